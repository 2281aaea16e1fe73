//! The curves that can be laid through a trajectory's rows.

use crate::certificate::{Curve, Step};
use crate::integrate::Field;
use crate::integrate::dense::hermite;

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

/// The terms of q for Hermite's cubic; those of a straight line where a slope is undefined, or there is none.
pub(super) fn cubic(field: &mut Field, step: Step) -> Vec<f64> {
    let (h, n) = (step.t1 - step.t0, step.y0.len());
    let (first, last) = (field.value(step.t0, step.y0), field.value(step.t1, step.y1));
    let mut q = vec![0.0; 2 * n];
    for i in 0..field.tape.moving {
        let terms = hermite(step.y1[i] - step.y0[i], h * first[i], h * last[i]);
        if terms.iter().all(|term| term.is_finite()) {
            [q[i], q[n + i]] = terms;
        }
    }
    q
}

/// The straight line, the cubic and, if `step` has one, its own polynomial; with room for so many `terms`.
pub(super) fn simple_curves(field: &mut Field, step: Step, terms: usize) -> Vec<Curve> {
    field.frozen = false;
    let own = (!step.q.is_empty()).then(|| step.q.to_vec());
    let curve = |q: Vec<f64>| {
        let mut path = Curve::starting(step.t0, step.y0, terms);
        path.push(step.t1, step.y1, &q);
        path
    };
    [Vec::new(), cubic(field, step)].into_iter().chain(own).map(curve).collect()
}
