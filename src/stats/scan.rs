//! What a fixed-step method does to a model's dynamics, step size by step size.

use super::course::{Course, parts};
use super::drift::{Drift, energies};
use super::estimate::{Estimate, as_exponent};
use super::survey::{Extent, Portrait};
use super::tangent::{Tangent, Variational, switch_note};
use super::verdict::{Behaviour, Evidence};
use crate::arith::UpperBound;
use crate::error::{Error, Result};
use crate::integrate::{Method, Plan, Run};
use crate::model::{Model, Tape};
use crate::progress::Progress;
use rayon::prelude::*;
use serde::Serialize;

const MAX_RUNS: usize = 2000;
const USUAL_ORDER: usize = 4;
const ACCURATE: f64 = 1e-10;

/// Options for [`scan`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScanOptions {
    /// The highest power of h in the modified Hamiltonians; by default 4, or less if that is over
    /// the size limit.
    pub order: Option<usize>,
    /// The length of the start that the exponents leave out; by default a tenth of each run.
    pub transient: Option<f64>,
    /// Seeds the first tangent vector.
    pub seed: u64,
    /// Told how far the runs have come.
    pub progress: Progress,
}

/// The run with one step size.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ScannedRun {
    /// The step size.
    pub step: f64,
    /// The number of steps that were taken.
    pub steps: u64,
    /// The time that was reached.
    pub time: f64,
    /// The verdict, which rests on estimates.
    pub verdict: Behaviour,
    /// Its grounds.
    pub evidence: String,
    /// The largest Lyapunov exponent of the numerical map, per unit of time.
    #[serde(flatten, serialize_with = "as_exponent")]
    pub lyapunov: Option<Estimate>,
    /// Proved bounds on the departure of H₀, H₀ + h²H₂, … from their first values, over all computed
    /// points. There is only the first unless the method is symplectic, and none with no Hamiltonian.
    pub energy_drift: Vec<UpperBound>,
    #[serde(skip)]
    pub(crate) portrait: Portrait,
}

/// The adaptive run that stands for the model's own dynamics.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AccurateRun {
    /// Its method.
    pub method: Method,
    /// Its relative tolerance.
    pub tol: f64,
    /// The time that was reached.
    pub time: f64,
    /// Whether it shows chaos.
    pub chaotic: bool,
    /// Its largest Lyapunov exponent.
    #[serde(flatten, serialize_with = "as_exponent")]
    pub lyapunov: Option<Estimate>,
    /// A proved bound on the drift of H₀ over its rows, if there is a Hamiltonian.
    pub energy_drift: Option<UpperBound>,
    /// Why it stopped early, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub halted: Option<String>,
    #[serde(skip)]
    pub(crate) portrait: Portrait,
}

/// The result of [`scan`].
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "scan")]
#[non_exhaustive]
pub struct Scan {
    /// The method that was scanned.
    pub method: Method,
    /// The runs, in the order of their steps.
    pub runs: Vec<ScannedRun>,
    /// An accurate run, as long as the longest of them.
    pub accurate: AccurateRun,
    /// What limits the meaning of the results.
    pub notes: Vec<String>,
}

/// Runs the method of `run` with each of `steps`, and judges it against an accurate run, whose
/// tolerance is that of `run` or 1e-10. Each run takes as many whole steps as fit its span.
///
/// It uses the threads of the current rayon pool, and its result does not depend on their number.
///
/// ```
/// use orbitcert::{Behaviour, Method, Model, Run, ScanOptions, scan};
///
/// let (model, run) = (Model::built_in("henon-heiles")?, Run::default().with_steps(2000));
/// let run = run.with_method(Method::Leapfrog);
/// let result = scan(&model, &run, &[0.1, 3.0], &ScanOptions::default())?;
/// assert!(result.runs[0].energy_drift[2].value() < 1e-9);
/// assert_eq!(result.runs[1].verdict, Behaviour::BlowUp);
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn scan(model: &Model, run: &Run, steps: &[f64], options: &ScanOptions) -> Result<Scan> {
    model.require_continuous("`scan`")?;
    if model.is_map() {
        let name = model.name();
        return Error::options(format!("`{name}` is a map, and has no step to vary; try `stats`"));
    }
    let tape = model.tape();
    let courses = courses(model, &tape, run, steps, options.transient)?;
    let method_of = |course: &Course| course.plan.method.unwrap_or(Method::Tsit5);
    let (method, mut notes) = (method_of(&courses[1]), Vec::from_iter(switch_note(model, &tape)));
    let modified = modified_energies(model, method, options.order, &mut notes)?;
    let plain = energies(model, method, 0)?;

    let watched = (courses.par_iter().zip(parts(&options.progress, courses.len())))
        .with_max_len(1)
        .map(|(course, progress)| {
            let energies = if course.is_adaptive() { &plain } else { &modified };
            watch(course, energies.as_ref(), options.seed, &progress)
        })
        .collect::<Vec<_>>();
    let mut watched = watched.into_iter().collect::<Result<Vec<_>>>()?;
    let accurate = watched.remove(0);
    let judged = |(run, course): (Watched, &Course)| {
        let (verdict, evidence) = match &run.outcome {
            Ok(evidence) => evidence.judge(accurate.outcome.as_ref().ok()),
            Err(reason) => (Behaviour::BlowUp, reason.clone()),
        };
        let Watched { steps, time, outcome, energy_drift, portrait } = run;
        let (step, lyapunov) = (course.plan.step.unwrap_or(0.0), outcome.ok().map(|e| e.exponent));
        ScannedRun { step, steps, time, verdict, evidence, lyapunov, energy_drift, portrait }
    };
    let runs = watched.into_iter().zip(&courses[1..]).map(judged).collect();
    let accurate = AccurateRun {
        method: method_of(&courses[0]),
        tol: courses[0].plan.tolerance.relative,
        time: accurate.time,
        chaotic: accurate.outcome.as_ref().is_ok_and(Evidence::is_chaotic),
        lyapunov: accurate.outcome.as_ref().ok().map(|evidence| evidence.exponent),
        energy_drift: accurate.energy_drift.first().copied(),
        halted: accurate.outcome.err(),
        portrait: accurate.portrait,
    };
    Ok(Scan { method, runs, accurate, notes })
}

