//! Fits boxes to periodic orbits that pass near one point, so that they share a box there.

use super::lay::surveyed;
use super::orbit::{estimated, pass};
use super::ring::{Ring, settled_bases, timed_links};
use super::{Looper, Obstacle};
use crate::arith::{Enclosing, Iv, LowerBound, Number, Real};
use crate::certificate::Curve;
use crate::certificate::chain::{Chain, ChainArrays};
use crate::certificate::lap::{ChaosClaim, Lap};
use crate::check::closed::horseshoe::{Joints, supports};
use crate::check::closed::track::Track;
use crate::check::link::{Link, Role};
use crate::shadow::encloser::{Encloser, widened};
use crate::shadow::frames::Bases;
use crate::shadow::linear::Linearisation;
use crate::shadow::survey::Survey;
use rayon::prelude::*;

const LEAN: f64 = 1e3;
/// A side of the hub is so many times the farthest loop in its direction, plus the other share of
/// the farthest in any.
const HUB_ROOM: f64 = 1.15;
const HUB_SHARE: f64 = 0.12;
/// The boxes of a loop grow by this share in all, for the sweeps to settle.
const MARGIN: f64 = 0.04;
/// A link is enclosed on a box this much larger than it has, in at most so many rounds.
const HEADROOM: f64 = 1.15;
const ROUNDS: usize = 6;
const SWEEPS: usize = 4;
/// A slack must have some width, to mark its link as timed.
const LEAST_SLACK: f64 = 1e-290;
/// So many of the shortest loops are tried first. If fewer than two pass, the hub is too large.
const PROBES: usize = 6;

pub(crate) struct Horseshoe {
    hub: Chain,
    backward: Vec<bool>,
    pub(crate) loops: Vec<Loop>,
    pub(crate) entropy: LowerBound,
}

pub(crate) struct Loop {
    /// Its place among the cycles that were given.
    pub(crate) cycle: usize,
    lap: Lap,
    pub(crate) track: Track,
}

/// A loop with its frames.
struct Framed {
    ring: Ring,
    survey: Survey,
    /// Whether each coordinate grows along it.
    grows: Vec<bool>,
}

/// The rate at which words in loops of these lengths multiply, nearly.
pub(crate) fn growth_rate(lengths: &[f64]) -> f64 {
    let shortest = lengths.iter().copied().fold(f64::INFINITY, f64::min);
    let (mut low, mut high) = (0.0, (lengths.len().max(1) as f64).ln() / shortest);
    for _ in 0..f32::MANTISSA_DIGITS {
        let rate = f64::midpoint(low, high);
        let sum: f64 = lengths.iter().map(|length| (-rate * length).exp()).sum();
        (low, high) = if sum > 1.0 { (rate, high) } else { (low, rate) };
    }
    low
}

