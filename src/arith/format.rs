//! Number formats, and their names. Every value of one is held in a double, exactly.

use super::floating::{Floating, Specials};
use super::posit::Posit;
use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::fmt;

/// A binary floating-point format with subnormal numbers, or a posit format.
///
/// It is parsed from `f16`, `bf16`, `f32`, `f64`, any IEEE-style `eXmY` such as `e3m4`; one of the
/// machine-learning variants `e4m3fn`, `e4m3fnuz`, `e4m3b11fnuz`, `e5m2fnuz`, `e2m3fn`, `e3m2fn`
/// and `e2m1fn`; or `posit8`, `posit16` and any other width from 6 to 32.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Format(pub(crate) Family);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Floating(Floating),
    Posit(Posit),
}

/// The first name of a format is the one that is printed.
const NAMED: [(&str, Format); 16] = [
    ("f16", Format::F16),
    ("bf16", Format::BF16),
    ("f32", Format::ieee(8, 23)),
    ("f64", Format::F64),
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
    ("float64", Format::F64),
];

impl Format {
    pub(crate) const F16: Format = Format::ieee(5, 10);
    pub(crate) const BF16: Format = Format::ieee(8, 7);
    pub(crate) const F64: Format = Format::ieee(11, 52);

    const fn ieee(exponent_bits: u32, fraction_bits: u32) -> Format {
        let bias = (1 << (exponent_bits - 1)) - 1;
        Format::variant(exponent_bits, fraction_bits, bias, Specials::Ieee)
    }

    const fn variant(
        exponent_bits: u32,
        fraction_bits: u32,
        bias: i32,
        specials: Specials,
    ) -> Format {
        Format(Family::Floating(Floating { exponent_bits, fraction_bits, bias, specials }))
    }

    fn posit(bits: u32) -> Option<Format> {
        Posit::WIDTHS.contains(&bits).then_some(Format(Family::Posit(Posit { bits })))
    }

    /// The significant bits p, with the hidden one. The unit roundoff is 2⁻ᵖ. A posit has so many
    /// only from 1/16 to 16.
    pub fn precision(self) -> u32 {
        match self.0 {
            Family::Floating(floating) => floating.fraction_bits + 1,
            Family::Posit(posit) => posit.bits - Posit::OVERHEAD,
        }
    }

    /// A posit, or an IEEE-style format with as many exponent bits, of another precision.
    pub(crate) fn with_precision(self, precision: u32) -> Option<Format> {
        match self.0 {
            Family::Floating(Floating { exponent_bits, .. }) => {
                (2..=53).contains(&precision).then(|| Format::ieee(exponent_bits, precision - 1))
            }
            Family::Posit(_) => Format::posit(precision.saturating_add(Posit::OVERHEAD)),
        }
    }

    /// The largest finite value.
    pub fn largest(self) -> f64 {
        self.value(self.top())
    }

    pub(crate) fn is_posit(self) -> bool {
        matches!(self.0, Family::Posit(_))
    }

    /// The ordinal of the largest finite value.
    pub(crate) fn top(self) -> i64 {
        match self.0 {
            Family::Floating(floating) => floating.top(),
            Family::Posit(posit) => posit.top(),
        }
    }

    /// The value that is `ordinal` places above zero, or below it.
    pub(crate) fn value(self, ordinal: i64) -> f64 {
        match self.0 {
            Family::Floating(floating) => floating.value(ordinal),
            Family::Posit(posit) => posit.value(ordinal),
        }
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
        matches!(self.0, Family::Floating(floating) if floating.specials != Specials::NanAtZero)
    }

    /// The bit pattern of a finite value, in hexadecimal.
    pub(crate) fn pattern(self, value: f64) -> String {
        let ordinal = self.ordinal_from(&value);
        let (width, bits) = match self.0 {
            Family::Floating(Floating { exponent_bits, fraction_bits, .. }) => {
                let sign = exponent_bits + fraction_bits;
                (sign + 1, u64::from(value.is_sign_negative()) << sign | ordinal.unsigned_abs())
            }
            Family::Posit(Posit { bits }) => (bits, ordinal.rem_euclid(1 << bits) as u64),
        };
        format!("0x{bits:00$x}", width.div_ceil(4) as usize)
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
        let named = NAMED.iter().find(|(known, _)| *known == name).map(|&(_, format)| format);
        let posit = || Format::posit(name.strip_prefix("posit")?.parse().ok()?);
        let sized = || {
            let (exponent, fraction) = name.strip_prefix('e')?.split_once('m')?;
            match (exponent.parse().ok()?, fraction.parse().ok()?) {
                (exponent @ 2..=11, fraction @ 1..=52) => Some(Format::ieee(exponent, fraction)),
                _ => None,
            }
        };
        named.or_else(posit).or_else(sized).ok_or_else(|| {
            let known: Vec<&str> = NAMED[..11].iter().map(|(name, _)| *name).collect();
            Error::Options(format!(
                "there is no format `{}`; choose eXmY, with X from 2 to 11 and Y from 1 to 52; positN, with N from 6 to 32; or {}",
                super::exact::abridged(text),
                known.join(", ")
            ))
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (NAMED.iter().find(|(_, format)| format == self), self.0) {
            (Some((name, _)), _) => f.pad(name),
            (None, Family::Floating(Floating { exponent_bits, fraction_bits, .. })) => {
                f.pad(&format!("e{exponent_bits}m{fraction_bits}"))
            }
            (None, Family::Posit(Posit { bits })) => f.pad(&format!("posit{bits}")),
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
