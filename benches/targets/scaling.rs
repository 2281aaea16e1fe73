//! How each command's time and memory grow when its job is ten times as large.

use crate::Outcome;
use crate::measure::{Target, command, row};

/// Each command, with its usual size and ten times that. `FILE` is a file of that size.
const JOBS: [(&str, [&str; 2]); 10] = [
    ("solve lorenz -o FILE.csv --steps", ["3e5", "3e6"]),
    ("certify lorenz FILE.csv", ["", ""]),
    ("certify lorenz -o FILE.npz --steps", ["1e5", "1e6"]),
    ("verify FILE.npz", ["", ""]),
    ("shadow lorenz --steps", ["3e4", "3e5"]),
    ("enclose oscillator --t1", ["2e4", "2e5"]),
    ("audit logistic --format f32 --domain", ["0.01:1", "1e-20:1"]),
    ("stats lorenz --t1", ["500", "5000"]),
    ("scan henon-heiles --method leapfrog --step 0.1 --steps", ["2e4", "2e5"]),
    ("modified lorenz --method euler --order", ["6", "10"]),
];

pub fn all() -> Outcome {
    let folder = tempfile::tempdir()?;
    for (line, sizes) in JOBS {
        let run = |index: usize| {
            let file = folder.path().join(index.to_string()).display().to_string();
            let words: Vec<String> = line
                .split(' ')
                .chain([sizes[index]])
                .filter(|word| !word.is_empty())
                .map(|word| word.replace("FILE", &file))
                .collect();
            command(&words.iter().map(String::as_str).collect::<Vec<_>>())
        };
        let ((seconds, megabytes), (more_seconds, more_megabytes)) = (run(0)?, run(1)?);
        println!("  {line} {}", sizes.join(" "));
        row(&format!("  time, from {seconds:.2} s"), more_seconds / seconds, "times", Target::None);
        row(&format!("  memory, from {megabytes:.0} MB"), more_megabytes, "MB", Target::None);
    }
    row("paper", command(&["paper"])?.0, "s", Target::AtMost(45.0));
    Ok(())
}
