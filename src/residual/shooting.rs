//! The `best` interpolant on a long, stiff or switching step: it solves u′ = f(t, u) + c accurately,
//! with rows in between, for the constant c that leads from one row to the next.

use super::interpolant::cubic;
use crate::certificate::{Curve, Step};
use crate::integrate::dense::norm;
use crate::integrate::{
    Accuracy, Collocation, Field, March, Switches, Taylor, Tolerance, first_flip, instant,
};
use crate::model::Tape;
use nalgebra::{DMatrix, DVector};

/// The most rows that are put into one step, and the most doubles into one chunk of steps.
const MAX_ROWS: usize = 50_000;
const MAX_DOUBLES: usize = 1 << 23;
/// Stiffness is looked for after this many explicit steps.
const PATIENCE: usize = 32;
/// The most variables for which the implicit method is used.
const MAX_IMPLICIT: usize = 100;

pub(super) struct Shooter<'a> {
    tape: &'a Tape,
    terms: usize,
    field: Field<'a>,
    march: March<'a>,
    /// The defect that the implicit method is held to; `None` while the explicit one is in use.
    implicit: Option<f64>,
    /// The size of the last step's forcing, which hints at the next one's.
    last_forcing: f64,
    room: usize,
}

/// Why an accurate solution did not reach the end of its step.
enum Lost {
    Stiff,
    Failed,
}

/// A solution across a step, and how far it ends from the step's second row.
struct Flight {
    path: Curve,
    miss: Vec<f64>,
}

