mod chains;
mod limits;

use crate::harness::{Folder, number};
use serde_json::{Value, json};

fn contains(json: &Value, name: &str, truth: &str) -> bool {
    let read = |text: &str| rug::Float::with_val(300, rug::Float::parse(text).unwrap());
    let [lower, upper] = [0, 1].map(|end| read(json["state"][name][end].as_str().unwrap()));
    lower <= read(truth) + 1e-19 && read(truth) - 1e-19 <= upper
}

#[test]
fn maps_are_shadowed() {
    let folder = Folder::new();
    let distance = number(&folder.proved("shadow logistic --set r=3.8 --steps 1e5"), "/distance");
    assert!((1.0555e-12..1.2e-12).contains(&distance), "{distance}");
    let coupled = "a(t+1)=1-1.4*a*a+b+0.001*(c-a)\nb(t+1)=0.3*a\nc(t+1)=1-1.38*c*c+d+0.001*(a-c)\nd(t+1)=0.3*c\ninit c=0.1";
    assert!(
        number(&folder.write("m.ode", coupled).proved("shadow m.ode --steps 1e4"), "/distance")
            < 1e-9
    );
    let mut members = folder.open("proof.npz");
    members.claim(|claim| {
        assert_eq!(
            claim["stretches"][0]["turns"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|turn| turn.as_u64() > Some(9000))
                .count(),
            2
        )
    });
    folder.says("shadow bernoulli", 0, "atypical");
    assert!(!folder.run("shadow logistic --set r=2.5").text.contains("atypical"));
}

#[test]
fn an_orbit_that_comes_to_rest_is_shadowed_in_one_stretch() {
    let folder = Folder::new();
    for model in ["x'=-x\ninit x=1", "x'=v\nv'=-x-v\ninit x=1"] {
        let json = folder.write("m.ode", model).proved("shadow m.ode --t1 1000");
        assert!(number(&json, "/distance") < 1e-7, "{json}");
    }
}

#[test]
fn flows_are_shadowed_from_runs_and_from_files() {
    let folder = Folder::new();
    let json = folder.proved("shadow lorenz");
    assert!(
        number(&json, "/distance") < 1e-6
            && json["shadowed"] == json!({"steps": json["steps"], "time": 50.0})
    );
    folder.says("verify proof.npz", 0, "at times that differ by at most");
    assert!(folder.json("shadow lorenz --fixed-time", 0)["time_shift"] == 0.0);
    folder.json("solve lorenz --t1 10 --tol 1e-11 -o run.csv", 0);
    let sparse: Vec<String> =
        folder.text("run.csv").lines().step_by(100).map(str::to_owned).collect();
    assert!(
        number(
            &folder.write("sparse.csv", sparse.join("\n")).proved("shadow lorenz sparse.csv"),
            "/distance"
        ) < 1e-8
    );
    for line in [
        "forced-pendulum --t1 60",
        "morris-lecar --t1 150",
        "henon-heiles --t1 100",
        "lorenz --set rho=10 --t1 60",
        "lorenz --init x=0 --t1 5",
    ] {
        assert!(number(&folder.proved(&format!("shadow {line}")), "/distance") < 1e-4, "{line}");
    }
}

#[test]
fn two_switches_at_once_end_a_stretch() {
    let folder = Folder::new();
    let json = folder
        .write("m.ode", "x'=heav(t-3)+heav(t^2-9)-x\ninit x=1")
        .json("shadow m.ode --t1 6 -o proof.npz", 1);
    assert!(
        json["reason"].as_str().unwrap().contains("switch")
            && (2.5..=3.0).contains(&number(&json, "/shadowed/time"))
    );
    assert!(json["stretches"][1]["t1"] == 6.0, "{json}");
    folder.says("verify proof.npz", 0, "to 6,");
}

