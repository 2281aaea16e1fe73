//! The linear systems of an implicit method: dense for a few variables, and sparse for many.

use super::jacobian::Jacobian;
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Mat, c64};
use nalgebra::{DMatrix, DVector, Dyn, LU};

/// Up to so many unknowns, all stages are solved in one dense system, each with its own Jacobian.
const MOST_DENSE: usize = 70;

/// Solves (M ⊗ I − h·J)·z = b, where M couples the stages, and I is 0 in an algebraic equation.
pub(super) struct Stages {
    coupling: DMatrix<f64>,
    sparse: Option<Sparse>,
}

/// In the eigenvectors of M, the stages come apart into systems (μ − h·J)·w = c.
struct Sparse {
    pattern: SymbolicSparseColMat<usize>,
    symbolic: SymbolicLu<usize>,
    modes: Vec<Mode>,
}

/// An eigenvalue of M, which stands for its conjugate too.
struct Mode {
    value: c64,
    left: Vec<c64>,
    right: Vec<c64>,
}

pub(super) enum Factors {
    Dense(LU<f64, Dyn, Dyn>),
    Sparse(Vec<Lu<usize, c64>>),
}

impl Stages {
    pub(super) fn new(coupling: DMatrix<f64>, jacobian: &Jacobian) -> Stages {
        let is_large = coupling.nrows() * jacobian.dimension() > MOST_DENSE;
        Stages { sparse: is_large.then(|| Sparse::new(&coupling, jacobian)).flatten(), coupling }
    }

    /// Whether all stages must share one Jacobian.
    pub(super) fn share_jacobian(&self) -> bool {
        self.sparse.is_some()
    }

    /// `entries` holds one Jacobian, or one for each stage.
    pub(super) fn factor(
        &self,
        jacobian: &Jacobian,
        entries: &[Vec<f64>],
        h: f64,
    ) -> Option<Factors> {
        if let Some(sparse) = &self.sparse {
            let factors =
                sparse.modes.iter().map(|mode| sparse.factor(jacobian, &entries[0], mode.value, h));
            return factors.collect::<Option<_>>().map(Factors::Sparse);
        }
        let n = jacobian.dimension();
        let mut matrix = self.coupling.kronecker(&jacobian.masses());
        for (i, entries) in entries.iter().cycle().take(self.coupling.nrows()).enumerate() {
            for (entry, &(row, column)) in entries.iter().zip(&jacobian.places) {
                matrix[(i * n + row, i * n + column)] -= entry * h;
            }
        }
        Some(Factors::Dense(matrix.lu()))
    }

    /// `None` if there is no finite solution.
    pub(super) fn solve(&self, factors: &Factors, b: &DVector<f64>) -> Option<DVector<f64>> {
        let z = match factors {
            Factors::Dense(factors) => factors.solve(b)?,
            Factors::Sparse(factors) => {
                let (n, mut z) = (b.len() / self.coupling.nrows(), DVector::zeros(b.len()));
                for (mode, factors) in self.sparse.as_ref()?.modes.iter().zip(factors) {
                    let share = |a: usize| {
                        mode.left.iter().enumerate().map(|(i, x)| x * b[i * n + a]).sum()
                    };
                    let mut w: Mat<c64> = Mat::from_fn(n, 1, |a, _| share(a));
                    factors.solve_in_place(w.as_mut());
                    for (stage, x) in z.as_mut_slice().chunks_mut(n).zip(&mode.right) {
                        stage.iter_mut().enumerate().for_each(|(a, z)| *z += (x * w[(a, 0)]).re);
                    }
                }
                z
            }
        };
        z.iter().all(|x| x.is_finite()).then_some(z)
    }

    /// Solves (I − h·J)·x = b.
    pub(super) fn damp(
        &self,
        jacobian: &Jacobian,
        entries: &[f64],
        h: f64,
        b: DVector<f64>,
    ) -> Option<DVector<f64>> {
        let Some(sparse) = &self.sparse else {
            return (jacobian.masses() - jacobian.dense(entries) * h).lu().solve(&b);
        };
        let mut x = Mat::from_fn(b.len(), 1, |a, _| c64::from(b[a]));
        sparse.factor(jacobian, entries, c64::from(1.0), h)?.solve_in_place(x.as_mut());
        Some(DVector::from_fn(b.len(), |a, _| x[(a, 0)].re))
    }
}

impl Sparse {
    fn new(coupling: &DMatrix<f64>, jacobian: &Jacobian) -> Option<Sparse> {
        let (n, places) = (jacobian.dimension(), &jacobian.places);
        let starts =
            (0..=n).map(|column| places.partition_point(|place| place.1 < column)).collect();
        let rows = places.iter().map(|place| place.0).collect();
        let pattern = SymbolicSparseColMat::new_checked(n, n, starts, None, rows);
        Some(Sparse {
            symbolic: SymbolicLu::try_new(pattern.as_ref()).ok()?,
            pattern,
            modes: modes(coupling)?,
        })
    }

    fn factor(
        &self,
        jacobian: &Jacobian,
        entries: &[f64],
        shift: c64,
        h: f64,
    ) -> Option<Lu<usize, c64>> {
        let value = |(entry, &(row, column)): (&f64, &(usize, usize))| {
            shift * f64::from(row == column) * jacobian.mass(row) - entry * h
        };
        let values: Vec<c64> = entries.iter().zip(&jacobian.places).map(value).collect();
        let matrix = SparseColMatRef::new(self.pattern.as_ref(), &values);
        Lu::try_new_with_symbolic(self.symbolic.clone(), matrix).ok()
    }
}

fn modes(coupling: &DMatrix<f64>) -> Option<Vec<Mode>> {
    let count = coupling.nrows();
    let eigen = Mat::from_fn(count, count, |i, j| coupling[(i, j)]).eigen().ok()?;
    let (right, left) = (eigen.U(), eigen.U().partial_piv_lu().inverse());
    let mode = |k: usize| {
        let (value, stages) = (eigen.S()[k], 0..count);
        let copies = if value.im > 0.0 { 2.0 } else { 1.0 };
        let right = stages.clone().map(|i| right[(i, k)] * copies).collect();
        Mode { value, left: stages.map(|i| left[(k, i)]).collect(), right }
    };
    Some((0..count).map(mode).filter(|mode| mode.value.im >= 0.0).collect())
}
