//! Marks the returns of an orbit, so that a flow can be searched as a map is.

use crate::certificate::Curve;
use crate::integrate::Field;
use crate::shadow::loops::{Kind, Looper, Ring};
use std::f64::consts::TAU;

/// The variable that marks the returns is chosen on so many rows.
const TRIAL_ROWS: usize = 30_000;
/// A mark must lie near no switch. It then goes this far from one maximum, or one period, to the next.
const ASIDE: f64 = 0.382;
const BISECTIONS: usize = 30;

#[derive(Clone, Copy)]
pub(super) enum Section {
    Iterates,
    /// Once in each period of the forcing, from this time.
    Phase(f64),
    /// At each maximum of this variable; for an angle, of its cosine.
    Maxima(usize),
}

/// A curve's rows, with the model's slopes at them.
struct Sloped<'a> {
    rows: &'a Curve,
    slopes: Vec<f64>,
}

impl<'a> Sloped<'a> {
    fn new(looper: &Looper, rows: &'a Curve) -> Sloped<'a> {
        let (mut field, mut slopes) = (Field::new(looper.tape()), vec![0.0; rows.y.len()]);
        for (k, slope) in slopes.chunks_mut(rows.dimension).enumerate() {
            field.evaluate(rows.t[k], rows.row(k), slope);
        }
        Sloped { rows, slopes }
    }

    /// Hermite's cubic for variable `i` on step `k`, and its derivative by `theta`.
    fn at(&self, k: usize, i: usize, theta: f64) -> (f64, f64) {
        let (rows, n) = (self.rows, self.rows.dimension);
        let (h, start, change) =
            (rows.t[k + 1] - rows.t[k], rows.row(k)[i], rows.row(k + 1)[i] - rows.row(k)[i]);
        let (first, last) = (h * self.slopes[k * n + i], h * self.slopes[(k + 1) * n + i]);
        let (square, cube) = (3.0 * change - 2.0 * first - last, first + last - 2.0 * change);
        let value = start + theta * (first + theta * (square + theta * cube));
        (value, first + theta * (2.0 * square + 3.0 * theta * cube))
    }

    /// The times of the maxima of variable `i` on the `steps`. A fall at a jump is one.
    fn maxima(&self, i: usize, period: Option<f64>, steps: std::ops::Range<usize>) -> Vec<f64> {
        let (rows, n) = (self.rows, self.rows.dimension);
        let rises = |(x, slope): (f64, f64)| {
            period.map_or(slope, |period| -slope * (TAU * x / period).sin()) > 0.0
        };
        let rises_at = |k: usize| rises((rows.row(k)[i], self.slopes[k * n + i]));
        let mut times = Vec::new();
        for k in steps.filter(|&k| rises_at(k)) {
            let h = rows.t[k + 1] - rows.t[k];
            let falls =
                h == 0.0 && rows.row(k + 1)[i] - rows.row(k)[i] < -1e-6 * rows.row(k)[i].abs();
            if falls || !rises_at(k + 1) {
                let halved = |(low, high): (f64, f64), _| match low.midpoint(high) {
                    middle if rises(self.at(k, i, middle)) => (middle, high),
                    middle => (low, middle),
                };
                times.push(rows.t[k] + h * (0..BISECTIONS).fold((0.0, 1.0), halved).0);
            }
        }
        times
    }
}

/// The step of `rows` that holds a `time`, and how far along it that is.
fn place(rows: &Curve, time: f64) -> (usize, f64) {
    let k = rows.t.partition_point(|&t| t <= time).clamp(1, rows.steps()) - 1;
    (k, ((time - rows.t[k]) / (rows.t[k + 1] - rows.t[k])).max(0.0))
}

fn aside(times: &[f64]) -> Vec<f64> {
    times.windows(2).map(|pair| pair[0] + ASIDE * (pair[1] - pair[0])).collect()
}

impl Section {
    /// Chooses a section for a run, and returns the run's marks.
    pub(super) fn of_run(looper: &Looper, rows: Curve) -> (Section, Curve) {
        if looper.kind() == Kind::Map || rows.steps() == 0 {
            return (Section::Iterates, rows);
        }
        let (sloped, last) = (Sloped::new(looper, &rows), rows.steps());
        let (section, times) = match looper.forcing() {
            Some(period) => {
                let t0 = rows.t[0] + if looper.has_clock() { ASIDE * period } else { 0.0 };
                let times = (0..last as u32).map(|count| t0 + f64::from(count) * period);
                (Section::Phase(t0), times.take_while(|&t| t <= rows.t[last]).collect())
            }
            None => {
                let trial = last.saturating_sub(TRIAL_ROWS)..last;
                let spread =
                    |i: usize| irregularity(&sloped.maxima(i, looper.angles[i], trial.clone()));
                let spreads = (0..rows.dimension).map(|i| (i, spread(i)));
                let (i, _) = spreads.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
                let times = sloped.maxima(i, looper.angles[i], 0..last);
                (Section::Maxima(i), if looper.has_switches() { aside(&times) } else { times })
            }
        };
        let mut marks = Curve { dimension: rows.dimension, ..Curve::default() };
        for time in times {
            let (k, theta) = place(&rows, time);
            marks.push(
                time,
                &Vec::from_iter((0..rows.dimension).map(|i| sloped.at(k, i, theta).0)),
                &[],
            );
        }
        (section, marks)
    }

