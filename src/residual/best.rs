//! The `best` interpolant where one Taylor series spans a step: it is taken from the first row, and
//! its miss at the second is spread evenly. Other steps go to `shooting`.

use super::shooting::Shooter;
use crate::arith::Number;
use crate::certificate::{Curve, Step};
use crate::integrate::dense::{FromSeries, norm};
use crate::integrate::{Field, first_flip};
use crate::model::{Jet, Tape};
use crate::simd::{LANES, Pack};
use std::ops::Range;

/// The degrees that are tried, and the one that is used where steps need rows in between.
const DEGREES: [usize; 7] = [8, 10, 12, 16, 20, 24, 28];
const SPARSE_DEGREE: usize = 16;

pub(super) struct Best<'a> {
    tape: &'a Tape,
    terms: usize,
    series: Jet<'a, Pack>,
    end: Jet<'a, Pack>,
    convert: FromSeries,
    /// The terms of q, laid out as in a curve, for the steps that were last expanded.
    q: Vec<Pack>,
}

impl<'a> Best<'a> {
    pub(super) fn new(tape: &'a Tape, terms: usize) -> Self {
        let zero = Pack::splat(0.0);
        let (series, end) = (Jet::new(tape, terms + 1, &zero), Jet::new(tape, 0, &zero));
        Best {
            tape,
            terms,
            series,
            end,
            convert: FromSeries::new(terms),
            q: vec![zero; terms * tape.dimension],
        }
    }

    /// The fewest terms that span nearly as many of a sample of `rows`' steps as any number does.
    pub(super) fn terms_for(tape: &Tape, rows: &Curve) -> usize {
        const SAMPLE: usize = 8 * LANES;
        let sample: Vec<usize> = (0..SAMPLE).map(|k| k * rows.steps() / SAMPLE).collect();
        let mut spanned = Vec::new();
        for degree in DEGREES {
            let mut best = Best::new(tape, degree - 1);
            let verdicts = sample.chunks(LANES).flat_map(|steps| best.expand(rows, steps));
            spanned.push(verdicts.filter(|&spans| spans).count());
            if spanned.last() == Some(&SAMPLE) {
                break;
            }
        }
        let most = spanned.iter().copied().max().unwrap_or(0);
        let least =
            spanned.iter().position(|&count| count + 1 >= most).filter(|_| 2 * most > SAMPLE);
        least.map_or(SPARSE_DEGREE, |index| DEGREES[index]) - 1
    }

    pub(super) fn extend(&mut self, curve: &mut Curve, rows: &Curve, steps: Range<usize>) {
        let mut switches = self.tape.has_switches().then(|| Field::new(self.tape));
        let (mut shooter, mut q) = (None, vec![0.0; self.q.len()]);
        for group in steps.collect::<Vec<_>>().chunks(LANES) {
            let spans = self.expand(rows, group);
            for (lane, &index) in group.iter().enumerate() {
                q.iter_mut().zip(&self.q).for_each(|(term, pack)| *term = pack.0[lane]);
                let step = Step { q: &q, ..rows.step(index) };
                let stays = |field: &mut Field| {
                    field.hold_at(step.t0, step.y0);
                    first_flip(field, step, &field.branches.clone()).is_none()
                };
                if spans[lane] && switches.as_mut().is_none_or(stays) {
                    curve.push(step.t1, step.y1, step.q);
                } else {
                    shooter
                        .get_or_insert_with(|| Shooter::new(self.tape, self.terms))
                        .bridge(rows.step(index), curve);
                }
            }
        }
    }

    /// Expands the solution from the start of each step, and says where the series will do: its
    /// own error is small beside the miss, and spreading the miss does not excite the dynamics.
    fn expand(&mut self, rows: &Curve, steps: &[usize]) -> [bool; LANES] {
        let (n, degree) = (rows.dimension, self.terms + 1);
        let index = |lane: usize| steps[lane.min(steps.len() - 1)];
        let times = [0, 1].map(|row| Pack::from_fn(|lane| rows.t[index(lane) + row]));
        let states = [0, 1].map(|row| {
            (0..n)
                .map(|i| Pack::from_fn(|lane| rows.y[(index(lane) + row) * n + i]))
                .collect::<Vec<_>>()
        });
        let h = times[1].minus(&times[0]);
        self.series.expand(&times[0], &states[0], &h, &[]);
        self.end.evaluate(&times[1], &states[1]);
        // For each component: the miss, the defect at the end, the last two terms, and the size.
        let mut measures = Vec::with_capacity(n);
        for (i, end) in states[1].iter().enumerate() {
            let series = self.series.state(i);
            let (mut change, mut slope) = (Pack::splat(0.0), Pack::splat(0.0));
            for (k, term) in series.iter().enumerate().skip(1).rev() {
                (change, slope) = (change.plus(term), term.fma(Pack::splat(k as f64), slope));
            }
            let miss = end.minus(&series[0]).minus(&change);
            let defect = slope.plus(&miss).minus(&h.times(self.end.output(i, 0)));
            measures.push([
                miss,
                defect,
                series[degree],
                series[degree - 1],
                end.abs().plus(&slope.abs()),
            ]);
            (0..self.terms).for_each(|j| self.q[j * n + i] = self.convert.term(j, series));
        }
        std::array::from_fn(|lane| {
            let [miss, defect, last, before, size] =
                [0, 1, 2, 3, 4].map(|k| norm(measures.iter().map(|m| m[k].0[lane])));
            let (truncation, rounding) =
                (degree as f64 * last * (last / before).min(1.0), f64::EPSILON * size);
            defect.is_finite()
                && truncation <= 0.15 * miss + rounding
                && defect <= 6.0 * miss + 16.0 * rounding
        })
    }
}
