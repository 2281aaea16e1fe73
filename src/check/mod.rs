//! The trusted checker. It uses `arith`, `model`, `files` and `certificate`, and no search code:
//! a fault in a solver or in the vector kernel cannot make it accept a false claim.

pub(crate) mod audit;
pub(crate) mod census;
mod chain;
mod exact_value;
pub(crate) mod flow;
pub(crate) mod fraction;
pub(crate) mod gauss;
pub(crate) mod image;
pub(crate) mod link;
pub(crate) mod piece;
mod residual;
pub(crate) mod subject;
mod theorem;

use crate::arith::exact::abridged;
use crate::certificate::{self, Certificate, Checked};
use crate::progress::Progress;
use std::io::{Read, Seek};
use std::time::{Duration, Instant};
use subject::Points;

/// In what sense a residual bound holds where the state itself flips a switch.
pub(crate) const SWITCH_SENSE: &str = "The model switches on its state. The bound holds at every instant \
for the branch that u itself selects, so u solves the disturbed equation in Carathéodory's sense; \
nothing is claimed about uniqueness, or about sliding along a switch.";

/// What a valid certificate proves, and about which points.
pub(crate) struct Confirmed {
    pub(crate) theorem: String,
    pub(crate) points: Points,
}

/// Confirms every part of a certificate's claim.
pub(crate) fn confirm<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let Confirmed { theorem, points } = match certificate.kind() {
        certificate::audit::KIND => audit::check(certificate, monitor)?,
        certificate::audit::CYCLES_KIND => audit::check_cycles(certificate, monitor)?,
        certificate::chain::SHADOW_KIND => chain::check_shadow(certificate, monitor)?,
        certificate::chain::ENCLOSURE_KIND => chain::check_enclosure(certificate, monitor)?,
        certificate::chain::FRACTION_KIND => fraction::check(certificate, monitor)?,
        certificate::residual::KIND => residual::check(certificate, monitor)?,
        kind => {
            return certificate::refuse(format!("there is no kind of claim `{}`", abridged(kind)));
        }
    };
    Ok(Confirmed { theorem: theorem::explained(theorem, &certificate.model), points })
}

/// Watches a check as it runs.
pub(crate) struct Monitor<'a> {
    progress: &'a Progress,
    deadline: Option<Instant>,
}

impl<'a> Monitor<'a> {
    pub(crate) fn new(progress: &'a Progress, time_limit: Option<Duration>) -> Self {
        Monitor {
            progress,
            deadline: time_limit.and_then(|limit| Instant::now().checked_add(limit)),
        }
    }

    /// With no time limit.
    pub(crate) fn unhurried(progress: &'a Progress) -> Self {
        Monitor { progress, deadline: None }
    }

    fn report(&self, fraction: f64) {
        self.progress.report(fraction);
    }

    fn check_deadline(&self) -> Checked<()> {
        match self.deadline {
            Some(deadline) if Instant::now() > deadline => certificate::refuse(
                "the claim was not confirmed within the time limit; `--time-limit` raises it",
            ),
            _ => Ok(()),
        }
    }
}

/// A double below both a claimed upper bound and every decimal that reads as it. Zero is exact.
fn strict_upper(claimed: f64) -> f64 {
    if claimed == 0.0 { 0.0 } else { claimed.next_down() }
}

/// A double above both a claimed lower bound and every decimal that reads as it. Zero is exact.
fn strict_lower(claimed: f64) -> f64 {
    -strict_upper(-claimed)
}
