//! What `certify` returns, and the claim that goes into its certificate.

use super::Interpolant;
use super::pipeline::Findings;
use super::tally::{Extreme, Obstacle, PAD, Spot};
use crate::arith::exact::shortest;
use crate::arith::{Iv, LowerBound, Number, UpperBound};
use crate::certificate::Status;
use crate::certificate::residual as claim;
use crate::check::piece::{COMPONENTS, Fault, NORM, RELATIVE};
use crate::integrate::Method;
use crate::model::Model;
use crate::profile::{Profile, Trace};
use indexmap::IndexMap;
use serde::Serialize;

/// Proved bounds on the largest value of a quantity over a whole trajectory.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Supremum {
    /// The quantity reaches this.
    pub lower: LowerBound,
    /// The quantity never exceeds this.
    pub upper: UpperBound,
    /// The worst time that was found, where `lower` is reached; or where the proof failed.
    pub time: f64,
    #[serde(skip)]
    spot: Spot,
}

/// Where f jumps, no continuous curve has a small residual at the very instant. These bounds set
/// short windows around such instants apart.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Switching {
    /// The number of windows.
    pub windows: usize,
    /// The times of the first hundred.
    pub times: Vec<f64>,
    /// Their total length.
    pub duration: UpperBound,
    /// The residual's norm outside them.
    pub elsewhere: UpperBound,
    /// The integral of the residual's norm over them.
    pub integral: UpperBound,
}

/// The time that a command took.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Seconds {
    /// To compute the trajectory, or to fetch its rows.
    pub solve: f64,
    /// To find the witness and prove the bounds.
    pub prove: f64,
}

/// The result of [`certify`](crate::certify): a curve u through every row solves
/// u′ = f(t, u) + r(t) exactly, and r has these bounds.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "residual")]
#[non_exhaustive]
pub struct Certification {
    /// Whether the residual is bounded, and within `max_residual` if that was given.
    pub status: Status,
    /// Why the status is not `Proved`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The steps of the curve, as in its certificate.
    pub steps: usize,
    /// The steps of the trajectory. `best` may put rows between them.
    pub trajectory_steps: usize,
    /// The first time.
    pub t0: f64,
    /// The last time that was reached.
    pub t1: f64,
    /// The method, for a run of our own.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<Method>,
    /// The kind of curve.
    pub interpolant: Interpolant,
    /// The Euclidean norm of r.
    pub residual: Supremum,
    /// That norm on each step, over the larger norm of the step's two rows.
    pub relative: Supremum,
    /// The absolute value of each component of r, by the variable's name.
    #[serde(serialize_with = "as_map")]
    pub components: Vec<(String, Supremum)>,
    /// Present if the residual is largest at the instants when f jumps.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub switching: Option<Switching>,
    /// The bound that was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_residual: Option<f64>,
    /// Remarks: how a file was read, where the residual is large, and why. They are not proofs.
    pub notes: Vec<String>,
    /// Whether a certificate was written. There is none without a finite upper bound.
    pub certificate_written: bool,
    /// The time taken.
    pub seconds: Seconds,
    #[serde(skip)]
    pub(crate) profile: Profile,
    #[serde(skip)]
    pub(crate) trace: Trace,
}

