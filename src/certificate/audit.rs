//! The claims of certificates of kinds `audit`, `cycles` and `stochastic`, and the states that they speak of.

use super::json::null_as_default;
use super::lap::NearClaim;
use super::{Statement, Status};
use crate::arith::{Direction, Format, Rounder, UpperBound};
use serde::{Deserialize, Serialize};
use std::cmp::Ordering;

/// Every image, and the whole census.
pub(crate) const KIND: &str = "audit";
/// Some cycles and one transient, for a space too large to store.
pub(crate) const CYCLES_KIND: &str = "cycles";

/// The graph and the closed classes of a map that is rounded stochastically.
pub(crate) const STOCHASTIC_KIND: &str = "stochastic";

/// The most states that are enumerated, and the most whose images a certificate holds.
pub(crate) const MAX_STATES: u64 = 1 << 32;
pub(crate) const MAX_STORED: u64 = 1 << 24;

/// The image of a state is the index of a state, or one of these.
pub(crate) const NON_FINITE: i64 = -1;
pub(crate) const ESCAPED: i64 = -2;

crate::named::named! {
    /// Where a map's arithmetic is rounded.
    pub enum Rounding ("rounding") {
        /// At each constant and each operation, in the order written.
        PerOp = "per-op",
        /// At the exact result alone.
        Once = "once",
    }
}

/// How the map is computed, and where.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Setting {
    pub(crate) format: Format,
    pub(crate) rounding: Rounding,
    pub(crate) direction: Direction,
    pub(crate) saturate: bool,
    #[serde(
        default,
        deserialize_with = "null_as_default",
        skip_serializing_if = "std::ops::Not::not"
    )]
    pub(crate) flush_to_zero: bool,
    /// The least and the greatest value of each variable.
    pub(crate) domain: Vec<[f64; 2]>,
    /// For each variable, whether −0 is a state of its own. `None` if zero has no sign at all.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) negative_zero: Option<Vec<bool>>,
}

impl Setting {
    pub(crate) fn rounder(&self) -> Rounder {
        let Setting { format, direction, saturate, flush_to_zero: flush, .. } = *self;
        let (signed_zero, cut_bits) = (self.negative_zero.is_some(), Rounder::LEAST_CUT);
        Rounder { format, direction, saturate, flush, signed_zero, cut_bits }
    }

    fn version(&self) -> u64 {
        if self.negative_zero.is_some() || self.flush_to_zero || self.format.is_posit() {
            2
        } else {
            1
        }
    }
}

/// A state of a map: in JSON, a number if there is one variable, and else a list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Written", into = "Written")]
pub struct State(pub(crate) Vec<f64>);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Written {
    One(f64),
    Many(Vec<f64>),
}

impl From<Written> for State {
    fn from(written: Written) -> State {
        State(match written {
            Written::One(value) => vec![value],
            Written::Many(values) => values,
        })
    }
}

impl From<State> for Written {
    fn from(State(values): State) -> Written {
        if let [value] = values[..] { Written::One(value) } else { Written::Many(values) }
    }
}

impl State {
    /// The value of each variable, exactly.
    pub fn values(&self) -> &[f64] {
        &self.0
    }

    /// The same for two states just if they are one. Equal states may differ in the sign of a zero.
    pub(crate) fn bits(&self) -> &[u64] {
        bytemuck::cast_slice(&self.0)
    }
}

impl std::fmt::Display for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let values: Vec<String> =
            self.0.iter().map(|&x| crate::arith::exact::shortest(x)).collect();
        f.pad(&if let [value] = &values[..] {
            value.clone()
        } else {
            format!("({})", values.join(", "))
        })
    }
}

/// The order of states: lexicographic, with −0 just before +0.
pub(crate) fn order(a: &[f64], b: &[f64]) -> Ordering {
    let mut orders = a.iter().zip(b).map(|(a, b)| a.total_cmp(b));
    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

/// A cycle of the computed map.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Cycle {
    /// The number of its states.
    pub length: u64,
    /// The least of them.
    pub least: State,
    /// The number of starts that reach it, its own states included.
    pub basin: u64,
    /// The most steps that one of them takes to reach it.
    pub longest_transient: u64,
    /// A periodic orbit of the exact map near it, if one was looked for.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub shadow: Option<CycleShadow>,
}

