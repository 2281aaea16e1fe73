//! The mean number of visits that a Markov chain pays to each of some states before it leaves them.

use crate::check::audit::markov::Edge;
use crate::deadline::Deadline;
use faer::Col;
use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};
use nalgebra::DVector;
use std::collections::HashMap;

/// The iteration starts afresh after so many steps, and so many times.
const DIRECTIONS: usize = 40;
const RESTARTS: usize = 8;
/// The share of the source that an answer aims to leave unexplained, and the most that it may.
const AIM: f64 = 1e-10;
const TOLERANCE: f64 = 1e-5;
/// Up to so many states, factors are the quickest way; and up to so many, a possible one.
const FEW: usize = 200;
const MOST_FACTORED: usize = 1 << 18;

type Vector = DVector<f64>;

/// The chain as it is seen when it changes its state. Arrivals y solve y = source + Jᵀy.
struct Jumps {
    /// For each state, those that jump to it, each with its chance.
    from: Vec<Vec<(usize, f64)>>,
    /// For each state, the chance that a step changes it.
    leaving: Vec<f64>,
}

/// The visits to each of `states`, of orbits that enter them with the weights of `source`. `None`
/// if doubles do not suffice, as where the way out is very unlikely.
pub(super) fn visits(
    graph: &[Vec<Edge>],
    states: &[usize],
    source: Vec<f64>,
    deadline: &Deadline,
) -> Option<Vec<f64>> {
    if source.iter().all(|&weight| weight == 0.0) {
        return Some(source);
    }
    let (jumps, source) = (Jumps::among(graph, states), Vector::from_vec(source));
    let is_solution = |y: &Vector| jumps.misfit(y, &source) <= TOLERANCE;
    // A chain that mixes well suits the iteration, and one that mixes badly has sparse factors.
    let iterated = (states.len() > FEW).then(|| jumps.iterate(&source, deadline));
    let factor =
        || (states.len() <= MOST_FACTORED && !deadline.is_due()).then(|| jumps.factor(&source))?;
    let arrivals = iterated.filter(is_solution).or_else(|| factor().filter(is_solution))?;
    Some(arrivals.iter().zip(&jumps.leaving).map(|(y, leaving)| y.max(0.0) / leaving).collect())
}

impl Jumps {
    fn among(graph: &[Vec<Edge>], states: &[usize]) -> Jumps {
        let places: HashMap<i64, usize> =
            states.iter().map(|&state| state as i64).zip(0..).collect();
        let mut jumps = Jumps { from: vec![Vec::new(); states.len()], leaving: Vec::new() };
        for (place, &state) in states.iter().enumerate() {
            let changes = || graph[state].iter().filter(|edge| edge.0 != state as i64);
            let leaving: f64 = changes().map(|edge| edge.1).sum();
            for (&to, chance) in changes().filter_map(|edge| Some((places.get(&edge.0)?, edge.1))) {
                jumps.from[to].push((place, chance / leaving));
            }
            jumps.leaving.push(leaving);
        }
        jumps
    }

    fn inflow(&self, y: &Vector, state: usize) -> f64 {
        self.from[state].iter().map(|&(from, chance)| chance * y[from]).sum()
    }

    /// The share of `source` that `y` does not explain, or that its own rounding could hide.
    fn misfit(&self, y: &Vector, source: &Vector) -> f64 {
        let gap =
            |i: usize| (source[i] + self.inflow(y, i) - y[i]).abs() + f64::EPSILON * y[i].abs();
        (0..y.len()).map(gap).sum::<f64>() / source.sum()
    }

    /// One sweep of Gauss and Seidel up the states, and one down.
    fn sweep(&self, mut y: Vector, source: impl Fn(usize) -> f64) -> Vector {
        for state in (0..y.len()).chain((0..y.len()).rev()) {
            y[state] = source(state) + self.inflow(&y, state);
        }
        y
    }

    /// Seeks the fixed point of the sweeps, by generalised conjugate residuals.
    fn iterate(&self, source: &Vector, deadline: &Deadline) -> Vector {
        let mut y = Vector::zeros(source.len());
        for _ in 0..RESTARTS {
            let mut residual = self.sweep(y.clone(), |state| source[state]) - &y;
            let mut basis: Vec<(Vector, Vector)> = Vec::new();
            while basis.len() < DIRECTIONS {
                if residual.lp_norm(1) <= AIM * source.sum() || deadline.is_due() {
                    return y;
                }
                let mut direction = residual.clone();
                let mut image = &direction - self.sweep(direction.clone(), |_| 0.0);
                for (earlier, its_image) in &basis {
                    let overlap = image.dot(its_image);
                    direction.axpy(-overlap, earlier, 1.0);
                    image.axpy(-overlap, its_image, 1.0);
                }
                direction /= image.normalize_mut();
                let length = residual.dot(&image);
                y.axpy(length, &direction, 1.0);
                residual.axpy(-length, &image, 1.0);
                basis.push((direction, image));
            }
        }
        y
    }

    fn factor(&self, source: &Vector) -> Option<Vector> {
        let (count, mut entries) = (source.len(), Vec::new());
        for (state, from) in self.from.iter().enumerate() {
            entries.push(Triplet::new(state, state, 1.0));
            entries.extend(from.iter().map(|&(from, chance)| Triplet::new(state, from, -chance)));
        }
        let matrix =
            SparseColMat::<usize, f64>::try_new_from_triplets(count, count, &entries).ok()?;
        let y = matrix.sp_lu().ok()?.solve(Col::from_fn(count, |state| source[state]));
        Some(Vector::from_fn(count, |state, _| y[state]))
    }
}
