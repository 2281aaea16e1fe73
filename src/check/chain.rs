//! Confirms claims of kinds `shadow` and `enclosure`.

use super::link::is_inside;
use super::links::Links;
use super::recurrence::Propagator;
use super::step::LEAST_DEGREE;
use super::subject::Points;
use super::{Confirmed, Monitor, strict_lower, strict_upper, theorem};
use crate::arith::{Big, Iv, Number, Real, exact};
use crate::certificate::chain::{
    Chain, ChainArrays, CrossingClaim, Dynamics, Enclosed, EnclosureClaim, ExactTimes, Extent,
    MAX_ORDER, ShadowClaim, StrayClaim,
};
use crate::certificate::{Certificate, Checked, refuse};
use crate::model::graph::Id;
use crate::model::{Model, Program, Start, Tape};
use indexmap::IndexMap;
use rayon::prelude::*;
use std::io::{Read, Seek};
use std::ops::Range;

/// Below this, doubles count iterates exactly.
const MAX_COUNT: f64 = (1u64 << 52) as f64;

pub(super) struct Checker<'a> {
    pub(super) tape: Tape,
    /// Where the links are Taylor models.
    pub(super) program: Option<Program>,
    pub(super) dynamics: Dynamics,
    pub(super) arrays: &'a ChainArrays,
    pub(super) exact: ExactTimes,
    pub(super) monitor: &'a Monitor<'a>,
}

/// What is found on the given rows of a stretch.
pub(super) struct Summary {
    t0: f64,
    last: Extent,
    distance: f64,
    time_shift: f64,
    /// The distance in each variable.
    each: Vec<f64>,
    /// Each variable's gap at the given row that was asked for.
    probed: Option<(Extent, Vec<Iv>)>,
    /// The time and the state of each zero of the expression that is watched.
    zeros: Vec<Vec<Big>>,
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
    pub(super) fn new(
        (model, watched): (&Model, Option<Id>),
        order: Option<usize>,
        arrays: &'a ChainArrays,
        monitor: &'a Monitor,
    ) -> Checked<Self> {
        let (tape, least) = (model.tape(), Propagator::<Iv>::LEAST_ORDER);
        let dynamics = Dynamics::of(order);
        let is_suited = match dynamics {
            Dynamics::Map => model.is_map(),
            Dynamics::Flow(order) => !model.is_map() && (least..=MAX_ORDER).contains(&order),
        };
        if !is_suited {
            return refuse(format!(
                "`order` must be null for a map, and from {least} to {MAX_ORDER} for a flow"
            ));
        }
        tape.check_series_size(dynamics.highest_degree().max(1), true)?;
        if model.algebraic > 0
            || (arrays.enclosed == Enclosed::Recurrence
                && (watched.is_some() || !model.events.is_empty()))
        {
            return refuse(
                "a chain cannot take algebraic equations, and needs `link` for events or crossings",
            );
        }
        if watched.is_some() && model.is_map() {
            return refuse("`crossings` belongs to a flow");
        }
        let program = match arrays.enclosed {
            Enclosed::Recurrence => None,
            Enclosed::TaylorModel => Some(Program::of(model, watched)?),
        };
        let is_autonomous =
            tape.is_autonomous() && program.as_ref().is_none_or(|program| program.is_autonomous);
        if arrays.is_timed() && (model.is_map() || !is_autonomous) {
            return refuse("time may stretch only in a flow that does not depend on t");
        }
        Ok(Checker { tape, program, dynamics, arrays, exact: ExactTimes::default(), monitor })
    }

    /// Some rows of a stretch, whose holds name switches of the model.
    pub(super) fn chain(&self, rows: Range<usize>, is_backward: bool) -> Checked<Chain> {
        let chain = Chain { exact: self.exact.clone(), is_backward, ..self.arrays.chain(rows)? };
        let admits = |hold| self.program.as_ref().is_some_and(|program| program.admits(hold));
        if !chain.sides.iter().filter_map(|side| side.hold).all(admits) {
            return refuse("side.npy names a switch or a level that the model does not have");
        }
        if is_backward && self.has_events() {
            return refuse("a model with events runs forward");
        }
        Ok(chain)
    }

    fn has_events(&self) -> bool {
        self.program.as_ref().is_some_and(|program| !program.resets.is_empty())
    }

    /// Gives the rows near a switch their leeway.
    pub(super) fn pass(&self, chain: &mut Chain) -> Checked<()> {
        let Some(program) = &self.program else { return Ok(()) };
        chain.pass(program, chain.links(), |lag, _| lag).or_else(|k| {
            refuse(format!(
                "the solution is not proved to pass the switch at t = {} as the witness says",
                chain.t[k]
            ))
        })
    }

