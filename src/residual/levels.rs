//! Quantities that should stay at 0 along a curve: its algebraic equations, and the drift of its
//! invariants. Each is bounded as the residual of a tape that has no slopes.

use super::prover::Prover;
use super::tally::{Extreme, Tally};
use crate::certificate::residual::MAX_INVARIANTS;
use crate::certificate::{Curve, Step};
use crate::check::piece::{EXTRA_DEGREE, NORM};
use crate::error::{Error, Result};
use crate::model::{Model, Tape};
use std::ops::Range;

/// Each variable is moved by this share of its size, to see what an algebraic equation is made of.
const NUDGE: f64 = 1e-6;

pub(super) struct Level {
    /// That of an invariant; `None` for the algebraic equations.
    pub(super) name: Option<String>,
    tape: Tape,
}

impl Level {
    /// Those of a model, and the invariants that are `named`, for a curve with this `start`.
    pub(super) fn all(model: &Model, named: &[String], start: &Curve) -> Result<Vec<Level>> {
        let is_conserved =
            model.hamiltonian.is_some_and(|energy| !model.graph.uses_time(&[energy]))
                && model.events.is_empty();
        let mut names =
            indexmap::IndexSet::<&str>::from_iter(is_conserved.then_some(Model::ENERGY));
        names.extend(named.iter().map(String::as_str));
        if names.len() > MAX_INVARIANTS {
            return Error::options(format!(
                "there are more than the limit of {MAX_INVARIANTS} invariants"
            ));
        }
        let mut levels = Vec::from_iter(
            (model.algebraic > 0).then(|| Level { name: None, tape: model.constraints() }),
        );
        for name in names {
            let mut model = model.clone();
            let quantity = model.add_quantity(name)?;
            levels.push(Level {
                name: Some(name.to_owned()),
                tape: model.drift(quantity, start.t[0], start.row(0)),
            });
        }
        Ok(levels)
    }

    pub(super) fn prover(&self, terms: usize) -> Result<Prover<'_>> {
        self.tape.check_series_size(terms + EXTRA_DEGREE, false).map_err(Error::Options)?;
        Ok(Prover::new(&self.tape, terms, None, false))
    }
}

/// What is proved of a level on some steps.
#[derive(Clone, Copy, Default)]
pub(super) struct Height {
    pub(super) upper: f64,
    /// No work can bring the bound below this.
    floor: f64,
}

impl Height {
    /// On these `steps`, where earlier ones have reached `self`.
    pub(super) fn on(self, prover: &Prover, curve: &Curve, steps: Range<usize>) -> Height {
        if self.upper.is_infinite() {
            return self;
        }
        let mut known = Tally::for_norm(curve.dimension, self.upper);
        known.sizes[NORM] = Extreme { floor: self.floor, ..known.sizes[NORM] };
        let tally = prover.prove(curve, steps, &known).tally;
        let upper =
            if tally.obstacles.is_empty() { tally.sizes[NORM].overall() } else { f64::INFINITY };
        Height { upper, floor: tally.sizes[NORM].floor }
    }

    /// At the two rows of a step that takes no time.
    pub(super) fn at_jump(prover: &Prover, step: Step) -> Height {
        Height { upper: prover.at_jump(step), floor: 0.0 }
    }

    pub(super) fn raise(&mut self, other: Height) {
        (self.upper, self.floor) = (self.upper.max(other.upper), self.floor.max(other.floor));
    }
}

/// An estimate of the size of each algebraic equation's terms, near (t, y), for variables of these `sizes`.
pub(super) fn constraint_sizes(tape: &Tape, t: f64, y: &[f64], sizes: &[f64]) -> Vec<f64> {
    let mut field = crate::integrate::Field::new(tape);
    let (first, mut totals) = (field.value(t, y), vec![0.0; tape.dimension - tape.moving]);
    for (i, size) in sizes.iter().enumerate() {
        let mut moved = y.to_vec();
        moved[i] += NUDGE * size;
        let changes = field
            .value(t, &moved)
            .into_iter()
            .zip(&first)
            .skip(tape.moving)
            .map(|(a, b)| (a - b).abs() / NUDGE);
        totals.iter_mut().zip(changes).for_each(|(total, change)| *total += change);
    }
    totals
}
