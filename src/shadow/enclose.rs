//! Encloses the true solution from an exact start.

use super::allowance;
use super::closer::First;
use super::enclosure::{ByVariable, Crossing, EncloseOptions, Enclosure, RunError, written};
use super::forward::Carrier;
use super::mesh::{Centres, Mesh};
use super::sets;
use super::system::System;
use super::watch::Watch;
use crate::arith::{Big, LowerBound, UpperBound, exact};
use crate::certificate::chain::{
    Chain, ChainArrays, CrossingClaim, CrossingsClaim, ENCLOSURE_KIND, Enclosed, EnclosureClaim,
    ExactTimes, RunClaim, StrayClaim,
};
use crate::certificate::{self, Curve};
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::files::Output;
use crate::integrate::{Plan, Rest, Run, Source};
use crate::model::Model;
use crate::trajectory::Orbit;
use crate::trajectory::sizes::is_useless;
use rug::Rational;

/// Just the two ends of a span, for a solution that is compared with nothing.
struct Span(Plan);

impl Source for Span {
    fn start(&self) -> Curve {
        Curve::starting(self.0.t0, &self.0.start, 0)
    }

    fn extend(&mut self, curve: &mut Curve, _: usize) -> Result<Rest> {
        curve.push(self.0.t1, &self.0.start, &[]);
        Ok(Rest::None)
    }

    fn fraction(&self) -> f64 {
        0.0
    }
}

/// The rows that an enclosure passes through.
struct Route<'a> {
    source: Box<dyn Source + 'a>,
    /// Whether they are a computed orbit, to be compared with the true solution.
    is_compared: bool,
    /// The last time, if that is known beforehand.
    end: Option<f64>,
    exact: ExactTimes,
}

impl<'a> Route<'a> {
    fn new(system: &'a System, orbit: Orbit<'a>, options: &EncloseOptions) -> Result<Self> {
        let model = system.model;
        let run = match orbit {
            Orbit::Run(run) => run,
            Orbit::Trajectory(trajectory) => {
                let (source, end) = (
                    orbit.source(model, &system.program.tape)?.0,
                    trajectory.row(trajectory.steps())?.0,
                );
                return Ok(Route {
                    source,
                    is_compared: true,
                    end: Some(end),
                    exact: ExactTimes::default(),
                });
            }
        };
        let (mut plan, is_compared) =
            (Plan::new(model, run)?, names_solver(run, model) || options.max_error.is_some());
        if model.is_map()
            && let Some(steps) = plan.steps
        {
            plan.t1 = plan.t0 + steps as f64;
        }
        let end = Some(plan.t1).filter(|end| end.is_finite());
        let source = if is_compared {
            orbit.source(model, &system.program.tape)?.0
        } else {
            Box::new(Span(plan))
        };
        // A run that counts its steps has no end that was written.
        let written = run.span(model).into_iter().take(if end.is_some() { 2 } else { 1 });
        let exact = if model.is_map() { ExactTimes::default() } else { ExactTimes::new(written) };
        Ok(Route { source, is_compared, end, exact })
    }
}

fn names_solver(run: &Run, model: &Model) -> bool {
    run.method.is_some()
        || run.step.or(run.rtol).or(run.atol).is_some()
        || (run.steps.is_some() && !model.is_map())
}

