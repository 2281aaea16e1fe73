//! Confirms claims of kinds `periodic` and `chaos`, and the periodic orbits near an audit's cycles.

use super::cycle::Operator;
use super::horseshoe::{Joints, supports};
use super::multiplier::Monodromy;
use super::theorem;
use super::track::{Judge, Roster, Track};
use crate::arith::Iv;
use crate::certificate::chain::{Chain, ChainArrays, Enclosed};
use crate::certificate::lap::{ChaosClaim, Lap, NearClaim, OrbitClaim, PeriodicClaim, Stability};
use crate::certificate::{Certificate, Checked, refuse};
use crate::check::chain::{Checker, is_within, sense};
use crate::check::links::{Links, PRECISIONS, Precise};
use crate::check::subject::Points;
use crate::check::{Confirmed, Monitor, strict_lower, strict_upper};
use crate::model::{Model, Periods, Program};
use rayon::prelude::*;
use std::io::{Read, Seek};

/// Threads take so many orbits at a time.
const BATCH: usize = 64;

struct Laps<'a> {
    checker: Checker<'a>,
    periods: Periods,
    names: &'a [String],
}

impl<'a> Laps<'a> {
    fn new(
        model: &'a Model,
        order: Option<usize>,
        arrays: &'a ChainArrays,
        monitor: &'a Monitor,
    ) -> Checked<Laps<'a>> {
        let checker = Checker::new((model, None), order, arrays, monitor)?;
        let laps = Laps { checker, periods: model.periods(), names: model.variables() };
        if arrays.is_timed() != (!model.is_map() && laps.program().is_autonomous) {
            return refuse("the laps of a flow that does not depend on t need timing");
        }
        Ok(laps)
    }

    fn program(&self) -> &Program {
        self.checker.program.as_ref().expect("the links are Taylor models")
    }

    fn judge(&self) -> Judge<'_> {
        Judge::new(self.program(), self.checker.dynamics, &self.periods)
    }

    /// The rows of a lap, in order and passing their switches.
    fn chain(&self, lap: &Lap) -> Checked<Chain> {
        let end = lap.first.saturating_add(lap.rows);
        if lap.rows < 2 || end > self.checker.arrays.rows() {
            return refuse("a lap needs two rows of the witness or more");
        }
        let mut chain = self.checker.chain(lap.first..end, false)?;
        (0..chain.links()).try_for_each(|k| self.checker.check_degree(&chain, k))?;
        if lap.close(&mut chain, self.program(), &self.periods).is_none() {
            return refuse(
                "a lap must last whole periods of a model that depends on t, and only an angle winds",
            );
        }
        if !(chain.is_lap() && (0..chain.links()).all(|k| self.checker.is_ordered(&chain, k))) {
            return refuse("a lap must have its times in order, and end near no switch");
        }
        self.checker.pass(&mut chain)?;
        Ok(chain)
    }

    /// Tries a `test` on the flights of a lap, with more and more of them in rug.
    fn confirm<T>(&self, lap: &Lap, test: impl Fn(Chain, &[Vec<Iv>]) -> Checked<T>) -> Checked<T> {
        let (chain, Checker { tape, dynamics, monitor, .. }) = (self.chain(lap)?, &self.checker);
        let attempt = |precise: Precise| {
            let mut links = Links::new(tape, Some(self.program()), *dynamics, &chain);
            let flight =
                |k| monitor.check_deadline().map(|()| links.flight(self.program(), k, precise));
            test(chain.clone(), &(0..chain.links()).map(flight).collect::<Checked<Vec<_>>>()?)
        };
        let [first, later @ ..] = PRECISIONS;
        later.into_iter().fold(attempt(first), |found, precise| found.or_else(|_| attempt(precise)))
    }

    /// Narrows `chain` around its one periodic orbit.
    fn isolate(&self, lap: &Lap, chain: &mut Chain, flights: &[Vec<Iv>]) -> Checked<Operator> {
        let joint = chain.joint(chain.links(), &lap.shift(&self.periods), chain);
        let is_phased = chain.timing.is_empty() || (0..chain.links()).any(|k| chain.is_timed(k));
        chain.isolate(flights, &joint).filter(|_| is_phased).map_or_else(
            || {
                refuse(format!(
                    "the lap from row {} is not proved to hold one periodic orbit",
                    lap.first
                ))
            },
            Ok,
        )
    }

    fn orbit(&self, claim: &OrbitClaim) -> Checked<Track> {
        let n = self.names.len();
        if claim.basis.len() != n * n || !claim.point.keys().eq(self.names) {
            return refuse("an orbit needs a whole basis, and a point in the model's variables");
        }
        self.confirm(&claim.lap, |mut chain, flights| {
            let fault = |what: &str| {
                refuse(format!(
                    "the orbit from row {} is not proved to have {what}",
                    claim.lap.first
                ))
            };
            let operator = self.isolate(&claim.lap, &mut chain, flights)?;
            let radius = Monodromy::of(&operator, n).radius(&claim.basis);
            for (i, range) in claim.point.values().enumerate() {
                if !is_within(&chain.state(0, i), range)? || claim.time != chain.t[0] {
                    return fault("the claimed point");
                }
            }
            if !is_within(&chain.duration(), &claim.period)? {
                return fault("the claimed period");
            }
            let is_stable_so =
                [Stability::Undecided, Stability::of(&radius)].contains(&claim.stability);
            if !is_within(&radius, &claim.multiplier)? || !is_stable_so {
                return fault("the claimed multiplier and stability");
            }
            let track = Track::new(chain, flights);
            if self.judge().is_primitive(&track) { Ok(track) } else { fault("no shorter period") }
        })
    }
}

