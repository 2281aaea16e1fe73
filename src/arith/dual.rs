//! Numbers that carry their derivative in one direction.

use super::{Number, Smooth, Test, series};
use rug::Rational;

/// A value that has failed says nothing about `slope`; callers look at both.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dual<T> {
    pub(crate) value: T,
    pub(crate) slope: T,
}

impl<T: Number> Dual<T> {
    #[inline]
    pub(crate) fn constant(value: T) -> Self {
        Dual { slope: value.lift(0.0), value }
    }
}

impl<T: Number> Number for Dual<T> {
    #[inline]
    fn lift(&self, x: f64) -> Self {
        Dual::constant(self.value.lift(x))
    }

    fn rational(&self, x: &Rational) -> Self {
        Dual::constant(self.value.rational(x))
    }

    fn pi(&self) -> Self {
        Dual::constant(self.value.pi())
    }

    /// A function of `self` that is at most 1 in size, and has a derivative that is too.
    fn unit_ball(&self) -> Self {
        Dual { value: self.value.unit_ball(), slope: self.value.unit_ball().times(&self.slope) }
    }

    #[inline]
    fn plus(&self, other: &Self) -> Self {
        Dual { value: self.value.plus(&other.value), slope: self.slope.plus(&other.slope) }
    }

    #[inline]
    fn minus(&self, other: &Self) -> Self {
        Dual { value: self.value.minus(&other.value), slope: self.slope.minus(&other.slope) }
    }

    #[inline]
    fn times(&self, other: &Self) -> Self {
        let slope = self.value.times_plus(&other.slope, &self.slope.times(&other.value));
        Dual { value: self.value.times(&other.value), slope }
    }

    #[inline]
    fn times_plus(&self, factor: &Self, term: &Self) -> Self {
        let slope = self
            .value
            .times_plus(&factor.slope, &self.slope.times_plus(&factor.value, &term.slope));
        Dual { value: self.value.times_plus(&factor.value, &term.value), slope }
    }

    fn squared(&self) -> Self {
        Dual { value: self.value.squared(), slope: self.value.times(&self.slope).scaled(2.0) }
    }

    fn over(&self, other: &Self) -> Self {
        let value = self.value.over(&other.value);
        Dual { slope: self.slope.minus(&value.times(&other.slope)).over(&other.value), value }
    }

    #[inline]
    fn scaled(&self, factor: f64) -> Self {
        Dual { value: self.value.scaled(factor), slope: self.slope.scaled(factor) }
    }

    #[inline]
    fn divided(&self, divisor: f64) -> Self {
        Dual { value: self.value.divided(divisor), slope: self.slope.divided(divisor) }
    }

    #[inline]
    fn negated(&self) -> Self {
        Dual { value: self.value.negated(), slope: self.slope.negated() }
    }

    fn apply(&self, function: Smooth) -> Self {
        let mut terms = Vec::with_capacity(2);
        series(function, &self.value, &self.value.lift(1.0), 1, &mut terms);
        Dual { slope: terms[1].times(&self.slope), value: terms.swap_remove(0) }
    }

    fn test(&self, test: Test) -> Self {
        Dual::constant(self.value.test(test))
    }

    fn floor(&self) -> Self {
        Dual::constant(self.value.floor())
    }

    fn select(&self, yes: &Self, no: &Self) -> Self {
        Dual {
            value: self.value.select(&yes.value, &no.value),
            slope: self.value.select(&yes.slope, &no.slope),
        }
    }

    fn either(&self, near: &Self, far: &Self) -> Self {
        Dual {
            value: self.value.either(&near.value, &far.value),
            slope: self.value.either(&near.slope, &far.slope),
        }
    }
}
