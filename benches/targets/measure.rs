//! Clocks, thread pools and the printed table.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

/// How a figure must compare with its target.
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
    None,
}

pub fn row(name: &str, value: f64, unit: &str, target: Target) {
    let verdict = |is_met: bool| if is_met { "met" } else { "MISSED" };
    let note = match target {
        Target::AtMost(limit) => format!("at most {limit:?}: {}", verdict(value <= limit)),
        Target::AtLeast(limit) => format!("at least {limit:?}: {}", verdict(value >= limit)),
        Target::None => String::new(),
    };
    let value =
        if (0.01..1e6).contains(&value) { format!("{value:.2}") } else { format!("{value:.3e}") };
    println!("  {name:<58} {value:>10} {unit:<8} {note}");
}

/// The result of `work` on a pool of so many threads, and the seconds that it took.
pub fn timed<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> (T, f64) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("threads start");
    let started = Instant::now();
    (pool.install(work), started.elapsed().as_secs_f64())
}

/// Keeps the least value that each figure has had.
pub fn keep_least<const N: usize>(least: &mut [f64; N], new: [f64; N]) {
    least.iter_mut().zip(new).for_each(|(least, new)| *least = least.min(new));
}

/// Runs the command to its successful end. Returns its seconds and, where the system has `/proc`,
/// its peak memory in MB.
pub fn command(arguments: &[&str]) -> std::io::Result<(f64, f64)> {
    let started = Instant::now();
    let mut child = Command::new(env!("CARGO_BIN_EXE_orbitcert"))
        .args(arguments)
        .stdout(Stdio::null())
        .spawn()?;
    let mut peak = f64::NAN;
    loop {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes = status.lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok()
        });
        peak = kilobytes.map_or(peak, |kilobytes| kilobytes * 1024.0 / 1e6);
        match child.try_wait()? {
            Some(status) if status.success() => return Ok((started.elapsed().as_secs_f64(), peak)),
            Some(status) => return Err(std::io::Error::other(format!("{arguments:?}: {status}"))),
            None => std::thread::sleep(Duration::from_millis(2)),
        }
    }
}
