//! Runs a map on the values of a number format, and proves what it finds.

mod compare;
mod enumerate;
mod evaluate;
mod export;
mod labels;
mod markov;
mod near;
mod options;
mod outcome;
mod round;
mod sample;
mod statistics;
mod step;
mod sweep;
mod trails;
mod truth;
mod whole;
mod zeros;

pub use compare::{Arithmetic, AuditRow, Audits, audit_each};
pub use markov::{ChainEstimates, ClassEstimates, ClosedClass, MarkovChain};
pub use options::AuditOptions;
pub use outcome::{Audit, GaussShadows};
pub use sample::{Sample, SampledCycle};
pub use statistics::{AuditStatistics, OrbitAverages};
pub use sweep::{PowerLaw, Sweep, SweepRow, sweep};

use crate::arith::Format;
use crate::certificate::audit::Setting;
use crate::certificate::{Checked, Refusal, Status};
use crate::check::Monitor;
use crate::check::audit::markov::MAX_STATES as MAX_CHAIN;
use crate::check::audit::{Computed, Map};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::model::Model;

/// Sets a reason for being undecided apart from an error.
fn unless_refused<T>(checked: Checked<T>) -> Result<Result<T, String>> {
    match checked {
        Ok(value) => Ok(Ok(value)),
        Err(Refusal::Invalid(reason)) => Ok(Err(reason)),
        Err(Refusal::Error(error)) => Err(error),
    }
}

/// Iterates a map from every value of `format` in a domain, and takes the census of its cycles.
///
/// Up to 2²⁰ states, or 2²⁴ with a certificate, the checker confirms every image with rug and the
/// whole census is proved. Beyond that it confirms the cycles and the longest transient; the result
/// says which. With `stochastic` it proves the graph and the closed classes instead, and with
/// `sample` the cycles that some starts reach. The proof is in `proofs/audit.md`.
///
/// ```
/// use orbitcert::{AuditOptions, Model, audit};
///
/// let result = audit(&Model::built_in("gauss")?, "f16".parse()?, &AuditOptions::default())?;
/// assert_eq!(result.census.map(|census| census.cycles.len()), Some(9));
/// assert!(result.shadow.is_some_and(|shadow| shadow.worst_u.value() < 1.0));
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn audit(model: &Model, format: Format, options: &AuditOptions) -> Result<Audit> {
    let deadline = Deadline::new(options.time_limit, &options.interrupt);
    audit_in(model, setting(model, format, options)?, options, deadline)
}

/// The arithmetic that `options` ask for, if the audit can be done in it.
fn setting(model: &Model, format: Format, options: &AuditOptions) -> Result<Setting> {
    options.check()?;
    let (mut setting, monitor) =
        (options::unsigned_setting(model, format, options)?, Monitor::unhurried(&options.progress));
    if options.sample.is_some() {
        zeros::keep_all(model, &mut setting);
        return Ok(setting);
    }
    let states = Computed::new(model, &setting, &monitor).map_err(Error::Options)?.domain.count();
    let limits = [
        ("--stochastic", options.stochastic, MAX_CHAIN),
        ("--dot", options.dot.is_some(), export::MAX_NODES),
        ("--table", options.table.is_some(), export::MAX_ROWS),
    ];
    if let Some((flag, _, most)) = limits.iter().find(|limit| limit.1 && states > limit.2 as f64) {
        let states = crate::arith::exact::shortest(states);
        return Error::options(format!(
            "`{flag}` takes at most {most} states, and {format} has {states} here; narrow the `--domain`"
        ));
    }
    Map::new(model, &setting, &monitor).map_err(Error::Options)?;
    unless_refused(zeros::settle(model, &mut setting, options.stochastic, &monitor))?
        .map_err(Error::Options)?;
    Ok(setting)
}

fn audit_in(
    model: &Model,
    setting: Setting,
    options: &AuditOptions,
    deadline: Deadline,
) -> Result<Audit> {
    let monitor = Monitor::new(&options.progress, deadline);
    let mut result = Audit::begun(model, &setting, options);
    let done = if let Some(count) = options.sample {
        let map = Computed::new(model, &setting, &monitor).map_err(Error::Options)?;
        sample::carry_out(model, (&map, setting), (count, options), &mut result)
    } else {
        let map = Map::new(model, &setting, &monitor).map_err(Error::Options)?;
        let carry_out = if options.stochastic { markov::carry_out } else { whole::carry_out };
        carry_out(model, (&map, setting), options, &mut result)
    };
    if let Err(reason) = unless_refused(done)? {
        (result.status, result.reason) = (Status::Undecided, Some(reason));
    }
    Ok(result)
}

#[cfg(test)]
mod tests;
