//! Finds a lower bound on the residual of every curve through a trajectory's rows: it builds
//! barriers on the likeliest steps, and lets the checker's own test judge them.

use super::setting::Setting;
use super::suspects::Suspect;
use crate::arith::{Iv, LowerBound, Real, Sloped};
use crate::certificate::least::{Barrier, LeastClaim};
use crate::certificate::{Curve, Step};
use crate::check::least::{Ball, Fence};
use crate::check::piece::EXTRA_DEGREE;
use crate::integrate::{Course, Pilot};

/// The terms of a barrier's curve.
const TERMS: usize = 11;
/// It has so many steps for each unit of the fastest rate times its length, within these limits;
/// the method may add more, up to the last number.
const FINENESS: f64 = 8.0;
const PARTS: [usize; 2] = [2, 64];
const MAX_STEPS: usize = 512;
/// The operations, times the steps, that all barriers for one measure may have.
const WORK: usize = 150_000;
/// A stiff curve's own defect is held to this share of the bound that is hoped for.
const DEFECT_SHARE: f64 = 0.01;
/// A step is passed over unless it promises this many times the bound so far.
const WORTHWHILE: f64 = 1.1;
/// The shares of the linear estimate that are tried in turn, until one is nearly reached.
const SHARES: [f64; 9] = [0.999, 0.8, 0.6, 0.4, 0.2, 0.05, 1e-2, 1e-3, 1e-5];
const NEARLY: f64 = 0.8;
/// A tube is this much wider than it must be, and its box is first guessed the other factor wider.
const MARGIN: f64 = 1.0 + 1.0 / 1024.0;
const GUESS: f64 = 1.05;
/// The most sweeps for one step of a tube or a dual, and the most guesses at a step's box.
const SWEEPS: usize = 100;
const GUESSES: usize = 8;
/// No radius is smaller.
const THINNEST: f64 = 1e-300;

/// A bound on every curve, with its proof.
#[derive(Clone, Debug)]
pub(super) struct Floor {
    pub(super) lower: LowerBound,
    pub(super) places: [usize; 2],
    pub(super) barrier: Barrier,
}

impl Floor {
    pub(super) fn claim(&self) -> LeastClaim {
        LeastClaim { lower: self.lower.value(), from: self.places[0], to: self.places[1] }
    }
}

/// The best bound that is found on the `suspects`, for residuals that are measured by `ball`.
pub(super) fn search(setting: Setting, suspects: &[Suspect], ball: Ball) -> Option<Floor> {
    setting.tape.check_series_size(TERMS + EXTRA_DEGREE, false).ok()?;
    let (fence, mut pilot) = (Fence::new(setting.tape), setting.pilot(TERMS));
    let (mut best, mut steps_left): (Option<Floor>, _) =
        (None, WORK / setting.tape.ops.len() + PARTS[0]);
    for suspect in suspects {
        let (step, ceiling) = (suspect.rows.step(0), suspect.ceiling(setting.yardstick));
        let wanted = WORTHWHILE * best.as_ref().map_or(0.0, |best| best.lower.value());
        if ceiling <= wanted || steps_left < PARTS[0] {
            break;
        }
        let Some(curve) = reference(&mut pilot, step, ball, ceiling, steps_left) else { continue };
        steps_left = steps_left.saturating_sub(curve.steps());
        let draft = Draft::new(&fence, curve, step.y1, ball);
        if let Some((level, barrier)) = draft.and_then(|draft| draft.raise(wanted)) {
            best =
                Some(Floor { lower: LowerBound::claimed(level), places: suspect.places, barrier });
        }
    }
    best.filter(|best| best.lower.value() > 0.0)
}

/// The true solution across a step, with enough rows and at most `room`.
fn reference(
    pilot: &mut Pilot,
    step: Step,
    ball: Ball,
    ceiling: f64,
    room: usize,
) -> Option<Curve> {
    let parts = ((FINENESS * pilot.stiffness(step)).ceil() as usize).clamp(PARTS[0], PARTS[1]);
    let defect: Vec<f64> =
        (0..step.y0.len()).map(|i| DEFECT_SHARE * ceiling * ball.reach(i).hi()).collect();
    let steps = [parts.min(room / 2).max(1), room.min(MAX_STEPS)];
    pilot.fly(Course { defect: &defect, steps, ..Course::across(step) })
}

