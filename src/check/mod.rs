//! The trusted checker. It uses `arith`, `model`, `files` and `certificate`, and no search code:
//! a fault in a solver or in the vector kernel cannot make it accept a false claim.

pub(crate) mod audit;
pub(crate) mod bend;
mod chain;
pub(crate) mod closed;
mod cover;
pub(crate) mod crossing;
pub(crate) mod flight;
pub(crate) mod fraction;
pub(crate) mod frame;
mod given;
pub(crate) mod glance;
mod growth;
pub(crate) mod jumps;
pub(crate) mod least;
pub(crate) mod link;
mod links;
pub(crate) mod matrix;
mod passage;
pub(crate) mod piece;
pub(crate) mod recurrence;
mod remainder;
mod residual;
pub(crate) mod set;
pub(crate) mod step;
pub(crate) mod stiff;
pub(crate) mod subject;
mod theorem;

use crate::arith::exact::abridged;
use crate::certificate::{self, Certificate, Checked};
use crate::deadline::Deadline;
use crate::progress::Progress;
use std::io::{Read, Seek};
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
        certificate::audit::STOCHASTIC_KIND => audit::markov::check(certificate, monitor)?,
        certificate::chain::SHADOW_KIND => chain::check_shadow(certificate, monitor)?,
        certificate::chain::ENCLOSURE_KIND => chain::check_enclosure(certificate, monitor)?,
        certificate::chain::FRACTION_KIND => fraction::check(certificate, monitor)?,
        certificate::lap::PERIODIC_KIND => closed::check_periodic(certificate, monitor)?,
        certificate::lap::CHAOS_KIND => closed::check_chaos(certificate, monitor)?,
        certificate::set::KIND => set::check(certificate, monitor)?,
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
    deadline: Deadline,
}

impl<'a> Monitor<'a> {
    pub(crate) fn new(progress: &'a Progress, deadline: Deadline) -> Self {
        Monitor { progress, deadline }
    }

    /// With no time limit.
    #[cfg(test)]
    pub(crate) fn unhurried(progress: &'a Progress) -> Self {
        Monitor::new(progress, Deadline::default())
    }

    pub(crate) fn deadline(&self) -> &Deadline {
        &self.deadline
    }

    fn report(&self, fraction: f64) {
        self.progress.report(fraction);
    }

    pub(crate) fn check_deadline(&self) -> Checked<()> {
        self.deadline.reason().map_or(Ok(()), |reason| {
            let advice = "`--time-limit` sets the limit";
            certificate::refuse(format!("{reason} before the claim was confirmed; {advice}"))
        })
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

#[cfg(test)]
mod tests;
