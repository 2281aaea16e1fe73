//! What survives numerical error: estimates from long runs, each with its uncertainty.
//!
//! Nothing here is proved, except the drift of the energy in `drift`.

mod compare;
mod course;
mod disturb;
mod drift;
mod estimate;
mod fit;
mod measure;
mod random;
mod regression;
mod scan;
mod spectrum;
mod survey;
mod tangent;
mod twin;
mod undisturbed;
mod verdict;

pub(crate) use survey::Portrait;

pub(crate) mod api {
    pub use super::compare::{Comparison, Difference};
    pub use super::disturb::{DisturbOptions, Disturbance, Growth, Separation, disturb};
    pub use super::estimate::Estimate;
    pub use super::fit::{FitOptions, FittedTerm, ResidualFit, Term, fit_residual};
    pub use super::measure::Marginal;
    pub use super::scan::{AccurateRun, Scan, ScanOptions, ScannedRun, scan};
    pub use super::spectrum::{RunStatistics, Statistics, StatsOptions, stats};
    pub use super::verdict::Behaviour;
}

#[cfg(test)]
mod tests;