/// The accurate run, and then one for each step.
fn courses<'a>(
    model: &'a Model,
    tape: &'a Tape,
    run: &Run,
    steps: &[f64],
    transient: Option<f64>,
) -> Result<Vec<Course<'a>>> {
    if !(1..=MAX_RUNS).contains(&steps.len()) {
        return Error::options(format!("`--step` takes between 1 and {MAX_RUNS} step sizes"));
    }
    if steps.iter().any(|&h| (h < 0.0) != (steps[0] < 0.0)) {
        return Error::options("the step sizes must all have one sign");
    }
    let course = |&h: &f64| {
        let mut plan = Plan::new(model, &run.clone().with_step(h))?;
        // A shortened last step would belong to another numerical map.
        let (span, h) = (plan.t1 - plan.t0, plan.step.unwrap_or(h));
        plan.steps = plan.steps.or(Some((span / h + 1e-6) as u64));
        plan.t1 = f64::INFINITY.copysign(h);
        if plan.steps == Some(0) {
            return Error::options(format!("a step of {h} is longer than the run"));
        }
        Course::new(model, tape, plan, transient)
    };
    let mut courses = steps.iter().map(course).collect::<Result<Vec<_>>>()?;
    let longest = courses.iter().max_by(|a, b| a.window().total_cmp(&b.window()));
    let (t1, rtol) = (longest.map(|course| course.end), run.rtol.or(Some(ACCURATE)));
    let atol = run.atol.or(rtol);
    let accurate = Plan::new(model, &Run { t0: run.t0, t1, rtol, atol, ..Run::default() })?;
    courses.insert(0, Course::new(model, tape, accurate, transient)?);
    Ok(courses)
}

fn modified_energies(
    model: &Model,
    method: Method,
    order: Option<usize>,
    notes: &mut Vec<String>,
) -> Result<Option<Tape>> {
    if model.hamiltonian.is_some_and(|energy| model.graph.uses_time(&[energy])) {
        notes.push("H depends on the time, so the model itself does not conserve it.".to_owned());
    }
    if let Some(order) = order {
        return energies(model, method, order);
    }
    energies(model, method, USUAL_ORDER).or_else(|_| {
        notes.push("H4 is over the size limit of modified equations, and is left out.".to_owned());
        energies(model, method, 2).or_else(|_| energies(model, method, 0))
    })
}

struct Watched {
    steps: u64,
    time: f64,
    /// What the run shows, or why it stopped.
    outcome: Result<Evidence, String>,
    energy_drift: Vec<UpperBound>,
    portrait: Portrait,
}

fn watch(
    course: &Course,
    energies: Option<&Tape>,
    seed: u64,
    progress: &Progress,
) -> Result<Watched> {
    let Plan { t0, step, ref start, .. } = course.plan;
    let system = Variational::new(course, 1)?;
    let mut tangent = Tangent::new(course, &system, seed)?;
    let mut drift = energies.map(|tape| Drift::new(tape, step.unwrap_or(0.0), t0, start));
    let (mut extent, mut portrait) = (Extent::new(start), Portrait::new(course.model));
    let (mut steps, mut time) = (0, t0);
    portrait.add(t0, start);
    let halted = course.walk(progress, |step| {
        (steps, time) = (steps + 1, step.t1);
        drift.iter_mut().for_each(|drift| drift.add(step.t1, step.y1));
        extent.add(course.place(step.t1), step.y1);
        portrait.add(step.t1, step.y1);
        tangent.follow(step)
    })?;
    let outcome =
        halted.map_or_else(|| Ok(Evidence::new(&tangent.growth, course.window(), extent)), Err);
    let energy_drift = drift.map_or(Vec::new(), |drift| drift.bounds());
    Ok(Watched { steps, time, outcome, energy_drift, portrait })
}
