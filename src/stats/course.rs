//! A run that is watched step by step, with a transient that the statistics leave out.

use crate::certificate::Step;
use crate::error::{Error, Result};
use crate::integrate::{Plan, Solver, Source};
use crate::model::{Model, Tape};
use crate::progress::Progress;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

/// Shows `watch` each step, and the part of the run that is done, until it breaks off. Returns why
/// the solver stopped early, if it did.
pub(super) fn walk(
    solver: &mut Solver,
    progress: &Progress,
    mut watch: impl FnMut(Step) -> ControlFlow<Option<String>>,
) -> Option<String> {
    let mut curve = solver.start();
    for count in 1u64.. {
        if let Err(halt) = solver.step(&mut curve) {
            return Some(solver.explain(halt));
        }
        if let ControlFlow::Break(reason) = watch(curve.step(0)) {
            return reason;
        }
        if solver.is_done() {
            break;
        }
        curve.restart();
        if count.is_multiple_of(1 << 12) {
            progress.report(solver.fraction());
        }
    }
    None
}

/// Divides the progress of some work among `count` parts that may run at once.
pub(super) fn parts(progress: &Progress, count: usize) -> Vec<Progress> {
    const WHOLE: f64 = 1e6;
    let total = std::sync::Arc::new(AtomicU64::new(0));
    let part = |_| {
        let (progress, total, own) = (progress.clone(), total.clone(), AtomicU64::new(0));
        Progress::new(move |fraction| {
            let done = (fraction * WHOLE) as u64;
            let gain = done.saturating_sub(own.fetch_max(done, Ordering::Relaxed));
            let sum = total.fetch_add(gain, Ordering::Relaxed) + gain;
            progress.report(sum as f64 / WHOLE / count as f64);
        })
    };
    (0..count).map(part).collect()
}

pub(super) struct Course<'a> {
    pub(super) model: &'a Model,
    pub(super) tape: &'a Tape,
    pub(super) plan: Plan,
    /// The last time.
    pub(super) end: f64,
    /// The length of the start that is left out.
    pub(super) transient: f64,
}

impl<'a> Course<'a> {
    /// The transient is by default a tenth of the run.
    pub(super) fn new(
        model: &'a Model,
        tape: &'a Tape,
        plan: Plan,
        transient: Option<f64>,
    ) -> Result<Self> {
        let mut solver = Solver::new(model, tape, plan.clone())?;
        let end = match (plan.steps, plan.step) {
            (None, _) => plan.t1,
            (Some(steps), Some(h)) => h.mul_add(steps as f64, plan.t0),
            // Only the run itself can tell where so many adaptive steps end.
            (Some(_), None) => {
                walk(&mut solver, &Progress::default(), |_| ControlFlow::Continue(()));
                let reached = solver.march.trial.t;
                if reached == plan.t0 { reached + 1.0 } else { reached }
            }
        };
        let span = (end - plan.t0).abs();
        if !span.is_finite() {
            return Error::options("the run's span is too long for a double");
        }
        let transient = transient.unwrap_or(span / 10.0);
        if !(0.0..span).contains(&transient) {
            return Error::options(format!(
                "`--transient` must be at least 0, and shorter than the run, which lasts {span}"
            ));
        }
        Ok(Course { model, tape, plan, end, transient })
    }

    /// The length of what follows the transient.
    pub(super) fn window(&self) -> f64 {
        (self.end - self.plan.t0).abs() - self.transient
    }

    /// A time on a scale that is 0 at the end of the transient, and 1 at the end of the run.
    pub(super) fn place(&self, t: f64) -> f64 {
        ((t - self.plan.t0).abs() - self.transient) / self.window()
    }

    /// Whether the steps are chosen by a tolerance, so that the run stands for the flow itself.
    pub(super) fn is_adaptive(&self) -> bool {
        self.plan.step.is_none()
    }

    /// Runs the course, unless `watch` gives a reason to stop. Returns why it ended early.
    pub(super) fn walk(
        &self,
        progress: &Progress,
        mut watch: impl FnMut(Step) -> Result<(), String>,
    ) -> Result<Option<String>> {
        let mut solver = Solver::new(self.model, self.tape, self.plan.clone())?;
        let halted = walk(&mut solver, progress, |step| match watch(step) {
            Ok(()) => ControlFlow::Continue(()),
            Err(reason) => ControlFlow::Break(Some(reason)),
        });
        progress.report(1.0);
        Ok(halted)
    }
}