/// Proves bounds on the exact solution from the model's exact start, or from a trajectory's first
/// row. The proof is in `proofs/shadow.md`.
///
/// A trajectory, a run that names its method, step or tolerance, and any run under `max_error` is
/// also compared with that solution. Otherwise only the run's span matters.
///
/// ```
/// use orbitcert::{EncloseOptions, Model, Run, enclose};
///
/// let growth = Model::parse("growth", "x' = x\ninit x=1")?;
/// let result = enclose(&growth, &Run::default().until(1.0), &EncloseOptions::default())?;
/// assert!(result.state[0].1.lower.starts_with("2.71828182845904"));
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn enclose<'a>(
    model: &Model,
    orbit: impl Into<Orbit<'a>>,
    options: &EncloseOptions,
) -> Result<Enclosure> {
    let (orbit, deadline) = (orbit.into(), Deadline::new(options.time_limit, &options.interrupt));
    check_request(model, orbit, options)?;
    if let (Orbit::Run(run), false) = (orbit, options.ranges.is_empty()) {
        return sets::enclose(model, run, options, &deadline);
    }
    let mut model = starting_with(model, orbit)?;
    let watched = options.crossing.as_deref().map(|text| model.add_quantity(text)).transpose()?;
    let system = System::new(&model, watched, options.precision, Deadline::default())?;
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let Route { source, is_compared, end, exact } = Route::new(&system, orbit, options)?;

    let start = model.exact_start(&Chain { limbs: system.limbs(), ..Chain::default() }.precise());
    let mesh = Mesh::new(&system, source, Centres::Solution(start.clone()), exact.clone());
    let (t0, arrays) = (
        mesh.rows.t[0],
        output
            .is_some()
            .then(|| ChainArrays::new(start.len(), system.limbs(), false, system.has_switches())),
    );
    let allowed = options.max_error.unwrap_or(f64::INFINITY);
    let mut watch = Watch::new(allowed, arrays, &options.progress, end.map(|end| [t0, end]));
    watch.allowance = options.allowance.as_ref();
    let mut carrier =
        Carrier::new(&system, mesh, First::Start(start.clone()), end, deadline.clone());
    let cause = carrier.run(&mut watch)?;

    let cause = cause.map(|cause| cause.explain(&system, deadline.reason()));
    let ending = Ending { cause, halt: carrier.mesh.halt() };
    let (arrays, zeros) = (watch.arrays.take(), std::mem::take(&mut watch.zeros));
    let mut result = outcome(&system, watch, (t0, start), &exact, ending);
    result.crossings = watched.map(|_| zeros.iter().map(|zero| crossing(&system, zero)).collect());
    if !is_compared {
        result.run = None;
    }
    if let Some(trajectory) = orbit.trajectory() {
        result.notes = [trajectory.notes(), &result.notes].concat();
    }
    if deadline.is_due() {
        result.notes.extend(carrier.mesh.remark());
    }
    if let (Some(output), Some(arrays), 1..) = (output, arrays, result.steps) {
        let claim = claim(&system, &result, &exact, options);
        certificate::write(output, ENCLOSURE_KIND, &model, &claim, &arrays.named())?;
        result.certificate_written = true;
    }
    Ok(result)
}

fn check_request(model: &Model, orbit: Orbit, options: &EncloseOptions) -> Result<()> {
    if options.max_error.is_some_and(|allowed| allowed.is_nan() || allowed <= 0.0) {
        return Error::options("`--max-error` must be positive");
    }
    if options.crossing.is_some() && model.is_map() {
        return Error::options("`--crossing` needs a flow");
    }
    let is_bare = matches!(orbit, Orbit::Run(run) if !names_solver(run, model))
        && options.max_error.is_none()
        && options.crossing.is_none();
    if is_bare || options.ranges.is_empty() {
        return Ok(());
    }
    Error::options(
        "ranges stand for many solutions, so they go with no trajectory, method, tolerance, `--max-error` or `--crossing`",
    )
}

/// Why the proof ended early, if it did; and why the computed run did.
struct Ending {
    cause: Option<String>,
    halt: Option<String>,
}

