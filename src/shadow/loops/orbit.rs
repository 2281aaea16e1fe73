//! Proves that a settled ring holds one periodic orbit, and states what is known of it.

use super::lay::surveyed;
use super::ring::{Ring, settled_bases, timed_links};
use super::{Looper, Obstacle, basis, newton};
use crate::arith::{Big, Enclosing, Iv, Number, Real, UpperBound};
use crate::certificate::Curve;
use crate::certificate::chain::Chain;
use crate::certificate::lap::{Lap, OrbitClaim, Stability};
use crate::check::closed::cycle::Operator;
use crate::check::closed::multiplier::Monodromy;
use crate::check::closed::track::Track;
use crate::shadow::encloser::{Encloser, Starts};
use crate::shadow::enclosure::written;
use crate::shadow::frames::dot;
use crate::shadow::linear::Linearisation;
use crate::shadow::survey::Survey;
use crate::shadow::system::DOUBLE;
use crate::shadow::table::Table;
use std::sync::atomic::AtomicUsize;

/// The boxes are made as if each link erred by this share of the scales, so that the orbit is the
/// only one in more than its own rounding. Where that is too much, they are made as they must be.
const SPARES: [f64; 2] = [1e-13, 0.0];
/// How far the frames may lean, in turn.
const LEANS: [f64; 2] = [1e4, 3e1];
/// A box is so many times its image, with and without a spare; and at least the last.
const ROOMS: [f64; 2] = [1.125, 4.0];
const LEAST_SIDE: f64 = 1e-280;
/// The lag after a reset is this many times what it needs to be.
const LAG_ROOM: f64 = 1.01;
/// Newton's method and the splitting of links take turns at most this often.
const PASSES: usize = 3;
/// A smaller multiplier is only said to be below this.
const LEAST_MULTIPLIER: f64 = 1e-300;

/// A periodic orbit that is isolated.
pub(crate) struct Proof {
    /// The witness, with its boxes as they were tested.
    pub(crate) chain: Chain,
    pub(crate) lap: Lap,
    /// Its boxes are narrowed around the orbit.
    pub(crate) track: Track,
    operator: Operator,
}

impl Proof {
    /// At or above the distance from each row of its guess to its point of the orbit.
    pub(crate) fn distance(&self) -> UpperBound {
        let narrow = &self.track.chain;
        UpperBound::claimed((0..narrow.links()).map(|k| narrow.distance(k)).fold(0.0, f64::max))
    }
}

/// Gives the rows near a switch their lag. Returns whether the orbit passes them.
pub(super) fn pass(looper: &Looper, chain: &mut Chain) -> bool {
    chain
        .pass(&looper.fine.program, chain.links(), |_, least| LAG_ROOM * least + LEAST_SIDE)
        .is_ok()
}

/// The columns of each link on its centre alone.
pub(super) fn estimated(encloser: &mut Encloser, chain: &Chain, survey: &Survey) -> Vec<Vec<Iv>> {
    let (n, links) = (chain.dimension, chain.links());
    let (mut table, lost) =
        (Table::new(links, n * (n + 2), Iv::FAILED), AtomicUsize::new(usize::MAX));
    for part in table.parts(links) {
        encloser.links((chain, &survey.sheets), Starts::Centre, (0..links).collect(), part, &lost);
    }
    table.rows().map(<[Iv]>::to_vec).collect()
}

