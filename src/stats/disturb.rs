//! Chaos as sensitivity to persistent disturbances: bounded solutions that start together, and are
//! disturbed by ε, separate after a time that is proportional to ln(1/ε).

use super::course::{Course, parts};
use super::estimate::{Estimate, as_exponent};
use super::random::Random;
use super::regression::line;
use super::twin::{Parting, moved, part, random_wave};
use super::undisturbed::Undisturbed;
use super::verdict::Evidence;
use crate::error::{Error, Result};
use crate::integrate::{Plan, Run};
use crate::model::Model;
use crate::model::graph::{Binary, Id};
use crate::progress::Progress;
use rayon::prelude::*;
use serde::Serialize;

const MAX_TRIALS: usize = 1000;
const MAX_SIZES: usize = 100;

crate::named::named! {
    /// How the distance between two disturbed solutions grows with the time.
    pub enum Growth ("growth") {
        /// More slowly than √t.
        Bounded = "bounded",
        /// Like t, as under resonance or shear.
        Linear = "linear",
        /// Like a power of t between 1.5 and 3.
        Polynomial = "polynomial",
        /// Faster than t³.
        Exponential = "exponential",
        /// As fast, but in bursts that do not add up to a positive Lyapunov exponent, as at the
        /// jumps of a relaxation oscillation.
        Intermittent = "intermittent",
    }
}

/// Options for [`disturb`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DisturbOptions {
    /// The sizes ε; by default each power of ten from 1e-3 to 1e-10.
    pub eps: Vec<f64>,
    /// Variables, each with an expression that is added to its equation, times ε, in one of the two
    /// solutions. By default both get seeded sums of sines, in every equation.
    pub disturbance: Vec<(String, String)>,
    /// The distance at which solutions have separated; by default a tenth of the orbit's size, and
    /// at most 1.
    pub separation: Option<f64>,
    /// The number of starts along the undisturbed orbit; by default 16.
    pub trials: usize,
    /// Seeds the disturbances.
    pub seed: u64,
    /// Told how far the trials have come.
    pub progress: Progress,
}

impl Default for DisturbOptions {
    fn default() -> Self {
        DisturbOptions {
            eps: vec![1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10],
            disturbance: Vec::new(),
            separation: None,
            trials: 16,
            seed: 0,
            progress: Progress::default(),
        }
    }
}

/// The trials with one size of disturbance.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Separation {
    /// The size.
    pub eps: f64,
    /// The number of trials in which the solutions separated within the span.
    pub separated: usize,
    /// The mean time that they took.
    pub time: Option<Estimate>,
}

/// The result of [`disturb`]. All of it is estimated.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "disturbance")]
#[non_exhaustive]
pub struct Disturbance {
    /// Whether the orbit is bounded and keeps moving, and solutions separate exponentially.
    pub chaotic: bool,
    /// How their distance grows.
    pub growth: Growth,
    /// The p for which it grows like tᵖ, in each trial's run with the least ε.
    pub power: Option<Estimate>,
    /// The slope of the time to separate against ln(1/ε), where the growth is exponential. It
    /// estimates the reciprocal of the largest Lyapunov exponent.
    pub slope: Option<Estimate>,
    /// That line's time at ε = 1.
    pub intercept: Option<Estimate>,
    /// The largest Lyapunov exponent of the undisturbed orbit.
    #[serde(flatten, serialize_with = "as_exponent")]
    pub lyapunov: Option<Estimate>,
    /// The times to separate, from the largest ε down.
    pub points: Vec<Separation>,
    /// The distance at which solutions count as separated.
    pub separation: f64,
    /// The longest time that a trial was followed for.
    pub span: f64,
    /// The number of trials.
    pub trials: usize,
    /// What limits the meaning of the results.
    pub notes: Vec<String>,
}

/// Estimates how long two solutions take to separate under persistent disturbances of each size.
/// The first trial starts where `run` does, and each other a quarter of its span further along the
/// undisturbed orbit. A trial stops at the first size that does not separate within the span.
///
/// It uses the threads of the current rayon pool, and its result does not depend on their number.
///
/// ```
/// use orbitcert::{DisturbOptions, Growth, Model, Run, disturb};
///
/// let mut options = DisturbOptions::default();
/// options.disturbance = vec![("v".to_owned(), "cos(t)".to_owned())];
/// let result = disturb(&Model::built_in("oscillator")?, &Run::default(), &options)?;
/// assert_eq!((result.growth, result.chaotic), (Growth::Linear, false));
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn disturb(model: &Model, run: &Run, options: &DisturbOptions) -> Result<Disturbance> {
    model.require_continuous("a disturbance")?;
    let sizes = checked_sizes(options)?;
    let (tape, mut model) = (model.tape(), model.clone());
    let given = given_disturbance(&mut model, &options.disturbance)?;
    let course = Course::new(&model, &tape, Plan::new(&model, run)?, Some(0.0))?;
    let span = course.end - course.plan.t0;
    let progress = parts(&options.progress, options.trials + 1);
    let base = Undisturbed::new(&course, options.trials, &progress[options.trials])?;
    let size = base.extent.whole.size();
    let separation =
        options.separation.unwrap_or(if size > 0.0 { size.min(10.0) / 10.0 } else { 1.0 });

    let trial = |(index, (t0, start)): (usize, &(f64, Vec<f64>))| {
        let (mut model, mut random) = (model.clone(), Random::new(options.seed, index));
        let mut wave = |_| random_wave(&mut model.graph, base.frequency, &mut random);
        let pushes = (given.clone())
            .unwrap_or_else(|| [(); 2].map(|()| (0..tape.dimension).map(&mut wave).collect()));
        let mut partings: Vec<Parting> = Vec::new();
        for &eps in &sizes {
            if partings.last().is_none_or(|last| last.time.is_some()) {
                let plan = moved(&course.plan, *t0, start, span);
                partings.push(part(&model, &tape, plan, &pushes, eps, separation)?);
            }
        }
        progress[index].report(1.0);
        Ok(partings)
    };
    let trials: Vec<_> = base.starts.par_iter().enumerate().map(trial).collect::<Result<_>>()?;
    if trials.iter().flatten().all(|run| run.power.is_none()) {
        let halted = trials.iter().flatten().find_map(|run| run.halted.as_deref());
        let reason = halted.unwrap_or("the distance has no time to grow; lengthen the span");
        return Error::options(format!("no trial shows how the solutions part: {reason}"));
    }
    Ok(conclude(&trials, &sizes, &base, separation, span.abs()))
}

