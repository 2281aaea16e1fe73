//! A whole run, delivered a batch of steps at a time.

use super::events::Events;
use super::{Halt, March, Method, Plan, Stepper, Switches};
use crate::certificate::Curve;
use crate::error::Result;
use crate::model::{Model, Tape};

/// What remains of a trajectory after a batch.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Rest {
    More,
    None,
    /// The run ended early, for this reason.
    Halted(String),
}

/// A trajectory that is read from its start to its end, once.
pub(crate) trait Source {
    /// Its first row, as a curve with as many terms as it can supply.
    fn start(&self) -> Curve;
    /// Adds up to `steps` steps to `curve`, which ends at the last row so far. A curve with no
    /// terms gets the rows alone.
    fn extend(&mut self, curve: &mut Curve, steps: usize) -> Result<Rest>;
    /// The part that has been delivered, from 0 to 1.
    fn fraction(&self) -> f64;
    /// The plan of a run of our own.
    fn plan(&self) -> Option<&Plan> {
        None
    }
}

/// Rows that are at hand.
pub(crate) struct Rows<'a> {
    rows: &'a Curve,
    done: usize,
}

impl Rows<'_> {
    pub(crate) fn of(rows: &Curve) -> Rows<'_> {
        Rows { rows, done: 0 }
    }
}

impl Source for Rows<'_> {
    fn start(&self) -> Curve {
        Curve::starting(self.rows.t[0], self.rows.row(0), 0)
    }

    fn extend(&mut self, curve: &mut Curve, steps: usize) -> Result<Rest> {
        let last = self.rows.steps().min(self.done + steps);
        (self.done + 1..=last).for_each(|k| curve.push(self.rows.t[k], self.rows.row(k), &[]));
        self.done = last;
        Ok(if last == self.rows.steps() { Rest::None } else { Rest::More })
    }

    fn fraction(&self) -> f64 {
        self.done as f64 / self.rows.steps() as f64
    }
}

/// How often the pace of a run is looked at, in steps.
const PACE_WINDOW: u64 = 1 << 16;
/// A run that would need more steps than this, and is not speeding up, is given up.
const HOPELESS: f64 = 2e9;

pub(crate) struct Solver<'a> {
    model: &'a Model,
    pub(crate) plan: Plan,
    pub(crate) march: March<'a>,
    events: Option<Events>,
    taken: u64,
    /// Whether an event has cut a fixed step short.
    is_off_grid: bool,
    /// The time when the pace was last looked at, and the time covered in the window before that.
    paced: (f64, f64),
}

impl<'a> Solver<'a> {
    pub(crate) fn new(model: &'a Model, tape: &'a Tape, plan: Plan) -> Result<Self> {
        Ok(Solver::with_stepper(model, tape, plan.stepper(tape)?, plan))
    }

    pub(crate) fn with_stepper(
        model: &'a Model,
        tape: &'a Tape,
        stepper: Box<dyn Stepper + 'a>,
        plan: Plan,
    ) -> Self {
        let switches = if plan.step.is_some() { Switches::Ignore } else { Switches::Follow };
        let mut march = March::new(tape, stepper, switches);
        march.restart(plan.t0, &plan.start);
        let events = (!model.events.is_empty()).then(|| Events::new(model));
        Solver { model, march, events, taken: 0, is_off_grid: false, paced: (plan.t0, 0.0), plan }
    }

    pub(crate) fn is_done(&self) -> bool {
        (self.march.trial.t == self.plan.t1 || self.plan.steps == Some(self.taken))
            && self.events.as_ref().is_none_or(|events| events.jumps.is_empty())
    }

    /// Takes one step, as the plan says. The jump at an event is a step that takes no time.
    #[inline]
    pub(crate) fn step(&mut self, curve: &mut Curve) -> Result<(), Halt> {
        if let Some(mut events) = self.events.take() {
            let outcome = self.step_among(&mut events, curve);
            self.events = Some(events);
            return outcome;
        }
        self.flow(curve)?;
        self.count_step()
    }

    #[inline]
    fn flow(&mut self, curve: &mut Curve) -> Result<(), Halt> {
        match self.plan.step {
            Some(h) => self.fixed_step(h, curve),
            None => self.march.advance(self.plan.t1, curve),
        }
    }