impl Looper<'_> {
    pub(crate) fn prove(&self, ring: Ring) -> Result<Proof, Obstacle> {
        let (Ring { mut chain, lap, .. }, survey) = self.finished(ring)?;
        let linear = Linearisation::of_survey(&self.fine, &survey, &chain, self.scales.clone());
        let timed = timed_links(&chain);
        let bases = settled_bases(&linear, &timed);
        let mut encloser = Encloser::new(&self.fine, survey.is_tiny(&self.fine));
        for (spare, room) in SPARES.into_iter().zip(ROOMS) {
            for frames in bases.choices(&linear.scales, &timed, &LEANS) {
                chain.frames = frames;
                let joint = chain.joint(chain.links(), &lap.shift(&self.periods), &chain);
                let links =
                    self.with_spare(&chain, estimated(&mut encloser, &chain, &survey), spare);
                fit(&mut chain, (&links, &joint), &timed, room);
                let radii = Vec::from_iter((0..chain.links()).map(|k| chain.radii(k)));
                let flights = encloser.flights(&chain, &survey.sheets, &radii);
                if !(pass(self, &mut chain) && chain.is_lap()) {
                    continue;
                }
                let mut narrow = chain.clone();
                if let Some(operator) = narrow.isolate(&flights, &joint) {
                    narrow.leeways.clear();
                    let lap = Lap { rows: chain.t.len(), ..lap };
                    return Ok(Proof { chain, lap, track: Track::new(narrow, &flights), operator });
                }
            }
        }
        Err(if self.deadline().is_due() { Obstacle::Stopped } else { Obstacle::Unclosed })
    }

    /// Proves a periodic orbit near the states of a map's cycle, which has its first again at its end.
    pub(crate) fn prove_near(&self, cycle: &Curve) -> Result<Proof, Obstacle> {
        let mut ring = self.settle(cycle)?;
        ring.chain.y.clone_from(&cycle.y);
        self.prove(ring)
    }

    /// The ring at the precision of the proof, with links that can all be enclosed.
    fn finished(&self, ring: Ring) -> Result<(Ring, Survey), Obstacle> {
        let system = &self.fine;
        let mut ring =
            if system.limbs() == 1 { ring } else { self.settle_in(system, &ring.given())? };
        for pass in 1.. {
            let survey = surveyed(system, &mut ring.chain)?;
            let is_astray = |k: usize| survey.is_astray(system, &ring.chain, k);
            let is_precise = pass > 1 || system.limbs() == 1;
            if pass == PASSES
                || (is_precise && (survey.splits == 0 || !(0..ring.chain.links()).any(is_astray)))
            {
                return Ok((ring, survey));
            }
            if system.limbs() == 1 {
                newton::refine(self, system, &mut ring)?;
            } else {
                let linear =
                    Linearisation::of_survey(system, &survey, &ring.chain, self.scales.clone());
                newton::refine_precisely(self, &mut ring, linear);
            }
        }
        unreachable!("the last pass returns")
    }

    /// The `links`, with this share of the scales added to each error.
    fn with_spare(&self, chain: &Chain, mut links: Vec<Vec<Iv>>, spare: f64) -> Vec<Vec<Iv>> {
        let n = chain.dimension;
        for (k, link) in links.iter_mut().enumerate() {
            for (error, vector) in link[n * n..].iter_mut().zip(chain.frame(k + 1).chunks(n)) {
                let scaled =
                    Vec::from_iter(vector.iter().zip(&self.scales).map(|(x, scale)| x / scale));
                *error = error.plus(&Iv::point(spare / dot(&scaled, &scaled).sqrt()).spread());
            }
        }
        links
    }

    /// What a proof shows, if the orbit's period is its least.
    pub(crate) fn claim(&self, proof: &Proof) -> Result<OrbitClaim, Obstacle> {
        if !self.judge().is_primitive(&proof.track) {
            return Err(Obstacle::MayRepeat);
        }
        let (narrow, n) = (&proof.track.chain, proof.chain.dimension);
        let monodromy = Monodromy::of(&proof.operator, n);
        let middles = Vec::from_iter(monodromy.matrix.iter().map(|x| x.lo().midpoint(x.hi())));
        let plain = Vec::from_iter((0..n * n).map(|index| f64::from(index % (n + 1) == 0)));
        let (radius, basis) = basis::separating(&middles)
            .into_iter()
            .chain([plain])
            .map(|basis| (monodromy.radius(&basis), basis))
            .filter(|(radius, _)| radius.is_bounded())
            .min_by(|a, b| a.0.width().total_cmp(&b.0.width()))
            .ok_or(Obstacle::Unclosed)?;
        let radius = match radius.lo() < LEAST_MULTIPLIER {
            true => radius.hull(&radius.lift(0.0)).hull(&radius.lift(LEAST_MULTIPLIER)),
            false => radius,
        };
        let range = |x: Big, bits: u32| <[String; 2]>::from(written(&[x], bits).0.remove(0));
        let point = (0..n).map(|i| range(narrow.state(0, i), self.fine.bits));
        Ok(OrbitClaim {
            lap: proof.lap.clone(),
            period: range(narrow.duration(), self.fine.bits),
            time: narrow.t[0],
            point: self.model().variables().iter().cloned().zip(point).collect(),
            stability: Stability::of(&radius),
            multiplier: range(radius, DOUBLE),
            basis,
        })
    }
}

/// Gives `chain` boxes and slacks with so much `room` around what linear links would need.
fn fit(chain: &mut Chain, (links, joint): (&[Vec<Iv>], &[Iv]), timed: &[bool], room: f64) {
    let roomy = |side: &Iv| Iv::point(room * side.mag() + LEAST_SIDE).spread();
    for k in (0..chain.links()).filter(|&k| timed[k]) {
        chain.timing[k].1 = roomy(&Iv::ZERO);
    }
    let (operator, n) = (Operator::new(chain, links, joint), chain.dimension);
    chain.boxes = vec![Iv::ZERO; chain.t.len() * n];
    // Each round carries the sizes one coordinate further.
    for _ in 0..2 * n + 4 {
        let image = operator.image(&chain.boxes);
        let is_settled =
            image.iter().zip(&chain.boxes).all(|(a, b)| room.sqrt() * a.mag() < b.mag());
        if is_settled {
            break;
        }
        chain.boxes = image.iter().map(roomy).collect();
    }
    for k in (0..chain.links()).filter(|&k| timed[k]) {
        chain.timing[k].1 = roomy(&chain.delay(k, &links[k]).scaled(2.0));
    }
}
