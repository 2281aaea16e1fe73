//! Encloses one step of a flow or a map, from every start in a box. See `proofs/step.md`.
//!
//! It is written once, for inari's intervals, rug's, and the vector kernel's balls.

use super::growth::{Growth, all};
use super::remainder::{Remainders, dropped, tails};
use crate::arith::{Big, Enclosing, Iv, Number, Real};
use crate::model::{Entry, Expansion, Hold, Program, Tangent, sum};

/// The least degree of a flow's polynomial, and the highest of that for its Jacobian.
pub(crate) const LEAST_DEGREE: usize = 2;
pub(crate) const TANGENT_DEGREE: usize = 16;
/// A tube is first tried this much wider than its linear part, and than its forcing.
const LINEAR_ROOM: f64 = 1.125;
const FORCED_ROOM: f64 = 16.0;
/// A tube that proves too narrow is doubled, up to this many tries in all.
const TRIES: usize = 4;

/// A step from one point of a chain to near the next.
pub(crate) struct Leg<T> {
    pub(crate) time: T,
    pub(crate) duration: T,
    pub(crate) from: Vec<T>,
    pub(crate) to: Vec<T>,
    /// That of the Taylor polynomial u of the solution from `from`; 0 for a map, and for a crossing.
    pub(crate) degree: usize,
    /// Those of its two rows.
    pub(crate) holds: [Option<Hold>; 2],
    pub(crate) is_backward: bool,
}

impl<T> Leg<T> {
    /// The hold at which it crosses a surface, if it does.
    pub(crate) fn crossing(&self) -> Option<Hold> {
        self.holds[0].filter(|_| self.degree == 0)
    }

    /// The hold that a step of a flow keeps.
    pub(crate) fn hold(&self) -> Option<Hold> {
        self.holds[0].or(self.holds[1])
    }
}

/// What is known of u. Only this needs many bits.
#[derive(Clone)]
pub(crate) struct Course<T> {
    /// u(1) − `to`.
    pub(crate) miss: Vec<T>,
    /// At or above |u′ − h·f(u)|.
    pub(crate) residual: Vec<T>,
    /// At or above the sum of the terms of u from `TANGENT_DEGREE` on, or from its last.
    pub(crate) tail: Vec<T>,
}

/// For every offset ξ within the radius, and every extra duration τ within the slack, the exact
/// step from `from + ξ` exists and ends in `to + miss + error + jacobian·ξ + velocity·τ`.
pub(crate) struct Motion<T> {
    pub(crate) miss: Vec<T>,
    pub(crate) error: Vec<T>,
    /// Column after column.
    pub(crate) jacobian: Vec<T>,
    pub(crate) velocity: Vec<T>,
}

/// Where the solutions of a step stay.
pub(super) struct Tube<'a, T> {
    /// Bounds on the distance of every solution from u + V·ξ, and from u.
    error: Vec<T>,
    pub(super) width: Vec<T>,
    /// M and |h|·R of `proofs/step.md`, on all of it.
    pub(super) growth: Growth<'a, T>,
    pub(super) bend: Growth<'a, T>,
}

/// The box of this `radius`.
pub(super) fn around<T: Enclosing>(centre: &[T], radius: &[T]) -> Vec<T> {
    centre.iter().zip(radius).map(|(centre, radius)| centre.plus(&radius.spread())).collect()
}

pub(crate) struct Stepper<'a, T> {
    pub(crate) expansion: Expansion<'a, T>,
}

impl<'a> Stepper<'a, Iv> {
    /// For legs up to the `highest` degree.
    pub(crate) fn in_doubles(program: &'a Program, highest: usize) -> Self {
        Stepper::new(Expansion::new(program, highest, program.constants.clone(), &Iv::ZERO))
    }
}

impl<'a> Stepper<'a, Big> {
    pub(crate) fn precise(program: &'a Program, highest: usize, like: &Big) -> Self {
        Stepper::new(Expansion::new(program, highest, program.tape.constants(like), like))
    }

    /// `course`, with the remainders in doubles: nothing cancels in them.
    pub(crate) fn narrow_course(&mut self, leg: &Leg<Big>) -> Course<Iv> {
        let miss = self.miss(leg).iter().map(Big::to_iv).collect();
        Stepper::new(self.expansion.map(Big::to_iv)).course_with(
            miss,
            leg.degree,
            &leg.duration.to_iv(),
        )
    }
}

impl<'a, T: Number> Stepper<'a, T> {
    pub(crate) fn new(expansion: Expansion<'a, T>) -> Self {
        Stepper { expansion }
    }

