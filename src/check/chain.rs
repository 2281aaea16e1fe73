//! Confirms claims of kinds `shadow` and `enclosure`.

use super::link::is_inside;
use super::links::Links;
use super::recurrence::Propagator;
use super::step::LEAST_DEGREE;
use super::subject::Points;
use super::{Confirmed, Monitor, strict_lower, strict_upper, theorem};
use crate::arith::{Big, Iv, Number, Real, exact};
use crate::certificate::chain::{
    Chain, ChainArrays, EnclosureClaim, ExactTimes, Extent, MAX_ORDER, ShadowClaim, StrayClaim,
};
use crate::certificate::{Certificate, Checked, refuse};
use crate::model::{Model, Program, Tape};
use indexmap::IndexMap;
use rayon::prelude::*;
use std::io::{Read, Seek};
use std::ops::Range;

/// Below this, doubles count iterates exactly.
const MAX_COUNT: f64 = (1u64 << 52) as f64;

struct Checker<'a> {
    tape: Tape,
    /// Where the links are Taylor models.
    program: Option<Program>,
    order: Option<usize>,
    arrays: &'a ChainArrays,
    exact: ExactTimes,
    monitor: &'a Monitor<'a>,
}

/// What is found on the given rows of a stretch.
struct Summary {
    t0: f64,
    last: Extent,
    distance: f64,
    time_shift: f64,
    /// The distance in each variable.
    each: Vec<f64>,
    /// Each variable's gap at the given row that was asked for.
    probed: Option<(Extent, Vec<Iv>)>,
}

impl Summary {
    /// Confirms bounds on the distance in single variables.
    fn confirm_each(&self, claimed: &IndexMap<String, f64>, model: &Model) -> Checked<()> {
        for (name, &bound) in claimed {
            let found =
                model.variables().iter().position(|known| known == name).map(|i| self.each[i]);
            if !found.is_some_and(|found| found <= strict_upper(bound)) {
                return refuse(format!(
                    "the boxes are not within the claimed bound in `{}`",
                    exact::abridged(name)
                ));
            }
        }
        Ok(())
    }

    fn confirm_stray(&self, claim: &StrayClaim, model: &Model) -> Checked<()> {
        let variable = model.variables().iter().position(|name| *name == claim.variable);
        match (&self.probed, variable) {
            (Some((at, gaps)), Some(i))
                if *at == claim.at && gaps[i].abs().lo() >= strict_lower(claim.lower) =>
            {
                Ok(())
            }
            _ => refuse("the run is not proved to stray as far as the claim says, at that row"),
        }
    }
}

impl<'a> Checker<'a> {
    fn new(
        model: &Model,
        order: Option<usize>,
        arrays: &'a ChainArrays,
        monitor: &'a Monitor,
    ) -> Checked<Self> {
        let (tape, least) = (model.tape(), Propagator::<Iv>::LEAST_ORDER);
        if order.is_none() != model.is_map()
            || order.is_some_and(|order| !(least..=MAX_ORDER).contains(&order))
        {
            return refuse(format!(
                "`order` must be null for a map, and from {least} to {MAX_ORDER} for a flow"
            ));
        }
        tape.check_series_size(order.unwrap_or(1), true)?;
        if arrays.is_timed() && (model.is_map() || !tape.is_autonomous()) {
            return refuse("time may stretch only in a flow that does not depend on t");
        }
        let program = arrays.enclosed.map(|_| Program::new(tape.clone())).transpose()?;
        Ok(Checker { tape, program, order, arrays, exact: ExactTimes::default(), monitor })
    }