/// A barrier's curve, before it has a tube.
struct Draft<'a> {
    fence: &'a Fence<'a>,
    curve: Curve,
    end: &'a [f64],
    ball: Ball<'a>,
    /// h·f and its slopes on each step, along the curve itself.
    fields: Vec<Vec<Sloped>>,
}

fn middle(x: &Iv) -> f64 {
    x.lo().midpoint(x.hi())
}

impl<'a> Draft<'a> {
    fn new(fence: &'a Fence, curve: Curve, end: &'a [f64], ball: Ball<'a>) -> Option<Self> {
        let fields = (0..curve.steps())
            .map(|k| fence.slopes(curve.step(k), |_| 0.0))
            .collect::<Option<_>>()?;
        Some(Draft { fence, curve, end, ball, fields })
    }

    fn miss(&self, i: usize) -> f64 {
        self.end[i] - self.curve.row(self.curve.steps())[i]
    }

    fn length(&self, k: usize) -> f64 {
        (self.curve.t[k + 1] - self.curve.t[k]).abs()
    }

    /// The highest level above `wanted` that a barrier is found for.
    fn raise(&self, wanted: f64) -> Option<(f64, Barrier)> {
        let (by_dual, dual) = self.best_dual();
        let estimate = by_dual.max(self.by_tube());
        if !(estimate > wanted && estimate.is_finite()) {
            return None;
        }
        let defects: Vec<_> =
            (0..self.curve.steps()).map(|k| self.fence.defect(self.curve.step(k))).collect();
        let mut best: Option<(f64, Barrier)> = None;
        for level in SHARES.map(|share| share * estimate) {
            if best.as_ref().map_or(wanted >= level, |best| best.0 >= NEARLY * level) {
                break;
            }
            let Some(tube) = self.tube(level, &defects) else { continue };
            let barrier = Barrier { curve: self.curve.clone(), tube, dual: dual.clone() };
            let Some(balance) =
                self.fence.balance(&barrier, &defects, self.end, (self.ball, level))
            else {
                continue;
            };
            // A tube for one level serves for every lower one.
            let shown = if balance.is_outside {
                level
            } else {
                level.min(balance.gap.lo() / balance.weight.hi()) / MARGIN
            };
            if balance.excludes(shown) && shown > best.as_ref().map_or(wanted, |best| best.0) {
                best = Some((shown / MARGIN, barrier));
            }
        }
        best
    }

    /// The level at which a tube in the linearised equation would just reach the second row.
    fn by_tube(&self) -> f64 {
        let mut radii = vec![0.0; self.end.len()];
        for (k, field) in self.fields.iter().enumerate() {
            let pushes: Vec<f64> = (0..radii.len())
                .map(|i| self.ball.reach(i).hi() * self.length(k) + THINNEST)
                .collect();
            let Some(next) = widened(field, &radii, &pushes) else { return 0.0 };
            radii = next;
        }
        radii.iter().enumerate().map(|(i, radius)| self.miss(i).abs() / radius).fold(0.0, f64::max)
            / MARGIN.powi(4)
    }

    /// Weights that end along the miss, or on its foremost variable; and the level that they promise.
    fn best_dual(&self) -> (f64, Vec<f64>) {
        let n = self.end.len();
        let reach = |i: usize| self.ball.reach(i).hi().max(THINNEST);
        let share = |i: usize| self.miss(i) / reach(i);
        let top = (0..n).max_by(|&a, &b| share(a).abs().total_cmp(&share(b).abs())).unwrap_or(0);
        let along: Vec<f64> = (0..n).map(|i| share(i) / share(top).abs() / reach(i)).collect();
        let foremost = (0..n).map(|i| if i == top { along[i] } else { 0.0 }).collect();
        let judged = |last: Vec<f64>| {
            let gap: f64 = last.iter().enumerate().map(|(i, x)| x * self.miss(i)).sum();
            let dual = self.dual(last);
            let supports: Vec<f64> =
                dual.chunks(n).map(|row| self.ball.support(row).hi()).collect();
            let weight: f64 = supports
                .windows(2)
                .enumerate()
                .map(|(k, s)| s[0].midpoint(s[1]) * self.length(k))
                .sum();
            (gap / weight, dual)
        };
        let candidates = [along, foremost].map(judged).into_iter();
        let sound = candidates
            .filter(|(level, dual)| level.is_finite() && dual.iter().all(|x| x.is_finite()));
        sound
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or_else(|| (0.0, vec![0.0; self.curve.y.len()]))
    }

