//! Refines a pseudo-orbit by Newton's method on all its points at once, in O(N).

use super::frames::{self, Directions, dot};
use super::linear::{Linearisation, System};
use super::window::{Request, Trouble};
use crate::certificate::chain::Chain;
use crate::check::link::Role;
use crate::integrate::Field;
use crate::integrate::dense::norm;

const ITERATIONS: usize = 20;

/// A window's links in their frames, once its centres no longer move.
pub(super) struct Refined {
    pub(super) linear: Linearisation,
    pub(super) directions: Directions,
    /// The links whose duration is an unknown.
    pub(super) timed: Vec<bool>,
}

impl Refined {
    #[inline]
    pub(super) fn role(&self, k: usize, i: usize) -> Role {
        Role::of(i, self.timed[k], k < self.directions.turns[i])
    }
}

fn size(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |size, x| if x.abs() > size || x.is_nan() { x.abs() } else { size })
}

/// Gives `chain` its frames and, unless it only encloses, moves its centres until each miss is at
/// the level of rounding. A first row that has a frame already is left as it is.
pub(super) fn refine(
    system: &System,
    chain: &mut Chain,
    request: &Request,
) -> Result<Refined, Trouble> {
    let (n, is_pinned) = (chain.dimension, !chain.frames.is_empty());
    let mut linear = system.linearise(chain);
    if (0..chain.links()).any(|k| !(size(linear.miss(k)) + size(linear.jacobian(k))).is_finite()) {
        return Err(Trouble::NotSmooth);
    }
    let aligned = if system.is_autonomous_flow && request.refines {
        moving(chain, &linear)
    } else {
        vec![false; chain.links()]
    };
    let timed: Vec<bool> =
        aligned.iter().map(|&aligned| aligned && !chain.timing.is_empty()).collect();
    let mut settled = request.settled.to_vec();
    settled[0] |= aligned.contains(&true);
    if !is_pinned {
        let slope = aligned[0].then(|| Field::new(system.tape).value(chain.t[0], chain.z(0)));
        chain.frames = frames::first_frame(n, slope.as_deref());
    }
    let (mut least, mut setbacks) = (f64::INFINITY, 0);
    for iteration in 0..ITERATIONS {
        let triangles = frames::carry(chain, &linear, &aligned);
        let refined = Refined {
            linear,
            directions: frames::directions(&triangles, &settled, request.must_cut),
            timed: timed.clone(),
        };
        // An orbit that decays to 0 would gain digits for ever, and never have them all.
        let floor = if iteration < 2 { 0.0 } else { 1e-12 * size(&chain.y) };
        let excess = (usize::from(is_pinned)..chain.links())
            .map(|k| roundings(chain, &refined.linear, k, floor))
            .collect::<Vec<_>>();
        let excess = size(&excess);
        // Even an accurate flow gains by one iteration: its centres move to the middle of the boxes.
        let is_done = (excess <= 4.0 && (iteration > 0 || system.order.is_none()))
            || (excess < 1e4 && excess > 0.5 * least);
        let keeps_order = (0..chain.links())
            .all(|k| chain.timing(k).0.abs() < (chain.t[k + 1] - chain.t[k]).abs());
        if (is_done && keeps_order) || !request.refines {
            return Ok(refined);
        }
        setbacks += usize::from(excess >= least);
        if is_done || setbacks > 3 || !excess.is_finite() {
            break;
        }
        least = least.min(excess);
        correct(chain, &refined, &triangles, is_pinned);
        linear = system.linearise(chain);
    }
    Err(Trouble::Diverged)
}

/// The links on which a flow has a clear direction: they move much farther than the trajectory's
/// step errs. Toward a point of rest that stops being so, and stretching time would do harm.
fn moving(chain: &Chain, linear: &Linearisation) -> Vec<bool> {
    let speed = |k: usize| norm(linear.slope(k).iter().copied());
    let fastest = (0..chain.links()).map(speed).fold(0.0, f64::max);
    let (mut moving, mut miss) = (vec![false; chain.links()], 0.0);
    for k in (0..chain.links()).rev() {
        miss = if chain.given[k + 1] { size(linear.miss(k)).max(0.5 * miss) } else { miss };
        let (travel, margin) = (
            speed(k) * (chain.t[k + 1] - chain.t[k]).abs(),
            if speed(k) > 0.01 * fastest { 10.0 } else { 1e4 },
        );
        moving[k] = travel > margin * miss + 1e-9 * size(chain.z(k)) + 1e-100;
    }
    moving
}

/// A link's miss, in units of what rounding its two centres, or a number like `floor`, can cause.
fn roundings(chain: &Chain, linear: &Linearisation, k: usize, floor: f64) -> f64 {
    let scale = floor + size(chain.z(k + 1)) + size(linear.jacobian(k)) * size(chain.z(k));
    size(linear.miss(k)) / (f64::EPSILON * scale + 1e-300)
}

/// One step of Newton's method. The system is triangular in the frames, so the coordinates are
/// solved one after another from the last, each outward from its turn.
fn correct(chain: &mut Chain, refined: &Refined, triangles: &[f64], is_pinned: bool) {
    let (n, links) = (chain.dimension, chain.links());
    let mut shifts = vec![0.0; (links + 1) * n];
    for i in (0..n).rev() {
        let turn = refined.directions.turns[i];
        for k in (0..turn).rev().chain(turn..links) {
            let (row, vector) =
                (|j: usize| triangles[(k * n + j) * n + i], &chain.frame(k + 1)[i * n..][..n]);
            let rest = dot(vector, refined.linear.miss(k))
                + (i + 1..n).map(|j| row(j) * shifts[k * n + j]).sum::<f64>();
            match refined.role(k, i) {
                Role::Forward => shifts[(k + 1) * n + i] = rest + row(i) * shifts[k * n + i],
                Role::Backward => shifts[k * n + i] = (shifts[(k + 1) * n + i] - rest) / row(i),
                Role::Time => {
                    chain.timing[k].0 -=
                        (rest + row(i) * shifts[k * n + i]) / dot(vector, refined.linear.slope(k))
                }
            }
        }
        if !is_pinned && (i > 0 || !refined.timed.contains(&true)) {
            centre(&mut shifts[i..], n, turn, |k| triangles[(k * n + i) * n + i]);
        }
    }
    for k in usize::from(is_pinned)..=links {
        for i in 0..n {
            chain.z[k * n + i] +=
                (0..n).map(|j| chain.frame(k)[j * n + i] * shifts[k * n + j]).sum::<f64>();
        }
    }
}

/// A coordinate is free at its turn. This chooses it there to make its shifts least, in the mean
/// square. They are every `stride`th of `shifts`, and link k multiplies a change by `growth(k)`.
fn centre(shifts: &mut [f64], stride: usize, turn: usize, growth: impl Fn(usize) -> f64) {
    let mut free = vec![1.0; shifts.len().div_ceil(stride)];
    // Stopping early keeps subnormal numbers out.
    let faded = |x: f64| if x.abs() < 1e-30 { 0.0 } else { x };
    (turn..free.len() - 1).for_each(|k| free[k + 1] = faded(free[k] * growth(k)));
    (0..turn).rev().for_each(|k| free[k] = faded(free[k + 1] / growth(k)));
    let share = shifts.iter().step_by(stride).zip(&free).map(|(a, b)| a * b).sum::<f64>()
        / dot(&free, &free);
    if share.is_finite() {
        shifts
            .iter_mut()
            .step_by(stride)
            .zip(free)
            .for_each(|(shift, free)| *shift -= share * free);
    }
}
