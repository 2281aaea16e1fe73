//! What each job costs, in the steps of a lean Runge-Kutta pair that is compiled for Lorenz.

use crate::Outcome;
use crate::measure::{Target, keep_least, row, timed};
use crate::residual::per_step;
use orbitcert::{
    CertifyOptions, Interpolant, Method, Model, Run, ShadowOptions, certify, shadow, solve, verify,
};
use std::hint::black_box;
use std::path::Path;
use std::process::Command;

const ROUNDS: usize = 5;
/// Measured once beside the plain step: a time unit of Lorenz in heyoka 7.13 at 1e-15, and in CAPD 6.1 with its Jacobian.
const HEYOKA: f64 = 7e3 / 92.0;
const CAPD: f64 = 9.4e6 / 92.0;

/// Tsitouras's weights, to five places.
const WEIGHTS: [[f64; 6]; 6] = [
    [0.161, 0.0, 0.0, 0.0, 0.0, 0.0],
    [-0.00848, 0.33548, 0.0, 0.0, 0.0, 0.0],
    [2.89715, -6.35945, 4.3623, 0.0, 0.0, 0.0],
    [5.32586, -11.74888, 7.49554, -0.0925, 0.0, 0.0],
    [5.86146, -12.92097, 8.15937, -0.07158, -0.02827, 0.0],
    [0.09646, 0.01, 0.47989, 1.37901, -3.29007, 2.32471],
];

fn lorenz([x, y, z]: [f64; 3]) -> [f64; 3] {
    [10.0 * (y - x), x * (28.0 - z) - y, x * y - 8.0 / 3.0 * z]
}

/// Adds the slope of stage `S`, and returns its state.
#[inline(always)]
fn stage<const S: usize>(start: [f64; 3], h: f64, slopes: &mut [[f64; 3]; 7]) -> [f64; 3] {
    let change =
        |i: usize| (0..S).fold(0.0, |sum: f64, j| WEIGHTS[S - 1][j].mul_add(slopes[j][i], sum));
    let state = std::array::from_fn(|i| h.mul_add(change(i), start[i]));
    slopes[S] = lorenz(state);
    state
}

/// The nanoseconds of a step, with its error norm and its controller. Its length is held near 0.004.
fn plain_step() -> f64 {
    const STEPS: u32 = 1_000_000;
    let run = || {
        let (mut state, mut h, mut before) = (black_box([1.0, 0.0, 0.0]), 0.004, 1e-4f64);
        let mut slopes = [lorenz(state); 7];
        for _ in 0..STEPS {
            stage::<1>(state, h, &mut slopes);
            stage::<2>(state, h, &mut slopes);
            stage::<3>(state, h, &mut slopes);
            stage::<4>(state, h, &mut slopes);
            stage::<5>(state, h, &mut slopes);
            let end = stage::<6>(state, h, &mut slopes);
            let error = |i: usize| ((end[i] - state[i]) / (1.0 + end[i].abs())).powi(2);
            let norm = ((error(0) + error(1) + error(2)) / 3.0).sqrt();
            h = 0.004 + 1e-9 * norm.powf(0.14) / before.powf(0.08);
            (state, before, slopes[0]) = (end, norm, slopes[6]);
        }
        black_box(state)
    };
    1e9 * timed(1, run).1 / f64::from(STEPS)
}

fn nanoseconds<T: Send>(
    work: impl FnOnce() -> orbitcert::Result<T> + Send,
) -> orbitcert::Result<f64> {
    let (result, seconds) = timed(1, work);
    result.map(|_| 1e9 * seconds)
}

/// The nanoseconds of a time unit in heyoka, if `python3` has it.
fn heyoka() -> Option<f64> {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peer.py");
    let output = Command::new("python3").arg(script).output().ok()?;
    String::from_utf8_lossy(&output.stdout).trim().parse().ok()
}

fn checking(path: &Path) -> orbitcert::Result<f64> {
    nanoseconds(|| verify(path, &Default::default()).inspect(|verdict| assert!(verdict.is_valid())))
}

