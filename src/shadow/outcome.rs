//! What `shadow` returns.

use super::window::Trouble;
use crate::arith::{Iv, UpperBound};
use crate::certificate::Status;
use crate::certificate::chain::Extent;
use crate::profile::Profile;
use serde::Serialize;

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
            stretches,
            notes: Vec::new(),
            certificate_written: false,
            profile: Profile::default(),
        }
    }
}

impl Trouble {
    /// The likely cause, in words.
    pub(super) fn explain(self) -> String {
        let glitch = "an expanding direction nearly vanishes or meets a contracting one near there (a glitch)";
        match self {
            Trouble::NotSmooth => "the next step cannot be enclosed, as at a switch, a pole, the edge of a domain or extreme stiffness".to_owned(),
            Trouble::Diverged => format!("Newton's method finds no true orbit nearby. The trajectory may be too inaccurate, or {glitch}"),
            Trouble::TooWide(size) => format!("rounding errors are magnified to about {size:.0e}, too much for the proof. Probably {glitch}, or a neutral direction has gathered them for too long"),
            Trouble::TooFar => "the true orbit that is found is farther away than `--max-distance`".to_owned(),
        }
    }
}
