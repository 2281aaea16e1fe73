//! Holds a curve against its model's events: it bounds each jump, and looks for crossings with none.

use crate::arith::{Real, UpperBound};
use crate::certificate::{Curve, Step};
use crate::check::jumps::{Fit, Jumps};
use crate::integrate::Guards;
use crate::model::Model;
use serde::Serialize;
use std::ops::Range;

/// A guard has crossed once it has been this share of its size below 0, and then as far above.
const CLEARLY: f64 = 1e-6;
/// So many missed events are listed.
const LISTED: usize = 100;

/// A repeated time of a trajectory, held against the event that fits it best.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Jump {
    /// That time.
    pub time: f64,
    /// The event's number among the model's, from 1.
    pub event: usize,
    /// The size of its guard, before the jump.
    pub guard: UpperBound,
    /// The distance from the state after the jump to the one that the event gives.
    pub reset: UpperBound,
}

/// A place where an event's guard crosses 0 and the trajectory does not jump. It is found by sampling.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MissedEvent {
    /// About when.
    pub time: f64,
    /// The event's number among the model's, from 1.
    pub event: usize,
}

pub(super) struct Lookout {
    exact: Jumps,
    guards: Guards,
    /// For each guard: its largest size so far, and the last time at which it was below 0, if it is armed.
    sizes: Vec<f64>,
    armed: Vec<Option<f64>>,
    pub(super) jumps: Vec<Jump>,
    pub(super) missed: Vec<MissedEvent>,
    /// An estimate of the worst jump's distance from its event, free of units; and its time.
    pub(super) misfit: (f64, f64),
}

impl Lookout {
    pub(super) fn new(model: &Model) -> Lookout {
        let (count, (jumps, missed, misfit)) = (model.events.len(), Default::default());
        Lookout {
            exact: Jumps::new(model),
            guards: Guards::new(model),
            sizes: vec![0.0; count],
            armed: vec![None; count],
            jumps,
            missed,
            misfit,
        }
    }

    /// Takes in the next `steps`. The variables have these `sizes`.
    pub(super) fn see(&mut self, curve: &Curve, steps: Range<usize>, sizes: &[f64]) {
        for step in steps.map(|k| curve.step(k)) {
            if step.t0 == step.t1 { self.jump(step, sizes) } else { self.flow(step) }
        }
    }

    fn flow(&mut self, step: Step) {
        let samples = self.guards.samples(step);
        for (_, values) in &samples {
            self.sizes
                .iter_mut()
                .zip(values)
                .for_each(|(size, value)| *size = size.max(value.abs()));
        }
        for (time, values) in samples {
            for (event, &value) in values.iter().enumerate() {
                let (margin, armed) = (CLEARLY * self.sizes[event], &mut self.armed[event]);
                if value < -margin || (value < 0.0 && armed.is_some()) {
                    *armed = Some(time);
                } else if let Some(time) =
                    armed.take_if(|_| value > margin).filter(|_| self.missed.len() < LISTED)
                {
                    self.missed.push(MissedEvent { time, event: event + 1 });
                }
            }
        }
    }

    fn jump(&mut self, step: Step, sizes: &[f64]) {
        let share = |miss: f64, size: f64| if miss == 0.0 { 0.0 } else { miss / size };
        let misfit = |event: usize, fit: &Fit| {
            let misses = fit.misses.iter().zip(sizes).map(|(miss, &size)| share(miss.mag(), size));
            misses.fold(share(fit.guard.mag(), self.sizes[event]), f64::max)
        };
        let fits = self
            .exact
            .fits(step.t0, step.y0, step.y1)
            .enumerate()
            .map(|(event, fit)| (misfit(event, &fit), event, fit));
        let Some((misfit, event, fit)) = fits.min_by(|a, b| a.0.total_cmp(&b.0)) else { return };
        let [guard, reset] = fit.bounds().map(UpperBound::claimed);
        self.jumps.push(Jump { time: step.t0, event: event + 1, guard, reset });
        if misfit > self.misfit.0 {
            self.misfit = (misfit, step.t0);
        }
        self.armed[event] = None;
    }
}
