//! Sets the differences between two runs against what sampling alone would give.

use super::estimate::{Batch, Batches, Estimate, means};
use super::measure::Axis;
use super::random::Random;
use super::summary::RunStatistics;
use crate::integrate::dense::norm;
use indexmap::IndexMap;
use serde::Serialize;

/// A difference of more standard errors than this is taken to be real.
const SIGNIFICANT: f64 = 4.0;
const PERMUTATIONS: usize = 200;
/// Exponents are computed to about this part of the largest in size.
const RESOLUTION: f64 = 1e-6;

/// The distance between two estimates of one thing.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Difference {
    /// The distance.
    pub distance: f64,
    /// The typical distance if the runs differed by sampling alone.
    pub sampling_error: f64,
    /// Whether the distance is within four standard errors of what sampling explains.
    pub agrees: bool,
}

impl Difference {
    /// Nothing below `noise` counts as a difference.
    fn between(a: Estimate, b: Estimate, noise: f64) -> Difference {
        let distance = if a.value == b.value { 0.0 } else { (a.value - b.value).abs() };
        let sampling_error = a.error.hypot(b.error);
        let agrees = distance <= noise.max(SIGNIFICANT * sampling_error);
        Difference { distance, sampling_error, agrees }
    }
}

/// How two runs differ.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The two runs, as indices of [`Statistics::runs`](crate::Statistics::runs).
    pub runs: [usize; 2],
    /// The distance between their end points.
    pub end_point: f64,
    /// Each Lyapunov exponent.
    pub lyapunov: Vec<Difference>,
    /// The Kaplan–Yorke dimension.
    pub dimension: Option<Difference>,
    /// Each variable's mean.
    pub means: IndexMap<String, Difference>,
    /// The total variation between their measures, on a grid over the first three variables: 0 if
    /// they are equal, and 1 if they share no cell.
    pub measure: Difference,
    /// Whether all these statistics agree.
    pub agrees: bool,
}

impl Comparison {
    pub(super) fn new(
        runs: [usize; 2],
        [a, b]: [&RunStatistics; 2],
        cells: [&Batches; 2],
        axes: &[Axis],
        seed: u64,
    ) -> Comparison {
        let sizes = a.lyapunov.iter().map(|x| x.value.abs()).filter(|size| size.is_finite());
        // At rest there is no sampling error, and the exponents differ as the points of rest do.
        let is_at_rest = axes.iter().all(|axis| axis.noise > 0.0);
        let loosest = a.tol.into_iter().chain(b.tol).fold(RESOLUTION, f64::max);
        let noise = if is_at_rest { loosest } else { RESOLUTION } * sizes.fold(0.0, f64::max);
        let pairs = a.lyapunov.iter().zip(&b.lyapunov);
        let lyapunov: Vec<_> = pairs.map(|(&a, &b)| Difference::between(a, b, noise)).collect();
        let dimension =
            a.dimension.zip(b.dimension).map(|(a, b)| Difference::between(a, b, RESOLUTION));
        let means: IndexMap<_, _> = (a.variables.iter().zip(b.variables.values()).zip(axes))
            .map(|(((name, a), b), axis)| {
                (name.clone(), Difference::between(a.mean, b.mean, 2.0 * axis.noise))
            })
            .collect();
        let measure = variation(cells, Random::new(seed, 2));
        let mut numbers = lyapunov.iter().chain(&dimension).chain(means.values());
        let agrees = measure.agrees && numbers.all(|difference| difference.agrees);
        let end_point = norm(a.end.iter().zip(&b.end).map(|(a, b)| a - b));
        Comparison { runs, end_point, lyapunov, dimension, means, measure, agrees }
    }
}

/// A permutation test: if both runs sample one measure, any division of their batches into two
/// groups gives as large a distance as the true division.
fn variation([a, b]: [&Batches; 2], mut random: Random) -> Difference {
    let mut pool: Vec<&Batch> = a.0.iter().chain(&b.0).collect();
    let between_halves = |pool: &[&Batch]| {
        let (left, right) = pool.split_at(pool.len() / 2);
        let [left, right] = [left, right].map(|half| means(half.iter().copied()));
        left.iter().zip(&right).map(|(a, b)| (a - b).abs()).sum::<f64>() / 2.0
    };
    let distance = between_halves(&pool);
    let shuffled = |_| {
        random.shuffle(&mut pool);
        between_halves(&pool)
    };
    let typical = Estimate::mean(&(0..PERMUTATIONS).map(shuffled).collect::<Vec<_>>());
    let Estimate { value, error } = typical.unwrap_or(Estimate { value: 0.0, error: 0.0 });
    let scatter = error * (PERMUTATIONS as f64).sqrt();
    let agrees = distance <= (value + SIGNIFICANT * scatter).max(RESOLUTION);
    Difference { distance, sampling_error: value, agrees }
}
