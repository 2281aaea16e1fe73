//! Proved bounds on the drift of a Hamiltonian, and of its modifications, over computed points.

use crate::arith::{Iv, Number, Real, UpperBound};
use crate::error::Result;
use crate::integrate::Method;
use crate::model::{Model, Tape};
use crate::modified::{derive, is_symplectic};

/// The tape of H₀, H₂, H₄, … through h^`order`; of H₀ alone unless the method is symplectic. `None`
/// if the model has no Hamiltonian.
pub(super) fn energies(model: &Model, method: Method, order: usize) -> Result<Option<Tape>> {
    let Some(energy) = model.hamiltonian else { return Ok(None) };
    if !is_symplectic(method) || order < 2 {
        return Ok(Some(model.lower(&[energy])));
    }
    let found = derive(model, method, order, Ok)?;
    // Both symplectic methods are symmetric, so their odd terms vanish.
    let even: Vec<_> = found.hamiltonian.unwrap_or(vec![energy]).into_iter().step_by(2).collect();
    Ok(Some(found.model.lower(&even)))
}

/// Proves |Eₘ(tₖ, yₖ) − Eₘ(t₀, y₀)| ≤ boundₘ at every row that it is shown, where
/// Eₘ = H₀ + h²·H₂ + … + h²ᵐ·H₂ₘ. The rows and h are the exact doubles, and the rest is interval
/// arithmetic; a row where some Hₘ has no enclosure makes its bound infinite.
pub(super) struct Drift<'a> {
    tape: &'a Tape,
    values: Vec<Iv>,
    h_squared: Iv,
    first: Vec<Iv>,
    /// The hull of each Eₘ over all rows.
    hulls: Vec<Iv>,
}

impl<'a> Drift<'a> {
    pub(super) fn new(tape: &'a Tape, h: f64, t: f64, y: &[f64]) -> Self {
        let (values, h_squared) = (tape.constants(&Iv::ZERO), Iv::point(h).squared());
        let mut drift = Drift { tape, values, h_squared, first: Vec::new(), hulls: Vec::new() };
        drift.evaluate(t, y);
        drift.first = sums(tape, &drift.values, h_squared).collect();
        drift.hulls = drift.first.clone();
        drift
    }

    fn evaluate(&mut self, t: f64, y: &[f64]) {
        self.values.truncate(self.tape.time);
        self.values.extend(std::iter::once(&t).chain(y).map(|&x| Iv::point(x)));
        for (_, op) in self.tape.body() {
            self.values.push(self.tape.operate(op, &self.values, &Iv::ZERO));
        }
    }

    pub(super) fn add(&mut self, t: f64, y: &[f64]) {
        self.evaluate(t, y);
        let energies = sums(self.tape, &self.values, self.h_squared);
        self.hulls.iter_mut().zip(energies).for_each(|(hull, energy)| *hull = hull.hull(&energy));
    }

    pub(super) fn bounds(&self) -> Vec<UpperBound> {
        let pairs = self.hulls.iter().zip(&self.first);
        pairs.map(|(hull, first)| UpperBound::of(hull.minus(first).abs())).collect()
    }
}

/// E₀, E₁, … from the values of the tape.
fn sums(tape: &Tape, values: &[Iv], h_squared: Iv) -> impl Iterator<Item = Iv> {
    tape.outputs.iter().scan((Iv::ZERO, Iv::point(1.0)), move |(sum, power), &slot| {
        (*sum, *power) = (values[slot].times_plus(power, sum), power.times(&h_squared));
        Some(*sum)
    })
}
