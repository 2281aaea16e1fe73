//! The polynomial of a step, in plain doubles: evaluating it, building it, and cutting it short.

use super::Field;
use crate::arith::Number;
use crate::certificate::Step;

impl Step<'_> {
    /// q and dq/ds of one component.
    fn q_at(&self, component: usize, s: f64) -> (f64, f64) {
        self.q_of(component).rev().fold((0.0, 0.0), |(q, dq), term| (q * s + term, dq * s + q))
    }

    /// Component `i` of u at θ.
    pub(crate) fn value(&self, i: usize, theta: f64) -> f64 {
        let (q, _) = self.q_at(i, 2.0 * theta - 1.0);
        self.y0[i] + theta * (self.y1[i] - self.y0[i] + (1.0 - theta) * q)
    }

    pub(crate) fn values(&self, theta: f64) -> Vec<f64> {
        (0..self.y0.len()).map(|i| self.value(i, theta)).collect()
    }

    /// Component `i` of du/dt at θ.
    pub(crate) fn slope(&self, i: usize, theta: f64) -> f64 {
        let s = 2.0 * theta - 1.0;
        let (q, dq) = self.q_at(i, s);
        (self.y1[i] - self.y0[i] - s * q + 2.0 * theta * (1.0 - theta) * dq) / (self.t1 - self.t0)
    }

    /// An estimate of the residual at θ; NaN where f is undefined.
    pub(crate) fn defect(&self, field: &mut Field, theta: f64) -> Vec<f64> {
        field.state().iter_mut().enumerate().for_each(|(i, y)| *y = self.value(i, theta));
        field.run(self.time(theta));
        let slope = |i: usize| if i < field.tape.moving { self.slope(i, theta) } else { 0.0 };
        (0..self.y0.len()).map(|i| slope(i) - field.output(i)).collect()
    }

    /// The q of the part of this step that ends at θ = `end`.
    pub(crate) fn q_until(&self, end: f64) -> Vec<f64> {
        let (n, terms) = (self.y0.len(), self.terms());
        let mut out = vec![0.0; self.q.len()];
        for i in 0..n {
            // With g = (1 − s)·q, the new q is −end² times the divided difference g[s, 2·end − 1].
            let q = |j: usize| if j < terms { self.q[j * n + i] } else { 0.0 };
            let mut shifted = vec![0.0; terms];
            let mut quotient = 0.0;
            for j in (0..terms).rev() {
                quotient = quotient * (2.0 * end - 1.0) + q(j + 1) - q(j);
                // One step of Horner's rule in s = end·σ + end − 1.
                for k in (0..terms).rev() {
                    shifted[k] = shifted[k] * (end - 1.0)
                        + if k > 0 { shifted[k - 1] * end } else { quotient };
                }
            }
            (0..terms).for_each(|j| out[j * n + i] = -end * end * shifted[j]);
        }
        out
    }
}

/// The Euclidean norm, roughly; infinite in place of NaN.
pub(crate) fn norm(parts: impl Iterator<Item = f64> + Clone) -> f64 {
    let sum: f64 = parts.clone().map(|x| x * x).sum();
    let norm =
        if (1e-280..1e280).contains(&sum) { sum.sqrt() } else { parts.fold(0.0, f64::hypot) };
    if norm.is_nan() { f64::INFINITY } else { norm }
}

/// The two terms of q for the cubic that changes by `change`, with the slopes du/dθ at its ends.
#[inline]
pub(crate) fn hermite<T: Number>(change: T, start: T, end: T) -> [T; 2] {
    let (first, last) = (start.minus(&change), change.minus(&end));
    [first.plus(&last).scaled(0.5), last.minus(&first).scaled(0.5)]
}

/// Turns a series Σ aₖ·θᵏ into the terms of q. Only a₂ and those above it matter.
#[derive(Clone, Debug)]
pub(crate) struct FromSeries {
    terms: usize,
    /// Entry j·terms + m is the share of aₘ₊₂ in term j.
    weights: Vec<f64>,
}

impl FromSeries {
    /// θᵏ − θ = −θ(1 − θ)·(1 + θ + … + θᵏ⁻²), and θ = (1 + s)/2.
    pub(crate) fn new(terms: usize) -> FromSeries {
        let mut weights = vec![0.0; terms * terms];
        let (mut power, mut sum) = (vec![0.0; terms + 1], vec![0.0; terms]);
        power[0] = 1.0;
        for m in 0..terms {
            for j in 0..=m {
                sum[j] -= power[j];
                weights[j * terms + m] = sum[j];
            }
            for j in (0..=m + 1).rev() {
                power[j] = 0.5 * (power[j] + if j > 0 { power[j - 1] } else { 0.0 });
            }
        }
        FromSeries { terms, weights }
    }

    /// Term `j` of q, for a series of `terms` + 2 coefficients.
    pub(crate) fn term<T: Number>(&self, j: usize, series: &[T]) -> T {
        let weights = &self.weights[j * self.terms..][j..self.terms];
        let shares = weights.iter().zip(&series[j + 2..]).rev();
        shares.fold(series[0].lift(0.0), |sum, (&weight, a)| a.times_plus(&a.lift(weight), &sum))
    }
}
