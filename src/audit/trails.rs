//! Follows orbits to their cycles in little memory. Only landmarks are kept: about one state in
//! 30,000, chosen by its bits. An orbit that meets a known landmark need go no further.

use super::step::Stepper;
use crate::certificate::audit::{BareCycle, State, order};
use crate::certificate::{Checked, refuse};
use crate::check::audit::Computed;
use crate::check::audit::census::fates;
use indexmap::IndexMap;
use rayon::prelude::*;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// One state in 2 to this power is a landmark.
const RARITY: u32 = 15;
const MAX_LANDMARKS: usize = 1 << 19;
/// The clock is looked at once in so many steps.
const UNWATCHED_STEPS: u64 = 1 << 10;

/// The way from a state to the next landmark.
#[derive(Clone, Copy, Default)]
struct Leg {
    /// The landmark's number, or `NON_FINITE` or `ESCAPED`.
    to: i64,
    steps: u64,
}

/// Where an orbit ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ending {
    /// The number of a cycle, and the steps to it.
    Cycle(usize, u64),
    /// `NON_FINITE` or `ESCAPED`.
    Lost(i64),
}

/// The bits of each landmark, with its leg.
type Landmarks = IndexMap<Box<[u64]>, Leg>;

pub(super) struct Trails<'a> {
    map: &'a Computed<'a>,
    landmarks: Mutex<Landmarks>,
    /// Those found so far, each under the least number of a landmark on it.
    cycles: IndexMap<i64, BareCycle>,
}

fn bits(state: &[f64]) -> &[u64] {
    bytemuck::cast_slice(state)
}

#[inline(always)]
fn is_same(a: &[f64], b: &[f64]) -> bool {
    a.iter().zip(b).all(|(a, b)| a.to_bits() == b.to_bits())
}

#[inline(always)]
fn is_rare(state: &[f64]) -> bool {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let mix = |hash: u64, &bits: &u64| (hash ^ bits ^ bits >> 32).wrapping_mul(ODD);
    bits(state).iter().fold(ODD, mix) >> (64 - RARITY) == 0
}

impl<'a> Trails<'a> {
    pub(super) fn new(map: &'a Computed<'a>) -> Self {
        Trails { map, landmarks: Mutex::default(), cycles: IndexMap::new() }
    }

    pub(super) fn cycles(&self) -> impl Iterator<Item = &BareCycle> {
        self.cycles.values()
    }

    /// Follows each of `starts`, on all threads. After a failure, no more can be followed.
    pub(super) fn follow(&mut self, starts: &[State]) -> Checked<Vec<Ending>> {
        let blaze = |start: &State| self.blaze(start.values());
        let firsts: Vec<Leg> =
            starts.par_iter().with_max_len(1).map(blaze).collect::<Checked<_>>()?;
        let legs: Vec<Leg> = self.landmarks().values().copied().collect();
        let fates = fates(&legs.iter().map(|leg| leg.to).collect::<Vec<_>>());
        let (mut lengths, mut previous) = (IndexMap::<i64, u64>::new(), IndexMap::new());
        for (number, leg) in legs.iter().enumerate().filter(|&(number, _)| fates[number].1 == 0) {
            *lengths.entry(fates[number].0).or_default() += leg.steps;
            previous.insert(leg.to, number);
        }
        let new: Vec<_> =
            lengths.into_iter().filter(|new| !self.cycles.contains_key(&new.0)).collect();
        let describe = |&(name, length): &(i64, u64)| {
            let least = self.least(self.landmark(name as usize), length)?;
            Ok((name, BareCycle { length, least: State(least) }))
        };
        let new: Vec<_> = new.par_iter().map(describe).collect::<Checked<_>>()?;
        self.cycles.extend(new);
        let end = |(start, &first): (&State, &Leg)| {
            let (mut from, mut leg, mut before) = (None, first, 0);
            while leg.to >= 0 && fates[leg.to as usize].1 > 0 {
                (from, before, leg) =
                    (Some(leg.to as usize), before + leg.steps, legs[leg.to as usize]);
            }
            let Some(&behind) = previous.get(&leg.to) else { return Ok(Ending::Lost(leg.to)) };
            let from = from.map_or_else(|| start.0.clone(), |from| self.landmark(from));
            let steps =
                self.meeting((from, leg.steps), (self.landmark(behind), legs[behind].steps))?;
            let cycle = self.cycles.get_index_of(&fates[behind].0).unwrap_or_default();
            Ok(Ending::Cycle(cycle, before + steps))
        };
        starts.par_iter().zip(&firsts).map(end).collect()
    }

