//! The claims of certificates of kinds `audit` and `cycles`, and the states that they speak of.

use super::Status;
use crate::arith::{Direction, Format, Rounder};
use serde::{Deserialize, Serialize};

/// Every image, and the whole census.
pub(crate) const KIND: &str = "audit";
/// Some cycles and one transient, for a space too large to store.
pub(crate) const CYCLES_KIND: &str = "cycles";

/// The most states that an audit takes, and the most whose images a certificate holds.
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
    /// The least and the greatest value of each variable.
    pub(crate) domain: Vec<[f64; 2]>,
}

impl Setting {
    pub(crate) fn rounder(&self) -> Rounder {
        Rounder { format: self.format, direction: self.direction, saturate: self.saturate }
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

/// The states of a domain, in lexicographic order.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    pub(crate) format: Format,
    /// For each variable, the ordinal of its least value, and the number of its values.
    pub(crate) axes: Vec<(i64, u64)>,
    pub(crate) len: u64,
}

impl Space {
    pub(crate) fn new(setting: &Setting, dimension: usize) -> Result<Space, String> {
        let format = setting.format;
        if setting.domain.len() != dimension {
            return Err(format!(
                "the domain has {} ranges, but the map has {dimension} variables",
                setting.domain.len()
            ));
        }
        let ends: Vec<[i64; 2]> = setting
            .domain
            .iter()
            .map(|[lo, hi]| [format.ordinal_from(lo), -format.ordinal_from(&-hi)])
            .collect();
        let counts =
            ends.iter().map(|&[first, last]| (i128::from(last) - i128::from(first) + 1).max(0));
        let len: f64 = counts.clone().map(|count| count as f64).product();
        if counts.clone().any(|count| count == 0) {
            return Err(format!("the domain holds no value of {format}"));
        }
        if len > MAX_STATES as f64 {
            return Err(format!(
                "{format} has {len:.1e} states in this domain, and at most 2^32 can be enumerated. Take a narrower \
                 `--domain`, or a smaller format: f32 fits one variable, f16 two, and 8-bit formats four. \
                 For one orbit in doubles there is `shadow`"
            ));
        }
        let axes = ends.iter().zip(counts).map(|(ends, count)| (ends[0], count as u64)).collect();
        Ok(Space { format, axes, len: len as u64 })
    }

    /// The ordinal of each variable in a state.
    pub(crate) fn ordinals(&self, mut index: u64) -> Vec<i64> {
        let mut ordinals = vec![0; self.axes.len()];
        for (ordinal, &(first, count)) in ordinals.iter_mut().zip(&self.axes).rev() {
            (*ordinal, index) = (first + (index % count) as i64, index / count);
        }
        ordinals
    }

    pub(crate) fn state(&self, index: u64) -> State {
        State(self.ordinals(index).into_iter().map(|ordinal| self.format.value(ordinal)).collect())
    }

    /// The index of a state; `ESCAPED` for finite values that are not one.
    pub(crate) fn locate(&self, values: &[f64]) -> i64 {
        if values.iter().any(|value| !value.is_finite()) {
            return NON_FINITE;
        }
        let digit = |index: i64, (value, &(first, count)): (&f64, &(i64, u64))| {
            let ordinal = self.format.ordinal_from(value);
            let is_inside = (first..first + count as i64).contains(&ordinal)
                && self.format.value(ordinal) == *value;
            is_inside.then(|| index * count as i64 + (ordinal - first))
        };
        values
            .iter()
            .zip(&self.axes)
            .try_fold(0, digit)
            .filter(|_| values.len() == self.axes.len())
            .unwrap_or(ESCAPED)
    }
}
