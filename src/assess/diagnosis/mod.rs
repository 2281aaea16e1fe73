//! Looks for the cause of a bad run. All that it finds is an estimate.

mod columns;
mod parameter;
mod place;
mod pulse;
mod sample;
mod solver;

use super::finding::{Diagnosis, Suspicion};
use super::outcome::Assessment;
use super::stages::{Stage, Stages};
use crate::error::Result;
use crate::residual::Quality;
use place::Follower;
use sample::Sample;

/// The most doubles of a trajectory that are searched for the step where it went wrong.
const MAX_DOUBLES: usize = 1 << 22;

/// Adds the diagnosis, and an estimate of the error where none was proved.
pub(super) fn add(result: &mut Assessment, stages: &Stages) -> Result<()> {
    let Some(certification) = result.evidence.certification.clone() else { return Ok(()) };
    let is_near = result.is_accurate() || result.is_shadowed();
    // The search follows plain solutions from row to row.
    if !stages.model.events.is_empty() || stages.model.algebraic > 0 {
        let kind =
            if stages.model.algebraic > 0 { Suspicion::Constraint } else { Suspicion::Event };
        if !is_near {
            result.diagnosis.extend(certification.misfit.map(|text| Diagnosis::new(kind, text)));
        }
        return Ok(());
    }
    let is_good = certification.quality == Quality::Good;
    let has_kept = result.local_error.as_ref().is_none_or(|local| local.kept);
    let swamped =
        stages.tolerance.and_then(|of| stages.sizes.swamped(stages.model.variables(), of.absolute));
    if is_near && is_good {
        result.notes.extend(swamped);
        return Ok(());
    }
    let (tape, deadline) = (stages.model.tape(), stages.deadline_for(Stage::Diagnosis));
    let rows = stages.trajectory.slice(0, result.steps.min(MAX_DOUBLES / tape.dimension))?;
    let mut found = Vec::new();
    if !is_good {
        if !is_near {
            found.extend(pulse::missed(stages.model, &tape, &rows, &certification));
        }
        let sample = Sample::new(stages, &deadline)?;
        if found.is_empty() {
            found = other_problem(stages, &sample)?;
        }
        if found.is_empty() {
            found.extend(solver::unrelated(&sample).or(solver::digits(stages, &sample)?));
        }
        if found.is_empty() && !is_near {
            found.extend(solver::tolerance(
                stages,
                &sample,
                swamped.clone(),
                result.local_error.as_ref(),
            ));
        }
    } else if !has_kept || swamped.is_some() {
        let text = swamped.clone().or(result.local_error.as_ref().map(ToString::to_string));
        found.extend(text.map(|text| Diagnosis::new(Suspicion::Tolerance, text)));
    }
    let is_explained = found.iter().any(|diagnosis| diagnosis.kind != Suspicion::Tolerance);
    let is_open = !is_near && result.strays.is_none();
    if is_open || !(is_near || is_explained) {
        let mut follower = Follower::new(stages, &tape, &rows);
        let truth = follower.truth();
        if is_open {
            result.estimated_error = truth.largest_error().filter(|_| rows.steps() == result.steps);
        }
        result.evidence.errors[2] = truth.profile();
        if !is_explained && let Some(step) = follower.culprit(&truth, result.accuracy) {
            found.insert(0, step);
        }
    }
    // A run that seems to be right needs no cause, unless the accurate solution missed its pulse too.
    if result.estimated_error.is_some_and(|error| error <= result.accuracy) {
        found.retain(|diagnosis| diagnosis.kind == Suspicion::MissedSwitch);
    }
    result.diagnosis = found;
    Ok(())
}

/// Whether the rows solve another problem: with other columns, parameters or units of time.
fn other_problem(stages: &Stages, sample: &Sample) -> Result<Vec<Diagnosis>> {
    match columns::swapped(stages.model, sample) {
        Some(swapped) => Ok(vec![swapped]),
        None => parameter::fitted(stages, sample),
    }
}
