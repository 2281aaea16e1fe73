//! Finds a pulse in the model's forcing that lies wholly between two rows, and left no mark on them.

use crate::arith::exact::rough;
use crate::assess::finding::{Diagnosis, Suspicion};
use crate::certificate::{Curve, Step};
use crate::integrate::Field;
use crate::model::{Model, Tape};
use crate::residual::Certification;

/// The times in a step at which the forcing is sampled, and the halvings that place a pulse's edge.
const SAMPLES: usize = 512;
const HALVINGS: usize = 50;
/// A pulse is so many times as high as the forcing's change from row to row.
const PROMINENCE: f64 = 4.0;
/// It was missed if the residual is at least this share of its mean over the step.
const UNACCOUNTED: f64 = 0.1;

pub(super) fn missed(
    model: &Model,
    tape: &Tape,
    rows: &Curve,
    found: &Certification,
) -> Option<Diagnosis> {
    if tape.is_autonomous() {
        return None;
    }
    let mut field = Field::new(tape);
    // Only where a component has its own worst time can a pulse stand out.
    found.components.iter().enumerate().find_map(|(i, (_, bounds))| {
        let k = rows.t.windows(2).position(|t| (t[0].min(t[1])..=t[0].max(t[1])).contains(&bounds.time))?;
        let step = rows.step(k);
        let (height, [from, to]) = pulse(|t| field.value(t, step.y0)[i], step, bounds.time)?;
        let mean = height * (to - from) / (step.t1 - step.t0);
        let (name, [t0, t1, from, to]) = (&model.variables()[i], [step.t0, step.t1, from, to].map(|t| rough(t, 6)));
        let text = format!(
            "The solver seems to have stepped over a pulse: the slope of {name} changes by {} from about t = {from} to {to}, but the rows \
             at t = {t0} and {t1} show nothing of it. Limit the solver's step, or make it stop there.",
            rough(height, 3)
        );
        let diagnosis = Diagnosis { name: Some(name.clone()), time: Some(step.t0), ..Diagnosis::new(Suspicion::MissedSwitch, text) };
        (bounds.lower.value() >= UNACCOUNTED * mean).then_some(diagnosis)
    })
}

/// The height of a pulse of `slope` within a step, and where it is over half that. It may be as
/// narrow as an instant at the time `hint`.
fn pulse(mut slope: impl FnMut(f64) -> f64, step: Step, hint: f64) -> Option<(f64, [f64; 2])> {
    let (first, last) = (slope(step.t0), slope(step.t1));
    let mut rise = |t: f64| {
        let value = slope(t);
        (value - first).abs().min((value - last).abs())
    };
    let samples: Vec<_> = (1..SAMPLES)
        .map(|k| step.time(k as f64 / SAMPLES as f64))
        .chain([hint])
        .map(|t| (rise(t), t))
        .collect();
    let (height, peak) = samples.iter().copied().max_by(|a, b| a.0.total_cmp(&b.0))?;
    let is_narrow = 2 * samples.iter().filter(|sample| sample.0 > 0.5 * height).count() < SAMPLES;
    let edge = |end: f64| {
        let halve = |(inside, outside): (f64, f64), _| match inside.midpoint(outside) {
            middle if rise(middle) > 0.5 * height => (middle, outside),
            middle => (inside, middle),
        };
        (0..HALVINGS).fold((peak, end), halve).0
    };
    (height.is_finite() && height > PROMINENCE * (last - first).abs() && is_narrow)
        .then(|| (height, [step.t0, step.t1].map(edge)))
}
