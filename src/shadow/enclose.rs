//! Encloses the true solution from an exact start: the test for a shadow, with every coordinate
//! solved forward, is Lohner's method.

use super::enclosure::{Enclosure, RunError, written};
use super::linear::{ORDER, System};
use super::mesh::{Centres, Mesh};
use super::stretch::{Prover, Sink};
use super::window::Trouble;
use crate::arith::{Big, Iv, Number, Real, UpperBound, exact};
use crate::certificate::chain::{
    Chain, ChainArrays, ENCLOSURE_KIND, EnclosureClaim, ExactTimes, Extent, RunClaim,
};
use crate::certificate::{self, Curve, Status};
use crate::error::{Error, Result};
use crate::files::Output;
use crate::integrate::{Plan, Rest, Source};
use crate::model::{Jet, Model, Tape};
use crate::profile::Profile;
use crate::progress::Progress;
use crate::trajectory::Orbit;
use std::path::PathBuf;

/// Boxes are doubles, so they must not be much smaller than 2 to the minus this.
const MAX_PRECISION: u32 = 900;

/// Every error of an enclosure is magnified, so truncation is pushed well below rounding.
const EXTRA_ORDER: usize = 6;

/// Options for [`enclose`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EncloseOptions {
    /// The bits of the arithmetic, from 53 to 900; by default those of doubles.
    pub precision: Option<u32>,
    /// Find how long the computed orbit is provably within this error of the true solution.
    pub max_error: Option<f64>,
    /// Where to write the certificate.
    pub certificate: Option<PathBuf>,
    /// Told how far the proof has come.
    pub progress: Progress,
}

/// Just the two ends of a span, for a solution that is compared with nothing.
struct Span(Plan);

impl Source for Span {
    fn start(&self) -> Curve {
        Curve::starting(self.0.t0, &self.0.start, 0)
    }

    fn extend(&mut self, curve: &mut Curve, steps: usize) -> Result<Rest> {
        // A map needs a row for each iterate.
        let t1 = self.0.t1;
        let times = std::iter::successors(curve.t.last().copied(), |&t| {
            (t != t1).then_some(if self.0.method.is_some() { t1 } else { t + 1.0 })
        });
        times
            .skip(1)
            .take(steps)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|t| curve.push(t, &self.0.start, &[]));
        Ok(if curve.t.last() == Some(&t1) { Rest::None } else { Rest::More })
    }

    fn fraction(&self) -> f64 {
        0.0
    }
}

/// Follows the proved rows.
struct Watch<'a> {
    allowed: f64,
    /// The given rows that are within `allowed`, and their largest error.
    within: Option<(Extent, f64)>,
    /// The first given row that is not, and the first that is proved not to be.
    unproved: Option<f64>,
    exceeded: Option<f64>,
    last: Option<(f64, Vec<Big>)>,
    arrays: Option<ChainArrays>,
    profiles: [Profile; 2],
    report: &'a dyn Fn(f64),
}