    fn landmarks(&self) -> MutexGuard<'_, Landmarks> {
        self.landmarks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn landmark(&self, number: usize) -> Vec<f64> {
        self.landmarks().keys()[number].iter().copied().map(f64::from_bits).collect()
    }

    /// Goes from landmark to landmark, up to one that is known. Returns the first leg.
    fn blaze(&self, start: &[f64]) -> Checked<Leg> {
        let (mut state, mut first, mut from) = (start.to_vec(), Leg::default(), None);
        loop {
            let (end, steps) = self.next_landmark(&mut state)?;
            let mut landmarks = self.landmarks();
            let known = landmarks.len();
            let to = end.unwrap_or_else(|| {
                let entry = landmarks.entry(bits(&state).into());
                let number = entry.index();
                entry.or_default();
                number as i64
            });
            *from.map_or(&mut first, |from: usize| &mut landmarks[from]) = Leg { to, steps };
            if to < known as i64 {
                return Ok(first);
            }
            if known >= MAX_LANDMARKS {
                let steps = ((MAX_LANDMARKS as u64) << RARITY) as f64;
                return refuse(format!(
                    "the orbits took more than the limit of {steps:.1e} steps in all"
                ));
            }
            from = Some(known);
        }
    }

    /// Moves `state` on to the next landmark, or returns how it is lost; and counts the steps. On a
    /// cycle with no rare state, which Brent's method notices, the least state is the landmark.
    fn next_landmark(&self, state: &mut [f64]) -> Checked<(Option<i64>, u64)> {
        let (start, mut mark, mut marked) = (state.to_vec(), state.to_vec(), 0);
        let (end, steps) = self.walk(state, |steps, state| {
            if is_rare(state) || is_same(state, &mark) {
                return true;
            }
            if steps.is_power_of_two() {
                mark.copy_from_slice(state);
                marked = steps;
            }
            false
        })?;
        if end.is_some() || is_rare(state) {
            return Ok((end, steps));
        }
        let least = self.least(mark, steps - marked)?;
        state.copy_from_slice(&start);
        self.walk(state, |_, state| is_same(state, &least))
    }

    /// The least state of the cycle through `state`, which has this length.
    fn least(&self, mut state: Vec<f64>, length: u64) -> Checked<Vec<f64>> {
        let mut least = state.clone();
        self.walk(&mut state, |steps, state| {
            if order(state, &least).is_lt() {
                least.copy_from_slice(state);
            }
            steps == length
        })?;
        Ok(least)
    }

    /// Two states reach one landmark in so many steps each. Returns the steps from the first to
    /// where their orbits join.
    fn meeting(&self, own: (Vec<f64>, u64), other: (Vec<f64>, u64)) -> Checked<u64> {
        let (shared, lead) = (own.1.min(other.1), own.1.saturating_sub(other.1));
        let [mut own, mut other] = [own, other];
        for (state, steps) in [&mut own, &mut other].into_iter().filter(|side| side.1 > shared) {
            self.walk(state, |taken, _| taken == *steps - shared)?;
        }
        let (mut stepper, mut steps) = (Stepper::new(self.map), 0);
        while steps < shared && !is_same(&own.0, &other.0) {
            // Neither is lost before the landmark.
            let _ = (stepper.step(&mut own.0)?, stepper.step(&mut other.0)?);
            steps += 1;
        }
        Ok(lead + steps)
    }

    /// Takes steps until the orbit is lost, with a code, or `stops` it. Returns their number too.
    #[inline(always)]
    fn walk(
        &self,
        state: &mut [f64],
        mut stops: impl FnMut(u64, &[f64]) -> bool,
    ) -> Checked<(Option<i64>, u64)> {
        let (mut stepper, mut steps) = (Stepper::new(self.map), 0u64);
        loop {
            if steps.is_multiple_of(UNWATCHED_STEPS) {
                self.map.monitor.deadline().reason().map_or(Ok(()), refuse)?;
            }
            let lost = stepper.step(state)?.err();
            steps += 1;
            if lost.is_some() || stops(steps, state) {
                return Ok((lost, steps));
            }
        }
    }
}
