//! A model, as the search for a chain needs it.

use super::memo::Memo;
use crate::arith::Number;
use crate::certificate::chain::MAX_DIMENSION;
use crate::check::step::Stepper;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::model::graph::Id;
use crate::model::{Expansion, Model, Program};

/// The bits of a double.
pub(super) const DOUBLE: u32 = f64::MANTISSA_DIGITS;
/// Boxes are doubles, so they must not be much smaller than 2 to the minus this.
pub(super) const MAX_BITS: u32 = 900;
/// The degrees that a flow's link may have in doubles. Few, so that links can share the vector kernel.
pub(super) const DEGREES: [usize; 3] = [10, 16, 24];
/// Truncation is kept so many bits below rounding, since its bound is the looser one.
pub(super) const SPARE_BITS: u32 = 10;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Map,
    /// A flow that does not depend on the time.
    Autonomous,
    Forced,
}

pub(super) struct System<'a> {
    pub(super) model: &'a Model,
    pub(super) program: Program,
    pub(super) kind: Kind,
    pub(super) bits: u32,
    /// When an attempt is given up.
    pub(super) deadline: Deadline,
    /// So many of the last variables never change, and stand for the ranges of a set.
    pub(super) ranges: usize,
    pub(super) memo: Memo,
}

impl<'a> System<'a> {
    pub(super) fn new(
        model: &'a Model,
        watched: Option<Id>,
        precision: Option<u32>,
        deadline: Deadline,
    ) -> Result<Self> {
        model.require_explicit("this proof")?;
        let (tape, bits) = (model.tape(), precision.unwrap_or(DOUBLE));
        if !(DOUBLE..=MAX_BITS).contains(&bits) {
            return Error::options(format!(
                "`--precision` must be from {DOUBLE} to {MAX_BITS} bits"
            ));
        }
        if tape.dimension > MAX_DIMENSION {
            return Error::options(format!(
                "this proof keeps dense Jacobians, and takes at most {MAX_DIMENSION} variables"
            ));
        }
        let program = Program::of(model, watched).map_err(Error::Options)?;
        let kind = match (model.is_map(), program.is_autonomous) {
            (true, _) => Kind::Map,
            (false, true) => Kind::Autonomous,
            (false, false) => Kind::Forced,
        };
        let system =
            System { model, program, kind, bits, deadline, ranges: 0, memo: Memo::default() };
        system.program.tape.check_series_size(system.order().unwrap_or(1), true).map_err(
            |cause| {
                let advice = if bits > DOUBLE { "; a lower `--precision` needs fewer" } else { "" };
                Error::Options(cause + advice)
            },
        )?;
        Ok(system)
    }

    pub(super) fn dimension(&self) -> usize {
        self.program.dimension()
    }

    /// Whether it is a flow with surfaces to cross.
    pub(super) fn has_switches(&self) -> bool {
        !self.program.switches.is_empty()
    }

    /// The doubles in a centre.
    pub(super) fn limbs(&self) -> usize {
        self.bits.div_ceil(DOUBLE) as usize
    }

    /// The degree that serves at this precision where `degree` does in doubles.
    pub(super) fn degree_for(&self, degree: usize) -> usize {
        (degree * (self.bits + SPARE_BITS) as usize).div_ceil((DOUBLE + SPARE_BITS) as usize)
    }

    /// The highest degree of a link; `None` for a map.
    pub(super) fn order(&self) -> Option<usize> {
        (self.kind != Kind::Map).then(|| self.degree_for(DEGREES[DEGREES.len() - 1]))
    }

    /// That degree as a chain holds it.
    pub(super) fn top_degree(&self) -> usize {
        self.order().unwrap_or(0)
    }

    /// The unit roundoff.
    pub(super) fn rounding(&self) -> f64 {
        0.5f64.powi(self.bits as i32)
    }

    /// For doubles, alone or in packs, up to the highest of `DEGREES`.
    pub(super) fn approximate<T: Number>(&self, like: &T) -> Stepper<'_, T> {
        let highest = self.top_degree().min(DEGREES[DEGREES.len() - 1]);
        Stepper::new(Expansion::new(
            &self.program,
            highest,
            self.program.tape.constants(like),
            like,
        ))
    }
}
