//! Arithmetic that rounds outward: intervals, enclosures of a function on a step, and bounds.
//!
//! One contract holds throughout: a result either contains the true value or is marked as failed,
//! and a failure survives every later operation.

mod big;
mod bound;
mod enclosure;
pub(crate) mod exact;
mod interval;
mod number;
pub(crate) mod range;
mod series;

pub(crate) use big::Big;
pub use bound::{LowerBound, UpperBound};
pub(crate) use enclosure::{Enclosure, Enclosures, StepArithmetic};
pub(crate) use interval::{Iv, Real};
pub(crate) use number::{Number, Test};
pub(crate) use series::{Smooth, exprel_derivatives, series};

#[cfg(test)]
mod tests;