impl Sink for Watch<'_> {
    fn accept(&mut self, chain: &Chain, rows: usize) -> Result<()> {
        let n = chain.dimension;
        for k in 0..rows {
            let (time, width) =
                (chain.t[k], (0..n).map(|i| chain.offset(k, i).width()).fold(0.0, f64::max));
            self.profiles[0].extend(&[time, time], &[width]);
            if !chain.given[k] {
                continue;
            }
            let error = chain.distance(k);
            self.profiles[1].extend(&[time, time], &[error.abs()]);
            if self.unproved.is_none() && error * (1.0 + 1e-4) <= self.allowed {
                let (steps, worst) = self
                    .within
                    .map_or((0, error), |(extent, worst)| (extent.steps + 1, worst.max(error)));
                self.within = Some((Extent { steps, time }, worst));
            } else if self.exceeded.is_none() {
                let gaps: Vec<Iv> = (0..n)
                    .map(|i| chain.centre(k, i, chain.y(k)[i], &Iv::ZERO).plus(&chain.offset(k, i)))
                    .collect();
                self.unproved.get_or_insert(time);
                self.exceeded =
                    (Iv::norm(gaps.into_iter()).lo() > self.allowed.next_up()).then_some(time);
            }
        }
        if let Some(k) = rows.checked_sub(1) {
            self.last = Some((chain.t[k], (0..n).map(|i| chain.state(k, i)).collect()));
            (self.report)(chain.t[k]);
        }
        self.arrays.as_mut().map_or(Ok(()), |arrays| arrays.push(chain, rows))
    }

    fn conceded(&self) -> f64 {
        0.0
    }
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
    let (orbit, tape, bits) = (orbit.into(), model.tape(), options.precision.unwrap_or(53));
    if !(53..=MAX_PRECISION).contains(&bits)
        || options.max_error.is_some_and(|allowed| allowed.is_nan() || allowed <= 0.0)
    {
        return Error::options(format!(
            "`--precision` must be from 53 to {MAX_PRECISION} bits, and `--max-error` positive"
        ));
    }
    let mut model = model.clone();
    if let Some(trajectory) = orbit.trajectory() {
        for (name, value) in model.variables().to_vec().iter().zip(trajectory.row(0)?.1) {
            model.set_start(name, &exact::hexadecimal(value))?;
        }
    }
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let (source, span) = source(&model, &tape, orbit, options)?;
    let (system, limbs) = (
        System::new(&model, &tape, (ORDER * bits as usize).div_ceil(53) + EXTRA_ORDER)?,
        (bits as usize).div_ceil(53),
    );
    let start = model.exact_start(&Chain { limbs, ..Chain::default() }.precise());
    let precise =
        (limbs > 1).then(|| (Jet::new(&tape, system.order.unwrap_or(0), &start[0]), start.clone()));
    let exact = match orbit {
        Orbit::Run(run) if !model.is_map() => ExactTimes::new(run.span(&model)),
        _ => ExactTimes::default(),
    };
    let mut mesh = Mesh::new(system, source, Centres::Solution(precise), limbs);
    mesh.rows.exact = exact.clone();
    let (t0, quiet) = (mesh.rows.t[0], Progress::default());
    let report = |t: f64| span.iter().for_each(|t1| options.progress.report((t - t0) / (t1 - t0)));
    let (allowed, arrays) = (
        options.max_error.unwrap_or(f64::INFINITY),
        output.is_some().then(|| ChainArrays::new(tape.dimension, limbs, false)),
    );
    let mut watch = Watch {
        allowed,
        within: None,
        unproved: None,
        exceeded: None,
        last: None,
        arrays,
        profiles: Default::default(),
        report: &report,
    };
    let progress = if span.is_some() { &quiet } else { &options.progress };
    let mut prover = Prover {
        system,
        mesh,
        start: Some(start.clone()),
        is_timed: false,
        allowed: f64::INFINITY,
        progress,
    };
    let ending = prover.stretch(&mut watch, true)?;

    let (time, state) = watch.last.take().unwrap_or((t0, start));
    let (ranges, width) = written(&state, bits);
    let halted =
        if let Rest::Halted(reason) = &prover.mesh.rest { Some(reason.clone()) } else { None };
    let stop = ending.trouble.map(|trouble| explain(trouble, time, width)).or(halted);
    let (status, reason) = verdict(&watch, stop.clone());
    let run = watch.within.filter(|_| span.is_none());
    let in_full = |t: f64| {
        Model::number(&exact.of(t).cloned().or(rug::Rational::from_f64(t)).unwrap_or_default())
    };
    let mut result = Enclosure {
        status,
        reason,
        t0,
        time,
        exact_t0: in_full(t0),
        exact_time: in_full(time),
        state: model.variables().iter().cloned().zip(ranges).collect(),
        width,
        steps: ending.links,
        run: run.map(|(within, error)| RunError { within, error: UpperBound::claimed(error) }),
        notes: orbit.trajectory().map(|trajectory| trajectory.notes().to_vec()).unwrap_or_default(),
        certificate_written: false,
        profiles: watch.profiles,
    };
    result.notes.extend(
        stop.filter(|stop| result.reason.as_ref() != Some(stop))
            .map(|stop| format!("Later, {stop}.")),
    );
    if let Some((output, arrays)) = output.zip(watch.arrays).filter(|_| ending.links > 0) {
        let state =
            result.state.iter().map(|(name, range)| (name.clone(), range.clone().into())).collect();
        let run = result
            .run
            .as_ref()
            .filter(|run| run.error.is_finite())
            .map(|run| RunClaim { error: run.error.value(), within: run.within });
        let claim = EnclosureClaim {
            order: system.order,
            start: model.closed_starts().into_iter().collect(),
            t0,
            time,
            exact_t0: exact.of(t0).map(Model::number),
            exact_time: exact.of(time).map(Model::number),
            state,
            run,
        };
        certificate::write(output, ENCLOSURE_KIND, &model, &claim, &arrays.named())?;
        result.certificate_written = true;
    }
    Ok(result)
}

/// The rows to pass through; and the end of the span, if they are no computed orbit.
fn source<'a>(
    model: &'a Model,
    tape: &'a Tape,
    orbit: Orbit<'a>,
    options: &EncloseOptions,
) -> Result<(Box<dyn Source + 'a>, Option<f64>)> {
    if let Orbit::Run(run) = orbit {
        let is_named = run.method.is_some()
            || run.step.or(run.rtol).or(run.atol).is_some()
            || (run.steps.is_some() && !model.is_map());
        if !is_named && options.max_error.is_none() {
            let plan = Plan::new(model, run)?;
            let end = if plan.t1.is_finite() {
                plan.t1
            } else {
                plan.t0 + plan.steps.unwrap_or(0) as f64
            };
            return Ok((Box::new(Span(Plan { t1: end, ..plan })), Some(end)));
        }
    }
    Ok((orbit.source(model, tape)?.0, None))
}

fn explain(trouble: Trouble, time: f64, width: UpperBound) -> String {
    let cause = match trouble {
        Trouble::NotSmooth => "the next step cannot be enclosed, as at a switch, a pole, a blow-up or the edge of a domain".to_owned(),
        _ => format!("it has grown to a width of {width}; more bits, with `--precision`, go further"),
    };
    format!("the enclosure ends at t = {time}: {cause}")
}

fn verdict(watch: &Watch, stop: Option<String>) -> (Status, Option<String>) {
    let Some(unproved) = watch.unproved else {
        return (if stop.is_some() { Status::Undecided } else { Status::Proved }, stop);
    };
    let until = watch.within.map_or(format!("not even at t = {unproved}"), |(within, _)| {
        format!("only up to t = {}", within.time)
    });
    let reason = format!(
        "the run is provably within {} of the true solution {until}",
        exact::shortest(watch.allowed)
    );
    match watch.exceeded {
        Some(time) => (
            Status::Refuted,
            Some(format!("{reason}, and at t = {time} it is proved to be farther")),
        ),
        None => (Status::Undecided, Some(reason)),
    }
}
