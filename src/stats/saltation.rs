//! The matrix by which a jump, of the state or of the field, stretches a small displacement.

use crate::certificate::Step;
use crate::integrate::{Field, Guards};
use crate::model::{Model, Reset, Tape};
use nalgebra::{DMatrix, DVector};

/// Derivatives are central differences, over this share of a variable's size and of the last step.
const NUDGE: f64 = 1e-6;

pub(super) struct Saltation<'a> {
    field: Field<'a>,
    events: Option<(Guards, Vec<Reset>)>,
    /// Whether steps end at the model's switches.
    follows_switches: bool,
    /// The branches of the last step, unless that was a jump; and its length.
    branches: Option<Vec<f64>>,
    length: f64,
    /// Each variable's largest size so far.
    sizes: Vec<f64>,
}

impl<'a> Saltation<'a> {
    pub(super) fn new(model: &Model, tape: &'a Tape, is_adaptive: bool) -> Self {
        Saltation {
            field: Field::new(tape),
            events: (!model.events.is_empty()).then(|| (Guards::new(model), model.resets())),
            follows_switches: is_adaptive && tape.switches_on_state(),
            branches: None,
            length: 1.0,
            sizes: vec![0.0; tape.dimension],
        }
    }

    /// The matrix at the start of the next `step`, if that is a jump or follows a switch.
    pub(super) fn before(&mut self, step: Step) -> Option<DMatrix<f64>> {
        if self.events.is_none() && !self.follows_switches {
            return None;
        }
        self.sizes.iter_mut().zip(step.y0).for_each(|(size, y)| *size = size.max(y.abs()));
        let matrix = if step.t0 == step.t1 { self.at_event(step) } else { self.at_switch(step) };
        matrix.filter(|matrix| matrix.iter().all(|x| x.is_finite()))
    }

    fn at_event(&mut self, step: Step) -> Option<DMatrix<f64>> {
        let branches = self.branches.take();
        let before = self.slope(step.t0, step.y0, branches);
        let after = self.slope(step.t0, step.y1, None);
        let (guards, resets) = self.events.as_mut()?;
        let event = resets.iter().position(|reset| reset.tape.at(step.t0, step.y0) == step.y1)?;
        let nudges = (&self.sizes[..], self.length);
        let guard = derivatives(|t, y| vec![guards.at(t, y)[event]], step, nudges);
        Some(matrix(
            &derivatives(|t, y| resets[event].tape.at(t, y), step, nudges),
            &guard,
            before,
            after,
        ))
    }

    fn at_switch(&mut self, step: Step) -> Option<DMatrix<f64>> {
        self.field.hold_at(step.time(0.5), &step.values(0.5));
        let (new, length) = (
            self.field.branches.clone(),
            std::mem::replace(&mut self.length, (step.t1 - step.t0).abs()),
        );
        let old = self.branches.replace(new.clone()).filter(|_| self.follows_switches)?;
        let switch = old.iter().zip(&new).position(|(old, new)| old != new && !old.is_nan())?;
        let (after, before) =
            (self.slope(step.t0, step.y0, Some(new)), self.slope(step.t0, step.y0, Some(old)));
        let operand = |t: f64, y: &[f64]| {
            self.field.value(t, y);
            vec![self.field.operand(switch)]
        };
        let (guard, n) = (derivatives(operand, step, (&self.sizes, length)), step.y0.len());
        Some(matrix(&DMatrix::identity(n, n + 1), &guard, before, after))
    }

    fn slope(&mut self, t: f64, y: &[f64], branches: Option<Vec<f64>>) -> DVector<f64> {
        self.field.frozen = branches.is_some();
        if let Some(branches) = branches {
            self.field.branches = branches;
        }
        DVector::from_vec(self.field.value(t, y))
    }
}

/// Those of `f` at the start of a step: by each variable, and last by the time.
fn derivatives(
    mut f: impl FnMut(f64, &[f64]) -> Vec<f64>,
    step: Step,
    (sizes, length): (&[f64], f64),
) -> DMatrix<f64> {
    let column = |j: usize| {
        let nudge = NUDGE
            * sizes.get(j).map_or(length.max(NUDGE * step.t0.abs()), |&size| {
                if size > 0.0 { size } else { 1.0 }
            });
        let [ahead, behind] = [nudge, -nudge].map(|nudge| {
            let mut point = [step.y0, &[step.t0]].concat();
            point[j] += nudge;
            DVector::from_vec(f(point[sizes.len()], &point[..sizes.len()]))
        });
        (ahead - behind) / (2.0 * nudge)
    };
    DMatrix::from_columns(&Vec::from_iter((0..=sizes.len()).map(column)))
}

/// DR + (f⁺ − Ṙ)·∇g/ġ, from the derivatives of the reset and of the guard, and the slopes on both sides.
fn matrix(
    reset: &DMatrix<f64>,
    guard: &DMatrix<f64>,
    before: DVector<f64>,
    after: DVector<f64>,
) -> DMatrix<f64> {
    let (n, motion) = (before.len(), before.push(1.0));
    reset.columns(0, n) + (after - reset * &motion) * guard.columns(0, n) / (guard * &motion)[0]
}
