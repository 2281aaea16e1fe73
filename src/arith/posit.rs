//! The values of a posit format, as the standard of 2022 defines them: with two exponent bits.

use super::floating::power_of_two;
use super::way::Way;
use rug::Float;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Posit {
    pub(crate) bits: u32,
}

impl Posit {
    /// The widths that have a fraction, and whose values and ties doubles hold with bits to spare.
    pub(super) const WIDTHS: std::ops::RangeInclusive<u32> = 6..=32;
    /// Near 1, a posit has so many more bits than significant ones.
    pub(super) const OVERHEAD: u32 = 4;

    /// The ordinal of the largest value.
    pub(crate) fn top(self) -> i64 {
        (1 << (self.bits - 1)) - 1
    }

    /// The value whose pattern is `ordinal`, in two's complement.
    #[inline(always)]
    pub(crate) fn value(self, ordinal: i64) -> f64 {
        // After the sign come a run of like bits, the bit that ends it, the exponent and the fraction.
        let word = ordinal.unsigned_abs() << (65 - self.bits);
        let run = word.leading_ones().max(word.leading_zeros());
        let regime = if word >> 63 == 1 { run as i32 - 1 } else { -(run as i32) };
        let rest = word.unbounded_shl(run + 1);
        let significand = f64::from_bits(1f64.to_bits() | rest << 2 >> 12);
        ordinal.signum() as f64 * significand * power_of_two(4 * regime + (rest >> 62) as i32)
    }

    /// Rounds a positive number. The result is never 0, and never beyond the largest value.
    pub(super) fn round(self, size: &Float, way: Way) -> f64 {
        let (mut below, mut above) = (1, self.top());
        while above - below > 1 {
            let middle = below.midpoint(above);
            *(if *size < self.value(middle) { &mut above } else { &mut below }) = middle;
        }
        // The tie is the posit with one more bit that lies between the two.
        let tie = Posit { bits: self.bits + 1 }.value(2 * below + 1);
        let goes_up = match way {
            Way::Nearest => *size > tie || (*size == tie && above % 2 == 0),
            Way::Inward => *size >= self.value(above),
            Way::Outward => *size > self.value(below),
        };
        self.value(if goes_up { above } else { below })
    }
}
