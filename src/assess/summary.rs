//! Chooses the verdict, and states its grounds in plain sentences.

use super::outcome::{Assessment, RunVerdict, Straying};
use crate::arith::UpperBound;
use crate::arith::exact::shortest;
use crate::certificate::Status;
use crate::residual::{GOOD, ROUGH};

pub(super) fn conclude(result: &mut Assessment) {
    result.verdict = verdict(result);
    result.status = match result.verdict {
        RunVerdict::Inaccurate => Status::Refuted,
        RunVerdict::Undecided => Status::Undecided,
        _ => Status::Proved,
    };
    let mut sentences = vec![headline(result)];
    sentences.extend(result.halted.iter().map(|reason| format!("The run ended early: {reason}.")));
    if result.steps > 0 {
        sentences
            .extend([forward(result)].into_iter().chain(shadow(result)).chain(residual(result)));
    }
    sentences.extend(at_events(result));
    if result.evidence.is_hurried
        && !matches!(result.verdict, RunVerdict::Accurate | RunVerdict::Shadowed)
    {
        sentences.push("A longer `--time-limit` may prove more.".to_owned());
    }
    result.reason = (result.status != Status::Proved).then(|| sentences[0].clone());
    result.summary = sentences;
}

fn verdict(result: &Assessment) -> RunVerdict {
    let fits = result.evidence.certification.as_ref().is_none_or(|found| found.misfit.is_none());
    let is_nearby = fits && result.scaled.is_some_and(|scaled| scaled.upper.value() <= GOOD);
    // A rough run can still be within the accuracy, and is then not to be called inaccurate.
    let small = match result.estimated_error {
        Some(error) if error <= result.accuracy => f64::INFINITY,
        Some(_) => GOOD,
        None => ROUGH,
    };
    let is_far = result.scaled.is_some_and(|scaled| scaled.least.value() > small);
    let favourable = [
        (result.is_accurate(), RunVerdict::Accurate),
        (result.is_shadowed(), RunVerdict::Shadowed),
        (is_nearby, RunVerdict::NearbyProblem),
    ];
    match favourable.into_iter().find(|&(holds, _)| holds) {
        Some(_) if result.halted.is_some() => RunVerdict::Undecided,
        Some((_, verdict)) => verdict,
        None if result.strays.is_some() || is_far => RunVerdict::Inaccurate,
        None => RunVerdict::Undecided,
    }
}

/// The accuracy, as it was asked for.
fn allowed(result: &Assessment) -> String {
    let percent: f64 = format!("{:.12e}", 100.0 * result.accuracy).parse().unwrap_or(0.0);
    if percent >= 0.01 { format!("{percent}%") } else { shortest(result.accuracy) }
}

fn headline(result: &Assessment) -> String {
    let allowed = allowed(result);
    match result.verdict {
        RunVerdict::Accurate => {
            format!("The run is right: every row is within {allowed} of the true solution from the first.")
        }
        RunVerdict::Shadowed => format!(
            "The run is faithful to the model: every row is within {allowed} of a true solution from a nearby start."
        ),
        RunVerdict::NearbyProblem => {
            "The run is the exact solution of a problem that differs little, beside the run's fastest changes.".to_owned()
        }
        RunVerdict::Inaccurate if result.strays.is_some() => {
            format!("The run is not within {allowed} of the true solution from its first row.")
        }
        RunVerdict::Inaccurate => {
            "The run does not solve this model closely, whatever happens between its rows."
                .to_owned()
        }
        RunVerdict::Undecided if result.halted.is_some() => {
            "The run did not reach its end.".to_owned()
        }
        RunVerdict::Undecided => "The run could not be proved right, nor wrong.".to_owned(),
    }
}

/// How long the run stays near the true solution.
fn forward(result: &Assessment) -> String {
    let (horizon, error) = (shortest(result.horizon), result.error);
    if result.is_accurate() {
        return format!("Its error is at most {error} of each variable's largest size.");
    }
    let near = match result.horizon == result.t0 {
        true => format!(
            "No later row is proved to be within {} of the true solution from the first",
            allowed(result)
        ),
        false => format!(
            "Its rows are within {} of the true solution from the first up to t = {horizon}",
            allowed(result)
        ),
    };
    match (&result.strays, &result.evidence.stops[0]) {
        (Some(Straying { time, variable, error, share }), _) => {
            let share = share.map_or(", though it is 0 in every row".to_owned(), |share| {
                format!(", which is {share} of its largest size")
            });
            format!(
                "{near}; at t = {}, {variable} is off by at least {error}{share}.",
                shortest(*time)
            )
        }
        (None, Some(stop)) => format!("{near}. No more is proved: {}.", without_advice(stop)),
        (None, None) => format!("{near}. Further on, the bounds are too wide to tell."),
    }
}

/// The reason why an enclosure ended, without the option of `enclose` that it suggests.
fn without_advice(reason: &str) -> &str {
    reason
        .split_once("; ")
        .filter(|(_, rest)| rest.contains("`--"))
        .map_or(reason, |(cause, _)| cause)
}

fn at_events(result: &Assessment) -> Option<String> {
    let shift = UpperBound::claimed(result.evidence.time_shift);
    (shift.value() > 0.0).then(|| format!("A row at an event is compared with the true solution at its own event, at most {shift} earlier or later."))
}

fn shadow(result: &Assessment) -> Option<String> {
    match (result.shadow, &result.evidence.stops[1]) {
        (Some(distance), _) if result.is_shadowed() => {
            let aside = if result.evidence.has_resting { " Variables that are 0 in every row are not judged." } else { "" };
            Some(format!("From that other solution, its error is at most {distance} of each variable's largest size.{aside}"))
        }
        (None, None) => None,
        _ => Some("No true solution from a nearby start was found to stay that near, though there may be one.".to_owned()),
    }
}

fn residual(result: &Assessment) -> Option<String> {
    let (found, pace) = (result.evidence.certification.as_ref()?, "of a variable's own pace");
    let Some(scaled) = result.scaled else {
        return Some(format!("Its residual was bounded only up to t = {}.", shortest(found.t1)));
    };
    let upper = scaled.elsewhere.unwrap_or(scaled.upper);
    let ours = match (found.unproved.first(), &found.switching) {
        (Some(first), _) if found.elsewhere.is_none() => {
            format!("has no bound, since {}", first.reason)
        }
        (Some(first), _) => format!(
            "is at most {upper} {pace} on the steps that have a bound; others have none, since {}",
            first.reason
        ),
        _ if !upper.is_finite() => "has no bound that is free of units".to_owned(),
        (None, Some(_)) => format!("is at most {upper} {pace}, away from any jumps of the model"),
        (None, None) => format!("is at most {upper} {pace}"),
    };
    let useless = if found.useless && upper.is_finite() { ", which is useless" } else { "" };
    let all = match scaled.least.value() > GOOD {
        true => format!(
            " Every curve through its rows has at least {}, and a good run has {GOOD:e} or less.",
            scaled.least
        ),
        false => String::new(),
    };
    let algebraic = found.constraints.map_or(String::new(), |ceiling| {
        format!(" Its algebraic equations hold within {}.", ceiling.upper)
    });
    Some(format!("Its residual {ours}{useless}.{all}{algebraic}"))
}
