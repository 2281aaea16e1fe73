//! What `assess` takes and returns.

use super::finding::Diagnosis;
use crate::arith::{LowerBound, UpperBound};
use crate::certificate::Status;
use crate::deadline::Interrupt;
use crate::profile::{Profile, Trace};
use crate::progress::Progress;
use crate::residual::{Certification, Least, LocalError, Scaled, Supremum, Unproved};
use serde::Serialize;
use std::path::PathBuf;
use std::time::Duration;

/// Options for [`assess`](crate::assess).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AssessOptions {
    /// The error that each variable may have, as a share of its largest size in the run; 0.01 by default.
    pub accuracy: f64,
    /// The relative tolerance that the trajectory's solver was given. A [`Run`](crate::Run) has its own.
    pub rtol: Option<f64>,
    /// The absolute one. If just one of the two is given, it stands for both.
    pub atol: Option<f64>,
    /// Where to write the certificate of the proof that the verdict rests on.
    pub certificate: Option<PathBuf>,
    /// The time for all the work; by default some seconds, and more for a long trajectory.
    pub time_limit: Option<Duration>,
    /// Ends the work early, with what is proved so far.
    pub interrupt: Interrupt,
    /// Told how far the work has come.
    pub progress: Progress,
}

impl Default for AssessOptions {
    fn default() -> Self {
        let (rtol, atol, certificate, time_limit, interrupt, progress) = Default::default();
        AssessOptions { accuracy: 0.01, rtol, atol, certificate, time_limit, interrupt, progress }
    }
}

crate::named::named! {
    /// The first of these that is proved of a run. Errors are those at its rows.
    pub enum RunVerdict ("verdict") {
        /// The true solution from the first row stays within the accuracy, throughout.
        Accurate = "accurate",
        /// A true solution from a nearby start does, at the same times.
        Shadowed = "shadowed",
        /// The scaled residual is at most 10⁻⁴.
        NearbyProblem = "nearby-problem",
        /// The true solution strays further than allowed, or every curve through the rows has a
        /// scaled residual over 10⁻². For a run that seems to stray, 10⁻⁴ is enough; for one that
        /// seems not to, none is.
        Inaccurate = "inaccurate",
        /// None of those is proved.
        Undecided = "undecided",
    }
}

/// The first row that is proved to be further from the true solution than is allowed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Straying {
    /// Its time.
    pub time: f64,
    /// The variable that is furthest off, for its size.
    pub variable: String,
    /// That variable's error is at least this.
    pub error: LowerBound,
    /// And at least this share of its size, unless that is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub share: Option<LowerBound>,
}

/// The result of [`assess`](crate::assess). An error is a share of a variable's largest size in the run.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "assessment")]
#[non_exhaustive]
pub struct Assessment {
    /// What is proved.
    pub verdict: RunVerdict,
    /// `Proved` for the first three verdicts, and `Refuted` for `Inaccurate`.
    pub status: Status,
    /// The first sentence of the summary, unless the status is `Proved`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The verdict and its grounds, in a few sentences. They state only what is proved, and why a proof stopped.
    pub summary: Vec<String>,
    /// The steps of the trajectory.
    pub steps: usize,
    /// Its first time.
    pub t0: f64,
    /// Its last time.
    pub t1: f64,
    /// The error that was allowed.
    pub accuracy: f64,
    /// The rows up to this time are proved to be that near the true solution from the first row.
    pub horizon: f64,
    /// Their error.
    pub error: UpperBound,
    /// Present if a later row is proved not to be.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub strays: Option<Straying>,
    /// The error against a true solution from a nearby start, if one was found for the whole run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shadow: Option<UpperBound>,
    /// As in a [`Certification`]. A map has none of these five.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub residual: Option<Supremum>,
    /// As in a [`Certification`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scaled: Option<Scaled>,
    /// As in a [`Certification`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub least: Option<Least>,
    /// As in a [`Certification`].
    pub unproved: Vec<Unproved>,
    /// As in a [`Certification`]. It is an estimate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub local_error: Option<LocalError>,
    /// An estimate of the largest error, where the proof stopped short of an answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimated_error: Option<f64>,
    /// The likely causes of what is wrong, the likeliest first. They are estimates.
    pub diagnosis: Vec<Diagnosis>,
    /// Why a run of our own ended early, if it did. The verdict is then not in its favour.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub halted: Option<String>,
    /// Remarks, such as how a file was read. They are not proofs.
    pub notes: Vec<String>,
    /// Whether a certificate was written.
    pub certificate_written: bool,
    /// The time taken.
    pub seconds: f64,
    #[serde(skip)]
    pub(crate) evidence: Evidence,
}

/// What the summary and the report are made from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Evidence {
    pub(crate) names: Vec<String>,
    pub(crate) certification: Option<Certification>,
    /// Why the enclosure, and the shadow, ended without an answer.
    pub(crate) stops: [Option<String>; 2],
    /// Whether some variable is 0 in every row, and is kept there by the equations.
    pub(crate) has_resting: bool,
    /// How much earlier or later a true solution may be, at a row that lies at an event.
    pub(crate) time_shift: f64,
    /// Whether the time was too short for some proof.
    pub(crate) is_hurried: bool,
    /// The errors against the true solution and against the shadow, as proved; and the first, as estimated.
    pub(crate) errors: [Profile; 3],
    pub(crate) trace: Trace,
}

impl Assessment {
    /// With nothing proved.
    pub(super) fn blank([t0, t1]: [f64; 2], steps: usize, accuracy: f64) -> Assessment {
        let (reason, summary, strays, shadow, residual, scaled, least, unproved) =
            Default::default();
        let (local_error, estimated_error, diagnosis, halted, notes, evidence) = Default::default();
        Assessment {
            verdict: RunVerdict::Undecided,
            status: Status::Undecided,
            reason,
            summary,
            steps,
            t0,
            t1,
            accuracy,
            horizon: t0,
            error: UpperBound::claimed(0.0),
            strays,
            shadow,
            residual,
            scaled,
            least,
            unproved,
            local_error,
            estimated_error,
            diagnosis,
            halted,
            notes,
            certificate_written: false,
            seconds: 0.0,
            evidence,
        }
    }

    pub(super) fn is_accurate(&self) -> bool {
        self.steps > 0 && self.horizon == self.t1
    }

    pub(super) fn is_shadowed(&self) -> bool {
        self.shadow.is_some_and(|distance| distance.value() < self.accuracy)
    }
}