    /// `Course::miss` alone.
    pub(crate) fn miss(&mut self, leg: &Leg<T>) -> Vec<T> {
        if let Some(hold) = leg.crossing() {
            return self.leap_of_centre(leg, hold).0;
        }
        self.expansion.hold(leg.hold());
        let ends = leg.to.iter().enumerate();
        if leg.degree == 0 {
            self.expansion.evaluate(&leg.time, &leg.from);
            return ends.map(|(i, to)| self.expansion.output(i).minus(to)).collect();
        }
        self.expansion.solve(&leg.time, &leg.duration, &leg.from, leg.degree);
        let zero = leg.time.lift(0.0);
        let change = |i: usize| sum(self.expansion.variable(i)[1..].iter(), &zero);
        ends.map(|(i, to)| leg.from[i].minus(to).plus(&change(i))).collect()
    }
}

impl<'a, T: Enclosing> Stepper<'a, T> {
    pub(crate) fn course(&mut self, leg: &Leg<T>) -> Course<T> {
        let miss = self.miss(leg);
        self.course_with(miss, leg.degree, &leg.duration)
    }

    /// By its recurrence, u′ is h times the polynomial of f(u). So the residual is h times the remainder.
    pub(super) fn course_with(&self, miss: Vec<T>, degree: usize, h: &T) -> Course<T> {
        let (program, n, zero) = (self.expansion.program, miss.len(), h.lift(0.0));
        if degree == 0 {
            return Course { miss, residual: vec![zero.clone(); n], tail: vec![zero; n] };
        }
        let from = |k: usize, i: usize| {
            self.expansion.variable(i)[k..]
                .iter()
                .fold(zero.clone(), |sum, term| sum.plus(&term.size()))
                .size()
        };
        let rho = Remainders::new(&self.expansion, program.field_end, h)
            .given((0..n).map(|i| from(degree, i)));
        Course {
            miss,
            residual: program.outputs.iter().map(|&slot| rho[slot].times(h).size()).collect(),
            tail: (0..n).map(|i| from(degree.min(TANGENT_DEGREE), i)).collect(),
        }
    }

    /// `radius` and `slack` are sizes, and there is no slack unless time may stretch. A result that
    /// is not proved has failed entries.
    pub(crate) fn motion(
        &mut self,
        leg: &Leg<T>,
        course: &Course<T>,
        radius: &[T],
        slack: Option<&T>,
    ) -> Motion<T> {
        let (error, jacobian) = match leg.crossing() {
            Some(hold) => self.leap(leg, hold, radius).linear,
            None if leg.degree == 0 => {
                self.expansion.hold(leg.hold());
                let smooth = self.on_box(&leg.time, &leg.from, radius);
                (vec![smooth; radius.len()], self.expansion.jacobian())
            }
            None => return self.flow(leg, course, (radius, slack), |_, _, _| ()).0,
        };
        let velocity = vec![leg.time.lift(0.0); radius.len()];
        Motion { miss: course.miss.clone(), error, jacobian, velocity }
    }

    /// The motion of a flow's step, and whatever is `also` read from its series and its tube.
    pub(super) fn flow<X>(
        &mut self,
        leg: &Leg<T>,
        course: &Course<T>,
        (radius, slack): (&[T], Option<&T>),
        also: impl FnOnce(&Self, &Tangent<T>, &Tube<T>) -> X,
    ) -> (Motion<T>, X) {
        let (miss, zeros) = (course.miss.clone(), || vec![leg.time.lift(0.0); radius.len()]);
        self.expansion.hold(leg.hold());
        self.expansion.solve(&leg.time, &leg.duration, &leg.from, leg.degree.min(TANGENT_DEGREE));
        self.expansion.differentiate(TANGENT_DEGREE);
        let tangent = self.expansion.tangent(&leg.duration);
        let (linear, forced) = self.linear_part(&tangent, leg, course, radius);
        let tube = self.tube(leg, course, &linear, &forced);
        let (more, Tube { error, width: tube, .. }) = (also(self, &tangent, &tube), tube);
        let end: Vec<T> = leg.to.iter().zip(&miss).map(|(to, miss)| to.plus(miss)).collect();
        let velocity =
            slack.map_or_else(zeros, |slack| self.velocity(&leg.time, &end, &tube, slack));
        let mut error: Vec<T> = error.iter().map(T::spread).collect();
        if let Some(hold) = leg.hold() {
            let moved = |i: usize| {
                slack
                    .map_or(tube[i].clone(), |slack| velocity[i].size().times_plus(slack, &tube[i]))
            };
            let last = around(&end, &Vec::from_iter((0..end.len()).map(moved)));
            let proved = self.ends_inside(leg, hold, [around(&leg.from, radius), last]);
            error.iter_mut().for_each(|error| *error = error.plus(&proved));
        }
        (Motion { miss, error, jacobian: tangent.end(), velocity }, more)
    }

    /// Evaluates f and Df on a box. The result is zero if f is smooth on all of it, and else fails.
    pub(super) fn on_box(&mut self, time: &T, centre: &[T], radius: &[T]) -> T {
        self.expansion.evaluate(time, &around(centre, radius));
        self.expansion.differentiate(0);
        self.is_smooth(time)
    }

