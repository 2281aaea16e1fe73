//! What every one-step method offers.

use super::Field;
use crate::compile::Plain;
use crate::error::{Error, Result};

/// How a step's start relates to the attempt before it, so that work can be reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    /// Nothing is known about it.
    New,
    /// It is the start of the last attempt.
    Retry,
    /// It is the end of the last attempt, and the field is unchanged.
    Next,
}

/// One attempt at a step: its start, and room for its result.
#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub(crate) t: f64,
    pub(crate) y: Vec<f64>,
    pub(crate) origin: Origin,
    pub(crate) end: Vec<f64>,
    /// The method's own interpolant, laid out as in a curve.
    pub(crate) q: Vec<f64>,
    /// Whether anyone will read `q`. If not, a method may leave it as it is.
    pub(super) is_dense: bool,
}

/// The local error that a step may make.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tolerance {
    pub(crate) relative: f64,
    pub(crate) absolute: f64,
}

impl Tolerance {
    /// Another solver's tolerances, as a user gives them. One stands for both.
    pub(crate) fn given(rtol: Option<f64>, atol: Option<f64>) -> Result<Option<Tolerance>> {
        let Some((relative, absolute)) = rtol.or(atol).zip(atol.or(rtol)) else { return Ok(None) };
        if !(relative >= 0.0
            && absolute >= 0.0
            && (f64::MIN_POSITIVE..f64::MAX).contains(&(relative + absolute)))
        {
            return Error::options(
                "the tolerances must be finite and not negative, and not both 0",
            );
        }
        Ok(Some(Tolerance { relative, absolute }))
    }

    /// The error that is allowed in a component that goes from `a` to `b`.
    #[inline]
    pub(crate) fn allowed<T: Plain>(self, a: T, b: T) -> T {
        allowed([a.lift(self.relative), a.lift(self.absolute)], a, b)
    }
}

/// The same, for tolerances that a computation is given.
#[inline]
pub(super) fn allowed<T: Plain>([relative, absolute]: [T; 2], a: T, b: T) -> T {
    let size = b.magnitude().most(a.magnitude());
    size.times(&relative).plus(&absolute).plus(&a.lift(f64::MIN_POSITIVE))
}

/// What a step's error estimate is held to, in each variable.
#[derive(Clone, Debug)]
pub(crate) enum Accuracy {
    /// Nothing: the step is fixed.
    Any,
    Local(Vec<Tolerance>),
    /// A bound on the residual itself.
    Defect(Vec<f64>),
}

pub(crate) trait Stepper: Send {
    /// The number of terms in q.
    fn terms(&self) -> usize;

    /// The power of h at which the error estimate grows.
    fn error_order(&self) -> f64 {
        1.0
    }

    /// Changes the accuracy, in a method that can be held to one of that kind.
    fn hold_to(&mut self, _accuracy: Accuracy) {}

    /// The length of the next step, for a method that can tell in advance. `h` is a guess.
    fn suggest(&mut self, _field: &Field, _trial: &mut Trial, h: f64) -> f64 {
        h
    }

    /// Takes a step of `h`. Returns the square of the estimated error over the tolerance: 0 for a
    /// method with no estimate, and NaN if there is no result.
    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, h: f64) -> f64;
}
