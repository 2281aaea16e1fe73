//! Solves accurately from one row to the time of the next, by whichever method suits that step.

use super::collocation::Collocation;
use super::jacobian::Jacobian;
use super::{Accuracy, March, Switches, Taylor, Tolerance};
use crate::certificate::{Curve, Step};
use crate::deadline::Deadline;
use crate::model::Tape;

/// The most rows of one flight, and the most doubles.
const MAX_ROWS: usize = 50_000;
const MAX_DOUBLES: usize = 1 << 23;
/// The explicit method's tolerances, as shares of a variable's size; and the implicit one's.
const EXPLICIT: Tolerance = Tolerance { relative: 1e-16, absolute: 1e-17 };
const IMPLICIT: Tolerance = Tolerance { relative: 1e-11, absolute: 1e-13 };
/// A variable counts as at least this share of its size in the whole run.
const LEAST_SHARE: f64 = 1e-6;
/// Stiffness is looked for after so many explicit steps, if the other number is still to come.
const PATIENCE: usize = 8;
const WORTH_CHANGING: f64 = 16.0;
/// A flight's pace is judged after so many steps, and each time that they have doubled.
const FIRST_REVIEW: usize = 256;

/// What a flight is asked to do.
#[derive(Clone, Copy)]
pub(crate) struct Course<'a> {
    /// It starts at the first row, and ends at the time of the second.
    pub(crate) step: Step<'a>,
    /// A constant that is added to f; empty for none.
    pub(crate) forcing: &'a [f64],
    /// The branches to hold throughout. `None` follows the model's switches.
    pub(crate) held: Option<&'a [f64]>,
    /// The times of the rows. If there are none, the method chooses them.
    pub(crate) mesh: &'a [f64],
    /// The defect that the implicit method may have in each variable; empty for next to none.
    pub(crate) defect: &'a [f64],
    /// It takes at least so many steps, and gives up after the other number.
    pub(crate) steps: [usize; 2],
}

impl<'a> Course<'a> {
    /// The true solution across `step`.
    pub(crate) fn across(step: Step<'a>) -> Self {
        Course { step, forcing: &[], held: None, mesh: &[], defect: &[], steps: [1, MAX_ROWS] }
    }
}

pub(crate) struct Pilot<'a> {
    terms: usize,
    explicit: March<'a>,
    implicit: March<'a>,
    pub(crate) jacobian: Jacobian<'a>,
    /// The least size that each variable is taken to have.
    floors: Vec<f64>,
    /// Whether the last flight was by the implicit method.
    pub(crate) is_implicit: bool,
    deadline: Deadline,
}

impl<'a> Pilot<'a> {
    /// Its curves have so many `terms`, at least 6. `sizes` are those of the variables in the run.
    pub(crate) fn new(tape: &'a Tape, terms: usize, sizes: &[f64], deadline: &Deadline) -> Self {
        let largest = sizes.iter().copied().fold(0.0, f64::max);
        let floor = |&size: &f64| {
            LEAST_SHARE * [size, largest].into_iter().find(|&x| x > 0.0).unwrap_or(1.0)
        };
        Pilot {
            terms,
            explicit: March::new(
                tape,
                Box::new(Taylor::new(tape, terms + 1, EXPLICIT)),
                Switches::Hold,
            ),
            implicit: March::new(
                tape,
                Box::new(Collocation::radau(tape, Accuracy::Any)),
                Switches::Hold,
            ),
            jacobian: Jacobian::new(tape),
            floors: sizes.iter().map(floor).collect(),
            is_implicit: false,
            deadline: deadline.clone(),
        }
    }

    /// Makes sure that errors down to this absolute tolerance are resolved.
    pub(crate) fn resolve(&mut self, absolute: f64) {
        let needed = (absolute / IMPLICIT.relative).max(f64::MIN_POSITIVE);
        self.floors.iter_mut().for_each(|floor| *floor = floor.min(needed));
    }

    /// The size of each variable on a step, which is never 0.
    pub(crate) fn sizes(&self, step: Step) -> Vec<f64> {
        (0..step.y0.len())
            .map(|i| step.y0[i].abs().max(step.y1[i].abs()).max(self.floors[i]))
            .collect()
    }

    /// About the fastest rate at the start of a step, times its length.
    pub(crate) fn stiffness(&mut self, step: Step) -> f64 {
        let entries = self.jacobian.at(step.t0, step.y0, None);
        self.jacobian.rate(&entries, &self.sizes(step)) * (step.t1 - step.t0).abs()
    }

