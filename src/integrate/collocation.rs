//! Implicit collocation methods, solved by Newton's method with the exact Jacobian.

use super::{Field, Stepper, Tolerance, Trial};
use crate::model::{Jet, Tape};
use nalgebra::{DMatrix, DVector};

/// What a step's error estimate is held to.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Accuracy {
    /// Nothing: the step is fixed.
    Any,
    Local(Tolerance),
    /// A bound on the residual itself.
    Defect(f64),
}

pub(crate) struct Collocation<'a> {
    jet: Jet<'a, f64>,
    nodes: Vec<f64>,
    /// Entry (i, j) is the slope at node i of the polynomial that is 1 at node j, and 0 at the
    /// other nodes and at 0.
    slopes: DMatrix<f64>,
    /// Gives the terms of q from its values at all nodes but the last.
    fit: DMatrix<f64>,
    accuracy: Accuracy,
}

impl<'a> Collocation<'a> {
    /// The stages of Radau IIA, whose order is then 13.
    pub(crate) const RADAU_STAGES: usize = 7;

    pub(super) fn backward_euler(tape: &'a Tape) -> Self {
        Collocation::new(tape, vec![1.0], Accuracy::Any)
    }

    pub(super) fn midpoint(tape: &'a Tape) -> Self {
        Collocation::new(tape, vec![0.5], Accuracy::Any)
    }

    pub(crate) fn radau(tape: &'a Tape, accuracy: Accuracy) -> Self {
        Collocation::new(tape, RADAU_NODES.clone(), accuracy)
    }

    /// There is one node, or else the last node is 1.
    fn new(tape: &'a Tape, nodes: Vec<f64>, accuracy: Accuracy) -> Self {
        let count = nodes.len();
        let gaps = |i: usize| {
            (0..count)
                .filter(move |&k| k != i)
                .map(|k| nodes[k])
                .chain([0.0])
                .map(|c| nodes[i] - c)
                .collect::<Vec<_>>()
        };
        let weights: Vec<f64> = (0..count).map(|i| gaps(i).iter().product()).collect();
        let slopes = DMatrix::from_fn(count, count, |i, j| match i == j {
            true => gaps(i).iter().map(|gap| 1.0 / gap).sum(),
            false => weights[i] / (weights[j] * (nodes[i] - nodes[j])),
        });
        let powers =
            DMatrix::from_fn(count - 1, count - 1, |i, j| (2.0 * nodes[i] - 1.0).powi(j as i32));
        let fit = powers.clone().try_inverse().unwrap_or(powers);
        Collocation { jet: Jet::new(tape, 1, &0.0), nodes, slopes, fit, accuracy }
    }

    fn jacobian(&mut self, t: f64, y: &[f64]) -> DMatrix<f64> {
        self.jet.evaluate(&t, y);
        let mut jacobian = DMatrix::zeros(y.len(), y.len());
        for j in 0..y.len() {
            self.jet.differentiate(j);
            (0..y.len()).for_each(|i| jacobian[(i, j)] = *self.jet.output(i, 1));
        }
        jacobian
    }

    /// The stages, as changes from the start, one after another. `first` is the Jacobian there.
    fn solve(
        &mut self,
        field: &mut Field,
        trial: &Trial,
        h: f64,
        first: &DMatrix<f64>,
    ) -> Option<DVector<f64>> {
        let (n, count) = (trial.y.len(), self.nodes.len());
        let mut z = DVector::zeros(n * count);
        let stage = |z: &DVector<f64>, i: usize| {
            (0..n).map(|a| trial.y[a] + z[i * n + a]).collect::<Vec<_>>()
        };
        let (mut factors, mut previous) = (None, f64::INFINITY);
        let rounds = if matches!(self.accuracy, Accuracy::Any) { 100 } else { 16 };
        for round in 0..rounds {
            if factors.is_none() {
                let mut matrix = self.slopes.kronecker(&DMatrix::identity(n, n));
                for i in 0..count {
                    let own = (round > 0)
                        .then(|| self.jacobian(trial.t + h * self.nodes[i], &stage(&z, i)));
                    let mut block = matrix.view_mut((i * n, i * n), (n, n));
                    block -= own.as_ref().unwrap_or(first) * h;
                }
                factors = Some(matrix.lu());
            }
            let mut change = DVector::zeros(n * count);
            for i in 0..count {
                field
                    .state()
                    .iter_mut()
                    .enumerate()
                    .for_each(|(a, y)| *y = trial.y[a] + z[i * n + a]);
                field.run(trial.t + h * self.nodes[i]);
                for a in 0..n {
                    let slope: f64 = (0..count).map(|j| self.slopes[(i, j)] * z[j * n + a]).sum();
                    change[i * n + a] = h * field.output(a) - slope;
                }
            }
            if !factors.as_ref()?.solve_mut(&mut change) || !change.iter().all(|x| x.is_finite()) {
                return None;
            }
            z += &change;
            let scale = |k: usize| trial.y[k % n].abs() + z[k].abs();
            let size = change.amax() / (0..n * count).map(scale).fold(f64::MIN_POSITIVE, f64::max);
            let is_rounding =
                change.iter().enumerate().all(|(k, x)| x.abs() <= f64::EPSILON * scale(k));
            if is_rounding || (size < 1e-12 && size > 0.5 * previous) {
                return Some(z);
            }
            if size > 0.03 * previous && size > 1e-12 {
                factors = None;
            }
            previous = size;
        }
        (previous < 1e-13).then_some(z)
    }

