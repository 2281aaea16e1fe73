//! Rounds results to a small format in plain doubles, without branches.

use crate::arith::{Direction, Format, Rounder, power_of_two};
use crate::certificate::space::Axis;
use half::{bf16, f16};

const EXPONENT: u64 = 0x7ff << 52;

/// `value`, moved to its odd neighbour if the exact result is `value + error` and not `value`.
/// With two more bits than a format has, it then rounds as the exact result does.
#[inline(always)]
pub(super) fn odd(value: f64, error: f64) -> f64 {
    let (bits, is_inexact) = (value.to_bits(), error.abs() > 0.0);
    let cut = bits - u64::from(is_inexact & ((error < 0.0) != (value < 0.0)));
    f64::from_bits(cut | u64::from(is_inexact))
}

#[inline(always)]
pub(super) fn sum(a: f64, b: f64) -> f64 {
    let sum = a + b;
    let part = sum - a;
    odd(sum, (a - (sum - part)) + (b - part))
}

#[inline(always)]
pub(super) fn product(a: f64, b: f64) -> f64 {
    odd(a * b, a.mul_add(b, -(a * b)))
}

#[inline(always)]
pub(super) fn quotient(a: f64, b: f64) -> f64 {
    odd(a / b, (-(a / b)).mul_add(b, a) * 1f64.copysign(b))
}

#[inline(always)]
pub(super) fn root(a: f64) -> f64 {
    odd(a.sqrt(), (-a.sqrt()).mul_add(a.sqrt(), a))
}

#[derive(Clone, Copy, Debug)]
pub(super) struct FastRounder {
    pub(super) rounder: Rounder,
    least_normal: f64,
    /// 2 to the minus fraction bits.
    epsilon: f64,
    largest: f64,
    overflow: f64,
    infinity: f64,
}

impl FastRounder {
    /// `None` for a format so wide that doubles lack two more bits, or that the error of a product
    /// could underflow.
    pub(super) fn new(rounder: Rounder) -> Option<FastRounder> {
        let format = rounder.format;
        (format.exponent_bits <= 9 && format.fraction_bits <= 50).then(|| FastRounder {
            rounder,
            least_normal: power_of_two(format.least_exponent()),
            epsilon: power_of_two(-(format.fraction_bits as i32)),
            largest: format.largest(),
            overflow: rounder.overflow(),
            infinity: rounder.infinity(),
        })
    }

    /// Rounds doubles that are exact, or are rounded to odd.
    pub(super) fn round(&self, values: &mut [f64]) {
        match (self.rounder.direction, self.rounder.saturate, self.rounder.format) {
            (Direction::Nearest, false, Format::F16) => {
                through_single(values, |x| self.rounder.held(f16::from_f32(x).to_f64()))
            }
            (Direction::Nearest, false, Format::BF16) => {
                through_single(values, |x| self.rounder.held(bf16::from_f32(x).to_f64()))
            }
            (Direction::Nearest, ..) => self.to_multiples(values, f64::round_ties_even),
            (Direction::TowardZero, ..) => self.to_multiples(values, f64::trunc),
        }
    }

    #[inline(always)]
    fn to_multiples(self, values: &mut [f64], to_integer: impl Fn(f64) -> f64) {
        for x in values {
            let size = x.abs();
            let binade = f64::from_bits(size.to_bits() & EXPONENT);
            let quantum = (if binade > self.least_normal { binade } else { self.least_normal })
                * self.epsilon;
            let inverse = f64::from_bits((2046u64 << 52).wrapping_sub(quantum.to_bits()));
            let rounded = to_integer(size * inverse) * quantum;
            let rounded = if rounded > self.largest { self.overflow } else { rounded };
            *x = (if size == f64::INFINITY { self.infinity } else { rounded }).copysign(*x);
            *x = self.rounder.held(*x);
        }
    }

    /// The ordinal of a finite value of the format.
    #[inline(always)]
    pub(super) fn ordinal(&self, x: f64) -> i64 {
        let (shift, is_subnormal) =
            (52 - self.rounder.format.fraction_bits, x.abs() < self.least_normal);
        let shifted = if is_subnormal { x.abs() + self.least_normal } else { x.abs() };
        let base = self.least_normal.to_bits() - if is_subnormal { 0 } else { 1 << 52 };
        let size = (shifted.to_bits().wrapping_sub(base) >> shift) as i64;
        if x < 0.0 { -size } else { size }
    }

    /// The value at a `place` of an axis.
    #[inline(always)]
    pub(super) fn at(&self, axis: Axis, place: i64) -> f64 {
        let (ordinal, is_negative_zero) = axis.ordinal(place);
        if is_negative_zero { -0.0 } else { self.value(ordinal) }
    }

    /// The inverse of `ordinal`.
    #[inline(always)]
    pub(super) fn value(&self, ordinal: i64) -> f64 {
        let bits = ordinal.unsigned_abs() << (52 - self.rounder.format.fraction_bits);
        let shifted = f64::from_bits(self.least_normal.to_bits() + bits);
        let size = if bits < 1 << 52 { shifted - self.least_normal } else { 0.5 * shifted };
        if ordinal < 0 { -size } else { size }
    }
}

/// `half` rounds a double twice, but a single once; so the double goes to a single by rounding to odd.
fn through_single(values: &mut [f64], round: impl Fn(f32) -> f64) {
    for x in values {
        let single = *x as f32;
        let is_inexact = (f64::from(single) - *x).abs() > 0.0;
        let cut = single.to_bits() - u32::from(is_inexact && f64::from(single).abs() > x.abs());
        *x = round(f32::from_bits(cut | u32::from(is_inexact)));
    }
}
