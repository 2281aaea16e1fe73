//! The statistics of several runs of one model, and whether they agree.

use super::compare::Comparison;
use super::course::{Course, parts};
use super::estimate::{Batches, Estimate};
use super::measure::{Axis, Measure, Sampler};
use super::summary::RunStatistics;
use super::survey::{Extent, Hull, Portrait};
use super::tangent::{Tangent, Variational, switch_note};
use crate::error::{Error, Result};
use crate::integrate::{Plan, Run, Tolerance};
use crate::model::Model;
use crate::progress::Progress;
use crate::trajectory::repeat::Repeats;
use indexmap::IndexMap;
use rayon::prelude::*;
use serde::Serialize;

const MAX_RUNS: usize = 100;
const USUAL_EXPONENTS: usize = 16;
/// The least number of iterates of a map whose run does not say.
const USUAL_ITERATES: f64 = 1e6;

/// Options for [`stats`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct StatsOptions {
    /// The length of the start that is left out; by default a tenth of the run.
    pub transient: Option<f64>,
    /// How many of the largest exponents to estimate; by default all, up to 16.
    pub exponents: Option<usize>,
    /// Seeds the first tangent vectors, the samples and the permutations.
    pub seed: u64,
    /// Told how far the runs have come.
    pub progress: Progress,
}

/// The result of [`stats`]. All of it is estimated.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "stats")]
#[non_exhaustive]
pub struct Statistics {
    /// The runs, in the order given.
    pub runs: Vec<RunStatistics>,
    /// Each complete run against the one that took the most steps; an adaptive one, if any is.
    pub comparisons: Vec<Comparison>,
    /// What limits the meaning of all runs.
    pub notes: Vec<String>,
}

/// Estimates the Lyapunov spectrum, the Kaplan–Yorke dimension and the invariant measure from each
/// of `runs`, and compares the runs. A map with no `steps` or `t1` is iterated at least 10⁶ times.
///
/// It uses the threads of the current rayon pool, and its result does not depend on their number.
///
/// ```
/// use orbitcert::{Model, Run, StatsOptions, stats};
///
/// let runs = [1e-5, 1e-7].map(|tol| Run::default().until(500.0).with_tolerance(tol));
/// let result = stats(&Model::built_in("lorenz")?, &runs, &StatsOptions::default())?;
/// assert!((result.runs[0].lyapunov[0].value - 0.9056).abs() < 0.05);
/// assert!(result.comparisons[0].agrees);
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn stats(model: &Model, runs: &[Run], options: &StatsOptions) -> Result<Statistics> {
    model.require_explicit("`stats`")?;
    let (tape, n) = (model.tape(), model.variables().len());
    let exponents = options.exponents.unwrap_or(n.min(USUAL_EXPONENTS));
    if !(1..=n).contains(&exponents) {
        return Error::options(format!("`--exponents` must be between 1 and {n}"));
    }
    if !(1..=MAX_RUNS).contains(&runs.len()) {
        return Error::options(format!("give between 1 and {MAX_RUNS} runs"));
    }
    let course = |run: &Run| {
        let mut plan = Plan::new(model, run)?;
        if model.is_map() && run.steps.is_none() && run.t1.is_none() {
            plan.t1 = plan.t1.max(plan.t0 + USUAL_ITERATES);
        }
        Course::new(model, &tape, plan, options.transient)
    };
    let courses = runs.iter().map(course).collect::<Result<Vec<_>>>()?;
    let progress = parts(&options.progress, 2 * runs.len());
    let (first, second) = progress.split_at(runs.len());
    let axes = common_axes(&courses, options.seed, first)?;
    let measured = (courses.par_iter().zip(second))
        .map(|(course, progress)| measure(course, &axes, exponents, options.seed, progress))
        .collect::<Vec<_>>();
    let (runs, cells): (Vec<_>, Vec<_>) = measured.into_iter().collect::<Result<_>>()?;

    let complete = (0..runs.len()).filter(|&i| runs[i].halted.is_none());
    let finest =
        complete.clone().max_by_key(|&i| (runs[i].tol.is_some(), runs[i].steps)).unwrap_or(0);
    let compare = |i: usize| {
        let pair = [i, finest];
        Comparison::new(pair, pair.map(|i| &runs[i]), pair.map(|i| &cells[i]), &axes, options.seed)
    };
    let comparisons = complete.filter(|&i| i != finest).map(compare).collect();
    let mut notes = Vec::new();
    if courses.iter().any(|course| !course.is_adaptive()) {
        notes.extend(switch_note(model, &tape));
    }
    Ok(Statistics { runs, comparisons, notes })
}

