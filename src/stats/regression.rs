//! Least squares.

use nalgebra::{DMatrix, DVector};

/// The slope and the intercept of the line through two or more points.
pub(crate) fn line(points: &[(f64, f64)]) -> Option<(f64, f64)> {
    let count = points.len() as f64;
    let (x, y) =
        points.iter().fold((0.0, 0.0), |sum, p| (sum.0 + p.0 / count, sum.1 + p.1 / count));
    let along: f64 = points.iter().map(|p| (p.0 - x) * (p.1 - y)).sum();
    let slope = along / points.iter().map(|p| (p.0 - x).powi(2)).sum::<f64>();
    (points.len() >= 2).then_some((slope, y - slope * x))
}

/// The inner products of some terms and, last, of what they are fitted to.
pub(super) struct Gram<'a> {
    pub(super) products: &'a [f64],
    /// The number of terms, which is also the index of the target.
    pub(super) terms: usize,
}

impl Gram<'_> {
    pub(super) fn product(&self, i: usize, j: usize) -> f64 {
        self.products[i * (self.terms + 1) + j]
    }

    /// The best coefficients of `terms` for `target`, and the part of its square that they explain.
    pub(super) fn fit(&self, terms: &[usize], target: usize) -> Option<(Vec<f64>, f64)> {
        let (count, length) = (terms.len(), |i: usize| self.product(i, i).sqrt());
        let cosine = |i: usize, j: usize| self.product(i, j) / length(i) / length(j);
        if count == 0 || length(target) == 0.0 {
            return Some((vec![0.0; count], 0.0));
        }
        let among = DMatrix::from_fn(count, count, |i, j| cosine(terms[i], terms[j]));
        let along = DVector::from_fn(count, |i, _| cosine(terms[i], target));
        let solution = among.cholesky()?.solve(&along);
        let unscaled = solution.iter().zip(terms).map(|(x, &i)| x * length(target) / length(i));
        Some((unscaled.collect(), solution.dot(&along).clamp(0.0, 1.0)))
    }

    /// The terms that are neither zero nor combinations of those before them.
    pub(super) fn independent(&self) -> Vec<usize> {
        let mut kept = Vec::new();
        for i in (0..self.terms).filter(|&i| self.product(i, i) > 0.0) {
            if self.fit(&kept, i).is_some_and(|(_, explained)| explained < 1.0 - 1e-10) {
                kept.push(i);
            }
        }
        kept
    }
}
