//! The claim of a certificate of kind `residual`.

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
}

impl Statement for Claim {}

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
