//! Takes a flow across one surface, in no time. See `proofs/switches.md`.
//!
//! A start near the surface follows the field of its side to the surface, is reset if there is an
//! event, and follows the next field back to the time at which it started.

use super::growth::all;
use super::step::{Leg, Stepper, around};
use crate::arith::{Enclosing, Number, Test};
use crate::model::{Hold, Jet, Purpose, Slot};

/// A window that proves too small is doubled, up to this many tries in all.
const TRIES: usize = 6;

/// The field at a point or on a box, and how it meets a surface.
pub(crate) struct Reading<T> {
    pub(crate) field: Vec<T>,
    /// The operand of the switch that is held, less its level; then its derivatives along the flow
    /// and by the variables. All are 0 if none is held.
    pub(crate) height: T,
    pub(crate) rate: T,
    gradient: Vec<T>,
    /// The guard of each event, and then the expression that is watched.
    pub(super) marks: Vec<T>,
}

/// A box that holds all solutions from some starts, for a short while either way.
pub(super) struct Sweep<T> {
    pub(super) time: T,
    pub(super) state: Vec<T>,
    pub(super) reading: Reading<T>,
    /// Zero, or failed.
    pub(super) proved: T,
}

/// How the solutions from a box of starts meet a surface.
pub(super) struct Approach<T> {
    pub(super) sweep: Sweep<T>,
    /// The centre's height over the surface.
    height: T,
    /// The time that each takes to get there, which is below `slack` in size.
    pub(super) delay: T,
    pub(super) slack: T,
}

/// The state after a reset; its derivatives by the state before, column after column; and that along the flow.
struct Image<T> {
    state: Vec<T>,
    jacobian: Vec<T>,
    rate: Vec<T>,
}

pub(super) struct Leap<T> {
    pub(super) approach: Approach<T>,
    pub(super) after: Sweep<T>,
    /// The `error` and the `jacobian` of its motion. The first has failed unless all is proved.
    pub(super) linear: (Vec<T>, Vec<T>),
}

/// Zero if `x` is not, and else failed.
pub(super) fn nonzero<T: Number>(x: &T) -> T {
    x.lift(0.0).over(x)
}

/// Zero if `x` is above 0, and else failed.
pub(super) fn positive<T: Number>(x: &T) -> T {
    x.lift(0.0).over(&x.test(Test::Positive))
}

/// The sign of a rate that moves a solution off the side of `hold`, in the run's direction of time.
pub(super) fn outward(hold: Hold, is_backward: bool) -> f64 {
    if is_backward { hold.side() } else { -hold.side() }
}

impl<T: Number> Stepper<'_, T> {
    pub(crate) fn read(&mut self, hold: Option<Hold>, time: &T, state: &[T]) -> Reading<T> {
        self.expansion.hold(hold);
        self.expansion.evaluate(time, state);
        self.expansion.differentiate(0);
        let (program, zero) = (self.expansion.program, time.lift(0.0));
        let value = |slot: Slot| self.expansion.term(slot)[0].clone();
        let mut reading = Reading {
            field: program.outputs.iter().map(|&slot| value(slot)).collect(),
            height: zero.clone(),
            rate: zero.clone(),
            gradient: vec![zero; state.len()],
            marks: program.switches[..program.marks]
                .iter()
                .map(|mark| value(mark.operand))
                .collect(),
        };
        if let Some(hold) = hold {
            let switch = &program.switches[hold.switch];
            reading.height = value(switch.operand).minus(&time.lift(hold.level as f64));
            reading.rate = value(switch.rate);
            switch.gradient.iter().for_each(|&(i, slot)| reading.gradient[i] = value(slot));
        }
        reading
    }

    /// Right after a `read` on the side before the surface, which gave this `field`.
    fn image(&self, time: &T, state: &[T], field: &[T]) -> Image<T> {
        let n = state.len();
        let Some(&event) =
            self.expansion.surface.as_ref().and_then(|surface| surface.events.first())
        else {
            let jacobian =
                (0..n * n).map(|index| time.lift(f64::from(index % (n + 1) == 0))).collect();
            return Image { state: state.to_vec(), jacobian, rate: field.to_vec() };
        };
        let mut jet = Jet::new(&self.expansion.program.resets[event].tape, 1, time);
        let outputs =
            |jet: &Jet<T>, k: usize| Vec::from_iter((0..n).map(|i| jet.output(i, k).clone()));
        jet.evaluate(time, state);
        let mut jacobian = Vec::with_capacity(n * n);
        for j in 0..n {
            jet.differentiate(j);
            jacobian.extend(outputs(&jet, 1));
        }
        jet.set_time(time, &time.lift(1.0));
        jet.advance(1, |i| field[i].clone());
        Image { state: outputs(&jet, 0), jacobian, rate: outputs(&jet, 1) }
    }

    /// The miss and the Jacobian of a crossing, to first order in the centre's height.
    pub(crate) fn leap_of_centre(&mut self, leg: &Leg<T>, hold: Hold) -> (Vec<T>, Vec<T>) {
        let before = self.read(Some(hold), &leg.time, &leg.from);
        let image = self.image(&leg.time, &leg.from, &before.field);
        let after = self.read(leg.holds[1], &leg.time, &image.state);
        let (kick, jacobian) = saltation(&before, &image, &after);
        let miss =
            |i: usize| image.state[i].minus(&leg.to[i]).minus(&kick[i].times(&before.height));
        ((0..kick.len()).map(miss).collect(), jacobian)
    }
}

