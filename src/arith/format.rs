//! Binary floating-point formats. Every value of one is held in a double, exactly.

use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::fmt;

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

/// A binary floating-point format with subnormal numbers.
///
/// It is parsed from `f16`, `bf16`, `f32`, any IEEE-style `eXmY` such as `e3m4`, or one of the
/// machine-learning variants `e4m3fn`, `e4m3fnuz`, `e4m3b11fnuz`, `e5m2fnuz`, `e2m3fn`, `e3m2fn`
/// and `e2m1fn`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Format {
    pub(crate) exponent_bits: u32,
    pub(crate) fraction_bits: u32,
    bias: i32,
    pub(crate) specials: Specials,
}

/// The first name of a format is the one that is printed.
const NAMED: [(&str, Format); 16] = [
    ("f16", Format::F16),
    ("bf16", Format::BF16),
    ("f32", Format::ieee(8, 23)),
    ("f64", Format::ieee(11, 52)),
    ("e4m3fn", Format::variant(4, 3, 7, Specials::OneNan)),
    ("e4m3fnuz", Format::variant(4, 3, 8, Specials::NanAtZero)),
    ("e4m3b11fnuz", Format::variant(4, 3, 11, Specials::NanAtZero)),
    ("e5m2fnuz", Format::variant(5, 2, 16, Specials::NanAtZero)),
    ("e2m3fn", Format::variant(2, 3, 1, Specials::None)),
    ("e3m2fn", Format::variant(3, 2, 3, Specials::None)),
    ("e2m1fn", Format::variant(2, 1, 1, Specials::None)),
    ("fp4", Format::variant(2, 1, 1, Specials::None)),
    ("float16", Format::F16),
    ("bfloat16", Format::BF16),
    ("float32", Format::ieee(8, 23)),
    ("float64", Format::ieee(11, 52)),
];

/// 2 to a power from −1074 to 1023.
pub(crate) fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(if exponent < -1022 {
        1 << (exponent + 1074)
    } else {
        ((exponent + 1023) as u64) << 52
    })
}

impl Format {
    pub(crate) const F16: Format = Format::ieee(5, 10);
    pub(crate) const BF16: Format = Format::ieee(8, 7);

    pub(crate) const fn ieee(exponent_bits: u32, fraction_bits: u32) -> Format {
        Format::variant(
            exponent_bits,
            fraction_bits,
            (1 << (exponent_bits - 1)) - 1,
            Specials::Ieee,
        )
    }

    const fn variant(
        exponent_bits: u32,
        fraction_bits: u32,
        bias: i32,
        specials: Specials,
    ) -> Format {
        Format { exponent_bits, fraction_bits, bias, specials }
    }

    /// The significant bits p, with the hidden one. The unit roundoff is 2⁻ᵖ.
    pub fn precision(self) -> u32 {
        self.fraction_bits + 1
    }

    /// The largest finite value.
    pub fn largest(self) -> f64 {
        self.value(self.top())
    }

    /// The exponent of the least normal value.
    pub(crate) fn least_exponent(self) -> i32 {
        1 - self.bias
    }

    /// The ordinal of the largest finite value.
    pub(crate) fn top(self) -> i64 {
        let patterns = ((1u64 << (self.exponent_bits + self.fraction_bits)) - 1) as i64;
        match self.specials {
            Specials::Ieee => patterns - (1 << self.fraction_bits),
            Specials::OneNan => patterns - 1,
            Specials::NanAtZero | Specials::None => patterns,
        }
    }

    /// The value that is `ordinal` places above zero, or below it.
    pub(crate) fn value(self, ordinal: i64) -> f64 {
        let (field, unit) = ((ordinal.abs() >> self.fraction_bits) as i32, 1 << self.fraction_bits);
        let significand = ordinal.abs() % unit + if field > 0 { unit } else { 0 };
        (significand * ordinal.signum()) as f64 * self.spacing(ordinal)
    }

    /// The distance from a value to the next one away from zero: its ulp.
    pub(crate) fn spacing(self, ordinal: i64) -> f64 {
        let field = (ordinal.abs() >> self.fraction_bits) as i32;
        power_of_two(field.max(1) - self.bias - self.fraction_bits as i32)
    }

    /// The ordinal of the least value that is at or above `x`; one past the top if there is none.
    pub(crate) fn ordinal_from<T: PartialOrd<f64>>(self, x: &T) -> i64 {
        let (mut first, mut last) = (-self.top(), self.top() + 1);
        while first < last {
            let middle = ((i128::from(first) + i128::from(last)) >> 1) as i64;
            (first, last) =
                if *x <= self.value(middle) { (first, middle) } else { (middle + 1, last) };
        }
        first
    }

    pub(crate) fn has_negative_zero(self) -> bool {
        self.specials != Specials::NanAtZero
    }

    /// The bit pattern of a finite value, in hexadecimal.
    pub(crate) fn pattern(self, value: f64) -> String {
        let width = self.exponent_bits + self.fraction_bits;
        let bits =
            u64::from(value.is_sign_negative()) << width | self.ordinal_from(&value).unsigned_abs();
        format!("0x{bits:00$x}", (width as usize + 1).div_ceil(4))
    }
}

impl std::str::FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Format> {
        let lower = text.to_lowercase();
        // As in `float8_e4m3fn`.
        let name = lower
            .rsplit_once('_')
            .filter(|(prefix, _)| prefix.starts_with('f'))
            .map_or(&lower[..], |(_, name)| name);
        if let Some((_, format)) = NAMED.iter().find(|(known, _)| *known == name) {
            return Ok(*format);
        }
        let sizes = name.strip_prefix('e').and_then(|sizes| sizes.split_once('m'));
        match sizes.map(|(exponent, fraction)| (exponent.parse(), fraction.parse())) {
            Some((Ok(exponent @ 2..=11), Ok(fraction @ 1..=52))) => {
                Ok(Format::ieee(exponent, fraction))
            }
            _ => {
                let (text, known) = (
                    super::exact::abridged(text),
                    NAMED[..11].iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", "),
                );
                Error::options(format!(
                    "there is no format `{text}`; choose eXmY, with X from 2 to 11 and Y from 1 to 52, or {known}"
                ))
            }
        }
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match NAMED.iter().find(|(_, format)| format == self) {
            Some((name, _)) => f.pad(name),
            None => f.pad(&format!("e{}m{}", self.exponent_bits, self.fraction_bits)),
        }
    }
}

impl TryFrom<String> for Format {
    type Error = Error;

    fn try_from(text: String) -> Result<Format> {
        text.parse()
    }
}

impl From<Format> for String {
    fn from(format: Format) -> String {
        format.to_string()
    }
}
