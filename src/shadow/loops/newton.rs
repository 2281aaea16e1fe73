//! Newton's method on all the rows of a ring at once, in O(N).

use super::ring::{Ring, first_flag, timed_links};
use super::{Looper, Obstacle};
use crate::arith::{Iv, Number, Real, exact};
use crate::certificate::chain::Chain;
use crate::check::link::Role;
use crate::check::step::TANGENT_DEGREE;
use crate::shadow::encloser::in_parts;
use crate::shadow::frames::{Bases, combine, dot};
use crate::shadow::linear::{JACOBIAN_DEGREE, Linearisation};
use crate::shadow::roles::{Cut, Roles};
use crate::shadow::system::System;
use crate::shadow::table::Table;
use nalgebra::{DMatrix, DVector};
use rug::Rational;

const ITERATIONS: usize = 16;
/// It is given up after so many steps that are no shorter than the shortest so far.
const SETBACKS: usize = 3;
/// Steps are measured in the scales. One this short ends it, and so does one below the other that gains little.
const CONVERGED: f64 = 1e-10;
const STAGNANT: f64 = 1e-8;
/// No step is longer, and none changes a link's duration by more than the other share.
const LONGEST_STEP: f64 = 0.25;
const MOST_STRETCH: f64 = 0.6;
/// The links are laid again once one has stretched by this share; and at the end, by the other.
const OUTGROWN: f64 = 0.5;
const KEPT: f64 = 0.06;
/// Crossings are laid again if the centres have moved this far.
const OFF_SURFACE: f64 = 1e-7;
/// An orbit whose closing magnifies a miss by more is taken for one of a family.
const SINGULAR: f64 = 1e7;
/// One that magnifies it by more than this gets the best Jacobians.
const SENSITIVE: f64 = 1e2;
/// The most iterations with rug. Each must gain the other factor.
const PRECISE_ITERATIONS: usize = 100;
const PRECISE_GAIN: f64 = 0.01;

#[derive(PartialEq)]
pub(super) enum Progress {
    Settled,
    /// The links no longer suit the centres.
    Outgrown,
}

/// One step: the move of each centre in its basis, and the change of each duration.
struct Step {
    shifts: Table<f64>,
    delays: Vec<f64>,
    /// How much the closing magnifies a miss.
    gain: f64,
}

/// The linearised links, which are triangular in their bases.
struct Equations<'a> {
    linear: &'a Linearisation,
    bases: Bases,
    roles: Roles,
}

impl<'a> Equations<'a> {
    fn new(linear: &'a Linearisation, flag: &[f64], aligned: &[bool], timed: Vec<bool>) -> Self {
        let bases = Bases::carry(flag, linear, aligned);
        let mut settled = vec![false; bases.dimension];
        settled[0] = aligned.contains(&true);
        let roles = Roles::new(&bases, timed, &settled, Cut::Never, f64::EPSILON);
        Equations { linear, bases, roles }
    }

    /// What link `k` carries into coordinate `i` from the later ones, and this share of its miss.
    fn rest(&self, shifts: &Table<f64>, (k, i): (usize, usize), misses: f64) -> f64 {
        let n = self.bases.dimension;
        misses * dot(&self.bases.vectors[k + 1][i * n..][..n], self.linear.miss(k))
            + (i + 1..n).map(|j| self.bases.entry(k, i, j) * shifts[k][j]).sum::<f64>()
    }

    /// Solves the links for the shifts that have these values at the turns.
    fn sweep(&self, at_turns: &[f64], misses: f64) -> Table<f64> {
        let links = self.bases.links();
        let mut shifts = Table::new(links + 1, at_turns.len(), 0.0);
        for (i, &turn) in self.roles.turns.iter().enumerate().rev() {
            shifts[turn][i] = at_turns[i];
            for k in (0..turn).rev().chain(turn..links) {
                let (rest, own) = (self.rest(&shifts, (k, i), misses), self.bases.entry(k, i, i));
                match self.roles.of(k, i) {
                    Role::Forward => shifts[k + 1][i] = rest + own * shifts[k][i],
                    Role::Backward => shifts[k][i] = (shifts[k + 1][i] - rest) / own,
                    Role::Time => {}
                }
            }
        }
        shifts
    }