pub fn all() -> Outcome {
    const SPAN: f64 = 200.0;
    const ITERATES: u64 = 100_000;
    let (lorenz, henon, folder) =
        (Model::built_in("lorenz")?, Model::built_in("henon")?, tempfile::tempdir()?);
    let run = Run::default().until(10.0 * SPAN).with_tolerance(1e-10);
    let series = Run::default().with_method(Method::Taylor).with_tolerance(1e-15);
    let (short, long) = (series.clone().until(SPAN), series.until(10.0 * SPAN));
    let (curve, chain) = (folder.path().join("curve.npz"), folder.path().join("chain.npz"));
    let (mut certifying, mut shadowing) = (CertifyOptions::default(), ShadowOptions::default());
    (certifying.certificate, shadowing.certificate) = (Some(curve.clone()), Some(chain.clone()));
    let steps = certify(&lorenz, &run.clone().until(SPAN), &certifying)?.steps as f64;
    shadow(&lorenz, &short, &shadowing)?;
    let (iterates, mut least) = (Run::default().with_steps(ITERATES), [f64::INFINITY; 10]);
    for _ in 0..ROUNDS {
        let [solving, native] = per_step(&lorenz, &run, Interpolant::Native, 1)?;
        let round = [
            plain_step(),
            per_step(&lorenz, &run, Interpolant::Best, 1)?[1],
            native,
            solving,
            nanoseconds(|| solve(&lorenz, &long, &Default::default()))? / (10.0 * SPAN),
            checking(&curve)? / steps,
            nanoseconds(|| shadow(&lorenz, &short, &Default::default()))? / SPAN,
            checking(&chain)? / SPAN,
            nanoseconds(|| shadow(&henon, &iterates, &Default::default()))? / ITERATES as f64,
            heyoka().unwrap_or(f64::INFINITY),
        ];
        keep_least(&mut least, round);
    }
    row("the plain step", least[0], "ns", Target::None);
    let [_, best, native, tsit5, taylor, residual, flow, flow_check, map, peer] =
        least.map(|time| time / least[0]);
    let (peer, source) =
        if peer.is_finite() { (peer, "timed here") } else { (HEYOKA, "as recorded") };
    row(&format!("a time unit in heyoka, {source}"), peer, "steps", Target::None);
    row("the proof with best, and finding it", best, "steps", Target::AtMost(2.0));
    row("the proof with native", native, "steps", Target::AtMost(0.7));
    row("solve by tsit5", tsit5, "steps", Target::AtMost(1.3));
    row("solve by taylor at 1e-15, over heyoka's time", taylor / peer, "", Target::AtMost(2.0));
    row("verify, a step of a residual", residual, "steps", Target::AtMost(35.0));
    row("a Lorenz shadow: speed over CAPD's enclosures", CAPD / flow, "", Target::AtLeast(20.0));
    row("verifying it: speed over the same", CAPD / flow_check, "", Target::AtLeast(2.0));
    row("an iterate of a Henon shadow", map, "steps", Target::AtMost(11.0));
    Ok(())
}

/// A ring of `size` cells, each with this `coupling` to the next, which is called `w`.
fn ring(size: usize, coupling: &str) -> orbitcert::Result<Model> {
    let cell = |i: usize| {
        let (drive, start) =
            (coupling.replace('w', &format!("x{}", (i + 1) % size)), (i as f64).sin());
        format!("x{i}' = v{i}\nv{i}' = -x{i} + {drive}\ninit x{i}={start:.3}\n")
    };
    Model::parse("ring", &(0..size).map(cell).collect::<String>())
}

/// The same work on other models, for each step.
pub fn models() -> Outcome {
    let built_in = |name, t1| Model::built_in(name).map(|model| (name, model, t1));
    let cases = [
        built_in("rossler", 5e3)?,
        built_in("henon-heiles", 5e3)?,
        built_in("forced-pendulum", 2e3)?,
        built_in("morris-lecar", 2e4)?,
        ("300 functions", ring(100, "(sin(w) + tanh(w) + exp(-w^2))/10")?, 50.0),
        ("60 kinks", ring(30, "max(-0.3, min(0.3, w))/2")?, 20.0),
    ];
    let folder = tempfile::tempdir()?;
    let (mut options, path) = (CertifyOptions::default(), folder.path().join("curve.npz"));
    options.certificate = Some(path.clone());
    for (name, model, t1) in cases {
        let (run, mut least) = (Run::default().until(t1), [f64::INFINITY; 4]);
        let steps = certify(&model, &run, &options)?.trajectory_steps as f64;
        for _ in 0..2 {
            let [solving, native] = per_step(&model, &run, Interpolant::Native, 1)?;
            let best = per_step(&model, &run, Interpolant::Best, 1)?[1];
            keep_least(&mut least, [solving, native, best, checking(&path)? / steps]);
        }
        for (work, time) in ["solve", "native", "best", "verify"].into_iter().zip(least) {
            row(&format!("{name}: {work}"), 1e-3 * time, "µs", Target::None);
        }
    }
    Ok(())
}
