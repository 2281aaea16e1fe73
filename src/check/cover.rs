//! Confirms the upper bounds on a curve's residual by covering each step with pieces, and the lower
//! bounds at their points.

use super::glance::Glance;
use super::piece::{COMPONENTS, EXTRA_DEGREE, Fault, MAX_PIECES, NORM, Piece, RELATIVE, Residual};
use super::{Monitor, strict_lower};
use crate::arith::{Big, Iv, LowerBound, Real};
use crate::certificate::residual::{Elsewhere, Supremum};
use crate::certificate::{Checked, Curve, Step, refuse};
use crate::files::npy::Array;
use crate::model::{Model, Tape};
use rayon::prelude::*;
use rug::Rational;
use std::collections::BTreeMap;
use std::sync::OnceLock;

/// The precisions that are tried in turn where doubles are too coarse.
const BITS: [u32; 2] = [128, 1024];

pub(super) struct Witness {
    pub(super) t: Array,
    pub(super) y: Array,
    pub(super) q: Array,
}

impl Witness {
    pub(super) fn steps(&self) -> usize {
        self.q.shape[0]
    }

    fn curve(&self, first: usize, steps: usize) -> Checked<Curve> {
        Ok(Curve {
            dimension: self.y.shape[1],
            terms: self.q.shape[1],
            t: self.t.rows(first, steps + 1)?,
            y: self.y.rows(first, steps + 1)?,
            q: self.q.rows(first, steps)?,
        })
    }

    /// The first step that ends at or after `time`, in the direction of travel.
    fn step_at(&self, time: f64) -> Checked<usize> {
        let start = self.t.rows(0, 1)?[0];
        let (mut first, mut last) = (0, self.steps() - 1);
        while first < last {
            let middle = first.midpoint(last);
            let end = self.t.rows(middle + 1, 1)?[0];
            let is_reached = if start < end { time <= end } else { time >= end };
            (first, last) = if is_reached { (first, middle) } else { (middle + 1, last) };
        }
        Ok(first)
    }
}

/// What each size must stay within.
#[derive(Default)]
pub(super) struct Limits<'a> {
    /// Inside a window, and outside.
    pub(super) everywhere: Vec<f64>,
    pub(super) elsewhere: Vec<f64>,
    pub(super) windows: BTreeMap<usize, Vec<Piece>>,
    /// Names the steps that have no limit at all.
    pub(super) exceptions: Option<&'a Elsewhere>,
    /// Whether a step may take no time. It then has no slope, and only its rows count.
    pub(super) has_jumps: bool,
}

/// Why one kind of interval did not confirm a step.
enum Doubt {
    /// At this θ, this size is at least this large, which is over its limit.
    Exceeded(f64, usize, Iv),
    Undefined(f64, Fault),
    /// More precision may help.
    Unsettled(f64),
    /// More precision will not.
    Exhausted,
}

pub(super) struct Checker<'a> {
    model: &'a Model,
    tape: &'a Tape,
    glance: Option<Glance<'a>>,
    doubles: Residual<'a, Iv>,
    /// `None` for a model too large for rug.
    finer: Option<[OnceLock<Residual<'a, Big>>; BITS.len()]>,
    limits: Limits<'a>,
    monitor: &'a Monitor<'a>,
}

impl<'a> Checker<'a> {
    pub(super) fn new(
        model: &'a Model,
        tape: &'a Tape,
        terms: usize,
        limits: Limits<'a>,
        monitor: &'a Monitor,
    ) -> Checked<Self> {
        tape.check_series_size(terms + EXTRA_DEGREE, false)?;
        let finer =
            tape.check_series_size(terms + EXTRA_DEGREE, true).ok().map(|()| Default::default());
        let (glance, doubles) = (Glance::new(tape), Residual::new(tape, Iv::ZERO));
        Ok(Checker { model, tape, glance, doubles, finer, limits, monitor })
    }

