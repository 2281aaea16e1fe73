//! Encloses every solution from a box of starts and parameters.
//!
//! Each range becomes a variable that never changes. A `piece` of the box is then one enclosure, and
//! `division` cuts the box until the pieces' bounds are near those of single solutions.

mod bent;
mod division;
mod piece;

use super::enclosure::{DecimalRange, EncloseOptions, Enclosure, RealPart, written};
use super::system::System;
use crate::arith::{Big, Iv, LowerBound, Number, Real, exact};
use crate::certificate::chain::{ChainArrays, ExactTimes};
use crate::certificate::set::{KIND, SetClaim};
use crate::certificate::{self, Status};
use crate::deadline::Deadline;
use crate::error::Result;
use crate::files::Output;
use crate::integrate::{Plan, Run};
use crate::model::Model;
use crate::trajectory::sizes::{is_useless, largest_norm};
use division::Division;
use piece::{Piece, Setting};
use rayon::prelude::*;
use rug::Rational;
use rug::float::Round;

/// The span is cut into so many parts. The tube is drawn at their ends, and a proof may end at one.
const GRID: usize = 32;
/// If not even the first part is passed, that is cut in the same way, up to so many times.
const ZOOMS: usize = 3;
/// The most single solutions that show what is real.
const MAX_SAMPLES: usize = 32;
/// A width is not useless, however large, if this share of it is real.
const MOSTLY: f64 = 0.5;
/// The digits of a real part, beyond those that its ends share.
const DIGITS: f64 = 5.0;

pub(super) fn enclose(
    model: &Model,
    run: &Run,
    options: &EncloseOptions,
    deadline: &Deadline,
) -> Result<Enclosure> {
    let ranged = model.ranged(&options.ranges)?;
    let mut system = System::new(&ranged.model, None, options.precision, Deadline::default())?;
    system.ranges = options.ranges.len();
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let plan = Plan::new(&ranged.model, run)?;
    let end = plan.steps.map_or(plan.t1, |steps| plan.t0 + steps as f64);
    let exact =
        if model.is_map() { ExactTimes::default() } else { ExactTimes::new(run.span(model)) };
    let mut setting = Setting {
        system: &system,
        ranged: &ranged,
        grid: grid(model, plan.t0, end),
        exact,
        deadline,
    };
    let mut division = Division::new(&setting, &options.progress)?;
    let reason = stop(&setting, &division, end);
    for _ in 0..ZOOMS {
        if division.goal == 0 && setting.grid.len() > 2 && !deadline.is_due() {
            setting.grid = grid(model, plan.t0, setting.grid[1]);
            division = Division::new(&setting, &options.progress)?;
        }
    }
    let samples = samples(&setting, &division)?;
    let mut result = outcome(model, &setting, &division, &samples, reason);
    result.ranges = options.ranges.clone();
    for (range, &(place, ..)) in result.ranges.iter_mut().zip(&ranged.ranges) {
        let name = if range.is_parameter {
            &model.parameters[place].name
        } else {
            &model.variables()[place]
        };
        range.name.clone_from(name);
    }
    if let Some(output) = output.filter(|_| division.goal > 0) {
        let (claim, arrays) = witness(model, &setting, (&division, &samples), &result, options)?;
        certificate::write(output, KIND, model, &claim, &arrays.named())?;
        result.certificate_written = true;
    }
    Ok(result)
}

fn grid(model: &Model, t0: f64, end: f64) -> Vec<f64> {
    let time = |k: usize| match t0 + (end - t0) * k as f64 / GRID as f64 {
        time if model.is_map() => time.round(),
        time => super::times::round_time(time - (end - t0) / GRID as f64, (end - t0) / GRID as f64),
    };
    let mut times = vec![t0];
    times.extend((1..GRID).map(time).filter(|time| (time - t0) * (end - time) > 0.0).chain([end]));
    times.dedup();
    times
}

