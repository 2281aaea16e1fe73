//! What `certify` and the other commands say about how good a run, or a bound, is.

use crate::fixtures::*;
use crate::harness::{Folder, number};
use serde_json::{Value, json};

#[test]
fn the_scaled_residual_follows_its_definition() {
    let folder = Folder::new();
    // The residuals of the straight lines are at most 2 and 3; the scales are 8 and 100/4.
    folder
        .write("m.ode", "x'=if(t<9)then(6)else(0)\ny'=3")
        .write("run.csv", "t,x,y\n0,0,100\n1,8,100\n4,20,100\n");
    let scaled = |json: &Value| number(json, "/scaled/upper");
    assert!(
        (0.25..0.251)
            .contains(&scaled(&folder.proved("certify m.ode run.csv --interpolant linear")))
    );
    folder.refuses("over the claimed bound", |m| m.scale("/scaled/upper", 0.99));
    folder.write("m.ode", "x'=6\ny'=30");
    assert!(
        (1.2..1.201)
            .contains(&scaled(&folder.proved("certify m.ode run.csv --interpolant linear")))
    );
    folder.refuses("over the claimed bound", |m| m.scale("/scaled/upper", 0.99));

    // The rows that `best` puts in between set no scale, though they swing much faster.
    folder.write("m.ode", "x'=cos(t)").write("run.csv", "t,x\n0,0\n31.4,0.01\n");
    let json = folder.proved("certify m.ode run.csv");
    assert!(
        (scaled(&json) / ((0.01 - 31.4f64.sin()) / 0.01) - 1.0).abs() < 0.05
            && number(&json, "/steps") > 1.0,
        "{json}"
    );
    folder.refuses("over the claimed bound", |m| m.scale("/scaled/upper", 0.9));
    folder.refuses("given.npy", |m| m.array("given.npy", |given| given.fill(1.0)));
    folder.refuses("given.npy", |m| m.array("given.npy", |given| given.swap(0, 1)));
    folder.says("verify proof.npz --trajectory run.csv", 0, "All 2 rows");
}

#[test]
fn a_variable_at_rest_has_no_residual() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=y\ny'=-x\nz'=w\nw'=-z/(1+x^2)\ninit x=1");
    let json = folder.proved("certify m.ode");
    assert!(number(&json, "/components/w/upper") == 0.0 && json["quality"] == "good", "{json}");
    assert_eq!(folder.proved("assess m.ode")["verdict"], "accurate");
}

#[test]
fn the_first_lines_say_how_good_the_run_is() {
    let folder = Folder::new();
    folder
        .write("noise.csv", noise())
        .write("tiny.ode", TINY)
        .write("bad.csv", TINY_BAD)
        .write("earth.ode", EARTH);
    for (arguments, quality, words) in [
        ("lorenz noise.csv", "bad", "which is useless\n  The run is bad"),
        ("tiny.ode bad.csv", "bad", "which is useless\n  The run is bad"),
        ("tiny.ode --rtol 1e-9 --atol 1e-30", "good", "\n  The run is good"),
        ("earth.ode --tol 1e-11", "good", "\n  The run is good"),
        ("earth.ode --tol 1e-3", "rough", "\n  The run is only shown to be rough"),
    ] {
        assert_eq!(
            folder.proved(&format!("certify {arguments}"))["quality"],
            quality,
            "{arguments}"
        );
        folder.says(&format!("certify {arguments}"), 0, words);
    }
}

#[test]
fn a_bound_as_large_as_the_orbit_is_called_useless() {
    let folder = Folder::new();
    folder.write("noise.csv", noise());
    for command in ["certify", "shadow", "enclose"] {
        assert!(
            folder
                .run(&format!("{command} lorenz noise.csv -o proof.npz --report page.html"))
                .text
                .contains("useless")
        );
        folder.says("verify proof.npz", 0, "useless");
        assert!(folder.text("page.html").contains("useless"));
        assert!(
            !folder.run(&format!("{command} lorenz --t1 2 -o proof.npz")).text.contains("useless")
        );
        assert!(!folder.run("verify proof.npz").text.contains("useless"));
    }
    folder.write("m.ode", "x'=1\ny'=tanh(20*x)\ninit x=-1");
    assert!(number(&folder.proved("enclose m.ode --t1 2"), "/width") < 1e-12);
}

