//! The values of a binary floating-point format with subnormal numbers.

use super::way::Way;
use rug::Float;

/// What the top of a format's range holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Specials {
    /// The highest exponent is kept for infinities and NaN.
    Ieee,
    /// No infinity; the highest pattern is NaN.
    OneNan,
    /// No infinity; the pattern of −0 is NaN.
    NanAtZero,
    /// Finite values only.
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Floating {
    pub(crate) exponent_bits: u32,
    pub(crate) fraction_bits: u32,
    pub(super) bias: i32,
    pub(super) specials: Specials,
}

/// 2 to a power from −1074 to 1023.
pub(crate) fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(if exponent < -1022 {
        1 << (exponent + 1074)
    } else {
        ((exponent + 1023) as u64) << 52
    })
}

impl Floating {
    /// The exponent of the least normal value.
    fn least_exponent(self) -> i32 {
        1 - self.bias
    }

    pub(crate) fn least_normal(self) -> f64 {
        power_of_two(self.least_exponent())
    }

    /// The ordinal of the largest finite value.
    pub(super) fn top(self) -> i64 {
        let patterns = ((1u64 << (self.exponent_bits + self.fraction_bits)) - 1) as i64;
        match self.specials {
            Specials::Ieee => patterns - (1 << self.fraction_bits),
            Specials::OneNan => patterns - 1,
            Specials::NanAtZero | Specials::None => patterns,
        }
    }

    /// The value that is `ordinal` places above zero, or below it.
    pub(super) fn value(self, ordinal: i64) -> f64 {
        let (field, unit) = ((ordinal.abs() >> self.fraction_bits) as i32, 1 << self.fraction_bits);
        let significand = ordinal.abs() % unit + if field > 0 { unit } else { 0 };
        (significand * ordinal.signum()) as f64 * self.spacing(ordinal)
    }

    /// The distance from a value to the next one away from zero: its ulp.
    pub(crate) fn spacing(self, ordinal: i64) -> f64 {
        let field = (ordinal.abs() >> self.fraction_bits) as i32;
        power_of_two(field.max(1) - self.bias - self.fraction_bits as i32)
    }

    /// Rounds a positive number as if there were no largest value. Beyond the doubles it gives ∞.
    pub(super) fn round(self, size: Float, way: Way) -> f64 {
        let exponent = size.get_exp().unwrap_or(0);
        if exponent > 1025 {
            return f64::INFINITY;
        }
        let quantum = (exponent - 1).max(self.least_exponent()) - self.fraction_bits as i32;
        let scaled = size >> quantum;
        let whole = match way {
            Way::Nearest => scaled.round_even(),
            Way::Inward => scaled.trunc(),
            Way::Outward => scaled.ceil(),
        };
        (whole << quantum).to_f64()
    }
}