    /// The same result, for the box on which the terms were last evaluated and differentiated.
    pub(super) fn is_smooth(&self, like: &T) -> T {
        let program = self.expansion.program;
        let slots =
            program.outputs.iter().copied().chain(program.entries.iter().map(|entry| entry.slot));
        let value = |slot| self.expansion.term(slot)[0].clone();
        all(slots.map(value), like).plus(&self.is_clear(value, like))
    }

    /// Bounds on |V·ξ|, and on the residual of u + V·ξ in the linearised equation.
    fn linear_part(
        &self,
        tangent: &Tangent<T>,
        leg: &Leg<T>,
        course: &Course<T>,
        radius: &[T],
    ) -> (Vec<T>, Vec<T>) {
        let (n, degree, zero) = (radius.len(), self.expansion.degree(), leg.time.lift(0.0));
        let (mut linear, mut forced) = (vec![zero.clone(); n], course.residual.clone());
        // What is dropped from Df·V has a factor θ to the power `degree` + 1 or more.
        let factor = leg.duration.size().divided((degree + 2) as f64);
        let mut column = vec![Vec::new(); n];
        for (j, radius) in radius.iter().enumerate() {
            let factor = factor.times(radius);
            for (i, entry) in column.iter_mut().enumerate() {
                tails(tangent.entry(i, j), &zero, entry);
                linear[i] = entry[0].times_plus(radius, &linear[i]);
            }
            for entry in &self.expansion.program.entries {
                let part =
                    dropped(self.expansion.term(entry.slot), &column[entry.column], degree, &zero);
                forced[entry.row] = part.times_plus(&factor, &forced[entry.row]);
            }
        }
        (linear, forced)
    }

    fn tube(&self, leg: &Leg<T>, course: &Course<T>, linear: &[T], forced: &[T]) -> Tube<'a, T> {
        let (program, h, n) = (self.expansion.program, &leg.duration, linear.len());
        let (entries, remainders) =
            (&program.entries[..], Remainders::new(&self.expansion, program.terms.len(), h));
        let first = |i: usize| {
            linear[i].scaled(LINEAR_ROOM).plus(&forced[i].plus(&h.sliver()).scaled(FORCED_ROOM))
        };
        let mut trial: Vec<T> = (0..n).map(|i| first(i).size()).collect();
        for tries in 1.. {
            let rho = remainders.given((0..n).map(|i| course.tail[i].plus(&trial[i]).size()));
            // A diagonal entry that is negative only damps the error.
            let rate = |entry: &Entry| match remainders.values(entry.slot, &rho).times(h) {
                rate if entry.row == entry.column => rate.positive_part(),
                rate => rate.size(),
            };
            let growth = Growth { entries, sizes: entries.iter().map(rate).collect() };
            let bend = Growth {
                entries,
                sizes: entries.iter().map(|entry| rho[entry.slot].times(h).size()).collect(),
            };
            let offset: Vec<T> = bend
                .times(linear, 1)
                .iter()
                .zip(forced)
                .map(|(bend, forced)| bend.plus(forced))
                .collect();
            let error = growth.of(&offset);
            let tube: Vec<T> = linear
                .iter()
                .zip(&error)
                .map(|(linear, error)| linear.plus(error).size())
                .collect();
            let inside = tube.iter().zip(&trial).map(|(tube, trial)| tube.provided_below(trial));
            let proved =
                all(inside.chain(program.outputs.iter().map(|&slot| rho[slot].clone())), h)
                    .plus(&self.is_clear(|slot| remainders.values(slot, &rho), h));
            if !proved.has_failed() || tries == TRIES {
                let checked = |sizes: Vec<T>| sizes.iter().map(|size| size.plus(&proved)).collect();
                return Tube { error: checked(error), width: checked(tube), growth, bend };
            }
            trial = (0..n).map(|i| first(i).plus(&error[i].scaled(2.0)).size()).collect();
        }
        unreachable!("the loop ends at the last try")
    }

    /// The values of an autonomous f on all solutions from `end` ± `tube`, for times within `slack`.
    /// It fails unless f is smooth there, since those solutions must be unique.
    fn velocity(&mut self, time: &T, end: &[T], tube: &[T], slack: &T) -> Vec<T> {
        let mut room: Vec<T> = tube.iter().map(|tube| tube.plus(&slack.sliver()).size()).collect();
        for tries in 1.. {
            let radius: Vec<T> =
                tube.iter().zip(&room).map(|(tube, room)| tube.plus(room)).collect();
            let smooth = self.on_box(time, end, &radius);
            let moved: Vec<T> =
                (0..end.len()).map(|i| self.expansion.output(i).times(slack).size()).collect();
            let proved =
                all(moved.iter().zip(&room).map(|(moved, room)| moved.provided_below(room)), time)
                    .plus(&smooth);
            if !proved.has_failed() || tries == TRIES {
                return (0..end.len()).map(|i| self.expansion.output(i).plus(&proved)).collect();
            }
            room = moved
                .iter()
                .zip(&room)
                .map(|(moved, room)| moved.scaled(2.0).plus(room).size())
                .collect();
        }
        unreachable!("the loop ends at the last try")
    }
}
