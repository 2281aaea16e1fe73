//! Collocation at Chebyshev's points on 0 ≤ θ ≤ 1, for a flow and for its linearisation.

use crate::certificate::guide::TERMS;
use crate::check::step::Stepper;
use faer::Mat;
use faer::linalg::solvers::{PartialPivLu, Solve};
use nalgebra::DMatrix;
use std::f64::consts::PI;
use std::sync::LazyLock;

pub(super) type Matrix = DMatrix<f64>;

pub(super) const DEGREE: usize = TERMS - 1;
const ITERATIONS: usize = 14;
/// Newton's method ends at a step of this share of the scales; or below the other, if it gains no more.
const CONVERGED: f64 = 4.0 * f64::EPSILON;
const STAGNANT: f64 = 1e-5;
/// Its matrix is made anew if a step is more than this share of the one before.
const SLOW: f64 = 0.02;
/// A solution's miss is traded against this share of the change in its start.
const RELUCTANCE: f64 = 1e-6;
const REFINEMENTS: usize = 3;
/// A linear system is solved so many times over, since its small entries must be accurate too.
const CORRECTIONS: usize = 2;

struct Nodes {
    thetas: Vec<f64>,
    /// These take the values at the nodes to the slopes there, and to the coefficients.
    slopes: Matrix,
    coefficients: Matrix,
}

static NODES: LazyLock<Nodes> = LazyLock::new(|| {
    let angle = |j: usize| PI * (DEGREE - j) as f64 / DEGREE as f64;
    let thetas =
        Vec::from_iter((0..TERMS).map(|j| (angle(j) / 2.0).cos().powi(2) * f64::from(j > 0)));
    let weight = |j: usize| if j == 0 || j == DEGREE { 0.5 } else { 1.0 };
    let signed = |j: usize| if j.is_multiple_of(2) { weight(j) } else { -weight(j) };
    let mut slopes = Matrix::from_fn(TERMS, TERMS, |i, j| {
        if i == j { 0.0 } else { signed(j) / signed(i) / (thetas[i] - thetas[j]) }
    });
    slopes.set_diagonal(&-slopes.column_sum());
    let coefficients = Matrix::from_fn(TERMS, TERMS, |k, j| {
        2.0 / DEGREE as f64 * weight(k) * weight(j) * (k as f64 * angle(j)).cos()
    });
    Nodes { thetas, slopes, coefficients }
});

/// The coefficients of the polynomial with these values at the nodes. A constant stays exactly one.
pub(super) fn coefficients(value: impl Fn(usize) -> f64) -> [f64; TERMS] {
    let (middle, mut terms) = (value(DEGREE / 2), [0.0; TERMS]);
    for (j, change) in (0..TERMS).map(|j| value(j) - middle).enumerate() {
        terms
            .iter_mut()
            .enumerate()
            .for_each(|(k, term)| *term += NODES.coefficients[(k, j)] * change);
    }
    terms[0] += middle;
    terms
}

/// The equations v′ = A·v + b at every node but the first, factored.
pub(super) struct Collocated {
    factors: PartialPivLu<f64>,
    /// What each equation is multiplied by.
    weights: Vec<f64>,
    /// A at each node.
    matrices: Vec<Matrix>,
    n: usize,
}

impl Collocated {
    pub(super) fn new(matrices: &[Matrix]) -> Collocated {
        let n = matrices[0].nrows();
        let weight =
            |row: usize| matrices[row / n + 1].row(row % n).amax().max(DEGREE as f64).recip();
        let weights = Vec::from_iter((0..DEGREE * n).map(weight));
        let matrix = Mat::from_fn(DEGREE * n, DEGREE * n, |row, column| {
            let ((j, a), (l, b)) = ((row / n + 1, row % n), (column / n + 1, column % n));
            let own = if j == l { matrices[j][(a, b)] } else { 0.0 };
            weights[row] * (if a == b { NODES.slopes[(j, l)] } else { 0.0 } - own)
        });
        Collocated { factors: matrix.partial_piv_lu(), weights, matrices: matrices.to_vec(), n }
    }

    /// The values at those nodes, for some right sides, which `side(node, row, column)` gives.
    fn solve(&self, columns: usize, side: impl Fn(usize, usize, usize) -> f64) -> Vec<Matrix> {
        let n = self.n;
        let mut values = Mat::from_fn(DEGREE * n, columns, |row, c| {
            self.weights[row] * side(row / n + 1, row % n, c)
        });
        self.factors.solve_in_place(values.as_mut());
        (0..DEGREE).map(|j| Matrix::from_fn(n, columns, |a, c| values[(j * n + a, c)])).collect()
    }

    /// A·v − v′ at node `j`.
    fn miss(&self, values: &[Matrix], j: usize) -> Matrix {
        let less_slope =
            |miss: Matrix, l: usize| miss - (&values[l] - &values[j]) * NODES.slopes[(j, l)];
        (0..TERMS).fold(&self.matrices[j] * &values[j], less_slope)
    }