    /// Chooses the method, and flies. The implicit one also takes over where series fail.
    pub(crate) fn fly(&mut self, course: Course) -> Option<Curve> {
        let stable_steps = WORTH_CHANGING * self.stable_length();
        self.is_implicit = self.is_implicit && self.stiffness(course.step) > stable_steps;
        if !self.is_implicit {
            let path = self.march(course, true);
            if path.is_some() {
                return path;
            }
        }
        self.is_implicit = true;
        self.march(course, false)
    }

    /// Flies by the implicit method, which algebraic equations need.
    pub(crate) fn fly_implicitly(&mut self, course: Course) -> Option<Curve> {
        self.is_implicit = true;
        self.march(course, false)
    }

    /// Flies by the method of the last flight.
    pub(crate) fn fly_again(&mut self, course: Course) -> Option<Curve> {
        self.march(course, false)
    }

    /// Where the true solution from a step's first row is at the time of its second.
    pub(crate) fn arrival(&mut self, step: Step) -> Option<Vec<f64>> {
        self.fly(Course::across(step)).map(|path| path.row(path.steps()).to_vec())
    }

    /// About the fastest rate, times the longest step at which the explicit method is accurate on it.
    fn stable_length(&self) -> f64 {
        (self.terms + 1) as f64 / 6.0
    }

    fn prepare(&mut self, course: Course) {
        let (step, sizes) = (course.step, self.sizes(course.step));
        let local = |of: Tolerance| {
            Accuracy::Local(
                sizes.iter().map(|size| Tolerance { absolute: of.absolute * size, ..of }).collect(),
            )
        };
        let (march, accuracy) = match (self.is_implicit, course.defect) {
            (false, _) => (&mut self.explicit, local(EXPLICIT)),
            (true, []) => (&mut self.implicit, local(IMPLICIT)),
            (true, defect) => (&mut self.implicit, Accuracy::Defect(defect.to_vec())),
        };
        march.stepper.hold_to(accuracy);
        march.field.forcing = course.forcing.to_vec();
        march.switches = Switches::Follow;
        if course.held.is_some() || march.field.branches.is_empty() {
            march.switches = Switches::Hold;
            (march.field.frozen, march.field.branches) =
                (true, course.held.unwrap_or_default().to_vec());
        }
        march.restart(step.t0, step.y0);
        // Begin long: every needless row costs a rounding.
        march.h = step.t1 - step.t0;
    }

    /// If `minds_stiffness`, it gives up where the implicit method would be quicker.
    fn march(&mut self, course: Course, minds_stiffness: bool) -> Option<Curve> {
        self.prepare(course);
        let (step, [fewest, most]) = (course.step, course.steps);
        let room = most.min(MAX_DOUBLES / ((self.terms + 1) * step.y0.len())).max(fewest)
            + course.mesh.len();
        let mut path = Curve::starting(step.t0, step.y0, self.terms);
        let (mut times, mut part) = (course.mesh.iter().copied().peekable(), 1);
        while path.t[path.steps()] != step.t1 {
            let march = if self.is_implicit { &mut self.implicit } else { &mut self.explicit };
            while times.next_if_eq(&march.trial.t).is_some() {}
            if let Some(&next) = times.peek() {
                let (reached, error) = march.propose(next, f64::INFINITY).ok()?;
                (!error.is_nan()).then(|| march.accept(reached, &mut path))?;
            } else {
                while part < fewest && march.trial.t == step.time((part as f64) / fewest as f64) {
                    part += 1;
                }
                march.advance(step.time(part as f64 / fewest as f64), &mut path).ok()?;
            }
            let is_stiff = minds_stiffness
                && path.steps().is_multiple_of(PATIENCE)
                && self.is_stiff(&path, step);
            if is_stiff || is_hopeless(&path, step.t1, room) || self.deadline.is_due() {
                return None;
            }
        }
        Some(path)
    }

    /// Whether stability, and not accuracy, limits the explicit steps, and many are still to come.
    fn is_stiff(&mut self, path: &Curve, step: Step) -> bool {
        let last = path.step(path.steps() - 1);
        (step.t1 - last.t1) / (last.t1 - last.t0) > WORTH_CHANGING
            && self.stiffness(last) > self.stable_length()
    }
}

/// Whether a path has used up its `room`, or would do so at a pace that is not growing.
fn is_hopeless(path: &Curve, end: f64, room: usize) -> bool {
    let steps = path.steps();
    let [first, middle, last] = [0, steps / 2, steps].map(|k| path.t[k]);
    let needed = (end - last) / (last - middle) * (steps / 2) as f64;
    let is_steady = (last - middle).abs() < 2.0 * (middle - first).abs();
    let is_reviewed = steps >= FIRST_REVIEW && steps.is_power_of_two();
    last != end && (steps >= room || (is_reviewed && is_steady && needed > 4.0 * room as f64))
}
