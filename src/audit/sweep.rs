//! Repeats a census over precisions, and fits how its longest cycle and transient grow.

use super::{AuditOptions, enumerate::enumerate, setting, unless_refused};
use crate::arith::Format;
use crate::check::Monitor;
use crate::check::audit::Map;
use crate::error::{Error, Result};
use crate::model::Model;
use serde::Serialize;
use std::ops::RangeInclusive;

/// One census of a [`Sweep`]. It is computed, and not confirmed with rug.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepRow {
    /// The format.
    pub format: Format,
    /// Its significant bits.
    pub precision: u32,
    /// The number of states.
    pub points: u64,
    /// The number of cycles.
    pub cycles: usize,
    /// The length of the longest.
    pub longest_cycle: u64,
    /// The most steps to a cycle.
    pub longest_transient: u64,
}

/// An estimate of the power of the number of states at which a length grows.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct PowerLaw {
    /// The least-squares slope of the logarithms; a square root has 1/2.
    pub exponent: f64,
    /// Its standard error.
    pub uncertainty: f64,
    /// The fitted length is this times the number of states to the power `exponent`.
    pub factor: f64,
}

/// The result of [`sweep`].
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "sweep")]
#[non_exhaustive]
pub struct Sweep {
    /// One for each precision.
    pub runs: Vec<SweepRow>,
    /// `None` if fewer than three precisions have a cycle.
    pub cycle_growth: Option<PowerLaw>,
    /// `None` if fewer than three have a transient.
    pub transient_growth: Option<PowerLaw>,
}

/// Takes the census of a map in IEEE-style formats of each of `precisions`, with the exponent range
/// of `format`. The files of `options` are not written.
///
/// ```
/// use orbitcert::{AuditOptions, Model, sweep};
///
/// let result = sweep(&Model::built_in("logistic")?, "f16".parse()?, 6..=12, &AuditOptions::default())?;
/// assert_eq!(result.runs.len(), 7);
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn sweep(
    model: &Model,
    format: Format,
    precisions: RangeInclusive<u32>,
    options: &AuditOptions,
) -> Result<Sweep> {
    if precisions.is_empty() || *precisions.start() < 2 || *precisions.end() > 53 {
        return Error::options("a sweep goes up over precisions from 2 to 53 bits");
    }
    let monitor = Monitor::unhurried(&options.progress);
    let map = |precision: u32| {
        let format = Format::ieee(format.exponent_bits, precision - 1);
        Map::new(model, &setting(model, format, options)?, &monitor).map_err(Error::Options)
    };
    // A precision that is too high is refused before any work is done.
    let maps: Vec<Map> = precisions.map(map).collect::<Result<_>>()?;
    let row = |map: &Map| {
        let census =
            unless_refused(enumerate(map, &options.progress))?.map_err(Error::Options)?.census;
        Ok(SweepRow {
            format: map.space.format,
            precision: map.space.format.precision(),
            points: census.points,
            cycles: census.cycles.len(),
            longest_cycle: census.cycles.last().map_or(0, |cycle| cycle.length),
            longest_transient: census.longest_transient,
        })
    };
    let runs: Vec<SweepRow> = maps.iter().map(row).collect::<Result<_>>()?;
    Ok(Sweep {
        cycle_growth: growth(&runs, |run| run.longest_cycle),
        transient_growth: growth(&runs, |run| run.longest_transient),
        runs,
    })
}

fn growth(runs: &[SweepRow], length: fn(&SweepRow) -> u64) -> Option<PowerLaw> {
    let points: Vec<(f64, f64)> = runs
        .iter()
        .filter(|run| length(run) > 0)
        .map(|run| ((run.points as f64).ln(), (length(run) as f64).ln()))
        .collect();
    let (count, (exponent, intercept)) = (points.len() as f64, crate::stats::line(&points)?);
    let mean = points.iter().map(|point| point.0).sum::<f64>() / count;
    let spread: f64 = points.iter().map(|point| (point.0 - mean).powi(2)).sum();
    let misfit: f64 =
        points.iter().map(|point| (point.1 - intercept - exponent * point.0).powi(2)).sum();
    let uncertainty = (misfit / (count - 2.0) / spread).sqrt();
    (points.len() > 2 && spread > 0.0).then(|| PowerLaw {
        exponent,
        uncertainty,
        factor: intercept.exp(),
    })
}
