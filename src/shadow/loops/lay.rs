//! Lays the links of a guess, and settles them on a periodic orbit.

use super::{Kind, Looper, Obstacle, newton};
use crate::arith::Iv;
use crate::certificate::Curve;
use crate::certificate::chain::Chain;
use crate::certificate::lap::Lap;
use crate::check::step::Leg;
use crate::integrate::Rows;
use crate::shadow::cause::Cause;
use crate::shadow::frames::{Bases, general_position};
use crate::shadow::linear::Linearisation;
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

/// A chain that nearly closes. It has no frames or boxes yet.
#[derive(Clone)]
pub(crate) struct Ring {
    pub(super) chain: Chain,
    pub(super) lap: Lap,
    origin: Curve,
}

impl Ring {
    /// The guess that it was last laid from. Settling that gives this ring again.
    pub(crate) fn origin(&self) -> &Curve {
        &self.origin
    }

    /// Every centre, at its true time.
    pub(crate) fn rows(&self) -> Curve {
        self.curve(|_| true)
    }

    /// Those that stand for the rows of its guess.
    pub(crate) fn given(&self) -> Curve {
        self.curve(|k| self.chain.given[k])
    }

    fn curve(&self, is_kept: impl Fn(usize) -> bool) -> Curve {
        let (chain, mut extra) = (&self.chain, 0.0);
        let mut curve = Curve::starting(chain.t[0], chain.near_centre(0), 0);
        for k in 1..=chain.links() {
            extra += chain.timing(k - 1).0;
            if is_kept(k) {
                curve.push(chain.t[k] + extra, chain.near_centre(k), &[]);
            }
        }
        curve
    }
}

/// The links whose duration is an unknown. Those at a switch are too short for that.
pub(super) fn timed_links(chain: &Chain) -> Vec<bool> {
    let is_timed = |k: usize| {
        !chain.timing.is_empty() && !chain.is_crossing(k) && chain.holds(k).contains(&None)
    };
    (0..chain.links()).map(is_timed).collect()
}

/// Vectors to start from, of which the first points along an autonomous flow.
pub(super) fn first_flag(linear: &Linearisation, timed: &[bool]) -> Vec<f64> {
    let flow = timed.contains(&true).then(|| linear.slope(linear.links() - 1));
    general_position(linear.scales.len(), flow)
}

/// Bases that have gone round the lap until they repeat, or for long enough.
pub(super) fn settled_bases(linear: &Linearisation, timed: &[bool]) -> Bases {
    const LINKS: usize = 200;
    let mut bases = Bases::carry(&first_flag(linear, timed), linear, timed);
    for _ in 0..LINKS.div_ceil(linear.links()) {
        bases = Bases::carry(&bases.vectors[linear.links()], linear, timed);
    }
    bases
}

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
