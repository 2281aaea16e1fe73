//! A frame along a step in which the slow directions stand still, and the fast ones come apart.

use super::nodes::{Collocated, DEGREE, Matrix};
use faer::Mat;
use nalgebra::Schur;

/// Rates are for the whole step. A slow one is at most the first, and a fast one at least the second.
const SLOWEST_FAST: f64 = 2.5;
const FASTEST_SLOW: f64 = 5.0;
/// The fast directions are followed in groups, between which the rate grows by this factor.
const GAP: f64 = 2.5;
const SIGN_ITERATIONS: usize = 40;
/// Eigenvectors serve unless their matrix has an inverse with a larger entry.
const ILL_CONDITIONED: f64 = 1e3;
const SCHUR_ITERATIONS: usize = 1000;

/// The decay rates of a matrix's modes, the slowest first.
pub(super) fn rates(matrix: &Matrix) -> Option<Vec<f64>> {
    let eigen = as_faer(matrix).eigen().ok()?;
    let mut rates = Vec::from_iter((0..matrix.nrows()).map(|k| -eigen.S()[k].re));
    rates.sort_by(f64::total_cmp);
    rates.iter().all(|rate| rate.is_finite()).then_some(rates)
}

fn as_faer(matrix: &Matrix) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
}

/// The numbers of modes at which the groups begin. The modes before the first are slow.
fn groups(rates: &[f64]) -> Option<Vec<usize>> {
    let ratio = |k: usize| rates[k] / if k > 0 { rates[k - 1].max(1.0) } else { 1.0 };
    let may_part =
        |&k: &usize| rates[k] >= SLOWEST_FAST && (k == 0 || rates[k - 1] <= FASTEST_SLOW);
    let slow = (0..rates.len()).filter(may_part).max_by(|&a, &b| ratio(a).total_cmp(&ratio(b)))?;
    Some([slow].into_iter().chain((slow + 1..rates.len()).filter(|&k| ratio(k) >= GAP)).collect())
}

/// The projection on the `count` slowest modes, by Newton's iteration for the sign of a matrix.
fn projection(matrix: &Matrix, rates: &[f64], count: usize) -> Option<Matrix> {
    let (n, identity) = (matrix.nrows(), Matrix::identity(matrix.nrows(), matrix.nrows()));
    if count == 0 || count == n {
        return Some(identity * f64::from(count == n));
    }
    let mut sign = matrix + &identity * (rates[count - 1].max(1.0) * rates[count]).sqrt();
    let mut change = f64::INFINITY;
    for _ in 0..SIGN_ITERATIONS {
        let factors = sign.clone().lu();
        let diagonal = factors.u().diagonal();
        let scale = (diagonal.iter().map(|x| x.abs().ln()).sum::<f64>() / n as f64).exp();
        let next = (&sign / scale + factors.try_inverse()? * scale) / 2.0;
        // It converges quadratically, so one more step after this change leaves only rounding.
        let is_last = change < f64::EPSILON.sqrt();
        (change, sign) = ((&next - &sign).amax() / next.amax(), next);
        if is_last {
            break;
        }
    }
    Some((sign + identity) / 2.0).filter(|found| (found.trace() - count as f64).abs() < 0.1)
}

/// Columns and rows whose product is a `projection` of this `rank`, and the identity in the other
/// order. Each is as near to one variable as can be, so that their errors do not mix.
fn bases(mut projection: Matrix, rank: usize) -> (Matrix, Matrix) {
    let n = projection.nrows();
    let (mut columns, mut rows) = (Matrix::zeros(n, rank), Matrix::zeros(rank, n));
    for k in 0..rank {
        let pivot = projection.diagonal().iamax();
        columns.set_column(k, &(projection.column(pivot) / projection[(pivot, pivot)]));
        rows.set_row(k, &projection.row(pivot));
        projection -= columns.column(k) * rows.row(k);
    }
    (columns, rows)
}

