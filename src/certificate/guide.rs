//! The witness of a stiff link: a curve, and a frame along it that parts the slow directions from the fast.

/// The `degree` of a link that has a guide.
pub(crate) const GUIDED: usize = 1;
/// The coefficients of each polynomial.
pub(crate) const TERMS: usize = 15;

/// Chebyshev coefficients in s = 2θ − 1: of each variable of u, each entry of S, and each of L,
/// which is nearly the inverse of S. Matrices are held column after column.
#[derive(Debug)]
pub(crate) struct Guide(pub(crate) Vec<f64>);

impl Guide {
    /// The number of its polynomials.
    pub(crate) fn polynomials(n: usize) -> usize {
        n * (2 * n + 1)
    }

    /// Those of u, S and L.
    pub(crate) fn parts(&self, n: usize) -> [&[f64]; 3] {
        let (curve, frames) = self.0.split_at(n * TERMS);
        let (frame, inverse) = frames.split_at(n * n * TERMS);
        [curve, frame, inverse]
    }
}
