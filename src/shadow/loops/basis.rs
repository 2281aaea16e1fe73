//! Finds a basis in which a matrix shows its largest eigenvalues on the diagonal.

use nalgebra::{DMatrix, DVector, Schur};

/// Eigenvalues are split off until the rest of the matrix is this much smaller than the largest.
const SMALLER: f64 = 0.9;
/// An eigenvalue is taken to be real within this share of its modulus.
const REAL: f64 = 1e-9;
const ITERATIONS: usize = 1000;

/// Its vectors, column after column. A complex pair becomes a block that turns and scales.
pub(super) fn separating(matrix: &[f64]) -> Option<Vec<f64>> {
    let n = matrix.len().isqrt();
    let mut rest = DMatrix::from_column_slice(n, n, matrix);
    rest /= rest.amax();
    // The columns of `room` span the invariant subspace on which the matrix is `rest`.
    let (mut vectors, mut room, mut top) = (Vec::new(), DMatrix::identity(n, n), 0.0);
    let size = |rest: &DMatrix<f64>| rest.iter().map(|x| x.abs()).sum::<f64>();
    while rest.nrows() > 1 && size(&rest) >= SMALLER * top {
        let values = Schur::try_new(rest.clone(), f64::EPSILON, ITERATIONS)?.complex_eigenvalues();
        let moduli = values.iter().map(|value| (value.re.hypot(value.im), value.re, value.im));
        let (modulus, real, imaginary) = moduli.max_by(|a, b| a.0.total_cmp(&b.0))?;
        top = modulus.max(top);
        let (m, is_pair) = (rest.nrows(), imaginary.abs() > REAL * modulus);
        let shifted = &rest - DMatrix::identity(m, m) * real;
        let singular = match is_pair {
            true => &shifted * &shifted + DMatrix::identity(m, m) * imaginary.powi(2),
            false => shifted.clone(),
        };
        let parts = singular.try_svd(true, true, f64::EPSILON, ITERATIONS)?;
        let vector: DVector<f64> = parts.v_t?.row(m - 1).transpose();
        vectors.extend((&room * &vector).iter());
        if is_pair {
            vectors.extend((&room * (&shifted * &vector) / imaginary.abs()).iter());
        }
        let range = parts.u?.columns(0, m - 1 - usize::from(is_pair)).into_owned();
        (rest, room) = (range.transpose() * &rest * &range, room * range);
    }
    vectors.extend(room.iter());
    vectors.iter().all(|x: &f64| x.is_finite()).then_some(vectors)
}
