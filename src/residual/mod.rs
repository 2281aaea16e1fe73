//! Proves that a computed trajectory exactly solves a nearby problem, and how near.

mod best;
mod chunk;
mod conclusion;
mod control;
mod findings;
mod interpolant;
mod jumps;
mod least;
mod levels;
mod local;
mod outcome;
mod pipeline;
mod prover;
mod refine;
mod remarks;
mod rest;
mod series;
mod setting;
mod shooting;
mod solve;
mod stencil;
mod suspects;
mod table;
mod tally;
mod wording;
mod yardstick;

pub use interpolant::Interpolant;
pub use jumps::{Jump, MissedEvent};
pub use local::LocalError;
pub(crate) use outcome::as_map;
pub use outcome::{
    Ceiling, Certification, Elsewhere, Least, Quality, Refuted, Scaled, Seconds, Supremum,
    Switching, Unproved,
};
pub(crate) use rest::invariant;
pub use solve::{Solution, SolveOptions, solve};
pub(crate) use wording::{GOOD, ROUGH};

use crate::deadline::Interrupt;
use crate::error::{Error, Result};
use crate::files::Output;
use crate::integrate::Plan;
use crate::model::Model;
use crate::progress::Progress;
use crate::trajectory::Orbit;
use conclusion::conclude;
use std::path::PathBuf;
use std::time::Duration;
use table::StepTable;

/// Options for [`certify`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CertifyOptions {
    /// The curve that is laid through the rows; by default the best.
    pub interpolant: Interpolant,
    /// A bound to prove or refute.
    pub max_residual: Option<f64>,
    /// The relative tolerance that the trajectory's solver was given. With it, the result says
    /// whether that was kept. A [`Run`](crate::Run) has its own.
    pub rtol: Option<f64>,
    /// The absolute one. If just one of the two is given, it stands for both.
    pub atol: Option<f64>,
    /// Quantities that should stay constant: titles of `aux`, intermediates, or any expressions. A
    /// Hamiltonian that does not depend on the time is one already.
    pub invariants: Vec<String>,
    /// Where to write the certificate.
    pub certificate: Option<PathBuf>,
    /// Where to write each step's bounds as CSV. Every step is then bounded as tightly as the worst.
    pub step_bounds: Option<PathBuf>,
    /// End after this long, with what is proved so far.
    pub time_limit: Option<Duration>,
    /// Ends the proof in the same way.
    pub interrupt: Interrupt,
    /// Told how far the proof has come.
    pub progress: Progress,
}

impl Default for CertifyOptions {
    fn default() -> Self {
        CertifyOptions {
            interpolant: Interpolant::Best,
            max_residual: None,
            rtol: None,
            atol: None,
            invariants: Vec::new(),
            certificate: None,
            step_bounds: None,
            time_limit: None,
            interrupt: Interrupt::default(),
            progress: Progress::default(),
        }
    }
}

/// Proves `residual.lower ≤ sup |u′(t) − f(t, u(t))| ≤ residual.upper` for a continuous curve u
/// through every row of `orbit`, which is a [`Run`](crate::Run) or a
/// [`Trajectory`](crate::Trajectory). The proof is in `proofs/residual.md`.
///
/// It uses the threads of the current rayon pool, and its result does not depend on their number.
///
/// ```
/// use orbitcert::{CertifyOptions, Model, Run, Status, certify};
///
/// let lorenz = Model::built_in("lorenz")?;
/// let result = certify(&lorenz, &Run::default().until(5.0), &CertifyOptions::default())?;
/// assert_eq!(result.status, Status::Proved);
/// assert!(result.residual.upper.value() < 2e-6);
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn certify<'a>(
    model: &Model,
    orbit: impl Into<Orbit<'a>>,
    options: &CertifyOptions,
) -> Result<Certification> {
    let orbit = orbit.into();
    check_request(model, options.max_residual)?;
    if options.interpolant == Interpolant::Native
        && orbit.trajectory().is_some_and(|rows| rows.terms() == 0)
    {
        return Error::options(
            "a trajectory from a file has no native interpolant; use `best`, `hermite` or `linear`",
        );
    }
    let tape = model.tape();
    let (mut source, method) = orbit.source(model, &tape)?;
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let mut table =
        options.step_bounds.as_deref().map(|path| StepTable::create(path, model)).transpose()?;
    let found =
        pipeline::run(model, &tape, &mut *source, options, output.is_some(), table.as_mut())?;
    let mut result = conclude(model, &found, options, output)?;
    table.map_or(Ok(()), StepTable::commit)?;
    (result.method, result.notes) =
        (method, remarks::remarks(&result, model, &tape, orbit.trajectory())?);
    let tolerance = found.tolerance.or(source.plan().and_then(Plan::control));
    result
        .notes
        .extend(tolerance.and_then(|of| found.sizes.swamped(model.variables(), of.absolute)));
    Ok(result)
}

fn check_request(model: &Model, max_residual: Option<f64>) -> Result<()> {
    if model.is_map() {
        return Error::options(format!(
            "`{}` is a map, and a residual belongs to a flow; try `shadow` or `audit`",
            model.name()
        ));
    }
    match max_residual {
        Some(allowed) if !(allowed >= 0.0 && allowed.is_finite()) => {
            Error::options("`--max-residual` must be finite, and not negative")
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests;