/// The sizes, from the largest down.
fn checked_sizes(options: &DisturbOptions) -> Result<Vec<f64>> {
    let mut sizes = options.eps.clone();
    sizes.sort_by(|a, b| b.total_cmp(a));
    sizes.dedup();
    let is_positive = |x: &f64| *x > 0.0 && x.is_finite();
    if !(2..=MAX_SIZES).contains(&sizes.len()) || !sizes.iter().all(is_positive) {
        return Error::options(format!("`--eps` takes from 2 to {MAX_SIZES} positive sizes"));
    }
    if !options.separation.iter().all(is_positive) {
        return Error::options("`--separation` must be positive");
    }
    if !(1..=MAX_TRIALS).contains(&options.trials) {
        return Error::options(format!("`--trials` must be between 1 and {MAX_TRIALS}"));
    }
    Ok(sizes)
}

/// The disturbances of the two solutions, if the user gives one.
fn given_disturbance(
    model: &mut Model,
    terms: &[(String, String)],
) -> Result<Option<[Vec<Id>; 2]>> {
    let none = vec![model.graph.number(0); model.field.len()];
    let mut given = none.clone();
    for (name, text) in terms {
        let (i, term) = model.add_term(name, text)?;
        given[i] = model.graph.binary(Binary::Add, given[i], term);
    }
    Ok((!terms.is_empty()).then_some([none, given]))
}

fn conclude(
    trials: &[Vec<Parting>],
    sizes: &[f64],
    base: &Undisturbed,
    separation: f64,
    span: f64,
) -> Disturbance {
    let point = |(k, &eps): (usize, &f64)| {
        let times: Vec<f64> = trials.iter().filter_map(|trial| trial.get(k)?.time).collect();
        Separation { eps, separated: times.len(), time: Estimate::mean(&times) }
    };
    let points: Vec<_> = sizes.iter().enumerate().map(point).collect();
    let powers: Vec<f64> = trials.iter().filter_map(|trial| trial.last()?.power).collect();
    let power = Estimate::mean(&powers);
    let is_recurrent = base.is_bounded && !base.extent.is_at_rest();
    let is_sensitive = base.evidence.as_ref().map(Evidence::is_chaotic);
    let growth = match power.map_or(0.0, |power| power.value) {
        ..0.5 => Growth::Bounded,
        ..1.5 => Growth::Linear,
        ..3.0 => Growth::Polynomial,
        _ if is_recurrent && is_sensitive == Some(false) => Growth::Intermittent,
        _ => Growth::Exponential,
    };
    // One trial's times share an orbit, so each trial gives one line, and their scatter the error.
    let own_line = |trial: &Vec<Parting>| {
        let times = sizes.iter().zip(trial).filter_map(|(eps, run)| Some((-eps.ln(), run.time?)));
        line(&times.collect::<Vec<_>>()).filter(|_| growth == Growth::Exponential)
    };
    let (slopes, intercepts): (Vec<_>, Vec<_>) = trials.iter().filter_map(own_line).unzip();
    let (slope, intercept) = (Estimate::mean(&slopes), Estimate::mean(&intercepts));

    let mut notes = Vec::new();
    if !base.is_bounded {
        notes.push("The undisturbed orbit is not bounded, so it is not chaotic.".to_owned());
    } else if base.extent.is_at_rest() {
        notes.push("The undisturbed orbit comes to rest, so it is not chaotic.".to_owned());
    }
    let chaotic = is_recurrent && growth == Growth::Exponential;
    if growth == Growth::Intermittent {
        notes.push(
            "The exponent is not clearly positive: the orbit has fast jumps, or the span is short."
                .to_owned(),
        );
    } else if is_sensitive == Some(true) && !chaotic {
        notes.push("The exponent is positive, so a longer span may well show chaos.".to_owned());
    }
    if growth == Growth::Exponential && points.iter().any(|point| point.separated < trials.len()) {
        let bias =
            "Some trials did not separate in time, which lowers the slope; lengthen the span.";
        notes.push(bias.to_owned());
    }
    if let Some(reason) = trials.iter().flatten().find_map(|run| run.halted.as_ref()) {
        notes.push(format!("A disturbed run stopped early: {reason}."));
    }
    let largest = base.starts.iter().flat_map(|start| &start.1).fold(0.0, |a, y| y.abs().max(a));
    if sizes.iter().any(|&eps| eps < 1e-13 * largest) {
        notes.push("The least ε is close to the rounding of the state, or below it.".to_owned());
    }
    let trials = trials.len();
    Disturbance {
        chaotic,
        growth,
        power,
        slope,
        intercept,
        lyapunov: base.evidence.as_ref().map(|evidence| evidence.exponent),
        points,
        separation,
        span,
        trials,
        notes,
    }
}
