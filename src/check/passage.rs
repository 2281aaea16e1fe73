//! What the rows of a chain that lie near a switch say about the true solution. See
//! `proofs/switches.md`.

use super::crossing::{Reading, outward};
use super::step::{Stepper, around};
use crate::arith::{Big, Iv, Number, Real};
use crate::certificate::chain::{Chain, Leeway};
use crate::model::{Expansion, Program, Purpose, Start};
use rug::Rational;

/// A witness's `lag`, given the one that it has and the least that would do.
pub(crate) type Lagging = fn(f64, f64) -> f64;

struct Passer<'a, R> {
    stepper: Stepper<'a, R>,
    like: R,
}

impl Chain {
    /// Proves the leeway of each row up to `last`, if the links there hold. Returns the first row
    /// for which that fails.
    pub(crate) fn pass(
        &mut self,
        program: &Program,
        last: usize,
        lagging: Lagging,
    ) -> Result<(), usize> {
        self.leeways.clear();
        if self.sides.is_empty() {
            return Ok(());
        }
        if self.limbs == 1 {
            return Passer { stepper: Stepper::in_doubles(program, 0), like: Iv::ZERO }
                .rows(self, last, lagging);
        }
        let like = self.precise();
        Passer { stepper: Stepper::precise(program, 0, &like), like }.rows(self, last, lagging)
    }

    /// The leeway of row `k` in time.
    pub(crate) fn time_leeway(&self, k: usize) -> f64 {
        self.leeways.get(&k).map_or(0.0, |leeway| leeway.time)
    }

    /// At or above the time shift at row `k`, given the `stretching` before it.
    pub(crate) fn time_shift(&self, k: usize, stretching: Iv) -> f64 {
        self.leeways
            .get(&k)
            .map_or(stretching.mag(), |leeway| stretching.abs().plus(&Iv::point(leeway.time)).hi())
    }

    /// Whether an enclosure must not end at row `k`.
    pub(crate) fn is_open(&self, k: usize) -> bool {
        self.leeways.get(&k).is_some_and(|leeway| leeway.is_open)
    }

    /// Whether every `start` is on the side that the first row holds, or is on the surface
    /// and moves into that side.
    pub(crate) fn starts_inside(&self, program: &Program, start: &Start) -> bool {
        let Some(hold) = self.side(0).hold else { return true };
        let (like, mut stepper) = (self.precise(), Stepper::precise(program, 0, &self.precise()));
        let rate = stepper.read(Some(hold), &self.time(0, &like), &start.values).rate;
        let is_inward = rate.scaled(outward(hold, self.is_backward)).hi() < 0.0;
        let height =
            self.height_at_start(program, start, hold.switch, hold.level).scaled(hold.side());
        height.lo() > 0.0 || (height.mag() == 0.0 && is_inward)
    }

    /// The operand of a `switch` at a `start`, less a `level`; exactly 0 if that can be told.
    pub(crate) fn height_at_start(
        &self,
        program: &Program,
        start: &Start,
        switch: usize,
        level: i64,
    ) -> Big {
        let (like, operand) = (self.precise(), program.switches[switch].operand);
        let time = self.exact.of(self.t[0]).cloned().or(Rational::from_f64(self.t[0]));
        let inputs = Vec::from_iter([time].into_iter().chain(start.exact.iter().cloned()));
        if let Some(value) = program.exactly(operand, &inputs) {
            return like.rational(&(value - level));
        }
        let mut expansion = Expansion::new(program, 0, program.tape.constants(&like), &like);
        expansion.evaluate(&self.time(0, &like), &start.values);
        expansion.term(operand)[0].minus(&like.lift(level as f64))
    }
}