    /// Confirms every link among `rows`, and sums up the given rows, up to the `steps`th step.
    /// It keeps the gaps after the step `probed`.
    fn stretch(
        &self,
        rows: Range<usize>,
        turns: &[usize],
        steps: usize,
        probed: Option<usize>,
    ) -> Checked<Summary> {
        let n = self.tape.dimension;
        if rows.len() < 2 || rows.end > self.arrays.rows() || turns.len() != n {
            return refuse(
                "a stretch needs two rows of the witness or more, and a turn for each variable",
            );
        }
        let start = self.arrays.chain(rows.start..rows.start + 2)?;
        let (t0, forward) = (start.t[0], start.t[0] < start.t[1]);
        let mut summary = Summary {
            t0,
            last: Extent { steps: 0, time: t0 },
            distance: start.distance(0),
            time_shift: 0.0,
            each: (0..n).map(|i| start.gap(0, i).mag()).collect(),
            probed: None,
        };
        let (block, mut shift, mut seen) = ((1 << 17) / (n * n) + 1, Iv::ZERO, 0);
        for first in (rows.start..rows.end - 1).step_by(block) {
            let chain = self.arrays.chain(first..rows.end.min(first + block + 1))?;
            let chain = Chain { exact: self.exact.clone(), ..chain };
            let is_ordered = |t: &[f64]| {
                if self.order.is_some() {
                    t[0] != t[1] && (t[0] < t[1]) == forward
                } else {
                    t[1] == t[0] + 1.0 && t[0].fract() == 0.0 && t[0].abs() < MAX_COUNT
                }
            };
            if !chain.t.windows(2).all(is_ordered)
                || !start.given[0]
                || chain.boxes.iter().any(Iv::is_failed)
            {
                return refuse(
                    "a stretch must start at a given row, with its times in order and its boxes proper",
                );
            }
            let chunk = |k: usize| {
                self.links(&chain, k..chain.links().min(k + 64), first - rows.start, turns).err()
            };
            (0..chain.links())
                .into_par_iter()
                .step_by(64)
                .find_map_first(chunk)
                .map_or(Ok(()), Err)?;
            for k in 1..=chain.links() {
                let (extra, slack) = chain.timing(k - 1);
                shift = shift.plus(&Iv::point(extra).plus(&slack));
                if !chain.given[k] {
                    continue;
                }
                seen += 1;
                let here = Extent { steps: seen, time: chain.t[k] };
                if probed == Some(seen) {
                    summary.probed = Some((here, (0..n).map(|i| chain.gap(k, i)).collect()));
                }
                if seen <= steps {
                    summary.last = here;
                    (0..n)
                        .for_each(|i| summary.each[i] = summary.each[i].max(chain.gap(k, i).mag()));
                    summary.distance = summary.distance.max(chain.distance(k));
                    summary.time_shift = summary.time_shift.max(shift.mag());
                }
            }
            self.monitor.report((first + chain.links()) as f64 / self.arrays.rows() as f64);
        }
        Ok(summary)
    }

    /// `before` is the number of the stretch's links that precede `chain`.
    fn links(
        &self,
        chain: &Chain,
        links: Range<usize>,
        before: usize,
        turns: &[usize],
    ) -> Checked<()> {
        let mut checker = Links::new(&self.tape, self.program.as_ref(), self.order, chain);
        let degrees = self.order.map_or(0..=0, |order| LEAST_DEGREE..=order);
        for k in links {
            self.monitor.check_deadline()?;
            if chain.enclosed.is_some() && !degrees.contains(&chain.degree(k)) {
                return refuse(format!(
                    "each degree must be 0 for a map, and else from {LEAST_DEGREE} to `order`"
                ));
            }
            if !checker.holds(k, |i| before + k < turns[i]) {
                return refuse(format!(
                    "the boxes at t = {} and {} are not proved to hold an orbit",
                    chain.t[k],
                    chain.t[k + 1]
                ));
            }
        }
        Ok(())
    }
}

pub(super) fn check_shadow<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: ShadowClaim = certificate.claim()?;
    let arrays = ChainArrays::open(certificate, claim.link)?;
    let checker = Checker::new(&certificate.model, claim.order, &arrays, monitor)?;
    let (mut first, mut steps) = (0usize, 0);
    for (index, stretch) in claim.stretches.iter().enumerate() {
        let end = first.saturating_add(stretch.rows);
        let found = checker.stretch(first..end, &stretch.turns, usize::MAX, None)?;
        found.confirm_each(&stretch.each, &certificate.model)?;
        let restated = [(claim.distance, found.distance), (claim.time_shift, found.time_shift)]
            .into_iter()
            .filter(|_| index == 0);
        for (claimed, found) in
            [(Some(stretch.distance), found.distance), (Some(stretch.time_shift), found.time_shift)]
                .into_iter()
                .chain(restated)
        {
            if claimed.is_some_and(|claimed| found > strict_upper(claimed)) {
                return refuse(format!(
                    "the boxes from t = {} allow a distance or time shift of {found:e}, which is over the claimed bound",
                    stretch.t0
                ));
            }
        }
        let extent = Extent { steps: stretch.steps, time: stretch.t1 };
        if (found.t0, found.last) != (stretch.t0, extent)
            || (index == 0 && claim.shadowed.is_some_and(|shadowed| shadowed != extent))
        {
            return refuse(format!(
                "the witness has {} steps from t = {} to {}, unlike the claim",
                found.last.steps, found.t0, found.last.time
            ));
        }
        (first, steps) = (end, steps + stretch.steps);
    }
    if first != arrays.rows() || steps != claim.steps || steps == 0 {
        return refuse("the stretches must have a step, and add up to the witness and to `steps`");
    }
    certificate.check_contents(&arrays.named())?;
    let theorem = theorem::shadow(&certificate.model, &checker.tape, &claim);
    let [t, given, y] = arrays.into_points();
    Ok(Confirmed {
        theorem,
        points: Points::Marked { t, y, given: Some(given), count: usize::MAX },
    })
}

