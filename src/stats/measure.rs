//! The share of its time that an orbit spends in each place.

use super::course::Course;
use super::estimate::{Batches, Estimate};
use super::random::Random;
use super::survey::Hull;
use crate::certificate::Step;
use crate::integrate::Tolerance;
use serde::Serialize;

/// The bins of one variable. All counts are odd, so that a point of rest lies inside a cell.
const BINS: usize = 63;
/// The cells along each side of a grid over the first one, two or three variables.
const GRID: [usize; 3] = [63, 21, 7];
/// The least number of samples of a flow.
const SAMPLES: f64 = 65536.0;

/// The distribution of one variable over the time after the transient.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Marginal {
    /// Its mean.
    pub mean: Estimate,
    /// Its standard deviation.
    pub deviation: Estimate,
    /// The ends of the histogram, which are the same for all runs.
    pub range: [f64; 2],
    /// The share of the time in each of equal bins.
    pub histogram: Vec<f64>,
}

/// Draws points of an orbit, evenly in time.
pub(super) struct Sampler<'a> {
    course: &'a Course<'a>,
    random: Random,
    point: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(course: &'a Course, seed: u64) -> Self {
        Sampler { course, random: Random::new(seed, 1), point: course.plan.start.clone() }
    }

    /// Gives `take` the place, the weight and the state of each sample of a step. With a fixed step
    /// the samples are the rows. Adaptive steps depend on the state, so there the samples lie at
    /// random on equal pieces of the interpolant.
    pub(super) fn sample(&mut self, step: Step, mut take: impl FnMut(f64, f64, &[f64])) {
        let (start, end) = (self.course.place(step.t0), self.course.place(step.t1));
        let length = end - start.max(0.0);
        if length <= 0.0 {
            return;
        }
        if !self.course.is_adaptive() {
            return take(end - length / 2.0, length, step.y1);
        }
        let pieces = (length * SAMPLES).ceil().max(2.0);
        for piece in 0..pieces as usize {
            let place = end - length * (piece as f64 + self.random.uniform()) / pieces;
            let theta = (place - start) / (end - start);
            self.point.iter_mut().enumerate().for_each(|(i, y)| *y = step.value(i, theta));
            take(place, length / pieces, &self.point);
        }
    }
}

/// The range of one variable, over all runs.
#[derive(Clone, Copy, Debug)]
pub(super) struct Axis {
    centre: f64,
    radius: f64,
    /// For a variable at rest, the size of the solvers' noise about it; else 0.
    pub(super) noise: f64,
}

impl Axis {
    pub(super) fn all(hull: &Hull, coarsest: Tolerance) -> Vec<Axis> {
        let axis = |&(lo, hi): &(f64, f64)| {
            let (centre, radius) = (lo.midpoint(hi), hi / 2.0 - lo / 2.0);
            let noise = 10.0 * coarsest.allowed(centre, centre);
            match radius > noise {
                true => Axis { centre, radius, noise: 0.0 },
                false => Axis { centre, radius: 100.0 * noise, noise },
            }
        };
        hull.0.iter().map(axis).collect()
    }
}

pub(super) struct Measure<'a> {
    axes: &'a [Axis],
    /// The first two moments of each variable, scaled to [−1, 1].
    moments: Batches,
    histograms: Vec<[f64; BINS]>,
    /// The time in each cell of the grid.
    pub(super) cells: Batches,
}

impl<'a> Measure<'a> {
    pub(super) fn new(axes: &'a [Axis]) -> Self {
        let (n, sides) = (axes.len(), axes.len().min(GRID.len()));
        let cells = Batches::new(GRID[sides - 1].pow(sides as u32));
        Measure { axes, moments: Batches::new(2 * n), histograms: vec![[0.0; BINS]; n], cells }
    }

    pub(super) fn add(&mut self, place: f64, weight: f64, y: &[f64]) {
        let (moments, mut cell) = (self.moments.at(place), 0);
        let side = GRID[y.len().min(GRID.len()) - 1];
        for (i, (axis, y)) in self.axes.iter().zip(y).enumerate() {
            let x = (y - axis.centre) / axis.radius;
            let bin = |count: usize| (((x + 1.0) / 2.0 * count as f64) as usize).min(count - 1);
            moments.sums[2 * i] += weight * x;
            moments.sums[2 * i + 1] += weight * x * x;
            self.histograms[i][bin(BINS)] += weight;
            cell = if i < GRID.len() { cell * side + bin(side) } else { cell };
        }
        moments.weight += weight;
        let cells = self.cells.at(place);
        cells.weight += weight;
        cells.sums[cell] += weight;
    }

    pub(super) fn marginals(&self) -> Vec<Marginal> {
        let estimates = self.moments.estimate(|means| {
            means.chunks(2).flat_map(|m| [m[0], (m[1] - m[0] * m[0]).max(0.0).sqrt()]).collect()
        });
        let marginal = |(i, &Axis { centre, radius, .. }): (usize, &Axis)| {
            let unscaled = |x: Estimate, origin: f64| Estimate {
                value: origin + radius * x.value,
                error: radius * x.error,
            };
            let total: f64 = self.histograms[i].iter().sum();
            Marginal {
                mean: unscaled(estimates[2 * i], centre),
                deviation: unscaled(estimates[2 * i + 1], 0.0),
                range: [centre - radius, centre + radius],
                histogram: self.histograms[i].iter().map(|time| time / total).collect(),
            }
        };
        self.axes.iter().enumerate().map(marginal).collect()
    }
}
