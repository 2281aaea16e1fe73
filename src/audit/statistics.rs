//! Estimates how well the computed orbits of a map of one variable keep its statistics.

use super::enumerate::Enumeration;
use super::evaluate::Evaluator;
use crate::certificate::Checked;
use crate::check::audit::Map;
use crate::integrate::Field;
use crate::model::{Jet, Model};
use serde::Serialize;
use std::collections::HashMap;
use std::f64::consts::{LN_2, PI};

/// The starts are this many evenly spread real numbers, rounded to the format.
const STARTS: u32 = 1024;
const BINS: usize = 4096;
/// The most iterates that are followed from a start.
const LONGEST: u64 = 1 << 14;

/// A map whose true statistics are known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Known {
    Gauss,
    Logistic,
    Bernoulli,
}

impl Known {
    /// Recognises a map by its values, however it is written. No proof rests on this.
    pub(crate) fn recognise(model: &Model) -> Option<Known> {
        let tape = model.tape();
        let mut field = (model.is_map() && tape.dimension == 1).then(|| Field::new(&tape))?;
        let points = (1..200).map(|k| (f64::from(k) * PI).fract());
        let probes: Vec<(f64, f64)> = points.map(|x| (x, field.value(x, &[x])[0])).collect();
        let fits =
            |known: &Known| probes.iter().all(|&(x, image)| (known.image(x) - image).abs() < 1e-13);
        [Known::Gauss, Known::Logistic, Known::Bernoulli].into_iter().find(fits)
    }

    fn image(self, x: f64) -> f64 {
        match self {
            Known::Gauss => x.recip().fract(),
            Known::Logistic => 4.0 * x * (1.0 - x),
            Known::Bernoulli => (2.0 * x).fract(),
        }
    }

    /// The invariant measure of [0, x].
    pub(crate) fn measure(self, x: f64) -> f64 {
        match self {
            Known::Gauss => x.ln_1p() / LN_2,
            Known::Logistic => x.sqrt().asin() * 2.0 / PI,
            Known::Bernoulli => x,
        }
    }

    fn lyapunov(self) -> f64 {
        if self == Known::Gauss { PI * PI / (6.0 * LN_2) } else { LN_2 }
    }
}

/// Estimates from some part of the computed orbits.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OrbitAverages {
    /// The mean of ln|f′|, over the points where that is finite; `None` if there are none.
    pub lyapunov: Option<f64>,
    /// Its standard error over the starts.
    pub lyapunov_uncertainty: Option<f64>,
    /// The largest gap between the distribution functions of these points and of the true measure,
    /// where that is known.
    pub measure_distance: Option<f64>,
    /// The share of the points in each of many equal bins of the domain.
    #[serde(skip)]
    pub histogram: Vec<f64>,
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

/// Weighted sums for each start.
struct Sums {
    histogram: Vec<f64>,
    /// The sum of ln|f′|, and its weight.
    growth: Vec<(f64, f64)>,
}

impl Sums {
    fn averages(self, known: Option<Known>) -> OrbitAverages {
        let total: f64 = self.histogram.iter().sum();
        let histogram: Vec<f64> = self.histogram.iter().map(|weight| weight / total).collect();
        let distance = |known: Known| {
            let gaps = histogram.iter().zip(1..).scan(0.0, |below, (share, edge)| {
                *below += share;
                Some((*below - known.measure(f64::from(edge) / BINS as f64)).abs())
            });
            gaps.fold(0.0, f64::max)
        };
        let (sum, weight) =
            self.growth.iter().fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
        let lyapunov = (weight > 0.0).then(|| sum / weight);
        let spread = |mean: f64| {
            self.growth.iter().map(|(sum, own)| (sum - mean * own).powi(2)).sum::<f64>().sqrt()
                / weight
        };
        OrbitAverages {
            lyapunov,
            lyapunov_uncertainty: lyapunov.map(spread),
            measure_distance: known.map(distance),
            histogram,
        }
    }
}

/// `None` for a map of several variables, or one with no cycle that the sample reaches.
pub(super) fn estimate(
    model: &Model,
    map: &Map,
    enumeration: &Enumeration,
) -> Checked<Option<AuditStatistics>> {
    let &[axis] = &map.space.axes[..] else { return Ok(None) };
    let value = |state: i64| map.space.format.value(axis.ordinal(state).0);
    let (lo, hi) = (value(0), value(axis.count as i64 - 1));
    let lengths: HashMap<i64, u64> = enumeration
        .census
        .cycles
        .iter()
        .map(|cycle| (map.space.locate(cycle.least.values()), cycle.length))
        .collect();
    // For each start: its place in the sample, its transient, and the length of its cycle.
    let (mut orbits, mut states) = (Vec::new(), Vec::new());
    for k in 0..STARTS {
        // The golden ratio keeps the starts off the short binary fractions.
        let x = lo
            + (hi - lo) * (f64::from(k) + (f64::from(k + 1) * 0.618_033_988_749_895).fract())
                / f64::from(STARTS);
        let state =
            axis.place(map.space.format.ordinal_from(&x), x).clamp(0, axis.count as i64 - 1);
        let (end, transient) = (enumeration.fate)(state as u64);
        if let Some(&length) = lengths.get(&end) {
            orbits.push((k as usize, transient, length));
            states.push(state);
        }
    }
    if orbits.is_empty() || lo == hi {
        return Ok(None);
    }
    let tape = model.tape();
    let (mut jet, mut evaluator, mut images) =
        (Jet::new(&tape, 1, &0.0), Evaluator::new(map), Vec::new());
    let mut sums = [(); 2]
        .map(|()| Sums { histogram: vec![0.0; BINS], growth: vec![(0.0, 0.0); STARTS as usize] });
    let mut step = 0;
    while !orbits.is_empty() {
        for (&(k, transient, length), state) in orbits.iter().zip(&mut states) {
            // A transient that is too long to follow is left for its cycle.
            if step == LONGEST && transient > LONGEST {
                *state = (enumeration.fate)(*state as u64).0;
            }
            let x = value(*state);
            jet.evaluate(&0.0, &[x]);
            jet.differentiate(0);
            let on_cycle =
                if step >= transient.min(LONGEST) { 1.0 / length.min(LONGEST) as f64 } else { 0.0 };
            let (bin, growth) = (
                (((x - lo) / (hi - lo) * BINS as f64) as usize).min(BINS - 1),
                jet.output(0, 1).abs().ln(),
            );
            for (sums, weight) in sums.iter_mut().zip([1.0, on_cycle]) {
                sums.histogram[bin] += weight;
                if growth.is_finite() {
                    sums.growth[k] =
                        (sums.growth[k].0 + weight * growth, sums.growth[k].1 + weight);
                }
            }
        }
        evaluator.images(&states, &mut images)?;
        step += 1;
        let goes_on = |((_, transient, length), _): &((usize, u64, u64), i64)| {
            step < LONGEST.min(*transient) + LONGEST.min(*length)
        };
        (orbits, states) = orbits.into_iter().zip(images.iter().copied()).filter(goes_on).unzip();
    }
    let known = Known::recognise(model).filter(|_| (lo, hi) == (0.0, 1.0));
    let below = |known: Known, bin: usize| known.measure(bin as f64 / BINS as f64);
    let true_histogram =
        known.map(|known| (0..BINS).map(|bin| below(known, bin + 1) - below(known, bin)).collect());
    let [until_repeat, on_cycles] = sums.map(|sums| sums.averages(known));
    Ok(Some(AuditStatistics {
        true_lyapunov: known.map(Known::lyapunov),
        until_repeat,
        on_cycles,
        true_histogram,
    }))
}