/// Real eigenvectors, with a complex one as two; or if they are nearly parallel, Schur's vectors.
fn separating(matrix: Matrix) -> Option<Matrix> {
    let n = matrix.nrows();
    let eigen = as_faer(&matrix).eigen().ok()?;
    let mut columns = Vec::new();
    for k in (0..n).filter(|&k| eigen.S()[k].im >= 0.0) {
        let size = (0..n).map(|i| eigen.U()[(i, k)].norm()).fold(0.0, f64::max);
        columns.extend((0..n).map(|i| eigen.U()[(i, k)].re / size));
        if eigen.S()[k].im > 0.0 {
            columns.extend((0..n).map(|i| eigen.U()[(i, k)].im / size));
        }
    }
    let vectors = (columns.len() == n * n).then(|| Matrix::from_vec(n, n, columns));
    let is_sound = |vectors: &Matrix| {
        vectors.clone().try_inverse().is_some_and(|inverse| inverse.amax() < ILL_CONDITIONED)
    };
    vectors
        .filter(is_sound)
        .or_else(|| Some(Schur::try_new(matrix, f64::EPSILON, SCHUR_ITERATIONS)?.unpack().0))
}

/// The fast columns at each node, before they are made free of the slow ones.
fn fast_columns(jacobians: &[Matrix], rates: &[f64], groups: &[usize]) -> Option<Vec<Matrix>> {
    let (n, slow) = (rates.len(), groups[0]);
    let ends = [groups, &[n]].concat();
    let projections = |matrix: &Matrix, first: usize| -> Option<Vec<Matrix>> {
        let below = |(k, &count): (usize, &usize)| {
            projection(matrix, rates, if k == 0 { first } else { count })
        };
        let below = ends.iter().enumerate().map(below).collect::<Option<Vec<_>>>()?;
        Some(below.windows(2).map(|pair| &pair[1] - &pair[0]).collect())
    };
    let (middle, mut vectors) = (&jacobians[DEGREE / 2], Vec::new());
    for (projection, group) in projections(middle, slow)?.into_iter().zip(ends.windows(2)) {
        let (columns, rows) = bases(projection, group[1] - group[0]);
        vectors.push(&columns * separating(rows * middle * &columns)?);
    }
    // At a node the slowest group goes with the slow modes, from which no gap need part it.
    let at_node = |matrix: &Matrix| {
        let mut columns = Matrix::zeros(n, n - slow);
        for ((projection, vectors), first) in
            projections(matrix, 0)?.iter().zip(&vectors).zip(groups)
        {
            columns.columns_mut(first - slow, vectors.ncols()).copy_from(&(projection * vectors));
        }
        Some(columns)
    };
    jacobians.iter().map(at_node).collect()
}

/// S and L at each node. The slow columns of S solve the linearised equation, and the slow rows of
/// L its adjoint.
pub(super) fn frames(jacobians: &[Matrix], rates: &[f64]) -> Option<Vec<[Matrix; 2]>> {
    let (n, groups) = (rates.len(), groups(rates)?);
    let (slow, fast) = (groups[0], fast_columns(jacobians, rates, &groups)?);
    if slow == 0 {
        return fast.into_iter().map(|frame| Some([frame.clone(), frame.try_inverse()?])).collect();
    }
    let projection = projection(&jacobians[DEGREE / 2], rates, slow)?;
    let (others, (columns, rows)) =
        (bases(Matrix::identity(n, n) - &projection, n - slow), bases(projection, slow));
    let columns = Collocated::new(jacobians).smooth(&columns, &others.0)?;
    let adjoint = Vec::from_iter(jacobians.iter().rev().map(Matrix::transpose));
    let rows = Collocated::new(&adjoint).smooth(&rows.transpose(), &others.1.transpose())?;
    let rows = Vec::from_iter(rows.iter().rev().map(Matrix::transpose));
    let unit = (&rows[DEGREE / 2] * &columns[DEGREE / 2]).try_inverse()?;
    let at_node = |j: usize| {
        let columns = &columns[j] * &unit;
        let mut frame = columns.clone().resize_horizontally(n, 0.0);
        frame.columns_mut(slow, n - slow).copy_from(&(&fast[j] - columns * (&rows[j] * &fast[j])));
        let mut inverse = frame.clone().try_inverse()?;
        inverse.rows_mut(0, slow).copy_from(&rows[j]);
        Some([frame, inverse])
    };
    (0..jacobians.len()).map(at_node).collect()
}
