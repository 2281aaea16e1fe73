//! Intervals of any precision, on MPFR's directed rounding.

use super::interval::{common, decided_floor, decided_select, decided_test};
use super::{Enclosing, Number, Real, Smooth, Test};
use rug::float::{Constant, Round};
use rug::ops::AssignRound;
use rug::{Float, Rational};
use std::cmp::Ordering;

/// An interval with ends of one precision. Either lo ≤ hi, or both are NaN and it has failed.
#[derive(Clone, Debug)]
pub(crate) struct Big {
    lo: Float,
    hi: Float,
}

fn rounded<T>(bits: u32, value: T, round: Round) -> Float
where
    Float: AssignRound<T, Round = Round, Ordering = Ordering>,
{
    Float::with_val_round(bits, value, round).0
}

impl Big {
    /// [lo, hi], exactly, with at least 53 bits for all that is computed from it.
    pub(crate) fn between(lo: f64, hi: f64, bits: u32) -> Big {
        let bits = bits.max(f64::MANTISSA_DIGITS);
        Big::new(Float::with_val(bits, lo), Float::with_val(bits, hi))
    }

    pub(crate) fn zero(bits: u32) -> Big {
        Big::between(0.0, 0.0, bits)
    }

    fn new(lo: Float, hi: Float) -> Big {
        if lo <= hi && lo < f64::INFINITY && hi > f64::NEG_INFINITY {
            return Big { lo, hi };
        }
        let nan = Float::with_val(lo.prec(), f64::NAN);
        Big { lo: nan.clone(), hi: nan }
    }

    /// The double nearest to the middle: an estimate.
    pub(crate) fn nearest(&self) -> f64 {
        self.centre().lo.to_f64()
    }

    /// The ends, unless the interval has failed. One that overflowed is the largest number there is.
    pub(crate) fn finite_ends(&self) -> Option<[Float; 2]> {
        let (mut lo, mut hi) = (self.lo.clone(), self.hi.clone());
        if lo.is_infinite() {
            lo.next_up();
        }
        if hi.is_infinite() {
            hi.next_down();
        }
        (!self.is_failed()).then_some([lo, hi])
    }

    fn bits(&self) -> u32 {
        self.lo.prec()
    }

    /// The range of an operation whose extremes lie at the corners.
    fn corners(&self, other: &Big, op: impl Fn(&Float, &Float, Round) -> Float) -> Big {
        if self.is_failed() || other.is_failed() {
            return self.failed();
        }
        let (a, b, c, d) = (&self.lo, &self.hi, &other.lo, &other.hi);
        // A corner such as 0·∞ is NaN. Float's min and max pass over it, which is right: an
        // infinite end is not attained, and the corners beside it bound the values near it.
        let extreme = |round: Round, pick: fn(Float, &Float) -> Float| {
            let values = [(a, d), (b, c), (b, d)].map(|(x, y)| op(x, y, round));
            values.iter().fold(op(a, c, round), pick)
        };
        Big::new(extreme(Round::Down, Float::min), extreme(Round::Up, Float::max))
    }

    fn increasing(&self, f: impl Fn(&mut Float, Round) -> Ordering) -> Big {
        let (mut lo, mut hi) = (self.lo.clone(), self.hi.clone());
        f(&mut lo, Round::Down);
        f(&mut hi, Round::Up);
        Big::new(lo, hi)
    }

    fn decreasing(&self, f: impl Fn(&mut Float, Round) -> Ordering) -> Big {
        Big { lo: self.hi.clone(), hi: self.lo.clone() }.increasing(f)
    }

    /// The sine or cosine: its value at the centre, widened by the distance to the ends.
    fn wave(&self, f: fn(&mut Float, Round) -> Ordering) -> Big {
        if !self.is_bounded() {
            return self.unit_ball();
        }
        let centre = self.centre();
        centre.increasing(f).plus(&self.minus(&centre).spread()).meet(&self.unit_ball())
    }

    /// `Exprel` increases, from 0 at −∞.
    fn exprel(&self) -> Big {
        let at = |x: &Float| {
            if x.is_zero() {
                return self.lift(1.0);
            }
            if x.is_infinite() {
                return Big::between(0.0, x.to_f64().max(0.0), self.bits());
            }
            let x = Big::new(x.clone(), x.clone());
            x.increasing(Float::exp_m1_round).over(&x)
        };
        Big::new(at(&self.lo).lo, at(&self.hi).hi)
    }
}

impl Number for Big {
    fn is_surely(&self, truth: bool) -> bool {
        self.decides(Test::Zero) == Some(!truth)
    }

    fn lift(&self, x: f64) -> Big {
        Big::between(x, x, self.bits())
    }

    fn rational(&self, x: &Rational) -> Big {
        Big::new(rounded(self.bits(), x, Round::Down), rounded(self.bits(), x, Round::Up))
    }

    fn pi(&self) -> Big {
        let end = |round| rounded(self.bits(), Constant::Pi, round);
        Big::new(end(Round::Down), end(Round::Up))
    }

    fn unit_ball(&self) -> Big {
        Big::between(-1.0, 1.0, self.bits())
    }

    fn plus(&self, other: &Big) -> Big {
        Big::new(
            rounded(self.bits(), &self.lo + &other.lo, Round::Down),
            rounded(self.bits(), &self.hi + &other.hi, Round::Up),
        )
    }

    fn minus(&self, other: &Big) -> Big {
        Big::new(
            rounded(self.bits(), &self.lo - &other.hi, Round::Down),
            rounded(self.bits(), &self.hi - &other.lo, Round::Up),
        )
    }

