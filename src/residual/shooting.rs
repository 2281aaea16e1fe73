//! The `best` interpolant on a long, stiff or switching step: it solves u′ = f(t, u) + c accurately,
//! with rows in between, for the constant c that leads from one row to the next.

use super::interpolant::simple_curves;
use super::yardstick::{Size, Yardstick};
use crate::certificate::{Curve, Step};
use crate::integrate::dense::norm;
use crate::integrate::{Course, Field, Pilot, first_flip, instant};
use crate::model::Tape;
use nalgebra::{DMatrix, DVector};

/// The most rounds of Newton's method, and the most that may bring little.
const ROUNDS: usize = 12;
const STALLS: usize = 2;
/// A round brings little unless it cuts the residual to this share.
const PROGRESS: f64 = 0.7;
/// A curve will do once its residual is within this factor of its forcing.
const NEAR_ENOUGH: f64 = 1.3;
/// Steering alone is taken to need this many times its miss over the step's length.
const STEERING: f64 = 1.5;
/// The implicit method's defect is held to this share of the forcing; before that is known, to the
/// other share of the step's speed.
const DEFECT_SHARE: f64 = 0.05;
const FIRST_DEFECT_SHARE: f64 = 1e-6;
/// Up to so many variables each get their own sensitivity; more get a Krylov basis of at most the
/// other size, which must explain all but this share of the miss.
const FEW_VARIABLES: usize = 8;
const KRYLOV_BASIS: usize = 30;
const UNEXPLAINED: f64 = 1e-4;
/// A sensitivity is found by moving a variable by this share of its size, or by changing the
/// forcing by the other share of what is likely to be needed.
const NUDGE: f64 = 1e-7;
const STIFF_NUDGE: f64 = 1e-3;
/// A step is damped if some variable would decay by so many e-folds on it.
const DAMPED: f64 = 4.0;
/// A later flight may take this multiple of the first one's steps, plus the other number.
const LONGER: usize = 4;
const SPARE_STEPS: usize = 64;

pub(super) struct Shooter<'a> {
    terms: usize,
    field: Field<'a>,
    pilot: Pilot<'a>,
    yardstick: Yardstick<'a>,
    /// The branches that the present step keeps to, unless it follows the switches.
    held: Option<Vec<f64>>,
    /// The defect that the implicit method is held to.
    defect: Vec<f64>,
    /// The size of the last step's forcing, which hints at the next one's.
    last_forcing: Size,
    /// The Jacobian at the present step's end, if that step is damped.
    damping: Option<Vec<f64>>,
    /// The most steps of a flight after the first.
    room: usize,
}

/// The best curve that was found across a step.
pub(super) struct Bridge {
    pub(super) path: Curve,
    /// The second row, minus the true solution from the first; if that was found.
    pub(super) miss: Option<Vec<f64>>,
    /// The sampled norm of its residual, or of the best simple curve's if that is more.
    pub(super) expected: f64,
}

/// A solution across a step, and how far it ends from the step's second row.
struct Flight {
    path: Curve,
    miss: Vec<f64>,
}

impl Flight {
    fn new(path: Curve, step: Step) -> Flight {
        Flight {
            miss: step.y1.iter().zip(path.row(path.steps())).map(|(row, end)| row - end).collect(),
            path,
        }
    }

    /// The path, with its miss spread evenly over the time.
    fn steered(&self, step: Step) -> Curve {
        let mut path = self.path.clone();
        for (row, t) in path.y.chunks_mut(path.dimension).zip(&path.t) {
            let share = (t - step.t0) / (step.t1 - step.t0);
            row.iter_mut().zip(&self.miss).for_each(|(y, miss)| *y += share * miss);
        }
        let last = path.y.len() - path.dimension;
        path.y[last..].copy_from_slice(step.y1);
        path
    }
}

impl<'a> Shooter<'a> {
    pub(super) fn new(
        tape: &'a Tape,
        terms: usize,
        pilot: Pilot<'a>,
        yardstick: Yardstick<'a>,
    ) -> Self {
        let (held, defect, last_forcing, damping, room) = Default::default();
        Shooter {
            terms,
            field: Field::new(tape),
            pilot,
            yardstick,
            held,
            defect,
            last_forcing,
            damping,
            room,
        }
    }

