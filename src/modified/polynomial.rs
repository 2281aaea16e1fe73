//! Laurent polynomials with rational coefficients, whose symbols are nodes of a graph.

use crate::model::graph::Id;
use rug::Rational;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// The most products of terms that one derivation may form.
pub(super) const MAX_WORK: usize = 10_000_000;
/// The most terms that one polynomial may have.
pub(super) const MAX_TERMS: usize = 50_000;
const MAX_POWER: i32 = 1 << 20;

/// Counts work. Once it is spent every product is zero, so a derivation soon ends, and is void.
#[derive(Default)]
pub(super) struct Budget(Cell<usize>);

impl Budget {
    pub(super) fn is_spent(&self) -> bool {
        self.0.get() > MAX_WORK
    }

    pub(super) fn exhaust(&self) {
        self.0.set(usize::MAX);
    }

    /// Whether there was room for so much work.
    pub(super) fn spend(&self, work: usize) -> bool {
        self.0.set(self.0.get().saturating_add(work));
        !self.is_spent()
    }
}

/// Atoms in increasing order, each with a power that is not zero.
pub(super) type Monomial = Vec<(Id, i32)>;

/// No coefficient is zero, so equal polynomials are stored alike.
#[derive(Clone, Debug, Default)]
pub(super) struct Polynomial(BTreeMap<Monomial, Rational>);

impl Polynomial {
    pub(super) fn term(monomial: Monomial, coefficient: impl Into<Rational>) -> Polynomial {
        let mut polynomial = Polynomial::default();
        polynomial.add_term(monomial, coefficient.into());
        polynomial
    }

    pub(super) fn constant(value: impl Into<Rational>) -> Polynomial {
        Polynomial::term(Vec::new(), value)
    }

    pub(super) fn atom(id: Id) -> Polynomial {
        Polynomial::term(vec![(id, 1)], 1)
    }

    pub(super) fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn terms(&self) -> impl ExactSizeIterator<Item = (&Monomial, &Rational)> {
        self.0.iter()
    }

    /// The value, if it is a small integer.
    pub(super) fn as_integer(&self) -> Option<i32> {
        let Some((monomial, value)) = self.0.last_key_value() else { return Some(0) };
        let whole = (monomial.is_empty() && value.is_integer()).then(|| value.numer().to_i32());
        whole.flatten().filter(|n| (-MAX_POWER..MAX_POWER).contains(n))
    }

    /// The reciprocal, if there is just one term.
    pub(super) fn reciprocal(&self) -> Option<Polynomial> {
        let (monomial, value) = self.0.first_key_value().filter(|_| self.0.len() == 1)?;
        let inverse = monomial.iter().map(|&(atom, power)| (atom, -power)).collect();
        Some(Polynomial::term(inverse, value.clone().recip()))
    }

    pub(super) fn add_term(&mut self, monomial: Monomial, coefficient: Rational) {
        match self.0.entry(monomial) {
            Entry::Vacant(_) if coefficient == 0 => {}
            Entry::Vacant(entry) => drop(entry.insert(coefficient)),
            Entry::Occupied(mut entry) => {
                *entry.get_mut() += coefficient;
                if *entry.get() == 0 {
                    entry.remove();
                }
            }
        }
    }

    /// Adds a·b.
    pub(super) fn add_product(&mut self, a: &Polynomial, b: &Polynomial, budget: &Budget) {
        for (left, x) in a.terms() {
            for (right, y) in b.terms() {
                // Long numbers and long monomials count as several terms.
                let size = (bits(x) + bits(y)) / 256 + (left.len() + right.len()) / 32;
                let Some(monomial) = merged(left, right).filter(|_| self.0.len() < MAX_TERMS)
                else {
                    return budget.exhaust();
                };
                if !budget.spend(1 + size.saturating_mul(size)) {
                    return;
                }
                self.add_term(monomial, Rational::from(x * y));
            }
        }
    }

    /// Adds factor·a.
    pub(super) fn add_scaled(
        &mut self,
        factor: impl Into<Rational>,
        a: &Polynomial,
        budget: &Budget,
    ) {
        self.add_product(&Polynomial::constant(factor), a, budget);
    }

    pub(super) fn times(&self, other: &Polynomial, budget: &Budget) -> Polynomial {
        let mut product = Polynomial::default();
        product.add_product(self, other, budget);
        product
    }

    pub(super) fn scaled(&self, factor: impl Into<Rational>, budget: &Budget) -> Polynomial {
        self.times(&Polynomial::constant(factor), budget)
    }

    /// The derivative by each atom, as if the atoms were independent.
    pub(super) fn partials(&self, budget: &Budget) -> BTreeMap<Id, Polynomial> {
        let mut partials: BTreeMap<Id, Polynomial> = BTreeMap::new();
        for (monomial, value) in self.terms().take_while(|term| budget.spend(term.0.len() / 2)) {
            for (place, &(atom, power)) in monomial.iter().enumerate() {
                let mut lower = monomial.clone();
                lower[place].1 -= 1;
                lower.retain(|factor| factor.1 != 0);
                partials.entry(atom).or_default().add_term(lower, value.clone() * power);
            }
        }
        partials
    }
}

fn bits(x: &Rational) -> usize {
    x.numer().significant_bits() as usize + x.denom().significant_bits() as usize
}

/// The product of two monomials, unless a power grows too large.
fn merged(a: &Monomial, b: &Monomial) -> Option<Monomial> {
    let mut product = Vec::with_capacity(a.len() + b.len());
    let mut rest = b.iter().copied().peekable();
    for &(atom, power) in a {
        product.extend(std::iter::from_fn(|| rest.next_if(|other| other.0 < atom)));
        let power = power + rest.next_if(|other| other.0 == atom).map_or(0, |other| other.1);
        if power.abs() > MAX_POWER {
            return None;
        }
        product.extend((power != 0).then_some((atom, power)));
    }
    product.extend(rest);
    Some(product)
}
