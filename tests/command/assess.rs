//! `assess`: its verdicts, their certificates, and the causes that it finds.

use crate::fixtures::*;
use crate::harness::{Folder, number};
use serde_json::{Value, json};

/// The result, which must have this verdict, and a certificate that verifies. A long limit keeps a
/// busy machine from changing it.
fn assessed(folder: &Folder, arguments: &str, verdict: &str) -> Value {
    let limit = if arguments.contains("--time-limit") { "" } else { "--time-limit 100" };
    let code = i32::from(matches!(verdict, "inaccurate" | "undecided"));
    let json = folder.json(&format!("assess {arguments} {limit} -o proof.npz"), code);
    assert_eq!(json["verdict"], verdict, "{json}");
    folder.says("verify proof.npz", 0, "valid");
    json
}

fn cause<'a>(json: &'a Value, kind: &str) -> &'a Value {
    let found = json["diagnosis"].as_array().unwrap().iter().find(|cause| cause["kind"] == kind);
    found.unwrap_or_else(|| panic!("no {kind} in {json}"))
}

#[test]
fn good_runs_get_their_verdicts_and_no_diagnosis() {
    let folder = Folder::new();
    folder.write("tiny.ode", TINY).write("earth.ode", EARTH).write("stiff.ode", VAN_DER_POL);
    for (arguments, verdict) in [
        ("lorenz --t1 10", "accurate"),
        ("lorenz", "shadowed"),
        ("lorenz --t1 -0.3", "accurate"),
        ("tiny.ode --rtol 1e-9 --atol 1e-30", "accurate"),
        ("earth.ode --tol 1e-11", "accurate"),
        ("henon --steps 20", "accurate"),
        ("henon --steps 2000", "shadowed"),
        ("gauss --steps 200", "shadowed"),
        ("stiff.ode --time-limit 60", "accurate"),
    ] {
        assert_eq!(assessed(&folder, arguments, verdict)["diagnosis"], json!([]), "{arguments}");
    }
}

#[test]
fn the_horizon_is_the_last_row_within_the_accuracy() {
    let folder = Folder::new();
    // Against x = t, whose size is 10, the rows are off by t²/1000.
    let rows = (0..=10)
        .map(f64::from)
        .map(|t| vec![t, t - t * t / 1000.0 + if t == 10.0 { 0.1 } else { 0.0 }]);
    folder.write("m.ode", "x'=1").write("run.csv", table("t,x", rows));
    let json = assessed(&folder, "m.ode run.csv --accuracy 0.003", "inaccurate");
    assert!(
        json["horizon"] == 5.0
            && json["strays"]["time"] == 6.0
            && json["strays"]["variable"] == "x",
        "{json}"
    );
    assert!(
        (number(&json, "/error") - 0.0025).abs() < 1e-7
            && (number(&json, "/strays/share") - 0.0036).abs() < 1e-7
    );
    assert_eq!(assessed(&folder, "m.ode run.csv --accuracy 1%", "accurate")["horizon"], 10.0);
    folder.says("assess m.ode run.csv --accuracy 2", 2, "between 0 and 1");
}

#[test]
fn a_verdict_has_a_certificate_that_cannot_be_forged() {
    let folder = Folder::new();
    assessed(&folder, "lorenz --t1 5", "accurate");
    folder.refuses("in `y`", |m| m.scale("/run/each/y", 0.99));
    folder.refuses("in `w`", |m| m.claim(|claim| claim["run"]["each"]["w"] = json!(1)));
    assessed(&folder, "lorenz --t1 30", "shadowed");
    folder.refuses("in `z`", |m| m.scale("/stretches/0/each/z", 0.99));
    folder.solved("lorenz --set rho=29 --t1 10");
    assessed(&folder, "lorenz run.csv", "inaccurate");
    folder.says("verify proof.npz --trajectory run.csv", 0, "These points are the first");
    folder.refuses("to stray", |m| m.scale("/strays/lower", 1.01));
    folder.refuses("to stray", |m| m.scale("/strays/at/time", 1.01));
    folder.refuses("to stray", |m| m.claim(|claim| claim["strays"]["variable"] = json!("w")));
    folder.refuses("starts at its first row", |m| {
        m.claim(|claim| claim["run"] = Value::Null);
        m.array("y.npy", |y| y[0] = 2.0);
    });
    folder.solved("lorenz --t1 10");
    folder.says("verify proof.npz --trajectory run.csv", 1, "not about");
}

