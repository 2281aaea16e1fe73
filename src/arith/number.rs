//! The operations that a model needs from any kind of number, and their plain `f64` form.

use super::{Smooth, exact};
use rug::Rational;

/// A comparison with zero. Its value is 1 where it holds and 0 elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Test {
    Positive,
    NonNegative,
    Zero,
}

/// A double, an interval, or a vector of either.
///
/// For the enclosing kinds every operation encloses its exact result. One that has no result, or
/// meets a switch that its operand does not decide, gives a failed value.
pub(crate) trait Number: Clone {
    /// `x`, at the precision of `self`.
    fn lift(&self, x: f64) -> Self;
    /// `x`, at the precision of `self`.
    fn rational(&self, x: &Rational) -> Self;
    /// π, at the precision of `self`.
    fn pi(&self) -> Self;
    /// An enclosure of [-1, 1]; 0 in approximate arithmetic.
    fn unit_ball(&self) -> Self;
    fn plus(&self, other: &Self) -> Self;
    fn minus(&self, other: &Self) -> Self;
    fn times(&self, other: &Self) -> Self;
    fn over(&self, other: &Self) -> Self;
    fn negated(&self) -> Self;
    fn apply(&self, function: Smooth) -> Self;
    fn test(&self, test: Test) -> Self;
    fn floor(&self) -> Self;
    /// `yes` where `self` is 1 and `no` where it is 0. The other operand may have failed.
    fn select(&self, yes: &Self, no: &Self) -> Self;

    /// Whether a condition is this truth value; for a vector, in every lane. False if that is not known.
    fn is_surely(&self, _truth: bool) -> bool {
        false
    }

    fn squared(&self) -> Self {
        self.times(self)
    }

    /// The absolute value. Intervals have one even where they leave the sign open.
    fn absolute(&self) -> Self {
        self.test(Test::NonNegative).select(self, &self.negated())
    }

    /// The greater of two numbers. Intervals have one even where they overlap.
    fn greater(&self, other: &Self) -> Self {
        self.minus(other).test(Test::NonNegative).select(self, other)
    }

    /// `self * factor + term`.
    fn times_plus(&self, factor: &Self, term: &Self) -> Self {
        self.times(factor).plus(term)
    }

    fn scaled(&self, factor: f64) -> Self {
        self.times(&self.lift(factor))
    }

    fn divided(&self, divisor: f64) -> Self {
        self.over(&self.lift(divisor))
    }

    /// One number, from a formula that suits `self` `near` zero and one that suits it `far` away.
    /// The second may have failed.
    fn either(&self, near: &Self, far: &Self) -> Self;

    /// Approximate arithmetic takes the infinite derivatives of a root at `base` = 0 as 0, so that
    /// a solver can rest there. Enclosures stay as they are.
    fn calmed_at_root(self, _base: &Self) -> Self {
        self
    }
}

impl Number for f64 {
    fn lift(&self, x: f64) -> f64 {
        x
    }

    fn rational(&self, x: &Rational) -> f64 {
        exact::nearest(x)
    }

    fn pi(&self) -> f64 {
        std::f64::consts::PI
    }

    fn unit_ball(&self) -> f64 {
        0.0
    }

    fn plus(&self, other: &f64) -> f64 {
        self + other
    }

    fn minus(&self, other: &f64) -> f64 {
        self - other
    }

    fn times(&self, other: &f64) -> f64 {
        self * other
    }

    fn over(&self, other: &f64) -> f64 {
        self / other
    }

    fn negated(&self) -> f64 {
        -self
    }

    fn times_plus(&self, factor: &f64, term: &f64) -> f64 {
        self.mul_add(*factor, *term)
    }

    fn apply(&self, function: Smooth) -> f64 {
        let x = *self;
        match function {
            Smooth::Recip => 1.0 / x,
            Smooth::Sqrt => x.sqrt(),
            Smooth::Exp => x.exp(),
            Smooth::Exprel if x == 0.0 => 1.0,
            Smooth::Exprel => x.exp_m1() / x,
            Smooth::Ln => x.ln(),
            Smooth::Log10 => x.log10(),
            Smooth::Sin => x.sin(),
            Smooth::Cos => x.cos(),
            Smooth::Tan => x.tan(),
            Smooth::Asin => x.asin(),
            Smooth::Acos => x.acos(),
            Smooth::Atan => x.atan(),
            Smooth::Sinh => x.sinh(),
            Smooth::Cosh => x.cosh(),
            Smooth::Tanh => x.tanh(),
            Smooth::Erf => libm::erf(x),
            Smooth::Erfc => libm::erfc(x),
        }
    }

    fn test(&self, test: Test) -> f64 {
        if self.is_nan() {
            return f64::NAN;
        }
        f64::from(match test {
            Test::Positive => *self > 0.0,
            Test::NonNegative => *self >= 0.0,
            Test::Zero => *self == 0.0,
        })
    }

    fn floor(&self) -> f64 {
        f64::floor(*self)
    }

    fn select(&self, yes: &f64, no: &f64) -> f64 {
        if *self == 1.0 {
            *yes
        } else if *self == 0.0 {
            *no
        } else {
            f64::NAN
        }
    }

    fn is_surely(&self, truth: bool) -> bool {
        *self == f64::from(truth)
    }

    fn either(&self, near: &f64, far: &f64) -> f64 {
        if self.abs() > 2.0 { *far } else { *near }
    }

    fn calmed_at_root(self, base: &f64) -> f64 {
        if *base == 0.0 { 0.0 } else { self }
    }
}
