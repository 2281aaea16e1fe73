//! Refines a pseudo-orbit by Newton's method on all its points at once, in O(N).

use super::encloser::in_parts;
use super::frames::{Bases, combine, dot};
use super::linear::Linearisation;
use super::roles::Roles;
use super::system::{DOUBLE, Kind, System};
use super::table::Table;
use crate::arith::Iv;
use crate::certificate::chain::Chain;
use crate::check::link::Role;

const ITERATIONS: usize = 20;
/// It is given up after so many iterations that gain nothing.
const SETBACKS: usize = 3;
/// It is done when every miss is within so many roundings; or within the other, if it gains no more.
const CONVERGED: f64 = 4.0;
const STAGNANT: f64 = 1e4;
/// A step that moves each centre by less than this share of its size leaves only rounding.
const SLIGHT: f64 = 1e-11;
/// Where it is given up within so many, the model may just round badly, and the proof is tried.
const NOISY: f64 = 1e9;
/// An orbit that decays to 0 would gain digits for ever. After two iterations, sizes below this
/// share of a variable's scale count as that.
const FLOOR: f64 = 1e-12;
/// An iteration with rug's misses gains at least about so many bits.
const BITS_GAINED: u32 = 16;

/// How the bases and the roles of a window are found, from any linearisation of it.
pub(super) trait Framing {
    fn frame(&self, chain: &Chain, linear: &Linearisation) -> (Bases, Roles);
    /// Whether the first row is given, and must not move.
    fn is_pinned(&self) -> bool;
}

/// The link that is missed by most, when Newton's method is given up.
pub(super) struct Diverged(pub(super) usize);

fn size(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |size, x| if x.abs() > size || x.is_nan() { x.abs() } else { size })
}

/// Moves the centres of `chain`, whose linearisation is `linear`, until each miss is at the level
/// of rounding.
pub(super) fn refine(
    system: &System,
    chain: &mut Chain,
    mut linear: Linearisation,
    framing: &impl Framing,
) -> Result<(), Diverged> {
    let (mut least, mut setbacks, mut suspect) = (f64::INFINITY, 0, 0);
    for iteration in 0..ITERATIONS {
        let floor = if iteration < 2 { 0.0 } else { FLOOR };
        let (link, excess) = worst(chain, &linear, floor, framing.is_pinned());
        // Even an accurate flow gains by one iteration: its centres move to the middle of the boxes.
        let has_moved = iteration > 0 || system.kind == Kind::Map;
        if (excess <= CONVERGED && has_moved) || (excess < STAGNANT && excess > 0.5 * least) {
            return finish(system, chain, linear, framing);
        }
        // Later iterations spread the trouble, so the first setback shows best where it lies.
        if setbacks == 0 {
            suspect = link;
        }
        setbacks += usize::from(excess >= least);
        if setbacks > SETBACKS && excess < NOISY {
            return finish(system, chain, linear, framing);
        }
        if setbacks > SETBACKS || !excess.is_finite() || system.deadline.is_due() {
            break;
        }
        least = least.min(excess);
        let moved = step(chain, &linear, framing);
        if moved < SLIGHT && excess < STAGNANT && chain.limbs == 1 {
            return finish(system, chain, linear, framing);
        }
        linear = Linearisation::new(system, chain, Some(linear.scales));
    }
    Err(Diverged(suspect))
}

/// One iteration. Returns the largest shift of a centre, as a share of its size.
pub(super) fn step(chain: &mut Chain, linear: &Linearisation, framing: &impl Framing) -> f64 {
    let (bases, roles) = framing.frame(chain, linear);
    correct(chain, linear, &bases, &roles, framing.is_pinned())
}

/// Accepts the centres, unless time would have to run the wrong way.
fn finish(
    system: &System,
    chain: &mut Chain,
    linear: Linearisation,
    framing: &impl Framing,
) -> Result<(), Diverged> {
    let reverses = |&k: &usize| {
        let extra = chain.timing(k).0;
        extra != 0.0 && extra.abs() >= (chain.t[k + 1] - chain.t[k]).abs()
    };
    if let Some(link) = (0..chain.links()).find(reverses) {
        return Err(Diverged(link));
    }
    refine_precisely(system, chain, linear, framing);
    Ok(())
}

