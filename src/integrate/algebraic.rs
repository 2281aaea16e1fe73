//! Solves a model's algebraic equations for their unknowns.

use super::Field;
use super::jacobian::Jacobian;
use crate::model::Tape;
use nalgebra::DVector;

/// The most rounds of Newton's method, and the most halvings of one of its steps.
const ROUNDS: usize = 100;
const HALVINGS: i32 = 30;
/// It is done when no unknown moves by more than this share of its size.
const SETTLED: f64 = 1e-13;
/// A matrix whose rows and columns have size 1 is singular if a pivot is under this.
const SINGULAR: f64 = 1e-11;

/// `guess`, with values of the unknowns that solve the algebraic equations. `None` if Newton's
/// method finds none, as always where the index is above 1.
pub(crate) fn consistent(tape: &Tape, t: f64, guess: &[f64]) -> Option<Vec<f64>> {
    let (mut field, mut jacobian, first) = (Field::new(tape), Jacobian::new(tape), tape.moving);
    let (count, mut state) = (tape.dimension - first, guess.to_vec());
    let mut values = |state: &[f64]| DVector::from_column_slice(&field.value(t, state)[first..]);
    for _ in 0..ROUNDS {
        let entries = jacobian.at(t, &state, None);
        let mut matrix = jacobian.dense(&entries).view((first, first), (count, count)).into_owned();
        let rows = DVector::from_fn(count, |i, _| matrix.row(i).amax());
        matrix.row_iter_mut().zip(&rows).for_each(|(mut row, size)| row /= *size);
        let columns = DVector::from_fn(count, |j, _| matrix.column(j).amax());
        matrix.column_iter_mut().zip(&columns).for_each(|(mut column, size)| column /= *size);
        let (factors, misses) = (matrix.lu(), values(&state).component_div(&rows));
        if !factors.u().diagonal().iter().all(|pivot| pivot.abs() > SINGULAR) {
            return None;
        }
        let change = factors.solve(&misses)?.component_div(&columns);
        let moved = |share: f64| {
            Vec::from_iter(
                state[..first]
                    .iter()
                    .copied()
                    .chain((0..count).map(|i| state[first + i] - share * change[i])),
            )
        };
        let is_settled = (0..count).all(|i| change[i].abs() <= SETTLED * state[first + i].abs());
        let mut trials = (0..HALVINGS).map(|k| moved(0.5f64.powi(k)));
        let better = trials.find(|trial| values(trial).component_div(&rows).norm() < misses.norm());
        // An unknown that is about 0 stops at the rounding of the other terms.
        let sizes = |values: &[f64]| Vec::from_iter(values.iter().map(|x| x.abs()));
        let terms = jacobian.times(&sizes(&entries), &sizes(&state));
        let is_rounding =
            (0..count).all(|i| (misses[i] * rows[i]).abs() <= SETTLED * terms[first + i]);
        match better {
            Some(better) if is_settled => return Some(better),
            Some(better) => state = better,
            None => return (is_settled || is_rounding).then_some(state),
        }
    }
    None
}
