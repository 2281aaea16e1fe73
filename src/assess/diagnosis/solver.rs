//! Tells from the size of a run's local errors what made them.

use super::sample::{Sample, quantile};
use crate::assess::finding::{Diagnosis, Suspicion};
use crate::assess::stages::Stages;
use crate::error::Result;
use crate::integrate::dense::norm;
use crate::residual::LocalError;
use crate::trajectory::digits;

/// Rows are unrelated to the model if a typical step's misfit is this share of its motion; that is
/// not judged from fewer steps than the other number.
const UNRELATED: f64 = 0.3;
const ENOUGH_STEPS: usize = 8;
/// Rounding explains misfits of up to so many last digits.
const LAST_DIGITS: f64 = 3.0;
/// Most steps are this share of them.
const MOST: f64 = 0.8;
/// A variable counts as at least this share of its largest size.
const LEAST_SHARE: f64 = 1e-2;
/// The default absolute tolerance of SciPy, Julia and MATLAB.
const USUAL_ATOL: f64 = 1e-6;
/// Relative errors under this do not point to the tolerance.
const TIGHT: f64 = 1e-7;

/// The steps that the true solution was followed across, with their misfits.
fn known(sample: &Sample) -> impl Iterator<Item = (usize, &[f64])> + Clone {
    sample.misfits.iter().enumerate().filter_map(|(k, misfit)| Some((k, misfit.as_deref()?)))
}

pub(super) fn unrelated(sample: &Sample) -> Option<Diagnosis> {
    // Near a point of rest a solver's noise is all the motion that there is, so long steps count most.
    let long = 0.1 * (0..sample.steps.len()).map(|k| sample.motion(k)).fold(0.0, f64::max);
    let shares =
        known(sample).map(|(k, misfit)| norm(misfit.iter().copied()) / sample.motion(k).max(long));
    let is_unrelated = known(sample).count() >= ENOUGH_STEPS && quantile(shares, 0.5)? > UNRELATED;
    let text = "The rows do not follow this model: on most steps the true solution misses the next row by about as much as the \
                run moves. They may be of another model or in other units, or be noisy; or they are too far apart to tell.";
    is_unrelated.then(|| Diagnosis::new(Suspicion::Model, text.to_owned()))
}

pub(super) fn digits(stages: &Stages, sample: &Sample) -> Result<Option<Diagnosis>> {
    let Some(rounding) = digits::rounding(stages.trajectory)? else { return Ok(None) };
    let in_digits = |(k, misfit): (usize, &[f64])| {
        norm(misfit.iter().copied())
            / norm((0..misfit.len()).map(|i| rounding.blur(sample.step(k), i) / sample.sizes[i]))
    };
    let text = format!(
        "The file seems to be saved with {}, and that rounding explains the errors of most of its steps. To judge the run itself, save all 17 digits.",
        rounding.description
    );
    let is_cause = quantile(known(sample).map(in_digits), MOST)
        .is_some_and(|digits| (0.01..=LAST_DIGITS).contains(&digits));
    Ok(is_cause.then(|| Diagnosis::new(Suspicion::Digits, text)))
}

/// `swamped` and `local` are there if the tolerances are known.
pub(super) fn tolerance(
    stages: &Stages,
    sample: &Sample,
    swamped: Option<String>,
    local: Option<&LocalError>,
) -> Option<Diagnosis> {
    let names = stages.model.variables();
    let relative = |(k, misfit): (usize, &[f64])| {
        let size = |i: usize| {
            (sample.step(k).y0[i].abs().max(sample.step(k).y1[i].abs()) / sample.sizes[i])
                .max(LEAST_SHARE)
        };
        (0..misfit.len()).map(|i| misfit[i].abs() / size(i)).fold(0.0, f64::max)
    };
    let typical = quantile(known(sample).map(relative), MOST)?;
    let total = |i: usize| norm(known(sample).map(|(_, misfit)| misfit[i]));
    let worst = (0..names.len()).max_by(|&a, &b| total(a).total_cmp(&total(b)))?;
    let (name, size) = (&names[worst], stages.sizes.largest[worst]);
    let text = match (swamped, local) {
        (Some(swamped), _) => swamped,
        (None, Some(local)) if local.kept => {
            format!("{local} So they are too loose for this run: tighten them.")
        }
        (None, Some(local)) => format!(
            "{local} If the rows are not its own steps, that may be its interpolation; else it solved other equations, or its error control failed."
        ),
        (None, None) if typical < TIGHT => return None,
        (None, None) if size > 0.0 && size < 100.0 * USUAL_ATOL => format!(
            "The absolute tolerance is likely too loose. The errors are largest in {name}, which is at most {size:.1e}, and most solvers overlook errors under {USUAL_ATOL:e}; try an atol of {:.0e} or less.",
            1e-9 * size
        ),
        (None, None) => format!(
            "The solver's tolerance may be too loose, or its step too long: from row to row the run errs by about {typical:.0e} of its values, most in {name}. If it was held tighter than that, it solved other equations; `--rtol` and `--atol` tell which."
        ),
    };
    Some(Diagnosis::new(Suspicion::Tolerance, text))
}