    /// How far the `shifts` move the last centre, less how far they move the first.
    fn opening(&self, shifts: &Table<f64>) -> DVector<f64> {
        let [first, last] = [0, self.bases.links()].map(|k| {
            let mut moved = DVector::zeros(self.bases.dimension);
            combine(&self.bases.vectors[k], &shifts[k], moved.as_mut_slice());
            moved
        });
        last - first
    }

    /// The step that also closes this `gap` from the first centre to the last.
    fn step(&self, gap: &[f64]) -> Option<Step> {
        let n = gap.len();
        let unit = |j: usize| Vec::from_iter((0..n).map(|i| f64::from(i == j)));
        let columns = Vec::from_iter((0..n).map(|j| self.opening(&self.sweep(&unit(j), 0.0))));
        let inverse = DMatrix::from_columns(&columns).try_inverse()?;
        let open = self.opening(&self.sweep(&vec![0.0; n], 1.0))
            + DVector::from_iterator(n, self.linear.scaled(gap));
        let shifts = self.sweep((-&inverse * open).as_slice(), 1.0);
        let delay = |k: usize| {
            let ahead = self.rest(&shifts, (k, 0), 1.0) + self.bases.entry(k, 0, 0) * shifts[k][0];
            let speed = dot(&self.bases.vectors[k + 1][..n], self.linear.slope(k));
            if self.roles.timed[k] { -ahead / speed } else { 0.0 }
        };
        Some(Step {
            delays: (0..self.bases.links()).map(delay).collect(),
            shifts,
            gain: inverse.amax(),
        })
    }

    fn move_centres(&self, chain: &mut Chain, step: &Step, share: f64) {
        let mut shift = vec![0.0; chain.dimension];
        for k in 0..=chain.links() {
            combine(&self.bases.vectors[k], &step.shifts[k], &mut shift);
            shift.iter_mut().zip(&self.linear.scales).for_each(|(x, scale)| *x *= share * scale);
            chain.move_centre(k, &shift);
        }
    }
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |size, x| if x.abs() > size || x.is_nan() { x.abs() } else { size })
}

/// The last centre, less the first and the turns of the angles.
fn gap(looper: &Looper, ring: &Ring) -> Vec<f64> {
    let (chain, like) = (&ring.chain, ring.chain.precise());
    let gap = |(i, shift): (usize, &Option<_>)| {
        let gap = chain.centre(chain.links(), i, 0.0, &like).minus(&chain.centre(0, i, 0.0, &like));
        shift.as_ref().map_or(gap.clone(), |shift| gap.minus(shift)).nearest()
    };
    ring.lap.shift(&looper.periods).iter().enumerate().map(gap).collect()
}

/// The largest of `delay` over a link's length.
fn stretch(chain: &Chain, timed: &[bool], delay: impl Fn(usize) -> f64) -> f64 {
    largest(
        (0..chain.links()).filter(|&k| timed[k]).map(|k| delay(k) / (chain.t[k + 1] - chain.t[k])),
    )
}

