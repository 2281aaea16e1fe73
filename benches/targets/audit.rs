//! The cost of audits.

use crate::Outcome;
use crate::measure::{Target, command, keep_least, row};

pub fn all() -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("gauss.npz").display().to_string();
    let mut least = [f64::INFINITY; 2];
    for _ in 0..5 {
        keep_least(
            &mut least,
            [
                command(&["audit", "gauss", "--format", "f16", "-o", &path])?.0,
                command(&["verify", &path])?.0,
            ],
        );
    }
    row("Gauss in f16, with shadows and certificate", least[0], "s", Target::AtMost(0.5));
    row("verifying it", least[1], "s", Target::AtMost(2.0));
    for map in ["gauss", "logistic"] {
        let (seconds, megabytes) = command(&["audit", map, "--format", "f32", "--threads", "2"])?;
        row(&format!("{map} in f32, two threads"), seconds, "s", Target::AtMost(15.0));
        row("its memory", megabytes * 1e6 / f64::from(1 << 30), "GiB", Target::AtMost(4.0));
    }
    Ok(())
}

pub fn arithmetics() -> Outcome {
    let (seconds, _) =
        command(&["audit", "logistic", "--format", "f16", "--stochastic", "--threads", "1"])?;
    row("logistic in f16, stochastic", seconds, "s", Target::AtMost(2.0));
    let sample = ["audit", "logistic", "--format", "f64", "--sample", "100", "--threads", "2"];
    let (seconds, megabytes) = command(&sample)?;
    row("logistic in f64, 100 starts, two threads", seconds, "s", Target::AtMost(60.0));
    row("its memory", megabytes, "MB", Target::AtMost(100.0));
    Ok(())
}
