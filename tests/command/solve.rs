use crate::harness::{Folder, number};

#[test]
fn every_output_format_reads_back_to_the_same_proof() {
    let folder = Folder::new();
    let direct = folder.json("certify lorenz --t1 2", 0);
    for name in ["run.csv", "run.tsv", "run.npy", "run.npz"] {
        folder.json(&format!("solve lorenz --t1 2 -o {name}"), 0);
        assert_eq!(
            folder.json(&format!("certify lorenz {name}"), 0)["residual"],
            direct["residual"],
            "{name}"
        );
    }
    assert!(folder.run("solve lorenz --t1 2 -o -").text.starts_with(&folder.text("run.csv")));
}

#[test]
fn a_map_is_iterated_in_the_order_written() {
    let folder = Folder::new();
    folder
        .write("m.ode", "par r=3.8\nx(t+1)=r*x*(1-x)\naux twice=2*x\ninit x=0.4")
        .json("solve m.ode --steps 200 -o run.csv", 0);
    let x = (0..200).fold(0.4, |x: f64, _| 3.8 * x * (1.0 - x));
    assert_eq!(folder.rows("run.csv")[200], [200.0, x, 2.0 * x]);
}

#[test]
fn defect_control_lands_just_under_its_bound() {
    let folder = Folder::new();
    for (allowed, options) in [
        (1e-4, ""),
        (1e-7, ""),
        (1e-10, ""),
        (1e-6, "--method tsit5"),
        (1e-3, "--method rk4"),
        (1e-6, "--method radau"),
    ] {
        let upper = number(
            &folder.proved(&format!("solve lorenz --t1 5 --max-residual {allowed} {options}")),
            "/residual/upper",
        );
        assert!(upper <= allowed && upper >= allowed / 10.0, "{allowed} {options}: {upper}");
    }
    folder.says("solve lorenz --max-residual 1e-16", 1, "under what doubles allow");
}

#[test]
fn defect_control_finds_a_pulse_and_sets_its_instants_apart() {
    let folder = Folder::new();
    folder.write("m.ode", "a'=-a+0.8*heav(t-49)*heav(51-t)");
    let json = folder.json("solve m.ode --t1 100 --max-residual 1e-9 -o run.csv", 1);
    assert!(
        number(&json, "/switching/elsewhere") <= 1e-9
            && number(&json, "/switching/integral") < 1e-9
    );
    let peak = folder.rows("run.csv").iter().map(|row| row[1]).fold(0.0, f64::max);
    assert!((peak - 0.8 * (1.0 - (-2f64).exp())).abs() < 1e-8);
    // A smooth pulse has no switch to show it; only the proof does.
    folder.write("m.ode", "a'=exp(-((t-7)/0.01)^2)");
    let area = number(&folder.json("solve m.ode --max-residual 1e-9", 0), "/state/a");
    assert!((area - 0.01 * std::f64::consts::PI.sqrt()).abs() < 2e-8);
}

#[test]
fn a_run_that_stops_keeps_its_rows() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=x^2\ninit x=1").says("solve m.ode -o run.csv", 1, "blows up");
    assert!((folder.rows("run.csv").last().unwrap()[0] - 1.0).abs() < 1e-6);
}
