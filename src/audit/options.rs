//! What an audit is asked to do, and the arithmetic that follows from it.

use super::sample::MAX_STARTS;
use crate::arith::{Direction, Format, exact};
use crate::certificate::audit::{Rounding, Setting};
use crate::deadline::Interrupt;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::progress::Progress;
use std::path::PathBuf;
use std::time::Duration;

/// Options for [`audit`](crate::audit), [`audit_each`](crate::audit_each) and [`sweep`](crate::sweep).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AuditOptions {
    /// Where the arithmetic is rounded; by default at each operation.
    pub rounding: Rounding,
    /// Which way it is rounded; by default to nearest.
    pub direction: Direction,
    /// Whether overflow gives the largest value, whatever the format says.
    pub saturate: bool,
    /// Whether a result that rounds to a subnormal value becomes zero.
    pub flush_to_zero: bool,
    /// Whether each rounding may go either way, so that the map is a Markov chain.
    pub stochastic: bool,
    /// Follow just so many starts to their cycles, which a format of any size allows.
    pub sample: Option<u64>,
    /// What those starts are drawn with.
    pub seed: u64,
    /// The range `A:B` of every variable, or one range for each, parted by commas. The ends are
    /// exact. By default `0:1`.
    pub domain: String,
    /// Whether to prove which cycles lie near periodic orbits of the exact map.
    pub shadow_cycles: bool,
    /// Where to write the orbit table as CSV.
    pub table: Option<PathBuf>,
    /// Where to write the orbit graph for Graphviz.
    pub dot: Option<PathBuf>,
    /// Where to write the certificate.
    pub certificate: Option<PathBuf>,
    /// Give up after this long.
    pub time_limit: Option<Duration>,
    /// Ends the audit in the same way.
    pub interrupt: Interrupt,
    /// Told how far the audit has come.
    pub progress: Progress,
}

impl Default for AuditOptions {
    fn default() -> Self {
        AuditOptions {
            rounding: Rounding::PerOp,
            direction: Direction::Nearest,
            saturate: false,
            flush_to_zero: false,
            stochastic: false,
            sample: None,
            seed: 0,
            domain: "0:1".to_owned(),
            shadow_cycles: false,
            table: None,
            dot: None,
            certificate: None,
            time_limit: None,
            interrupt: Interrupt::default(),
            progress: Progress::default(),
        }
    }
}

impl AuditOptions {
    /// Refuses options that do not go together.
    pub(super) fn check(&self) -> Result<()> {
        let is_sampled = self.sample.is_some();
        let conflicts = [
            (
                self.stochastic && is_sampled,
                "`--sample` follows starts to their cycles, and stochastic rounding has none",
            ),
            (
                self.stochastic && self.shadow_cycles,
                "`--shadow-cycles` needs cycles, and stochastic rounding has none",
            ),
            (
                self.stochastic && self.direction != Direction::Nearest,
                "rounding is either stochastic or toward zero",
            ),
            (
                is_sampled && (self.table.is_some() || self.dot.is_some()),
                "`--table` and `--dot` list every state, and `--sample` visits only some",
            ),
        ];
        if let Some((_, cause)) = conflicts.into_iter().find(|conflict| conflict.0) {
            return Error::options(cause);
        }
        if self.sample.is_some_and(|count| !(1..=MAX_STARTS).contains(&count)) {
            return Error::options(format!("`--sample` takes from 1 to {MAX_STARTS} starts"));
        }
        Ok(())
    }
}

/// The arithmetic, with no sign on zero yet.
pub(super) fn unsigned_setting(
    model: &Model,
    format: Format,
    options: &AuditOptions,
) -> Result<Setting> {
    let end = |text: &str| match text.trim().trim_start_matches('+') {
        "inf" => exact::parse("1e400"),
        "-inf" => exact::parse("-1e400"),
        text => exact::parse(text),
    };
    let range = |text: &str| {
        let (lo, hi) = text.split_once(':').ok_or("a range is written A:B")?;
        let (first, last) = (format.ordinal_from(&end(lo)?), -format.ordinal_from(&-end(hi)?));
        if first > last {
            Err(format!("{text} holds no value of {format}"))
        } else {
            Ok([format.value(first), format.value(last)])
        }
    };
    let domain: Result<Vec<_>, String> = options.domain.split(',').map(range).collect();
    let mut domain = domain.or_else(|cause| Error::options(format!("`--domain`: {cause}")))?;
    if let [range] = domain[..] {
        domain.resize(model.variables().len(), range);
    }
    Ok(Setting {
        format,
        rounding: options.rounding,
        direction: options.direction,
        saturate: options.saturate && !format.is_posit(),
        flush_to_zero: options.flush_to_zero && !format.is_posit(),
        domain,
        negative_zero: None,
    })
}
