//! Seven-stage Runge–Kutta pairs of orders 5 and 4, with their quartic dense output.

use super::dense::hermite;
use super::{Field, Origin, Stepper, Tolerance, Trial};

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

pub(super) struct Embedded {
    tableau: &'static Tableau,
    tolerance: Tolerance,
    /// The seven slopes of each component.
    slopes: Vec<[f64; 7]>,
}

#[inline(always)]
fn dot(weights: &[f64], slopes: &[f64; 7]) -> f64 {
    weights.iter().zip(slopes).fold(0.0, |sum, (weight, slope)| weight.mul_add(*slope, sum))
}

impl Embedded {
    pub(super) fn new(tableau: &'static Tableau, tolerance: Tolerance, dimension: usize) -> Self {
        Embedded { tableau, tolerance, slopes: vec![[0.0; 7]; dimension] }
    }

    /// Computes slope `S` from those before it.
    #[inline(always)]
    fn stage<const S: usize>(&mut self, field: &mut Field, trial: &Trial, h: f64) {
        for ((state, y), slopes) in field.state().iter_mut().zip(&trial.y).zip(&self.slopes) {
            *state = h.mul_add(dot(&self.tableau.a[S - 1][..S], slopes), *y);
        }
        field.run(h.mul_add(self.tableau.c[S - 1], trial.t));
        self.slopes.iter_mut().enumerate().for_each(|(i, slopes)| slopes[S] = field.output(i));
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
        match trial.origin {
            Origin::New => {
                let first = field.value(trial.t, &trial.y);
                self.slopes.iter_mut().zip(first).for_each(|(slopes, first)| slopes[0] = first);
            }
            Origin::Next => self.slopes.iter_mut().for_each(|slopes| slopes[0] = slopes[6]),
            Origin::Retry => {}
        }
        self.stage::<1>(field, trial, h);
        self.stage::<2>(field, trial, h);
        self.stage::<3>(field, trial, h);
        self.stage::<4>(field, trial, h);
        self.stage::<5>(field, trial, h);
        self.stage::<6>(field, trial, h);
        let n = trial.y.len();
        let mut sum = 0.0;
        for (i, (slopes, &end)) in self.slopes.iter().zip(&*field.state()).enumerate() {
            let error =
                h * dot(&self.tableau.error, slopes) / self.tolerance.allowed(trial.y[i], end);
            sum += error * error;
            // The cubic takes the change before rounding, so that the rounding of the end is spread.
            let change = h * dot(&self.tableau.a[5], slopes);
            let [even, odd] = hermite(change, h * slopes[0], h * slopes[6]);
            let quartic = 0.25 * h * dot(&self.tableau.dense, slopes);
            (trial.end[i], trial.q[i], trial.q[n + i], trial.q[2 * n + i]) =
                (end, even + quartic, odd, -quartic);
        }
        sum / n as f64
    }
}
