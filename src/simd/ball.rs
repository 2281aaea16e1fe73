//! Eight balls, midpoint ± radius, in round-to-nearest arithmetic.
//!
//! An operation's result is off by at most `U`·|result|, plus 2⁻¹⁰⁷⁵ where it underflows. A radius
//! is a sum of products of non-negative numbers, itself rounded; `inflated` makes up for that.

pub(super) mod elementary;

use super::{LANES, Pack};
use crate::arith::{Enclosing, Iv, Number, Real, Smooth, Test};
use rug::Rational;

/// The unit roundoff, 2⁻⁵³.
pub(super) const U: f64 = f64::EPSILON / 2.0;
/// 1 + 2⁻⁴⁰, which covers 8,000 roundings in a row.
pub(super) const INFLATE: f64 = 1.0 + 4096.0 * f64::EPSILON;
/// 2⁻⁴⁰⁰, which covers all underflow, and keeps products of radii off the slow subnormals.
pub(super) const TINY: f64 = f64::from_bits((1023 - 400) << 52);

/// In each lane, the true value is within `rad` of `mid`. A lane in which either is not finite has
/// failed; its `rad` is then not finite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ball {
    pub(crate) mid: Pack,
    pub(crate) rad: Pack,
}

#[inline(always)]
fn inflated(radius: Pack) -> Pack {
    radius.fma(Pack::splat(INFLATE), Pack::splat(TINY))
}

impl Ball {
    /// Finite doubles, exactly; the others fail.
    #[inline(always)]
    pub(crate) fn exact(mid: Pack) -> Ball {
        Ball { mid, rad: mid.abs().scaled(0.0) }
    }

    /// The midpoint and radius of a ball around an interval.
    pub(super) fn parts(x: Iv) -> (f64, f64) {
        let centre = x.centre();
        if x.is_bounded() { (centre.lo(), x.minus(&centre).mag()) } else { (f64::NAN, f64::NAN) }
    }

    pub(crate) fn around(x: Iv) -> Ball {
        let (mid, rad) = Ball::parts(x);
        Ball { mid: Pack::splat(mid), rad: Pack::splat(rad) }
    }

    /// A ball around an interval for each lane. A rounded difference is 0 only if the exact one is.
    #[inline]
    pub(crate) fn by_lanes(interval: impl Fn(usize) -> Iv) -> Ball {
        let intervals: [Iv; LANES] = std::array::from_fn(interval);
        let lo = Pack::from_fn(|lane| intervals[lane].lo());
        let hi = Pack::from_fn(|lane| intervals[lane].hi());
        let mid = lo.scaled(0.5).plus(&hi.scaled(0.5));
        let reach = mid.minus(&lo).zip(hi.minus(&mid), f64::max);
        Ball { mid, rad: reach.map(|reach| if reach > 0.0 { reach.next_up() } else { reach }) }
    }

    /// An interval around one lane. Its reach allows for the rounding of its ends.
    #[inline]
    pub(crate) fn lane(&self, lane: usize) -> Iv {
        match (self.mid.0[lane], self.rad.0[lane]) {
            (mid, 0.0) => Iv::point(mid),
            (mid, rad) if rad.is_finite() => {
                let reach = mid.abs().mul_add(U, rad).mul_add(INFLATE, TINY);
                Iv::new(mid - reach, mid + reach)
            }
            _ => Iv::FAILED,
        }
    }

    /// `mid` was rounded once, and its operands' radii move it by at most `carried`.
    #[inline(always)]
    pub(super) fn rounded(mid: Pack, carried: Pack) -> Ball {
        Ball { mid, rad: inflated(mid.abs().fma(Pack::splat(U), carried)) }
    }

    #[inline(always)]
    pub(super) fn widened(self, extra: Pack) -> Ball {
        Ball { mid: self.mid, rad: inflated(self.rad.plus(&extra)) }
    }

    /// At or above every absolute value.
    #[inline(always)]
    pub(crate) fn mag(self) -> Pack {
        inflated(self.mid.abs().plus(&self.rad))
    }

    /// Fails the lanes where `value` is not above `floor`.
    #[inline(always)]
    pub(super) fn provided(self, value: Pack, floor: Pack) -> Ball {
        let rad =
            Pack::from_fn(
                |lane| if value.0[lane] > floor.0[lane] { self.rad.0[lane] } else { f64::NAN },
            );
        Ball { mid: self.mid, rad }
    }

    /// The radius that a product inherits.
    #[inline(always)]
    fn carried(&self, other: &Ball) -> Pack {
        self.mid.abs().plus(&self.rad).fma(other.rad, self.rad.times(&other.mid.abs()))
    }
}

impl Number for Ball {
    fn is_surely(&self, truth: bool) -> bool {
        self.mid.is_surely(truth)
    }

    #[inline(always)]
    fn lift(&self, x: f64) -> Ball {
        Ball::exact(Pack::splat(x))
    }

    fn rational(&self, x: &Rational) -> Ball {
        Ball::around(Iv::ZERO.rational(x))
    }

