//! Tells orbits apart, by showing that a point of one lies nowhere on the track of another.

use crate::arith::{Iv, Number, Real};
use crate::certificate::chain::{Chain, Dynamics};
use crate::check::flight::whereabouts;
use crate::check::step::Stepper;
use crate::model::{Periods, Program};
use std::collections::{BTreeMap, HashMap};

/// A link is cut into at most so many parts, and so many rows are tried for a point.
const MAX_PARTS: usize = 400;
const TRIED_ROWS: usize = 48;
/// A roster keeps tracks with about so many numbers at hand.
const KEPT: usize = 1 << 24;

/// Where all orbits through the sets of a lap are, at every instant.
pub(crate) struct Track {
    pub(crate) chain: Chain,
    /// For each link, its reach and then its tube.
    margins: Vec<f64>,
    delays: Vec<Iv>,
    /// The time from the first row to each.
    pub(crate) clocks: Vec<Iv>,
}

/// A state and its time; and the times since its start at which a track is to avoid it.
struct Spot {
    state: Vec<Iv>,
    time: Iv,
    during: Iv,
}

fn may_meet(a: Iv, b: Iv) -> bool {
    a.lo() <= b.hi() && b.lo() <= a.hi()
}

/// Whether a `gap` may be 0, or a multiple of the `period`.
fn may_vanish(gap: Iv, period: Option<Iv>) -> bool {
    let count = period.map_or(gap, |period| gap.over(&period));
    may_meet(count, Iv::ZERO) || (period.is_some() && count.lo().ceil() <= count.hi())
}

impl Track {
    pub(crate) fn new(chain: Chain, flights: &[Vec<Iv>]) -> Track {
        let (mut margins, mut delays, mut clocks) = (Vec::new(), Vec::new(), vec![Iv::ZERO]);
        for (k, row) in flights.iter().enumerate() {
            let (reach, tube, delay) = whereabouts(row, chain.dimension);
            margins.extend(reach.iter().chain(tube).map(Iv::mag));
            delays.push(Iv::new(-delay.mag(), delay.mag()));
            clocks.push(clocks[k].plus(&chain.span(k, &Iv::ZERO).1).plus(&chain.timing(k).1));
        }
        Track { chain, margins, delays, clocks }
    }

    pub(crate) fn length(&self) -> Iv {
        self.clocks[self.chain.links()]
    }

    fn set(&self, k: usize, i: usize) -> Iv {
        self.chain.centre(k, i, 0.0, &Iv::ZERO).plus(&self.chain.offset(k, i))
    }

    /// The reach of link `k` in variable `i`, or its tube.
    fn margin(&self, k: usize, is_tube: bool, i: usize) -> Iv {
        let size = self.margins[(2 * k + usize::from(is_tube)) * self.chain.dimension + i];
        Iv::new(-size, size)
    }

    fn spot(&self, k: usize, during: Iv) -> Spot {
        let state = (0..self.chain.dimension).map(|i| self.set(k, i)).collect();
        Spot { state, time: self.chain.time(k, &Iv::ZERO), during }
    }

    /// Some real rows, from all along it.
    fn some_rows(&self) -> impl Iterator<Item = usize> {
        let rows = (0..=self.chain.links()).rev().filter(|&k| self.chain.is_real(k));
        rows.step_by(self.chain.links() / TRIED_ROWS + 1)
    }
}

pub(crate) struct Judge<'a> {
    /// `None` for a map.
    stepper: Option<Stepper<'a, Iv>>,
    time: Option<Iv>,
    angles: Vec<Option<Iv>>,
}

