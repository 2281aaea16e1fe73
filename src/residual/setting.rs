//! What all chunks of one batch share.

use super::Interpolant;
use super::yardstick::Yardstick;
use crate::deadline::Deadline;
use crate::integrate::{Pilot, Tolerance};
use crate::model::Tape;

#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub(super) tape: &'a Tape,
    pub(super) interpolant: Interpolant,
    /// Each variable's largest size so far.
    pub(super) sizes: &'a [f64],
    pub(super) yardstick: Yardstick<'a>,
    /// The solver's, if its local errors are wanted.
    pub(super) tolerance: Option<Tolerance>,
    pub(super) deadline: &'a Deadline,
}

impl<'a> Setting<'a> {
    pub(super) fn pilot(&self, terms: usize) -> Pilot<'a> {
        let mut pilot = Pilot::new(self.tape, terms, self.sizes, self.deadline);
        if let Some(tolerance) = self.tolerance {
            pilot.resolve(tolerance.absolute);
        }
        pilot
    }
}
