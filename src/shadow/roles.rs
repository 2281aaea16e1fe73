//! The direction in which each coordinate of a window is solved, and where the window can be cut.

use super::frames::Bases;
use crate::check::link::Role;

/// A coordinate that grows by less than e to this power is solved forward.
const NEUTRAL: f64 = 2.0;
/// The end of a window is forgotten once a coordinate has grown by this factor over the rounding.
const FORGOTTEN: f64 = 1e4;
/// A coordinate that has shrunk by e to this power since its peak has turned for good.
const TURNED: f64 = 20.0;
/// A window that must be cut gives up at least this share of its links.
const LEAST_CUT: usize = 8;

/// Whether a window is to have a seam.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cut {
    /// It ends the trajectory.
    Never,
    /// Where its end has no more effect.
    IfHarmless,
    /// It is as long as a window may be. A coordinate that would prevent a seam is solved forward.
    Always,
}

#[derive(Clone, Debug)]
pub(super) struct Roles {
    /// Coordinate i is solved backward on the links before `turns[i]`, and forward from there.
    pub(super) turns: Vec<usize>,
    /// The links whose duration is an unknown.
    pub(super) timed: Vec<bool>,
    /// A row up to which the solution hardly depends on what follows the window.
    pub(super) seam: Option<usize>,
}

impl Roles {
    /// Those of an enclosure.
    pub(super) fn forward(n: usize, links: usize) -> Roles {
        Roles { turns: vec![0; n], timed: vec![false; links], seam: None }
    }

    /// Each coordinate is solved outward from where it has grown the most, so that errors shrink
    /// both ways; but one that is `settled` is solved forward.
    pub(super) fn new(
        bases: &Bases,
        timed: Vec<bool>,
        settled: &[bool],
        cut: Cut,
        rounding: f64,
    ) -> Roles {
        let forgotten = (FORGOTTEN / rounding).ln();
        let (links, must_cut) = (bases.links(), cut == Cut::Always);
        let (mut turns, mut earliest, mut latest) = (vec![0; settled.len()], 1, links);
        for i in (0..settled.len()).filter(|&i| !settled[i]) {
            let growth = growth(bases, i);
            let peak =
                (0..=links).fold(0, |peak, k| if growth[k] > growth[peak] { k } else { peak });
            let forgets = (1..peak).rev().find(|&k| growth[peak] - growth[k] >= forgotten);
            let forgets = forgets.filter(|&k| !must_cut || LEAST_CUT * k > links);
            if must_cut && forgets.is_none() {
                continue;
            }
            turns[i] = if growth[peak] < NEUTRAL { 0 } else { peak };
            if growth[peak] - growth[links] >= TURNED && 2 * turns[i] < links {
                earliest = earliest.max(turns[i]);
            } else {
                latest = latest.min(forgets.unwrap_or(0));
            }
        }
        let has_seam = cut != Cut::Never && (earliest <= latest || (must_cut && latest > 0));
        Roles { turns, timed, seam: has_seam.then_some(latest) }
    }

    #[inline]
    pub(super) fn of(&self, k: usize, i: usize) -> Role {
        Role::of(i, self.timed[k], k < self.turns[i])
    }
}

/// The logarithm of how much coordinate `i` has grown, at each row.
fn growth(bases: &Bases, i: usize) -> Vec<f64> {
    let mut growth = vec![0.0; bases.links() + 1];
    for k in 0..bases.links() {
        growth[k + 1] = growth[k] + bases.entry(k, i, i).abs().max(1e-300).ln();
    }
    growth
}