    /// Whether link `k` runs the right way, or may take no time.
    pub(super) fn is_ordered(&self, chain: &Chain, k: usize) -> bool {
        let (from, to) = (chain.t[k], chain.t[k + 1]);
        match self.dynamics {
            Dynamics::Map => to == from + 1.0 && from.fract() == 0.0 && from.abs() < MAX_COUNT,
            Dynamics::Flow(_) if chain.is_crossing(k) => from == to,
            Dynamics::Flow(_) if from == to => self.has_events(),
            Dynamics::Flow(_) => (to < from) == chain.is_backward,
        }
    }

    /// Confirms every link among `rows`, and sums up the given rows, up to the `steps`th step.
    /// It keeps the gaps after the step `probed`.
    pub(super) fn stretch(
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
        let t0 = self.arrays.chain(rows.start..rows.start + 1)?.t[0];
        let is_backward = self.arrays.chain(rows.end - 1..rows.end)?.t[0] < t0;
        let mut start = self.chain(rows.start..rows.start + 1, is_backward)?;
        self.pass(&mut start)?;
        let mut summary = Summary {
            t0,
            last: Extent { steps: 0, time: t0 },
            distance: start.distance(0),
            time_shift: start.time_leeway(0),
            each: (0..n).map(|i| start.gap(0, i).mag()).collect(),
            probed: None,
            zeros: Vec::new(),
        };
        let (block, mut shift, mut seen) = ((1 << 17) / (n * n) + 1, Iv::ZERO, 0);
        for first in (rows.start..rows.end - 1).step_by(block) {
            let mut chain = self.chain(first..rows.end.min(first + block + 1), is_backward)?;
            if !(0..chain.links()).all(|k| self.is_ordered(&chain, k))
                || !start.given[0]
                || start.side(0).lag > 0.0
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
            self.pass(&mut chain)?;
            summary.zeros.extend(chain.leeways.values().filter_map(|leeway| leeway.zero.clone()));
            for k in 1..=chain.links() {
                let (extra, slack) = chain.timing(k - 1);
                shift = shift.plus(&Iv::point(extra).plus(&slack));
                if !chain.given[k] {
                    continue;
                }
                seen += 1;
                let here = Extent { steps: seen, time: chain.t[k] };
                if probed == Some(seen) && chain.time_leeway(k) == 0.0 {
                    summary.probed = Some((here, (0..n).map(|i| chain.gap(k, i)).collect()));
                }
                if seen <= steps {
                    summary.last = here;
                    (0..n)
                        .for_each(|i| summary.each[i] = summary.each[i].max(chain.gap(k, i).mag()));
                    summary.distance = summary.distance.max(chain.distance(k));
                    summary.time_shift = summary.time_shift.max(chain.time_shift(k, shift));
                }
            }
            self.monitor.report((first + chain.links()) as f64 / self.arrays.rows() as f64);
        }
        Ok(summary)
    }

    /// The first and the last row of an enclosure, which must have these `times`.
    pub(super) fn ends(&self, rows: Range<usize>, times: [f64; 2]) -> Checked<[Chain; 2]> {
        let row = |k: usize| self.chain(k..k + 1, times[1] < times[0]);
        let (first, mut last) = (row(rows.start)?, row(rows.end - 1)?);
        self.pass(&mut last)?;
        if times != [first.t[0], last.t[0]] || times[0] == times[1] {
            let (t0, time) = (first.t[0], last.t[0]);
            return refuse(format!("the witness goes from t = {t0} to {time}, unlike the claim"));
        }
        if last.is_open(0) {
            return refuse("no event or crossing may fall on the end");
        }
        Ok([first, last])
    }

    /// Confirms that the `first` row holds a `start`, which lies in the box that is `needed`.
    pub(super) fn check_start(&self, first: &Chain, start: &Start, needed: &[Iv]) -> Checked<()> {
        if self.program.as_ref().is_some_and(|program| !first.starts_inside(program, start)) {
            return refuse("the start must be on the side that its row holds");
        }
        if !needed.iter().zip(first.r#box(0)).all(|(&part, &whole)| is_inside(part, whole)) {
            return refuse("the first box does not hold the start");
        }
        Ok(())
    }

    pub(super) fn check_degree(&self, chain: &Chain, k: usize) -> Checked<()> {
        let degrees = match self.dynamics {
            Dynamics::Map => 0..=0,
            Dynamics::Flow(order) => LEAST_DEGREE..=order,
        };
        if chain.enclosed == Enclosed::Recurrence
            || chain.is_crossing(k)
            || degrees.contains(&chain.degree(k))
        {
            return Ok(());
        }
        refuse(format!("each degree must be 0 for a map, and else from {LEAST_DEGREE} to `order`"))
    }

