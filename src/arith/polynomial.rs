//! Polynomials in several unknowns, each in [−1, 1], with interval coefficients. See `proofs/sets.md`.

use super::{Enclosing, Iv, Number, Real, Smooth, Test, series};
use rug::Rational;
use std::collections::HashMap;
use std::rc::Rc;

/// The products of some unknowns up to an order: 1, then each unknown, and so on by degree.
struct Monomials {
    order: usize,
    degrees: Vec<usize>,
    /// The values of each.
    ranges: Vec<Iv>,
    /// For each, the place of its product with every one whose degree leaves room for that.
    products: Vec<Vec<usize>>,
}

impl Monomials {
    fn new(unknowns: usize, order: usize) -> Monomials {
        // Each is a sorted list of its factors.
        let (mut all, mut next) = (vec![Vec::new()], 0);
        while let Some(factors) = all.get(next).filter(|factors| factors.len() < order).cloned() {
            let least = factors.last().copied().unwrap_or(0);
            all.extend((least..unknowns).map(|unknown| [&factors[..], &[unknown]].concat()));
            next += 1;
        }
        let places: HashMap<&Vec<usize>, usize> = all.iter().zip(0..).collect();
        let product = |a: &[usize], b: &[usize]| {
            let mut factors = [a, b].concat();
            factors.sort_unstable();
            places.get(&factors).copied()
        };
        let range = |factors: &Vec<usize>| {
            let is_square = factors.chunk_by(PartialEq::eq).all(|run| run.len() % 2 == 0);
            Iv::new(
                if factors.is_empty() {
                    1.0
                } else if is_square {
                    0.0
                } else {
                    -1.0
                },
                1.0,
            )
        };
        Monomials {
            order,
            degrees: all.iter().map(Vec::len).collect(),
            ranges: all.iter().map(range).collect(),
            products: all
                .iter()
                .map(|a| all.iter().map_while(|b| product(a, b)).collect())
                .collect(),
        }
    }
}

/// A function g with g(x) ∈ Σ terms[k]·(monomial k) for every x. The point of each interval that
/// makes this true may depend on x, so a remainder is just more width in the first.
#[derive(Clone)]
pub(crate) struct Polynomial {
    monomials: Rc<Monomials>,
    /// At least one. Those that are left out are 0.
    terms: Vec<Iv>,
}

impl Polynomial {
    pub(crate) fn zero(unknowns: usize, order: usize) -> Polynomial {
        Polynomial { monomials: Rc::new(Monomials::new(unknowns, order)), terms: vec![Iv::ZERO] }
    }

    /// How many terms there may be, or some number above `most`.
    pub(crate) fn size(unknowns: usize, order: usize, most: usize) -> usize {
        (1..=order.min(most)).fold(1, |count, k| (count * (unknowns + k) / k).min(most + 1))
    }

    fn with(&self, terms: Vec<Iv>) -> Polynomial {
        Polynomial { monomials: self.monomials.clone(), terms }
    }

    pub(crate) fn constant(&self, value: Iv) -> Polynomial {
        self.with(vec![value])
    }

    /// `middle` + `radius`·x, where x is one of the unknowns.
    pub(crate) fn line(&self, middle: Iv, radius: Iv, unknown: usize) -> Polynomial {
        let mut terms = vec![Iv::ZERO; unknown + 2];
        (terms[0], terms[unknown + 1]) = (middle, radius);
        self.with(terms)
    }

    pub(crate) fn term(&self, index: usize) -> Iv {
        self.terms.get(index).copied().unwrap_or(Iv::ZERO)
    }

    /// Encloses every value.
    pub(crate) fn range(&self) -> Iv {
        let terms = self.terms.iter().zip(&self.monomials.ranges);
        terms.rev().fold(Iv::ZERO, |sum, (term, range)| term.times_plus(range, &sum))
    }

    /// A true polynomial near this one, but for its constant term, which is 0.
    pub(crate) fn bend(&self) -> Polynomial {
        self.with([Iv::ZERO].into_iter().chain(self.terms[1..].iter().map(Iv::centre)).collect())
    }

