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
use crate::check::audit::image::Program;
use crate::check::audit::markov::MAX_STATES as MAX_CHAIN;
use crate::check::audit::operation::Operation;
use crate::check::audit::{Computed, Map};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::model::graph::Id;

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
    audit_in(model, setting(model, format, options, &deadline)?, options, deadline)
}

/// The arithmetic that `options` ask for, if the audit can be done in it.
fn setting(
    model: &Model,
    format: Format,
    options: &AuditOptions,
    deadline: &Deadline,
) -> Result<Setting> {
    options.check()?;
    let (mut setting, monitor) = (
        options::unsigned_setting(model, format, options)?,
        Monitor::new(&options.progress, deadline.clone()),
    );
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
        return Error::options(format!(
            "`{flag}` takes at most {most} states, and {format} has {states:.1e} here; narrow the `--domain`"
        ));
    }
    Map::new(model, &setting, &monitor).map_err(Error::Options)?;
    match unless_refused(zeros::settle(model, &mut setting, options.stochastic, &monitor))? {
        // The audit itself then ends at once, and says why.
        Err(_) if deadline.is_due() => zeros::keep_all(model, &mut setting),
        settled => settled.map_err(Error::Options)?,
    }
    Ok(setting)
}

/// A remark on the first constant that the format cannot tell from 0, or cannot hold.
fn lost_constant(model: &Model, map: &Computed) -> Option<String> {
    const QUOTED: usize = 40;
    let Program::PerOp { operations, .. } = &map.reference.program else { return None };
    let is_lost = |&(id, operation): &(Id, &Operation)| match *operation {
        Operation::Constant(0.0) => {
            model.lower(&[id]).exact_output(0).is_none_or(|exact| *exact != 0)
        }
        Operation::Constant(value) => !value.is_finite(),
        _ => false,
    };
    let (id, operation) =
        model.graph.reach(&model.field).into_iter().zip(operations).find(is_lost)?;
    let fate =
        if matches!(operation, Operation::Constant(0.0)) { "rounds to 0" } else { "overflows" };
    Some(format!("The constant `{}` {fate} in this arithmetic.", model.expression(id, QUOTED)))
}

fn audit_in(
    model: &Model,
    setting: Setting,
    options: &AuditOptions,
    deadline: Deadline,
) -> Result<Audit> {
    let monitor = Monitor::new(&options.progress, deadline);
    let mut result = Audit::begun(model, &setting, options);
    let computed = Computed::new(model, &setting, &monitor).map_err(Error::Options)?;
    result.notes.extend(lost_constant(model, &computed));
    let done = if let Some(count) = options.sample {
        sample::carry_out(model, (&computed, setting), (count, options), &mut result)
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
