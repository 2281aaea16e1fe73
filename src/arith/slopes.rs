//! Enclosures of a function's values and difference quotients on a box. See `proofs/least.md`.

use super::{Iv, Number, Real, Smooth, StepArithmetic, Test, series};
use std::collections::BTreeMap;

/// A function g(t, y). Unless `range` has failed, for every t of a span and all y and y′ of a box, g
/// is defined and in `range`, and g(t, y) − g(t, y′) ∈ Σ `slopes[j]`·(yⱼ − y′ⱼ).
#[derive(Clone, Debug)]
pub(crate) struct Sloped {
    pub(crate) range: Iv,
    /// One that is not listed is 0.
    pub(crate) slopes: BTreeMap<usize, Iv>,
}

impl Sloped {
    /// A function of the time alone.
    pub(crate) fn level(range: Iv) -> Sloped {
        Sloped { range, slopes: BTreeMap::new() }
    }

    pub(crate) fn variable(index: usize, range: Iv) -> Sloped {
        Sloped { range, slopes: BTreeMap::from([(index, Iv::point(1.0))]) }
    }

    /// Each slope is `rule` of those of `a` and `b`. If one fails, so does the range.
    fn of_two(range: Iv, a: &Sloped, b: &Sloped, rule: impl Fn(Iv, Iv) -> Iv) -> Sloped {
        let slope = |of: &Sloped, j: usize| of.slopes.get(&j).copied().unwrap_or(Iv::ZERO);
        let variables = a.slopes.keys().chain(b.slopes.keys());
        let slopes: BTreeMap<usize, Iv> =
            variables.map(|&j| (j, rule(slope(a, j), slope(b, j)))).collect();
        Sloped {
            range: if slopes.values().any(Iv::is_failed) { Iv::FAILED } else { range },
            slopes,
        }
    }

    fn chained(&self, range: Iv, factor: Iv) -> Sloped {
        Sloped::of_two(range, self, &Sloped::level(range), |slope, _| slope.times(&factor))
    }

    /// A switch whose values lie in `range`. It may flip only if it depends on the time alone.
    fn switch(&self, range: Iv) -> Sloped {
        let is_sound =
            !self.range.is_failed() && (range.lo() == range.hi() || self.slopes.is_empty());
        Sloped::level(if is_sound { range } else { Iv::FAILED })
    }
}

/// The arithmetic of `Sloped`.
pub(crate) struct Slopes;

impl StepArithmetic for Slopes {
    type Value = Sloped;

    fn add(&mut self, a: &Sloped, b: &Sloped) -> Sloped {
        Sloped::of_two(a.range.plus(&b.range), a, b, |da, db| da.plus(&db))
    }

    fn sub(&mut self, a: &Sloped, b: &Sloped) -> Sloped {
        Sloped::of_two(a.range.minus(&b.range), a, b, |da, db| da.minus(&db))
    }

    fn mul(&mut self, a: &Sloped, b: &Sloped) -> Sloped {
        let rule = |da: Iv, db: Iv| da.times_plus(&b.range, &db.times(&a.range));
        Sloped::of_two(a.range.times(&b.range), a, b, rule)
    }

    fn neg(&mut self, a: &Sloped) -> Sloped {
        a.chained(a.range.negated(), Iv::point(-1.0))
    }

    fn sqr(&mut self, a: &Sloped) -> Sloped {
        a.chained(a.range.squared(), a.range.scaled(2.0))
    }

    fn smooth(&mut self, function: Smooth, a: &Sloped) -> Sloped {
        let mut terms = Vec::new();
        series(function, &a.range, &Iv::point(1.0), 1, &mut terms);
        a.chained(terms[0], terms[1])
    }

    fn pow(&mut self, _: &Sloped, _: &Sloped, inside: &Sloped) -> Sloped {
        inside.clone()
    }

    fn abs(&mut self, a: &Sloped) -> Sloped {
        let negated = self.neg(a);
        self.max(a, &negated)
    }

    fn max(&mut self, a: &Sloped, b: &Sloped) -> Sloped {
        match a.range.minus(&b.range).decides(Test::NonNegative) {
            Some(true) => a.clone(),
            Some(false) => b.clone(),
            None => Sloped::of_two(a.range.max(&b.range), a, b, |da, db| da.hull(&db)),
        }
    }

    fn test(&mut self, test: Test, a: &Sloped) -> Sloped {
        a.switch(a.range.decides(test).map_or(Iv::new(0.0, 1.0), |holds| Iv::point(holds.into())))
    }

    fn floor(&mut self, a: &Sloped) -> Sloped {
        a.switch(a.range.floors())
    }

    fn select(&mut self, condition: &Sloped, yes: &Sloped, no: &Sloped) -> Sloped {
        match condition.range.decides(Test::Zero) {
            Some(true) => no.clone(),
            Some(false) => yes.clone(),
            None if condition.range.is_failed() => condition.clone(),
            None => Sloped::of_two(yes.range.hull(&no.range), yes, no, |da, db| da.hull(&db)),
        }
    }
}