/// v, which is how far the end moves for each unit of height below the surface; and DR − v·∇g.
fn saltation<T: Number>(
    before: &Reading<T>,
    image: &Image<T>,
    after: &Reading<T>,
) -> (Vec<T>, Vec<T>) {
    let kick = |(rate, field): (&T, &T)| rate.minus(field).over(&before.rate);
    let kick: Vec<T> = image.rate.iter().zip(&after.field).map(kick).collect();
    let entry = |(index, entry): (usize, &T)| {
        entry.minus(&kick[index % kick.len()].times(&before.gradient[index / kick.len()]))
    };
    let jacobian = image.jacobian.iter().enumerate().map(entry).collect();
    (kick, jacobian)
}

impl<T: Enclosing> Stepper<'_, T> {
    /// Zero if, on a set where the terms have these values, no guard or watched expression is 0,
    /// except on the surface that is held; and if every solution moves across that one way.
    pub(super) fn is_clear(&self, value: impl Fn(Slot) -> T, like: &T) -> T {
        let (program, surface) = (self.expansion.program, self.expansion.surface.as_ref());
        let others =
            (0..program.marks).filter(|&mark| surface.is_none_or(|surface| !surface.has(mark)));
        let clear = all(others.map(|mark| nonzero(&value(program.switches[mark].operand))), like);
        let Some(surface) = surface else { return clear };
        let stays_near = |&(member, level): &(usize, f64)| {
            let height = value(program.switches[member].operand).minus(&like.lift(level));
            match program.switches[member].purpose {
                Purpose::Floor(_) => height.size().provided_below(&like.lift(1.0)),
                _ => height,
            }
        };
        let is_steady = nonzero(&value(program.switches[surface.hold.switch].rate));
        all(surface.members.iter().map(stays_near), like).plus(&is_steady).plus(&clear)
    }

    /// Zero if each row of a step that has no hold of its own lies on the side that the step holds.
    /// `ends` hold all its starts, and all its ends.
    pub(super) fn ends_inside(&mut self, leg: &Leg<T>, hold: Hold, ends: [Vec<T>; 2]) -> T {
        let times = [leg.time.clone(), leg.time.plus(&leg.duration)];
        let inside = |k: usize| match leg.holds[k] {
            Some(own) => positive(&leg.time.lift(f64::from(own == hold))),
            None => {
                positive(&self.read(Some(hold), &times[k], &ends[k]).height.scaled(hold.side()))
            }
        };
        all([0, 1].map(inside).into_iter(), &leg.time)
    }

    /// Encloses the solutions from `starts`, for as long as their time is within `slack` of `time`,
    /// and has changed by no more than that.
    pub(super) fn sweep(
        &mut self,
        hold: Option<Hold>,
        time: &T,
        starts: &[T],
        slack: &T,
    ) -> Sweep<T> {
        let time = time.plus(&slack.spread());
        let moved = |reading: &Reading<T>| {
            Vec::from_iter(reading.field.iter().map(|f| f.times(slack).size()))
        };
        let mut travel = moved(&self.read(hold, &time, starts));
        for tries in 1.. {
            let room: Vec<T> =
                travel.iter().map(|x| x.scaled(2.0).plus(&time.sliver()).size()).collect();
            let state = around(starts, &room);
            let reading = self.read(hold, &time, &state);
            travel = moved(&reading);
            let inside = travel.iter().zip(&room).map(|(travel, room)| travel.provided_below(room));
            let proved = all(inside, &time).plus(&self.is_smooth(&time));
            if !proved.has_failed() || tries == TRIES {
                return Sweep { time, state, reading, proved };
            }
        }
        unreachable!("the loop ends at the last try")
    }

    /// Finds the time at which each solution from `centre` ± `radius` meets the surface of `hold`.
    pub(super) fn approach(
        &mut self,
        hold: Hold,
        time: &T,
        centre: &[T],
        radius: &[T],
    ) -> Approach<T> {
        let (height, starts) = (self.read(Some(hold), time, centre).height, around(centre, radius));
        let delay_by = |reading: &Reading<T>| {
            let offsets = reading.gradient.iter().zip(radius);
            let heights = offsets.fold(height.clone(), |sum, (slope, radius)| {
                slope.times_plus(&radius.spread(), &sum)
            });
            heights.over(&reading.rate).negated()
        };
        let mut delay = delay_by(&self.read(Some(hold), time, &starts));
        for tries in 1.. {
            let slack = delay.size().scaled(1.5).plus(&time.sliver()).size();
            let mut sweep = self.sweep(Some(hold), time, &starts, &slack);
            delay = delay_by(&sweep.reading);
            sweep.proved = sweep.proved.plus(&delay.size().provided_below(&slack).scaled(0.0));
            if !sweep.proved.has_failed() || tries == TRIES {
                return Approach { sweep, height, delay, slack };
            }
        }
        unreachable!("the loop ends at the last try")
    }

    /// The marks off the surface of `hold`, on a sweep, with each switch of that surface exactly at its level.
    fn marks_on_surface(&mut self, hold: Hold, sweep: &Sweep<T>) -> Vec<(usize, T)> {
        let program = self.expansion.program;
        let mut surface = program.surface(hold);
        let others = Vec::from_iter((0..program.marks).filter(|&mark| !surface.has(mark)));
        if others.is_empty() || surface.frozen.is_empty() {
            return others
                .into_iter()
                .map(|mark| (mark, sweep.reading.marks[mark].clone()))
                .collect();
        }
        surface.flatten(program);
        self.expansion.surface = Some(surface);
        self.expansion.evaluate(&sweep.time, &sweep.state);
        self.expansion.surface = None;
        others
            .into_iter()
            .map(|mark| (mark, self.expansion.term(program.switches[mark].operand)[0].clone()))
            .collect()
    }

    /// Zero if each mark has one sign on `own` and on the surface itself. A watched one may instead
    /// have that of `next` there.
    fn keeps_marks(&mut self, hold: Hold, own: &Sweep<T>, next: &Reading<T>) -> T {
        let program = self.expansion.program;
        let keeps = |(mark, value): (usize, T)| {
            let agrees =
                |reading: &Reading<T>| value.over(&reading.marks[mark]).test(Test::Positive);
            let is_watched = program.switches[mark].purpose == Purpose::Watched;
            let count = if is_watched {
                agrees(&own.reading).plus(&agrees(next))
            } else {
                agrees(&own.reading)
            };
            positive(&count.minus(&value.lift(0.5))).plus(&nonzero(&value))
        };
        all(self.marks_on_surface(hold, own).into_iter().map(keeps), &own.time)
    }

    /// The sweep of the other side of `hold`. It is proved if that field crosses the surface the same way as `own` does,
    /// and leaves every other guard as it is.
    pub(super) fn other_side(
        &mut self,
        hold: Hold,
        time: &T,
        own: &Sweep<T>,
        slack: &T,
    ) -> Sweep<T> {
        let mut other = self.sweep(Some(hold.flipped()), time, &own.state, slack);
        let agree = |a: &T, b: &T| positive(&a.over(b));
        let program = self.expansion.program;
        let is_other_guard = |&mark: &usize| {
            program.switches[mark].purpose != Purpose::Watched && !program.surface(hold).has(mark)
        };
        let guards = (0..program.marks)
            .filter(is_other_guard)
            .map(|mark| agree(&own.reading.marks[mark], &other.reading.marks[mark]));
        let conditions = [
            all(guards, time),
            agree(&own.reading.rate, &other.reading.rate),
            self.keeps_marks(hold, own, &other.reading),
        ];
        other.proved = all(conditions.into_iter(), time).plus(&other.proved);
        other
    }

    /// A crossing from the side of `hold`, for all starts within `radius`.
    pub(super) fn leap(&mut self, leg: &Leg<T>, hold: Hold, radius: &[T]) -> Leap<T> {
        let approach = self.approach(hold, &leg.time, &leg.from, radius);
        let (before, like) = (&approach.sweep, &leg.time);
        let image = self.image(&before.time, &before.state, &before.reading.field);
        let after = self.sweep(leg.holds[1], like, &image.state, &approach.slack);
        let arrives = positive(&before.reading.rate.scaled(outward(hold, leg.is_backward)));
        let conditions = [
            arrives,
            self.departs(leg, hold, &after, &approach.slack),
            self.fires_nothing_else(hold, &before.reading, &after.reading, like),
            self.keeps_marks(hold, before, &after.reading),
            all(image.state.iter().cloned(), like),
        ];
        let proved = all(conditions.into_iter(), like).plus(&before.proved).plus(&after.proved);
        let (kick, jacobian) = saltation(&before.reading, &image, &after.reading);
        // The miss has v at the centre, which is one of these values.
        let error = kick
            .iter()
            .map(|v| v.minus(v).times(&approach.height).spread().plus(&proved))
            .collect();
        Leap { approach, after, linear: (error, jacobian) }
    }

    /// Zero if every solution, once across, moves into the side that the second row holds.
    fn departs(&mut self, leg: &Leg<T>, hold: Hold, after: &Sweep<T>, slack: &T) -> T {
        let (program, like) = (self.expansion.program, &leg.time);
        let inward =
            |next: Hold| positive(&after.reading.rate.scaled(-outward(next, leg.is_backward)));
        match (&program.surface(hold).events[..], leg.holds[1]) {
            ([], Some(next)) if next == hold.flipped() => inward(next),
            ([_], None) => like.lift(0.0),
            (&[event], Some(next))
                if program.resets[event].stays_on_guard
                    && [hold, hold.flipped()].contains(&next) =>
            {
                inward(next)
                    .plus(&self.other_side(next, like, after, slack).proved)
                    .plus(&self.keeps_marks(next, after, &after.reading))
            }
            _ => positive(&like.lift(0.0)),
        }
    }

    /// Zero unless the guard of an event on another surface may jump across 0, in its direction.
    fn fires_nothing_else(
        &self,
        hold: Hold,
        before: &Reading<T>,
        after: &Reading<T>,
        like: &T,
    ) -> T {
        let (program, surface) = (self.expansion.program, self.expansion.program.surface(hold));
        let stays = |mark: usize| match program.switches[mark].purpose {
            Purpose::Event { is_rising, .. } if !surface.has(mark) => {
                let sign = if is_rising { 1.0 } else { -1.0 };
                let was_below = before.marks[mark].scaled(-sign).test(Test::Positive);
                let fires = was_below.times(&after.marks[mark].scaled(sign).test(Test::Positive));
                positive(&like.lift(0.5).minus(&fires))
            }
            _ => like.lift(0.0),
        };
        all((0..program.marks).map(stays), like)
    }
}
