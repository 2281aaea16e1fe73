//! The claim of a certificate of kind `set`: an enclosure of the solutions from a box of starts and parameters.

use super::Statement;
use crate::model::ValueRange;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub(crate) const KIND: &str = "set";

/// The witness has a chain for each piece of the box, and then one for each sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SetClaim {
    pub(crate) order: Option<usize>,
    /// These five are as for an enclosure.
    pub(crate) start: IndexMap<String, String>,
    pub(crate) t0: f64,
    pub(crate) time: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) exact_t0: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) exact_time: Option<String>,
    pub(crate) ranges: Vec<ValueRange>,
    /// The box, then its lower half and all parts of that, then its upper half. Each is halved in
    /// the range of this number, or is a piece.
    pub(crate) splits: Vec<Option<usize>>,
    /// Single starts, each by how far along each range it is.
    pub(crate) samples: Vec<Vec<f64>>,
    /// The rows of each chain.
    pub(crate) rows: Vec<usize>,
    /// For each, the order of its centres' polynomials in the ranges; 0 where they are points.
    pub(crate) bends: Vec<usize>,
    /// Every solution ends within these.
    pub(crate) state: IndexMap<String, [String; 2]>,
    /// Some solution ends at or below the first of these, and some at or above the second.
    pub(crate) real: IndexMap<String, [String; 2]>,
}

impl Statement for SetClaim {
    fn version(&self) -> u64 {
        2
    }
}
