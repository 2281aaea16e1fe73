//! Confirms a claim of kind `residual`.

use super::cover::{Checker, Limits, Witness};
use super::given::Given;
use super::jumps::Jumps;
use super::least::Ball;
use super::piece::{COMPONENTS, EXTRA_DEGREE, NORM, Piece};
use super::subject::Points;
use super::{Confirmed, Monitor, strict_upper, theorem};
use crate::arith::{Iv, Number, Real};
use crate::certificate::least::{Barrier, Measure};
use crate::certificate::residual::{Claim, MAX_INVARIANTS, Supremum, status};
use crate::certificate::{Certificate, Checked, MAX_TERMS, Refusal, refuse};
use crate::files::npy::Array;
use crate::model::graph::Id;
use crate::model::{Model, Tape};
use std::collections::BTreeMap;
use std::io::{Read, Seek};

pub(super) fn check<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: Claim = certificate.claim()?;
    let witness = open(certificate, claim.steps)?;
    let switches = claim
        .switching
        .map(|s| certificate.array("switches", &[Some(s.windows), Some(3)]))
        .transpose()?;
    let marks =
        claim.given.map(|_| certificate.array("given", &[Some(claim.steps + 1)])).transpose()?;
    let span = [witness.t.rows(0, 1)?[0], witness.t.rows(claim.steps, 1)?[0]];
    check_summary(&claim, span)?;
    let given = Given { t: &witness.t, y: &witness.y, marks: marks.as_ref() };
    let count = claim.given.unwrap_or(claim.steps + 1);
    let scales = given.scales(count)?;

    let (mut model, tape) = (certificate.model.clone(), certificate.model.differential());
    check_form(&claim, &model, span)?;
    if let Some(resets) = claim.resets {
        Jumps::new(&model).confirm(resets, [&witness.t, &witness.y], monitor)?;
    }
    let invariants = levels(&claim, &mut model, &witness, monitor)?;
    let suprema = suprema(&claim, &model)?;
    let mut limits = limits(&claim, &suprema, &scales);
    if let Some(switches) = &switches {
        limits.windows = windows(switches, &witness, &claim)?;
    }
    let checker = Checker::new(&model, &tape, witness.q.shape[1], limits, monitor)?;
    checker.upper_bounds(&witness, span[0] < span[1])?;
    for (size, supremum) in suprema.iter().enumerate() {
        supremum.map_or(Ok(()), |supremum| checker.lower_bound(&witness, size, supremum))?;
    }

    let mut barriers = Vec::new();
    let scaled = claim.scaled.and_then(|scaled| scaled.least);
    for (least, measure, ball) in [
        (claim.least, Measure::Norm, Ball::Euclidean),
        (scaled, Measure::Scaled, Ball::Scaled(&scales)),
    ] {
        let Some(least) = least else { continue };
        let (barrier, arrays) = Barrier::open(certificate, measure)?;
        tape.check_series_size(barrier.curve.terms + EXTRA_DEGREE, false)?;
        given.confirm_least(&tape, least, (&barrier, ball), monitor)?;
        barriers.extend(measure.names().into_iter().zip(arrays));
    }

    let mut arrays = vec![("t", &witness.t), ("y", &witness.y), ("q", &witness.q)];
    arrays.extend(switches.as_ref().map(|switches| ("switches", switches)));
    arrays.extend(marks.as_ref().map(|marks| ("given", marks)));
    arrays.extend(barriers.iter().map(|(name, array)| (*name, array)));
    certificate.check_contents(&arrays)?;
    let theorem = theorem::residual(&model, &claim, &witness, &invariants)?;
    let Witness { t, y, .. } = witness;
    // What is said of the given rows would be false of fewer.
    let is_about_rows = claim.given.is_some() || claim.scaled.is_some() || claim.least.is_some();
    let points = match is_about_rows {
        true => Points::Marked { t, y, given: marks, count },
        false => Points::Curve { t, y },
    };
    Ok(Confirmed { theorem, points })
}

