//! A few steps of a run, on which explanations are tried.

use crate::assess::stages::Stages;
use crate::certificate::{Curve, Step};
use crate::deadline::Deadline;
use crate::error::Result;
use crate::integrate::dense::norm;
use crate::integrate::{Course, Pilot};
use crate::model::Tape;

/// The steps that are taken, at even intervals; fewer, down to the other number, for many variables.
const MOST_STEPS: usize = 32;
const FEWEST_STEPS: usize = 4;
const VALUES: usize = 1024;
/// The terms of an accurate solution, and the most steps that it takes across one of the run's.
pub(super) const TERMS: usize = 15;
const EFFORT: usize = 1000;
/// An explanation must cut the misfit by this factor.
pub(super) const TELLING: f64 = 5.0;

#[derive(Clone)]
pub(super) struct Sample {
    /// Each has one step.
    pub(super) steps: Vec<Curve>,
    /// Each variable's largest size in the run, or 1 if that is 0.
    pub(super) sizes: Vec<f64>,
    /// In the model as it is: the misfit of each step that the true solution was followed across.
    pub(super) misfits: Vec<Option<Vec<f64>>>,
    pub(super) deadline: Deadline,
}

impl Sample {
    pub(super) fn new(stages: &Stages, deadline: &Deadline) -> Result<Sample> {
        let (trajectory, all) = (stages.trajectory, stages.trajectory.steps());
        let count = (VALUES / trajectory.dimension()).clamp(FEWEST_STEPS, MOST_STEPS).min(all);
        let steps = (0..count)
            .map(|k| trajectory.slice((2 * k + 1) * all / (2 * count), 1))
            .collect::<Result<_>>()?;
        let sizes =
            stages.sizes.largest.iter().map(|&size| if size > 0.0 { size } else { 1.0 }).collect();
        let sample = Sample { steps, sizes, misfits: Vec::new(), deadline: deadline.clone() };
        Ok(Sample { misfits: sample.misfits_in(&stages.model.tape(), 1.0), ..sample })
    }

    pub(super) fn step(&self, k: usize) -> Step<'_> {
        self.steps[k].step(0)
    }

    /// How far each step's second row is from the true solution through its first, over each
    /// variable's size. A unit of the run's time is `clock` units of the model's.
    pub(super) fn misfits_in(&self, tape: &Tape, clock: f64) -> Vec<Option<Vec<f64>>> {
        let mut pilot = Pilot::new(tape, TERMS, &self.sizes, &self.deadline);
        let misfit = |k: usize| {
            let step =
                Step { t0: clock * self.step(k).t0, t1: clock * self.step(k).t1, ..self.step(k) };
            let path = pilot.fly(Course { steps: [1, EFFORT], ..Course::across(step) })?;
            Some(self.in_sizes(step.y1, path.row(path.steps())))
        };
        (0..self.steps.len()).map(misfit).collect()
    }

    /// `to` − `from`, over each variable's size.
    pub(super) fn in_sizes(&self, to: &[f64], from: &[f64]) -> Vec<f64> {
        (0..to.len()).map(|i| (to[i] - from[i]) / self.sizes[i]).collect()
    }

    /// How far step `k` moves, in the same terms.
    pub(super) fn motion(&self, k: usize) -> f64 {
        norm(self.in_sizes(self.step(k).y1, self.step(k).y0).into_iter())
    }

    /// The norm of some `misfits`, over that of the motion. A step with none counts as all wrong.
    pub(super) fn badness(&self, misfits: &[Option<Vec<f64>>]) -> f64 {
        let size = |(k, misfit): (usize, &Option<Vec<f64>>)| {
            misfit.as_ref().map_or(self.motion(k), |misfit| norm(misfit.iter().copied()))
        };
        norm(misfits.iter().enumerate().map(size))
            / norm((0..misfits.len()).map(|k| self.motion(k))).max(f64::EPSILON)
    }

    /// Whether a change that leaves this `badness` explains the run.
    pub(super) fn is_explained_by(&self, badness: f64) -> bool {
        TELLING * badness <= self.badness(&self.misfits).min(0.5)
    }
}

/// The value that this `share` of `values` lie below.
pub(super) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied()
}
