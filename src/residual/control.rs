//! Guaranteed defect control: a step is accepted only when its residual is proved small enough.

use super::refine::refine;
use super::tally::{Extreme, Tally};
use crate::arith::{Iv, UpperBound};
use crate::certificate::Curve;
use crate::check::piece::{NORM, Residual};
use crate::error::Result;
use crate::integrate::dense::norm;
use crate::integrate::{Halt, Rest, Solver, Source};
use crate::model::Tape;

/// Steps aim at this share of the allowed residual, and are accepted up to the other.
const AIM: f64 = 0.55;
const ACCEPT: f64 = 0.9;
const ATTEMPTS: usize = 100;

pub(super) struct Controlled<'a> {
    solver: Solver<'a>,
    residual: Residual<'a, Iv>,
    allowed: f64,
    levels: Tally,
}

impl<'a> Controlled<'a> {
    pub(super) fn new(solver: Solver<'a>, tape: &'a Tape, allowed: f64) -> Self {
        let levels = Tally::for_norm(tape.dimension, ACCEPT * allowed);
        Controlled { solver, residual: Residual::new(tape, Iv::ZERO), allowed, levels }
    }

    /// Takes one step, or says why it cannot.
    fn step(&mut self, curve: &mut Curve) -> Result<(), String> {
        let (limit, order) = (self.solver.plan.t1, self.solver.march.stepper.terms() as f64 + 1.0);
        let (mut least, mut is_rounding) = (f64::INFINITY, false);
        for _ in 0..ATTEMPTS {
            let march = &mut self.solver.march;
            let proposed = march
                .aim(limit)
                .and_then(|target| Ok((target, march.propose(target, f64::INFINITY)?)));
            let (target, (reached, error)) = match proposed {
                Ok(proposed) => proposed,
                Err(Halt::Vanished) if is_rounding => break,
                Err(halt) => return Err(self.solver.explain(halt)),
            };
            let (h, step) = (target - march.trial.t, march.step(reached));
            if error.is_nan() {
                march.h = 0.25 * h;
                continue;
            }
            let proved = refine(&self.residual, step, &self.levels, None);
            let extreme = Extreme { upper: proved.norm(), ..proved.sizes[NORM] };
            // Rounding the row costs an ulp over the step's length, so shorter is not always better.
            let rounding =
                0.5 * f64::EPSILON * norm(step.y1.iter().copied()) / (reached - step.t0).abs();
            let size = extreme.floor.min(extreme.upper).max(0.5 * extreme.upper);
            let is_blurred = size <= 1.5 * rounding;
            let factor =
                if is_blurred { 2.0 } else { (AIM * self.allowed / size).powf(order.recip()) };
            if extreme.upper <= ACCEPT * self.allowed {
                march.h = if reached == target { h * factor.clamp(0.5, 4.0) } else { h };
                march.accept(reached, curve);
                return self.solver.count_step().map_err(|halt| self.solver.explain(halt));
            }
            march.h =
                if is_blurred { 1.3 * h } else { (reached - step.t0) * factor.clamp(0.1, 0.9) };
            (least, is_rounding) = (least.min(extreme.upper), is_rounding || is_blurred);
        }
        let t = self.solver.march.trial.t;
        if !least.is_finite() {
            return Err(self.solver.explain(Halt::Vanished));
        }
        let least = UpperBound::of(Iv::point(least));
        Err(format!(
            "a residual of {:e} is under what doubles allow: the run got to t = {t}, where the solution's norm is {:.3e}, and rounding keeps the next step's bound at {least} or more",
            self.allowed,
            norm(self.solver.march.trial.y.iter().copied())
        ))
    }
}

impl Source for Controlled<'_> {
    fn start(&self) -> Curve {
        self.solver.start()
    }

    fn extend(&mut self, curve: &mut Curve, steps: usize) -> Result<Rest> {
        for _ in 0..steps {
            if let Err(reason) = self.step(curve) {
                return Ok(Rest::Halted(reason));
            }
            if self.solver.is_done() {
                return Ok(Rest::None);
            }
        }
        Ok(Rest::More)
    }

    fn fraction(&self) -> f64 {
        self.solver.fraction()
    }
}