    /// `before` is the number of the stretch's links that precede `chain`.
    fn links(
        &self,
        chain: &Chain,
        links: Range<usize>,
        before: usize,
        turns: &[usize],
    ) -> Checked<()> {
        let mut checker = Links::new(&self.tape, self.program.as_ref(), self.dynamics, chain);
        for k in links {
            self.monitor.check_deadline()?;
            if chain.guide(k).is_none() || self.dynamics == Dynamics::Map {
                self.check_degree(chain, k)?;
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
    let arrays = ChainArrays::open(certificate, claim.link.unwrap_or_default())?;
    let checker = Checker::new((&certificate.model, None), claim.order, &arrays, monitor)?;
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
    let theorem = theorem::shadow(&certificate.model, &checker.tape, &claim) + sense(&arrays);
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
    let arrays = ChainArrays::open(certificate, claim.link.unwrap_or_default())?;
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
    let exact =
        exact_times([(&claim.exact_t0, claim.t0), (&claim.exact_time, claim.time)], &model)?;
    let watched =
        claim.crossings.as_ref().map(|crossings| model.add_quantity(&crossings.expression));
    let watched = watched.transpose().map_err(|error| error.to_string())?;
    let checker =
        Checker { exact, ..Checker::new((&model, watched), claim.order, &arrays, monitor)? };
    let found = checker.stretch(
        0..arrays.rows(),
        &vec![0; names.len()],
        claim.run.as_ref().map_or(0, |run| run.within.steps),
        claim.strays.as_ref().map(|strays| strays.at.steps),
    )?;
    let [first, last] = checker.ends(0..arrays.rows(), [claim.t0, claim.time])?;
    let start = model.start(&first.precise());
    checker.check_start(&first, &start, &first.box_around(&start.values))?;
    for (i, name) in names.iter().enumerate() {
        if !is_within(&last.state(0, i), &claim.state[name])? {
            return refuse(format!("the last box is not within the claimed bounds on {name}"));
        }
    }
    if claim.run.as_ref().is_some_and(|run| {
        run.within != found.last
            || found.distance > strict_upper(run.error)
            || found.time_shift > strict_upper(run.time_shift.unwrap_or(0.0))
    }) {
        return refuse(format!(
            "the run's error is bounded by {:e} up to t = {}, unlike the claim",
            found.distance, found.last.time
        ));
    }
    claim.run.as_ref().map_or(Ok(()), |run| found.confirm_each(&run.each, &model))?;
    claim.strays.as_ref().map_or(Ok(()), |strays| found.confirm_stray(strays, &model))?;
    claim
        .crossings
        .as_ref()
        .map_or(Ok(()), |crossings| confirm_crossings(&crossings.list, &found.zeros))?;
    let is_first_row = |(x, &y): (Big, &f64)| x.minus(&x.lift(y)).mag() == 0.0;
    if claim.strays.is_some() && !start.values.into_iter().zip(first.y(0)).all(is_first_row) {
        return refuse("a run strays only from the solution that starts at its first row");
    }
    certificate.check_contents(&arrays.named())?;
    let theorem = theorem::enclosure(&model, &checker.tape, &claim, watched) + sense(&arrays);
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

pub(super) fn sense(arrays: &ChainArrays) -> &'static str {
    if arrays.has_sides() { theorem::CROSSING_SENSE } else { "" }
}

/// Whether `value` lies between two decimals.
pub(super) fn is_within(value: &Big, [lower, upper]: &[String; 2]) -> Checked<bool> {
    let (lower, upper) = (exact::parse(lower)?, exact::parse(upper)?);
    Ok(value.is_bounded() && value.finite_ends().is_some_and(|[lo, hi]| lower <= lo && hi <= upper))
}

fn confirm_crossings(claimed: &[CrossingClaim], zeros: &[Vec<Big>]) -> Checked<()> {
    if claimed.len() != zeros.len() {
        return refuse(format!("the witness has {} crossings, unlike the claim", zeros.len()));
    }
    for (number, (claim, zero)) in (1..).zip(claimed.iter().zip(zeros)) {
        let ranges = Vec::from_iter(std::iter::once(&claim.time).chain(&claim.state));
        let holds = zero.iter().zip(&ranges).map(|(value, range)| is_within(value, range));
        if holds.collect::<Checked<Vec<_>>>()?.contains(&false) || ranges.len() != zero.len() {
            return refuse(format!(
                "crossing {number} is not proved to lie within its claimed bounds"
            ));
        }
    }
    Ok(())
}

/// The exact times of a claim, each of which must round to its double.
pub(super) fn exact_times(
    claimed: [(&Option<String>, f64); 2],
    model: &Model,
) -> Checked<ExactTimes> {
    let mut times = Vec::new();
    for (text, double) in claimed {
        let Some(time) = text.as_deref().map(exact::parse).transpose()? else { continue };
        if exact::nearest(&time) != double || model.is_map() {
            return refuse("an exact time belongs to a flow, and must round to its row's time");
        }
        times.push(time);
    }
    Ok(ExactTimes::new(times))
}
