//! Estimates how well the computed orbits of a map of one variable keep its statistics.

use super::truth::{BINS, Growth, Truth};
use crate::certificate::Checked;
use crate::model::Model;
use serde::Serialize;

/// The most orbits that are followed.
pub(super) const STARTS: usize = 1024;
/// The most iterates of a transient, and of a cycle.
pub(super) const LONGEST: u64 = 1 << 14;

/// Estimates from some part of the computed orbits.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OrbitAverages {
    /// The mean of the variable.
    pub mean: f64,
    /// The mean of ln|f′|, over the points where that is finite; `None` if there are none.
    pub lyapunov: Option<f64>,
    /// Its standard error over the starts; `None` if it is not from a sample.
    pub lyapunov_uncertainty: Option<f64>,
    /// The largest gap between the distribution functions of these points and of the true measure,
    /// where that is known.
    pub measure_distance: Option<f64>,
    /// Where it is not known, the gap from the measure of long orbits in doubles, if those are chaotic.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference_distance: Option<f64>,
    /// The share of the points in each of many equal bins of the domain.
    #[serde(skip)]
    pub histogram: Vec<f64>,
    /// The same for the measure that the distance is from; empty if there is none.
    #[serde(skip)]
    pub(crate) reference: Vec<f64>,
}

/// Estimates, not proofs, for starts that are spread evenly over the domain.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AuditStatistics {
    /// The true map's Lyapunov exponent, where it is known.
    pub true_lyapunov: Option<f64>,
    /// Over each orbit up to its first repeated state.
    pub until_repeat: OrbitAverages,
    /// In the long run, when each orbit is on its cycle.
    pub on_cycles: OrbitAverages,
    /// The true measure of each bin of the histograms, where it is known.
    #[serde(skip)]
    pub true_histogram: Option<Vec<f64>>,
}

/// A state of a map of one variable.
#[derive(Clone, Copy)]
pub(super) struct Point {
    x: f64,
    pub(super) bin: usize,
    /// ln|f′|, if that is finite.
    pub(super) growth: Option<f64>,
}

impl Point {
    pub(super) fn new(x: f64, truth: &Truth, growth: &mut Growth) -> Point {
        Point { x, bin: truth.bin(x), growth: growth.at(x) }
    }
}

/// Weighted sums over points, which come in independent groups.
pub(super) struct Sums {
    histogram: Vec<f64>,
    moment: f64,
    /// For each group, the sum of ln|f′|, and its weight.
    growth: Vec<(f64, f64)>,
}

impl Sums {
    pub(super) fn new(groups: usize) -> Sums {
        Sums { histogram: vec![0.0; BINS], moment: 0.0, growth: vec![(0.0, 0.0); groups] }
    }

    pub(super) fn add(&mut self, group: usize, Point { x, bin, growth }: Point, weight: f64) {
        self.moment += weight * x;
        self.histogram[bin] += weight;
        if let Some(growth) = growth {
            self.growth[group].0 += weight * growth;
            self.growth[group].1 += weight;
        }
    }

    /// `None` if no point has any weight.
    pub(super) fn averages(self, truth: &Truth) -> Option<OrbitAverages> {
        let total = Some(self.histogram.iter().sum::<f64>()).filter(|&total| total > 0.0)?;
        let histogram: Vec<f64> = self.histogram.iter().map(|weight| weight / total).collect();
        let distance = truth.distance(histogram.iter().copied().enumerate());
        let (sum, weight) =
            self.growth.iter().fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
        let lyapunov = (weight > 0.0).then(|| sum / weight);
        let spread = |mean: f64| {
            self.growth.iter().map(|(sum, own)| (sum - mean * own).powi(2)).sum::<f64>().sqrt()
                / weight
        };
        Some(OrbitAverages {
            mean: self.moment / total,
            lyapunov,
            lyapunov_uncertainty: lyapunov.filter(|_| self.growth.len() > 1).map(spread),
            measure_distance: distance.filter(|_| truth.known.is_some()),
            reference_distance: distance.filter(|_| truth.known.is_none()),
            histogram,
            reference: truth.histogram(),
        })
    }
}

/// An orbit that ends in a cycle, with states of some type.
pub(super) struct Followed<S> {
    pub(super) start: S,
    pub(super) transient: u64,
    pub(super) length: u64,
    /// Some state of the cycle.
    pub(super) on_cycle: S,
}

/// Follows `orbits` together, with `advance`. `None` if there are none, or `range` is one point.
pub(super) fn estimate<S: Copy>(
    model: &Model,
    range: [f64; 2],
    orbits: Vec<Followed<S>>,
    value: impl Fn(S) -> f64,
    mut advance: impl FnMut(&mut Vec<S>) -> Checked<()>,
) -> Checked<Option<AuditStatistics>> {
    if orbits.is_empty() || range[0] == range[1] {
        return Ok(None);
    }
    let (tape, truth) = (model.tape(), Truth::of(model, range));
    let mut growth = Growth::new(&tape);
    let [mut until_repeat, mut on_cycles] = [(); 2].map(|()| Sums::new(STARTS));
    let (mut going, mut states): (Vec<usize>, Vec<S>) =
        orbits.iter().map(|orbit| orbit.start).enumerate().unzip();
    let mut step = 0;
    while !going.is_empty() {
        for (&k, state) in going.iter().zip(&mut states) {
            let Followed { transient, length, on_cycle, .. } = orbits[k];
            // A transient that is too long to follow is left for its cycle.
            if step == LONGEST && transient > LONGEST {
                *state = on_cycle;
            }
            let point = Point::new(value(*state), &truth, &mut growth);
            until_repeat.add(k, point, 1.0);
            if step >= transient.min(LONGEST) {
                on_cycles.add(k, point, 1.0 / length.min(LONGEST) as f64);
            }
        }
        advance(&mut states)?;
        step += 1;
        let goes_on = |&(k, _): &(usize, S)| {
            step < LONGEST.min(orbits[k].transient) + LONGEST.min(orbits[k].length)
        };
        (going, states) = going.into_iter().zip(states).filter(goes_on).unzip();
    }
    let averages = until_repeat.averages(&truth).zip(on_cycles.averages(&truth));
    Ok(averages.map(|(until_repeat, on_cycles)| AuditStatistics {
        true_lyapunov: truth.lyapunov(),
        until_repeat,
        on_cycles,
        true_histogram: truth.known.map(|_| truth.histogram()),
    }))
}
