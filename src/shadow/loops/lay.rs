//! Lays the links of a guess, and settles them on a periodic orbit.

use super::ring::Ring;
use super::{Kind, Looper, Obstacle, newton};
use crate::arith::Iv;
use crate::certificate::Curve;
use crate::certificate::chain::Chain;
use crate::certificate::lap::Lap;
use crate::check::step::Leg;
use crate::integrate::Rows;
use crate::shadow::cause::Cause;
use crate::shadow::mesh::{Centres, Mesh};
use crate::shadow::survey::{Mending, Shortfall, Survey};
use crate::shadow::system::System;

/// The most numbers in the Jacobians of one lap.
const MAX_ENTRIES: usize = 1 << 22;
/// Links are laid again at most so often, as the orbit moves away from under them.
const LAYINGS: usize = 8;
/// The most parts of a split link.
const MAX_PARTS: usize = 1024;
/// An orbit that ranges over less than this share of every scale is at rest.
const AT_REST: f64 = 1e-6;

/// Encloses each link from its centre, and splits those that need it.
pub(super) fn surveyed(system: &System, chain: &mut Chain) -> Result<Survey, Obstacle> {
    let mut survey = Survey::new(chain.dimension);
    let mending = Mending { parts: MAX_PARTS, deadline: &system.deadline, keeps_centres: true };
    match survey.extend(system, chain, mending) {
        Ok(()) => Ok(survey),
        Err(Shortfall::Blocked) => Err(Obstacle::Blocked(
            Cause::at_end(system, chain, &survey.sizes).explain(system, None),
        )),
        Err(Shortfall::Astray(_)) => Err(Obstacle::Stiff),
        Err(Shortfall::Interrupted) => Err(Obstacle::Stopped),
    }
}

impl Looper<'_> {
    pub(super) fn lay(&self, system: &System, guess: &Curve) -> Result<Ring, Obstacle> {
        let (n, last) = (guess.dimension, guess.steps());
        if !guess.t.windows(2).all(|t| t[0] < t[1]) || !guess.y.iter().all(|x| x.is_finite()) {
            return Err(Obstacle::Diverged);
        }
        let source = Box::new(Rows::of(guess));
        let mut mesh = Mesh::new(system, source, Centres::Rows, Default::default());
        if mesh.extend(MAX_ENTRIES / (n * n)).is_err() || !mesh.is_complete() || mesh.has_given_up {
            return Err(Obstacle::Stiff);
        }
        let mut chain = std::mem::take(&mut mesh.rows);
        if !(chain.is_real(0) && chain.is_real(chain.links())) {
            return Err(Obstacle::AtSwitch);
        }
        if system.kind == Kind::Autonomous {
            chain.timing = vec![(0.0, Iv::ZERO); chain.t.len()];
        }
        let turns = |(i, period): (usize, &Option<f64>)| {
            period.map_or(0, |period| {
                ((guess.row(last)[i] - guess.row(0)[i]) / period).round() as i32
            })
        };
        let periods = self.forcing().map_or(0.0, |period| (guess.t[last] - guess.t[0]) / period);
        let winding = self.angles.iter().enumerate().map(turns).collect();
        let lap = Lap { periods: periods.round() as u32, winding, ..Lap::default() };
        lap.close(&mut chain, &system.program, &self.periods).ok_or(Obstacle::Diverged)?;
        Ok(Ring { chain, lap, origin: guess.clone() })
    }

    /// Moves a guess onto a periodic orbit, in doubles. Nothing is proved.
    pub(crate) fn settle(&self, guess: &Curve) -> Result<Ring, Obstacle> {
        self.settle_in(&self.rough, guess)
    }

    pub(super) fn settle_in(&self, system: &System, guess: &Curve) -> Result<Ring, Obstacle> {
        let mut ring = self.lay(system, guess)?;
        for _ in 0..LAYINGS {
            let progress = newton::refine(self, system, &mut ring)?;
            let chain = &ring.chain;
            let moves = |(i, scale): (usize, &f64)| {
                (0..=chain.links()).any(|k| (chain.z(k)[i] - chain.z(0)[i]).abs() > AT_REST * scale)
            };
            if system.kind == Kind::Autonomous && !self.scales.iter().enumerate().any(moves) {
                return Err(Obstacle::AtRest);
            }
            if progress == newton::Progress::Settled {
                return Ok(ring);
            }
            ring = self.lay(system, &ring.given())?;
        }
        Err(Obstacle::Diverged)
    }

    /// The states at some places on a settled ring, each a link and a share of it.
    pub(crate) fn states_on(&self, ring: &Ring, places: &[(usize, f64)]) -> Vec<Vec<f64>> {
        let mut stepper = self.rough.approximate(&0.0);
        let state = |&(k, share): &(usize, f64)| {
            let leg = ring.chain.leg(k, &0.0);
            if leg.degree == 0 {
                return leg.from;
            }
            stepper.miss(&Leg {
                duration: share * leg.duration,
                to: vec![0.0; leg.to.len()],
                ..leg
            })
        };
        places.iter().map(state).collect()
    }
}
