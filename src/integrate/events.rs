//! Finds a model's events on the steps of a run, in doubles.

use super::Halt;
use crate::certificate::Step;
use crate::model::{Model, Reset, Tape};
use std::collections::VecDeque;

/// A step's guards are sampled so often; and four times as often while they look rough, up to the other number.
const SAMPLES: usize = 16;
const MOST_SAMPLES: usize = 4096;
/// They look rough if a third difference is over this share of their range.
const ROUGH: f64 = 0.05;
/// The first step after an event is also sampled at so many ever shorter times.
const HALVINGS: i32 = 44;
/// Events pile up if one happens twice within this share of the time.
const PILED: f64 = 1e-11;

/// The guards of a model, each of which rises through 0 at its event.
pub(crate) struct Guards {
    tape: Tape,
    values: Vec<f64>,
}

impl Guards {
    pub(crate) fn new(model: &Model) -> Guards {
        let tape = model.guards();
        Guards { values: tape.constants(&0.0), tape }
    }

    pub(crate) fn at(&mut self, t: f64, y: &[f64]) -> Vec<f64> {
        self.values.truncate(self.tape.time);
        self.values.extend(std::iter::once(&t).chain(y));
        for (_, op) in self.tape.body() {
            self.values.push(self.tape.operate(op, &self.values, &0.0));
        }
        self.tape.outputs.iter().map(|&slot| self.values[slot]).collect()
    }

    fn on(&mut self, step: Step, t: f64) -> Vec<f64> {
        if t == step.t1 {
            self.at(t, step.y1)
        } else {
            self.at(t, &step.values((t - step.t0) / (step.t1 - step.t0)))
        }
    }

    /// Times from a step's start to its end, with the guards then; so dense that no sign change is likely to hide.
    pub(crate) fn samples(&mut self, step: Step) -> Vec<(f64, Vec<f64>)> {
        let mut count = SAMPLES;
        loop {
            let times = (0..=count).map(|k| step.time(k as f64 / count as f64));
            let mut samples: Vec<_> = times.map(|t| (t, self.on(step, t))).collect();
            if count < MOST_SAMPLES && (0..self.tape.outputs.len()).any(|j| is_rough(&samples, j)) {
                count *= 4;
                continue;
            }
            let peaks: Vec<f64> = samples.windows(3).flat_map(peaks).collect();
            samples.extend(peaks.into_iter().map(|t| (t, self.on(step, t))));
            samples.sort_by(|a, b| a.0.total_cmp(&b.0));
            return samples;
        }
    }
}

/// Whether guard `j` is near enough to 0, and bends enough, to cross it between its samples.
fn is_rough(samples: &[(f64, Vec<f64>)], j: usize) -> bool {
    let values: Vec<f64> = samples.iter().map(|sample| sample.1[j]).collect();
    let (least, most) = values
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), &x| (least.min(x), most.max(x)));
    let bend =
        values.windows(4).map(|v| (v[3] - 3.0 * (v[2] - v[1]) - v[0]).abs()).fold(0.0, f64::max);
    bend > ROUGH * (most - least) && least.max(-most) < most - least
}

/// The vertices of the parabolas through three samples, for the guards that turn there.
fn peaks(three: &[(f64, Vec<f64>)]) -> impl Iterator<Item = f64> {
    (0..three[0].1.len()).filter_map(|j| {
        let [a, b, c] = [0, 1, 2].map(|k| three[k].1[j]);
        let offset = 0.5 * (a - c) / (a - 2.0 * b + c);
        (offset.abs() < 1.0).then(|| three[1].0 + offset * (three[2].0 - three[1].0))
    })
}

pub(super) struct Events {
    guards: Guards,
    resets: Vec<Reset>,
    /// When each event last happened.
    times: Vec<f64>,
    /// Whether the next step is the first after an event, or of the run.
    is_fresh: bool,
    /// The states after each of the latest events, that the run has yet to show.
    pub(super) jumps: VecDeque<Vec<f64>>,
}

/// The first instant of a step at which some guard has risen to 0.
pub(super) struct Hit {
    pub(super) time: f64,
    /// The guards just before.
    before: Vec<f64>,
}

fn risen<'a>(before: &'a [f64], after: &'a [f64]) -> impl Iterator<Item = usize> + 'a {
    (0..before.len()).filter(|&j| before[j] < 0.0 && after[j] >= 0.0)
}

impl Events {
    pub(super) fn new(model: &Model) -> Events {
        let times = vec![f64::NAN; model.events.len()];
        Events {
            guards: Guards::new(model),
            resets: model.resets(),
            times,
            is_fresh: true,
            jumps: VecDeque::new(),
        }
    }

    pub(super) fn first(&mut self, step: Step) -> Option<Hit> {
        let mut samples = self.guards.samples(step);
        if std::mem::take(&mut self.is_fresh) {
            let early =
                (1..=HALVINGS).rev().map(|k| step.t0 + (samples[1].0 - step.t0) * 0.5f64.powi(k));
            let early: Vec<_> = early.map(|t| (t, self.guards.on(step, t))).collect();
            samples.splice(1..1, early);
        }
        let pair =
            samples.windows(2).find(|pair| risen(&pair[0].1, &pair[1].1).next().is_some())?;
        let ((mut earlier, mut before), mut time) = (pair[0].clone(), pair[1].0);
        loop {
            let middle = earlier.midpoint(time);
            if middle == earlier || middle == time {
                return Some(Hit { time, before });
            }
            match self.guards.on(step, middle) {
                values if risen(&before, &values).next().is_some() => time = middle,
                values => (earlier, before) = (middle, values),
            }
        }
    }

    /// Makes each event happen whose guard has risen, by the flow or by another's reset. Returns the state after all.
    pub(super) fn fire(
        &mut self,
        Hit { time, mut before }: Hit,
        mut state: Vec<f64>,
    ) -> Result<Vec<f64>, Halt> {
        let mut due = VecDeque::new();
        loop {
            let now = self.guards.at(time, &state);
            due.extend(risen(&before, &now));
            let Some(event) = due.pop_front() else { break };
            if (time - std::mem::replace(&mut self.times[event], time)).abs() <= PILED * time.abs()
            {
                return Err(Halt::PileUp);
            }
            (before, state) = (now, self.resets[event].tape.at(time, &state));
            if state.iter().any(|x| !x.is_finite()) {
                return Err(Halt::BadReset);
            }
            self.jumps.push_back(state.clone());
        }
        self.is_fresh = true;
        Ok(state)
    }
}
