//! Proved bounds, as users see them: short decimals, rounded outward.

use super::{Iv, Number, Real, exact};
use rug::Float;
use rug::float::Round;
use serde::{Serialize, Serializer};
use std::fmt;

/// The significant digits that a bound keeps.
const DIGITS: usize = 6;

/// Rounds `x` outward to a short decimal, and returns the double nearest to that. Rounding to
/// nearest is monotone and `x` is a double, so the result is still on the outer side of `x`; and
/// it prints as that same decimal.
fn shortened(x: f64, round: Round) -> f64 {
    if x != 0.0 && x.abs() < f64::MIN_POSITIVE {
        // Subnormal doubles are too sparse to print as a chosen decimal.
        let outer = (round == Round::Up) == (x > 0.0);
        return if outer { 2.3e-308_f64.copysign(x) } else { 0.0 };
    }
    exact::decimal(&Float::with_val(53, x), DIGITS, round).parse().unwrap_or(x)
}

macro_rules! bound {
    ($(#[$doc:meta])* $name:ident, $end:ident, $round:expr, $none:expr) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
        pub struct $name(f64);

        impl $name {
            /// The bound that an enclosure proves.
            pub(crate) fn of(enclosure: Iv) -> Self {
                Self(shortened(enclosure.$end(), $round))
            }

            /// A bound for a certificate, from one that is proved: strictly outside it unless it is
            /// zero, since the checker asks for that.
            pub(crate) fn claimed(proved: f64) -> Self {
                Self::of(Iv::point(proved).times(&Iv::new(1.0 - 1e-15, 1.0 + 1e-15)))
            }

            /// The bound. It is infinite where none was proved.
            pub fn value(self) -> f64 {
                self.0
            }

            /// Whether the bound says anything.
            pub fn is_finite(self) -> bool {
                self.0.is_finite()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                // The shortest decimal that reads back is the one that `shortened` chose.
                let text = match self.0.abs() {
                    f64::INFINITY => $none.to_owned(),
                    0.0 | 0.1..1e6 => format!("{}", self.0),
                    _ => format!("{:e}", self.0),
                };
                f.write_str(&format!("{text:>0$}", f.width().unwrap_or(0)))
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                self.is_finite().then_some(self.0).serialize(serializer)
            }
        }
    };
}

bound!(
    /// A number proved to be at or above a true quantity, both as a double and as it prints.
    UpperBound, hi, Round::Up, "inf"
);
bound!(
    /// A number proved to be at or below a true quantity, both as a double and as it prints.
    LowerBound, lo, Round::Down, "-inf"
);
