//! Finds the links of a shadow on which time may stretch.

use super::linear::Linearisation;
use super::system::{Kind, System};
use crate::certificate::chain::Chain;
use crate::integrate::dense::norm;

/// A link moves if it travels this many times as far as the trajectory errs; or the other, if it is
/// slower than `SLOW` times the fastest; and more than `RESTING` times its own size.
const CLEAR_MARGIN: f64 = 10.0;
const SLOW_MARGIN: f64 = 1e4;
const SLOW: f64 = 0.01;
const RESTING: f64 = 1e-9;
/// Nor does one move that travels less than this share of the orbit's size.
const AT_REST: f64 = 1e-13;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wariness {
    /// A link is held against the errors of the steps just after it.
    Usual,
    /// It is taken for a slow one, and held against those of all steps too.
    High,
}

/// The links on which a flow has a clear direction: they move much farther than the trajectory's
/// step errs. Toward a point of rest that stops being so, and stretching time would do harm.
pub(super) fn moving(
    system: &System,
    chain: &Chain,
    linear: &Linearisation,
    wariness: Wariness,
) -> Vec<(f64, bool)> {
    if system.kind != Kind::Autonomous {
        return Vec::new();
    }
    let speeds: Vec<f64> =
        (0..chain.links()).map(|k| norm(linear.slope(k).iter().copied())).collect();
    let fastest = speeds.iter().copied().fold(0.0, f64::max);
    let misses = (0..chain.links()).map(|k| norm(linear.miss(k).iter().copied()));
    let worst = if wariness == Wariness::High { misses.fold(0.0, f64::max) } else { 0.0 };
    let (mut moving, mut miss) = (vec![(0.0, false); chain.links()], 0.0);
    for (k, &speed) in speeds.iter().enumerate().rev() {
        if chain.given[k + 1] {
            miss = norm(linear.miss(k).iter().copied()).max(0.5 * miss);
        }
        let is_fast = speed > SLOW * fastest && wariness == Wariness::Usual;
        let margin = if is_fast { CLEAR_MARGIN } else { SLOW_MARGIN } * miss + CLEAR_MARGIN * worst;
        let least = margin + RESTING * norm(linear.scaled(chain.near_centre(k))) + AT_REST;
        moving[k] = (chain.t[k], speed * (chain.t[k + 1] - chain.t[k]).abs() > least);
    }
    moving
}
