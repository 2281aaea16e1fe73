//! Keeps the few steps of a trajectory where every curve is likeliest to have a large residual.

use super::chunk::Part;
use super::yardstick::Yardstick;
use crate::certificate::Curve;
use crate::certificate::least::Measure;
use crate::check::piece::{COMPONENTS, NORM};

/// So many are kept for each measure. A part of the trajectory brings at most one.
const KEPT: usize = 16;

pub(super) struct Suspect {
    /// Its two rows; and their places in the whole curve.
    pub(super) rows: Curve,
    pub(super) places: [usize; 2],
    /// What our own curve reaches there: in one component, or else in norm.
    reached: f64,
    component: Option<usize>,
}

impl Suspect {
    /// No lower bound on every curve will be much above this.
    pub(super) fn ceiling(&self, yardstick: Yardstick) -> f64 {
        self.component
            .map_or(self.reached, |i| self.reached / yardstick.0[i].max(f64::MIN_POSITIVE))
    }
}

/// For the norm, and for the scaled residual; the likeliest first.
#[derive(Default)]
pub(super) struct Suspects([Vec<Suspect>; 2]);

impl Suspects {
    pub(super) fn of(&self, measure: Measure) -> &[Suspect] {
        &self.0[measure as usize]
    }

    /// Takes in a part of the batch `rows`, whose curve starts at the row `first`.
    pub(super) fn extend(&mut self, part: &Part, rows: &Curve, first: usize, yardstick: Yardstick) {
        let sizes = &part.proof.tally.sizes;
        let share =
            |&i: &usize| sizes[COMPONENTS + i].lower / yardstick.0[i].max(f64::MIN_POSITIVE);
        let foremost = (0..rows.dimension).max_by(|a, b| share(a).total_cmp(&share(b)));
        for (list, component) in self.0.iter_mut().zip([None, foremost]) {
            let extreme = sizes[component.map_or(NORM, |i| COMPONENTS + i)];
            let Some(spot) = extreme.spot else { continue };
            let k = part.step_around(spot.step);
            let step = rows.step(part.steps.start + k);
            let mut rows = Curve::starting(step.t0, step.y0, 0);
            rows.push(step.t1, step.y1, &[]);
            let places = [k, k + 1].map(|k| first + part.row_of(k));
            list.push(Suspect { rows, places, reached: extreme.lower, component });
            list.sort_by(|a, b| b.ceiling(yardstick).total_cmp(&a.ceiling(yardstick)));
            list.truncate(KEPT);
        }
    }
}
