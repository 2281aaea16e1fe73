//! The `best` interpolant where one Taylor series spans a step: it is taken from the first row, and
//! its miss at the second is spread evenly. Other steps go to `shooting`.

use super::local::Misses;
use super::setting::Setting;
use super::shooting::Shooter;
use crate::arith::Number;
use crate::certificate::{Curve, Step};
use crate::integrate::dense::FromSeries;
use crate::integrate::{Field, first_flip};
use crate::model::Jet;
use crate::simd::{LANES, Pack};
use std::ops::Range;

/// The degrees that are tried, and the one that is used where steps need rows in between.
const DEGREES: [usize; 7] = [8, 10, 12, 16, 20, 24, 28];
const SPARSE_DEGREE: usize = 16;
/// A series will do if its truncation is within this share of its miss, and its defect at the end
/// within the other multiple.
const TRUNCATION: f64 = 0.15;
const EXCITED: f64 = 6.0;
/// A curve takes no further step once it holds so many doubles.
const MAX_DOUBLES: usize = 1 << 22;

/// A curve through some consecutive rows of a trajectory.
pub(super) struct Laid {
    pub(super) curve: Curve,
    /// The curve's row for each of those.
    pub(super) given: Vec<usize>,
    /// The steps, counted from the first, that were shot; each with the residual that it should have.
    pub(super) expected: Vec<(usize, f64)>,
    pub(super) misses: Misses,
}

pub(super) struct Best<'a> {
    setting: Setting<'a>,
    terms: usize,
    series: Jet<'a, Pack>,
    /// The field at the second row, and where the series ends.
    at_row: Jet<'a, Pack>,
    at_arrival: Jet<'a, Pack>,
    convert: FromSeries,
    /// The terms of q, laid out as in a curve, for the steps that were last expanded.
    q: Vec<Pack>,
    /// How far each variable's series ends from the second row, on those steps.
    miss: Vec<Pack>,
}

impl<'a> Best<'a> {
    pub(super) fn new(setting: Setting<'a>, terms: usize) -> Self {
        let (tape, zero) = (setting.tape, Pack::splat(0.0));
        Best {
            setting,
            terms,
            series: Jet::new(tape, terms + 1, &zero),
            at_row: Jet::new(tape, 0, &zero),
            at_arrival: Jet::new(tape, 0, &zero),
            convert: FromSeries::new(terms),
            q: vec![zero; terms * tape.dimension],
            miss: vec![zero; tape.dimension],
        }
    }

    /// The fewest terms that span nearly as many of a sample of `rows`' steps as any number does.
    /// There are at least as many as `rows` has.
    pub(super) fn terms_for(setting: Setting, rows: &Curve) -> usize {
        const SAMPLE: usize = 8 * LANES;
        let sample: Vec<usize> = (0..SAMPLE).map(|k| k * rows.steps() / SAMPLE).collect();
        let mut spanned = Vec::new();
        for degree in DEGREES {
            let mut best = Best::new(setting, degree - 1);
            let verdicts = sample.chunks(LANES).flat_map(|steps| best.expand(rows, steps));
            spanned.push(verdicts.filter(|&spans| spans).count());
            if spanned.last() == Some(&SAMPLE) {
                break;
            }
        }
        let most = spanned.iter().copied().max().unwrap_or(0);
        let least =
            spanned.iter().position(|&count| count + 1 >= most).filter(|_| 2 * most > SAMPLE);
        rows.terms.max(least.map_or(SPARSE_DEGREE, |index| DEGREES[index]) - 1)
    }

    /// Terms that suit any steps.
    pub(super) fn usual_terms(rows: &Curve) -> usize {
        rows.terms.max(SPARSE_DEGREE - 1)
    }