    /// Judges a step by its defect at the start, where that of Radau's method is largest.
    fn error(
        &self,
        field: &mut Field,
        trial: &Trial,
        h: f64,
        change: &[f64],
        jacobian: DMatrix<f64>,
    ) -> f64 {
        let n = trial.y.len();
        let f = field.value(trial.t, &trial.y);
        let defect = DVector::from_fn(n, |i, _| {
            let q = trial.q.chunks(n).rev().fold(0.0, |sum, term| term[i] - sum);
            let defect = (change[i] + q) / h - f[i];
            let sensitivity: f64 = (0..n).map(|j| (jacobian[(i, j)] * trial.y[j]).abs()).sum();
            let rounding = 32.0 * f64::EPSILON * (sensitivity + 16.0 * f[i].abs());
            defect - defect.max(-rounding).min(rounding)
        });
        match self.accuracy {
            Accuracy::Any => 0.0,
            Accuracy::Defect(allowed) => (defect / allowed.max(f64::MIN_POSITIVE)).norm_squared(),
            Accuracy::Local(tolerance) => {
                // The defect acts for about the time to the first node, and stiff parts of it decay.
                let time = h * self.nodes[0];
                let error =
                    (DMatrix::identity(n, n) - jacobian * time).lu().solve(&(defect * time));
                let squares = |error: DVector<f64>| {
                    (0..n)
                        .map(|i| (error[i] / tolerance.allowed(trial.y[i], trial.end[i])).powi(2))
                        .sum::<f64>()
                };
                error.map_or(f64::NAN, squares) / n as f64
            }
        }
    }
}

impl Stepper for Collocation<'_> {
    fn terms(&self) -> usize {
        self.nodes.len() - 1
    }

    fn error_order(&self) -> f64 {
        self.nodes.len() as f64 + 1.0
    }

    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, h: f64) -> f64 {
        self.jet.freeze(field.held());
        let jacobian = self.jacobian(trial.t, &trial.y);
        let Some(z) = self.solve(field, trial, h, &jacobian) else { return f64::NAN };
        let (n, last) = (trial.y.len(), self.nodes.len() - 1);
        let change: Vec<f64> = (0..n).map(|a| z[last * n + a] / self.nodes[last]).collect();
        for a in 0..n {
            trial.end[a] = trial.y[a] + change[a];
            let q_at = |i: usize| {
                (z[i * n + a] - self.nodes[i] * change[a]) / (self.nodes[i] * (1.0 - self.nodes[i]))
            };
            (0..last).for_each(|j| {
                trial.q[j * n + a] = (0..last).map(|i| self.fit[(j, i)] * q_at(i)).sum()
            });
        }
        match self.accuracy {
            Accuracy::Any => 0.0,
            _ => self.error(field, trial, h, &change, jacobian),
        }
    }
}

/// The roots in (0, 1] of Pₛ(2c − 1) − Pₛ₋₁(2c − 1), for Legendre's polynomials P.
static RADAU_NODES: std::sync::LazyLock<Vec<f64>> = std::sync::LazyLock::new(|| {
    let is_positive = |c: f64| {
        let next = |(lower, upper): (f64, f64), k: usize| {
            let k = k as f64;
            (upper, ((2.0 * k + 1.0) * (2.0 * c - 1.0) * upper - k * lower) / (k + 1.0))
        };
        let (lower, upper) = (0..Collocation::RADAU_STAGES).fold((0.0, 1.0), next);
        upper > lower
    };
    let cells = (0..99).map(|i| (f64::from(i) / 100.0, f64::from(i + 1) / 100.0));
    let halve = |(a, b): (f64, f64), _| match a.midpoint(b) {
        middle if is_positive(middle) == is_positive(a) => (middle, b),
        middle => (a, middle),
    };
    let roots = cells.filter(|&(a, b)| is_positive(a) != is_positive(b));
    roots.map(|cell| (0..60).fold(cell, halve).0).chain([1.0]).collect()
});