    /// Of its own curve and the simple ones, it takes that which is least behind in either size.
    pub(super) fn bridge(&mut self, step: Step) -> Bridge {
        let (flight, miss) = self.first_flight(step);
        let shot = flight.and_then(|flight| self.shoot(step, flight));
        let simple = simple_curves(&mut self.field, step, self.terms).into_iter();
        let mut curves: Vec<_> =
            simple.map(|path| (self.yardstick.sampled(&mut self.field, &path), path)).collect();
        let rival = curves.iter().map(|(size, _)| size.norm).fold(f64::INFINITY, f64::min);
        curves.extend(shot.filter(|(_, path)| path.y.iter().chain(&path.q).all(|x| x.is_finite())));
        let least =
            curves.iter().fold(Size::INFINITE, |least, (size, _)| least.with(*size, f64::min));
        let lag = |&k: &usize| curves[k].0.over(least);
        let chosen = (0..curves.len()).min_by(|a, b| lag(a).total_cmp(&lag(b))).unwrap_or(0);
        let (size, path) = curves.swap_remove(chosen);
        Bridge { path, miss, expected: size.norm.max(rival) }
    }

    /// Newton's method on the forcing. Returns the best curve on the way, with its sampled residual.
    fn shoot(&mut self, step: Step, mut flight: Flight) -> Option<(Size, Curve)> {
        let (h, sizes) = ((step.t1 - step.t0).abs(), self.pilot.sizes(step));
        let ulps =
            self.yardstick.size(&sizes.iter().map(|size| f64::EPSILON * size).collect::<Vec<_>>());
        (self.damping, self.room) =
            (self.damping(step), LONGER * flight.path.steps() + SPARE_STEPS);
        let mut forcing = vec![0.0; sizes.len()];
        let (mut best, mut stalls): (Option<(Size, Curve)>, _) = (None, 0);
        for round in 0..ROUNDS {
            let path = flight.steered(step);
            let score = self.yardstick.sampled(&mut self.field, &path);
            let needed = self.needed(step, &flight.miss);
            // A stiff problem's first guess is trusted only where a better one would cost much.
            let is_guess_good = self.damping.is_none() || sizes.len() > FEW_VARIABLES;
            let (push, room) = match round == 0 && is_guess_good {
                true => (self.yardstick.size(&needed), STEERING * NEAR_ENOUGH),
                false => (self.yardstick.size(&forcing), NEAR_ENOUGH),
            };
            let rounding = ulps.with(ulps, |ulp, _| 4.0 * ulp * path.steps() as f64 / h);
            // Steering moves a switch off its row, unless there is next to nothing to steer.
            let follows_switch = self.held.is_none();
            let is_placed = !follows_switch || self.yardstick.size(&flight.miss).over(ulps) <= 8.0;
            let previous = best.as_ref().map_or(f64::INFINITY, |best| best.0.mean());
            stalls += usize::from(score.mean() > PROGRESS * previous || score.mean().is_infinite());
            if score.mean() < previous
                || (follows_switch && score.mean() < 2.0 * previous + rounding.mean())
            {
                (best, self.last_forcing) = (Some((score, path)), push);
            }
            let enough = push.with(rounding, |push, rounding| room * push + rounding);
            if (score.over(enough) <= 1.0 && is_placed) || stalls > STALLS {
                break;
            }
            let Some(change) = self.correction(step, &forcing, &flight, &needed) else { break };
            forcing.iter_mut().zip(change).for_each(|(force, change)| *force += change);
            self.defect = self.yardstick.allowance(self.yardstick.size(&forcing), DEFECT_SHARE);
            let Some(next) = self.fly_again(step, &forcing, &[]) else { break };
            flight = next;
        }
        best
    }

    fn damping(&mut self, step: Step) -> Option<Vec<f64>> {
        let entries = self.pilot.jacobian.at(step.t1, step.y1, self.held.as_deref());
        let decays = |(entry, (row, column)): (&f64, &(usize, usize))| {
            row == column && entry * (step.t1 - step.t0) < -DAMPED
        };
        let is_damped = entries.iter().zip(&self.pilot.jacobian.places).any(decays);
        (self.pilot.is_implicit || is_damped).then_some(entries)
    }

    /// About the forcing that cancels a miss: miss/h, and on a damped step also what holds it
    /// against the damping.
    fn needed(&self, step: Step, miss: &[f64]) -> Vec<f64> {
        let pull = match &self.damping {
            Some(entries) => self.pilot.jacobian.times(entries, miss),
            None => vec![0.0; miss.len()],
        };
        miss.iter().zip(pull).map(|(miss, pull)| miss / (step.t1 - step.t0) - pull).collect()
    }