    /// Solves λ′ = −Gᵀλ backward from `last`, by the trapezoid rule, or by Euler's in a stiff variable.
    fn dual(&self, last: Vec<f64>) -> Vec<f64> {
        let mut rows = vec![last];
        for field in self.fields.iter().rev() {
            let later = &rows[rows.len() - 1];
            let diagonal = |i: usize| field[i].slopes.get(&i).map_or(0.0, middle);
            let lag = |i: usize| if diagonal(i) < -1.0 { 1.0 } else { 0.5 };
            let mut row = later.clone();
            for _ in 0..GUESSES {
                let mut sums = later.clone();
                for (i, output) in field.iter().enumerate() {
                    for (&j, slope) in &output.slopes {
                        let own = if i == j { 0.0 } else { lag(i) * row[i] };
                        sums[j] += middle(slope) * (own + (1.0 - lag(i)) * later[i]);
                    }
                }
                row = sums
                    .iter()
                    .enumerate()
                    .map(|(i, sum)| sum / (1.0 - lag(i) * diagonal(i)))
                    .collect();
            }
            rows.push(row);
        }
        rows.into_iter().rev().flatten().collect()
    }

    /// Radii that hold every curve whose residual is within `level`.
    fn tube(&self, level: f64, defects: &[Vec<Iv>]) -> Option<Vec<f64>> {
        let n = self.end.len();
        let mut tube = vec![THINNEST; n];
        for (k, defect) in defects.iter().enumerate() {
            let push = |i: usize| {
                level * self.ball.reach(i).hi() * self.length(k) + defect[i].hi() + THINNEST
            };
            let next = self.next_radii(k, &tube[k * n..], &(0..n).map(push).collect::<Vec<_>>())?;
            tube.extend(next);
        }
        Some(tube)
    }

    /// The radii at the end of step `k`, for slopes on a box that holds them.
    fn next_radii(&self, k: usize, radii: &[f64], pushes: &[f64]) -> Option<Vec<f64>> {
        let mut next = widened(&self.fields[k], radii, pushes)?;
        for _ in 0..GUESSES {
            let guess: Vec<f64> = radii.iter().zip(&next).map(|(a, b)| GUESS * a.max(*b)).collect();
            next = widened(&self.fence.slopes(self.curve.step(k), |i| guess[i])?, radii, pushes)?;
            if next.iter().zip(&guess).all(|(radius, guess)| radius <= guess) {
                return Some(next);
            }
        }
        None
    }
}

/// Radii that have grown from `radii` by more than the errors can, at either end of a step.
fn widened(field: &[Sloped], radii: &[f64], pushes: &[f64]) -> Option<Vec<f64>> {
    let diagonal = |i: usize| field[i].slopes.get(&i).map_or(0.0, Iv::hi);
    let inflow = |i: usize, of: &[f64]| {
        let others = field[i].slopes.iter().filter(|&(&j, _)| j != i);
        MARGIN * (pushes[i] + others.map(|(&j, slope)| slope.mag() * of[j]).sum::<f64>())
    };
    let n = radii.len();
    let mut next: Vec<f64> =
        (0..n).map(|i| (radii[i] * (1.0 + diagonal(i)) + inflow(i, radii)).max(THINNEST)).collect();
    for _ in 0..SWEEPS {
        let mut has_settled = true;
        for i in 0..n {
            let needed = (radii[i] + inflow(i, &next)) / (1.0 - diagonal(i)).max(0.0);
            has_settled &= needed <= next[i] * (1.0 + (MARGIN - 1.0) / 8.0);
            next[i] = next[i].max(needed);
        }
        if has_settled {
            // Where a radius is far above what one step adds, rounding must not undo that.
            let padded = next.iter().map(|radius| radius * (1.0 + 64.0 * f64::EPSILON));
            return Some(padded.collect())
                .filter(|next: &Vec<f64>| next.iter().all(|x| x.is_finite()));
        }
    }
    None
}
