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
mod saltation;
mod scan;
mod spectrum;
mod summary;
mod survey;
mod tangent;
mod twin;
mod undisturbed;
mod verdict;

pub(crate) use random::Random;
pub(crate) use regression::line;
pub(crate) use survey::Portrait;

pub use compare::{Comparison, Difference};
pub use disturb::{DisturbOptions, Disturbance, Growth, Separation, disturb};
pub use estimate::Estimate;
pub use fit::{FitOptions, FittedTerm, ResidualFit, Term, fit_residual};
pub use measure::Marginal;
pub use scan::{AccurateRun, Scan, ScanOptions, ScannedRun, scan};
pub use spectrum::{Statistics, StatsOptions, stats};
pub use summary::RunStatistics;
pub use verdict::Behaviour;

#[cfg(test)]
mod tests;