    fn combined(&self, other: &Polynomial, f: impl Fn(&Iv, &Iv) -> Iv) -> Polynomial {
        let length = self.terms.len().max(other.terms.len());
        self.with((0..length).map(|k| f(&self.term(k), &other.term(k))).collect())
    }

    fn each(&self, f: impl Fn(&Iv) -> Iv) -> Polynomial {
        self.with(self.terms.iter().map(f).collect())
    }
}

impl Number for Polynomial {
    fn lift(&self, x: f64) -> Polynomial {
        self.constant(Iv::ZERO.lift(x))
    }

    fn rational(&self, x: &Rational) -> Polynomial {
        self.constant(Iv::ZERO.rational(x))
    }

    fn pi(&self) -> Polynomial {
        self.constant(Iv::ZERO.pi())
    }

    fn unit_ball(&self) -> Polynomial {
        self.constant(Iv::ZERO.unit_ball())
    }

    fn plus(&self, other: &Polynomial) -> Polynomial {
        self.combined(other, Iv::plus)
    }

    fn minus(&self, other: &Polynomial) -> Polynomial {
        self.combined(other, Iv::minus)
    }

    fn times(&self, other: &Polynomial) -> Polynomial {
        if let [factor] = &other.terms[..] {
            return self.each(|term| term.times(factor));
        }
        if self.terms.len() == 1 {
            return other.times(self);
        }
        // Entry k is the sum of the sizes from term k on.
        let mut tails = vec![Iv::ZERO; other.terms.len() + 1];
        for (k, term) in other.terms.iter().enumerate().rev() {
            tails[k] = tails[k + 1].plus(&term.abs());
        }
        let (mut terms, mut dropped) = (vec![Iv::ZERO; self.monomials.degrees.len()], Iv::ZERO);
        for (a, places) in self.terms.iter().zip(&self.monomials.products) {
            for (b, &place) in other.terms.iter().zip(places) {
                terms[place] = a.times_plus(b, &terms[place]);
            }
            dropped = a.times_plus(&tails[places.len().min(other.terms.len())], &dropped.spread());
        }
        terms[0] = terms[0].plus(&dropped.spread());
        self.with(terms)
    }

    fn over(&self, other: &Polynomial) -> Polynomial {
        match &other.terms[..] {
            [divisor] => self.each(|term| term.over(divisor)),
            _ => self.times(&other.apply(Smooth::Recip)),
        }
    }

    fn negated(&self) -> Polynomial {
        self.each(Iv::negated)
    }

    /// By Taylor's theorem about the middle of the constant term, with Lagrange's remainder.
    fn apply(&self, function: Smooth) -> Polynomial {
        if let [value] = &self.terms[..] {
            return self.constant(value.apply(function));
        }
        let (order, middle) = (self.monomials.order, self.terms[0].centre());
        let (mut outer, mut last) = (Vec::new(), Vec::new());
        series(function, &middle, &middle, order, &mut outer);
        series(function, &self.range().hull(&middle), &middle, order + 1, &mut last);
        let mut z = self.minus(&self.constant(middle));
        if function.is_scale_free() {
            z = z.over(&self.constant(middle));
        }
        let terms = outer[..=order].iter().rev().map(|&term| self.constant(term));
        terms.fold(self.constant(last[order + 1]), |sum, term| sum.times_plus(&z, &term))
    }

    fn test(&self, test: Test) -> Polynomial {
        self.constant(self.range().test(test))
    }

    fn floor(&self) -> Polynomial {
        self.constant(self.range().floor())
    }

    fn select(&self, yes: &Polynomial, no: &Polynomial) -> Polynomial {
        match self.range().decides(Test::Zero) {
            Some(is_zero) => if is_zero { no } else { yes }.clone(),
            None => self.constant(Iv::FAILED),
        }
    }

    fn is_surely(&self, truth: bool) -> bool {
        self.range().is_surely(truth)
    }

    fn either(&self, near: &Polynomial, far: &Polynomial) -> Polynomial {
        let remainder = |x: &Polynomial| x.minus(&x.bend()).range().width();
        if remainder(far) < remainder(near) { far } else { near }.clone()
    }
}
