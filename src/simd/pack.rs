//! Eight doubles that are operated on together. The compiler turns the loops into vector code.

use crate::arith::{Number, Smooth, Test};
use rug::Rational;

pub(crate) const LANES: usize = 8;

#[derive(Clone, Copy, Debug)]
// The allocator is several times slower for any wider alignment.
#[repr(C, align(16))]
pub(crate) struct Pack(pub(crate) [f64; LANES]);

impl Pack {
    #[inline(always)]
    pub(crate) fn splat(x: f64) -> Pack {
        Pack([x; LANES])
    }

    #[inline(always)]
    pub(crate) fn from_fn(mut f: impl FnMut(usize) -> f64) -> Pack {
        let mut pack = Pack::splat(0.0);
        for (lane, x) in pack.0.iter_mut().enumerate() {
            *x = f(lane);
        }
        pack
    }

    #[inline(always)]
    pub(crate) fn map(self, f: impl Fn(f64) -> f64) -> Pack {
        Pack::from_fn(|lane| f(self.0[lane]))
    }

    #[inline(always)]
    pub(crate) fn zip(self, other: Pack, f: impl Fn(f64, f64) -> f64) -> Pack {
        Pack::from_fn(|lane| f(self.0[lane], other.0[lane]))
    }

    #[inline(always)]
    pub(crate) fn abs(self) -> Pack {
        self.map(f64::abs)
    }

    /// `self * factor + term`, rounded once.
    #[inline(always)]
    pub(crate) fn fma(self, factor: Pack, term: Pack) -> Pack {
        Pack::from_fn(|lane| self.0[lane].mul_add(factor.0[lane], term.0[lane]))
    }
}

impl Number for Pack {
    fn is_surely(&self, truth: bool) -> bool {
        self.0.iter().all(|lane| lane.is_surely(truth))
    }

    #[inline(always)]
    fn lift(&self, x: f64) -> Pack {
        Pack::splat(x)
    }

    fn rational(&self, x: &Rational) -> Pack {
        Pack::splat(0.0.rational(x))
    }

    fn pi(&self) -> Pack {
        Pack::splat(std::f64::consts::PI)
    }

    fn unit_ball(&self) -> Pack {
        Pack::splat(0.0)
    }

    #[inline(always)]
    fn plus(&self, other: &Pack) -> Pack {
        self.zip(*other, |a, b| a + b)
    }

    #[inline(always)]
    fn minus(&self, other: &Pack) -> Pack {
        self.zip(*other, |a, b| a - b)
    }

    #[inline(always)]
    fn times(&self, other: &Pack) -> Pack {
        self.zip(*other, |a, b| a * b)
    }

    #[inline(always)]
    fn over(&self, other: &Pack) -> Pack {
        self.zip(*other, |a, b| a / b)
    }

    #[inline(always)]
    fn negated(&self) -> Pack {
        self.map(|a| -a)
    }

    #[inline(always)]
    fn times_plus(&self, factor: &Pack, term: &Pack) -> Pack {
        self.fma(*factor, *term)
    }

    fn apply(&self, function: Smooth) -> Pack {
        self.map(|a| a.apply(function))
    }

    fn test(&self, test: Test) -> Pack {
        self.map(|a| a.test(test))
    }

    fn floor(&self) -> Pack {
        self.map(f64::floor)
    }

    fn select(&self, yes: &Pack, no: &Pack) -> Pack {
        Pack::from_fn(|lane| self.0[lane].select(&yes.0[lane], &no.0[lane]))
    }

    fn either(&self, near: &Pack, far: &Pack) -> Pack {
        Pack::from_fn(|lane| self.0[lane].either(&near.0[lane], &far.0[lane]))
    }

    fn calmed_at_root(self, base: &Pack) -> Pack {
        self.zip(*base, |term, base| term.calmed_at_root(&base))
    }
}
