//! Lyapunov exponents: tangent vectors are carried along each step, and made orthonormal again.
//!
//! The orbit is the one that `solve` computes. The variational equations run beside it, and start
//! afresh from each of its rows. With a fixed step they take that step with the same method, which
//! is the exact derivative of the numerical map. In an adaptive run they control their own error:
//! an orbit that has come to rest takes steps far too long for them.

use super::course::Course;
use super::estimate::Batches;
use super::random::Random;
use super::saltation::Saltation;
use crate::certificate::{Curve, Step};
use crate::error::{Error, Result};
use crate::integrate::dense::norm;
use crate::integrate::{March, Origin, Plan, Switches, Tolerance};
use crate::model::graph::{Binary, Id, Node};
use crate::model::{Model, Tape};

/// The most entries that the tangent vectors may have together.
const MAX_ENTRIES: usize = 100_000;
const TOLERANCE: Tolerance = Tolerance { relative: 1e-8, absolute: 1e-8 };
/// How often the pace of the tangent vectors is looked at, in their steps.
const PACE_WINDOW: u64 = 1 << 20;
/// They are given up if they would need more steps than this.
const HOPELESS: f64 = 2e9;

pub(super) fn too_large() -> Error {
    Error::Options("the model's derivatives grow beyond the limit on operations".to_owned())
}

/// Adds a vector of variables to `model`. Returns J times it, where J is the Jacobian of `field`.
pub(super) fn add_vector(model: &mut Model, field: &[Id]) -> Result<Vec<Id>> {
    let vector = model.add_variables(field.len());
    let rate = |node| if let Node::Variable(i) = node { vector.get(i).copied() } else { None };
    model.graph.along(field, rate).ok_or_else(too_large)
}

/// The equations of the state, of the tangent vectors, and perhaps of the logarithm of a volume.
pub(super) struct Variational {
    tape: Tape,
    vectors: usize,
    exponents: usize,
}

impl Variational {
    /// A flow's exponents add up to its mean divergence. That gives the last of a whole spectrum,
    /// however stiff it is, with no vector of its own.
    pub(super) fn new(course: &Course, exponents: usize) -> Result<Variational> {
        let (field, mut wide) = (&course.model.field, course.model.clone());
        if field.len() * exponents > MAX_ENTRIES {
            return Error::options(format!(
                "{exponents} tangent vectors have over {MAX_ENTRIES} entries; lower `--exponents`"
            ));
        }
        let vectors = exponents - usize::from(course.is_adaptive() && exponents == field.len());
        for _ in 0..vectors {
            let slopes = add_vector(&mut wide, field)?;
            wide.field.extend(slopes);
        }
        if vectors < exponents {
            let mut divergence = wide.graph.number(0);
            for (i, &f) in field.iter().enumerate() {
                let own = wide.graph.partial(f, Node::Variable(i)).ok_or_else(too_large)?;
                divergence = wide.graph.binary(Binary::Add, divergence, own);
            }
            wide.add_variables(1);
            wide.field.push(divergence);
        }
        Ok(Variational { tape: wide.tape(), vectors, exponents })
    }
}

pub(super) struct Tangent<'a> {
    course: &'a Course<'a>,
    march: March<'a>,
    saltation: Saltation<'a>,
    vectors: usize,
    /// The logarithm of each direction's growth: over the last step, and over each batch.
    logs: Vec<f64>,
    pub(super) growth: Batches,
    random: Random,
    rows: Curve,
    taken: u64,
    /// The time when the pace was last looked at.
    paced: f64,
}

impl<'a> Tangent<'a> {
    pub(super) fn new(course: &'a Course, system: &'a Variational, seed: u64) -> Result<Self> {
        let plan = Plan { tolerance: TOLERANCE, ..course.plan.clone() };
        let stepper = plan.wide_stepper(course.tape, &system.tape).map_err(|error| {
            Error::Options(format!("{error}, and the tangent vectors count among them"))
        })?;
        let switches = if course.is_adaptive() { Switches::Follow } else { Switches::Ignore };
        let (mut march, mut random) =
            (March::new(&system.tape, stepper, switches), Random::new(seed, 0));
        let start: Vec<f64> = (0..system.tape.dimension).map(|_| random.uniform() - 0.5).collect();
        march.restart(plan.t0, &start);
        let mut tangent = Tangent {
            course,
            march,
            saltation: Saltation::new(course.model, course.tape, course.is_adaptive()),
            vectors: system.vectors,
            logs: vec![0.0; system.exponents],
            growth: Batches::new(system.exponents),
            random,
            rows: Curve::starting(plan.t0, &start, 0),
            taken: 0,
            paced: plan.t0,
        };
        tangent.normalise();
        Ok(tangent)
    }

