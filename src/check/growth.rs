//! Grönwall's inequality, entry by entry, so that no variable is compared with another. See
//! `proofs/step.md`.

use crate::arith::Enclosing;
use crate::model::Entry;

/// The rest of the series is bounded by this share of its sum.
const SHARE: f64 = 1.0 / 32.0;
/// That bound is tried after every so many terms, and given up this many terms after the dimension.
const TRIAL: usize = 4;
const MAX_EXTRA_TERMS: usize = 40;

/// A sparse matrix M ≥ 0.
pub(super) struct Growth<'a, T> {
    pub(super) entries: &'a [Entry],
    pub(super) sizes: Vec<T>,
}

impl<T: Enclosing> Growth<'_, T> {
    /// M·x/divisor.
    pub(super) fn times(&self, x: &[T], divisor: usize) -> Vec<T> {
        let mut product = vec![x[0].lift(0.0); x.len()];
        for (entry, size) in self.entries.iter().zip(&self.sizes) {
            product[entry.row] = size.times_plus(&x[entry.column], &product[entry.row]);
        }
        product.iter_mut().for_each(|sum| *sum = sum.divided(divisor as f64).size());
        product
    }

    /// At or above exp(M)·`offset`, or failed.
    ///
    /// With tₖ = Mᵏ·offset/k!, the terms from tₖ on add up to at most any W ≥ tₖ + M·W/(k + 1).
    pub(super) fn of(&self, offset: &[T]) -> Vec<T> {
        let mut term: Vec<T> = offset.iter().map(|x| x.plus(&x.sliver()).size()).collect();
        let (mut sum, most) = (term.clone(), offset.len() + MAX_EXTRA_TERMS);
        for k in 1.. {
            term = self.times(&term, k);
            if k % TRIAL == 0 {
                let rest: Vec<T> = sum.iter().map(|x| x.scaled(SHARE).size()).collect();
                let later = self.times(&rest, k + 1);
                let checks =
                    (0..rest.len()).map(|i| term[i].plus(&later[i]).provided_below(&rest[i]));
                let proved = all(checks, &sum[0]);
                if !proved.has_failed() || k >= most {
                    return sum
                        .iter()
                        .zip(&rest)
                        .map(|(sum, rest)| sum.plus(rest).plus(&proved).size())
                        .collect();
                }
            }
            sum.iter_mut().zip(&term).for_each(|(sum, term)| *sum = sum.plus(term));
        }
        unreachable!("the loop ends at the most terms")
    }
}

/// Zero, unless one of `values` has failed.
pub(super) fn all<T: Enclosing>(values: impl Iterator<Item = T>, like: &T) -> T {
    values.fold(like.lift(0.0), |zero, value| zero.plus(&value.scaled(0.0)))
}
