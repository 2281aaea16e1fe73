//! The claim of a certificate of kind `residual`.

use super::least::LeastClaim;
use super::{Statement, Status};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub(crate) const KIND: &str = "residual";

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Claim {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) status: Option<Status>,
    /// The bound that `status` refers to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) max_residual: Option<f64>,
    pub(crate) steps: usize,
    pub(crate) t0: Option<f64>,
    pub(crate) t1: Option<f64>,
    pub(crate) residual: Supremum,
    pub(crate) relative: Option<Supremum>,
    #[serde(default, deserialize_with = "super::json::null_as_default")]
    pub(crate) components: IndexMap<String, Supremum>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) switching: Option<Switching>,
    /// The number of rows that `given.npy` marks. Without that array, all rows are given.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) given: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) scaled: Option<Scaled>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) least: Option<LeastClaim>,
    /// In place of `residual.upper`, where some steps have no bound.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) elsewhere: Option<Elsewhere>,
    /// How far each quantity gets from its first value.
    #[serde(
        default,
        deserialize_with = "super::json::null_as_default",
        skip_serializing_if = "IndexMap::is_empty"
    )]
    pub(crate) invariants: IndexMap<String, f64>,
    /// A bound on the norm of the algebraic equations.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) constraints: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) resets: Option<Resets>,
}

/// The most invariants of a claim.
pub(crate) const MAX_INVARIANTS: usize = 64;

/// The steps that take no time. For each, one event has both its guard and its reset within these.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Resets {
    pub(crate) count: usize,
    pub(crate) guard: f64,
    pub(crate) reset: f64,
}

impl Statement for Claim {
    fn version(&self) -> u64 {
        let is_first = self.given.is_none()
            && self.scaled.is_none()
            && self.least.is_none()
            && self.elsewhere.is_none()
            && self.invariants.is_empty()
            && self.constraints.is_none()
            && self.resets.is_none();
        if is_first { 1 } else { 2 }
    }
}

/// Bounds on the largest |rᵢ|/Sᵢ, where Sᵢ is the pace of variable i on the given rows.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Scaled {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) upper: Option<f64>,
    /// The bound outside the windows of `switching`, and outside the steps that have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) elsewhere: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) least: Option<LeastClaim>,
}

/// A bound on the norm on all steps but some.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Elsewhere {
    pub(crate) upper: f64,
    /// Each is the first step and the last of a run of them, in order.
    pub(crate) except: Vec<[usize; 2]>,
}

impl Elsewhere {
    pub(crate) fn excepts(&self, step: usize) -> bool {
        let next = self.except.get(self.except.partition_point(|run| run[1] < step));
        next.is_some_and(|run| run[0] <= step)
    }
}

/// Bounds on a supremum, and the point at which the lower one is reached.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Supremum {
    pub(crate) lower: f64,
    /// `None` claims nothing.
    pub(crate) upper: Option<f64>,
    pub(crate) time: f64,
    /// With `theta`, the point exactly; `time` is then that point's time, rounded.
    pub(crate) step: Option<usize>,
    pub(crate) theta: Option<f64>,
}

/// A sharper bound that holds outside the short windows of `switches.npy`.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Switching {
    pub(crate) windows: usize,
    /// At least the total length of the windows.
    pub(crate) duration: f64,
    pub(crate) elsewhere: f64,
    /// At least the integral of the residual's norm over the windows.
    pub(crate) integral: f64,
}

/// What the bounds on a residual say about the largest one that is allowed.
pub(crate) fn status(lower: f64, upper: f64, allowed: Option<f64>) -> Status {
    match allowed {
        Some(allowed) if lower > allowed => Status::Refuted,
        Some(allowed) if upper > allowed => Status::Undecided,
        _ if upper.is_finite() => Status::Proved,
        _ => Status::Undecided,
    }
}