/// The ranges of all complete runs. Finding them takes a pass of its own, but no memory.
fn common_axes(courses: &[Course], seed: u64, progress: &[Progress]) -> Result<Vec<Axis>> {
    let empty = Hull::new(courses[0].tape.dimension);
    let hull = |(course, progress): (&Course, _)| {
        let (mut sampler, mut hull) = (Sampler::new(course, seed), empty.clone());
        let halted = course.walk(progress, |step| {
            sampler.sample(step, |_, _, y| hull.add(y));
            Ok(())
        })?;
        Ok(halted.is_none().then_some(hull))
    };
    let hulls: Vec<_> = courses.par_iter().zip(progress).map(hull).collect::<Result<_>>()?;
    let mut all = empty.clone();
    for hull in hulls.into_iter().flatten() {
        let (lows, highs): (Vec<_>, Vec<_>) = hull.0.into_iter().unzip();
        all.add(&lows);
        all.add(&highs);
    }
    let coarsest = |part: fn(Tolerance) -> f64| {
        let adaptive = courses.iter().filter(|course| course.is_adaptive());
        adaptive.map(|course| part(course.plan.tolerance)).fold(0.0, f64::max)
    };
    let (relative, absolute) = (coarsest(|t| t.relative).max(1e-14), coarsest(|t| t.absolute));
    Ok(Axis::all(&all, Tolerance { relative, absolute }))
}

/// A run's estimates, and its time in each cell of the grid.
fn measure(
    course: &Course,
    axes: &[Axis],
    exponents: usize,
    seed: u64,
    progress: &Progress,
) -> Result<(RunStatistics, Batches)> {
    let Course { model, plan, .. } = course;
    let system = Variational::new(course, exponents)?;
    let mut tangent = Tangent::new(course, &system, seed)?;
    let (mut sampler, mut measure) = (Sampler::new(course, seed), Measure::new(axes));
    let (mut extent, mut cycle) = (Extent::new(&plan.start), Repeats::default());
    let mut run = RunStatistics {
        tol: course.is_adaptive().then_some(plan.tolerance.relative),
        step: plan.method.and(plan.step),
        method: plan.method,
        steps: 0,
        time: plan.t0,
        end: plan.start.clone(),
        transient: course.transient,
        lyapunov: Vec::new(),
        dimension: None,
        variables: IndexMap::new(),
        halted: None,
        notes: Vec::new(),
        portrait: Portrait::new(model),
    };
    let halted = course.walk(progress, |step| {
        (run.steps, run.time) = (run.steps + 1, step.t1);
        run.end.copy_from_slice(step.y1);
        extent.add(course.place(step.t1), step.y1);
        cycle.see(step.y1);
        if course.place(step.t1) > 0.0 {
            run.portrait.add(step.t1, step.y1);
        }
        sampler.sample(step, |place, weight, y| measure.add(place, weight, y));
        tangent.follow(step)
    })?;
    run.halted = halted;
    if run.halted.is_none() {
        (run.lyapunov, run.dimension) = spectrum(&tangent.growth, course);
        run.variables = model.variables().iter().cloned().zip(measure.marginals()).collect();
        let is_autonomous_map = model.is_map() && !model.graph.uses_time(&model.field);
        run.notes = remarks(
            &run,
            &extent,
            cycle.found.map(|repeat| repeat.length as u64).filter(|_| is_autonomous_map),
        );
    }
    Ok((run, measure.cells))
}

/// The exponents, largest first, and the dimension.
fn spectrum(growth: &Batches, course: &Course) -> (Vec<Estimate>, Option<Estimate>) {
    let exponents = growth.estimate(<[f64]>::to_vec);
    let mut order: Vec<usize> = (0..exponents.len()).collect();
    order.sort_by(|&a, &b| exponents[b].value.total_cmp(&exponents[a].value));
    // The dimension jumps where a leading exponent crosses zero, as a limit cycle's does by chance.
    let is_zero = |x: Estimate| x.value.abs() <= (2.0 * x.error).max(0.01 / course.window());
    let dimension = growth.estimate(|rates| {
        let rates = order.iter().map(|&i| if is_zero(exponents[i]) { 0.0 } else { rates[i] });
        vec![kaplan_yorke(rates, course.tape.dimension)]
    });
    let sorted = order.iter().map(|&i| exponents[i]).collect();
    (sorted, dimension.first().copied().filter(|dimension| !dimension.value.is_nan()))
}

/// The dimension at which volumes neither grow nor shrink; NaN if more exponents are needed.
fn kaplan_yorke(exponents: impl ExactSizeIterator<Item = f64>, n: usize) -> f64 {
    let (mut sum, count) = (0.0, exponents.len());
    for (j, exponent) in exponents.enumerate() {
        if sum + exponent < 0.0 {
            return j as f64 + sum / exponent.abs();
        }
        sum += exponent;
    }
    if count == n { n as f64 } else { f64::NAN }
}

fn remarks(run: &RunStatistics, extent: &Extent, period: Option<u64>) -> Vec<String> {
    let mut notes = Vec::new();
    let Estimate { value: largest, error } = run.lyapunov[0];
    let is_unstable = largest > 2.0 * error;
    if let Some(period) = period.filter(|_| is_unstable) {
        notes.push(format!(
            "The computed orbit ends in an exact cycle of period {period}, which is unstable. The \
             estimates describe that cycle, and not a typical orbit."
        ));
    } else if extent.is_growing() {
        notes.push("The orbit keeps growing, so there may be no attractor to describe.".to_owned());
    } else if is_unstable && extent.is_at_rest() {
        notes.push("The orbit rests at an unstable point; try another start.".to_owned());
    } else if run.steps < 1000 && !extent.is_at_rest() {
        notes.push("The run is short, so the errors are rough; lengthen it.".to_owned());
    }
    if run.dimension.is_none() {
        notes.push("The dimension needs more exponents; raise `--exponents`.".to_owned());
    }
    notes
}
