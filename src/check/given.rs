//! The given rows of a residual's curve: the scales that they set, and what holds for every curve
//! through them. See `proofs/least.md`.

use super::least::{Ball, Fence};
use super::subject::Rows;
use super::{Monitor, strict_lower};
use crate::arith::{Iv, Number, Real};
use crate::certificate::least::{Barrier, LeastClaim};
use crate::certificate::{Checked, refuse};
use crate::files::npy::Array;
use crate::model::Tape;

pub(super) struct Given<'a> {
    pub(super) t: &'a Array,
    pub(super) y: &'a Array,
    /// `None` if all rows are given.
    pub(super) marks: Option<&'a Array>,
}

impl Given<'_> {
    fn is_given(&self, row: usize) -> Checked<bool> {
        let is_marked = |marks: &Array| Ok(marks.rows(row, 1)? != [0.0]);
        Ok(row < self.t.shape[0] && self.marks.map_or(Checked::Ok(true), is_marked)?)
    }

    /// Encloses each Sᵢ, and confirms that `count` rows are given, among them the first and the last.
    pub(super) fn scales(&self, count: usize) -> Checked<Vec<Iv>> {
        let rows = self.t.shape[0];
        let (mut t, mut y, mut marks) =
            (Rows::new(self.t), Rows::new(self.y), self.marks.map(Rows::new));
        let change = |from: f64, to: f64| Iv::point(to).minus(&Iv::point(from)).abs();
        let span = change(self.t.rows(0, 1)?[0], self.t.rows(rows - 1, 1)?[0]);
        let (mut slopes, mut largest) =
            (vec![Iv::ZERO; self.y.shape[1]], vec![0.0f64; self.y.shape[1]]);
        let (mut earlier, mut before, mut found) = (0.0, Vec::new(), 0);
        for k in 0..rows {
            let (time, state) = (t.row(k)?[0], y.row(k)?);
            if marks.as_mut().map(|marks| marks.row(k)).transpose()? == Some(&[0.0]) {
                continue;
            }
            largest.iter_mut().zip(state).for_each(|(largest, y)| *largest = largest.max(y.abs()));
            if time != earlier {
                let length = change(earlier, time);
                for (slope, (&from, &to)) in slopes.iter_mut().zip(before.iter().zip(state)) {
                    *slope = slope.max(&change(from, to).over(&length));
                }
            }
            state.clone_into(&mut before);
            (earlier, found) = (time, found + 1);
        }
        if found != count || !self.is_given(0)? || !self.is_given(rows - 1)? {
            return refuse("given.npy must mark `given` rows, among them the first and the last");
        }
        let scale = |(slope, &largest): (&Iv, &f64)| slope.max(&Iv::point(largest).over(&span));
        Ok(slopes.iter().zip(&largest).map(scale).collect())
    }

    pub(super) fn confirm_least(
        &self,
        tape: &Tape,
        claim: LeastClaim,
        (barrier, ball): (&Barrier, Ball),
        monitor: &Monitor,
    ) -> Checked<()> {
        if claim.from >= claim.to || !self.is_given(claim.from)? || !self.is_given(claim.to)? {
            return refuse("a lower bound on every curve needs two given rows, in order");
        }
        let (curve, level) = (&barrier.curve, strict_lower(claim.lower));
        let [t0, t1] = [self.t.rows(claim.from, 1)?[0], self.t.rows(claim.to, 1)?[0]];
        let is_ordered = curve.t.windows(2).all(|t| t[0] != t[1] && (t[0] < t[1]) == (t0 < t1));
        let spans = curve.t.first() == Some(&t0) && curve.t.last() == Some(&t1) && t0 != t1;
        if !(spans && is_ordered && curve.row(0) == self.y.rows(claim.from, 1)? && level >= 0.0) {
            return refuse(
                "a barrier must start at its first row, and run in order to the time of its second; and its bound must not be negative",
            );
        }
        let (fence, mut defects) = (Fence::new(tape), Vec::new());
        for k in 0..curve.steps() {
            monitor.check_deadline()?;
            defects.push(fence.defect(curve.step(k)));
        }
        match fence.balance(barrier, &defects, &self.y.rows(claim.to, 1)?, (ball, level)) {
            Some(balance) if balance.excludes(level) => Ok(()),
            _ => refuse(format!(
                "the barrier from t = {t0} does not show that every curve has a residual above {:e}",
                claim.lower
            )),
        }
    }
}
