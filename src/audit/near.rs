//! Proves which cycles of a computed map lie near periodic orbits of the exact one.

use crate::certificate::audit::{BareCycle, CycleShadow};
use crate::certificate::chain::ChainArrays;
use crate::certificate::lap::{Lap, NearClaim};
use crate::certificate::{Checked, Curve, Status, refuse};
use crate::check::audit::Computed;
use crate::files::npy::Array;
use crate::model::Model;
use crate::shadow::loops::Looper;
use crate::trajectory::sizes::{is_useless, largest_norm};

/// The longest cycle that a true orbit is sought for.
const MAX_LENGTH: u64 = 1 << 20;

/// The claims and their witness.
#[derive(Default)]
pub(super) struct Near {
    /// One for each cycle.
    pub(super) shadows: Vec<CycleShadow>,
    pub(super) claims: Vec<NearClaim>,
    arrays: Option<ChainArrays>,
}

/// The states of a cycle, from its least round to that again.
fn states(map: &Computed, cycle: &BareCycle) -> Checked<Curve> {
    let (mut state, mut states) =
        (cycle.least.clone(), Curve::starting(0.0, cycle.least.values(), 0));
    for k in 1..=cycle.length {
        state = map
            .next(&state)?
            .or_else(|_| refuse("a cycle leaves the domain; please report this"))?;
        states.push(k as f64, state.values(), &[]);
    }
    Ok(states)
}

impl Near {
    pub(super) fn prove(model: &Model, map: &Computed, cycles: &[BareCycle]) -> Checked<Near> {
        let mut looper = Looper::new(model, None, map.monitor.deadline())?;
        let (mut claims, mut arrays, mut shadows) = (Vec::new(), looper.arrays(), Vec::new());
        for (number, cycle) in cycles.iter().enumerate() {
            if cycle.length > MAX_LENGTH {
                let reason = Some(format!("it is longer than the limit of {MAX_LENGTH}"));
                shadows.push(CycleShadow { status: Status::Undecided, distance: None, reason });
                continue;
            }
            let states = states(map, cycle)?;
            let size = largest_norm(&states.y, states.dimension);
            let largest = |i: usize| {
                states.y[i..]
                    .iter()
                    .step_by(states.dimension)
                    .fold(0.0, |most: f64, x| most.max(x.abs()))
            };
            let scale =
                |i: usize| [largest(i), size].into_iter().find(|&size| size > 0.0).unwrap_or(1.0);
            looper.scales = (0..states.dimension).map(scale).collect();
            let found = looper
                .prove_near(&states)
                .map_err(|obstacle| obstacle.to_string())
                .and_then(|proof| {
                    let is_far =
                        is_useless(proof.distance().value(), size) || !proof.distance().is_finite();
                    if is_far {
                        Err("the orbit that was found is about as far away as the cycle is large"
                            .to_owned())
                    } else {
                        Ok(proof)
                    }
                });
            if let Ok(proof) = &found {
                let lap = Lap { first: arrays.rows(), ..proof.lap.clone() };
                arrays.push(&proof.chain, lap.rows)?;
                claims.push(NearClaim { cycle: number, lap, distance: proof.distance().value() });
            }
            shadows.push(CycleShadow {
                status: if found.is_ok() { Status::Proved } else { Status::Undecided },
                distance: found.as_ref().ok().map(|proof| proof.distance()),
                reason: found.err(),
            });
        }
        Ok(Near { arrays: (!claims.is_empty()).then_some(arrays), claims, shadows })
    }

    /// What is proved, in words.
    pub(super) fn summary(&self) -> Option<String> {
        let (proved, all) = (self.claims.len(), self.shadows.len());
        (proved > 0).then(|| format!("a true periodic orbit near {proved} of the {all} cycles"))
    }

    pub(super) fn arrays(&self) -> Vec<(&str, &Array)> {
        self.arrays.as_ref().map_or(Vec::new(), ChainArrays::named)
    }
}