    fn finer(&self) -> impl Iterator<Item = &Residual<'a, Big>> {
        let at = |(cell, bits): (_, u32)| {
            OnceLock::get_or_init(cell, || Residual::new(self.tape, Big::zero(bits)))
        };
        self.finer.iter().flatten().zip(BITS).map(at)
    }

    fn describe(&self, size: usize) -> String {
        match size {
            NORM => "the residual".to_owned(),
            RELATIVE => "the relative residual".to_owned(),
            _ => format!("the residual of {}", self.model.variables()[size - COMPONENTS]),
        }
    }

    pub(super) fn upper_bounds(&self, witness: &Witness, forward: bool) -> Checked<()> {
        let block = (1 << 19) / ((witness.q.shape[1] + 2) * witness.y.shape[1]) + 1;
        for first in (0..witness.steps()).step_by(block) {
            let curve = witness.curve(first, block.min(witness.steps() - first))?;
            if let Some(k) = curve.t.windows(2).position(|t| {
                if t[0] == t[1] { !self.limits.has_jumps } else { (t[0] < t[1]) != forward }
            }) {
                return refuse(format!(
                    "the times of t.npy are out of order at row {}",
                    first + k + 1
                ));
            }
            let steps = (0..curve.steps()).into_par_iter();
            steps
                .find_map_first(|k| self.step(first + k, curve.step(k)).err())
                .map_or(Ok(()), Err)?;
            self.monitor.report((first + curve.steps()) as f64 / witness.steps() as f64);
        }
        Ok(())
    }

    fn step(&self, index: usize, step: Step) -> Checked<()> {
        if step.t0 == step.t1 {
            return match self.doubles.at_jump(step) <= self.limits.everywhere[NORM] {
                true => Ok(()),
                false => refuse(format!("the bound does not hold at the jump at t = {}", step.t0)),
            };
        }
        if self.limits.exceptions.is_some_and(|exceptions| exceptions.excepts(index)) {
            return Ok(());
        }
        self.monitor.check_deadline()?;
        if self.glance.as_ref().is_some_and(|glance| glance.confirms(step, &self.limits.elsewhere))
        {
            return Ok(());
        }
        let windows = self.limits.windows.get(&index).map_or(&[][..], Vec::as_slice);
        let mut outcome = self.cover(&self.doubles, step, windows);
        let mut finer = self.finer();
        while let Err(Doubt::Unsettled(_) | Doubt::Undefined(..)) = outcome {
            let Some(residual) = finer.next() else { break };
            outcome = self.cover(residual, step, windows);
        }
        let place = |theta| format!("t = {} (step {index})", step.time(theta));
        match outcome {
            Ok(()) => Ok(()),
            Err(Doubt::Exceeded(theta, size, value)) => {
                let (size, value) = (self.describe(size), LowerBound::of(value));
                refuse(format!(
                    "{size} is at least {value} at {}, which is over the claimed bound",
                    place(theta)
                ))
            }
            Err(Doubt::Undefined(theta, Fault { term, .. })) => {
                refuse(format!("{} may be undefined at {}", self.model.term(term), place(theta)))
            }
            Err(Doubt::Unsettled(theta)) => {
                refuse(format!("the claimed bound cannot be confirmed near {}", place(theta)))
            }
            Err(Doubt::Exhausted) => {
                self.monitor.check_deadline()?;
                refuse(format!(
                    "the claimed bound is not confirmed by {MAX_PIECES} pieces of step {index}"
                ))
            }
        }
    }

    /// Covers the step with pieces on each of which every size is within its limit.
    fn cover<R: Real>(
        &self,
        residual: &Residual<R>,
        step: Step,
        windows: &[Piece],
    ) -> Result<(), Doubt> {
        let limits_on = |piece: Piece| {
            let window = windows.get(windows.partition_point(|window| window.to < piece.to));
            if window.is_some_and(|window| window.from <= piece.from) {
                &self.limits.everywhere
            } else {
                &self.limits.elsewhere
            }
        };
        let mut pending = vec![Piece::WHOLE];
        for _ in 0..2 * MAX_PIECES {
            let Some(piece) = pending.pop() else { return Ok(()) };
            if self.monitor.check_deadline().is_err() {
                break;
            }
            let limits = limits_on(piece);
            let found = residual.ceilings(step, piece, limits);
            let suspect = match &found {
                Ok(found) => match (0..limits.len()).find(|&size| found.upper[size] > limits[size])
                {
                    Some(size) => found.peak[size],
                    None => continue,
                },
                Err(_) => piece.point(0.5),
            };
            // If a single point is not within the limits, no cutting will help.
            let sizes =
                residual.at(step, suspect).map_err(|fault| Doubt::Undefined(suspect, fault))?;
            let limits = limits_on(Piece { from: suspect, to: suspect });
            if let Some(size) = (0..limits.len()).find(|&size| sizes[size].lo() > limits[size]) {
                return Err(Doubt::Exceeded(suspect, size, sizes[size]));
            }
            match piece.halves() {
                Some([left, right])
                    if sizes.iter().zip(limits).all(|(size, limit)| size.hi() <= *limit) =>
                {
                    pending.extend([right, left]);
                }
                _ => {
                    return Err(found.map_or_else(
                        |fault| Doubt::Undefined(suspect, fault),
                        |_| Doubt::Unsettled(suspect),
                    ));
                }
            }
        }
        Err(Doubt::Exhausted)
    }

    pub(super) fn lower_bound(
        &self,
        witness: &Witness,
        size: usize,
        claim: Supremum,
    ) -> Checked<()> {
        self.monitor.check_deadline()?;
        let name = self.describe(size);
        let indices = match claim.step {
            Some(index) => index..index.saturating_add(1),
            None => witness.step_at(claim.time).map(|index| index..index + 2)?,
        };
        for index in indices.take_while(|&index| index < witness.steps()) {
            let curve = witness.curve(index, 1)?;
            let step = curve.step(0);
            let theta = claim.theta.unwrap_or((claim.time - step.t0) / (step.t1 - step.t0));
            if !(0.0..=1.0).contains(&theta) || !is_time_of(step, theta, claim.time) {
                continue;
            }
            let lower = strict_lower(claim.lower);
            if lower <= 0.0
                || reaches(&self.doubles, step, theta, size, lower)
                || self.finer().any(|finer| reaches(finer, step, theta, size, lower))
            {
                return Ok(());
            }
        }
        refuse(format!(
            "{name} does not reach its claimed lower bound {:e} at t = {}",
            claim.lower, claim.time
        ))
    }
}

/// Whether `time` is within 2⁻⁴⁹·max(|t0|, |t1|, 2⁻¹⁰²²) of the time at θ, in exact arithmetic.
fn is_time_of(step: Step, theta: f64, time: f64) -> bool {
    let exact = [step.t0, step.t1, theta, time].map(Rational::from_f64);
    let [Some(t0), Some(t1), Some(theta), Some(time)] = exact else { return false };
    let miss = (t1 - &t0) * theta + &t0 - time;
    miss.abs() << 49u32 <= step.t0.abs().max(step.t1.abs()).max(f64::MIN_POSITIVE)
}

fn reaches<R: Real>(
    residual: &Residual<R>,
    step: Step,
    theta: f64,
    size: usize,
    lower: f64,
) -> bool {
    residual.at(step, theta).is_ok_and(|sizes| sizes[size].lo() >= lower)
        && residual.is_steady(step, theta, size)
}

#[cfg(test)]
mod tests;