#[test]
fn the_two_bounds_pin_down_the_least_residual() {
    let folder = Folder::new();
    for (run, factor) in [
        ("lorenz --method dopri5 --t1 10", 1.2),
        ("rossler --tol 1e-5", 2.0),
        ("forced-pendulum --tol 1e-6", 2.0),
        ("lorenz --t1 -0.3", 1.2),
    ] {
        let json = folder.proved(&format!("certify {run}"));
        assert!(
            number(&json, "/residual/upper") < factor * number(&json, "/least/lower"),
            "{json}"
        );
        assert!(
            number(&json, "/scaled/upper") < 1.25 * factor * number(&json, "/scaled/least"),
            "{json}"
        );
    }
}

#[test]
fn a_refutation_says_which_curves_it_is_about() {
    let folder = Folder::new();
    let rows = folder.solved("lorenz");
    folder.write("ends.csv", table("t,x,y,z", [rows[0].clone(), rows[rows.len() - 1].clone()]));
    folder
        .write("noise.csv", noise())
        .write("pulse.ode", PULSE)
        .write("missed.csv", PULSE_MISSED)
        .solved("lorenz --set rho=29 --t1 10");
    for (arguments, about, words) in [
        ("lorenz noise.csv", "every-curve", "refuted: every curve through these rows"),
        ("lorenz run.csv", "every-curve", "refuted: every curve through these rows"),
        ("lorenz ends.csv", "our-curve", "about this curve only"),
        ("pulse.ode missed.csv", "our-curve", "about this curve only"),
    ] {
        let line = format!("certify {arguments} --max-residual 1e-6 -o proof.npz");
        assert_eq!(folder.json(&line, 1)["refuted"], about, "{arguments}");
        folder.says(&line, 1, words);
        folder.says("verify proof.npz", 0, "valid");
    }
}

#[test]
fn forged_bounds_on_every_curve_are_refused() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=-x").write("run.csv", "t,x\n0,1\n9,0.1\n18,0.1\n");
    let json = folder.proved("certify m.ode run.csv");
    folder.says(
        "verify proof.npz",
        0,
        "Every absolutely continuous curve through the rows at t = 9 and 18",
    );
    let last = json["steps"].clone();
    folder.refuses("does not show", |m| m.scale("/least/lower", 1.1));
    folder.refuses("does not show", |m| m.scale("/scaled/least/lower", 1.1));
    folder.refuses("does not show", |m| m.array("least_tube.npy", |tube| tube[0] = 0.0));
    folder.refuses("not be negative", |m| m.scale("/least/lower", -1.0));
    folder.refuses("must start", |m| m.array("least_y.npy", |y| y[0] = y[0].next_up()));
    folder.refuses("must start", |m| m.array("least_t.npy", |t| t[0] = t[0].next_up()));
    folder.refuses("must start", |m| m.array("least_t.npy", |t| *t.last_mut().unwrap() = 18.1));
    folder.refuses("must start", |m| m.array("least_t.npy", |t| t.swap(1, 2)));
    for (key, row) in [
        ("from", json!(1)),
        ("from", last.clone()),
        ("to", json!(last.as_u64().unwrap() - 1)),
        ("to", json!(1e6 as u64)),
    ] {
        folder.refuses("two given rows", |m| m.claim(|claim| claim["least"][key] = row));
    }
    folder.refuses("version 2", |m| m.claim(|claim| claim["version"] = json!(1)));
    folder.refuses("no part of", |m| m.claim(|claim| claim["least"] = Value::Null));
}

