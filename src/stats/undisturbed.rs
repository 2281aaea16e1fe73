//! The undisturbed orbit, which gives the trials of a disturbance their starts and their scales.

use super::course::Course;
use super::survey::Extent;
use super::tangent::{Tangent, Variational};
use super::twin::moved;
use super::verdict::Evidence;
use crate::error::{Error, Result};
use crate::integrate::Plan;
use crate::integrate::dense::norm;
use crate::progress::Progress;

pub(super) struct Undisturbed {
    /// The time and the state at which each trial starts.
    pub(super) starts: Vec<(f64, Vec<f64>)>,
    pub(super) extent: Extent,
    /// Roughly how fast the orbit turns.
    pub(super) frequency: f64,
    pub(super) is_bounded: bool,
    /// What a tangent vector shows, if one could be carried all the way.
    pub(super) evidence: Option<Evidence>,
}

impl Undisturbed {
    /// Runs for a quarter of the span of `course` for each trial, and for one span at least.
    pub(super) fn new(course: &Course, trials: usize, progress: &Progress) -> Result<Undisturbed> {
        let (Plan { t0, ref start, .. }, span) = (course.plan.clone(), course.window());
        let spans = (trials as f64 / 4.0).max(1.0);
        let plan = moved(&course.plan, t0, start, spans * (course.end - t0));
        let long = Course::new(course.model, course.tape, plan, None)?;
        let system = Variational::new(&long, 1)?;
        let mut tangent = Some(Tangent::new(&long, &system, 0)?);
        let (mut starts, mut extent) = (vec![(t0, start.clone())], Extent::new(start));
        let (mut path, mut lasted) = (0.0, 0.0);
        let halted = long.walk(progress, |step| {
            lasted = (step.t1 - t0).abs();
            path += norm(step.y0.iter().zip(step.y1).map(|(a, b)| a - b));
            extent.add(long.place(step.t1), step.y1);
            tangent.take_if(|tangent| tangent.follow(step).is_err());
            while starts.len() < trials && lasted >= starts.len() as f64 * span / 4.0 {
                starts.push((step.t1, step.y1.to_vec()));
            }
            Ok(())
        })?;
        if let Some(reason) = halted.as_ref().filter(|_| lasted < span) {
            return Error::options(format!("the undisturbed run does not last its span: {reason}"));
        }
        // Far out on an unbounded orbit, rounding swallows a small disturbance.
        let is_bounded = halted.is_none() && !extent.is_growing();
        if !is_bounded {
            starts = vec![(t0, start.clone()); trials];
        }
        let turning = 2.0 * path / (lasted * extent.whole.size());
        let frequency = if course.model.is_map() { 0.75 } else { turning.max(25.0 / span) };
        let complete = tangent.filter(|_| halted.is_none());
        let evidence =
            complete.map(|own| Evidence::new(&own.growth, long.window(), extent.clone()));
        Ok(Undisturbed { starts, extent, frequency, is_bounded, evidence })
    }
}
