//! What `certify` returns.

use super::Interpolant;
use super::jumps::{Jump, MissedEvent};
use super::local::LocalError;
use super::tally::Spot;
use crate::arith::{LowerBound, UpperBound};
use crate::certificate::Status;
use crate::integrate::Method;
use crate::profile::{Profile, Trace};
use serde::Serialize;

/// Proved bounds on the largest value of a quantity over a whole trajectory.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Supremum {
    /// The quantity reaches this.
    pub lower: LowerBound,
    /// The quantity never exceeds this.
    pub upper: UpperBound,
    /// The worst time that was found, where `lower` is reached; or where the proof failed.
    pub time: f64,
    #[serde(skip)]
    pub(super) spot: Spot,
}

/// Where f jumps, no continuous curve has a small residual at the very instant. These bounds set
/// short windows around such instants apart.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Switching {
    /// The number of windows.
    pub windows: usize,
    /// The times of the first hundred.
    pub times: Vec<f64>,
    /// Their total length.
    pub duration: UpperBound,
    /// The residual's norm outside them.
    pub elsewhere: UpperBound,
    /// The integral of the residual's norm over them.
    pub integral: UpperBound,
}

/// Proved bounds that are free of units, on the largest |rᵢ|/Sᵢ. The pace Sᵢ of a variable is its
/// largest |Δyᵢ/Δt| on the trajectory's steps, or its largest size over the span if that is more.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Scaled {
    /// Our curve never exceeds this.
    pub upper: UpperBound,
    /// Nor this, outside the windows of `switching` and the steps of `unproved`; if there are any.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elsewhere: Option<UpperBound>,
    /// Every curve through the rows reaches this. It may be 0.
    pub least: LowerBound,
}

/// A proved lower bound on the residual of every curve through the rows, and not only of ours.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Least {
    /// Each reaches this norm somewhere. It may be 0.
    pub lower: LowerBound,
    /// It does so on the step between these times, unless the bound is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<[f64; 2]>,
}

/// Consecutive steps that have no bound.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Unproved {
    /// The start of the first.
    pub t0: f64,
    /// The end of the last.
    pub t1: f64,
    /// Why.
    pub reason: String,
}

/// What is proved on the steps that have a bound, when some have none.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Elsewhere {
    /// The residual's norm never exceeds this on them.
    pub upper: UpperBound,
}

/// A proved bound on a quantity, at every instant of every step.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Ceiling {
    /// Its size never exceeds this.
    pub upper: UpperBound,
}

/// What a refutation is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Refuted {
    /// No curve through the rows keeps the bound that was asked for.
    EveryCurve,
    /// Ours does not, but another may.
    OurCurve,
}

/// A word for the scaled residual.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Quality {
    /// It is at most 10⁻⁴, away from any jumps of the model.
    Good,
    /// It is at most 0.01.
    Rough,
    /// It is over 0.01 for every curve through the rows.
    Bad,
    /// Our curve has no bound within 0.01, but another may.
    Unclear,
}

/// The time that a command took.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Seconds {
    /// To compute the trajectory, or to fetch its rows.
    pub solve: f64,
    /// To find the witness and prove the bounds.
    pub prove: f64,
}

/// The result of [`certify`](crate::certify): a curve u through every row solves
/// u′ = f(t, u) + r(t) exactly, and r has these bounds.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "residual")]
#[non_exhaustive]
pub struct Certification {
    /// Whether the residual is bounded, and within `max_residual` if that was given.
    pub status: Status,
    /// Why the status is not `Proved`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Present if the status is `Refuted`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub refuted: Option<Refuted>,
    /// How well the trajectory solves the model.
    pub quality: Quality,
    /// The same in a sentence or two.
    pub summary: String,
    /// Whether the bound is about as large as the motion itself, and so says nothing.
    pub useless: bool,
    /// The steps of the curve, as in its certificate.
    pub steps: usize,
    /// The steps of the trajectory. `best` may put rows between them.
    pub trajectory_steps: usize,
    /// The first time.
    pub t0: f64,
    /// The last time that was reached.
    pub t1: f64,
    /// The method, for a run of our own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<Method>,
    /// The kind of curve.
    pub interpolant: Interpolant,
    /// The Euclidean norm of r.
    pub residual: Supremum,
    /// That norm on each step, over the larger norm of the step's two rows.
    pub relative: Supremum,
    /// The residual, free of units.
    pub scaled: Scaled,
    /// What no curve through the rows can do better than.
    pub least: Least,
    /// The steps that have no bound, in order.
    pub unproved: Vec<Unproved>,
    /// The bound on all other steps, if some have a bound and some have none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub elsewhere: Option<Elsewhere>,
    /// An estimate of how well the solver kept its tolerances, if those are known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub local_error: Option<LocalError>,
    /// The absolute value of each component of r, by the variable's name.
    #[serde(serialize_with = "as_map")]
    pub components: Vec<(String, Supremum)>,
    /// Present if the residual is largest at the instants when f jumps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub switching: Option<Switching>,
    /// How far each invariant gets from its first value, by its name.
    #[serde(serialize_with = "as_map")]
    pub invariants: Vec<(String, Ceiling)>,
    /// The norm of the algebraic equations, if there are any. The other bounds are then about the
    /// differential equations alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub constraints: Option<Ceiling>,
    /// The jumps of the trajectory, in order.
    pub resets: Vec<Jump>,
    /// The first hundred events at which it does not jump.
    pub missed_events: Vec<MissedEvent>,
    /// Why a small residual does not make the run good: it does not keep its events or its constraints.
    #[serde(skip)]
    pub(crate) misfit: Option<String>,
    /// The bound that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_residual: Option<f64>,
    /// Remarks: how a file was read, where the residual is large, and why. They are not proofs.
    pub notes: Vec<String>,
    /// Whether a certificate was written. There is none unless some step has a finite bound, nor
    /// for a run of our own that broke down.
    pub certificate_written: bool,
    /// The time taken.
    pub seconds: Seconds,
    #[serde(skip)]
    pub(crate) profile: Profile,
    #[serde(skip)]
    pub(crate) trace: Trace,
}

pub(crate) fn as_map<T: Serialize, S: serde::Serializer>(
    pairs: &[(String, T)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}
