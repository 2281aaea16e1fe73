//! Lays a window's links anew, along the true orbit that Newton's method is finding. The mesh puts
//! each crossing where the trajectory has it, and a shadow of a rough one may have it rows away.

use super::linear::Linearisation;
use super::mesh::{Centres, Mesh};
use super::newton::{self, Framing};
use super::system::System;
use crate::arith::Iv;
use crate::certificate::Curve;
use crate::certificate::chain::Chain;
use crate::integrate::Rows;

/// The most steps of Newton's method, each on the mesh that the one before has left.
const ROUNDS: usize = 8;
/// Centres that move by less than this share of their size leave the crossings where they are.
const SETTLED: f64 = 1e-7;
/// A mesh that needs so many times the links of the one before follows no shadow.
const MOST_GROWTH: usize = 8;

/// Better guesses than these, with the same given rows. `None` if there are none.
pub(super) fn remeshed(system: &System, guesses: &Chain, framing: &impl Framing) -> Option<Chain> {
    if !system.has_switches() {
        return None;
    }
    let mut best: Option<Chain> = None;
    for _ in 0..ROUNDS {
        let mut chain = best.as_ref().unwrap_or(guesses).clone();
        let linear = Linearisation::new(system, &chain, None);
        if linear.first_gap().is_some() || system.deadline.is_due() {
            break;
        }
        let moved = newton::step(&mut chain, &linear, framing);
        if moved <= SETTLED || !chain.z.iter().all(|x| x.is_finite()) {
            break;
        }
        // Rows that are handed over were proved against a first row with no hold.
        let keeps_seam = |laid: &Chain| !framing.is_pinned() || laid.is_plain(0);
        let Some(laid) = along_centres(system, &chain).filter(keeps_seam) else { break };
        best = Some(laid);
    }
    best
}

/// The mesh that `chain` would have if the centres of its given rows were the trajectory.
fn along_centres(system: &System, chain: &Chain) -> Option<Chain> {
    let given = |chain: &Chain| Vec::from_iter((0..chain.t.len()).filter(|&k| chain.given[k]));
    let (rows, n) = (given(chain), chain.dimension);
    let mut centres = Curve::starting(chain.t[0], chain.near_centre(0), 0);
    rows[1..].iter().for_each(|&k| centres.push(chain.t[k], chain.near_centre(k), &[]));
    let mut mesh =
        Mesh::new(system, Box::new(Rows::of(&centres)), Centres::Rows, chain.exact.clone());
    mesh.extend(MOST_GROWTH * chain.t.len()).ok()?;
    if !mesh.is_complete() {
        return None;
    }
    let mut laid = mesh.rows;
    for (new, &old) in given(&laid).into_iter().zip(&rows) {
        laid.y[new * n..][..n].copy_from_slice(chain.y(old));
        laid.set_centre(new, chain.z(old));
    }
    if !chain.timing.is_empty() {
        laid.timing = vec![(0.0, Iv::ZERO); laid.t.len()];
    }
    Some(laid)
}
