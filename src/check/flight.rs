//! Encloses a step with its derivative, and says where it goes on the way. See `proofs/periodic.md`.

use super::frame::Inverse;
use super::growth::{Growth, all};
use super::link::columns;
use super::matrix::product;
use super::remainder::{dropped, tails};
use super::step::{Course, Leg, Motion, Stepper, Tube};
use crate::arith::{Enclosing, Iv};
use crate::certificate::chain::Chain;
use crate::model::Tangent;

/// A motion whose `jacobian` also encloses the step's derivative by its start, for every start and
/// every extra duration.
pub(crate) struct Flight<T> {
    pub(crate) motion: Motion<T>,
    /// A flow stays within `reach` of the first centre, and within `tube` of u. A crossing stays
    /// within `reach` of its first centre or `tube` of its second.
    reach: Vec<T>,
    tube: Vec<T>,
    /// It is there at a time within this of the nominal one.
    delay: T,
}

impl<T: Enclosing> Flight<T> {
    /// The columns of the link; and then the reach, the tube and the delay.
    pub(crate) fn row(self, frame: &[T], inverse: &Inverse<T>) -> Vec<T> {
        [columns(&self.motion, frame, inverse), self.reach, self.tube, vec![self.delay]].concat()
    }
}

impl Chain {
    /// The row of link `k`, from its flight.
    pub(crate) fn flown<R: Enclosing>(&self, k: usize, flight: Flight<R>) -> Vec<R> {
        let like = flight.motion.miss[0].clone();
        let frame: Vec<R> = self.frame(k).iter().map(|&x| like.lift(x)).collect();
        flight.row(&frame, &self.inverse(k + 1, &like))
    }
}

/// The reach, the tube and the delay in a flight's row.
pub(super) fn whereabouts(row: &[Iv], n: usize) -> (&[Iv], &[Iv], Iv) {
    let rest = &row[n * (n + 2)..];
    (&rest[..n], &rest[n..2 * n], rest[2 * n])
}

impl<T: Enclosing> Stepper<'_, T> {
    /// As `motion`, with more.
    pub(crate) fn flight(
        &mut self,
        leg: &Leg<T>,
        course: &Course<T>,
        radius: &[T],
        slack: Option<&T>,
    ) -> Flight<T> {
        let (n, zero) = (radius.len(), leg.time.lift(0.0));
        if leg.crossing().is_some() {
            return self.flight_across(leg, course, radius);
        }
        if leg.degree == 0 {
            let (motion, zeros) = (self.motion(leg, course, radius, None), vec![zero.clone(); n]);
            return Flight { motion, reach: zeros.clone(), tube: zeros, delay: zero };
        }
        let (mut motion, (spread, error, travel, mut tube)) =
            self.flow(leg, course, (radius, slack), |stepper, tangent, tube| {
                let travel = |i: usize| {
                    let terms = stepper.expansion.variable(i)[1..].iter();
                    terms.fold(course.tail[i].clone(), |sum, term| sum.plus(&term.size()))
                };
                let spread = stepper.tangent_errors(leg, tangent, tube);
                let travel = Vec::from_iter((0..n).map(travel));
                (spread, tube.growth.of(&course.residual), travel, tube.width.clone())
            });
        // The derivative now covers what the offset does, so only the centre's own error remains.
        let proved = all(motion.error.iter().cloned(), &zero);
        motion.error = error.iter().map(|error| error.spread().plus(&proved)).collect();
        for (entry, spread) in motion.jacobian.iter_mut().zip(&spread) {
            *entry = entry.plus(&spread.spread());
        }
        if let Some(slack) = slack {
            for (tube, velocity) in tube.iter_mut().zip(&motion.velocity) {
                *tube = velocity.size().times_plus(slack, tube).size();
            }
            let end = Vec::from_iter((0..n).map(|i| leg.to[i].plus(&motion.miss[i])));
            self.expansion.hold(leg.hold());
            self.on_box(&leg.time, &end, &tube);
            motion.jacobian = product(&self.drift(slack), &motion.jacobian);
        }
        let reach = travel.iter().zip(&tube).map(|(travel, tube)| travel.plus(tube)).collect();
        Flight { motion, reach, tube, delay: slack.cloned().unwrap_or(zero) }
    }

    /// Bounds on how far V(1) is from the derivative of any solution in the tube.
    fn tangent_errors(&self, leg: &Leg<T>, tangent: &Tangent<T>, tube: &Tube<T>) -> Vec<T> {
        let (n, degree, zero) = (leg.from.len(), self.expansion.degree(), leg.time.lift(0.0));
        let factor = leg.duration.size().divided((degree + 2) as f64);
        let (mut column, mut errors) = (vec![Vec::new(); n], Vec::with_capacity(n * n));
        for j in 0..n {
            for (i, entry) in column.iter_mut().enumerate() {
                tails(tangent.entry(i, j), &zero, entry);
            }
            let sizes = Vec::from_iter(column.iter().map(|tails| tails[0].clone()));
            let mut offset = tube.bend.times(&sizes, 1);
            for entry in &self.expansion.program.entries {
                let part =
                    dropped(self.expansion.term(entry.slot), &column[entry.column], degree, &zero);
                offset[entry.row] = part.times_plus(&factor, &offset[entry.row]);
            }
            errors.extend(tube.growth.of(&offset));
        }
        errors
    }

    /// Encloses the derivative of the flow over any `duration` of at most this size, on the box
    /// where the Jacobian was last evaluated: that is within exp(M)·M of I, for M = |Df|·duration.
    fn drift(&self, duration: &T) -> Vec<T> {
        let program = self.expansion.program;
        let size = |slot| self.expansion.term(slot)[0].times(duration).size();
        let sizes = program.entries.iter().map(|entry| size(entry.slot)).collect();
        let (growth, n) = (Growth { entries: &program.entries, sizes }, program.dimension());
        let column = |j: usize| {
            let unit = Vec::from_iter((0..n).map(|i| duration.lift(f64::from(i == j))));
            let change = growth.of(&growth.times(&unit, 1));
            unit.into_iter().zip(change).map(|(unit, change)| unit.plus(&change.spread()))
        };
        (0..n).flat_map(column).collect()
    }

    /// The derivative of a crossing is its saltation matrix, between the drifts of its two sweeps.
    fn flight_across(&mut self, leg: &Leg<T>, course: &Course<T>, radius: &[T]) -> Flight<T> {
        let hold = leg.holds[0].expect("a crossing has a hold");
        let leap = self.leap(leg, hold, radius);
        let (sweeps, delay) = ([&leap.approach.sweep, &leap.after], leap.approach.slack.clone());
        let [before, after] = [0, 1].map(|side| {
            self.read(leg.holds[side], &sweeps[side].time, &sweeps[side].state);
            self.drift(&delay)
        });
        let [reach, tube] =
            [(sweeps[0], &leg.from), (sweeps[1], &leg.to)].map(|(sweep, centre)| {
                sweep.state.iter().zip(centre).map(|(x, centre)| x.minus(centre).size()).collect()
            });
        let (error, jacobian) = leap.linear;
        let jacobian = product(&after, &product(&jacobian, &before));
        let velocity = vec![delay.lift(0.0); radius.len()];
        let motion = Motion { miss: course.miss.clone(), error, jacobian, velocity };
        Flight { motion, reach, tube, delay }
    }
}
