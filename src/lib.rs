//! Verified numerics for computed orbits.
//!
//! A computed orbit of a chaotic system is wrong in every digit, yet it is the exact solution of a
//! nearby problem. This crate proves how near, and leaves a certificate that a stranger can check.
//!
//! | Function | Result |
//! |---|---|
//! | [`assess`] | One verdict on a run, and the likely cause if it is wrong |
//! | [`solve`] | A trajectory, with guaranteed defect control on request |
//! | [`certify`] | Proved bounds on a trajectory's residual |
//! | [`shadow`] | A proof that a true orbit stays close to a computed one |
//! | [`enclose`] | Proved bounds on the true solution |
//! | [`periodic`], [`chaos`] | Proved periodic orbits; a proof of chaos, with a bound on the entropy |
//! | [`audit`] | The proved census of a map on every value of a small format |
//! | [`audit_each`], [`sweep`] | The same map in several arithmetics, or over many precisions |
//! | [`modified`] | The equation that a fixed-step method really solves |
//! | [`stats`], [`scan`], [`disturb`], [`fit_residual`] | Estimates of what survives numerical error |
//! | [`paper`] | The experiments of the paper behind this crate, redone |
//! | [`verify`] | Whether a certificate's claim is proved |
//!
//! A [`Report`] draws any result. What is proved has the type [`UpperBound`] or [`LowerBound`]; a plain `f64` is a datum or an
//! estimate. Bad input gives an [`Error`]. A proof that fails is no error: its [`Status`] says so.
//!
//! On x86-64 the crate must be built with `-Ctarget-cpu=haswell` or later, as inari requires.

#[cfg(target_endian = "big")]
compile_error!("orbitcert writes its doubles as they lie in memory, which must be little-endian");

mod arith;
mod assess;
mod audit;
mod certificate;
mod check;
mod compile;
mod deadline;
mod error;
mod files;
mod integrate;
mod model;
mod modified;
mod named;
mod paper;
mod periodic;
mod profile;
mod progress;
mod report;
mod residual;
mod shadow;
mod simd;
mod stats;
#[cfg(test)]
mod testing;
mod trajectory;
mod verify;

pub use arith::{Direction, Format, LowerBound, UpperBound};
pub use assess::{AssessOptions, Assessment, Diagnosis, RunVerdict, Straying, Suspicion, assess};
pub use audit::{
    Arithmetic, Audit, AuditOptions, AuditRow, AuditStatistics, Audits, ChainEstimates,
    ClassEstimates, ClosedClass, GaussShadows, MarkovChain, OrbitAverages, PowerLaw, Sample,
    SampledCycle, Sweep, SweepRow, audit, audit_each, sweep,
};
pub use certificate::Status;
pub use certificate::audit::{Census, Cycle, CycleShadow, Rounding, State};
pub use certificate::chain::Extent;
pub use certificate::lap::Stability;
pub use deadline::Interrupt;
pub use error::{Error, Place, Result};
pub use integrate::{Method, RightSide, Run};
pub use model::{Model, ValueRange};
pub use modified::{Modified, ModifiedOptions, modified};
pub use paper::{Agreement, Finding, Paper, PaperOptions, paper};
pub use periodic::{
    Chaos, ChaosOptions, Periodic, PeriodicOptions, PeriodicOrbit, chaos, periodic,
};
pub use progress::Progress;
pub use report::Report;
pub use residual::{
    Ceiling, Certification, CertifyOptions, Elsewhere, Interpolant, Jump, Least, LocalError,
    MissedEvent, Quality, Refuted, Scaled, Seconds, Solution, SolveOptions, Supremum, Switching,
    Unproved, certify, solve,
};
pub use shadow::{
    Crossing, DecimalRange, EncloseOptions, Enclosure, RealPart, RunError, Shadow, ShadowOptions,
    Stretch, enclose, shadow,
};
pub use stats::{
    AccurateRun, Behaviour, Comparison, Difference, DisturbOptions, Disturbance, Estimate,
    FitOptions, FittedTerm, Growth, Marginal, ResidualFit, RunStatistics, Scan, ScanOptions,
    ScannedRun, Separation, Statistics, StatsOptions, Term, disturb, fit_residual, scan, stats,
};
pub use trajectory::{Decimal, Layout, Orbit, ReadOptions, Trajectory};
pub use verify::{OwnRows, Verdict, VerifyOptions, verify, verify_from};

/// The double nearest to a number that is written as a decimal, a fraction or a hexadecimal float.
///
/// ```
/// assert_eq!(orbitcert::parse_number("79/64")?, 1.234375);
/// assert_eq!(orbitcert::parse_number("0x1.8p1")?, 3.0);
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn parse_number(text: &str) -> Result<f64> {
    let value = arith::exact::nearest(&arith::exact::parse(text).map_err(Error::Options)?);
    if value.is_finite() {
        Ok(value)
    } else {
        Error::options(format!("`{text}` is too large for a double"))
    }
}