    /// The curve through these steps of `rows`; or through the first of them, where they take much room.
    pub(super) fn lay(&mut self, rows: &Curve, steps: Range<usize>) -> Laid {
        let (setting, first) = (self.setting, steps.start);
        let curve = Curve::starting(rows.t[first], rows.row(first), self.terms);
        let mut laid =
            Laid { curve, given: vec![0], expected: Vec::new(), misses: Misses::default() };
        let mut switches = setting.tape.has_switches().then(|| Field::new(setting.tape));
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
                    laid.curve.push(step.t1, step.y1, step.q);
                    if let Some(tolerance) = setting.tolerance {
                        laid.misses.add(tolerance, step, self.miss.iter().map(|miss| miss.0[lane]));
                    }
                } else {
                    let new = || {
                        Shooter::new(
                            setting.tape,
                            self.terms,
                            setting.pilot(self.terms),
                            setting.yardstick,
                        )
                    };
                    laid.shoot(shooter.get_or_insert_with(new), rows.step(index), setting);
                }
                laid.given.push(laid.curve.steps());
                if laid.curve.q.len() > MAX_DOUBLES {
                    return laid;
                }
            }
        }
        laid
    }

    /// Expands the solution from the start of each step, and says where the series will do: its
    /// own error is small beside the miss, and spreading the miss does not excite the dynamics.
    fn expand(&mut self, rows: &Curve, steps: &[usize]) -> [bool; LANES] {
        let n = rows.dimension;
        let index = |lane: usize| steps[lane.min(steps.len() - 1)];
        let times = [0, 1].map(|row| Pack::from_fn(|lane| rows.t[index(lane) + row]));
        let states = [0, 1].map(|row| {
            (0..n)
                .map(|i| Pack::from_fn(|lane| rows.y[(index(lane) + row) * n + i]))
                .collect::<Vec<_>>()
        });
        let h = times[1].minus(&times[0]);
        self.series.expand(&times[0], &states[0], &h, &[]);
        let ends: Vec<[Pack; 2]> = (0..n).map(|i| change_and_slope(self.series.state(i))).collect();
        let arrival: Vec<Pack> =
            states[0].iter().zip(&ends).map(|(y, end)| y.plus(&end[0])).collect();
        self.at_arrival.evaluate(&times[1], &arrival);
        self.at_row.evaluate(&times[1], &states[1]);
        // For each component: the miss, the defects at the end with and without it, and the size.
        let (mut measures, mut scaled) = (Vec::with_capacity(n), [Pack::splat(0.0); 4]);
        for (i, (row, [change, slope])) in states[1].iter().zip(ends).enumerate() {
            let series = self.series.state(i);
            let miss = row.minus(&series[0]).minus(&change);
            let defect = slope.plus(&miss).minus(&h.times(self.at_row.output(i, 0)));
            let truncation = slope.minus(&h.times(self.at_arrival.output(i, 0)));
            let own = [miss, defect, truncation, row.abs().plus(&slope.abs())];
            let weight = Pack::splat(self.setting.yardstick.weight(i)).over(&h);
            scaled
                .iter_mut()
                .zip(own)
                .for_each(|(sum, x)| *sum = x.times(&weight).squared().plus(sum));
            measures.push(own);
            self.miss[i] = miss;
            (0..self.terms).for_each(|j| self.q[j * n + i] = self.convert.term(j, series));
            // This bulge makes the residual the same at both ends, which about halves its slope's share.
            self.q[i] = self.q[i].plus(&defect.minus(&miss).scaled(0.5));
        }
        // In units of the largest size, no square overflows, and none that matters vanishes.
        let largest = measures
            .iter()
            .fold(Pack::splat(f64::MIN_POSITIVE), |most, own| most.zip(own[3], f64::max));
        let (unit, mut plain) = (largest.map(f64::recip), [Pack::splat(0.0); 4]);
        for own in &measures {
            plain
                .iter_mut()
                .zip(own)
                .for_each(|(sum, x)| *sum = x.times(&unit).squared().plus(sum));
        }
        let [plain, scaled] = [will_do(plain), will_do(scaled)];
        std::array::from_fn(|lane| plain[lane] && scaled[lane])
    }
}

/// How far a series moves over its step, and its slope at the end.
#[inline]
fn change_and_slope(series: &[Pack]) -> [Pack; 2] {
    let (mut change, mut slope) = (Pack::splat(0.0), Pack::splat(0.0));
    for (k, term) in series.iter().enumerate().skip(1).rev() {
        (change, slope) = (change.plus(term), term.fma(Pack::splat(k as f64), slope));
    }
    [change, slope]
}

/// From the squares of the miss, of the defects at the end with and without it, and of the size.
#[inline]
fn will_do(squares: [Pack; 4]) -> [bool; LANES] {
    let root = |k: usize| squares[k].map(f64::sqrt).0;
    let (miss, defect, truncation, size) = (root(0), root(1), root(2), root(3));
    std::array::from_fn(|lane| {
        let rounding = f64::EPSILON * size[lane];
        defect[lane].is_finite()
            & (truncation[lane] <= TRUNCATION * miss[lane] + 4.0 * rounding)
            & (defect[lane] <= EXCITED * miss[lane] + 16.0 * rounding)
    })
}

impl Laid {
    fn shoot(&mut self, shooter: &mut Shooter, step: Step, setting: Setting) {
        let bridge = shooter.bridge(step);
        self.expected.push((self.given.len() - 1, bridge.expected));
        self.curve.append(&bridge.path, 0..bridge.path.steps());
        match (setting.tolerance, bridge.miss) {
            (Some(tolerance), Some(miss)) => self.misses.add(tolerance, step, miss.into_iter()),
            _ => self.misses.add_unknown(),
        }
    }
}
