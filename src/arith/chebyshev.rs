//! Polynomials in Chebyshev's basis, with interval coefficients. See `proofs/stiff.md`.

use super::{Enclosing, Iv, Number, Real};
use std::sync::LazyLock;

/// List k has the coefficient of Tₖ in sᵏ, sᵏ⁺², and so on, by s·Tₖ = (Tₖ₊₁ + Tₖ₋₁)/2. Those in sʲ are
/// multiples of 2⁻ʲ, and at most 1, so they are exact for as many powers as a double has digits.
pub(crate) static SHARES: LazyLock<Vec<Vec<f64>>> = LazyLock::new(|| {
    let (mut shares, mut power) = (vec![Vec::new(); f64::MANTISSA_DIGITS as usize], vec![1.0]);
    for j in 0..shares.len() {
        let mut next = vec![0.0; j + 2];
        for k in (j % 2..=j).step_by(2) {
            shares[k].push(power[k]);
            next[k + 1] += 0.5 * power[k];
            next[k.abs_diff(1)] += 0.5 * power[k];
        }
        power = next;
    }
    shares
});

/// Holds every value on [−1, 1] of the polynomial with these `powers`. It fails if they are too many.
pub(crate) fn chebyshev_range(powers: &[Iv]) -> Iv {
    let term = |(k, shares): (usize, &Vec<f64>)| {
        let parts = powers[k..].iter().step_by(2).zip(shares);
        parts.fold(Iv::ZERO, |sum, (power, &share)| power.times_plus(&Iv::point(share), &sum))
    };
    let terms = SHARES.get(..powers.len()).unwrap_or_default().iter().enumerate().map(term);
    terms.reduce(|range, term| range.plus(&term.spread())).unwrap_or(Iv::FAILED)
}

/// A function g with g(s) ∈ Σ terms[k]·Tₖ(s) for every s ∈ [−1, 1]. The point of each interval that
/// makes this true may depend on s, so a remainder is just more width in the first.
#[derive(Clone, Debug)]
pub(crate) struct Chebyshev(Vec<Iv>);

impl Chebyshev {
    pub(crate) fn constant(value: Iv) -> Chebyshev {
        Chebyshev(vec![value])
    }

    /// The polynomial with just these coefficients, of which there is at least one.
    pub(crate) fn exact(terms: &[f64]) -> Chebyshev {
        let length = terms.iter().rposition(|&term| term != 0.0).map_or(1, |last| last + 1);
        Chebyshev(terms[..length].iter().map(|&term| Iv::point(term)).collect())
    }

    /// From the coefficients of the powers of s, by Horner's rule: s·Tₖ = (Tₖ₊₁ + Tₖ₋₁)/2.
    pub(crate) fn of_powers(powers: &[Iv]) -> Chebyshev {
        let mut terms: Vec<Iv> = Vec::new();
        for &power in powers.iter().rev() {
            let mut next = vec![Iv::ZERO; terms.len() + 1];
            next[0] = power;
            for (k, half) in terms.iter().map(|term| term.scaled(0.5)).enumerate() {
                for place in [k + 1, k.abs_diff(1)] {
                    next[place] = next[place].plus(&half);
                }
            }
            terms = next;
        }
        Chebyshev(terms)
    }

    /// The coefficients of the powers of s, of an `exact` one: Tₖ₊₁ = 2s·Tₖ − Tₖ₋₁.
    pub(crate) fn powers(&self) -> Vec<Iv> {
        let mut powers = vec![Iv::ZERO; self.0.len()];
        // T₋₁ is T₁.
        let (mut before, mut basis) = (vec![Iv::ZERO, Iv::point(1.0)], vec![Iv::point(1.0)]);
        for term in &self.0 {
            powers.iter_mut().zip(&basis).for_each(|(power, x)| *power = term.times_plus(x, power));
            let mut next =
                Vec::from_iter([Iv::ZERO].into_iter().chain(basis.iter().map(|x| x.scaled(2.0))));
            next.iter_mut().zip(&before).for_each(|(x, before)| *x = x.minus(before));
            (before, basis) = (basis, next);
        }
        powers
    }

    /// The derivative of an `exact` one by θ = (s + 1)/2.
    pub(crate) fn slope(&self) -> Chebyshev {
        let mut terms = vec![Iv::ZERO; self.0.len() + 1];
        for k in (1..self.0.len()).rev() {
            terms[k - 1] = terms[k + 1].plus(&self.0[k].scaled(4.0 * k as f64));
        }
        terms[0] = terms[0].scaled(0.5);
        terms.truncate(self.0.len().max(2) - 1);
        Chebyshev(terms)
    }

    /// Adds a·b, by TᵢTⱼ = (Tᵢ₊ⱼ + Tᵢ₋ⱼ)/2.
    pub(crate) fn add_product(&mut self, a: &Chebyshev, b: &Chebyshev) {
        self.0.resize(self.0.len().max(a.0.len() + b.0.len() - 1), Iv::ZERO);
        for (i, half) in a.0.iter().map(|term| term.scaled(0.5)).enumerate() {
            for (j, product) in b.0.iter().map(|term| half.times(term)).enumerate() {
                self.0[i + j] = self.0[i + j].plus(&product);
                self.0[i.abs_diff(j)] = self.0[i.abs_diff(j)].plus(&product);
            }
        }
    }

    /// With at most so many terms.
    pub(crate) fn truncated(mut self, length: usize) -> Chebyshev {
        let rest = self.0.split_off(length.min(self.0.len()));
        self.0[0] = rest.iter().fold(self.0[0], |sum, term| sum.plus(&term.spread()));
        self
    }

    /// Encloses every value.
    pub(crate) fn range(&self) -> Iv {
        self.0[1..].iter().fold(self.0[0], |sum, term| sum.plus(&term.spread()))
    }

    /// The value at s = `end`, which is 1 or −1.
    pub(crate) fn at(&self, end: f64) -> Iv {
        self.0.iter().rev().fold(Iv::ZERO, |sum, term| sum.scaled(end).plus(term))
    }

    /// About how much of the range comes from the widths of the coefficients.
    pub(crate) fn uncertainty(&self) -> f64 {
        self.0.iter().map(Iv::width).sum()
    }
}