/// Moves the centres and the durations until every miss is at the rounding of doubles.
pub(super) fn refine(
    looper: &Looper,
    system: &System,
    ring: &mut Ring,
) -> Result<Progress, Obstacle> {
    let (timed, mut flag) = (timed_links(&ring.chain), Vec::new());
    let (mut least, mut setbacks, mut moved) = (f64::INFINITY, 0, 0.0);
    let mut degree = JACOBIAN_DEGREE;
    for _ in 0..ITERATIONS {
        if system.deadline.is_due() {
            return Err(Obstacle::Stopped);
        }
        let linear =
            Linearisation::of_degree(system, &ring.chain, Some(looper.scales.clone()), degree);
        if flag.is_empty() {
            flag = first_flag(&linear, &timed);
        }
        let equations = Equations::new(&linear, &flag, &timed, timed.clone());
        let step = equations.step(&gap(looper, ring)).ok_or(Obstacle::NotIsolated)?;
        if step.gain > SENSITIVE && degree < TANGENT_DEGREE {
            degree = TANGENT_DEGREE;
            continue;
        }
        let (chain, size) = (&mut ring.chain, largest(step.shifts.rows().flatten().copied()));
        let change = stretch(chain, &timed, |k| step.delays[k]);
        setbacks += usize::from(size >= least);
        if step.gain > SINGULAR && moved < LONGEST_STEP {
            return Err(Obstacle::NotIsolated);
        }
        if setbacks > SETBACKS || !(size + change).is_finite() {
            break;
        }
        let share = (LONGEST_STEP / size).min(MOST_STRETCH / change).min(1.0);
        equations.move_centres(chain, &step, share);
        chain
            .timing
            .iter_mut()
            .zip(&step.delays)
            .for_each(|(timing, delay)| timing.0 += share * delay);
        flag = equations.bases.vectors[chain.links()].to_vec();
        moved += share * size;
        let stretched = stretch(chain, &timed, |k| chain.timing(k).0);
        let is_converged = size.max(change) < CONVERGED || (size < STAGNANT && size > 0.5 * least);
        let is_off = system.has_switches() && moved > OFF_SURFACE;
        match (is_converged, stretched) {
            (true, ..=KEPT) if !is_off && step.gain <= SINGULAR => return Ok(Progress::Settled),
            (true, _) | (_, OUTGROWN..) => return Ok(Progress::Outgrown),
            _ if is_off && size < STAGNANT.sqrt() => return Ok(Progress::Outgrown),
            _ => least = least.min(size),
        }
    }
    Err(Obstacle::Diverged)
}

/// Goes on with misses from rug and the same Jacobians. The last link takes up all change in the
/// period, since its end may be any rational.
pub(super) fn refine_precisely(looper: &Looper, ring: &mut Ring, mut linear: Linearisation) {
    let (system, aligned, links) = (&looper.fine, timed_links(&ring.chain), ring.chain.links());
    let timed = Vec::from_iter((0..links).map(|k| aligned[k] && k + 1 == links));
    let mut end = ring.lap.end.as_deref().and_then(|end| exact::parse(end).ok());
    let mut least = f64::INFINITY;
    for _ in 0..PRECISE_ITERATIONS {
        let mut misses = Table::new(links, ring.chain.dimension, Iv::FAILED);
        in_parts(system, false, &mut misses, |encloser, mut part| {
            for k in part.numbers() {
                part.row(k).copy_from_slice(&encloser.precise_miss(&ring.chain, k));
            }
        });
        if !misses.rows().flatten().all(Iv::is_bounded) {
            return;
        }
        misses.rows().enumerate().for_each(|(k, miss)| linear.set_miss(k, miss));
        let equations =
            Equations::new(&linear, &first_flag(&linear, &aligned), &aligned, timed.clone());
        let Some(step) = equations.step(&gap(looper, ring)) else { return };
        let size = largest(step.shifts.rows().flatten().copied());
        if size.is_nan() || size >= PRECISE_GAIN * least {
            return;
        }
        equations.move_centres(&mut ring.chain, &step, 1.0);
        if let Some(delay) = Rational::from_f64(step.delays[links - 1]).filter(|_| timed[links - 1])
        {
            let time = end.or(Rational::from_f64(ring.chain.t[links])).unwrap_or_default() + delay;
            (ring.chain.t[links], ring.lap.end) = (exact::nearest(&time), Some(time.to_string()));
            ring.lap.close(&mut ring.chain, &system.program, &looper.periods);
            end = Some(time);
        }
        // The next step would be smaller by as much again.
        if size * (size / least).min(1.0) < system.rounding() && least.is_finite() {
            return;
        }
        least = size;
    }
}
