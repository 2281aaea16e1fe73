//! Estimates how long a flow's link may be, and of which degree. The proof has the last word.
//!
//! Each variable is compared with itself alone, so that no estimate depends on units.

use super::scout;
use super::system::{DEGREES, DOUBLE, SPARE_BITS, System};
use crate::arith::Number;
use crate::certificate::Curve;
use crate::check::step::{Stepper, TANGENT_DEGREE};
use crate::model::{Entry, Expansion, Hold, Program, Slot};
use crate::simd::{LANES, Pack};
use std::collections::HashMap;

const TOP: usize = DEGREES[DEGREES.len() - 1];
/// The last terms of a series may be this large, beside the first.
const TOLERANCE: f64 = 1.0 / (1u64 << (DOUBLE + SPARE_BITS)) as f64;
/// The same for the series of the Jacobian. Its error counts only times a box's width.
const TANGENT_TOLERANCE: f64 = 3e-10;
/// The same for the operand of a switch.
const SWITCH_TOLERANCE: f64 = 1e-16;
/// A variable's size is that of the terms up to this one.
const LEADING: usize = 8;
/// An estimate counts if it is within these factors of the step that it was made with.
const TRUSTED: [f64; 2] = [0.3, 4.0];
/// The most trial steps for one estimate, and what a step that overflows is multiplied by.
const TRIALS: usize = 100;
const RETREAT: f64 = 1e-4;
/// A link is stiff if the Jacobian limits it, and no variable changes by more than this share.
const SLOW: f64 = 1e-2;

/// The most that a link of a wide set lasts, in the fastest time scale. The bound on its nonlinear
/// terms grows about as the exponential of three times this.
const SET_RATE: f64 = 0.5;
/// The rate limits a link that lasts more than this share of what it allows.
const NEARLY: f64 = 0.25;

/// The longest link from a point.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// With the sign of the run; NaN if there is none.
    pub(super) length: f64,
    pub(super) is_stiff: bool,
    /// The Jacobian's fastest rate, if the link lasts about as long as that allows.
    pub(super) rate: Option<f64>,
}

pub(super) struct Gauge<'a> {
    single: Stepper<'a, f64>,
    packs: Stepper<'a, Pack>,
    /// Each entry of the Jacobian whose mirror image is one too: its row, and the two slots.
    pairs: Vec<(usize, Slot, Slot)>,
    /// For each of `DEGREES`, the most that a link may last, in the Jacobian's fastest time scale.
    max_rates: [f64; DEGREES.len()],
    /// The step that `single` is expanded for, and the one to try first.
    expanded: f64,
    trial: f64,
    /// Multiplies each estimate. It falls where the proof finds them too long.
    pub(super) caution: f64,
}

fn mirrored(program: &Program) -> Vec<(usize, Slot, Slot)> {
    let slots: HashMap<_, _> =
        program.entries.iter().map(|entry| ((entry.row, entry.column), entry.slot)).collect();
    let pair =
        |entry: &Entry| Some((entry.row, entry.slot, *slots.get(&(entry.column, entry.row))?));
    program.entries.iter().filter_map(pair).collect()
}

/// The x at which the first term that the Jacobian's series of exp(x) drops is at its tolerance.
fn max_rate(degree: usize) -> f64 {
    let dropped = degree.min(TANGENT_DEGREE) + 1;
    (TANGENT_TOLERANCE * (1..=dropped).map(|k| k as f64).product::<f64>())
        .powf(1.0 / dropped as f64)
}

/// The share of the step on which the operands of these `switches` are as good as their polynomials.
fn switch_room(expansion: &Expansion<f64>, switches: &[usize]) -> f64 {
    let room = |&switch: &usize| {
        let terms = expansion.term(expansion.program.switches[switch].operand);
        let size: f64 = terms.iter().take(LEADING + 1).map(|term| term.abs()).sum();
        let rooms = terms
            .iter()
            .zip(0..)
            .skip(TOP - 2)
            .map(|(term, k)| (SWITCH_TOLERANCE * size / term.abs()).powf(f64::from(k).recip()));
        rooms.filter(|&room| room > 0.0).fold(f64::INFINITY, f64::min)
    };
    switches.iter().map(room).fold(f64::INFINITY, f64::min)
}

/// One lane of an expansion.
struct Lane<'a, 'p, T, F>(&'a Expansion<'p, T>, F);

impl<T: Number, F: Fn(&T) -> f64> Lane<'_, '_, T, F> {
    /// The largest size of term `k` beside the leading ones, over the variables that have any.
    fn weight(&self, k: usize) -> f64 {
        let (Lane(expansion, value), mut weight) = (self, 0.0);
        for i in 0..expansion.program.dimension() {
            let terms = expansion.variable(i);
            let size: f64 = terms[..=LEADING].iter().map(|term| value(term).abs()).sum();
            let share = value(&terms[k]).abs() / size.max(f64::MIN_POSITIVE / TOLERANCE);
            if size != 0.0 && (share > weight || share.is_nan()) {
                weight = share;
            }
        }
        weight
    }

    /// The share of the step at which the last two terms of a `degree` are at their tolerance.
    fn room(&self, degree: usize) -> f64 {
        let [last, before] =
            [degree, degree - 1].map(|k| (TOLERANCE / self.weight(k)).powf(1.0 / k as f64));
        if last.is_nan() { last } else { last.min(before) }
    }

