//! Implicit collocation methods, solved by Newton's method with the exact Jacobian.

use super::jacobian::Jacobian;
use super::stages::Stages;
use super::{Accuracy, Field, Stepper, Trial};
use crate::certificate::Step;
use crate::model::Tape;
use nalgebra::{DMatrix, DVector};

/// Newton's method ends once the stages' own defects are within this share of what is allowed.
const SETTLED: f64 = 1e-3;
/// A point of a step that is far from Radau's nodes.
const BETWEEN_NODES: f64 = 0.45;

pub(crate) struct Collocation<'a> {
    jacobian: Jacobian<'a>,
    stages: Stages,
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
    const RADAU_STAGES: usize = 7;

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
        let jacobian = Jacobian::new(tape);
        Collocation {
            stages: Stages::new(slopes.clone(), &jacobian),
            jacobian,
            nodes,
            slopes,
            fit,
            accuracy,
        }
    }

    /// The Jacobian of each stage; or that of a middle one, if they must share it.
    fn jacobians(
        &mut self,
        field: &Field,
        trial: &Trial,
        h: f64,
        z: &DVector<f64>,
    ) -> Vec<Vec<f64>> {
        let (n, count) = (trial.y.len(), self.nodes.len());
        let stages = if self.stages.share_jacobian() { count / 2..count / 2 + 1 } else { 0..count };
        let at_stage = |i: usize| {
            let state: Vec<f64> = (0..n).map(|a| trial.y[a] + z[i * n + a]).collect();
            self.jacobian.at(trial.t + h * self.nodes[i], &state, field.held())
        };
        stages.map(at_stage).collect()
    }

    /// h·(f − u′) at each node.
    fn mismatch(&self, field: &mut Field, trial: &Trial, h: f64, z: &DVector<f64>) -> DVector<f64> {
        let (n, count) = (trial.y.len(), self.nodes.len());
        let mut mismatch = DVector::zeros(n * count);
        for i in 0..count {
            field.state().iter_mut().enumerate().for_each(|(a, y)| *y = trial.y[a] + z[i * n + a]);
            field.run(trial.t + h * self.nodes[i]);
            for a in 0..n {
                let slope: f64 = (0..count).map(|j| self.slopes[(i, j)] * z[j * n + a]).sum();
                mismatch[i * n + a] = h * field.output(a) - self.jacobian.mass(a) * slope;
            }
        }
        mismatch
    }

    /// The stages, as changes from the start, one after another. `first` is the Jacobian there.
    fn solve(
        &mut self,
        field: &mut Field,
        trial: &Trial,
        h: f64,
        first: &[f64],
    ) -> Option<DVector<f64>> {
        let (n, count) = (trial.y.len(), self.nodes.len());
        let (mut z, mut previous) = (DVector::zeros(n * count), f64::INFINITY);
        let (mut factors, mut is_stale) =
            (self.stages.factor(&self.jacobian, &[first.to_vec()], h)?, false);
        let rounds = if matches!(self.accuracy, Accuracy::Any) { 100 } else { 16 };
        for round in 0..rounds {
            let mismatch = self.mismatch(field, trial, h, &z);
            if let Accuracy::Defect(allowed) = &self.accuracy
                && round > 0
                && mismatch
                    .iter()
                    .zip(allowed.iter().cycle())
                    .all(|(x, most)| (x / h).abs() <= SETTLED * most)
            {
                return Some(z);
            }
            if is_stale {
                let entries = self.jacobians(field, trial, h, &z);
                factors = self.stages.factor(&self.jacobian, &entries, h)?;
            }
            let change = self.stages.solve(&factors, &mismatch)?;
            z += &change;
            let scale = |k: usize| trial.y[k % n].abs() + z[k].abs();
            let size = change.amax() / (0..n * count).map(scale).fold(f64::MIN_POSITIVE, f64::max);
            let is_rounding =
                change.iter().enumerate().all(|(k, x)| x.abs() <= f64::EPSILON * scale(k));
            if is_rounding || (size < 1e-12 && size > 0.5 * previous) {
                return Some(z);
            }
            // A shared Jacobian gains little from being found again, after the first time.
            let is_worthwhile = !self.stages.share_jacobian() || count == 1 || round < 2;
            is_stale = is_worthwhile && size > 0.03 * previous && size > 1e-12;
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
        first: &[f64],
    ) -> f64 {
        let (n, mut f, moving) = (trial.y.len(), field.value(trial.t, &trial.y), field.tape.moving);
        if moving < n {
            // An algebraic equation holds at the start and at the nodes, so it is judged in between.
            let step =
                Step { t0: trial.t, t1: trial.t + h, y0: &trial.y, y1: &trial.end, q: &trial.q };
            f[moving..].copy_from_slice(
                &field.value(step.time(BETWEEN_NODES), &step.values(BETWEEN_NODES))[moving..],
            );
        }
        let sizes = |values: &[f64]| values.iter().map(|x| x.abs()).collect::<Vec<_>>();
        let sensitivity = self.jacobian.times(&sizes(first), &sizes(&trial.y));
        let defect = DVector::from_fn(n, |i, _| {
            let q = trial.q.chunks(n).rev().fold(0.0, |sum, term| term[i] - sum);
            let defect = self.jacobian.mass(i) * (change[i] + q) / h - f[i];
            let rounding = 32.0 * f64::EPSILON * (sensitivity[i] + 16.0 * f[i].abs());
            defect - defect.max(-rounding).min(rounding)
        });
        match &self.accuracy {
            Accuracy::Any => 0.0,
            Accuracy::Defect(allowed) => {
                let share = |(x, most): (&f64, &f64)| (x / most.max(f64::MIN_POSITIVE)).powi(2);
                defect.iter().zip(allowed).map(share).sum()
            }
            Accuracy::Local(tolerances) => {
                // The defect acts for about the time to the first node, and stiff parts of it decay.
                let time = h * self.nodes[0];
                let share = |error: &DVector<f64>, i: usize| {
                    error[i] / tolerances[i].allowed(trial.y[i], trial.end[i])
                };
                let squares = |error| (0..n).map(|i| share(&error, i).powi(2)).sum::<f64>();
                self.stages
                    .damp(&self.jacobian, first, time, defect * time)
                    .map_or(f64::NAN, squares)
                    / n as f64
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

    fn hold_to(&mut self, accuracy: Accuracy) {
        self.accuracy = accuracy;
    }

    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, h: f64) -> f64 {
        let jacobian = self.jacobian.at(trial.t, &trial.y, field.held());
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
            _ => self.error(field, trial, h, &change, &jacobian),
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