/// Why the pieces do not all reach the `end`, if they do not.
fn stop(setting: &Setting, division: &Division, end: f64) -> Option<String> {
    if setting.grid[division.goal] == end {
        return None;
    }
    let explained =
        |piece: &Piece| piece.cause.as_ref().map(|cause| cause.explain(setting.system, None));
    let earliest = division.pieces.iter().min_by_key(|piece| piece.snapshots.len());
    let obstacle =
        earliest.filter(|piece| piece.cause.as_ref().is_some_and(|cause| cause.is_obstacle()));
    let (single, place) = match &division.weakest {
        Some(corner) => (corner, "a corner"),
        None => (&division.middle, "the middle"),
    };
    let lost = explained(single).filter(|_| single.at(division.goal + 1).is_none());
    Some(match (setting.deadline.reason(), lost, obstacle.and_then(explained)) {
        (Some(stopped), ..) => stopped.to_owned(),
        (_, Some(cause), _) => {
            format!("soon after, even the solution from {place} of the ranges is lost: {cause}")
        }
        (_, _, Some(cause)) => format!("for some of the starts, {cause}"),
        _ => format!(
            "after that, {} pieces were not enough. The set may spread or fold, or meet a switch or a singularity; narrower ranges may go further",
            division.pieces.len()
        ),
    })
}

/// Single solutions from the starts that seem to end farthest, each way in each variable.
fn samples(setting: &Setting, division: &Division) -> Result<Vec<Piece>> {
    let ends = Vec::from_iter(
        division.pieces.iter().filter_map(|piece| Some((piece, piece.at(division.goal)?))),
    );
    let mut starts: Vec<Vec<f64>> = Vec::new();
    for (i, side) in
        (0..ends.first().map_or(0, |end| end.1.state.len())).flat_map(|i| [(i, 0), (i, 1)])
    {
        let sign = [-1.0, 1.0][side];
        let farthest = ends
            .iter()
            .max_by(|a, b| (sign * a.1.core(i)[side]).total_cmp(&(sign * b.1.core(i)[side])));
        let corner = farthest.map(|(piece, end)| {
            Vec::from_iter(
                piece
                    .part
                    .iter()
                    .zip(&end.effects)
                    .map(|(shares, effect)| shares[usize::from(sign * effect[i] > 0.0)]),
            )
        });
        starts.extend(corner.filter(|corner| {
            !starts.contains(corner) && starts.len() < MAX_SAMPLES && division.goal > 0
        }));
    }
    let single = |start: Vec<f64>| {
        setting.straight_piece(
            start.into_iter().map(|share| [share; 2]).collect(),
            division.goal,
            usize::MAX,
        )
    };
    let mut samples: Vec<Piece> = starts.into_par_iter().map(single).collect::<Result<_>>()?;
    samples.retain(|sample| sample.at(division.goal).is_some());
    Ok(samples)
}

/// The hull of the pieces at one time of the grid, if all are there.
fn hull(division: &Division, index: usize) -> Option<Vec<Big>> {
    let mut states = division.pieces.iter().map(|piece| piece.at(index).map(|end| &end.state));
    let first = states.next()??.clone();
    states.try_fold(first, |hull, state| {
        Some(hull.iter().zip(state?).map(|(a, b)| a.hull(b)).collect())
    })
}

/// The part of a variable's `whole` range that lies between its `ends` on some samples.
fn real_part<'a>(
    whole: &DecimalRange,
    ends: impl Iterator<Item = &'a Big> + Clone,
) -> Option<RealPart> {
    let bounds = ends.filter_map(Big::finite_ends);
    let low = bounds.clone().map(|[_, hi]| hi).min_by(rug::Float::total_cmp)?;
    let high = bounds.map(|[lo, _]| lo).max_by(rug::Float::total_cmp)?;
    let size = low.to_f64().abs().max(high.to_f64().abs());
    let digits = (DIGITS + (size / (high.clone() - &low).to_f64()).log10())
        .clamp(DIGITS, 300.0)
        .max(DIGITS) as usize;
    let range = DecimalRange {
        lower: exact::decimal(&low, digits, Round::Up),
        upper: exact::decimal(&high, digits, Round::Down),
    };
    let width = |range: &DecimalRange| {
        Some(exact::parse(&range.upper).ok()? - exact::parse(&range.lower).ok()?)
    };
    let (part, whole) =
        (width(&range).filter(|width| *width > 0)?, width(whole).filter(|width| *width > 0)?);
    Some(RealPart { range, share: LowerBound::of(Iv::ZERO.rational(&(part / whole))) })
}