#[test]
fn a_parameter_that_differs_is_found() {
    let folder = Folder::new();
    folder.solved("lorenz --set rho=29 --t1 10 --tol 1e-9");
    let json = assessed(&folder, "lorenz run.csv", "inaccurate");
    let found = cause(&json, "parameter");
    assert!(
        found["name"] == "rho" && found["value"] == 29.0 && number(found, "/residual") < 1e-6,
        "{found}"
    );
    folder.says("assess lorenz run.csv --time-limit 100", 1, "fits rho = 29, to six digits");

    folder.solved("lorenz --set sigma=16,beta=4 --t1 10");
    let json = assessed(&folder, "lorenz run.csv", "inaccurate");
    let mut found: Vec<_> = json["diagnosis"]
        .as_array()
        .unwrap()
        .iter()
        .map(|cause| format!("{}={}", cause["name"], cause["value"]))
        .collect();
    found.sort();
    assert_eq!(found, ["\"beta\"=4.0", "\"sigma\"=16.0"]);
}

#[test]
fn a_file_that_was_saved_wrongly_is_recognised() {
    let folder = Folder::new();
    let rows = folder.solved("lorenz --t1 10");
    let judged = |change: &dyn Fn(&[f64]) -> Vec<f64>| {
        folder.write("saved.csv", table("t,x,y,z", rows.iter().map(|row| change(row))));
        assessed(&folder, "lorenz saved.csv --accuracy 1e-5", "inaccurate")
    };
    let json = judged(&|row| vec![row[0], row[2], row[1], row[3]]);
    assert!(cause(&json, "columns")["text"].as_str().unwrap().contains("what was read as y is x"));
    assert_eq!(
        cause(&judged(&|row| vec![row[0] / 1000.0, row[1], row[2], row[3]]), "time-unit")["value"],
        1000.0
    );
    let rounded = |text: fn(f64) -> String| {
        move |row: &[f64]| {
            [vec![row[0]], row[1..].iter().map(|&x| text(x).parse().unwrap()).collect()].concat()
        }
    };
    for (text, words) in [
        ((|x| format!("{x:.3e}")) as fn(f64) -> String, "4 significant digits"),
        (|x| format!("{x:.3}"), "3 decimal places"),
    ] {
        assert!(cause(&judged(&rounded(text)), "digits")["text"].as_str().unwrap().contains(words));
    }
    let json =
        judged(&|row| vec![row[0], row[1], row[2] + f64::from(row[0] == rows[700][0]), row[3]]);
    assert!(cause(&json, "step")["time"] == rows[699][0] && cause(&json, "step")["name"] == "y");
    folder.write("noise.csv", noise());
    cause(&assessed(&folder, "lorenz noise.csv", "inaccurate"), "model");
}

#[test]
fn a_solver_that_was_too_loose_is_recognised() {
    let folder = Folder::new();
    folder
        .write("tiny.ode", TINY)
        .write("bad.csv", TINY_BAD)
        .write("earth.ode", EARTH)
        .solved("earth.ode --method dopri5 --tol 1e-3");
    for (arguments, words) in [
        ("tiny.ode bad.csv", "absolute tolerance"),
        ("tiny.ode", "absolute tolerance"),
        ("earth.ode run.csv", "too loose"),
        ("earth.ode run.csv --tol 1e-3", "too loose"),
        ("earth.ode run.csv --tol 1e-9", "did not keep"),
    ] {
        let json = assessed(&folder, arguments, "inaccurate");
        assert!(cause(&json, "tolerance")["text"].as_str().unwrap().contains(words), "{json}");
    }
}