fn open<R: Read + Seek>(certificate: &mut Certificate<R>, steps: usize) -> Checked<Witness> {
    if certificate.model.is_map() || steps == 0 {
        return refuse("a residual needs a flow, and at least one step");
    }
    let (rows, dimension) =
        (Some(steps.saturating_add(1)), Some(certificate.model.variables().len()));
    let witness = Witness {
        t: certificate.array("t", &[rows])?,
        y: certificate.array("y", &[rows, dimension])?,
        q: certificate.array("q", &[Some(steps), None, dimension])?,
    };
    if witness.q.shape[1] > MAX_TERMS {
        return refuse(format!("q.npy has more than the limit of {MAX_TERMS} terms"));
    }
    Ok(witness)
}

/// Confirms that the claim has the keys that go with a model's events and algebraic equations.
fn check_form(claim: &Claim, model: &Model, span: [f64; 2]) -> Checked<()> {
    let (has_events, is_algebraic) = (!model.events.is_empty(), model.algebraic > 0);
    let has_least =
        claim.least.is_some() || claim.scaled.is_some_and(|scaled| scaled.least.is_some());
    if span[0] == span[1] || (has_events && span[0] > span[1]) {
        return refuse(
            "the times of t.npy are out of order: they must change, and under events they must rise",
        );
    }
    if claim.resets.is_some() != has_events
        || claim.constraints.is_some() != is_algebraic
        || (has_least && (has_events || is_algebraic))
    {
        return refuse(
            "just a model with events has `resets`, just one with algebraic equations has `constraints`, and neither has `least`",
        );
    }
    if claim.invariants.len() > MAX_INVARIANTS {
        return refuse(format!("the claim has more than the limit of {MAX_INVARIANTS} invariants"));
    }
    Ok(())
}

/// Confirms the bounds on the algebraic equations and on the invariants, and returns the latter.
fn levels(
    claim: &Claim,
    model: &mut Model,
    witness: &Witness,
    monitor: &Monitor,
) -> Checked<Vec<Id>> {
    let quantities = claim
        .invariants
        .keys()
        .map(|name| model.add_quantity(name).map_err(|error| error.to_string()));
    let quantities = quantities.collect::<Result<Vec<Id>, String>>()?;
    let (t0, t1, start) =
        (witness.t.rows(0, 1)?[0], witness.t.rows(witness.steps(), 1)?[0], witness.y.rows(0, 1)?);
    let confirm = |key: &str, tape: Tape, upper: f64| {
        let mut everywhere = vec![f64::INFINITY; COMPONENTS + start.len()];
        everywhere[NORM] = strict_upper(upper);
        let limits = Limits {
            elsewhere: everywhere.clone(),
            everywhere,
            has_jumps: claim.resets.is_some(),
            ..Limits::default()
        };
        match Checker::new(model, &tape, witness.q.shape[1], limits, monitor)?
            .upper_bounds(witness, t0 < t1)
        {
            Err(Refusal::Invalid(reason)) => refuse(format!("in `{key}`, {reason}")),
            outcome => outcome,
        }
    };
    claim.constraints.map_or(Ok(()), |upper| confirm("constraints", model.constraints(), upper))?;
    for (&quantity, &upper) in quantities.iter().zip(claim.invariants.values()) {
        confirm("invariants", model.drift(quantity, t0, &start), upper)?;
    }
    Ok(quantities)
}

/// The limits on the sizes, given the `scales` of the variables.
fn limits<'a>(claim: &'a Claim, suprema: &[Option<Supremum>], scales: &[Iv]) -> Limits<'a> {
    let strict = |upper: Option<f64>| upper.map_or(f64::INFINITY, strict_upper);
    let tighten = |limits: &mut [f64], norm: Option<f64>, scaled: Option<f64>| {
        limits[NORM] = limits[NORM].min(strict(norm));
        for (limit, scale) in limits[COMPONENTS..].iter_mut().zip(scales) {
            *limit = limit
                .min(scaled.map_or(f64::INFINITY, |upper| scale.scaled(strict_upper(upper)).lo()));
        }
    };
    let scaled = claim.scaled.unwrap_or_default();
    let mut everywhere: Vec<f64> =
        suprema.iter().map(|s| strict(s.and_then(|s| s.upper))).collect();
    tighten(&mut everywhere, claim.elsewhere.as_ref().map(|rest| rest.upper), scaled.upper);
    let mut elsewhere = everywhere.clone();
    tighten(&mut elsewhere, claim.switching.map(|s| s.elsewhere), scaled.elsewhere);
    Limits {
        everywhere,
        elsewhere,
        windows: BTreeMap::new(),
        exceptions: claim.elsewhere.as_ref(),
        has_jumps: claim.resets.is_some(),
    }
}

