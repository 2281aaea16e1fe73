//! Says what the bounds on a residual mean: the status, its reason, and how good the run is.

use super::findings::Findings;
use super::levels::constraint_sizes;
use super::outcome::{Certification, Quality, Refuted, Supremum, Switching};
use crate::arith::exact::{rough, shortest};
use crate::certificate::Status;
use crate::certificate::residual::status;
use crate::model::Model;
use crate::trajectory::sizes::USELESS;

/// The largest scaled residual of a good run, and of a rough one.
pub(crate) const GOOD: f64 = 1e-4;
pub(crate) const ROUGH: f64 = 1e-2;

pub(super) fn judge(result: &mut Certification, model: &Model, found: &Findings) {
    let (Supremum { lower, upper, .. }, allowed) = (result.residual, result.max_residual);
    let failure =
        result.unproved.iter().rev().find(|_| found.halted.is_some()).or(result.unproved.first());
    (result.status, result.reason) = match failure {
        Some(failure) => (Status::Undecided, Some(failure.reason.clone())),
        None => {
            let status = status(lower.value(), upper.value(), allowed);
            (status, reason(status, result))
        }
    };
    if result.status == Status::Refuted {
        let is_general = allowed.is_some_and(|allowed| result.least.lower.value() > allowed);
        result.refuted = Some(if is_general { Refuted::EveryCurve } else { Refuted::OurCurve });
    }
    (result.quality, result.summary) = quality(result);
    if let (Status::Proved, Some(reason)) = (result.status, lack(result, model)) {
        (result.status, result.reason) = (Status::Undecided, Some(reason));
    }
    result.misfit = misfit(result, model, found);
    if let Some(misfit) =
        result.misfit.as_ref().filter(|_| matches!(result.quality, Quality::Good | Quality::Rough))
    {
        result.summary = format!("The run may be bad, though its residual is small. {misfit}");
        result.quality = Quality::Unclear;
    }
    let scaled = result.scaled.elsewhere.unwrap_or(result.scaled.upper);
    result.useless = upper.is_finite() && scaled.value() >= USELESS;
    if let Some(stop) = found.stopped {
        let end = shortest(result.t1);
        result.summary += &format!(" This is about the run up to t = {end} alone, where {stop}.");
        if result.status == Status::Proved {
            let reason = format!("{stop} at t = {end}; up to there, |r(t)| <= {upper} is proved");
            (result.status, result.reason) = (Status::Undecided, Some(reason));
        }
    }
}

/// What keeps a bounded residual from being the whole answer.
fn lack(result: &Certification, model: &Model) -> Option<String> {
    if let Some(missed) = result.missed_events.first() {
        let (guard, time) =
            (model.term(model.events[missed.event - 1].guard), rough(missed.time, 6));
        return Some(format!(
            "the guard {guard} of an event crosses 0 near t = {time}, and the trajectory does not jump there"
        ));
    }
    if !result.has_side_bounds() {
        return Some(
            "an algebraic equation, a guard or a reset has no bound somewhere on the curve"
                .to_owned(),
        );
    }
    let (name, _) = result
        .invariants
        .iter()
        .find(|(name, ceiling)| !ceiling.upper.is_finite() && name != Model::ENERGY)?;
    Some(format!("the invariant `{name}` has no bound: it may have a pole or leave its domain"))
}

/// Says so if a run is far from its events or its algebraic equations. That is an estimate.
fn misfit(result: &Certification, model: &Model, found: &Findings) -> Option<String> {
    if let Some(missed) = result.missed_events.first() {
        return Some(format!("It has no jump for an event near t = {}.", rough(missed.time, 6)));
    }
    if let Some((_, time)) =
        found.lookout.as_ref().map(|lookout| lookout.misfit).filter(|misfit| misfit.0 > GOOD)
    {
        return Some(format!("Its jump at t = {} is not close to any event.", shortest(time)));
    }
    let upper = result.constraints?.upper;
    let sizes = constraint_sizes(&model.tape(), result.t0, &found.start, &found.sizes.largest);
    let is_small = upper.value() <= GOOD * sizes.into_iter().fold(f64::INFINITY, f64::min);
    (!is_small).then(|| format!("Its algebraic equations are only shown to hold within {upper}."))
}

/// Why bounds that were proved do not prove the one that was asked for.
fn reason(status: Status, result: &Certification) -> Option<String> {
    let (Supremum { lower, upper, .. }, time) = (result.residual, shortest(result.residual.time));
    let Some(allowed) = result.max_residual.filter(|_| upper.is_finite()) else {
        return (status != Status::Proved)
            .then(|| format!("the bound on the residual overflows near t = {time}"));
    };
    let least = result.least.lower;
    Some(match (status, &result.switching, result.least.step) {
        (Status::Proved, ..) => return None,
        (Status::Refuted, _, Some([t0, t1])) if least.value() > allowed => format!(
            "every curve through these rows has a residual of at least {least} between t = {} and {}, which is over {allowed:e}",
            shortest(t0),
            shortest(t1)
        ),
        (Status::Refuted, ..) => format!(
            "on our curve the residual is at least {lower} at t = {time}, which is over {allowed:e}. That is about this curve only: another through the same rows may do better"
        ),
        (Status::Undecided, Some(Switching { elsewhere, integral, times, .. }), _)
            if elsewhere.value() <= allowed =>
        {
            format!(
                "the model may have jumps, first at t = {:.12}, and at such an instant only {upper} is proved. Elsewhere the residual is \
             at most {elsewhere}, and its integral over those instants is at most {integral}",
                times[0]
            )
        }
        (Status::Undecided, ..) => {
            format!("the residual lies between {lower} and {upper}, and so does {allowed:e}")
        }
    })
}

fn quality(result: &Certification) -> (Quality, String) {
    let (upper, least) =
        (result.scaled.elsewhere.unwrap_or(result.scaled.upper), result.scaled.least);
    let (is_whole, share) = (result.unproved.is_empty(), "of a variable's own pace");
    let place = match (is_whole, &result.switching) {
        (false, _) => "on the steps that have a bound, ",
        (true, Some(_)) => "away from any jumps of the model, ",
        (true, None) if !result.resets.is_empty() => "between its jumps, ",
        (true, None) => "",
    };
    let within = format!("{place}the residual is at most {upper} {share}");
    let useless = if upper.value() >= USELESS {
        " That is as large as the motion itself, so the bound is useless."
    } else {
        ""
    };
    let ours = match upper.is_finite() {
        true => format!("On our curve, {within}.{useless}"),
        false if is_whole => format!(
            "On our curve the residual has no bound as a share {share}, as when a variable is 0 in every row and should move."
        ),
        false => format!("On our curve the residual has no bound as a share {share}."),
    };
    match upper.value() {
        _ if least.value() > ROUGH => (
            Quality::Bad,
            format!(
                "The run is bad: every curve through its rows has a residual of at least {least} {share}. {ours}"
            ),
        ),
        _ if !is_whole => {
            (Quality::Unclear, format!("It is unclear how good the whole run is. {ours}"))
        }
        ..=GOOD => (Quality::Good, format!("The run is good, step by step: {within}.")),
        ..=ROUGH => (
            Quality::Rough,
            format!(
                "The run is only shown to be rough: {within}, and a good run has {GOOD:e} or less."
            ),
        ),
        _ => (
            Quality::Unclear,
            format!("The run may be bad. {ours} Another curve through its rows may do better."),
        ),
    }
}