impl Looper<'_> {
    /// Proves a horseshoe from some of the `cycles`, which start near the first row of the first.
    pub(crate) fn horseshoe(&self, cycles: &[Curve]) -> Option<Horseshoe> {
        let framed = |cycles: &[Curve]| -> Vec<Option<Framed>> {
            cycles.par_iter().map(|cycle| self.framed(cycle).ok()).collect()
        };
        let mut loops = framed(&cycles[..PROBES.min(cycles.len())]);
        let centre = loops[0].as_ref()?;
        let (backward, mut hub) = (centre.grows.clone(), centre.ring.chain.part(0..=0));
        // The farthest of all loops decides the size, so the probes meet the hub that they will have.
        hub.boxes = self.sides(&hub, cycles);
        let fitted = |(cycle, framed): (usize, Option<Framed>)| {
            let (lap, track) = self.fitted(framed?, &hub, &backward)?;
            Some(Loop { cycle, lap, track })
        };
        let first = std::mem::take(&mut loops).into_par_iter().enumerate();
        let mut passed: Vec<_> = first.filter_map(fitted).collect();
        if passed.len() < 2 {
            return None;
        }
        let others = cycles.par_iter().enumerate().skip(PROBES);
        passed.par_extend(others.filter_map(|(k, cycle)| fitted((k, self.framed(cycle).ok()))));
        let (loops, entropy) = self.apart(passed)?;
        Some(Horseshoe { hub, backward, loops, entropy })
    }

    fn framed(&self, cycle: &Curve) -> Result<Framed, Obstacle> {
        let mut ring = self.lay(&self.rough, cycle)?;
        let survey = surveyed(&self.rough, &mut ring.chain)?;
        let linear =
            Linearisation::of_survey(&self.rough, &survey, &ring.chain, self.scales.clone());
        let timed = timed_links(&ring.chain);
        let bases: Bases = settled_bases(&linear, &timed);
        let grows = |i: usize| {
            let growth: f64 = (0..bases.links()).map(|k| bases.entry(k, i, i).abs().ln()).sum();
            growth > 0.0 && !(i == 0 && timed.contains(&true))
        };
        ring.chain.frames =
            bases.choices(&linear.scales, &timed, &[LEAN]).next().unwrap_or_default();
        Ok(Framed { grows: (0..bases.dimension).map(grows).collect(), ring, survey })
    }

    /// A box for the `hub` that holds the first row of each of the `cycles`, with room.
    fn sides(&self, hub: &Chain, cycles: &[Curve]) -> Vec<Iv> {
        let mut farthest = vec![0.0f64; hub.dimension];
        for cycle in cycles {
            let start = Vec::from_iter(cycle.row(0).iter().map(|&x| hub.precise().lift(x)));
            for (most, side) in farthest.iter_mut().zip(hub.box_around(&start)) {
                *most = most.max(side.mag());
            }
        }
        let any = farthest.iter().copied().fold(0.0, f64::max);
        farthest.iter().map(|most| Iv::point(HUB_ROOM * most + HUB_SHARE * any).spread()).collect()
    }

    /// Gives a loop boxes with which it leads from the `hub` to the hub, if it can.
    fn fitted(&self, framed: Framed, hub: &Chain, backward: &[bool]) -> Option<(Lap, Track)> {
        let Framed { ring: Ring { mut chain, lap, .. }, survey, grows } = framed;
        if grows != backward || chain.t[0] != hub.t[0] || self.deadline().is_due() {
            return None;
        }
        let joints = Joints::new(hub, &chain, &lap.shift(&self.periods));
        let sweeper = Sweeper { hub, joints: &joints, backward, timed: timed_links(&chain) };
        let mut encloser = Encloser::new(&self.rough, survey.is_tiny(&self.rough));
        let mut links = estimated(&mut encloser, &chain, &survey);
        let mut radii = vec![vec![-1.0; chain.dimension + 1]; chain.links()];
        chain.boxes = vec![Iv::ZERO; chain.t.len() * chain.dimension];
        for _ in 0..ROUNDS {
            (0..SWEEPS).for_each(|_| sweeper.sweep(&mut chain, &links));
            if !(chain.boxes.iter().all(Iv::is_bounded) && sweeper.may_close(&chain)) {
                return None;
            }
            let mut is_stale = false;
            for (k, radii) in radii.iter_mut().enumerate() {
                for (radius, needed) in radii.iter_mut().zip(chain.radii(k)) {
                    is_stale |= needed > *radius;
                    *radius = if needed > *radius { HEADROOM * needed } else { *radius };
                }
            }
            if is_stale {
                links = encloser.flights(&chain, &survey.sheets, &radii);
            } else if joints.pass(hub, &chain, &links, backward)
                && pass(self, &mut chain)
                && chain.is_lap()
            {
                return Some((Lap { rows: chain.t.len(), ..lap }, Track::new(chain, &links)));
            }
        }
        None
    }

    /// Some of the `loops` of which any two part, and the entropy that they prove. The shortest may
    /// stay too near the hub to part from the others, so it is also left out.
    fn apart(&self, mut loops: Vec<Loop>) -> Option<(Vec<Loop>, LowerBound)> {
        loops.sort_by(|a, b| a.track.length().hi().total_cmp(&b.track.length().hi()));
        let mut judge = self.judge();
        let mut choose = |first: usize| {
            let mut kept: Vec<usize> = Vec::new();
            for next in (first..loops.len()).take_while(|_| !self.deadline().is_due()) {
                if kept.iter().all(|&k| judge.are_apart(&loops[next].track, &loops[k].track)) {
                    kept.push(next);
                }
            }
            (growth_rate(&Vec::from_iter(kept.iter().map(|&k| loops[k].track.length().hi()))), kept)
        };
        let mut best = choose(0);
        if 2 * best.1.len() <= loops.len() {
            best = std::cmp::max_by(best, choose(1), |a, b| a.0.total_cmp(&b.0));
        }
        let entropy = LowerBound::claimed(best.0 * (1.0 - 1e-5));
        let kept = loops.into_iter().enumerate().filter(|(k, _)| best.1.contains(k));
        let loops = Vec::from_iter(kept.map(|(_, found)| found));
        let lengths = Vec::from_iter(loops.iter().map(|found| found.track.length()));
        (entropy.value() > 0.0 && supports(&lengths, entropy.value().next_up()))
            .then_some((loops, entropy))
    }
}

