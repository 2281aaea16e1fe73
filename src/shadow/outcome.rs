//! What `shadow` takes and returns.

use super::allowance::Allowance;
use crate::arith::{Iv, UpperBound};
use crate::certificate::Status;
use crate::certificate::chain::Extent;
use crate::deadline::Interrupt;
use crate::profile::Profile;
use crate::progress::Progress;
use serde::Serialize;
use std::path::PathBuf;
use std::time::Duration;

/// Options for [`shadow`](crate::shadow).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ShadowOptions {
    /// Whether the shadow must pass each row at the row's own time. Only a flow that does not
    /// depend on t has a choice.
    pub fixed_time: bool,
    /// End a stretch where its shadow would be farther away than this.
    pub max_distance: Option<f64>,
    /// The bits of the arithmetic, from 53 to 900; by default those of doubles.
    pub precision: Option<u32>,
    /// Where to write the shadow itself as CSV, with its distance at each row.
    pub table: Option<PathBuf>,
    /// Where to write the certificate.
    pub certificate: Option<PathBuf>,
    /// End after this long, with what is proved so far.
    pub time_limit: Option<Duration>,
    /// Ends the proof in the same way.
    pub interrupt: Interrupt,
    /// Told how far the proof has come.
    pub progress: Progress,
    /// Find the distance in each variable too, and seek only the first stretch.
    pub(crate) allowance: Option<Allowance>,
}

/// Consecutive rows of a trajectory that one true orbit shadows.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Stretch {
    /// Its first row, counted from 0.
    pub first: usize,
    /// Its steps.
    pub steps: usize,
    /// The time of its first row.
    pub t0: f64,
    /// The time of its last row.
    pub t1: f64,
    /// The true orbit is this near to each row.
    pub distance: UpperBound,
    /// It gets there this near to the row's own time.
    pub time_shift: UpperBound,
    /// The likely reason why the stretch goes no further, unless it ends the trajectory.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cause: Option<String>,
    /// Under an allowance: at or above the distance in each variable.
    #[serde(skip)]
    pub(crate) each: Vec<f64>,
}

/// The result of [`shadow`](crate::shadow).
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "shadow")]
#[non_exhaustive]
pub struct Shadow {
    /// `Proved` if one true orbit shadows the whole trajectory, and else `Undecided`: not finding a
    /// shadow does not show that there is none.
    pub status: Status,
    /// Where the proof stopped, and the likely cause.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The steps of the trajectory.
    pub steps: usize,
    /// Its first time.
    pub t0: f64,
    /// Its last time.
    pub t1: f64,
    /// The longest prefix that is proved to have a shadow.
    pub shadowed: Extent,
    /// The Euclidean distance from each row of that prefix to the shadow; infinite if there is none.
    pub distance: UpperBound,
    /// Whether the distance of some stretch is about as large as the orbit, and so says nothing.
    pub useless: bool,
    /// How far the shadow's times are from those of the rows. It is 0 unless time may stretch.
    pub time_shift: UpperBound,
    /// All that is proved, in order. Each has its own true orbit.
    pub stretches: Vec<Stretch>,
    /// Remarks. They are not proofs.
    pub notes: Vec<String>,
    /// Whether a certificate was written. There is none without a stretch.
    pub certificate_written: bool,
    #[serde(skip)]
    pub(crate) profile: Profile,
}

impl Shadow {
    /// `stop` is where the prefix ends and why, unless it is the whole trajectory.
    pub(super) fn new(
        steps: usize,
        [t0, t1]: [f64; 2],
        stretches: Vec<Stretch>,
        stop: Option<String>,
    ) -> Shadow {
        let prefix = stretches.first().filter(|stretch| stretch.first == 0);
        let shadowed = prefix.map_or(Extent { steps: 0, time: t0 }, |prefix| Extent {
            steps: prefix.steps,
            time: prefix.t1,
        });
        let unbounded = UpperBound::of(Iv::FAILED);
        Shadow {
            status: if stop.is_none() { Status::Proved } else { Status::Undecided },
            reason: stop.map(|cause| {
                format!("the proof stops at t = {}, after {} of {steps} steps: {cause}. Not finding a shadow does not show that there is none", shadowed.time, shadowed.steps)
            }),
            steps,
            t0,
            t1,
            shadowed,
            distance: prefix.map_or(unbounded, |prefix| prefix.distance),
            time_shift: prefix.map_or(unbounded, |prefix| prefix.time_shift),
            useless: false,
            stretches,
            notes: Vec::new(),
            certificate_written: false,
            profile: Profile::default(),
        }
    }
}