impl Flight {
    fn distance(&self) -> f64 {
        norm(self.miss.iter().copied())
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

/// An estimate of a curve's largest residual.
fn sampled(field: &mut Field, curve: &Curve) -> f64 {
    let samples =
        (0..curve.steps()).flat_map(|k| [0.01, 0.3, 0.5, 0.7, 0.99].map(|theta| (k, theta)));
    samples.map(|(k, theta)| curve.step(k).defect(field, theta)).fold(0.0, f64::max)
}

impl<'a> Shooter<'a> {
    pub(super) fn new(tape: &'a Tape, terms: usize) -> Self {
        let march =
            March::new(tape, Box::new(Collocation::radau(tape, Accuracy::Any)), Switches::Hold);
        Shooter {
            tape,
            terms,
            field: Field::new(tape),
            march,
            implicit: None,
            last_forcing: 0.0,
            room: 0,
        }
    }

    /// Adds the best curve that it finds across `step` to `curve`.
    pub(super) fn bridge(&mut self, step: Step, curve: &mut Curve) {
        let width = (self.terms + 1) * curve.dimension;
        self.room = MAX_ROWS.min(MAX_DOUBLES.saturating_sub(curve.q.len()) / width).max(4);
        self.field.frozen = false;
        let simple = [Vec::new(), cubic(&mut self.field, step)].map(|q| {
            let mut path = Curve::starting(step.t0, step.y0, self.terms);
            path.push(step.t1, step.y1, &q);
            (sampled(&mut self.field, &path), path)
        });
        let is_sound = |path: &Curve| path.y.iter().chain(&path.q).all(|x| x.is_finite());
        let candidates =
            self.shoot(step).into_iter().chain(simple).filter(|(_, path)| is_sound(path));
        if let Some((_, path)) = candidates.min_by(|a, b| a.0.total_cmp(&b.0)) {
            (0..path.steps())
                .map(|k| path.step(k))
                .for_each(|part| curve.push(part.t1, part.y1, part.q));
        }
    }

    /// Newton's method on the forcing. Returns the best curve on the way, with its sampled residual.
    fn shoot(&mut self, step: Step) -> Option<(f64, Curve)> {
        let (h, size) = ((step.t1 - step.t0).abs(), norm(step.y0.iter().chain(step.y1).copied()));
        let mut forcing = vec![0.0; step.y0.len()];
        let mut flight = self.first_flight(step, size)?;
        let (mut best, mut stalls): (Option<(f64, Curve)>, _) = (None, 0);
        for round in 0..12 {
            let path = flight.steered(step);
            let (score, push) = (sampled(&mut self.field, &path), norm(forcing.iter().copied()));
            let rounding = 4.0 * f64::EPSILON * size * path.steps() as f64 / h;
            let least = if round == 0 && self.implicit.is_none() {
                1.5 * flight.distance() / h
            } else {
                push
            };
            // Steering moves a switch off its row, unless there is next to nothing to steer.
            let follows_switch = self.march.switches == Switches::Follow;
            let is_placed = !follows_switch || flight.distance() <= 8.0 * f64::EPSILON * size;
            let previous = best.as_ref().map_or(f64::INFINITY, |best| best.0);
            stalls += usize::from(score > 0.7 * previous);
            if score < previous || (follows_switch && score < 2.0 * previous + rounding) {
                (best, self.last_forcing) = (Some((score, path)), push);
            }
            if (score <= 1.3 * least + rounding && is_placed) || stalls > 2 {
                break;
            }
            let Some(change) = self.correction(step, &forcing, &flight, size) else { break };
            forcing.iter_mut().zip(change.iter()).for_each(|(force, change)| *force += change);
            if self.implicit.is_some() {
                self.use_implicit(0.05 * norm(forcing.iter().copied()));
            }
            let Ok(next) = self.fly(step, &forcing, None) else { break };
            flight = next;
        }
        best
    }

    /// Chooses the method and the treatment of switches, and solves with no forcing.
    ///
    /// If the rows fit the branches that the step starts on better than they fit the switching
    /// model, their solver stepped over the switch. The curve then does so too, and its residual
    /// shows what was missed.
    fn first_flight(&mut self, step: Step, size: f64) -> Option<Flight> {
        let tolerance = Tolerance { relative: 1e-16, absolute: 1e-17 * size };
        let absolute =
            if size > 0.0 { tolerance } else { Tolerance { absolute: 1e-20, ..tolerance } };
        self.march = March::new(
            self.tape,
            Box::new(Taylor::new(self.tape, self.terms + 1, absolute)),
            Switches::Hold,
        );
        self.implicit = None;
        let margin = (instant(step.t0, step.t1) / (step.t1 - step.t0).abs()).min(0.5);
        let chord = Step { q: &[], ..step };
        self.field.hold_at(chord.time(margin), &chord.values(margin));
        let branches = self.field.branches.clone();
        let held = self.unforced(step);
        if !self.tape.has_switches() {
            return held;
        }
        let stays = |path: Curve, field: &mut Field| {
            (0..path.steps()).all(|k| first_flip(field, path.step(k), &branches).is_none())
        };
        if !held.as_ref().is_some_and(|held| stays(held.steered(step), &mut self.field)) {
            self.march.switches = Switches::Follow;
            let limit = held.as_ref().map_or(f64::INFINITY, |held| 2.0 * held.distance());
            if let Some(followed) =
                self.unforced(step).filter(|followed| followed.distance() < limit)
            {
                self.field.frozen = false;
                return Some(followed);
            }
        }
        (self.march.switches, self.field.branches) = (Switches::Hold, branches);
        held
    }

    fn unforced(&mut self, step: Step) -> Option<Flight> {
        match self.fly(step, &[], None) {
            Err(Lost::Stiff) => {
                let speed = norm(step.y0.iter().zip(step.y1).map(|(a, b)| b - a))
                    / (step.t1 - step.t0).abs();
                self.use_implicit(if self.last_forcing > 0.0 {
                    0.05 * self.last_forcing
                } else {
                    1e-6 * speed
                });
                self.fly(step, &[], None).ok()
            }
            flight => flight.ok(),
        }
    }

    fn use_implicit(&mut self, defect: f64) {
        let stepper = Collocation::radau(self.tape, Accuracy::Defect(defect));
        (self.march, self.implicit) =
            (March::new(self.tape, Box::new(stepper), self.march.switches), Some(defect));
    }

    /// Solves across the step, adaptively or on the times of `mesh`.
    fn fly(&mut self, step: Step, forcing: &[f64], mesh: Option<&[f64]>) -> Result<Flight, Lost> {
        let march = &mut self.march;
        march.field.forcing = forcing.to_vec();
        (march.field.frozen, march.field.branches) = (true, self.field.branches.clone());
        march.restart(step.t0, step.y0);
        // Begin long: every needless row costs a rounding.
        march.h = step.t1 - step.t0;
        let mut path = Curve::starting(step.t0, step.y0, self.terms);
        let mut times = mesh.unwrap_or_default().iter().copied().peekable();
        while march.trial.t != step.t1 {
            if path.steps() >= self.room + mesh.map_or(0, <[f64]>::len) {
                return Err(Lost::Failed);
            }
            while times.next_if_eq(&march.trial.t).is_some() {}
            if let Some(&next) = times.peek() {
                let (reached, _) = march
                    .propose(next, f64::INFINITY)
                    .ok()
                    .filter(|(_, error)| !error.is_nan())
                    .ok_or(Lost::Failed)?;
                march.accept(reached, &mut path);
                continue;
            }
            march.advance(step.t1, &mut path).map_err(|_| Lost::Failed)?;
            let may_change =
                self.implicit.is_none() && forcing.is_empty() && path.dimension <= MAX_IMPLICIT;
            if may_change
                && path.steps().is_multiple_of(PATIENCE)
                && is_stiff(march, self.terms + 1)
            {
                return Err(Lost::Stiff);
            }
        }
        Ok(Flight {
            miss: step.y1.iter().zip(&march.trial.y).map(|(row, end)| row - end).collect(),
            path,
        })
    }

    /// The change of the forcing that cancels the miss to first order. The sensitivities come from
    /// differences: along each axis in a small system, and along a Krylov basis in a large one.
    fn correction(
        &mut self,
        step: Step,
        forcing: &[f64],
        flight: &Flight,
        size: f64,
    ) -> Option<DVector<f64>> {
        let (n, miss) = (forcing.len(), DVector::from_column_slice(&flight.miss));
        let nudge = 1e-7 * size.max(flight.distance()) / (step.t1 - step.t0).abs();
        let (mut basis, mut images): (Vec<DVector<f64>>, Vec<DVector<f64>>) = Default::default();
        let mut change = None;
        for k in 0..n.min(30) {
            let mut direction = match n {
                ..=8 => DVector::from_fn(n, |i, _| f64::from(i == k)),
                _ => images.last().unwrap_or(&miss).clone(),
            };
            basis.iter().for_each(|earlier| direction -= earlier * earlier.dot(&direction));
            let Some(direction) = direction.try_normalize(0.0) else { break };
            let nudged: Vec<f64> =
                forcing.iter().zip(&direction).map(|(force, d)| force + nudge * d).collect();
            let moved = self.fly(step, &nudged, Some(&flight.path.t)).ok()?;
            images.push((&miss - DVector::from_vec(moved.miss)) / nudge);
            basis.push(direction);
            let response = DMatrix::from_columns(&images);
            let (q, r) = response.clone().qr().unpack();
            let Some(weights) = r.solve_upper_triangular(&q.tr_mul(&miss)) else { break };
            change = Some(DMatrix::from_columns(&basis) * &weights);
            if n > 8 && (response * weights - &miss).norm() < 1e-4 * miss.norm() {
                break;
            }
        }
        change.filter(|change| change.iter().all(|x| x.is_finite()))
    }
}

/// Whether stability, and not accuracy, limits the steps of a Taylor method of this order. The
/// fastest rate of the Jacobian comes from a few power iterations on differences.
fn is_stiff(march: &mut March, order: usize) -> bool {
    const ITERATIONS: i32 = 8;
    let (t, y) = (march.trial.t, &march.trial.y);
    let (slope, nudge) = (march.field.value(t, y), 1e-8 * norm(y.iter().copied()) + 1e-100);
    let mut direction: Vec<f64> = (0..y.len()).map(|i| (i as f64 + 1.0).sin()).collect();
    let mut growth = 1.0;
    for _ in 0..ITERATIONS {
        let length = norm(direction.iter().copied());
        let moved: Vec<f64> =
            y.iter().zip(&direction).map(|(y, d)| y + nudge * d / length).collect();
        direction =
            march.field.value(t, &moved).iter().zip(&slope).map(|(a, b)| (a - b) / nudge).collect();
        growth *=
            (norm(direction.iter().copied()) * march.h.abs()).powf(1.0 / f64::from(ITERATIONS));
    }
    growth.is_finite() && growth > order as f64 / 6.0
}