#[test]
fn forged_shadows_are_refused() {
    let folder = Folder::new();
    folder.proved("shadow lorenz --t1 3");
    for key in ["distance", "time_shift", "stretches/0/distance", "stretches/0/time_shift"] {
        folder.refuses("over the claimed bound", |m| m.scale(&format!("/{key}"), 0.99));
    }
    let shrink = |ends: &mut [f64]| ends[1] = ends[0] + 0.01 * (ends[1] - ends[0]);
    for coordinate in [1, 2] {
        folder.refuses("not proved to hold an orbit", |m| {
            m.array("box.npy", |boxes| shrink(&mut boxes[6 * 40 + 2 * coordinate..]))
        });
    }
    folder.refuses("not proved to hold an orbit", |m| {
        m.array("timing.npy", |rows| shrink(&mut rows[3 * 40 + 1..]))
    });
    folder.refuses("not proved to hold an orbit", |m| {
        m.array("timing.npy", |rows| rows[3 * 40 + 2] = 1.0)
    });
    folder.refuses("not proved to hold an orbit", |m| m.array("z.npy", |z| z[100] += 1e-10));
    folder.refuses("not proved to hold an orbit", |m| {
        m.array("frame.npy", |frames| frames[90..99].fill(0.0))
    });
    folder.refuses("not proved to hold an orbit", |m| {
        m.claim(|claim| claim["parameters"]["rho"] = json!("28.000000001"))
    });
    folder.refuses("not proved to hold an orbit", |m| {
        m.claim(|claim| claim["stretches"][0]["turns"] = json!([0, 0, 1000]))
    });
    for degree in [0.0, 1.0, 25.0] {
        folder.refuses("each degree", |m| m.array("degree.npy", |degrees| degrees[40] = degree));
    }
    folder.refuses("not proved to hold an orbit", |m| m.array("degree.npy", |all| all[40] = 3.0));
    folder.refuses("over the claimed bound", |m| m.array("y.npy", |y| y[100] += 1e-3));
    folder.refuses("boxes proper", |m| {
        m.array("box.npy", |boxes| boxes.swap(6 * 40 + 2, 6 * 40 + 3))
    });
    folder.refuses("unlike the claim", |m| m.array("given.npy", |given| given[5] = 0.0));
    folder.refuses("unlike the claim", |m| m.scale("/shadowed/time", 2.0));
    folder.refuses("does not depend on t", |m| m.replace("model.ode", "- y", "- y + 0*t"));
    folder.refuses("`order`", |m| m.claim(|claim| claim["order"] = json!(2)));

    folder.proved("shadow gauss");
    folder.refuses("over the claimed bound", |m| m.scale("/distance", 0.99));
    folder.refuses("not the Gauss map", |m| m.replace("model.ode", "1/x", "2/x"));
    folder.refuses("does not belong", |m| m.array("y.npy", |y| y[1000] = 1.0));
}

#[test]
fn lorenz_is_enclosed() {
    let folder = Folder::new();
    let json = folder.proved("enclose lorenz --init x=15,y=15,z=36 --t1 20");
    let truth = [
        ("x", "14.3041462512760208207"),
        ("y", "9.5793690774828014682"),
        ("z", "39.0383251677392357915"),
    ];
    assert!(
        truth.iter().all(|(name, value)| contains(&json, name, value))
            && number(&json, "/width") < 1.2e-4,
        "{json}"
    );
    let json = folder.proved("enclose lorenz --t1 20 --precision 100");
    let truth = [
        ("x", "-8.0211436133174370677"),
        ("y", "-11.9054647491717503752"),
        ("z", "19.8563748583984131205"),
    ];
    assert!(
        truth.iter().all(|(name, value)| contains(&json, name, value))
            && number(&json, "/width") < 1e-20,
        "{json}"
    );
    let json = folder.json("enclose lorenz", 1);
    assert!(
        json["reason"].as_str().unwrap().contains("--precision")
            && (35.0..50.0).contains(&number(&json, "/time")),
        "{json}"
    );
}

