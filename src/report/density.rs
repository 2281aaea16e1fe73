//! Draws histograms as densities.

use super::axis::Axis;
use super::plot::{Ink, Plot, Shape};
use crate::OrbitAverages;

/// The bins that a histogram is drawn with.
const BINS: usize = 64;

/// The outline of a histogram of shares on [lo, hi], as a density.
pub(super) fn density(shares: &[f64], [lo, hi]: [f64; 2]) -> Vec<[f64; 2]> {
    let group = shares.len().div_ceil(BINS).max(1);
    let width = (hi - lo) * group as f64 / shares.len() as f64;
    let bin = |(k, shares): (usize, &[f64])| {
        [0.0, 1.0].map(|side| [lo + (k as f64 + side) * width, shares.iter().sum::<f64>() / width])
    };
    shares.chunks(group).enumerate().flat_map(bin).collect()
}

/// The density of some part of the orbits, beside the one that it is compared with.
pub(super) fn measure(title: &str, averages: &OrbitAverages, range: [f64; 2]) -> Plot {
    let plot = Plot::new(title, Axis::linear("x"), Axis::linear("density"));
    let truth = density(&averages.reference, range);
    let middles = truth.chunks(2).map(|ends| [ends[0][0].midpoint(ends[1][0]), ends[0][1]]);
    let name = if averages.measure_distance.is_some() { "true density" } else { "in doubles" };
    plot.with("computed orbits", Ink::Estimate(0), Shape::Area, density(&averages.histogram, range))
        .with(name, Ink::Reference, Shape::Line, middles)
        .with("", Ink::Reference, Shape::Line, [[range[0], 0.0]])
}
