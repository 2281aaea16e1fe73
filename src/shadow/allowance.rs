//! Holds a run against a true orbit in each variable on its own, so that units do not matter.

use crate::arith::{Iv, Number, Real, UpperBound};
use crate::certificate::chain::Chain;
use indexmap::IndexMap;

/// Each variable may err by a `share` of its size.
#[derive(Clone, Debug)]
pub(crate) struct Allowance {
    pub(crate) share: f64,
    /// `None` for a variable that is not judged.
    pub(crate) sizes: Vec<Option<f64>>,
}

impl Allowance {
    /// Encloses `error` over the size of variable `i`, where 0/0 is 0.
    pub(super) fn share_of(&self, i: usize, error: f64) -> Iv {
        match self.sizes[i] {
            Some(0.0) if error > 0.0 => Iv::new(f64::MAX, f64::INFINITY),
            Some(size) if error > 0.0 => Iv::point(error).over(&Iv::point(size)),
            _ => Iv::ZERO,
        }
    }

    /// At or above the largest share that these errors are.
    pub(crate) fn largest_share(&self, errors: &[f64]) -> f64 {
        errors
            .iter()
            .enumerate()
            .map(|(i, &error)| self.share_of(i, error).hi())
            .fold(0.0, f64::max)
    }
}

/// At or above the distance from the given row `k` to its set, in each variable.
pub(super) fn errors(chain: &Chain, k: usize) -> Vec<f64> {
    (0..chain.dimension).map(|i| chain.gap(k, i).mag()).collect()
}

/// Raises each of `most`, which may be empty, to its one of `errors`.
pub(super) fn raise(most: &mut Vec<f64>, errors: &[f64]) {
    most.resize(errors.len(), 0.0);
    most.iter_mut().zip(errors).for_each(|(most, error)| *most = most.max(*error));
}

/// Proved errors, as a claim states them.
pub(super) fn claimed(names: &[String], errors: &[f64]) -> IndexMap<String, f64> {
    let bounds = errors.iter().map(|&error| UpperBound::claimed(error).value());
    names.iter().cloned().zip(bounds).filter(|(_, bound)| bound.is_finite()).collect()
}
