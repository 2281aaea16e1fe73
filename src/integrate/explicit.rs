//! Explicit methods with a fixed step, and the iteration of a map.

use super::dense::hermite;
use super::{Field, Stepper, Trial};
use crate::model::Tape;

/// y ↦ f(t, y).
pub(super) struct Iteration;

impl Stepper for Iteration {
    fn terms(&self) -> usize {
        0
    }

    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, _: f64) -> f64 {
        field.evaluate(trial.t, &trial.y, &mut trial.end);
        0.0
    }
}

/// Its interpolant is the straight line.
pub(super) struct Euler;

impl Stepper for Euler {
    fn terms(&self) -> usize {
        0
    }

    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, h: f64) -> f64 {
        field.evaluate(trial.t, &trial.y, &mut trial.end);
        trial.end.iter_mut().zip(&trial.y).for_each(|(end, y)| *end = y + h * *end);
        0.0
    }
}

/// The classical method, with its cubic dense output: the slopes at the ends are k₁ and k₄.
pub(super) struct Rk4 {
    slopes: Vec<[f64; 4]>,
}

impl Rk4 {
    pub(super) fn new(dimension: usize) -> Rk4 {
        Rk4 { slopes: vec![[0.0; 4]; dimension] }
    }
}

impl Stepper for Rk4 {
    fn terms(&self) -> usize {
        2
    }

    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, h: f64) -> f64 {
        for (stage, part) in [0.0, 0.5 * h, 0.5 * h, h].into_iter().enumerate() {
            for ((state, y), k) in field.state().iter_mut().zip(&trial.y).zip(&self.slopes) {
                *state = if stage == 0 { *y } else { y + part * k[stage - 1] };
            }
            field.run(trial.t + part);
            self.slopes.iter_mut().enumerate().for_each(|(i, k)| k[stage] = field.output(i));
        }
        for (i, k) in self.slopes.iter().enumerate() {
            let change = h / 6.0 * (k[0] + 2.0 * k[1] + 2.0 * k[2] + k[3]);
            trial.end[i] = trial.y[i] + change;
            [trial.q[i], trial.q[trial.y.len() + i]] = hermite(change, h * k[0], h * k[3]);
        }
        0.0
    }
}

/// Drift, kick, drift. Its interpolant is Hermite's cubic.
pub(super) struct Leapfrog {
    is_position: Vec<bool>,
    first: Vec<f64>,
}

/// Which variables are positions, if their slopes depend on the other variables alone, and the
/// others' on the positions alone. They come in pairs (q, p), or all positions come first.
pub(crate) fn positions(tape: &Tape) -> Option<Vec<bool>> {
    let n = tape.dimension;
    let is_separable = |is_position: &Vec<bool>| {
        // Bit 0 marks a value that depends on a momentum, and bit 1 one that depends on a position.
        let mut uses = vec![0u8; tape.ops.len()];
        (0..n).for_each(|i| uses[tape.variable(i)] = 1 << u8::from(is_position[i]));
        for (slot, op) in tape.body() {
            uses[slot] = op.operands().iter().fold(0, |all, &operand| all | uses[operand]);
        }
        (0..n).all(|i| uses[tape.outputs[i]] & uses[tape.variable(i)] == 0)
    };
    let orders = [(0..n).map(|i| i % 2 == 0).collect(), (0..n).map(|i| 2 * i < n).collect()];
    orders.into_iter().find(is_separable).filter(|_| n.is_multiple_of(2))
}

impl Leapfrog {
    pub(super) fn new(tape: &Tape) -> Option<Leapfrog> {
        Leapfrog::repeated(tape, tape.dimension)
    }

    /// For `dimension` variables that repeat those of `tape` in their roles.
    pub(super) fn repeated(tape: &Tape, dimension: usize) -> Option<Leapfrog> {
        let is_position = positions(tape)?.into_iter().cycle().take(dimension).collect();
        Some(Leapfrog { is_position, first: vec![0.0; dimension] })
    }
}

impl Stepper for Leapfrog {
    fn terms(&self) -> usize {
        2
    }

    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, h: f64) -> f64 {
        let n = trial.y.len();
        trial.end.copy_from_slice(&trial.y);
        for (stage, (drift, part)) in
            [(true, 0.5 * h), (false, h), (true, 0.5 * h)].into_iter().enumerate()
        {
            field.state().copy_from_slice(&trial.end);
            field.run(trial.t + 0.5 * h * stage as f64);
            if stage == 0 {
                (0..n).for_each(|i| self.first[i] = field.output(i));
            }
            for i in (0..n).filter(|&i| self.is_position[i] == drift) {
                trial.end[i] += part * field.output(i);
            }
        }
        field.state().copy_from_slice(&trial.end);
        field.run(trial.t + h);
        for i in 0..n {
            let change = trial.end[i] - trial.y[i];
            [trial.q[i], trial.q[n + i]] = hermite(change, h * self.first[i], h * field.output(i));
        }
        0.0
    }
}
