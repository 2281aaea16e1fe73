//! The Taylor series method. Its interpolant is the series itself.

use super::dense::FromSeries;
use super::{Accuracy, Field, Origin, Stepper, Tolerance, Trial};
use crate::arith::Number;
use crate::compile::Compiled;
use crate::model::{Jet, Tape};

pub(crate) struct Taylor<'a> {
    jet: Jet<'a, f64>,
    compiled: Compiled<2, 1>,
    order: usize,
    tolerances: Vec<Tolerance>,
    convert: FromSeries,
    /// The step that the series is scaled to; NaN if it is not finite.
    scale: f64,
    /// The series of each component in turn, and room for one that is scaled to another step.
    series: Vec<f64>,
    rescaled: Vec<f64>,
    /// The change of each component, and its slope du/dθ at the end.
    ends: Vec<(f64, f64)>,
}

impl<'a> Taylor<'a> {
    /// Jorba and Zou's order, at which a given accuracy costs least.
    pub(crate) fn order_for(tolerance: f64) -> usize {
        ((1.0 - 0.5 * tolerance.ln()).ceil() as usize).clamp(8, 24)
    }

    pub(crate) fn new(tape: &'a Tape, order: usize, tolerance: Tolerance) -> Self {
        let (jet, convert) = (Jet::new(tape, order, &0.0), FromSeries::new(order - 1));
        let ends = vec![(0.0, 0.0); tape.dimension];
        Taylor {
            jet,
            order,
            tolerances: vec![tolerance; tape.dimension],
            convert,
            scale: f64::NAN,
            compiled: Compiled::default(),
            series: vec![0.0; (order + 1) * tape.dimension],
            rescaled: vec![0.0; order + 1],
            ends,
        }
    }

    fn expand(&mut self, field: &Field, trial: &mut Trial, h: f64) {
        if trial.origin == Origin::Retry && (1e-3..1e3).contains(&(h / self.scale)) {
            return;
        }
        let (order, start): (_, [&[f64]; 2]) = (self.order, [&[trial.t, h], &trial.y]);
        let is_done = field.is_plain()
            && self.compiled.run(start, [&mut self.series], |start, [series]| {
                expand(&mut Jet::new(field.tape, order, &start[0][0]), start, &[], series);
            });
        if !is_done {
            self.jet.freeze(field.held());
            expand(&mut self.jet, start, &field.forcing, &mut self.series);
        }
        let is_finite = (0..trial.y.len()).all(|i| self.of(i)[order].is_finite());
        self.scale = if is_finite { h } else { f64::NAN };
        trial.origin = Origin::Retry;
    }

    /// The series of one component.
    fn of(&self, index: usize) -> &[f64] {
        &self.series[index * (self.order + 1)..][..=self.order]
    }

    /// Sets q, for a step that is `ratio` times the scale.
    fn interpolate(&mut self, ratio: f64, q: &mut [f64]) {
        let n = self.ends.len();
        for (i, series) in self.series.chunks(self.order + 1).enumerate() {
            let mut power = 1.0;
            for (scaled, term) in self.rescaled.iter_mut().zip(series) {
                *scaled = term * power;
                power *= ratio;
            }
            (0..self.order - 1).for_each(|j| q[j * n + i] = self.convert.term(j, &self.rescaled));
        }
    }
}

/// Sets the `series` of all components, from a step's start and length, and its first row.
fn expand<T: Number + Copy>(
    jet: &mut Jet<T>,
    [clock, y]: [&[T]; 2],
    forcing: &[T],
    series: &mut [T],
) {
    jet.expand(&clock[0], y, &clock[1], forcing);
    for (i, own) in series.chunks_mut(series.len() / y.len()).enumerate() {
        own.copy_from_slice(jet.state(i));
    }
}

/// How far a series moves from 0 to `x`, and `x` times its slope there.
#[inline]
fn change_and_slope(series: &[f64], x: f64) -> (f64, f64) {
    let horner =
        |(sum, slope): (f64, f64), &term: &f64| (sum.mul_add(x, term), slope.mul_add(x, sum));
    let (quotient, slope) = series[1..].iter().rev().fold((0.0, 0.0), horner);
    (quotient * x, slope.mul_add(x, quotient) * x)
}

impl Stepper for Taylor<'_> {
    fn terms(&self) -> usize {
        self.order - 1
    }

    fn error_order(&self) -> f64 {
        self.order as f64
    }

    fn hold_to(&mut self, accuracy: Accuracy) {
        if let Accuracy::Local(tolerances) = accuracy {
            self.tolerances = tolerances;
        }
    }

    /// The step at which each of the last two terms is within the tolerance.
    fn suggest(&mut self, field: &Field, trial: &mut Trial, h: f64) -> f64 {
        if trial.origin == Origin::Retry {
            return h;
        }
        self.expand(field, trial, h);
        let room = |k: usize| {
            let rooms = trial.y.iter().enumerate().map(|(i, &y)| {
                let series = self.of(i);
                self.tolerances[i].allowed(y, y + series[1]) / series[k].abs()
            });
            rooms.fold(f64::INFINITY, f64::min).powf(1.0 / k as f64)
        };
        let factor = 0.9 * room(self.order).min(room(self.order - 1));
        if self.scale.is_nan() { h } else { h * factor.clamp(1e-3, 4.0) }
    }

    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, h: f64) -> f64 {
        self.expand(field, trial, h);
        let (n, ratio) = (trial.y.len(), h / self.scale);
        for i in 0..n {
            self.ends[i] = change_and_slope(self.of(i), ratio);
            trial.end[i] = trial.y[i] + self.ends[i].0;
        }
        if trial.is_dense {
            self.interpolate(ratio, &mut trial.q);
        }
        // The defect at the end measures the error even where the last terms happen to vanish.
        field.state().copy_from_slice(&trial.end);
        field.run(trial.t + h);
        let errors = self.ends.iter().enumerate().map(|(i, &(change, slope))| {
            let error = (slope - h * field.output(i)) / (self.order + 1) as f64;
            let rounding = 4.0 * f64::EPSILON * (change.abs() + trial.y[i].abs());
            error / (self.tolerances[i].allowed(trial.y[i], trial.end[i]) + rounding)
        });
        errors.map(|error| error * error).sum::<f64>() / n as f64
    }
}