#[test]
fn a_rotation_does_not_wrap_and_a_map_is_enclosed() {
    let folder = Folder::new();
    let json = folder.proved("enclose oscillator --t1 1000");
    assert!(
        contains(&json, "x", "0.56237907629070299107825") && number(&json, "/width") < 1e-10,
        "{json}"
    );
    // From 1/3, the doubling map alternates with 2/3; no double does.
    let json = folder.proved("enclose bernoulli --init x=1/3 --steps 101 --precision 200");
    assert!(
        contains(&json, "x", "0.66666666666666666666667") && number(&json, "/width") < 1e-25,
        "{json}"
    );
    let json = folder.write("m.ode", "x'=x^2\ninit x=1").json("enclose m.ode", 1);
    assert!((0.999..1.0).contains(&number(&json, "/time")), "{json}");
}

#[test]
fn a_run_stops_being_provably_close() {
    // After k steps, Euler has (1 + h)^k for exp(kh).
    let folder = Folder::new();
    let json = folder
        .write("m.ode", "x'=x\ninit x=1")
        .json("enclose m.ode --method euler --step 1/64 --t1 4 --max-error 0.1 -o proof.npz", 1);
    let error = |k: f64| (k / 64.0).exp() - (1.0 + 1.0 / 64.0f64).powf(k);
    let steps = number(&json, "/run/within/steps");
    assert!(
        json["status"] == "refuted"
            && error(steps) <= number(&json, "/run/error")
            && error(steps + 1.0) > 0.1,
        "{json}"
    );
    folder.refuses("unlike the claim", |m| m.scale("/run/error", 0.99));
    folder.refuses("does not hold the start", |m| {
        m.claim(|claim| claim["start"]["x"] = json!("1.000000001"))
    });
    folder.refuses("within the claimed bounds", |m| {
        m.claim(|claim| claim["state"]["x"][1] = claim["state"]["x"][0].clone())
    });
    folder.refuses("unlike the claim", |m| m.scale("/time", 2.0));
    folder.refuses("not proved to hold", |m| m.array("box.npy", |boxes| boxes[201] = boxes[200]));
    folder.json("solve m.ode --t1 2 --init x=0.1 -o run.csv", 0);
    assert!(number(&folder.proved("enclose m.ode run.csv"), "/run/error") < 1e-8);
}

#[test]
fn a_circular_orbit_is_shadowed_from_its_exact_samples() {
    let folder = Folder::new();
    let row = |t: f64| format!("{t},{},{},{},{}\n", t.cos(), t.sin(), -t.sin(), t.cos());
    let rows: String = (0..=100).map(|k| row(0.5 * f64::from(k))).collect();
    folder.write("m.ode", "r=(x^2+y^2)^1.5\nx'=u\ny'=v\nu'=-x/r\nv'=-y/r\ninit x=1,v=1");
    assert!(
        number(&folder.write("rows.csv", rows).proved("shadow m.ode rows.csv"), "/distance")
            < 1e-11
    );
    let json = folder.proved("enclose m.ode --t1 50");
    assert!(contains(&json, "x", &rug::Float::with_val(300, 50).cos().to_string()));
    assert!(number(&json, "/width") < 1e-10);
}

#[test]
fn more_bits_give_a_shadow_where_doubles_do_not() {
    let folder = Folder::new();
    // Each iterate loses six digits to rounding.
    folder
        .write("m.ode", "x(t+1)=(1e6+3.8*x*(1-x))-1e6")
        .json("solve logistic --set r=3.8 --steps 300 -o rows.csv", 0);
    folder.json("shadow m.ode rows.csv --max-distance 1e-12", 1);
    folder.proved("shadow m.ode rows.csv --max-distance 1e-12 --precision 160");

    // The seams between windows must allow for the smaller boxes.
    folder.proved("shadow henon --steps 2500 --precision 150 --table shadow.csv");
    folder.proved("shadow lorenz --t1 1 --precision 106");
    folder.says("shadow lorenz --precision 20", 2, "from 53 to 900");
}

#[test]
fn a_counted_run_verifies_wherever_its_steps_fall() {
    let folder = Folder::new();
    // One step ends at the double nearest to t0 + 20, where a run that is not counted would.
    folder
        .write("m.ode", "x'=x\ninit x=1")
        .proved("enclose m.ode --t0 0.1 --method rk4 --step 0.5 --steps 50");
    folder.write("m.ode", "x(t+1)=x/2+t").proved("shadow m.ode --t0 999999999999998 --steps 5");
}
