//! Drives a method from step to step: it chooses their lengths, and ends them at switches.

use super::dense::norm;
use super::{Field, Halt, Origin, Stepper, Trial};
use crate::certificate::{Curve, Step};
use crate::model::Tape;

/// The next step is this share of what the error suggests, and between the other two multiples of the last.
const SAFETY: f64 = 0.9;
const LEAST_FACTOR: f64 = 0.2;
const MOST_FACTOR: f64 = 10.0;
/// The weights of a step's error and of the one before. More of the second damps the control, and slows it.
const GAINS: [f64; 2] = [0.7, 0.4];
/// The control remembers no smaller error, so that one lucky step does not shorten the next.
const LEAST_ERROR: f64 = 1e-4;

/// What is done about a model's switches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Switches {
    /// Each evaluation chooses its own branches, as in a textbook method.
    Ignore,
    /// The branches are held during a step, which ends where one of them flips.
    Follow,
    /// The field's present branches are held for good.
    Hold,
}

/// About a thousand roundings of the time: switches are not placed more finely than this.
pub(crate) fn instant(t0: f64, t1: f64) -> f64 {
    t0.abs().max(t1.abs()).max((t1 - t0).abs()) / (1u64 << 42) as f64
}

pub(crate) struct March<'a> {
    pub(crate) field: Field<'a>,
    pub(crate) stepper: Box<dyn Stepper + 'a>,
    pub(crate) trial: Trial,
    pub(crate) switches: Switches,
    /// The length to try next; 0 before the first step.
    pub(crate) h: f64,
    /// The logarithm of the last accepted error.
    last_error: f64,
}

impl<'a> March<'a> {
    pub(crate) fn new(tape: &'a Tape, stepper: Box<dyn Stepper + 'a>, switches: Switches) -> Self {
        let zeros = |rows: usize| vec![0.0; rows * tape.dimension];
        let trial = Trial {
            t: 0.0,
            y: zeros(1),
            origin: Origin::New,
            end: zeros(1),
            q: zeros(stepper.terms()),
            is_dense: true,
        };
        let switches = if tape.has_switches() { switches } else { Switches::Ignore };
        March { field: Field::new(tape), stepper, trial, switches, h: 0.0, last_error: 0.0 }
    }

    pub(crate) fn restart(&mut self, t: f64, y: &[f64]) {
        (self.trial.t, self.trial.origin) = (t, Origin::New);
        self.trial.y.copy_from_slice(y);
        (self.h, self.last_error) = (0.0, LEAST_ERROR.ln());
        if self.switches == Switches::Follow {
            self.field.hold_at(t, y);
        }
    }