/// What the `watch` has seen of the solution from the time `t0` and the `start`.
fn outcome(
    system: &System,
    mut watch: Watch,
    (t0, start): (f64, Vec<Big>),
    exact: &ExactTimes,
    ending: Ending,
) -> Enclosure {
    let (time, state) = watch.last.take().unwrap_or((t0, start));
    let (ranges, width) = written(&state, system.bits);
    let ends = |cause: String| {
        let time = exact::shortest(time);
        format!("the enclosure ends at t = {time}, with a width of {width}: {cause}")
    };
    let stop = ending.cause.map(ends).or(ending.halt);
    let (status, reason) = watch.verdict(stop.clone());
    let by_variable = ByVariable { errors: watch.each, stray: watch.stray, stop: stop.clone() };
    let notes = match stop {
        Some(stop) if reason.as_ref() != Some(&stop) => vec![format!("Later, {stop}.")],
        _ => Vec::new(),
    };
    let in_full =
        |t: f64| Model::number(&exact.of(t).cloned().or(Rational::from_f64(t)).unwrap_or_default());
    let run = watch.within.map(|(within, error)| RunError {
        within,
        error: UpperBound::claimed(error),
        useless: is_useless(error, watch.size),
        time_shift: (watch.time_shift > 0.0).then(|| UpperBound::claimed(watch.time_shift)),
    });
    Enclosure {
        status,
        reason,
        t0,
        time,
        exact_t0: in_full(t0),
        exact_time: in_full(time),
        state: system.model.variables().iter().cloned().zip(ranges).collect(),
        width,
        useless: is_useless(width.value(), watch.size),
        steps: watch.rows.saturating_sub(1),
        run,
        crossings: None,
        ranges: Vec::new(),
        pieces: None,
        real: Vec::new(),
        tube: Vec::new(),
        notes,
        certificate_written: false,
        profiles: watch.profiles,
        by_variable,
    }
}

/// From its time, followed by its state.
fn crossing(system: &System, zero: &[Big]) -> Crossing {
    let mut ranges = written(zero, system.bits).0;
    let state = system.model.variables().iter().cloned().zip(ranges.split_off(1)).collect();
    Crossing { time: ranges.remove(0), state }
}

fn crossing_claim(crossing: &Crossing) -> CrossingClaim {
    let state = crossing.state.iter().map(|(_, range)| range.clone().into()).collect();
    CrossingClaim { time: crossing.time.clone().into(), state }
}

/// The model, with the first row of a trajectory for its start.
fn starting_with(model: &Model, orbit: Orbit) -> Result<Model> {
    let mut started = model.clone();
    if let Some(trajectory) = orbit.trajectory() {
        for (name, value) in model.variables().iter().zip(trajectory.row(0)?.1) {
            started.set_start(name, &exact::hexadecimal(value))?;
        }
    }
    Ok(started)
}

fn claim(
    system: &System,
    result: &Enclosure,
    exact: &ExactTimes,
    options: &EncloseOptions,
) -> EnclosureClaim {
    // JSON has no number for an error that overflows.
    let run = result.run.as_ref().filter(|run| run.error.is_finite());
    let (names, ByVariable { errors, stray, .. }) = (system.model.variables(), &result.by_variable);
    EnclosureClaim {
        link: Some(Enclosed::TaylorModel),
        order: system.order(),
        start: system.model.closed_starts().into_iter().collect(),
        t0: result.t0,
        time: result.time,
        exact_t0: exact.of(result.t0).map(Model::number),
        exact_time: exact.of(result.time).map(Model::number),
        state: result
            .state
            .iter()
            .map(|(name, range)| (name.clone(), range.clone().into()))
            .collect(),
        run: run.map(|run| RunClaim {
            error: run.error.value(),
            each: allowance::claimed(names, errors),
            within: run.within,
            time_shift: run.time_shift.map(UpperBound::value),
        }),
        crossings: options.crossing.clone().zip(result.crossings.as_ref()).map(
            |(expression, list)| CrossingsClaim {
                expression,
                list: list.iter().map(crossing_claim).collect(),
            },
        ),
        strays: stray.map(|stray| StrayClaim {
            at: stray.at,
            variable: names[stray.variable].clone(),
            lower: LowerBound::claimed(stray.error).value(),
        }),
    }
}