    /// The time at which guesses start.
    pub(super) fn start(self) -> f64 {
        if let Section::Phase(t0) = self { t0 } else { 0.0 }
    }

    /// The marks of a periodic orbit, as a closed curve.
    pub(super) fn of_ring(self, looper: &Looper, ring: &Ring) -> Curve {
        let Section::Maxima(i) = self else { return ring.given() };
        let (mut rows, n) = (ring.rows(), looper.scales.len());
        let (last, period) = (rows.steps(), rows.t[rows.steps()] - rows.t[0]);
        let turns = Vec::from_iter((0..n).map(|i| rows.row(last)[i] - rows.row(0)[i]));
        // Both ends must agree on whether the variable rises, so the last is made the first.
        let first = rows.row(0).to_vec();
        let end = looper.beside(&first, rows.row(last));
        rows.y[last * n..].copy_from_slice(&end);
        let mut sloped = Sloped::new(looper, &rows);
        sloped.slopes.copy_within(..n, last * n);
        let mut times = sloped.maxima(i, looper.angles[i], 0..last);
        times.dedup_by(|a, b| *a - *b < 1e-6 * period);
        if times.len() > 1 && times[times.len() - 1] - times[0] > (1.0 - 1e-6) * period {
            times.pop();
        }
        let Some(&earliest) = times.first() else { return ring.given() };
        if looper.has_switches() {
            times = aside(&[times, vec![earliest + period]].concat());
            times.iter_mut().filter(|time| **time >= rows.t[last]).for_each(|time| *time -= period);
            times.sort_by(f64::total_cmp);
        }
        let places = Vec::from_iter(times.iter().map(|&time| place(&rows, time)));
        let (states, mut marks) =
            (looper.states_on(ring, &places), Curve { dimension: n, ..Curve::default() });
        times.iter().zip(&states).for_each(|(time, state)| marks.push(time - times[0], state, &[]));
        let arrival = Vec::from_iter(states[0].iter().zip(turns).map(|(x, turns)| x + turns));
        marks.push(period, &looper.beside(&states[0], &arrival), &[]);
        marks
    }
}

/// How much the long gaps between some `times` exceed the short ones.
fn irregularity(times: &[f64]) -> f64 {
    let mut gaps = Vec::from_iter(times.windows(2).map(|pair| pair[1] - pair[0]));
    gaps.sort_by(f64::total_cmp);
    let cut = gaps.len() / 20;
    gaps.get(cut).map_or(f64::INFINITY, |short| gaps[gaps.len() - 1 - cut] / short)
}