    /// About the Jacobian's largest eigenvalue. The product of two mirrored entries has no units of state.
    fn rate(&self, pairs: &[(usize, Slot, Slot)]) -> f64 {
        let Lane(expansion, value) = self;
        let coupling = |&(_, a, b): &(usize, Slot, Slot)| {
            (value(&expansion.term(a)[0]) * value(&expansion.term(b)[0])).abs().sqrt()
        };
        pairs
            .chunk_by(|a, b| a.0 == b.0)
            .map(|row| row.iter().map(coupling).sum::<f64>())
            .fold(0.0, f64::max)
    }
}

impl<'a> Gauge<'a> {
    pub(super) fn new(system: &'a System) -> Self {
        let (single, packs) = (system.approximate(&0.0), system.approximate(&Pack::splat(0.0)));
        let most = if system.ranges > 0 { SET_RATE } else { f64::INFINITY };
        Gauge {
            single,
            packs,
            pairs: mirrored(&system.program),
            max_rates: DEGREES.map(|degree| max_rate(degree).min(most)),
            expanded: f64::NAN,
            trial: f64::INFINITY,
            caution: 1.0,
        }
    }

    /// After `reach`: the solution's series, and the step that they are in.
    pub(super) fn series(&self) -> (&Expansion<'a, f64>, f64) {
        (&self.single.expansion, self.expanded)
    }

    /// The longest link of the highest degree from (t, z), but no longer than `rest`.
    pub(super) fn reach(&mut self, (t, z): (f64, &[f64]), hold: Option<Hold>, rest: f64) -> Reach {
        let expansion = &mut self.single.expansion;
        expansion.hold(hold);
        expansion.evaluate(&t, z);
        expansion.differentiate(0);
        let switches = scout::active(expansion);
        let rate = Lane(expansion, |x: &f64| *x).rate(&self.pairs);
        let by_rate = self.max_rates[DEGREES.len() - 1] / rate;
        let longest = rest.abs().min(self.caution * by_rate);
        let mut h = longest.min(self.trial.abs()).copysign(rest);
        for _ in 0..TRIALS {
            expansion.solve(&t, &h, z, TOP);
            (self.expanded, self.trial) = (h, h);
            let room =
                Lane(expansion, |x: &f64| *x).room(TOP).min(switch_room(expansion, &switches));
            let length = longest.min(self.caution * room * h.abs());
            let is_finite = (0..z.len()).all(|i| expansion.variable(i)[TOP].is_finite());
            if is_finite && (TRUSTED[0]..=TRUSTED[1]).contains(&(length / h.abs())) {
                let is_slow = |i: usize| expansion.variable(i)[1].abs() <= SLOW * z[i].abs();
                let is_stiff =
                    length == longest && longest < rest.abs() && (0..z.len()).all(is_slow);
                return Reach {
                    length: length.copysign(rest),
                    is_stiff,
                    rate: (length > NEARLY * self.caution * by_rate).then_some(rate),
                };
            }
            h = if is_finite { length.copysign(rest) } else { RETREAT * h };
        }
        self.trial = f64::INFINITY;
        Reach { length: f64::NAN, is_stiff: false, rate: None }
    }

    /// After `reach`, the state that the solution has a `duration` later.
    pub(super) fn state_after(&mut self, duration: f64) -> Vec<f64> {
        let (expansion, theta) = (&self.single.expansion, duration / self.expanded);
        self.trial = duration;
        let value = |i: usize| {
            expansion.variable(i).iter().rev().fold(0.0, |sum: f64, term| sum.mul_add(theta, *term))
        };
        (0..expansion.program.dimension()).map(value).collect()
    }

    /// For each step of a trajectory, the least of `DEGREES` with which it is one link, if any.
    pub(super) fn degrees(&mut self, rows: &Curve) -> Vec<Option<usize>> {
        let mut degrees = Vec::with_capacity(rows.steps());
        for first in (0..rows.steps()).step_by(LANES) {
            let lanes = |value: &dyn Fn(usize) -> f64| {
                Pack::from_fn(|lane| value((first + lane).min(rows.steps() - 1)))
            };
            let z: Vec<Pack> = (0..rows.dimension).map(|i| lanes(&|k| rows.row(k)[i])).collect();
            let (t, h) = (lanes(&|k| rows.t[k]), lanes(&|k| rows.t[k + 1] - rows.t[k]));
            let expansion = &mut self.packs.expansion;
            expansion.evaluate(&t, &z);
            expansion.differentiate(0);
            let rates =
                Pack::from_fn(|lane| Lane(expansion, |x: &Pack| x.0[lane]).rate(&self.pairs))
                    .times(&h.abs());
            expansion.solve(&t, &h, &z, TOP);
            for lane in 0..LANES.min(rows.steps() - first) {
                let series = Lane(expansion, |x: &Pack| x.0[lane]);
                let suffices = |&(degree, max_rate): &(usize, f64)| {
                    rates.0[lane] <= max_rate
                        && [degree, degree - 1].iter().all(|&k| series.weight(k) <= TOLERANCE)
                };
                degrees.push(
                    DEGREES
                        .into_iter()
                        .zip(self.max_rates)
                        .find(suffices)
                        .map(|(degree, _)| degree),
                );
            }
        }
        degrees
    }
}
