//! One source of rows for a proof, whether they are computed on the way or were stored.

use super::Trajectory;
use crate::certificate::Curve;
use crate::error::{Error, Result};
use crate::integrate::{Method, Plan, Rest, Run, Solver, Source};
use crate::model::{Model, Tape};

/// The computed orbit that a proof is about.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Orbit<'a> {
    /// A run of our own, which is computed on the way.
    Run(&'a Run),
    /// Rows that were computed before.
    Trajectory(&'a Trajectory),
}

impl<'a> From<&'a Run> for Orbit<'a> {
    fn from(run: &'a Run) -> Self {
        Orbit::Run(run)
    }
}

impl<'a> From<&'a Trajectory> for Orbit<'a> {
    fn from(trajectory: &'a Trajectory) -> Self {
        Orbit::Trajectory(trajectory)
    }
}

impl<'a> Orbit<'a> {
    pub(crate) fn trajectory(self) -> Option<&'a Trajectory> {
        match self {
            Orbit::Run(_) => None,
            Orbit::Trajectory(trajectory) => Some(trajectory),
        }
    }

    /// The rows, and the method that makes them if it is ours.
    pub(crate) fn source(
        self,
        model: &'a Model,
        tape: &'a Tape,
    ) -> Result<(Box<dyn Source + 'a>, Option<Method>)> {
        match self {
            Orbit::Run(run) => {
                let solver = Solver::new(model, tape, Plan::new(model, run)?)?;
                let method = solver.plan.method;
                Ok((Box::new(solver), method))
            }
            Orbit::Trajectory(trajectory)
                if trajectory.dimension() != tape.dimension || trajectory.steps() == 0 =>
            {
                let (found, needed) = (trajectory.dimension(), tape.dimension);
                Error::options(format!(
                    "the trajectory needs a step and {needed} variables, and has {} and {found}",
                    trajectory.steps()
                ))
            }
            Orbit::Trajectory(trajectory) if trajectory.has_jumps && model.events.is_empty() => {
                Error::options("the trajectory jumps, and the model has no event (`global`)")
            }
            Orbit::Trajectory(trajectory)
                if !model.events.is_empty()
                    && trajectory.row(trajectory.steps())?.0 < trajectory.row(0)?.0 =>
            {
                Error::options("a model with events runs forward, and the trajectory runs backward")
            }
            Orbit::Trajectory(trajectory) => {
                let start = Curve { terms: trajectory.terms(), ..trajectory.slice(0, 0)? };
                Ok((Box::new(Replay { trajectory, start, done: 0 }), None))
            }
        }
    }
}

struct Replay<'a> {
    trajectory: &'a Trajectory,
    start: Curve,
    done: usize,
}

impl Source for Replay<'_> {
    fn start(&self) -> Curve {
        self.start.clone()
    }

    fn extend(&mut self, curve: &mut Curve, steps: usize) -> Result<Rest> {
        let count = steps.min(self.trajectory.steps() - self.done);
        curve.t.extend(self.trajectory.t.rows(self.done + 1, count)?);
        curve.y.extend(self.trajectory.y.rows(self.done + 1, count)?);
        if let Some(q) = self.trajectory.q.as_ref().filter(|_| curve.terms > 0) {
            curve.q.extend(q.rows(self.done, count)?);
        }
        self.done += count;
        Ok(if self.done == self.trajectory.steps() { Rest::None } else { Rest::More })
    }

    fn fraction(&self) -> f64 {
        self.done as f64 / self.trajectory.steps() as f64
    }
}