#[test]
fn local_errors_are_held_against_the_tolerances() {
    let folder = Folder::new();
    // The second step ends 0.03 too high, where 0.001 + 0.01·exp(−1) is allowed.
    let rows = [[0.0, 1.0, 1.0], [1.0, 1.0, (-1f64).exp()], [2.0, 1.0, (-2f64).exp() + 0.03]];
    folder.write("m.ode", "x'=0\ny'=-y").write("run.csv", table("t,x,y", rows.map(Vec::from)));
    for interpolant in ["best", "linear"] {
        let local = &folder.json(
            &format!("certify m.ode run.csv --rtol 0.01 --atol 0.001 --interpolant {interpolant}"),
            0,
        )["local_error"];
        assert!(
            (number(local, "/worst") - 0.03 / (0.001 + 0.01 / 1f64.exp())).abs() < 1e-6,
            "{local}"
        );
        assert!(local["time"] == 1.0 && local["variable"] == "y");
    }
    folder.says("certify m.ode run.csv --tol 1e-6", 0, "did not keep its tolerances");
    folder.says("certify lorenz --t1 5", 0, "kept its tolerances");
    assert!(folder.json("certify m.ode run.csv", 0)["local_error"].is_null());
    folder.says("certify m.ode run.csv --tol -1", 2, "tolerances");
    folder.says("shadow m.ode run.csv --tol 1e-6", 2, "run options");

    folder.write("m.ode", VAN_DER_POL).solved("m.ode --rtol 1e-6 --atol 1e-9");
    let json = folder.json("certify m.ode run.csv --rtol 1e-6 --atol 1e-9", 0);
    assert!(
        json["local_error"]["kept"] == true
            && json["local_error"]["unknown"] == 0
            && json["quality"] == "good",
        "{json}"
    );
}

#[test]
fn solve_warns_of_an_absolute_tolerance_as_large_as_a_variable() {
    let folder = Folder::new();
    folder.write("m.ode", TINY).says(
        "solve m.ode",
        0,
        "warning: The absolute tolerance, 1e-8, is about as large as x",
    );
    let json = folder.json("solve m.ode --atol 1e-40", 0);
    assert!(
        json["warnings"] == json!([])
            && (number(&json, "/state/x") / 1.5277e-26 - 1.0).abs() < 1e-4,
        "{json}"
    );
    assert_eq!(folder.json("solve lorenz", 0)["warnings"], json!([]));
}

#[test]
fn steps_with_no_bound_leave_the_others_bounded() {
    let folder = Folder::new();
    // sin(t)/t solves this Lane-Emden equation, whose field has a pole at t = 0.
    let row = |t: f64| {
        if t == 0.0 {
            vec![0.0, 1.0, 0.0]
        } else {
            vec![t, t.sin() / t, (t * t.cos() - t.sin()) / (t * t)]
        }
    };
    folder
        .write("m.ode", "p'=q\nq'=-p-2*q/t")
        .write("run.csv", table("t,p,q", (0..=100).map(|k| row(0.1 * f64::from(k)))));
    let json = folder.json("certify m.ode run.csv -o proof.npz", 1);
    assert!(
        json["status"] == "undecided"
            && json["residual"]["upper"].is_null()
            && number(&json, "/elsewhere/upper") < 1e-10,
        "{json}"
    );
    assert!(
        json["unproved"].as_array().unwrap().len() == 1
            && json["unproved"][0]["t0"] == 0.0
            && json["unproved"][0]["t1"] == 0.1
    );
    folder.says("verify proof.npz", 0, "nothing is claimed:\n    t = 0 to double(0.1)");
    folder.refuses("over the claimed bound", |m| m.scale("/elsewhere/upper", 1e-3));
    folder.refuses("(step 0)", |m| m.claim(|claim| claim["elsewhere"]["except"] = json!([[1, 1]])));
    folder.refuses("in order", |m| {
        m.claim(|claim| claim["elsewhere"]["except"] = json!([[0, 0], [0, 0]]))
    });
    for key in ["residual", "relative", "scaled"] {
        folder.refuses("beside it", |m| m.claim(|claim| claim[key]["upper"] = json!(1e9)));
    }

    // Poles in several chunks of steps, and a stretch outside the domain.
    folder.write("m.ode", "x'=0/(t-10.5)+0/(t-700.5)+0*sqrt(abs(t-300)-5.5)");
    folder.write("run.csv", table("t,x", (0..5000).map(|k| vec![f64::from(k), 1.0])));
    for options in ["", "--interpolant hermite", "--step-bounds bounds.csv"] {
        let json = folder.json(&format!("certify m.ode run.csv -o proof.npz {options}"), 1);
        let spans: Vec<_> = json["unproved"]
            .as_array()
            .unwrap()
            .iter()
            .map(|steps| [number(steps, "/t0"), number(steps, "/t1")])
            .collect();
        assert_eq!(spans, [[10.0, 11.0], [294.0, 306.0], [700.0, 701.0]]);
        folder.says("verify proof.npz", 0, "valid");
    }
}

