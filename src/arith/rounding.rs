//! Rounds exact results to a format, with MPFR.

use super::format::{Format, Specials};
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

/// A format with its rounding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rounder {
    pub(crate) format: Format,
    pub(crate) direction: Direction,
    pub(crate) saturate: bool,
    /// Whether −0 is a value, as in IEEE 754.
    pub(crate) signed_zero: bool,
}

impl Rounder {
    /// `x`, without the sign of a zero that has none.
    #[inline(always)]
    pub(crate) fn held(self, x: f64) -> f64 {
        x + if self.signed_zero { -0.0 } else { 0.0 }
    }

    /// What +∞ becomes.
    pub(crate) fn infinity(self) -> f64 {
        match self.format.specials {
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

    /// Rounds the exact result of an operation of MPFR, once.
    ///
    /// The result is first cut to 64 bits, and if that loses anything a 65th bit is set. It is then
    /// on the same side of every value and every tie of the format as the exact result.
    pub(crate) fn result<T>(self, operation: T) -> f64
    where
        Float: AssignRound<T, Round = Round, Ordering = Ordering>,
    {
        let (mut x, error) = Float::with_val_round(64, operation, Round::Zero);
        x.set_prec(65);
        match error {
            Ordering::Less if x.is_normal() => x.next_up(),
            Ordering::Greater if x.is_normal() => x.next_down(),
            _ => {}
        }
        let sign = if x.is_sign_negative() { -1.0 } else { 1.0 };
        let Some(exponent) = x.get_exp() else {
            return if x.is_infinite() { sign * self.infinity() } else { self.held(x.to_f64()) };
        };
        if exponent > 1025 {
            return sign * self.overflow();
        }
        let quantum =
            (exponent - 1).max(self.format.least_exponent()) - self.format.fraction_bits as i32;
        let scaled = x.abs() >> quantum;
        let size =
            if self.direction == Direction::Nearest { scaled.round_even() } else { scaled.trunc() }
                << quantum;
        self.held(sign * if size > self.format.largest() { self.overflow() } else { size.to_f64() })
    }
}
