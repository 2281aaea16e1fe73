//! The claim that every curve through two rows has a large residual, and its witness.

use super::{Certificate, Checked, Curve, MAX_TERMS, refuse};
use crate::error::Result;
use crate::files::npy::Array;
use serde::{Deserialize, Serialize};
use std::io::{Read, Seek};

/// The most doubles in an array of a barrier.
const MAX_DOUBLES: usize = 1 << 26;

/// Every curve through the rows `from` and `to` of `y.npy` has a residual above `lower` between them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct LeastClaim {
    pub(crate) lower: f64,
    pub(crate) from: usize,
    pub(crate) to: usize,
}

/// How a residual is measured. Each has its own barrier, whose arrays have these names.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Measure {
    Norm,
    Scaled,
}

impl Measure {
    pub(crate) fn names(self) -> [&'static str; 5] {
        match self {
            Measure::Norm => ["least_t", "least_y", "least_q", "least_tube", "least_dual"],
            Measure::Scaled => ["scaled_t", "scaled_y", "scaled_q", "scaled_tube", "scaled_dual"],
        }
    }
}

/// A near solution from the first of two rows. At each of its own rows it has the radius of a tube
/// that no curve with a small residual leaves, and a vector that weighs that residual.
#[derive(Clone, Debug)]
pub(crate) struct Barrier {
    pub(crate) curve: Curve,
    pub(crate) tube: Vec<f64>,
    pub(crate) dual: Vec<f64>,
}

impl Barrier {
    /// The radii at row `k`.
    pub(crate) fn tube(&self, k: usize) -> &[f64] {
        &self.tube[k * self.curve.dimension..][..self.curve.dimension]
    }

    /// The weights at row `k`.
    pub(crate) fn dual(&self, k: usize) -> &[f64] {
        &self.dual[k * self.curve.dimension..][..self.curve.dimension]
    }

    pub(crate) fn arrays(&self) -> Result<[Array; 5]> {
        let Curve { dimension: n, terms, t, y, q } = &self.curve;
        let array = |rows: usize, row: &[usize], values: &[f64]| {
            let mut array = Array::of_rows(row);
            array.push(rows, values).map(|()| array)
        };
        Ok([
            array(t.len(), &[], t)?,
            array(t.len(), &[*n], y)?,
            array(t.len() - 1, &[*terms, *n], q)?,
            array(t.len(), &[*n], &self.tube)?,
            array(t.len(), &[*n], &self.dual)?,
        ])
    }

    pub(crate) fn open<R: Read + Seek>(
        certificate: &mut Certificate<R>,
        measure: Measure,
    ) -> Checked<(Barrier, [Array; 5])> {
        let ([t, y, q, tube, dual], n) = (measure.names(), certificate.model.variables().len());
        let t = certificate.array(t, &[None])?;
        let shape = [Some(t.shape[0]), Some(n)];
        let arrays = [
            t,
            certificate.array(y, &shape)?,
            certificate.array(q, &[shape[0].map(|rows| rows.max(2) - 1), None, Some(n)])?,
            certificate.array(tube, &shape)?,
            certificate.array(dual, &shape)?,
        ];
        let terms = arrays[2].shape[1];
        if terms > MAX_TERMS || arrays.iter().any(|array| array.values.len() > MAX_DOUBLES) {
            return refuse(format!(
                "a barrier has more than the limit of {MAX_TERMS} terms, or of {MAX_DOUBLES} numbers in an array"
            ));
        }
        let [t, y, q, tube, dual] = arrays.each_ref().map(|array| array.rows(0, array.shape[0]));
        let curve = Curve { dimension: n, terms, t: t?, y: y?, q: q? };
        Ok((Barrier { curve, tube: tube?, dual: dual? }, arrays))
    }
}
