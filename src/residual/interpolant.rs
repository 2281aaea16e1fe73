//! The curves that can be laid through a trajectory's rows.

use super::best::Best;
use crate::certificate::{Curve, Step};
use crate::integrate::Field;
use crate::integrate::dense::hermite;
use crate::model::Tape;
use std::ops::Range;

crate::named::named! {
    /// The curve through a trajectory's rows whose residual is bounded. Any of them proves that the
    /// rows solve a nearby problem; a better one proves a nearer problem.
    pub enum Interpolant ("interpolant") {
        /// An accurate solution from each row, steered to hit the next: close to the least residual
        /// that the rows allow.
        Best = "best",
        /// The dense output of the method that made the run.
        Native = "native",
        /// The cubic with the model's slopes at the rows.
        Hermite = "hermite",
        /// Straight lines.
        Linear = "linear",
    }
}

/// The terms of q for Hermite's cubic; those of a straight line where a slope is undefined.
pub(super) fn cubic(field: &mut Field, step: Step) -> Vec<f64> {
    let (h, n) = (step.t1 - step.t0, step.y0.len());
    let (first, last) = (field.value(step.t0, step.y0), field.value(step.t1, step.y1));
    let mut q = vec![0.0; 2 * n];
    for i in 0..n {
        let terms = hermite(step.y1[i] - step.y0[i], h * first[i], h * last[i]);
        if terms.iter().all(|term| term.is_finite()) {
            [q[i], q[n + i]] = terms;
        }
    }
    q
}

impl Interpolant {
    /// The terms that the curve will have, judged from the first `rows`.
    pub(super) fn terms(self, tape: &Tape, rows: &Curve) -> usize {
        match self {
            Interpolant::Best => Best::terms_for(tape, rows),
            Interpolant::Hermite => 2,
            Interpolant::Native | Interpolant::Linear => rows.terms,
        }
    }

    /// The curve through some steps of `rows`; `None` if `rows` is that curve already.
    pub(super) fn through(
        self,
        tape: &Tape,
        terms: usize,
        rows: &Curve,
        steps: Range<usize>,
    ) -> Option<Curve> {
        let mut curve = Curve::starting(rows.t[steps.start], rows.row(steps.start), terms);
        match self {
            Interpolant::Native | Interpolant::Linear => return None,
            Interpolant::Best => Best::new(tape, terms).extend(&mut curve, rows, steps),
            Interpolant::Hermite => {
                let mut field = Field::new(tape);
                for step in steps.map(|k| rows.step(k)) {
                    curve.push(step.t1, step.y1, &cubic(&mut field, step));
                }
            }
        }
        Some(curve)
    }
}