    fn step_among(&mut self, events: &mut Events, curve: &mut Curve) -> Result<(), Halt> {
        let trial = &self.march.trial;
        if let Some(state) = events.jumps.pop_front() {
            curve.push(trial.t, &state, &[]);
            return Ok(());
        }
        let mut own = Curve::starting(trial.t, &trial.y, self.march.stepper.terms());
        self.flow(&mut own)?;
        let (step, hit) = (own.step(0), events.first(own.step(0)));
        let time = hit.as_ref().map_or(step.t1, |hit| hit.time);
        let theta = (time - step.t0) / (step.t1 - step.t0);
        let (end, q) = if time == step.t1 {
            (step.y1.to_vec(), step.q.to_vec())
        } else {
            (step.values(theta), step.q_until(theta))
        };
        if let Some(hit) = hit {
            self.march.restart(time, &end);
            self.march.restart(time, &events.fire(hit, end.clone())?);
        }
        curve.push(time, &end, if curve.terms == 0 { &[] } else { &q });
        self.is_off_grid = time != step.t1 && self.plan.step.is_some();
        if self.is_off_grid { Ok(()) } else { self.count_step() }
    }

    /// Notes that a step was taken.
    #[inline]
    pub(crate) fn count_step(&mut self) -> Result<(), Halt> {
        self.taken += 1;
        if self.taken.is_multiple_of(PACE_WINDOW)
            && self.plan.steps.is_none()
            && self.plan.step.is_none()
        {
            let t = self.march.trial.t;
            let covered = (t - self.paced.0).abs();
            let (_, before) = std::mem::replace(&mut self.paced, (t, covered));
            let steps_left = (self.plan.t1 - t).abs() / covered * PACE_WINDOW as f64;
            if steps_left > HOPELESS && covered < 1.05 * before {
                return Err(Halt::Stalled);
            }
        }
        Ok(())
    }

    /// The method always uses `h` itself, and the times are multiples of it, rounded once. Only a
    /// last step that does not fit is shortened, and one that goes on from an event.
    fn fixed_step(&mut self, mut h: f64, curve: &mut Curve) -> Result<(), Halt> {
        let mut t1 = h.mul_add((self.taken + 1) as f64, self.plan.t0);
        let excess = (t1 - self.plan.t1) / h;
        if excess > -1e-6 {
            if (excess * h).abs() > 4.0 * f64::EPSILON * t1.abs().max(self.plan.t0.abs()) {
                h = self.plan.t1 - self.march.trial.t;
            }
            t1 = self.plan.t1;
        }
        if self.is_off_grid {
            h = t1 - self.march.trial.t;
        }
        if self.march.attempt(h).is_nan() || !t1.is_finite() {
            let is_implicit = matches!(
                self.plan.method,
                Some(Method::BackwardEuler | Method::Midpoint | Method::Radau)
            );
            return Err(if is_implicit { Halt::Unsolved } else { Halt::NotFinite });
        }
        self.march.accept(t1, curve);
        Ok(())
    }

    pub(crate) fn explain(&self, halt: Halt) -> String {
        let trial = &self.march.trial;
        halt.explain(self.model, self.march.field.tape, trial.t, &trial.y, &self.plan.start)
    }
}

impl Source for Solver<'_> {
    fn start(&self) -> Curve {
        Curve::starting(self.plan.t0, &self.plan.start, self.march.stepper.terms())
    }

    fn extend(&mut self, curve: &mut Curve, steps: usize) -> Result<Rest> {
        for _ in 0..steps {
            if let Err(halt) = self.step(curve) {
                return Ok(Rest::Halted(self.explain(halt)));
            }
            if self.is_done() {
                return Ok(Rest::None);
            }
        }
        Ok(Rest::More)
    }

    fn plan(&self) -> Option<&Plan> {
        Some(&self.plan)
    }

    fn fraction(&self) -> f64 {
        let by_time = (self.march.trial.t - self.plan.t0) / (self.plan.t1 - self.plan.t0);
        self.plan.steps.map_or(by_time, |steps| by_time.max(self.taken as f64 / steps as f64))
    }
}