pub(crate) fn as_map<T: Serialize, S: serde::Serializer>(
    pairs: &[(String, T)],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

/// An upper bound with room for the checker. It is zero only if the bound is.
fn padded(upper: f64) -> UpperBound {
    UpperBound::of(Iv::new(0.0, upper).scaled(1.0 + PAD))
}

impl Supremum {
    fn new(extreme: &Extreme, is_complete: bool, t0: f64) -> Supremum {
        let spot = extreme.spot.unwrap_or(Spot { time: t0, ..Spot::default() });
        let upper = padded(if is_complete { extreme.overall() } else { f64::INFINITY });
        Supremum {
            lower: LowerBound::of(Iv::point(extreme.lower).scaled(1.0 - PAD)),
            upper,
            time: spot.time,
            spot,
        }
    }

    fn claim(&self) -> claim::Supremum {
        claim::Supremum {
            lower: self.lower.value(),
            upper: self.upper.is_finite().then_some(self.upper.value()),
            time: self.spot.time,
            step: Some(self.spot.step),
            theta: Some(self.spot.theta),
        }
    }
}

impl Switching {
    fn new(found: &Findings, upper: UpperBound) -> Option<Switching> {
        let windows = &found.tally.windows;
        let total =
            windows.iter().fold(Iv::ZERO, |sum, window| sum.plus(&Iv::point(window.duration)));
        let duration = padded(crate::arith::Real::hi(&total));
        (!windows.is_empty() && upper.is_finite()).then(|| Switching {
            windows: windows.len(),
            times: windows.iter().take(100).map(|window| window.spot.time).collect(),
            duration,
            elsewhere: padded(found.tally.sizes[NORM].upper),
            integral: UpperBound::of(Iv::point(duration.value()).scaled(upper.value())),
        })
    }
}

impl Certification {
    pub(super) fn new(
        model: &Model,
        found: &Findings,
        interpolant: Interpolant,
        max_residual: Option<f64>,
    ) -> Self {
        let obstacle = found.tally.obstacle.map(|(spot, obstacle)| match obstacle {
            Obstacle::Undefined(Fault { term, is_certain }) => {
                let fault = match is_certain {
                    true => "has a pole or leaves its domain at",
                    false => "has no enclosure: it may have a pole or leave its domain near",
                };
                (spot.time, format!("{} {fault} t = {}", model.term(term), shortest(spot.time)))
            }
            Obstacle::Overflow => (
                spot.time,
                format!("the bound on the residual overflows near t = {}", shortest(spot.time)),
            ),
        });
        let failure = found.halted.clone().map(|reason| (found.span[1], reason)).or(obstacle);
        let supremum =
            |size: usize| Supremum::new(&found.tally.sizes[size], failure.is_none(), found.span[0]);
        let mut residual = supremum(NORM);
        let status = match &failure {
            Some((time, _)) => {
                residual.time = *time;
                Status::Undecided
            }
            None => claim::status(residual.lower.value(), residual.upper.value(), max_residual),
        };
        let switching = Switching::new(found, residual.upper);
        let reason = failure.as_ref().map(|(_, reason)| reason.clone());
        let reason =
            reason.or_else(|| verdict(status, &residual, switching.as_ref(), max_residual));
        let (status, reason) = match (status, found.stopped) {
            (Status::Proved, Some(stop)) => {
                let (end, upper) = (shortest(found.span[1]), residual.upper);
                (
                    Status::Undecided,
                    Some(format!("{stop} at t = {end}; up to there, |r(t)| <= {upper} is proved")),
                )
            }
            _ => (status, reason),
        };
        Certification {
            status,
            reason,
            steps: found.curve_steps,
            trajectory_steps: found.steps,
            t0: found.span[0],
            t1: found.span[1],
            method: None,
            interpolant,
            residual,
            relative: supremum(RELATIVE),
            components: model
                .variables()
                .iter()
                .cloned()
                .zip((COMPONENTS..).map(supremum))
                .collect(),
            switching,
            max_residual,
            notes: Vec::new(),
            certificate_written: false,
            seconds: Seconds { solve: found.solve_seconds, prove: found.prove_seconds },
            profile: found.profile.clone(),
            trace: found.trace.clone(),
        }
    }

    pub(super) fn claim(&self) -> claim::Claim {
        let components: IndexMap<_, _> =
            self.components.iter().map(|(name, bounds)| (name.clone(), bounds.claim())).collect();
        claim::Claim {
            status: Some(claim::status(
                self.residual.lower.value(),
                self.residual.upper.value(),
                self.max_residual,
            )),
            max_residual: self.max_residual,
            steps: self.steps,
            t0: Some(self.t0),
            t1: Some(self.t1),
            residual: self.residual.claim(),
            relative: Some(self.relative.claim()),
            components,
            switching: self.switching.as_ref().map(|switching| claim::Switching {
                windows: switching.windows,
                duration: switching.duration.value(),
                elsewhere: switching.elsewhere.value(),
                integral: switching.integral.value(),
            }),
        }
    }
}

/// Why bounds that were proved do not prove the one that was asked for.
fn verdict(
    status: Status,
    residual: &Supremum,
    switching: Option<&Switching>,
    allowed: Option<f64>,
) -> Option<String> {
    let (Supremum { lower, upper, .. }, time) = (residual, shortest(residual.time));
    let Some(allowed) = allowed.filter(|_| upper.is_finite()) else {
        return (status != Status::Proved)
            .then(|| format!("the bound on the residual overflows near t = {time}"));
    };
    match (status, switching) {
        (Status::Proved, _) => None,
        (Status::Refuted, _) => Some(format!(
            "the residual is at least {lower} at t = {time}, which is over {allowed:e}"
        )),
        (Status::Undecided, Some(Switching { elsewhere, integral, times, .. }))
            if elsewhere.value() <= allowed =>
        {
            Some(format!(
                "the model jumps, first at t = {:.12}, and at such an instant only {upper} is proved. Elsewhere the residual is \
             at most {elsewhere}, and its integral over those instants is at most {integral}",
                times[0]
            ))
        }
        (Status::Undecided, _) => {
            Some(format!("the residual lies between {lower} and {upper}, and so does {allowed:e}"))
        }
    }
}
