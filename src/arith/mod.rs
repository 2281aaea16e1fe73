//! Arithmetic that rounds outward: intervals, enclosures of a function on a step, and bounds.
//!
//! One contract holds throughout: a result either contains the true value or is marked as failed,
//! and a failure survives every later operation.

mod big;
mod bound;
mod chebyshev;
mod dual;
mod enclosure;
pub(crate) mod exact;
mod floating;
mod format;
mod interval;
mod number;
mod polynomial;
mod posit;
pub(crate) mod range;
mod rounding;
mod series;
mod slopes;
mod way;

pub(crate) use big::Big;
pub use bound::{LowerBound, UpperBound};
pub(crate) use chebyshev::{Chebyshev, SHARES, chebyshev_range};
pub(crate) use dual::Dual;
pub(crate) use enclosure::{Enclosure, Enclosures, StepArithmetic, natural_range};
pub(crate) use floating::power_of_two;
pub(crate) use format::Family;
pub use format::Format;
pub(crate) use interval::{Enclosing, Iv, Real};
pub(crate) use number::{Number, Test};
pub(crate) use polynomial::Polynomial;
pub(crate) use posit::Posit;
pub use rounding::Direction;
pub(crate) use rounding::{Either, Rounder, Unrounded};
pub(crate) use series::{Smooth, exprel_derivatives, series};
pub(crate) use slopes::{Sloped, Slopes};

#[cfg(test)]
mod tests;