impl Horseshoe {
    pub(crate) fn witness(&self, looper: &Looper) -> crate::Result<(ChaosClaim, ChainArrays)> {
        let (mut arrays, mut loops) = (looper.arrays(), Vec::new());
        arrays.push(&self.hub, 1)?;
        for Loop { lap, track, .. } in &self.loops {
            loops.push(Lap { first: arrays.rows(), ..lap.clone() });
            arrays.push(&track.chain, lap.rows)?;
        }
        let (order, backward) = (looper.order(), self.backward.clone());
        Ok((ChaosClaim { order, entropy: self.entropy.value(), backward, loops }, arrays))
    }
}

struct Sweeper<'a> {
    hub: &'a Chain,
    joints: &'a Joints,
    backward: &'a [bool],
    timed: Vec<bool>,
}

impl Sweeper<'_> {
    /// Solves each equation for its unknown, from the hub forward and then from the hub backward.
    fn sweep(&self, chain: &mut Chain, links: &[Vec<Iv>]) {
        let (n, last, hub) = (chain.dimension, chain.links(), self.hub.r#box(0));
        let roomy = |side: Iv| widened(side, 1.0 + MARGIN / (last + 1) as f64);
        for i in (0..n).filter(|&i| !self.backward[i]) {
            chain.boxes[i] =
                roomy(Link(&self.joints.entry).solve(i, Role::Forward, hub, Iv::ZERO, Iv::ZERO));
        }
        for (k, link) in links.iter().enumerate() {
            for i in (0..n).filter(|&i| !self.backward[i]) {
                let role = Role::of(i, self.timed[k], false);
                let side =
                    roomy(Link(link).solve(i, role, chain.r#box(k), Iv::ZERO, chain.timing(k).1));
                match role {
                    Role::Time => chain.timing[k].1 = side.plus(&Iv::point(LEAST_SLACK).spread()),
                    _ => chain.boxes[(k + 1) * n + i] = side,
                }
            }
        }
        for k in (0..=last).rev() {
            for i in (0..n).rev().filter(|&i| self.backward[i]) {
                let (link, end) = match links.get(k) {
                    Some(link) => (link, chain.r#box(k + 1)[i]),
                    None => (&self.joints.exit, hub[i]),
                };
                let side =
                    Link(link).solve(i, Role::Backward, chain.r#box(k), end, chain.timing(k).1);
                chain.boxes[k * n + i] = roomy(side);
            }
        }
    }

    /// Whether the loop's two ends fit the hub so far. More rounds only widen them.
    fn may_close(&self, chain: &Chain) -> bool {
        let (hub, last) = (self.hub.r#box(0), chain.r#box(chain.links()));
        self.backward.iter().enumerate().all(|(i, &is_backward)| {
            let side = match is_backward {
                true => Link(&self.joints.entry).solve(
                    i,
                    Role::Backward,
                    hub,
                    chain.r#box(0)[i],
                    Iv::ZERO,
                ),
                false => Link(&self.joints.exit).solve(i, Role::Forward, last, Iv::ZERO, Iv::ZERO),
            };
            side.mag() <= hub[i].mag()
        })
    }
}
