//! Expands the solution from the first rows of eight steps at once, and says where that series, with
//! its miss at the second row spread evenly, makes a good curve.

use super::yardstick::Yardstick;
use crate::certificate::Curve;
use crate::compile::{Compiled, Plain};
use crate::integrate::dense::FromSeries;
use crate::model::{Jet, Tape};
use crate::simd::{LANES, Pack};

/// A series will do if its truncation is within this share of its miss, and its defect at the end
/// within the other multiple.
const TRUNCATION: f64 = 0.15;
const EXCITED: f64 = 6.0;

/// The machine code of an `Expander`. It serves any other with the same tape and terms.
pub(super) type Code = Compiled<Pack, 4, 3>;

/// The two times of a step, its two rows, and the weight of each variable.
type Given<'a, T> = [&'a [T]; 4];
/// Its q, its miss, and the squares that `will_do` takes: in norm, and then scaled.
type Found<'a, T> = [&'a mut [T]; 3];

pub(super) struct Expander<'a> {
    tape: &'a Tape,
    jets: Jets<'a, Pack>,
    pub(super) code: Code,
    given: [Vec<Pack>; 4],
    /// The terms of q, laid out as in a curve, for the steps that were last expanded.
    pub(super) q: Vec<Pack>,
    /// How far each variable's series ends from the second row, on those steps.
    pub(super) miss: Vec<Pack>,
}

impl<'a> Expander<'a> {
    pub(super) fn new(tape: &'a Tape, terms: usize, yardstick: Yardstick, code: Code) -> Self {
        let (n, zero) = (tape.dimension, Pack::splat(0.0));
        let weights = (0..n).map(|i| Pack::splat(yardstick.weight(i))).collect();
        Expander {
            tape,
            jets: Jets::new(tape, terms, zero),
            code,
            given: [vec![zero; 2], vec![zero; n], vec![zero; n], weights],
            q: vec![zero; terms * n],
            miss: vec![zero; n],
        }
    }

    /// Expands the solution from the start of each step, and says where the series will do: its
    /// own error is small beside the miss, and spreading the miss does not excite the dynamics.
    pub(super) fn expand(&mut self, rows: &Curve, steps: &[usize]) -> [bool; LANES] {
        let Expander { tape, jets, code, given, q, miss } = self;
        let [times, starts, ends, _] = given;
        for lane in 0..LANES {
            let step = rows.step(steps[lane.min(steps.len() - 1)]);
            (times[0].0[lane], times[1].0[lane]) = (step.t0, step.t1);
            starts.iter_mut().zip(step.y0).for_each(|(pack, &y)| pack.0[lane] = y);
            ends.iter_mut().zip(step.y1).for_each(|(pack, &y)| pack.0[lane] = y);
        }
        let (given, mut squares) = (given.each_ref().map(Vec::as_slice), [Pack::splat(0.0); 8]);
        let terms = q.len() / miss.len();
        let is_done = code.run(given, [q, miss, &mut squares], |given, found| {
            Jets::new(tape, terms, given[0][0]).expand(given, found);
        });
        if !is_done {
            jets.expand(given, [q, miss, &mut squares]);
        }
        let [plain, scaled] = [will_do(&squares[..4]), will_do(&squares[4..])];
        std::array::from_fn(|lane| plain[lane] & scaled[lane])
    }
}

struct Jets<'a, T> {
    series: Jet<'a, T>,
    /// The field at the second row, and where the series ends.
    at_row: Jet<'a, T>,
    at_arrival: Jet<'a, T>,
    convert: FromSeries,
}

impl<'a, T: Plain> Jets<'a, T> {
    fn new(tape: &'a Tape, terms: usize, like: T) -> Self {
        let [series, at_row, at_arrival] =
            [terms + 1, 0, 0].map(|order| Jet::new(tape, order, &like));
        Jets { series, at_row, at_arrival, convert: FromSeries::new(terms) }
    }

    fn expand(&mut self, [times, starts, rows, weights]: Given<T>, [q, misses, squares]: Found<T>) {
        let (n, h) = (rows.len(), times[1].minus(&times[0]));
        self.series.expand(&times[0], starts, &h, &[]);
        let ends: Vec<[T; 2]> = (0..n).map(|i| change_and_slope(self.series.state(i))).collect();
        let arrival: Vec<T> = starts.iter().zip(&ends).map(|(y, end)| y.plus(&end[0])).collect();
        self.at_arrival.evaluate(&times[1], &arrival);
        self.at_row.evaluate(&times[1], rows);
        // For each component: the miss, the defects at the end with and without it, and the size.
        let mut measures = Vec::with_capacity(n);
        for (i, (row, [change, slope])) in rows.iter().zip(ends).enumerate() {
            let series = self.series.state(i);
            let miss = row.minus(&series[0]).minus(&change);
            let defect = slope.plus(&miss).minus(&h.times(self.at_row.output(i, 0)));
            let truncation = slope.minus(&h.times(self.at_arrival.output(i, 0)));
            measures.push([miss, defect, truncation, row.magnitude().plus(&slope.magnitude())]);
            misses[i] = miss;
            for (j, term) in q[i..].iter_mut().step_by(n).enumerate() {
                *term = self.convert.term(j, series);
            }
            // This bulge makes the residual the same at both ends, which about halves its slope's share.
            q[i] = q[i].plus(&defect.minus(&miss).scaled(0.5));
        }
        // In units of the largest size, no square overflows, and none that matters vanishes.
        let largest =
            measures.iter().fold(h.lift(f64::MIN_POSITIVE), |most, own| own[3].most(most));
        let (unit, rate) = (h.lift(1.0).over(&largest), h.lift(1.0).over(&h));
        squares.fill(h.lift(0.0));
        for (own, weight) in measures.iter().zip(weights) {
            for (sums, factor) in squares.chunks_mut(4).zip([unit, weight.times(&rate)]) {
                for (sum, part) in sums.iter_mut().zip(own.map(|x| x.times(&factor))) {
                    *sum = part.times_plus(&part, sum);
                }
            }
        }
    }
}

/// How far a series moves over its step, and its slope at the end.
#[inline]
fn change_and_slope<T: Plain>(series: &[T]) -> [T; 2] {
    let terms = series.iter().enumerate().skip(1).rev();
    terms.fold([series[0].lift(0.0); 2], |[change, slope], (k, term)| {
        [change.plus(term), term.times_plus(&term.lift(k as f64), &slope)]
    })
}

/// From the squares of the miss, of the defects at the end with and without it, and of the size.
#[inline]
fn will_do(squares: &[Pack]) -> [bool; LANES] {
    let root = |k: usize| squares[k].map(f64::sqrt).0;
    let (miss, defect, truncation, size) = (root(0), root(1), root(2), root(3));
    std::array::from_fn(|lane| {
        let rounding = f64::EPSILON * size[lane];
        defect[lane].is_finite()
            & (truncation[lane] <= TRUNCATION * miss[lane] + 4.0 * rounding)
            & (defect[lane] <= EXCITED * miss[lane] + 16.0 * rounding)
    })
}
