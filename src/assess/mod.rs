//! Answers whether a run is right, and if not, why. It puts the other proofs to work in turn, and
//! `diagnosis` then looks for a cause.

mod diagnosis;
mod finding;
mod outcome;
mod stages;
mod summary;

pub use finding::{Diagnosis, Suspicion};
pub use outcome::{AssessOptions, Assessment, RunVerdict, Straying};

use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::files::Output;
use crate::integrate::{Plan, Tolerance};
use crate::model::Model;
use crate::trajectory::{Orbit, Trajectory};
use stages::Stages;
use std::time::Instant;

/// Gives one verdict on `orbit`, which is a [`Run`](crate::Run) or a [`Trajectory`]: from its
/// residual, from how long it stays near the true solution, and from a shadow where it does not.
///
/// ```
/// use orbitcert::{AssessOptions, Model, Run, RunVerdict, assess};
///
/// let result = assess(&Model::built_in("lorenz")?, &Run::default(), &AssessOptions::default())?;
/// assert_eq!(result.verdict, RunVerdict::Shadowed);
/// assert!(result.horizon > 15.0);
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn assess<'a>(
    model: &Model,
    orbit: impl Into<Orbit<'a>>,
    options: &AssessOptions,
) -> Result<Assessment> {
    let (orbit, started) = (orbit.into(), Instant::now());
    if !(options.accuracy > 0.0 && options.accuracy < 1.0) {
        return Error::options(
            "`--accuracy` is a share of each variable's size, between 0 and 1; 0.01 is 1%",
        );
    }
    let given = Tolerance::given(options.rtol, options.atol)?;
    if model.is_map() && given.is_some() {
        return Error::options("a map is iterated, and has no tolerance");
    }
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let (tape, deadline) = (model.tape(), Deadline::new(options.time_limit, &options.interrupt));
    let (mut source, _) = orbit.source(model, &tape)?;
    let tolerance = given.or(source.plan().and_then(Plan::control));
    let own;
    let (trajectory, halted) = match orbit.trajectory() {
        Some(trajectory) => (trajectory, None),
        None => {
            own = Trajectory::collect(&mut *source, &Default::default(), &deadline)?;
            (&own.0, own.1.clone())
        }
    };
    if trajectory.steps() == 0 {
        let mut result = Assessment {
            halted,
            ..Assessment::blank([trajectory.row(0)?.0; 2], 0, options.accuracy)
        };
        summary::conclude(&mut result);
        return Ok(result);
    }
    let stages = Stages::new(model, trajectory, tolerance, options, started)?;
    let mut result = stages.prove()?;
    result.halted = halted;
    diagnosis::add(&mut result, &stages)?;
    summary::conclude(&mut result);
    if let Some(output) = output {
        result.certificate_written = stages.publish(&result, output)?;
    }
    result.seconds = started.elapsed().as_secs_f64();
    Ok(result)
}