impl<R: Real> Passer<'_, R> {
    fn rows(&mut self, chain: &mut Chain, last: usize, lagging: Lagging) -> Result<(), usize> {
        for k in 0..=last {
            let zero = if k > 0 { self.link(chain, k - 1, lagging).ok_or(k)? } else { None };
            let side = chain.side(k);
            if side.hold.is_some() || side.lag > 0.0 {
                let leeway = self
                    .leeway(chain, k)
                    .filter(|leeway| leeway.state.iter().all(|x| x.is_finite()));
                chain.leeways.insert(k, Leeway { zero, ..leeway.ok_or(k)? });
            }
        }
        Ok(())
    }

    /// The centre of row `k`, and the radius of its set.
    fn set(&self, chain: &Chain, k: usize) -> (Vec<R>, Vec<R>) {
        let part = |i: usize| {
            (chain.centre(k, i, 0.0, &self.like), self.like.lift(chain.offset(k, i).mag()))
        };
        (0..chain.dimension).map(part).unzip()
    }

    /// `None` unless just the row after a reset has a lag, the reset is within that, and a lag is over before the next
    /// row. Else the zero of the watched expression that link `k` passes, if there is one.
    fn link(&mut self, chain: &mut Chain, k: usize, lagging: Lagging) -> Option<Option<Vec<Big>>> {
        let (lag, slack) = (chain.side(k).lag, chain.timing(k).1);
        let length = chain.span(k, &Iv::ZERO).1.plus(&slack).abs();
        if lag > 0.0 && length.lo() <= lag {
            return None;
        }
        let Some(hold) = chain.side(k).hold.filter(|_| chain.is_crossing(k)) else {
            return (chain.side(k + 1).lag == 0.0).then_some(None);
        };
        let (leg, program) = (chain.leg(k, &self.like), self.stepper.expansion.program);
        let (leap, surface) =
            (self.stepper.leap(&leg, hold, &self.set(chain, k).1), program.surface(hold));
        let (delay, before) = (&leap.approach.delay, &leap.approach.sweep);
        if !surface.events.is_empty() {
            chain.sides[k + 1].lag = lagging(chain.side(k + 1).lag, delay.mag());
        }
        let lag = chain.side(k + 1).lag;
        let is_covered = if surface.events.is_empty() { lag == 0.0 } else { delay.mag() < lag };
        if leap.linear.0.iter().any(R::is_failed) || !is_covered {
            return None;
        }
        if !surface.is_watched && !changes_sign(program, &before.reading, &leap.after.reading) {
            return Some(None);
        }
        let (like, moved) =
            (chain.precise(), |i: usize| before.reading.field[i].times(delay).to_iv());
        let state = (0..chain.dimension).map(|i| {
            chain.centre(k, i, 0.0, &like).plus(&like.around(chain.offset(k, i).plus(&moved(i))))
        });
        Some(Some(
            [chain.time(k, &like).plus(&like.around(delay.to_iv()))]
                .into_iter()
                .chain(state)
                .collect(),
        ))
    }

    fn leeway(&mut self, chain: &Chain, k: usize) -> Option<Leeway> {
        let (side, time, (centre, radius)) =
            (chain.side(k), chain.time(k, &self.like), self.set(chain, k));
        let travel = |field: &[R], duration: &R| {
            Vec::from_iter(field.iter().map(|f| f.times(duration).mag()))
        };
        if side.lag > 0.0 {
            let lag = self.like.lift(side.lag);
            let sweep = self.stepper.sweep(side.hold, &time, &around(&centre, &radius), &lag);
            let leeway = Leeway {
                state: travel(&sweep.reading.field, &lag),
                time: side.lag,
                is_open: true,
                zero: None,
            };
            return (!sweep.proved.is_failed()).then_some(leeway);
        }
        let hold = side.hold?;
        if self
            .stepper
            .read(Some(hold), &time, &around(&centre, &radius))
            .height
            .scaled(hold.side())
            .lo()
            > 0.0
        {
            return Some(Leeway::default());
        }
        let approach = self.stepper.approach(hold, &time, &centre, &radius);
        let (own, delay) = (&approach.sweep, &approach.delay);
        let other = self.stepper.other_side(hold, &time, own, &approach.slack);
        let is_leaving = own.reading.rate.scaled(outward(hold, chain.is_backward)).lo() > 0.0;
        let surface =
            self.stepper.expansion.program.surface(if is_leaving { hold } else { hold.flipped() });
        if !surface.events.is_empty() {
            let leeway = Leeway {
                state: travel(&own.reading.field, delay),
                time: approach.slack.hi(),
                is_open: true,
                zero: None,
            };
            // A solution that ends at its event never meets the field of the other side.
            return (!own.proved.is_failed() && (is_leaving || !other.proved.is_failed()))
                .then_some(leeway);
        }
        let jump: Vec<R> =
            own.reading.field.iter().zip(&other.reading.field).map(|(a, b)| a.minus(b)).collect();
        let leeway = Leeway {
            state: travel(&jump, delay),
            time: 0.0,
            is_open: surface.is_watched
                || changes_sign(self.stepper.expansion.program, &own.reading, &other.reading),
            zero: None,
        };
        (!own.proved.plus(&other.proved).is_failed()).then_some(leeway)
    }
}

/// Whether the expression that is watched, if there is one, is above 0 in just one of two readings.
fn changes_sign<R: Real>(program: &Program, a: &Reading<R>, b: &Reading<R>) -> bool {
    let watched =
        program.switches[..program.marks].iter().position(|mark| mark.purpose == Purpose::Watched);
    watched.is_some_and(|mark| (a.marks[mark].lo() > 0.0) != (b.marks[mark].lo() > 0.0))
}

impl Big {
    /// `x`, at this precision.
    pub(crate) fn around(&self, x: Iv) -> Big {
        self.lift(x.lo()).hull(&self.lift(x.hi()))
    }
}
