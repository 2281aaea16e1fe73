//! The Taylor series method. Its interpolant is the series itself.

use super::dense::FromSeries;
use super::stepper::allowed;
use super::{Accuracy, Field, Origin, Stepper, Tolerance, Trial};
use crate::compile::{Compiled, Plain};
use crate::model::{Jet, Tape};

pub(crate) struct Taylor<'a> {
    jet: Jet<'a, f64>,
    expansion: Compiled<f64, 3, 2>,
    summation: Compiled<f64, 3, 2>,
    order: usize,
    /// The relative and the absolute one of each component in turn.
    tolerances: Vec<f64>,
    convert: FromSeries,
    /// The step that the series is scaled to; NaN if it is not finite.
    scale: f64,
    /// The series of each component in turn, and room for one that is scaled to another step.
    series: Vec<f64>,
    rescaled: Vec<f64>,
    /// The least ratio of the tolerance to a component's last term, and to the one before.
    rooms: [f64; 2],
    /// Room for `sum`.
    ends: Vec<[f64; 2]>,
    slopes: Vec<f64>,
}

/// A step's start and length, with what else is needed; its first row or its series; and the tolerances.
type Given<'a, T> = [&'a [T]; 3];

impl<'a> Taylor<'a> {
    /// Jorba and Zou's order, at which a given accuracy costs least.
    pub(crate) fn order_for(tolerance: f64) -> usize {
        ((1.0 - 0.5 * tolerance.ln()).ceil() as usize).clamp(8, 24)
    }

    pub(crate) fn new(tape: &'a Tape, order: usize, tolerance: Tolerance) -> Self {
        let (jet, convert) = (Jet::new(tape, order, &0.0), FromSeries::new(order - 1));
        Taylor {
            jet,
            order,
            tolerances: [tolerance.relative, tolerance.absolute].repeat(tape.dimension),
            convert,
            scale: f64::NAN,
            expansion: Compiled::default(),
            summation: Compiled::default(),
            series: vec![0.0; (order + 1) * tape.dimension],
            rescaled: vec![0.0; order + 1],
            rooms: [0.0; 2],
            ends: vec![[0.0; 2]; tape.dimension],
            slopes: vec![0.0; tape.dimension],
        }
    }

    fn expand(&mut self, field: &Field, trial: &mut Trial, h: f64) {
        if trial.origin == Origin::Retry && (1e-3..1e3).contains(&(h / self.scale)) {
            return;
        }
        let Taylor { jet, expansion, tolerances, series, rooms, .. } = self;
        let (order, given): (_, Given<f64>) = (self.order, [&[trial.t, h], &trial.y, tolerances]);
        let is_done = field.is_plain()
            && expansion.run(given, [series, rooms], |given, found| {
                expand(&mut Jet::new(field.tape, order, &given[0][0]), given, &[], found);
            });
        if !is_done {
            jet.freeze(field.held());
            expand(jet, given, &field.forcing, [series, rooms]);
        }
        let is_finite = (0..trial.y.len()).all(|i| series[i * (order + 1) + order].is_finite());
        self.scale = if is_finite { h } else { f64::NAN };
        trial.origin = Origin::Retry;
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

/// Sets the `series` of all components, and their `rooms`.
fn expand<T: Plain>(
    jet: &mut Jet<T>,
    [clock, y, tolerances]: Given<T>,
    forcing: &[T],
    [series, rooms]: [&mut [T]; 2],
) {
    jet.expand(&clock[0], y, &clock[1], forcing);
    rooms.fill(clock[0].lift(f64::INFINITY));
    for (i, own) in series.chunks_mut(series.len() / y.len()).enumerate() {
        own.copy_from_slice(jet.state(i));
        let allowed = allowed([tolerances[2 * i], tolerances[2 * i + 1]], y[i], y[i].plus(&own[1]));
        for (room, term) in rooms.iter_mut().zip(own.iter().rev()) {
            *room = allowed.over(&term.magnitude()).least(*room);
        }
    }
}

/// Sets the `end` of a step that is `clock[2]` times its series' scale, and the sum of the `squares` of
/// its errors over those allowed. `field` sets the slope at a time and a state.
fn sum<T: Plain>(
    field: impl FnOnce(T, &[T], &mut [T]),
    (ends, slopes): (&mut [[T; 2]], &mut [T]),
    [clock, series, tolerances]: Given<T>,
    [end, squares]: [&mut [T]; 2],
) {
    let (h, length) = (clock[1], series.len() / end.len());
    for (i, own) in series.chunks(length).enumerate() {
        ends[i] = change_and_slope(own, clock[2]);
        end[i] = own[0].plus(&ends[i][0]);
    }
    // The defect at the end measures the error even where the last terms happen to vanish.
    field(clock[0].plus(&h), end, slopes);
    squares[0] = ends.iter().enumerate().fold(h.lift(0.0), |sum, (i, [change, slope])| {
        let (y, defect) = (series[i * length], slope.minus(&h.times(&slopes[i])));
        let rounding = change.magnitude().plus(&y.magnitude()).scaled(4.0 * f64::EPSILON);
        let allowed = allowed([tolerances[2 * i], tolerances[2 * i + 1]], y, end[i]);
        sum.plus(&defect.divided(length as f64).over(&allowed.plus(&rounding)).squared())
    });
}

/// How far a series moves from 0 to `x`, and `x` times its slope there.
#[inline]
fn change_and_slope<T: Plain>(series: &[T], x: T) -> [T; 2] {
    let horner =
        |[sum, slope]: [T; 2], term: &T| [sum.times_plus(&x, term), slope.times_plus(&x, &sum)];
    let [quotient, slope] = series[1..].iter().rev().fold([x.lift(0.0); 2], horner);
    [quotient.times(&x), slope.times_plus(&x, &quotient).times(&x)]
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
            self.tolerances =
                tolerances.iter().flat_map(|own| [own.relative, own.absolute]).collect();
        }
    }

    /// The step at which each of the last two terms is within the tolerance.
    fn suggest(&mut self, field: &Field, trial: &mut Trial, h: f64) -> f64 {
        if trial.origin == Origin::Retry {
            return h;
        }
        self.expand(field, trial, h);
        let [last, before] = [0, 1].map(|k| self.rooms[k].powf(1.0 / (self.order - k) as f64));
        let factor = 0.9 * last.min(before);
        if self.scale.is_nan() { h } else { h * factor.clamp(1e-3, 4.0) }
    }

    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, h: f64) -> f64 {
        self.expand(field, trial, h);
        let (n, ratio, tape) = (trial.y.len(), h / self.scale, field.tape);
        if trial.is_dense {
            self.interpolate(ratio, &mut trial.q);
        }
        let Taylor { summation, series, tolerances, ends, slopes, .. } = self;
        let (given, mut squares): (Given<f64>, _) =
            ([&[trial.t, h, ratio], series, tolerances], [0.0]);
        let is_done = field.is_plain()
            && summation.run(given, [&mut trial.end, &mut squares], |given, found| {
                let (ends, slopes) = (&mut vec![[given[0][0]; 2]; n], &mut vec![given[0][0]; n]);
                sum(|t, y, out| tape.evaluate(t, y, out), (ends, slopes), given, found);
            });
        if !is_done {
            let field = |t, y: &[f64], out: &mut [f64]| field.evaluate(t, y, out);
            sum(field, (ends, slopes), given, [&mut trial.end, &mut squares]);
        }
        squares[0] / n as f64
    }
}
