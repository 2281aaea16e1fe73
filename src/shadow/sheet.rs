//! What is known of a link before it has a box, and how good a link it is.

use crate::arith::{Enclosing, Iv, Real};
use crate::check::step::{Course, Leg, Motion, Stepper};
use crate::model::sum;

/// The terms of a series that hold almost all of its rounding error.
pub(super) const LEADING_TERMS: usize = 3;
/// A size that is so many slivers makes them negligible.
const ABOVE_SLIVER: f64 = 1e12;
/// The most defect and swelling of a link that is sharp.
const DEFECT: f64 = 1e-7;
const SWELLING: f64 = 4.0;

/// What is known of a link from its centre alone: its course and its motion, side by side.
#[derive(Clone, Copy)]
pub(super) struct Sheet<'a> {
    pub(super) miss: &'a [Iv],
    pub(super) residual: &'a [Iv],
    pub(super) tail: &'a [Iv],
    /// An estimate. The proof encloses the link again, on its box.
    pub(super) error: &'a [Iv],
    pub(super) velocity: &'a [Iv],
    pub(super) jacobian: &'a [Iv],
    /// The relative error of the Jacobian.
    defect: f64,
    /// How many times as wide the miss is as the rounding of its first terms explains.
    swelling: f64,
    /// Whether balls have served.
    pub(super) is_by_balls: bool,
}

impl<'a> Sheet<'a> {
    pub(super) fn width(n: usize) -> usize {
        n * (n + 5) + 3
    }

    #[inline(always)]
    pub(super) fn new(row: &'a [Iv], n: usize) -> Self {
        let part = |index: usize| &row[index * n..][..n];
        Sheet {
            miss: part(0),
            residual: part(1),
            tail: part(2),
            error: part(3),
            velocity: part(4),
            jacobian: &row[5 * n..][..n * n],
            defect: row[row.len() - 3].hi(),
            swelling: row[row.len() - 2].hi(),
            is_by_balls: row[row.len() - 1].hi() == 1.0,
        }
    }

    pub(super) fn is_sharp(&self) -> bool {
        self.defect <= DEFECT && self.swelling <= SWELLING
    }

    pub(super) fn is_truncated(&self) -> bool {
        self.residual.iter().zip(self.miss).any(|(residual, miss)| residual.hi() > miss.width())
    }

    pub(super) fn miss_mut(row: &mut [Iv], n: usize) -> &mut [Iv] {
        &mut row[..n]
    }

    /// From the `columns` of a link with a guide, whose whole miss counts as error.
    pub(super) fn fill_guided(row: &mut [Iv], columns: &[Iv]) {
        let n = (columns.len() + 1).isqrt() - 1;
        row.fill(Iv::ZERO);
        row[3 * n..][..n].copy_from_slice(&columns[n * n..][..n]);
        row[5 * n..][..n * n].copy_from_slice(&columns[..n * n]);
    }

    #[inline]
    pub(super) fn fill<T>(
        row: &mut [Iv],
        is_by_balls: bool,
        (course, motion, quality): &(Course<T>, Motion<T>, [T; 2]),
        to_iv: impl Fn(&T) -> Iv,
    ) {
        row[row.len() - 1] = Iv::point(f64::from(is_by_balls));
        let mut entries = row.iter_mut();
        let parts = [
            &course.miss,
            &course.residual,
            &course.tail,
            &motion.error,
            &motion.velocity,
            &motion.jacobian,
        ];
        for part in parts.map(Vec::as_slice).into_iter().chain([&quality[..]]) {
            part.iter().zip(entries.by_ref()).for_each(|(value, entry)| *entry = to_iv(value));
        }
    }
}

fn radius<T: Enclosing>(x: &T) -> T {
    x.minus(&x.centre()).size()
}

/// `Sheet::swelling`, right after the `course` of a flow.
fn swelling<T: Enclosing>(stepper: &Stepper<T>, leg: &Leg<T>, course: &Course<T>) -> T {
    let zero = leg.time.lift(0.0);
    let ratio = |(i, miss): (usize, &T)| {
        let leading = sum(stepper.expansion.variable(i)[..=LEADING_TERMS].iter(), &zero);
        let least = leg.to[i].size().scaled(f64::EPSILON).plus(&zero.sliver());
        radius(miss).over(&radius(&leading).plus(&least)).size()
    };
    course.miss.iter().enumerate().map(ratio).fold(zero.clone(), |most, ratio| most.larger(&ratio))
}

/// What a link's sheet holds. A flow's motion is taken on a box of one `rounding` and with no
/// residual, so that its error shows the defect alone.
pub(super) fn from_centre<T: Enclosing>(
    stepper: &mut Stepper<T>,
    leg: &Leg<T>,
    precise: Option<Course<T>>,
    (rounding, has_velocity): (f64, bool),
) -> (Course<T>, Motion<T>, [T; 2]) {
    let (n, zero, is_precise) = (leg.from.len(), leg.time.lift(0.0), precise.is_some());
    let (course, zeros) = (precise.unwrap_or_else(|| stepper.course(leg)), vec![zero.clone(); n]);
    if leg.degree == 0 {
        let motion = stepper.motion(leg, &course, &zeros, None);
        return (course, motion, [zero.clone(), zero]);
    }
    let swelling = if is_precise { zero.clone() } else { swelling(stepper, leg, &course) };
    let rounded = |i: usize| {
        let size = leg.from[i].size().larger(&leg.to[i].size());
        size.scaled(rounding).plus(&radius(&course.miss[i])).size()
    };
    let probe: Vec<T> = (0..n).map(rounded).collect();
    let unforced = Course { miss: course.miss.clone(), residual: zeros, tail: course.tail.clone() };
    let mut motion = stepper.motion(leg, &unforced, &probe, has_velocity.then_some(&zero));
    let mut defect = zero.clone();
    for (i, error) in motion.error.iter_mut().enumerate() {
        let row = motion.jacobian[i..].iter().step_by(n).zip(&probe);
        let least = probe[i].plus(&zero.sliver().scaled(ABOVE_SLIVER));
        let image = row.fold(least, |sum, (entry, size)| entry.size().times_plus(size, &sum));
        defect = defect.larger(&error.size().over(&image).size());
        *error = error.plus(&course.residual[i].spread());
    }
    (course, motion, [defect, swelling])
}