    /// The solutions of v′ = A·v from the columns of `start`, at every node; and how far they
    /// miss the equation at the first. Each miss is divided by the rate of its row.
    fn from(&self, start: &Matrix) -> (Vec<Matrix>, Matrix) {
        let mut values = vec![start.clone(); TERMS];
        for _ in 0..CORRECTIONS {
            let misses = Vec::from_iter((0..TERMS).map(|j| self.miss(&values, j)));
            let steps = self.solve(start.ncols(), |j, a, c| misses[j][(a, c)]);
            values[1..].iter_mut().zip(steps).for_each(|(value, step)| *value += step);
        }
        let mut misses = self.miss(&values, 0);
        for (mut miss, row) in misses.row_iter_mut().zip(self.matrices[0].row_iter()) {
            miss /= row.amax().max(DEGREE as f64);
        }
        (values, misses)
    }

    /// Solutions that start at the columns of `slow`, plus as much of those of `fast` as rids them
    /// of their transients.
    pub(super) fn smooth(&self, slow: &Matrix, fast: &Matrix) -> Option<Vec<Matrix>> {
        let (n, count) = fast.shape();
        let mut stacked = self.from(fast).1.resize_vertically(n + count, 0.0);
        stacked.view_mut((n, 0), (count, count)).fill_diagonal(RELUCTANCE);
        let (orthogonal, triangle) = stacked.qr().unpack();
        let (mut start, mut solutions) = (slow.clone(), Vec::new());
        for _ in 0..REFINEMENTS {
            let (values, misses) = self.from(&start);
            start -= fast
                * triangle.solve_upper_triangular(&(orthogonal.rows(0, n).transpose() * misses))?;
            solutions = values;
        }
        Some(solutions)
    }
}

/// A solution at the nodes.
pub(super) struct Path {
    pub(super) start: Vec<f64>,
    /// Each column is a node's state, less the start.
    pub(super) changes: Matrix,
    /// Each variable's size, and the Jacobian at each node, times the step, in those units.
    pub(super) scales: Vec<f64>,
    pub(super) jacobians: Vec<Matrix>,
}

impl Path {
    /// From the time `t` over a step `h`. `slope` gives a first guess, and no scale is below its `floor`.
    pub(super) fn new(
        stepper: &mut Stepper<f64>,
        (t, h): (f64, f64),
        start: &[f64],
        slope: &[f64],
        floors: &[f64],
    ) -> Option<Path> {
        let n = start.len();
        let changes = Matrix::from_fn(n, TERMS, |i, j| NODES.thetas[j] * h * slope[i]);
        let mut path =
            Path { start: start.to_vec(), changes, scales: Vec::new(), jacobians: Vec::new() };
        let (mut equations, mut sizes) = (None, [f64::INFINITY; 2]);
        for _ in 0..ITERATIONS {
            let is_stale =
                equations.is_none() || (sizes[1] > SLOW * sizes[0] && sizes[1] > STAGNANT.powi(2));
            let misses = path.evaluate(stepper, (t, h), is_stale.then_some(floors));
            let equations = match &mut equations {
                Some(equations) if !is_stale => equations,
                slot => slot.insert(Collocated::new(&path.jacobians)),
            };
            let steps = equations.solve(1, |j, i, _| misses[(i, j)] / path.scales[i]);
            for (j, step) in (1..).zip(&steps) {
                (0..n).for_each(|i| path.changes[(i, j)] += step[i] * path.scales[i]);
            }
            sizes = [sizes[1], steps.iter().map(Matrix::amax).fold(0.0, f64::max)];
            if !path.changes.iter().all(|x| x.is_finite())
                || sizes[1] > 4.0 * sizes[0].max(STAGNANT)
            {
                return None;
            }
            if sizes[1] <= CONVERGED || (sizes[1] < STAGNANT && sizes[1] > 0.3 * sizes[0]) {
                path.evaluate(stepper, (t, h), Some(floors));
                return path.jacobians.iter().flatten().all(|x| x.is_finite()).then_some(path);
            }
        }
        None
    }

    /// h·f − u′ at each node. Given `floors`, it also renews the scales and the Jacobians.
    fn evaluate(
        &mut self,
        stepper: &mut Stepper<f64>,
        (t, h): (f64, f64),
        floors: Option<&[f64]>,
    ) -> Matrix {
        let (n, expansion) = (self.start.len(), &mut stepper.expansion);
        if let Some(floors) = floors {
            let size = |i: usize| {
                self.changes
                    .row(i)
                    .iter()
                    .fold(floors[i], |most, x| most.max((self.start[i] + x).abs()))
            };
            (self.scales, self.jacobians) = ((0..n).map(size).collect(), Vec::new());
        }
        let mut misses = -&self.changes * NODES.slopes.transpose();
        for (j, theta) in NODES.thetas.iter().enumerate() {
            expansion.evaluate(
                &(t + theta * h),
                &Vec::from_iter((0..n).map(|i| self.start[i] + self.changes[(i, j)])),
            );
            (0..n).for_each(|i| misses[(i, j)] += h * expansion.output(i));
            if floors.is_some() {
                expansion.differentiate(0);
                let entries = expansion.jacobian();
                self.jacobians.push(Matrix::from_fn(n, n, |a, b| {
                    h * entries[b * n + a] * self.scales[b] / self.scales[a]
                }));
            }
        }
        misses
    }

    /// The derivative by θ at the end.
    pub(super) fn last_slope(&self) -> Vec<f64> {
        (&self.changes * NODES.slopes.row(DEGREE).transpose()).iter().copied().collect()
    }
}