    /// Chooses the treatment of switches, and solves with no forcing. It also returns the true
    /// solution's miss.
    ///
    /// If the rows fit the branches that the step starts on better than they fit the switching
    /// model, their solver stepped over the switch. The curve then does so too, and its residual
    /// shows what was missed.
    fn first_flight(&mut self, step: Step) -> (Option<Flight>, Option<Vec<f64>>) {
        let h = step.t1 - step.t0;
        let speeds: Vec<f64> = step.y0.iter().zip(step.y1).map(|(a, b)| (b - a) / h).collect();
        self.defect = match self.last_forcing.norm > 0.0 {
            true => self.yardstick.allowance(self.last_forcing, DEFECT_SHARE),
            false => self.yardstick.allowance(self.yardstick.size(&speeds), FIRST_DEFECT_SHARE),
        };
        let (margin, chord) =
            ((instant(step.t0, step.t1) / h.abs()).min(0.5), Step { q: &[], ..step });
        self.field.hold_at(chord.time(margin), &chord.values(margin));
        let branches = self.field.branches.clone();
        let held = self.unforced(step, Some(branches.clone()));
        let mut stays = |path: Curve| {
            (0..path.steps())
                .all(|k| first_flip(&mut self.field, path.step(k), &branches).is_none())
        };
        if branches.is_empty() || held.as_ref().is_some_and(|held| stays(held.steered(step))) {
            let miss = held.as_ref().map(|held| held.miss.clone());
            return (held, miss);
        }
        let followed = self.unforced(step, None);
        let miss = followed.as_ref().map(|followed| followed.miss.clone());
        let distance = |flight: &Option<Flight>| {
            flight.as_ref().map_or(f64::INFINITY, |flight| self.yardstick.size(&flight.miss).mean())
        };
        if distance(&followed) < 2.0 * distance(&held) {
            return (followed, miss);
        }
        self.held = Some(branches);
        (held, miss)
    }

    fn unforced(&mut self, step: Step, held: Option<Vec<f64>>) -> Option<Flight> {
        self.held = held;
        let course =
            Course { held: self.held.as_deref(), defect: &self.defect, ..Course::across(step) };
        self.pilot.fly(course).map(|path| Flight::new(path, step))
    }

    fn fly_again(&mut self, step: Step, forcing: &[f64], mesh: &[f64]) -> Option<Flight> {
        let course = Course {
            forcing,
            mesh,
            held: self.held.as_deref(),
            defect: &self.defect,
            steps: [1, self.room],
            step,
        };
        self.pilot.fly_again(course).map(|path| Flight::new(path, step))
    }

    /// The change of the forcing that cancels the miss to first order. The sensitivities come from
    /// differences: along each axis in a small system, and along a Krylov basis in a large one.
    fn correction(
        &mut self,
        step: Step,
        forcing: &[f64],
        flight: &Flight,
        needed: &[f64],
    ) -> Option<Vec<f64>> {
        let (n, h, sizes) = (forcing.len(), (step.t1 - step.t0).abs(), self.pilot.sizes(step));
        let is_small = n <= FEW_VARIABLES;
        let reach = norm(flight.miss.iter().zip(&sizes).map(|(miss, size)| miss / size)).max(1.0);
        let least = |i: usize| {
            if is_small && self.damping.is_some() { STIFF_NUDGE * needed[i].abs() } else { 0.0 }
        };
        let nudges = DVector::from_fn(n, |i, _| (NUDGE * reach * sizes[i] / h).max(least(i)));
        let target = DVector::from_column_slice(needed).component_div(&nudges);
        let (mut basis, mut images): (Vec<DVector<f64>>, Vec<DVector<f64>>) = Default::default();
        let mut change = None;
        for k in 0..n.min(KRYLOV_BASIS) {
            let mut direction = match is_small {
                true => DVector::from_fn(n, |i, _| f64::from(i == k)),
                false => images.last().unwrap_or(&target).clone(),
            };
            basis.iter().for_each(|earlier| direction -= earlier * earlier.dot(&direction));
            let Some(direction) = direction.try_normalize(0.0) else { break };
            let nudged: Vec<f64> = (0..n).map(|i| forcing[i] + nudges[i] * direction[i]).collect();
            let moved = self.fly_again(step, &nudged, &flight.path.t)?;
            let gain: Vec<f64> =
                flight.miss.iter().zip(moved.miss).map(|(miss, moved)| miss - moved).collect();
            images.push(DVector::from_vec(self.needed(step, &gain)).component_div(&nudges));
            basis.push(direction);
            let response = DMatrix::from_columns(&images);
            let (q, r) = response.clone().qr().unpack();
            let Some(weights) = r.solve_upper_triangular(&q.tr_mul(&target)) else { break };
            change = Some((DMatrix::from_columns(&basis) * &weights).component_mul(&nudges));
            let share = if self.damping.is_some() { DEFECT_SHARE } else { UNEXPLAINED };
            if !is_small && (response * weights - &target).norm() < share * target.norm() {
                break;
            }
        }
        change
            .filter(|change| change.iter().all(|x| x.is_finite()))
            .map(|change| change.data.into())
    }
}
