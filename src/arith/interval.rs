//! Intervals of real numbers, and their double-precision form on inari.

use super::{Big, Number, Smooth, Test, exact};
use inari::Interval;
use rug::Rational;

/// A number that encloses: an interval, or a vector of balls.
pub(crate) trait Enclosing: Number {
    /// One point, near the middle.
    fn centre(&self) -> Self;
    /// [−m, m], where m is the largest absolute value.
    fn spread(&self) -> Self;
    /// One point, at or above every absolute value.
    fn size(&self) -> Self;
    /// The larger of two sizes. It fails if either has.
    fn larger(&self, other: &Self) -> Self;
    /// `self`, if it is proved to be below the size `limit`; else it fails.
    fn provided_below(&self, limit: &Self) -> Self;
    /// One point, at or above 0 and every value.
    fn positive_part(&self) -> Self;
    /// Whether this has failed; for a vector, in any lane.
    fn has_failed(&self) -> bool;

    /// An enclosure of [0, 1].
    fn unit_interval(&self) -> Self {
        self.unit_ball().plus(&self.lift(1.0)).scaled(0.5)
    }

    /// A tiny size that stays clear of the arithmetic's own floor, and keeps 0 < 0 out of tests.
    fn sliver(&self) -> Self {
        self.lift(1e-292)
    }
}

/// An interval that holds a real number, or has failed. An infinite end means overflow only.
pub(crate) trait Real: Enclosing + Send + Sync {
    /// A double at or below the lower end; −∞ for a failed interval.
    fn lo(&self) -> f64;
    /// A double at or above the upper end; +∞ for a failed interval.
    fn hi(&self) -> f64;
    fn is_failed(&self) -> bool;
    fn failed(&self) -> Self;
    /// The least interval that holds both. It fails if either has.
    fn hull(&self, other: &Self) -> Self;
    /// The common part of two enclosures of the same number. It fails if either has.
    fn meet(&self, other: &Self) -> Self;
    fn abs(&self) -> Self;
    fn max(&self, other: &Self) -> Self;
    /// The floors of all points, even where they differ.
    fn floors(&self) -> Self;

    /// A double at or above every absolute value.
    fn mag(&self) -> f64 {
        self.hi().max(-self.lo())
    }

    /// The width, roughly: for choosing between valid enclosures.
    fn width(&self) -> f64 {
        self.hi() - self.lo()
    }

    fn is_bounded(&self) -> bool {
        self.mag() < f64::INFINITY
    }

    fn to_iv(&self) -> Iv {
        if self.is_failed() { Iv::FAILED } else { Iv::new(self.lo(), self.hi()) }
    }

    /// The outcome of `test`, if it is the same at every point.
    fn decides(&self, test: Test) -> Option<bool> {
        let (lo, hi) = (self.lo(), self.hi());
        let (holds, fails) = match test {
            Test::Positive => (lo > 0.0, hi <= 0.0),
            Test::NonNegative => (lo >= 0.0, hi < 0.0),
            Test::Zero => (lo == 0.0 && hi == 0.0, lo > 0.0 || hi < 0.0),
        };
        (holds || fails).then_some(holds)
    }
}

/// `Number::test` for an interval.
pub(super) fn decided_test<R: Real>(x: &R, test: Test) -> R {
    x.decides(test).map_or_else(|| x.failed(), |holds| x.lift(f64::from(holds)))
}

/// `Number::floor` for an interval.
pub(super) fn decided_floor<R: Real>(x: &R) -> R {
    let floors = x.floors();
    if floors.lo() == floors.hi() { floors } else { x.failed() }
}

/// `Number::select` for an interval.
pub(super) fn decided_select<R: Real>(condition: &R, yes: &R, no: &R) -> R {
    match condition.decides(Test::Zero) {
        Some(true) => no.clone(),
        Some(false) => yes.clone(),
        None => condition.failed(),
    }
}

/// `Number::either` for an interval.
pub(super) fn common<R: Real>(near: &R, far: &R) -> R {
    if far.is_failed() { near.clone() } else { near.meet(far) }
}

/// An inari interval whose domains are checked, not clipped.
///
/// The empty interval stands for failure: inari's arithmetic keeps it, even times zero, and its
/// ends read here as (−∞, +∞), so that it passes no test.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Iv(Interval);

impl Iv {
    pub(crate) const FAILED: Iv = Iv(Interval::EMPTY);
    pub(crate) const ZERO: Iv = Iv(inari::const_interval!(0.0, 0.0));

    /// [lo, hi]; failed if that holds no real number.
    #[inline]
    pub(crate) fn new(lo: f64, hi: f64) -> Iv {
        Interval::try_from((lo, hi)).map_or(Iv::FAILED, Iv)
    }

    #[inline]
    pub(crate) fn point(x: f64) -> Iv {
        Iv::new(x, x)
    }

    /// The Euclidean norm. It is scaled first, so that squares neither overflow nor vanish.
    pub(crate) fn norm(parts: impl Iterator<Item = Iv> + Clone) -> Iv {
        let largest = parts.clone().map(|x| x.mag()).fold(0.0, f64::max);
        let ordinary = largest == 0.0 || (1e-100..1e100).contains(&largest);
        let scale = (!ordinary && largest.is_finite()).then(|| Iv::point(largest));
        let squares = parts.map(|x| scale.map_or(x, |scale| x.over(&scale)).squared());
        let root = squares.fold(Iv::ZERO, |sum, x| sum.plus(&x)).apply(Smooth::Sqrt);
        scale.map_or(root, |scale| root.times(&scale))
    }
}

