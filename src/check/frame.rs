//! Takes vectors into the coordinates of a frame. See `proofs/shadow.md`.

use super::growth::all;
use crate::arith::{Enclosing, Number};

/// Σ aᵢ·bᵢ, for one pair or more.
#[inline]
pub(crate) fn dot<'a, T: Number + 'a>(
    a: impl Iterator<Item = &'a T>,
    b: impl Iterator<Item = &'a T>,
) -> T {
    let mut pairs = a.zip(b);
    let (x, y) = pairs.next().expect("a model has a variable");
    pairs.fold(x.times(y), |sum, (x, y)| x.times_plus(y, &sum))
}

/// Encloses the inverse of a frame Q, from any guess P at it.
///
/// With E = I − P·Q, x = Q⁻¹·v solves x = P·v + E·x. If each row of |E| has a sum εᵢ ≤ 1/2, then
/// |x − P·v|ᵢ ≤ 2εᵢ·max|P·v|.
pub(crate) struct Inverse<T> {
    /// P, row after row.
    guess: Vec<T>,
    /// ±2εᵢ; all have failed unless all are small enough.
    shares: Vec<T>,
}

impl<T: Enclosing> Inverse<T> {
    /// `frame` holds Q, column after column.
    pub(crate) fn new(frame: &[T], guess: Vec<T>) -> Self {
        let (n, like) = (frame.len().isqrt(), &frame[0]);
        let row_sum = |(i, row): (usize, &[T])| {
            let entry = |(j, column): (usize, &[T])| {
                dot(row.iter(), column.iter()).minus(&like.lift(f64::from(i == j))).size()
            };
            frame
                .chunks(n)
                .enumerate()
                .map(entry)
                .fold(like.lift(0.0), |sum, entry| sum.plus(&entry))
                .size()
        };
        let sums: Vec<T> = guess.chunks(n).enumerate().map(row_sum).collect();
        let proved =
            all(sums.iter().map(|sum| sum.provided_below(&like.lift(0.5f64.next_up()))), like);
        Inverse {
            guess,
            shares: sums.iter().map(|sum| sum.scaled(2.0).plus(&proved).spread()).collect(),
        }
    }

    /// Appends Q⁻¹·`vector` to `out`.
    pub(crate) fn apply(&self, vector: &[T], out: &mut Vec<T>) {
        let first = out.len();
        out.extend(self.guess.chunks(vector.len()).map(|row| dot(row.iter(), vector.iter())));
        let largest =
            out[first..].iter().fold(vector[0].lift(0.0), |largest, x| largest.larger(&x.size()));
        for (entry, share) in out[first..].iter_mut().zip(&self.shares) {
            *entry = share.times_plus(&largest, entry);
        }
    }
}

/// A guess at the inverse of `frame`, row after row, by Gauss–Jordan elimination. Nothing rests on it.
///
/// It works on the transpose, so that a pivot is chosen within one variable, whatever its unit.
pub(crate) fn guess_inverse(frame: &[f64]) -> Vec<f64> {
    let n = frame.len().isqrt();
    let mut work = vec![0.0; n * (3 * n + 2)];
    let (inverse, rest) = work.split_at_mut(n * n);
    let (pivot, rows) = rest.split_at_mut(2 * n);
    for j in 0..n {
        (0..n).for_each(|i| rows[2 * n * j + i] = frame[n * j + i]);
        rows[2 * n * j + n + j] = 1.0;
    }
    for i in 0..n {
        let size = |row: &usize| rows[2 * n * row + i].abs();
        let best = (i..n).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(i);
        let divisor = rows[2 * n * best + i];
        for (j, pivot) in pivot.iter_mut().enumerate() {
            *pivot = rows[2 * n * best + j] / divisor;
            rows[2 * n * best + j] = rows[2 * n * i + j];
            rows[2 * n * i + j] = *pivot;
        }
        for other in (0..n).filter(|&other| other != i) {
            let row = &mut rows[2 * n * other..][..2 * n];
            let factor = row[i];
            row.iter_mut().zip(&*pivot).for_each(|(x, pivot)| *x -= factor * pivot);
        }
    }
    for i in 0..n {
        (0..n).for_each(|j| inverse[n * i + j] = rows[2 * n * j + n + i]);
    }
    work.truncate(n * n);
    work
}
