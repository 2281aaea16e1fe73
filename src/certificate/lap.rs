//! Chains that end where they began, and the claims that rest on them: periodic orbits and chaos.

use super::Statement;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub(crate) const PERIODIC_KIND: &str = "periodic";
pub(crate) const CHAOS_KIND: &str = "chaos";

/// Consecutive rows of a witness, of which the last is near the first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Lap {
    pub(crate) first: usize,
    pub(crate) rows: usize,
    /// For a flow that depends on t: so many of its periods in t pass, exactly. Else 0.
    pub(crate) periods: u32,
    /// For any other flow: the exact time of the last row, if that is no double.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) end: Option<String>,
    /// For each variable, by how many of its periods it advances; 0 unless it is an angle.
    pub(crate) winding: Vec<i32>,
}

crate::named::named! {
    /// What a periodic orbit's multipliers prove about the orbits near it.
    pub enum Stability ("stability") {
        /// All are below 1 in modulus, so nearby orbits converge to it.
        Attracting = "attracting",
        /// One is above 1 in modulus.
        Unstable = "unstable",
        /// The largest modulus may be 1.
        Undecided = "undecided",
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct OrbitClaim {
    pub(crate) lap: Lap,
    pub(crate) period: [String; 2],
    /// The orbit is at `point` at this time, which matters only in a flow that depends on t.
    pub(crate) time: f64,
    pub(crate) point: IndexMap<String, [String; 2]>,
    pub(crate) multiplier: [String; 2],
    pub(crate) stability: Stability,
    /// A basis of the first row's frame, column after column, in which the multipliers show.
    pub(crate) basis: Vec<f64>,
}

/// Each orbit is isolated, has its least period, and differs from the others.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct PeriodicClaim {
    pub(crate) order: Option<usize>,
    pub(crate) orbits: Vec<OrbitClaim>,
}

/// The first row of the witness is the hub, which every loop leaves and returns to.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ChaosClaim {
    pub(crate) order: Option<usize>,
    pub(crate) entropy: f64,
    /// The coordinates that are solved backward, on every link.
    pub(crate) backward: Vec<bool>,
    pub(crate) loops: Vec<Lap>,
}

/// The true map has a periodic orbit within `distance` of one of an audit's cycles, point by point.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct NearClaim {
    /// Its place among the claim's cycles.
    pub(crate) cycle: usize,
    pub(crate) lap: Lap,
    pub(crate) distance: f64,
}

impl Statement for PeriodicClaim {
    fn version(&self) -> u64 {
        2
    }
}

impl Statement for ChaosClaim {
    fn version(&self) -> u64 {
        2
    }
}
