//! `orbitcert scan` and `orbitcert stats`.

use crate::harness::{Folder, number};
use serde_json::Value;

fn assert_near(json: &Value, pointer: &str, truth: f64, within: f64) {
    let value = number(json, pointer);
    assert!((value - truth).abs() <= within, "{pointer} is {value}, and not {truth}");
}

fn verdicts(json: &Value) -> Vec<&str> {
    json["runs"].as_array().unwrap().iter().map(|run| run["verdict"].as_str().unwrap()).collect()
}

#[test]
fn leapfrog_makes_henon_heiles_chaotic_at_one_step_size() {
    let line = "scan henon-heiles --method leapfrog --steps 16000 --step 1.175,1.18,79/64,81/64";
    let json = Folder::new().json(line, 0);
    assert_eq!(verdicts(&json), ["regular", "regular", "spurious-chaos", "regular"]);
    for (run, drifts) in [
        (0, [0.008678, 0.004872, 0.003496]),
        (1, [0.009114, 0.005408, 0.004067]),
        (3, [0.015786, 0.007226, 0.004650]),
    ] {
        for (m, drift) in drifts.into_iter().enumerate() {
            assert_near(&json, &format!("/runs/{run}/energy_drift/{m}"), drift, 1e-6);
        }
    }
    assert_near(&json, "/runs/2/energy_drift/0", 0.07, 0.02);
}

#[test]
fn each_modified_hamiltonian_drifts_two_orders_less() {
    for method in ["leapfrog", "midpoint"] {
        let line = format!("scan henon-heiles --method {method} --t1 100 --step 0.2,0.1 --order 6");
        let json = Folder::new().json(&line, 0);
        for m in 0..4 {
            let drift = |run: usize| number(&json, &format!("/runs/{run}/energy_drift/{m}"));
            let observed = (drift(0) / drift(1)).log2();
            assert!((observed - f64::from(2 * m + 2)).abs() < 0.15, "{method}, {m}: {observed}");
        }
    }
}

#[test]
fn a_scan_tells_suppressed_chaos_and_goes_on_after_a_blow_up() {
    let folder = Folder::new();
    let damped = folder.json("scan lorenz --method backward-euler --step 0.01", 0);
    assert_eq!(verdicts(&damped), ["suppressed-chaos"]);
    let json = folder.json("scan lorenz --method euler --step 0.1,0.001:0.003:3", 0);
    assert_eq!(verdicts(&json), ["blow-up", "chaotic", "chaotic", "chaotic"]);
    assert_eq!(json["runs"][2]["step"], 0.002);
    assert!(json["runs"][0]["lyapunov"].is_null() && number(&json, "/runs/1/lyapunov_error") > 0.0);
}

#[test]
fn the_statistics_of_lorenz_survive_the_tolerance() {
    let json = Folder::new().json("stats lorenz --t1 3000 --tol 1e-6,1e-8", 0);
    for run in 0..2 {
        let error = number(&json, &format!("/runs/{run}/lyapunov_error/0"));
        assert!(error < 0.01);
        assert_near(&json, &format!("/runs/{run}/lyapunov/0"), 0.9056, (3.0 * error).min(0.01));
        assert_near(&json, &format!("/runs/{run}/lyapunov/1"), 0.0, 0.002);
        assert_near(&json, &format!("/runs/{run}/dimension"), 2.062, 0.002);
    }
    assert_eq!(json["runs"][0]["tol"], 1e-6);
    assert!(number(&json, "/comparisons/0/end_point") > 0.1);
    assert_eq!(json["comparisons"][0]["agrees"], true);
}

#[test]
fn henons_exponents_add_up_to_the_logarithm_of_its_determinant() {
    let json = Folder::new().json("stats henon", 0);
    assert_near(&json, "/runs/0/lyapunov/0", 0.419, 0.002);
    assert_near(
        &json,
        "/runs/0/lyapunov/1",
        0.3f64.ln() - number(&json, "/runs/0/lyapunov/0"),
        1e-9,
    );
}

#[test]
fn lorenz_separates_in_logarithmic_time_and_resonance_is_not_chaos() {
    let folder = Folder::new();
    let lorenz = folder.json("stats lorenz --disturb", 0);
    assert_near(&lorenz, "/slope/estimate", 1.0 / 0.9056, 0.15 / 0.9056);
    assert_eq!(lorenz["chaotic"], true);
    // With this span the two larger sizes do separate, at a time of 2/eps.
    let line = "stats oscillator --disturb --disturbance v=cos(t) --t1 3000 --trials 2";
    let resonant = folder.json(&format!("{line} --eps 1e-2,1e-3 --separation 1"), 0);
    assert_near(&resonant, "/points/1/time/estimate", 2000.0, 5.0);
    assert!(resonant["growth"] == "linear" && resonant["chaotic"] == false);
}

#[test]
fn the_fit_finds_eulers_term_in_a_file() {
    let folder = Folder::new();
    folder.says("solve lorenz --method euler --step 0.001 --t1 10 -o run.csv", 0, "done");
    let json = folder.json("stats lorenz run.csv --fit", 0);
    assert_eq!(json["terms"][0]["term"], "Jf");
    assert_near(&json, "/terms/0/coefficient/estimate", -0.0005, 5e-6);
    assert_near(&json, "/explained/estimate", 1.0, 1e-3);
}

#[test]
fn results_depend_on_the_seed_and_not_on_the_threads() {
    let folder = Folder::new();
    let output = |line: &str, more: &str| folder.json(&format!("{line} {more}"), 0);
    for line in [
        "stats lorenz --tol 1e-5,1e-6,1e-7",
        "stats lorenz --fit",
        "stats henon --disturb",
        "scan lorenz --method rk4 --step 0.01:0.05:5",
    ] {
        assert_eq!(output(line, "--threads 1"), output(line, "--threads 3"), "{line}");
    }
    assert_ne!(output("stats henon --disturb", ""), output("stats henon --disturb", "--seed 1"));
}

#[test]
fn a_run_that_stops_has_no_statistics() {
    let folder = Folder::new();
    let json = folder.write("a.ode", "x'=x^2\ninit x=1").json("stats a.ode", 1);
    assert!(json["runs"][0]["halted"].is_string() && json["runs"][0]["dimension"].is_null());
    folder.says("stats a.ode --disturb", 2, "does not last");
}

#[test]
fn bad_requests_are_refused() {
    let folder = Folder::new();
    for (line, expected) in [
        ("scan henon --step 1", "is a map"),
        ("scan lorenz --step 0", "must not be zero"),
        ("scan lorenz --step 0.1:0.2", "A:B:COUNT"),
        ("scan lorenz --step 0.1,-0.1", "one sign"),
        ("scan lorenz --step 99", "longer than the run"),
        ("stats lorenz --transient 50", "shorter than the run"),
        ("stats lorenz --exponents 4", "between 1 and 3"),
        ("stats lorenz --method euler --tol 1e-3,1e-4", "has no tolerance"),
        ("stats lorenz --disturb --eps 1e-3,0", "positive"),
        ("stats lorenz --disturb --disturbance w=1", "no variable `w`"),
        ("stats lorenz --disturb --disturbance x=sin(s)", "unknown name `s`"),
        ("stats lorenz --disturb --tol 1e-6,1e-7", "not a list"),
        ("stats lorenz --disturb --disturbance x=1/0", "`1/0` is undefined"),
        ("stats lorenz run.csv", "--fit"),
        ("stats lorenz run.csv --fit --t1 3", "cannot be used with"),
        ("stats henon --fit", "is a map"),
    ] {
        folder.says(line, 2, expected);
    }
}