    fn times(&self, other: &Big) -> Big {
        // Clear of zero, the signs say which two corners are the extremes.
        let sign = |x: &Big| if x.lo > 0 { Some(true) } else { (x.hi < 0).then_some(false) };
        if let (Some(positive), Some(other_positive)) = (sign(self), sign(other)) {
            let (a, b) = if other_positive { (&self.lo, &self.hi) } else { (&self.hi, &self.lo) };
            let (c, d) = if positive { (&other.lo, &other.hi) } else { (&other.hi, &other.lo) };
            return Big::new(
                rounded(self.bits(), a * c, Round::Down),
                rounded(self.bits(), b * d, Round::Up),
            );
        }
        self.corners(other, |x, y, round| rounded(self.bits(), x * y, round))
    }

    fn over(&self, other: &Big) -> Big {
        if other.lo > 0 || other.hi < 0 {
            self.corners(other, |x, y, round| rounded(self.bits(), x / y, round))
        } else {
            self.failed()
        }
    }

    fn negated(&self) -> Big {
        Big::new(-self.hi.clone(), -self.lo.clone())
    }

    fn squared(&self) -> Big {
        self.abs().increasing(Float::square_round)
    }

    fn apply(&self, function: Smooth) -> Big {
        if self.is_failed() || !function.is_defined_on(self.lo(), self.hi()) {
            return self.failed();
        }
        match function {
            Smooth::Recip => self.lift(1.0).over(self),
            Smooth::Sqrt => self.increasing(Float::sqrt_round),
            Smooth::Exp => self.increasing(Float::exp_round),
            Smooth::Exprel => self.exprel(),
            Smooth::Ln => self.increasing(Float::ln_round),
            Smooth::Log10 => self.increasing(Float::log10_round),
            Smooth::Sin => self.wave(Float::sin_round),
            Smooth::Cos => self.wave(Float::cos_round),
            Smooth::Tan => self.apply(Smooth::Sin).over(&self.apply(Smooth::Cos)),
            Smooth::Asin => self.increasing(Float::asin_round),
            Smooth::Acos => self.decreasing(Float::acos_round),
            Smooth::Atan => self.increasing(Float::atan_round),
            Smooth::Sinh => self.increasing(Float::sinh_round),
            Smooth::Cosh => self.abs().increasing(Float::cosh_round),
            Smooth::Tanh => self.increasing(Float::tanh_round),
            Smooth::Erf => self.increasing(Float::erf_round),
            Smooth::Erfc => self.decreasing(Float::erfc_round),
        }
    }

    fn test(&self, test: Test) -> Big {
        decided_test(self, test)
    }

    fn floor(&self) -> Big {
        decided_floor(self)
    }

    fn select(&self, yes: &Big, no: &Big) -> Big {
        decided_select(self, yes, no)
    }

    fn absolute(&self) -> Big {
        self.abs()
    }

    fn greater(&self, other: &Big) -> Big {
        self.max(other)
    }

    fn either(&self, near: &Big, far: &Big) -> Big {
        common(near, far)
    }
}

impl Real for Big {
    fn lo(&self) -> f64 {
        if self.is_failed() { f64::NEG_INFINITY } else { self.lo.to_f64_round(Round::Down) }
    }

    fn hi(&self) -> f64 {
        if self.is_failed() { f64::INFINITY } else { self.hi.to_f64_round(Round::Up) }
    }

    fn is_failed(&self) -> bool {
        self.lo.is_nan()
    }

    fn failed(&self) -> Big {
        self.lift(f64::NAN)
    }

    fn hull(&self, other: &Big) -> Big {
        if self.is_failed() || other.is_failed() {
            return self.failed();
        }
        let lo = rounded(self.bits(), self.lo.min_ref(&other.lo), Round::Down);
        Big::new(lo, rounded(self.bits(), self.hi.max_ref(&other.hi), Round::Up))
    }

    fn meet(&self, other: &Big) -> Big {
        if self.is_failed() || other.is_failed() {
            return self.failed();
        }
        let lo = rounded(self.bits(), self.lo.max_ref(&other.lo), Round::Down);
        Big::new(lo, rounded(self.bits(), self.hi.min_ref(&other.hi), Round::Up))
    }

    fn abs(&self) -> Big {
        self.max(&self.negated()).max(&self.lift(0.0))
    }

    fn max(&self, other: &Big) -> Big {
        if self.is_failed() || other.is_failed() {
            return self.failed();
        }
        let lo = rounded(self.bits(), self.lo.max_ref(&other.lo), Round::Down);
        Big::new(lo, rounded(self.bits(), self.hi.max_ref(&other.hi), Round::Up))
    }

    fn floors(&self) -> Big {
        // The floor of a binary number fits its precision.
        Big::new(self.lo.clone().floor(), self.hi.clone().floor())
    }

    fn width(&self) -> f64 {
        if self.is_failed() {
            return f64::INFINITY;
        }
        Float::with_val(53, &self.hi - &self.lo).to_f64()
    }
}

impl Enclosing for Big {
    fn centre(&self) -> Big {
        let middle = Float::with_val(self.bits(), &self.lo + &self.hi) / 2u32;
        Big::new(middle.clone(), middle)
    }

    fn spread(&self) -> Big {
        self.hull(&self.negated())
    }

    fn size(&self) -> Big {
        self.lift(self.mag())
    }

    fn larger(&self, other: &Big) -> Big {
        self.max(other)
    }

    fn provided_below(&self, limit: &Big) -> Big {
        if self.hi() < limit.lo() { self.clone() } else { self.failed() }
    }

    fn positive_part(&self) -> Big {
        self.lift(self.hi().max(0.0))
    }

    fn has_failed(&self) -> bool {
        self.is_failed()
    }
}
