//! What is estimated of one run.

use super::estimate::{Estimate, as_dimension, as_spectrum};
use super::measure::Marginal;
use super::survey::Portrait;
use crate::integrate::Method;
use indexmap::IndexMap;
use serde::Serialize;

/// The estimates from one run. One that stopped early has none.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunStatistics {
    /// The relative tolerance of an adaptive run.
    pub tol: Option<f64>,
    /// The length of a fixed step.
    pub step: Option<f64>,
    /// The method; `None` for a map.
    pub method: Option<Method>,
    /// The number of steps or iterates.
    pub steps: u64,
    /// The time that was reached.
    pub time: f64,
    /// The state at that time.
    pub end: Vec<f64>,
    /// The length of the start that was left out.
    pub transient: f64,
    /// The Lyapunov exponents, largest first.
    #[serde(flatten, serialize_with = "as_spectrum")]
    pub lyapunov: Vec<Estimate>,
    /// The Kaplan–Yorke dimension, if enough exponents were estimated to give it.
    #[serde(flatten, serialize_with = "as_dimension")]
    pub dimension: Option<Estimate>,
    /// The distribution of each variable.
    pub variables: IndexMap<String, Marginal>,
    /// Why the run stopped early, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub halted: Option<String>,
    /// What limits the meaning of these estimates.
    pub notes: Vec<String>,
    /// The orbit after the transient.
    #[serde(skip)]
    pub(crate) portrait: Portrait,
}