/// The keys that only restate others.
fn check_summary(claim: &Claim, span: [f64; 2]) -> Checked<()> {
    if claim.t0.is_some_and(|t0| t0 != span[0]) || claim.t1.is_some_and(|t1| t1 != span[1]) {
        return refuse(format!(
            "the claim's span is not that of t.npy, {} to {}",
            span[0], span[1]
        ));
    }
    if let Some(rest) = &claim.elsewhere {
        check_exceptions(claim, &rest.except)?;
    } else if claim.residual.upper.is_none() {
        return refuse("the claim has no upper bound on the residual");
    }
    let upper = claim.residual.upper.unwrap_or(f64::INFINITY);
    let found = status(claim.residual.lower, upper, claim.max_residual);
    match claim.status {
        Some(claimed) if claimed != found => {
            refuse(format!("the status is `{claimed}`, but the bounds make it `{found}`"))
        }
        _ => Ok(()),
    }
}

/// Beside steps that have no bound, no bound may speak of all steps.
fn check_exceptions(claim: &Claim, except: &[[usize; 2]]) -> Checked<()> {
    let mut suprema = claim.components.values().chain(&claim.relative).chain([&claim.residual]);
    let is_general = suprema.any(|supremum| supremum.upper.is_some())
        || claim.scaled.is_some_and(|scaled| scaled.upper.is_some())
        || claim.switching.is_some();
    let is_ordered = except.iter().all(|run| run[0] <= run[1] && run[1] < claim.steps)
        && except.windows(2).all(|runs| runs[0][1] < runs[1][0]);
    if is_general || !is_ordered {
        return refuse(
            "`elsewhere` needs runs of steps in order, and no `upper` or `switching` beside it",
        );
    }
    Ok(())
}

/// The claim's bounds, in the order of the sizes.
fn suprema(claim: &Claim, model: &Model) -> Checked<Vec<Option<Supremum>>> {
    let components = model.variables().iter().map(|name| claim.components.get(name).copied());
    let suprema: Vec<_> =
        [Some(claim.residual), claim.relative].into_iter().chain(components).collect();
    if suprema[COMPONENTS..].iter().flatten().count() != claim.components.len() {
        return refuse("the claim bounds a component that the model does not have");
    }
    Ok(suprema)
}

/// Reads the windows around switches, and confirms their length and the integral over them.
fn windows(
    switches: &Array,
    witness: &Witness,
    claim: &Claim,
) -> Checked<BTreeMap<usize, Vec<Piece>>> {
    let mut windows = BTreeMap::<usize, Vec<Piece>>::new();
    let mut duration = Iv::ZERO;
    for index in 0..switches.shape[0] {
        let row = switches.rows(index, 1)?;
        let (step, piece) = (row[0] as usize, Piece { from: row[1], to: row[2] });
        let earlier = windows.entry(step).or_default();
        let start = earlier.last().map_or(0.0, |piece| piece.to);
        if step as f64 != row[0]
            || step >= witness.steps()
            || !(start <= piece.from && piece.from < piece.to && piece.to <= 1.0)
        {
            return refuse(format!("row {index} of switches.npy is not a further piece of a step"));
        }
        earlier.push(piece);
        let t = witness.t.rows(step, 2)?;
        let length = |from: f64, to: f64| Iv::point(to).minus(&Iv::point(from)).abs();
        duration = duration.plus(&length(t[0], t[1]).times(&length(piece.from, piece.to)));
    }
    let integral = duration.times(&Iv::point(claim.residual.upper.unwrap_or(f64::INFINITY)));
    match claim.switching {
        Some(s)
            if duration.hi() <= strict_upper(s.duration)
                && integral.hi() <= strict_upper(s.integral) =>
        {
            Ok(windows)
        }
        _ => refuse("the windows last longer, or allow a larger integral, than `switching` says"),
    }
}
