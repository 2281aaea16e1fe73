//! Estimates, and their sampling errors from the batches of a run.

use serde::{Serialize, Serializer};
use std::fmt;

/// A number that is estimated, not proved.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate.
    #[serde(rename = "estimate")]
    pub value: f64,
    /// One standard error of sampling; NaN where there are too few data to tell.
    pub error: f64,
}

impl Estimate {
    /// The mean of independent samples, if there are any.
    pub(super) fn mean(samples: &[f64]) -> Option<Estimate> {
        let count = samples.len() as f64;
        let value = samples.iter().sum::<f64>() / count;
        let squares: f64 = samples.iter().map(|x| (x - value).powi(2)).sum();
        let error = (squares / (count * (count - 1.0))).sqrt();
        (!samples.is_empty()).then_some(Estimate { value, error })
    }
}

/// Shows the digits that the error leaves, and two more: `0.9056 ± 0.0014`.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Estimate { value, error } = *self;
        let size = value.abs().max(error);
        let last = if error.is_finite() { error.max(1e-7 * size) } else { 1e-2 * size };
        let places = |x: f64| if x > 0.0 { (1.0 - x.log10().floor()).max(0.0) as usize } else { 0 };
        let is_plain = size == 0.0 || (1e-4..1e6).contains(&size);
        let shown = match is_plain {
            true => format!("{value:.0$}", places(last)),
            false => format!("{value:.0$e}", places(last / value.abs()).min(8)),
        };
        f.pad(&match error {
            _ if !value.is_finite() => format!("{value}"),
            _ if !error.is_finite() => format!("{shown} ± ?"),
            0.0 if is_plain => format!("{} ± 0", shown.parse().unwrap_or(value)),
            _ if is_plain && error >= 1e-5 => format!("{shown} ± {error:.0$}", places(last)),
            _ => format!("{shown} ± {error:.1e}"),
        })
    }
}

/// Writes plain numbers under `key`, and their errors under `key_error`.
fn beside<S: Serializer, T: Serialize>(
    serializer: S,
    key: &str,
    part: impl Fn(fn(&Estimate) -> f64) -> T,
) -> Result<S::Ok, S::Error> {
    let errors = (format!("{key}_error"), part(|x| x.error));
    serializer.collect_map([(key.to_owned(), part(|x| x.value)), errors])
}

pub(super) fn as_spectrum<S: Serializer>(all: &[Estimate], to: S) -> Result<S::Ok, S::Error> {
    beside(to, "lyapunov", |part| all.iter().map(part).collect::<Vec<_>>())
}

pub(super) fn as_exponent<S: Serializer>(x: &Option<Estimate>, to: S) -> Result<S::Ok, S::Error> {
    beside(to, "lyapunov", |part| x.as_ref().map(part))
}

pub(super) fn as_dimension<S: Serializer>(x: &Option<Estimate>, to: S) -> Result<S::Ok, S::Error> {
    beside(to, "dimension", |part| x.as_ref().map(part))
}

/// The number of consecutive parts of a run whose scatter gives the sampling error.
pub(super) const BATCHES: usize = 32;

/// Integrals of some quantities over one part of a run.
#[derive(Clone, Debug)]
pub(super) struct Batch {
    pub(super) weight: f64,
    pub(super) sums: Vec<f64>,
}

impl Batch {
    fn absorb(&mut self, other: &Batch) {
        self.weight += other.weight;
        self.sums.iter_mut().zip(&other.sums).for_each(|(sum, more)| *sum += more);
    }
}

/// The means over some batches, of which there must be one.
pub(super) fn means<'a>(mut batches: impl Iterator<Item = &'a Batch>) -> Vec<f64> {
    let Some(mut total) = batches.next().cloned() else { return Vec::new() };
    batches.for_each(|batch| total.absorb(batch));
    total.sums.iter().map(|sum| sum / total.weight).collect()
}

#[derive(Clone, Debug)]
pub(super) struct Batches(pub(super) Vec<Batch>);

impl Batches {
    pub(super) fn new(quantities: usize) -> Batches {
        Batches(vec![Batch { weight: 0.0, sums: vec![0.0; quantities] }; BATCHES])
    }

    /// The batch of a place between 0 and 1.
    pub(super) fn at(&mut self, place: f64) -> &mut Batch {
        &mut self.0[((place * BATCHES as f64) as usize).min(BATCHES - 1)]
    }

    /// Adds what accrued evenly from one place to another, less the part that precedes 0. It all
    /// goes to one batch, since its pieces would pass for independent samples.
    pub(super) fn add(&mut self, from: f64, to: f64, weight: f64, amounts: &[f64]) {
        if to > 0.0 {
            let share = if from < 0.0 { to / (to - from) } else { 1.0 };
            let batch = self.at(from.max(0.0).midpoint(to));
            batch.weight += share * weight;
            batch.sums.iter_mut().zip(amounts).for_each(|(sum, more)| *sum += share * more);
        }
    }

    /// Joins the batches in pairs, which leaves the later half empty.
    pub(super) fn coarsen(&mut self) {
        let mut joined = Batches::new(self.0[0].sums.len());
        self.0.iter().enumerate().for_each(|(index, batch)| joined.0[index / 2].absorb(batch));
        *self = joined;
    }

    /// Functions of the means, with the errors that the jackknife gives them.
    pub(super) fn estimate(&self, functions: impl Fn(&[f64]) -> Vec<f64>) -> Vec<Estimate> {
        let used: Vec<usize> = (0..BATCHES).filter(|&k| self.0[k].weight > 0.0).collect();
        let without = |left_out: usize| {
            let kept = self.0.iter().enumerate().filter(|&(k, _)| k != left_out);
            functions(&means(kept.map(|(_, batch)| batch)))
        };
        let replicas: Vec<Vec<f64>> = used.iter().map(|&k| without(k)).collect();
        let with_error = |(i, value): (usize, f64)| {
            let scatter = Estimate::mean(&replicas.iter().map(|all| all[i]).collect::<Vec<_>>());
            Estimate {
                value,
                error: scatter.map_or(f64::NAN, |s| s.error * (used.len() - 1) as f64),
            }
        };
        without(BATCHES).into_iter().enumerate().map(with_error).collect()
    }
}