impl Number for Iv {
    fn is_surely(&self, truth: bool) -> bool {
        self.decides(Test::Zero) == Some(!truth)
    }

    #[inline]
    fn lift(&self, x: f64) -> Iv {
        Iv::point(x)
    }

    fn rational(&self, x: &Rational) -> Iv {
        let (lo, hi) = exact::neighbours(x);
        Iv::new(lo, hi)
    }

    fn pi(&self) -> Iv {
        Iv(Interval::PI)
    }

    fn unit_ball(&self) -> Iv {
        Iv::new(-1.0, 1.0)
    }

    #[inline]
    fn plus(&self, other: &Iv) -> Iv {
        Iv(self.0 + other.0)
    }

    #[inline]
    fn minus(&self, other: &Iv) -> Iv {
        Iv(self.0 - other.0)
    }

    #[inline]
    fn times(&self, other: &Iv) -> Iv {
        Iv(self.0 * other.0)
    }

    #[inline]
    fn times_plus(&self, factor: &Iv, term: &Iv) -> Iv {
        Iv(self.0.mul_add(factor.0, term.0))
    }

    #[inline]
    fn scaled(&self, factor: f64) -> Iv {
        if factor == 1.0 { *self } else { self.times(&Iv::point(factor)) }
    }

    fn over(&self, other: &Iv) -> Iv {
        if other.0.contains(0.0) { Iv::FAILED } else { Iv(self.0 / other.0) }
    }

    #[inline]
    fn negated(&self) -> Iv {
        Iv(-self.0)
    }

    fn squared(&self) -> Iv {
        Iv(self.0.sqr())
    }

    fn apply(&self, function: Smooth) -> Iv {
        if self.is_failed() || !function.is_defined_on(self.lo(), self.hi()) {
            return Iv::FAILED;
        }
        let x = self.0;
        match function {
            Smooth::Recip => Iv(x.recip()),
            Smooth::Sqrt => Iv(x.sqrt()),
            Smooth::Exp => Iv(x.exp()),
            Smooth::Exprel | Smooth::Erf | Smooth::Erfc => {
                Big::between(self.lo(), self.hi(), 64).apply(function).to_iv()
            }
            Smooth::Ln => Iv(x.ln()),
            Smooth::Log10 => Iv(x.log10()),
            Smooth::Sin => Iv(x.sin()),
            Smooth::Cos => Iv(x.cos()),
            Smooth::Tan => Iv(x.sin()).over(&Iv(x.cos())),
            Smooth::Asin => Iv(x.asin()),
            Smooth::Acos => Iv(x.acos()),
            Smooth::Atan => Iv(x.atan()),
            Smooth::Sinh => Iv(x.sinh()),
            Smooth::Cosh => Iv(x.cosh()),
            Smooth::Tanh => Iv(x.tanh()),
        }
    }

    fn test(&self, test: Test) -> Iv {
        decided_test(self, test)
    }

    fn floor(&self) -> Iv {
        decided_floor(self)
    }

    fn select(&self, yes: &Iv, no: &Iv) -> Iv {
        decided_select(self, yes, no)
    }

    fn absolute(&self) -> Iv {
        self.abs()
    }

    fn greater(&self, other: &Iv) -> Iv {
        self.max(other)
    }

    fn either(&self, near: &Iv, far: &Iv) -> Iv {
        common(near, far)
    }
}

impl Real for Iv {
    #[inline]
    fn lo(&self) -> f64 {
        if self.is_failed() { f64::NEG_INFINITY } else { self.0.inf() }
    }

    #[inline]
    fn hi(&self) -> f64 {
        if self.is_failed() { f64::INFINITY } else { self.0.sup() }
    }

    #[inline]
    fn is_failed(&self) -> bool {
        self.0.is_empty()
    }

    fn failed(&self) -> Iv {
        Iv::FAILED
    }

    fn hull(&self, other: &Iv) -> Iv {
        if self.is_failed() || other.is_failed() {
            return Iv::FAILED;
        }
        Iv(self.0.convex_hull(other.0))
    }

    fn meet(&self, other: &Iv) -> Iv {
        Iv(self.0.intersection(other.0))
    }

    fn abs(&self) -> Iv {
        Iv(self.0.abs())
    }

    fn max(&self, other: &Iv) -> Iv {
        Iv(self.0.max(other.0))
    }

    fn floors(&self) -> Iv {
        Iv(self.0.floor())
    }
}

impl Enclosing for Iv {
    fn centre(&self) -> Iv {
        Iv::point(self.0.mid())
    }

    #[inline]
    fn spread(&self) -> Iv {
        Iv(self.0.convex_hull(-self.0))
    }

    fn size(&self) -> Iv {
        self.lift(self.mag())
    }

    fn larger(&self, other: &Iv) -> Iv {
        self.max(other)
    }

    fn provided_below(&self, limit: &Iv) -> Iv {
        if self.hi() < limit.lo() { *self } else { self.failed() }
    }

    fn positive_part(&self) -> Iv {
        Iv::point(self.hi().max(0.0))
    }

    fn has_failed(&self) -> bool {
        self.is_failed()
    }
}
