//! Rounds results to a small format in plain doubles, without branches.

use crate::arith::{Direction, Family, Format, Posit, Rounder, power_of_two};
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
    grid: Grid,
}

#[derive(Clone, Copy, Debug)]
enum Grid {
    Binades(Binades),
    Posit(Posit),
}

impl FastRounder {
    /// `None` for a format so wide that doubles lack two more bits, or that the error of a product
    /// could underflow.
    pub(super) fn new(rounder: Rounder) -> Option<FastRounder> {
        let grid = match rounder.format.0 {
            Family::Posit(posit) => Grid::Posit(posit),
            Family::Floating(f) if f.exponent_bits > 9 || f.fraction_bits > 50 => return None,
            Family::Floating(floating) => Grid::Binades(Binades {
                fraction_bits: floating.fraction_bits,
                least_normal: floating.least_normal(),
                epsilon: power_of_two(-(floating.fraction_bits as i32)),
                least_kept: rounder.least_kept(),
                largest: rounder.format.largest(),
                overflow: rounder.overflow(),
                infinity: rounder.infinity(),
            }),
        };
        Some(FastRounder { rounder, grid })
    }

    /// Rounds doubles that are exact, or are rounded to odd.
    pub(super) fn round(&self, values: &mut [f64]) {
        let rounder = self.rounder;
        let binades = match self.grid {
            Grid::Binades(binades) => binades,
            Grid::Posit(posit) => {
                let round = |x: f64| posit.value(pattern(posit, x, rounder.direction));
                return values
                    .iter_mut()
                    .for_each(|x| *x = if x.is_finite() { round(*x) } else { f64::NAN });
            }
        };
        match (rounder.direction, rounder.saturate || rounder.flush, rounder.format) {
            (Direction::Nearest, false, Format::F16) => {
                through_single(values, |x| rounder.held(f16::from_f32(x).to_f64()))
            }
            (Direction::Nearest, false, Format::BF16) => {
                through_single(values, |x| rounder.held(bf16::from_f32(x).to_f64()))
            }
            (Direction::Nearest, ..) => binades.round(rounder, values, f64::round_ties_even),
            (Direction::TowardZero, ..) => binades.round(rounder, values, f64::trunc),
        }
    }

    /// The ordinal of a finite value of the format.
    #[inline(always)]
    pub(super) fn ordinal(&self, x: f64) -> i64 {
        match self.grid {
            Grid::Binades(binades) => binades.ordinal(x),
            Grid::Posit(posit) => pattern(posit, x, Direction::TowardZero),
        }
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
        match self.grid {
            Grid::Binades(binades) => binades.value(ordinal),
            Grid::Posit(posit) => posit.value(ordinal),
        }
    }
}

/// The values of a floating-point format.
#[derive(Clone, Copy, Debug)]
struct Binades {
    fraction_bits: u32,
    least_normal: f64,
    /// 2 to the minus fraction bits.
    epsilon: f64,
    least_kept: f64,
    largest: f64,
    overflow: f64,
    infinity: f64,
}

impl Binades {
    #[inline(always)]
    fn round(self, rounder: Rounder, values: &mut [f64], to_integer: impl Fn(f64) -> f64) {
        for x in values {
            let size = x.abs();
            let binade = f64::from_bits(size.to_bits() & EXPONENT);
            let quantum = (if binade > self.least_normal { binade } else { self.least_normal })
                * self.epsilon;
            let inverse = f64::from_bits((2046u64 << 52).wrapping_sub(quantum.to_bits()));
            let rounded = to_integer(size * inverse) * quantum;
            let rounded = if rounded < self.least_kept { 0.0 } else { rounded };
            let rounded = if rounded > self.largest { self.overflow } else { rounded };
            *x = (if size == f64::INFINITY { self.infinity } else { rounded }).copysign(*x);
            *x = rounder.held(*x);
        }
    }

    #[inline(always)]
    fn ordinal(self, x: f64) -> i64 {
        let (shift, is_subnormal) = (52 - self.fraction_bits, x.abs() < self.least_normal);
        let shifted = if is_subnormal { x.abs() + self.least_normal } else { x.abs() };
        let base = self.least_normal.to_bits() - if is_subnormal { 0 } else { 1 << 52 };
        let size = (shifted.to_bits().wrapping_sub(base) >> shift) as i64;
        if x < 0.0 { -size } else { size }
    }

    #[inline(always)]
    fn value(self, ordinal: i64) -> f64 {
        let bits = ordinal.unsigned_abs() << (52 - self.fraction_bits);
        let shifted = f64::from_bits(self.least_normal.to_bits() + bits);
        let size = if bits < 1 << 52 { shifted - self.least_normal } else { 0.5 * shifted };
        if ordinal < 0 { -size } else { size }
    }
}

/// The ordinal of the posit that `x` rounds to: its pattern of unlimited length, cut short.
#[inline(always)]
fn pattern(posit: Posit, x: f64, direction: Direction) -> i64 {
    let reach = 4 * (posit.bits as i32 - 2);
    let size = x.abs().max(power_of_two(-reach)).min(power_of_two(reach)).to_bits();
    let exponent = (size >> 52) as i64 - 1023;
    let (regime, body) = (exponent >> 2, (exponent as u64) << 62 | size << 12 >> 2);
    let (run, length) = match regime {
        0.. => (u64::MAX << (63 - regime), regime + 2),
        _ => (1 << (63 + regime), 1 - regime),
    };
    let word = run | body >> length | u64::from(body << (64 - length) != 0);
    let (kept, rest) = (word >> (65 - posit.bits), word << (posit.bits - 1));
    let goes_up = direction == Direction::Nearest && rest | (kept & 1) > 1 << 63;
    (kept + u64::from(goes_up)) as i64 * (i64::from(x > 0.0) - i64::from(x < 0.0))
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