impl<'a> Judge<'a> {
    pub(crate) fn new(program: &'a Program, dynamics: Dynamics, periods: &Periods) -> Judge<'a> {
        Judge {
            stepper: match dynamics {
                Dynamics::Map => None,
                Dynamics::Flow(order) => Some(Stepper::in_doubles(program, order)),
            },
            time: periods.time.as_ref().map(Real::to_iv),
            angles: periods.angles.iter().map(|period| period.as_ref().map(Real::to_iv)).collect(),
        }
    }

    /// Whether a periodic orbit's period is its least. A shorter one would have a multiple between
    /// a third and a half of it.
    pub(crate) fn is_primitive(&mut self, track: &Track) -> bool {
        let during = track.length().divided(3.0).hull(&track.length().scaled(0.5));
        self.avoids(track, &track.spot(0, during))
    }

    /// Whether two periodic orbits differ.
    fn are_distinct(&mut self, a: &Track, b: &Track) -> bool {
        a.some_rows().any(|k| self.avoids(b, &a.spot(k, Iv::new(0.0, f64::INFINITY))))
    }

    /// Whether no start can follow both of two loops.
    pub(crate) fn are_apart(&mut self, a: &Track, b: &Track) -> bool {
        let mut leaves = |a: &Track, b: &Track| {
            let mut rows = a.some_rows().filter(|&k| a.clocks[k].hi() <= b.length().lo());
            rows.any(|k| self.avoids(b, &a.spot(k, a.clocks[k])))
        };
        leaves(a, b) || leaves(b, a)
    }

    /// Whether something may be at the `spot`, that has this `state` so long after the start of `track`.
    fn may_hit(&self, track: &Track, spot: &Spot, since: Iv, state: impl Fn(usize) -> Iv) -> bool {
        let lag = || since.plus(&Iv::point(track.chain.t[0])).minus(&spot.time);
        let is_there = |(i, x): (usize, &Iv)| may_vanish(state(i).minus(x), self.angles[i]);
        may_meet(since, spot.during)
            && spot.state.iter().enumerate().all(is_there)
            && (self.time.is_none() || may_vanish(lag(), self.time))
    }

    fn avoids(&mut self, track: &Track, spot: &Spot) -> bool {
        let chain = &track.chain;
        if self.stepper.is_none() {
            let hits = |k: usize| self.may_hit(track, spot, track.clocks[k], |i| track.set(k, i));
            return !(0..=chain.links()).any(hits);
        }
        (0..chain.links()).all(|k| {
            let since = track.clocks[k].hull(&track.clocks[k + 1]).plus(&track.delays[k]);
            let around = |row: usize, is_tube: bool| {
                let side =
                    |i| chain.centre(row, i, 0.0, &Iv::ZERO).plus(&track.margin(k, is_tube, i));
                self.may_hit(track, spot, since, side)
            };
            match chain.is_crossing(k) {
                true => !around(k, false) && !around(k + 1, true),
                false => !around(k, false) || self.link_avoids(track, k, spot),
            }
        })
    }

    /// Bisects the polynomial of link `k`.
    fn link_avoids(&mut self, track: &Track, k: usize, spot: &Spot) -> bool {
        let (leg, Some(stepper)) = (track.chain.leg(k, &Iv::ZERO), &mut self.stepper) else {
            return false;
        };
        stepper.miss(&leg);
        let terms =
            Vec::from_iter((0..leg.from.len()).map(|i| stepper.expansion.variable(i).to_vec()));
        let mut parts = vec![Iv::new(0.0, 1.0)];
        for _ in 0..MAX_PARTS {
            let Some(theta) = parts.pop() else { return true };
            let since = theta.times_plus(&leg.duration, &track.clocks[k]).plus(&track.delays[k]);
            let state = |i: usize| {
                let value =
                    terms[i].iter().rev().fold(Iv::ZERO, |sum, x| sum.times_plus(&theta, x));
                value.plus(&track.margin(k, true, i))
            };
            if self.may_hit(track, spot, since, state) {
                let middle = theta.lo().midpoint(theta.hi());
                parts.extend([Iv::new(theta.lo(), middle), Iv::new(middle, theta.hi())]);
            }
        }
        false
    }
}

/// Periodic orbits that are proved to differ. Only those with a common key are compared.
#[derive(Default)]
pub(crate) struct Roster {
    /// Each key, by the bits of its lower end, which is positive, and its orbit's number.
    keys: BTreeMap<(u64, usize), Iv>,
    widest: f64,
    tracks: HashMap<usize, Track>,
    kept: usize,
}

impl Roster {
    /// Adds an orbit whose period is its least, if it differs from all before it. `recall` makes
    /// the track of one of those again, from its number.
    pub(crate) fn admit(
        &mut self,
        judge: &mut Judge,
        track: Track,
        recall: impl Fn(usize) -> Option<Track>,
    ) -> bool {
        // All that is the same for two tracks of one orbit: its period, or a sum over a map's points.
        let key = match judge.stepper {
            Some(_) => track.length(),
            None => {
                let points = (0..track.chain.links()).map(|k| track.set(k, 0).abs());
                points.fold(Iv::ZERO, |sum, x| sum.plus(&x))
            }
        };
        let place = |x: f64| if x > 0.0 { x.to_bits() } else { 0 };
        let lowest = key.minus(&Iv::new(0.0, self.widest)).lo();
        let rivals = self.keys.range((place(lowest), 0)..=(place(key.hi()), usize::MAX));
        for (&(_, number), _) in rivals.filter(|(_, rival)| may_meet(**rival, key)) {
            let recalled = (!self.tracks.contains_key(&number)).then(|| recall(number)).flatten();
            let rival = self.tracks.get(&number).or(recalled.as_ref());
            if !rival.is_some_and(|rival| judge.are_distinct(&track, rival)) {
                return false;
            }
        }
        self.kept += 2 * track.chain.frames.len() + 4 * track.chain.z.len();
        if self.kept > KEPT {
            (self.tracks, self.kept) = Default::default();
        }
        self.widest = self.widest.max(key.minus(&key).hi());
        self.tracks.insert(self.keys.len(), track);
        self.keys.insert((place(key.lo()), self.keys.len()), key);
        true
    }
}
