//! Integrates a flow or iterates a map, with guaranteed defect control on request.

use super::control::Controlled;
use super::{
    Certification, CertifyOptions, Interpolant, check_request, conclude, pipeline, remarks,
};
use crate::deadline::{Deadline, Interrupt};
use crate::error::{Error, Result};
use crate::files::Output;
use crate::integrate::{Method, Plan, Run, Solver};
use crate::model::{Model, Tape};
use crate::progress::Progress;
use crate::trajectory::{Trajectory, write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Options for [`solve`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SolveOptions {
    /// Accept a step only when its residual is proved to be below this. The method is then
    /// `Taylor` by default, and tolerances play no part.
    pub max_residual: Option<f64>,
    /// Where to write the trajectory: `.npz`, `.npy`, `.tsv` or, by any other name, CSV. Under
    /// `max_residual` the `.npz` file is a certificate as well.
    pub output: Option<PathBuf>,
    /// End after this long, with the rows so far.
    pub time_limit: Option<Duration>,
    /// Ends the run in the same way.
    pub interrupt: Interrupt,
    /// Told how far the run has come.
    pub progress: Progress,
}

/// The result of [`solve`].
#[derive(Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The rows, as far as the run got.
    pub trajectory: Trajectory,
    /// The names of the variables.
    pub variables: Vec<String>,
    /// Why the run ended early, if it did.
    pub halted: Option<String>,
    /// The method; `None` for a map.
    pub method: Option<Method>,
    /// The proof, under `max_residual`.
    pub certification: Option<Certification>,
    /// Reasons to distrust the rows, such as an absolute tolerance as large as a variable.
    pub warnings: Vec<String>,
    /// The time taken, without that for the output.
    pub seconds: f64,
}

/// Integrates a flow, or iterates a map, in doubles.
///
/// ```
/// use orbitcert::{Model, Run, SolveOptions, solve};
///
/// let decay = Model::parse("decay", "x' = -x\ninit x=1")?;
/// let solution = solve(&decay, &Run::default().until(1.0), &SolveOptions::default())?;
/// let (t, x) = solution.trajectory.row(solution.trajectory.steps())?;
/// assert!(t == 1.0 && (x[0] - (-1.0f64).exp()).abs() < 1e-8);
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn solve(model: &Model, run: &Run, options: &SolveOptions) -> Result<Solution> {
    let tape = model.tape();
    let output = options.output.as_deref().map(Output::create).transpose()?;
    let solution = match options.max_residual {
        Some(allowed) => controlled(model, &tape, run, allowed, options)?,
        None => {
            let (started, plan) = (Instant::now(), Plan::new(model, run)?);
            let (method, tolerance) = (plan.method, plan.control());
            let (trajectory, halted) = Trajectory::collect(
                &mut Solver::new(model, &tape, plan)?,
                &options.progress,
                &Deadline::new(options.time_limit, &options.interrupt),
            )?;
            let sizes = trajectory.sizes()?;
            Solution {
                warnings: Vec::from_iter(
                    tolerance.and_then(|of| sizes.swamped(model.variables(), of.absolute)),
                ),
                trajectory,
                variables: model.variables().to_vec(),
                halted,
                method,
                certification: None,
                seconds: started.elapsed().as_secs_f64(),
            }
        }
    };
    let is_written = solution.certification.as_ref().is_some_and(|proof| proof.certificate_written);
    if let Some((output, path)) = output.zip(options.output.as_deref()).filter(|_| !is_written) {
        write::write(output, write::Format::of(path), model, &solution.trajectory)?;
    }
    Ok(solution)
}

fn controlled(
    model: &Model,
    tape: &Tape,
    run: &Run,
    allowed: f64,
    options: &SolveOptions,
) -> Result<Solution> {
    check_request(model, Some(allowed))?;
    model.require_continuous("`solve --max-residual`")?;
    if run.step.is_some() || run.rtol.is_some() || run.atol.is_some() {
        return Error::options(
            "`--max-residual` chooses the steps itself; leave out `--step` and the tolerances",
        );
    }
    let method =
        run.method.unwrap_or(if model.settings.stiff { Method::Radau } else { Method::Taylor });
    // The tolerance only sets the order of the Taylor method.
    let adaptive =
        run.clone().with_method(Method::Taylor).with_tolerance((1e-3 * allowed).clamp(1e-17, 1.0));
    let plan = Plan { method: Some(method), ..Plan::new(model, &adaptive)? };
    let mut source = Controlled::new(Solver::new(model, tape, plan)?, tape, allowed);
    let progress = options.progress.clone();
    let proof = CertifyOptions {
        interpolant: Interpolant::Native,
        max_residual: Some(allowed),
        time_limit: options.time_limit,
        interrupt: options.interrupt.clone(),
        progress,
        ..Default::default()
    };
    let mut found = pipeline::run(model, tape, &mut source, &proof, true, None)?;
    let certificate =
        options.output.as_deref().filter(|&path| write::Format::of(path) == write::Format::Npz);
    let mut result = conclude(model, &found, &proof, certificate.map(Output::create).transpose()?)?;
    (result.method, result.notes) = (Some(method), remarks::remarks(&result, model, tape, None)?);
    let (t, y) = found.witness.take().map(|witness| (witness.t, witness.y)).unwrap_or_default();
    Ok(Solution {
        trajectory: Trajectory::of_arrays(t, y),
        variables: model.variables().to_vec(),
        halted: found.halted.map(|(reason, _)| reason).or(found.stopped.map(str::to_owned)),
        method: Some(method),
        warnings: Vec::new(),
        seconds: result.seconds.solve + result.seconds.prove,
        certification: Some(result),
    })
}
