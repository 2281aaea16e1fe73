//! Builds chains that end where they began: periodic orbits, and the loops of a horseshoe.
//!
//! A guess is a curve of a few rows, of which the last repeats the first apart from whole turns of
//! the angles. `lay` fills in its links, `newton` closes it, and `orbit` or `horseshoe` proves it.

mod basis;
mod horseshoe;
mod lay;
mod newton;
mod orbit;
mod ring;

pub(crate) use super::system::Kind;
pub(crate) use horseshoe::{Horseshoe, growth_rate};
pub(crate) use orbit::Proof;
pub(crate) use ring::Ring;

use super::system::System;
use crate::arith::Big;
use crate::certificate::chain::{ChainArrays, Dynamics};
use crate::check::closed::track::Judge;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::model::{Model, Periods, Tape};

/// Why a guess gave no proof. These are diagnoses.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Obstacle {
    Diverged,
    AtRest,
    NotIsolated,
    Stiff,
    AtSwitch,
    /// A link has no enclosure, for this reason.
    Blocked(String),
    Unclosed,
    MayRepeat,
    Stopped,
}

impl std::fmt::Display for Obstacle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Obstacle::Diverged => "Newton's method does not converge",
            Obstacle::AtRest => "Newton's method leads to a state of rest",
            Obstacle::NotIsolated => {
                "a multiplier is nearly 1, so the orbit may be one of a family, as where energy is conserved"
            }
            Obstacle::Stiff => "it would take too many steps, as a stiff problem does",
            Obstacle::AtSwitch => "it starts at a switch",
            Obstacle::Blocked(reason) => reason,
            Obstacle::Unclosed => {
                "its boxes do not close; it may touch a switch, or have a multiplier near 1"
            }
            Obstacle::MayRepeat => "it may be a shorter orbit, gone through more than once",
            Obstacle::Stopped => "the work was stopped",
        })
    }
}

pub(crate) struct Looper<'a> {
    /// In doubles, for the search; and at the precision of the proofs.
    rough: System<'a>,
    fine: System<'a>,
    pub(crate) periods: Periods,
    /// The period of each angle, nearly.
    pub(crate) angles: Vec<Option<f64>>,
    /// How far each variable ranges.
    pub(crate) scales: Vec<f64>,
}

impl<'a> Looper<'a> {
    pub(crate) fn new(
        model: &'a Model,
        precision: Option<u32>,
        deadline: &Deadline,
    ) -> Result<Self> {
        let system = |precision| System::new(model, None, precision, deadline.clone());
        let (rough, periods) = (system(None)?, model.periods());
        if !rough.program.is_autonomous && periods.time.is_none() {
            return Error::options(match model.is_map() {
                true => {
                    "this proof needs a map that does not depend on `t`; make its phase a variable"
                }
                false => {
                    "the model depends on `t`, and is not seen to be periodic in it. `t` may stand in `sin`, `cos`, \
                     `tan`, `mod` and `frac`, times constants whose ratios are rational"
                }
            });
        }
        Ok(Looper {
            angles: periods.angles.iter().map(|period| period.as_ref().map(Big::nearest)).collect(),
            scales: vec![1.0; rough.dimension()],
            fine: system(precision)?,
            rough,
            periods,
        })
    }

    pub(crate) fn kind(&self) -> Kind {
        self.rough.kind
    }

    pub(crate) fn model(&self) -> &'a Model {
        self.rough.model
    }

    pub(crate) fn tape(&self) -> &Tape {
        &self.rough.program.tape
    }

    pub(crate) fn deadline(&self) -> &Deadline {
        &self.rough.deadline
    }

    pub(crate) fn has_switches(&self) -> bool {
        self.rough.has_switches()
    }

    /// Whether some switch flips at fixed times.
    pub(crate) fn has_clock(&self) -> bool {
        self.rough.program.switches.iter().any(|switch| switch.gradient.is_empty())
    }

    /// The period of a forced flow, nearly.
    pub(crate) fn forcing(&self) -> Option<f64> {
        self.periods.time.as_ref().map(Big::nearest)
    }

    /// The highest degree of a proof's link; `None` for a map.
    pub(crate) fn order(&self) -> Option<usize> {
        self.fine.order()
    }

    pub(crate) fn judge(&self) -> Judge<'_> {
        Judge::new(&self.fine.program, Dynamics::of(self.order()), &self.periods)
    }

    /// An empty witness.
    pub(crate) fn arrays(&self) -> ChainArrays {
        let (fine, is_timed) = (&self.fine, self.kind() == Kind::Autonomous);
        ChainArrays::new(fine.dimension(), fine.limbs(), is_timed, fine.has_switches())
    }
}
