//! A time limit, or a first Ctrl-C, ends a proof with what is proved so far.

use crate::harness::{Folder, number};
use std::process::{Command, Stdio};
use std::time::Duration;

/// Jobs that would take hours.
const ENDLESS: [&str; 4] = [
    "enclose oscillator --t1 1e9",
    "shadow logistic --steps 1e11",
    "certify morris-lecar --t1 1e11",
    "solve lorenz --t1 1e9 --max-residual 1e-9",
];

#[test]
fn a_time_limit_leaves_a_certificate() {
    for job in ENDLESS {
        let folder = Folder::new();
        // On a busy machine the first try may prove nothing.
        let is_written = |seconds: &f64| {
            let json =
                folder.json(&format!("{job} --time-limit {seconds} --threads 1 -o proof.npz"), 1);
            assert!(
                json["status"] == "undecided" && json.to_string().contains("time limit"),
                "{json}"
            );
            folder.path("proof.npz").exists()
        };
        assert!([0.05, 0.5, 5.0].iter().any(is_written), "{job}");
        folder.says("verify proof.npz", 0, "valid");
        folder.says(&format!("{job} --time-limit 0"), 2, "must be positive");
    }
    Folder::new().says(
        "audit logistic --format f32 --domain 0.01:1 --time-limit 1e-9",
        1,
        "time limit",
    );
}

#[test]
fn a_limit_that_is_not_reached_changes_nothing() {
    let folder = Folder::new();
    for job in ["enclose lorenz --t1 2", "shadow lorenz --t1 2"] {
        assert_eq!(folder.json(job, 0), folder.json(&format!("{job} --time-limit 1e300"), 0));
    }
}

#[cfg(unix)]
#[test]
fn a_first_interrupt_leaves_a_certificate() {
    let folder = Folder::new();
    let child = Command::new(env!("CARGO_BIN_EXE_orbitcert"))
        .args(["enclose", "--json", "--threads", "1", "oscillator", "--t1", "1e9", "-o"])
        .arg(folder.path("proof.npz"))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    std::thread::sleep(Duration::from_millis(500));
    assert!(
        Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap().success()
    );
    let output = child.wait_with_output().unwrap();
    let json: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(output.status.code() == Some(1) && number(&json, "/time") > 0.0, "{json}");
    assert!(json["reason"].as_str().unwrap().contains("interrupted"));
    folder.says("verify proof.npz", 0, "valid");
}

#[test]
fn a_stiff_trajectory_is_given_up_by_name() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=-1e12*(x-cos(t))\ninit x=1");
    let rows: String = (0..500).map(|k| format!("{k},{}\n", f64::from(k).cos())).collect();
    let json = folder.write("rows.csv", rows).json("shadow m.ode rows.csv", 1);
    assert!(json["reason"].as_str().unwrap().contains("stiff"), "{json}");
    assert!(json["notes"].to_string().contains("after 3 stops"), "{json}");
}
