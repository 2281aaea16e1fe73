//! Audits one map in several arithmetics, and sets the results side by side.

use super::options::unsigned_setting;
use super::{Audit, AuditOptions, OrbitAverages, audit_in, setting};
use crate::arith::exact::abridged;
use crate::arith::{Direction, Format};
use crate::certificate::Status;
use crate::certificate::audit::{MAX_STORED, Rounding};
use crate::certificate::space::Domain;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::model::Model;
use serde::Serialize;
use std::fmt;

crate::named::named! {
    /// An option that an [`Arithmetic`] turns on for its own format.
    pub enum Manner ("way of rounding") {
        /// As `--stochastic`.
        Stochastic = "stochastic",
        /// As `--toward-zero`.
        TowardZero = "toward-zero",
        /// As `--saturate`.
        Saturate = "saturate",
        /// As `--flush-to-zero`.
        FlushToZero = "flush-to-zero",
        /// As `--rounding once`.
        Once = "once",
    }
}

/// A format, with options of its own. It is parsed from the format's name, followed by any of
/// `:stochastic`, `:toward-zero`, `:saturate`, `:flush-to-zero` and `:once`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Arithmetic {
    format: Format,
    manners: Vec<Manner>,
}

impl Arithmetic {
    /// The format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// `options`, with its own turned on.
    pub fn options(&self, options: &AuditOptions) -> AuditOptions {
        let mut options = options.clone();
        for manner in &self.manners {
            match manner {
                Manner::Stochastic => options.stochastic = true,
                Manner::TowardZero => options.direction = Direction::TowardZero,
                Manner::Saturate => options.saturate = true,
                Manner::FlushToZero => options.flush_to_zero = true,
                Manner::Once => options.rounding = Rounding::Once,
            }
        }
        options
    }

    /// All that a result was computed with.
    fn of(audit: &Audit) -> Arithmetic {
        let manners = [
            (Manner::Stochastic, audit.stochastic),
            (Manner::TowardZero, audit.direction == Direction::TowardZero),
            (Manner::Saturate, audit.saturate),
            (Manner::FlushToZero, audit.flush_to_zero),
            (Manner::Once, audit.rounding == Rounding::Once),
        ];
        let manners = manners.into_iter().filter_map(|(manner, is_on)| is_on.then_some(manner));
        Arithmetic { format: audit.format, manners: manners.collect() }
    }
}

impl std::str::FromStr for Arithmetic {
    type Err = Error;

    fn from_str(text: &str) -> Result<Arithmetic> {
        let mut words = text.split(':').map(str::trim);
        let format = words.next().unwrap_or_default().parse()?;
        Ok(Arithmetic {
            format,
            manners: words.map(|word| abridged(word).parse()).collect::<Result<_>>()?,
        })
    }
}

impl fmt::Display for Arithmetic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let manners: String = self.manners.iter().map(|manner| format!(":{manner}")).collect();
        f.pad(&format!("{}{manners}", self.format))
    }
}

/// The main figures of one audit. Each is `None` where the audit has none.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct AuditRow {
    /// Its name, as an [`Arithmetic`] is written.
    pub arithmetic: String,
    /// The number of states, if all were followed.
    pub points: Option<u64>,
    /// The number of cycles, or of closed classes, that are proved.
    pub traps: Option<usize>,
    /// Whether it is proved that there are no others.
    pub complete: bool,
    /// The states of the largest of them.
    pub largest_trap: Option<u64>,
    /// Estimates over each orbit until it repeats, or is trapped in a class.
    pub until_trapped: Option<OrbitAverages>,
    /// Estimates for the long run.
    pub long_run: Option<OrbitAverages>,
}

impl AuditRow {
    fn of(audit: &Audit) -> AuditRow {
        let mut row =
            AuditRow { arithmetic: Arithmetic::of(audit).to_string(), ..Default::default() };
        let sizes: Vec<u64> = match (&audit.census, &audit.chain, &audit.sample) {
            (Some(census), ..) => {
                row.points = Some(census.points);
                census.cycles.iter().map(|cycle| cycle.length).collect()
            }
            (_, Some(chain), _) => {
                row.points = Some(chain.points);
                chain.classes.iter().map(|class| class.size).collect()
            }
            (.., Some(sample)) => sample.cycles.iter().map(|cycle| cycle.length).collect(),
            _ => return row,
        };
        (row.traps, row.largest_trap) = (Some(sizes.len()), sizes.into_iter().max());
        row.complete = audit.computed.is_empty();
        let of_chain = audit.chain.as_ref().and_then(|chain| chain.estimates.clone());
        (row.until_trapped, row.long_run) = match (audit.estimates.clone(), of_chain) {
            (Some(estimates), _) => (Some(estimates.until_repeat), Some(estimates.on_cycles)),
            (_, Some(estimates)) => (estimates.until_trapped, estimates.on_classes),
            _ => (None, None),
        };
        row
    }
}

/// The result of [`audit_each`].
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "audits")]
#[non_exhaustive]
pub struct Audits {
    /// `Proved` if that of every audit is, and else `Undecided`.
    pub status: Status,
    /// A row for each arithmetic, in the order given.
    pub table: Vec<AuditRow>,
    /// The whole result for each.
    pub audits: Vec<Audit>,
}

/// Audits a map in each of `arithmetics`. `sample` applies only to those with more than 2²⁴ states,
/// and the time limit is for all together. No file can be asked for.
///
/// ```
/// use orbitcert::{AuditOptions, Model, audit_each};
///
/// let arithmetics = ["e4m3".parse()?, "posit8".parse()?, "e4m3:stochastic".parse()?];
/// let result = audit_each(&Model::built_in("logistic")?, &arithmetics, &AuditOptions::default())?;
/// assert_eq!(result.table[1].points, Some(65));
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn audit_each(
    model: &Model,
    arithmetics: &[Arithmetic],
    options: &AuditOptions,
) -> Result<Audits> {
    if [&options.certificate, &options.table, &options.dot].iter().any(|path| path.is_some()) {
        return Error::options(
            "`-o`, `--table` and `--dot` are about one arithmetic; audit that one alone",
        );
    }
    let deadline = Deadline::new(options.time_limit, &options.interrupt);
    let plan = |arithmetic: &Arithmetic| {
        let mut options = arithmetic.options(options);
        let unsigned = unsigned_setting(model, arithmetic.format, &options)?;
        let domain = Domain::new(&unsigned, model.variables().len()).map_err(Error::Options)?;
        options.sample =
            options.sample.filter(|_| domain.count() > MAX_STORED as f64 && !options.stochastic);
        options.shadow_cycles &= !options.stochastic;
        Ok((setting(model, arithmetic.format, &options, &deadline)?, options))
    };
    // An arithmetic that cannot be audited is refused before any work is done.
    let plans: Vec<_> = arithmetics.iter().map(plan).collect::<Result<_>>()?;
    let run = |(setting, options)| audit_in(model, setting, &options, deadline.clone());
    let audits: Vec<Audit> = plans.into_iter().map(run).collect::<Result<_>>()?;
    let is_proved = audits.iter().all(|audit| audit.status == Status::Proved);
    Ok(Audits {
        status: if is_proved { Status::Proved } else { Status::Undecided },
        table: audits.iter().map(AuditRow::of).collect(),
        audits,
    })
}
