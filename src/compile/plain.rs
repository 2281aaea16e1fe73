//! The numbers that a computation can be compiled for.

use crate::arith::Number;
use crate::simd::Pack;

/// A number that is rounded to nearest, and encloses nothing.
pub(crate) trait Plain: Number + Copy {
    /// `self` if it is the greater; else `other`, even where one is NaN.
    fn most(self, other: Self) -> Self;

    /// `self` if it is the lesser; else `other`, even where one is NaN.
    #[inline(always)]
    fn least(self, other: Self) -> Self {
        self.negated().most(other.negated()).negated()
    }

    /// The absolute value. Adding 0 gives a zero its sign.
    #[inline(always)]
    fn magnitude(self) -> Self {
        self.most(self.negated()).plus(&self.lift(0.0))
    }
}

impl Plain for f64 {
    #[inline(always)]
    fn most(self, other: f64) -> f64 {
        if self > other { self } else { other }
    }
}

impl Plain for Pack {
    #[inline(always)]
    fn most(self, other: Pack) -> Pack {
        self.zip(other, f64::most)
    }
}

/// An entry of a list that machine code reads or writes: one double, or a multiple of four, and
/// nothing else. Each lane is computed alone.
pub(crate) trait Entry: Plain {}

impl Entry for f64 {}
impl Entry for Pack {}
