//! The cost of modified equations and of statistics.

use crate::Outcome;
use crate::measure::{Target, command, row};

pub fn all() -> Outcome {
    let measured = |line: &str| command(&line.split_whitespace().collect::<Vec<_>>());
    for (name, line, target) in [
        (
            "H6 of Henon-Heiles under leapfrog",
            "modified henon-heiles --method leapfrog --order 6",
            Target::AtMost(5.0),
        ),
        (
            "statistics of Lorenz to t = 1e4, at two tolerances",
            "stats lorenz --t1 10000 --tol 1e-6,1e-9",
            Target::AtMost(10.0),
        ),
        (
            "scan of Henon-Heiles, four runs of 16000 steps",
            "scan henon-heiles --method leapfrog --steps 16000 --step 1.175,1.18,79/64,81/64",
            Target::None,
        ),
        ("separation times of Lorenz", "stats lorenz --disturb", Target::None),
        (
            "fit to 50000 Euler steps of Lorenz",
            "stats lorenz --fit --method euler --step 0.001",
            Target::None,
        ),
    ] {
        row(name, measured(line)?.0, "s", target);
    }
    let (short, long) =
        (measured("stats lorenz --t1 1000")?.1, measured("stats lorenz --t1 20000")?.1);
    row(
        "peak memory of statistics, to t = 2e4 over t = 1e3",
        long / short,
        "times",
        Target::AtMost(1.2),
    );
    Ok(())
}
