//! Solvers in plain doubles. Nothing here is trusted: what they find is proved elsewhere.

mod algebraic;
mod collocation;
mod curve;
pub(crate) mod dense;
mod embedded;
mod events;
mod explicit;
mod field;
mod halt;
mod jacobian;
mod march;
mod pilot;
mod right_side;
mod run;
mod solver;
mod stages;
mod stepper;
mod taylor;

pub(crate) use algebraic::consistent;
pub(crate) use events::Guards;
pub(crate) use explicit::positions;
pub(crate) use field::Field;
pub(crate) use halt::Halt;
pub(crate) use march::{March, Switches, first_flip, instant};
pub(crate) use pilot::{Course, Pilot};
pub use right_side::RightSide;
pub(crate) use run::Plan;
pub use run::{Method, Run};
pub(crate) use solver::{Rest, Rows, Solver, Source};
pub(crate) use stepper::{Accuracy, Origin, Stepper, Tolerance, Trial};
pub(crate) use taylor::Taylor;

#[cfg(test)]
mod tests;