fn upper(folder: &Folder, arguments: &str) -> f64 {
    number(&folder.json(&format!("certify {arguments}"), 0), "/residual/upper")
}

#[test]
fn best_is_not_much_worse_than_another_interpolant() {
    let folder = Folder::new();
    let fractional = "w'=-1.1*w\nn'=0.3*w-9.2e7*n^2.5-4.1e-5*n^0.9-3.7e5*n^1.1\n\
                      v'=0.8*w+4.1e-5*n^0.9-8e-4*v^0.9-6.1e-6*v^1.4-1.8e-4*v^0.8-37e5*v^0.7\ninit w=1\n@ total=25, meth=stiff";
    for model in ["u'=-u+1/(1+exp(-w))\nw'=w\ninit w=-1", fractional, VAN_DER_POL] {
        let best = upper(folder.write("m.ode", model), "m.ode");
        assert!(best < 1.5 * upper(&folder, "m.ode --interpolant native"), "{model}: {best}");
    }
    folder
        .write("m.ode", "x'=cos(sqrt(max(x,0)))")
        .write("run.csv", "t,x\n-2,2\n-1.5,2\n-1,-1.5\n-0.5,-2\n");
    assert!(
        upper(&folder, "m.ode run.csv")
            < 1.5 * upper(&folder, "m.ode run.csv --interpolant linear")
    );
}

#[test]
fn best_is_as_good_on_a_large_stiff_run_as_on_its_worst_step_alone() {
    let (folder, cells) = (Folder::new(), 60);
    let cell = |i: usize| {
        let side = |name: &str, edge: u8, j: usize| {
            if (1..=cells).contains(&j) { format!("{name}{j}") } else { edge.to_string() }
        };
        let spread = |name: &str, edge: u8| {
            format!("800*({}-2*{name}{i}+{})", side(name, edge, i - 1), side(name, edge, i + 1))
        };
        let start = 1.0 + (i as f64 / 10.0).sin();
        format!(
            "u{i}'=1+u{i}^2*v{i}-4*u{i}+{}\nv{i}'=3*u{i}-u{i}^2*v{i}+{}\ninit u{i}={start}, v{i}=3\n",
            spread("u", 1),
            spread("v", 3)
        )
    };
    let rows = folder
        .write("m.ode", (1..=cells).map(cell).collect::<String>())
        .solved("m.ode --method radau --tol 1e-6 --t1 10");
    let whole = folder.json("certify m.ode run.csv", 0);
    let k = rows.iter().rposition(|row| row[0] < number(&whole, "/residual/time")).unwrap_or(0);
    folder.write(
        "step.csv",
        table(folder.text("run.csv").lines().next().unwrap(), rows[k..k + 2].to_vec()),
    );
    assert!(
        number(&whole, "/residual/upper") < 3.0 * upper(&folder, "m.ode step.csv")
            && whole["quality"] == "good"
    );
}