    fn pi(&self) -> Ball {
        Ball::rounded(self.mid.pi(), Pack::splat(0.0))
    }

    fn unit_ball(&self) -> Ball {
        Ball { mid: Pack::splat(0.0), rad: Pack::splat(1.0) }
    }

    #[inline(always)]
    fn plus(&self, other: &Ball) -> Ball {
        Ball::rounded(self.mid.plus(&other.mid), self.rad.plus(&other.rad))
    }

    #[inline(always)]
    fn minus(&self, other: &Ball) -> Ball {
        Ball::rounded(self.mid.minus(&other.mid), self.rad.plus(&other.rad))
    }

    #[inline(always)]
    fn times(&self, other: &Ball) -> Ball {
        Ball::rounded(self.mid.times(&other.mid), self.carried(other))
    }

    #[inline(always)]
    fn times_plus(&self, factor: &Ball, term: &Ball) -> Ball {
        Ball::rounded(self.mid.fma(factor.mid, term.mid), self.carried(factor).plus(&term.rad))
    }

    #[inline(always)]
    fn scaled(&self, factor: f64) -> Ball {
        Ball::rounded(self.mid.scaled(factor), self.rad.scaled(factor.abs()))
    }

    /// |a′/b′ − a/b| ≤ (rₐ + |a/b|·r_b)/(|b| − r_b). Each part is divided before it is multiplied,
    /// so that no underflow is magnified.
    #[inline(always)]
    fn over(&self, other: &Ball) -> Ball {
        let (mid, least) = (self.mid.over(&other.mid), other.mid.abs().minus(&other.rad));
        let relative = other.rad.over(&least).plus(&Pack::splat(TINY));
        let carried = mid.abs().fma(relative, self.rad.over(&least));
        Ball::rounded(mid, carried).provided(least, Pack::splat(0.0))
    }

    #[inline(always)]
    fn divided(&self, divisor: f64) -> Ball {
        Ball::rounded(self.mid.divided(divisor), self.rad.divided(divisor.abs()))
    }

    #[inline(always)]
    fn negated(&self) -> Ball {
        Ball { mid: self.mid.negated(), rad: self.rad }
    }

    fn apply(&self, function: Smooth) -> Ball {
        elementary::apply(function, self)
    }

    /// Only a ball that is clear of zero decides a test.
    fn test(&self, test: Test) -> Ball {
        Ball::exact(self.mid.test(test)).provided(self.mid.abs(), self.rad)
    }

    /// The distances to the two integers are exact or rounded monotonically, so a rounded one
    /// that exceeds the radius proves that the exact one does.
    fn floor(&self) -> Ball {
        let whole = self.mid.floor();
        let (below, above) =
            (self.mid.minus(&whole), whole.plus(&Pack::splat(1.0)).minus(&self.mid));
        Ball::exact(whole).provided(below, self.rad).provided(above, self.rad)
    }

    fn select(&self, yes: &Ball, no: &Ball) -> Ball {
        let chosen = Ball {
            mid: self.mid.select(&yes.mid, &no.mid),
            rad: self.mid.select(&yes.rad, &no.rad),
        };
        chosen.provided(Pack::splat(0.5), self.rad)
    }

    fn either(&self, near: &Ball, far: &Ball) -> Ball {
        let is_far = far.rad.zip(near.rad, |far, near| f64::from(far < near));
        Ball { mid: is_far.select(&far.mid, &near.mid), rad: is_far.select(&far.rad, &near.rad) }
    }
}

impl Enclosing for Ball {
    #[inline(always)]
    fn centre(&self) -> Ball {
        Ball::exact(self.mid)
    }

    #[inline(always)]
    fn spread(&self) -> Ball {
        Ball { mid: Pack::splat(0.0), rad: self.mag() }
    }

    #[inline(always)]
    fn size(&self) -> Ball {
        Ball::exact(self.mag())
    }

    #[inline(always)]
    fn larger(&self, other: &Ball) -> Ball {
        Ball { mid: self.mid.zip(other.mid, f64::max), rad: self.rad.plus(&other.rad) }
    }

    /// A size has the radius 0, or NaN if it has failed; its midpoint may then be infinite.
    fn provided_below(&self, limit: &Ball) -> Ball {
        self.provided(limit.mid.minus(&limit.rad), self.mag())
    }

    /// A sum that is rounded to nearest keeps its sign, and is off by at most `U` times its size.
    fn positive_part(&self) -> Ball {
        let top = self.mid.plus(&self.rad).map(|x| if x < 0.0 { 0.0 } else { x });
        Ball::exact(inflated(top))
    }

    fn has_failed(&self) -> bool {
        !self.rad.0.iter().all(|radius| radius.is_finite())
    }

    fn unit_interval(&self) -> Ball {
        Ball { mid: Pack::splat(0.5), rad: Pack::splat(0.5) }
    }

    fn sliver(&self) -> Ball {
        self.lift(1e9 * TINY)
    }
}
