//! The cost of residual proofs.

use crate::Outcome;
use crate::measure::{Target, command, keep_least, row, timed};
use ode_solvers::dop_shared::OutputType;
use ode_solvers::{Dopri5, System, Vector3};
use orbitcert::{CertifyOptions, Interpolant, Model, Run, Status, VerifyOptions, certify, verify};

const ROUNDS: usize = 7;

struct Lorenz;

impl System<f64, Vector3<f64>> for Lorenz {
    fn system(&self, _: f64, y: &Vector3<f64>, slope: &mut Vector3<f64>) {
        slope[0] = 10.0 * (y[1] - y[0]);
        slope[1] = y[0] * (28.0 - y[2]) - y[1];
        slope[2] = y[0] * y[1] - 8.0 / 3.0 * y[2];
    }
}

/// Nanoseconds for each accepted step of ode_solvers' Dopri5, with its own default control.
fn baseline() -> f64 {
    let start = Vector3::new(1.0, 0.0, 0.0);
    let mut solver = Dopri5::from_param(
        Lorenz,
        0.0,
        5000.0,
        0.0,
        start,
        1e-10,
        1e-10,
        0.9,
        0.04,
        0.2,
        10.0,
        5000.0,
        0.0,
        u32::MAX,
        1000,
        OutputType::Sparse,
    );
    let (statistics, seconds) = timed(1, || solver.integrate().expect("Lorenz is not stiff"));
    1e9 * seconds / f64::from(statistics.accepted_steps)
}

/// Nanoseconds for each step, to solve and to prove.
pub fn per_step(
    model: &Model,
    run: &Run,
    interpolant: Interpolant,
    threads: usize,
) -> orbitcert::Result<[f64; 2]> {
    let mut options = CertifyOptions::default();
    options.interpolant = interpolant;
    let result = timed(threads, || certify(model, run, &options)).0?;
    assert_eq!(result.status, Status::Proved);
    Ok([result.seconds.solve, result.seconds.prove]
        .map(|seconds| 1e9 * seconds / result.trajectory_steps as f64))
}

pub fn lorenz() -> Outcome {
    let (model, run) =
        (Model::built_in("lorenz")?, Run::default().until(5000.0).with_tolerance(1e-10));
    let mut least = [f64::INFINITY; 5];
    for _ in 0..ROUNDS {
        let [solve, prove] = per_step(&model, &run, Interpolant::Native, 1)?;
        let [_, shared] = per_step(&model, &run, Interpolant::Native, 2)?;
        let [_, best] = per_step(&model, &run, Interpolant::Best, 1)?;
        keep_least(&mut least, [baseline(), solve, prove, shared, best]);
    }
    let [baseline, solve, prove, shared, best] = least;
    row("ode_solvers Dopri5, Lorenz to 5000 at 1e-10", baseline, "ns/step", Target::None);
    row("our tsit5", solve, "ns/step", Target::None);
    row("proof, native interpolant", prove, "ns/step", Target::None);
    row("proof, best interpolant, with finding it", best, "ns/step", Target::None);
    row("our tsit5 / ode_solvers", solve / baseline, "", Target::AtMost(3.0));
    row("native proof / ode_solvers", prove / baseline, "", Target::AtMost(1.5));
    row("native proof, speed on two threads / on one", prove / shared, "", Target::AtLeast(1.6));

    let folder = tempfile::tempdir()?;
    for interpolant in [Interpolant::Native, Interpolant::Best] {
        let (mut options, path) = (CertifyOptions::default(), folder.path().join("run.npz"));
        (options.interpolant, options.certificate) = (interpolant, Some(path.clone()));
        let steps = certify(&model, &run, &options)?.steps;
        let (verdict, seconds) = timed(1, || verify(&path, &VerifyOptions::default()));
        assert!(verdict?.is_valid());
        row(
            &format!("verify, {interpolant} interpolant"),
            1e6 * seconds / steps as f64,
            "µs/step",
            Target::AtMost(20.0),
        );
    }
    Ok(())
}

pub fn functions() -> Outcome {
    for (name, t1) in [("forced-pendulum", 2e4), ("morris-lecar", 1e5)] {
        let (model, run) = (Model::built_in(name)?, Run::default().until(t1));
        for interpolant in [Interpolant::Native, Interpolant::Best] {
            let mut least = [f64::INFINITY; 2];
            for _ in 0..ROUNDS {
                keep_least(&mut least, per_step(&model, &run, interpolant, 1)?);
            }
            let name = format!("{name}, {interpolant}: proof / solve of {:.0} ns", least[0]);
            row(&name, least[1] / least[0], "", Target::AtMost(5.0));
        }
    }
    Ok(())
}

fn lorenz_96(size: usize) -> orbitcert::Result<Model> {
    let equation = |i: usize| {
        let [after, second, before] = [1, size - 2, size - 1].map(|shift| (i + shift) % size);
        format!(
            "x{i}' = (x{after} - x{second})*x{before} - x{i} + 8\ninit x{i}={}\n",
            (i * i % 11) as f64 - 3.0
        )
    };
    Model::parse("lorenz-96", &(0..size).map(equation).collect::<String>())
}

pub fn dimension() -> Outcome {
    let (small, large, run) = (lorenz_96(40)?, lorenz_96(400)?, Run::default().until(200.0));
    for interpolant in [Interpolant::Native, Interpolant::Best] {
        let mut least = [f64::INFINITY; 2];
        for _ in 0..3 {
            keep_least(
                &mut least,
                [
                    per_step(&small, &run, interpolant, 1)?[1],
                    per_step(&large, &run, interpolant, 1)?[1],
                ],
            );
        }
        let name = format!("Lorenz-96, {interpolant}: 400 variables / 40 at {:.0} ns", least[0]);
        row(&name, least[1] / least[0], "", Target::AtMost(12.0));
    }
    Ok(())
}

pub fn memory() -> Outcome {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("run.npz").display().to_string();
    for interpolant in ["native", "best"] {
        let arguments =
            ["certify", "lorenz", "--steps", "1e7", "--interpolant", interpolant, "-o", &path];
        for (what, arguments) in
            [("no certificate", &arguments[..6]), ("with certificate", &arguments[..])]
        {
            let (seconds, peak) = command(arguments)?;
            row(
                &format!("10^7 steps, {interpolant}, {what}, in {seconds:.1} s"),
                peak,
                "MB",
                Target::AtMost(200.0),
            );
        }
    }
    Ok(())
}
