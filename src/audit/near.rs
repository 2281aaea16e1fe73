//! Proves which cycles of a computed map lie near periodic orbits of the exact one.

use crate::certificate::audit::{Cycle, CycleShadow};
use crate::certificate::chain::ChainArrays;
use crate::certificate::lap::{Lap, NearClaim};
use crate::certificate::{Checked, Curve, Status};
use crate::check::audit::Map;
use crate::deadline::Deadline;
use crate::files::npy::Array;
use crate::model::Model;
use crate::shadow::loops::Looper;
use crate::trajectory::sizes::{is_useless, largest_norm};

/// The claims and their witness.
#[derive(Default)]
pub(super) struct Near {
    pub(super) claims: Vec<NearClaim>,
    arrays: Option<ChainArrays>,
}

impl Near {
    /// Gives each of the `cycles` its `shadow`.
    pub(super) fn prove(
        model: &Model,
        map: &Map,
        cycles: &mut [Cycle],
        deadline: &Deadline,
    ) -> Checked<Near> {
        let mut looper = Looper::new(model, None, deadline)?;
        let (mut claims, mut arrays) = (Vec::new(), looper.arrays());
        for (number, cycle) in cycles.iter_mut().enumerate() {
            let (mut index, mut states) = (
                map.space.locate(cycle.least.values()),
                Curve::starting(0.0, cycle.least.values(), 0),
            );
            for k in 1..=cycle.length {
                index = map.image(index as u64)?;
                states.push(k as f64, map.space.state(index as u64).values(), &[]);
            }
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
            cycle.shadow = Some(CycleShadow {
                status: if found.is_ok() { Status::Proved } else { Status::Undecided },
                distance: found.as_ref().ok().map(|proof| proof.distance()),
                reason: found.err(),
            });
        }
        Ok(Near { arrays: (!claims.is_empty()).then_some(arrays), claims })
    }

    pub(super) fn arrays(&self) -> Vec<(&str, &Array)> {
        self.arrays.as_ref().map_or(Vec::new(), ChainArrays::named)
    }
}