/// Goes on with misses from rug and the same Jacobians, to fill the other limbs of the centres.
fn refine_precisely(
    system: &System,
    chain: &mut Chain,
    mut linear: Linearisation,
    framing: &impl Framing,
) {
    if chain.limbs == 1 {
        return;
    }
    let ((bases, roles), mut least) = (framing.frame(chain, &linear), f64::INFINITY);
    for _ in 0..(system.bits - DOUBLE).div_ceil(BITS_GAINED) {
        let mut misses = Table::new(chain.links(), chain.dimension, Iv::FAILED);
        in_parts(system, false, &mut misses, |encloser, mut part| {
            part.numbers()
                .for_each(|k| part.row(k).copy_from_slice(&encloser.precise_miss(chain, k)));
        });
        misses.rows().enumerate().for_each(|(k, miss)| linear.set_miss(k, miss));
        let excess = f64::EPSILON * worst(chain, &linear, FLOOR, framing.is_pinned()).1;
        if !(CONVERGED * system.rounding() < excess && excess < 0.01 * least) {
            return;
        }
        least = excess;
        correct(chain, &linear, &bases, &roles, framing.is_pinned());
    }
}

/// The link with the largest miss, in units of what rounding its two centres, or a number like
/// `floor`, can cause. A pinned row's own link is left to its box.
fn worst(chain: &Chain, linear: &Linearisation, floor: f64, is_pinned: bool) -> (usize, f64) {
    let centre = |k: usize| size(linear.scaled(chain.near_centre(k)));
    let roundings = |k: usize| {
        let scale = floor + centre(k + 1) + size(linear.jacobian(k).iter().copied()) * centre(k);
        (k, size(linear.miss(k).iter().copied()) / (f64::EPSILON * scale + 1e-300))
    };
    let is_worse = |next: f64, worst: f64| next > worst || (next.is_nan() && !worst.is_nan());
    (usize::from(is_pinned)..chain.links())
        .map(roundings)
        .fold((0, 0.0), |worst, next| if is_worse(next.1, worst.1) { next } else { worst })
}

/// One step of Newton's method. The system is triangular in the bases, so the coordinates are
/// solved one after another from the last, each outward from its turn. Returns the largest shift of
/// a centre, as a share of its size.
fn correct(
    chain: &mut Chain,
    linear: &Linearisation,
    bases: &Bases,
    roles: &Roles,
    is_pinned: bool,
) -> f64 {
    let (n, links) = (chain.dimension, chain.links());
    let mut shifts = Table::new(links + 1, n, 0.0);
    // What link k misses in coordinate i, after the shifts of the later coordinates.
    let rest = |shifts: &Table<f64>, k: usize, i: usize| {
        dot(&bases.vectors[k + 1][i * n..][..n], linear.miss(k))
            + (i + 1..n).map(|j| bases.entry(k, i, j) * shifts[k][j]).sum::<f64>()
    };
    for i in (0..n).rev() {
        let turn = roles.turns[i];
        for k in (0..turn).rev().chain(turn..links) {
            let (rest, own) = (rest(&shifts, k, i), bases.entry(k, i, i));
            match roles.of(k, i) {
                Role::Forward => shifts[k + 1][i] = rest + own * shifts[k][i],
                Role::Backward => shifts[k][i] = (shifts[k + 1][i] - rest) / own,
                Role::Time => {}
            }
        }
        if !is_pinned {
            centre(&mut shifts, bases, roles, i);
        }
    }
    for k in (0..links).filter(|&k| roles.timed[k]) {
        let ahead = rest(&shifts, k, 0) + bases.entry(k, 0, 0) * shifts[k][0];
        chain.timing[k].0 -= ahead / dot(&bases.vectors[k + 1][..n], linear.slope(k));
    }
    let (mut shift, mut moved) = (vec![0.0; n], 0.0);
    for k in usize::from(is_pinned)..=links {
        combine(&bases.vectors[k], &shifts[k], &mut shift);
        let share = size(shift.iter().copied()) / size(linear.scaled(chain.near_centre(k)));
        moved = size([moved, share].into_iter());
        shift.iter_mut().zip(&linear.scales).for_each(|(x, scale)| *x *= scale);
        chain.move_centre(k, &shift);
    }
    moved
}

/// Coordinate `i` is free at its turn. This chooses it there to make its shifts least, in the mean square.
fn centre(shifts: &mut Table<f64>, bases: &Bases, roles: &Roles, i: usize) {
    let (mut free, turn) = (vec![1.0; shifts.len()], roles.turns[i]);
    // Stopping early keeps subnormal numbers out.
    let faded = |x: f64| if x.abs() < 1e-30 { 0.0 } else { x };
    for k in turn..bases.links() {
        let is_absorbed = roles.of(k, i) == Role::Time;
        free[k + 1] = if is_absorbed { 0.0 } else { faded(free[k] * bases.entry(k, i, i)) };
    }
    for k in (0..turn).rev() {
        free[k] = faded(free[k + 1] / bases.entry(k, i, i));
    }
    let share = shifts.rows().zip(&free).map(|(shift, free)| shift[i] * free).sum::<f64>()
        / dot(&free, &free);
    if share.is_finite() {
        shifts.rows_mut().zip(free).for_each(|(shift, free)| shift[i] -= share * free);
    }
}
