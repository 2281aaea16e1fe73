//! What a stochastic audit returns.

use crate::audit::OrbitAverages;
use crate::certificate::audit::State;
use serde::Serialize;

/// The Markov chain of a map whose every rounding may go either way. All but the `estimates` are
/// proved, and hold whatever the chances are.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MarkovChain {
    /// The number of states.
    pub points: u64,
    /// The number of possible steps from them.
    pub edges: u64,
    /// By size, and then by least state.
    pub classes: Vec<ClosedClass>,
    /// The starts that can end only in NaN or infinity.
    pub non_finite: u64,
    /// The starts that can end only by leaving the domain.
    pub escaped: u64,
    /// The starts that can end in several ways.
    pub mixed: u64,
    /// `None` if doubles do not suffice to find them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimates: Option<ChainEstimates>,
}

/// A set of states that an orbit can move about in, and never leave.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ClosedClass {
    /// The number of its states.
    pub size: u64,
    /// The least of them.
    pub least: State,
    /// The starts that can end in it and nowhere else, its own states included.
    pub basin: u64,
    /// What is computed in doubles.
    pub estimates: ClassEstimates,
}

/// Estimates for one closed class. Each is `None` where it could not be found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ClassEstimates {
    /// The chance that an orbit ends in the class, from starts that are spread evenly.
    pub chance: Option<f64>,
    /// The stationary measure: each state with its weight. It is left out of a very large class.
    pub measure: Option<Vec<(State, f64)>>,
    /// The mean of each variable in that measure.
    pub mean: Option<Vec<f64>>,
    /// For a map of one variable, the mean of ln|f′| where that is finite.
    pub lyapunov: Option<f64>,
    /// The largest gap between its distribution function and the true one, where that is known.
    pub measure_distance: Option<f64>,
    /// Where it is not known, the gap from the measure of long orbits in doubles.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reference_distance: Option<f64>,
}

/// Estimates, not proofs, for starts that are spread evenly over the domain.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ChainEstimates {
    /// The mean number of steps until an orbit is in a closed class, or is lost.
    pub time_to_trap: f64,
    /// The chance that it is lost: that it reaches NaN or infinity, or leaves the domain.
    pub chance_lost: f64,
    /// The true map's Lyapunov exponent, where it is known.
    pub true_lyapunov: Option<f64>,
    /// For a map of one variable, over the steps until then.
    pub until_trapped: Option<OrbitAverages>,
    /// For a map of one variable, in the long run: each class's measure, weighted by its chance.
    pub on_classes: Option<OrbitAverages>,
}
