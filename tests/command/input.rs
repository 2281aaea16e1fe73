//! Bad usage exits 2 with its cause, and no file is harmed.

use crate::harness::{Folder, Members};

#[test]
fn bad_usage_names_its_cause() {
    let folder = Folder::new();
    folder
        .write("bad.ode", "x'=1\ny'=x*\n")
        .write("junk", "not a zip file")
        .write("run.csv", "t,x,y,z\n0,1,0,0\n1,1,0,0");
    let cases = [
        ("certify bad.ode", "bad.ode, line 2, column 6: expected a number"),
        ("certify lorentz", "built-in models are lorenz"),
        ("certify lorenz nowhere.csv", "nowhere.csv: No such file"),
        ("certify lorenz --tol 0", "must be positive"),
        ("certify lorenz --tol 1e999", "too large"),
        ("certify lorenz --set r=1", "no parameter `r`; it has sigma, rho, beta"),
        ("certify lorenz --init x=1/0", "not a finite double"),
        ("certify lorenz --method euler", "needs a step"),
        ("certify lorenz --method leapfrog --step 0.1", "separable"),
        ("certify lorenz run.csv --interpolant native", "no native interpolant"),
        ("certify lorenz run.csv --t1 3", "leave out the run options"),
        ("certify lorenz -o nowhere/proof.npz", "nowhere/proof.npz"),
        ("certify logistic", "is a map"),
        ("verify junk", "not a certificate"),
    ];
    for (line, cause) in cases {
        folder.says(line, 2, cause);
    }
}

#[test]
fn an_input_is_never_overwritten() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=1").write("run.csv", "t,x\n0,0\n1,1");
    for line in [
        "solve m.ode -o m.ode",
        "certify m.ode run.csv -o ./run.csv",
        "certify m.ode -o a --step-bounds a",
    ] {
        folder.says(line, 2, "would be overwritten");
    }
    assert_eq!(
        (folder.text("m.ode"), folder.text("run.csv")),
        ("x'=1".to_owned(), "t,x\n0,0\n1,1".to_owned())
    );
}

#[test]
fn a_failed_proof_leaves_an_earlier_certificate_alone() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=x^2\ninit x=1").write("proof.npz", "earlier").says(
        "certify m.ode -o proof.npz",
        1,
        "no certificate",
    );
    assert_eq!(folder.text("proof.npz"), "earlier");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[test]
fn hostile_models_and_archives_are_refused_by_their_limit() {
    let folder = Folder::new();
    let doubling: String = (1..=40).map(|k| format!("f{k}(x)=f{0}(f{0}(x))\n", k - 1)).collect();
    let cases = [
        (format!("f0(x)=x*x+1\n{doubling}x'=f40(x)"), "grow beyond"),
        (format!("x'={}x{}", "(".repeat(1_000_000), ")".repeat(1_000_000)), "nested deeper"),
        ("x'=1e999999999999".to_owned(), "exponent"),
        ("x[1..20000]'=1".to_owned(), "at most 10000 variables"),
        (" ".repeat(5 << 20), "over the limit of 4 MB"),
    ];
    for (text, cause) in cases {
        folder.write("m.ode", text).says("certify m.ode", 2, cause);
    }
    let mut members = Members::default();
    members.set("claim.json", vec![b' '; 300 << 20]);
    folder.write("bomb.npz", members.zipped()).says(
        "verify bomb.npz",
        2,
        "unpacks to more than the limit",
    );
}

#[test]
fn a_check_gives_up_at_its_time_limit() {
    let folder = Folder::new();
    folder.proved("certify lorenz");
    folder.says("verify proof.npz --time-limit 1e-9", 1, "time limit");
}

#[test]
fn every_command_has_an_example_and_completions() {
    let (folder, commands) = (
        Folder::new(),
        [
            "solve", "certify", "enclose", "shadow", "audit", "verify", "modified", "stats",
            "scan", "paper",
        ],
    );
    for command in commands {
        folder.says(&format!("{command} --help"), 0, &format!("\n  orbitcert {command} "));
        folder.says("completions bash", 0, command);
    }
}

#[cfg(target_os = "linux")]
mod on_linux {
    use crate::harness::Folder;
    use std::process::{Command, Stdio};

    fn command(folder: &Folder, line: &str) -> Command {
        let mut command = Command::new("sh");
        command
            .current_dir(folder.path(""))
            .arg("-c")
            .arg(line)
            .env("ORBITCERT", env!("CARGO_BIN_EXE_orbitcert"));
        command
    }

    #[test]
    fn a_full_disk_leaves_no_half_certificate() {
        let folder = Folder::new();
        folder.says("certify lorenz -o /dev/full", 2, "No space left");
        folder.write("proof.npz", "earlier");
        let output =
            command(&folder, "trap '' XFSZ; ulimit -f 64; $ORBITCERT certify lorenz -o proof.npz")
                .output()
                .unwrap();
        assert!(
            output.status.code() == Some(2) && folder.text("proof.npz") == "earlier",
            "{output:?}"
        );
        assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
    }

    #[test]
    fn a_killed_run_leaves_nothing() {
        // The limit on a file's size kills it in the middle of writing.
        let folder = Folder::new();
        let status = command(
            &folder,
            "ulimit -c 0; ulimit -f 64; exec $ORBITCERT certify lorenz -o proof.npz",
        )
        .status()
        .unwrap();
        assert!(
            status.code().is_none() && std::fs::read_dir(folder.path("")).unwrap().count() == 0
        );
    }

    #[test]
    fn a_closed_pipe_is_no_panic() {
        let folder = Folder::new();
        for (line, code) in [("certify lorenz -o proof.npz", 0), ("solve lorenz -o -", 2)] {
            let (reader, writer) = std::io::pipe().unwrap();
            drop(reader);
            let status = command(&folder, &format!("$ORBITCERT {line}"))
                .stdout(writer)
                .stderr(Stdio::null())
                .status()
                .unwrap();
            assert_eq!(status.code(), Some(code), "{line}");
        }
        folder.says("verify proof.npz", 0, "valid");
    }
}

#[test]
fn a_model_whose_series_would_not_fit_is_refused() {
    let terms: String = (1..25_000).map(|k| format!("+sin(x+{k})")).collect();
    let folder = Folder::new();
    folder.write("m.ode", format!("x'=0{terms}"));
    folder.says("certify m.ode --steps 1 --interpolant native", 2, "limit of 4194304 terms");
    folder.says("shadow m.ode --steps 1", 2, "limit of 1048576 terms");
    folder.says("enclose m.ode --t1 1", 2, "limit of 1048576 terms");
}