fn outcome(
    model: &Model,
    setting: &Setting,
    division: &Division,
    samples: &[Piece],
    reason: Option<String>,
) -> Enclosure {
    let (names, goal, system) = (model.variables(), division.goal, setting.system);
    let at_start = || {
        let (whole, like) = (vec![[0.0, 1.0]; system.ranges], Big::zero(system.bits));
        let [middle, radius] = setting.ranged.around(&whole, &like);
        let inputs = middle
            .iter()
            .zip(radius)
            .map(|(middle, radius)| middle.plus(&radius.hull(&radius.negated())));
        let tape = &setting.ranged.start.tape;
        let values = tape.values(like.clone(), inputs);
        Vec::from_iter(tape.outputs[..names.len()].iter().map(|&slot| values[slot].clone()))
    };
    let state = hull(division, goal).unwrap_or_else(at_start);
    let (ranges, width) = written(&state, system.bits);
    let real = |(i, name): (usize, &String)| {
        let ends = samples.iter().filter_map(|sample| Some(&sample.at(goal)?.state[i]));
        Some((name.clone(), real_part(&ranges[i], ends)?))
    };
    let real = Vec::from_iter(names.iter().enumerate().filter_map(real));
    let slice = |index: usize| {
        Some((setting.grid[index], Vec::from_iter(hull(division, index)?.iter().map(Big::to_iv))))
    };
    let tube = Vec::from_iter((0..=goal).filter_map(slice));
    let sizes = Vec::from_iter(tube.iter().flat_map(|slice| slice.1.iter().map(Iv::mag)));
    let is_real =
        |name: &String| real.iter().any(|(own, part)| own == name && part.share.value() >= MOSTLY);
    let doubtful = names.iter().zip(&state).filter(|(name, _)| !is_real(name));
    let doubtful = doubtful.map(|(_, range)| range.width()).fold(0.0, f64::max);
    let in_full = |t: f64| {
        Model::number(&setting.exact.of(t).cloned().or(Rational::from_f64(t)).unwrap_or_default())
    };
    let (t0, time) = (setting.grid[0], setting.grid[goal]);
    Enclosure {
        status: if reason.is_some() { Status::Undecided } else { Status::Proved },
        reason: reason.map(|cause| {
            format!(
                "the enclosure ends at t = {}, with a width of {width}: {cause}",
                exact::shortest(time)
            )
        }),
        t0,
        time,
        exact_t0: in_full(t0),
        exact_time: in_full(time),
        width,
        useless: is_useless(doubtful, largest_norm(&sizes, names.len())),
        steps: division.pieces.iter().filter_map(|piece| Some(piece.at(goal)?.row)).sum(),
        run: None,
        crossings: None,
        ranges: Vec::new(),
        pieces: Some(division.pieces.len()),
        real,
        state: names.iter().cloned().zip(ranges).collect(),
        tube,
        notes: Vec::new(),
        certificate_written: false,
        profiles: Default::default(),
        by_variable: Default::default(),
    }
}

fn witness(
    model: &Model,
    setting: &Setting,
    (division, samples): (&Division, &[Piece]),
    result: &Enclosure,
    options: &EncloseOptions,
) -> Result<(SetClaim, ChainArrays)> {
    let system = setting.system;
    let (mut arrays, mut rows) = (
        ChainArrays::new(system.dimension(), system.limbs(), false, system.has_switches()),
        Vec::new(),
    );
    for piece in division.pieces.iter().chain(samples) {
        rows.push(piece.snapshots[division.goal].row + 1);
        arrays.push(&piece.chain, rows[rows.len() - 1])?;
    }
    let claim = SetClaim {
        order: system.order(),
        start: model.closed_starts().into_iter().collect(),
        t0: result.t0,
        time: result.time,
        exact_t0: setting.exact.of(result.t0).map(Model::number),
        exact_time: setting.exact.of(result.time).map(Model::number),
        ranges: options.ranges.clone(),
        splits: division.splits.clone(),
        samples: samples
            .iter()
            .map(|sample| sample.part.iter().map(|shares| shares[0]).collect())
            .collect(),
        rows,
        bends: division.pieces.iter().chain(samples).map(|piece| piece.order).collect(),
        state: result
            .state
            .iter()
            .map(|(name, range)| (name.clone(), range.clone().into()))
            .collect(),
        real: result
            .real
            .iter()
            .map(|(name, real)| (name.clone(), real.range.clone().into()))
            .collect(),
    };
    Ok((claim, arrays))
}
