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
mod theorem;

use crate::arith::exact::abridged;
use crate::certificate::{self, Certificate, Checked, Refusal};
use crate::error::{Error, Result};
use crate::progress::Progress;
use serde::Serialize;
use std::io::{Read, Seek};
use std::path::Path;
use std::time::{Duration, Instant};

/// In what sense a residual bound holds where the state itself flips a switch.
pub(crate) const SWITCH_SENSE: &str = "The model switches on its state. The bound holds at every instant \
for the branch that u itself selects, so u solves the disturbed equation in Carathéodory's sense; \
nothing is claimed about uniqueness, or about sliding along a switch.";

/// Options for [`verify`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// Give up after this long. A certificate that is not confirmed in time is not valid.
    pub time_limit: Option<Duration>,
    /// Told how far the check has come.
    pub progress: Progress,
}

/// The checker's verdict on a certificate.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[serde(tag = "status", rename_all = "lowercase")]
pub enum Verdict {
    /// Every part of the claim is proved.
    #[non_exhaustive]
    Valid {
        /// The kind of claim, such as `residual`.
        kind: String,
        /// What is proved, in plain words.
        theorem: String,
    },
    /// The claim is false, or the witness does not prove it.
    #[non_exhaustive]
    Invalid {
        /// The first fault that was found.
        reason: String,
    },
}

impl Verdict {
    /// Whether the claim is proved.
    pub fn is_valid(&self) -> bool {
        matches!(self, Verdict::Valid { .. })
    }
}

/// Checks a certificate of any kind, with interval and exact arithmetic alone.
///
/// A file that is no certificate at all is an error; a forged or damaged one is
/// [`Verdict::Invalid`].
pub fn verify(path: impl AsRef<Path>, options: &VerifyOptions) -> Result<Verdict> {
    let path = path.as_ref();
    let file = std::fs::File::open(path).map_err(Error::io(path))?;
    verify_from(&path.display().to_string(), file, options)
}

/// [`verify`] for a certificate that is not in a file of its own. `name` stands for it in messages.
pub fn verify_from(
    name: &str,
    source: impl Read + Seek,
    options: &VerifyOptions,
) -> Result<Verdict> {
    let deadline = options.time_limit.and_then(|limit| Instant::now().checked_add(limit));
    let monitor = Monitor { progress: &options.progress, deadline };
    let checked = Certificate::open(name, source).and_then(|mut certificate| {
        let kind = certificate.kind().to_owned();
        let theorem = match kind.as_str() {
            certificate::audit::KIND => audit::check(&mut certificate, &monitor)?,
            certificate::audit::CYCLES_KIND => audit::check_cycles(&mut certificate, &monitor)?,
            certificate::chain::SHADOW_KIND => chain::check_shadow(&mut certificate, &monitor)?,
            certificate::chain::ENCLOSURE_KIND => {
                chain::check_enclosure(&mut certificate, &monitor)?
            }
            certificate::chain::FRACTION_KIND => fraction::check(&mut certificate, &monitor)?,
            certificate::residual::KIND => residual::check(&mut certificate, &monitor)?,
            _ => {
                return certificate::refuse(format!(
                    "there is no kind of claim `{}`",
                    abridged(&kind)
                ));
            }
        };
        Ok(Verdict::Valid { kind, theorem })
    });
    match checked {
        Ok(verdict) => Ok(verdict),
        Err(Refusal::Invalid(reason)) => Ok(Verdict::Invalid { reason }),
        Err(Refusal::Error(error)) => Err(error),
    }
}

/// Watches a check as it runs.
pub(crate) struct Monitor<'a> {
    progress: &'a Progress,
    deadline: Option<Instant>,
}

impl<'a> Monitor<'a> {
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