pub(in crate::check) fn check_periodic<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: PeriodicClaim = certificate.claim()?;
    let arrays = ChainArrays::open(certificate, Enclosed::TaylorModel)?;
    let laps = Laps::new(&certificate.model, claim.order, &arrays, monitor)?;
    let (mut roster, mut judge) = (Roster::default(), laps.judge());
    for (index, batch) in claim.orbits.chunks(BATCH).enumerate() {
        let tracks: Vec<_> = batch.par_iter().map(|orbit| laps.orbit(orbit)).collect();
        for (track, orbit) in tracks.into_iter().zip(batch) {
            monitor.check_deadline()?;
            if !roster.admit(&mut judge, track?, |number| laps.orbit(&claim.orbits[number]).ok()) {
                let row = orbit.lap.first;
                return refuse(format!(
                    "the orbit from row {row} is not proved to differ from the others"
                ));
            }
        }
        monitor.report((index * BATCH) as f64 / claim.orbits.len() as f64);
    }
    if claim.orbits.is_empty() {
        return refuse("the claim has no orbit");
    }
    certificate.check_contents(&arrays.named())?;
    let theorem = theorem::periodic(&certificate.model, &laps.checker.tape, &laps.periods, &claim);
    Ok(Confirmed { theorem: theorem + sense(&arrays), points: Points::None })
}

pub(in crate::check) fn check_chaos<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: ChaosClaim = certificate.claim()?;
    let arrays = ChainArrays::open(certificate, Enclosed::TaylorModel)?;
    let laps = Laps::new(&certificate.model, claim.order, &arrays, monitor)?;
    if claim.backward.len() != laps.names.len() || claim.loops.len() < 2 || arrays.rows() == 0 {
        return refuse("a horseshoe needs a hub, two loops, and a direction for each coordinate");
    }
    let hub = arrays.chain(0..1)?;
    let track = |lap: &Lap| {
        laps.confirm(lap, |chain, flights| {
            let joints = Joints::new(&hub, &chain, &lap.shift(&laps.periods));
            if chain.t[0] == hub.t[0] && joints.pass(&hub, &chain, flights, &claim.backward) {
                return Ok(Track::new(chain, flights));
            }
            refuse(format!(
                "the loop from row {} is not proved to lead from the hub to it",
                lap.first
            ))
        })
    };
    let tracks: Vec<Checked<Track>> = claim.loops.par_iter().map(track).collect();
    let (tracks, mut judge) = (tracks.into_iter().collect::<Checked<Vec<_>>>()?, laps.judge());
    for (a, b) in (0..tracks.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        monitor.check_deadline()?;
        if !judge.are_apart(&tracks[a], &tracks[b]) {
            return refuse(format!("loops {} and {} are not proved to part", b + 1, a + 1));
        }
    }
    if !supports(&Vec::from_iter(tracks.iter().map(Track::length)), strict_lower(claim.entropy))
        || claim.entropy <= 0.0
    {
        return refuse("the loops are too few or too long for the claimed entropy");
    }
    certificate.check_contents(&arrays.named())?;
    let theorem = theorem::chaos(&certificate.model, &laps.checker.tape, &laps.periods, &claim);
    Ok(Confirmed { theorem: theorem + sense(&arrays), points: Points::None })
}

/// Confirms the periodic orbits near some cycles of a computed map. `is_cycle` tells whether these
/// states, with the first again at the end, are the cycle of that number. Returns the witness.
pub(in crate::check) fn confirm_near<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    claims: &[NearClaim],
    is_cycle: impl Fn(usize, &[f64]) -> Checked<bool>,
    monitor: &Monitor,
) -> Checked<ChainArrays> {
    let arrays = ChainArrays::open(certificate, Enclosed::TaylorModel)?;
    let laps = Laps::new(&certificate.model, None, &arrays, monitor)?;
    for claim in claims {
        laps.confirm(&claim.lap, |mut chain, flights| {
            laps.isolate(&claim.lap, &mut chain, flights)?;
            let is_near =
                (0..chain.links()).all(|k| chain.distance(k) <= strict_upper(claim.distance));
            if is_near && is_cycle(claim.cycle, &chain.y)? {
                return Ok(());
            }
            refuse(format!(
                "the orbit from row {} is not proved to be that near its cycle",
                claim.lap.first
            ))
        })?;
    }
    Ok(arrays)
}
