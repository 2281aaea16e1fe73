//! Estimates whether a solver kept its tolerances.

use crate::certificate::Step;
use crate::integrate::Tolerance;
use serde::Serialize;

/// Solvers control an estimate of a mean, so an error within this factor counts as kept.
const LEEWAY: f64 = 10.0;
/// So many roundings of a row are not held against its solver.
const ROUNDINGS: f64 = 2.0;

/// How far the true solution from each row misses the next, over atol + rtol·|y|. It is an estimate.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LocalError {
    /// The largest such ratio. The tolerances were kept if it is about 1, or less.
    pub worst: f64,
    /// The start of the step that has it.
    pub time: f64,
    /// The variable that has it.
    pub variable: String,
    /// Whether no step's ratio is over 10. Solvers control only an estimate of a mean.
    pub kept: bool,
    /// The steps whose ratio is over 10.
    pub exceeded: usize,
    /// The start of the first of them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_exceeded: Option<f64>,
    /// The steps across which the true solution could not be followed. They are left out.
    pub unknown: usize,
    /// The relative tolerance.
    pub rtol: f64,
    /// The absolute tolerance.
    pub atol: f64,
}

/// The local errors of some steps.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Misses {
    /// The largest ratio, its time and its variable.
    worst: Option<(f64, f64, usize)>,
    exceeded: usize,
    first_exceeded: Option<f64>,
    unknown: usize,
}

impl Misses {
    /// Takes in the next step, where the true solution has this `miss` in each variable.
    #[inline]
    pub(super) fn add(
        &mut self,
        tolerance: Tolerance,
        step: Step,
        miss: impl Iterator<Item = f64>,
    ) {
        let mut is_exceeded = false;
        for (i, miss) in miss.enumerate() {
            let (from, to) = (step.y0[i], step.y1[i]);
            let (error, allowed) = (miss.abs(), tolerance.allowed(from, to));
            is_exceeded |= error > LEEWAY * allowed + ROUNDINGS * f64::EPSILON * to.abs();
            if self.worst.is_none_or(|worst| error > worst.0 * allowed) {
                self.worst = Some(((error / allowed).min(f64::MAX), step.t0, i));
            }
        }
        if is_exceeded {
            self.exceeded += 1;
            self.first_exceeded.get_or_insert(step.t0);
        }
    }

    pub(super) fn add_unknown(&mut self) {
        self.unknown += 1;
    }

    pub(super) fn merge(&mut self, later: &Misses) {
        self.worst =
            self.worst.into_iter().chain(later.worst).reduce(|a, b| if b.0 > a.0 { b } else { a });
        self.first_exceeded = self.first_exceeded.or(later.first_exceeded);
        (self.exceeded, self.unknown) =
            (self.exceeded + later.exceeded, self.unknown + later.unknown);
    }

    pub(super) fn stated(&self, tolerance: Tolerance, names: &[String]) -> Option<LocalError> {
        let Misses { worst, exceeded, first_exceeded, unknown } = *self;
        let (Tolerance { relative: rtol, absolute: atol }, (worst, time, variable)) =
            (tolerance, worst?);
        let variable = names[variable].clone();
        Some(LocalError {
            worst,
            time,
            variable,
            kept: exceeded == 0,
            exceeded,
            first_exceeded,
            unknown,
            rtol,
            atol,
        })
    }
}

impl std::fmt::Display for LocalError {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        use crate::arith::exact::rough;
        let LocalError { worst, variable, rtol, atol, .. } = self;
        let verdict = match (self.first_exceeded, *worst <= 1.0) {
            (Some(_), _) => "did not keep",
            (None, true) => "kept",
            (None, false) => "roughly kept",
        };
        write!(
            f,
            "The solver {verdict} its tolerances (rtol {rtol:e}, atol {atol:e}): its worst step, from t = {}, errs in {variable} by {} times what they allow.",
            rough(self.time, 6),
            rough(*worst, 3),
        )?;
        if let Some(first) = self.first_exceeded {
            write!(
                f,
                " Steps that are over {LEEWAY} times: {}, the first from t = {}.",
                self.exceeded,
                rough(first, 6)
            )?;
        }
        if self.unknown > 0 {
            write!(
                f,
                " Steps that are left out, since the true solution could not be followed across them: {}.",
                self.unknown
            )?;
        }
        Ok(())
    }
}
