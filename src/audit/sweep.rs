//! Repeats a census over precisions, and fits how its longest cycle and transient grow.

use super::enumerate::enumerate;
use super::sample::Survey;
use super::{AuditOptions, setting, unless_refused};
use crate::arith::Format;
use crate::certificate::audit::Setting;
use crate::certificate::{Checked, refuse};
use crate::check::Monitor;
use crate::check::audit::{Computed, Map};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::model::Model;
use serde::Serialize;
use std::ops::RangeInclusive;

/// One census, or one sample, of a [`Sweep`]. It is computed, and not confirmed with rug.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SweepRow {
    /// The format.
    pub format: Format,
    /// Its significant bits.
    pub precision: u32,
    /// The number of states, or the largest `u64` if there are more.
    pub points: u64,
    /// The number of cycles; in a sample, of those that were reached.
    pub cycles: usize,
    /// The length of the longest.
    pub longest_cycle: u64,
    /// The most steps to a cycle.
    pub longest_transient: u64,
    /// About the number of states, however large.
    #[serde(skip)]
    pub(crate) states: f64,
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
    /// Why it ended before the last precision, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The starts that were followed at each precision; `None` if all were.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sample: Option<u64>,
    /// One for each precision.
    pub runs: Vec<SweepRow>,
    /// `None` if fewer than three precisions have a cycle.
    pub cycle_growth: Option<PowerLaw>,
    /// `None` if fewer than three have a transient.
    pub transient_growth: Option<PowerLaw>,
}

/// Takes the census of a map in IEEE-style formats of each of `precisions`, with the exponent range
/// of `format`; or in posits, if it is one. With `sample`, it follows just so many starts at each,
/// and can go up to 53 bits. The files of `options` are not written.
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
    let formats: Option<Vec<Format>> = precisions.map(|bits| format.with_precision(bits)).collect();
    let Some(formats) = formats.filter(|formats| !formats.is_empty()) else {
        return Error::options(
            "a sweep goes up over precisions from 2 to 53 bits, or to 28 in posits",
        );
    };
    if options.stochastic {
        return Error::options("a sweep measures cycles, and stochastic rounding has none");
    }
    let options = &AuditOptions { table: None, dot: None, ..options.clone() };
    let monitor =
        Monitor::new(&options.progress, Deadline::new(options.time_limit, &options.interrupt));
    // A precision that is too high is refused before any work is done.
    let settings =
        formats.into_iter().map(|format| setting(model, format, options, monitor.deadline()));
    let settings: Vec<Setting> = settings.collect::<Result<_>>()?;
    let (mut runs, mut reason) = (Vec::new(), None);
    for setting in &settings {
        let run = match options.sample {
            Some(count) => sampled(model, setting, &monitor, (count, options)),
            None => counted(model, setting, &monitor, options),
        };
        match unless_refused(run)? {
            Ok(row) => runs.push(row),
            Err(cause) if options.sample.is_none() && !monitor.deadline().is_due() => {
                return Error::options(cause);
            }
            Err(cause) => {
                reason = Some(format!("in {}, {cause}", setting.format));
                break;
            }
        }
    }
    Ok(Sweep {
        reason,
        sample: options.sample,
        cycle_growth: growth(&runs, |run| run.longest_cycle),
        transient_growth: growth(&runs, |run| run.longest_transient),
        runs,
    })
}

fn row(map: &Computed, lengths: Vec<u64>, longest_transient: u64) -> SweepRow {
    SweepRow {
        format: map.domain.format,
        precision: map.domain.format.precision(),
        points: map.domain.axes.iter().map(|axis| axis.count).fold(1, u64::saturating_mul),
        cycles: lengths.len(),
        longest_cycle: lengths.into_iter().max().unwrap_or(0),
        longest_transient,
        states: map.domain.count(),
    }
}

fn counted(
    model: &Model,
    setting: &Setting,
    monitor: &Monitor,
    options: &AuditOptions,
) -> Checked<SweepRow> {
    let map = Map::new(model, setting, monitor).map_err(Error::Options)?;
    let census = enumerate(&map, &options.progress)?.census;
    let lengths = census.cycles.iter().map(|cycle| cycle.length).collect();
    Ok(row(&map.computed, lengths, census.longest_transient))
}

fn sampled(
    model: &Model,
    setting: &Setting,
    monitor: &Monitor,
    starts: (u64, &AuditOptions),
) -> Checked<SweepRow> {
    let map = Computed::new(model, setting, monitor).map_err(Error::Options)?;
    let survey = Survey::take(&map, starts, |_| Ok(()))?;
    if let Some(reason) = survey.reason {
        return refuse(reason);
    }
    let sample = survey.sample(starts.1.seed);
    Ok(row(
        &map,
        sample.cycles.iter().map(|cycle| cycle.length).collect(),
        sample.longest_transient,
    ))
}

fn growth(runs: &[SweepRow], length: fn(&SweepRow) -> u64) -> Option<PowerLaw> {
    let points: Vec<(f64, f64)> = runs
        .iter()
        .filter(|run| length(run) > 0)
        .map(|run| (run.states.ln(), (length(run) as f64).ln()))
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
