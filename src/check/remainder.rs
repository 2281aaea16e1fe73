//! Bounds how far each term of a program is from its Taylor polynomial, for θ in [0, 1]. See
//! `proofs/step.md`.
//!
//! The polynomials keep the cancellation that intervals over a whole step would lose.

use crate::arith::Enclosing;
use crate::model::{Expansion, Slot, Term, outer_series};

/// What does not depend on the variables' own remainders.
pub(super) struct Remainders<'a, 'p, T> {
    expansion: &'a Expansion<'p, T>,
    /// The range of each term's polynomial.
    ranges: Vec<T>,
    /// What each operation drops, if its operands are their polynomials.
    cuts: Vec<T>,
    zero: T,
}

/// Entry k is Σ|bⱼ| over j ≥ k.
pub(super) fn tails<'a, T: Enclosing + 'a>(
    b: impl DoubleEndedIterator<Item = &'a T>,
    zero: &T,
    tails: &mut Vec<T>,
) {
    tails.clear();
    for coefficient in b.rev() {
        tails.push(coefficient.size().plus(tails.last().unwrap_or(zero)));
    }
    tails.reverse();
}

/// Σ|aᵢ|·|bⱼ| over i + j > `degree`, given the `tails` of b.
pub(super) fn dropped<T: Enclosing>(a: &[T], tails: &[T], degree: usize, zero: &T) -> T {
    let pairs = a.iter().enumerate().filter_map(|(i, x)| Some((x, tails.get(degree + 1 - i)?)));
    pairs.fold(zero.clone(), |sum, (x, tail)| x.size().times_plus(tail, &sum))
}

impl<'a, 'p, T: Enclosing> Remainders<'a, 'p, T> {
    /// For the terms before `end`.
    pub(super) fn new(expansion: &'a Expansion<'p, T>, end: Slot, like: &T) -> Self {
        Remainders::over(expansion, end, like.unit_interval())
    }

    /// The same for every θ of `unit`, which lies in [−1, 1] and holds 0.
    pub(super) fn over(expansion: &'a Expansion<'p, T>, end: Slot, unit: T) -> Self {
        let zero = unit.lift(0.0);
        let failed = zero.over(&zero);
        let range = |slot: Slot| {
            if !expansion.is_live[slot] {
                return failed.clone();
            }
            let polynomial = expansion.term(slot);
            polynomial.iter().rev().fold(zero.clone(), |sum, term| sum.times_plus(&unit, term))
        };
        let ranges = (0..end).map(range).collect();
        let mut remainders = Remainders { expansion, ranges, cuts: Vec::with_capacity(end), zero };
        let mut scratch = Vec::new();
        for slot in 0..end {
            remainders.cuts.push(if expansion.is_live[slot] {
                remainders.cut(slot, &mut scratch)
            } else {
                failed.clone()
            });
        }
        remainders
    }

    fn cut(&self, slot: Slot, scratch: &mut Vec<T>) -> T {
        let (of, degree) = (|slot: Slot| self.expansion.term(slot), self.expansion.degree());
        let (a, b) = match self.expansion.program.terms[slot] {
            Term::Mul(a, b) => (a, b),
            Term::Sqr(a) => (a, a),
            Term::Div(_, b) => (slot, b),
            Term::Sqrt(_) => (slot, slot),
            Term::Call { function, is_slope, argument, powers } => {
                outer_series(
                    (function, is_slope),
                    &self.ranges[argument],
                    &of(argument)[0],
                    degree + 1,
                    scratch,
                );
                return self.composition_cut(slot, powers, &scratch[degree + 1].clone(), scratch);
            }
            _ => return self.zero.clone(),
        };
        if of(a).len() == 1 || of(b).len() == 1 {
            return self.zero.clone();
        }
        tails(of(b).iter(), &self.zero, scratch);
        dropped(of(a), scratch, degree, &self.zero)
    }

    /// What truncating each power of z drops from Σ Fⱼ·zʲ, and Lagrange's remainder of that sum,
    /// whose coefficient is `last`.
    fn composition_cut(&self, slot: Slot, powers: Slot, last: &T, scratch: &mut Vec<T>) -> T {
        let (degree, size) = (self.expansion.degree(), self.ranges[powers].size());
        tails(self.expansion.power(powers, 1).iter(), &self.zero, scratch);
        let (mut of_power, mut total) = (self.zero.clone(), self.zero.clone());
        for j in 2..=degree {
            let newly = dropped(self.expansion.power(powers, j - 1), scratch, degree, &self.zero);
            of_power = of_power.times_plus(&size, &newly);
            total = self.expansion.outer(slot)[j].size().times_plus(&of_power, &total);
        }
        total.plus(&(0..=degree).fold(last.size(), |product, _| product.times(&size)))
    }

    /// A remainder for each term, given those of the `variables`. A term that may be undefined, or
    /// may switch, or is not live, has a failed one; and so has every term that needs it.
    pub(super) fn given(&self, variables: impl Iterator<Item = T>) -> Vec<T> {
        let program = self.expansion.program;
        let mut rho: Vec<T> =
            self.ranges[..=program.tape.time].iter().map(|leaf| leaf.scaled(0.0).size()).collect();
        rho.extend(variables);
        let mut scratch = Vec::new();
        for slot in rho.len()..self.ranges.len() {
            rho.push(match self.expansion.is_live[slot] {
                true => self.remainder(slot, &rho, &mut scratch).size(),
                false => self.ranges[slot].clone(),
            });
        }
        rho
    }

    fn remainder(&self, slot: Slot, rho: &[T], scratch: &mut Vec<T>) -> T {
        let (cut, size) = (&self.cuts[slot], |slot: Slot| self.ranges[slot].size());
        let values = |slot: Slot| self.values(slot, rho);
        let product = |a: Slot, b: Slot| {
            rho[a].times_plus(&size(b).plus(&rho[b]), &rho[b].times_plus(&size(a), cut))
        };
        match self.expansion.program.terms[slot] {
            Term::Leaf(_) | Term::Integer(_) | Term::Powers { .. } => self.zero.clone(),
            Term::Neg(a) => rho[a].clone(),
            Term::Add(a, b) | Term::Sub(a, b) => rho[a].plus(&rho[b]),
            Term::Mul(a, b) => product(a, b),
            Term::Sqr(a) => product(a, a),
            Term::Div(a, b) => rho[b].times_plus(&size(slot), &rho[a].plus(cut)).over(&values(b)),
            Term::Sqrt(a) => {
                let root = values(a).apply(crate::arith::Smooth::Sqrt);
                rho[a].plus(cut).over(&root.plus(&self.ranges[slot]))
            }
            Term::Call { function, is_slope, argument, .. } => {
                outer_series(
                    (function, is_slope),
                    &values(argument),
                    &self.zero.lift(1.0),
                    1,
                    scratch,
                );
                scratch[1].size().times_plus(&rho[argument], cut).plus(&scratch[0].scaled(0.0))
            }
            Term::Test(_, a) | Term::Floor(a) if self.expansion.is_held(slot) => {
                values(a).scaled(0.0)
            }
            Term::Test(test, a) => values(a).test(test).scaled(0.0),
            Term::Floor(a) => values(a).floor().scaled(0.0),
            Term::Select(c, a, b) => {
                self.expansion.term(c)[0].select(&rho[a], &rho[b]).plus(&rho[c])
            }
        }
    }

    /// Every value of a term, given the remainders `rho`.
    pub(super) fn values(&self, slot: Slot, rho: &[T]) -> T {
        self.ranges[slot].plus(&rho[slot].spread())
    }
}
