//! Remarks on where a residual is large, and why. They are estimates, and are worded so.

use super::{Certification, Interpolant};
use crate::arith::exact::shortest;
use crate::error::Result;
use crate::model::{Model, Tape};
use crate::trajectory::{Trajectory, digits};

pub(super) fn remarks(
    result: &Certification,
    model: &Model,
    tape: &Tape,
    trajectory: Option<&Trajectory>,
) -> Result<Vec<String>> {
    let mut notes = trajectory.map(|trajectory| trajectory.notes().to_vec()).unwrap_or_default();
    if let [first, others @ ..] = &tape.continued[..] {
        let others = match others.len() {
            0 => String::new(),
            count => format!(" So are {count} more, which `verify` lists."),
        };
        notes.push(format!(
            "The quotient {} is like x/(exp(x) - 1), and is taken by its limit where x = 0.{others}",
            model.term(*first)
        ));
    }
    if tape.switches_on_state() {
        notes.push(crate::check::SWITCH_SENSE.to_owned());
    }
    if !result.residual.upper.is_finite() {
        return Ok(notes);
    }
    notes.extend(hot_spots(result));
    let lower = result.residual.lower.value();
    if let Some(rounding) = trajectory.map(digits::rounding).transpose()?.flatten() {
        let verdict = if lower <= 10.0 * rounding.residual {
            "That is the likely cause of this residual"
        } else {
            "This residual is larger, and has another cause"
        };
        if lower >= 1e-3 * rounding.residual && lower <= 1e3 * rounding.residual {
            notes.push(format!(
                "The file seems to be saved with {}, and rounding so can cause a residual of about {:.0e}. {verdict}; save all 17 digits.",
                rounding.description, rounding.residual
            ));
        }
    }
    if matches!(result.interpolant, Interpolant::Hermite | Interpolant::Linear) {
        notes.push("This interpolant has an error of its own; `--interpolant best` usually proves a smaller residual.".to_owned());
    }
    Ok(notes)
}

/// The stretches where the bound is within a factor of 3 of its peak, if that stands out.
fn hot_spots(result: &Certification) -> Option<String> {
    let (buckets, typical) = (&result.profile.buckets, result.profile.typical());
    let peak = buckets.iter().map(|bucket| bucket.peak).fold(0.0, f64::max);
    if peak <= 10.0 * typical {
        return None;
    }
    let stretches = buckets.chunk_by(|a, b| (a.peak > peak / 3.0) == (b.peak > peak / 3.0));
    let hot: Vec<_> = stretches.filter(|stretch| stretch[0].peak > peak / 3.0).collect();
    let spans: Vec<String> =
        hot.iter().take(4).map(|s| span(s[0].from, s[s.len() - 1].to)).collect();
    let more = if hot.len() > spans.len() {
        format!(", and {} more stretches", hot.len() - spans.len())
    } else {
        String::new()
    };
    Some(format!(
        "The residual is large on the steps in t = {}{more}; on a typical step it is about {typical:.0e}.",
        spans.join(", ")
    ))
}

/// Two times, with just enough digits to tell them apart.
fn span(from: f64, to: f64) -> String {
    let digits =
        (from.abs().max(to.abs()) / (to - from).abs()).log10().ceil().clamp(0.0, 15.0) + 1.0;
    let rounded = |t: f64| shortest(format!("{t:.0$e}", digits as usize).parse().unwrap_or(t));
    format!("{} to {}", rounded(from), rounded(to))
}
