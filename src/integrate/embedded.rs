//! Seven-stage Runge–Kutta pairs of orders 5 and 4, with their quartic dense output.

use super::dense::hermite;
use super::{Field, Origin, Stepper, Tolerance, Trial};
use crate::arith::Number;
use crate::compile::{Compiled, Plain};

pub(super) struct Tableau {
    /// The times of stages 2 to 7.
    c: [f64; 6],
    /// Their weights. The last row gives the step's end, whose slope starts the next step.
    a: [[f64; 6]; 6],
    /// The weights of the error estimate.
    error: [f64; 7],
    /// The dense output is Hermite's cubic plus θ²(1 − θ)²·h·Σ dense\[i\]·kᵢ.
    dense: [f64; 7],
}

/// Tsitouras (2011).
#[rustfmt::skip]
pub(super) const TSIT5: Tableau = Tableau {
    c: [0.161, 0.327, 0.9, 0.9800255409045097, 1.0, 1.0],
    a: [
        [0.161, 0.0, 0.0, 0.0, 0.0, 0.0],
        [-0.008480655492356989, 0.335480655492357, 0.0, 0.0, 0.0, 0.0],
        [2.8971530571054935, -6.359448489975075, 4.3622954328695815, 0.0, 0.0, 0.0],
        [5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525, 0.0, 0.0],
        [5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383, 0.0],
        [0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774],
    ],
    error: [
        -0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629,
        0.5823571654525552, -0.45808210592918697, 1.0 / 66.0,
    ],
    dense: [
        -1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928,
        -34.87065786149661, 2.5,
    ],
};

/// Dormand and Prince (1980), with Shampine's dense output.
#[rustfmt::skip]
pub(super) const DOPRI5: Tableau = Tableau {
    c: [0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0],
    a: [
        [0.2, 0.0, 0.0, 0.0, 0.0, 0.0],
        [3.0 / 40.0, 9.0 / 40.0, 0.0, 0.0, 0.0, 0.0],
        [44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0, 0.0, 0.0, 0.0],
        [19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0, 0.0, 0.0],
        [9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0, 0.0],
        [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
    ],
    error: [
        71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0, -1.0 / 40.0,
    ],
    dense: [
        -12715105075.0 / 11282082432.0, 0.0, 87487479700.0 / 32700410799.0,
        -10690763975.0 / 1880347072.0, 701980252875.0 / 199316789632.0,
        -1453857185.0 / 822651844.0, 69997945.0 / 29380423.0,
    ],
};

/// A step takes its start and length, its first row, and the slope there.
type Start<'a, T> = [&'a [T]; 3];
/// It gives its last row, the slope there, its q, and the sum of its squared errors over those allowed.
type Finish<'a, T> = [&'a mut [T]; 4];

#[inline(always)]
fn dot<T: Number>(weights: &[f64], slopes: &[T; 7]) -> T {
    let add = |sum: T, (weight, slope): (&f64, &T)| slope.lift(*weight).times_plus(slope, &sum);
    weights.iter().zip(slopes).fold(slopes[0].lift(0.0), add)
}

impl Tableau {
    /// `field` sets the slope at a time and a state. `slopes` has room for the seven of each component.
    #[inline(always)]
    fn step<T: Plain>(
        &self,
        tolerance: Tolerance,
        mut field: impl FnMut(T, &[T], &mut [T]),
        slopes: &mut [[T; 7]],
        [clock, y, first]: Start<T>,
        [end, last, q, squares]: Finish<T>,
    ) {
        let (t, h, n) = (clock[0], clock[1], y.len());
        slopes.iter_mut().zip(first).for_each(|(slopes, &first)| slopes[0] = first);
        for stage in 1..7 {
            for ((state, y), slopes) in end.iter_mut().zip(y).zip(&*slopes) {
                *state = h.times_plus(&dot(&self.a[stage - 1][..stage], slopes), y);
            }
            field(h.times_plus(&h.lift(self.c[stage - 1]), &t), end, last);
            slopes.iter_mut().zip(&*last).for_each(|(slopes, &last)| slopes[stage] = last);
        }
        squares[0] = slopes.iter().enumerate().fold(h.lift(0.0), |sum, (i, slopes)| {
            let error = h.times(&dot(&self.error, slopes));
            sum.plus(&error.over(&tolerance.allowed(y[i], end[i])).squared())
        });
        for (i, slopes) in slopes.iter().enumerate() {
            // The cubic takes the change before rounding, so that the rounding of the end is spread.
            let change = h.times(&dot(&self.a[5], slopes));
            let [even, odd] = hermite(change, h.times(&slopes[0]), h.times(&slopes[6]));
            let quartic = h.scaled(0.25).times(&dot(&self.dense, slopes));
            (q[i], q[n + i], q[2 * n + i]) = (even.plus(&quartic), odd, quartic.negated());
        }
    }
}

pub(super) struct Embedded {
    tableau: &'static Tableau,
    tolerance: Tolerance,
    compiled: Compiled<f64, 3, 4>,
    slopes: Vec<[f64; 7]>,
    /// The slopes at both ends of the last attempt.
    first: Vec<f64>,
    last: Vec<f64>,
}

impl Embedded {
    pub(super) fn new(tableau: &'static Tableau, tolerance: Tolerance, dimension: usize) -> Self {
        let [first, last] = std::array::from_fn(|_| vec![0.0; dimension]);
        let (compiled, slopes) = (Compiled::default(), vec![[0.0; 7]; dimension]);
        Embedded { tableau, tolerance, compiled, slopes, first, last }
    }
}

impl Stepper for Embedded {
    fn terms(&self) -> usize {
        3
    }

    fn error_order(&self) -> f64 {
        5.0
    }

    fn attempt(&mut self, field: &mut Field, trial: &mut Trial, h: f64) -> f64 {
        let Embedded { tableau, tolerance, compiled, slopes, first, last } = self;
        let Trial { t, y, origin, end, q, .. } = trial;
        match origin {
            Origin::New => field.evaluate(*t, y, first),
            Origin::Next => std::mem::swap(first, last),
            Origin::Retry => {}
        }
        let (start, tape): (Start<f64>, _) = ([&[*t, h], y, first], field.tape);
        let mut squares = [0.0];
        let is_done = field.is_plain()
            && compiled.run(start, [end, last, q, &mut squares], |start, finish| {
                let slopes = &mut vec![[start[0][0]; 7]; tape.dimension];
                tableau.step(
                    *tolerance,
                    |t, y, out| tape.evaluate(t, y, out),
                    slopes,
                    start,
                    finish,
                );
            });
        if !is_done {
            let field = |t, y: &[f64], out: &mut [f64]| field.evaluate(t, y, out);
            tableau.step(*tolerance, field, slopes, start, [end, last, q, &mut squares]);
        }
        squares[0] / y.len() as f64
    }
}