    /// Carries the vectors along a step of the orbit, or says why they cannot be.
    pub(super) fn follow(&mut self, step: Step) -> Result<(), String> {
        self.march.trial.y[..step.y0.len()].copy_from_slice(step.y0);
        if let Some(matrix) = self.saltation.before(step) {
            self.stretch(&matrix);
        }
        while self.march.trial.t != step.t1 {
            let (from, march) = (self.march.trial.t, &mut self.march);
            let lost =
                || format!("at t = {from}, the model's derivative overflows or is undefined");
            march.trial.origin = Origin::New;
            if march.switches == Switches::Follow {
                march.field.hold_at(from, &march.trial.y);
            }
            if self.course.is_adaptive() {
                let wanted = march.h;
                march.advance(step.t1, &mut self.rows).map_err(|_| lost())?;
                // A step that was cut short says nothing against the length before it.
                if march.trial.t == step.t1 && march.h.abs() < wanted.abs() {
                    march.h = wanted;
                }
            } else if march.attempt(step.t1 - from).is_nan() {
                return Err(lost());
            } else {
                march.accept(step.t1, &mut self.rows);
            }
            self.rows.restart();
            self.normalise();
            let (to, course) = (self.march.trial.t, self.course);
            self.growth.add(course.place(from), course.place(to), (to - from).abs(), &self.logs);
            self.check_pace(to)?;
        }
        Ok(())
    }

    /// The next step counts this growth.
    fn stretch(&mut self, matrix: &nalgebra::DMatrix<f64>) {
        let n = matrix.nrows();
        let (vectors, volume) = self.march.trial.y[n..].split_at_mut(self.vectors * n);
        for vector in vectors.chunks_mut(n) {
            let image = matrix * nalgebra::DVector::from_column_slice(vector);
            vector.copy_from_slice(image.as_slice());
        }
        if let [volume] = volume {
            *volume += matrix.determinant().abs().max(f64::MIN_POSITIVE).ln();
        }
    }

    fn check_pace(&mut self, t: f64) -> Result<(), String> {
        self.taken += 1;
        if self.taken.is_multiple_of(PACE_WINDOW) && self.course.is_adaptive() {
            let covered = t - std::mem::replace(&mut self.paced, t);
            if (self.course.end - t) / covered * PACE_WINDOW as f64 > HOPELESS {
                return Err(format!(
                    "the tangent vectors need steps too short to finish: they got to t = {t}; \
                     lower `--exponents`, or shorten the span"
                ));
            }
        }
        Ok(())
    }

    /// Gram and Schmidt's process, which leaves the growth of each direction in `logs`.
    fn normalise(&mut self) {
        let n = self.course.tape.dimension;
        let (vectors, volume) = self.march.trial.y[n..].split_at_mut(self.vectors * n);
        for j in 0..self.vectors {
            let (earlier, own) = vectors[..(j + 1) * n].split_at_mut(j * n);
            let mut length = orthogonalise(own, earlier);
            self.logs[j] = length.ln();
            // A map may crush a direction outright; any other then takes its place.
            while length < f64::MIN_POSITIVE {
                own.fill_with(|| self.random.uniform() - 0.5);
                length = orthogonalise(own, earlier);
            }
            own.iter_mut().for_each(|x| *x /= length);
        }
        if let [volume] = volume {
            let others: f64 = self.logs[..self.vectors].iter().sum();
            self.logs[self.vectors] = std::mem::take(volume) - others;
        }
    }
}

/// Takes from `vector` its parts along an orthonormal `basis`, and returns the length that is left.
fn orthogonalise(vector: &mut [f64], basis: &[f64]) -> f64 {
    // The second pass removes what rounding left of the first.
    for _ in 0..2 {
        for unit in basis.chunks_exact(vector.len()) {
            let part: f64 = unit.iter().zip(&*vector).map(|(a, b)| a * b).sum();
            vector.iter_mut().zip(unit).for_each(|(x, u)| *x -= part * u);
        }
    }
    norm(vector.iter().copied())
}

/// A remark for a flow whose fixed steps miss what happens at a jump.
pub(super) fn switch_note(model: &Model, tape: &Tape) -> Option<String> {
    (!model.is_map() && tape.switches_on_state()).then(|| {
        "The model switches on its state. With a fixed step, the exponents are those of the method's \
         own map, and leave out the stretching at a jump of f."
            .to_owned()
    })
}
