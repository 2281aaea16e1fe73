//! Square matrices of intervals, held column after column.

use super::frame::dot;
use crate::arith::{Iv, Number};

pub(crate) fn of_entries(n: usize, entry: impl Fn(usize, usize) -> Iv) -> Vec<Iv> {
    (0..n * n).map(|index| entry(index % n, index / n)).collect()
}

pub(crate) fn identity(n: usize) -> Vec<Iv> {
    of_entries(n, |i, j| Iv::point(f64::from(i == j)))
}

/// A·B, where B is a matrix or a vector.
pub(crate) fn product<T: Number>(a: &[T], b: &[T]) -> Vec<T> {
    let n = a.len().isqrt();
    let column = |column| (0..n).map(move |i| dot(a[i..].iter().step_by(n), <[T]>::iter(column)));
    b.chunks(n).flat_map(column).collect()
}

pub(crate) fn sum(a: &[Iv], b: &[Iv]) -> Vec<Iv> {
    a.iter().zip(b).map(|(a, b)| a.plus(b)).collect()
}