    /// The step that was last attempted, taken as ending at `t1`.
    pub(crate) fn step(&self, t1: f64) -> Step<'_> {
        let Trial { t, y, end, q, .. } = &self.trial;
        Step { t0: *t, t1, y0: y, y1: end, q }
    }

    /// Attempts a step of `h`, and returns its squared error; NaN if there is no finite result.
    #[inline]
    pub(crate) fn attempt(&mut self, h: f64) -> f64 {
        let error = self.stepper.attempt(&mut self.field, &mut self.trial, h);
        self.trial.origin = Origin::Retry;
        let Trial { end, q, is_dense, .. } = &self.trial;
        let is_finite = |values: &[f64]| values.iter().fold(true, |all, x| all & x.is_finite());
        if is_finite(end) && (!is_dense || is_finite(q)) { error } else { f64::NAN }
    }

    /// Attempts a step to `t1`. If its error is at most `allowed` and a switch flips on the way,
    /// the step is cut there. Returns the time reached and the squared error.
    #[inline]
    pub(crate) fn propose(&mut self, t1: f64, allowed: f64) -> Result<(f64, f64), Halt> {
        if self.switches == Switches::Follow {
            return self.propose_across_switches(t1, allowed);
        }
        Ok((t1, self.attempt(t1 - self.trial.t)))
    }

    fn propose_across_switches(&mut self, t1: f64, allowed: f64) -> Result<(f64, f64), Halt> {
        let (t0, instant) = (self.trial.t, instant(self.trial.t, t1));
        for _ in 0..8 {
            let (error, held) = (self.attempt(t1 - t0), self.field.branches.clone());
            if error.is_nan() {
                // A branch may be undefined beyond its switch, as a root is.
                (self.field.frozen, self.trial.origin) = (false, Origin::New);
                let error = self.attempt(t1 - t0);
                (self.field.frozen, self.field.branches, self.trial.origin) =
                    (true, held, Origin::New);
                return Ok((t1, error));
            }
            if error > allowed || (t1 - t0).abs() <= 4.0 * instant {
                return Ok((t1, error));
            }
            let Trial { y, end, q, .. } = &self.trial;
            let step = Step { t0, t1, y0: y, y1: end, q };
            match first_flip(&mut self.field, step, &held) {
                // The branches that the step moves into are now held; try again with those.
                Some(time) if (time - t0).abs() <= 2.0 * instant => self.trial.origin = Origin::New,
                flip => {
                    self.field.branches = held;
                    let Some(time) = flip else { return Ok((t1, error)) };
                    let theta = (time - t0) / (t1 - t0);
                    (self.trial.end, self.trial.q) = (step.values(theta), step.q_until(theta));
                    self.trial.origin = Origin::New;
                    return Ok((time, error));
                }
            }
        }
        Err(Halt::Sliding)
    }

    /// Adds the last attempt to `curve`, and moves on to its end at `t1`.
    #[inline]
    pub(crate) fn accept(&mut self, t1: f64, curve: &mut Curve) {
        let trial = &mut self.trial;
        curve.push(t1, &trial.end, if curve.terms == 0 { &[] } else { &trial.q });
        std::mem::swap(&mut trial.y, &mut trial.end);
        trial.t = t1;
        let mut is_continued = trial.origin == Origin::Retry;
        if self.switches == Switches::Follow {
            let held = self.field.branches.clone();
            is_continued &= self.field.selects(t1, &trial.y, &held);
        }
        trial.origin = if is_continued { Origin::Next } else { Origin::New };
    }

    /// The end of a step of about `self.h` toward `limit`. It leaves no sliver, since rounding a row
    /// costs a residual of one ulp over the step's length.
    #[inline]
    pub(crate) fn aim(&mut self, limit: f64) -> Result<f64, Halt> {
        let (t, rest) = (self.trial.t, limit - self.trial.t);
        if self.h == 0.0 {
            self.h = self.first_step(rest)?;
        }
        match self.h.abs() {
            h if 1.01 * h >= rest.abs() => Ok(limit),
            h if h <= 4.0 * f64::EPSILON * t.abs() || h < 1e-300 || !(t + self.h).is_finite() => {
                Err(Halt::Vanished)
            }
            h if 1.25 * h >= rest.abs() => Ok(t + 0.5 * rest),
            _ => Ok(t + self.h),
        }
    }

    /// Takes one accepted step toward `limit`, under a proportional-integral control.
    #[inline]
    pub(crate) fn advance(&mut self, limit: f64, curve: &mut Curve) -> Result<(), Halt> {
        let inverse_order = self.stepper.error_order().recip();
        // Only the first attempt takes advice, so that every further one is shorter.
        if self.h != 0.0 {
            self.h = self.stepper.suggest(&self.field, &mut self.trial, self.h);
        }
        loop {
            let target = self.aim(limit)?;
            let h = target - self.trial.t;
            self.trial.is_dense = curve.terms > 0 || self.switches == Switches::Follow;
            let proposal = self.propose(target, 1.0);
            self.trial.is_dense = true;
            let (reached, squared) = proposal?;
            let error = 0.5 * (squared + 1e-100).ln();
            if squared <= 1.0 {
                let factor = SAFETY
                    * ((GAINS[1] * self.last_error - GAINS[0] * error) * inverse_order).exp();
                self.h = h * factor.clamp(LEAST_FACTOR, MOST_FACTOR);
                self.last_error = error.max(LEAST_ERROR.ln());
                self.accept(reached, curve);
                return Ok(());
            }
            self.h = h * (SAFETY * (-GAINS[0] * error * inverse_order).exp()).max(LEAST_FACTOR);
        }
    }

    /// A cautious guess from the slope and its change, which the control soon corrects.
    fn first_step(&mut self, rest: f64) -> Result<f64, Halt> {
        let Trial { t, y, .. } = &self.trial;
        let slope = self.field.value(*t, y);
        let (size, speed) = (norm(y.iter().copied()), norm(slope.iter().copied()));
        if !speed.is_finite() {
            return Err(Halt::Vanished);
        }
        let longest = if rest.is_finite() { 1e-2 * rest.abs() } else { 1.0 };
        let natural = if size > 0.0 && speed > 0.0 { 1e-2 * size / speed } else { 1e-2 * longest };
        Ok(natural.clamp(1e-6 * longest, longest).max(64.0 * instant(*t, *t)).copysign(rest))
    }
}

/// The first time that is found at which the step leaves the branches `held`, apart from an instant
/// at each end. The field is left holding the branches of that time.
pub(crate) fn first_flip(field: &mut Field, step: Step, held: &[f64]) -> Option<f64> {
    const SAMPLES: u32 = 16;
    let h = step.t1 - step.t0;
    let mut stays = |t: f64| field.selects(t, &step.values((t - step.t0) / h), held);
    let margin = instant(step.t0, step.t1).copysign(h);
    let inner = (1..SAMPLES).map(|k| step.t0 + h * f64::from(k) / f64::from(SAMPLES));
    let mut before = step.t0 + margin;
    if !stays(before) {
        return Some(before);
    }
    let mut after = inner.chain([step.t1 - margin]).find(|&t| {
        let flipped = !stays(t);
        before = if flipped { before } else { t };
        flipped
    })?;
    for _ in 0..64 {
        match before.midpoint(after) {
            middle if middle == before || middle == after => break,
            middle if stays(middle) => before = middle,
            middle => after = middle,
        }
    }
    stays(after);
    Some(after)
}
