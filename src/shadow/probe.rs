//! Estimates how much the links of an enclosure magnify its rounding.

use super::frames::combine;
use super::survey::Survey;
use crate::arith::{Iv, Real};
use crate::certificate::chain::Chain;

/// A vector that the links carry along, to tell how much they magnify an error.
pub(super) struct Probe {
    vector: Vec<f64>,
    /// Each variable's largest size so far.
    sizes: Vec<f64>,
    pub(super) growth: f64,
}

impl Probe {
    pub(super) fn new(n: usize) -> Probe {
        Probe { vector: vec![0.0; n], sizes: vec![0.0; n], growth: 1.0 }
    }

    pub(super) fn carry(&mut self, survey: &Survey, chain: &Chain, k: usize) {
        let jacobian: Vec<f64> = survey.sheet(k).jacobian.iter().map(Iv::hi).collect();
        combine(&jacobian, &self.vector.clone(), &mut self.vector);
        for ((error, size), x) in
            self.vector.iter_mut().zip(&mut self.sizes).zip(chain.near_centre(k + 1))
        {
            // Each link adds an error as large as the variable, in units of the rounding.
            (*error, *size) = (*error + x.abs(), size.max(x.abs()));
        }
        let shares = self.vector.iter().zip(&self.sizes).filter(|(_, size)| **size > 0.0);
        self.growth = shares.map(|(error, size)| error.abs() / size).fold(1.0, f64::max);
    }
}