pub(super) fn check_enclosure<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: EnclosureClaim = certificate.claim()?;
    let arrays = ChainArrays::open(certificate, claim.link)?;
    let mut model = certificate.model.clone();
    let names = model.variables().to_vec();
    if arrays.is_timed()
        || claim.state.len() != names.len()
        || !claim.start.keys().chain(claim.state.keys()).all(|name| names.contains(name))
    {
        return refuse(
            "an enclosure has no timing, and gives the state of just the model's variables",
        );
    }
    claim
        .start
        .iter()
        .try_for_each(|(name, value)| model.set_start(name, value))
        .map_err(|error| error.to_string())?;
    let exact = exact_times(&claim, &model)?;
    let checker = Checker { exact, ..Checker::new(&model, claim.order, &arrays, monitor)? };
    let found = checker.stretch(
        0..arrays.rows(),
        &vec![0; names.len()],
        claim.run.as_ref().map_or(0, |run| run.within.steps),
        claim.strays.as_ref().map(|strays| strays.at.steps),
    )?;
    let (first, last) = (arrays.chain(0..1)?, arrays.chain(arrays.rows() - 1..arrays.rows())?);
    let needed = first.box_around(&model.exact_start(&first.precise()));
    if !needed.iter().zip(first.r#box(0)).all(|(&part, &whole)| is_inside(part, whole)) {
        return refuse("the first box does not hold the start");
    }
    if (claim.t0, claim.time) != (found.t0, last.t[0]) {
        return refuse(format!(
            "the witness goes from t = {} to {}, unlike the claim",
            found.t0, last.t[0]
        ));
    }
    for (i, name) in names.iter().enumerate() {
        let [lower, upper] =
            [exact::parse(&claim.state[name][0])?, exact::parse(&claim.state[name][1])?];
        let state = last.state(0, i);
        if !state.is_bounded()
            || !state.finite_ends().is_some_and(|[lo, hi]| lower <= lo && hi <= upper)
        {
            return refuse(format!("the last box is not within the claimed bounds on {name}"));
        }
    }
    if claim
        .run
        .as_ref()
        .is_some_and(|run| run.within != found.last || found.distance > strict_upper(run.error))
    {
        return refuse(format!(
            "the run's error is bounded by {:e} up to t = {}, unlike the claim",
            found.distance, found.last.time
        ));
    }
    claim.run.as_ref().map_or(Ok(()), |run| found.confirm_each(&run.each, &model))?;
    claim.strays.as_ref().map_or(Ok(()), |strays| found.confirm_stray(strays, &model))?;
    let is_first_row = |(x, &y): (Big, &f64)| x.minus(&x.lift(y)).mag() == 0.0;
    if claim.strays.is_some() && !model.exact_start(&first.precise()).into_iter().zip(first.y(0)).all(is_first_row) {
        return refuse("a run strays only from the solution that starts at its first row");
    }
    certificate.check_contents(&arrays.named())?;
    let theorem = theorem::enclosure(&model, &checker.tape, &claim);
    let [t, given, y] = arrays.into_points();
    let points = match (claim.run, claim.strays) {
        (None, None) => Points::None,
        (Some(run), None) => {
            Points::Marked { t, y, given: Some(given), count: run.within.steps + 1 }
        }
        (run, Some(strays)) => Points::Prefix {
            t,
            y,
            given,
            count: run.map_or(0, |run| run.within.steps).max(strays.at.steps) + 1,
        },
    };
    certificate.model = model;
    Ok(Confirmed { theorem, points })
}

/// The exact times of a claim, each of which must round to its double.
fn exact_times(claim: &EnclosureClaim, model: &Model) -> Checked<ExactTimes> {
    let mut times = Vec::new();
    for (text, double) in [(&claim.exact_t0, claim.t0), (&claim.exact_time, claim.time)] {
        let Some(time) = text.as_deref().map(exact::parse).transpose()? else { continue };
        if exact::nearest(&time) != double || model.is_map() {
            return refuse("an exact time belongs to a flow, and must round to its row's time");
        }
        times.push(time);
    }
    Ok(ExactTimes::new(times))
}
