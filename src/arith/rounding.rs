//! Rounds exact results to a format, with MPFR.

use super::floating::Specials;
use super::format::{Family, Format};
use super::way::Way;
use rug::Float;
use rug::float::Round;
use rug::ops::AssignRound;
use std::cmp::Ordering;

crate::named::named! {
    /// The value that an inexact result is rounded to.
    pub enum Direction ("direction") {
        /// The nearest, and the even one in a tie.
        Nearest = "nearest",
        /// The next one toward zero.
        TowardZero = "toward-zero",
    }
}

/// The result of an operation, before it is rounded.
pub(crate) enum Unrounded {
    /// A value of the format, or NaN, which is not rounded at all.
    Kept(f64),
    /// A number on the same side of every value and every tie of every format as the exact result.
    Cut(Float),
}

/// What a stochastic rounding can give.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Either {
    /// The results toward zero and away from it, which may be the same.
    pub(crate) values: [f64; 2],
    /// About the chance of each, if they differ. No proof rests on it.
    pub(crate) chances: [f64; 2],
}

impl Either {
    pub(crate) fn only(value: f64) -> Either {
        Either { values: [value; 2], chances: [1.0, 0.0] }
    }

    /// Each different result, with its chance.
    pub(crate) fn each(self) -> impl Iterator<Item = (f64, f64)> {
        let differ = self.values[0].to_bits() != self.values[1].to_bits();
        let chances = if differ { self.chances } else { [1.0; 2] };
        self.values.into_iter().zip(chances).take(1 + usize::from(differ))
    }
}

/// A format with its rounding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rounder {
    pub(crate) format: Format,
    pub(crate) direction: Direction,
    pub(crate) saturate: bool,
    /// Whether a result that rounds to a subnormal value becomes zero.
    pub(crate) flush: bool,
    /// Whether −0 is a value, as in IEEE 754.
    pub(crate) signed_zero: bool,
    /// An exact result is first cut to so many bits: `LEAST_CUT` or more.
    pub(crate) cut_bits: u32,
}

impl Rounder {
    pub(crate) const LEAST_CUT: u32 = 64;

    /// The result of an operation of MPFR is cut short, and if that loses anything one more bit is set.
    pub(crate) fn cut<T>(self, operation: T) -> Unrounded
    where
        Float: AssignRound<T, Round = Round, Ordering = Ordering>,
    {
        let (mut x, error) = Float::with_val_round(self.cut_bits, operation, Round::Zero);
        x.set_prec(self.cut_bits + 1);
        match error {
            Ordering::Less if x.is_finite() => x.next_up(),
            Ordering::Greater if x.is_finite() => x.next_down(),
            _ => {}
        }
        Unrounded::Cut(x)
    }

    /// `x`, without the sign of a zero that has none.
    #[inline(always)]
    pub(crate) fn held(self, x: f64) -> f64 {
        x + if self.signed_zero { -0.0 } else { 0.0 }
    }

    /// `x` as a comparison sees it: a posit's NaR equals itself, and is below every number.
    #[inline(always)]
    pub(crate) fn compared(self, x: f64) -> f64 {
        if self.format.is_posit() & x.is_nan() { f64::NEG_INFINITY } else { x }
    }

    /// Whether this is the arithmetic of the processor's own doubles.
    pub(crate) fn is_native(self) -> bool {
        let is_plain = self.direction == Direction::Nearest && !self.saturate && !self.flush;
        self.format == Format::F64 && is_plain
    }

    /// What +∞ becomes.
    pub(crate) fn infinity(self) -> f64 {
        let Family::Floating(floating) = self.format.0 else { return f64::NAN };
        match floating.specials {
            _ if self.saturate => self.format.largest(),
            Specials::Ieee => f64::INFINITY,
            Specials::OneNan | Specials::NanAtZero => f64::NAN,
            Specials::None => self.format.largest(),
        }
    }

    /// What a finite result becomes that rounds to more than the largest value.
    pub(crate) fn overflow(self) -> f64 {
        if self.direction == Direction::TowardZero {
            self.format.largest()
        } else {
            self.infinity()
        }
    }

    /// A result that rounds to less than this becomes zero.
    pub(crate) fn least_kept(self) -> f64 {
        match self.format.0 {
            Family::Floating(floating) if self.flush => floating.least_normal(),
            _ => 0.0,
        }
    }

    /// Rounds the exact result of an operation of MPFR, once.
    pub(crate) fn result<T>(self, operation: T) -> f64
    where
        Float: AssignRound<T, Round = Round, Ordering = Ordering>,
    {
        self.round(self.cut(operation))
    }

    pub(crate) fn round(self, result: Unrounded) -> f64 {
        let way = if self.direction == Direction::Nearest { Way::Nearest } else { Way::Inward };
        match result {
            Unrounded::Kept(value) => value,
            Unrounded::Cut(x) if x.is_normal() => {
                self.in_range(x.is_sign_negative(), self.size(x.abs(), way))
            }
            Unrounded::Cut(x) if x.is_infinite() => self.infinity().copysign(x.to_f64()),
            Unrounded::Cut(x) => self.held(x.to_f64()),
        }
    }

    /// Rounds to both neighbours. The chance of each falls in proportion to its distance.
    pub(crate) fn either(self, result: Unrounded) -> Either {
        match result {
            Unrounded::Cut(x) if x.is_normal() => {
                let sizes = [Way::Inward, Way::Outward].map(|way| self.size(x.clone().abs(), way));
                let values = sizes.map(|size| self.in_range(x.is_sign_negative(), size));
                let share =
                    |size: f64| ((x.clone().abs() - size) / (sizes[1] - sizes[0])).to_f64().abs();
                let chances = if sizes[1].is_finite() {
                    [share(sizes[1]), share(sizes[0])]
                } else {
                    [1.0, 0.0]
                };
                Either { values, chances }
            }
            result => Either::only(self.round(result)),
        }
    }

    fn size(self, size: Float, way: Way) -> f64 {
        match self.format.0 {
            Family::Floating(floating) => floating.round(size, way),
            Family::Posit(posit) => posit.round(&size, way),
        }
    }

    /// The result that has this sign and this rounded size, once it has overflowed or been flushed.
    fn in_range(self, is_negative: bool, size: f64) -> f64 {
        let size = match size {
            _ if size > self.format.largest() => self.overflow(),
            _ if size < self.least_kept() => 0.0,
            _ => size,
        };
        self.held(if is_negative { -size } else { size })
    }
}
