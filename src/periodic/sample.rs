//! The rows in which periodic orbits are looked for, and the scales that they give the variables.

use crate::certificate::Curve;
use crate::error::Result;
use crate::integrate::{Field, Method, Plan, Rest, Run, Solver, Source};
use crate::shadow::loops::{Kind, Looper};
use crate::trajectory::Orbit;

/// A run of our own choosing has so many steps, or fewer if that would take more operations than the other.
const STEPS: usize = 400_000;
const WORK: usize = 20_000_000;
/// A map's has so many times fewer, and so has an implicit method's.
const FEWER: [usize; 2] = [8, 20];
/// Its relative tolerance; and its absolute one, as a share of the start.
const TOLERANCES: [f64; 2] = [1e-7, 1e-11];
/// The most numbers that are read.
const MAX_VALUES: usize = 1 << 24;
const BATCH: usize = 4096;
/// Rounding can lead a map into a short cycle, as it leads 2x mod 1 to 0. Noise of this size prevents that.
const DITHER: f64 = 1e-13;
/// A start that is at rest is moved by this share, or this far from 0.
const NUDGE: f64 = 1e-3;
/// A state that has grown so many times is on its way to infinity.
const ESCAPED: f64 = 1e12;
/// A variable that ranges over less than this share of its first range has come to rest.
const SETTLED: f64 = 1e-5;

pub(super) struct Sample {
    /// In the order of time.
    pub(super) rows: Curve,
    /// What became of the run, if it is of little use.
    pub(super) fate: Option<String>,
}

/// The `k`th of a sequence that fills [0, 1) evenly.
pub(super) fn scattered(k: usize, axis: usize) -> f64 {
    (k as f64 * (2.0 + 3.0 * axis as f64 + (axis * axis) as f64).sqrt()).fract()
}

/// Reads the orbit, and sets the scales of `looper`.
pub(super) fn sample(looper: &mut Looper, orbit: Orbit) -> Result<Sample> {
    let (model, tape) = (looper.model(), looper.model().tape());
    let (mut rows, mut fate) = match orbit {
        Orbit::Run(run) => {
            let mut plan = Plan::new(model, &chosen(looper, run)?)?;
            let slope = Field::new(&tape).value(plan.t0, &plan.start);
            let rest = if model.is_map() { plan.start.clone() } else { vec![0.0; slope.len()] };
            if slope == rest && looper.kind() != Kind::Forced {
                for (i, x) in plan.start.iter_mut().enumerate() {
                    *x += NUDGE * (0.5 + scattered(1, i)) * if *x == 0.0 { 1.0 } else { *x };
                }
            }
            match looper.kind() {
                Kind::Map => (iterates(looper, &plan), None),
                _ => read(looper, &mut Solver::new(model, &tape, plan)?)?,
            }
        }
        _ => read(looper, &mut *orbit.source(model, &tape)?.0)?,
    };
    let size = |k: usize| rows.row(k).iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let limit =
        ESCAPED * (0..rows.t.len().min(3)).map(size).fold(f64::MIN_POSITIVE, f64::max).max(1.0);
    if let Some(gone) = (1..rows.t.len()).find(|&k| size(k) > limit || !rows.t[k].is_finite()) {
        rows.truncate(gone - 1);
        fate = Some("the run escapes".to_owned());
    }
    if rows.t[rows.steps()] < rows.t[0] {
        rows.t.reverse();
        rows.y = rows.y.chunks(rows.dimension).rev().flatten().copied().collect();
    }
    looper.scales = (0..rows.dimension).map(|i| scale(&rows, i, looper.angles[i])).collect();
    let end = rows.row(rows.steps());
    let moving =
        (0..rows.steps()).rfind(|&k| looper.distance(rows.row(k), end) > SETTLED).unwrap_or(0);
    if looper.kind() == Kind::Autonomous && moving < rows.steps() - rows.steps() / 10 {
        rows.truncate(moving);
        fate = fate.or(Some("the run comes to rest".to_owned()));
    }
    Ok(Sample { rows, fate })
}

/// The run, with a length and a tolerance of our own where it has none.
fn chosen(looper: &Looper, run: &Run) -> Result<Run> {
    let (mut run, plan) = (run.clone(), Plan::new(looper.model(), run)?);
    let is_controlled = plan.method.is_some() && plan.control().is_some();
    if run.t1.is_none() && run.steps.is_none() {
        let fewer = match plan.method {
            None => FEWER[0],
            Some(Method::Radau | Method::BackwardEuler | Method::Midpoint | Method::Taylor) => {
                FEWER[1]
            }
            _ => 1,
        };
        run.steps = Some((STEPS.min(WORK / looper.tape().ops.len()) / fewer).max(BATCH) as u64);
        run.step = plan.step.filter(|_| plan.method.is_some());
    }
    if is_controlled && run.rtol.is_none() && run.atol.is_none() {
        let sizes = plan.start.iter().map(|x| x.abs()).filter(|&size| size > 0.0);
        (run.rtol, run.atol) =
            (Some(TOLERANCES[0]), Some(TOLERANCES[1] * sizes.fold(1.0, f64::min)));
    }
    Ok(run)
}

fn read(looper: &Looper, source: &mut dyn Source) -> Result<(Curve, Option<String>)> {
    let mut rows = Curve { terms: 0, ..source.start() };
    while rows.y.len() < MAX_VALUES && !looper.deadline().is_due() {
        match source.extend(&mut rows, BATCH)? {
            Rest::More => {}
            Rest::None => break,
            Rest::Halted(reason) => {
                return Ok((rows, Some(format!("the run ends early: {reason}"))));
            }
        }
    }
    Ok((rows, None))
}

fn iterates(looper: &Looper, plan: &Plan) -> Curve {
    let count = plan.steps.map_or(plan.t1 - plan.t0, |steps| steps as f64) as usize;
    let (mut field, mut rows) = (Field::new(looper.tape()), Curve::starting(0.0, &plan.start, 0));
    for k in 1..=count.min(MAX_VALUES / rows.dimension) {
        let mut next = field.value(0.0, rows.row(k - 1));
        next.iter_mut().enumerate().for_each(|(i, x)| *x *= 1.0 - DITHER * scattered(k, i));
        if !next.iter().all(|x| x.is_finite()) {
            break;
        }
        rows.push(k as f64, &next, &[]);
    }
    rows
}

/// How far variable `i` ranges: over most of the rows if it keeps moving, and else over all.
fn scale(rows: &Curve, i: usize, period: Option<f64>) -> f64 {
    let stride = rows.steps() / BATCH + 1;
    let mut values = Vec::from_iter(rows.y[i..].iter().step_by(stride * rows.dimension).copied());
    values.sort_by(f64::total_cmp);
    let range = |cut: usize| values[values.len() - 1 - cut] - values[cut];
    let size = values[values.len() / 2].abs();
    let most = range(values.len() / 200);
    let candidates = [most, range(0), size, 1.0];
    let least = SETTLED * range(0).max(SETTLED.sqrt() * size);
    let found = candidates.into_iter().find(|&range| range > least).unwrap_or(1.0);
    period.map_or(found, |period| found.min(period))
}