/// Whether a computed cycle lies near a true periodic orbit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CycleShadow {
    /// `Proved` or `Undecided`.
    pub status: Status,
    /// Each state is within this of its point of the true orbit, whose period divides the cycle's length.
    pub distance: Option<UpperBound>,
    /// Why the status is not `Proved`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// The fate of every start.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Census {
    /// The number of states.
    pub points: u64,
    /// The starts that reach NaN or infinity while still in the domain.
    pub non_finite: u64,
    /// The starts that reach a finite state outside the domain, where they are followed no further.
    pub escaped: u64,
    /// By length, and then by least state.
    pub cycles: Vec<Cycle>,
    /// The most steps that a start takes to reach a cycle.
    pub longest_transient: u64,
    /// The least start that takes so many; `None` if there is no cycle.
    pub transient_start: Option<State>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Claim {
    pub(crate) arithmetic: Setting,
    pub(crate) points: u64,
    pub(crate) non_finite: u64,
    pub(crate) escaped: u64,
    pub(crate) cycles: Vec<Cycle>,
    pub(crate) longest_transient: u64,
    pub(crate) transient_start: Option<State>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) shadow: Option<ShadowClaim>,
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub(crate) near: Vec<NearClaim>,
}

/// The largest distance from a start to its continued-fraction shadow, in two units.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ShadowClaim {
    pub(crate) worst_u: f64,
    pub(crate) worst_u_lower: f64,
    pub(crate) worst_u_start: f64,
    pub(crate) within_4u: Status,
    pub(crate) worst_ulps: f64,
    pub(crate) worst_ulps_lower: f64,
    pub(crate) worst_ulps_start: f64,
    pub(crate) within_4_ulps: Status,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CyclesClaim {
    pub(crate) arithmetic: Setting,
    pub(crate) cycles: Vec<BareCycle>,
    pub(crate) transient: Option<Transient>,
    #[serde(default, deserialize_with = "null_as_default", skip_serializing_if = "Vec::is_empty")]
    pub(crate) near: Vec<NearClaim>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BareCycle {
    pub(crate) length: u64,
    pub(crate) least: State,
}

/// `start` takes just `length` steps to reach one of the cycles.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Transient {
    pub(crate) start: State,
    pub(crate) length: u64,
}

impl Statement for Claim {
    fn version(&self) -> u64 {
        if self.near.is_empty() { self.arithmetic.version() } else { 2 }
    }
}

impl Statement for CyclesClaim {
    fn version(&self) -> u64 {
        let Setting { format, domain, .. } = &self.arithmetic;
        let count = |[lo, hi]: &[f64; 2]| {
            1.0 - format.ordinal_from(&-hi) as f64 - format.ordinal_from(lo) as f64
        };
        let on_cycles: f64 = self.cycles.iter().map(|cycle| cycle.length as f64).sum();
        let is_small = domain.iter().map(count).product::<f64>() <= MAX_STATES as f64
            && on_cycles <= MAX_STORED as f64;
        if self.near.is_empty() && is_small { self.arithmetic.version() } else { 2 }
    }
}

/// A set of states that an orbit can move about in, and never leave.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct BareClass {
    pub(crate) size: u64,
    pub(crate) least: State,
    /// The starts that can end in this class, and nowhere else.
    pub(crate) basin: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StochasticClaim {
    /// Its `direction` is that of the constants.
    pub(crate) arithmetic: Setting,
    pub(crate) points: u64,
    pub(crate) edges: u64,
    pub(crate) classes: Vec<BareClass>,
    pub(crate) non_finite: u64,
    pub(crate) escaped: u64,
    /// The starts that can end in several ways.
    pub(crate) mixed: u64,
}

impl Statement for StochasticClaim {
    fn version(&self) -> u64 {
        2
    }
}