#[test]
fn the_step_that_turns_a_concentration_negative_is_found() {
    let folder = Folder::new();
    let mut rows =
        folder.write("m.ode", ROBERTSON).solved("m.ode --rtol 1e-8 --atol 1e-20 --t1 7e9");
    // From here on, the run follows the unstable solution below 0.
    rows.extend(folder.solved(
        "m.ode --rtol 1e-8 --atol 1e-20 --t0 8e9 --t1 2e10 --init a=-1e-6,b=-4e-12,c=1.000001",
    ));
    folder.write("run.csv", table("t,a,b,c", rows));
    // No shadow ends on so stiff a run, and the diagnosis has only the time that is left.
    let json = folder.json("assess m.ode run.csv --time-limit 30", 0);
    let step = cause(&json, "step");
    assert!(
        step["time"] == 7e9 && step["text"].as_str().unwrap().contains("turns negative"),
        "{json}"
    );
}

#[test]
fn a_missed_pulse_is_found() {
    let folder = Folder::new();
    folder.write("missed.csv", PULSE_MISSED);
    for model in [PULSE, "a'=exp(-(t-50)^2)", "a'=if(abs(t-50)<1e-3)then(1)else(0)"] {
        let json = folder.write("m.ode", model).json("assess m.ode missed.csv --time-limit 100", 1);
        assert_eq!(cause(&json, "missed-switch")["time"], 11.1, "{model}");
    }
    // Rows that are far apart, of a run that did take the pulse in.
    folder
        .write("m.ode", "a'=exp(-(t-50)^2)")
        .write("run.csv", table("t,a", [vec![0.0, 0.0], vec![100.0, std::f64::consts::PI.sqrt()]]));
    assert_eq!(assessed(&folder, "m.ode run.csv", "accurate")["diagnosis"], json!([]));
}

#[test]
fn a_run_that_ends_early_is_not_called_right() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=x^2\ninit x=1");
    assert!(folder.json("assess m.ode --t1 2", 1)["halted"].as_str().unwrap().contains("blows up"));
    folder.write("m.ode", "x'=1/x").says(
        "assess m.ode",
        1,
        "undecided: The run did not reach its end",
    );
}

#[test]
fn units_change_no_verdict() {
    let folder = Folder::new();
    for (run, verdict) in [
        ("--t1 10", "accurate"),
        ("--t1 40", "shadowed"),
        ("--t1 10 --set rho=29", "inaccurate"),
        ("--t1 30 --tol 1e-2", "inaccurate"),
    ] {
        let rows = folder.solved(&format!("lorenz {run}"));
        let plain = assessed(&folder, "lorenz run.csv", verdict);
        for [clock, a, b, c] in [[1e6, 1e-9, 1e7, 3.0], [1e-11, 1e20, 1e-20, 1e-3]] {
            let model = format!(
                "p=x/{a:e}\nq=y/{b:e}\nr=z/{c:e}\nx'={a:e}*10*(q-p)/{clock:e}\ny'={b:e}*(p*(28-r)-q)/{clock:e}\nz'={c:e}*(p*q-8/3*r)/{clock:e}"
            );
            folder.write("m.ode", model).write(
                "scaled.csv",
                table(
                    "t,x,y,z",
                    rows.iter().map(|row| vec![clock * row[0], a * row[1], b * row[2], c * row[3]]),
                ),
            );
            let scaled = assessed(&folder, "m.ode scaled.csv", verdict);
            let ratio = |pointer: &str| number(&scaled, pointer) / number(&plain, pointer);
            assert!(
                (ratio("/horizon") / clock - 1.0).abs() < 0.01
                    && (0.7..1.4).contains(&ratio("/scaled/upper")),
                "{plain} {scaled}"
            );
        }
    }
}

#[test]
fn the_report_marks_the_horizon() {
    let folder = Folder::new();
    folder.says("assess lorenz --time-limit 100 --report page.html", 0, "shadowed");
    let page = folder.text("page.html");
    assert!(
        page.contains("The error against time")
            && page.contains(">horizon<")
            && page.contains("from the shadow")
    );
}
