//! Gathers what is proved about the parts of a trajectory, in their order.

use super::chunk::Part;
use super::jumps::Lookout;
use super::least::Floor;
use super::levels::{Height, Level};
use super::local::Misses;
use super::suspects::Suspects;
use super::tally::{Obstacle, Tally};
use super::yardstick::Yardstick;
use crate::certificate::Curve;
use crate::error::Result;
use crate::files::npy::Array;
use crate::integrate::Tolerance;
use crate::model::Model;
use crate::profile::{Profile, Trace};
use crate::trajectory::sizes::Sizes;

/// The arrays of a residual certificate.
pub(super) struct Witness {
    pub(super) t: Array,
    pub(super) y: Array,
    pub(super) q: Array,
    pub(super) given: Array,
}

impl Witness {
    fn new(start: &Curve) -> Result<Witness> {
        let n = start.dimension;
        let [t, y, q, given] = [&[][..], &[n], &[start.terms, n], &[]].map(Array::of_rows);
        let mut witness = Witness { t, y, q, given };
        witness.t.push(1, &start.t[..1])?;
        witness.y.push(1, start.row(0))?;
        witness.given.push(1, &[1.0])?;
        Ok(witness)
    }

    fn extend(&mut self, part: &Part, rows: &Curve) -> Result<()> {
        let (curve, first) = part.own.as_ref().map_or((rows, part.steps.start), |own| (own, 0));
        let (n, count) = (curve.dimension, part.proof.uppers.len());
        self.t.push(count, &curve.t[first + 1..][..count])?;
        self.y.push(count, &curve.y[(first + 1) * n..][..count * n])?;
        if curve.terms != self.q.shape[1] {
            self.q = self.padded_to(curve.terms)?;
        }
        self.q.push(count, &curve.q[first * curve.terms * n..][..count * curve.terms * n])?;
        let mut given = vec![0.0; count];
        (1..=part.steps.len()).for_each(|k| given[part.row_of(k) - 1] = 1.0);
        self.given.push(count, &given)
    }

    /// The same polynomials with more `terms`, which are 0.
    fn padded_to(&self, terms: usize) -> Result<Array> {
        const BLOCK: usize = 256;
        let (steps, n) = (self.q.shape[0], self.q.shape[2]);
        let (mut padded, mut row) = (Array::of_rows(&[terms, n]), vec![0.0; terms * n]);
        for first in (0..steps).step_by(BLOCK) {
            for own in self.q.rows(first, BLOCK.min(steps - first))?.chunks(self.q.shape[1] * n) {
                row[..own.len()].copy_from_slice(own);
                padded.push(1, &row)?;
            }
        }
        Ok(padded)
    }
}

/// Consecutive steps of the curve that have no bound, for one reason.
pub(super) struct Gap {
    /// The first and the last.
    pub(super) steps: [usize; 2],
    pub(super) span: [f64; 2],
    /// Where the first has its obstacle.
    pub(super) time: f64,
    pub(super) obstacle: Obstacle,
}

/// All that one pass over a trajectory finds.
pub(super) struct Findings {
    pub(super) tally: Tally,
    pub(super) gaps: Vec<Gap>,
    /// The steps of the trajectory, and those of the curve, which may have rows in between.
    pub(super) steps: usize,
    pub(super) curve_steps: usize,
    pub(super) sizes: Sizes,
    /// Why a run ended early, and the time at which it was to end.
    pub(super) halted: Option<(String, Option<f64>)>,
    /// Why the proof ended before the trajectory did. What was found holds up to there.
    pub(super) stopped: Option<&'static str>,
    pub(super) tolerance: Option<Tolerance>,
    pub(super) misses: Misses,
    pub(super) suspects: Suspects,
    /// The bounds on every curve: in norm, and scaled.
    pub(super) floors: [Option<Floor>; 2],
    /// The name of each level, with its bound.
    pub(super) levels: Vec<(Option<String>, Height)>,
    /// For a model with events.
    pub(super) lookout: Option<Lookout>,
    /// The first row.
    pub(super) start: Vec<f64>,
    pub(super) witness: Option<Witness>,
    pub(super) profile: Profile,
    pub(super) trace: Trace,
    pub(super) solve_seconds: f64,
    pub(super) prove_seconds: f64,
}

impl Findings {
    pub(super) fn new(
        model: &Model,
        start: &Curve,
        tolerance: Option<Tolerance>,
        levels: &[Level],
        keeps_witness: bool,
    ) -> Result<Findings> {
        let (gaps, halted, stopped, misses, suspects, floors, profile, trace) = Default::default();
        Ok(Findings {
            tally: Tally::new(start.dimension),
            gaps,
            steps: 0,
            curve_steps: 0,
            sizes: Sizes::starting(start),
            halted,
            stopped,
            tolerance,
            misses,
            suspects,
            floors,
            levels: levels.iter().map(|level| (level.name.clone(), Height::default())).collect(),
            lookout: (!model.events.is_empty()).then(|| Lookout::new(model)),
            start: start.row(0).to_vec(),
            witness: keeps_witness.then(|| Witness::new(start)).transpose()?,
            profile,
            trace,
            solve_seconds: 0.0,
            prove_seconds: 0.0,
        })
    }

    /// Takes in the next part of the batch `rows`.
    pub(super) fn absorb(&mut self, part: &Part, rows: &Curve, yardstick: Yardstick) {
        let (times, first) = (part.times(rows), self.curve_steps);
        self.tally.merge(&part.proof.tally, first);
        for (spot, obstacle) in std::mem::take(&mut self.tally.obstacles) {
            let span = [times[spot.step - first], times[spot.step - first + 1]];
            match self.gaps.last_mut() {
                Some(gap)
                    if gap.steps[1] + 1 == spot.step && gap.obstacle.term() == obstacle.term() =>
                {
                    (gap.steps[1], gap.span[1]) = (spot.step, span[1]);
                }
                _ => self.gaps.push(Gap { steps: [spot.step; 2], span, time: spot.time, obstacle }),
            }
        }
        self.levels
            .iter_mut()
            .zip(&part.heights)
            .for_each(|(level, &height)| level.1.raise(height));
        if let Some(lookout) = &mut self.lookout {
            let (curve, steps) = part.curve(rows);
            lookout.see(curve, steps, &self.sizes.largest);
        }
        self.misses.merge(&part.misses);
        self.suspects.extend(part, rows, first, yardstick);
        self.profile.extend(times, &part.proof.uppers);
        self.steps += part.steps.len();
        self.curve_steps += part.proof.uppers.len();
    }

    /// Adds a part's curve to the witness, if one is kept.
    pub(super) fn record(&mut self, part: &Part, rows: &Curve) -> Result<()> {
        self.witness.as_mut().map_or(Ok(()), |witness| witness.extend(part, rows))
    }
}
