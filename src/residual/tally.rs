//! The running bounds on each size of the residual, and how tight they need to be.

use crate::arith::{Iv, Number, Real};
use crate::certificate::Step;
use crate::check::piece::{COMPONENTS, Fault, NORM, Piece, RELATIVE};
use crate::model::graph::Id;

/// An upper bound is good enough once it is within this much of a value that is reached.
const GAP: f64 = 0.004;
/// Claims are padded by this much, so that the checker need not be as tight as the search.
pub(super) const PAD: f64 = 1e-4;
/// Up to this many components are each bounded to within `GAP`; more, to within a half.
const TIGHT_COMPONENTS: usize = 16;
/// A component under this share of the norm is not worth refining.
const NEGLIGIBLE: f64 = 1e-4;
/// Nor is a scaled residual under this, which is rounding.
const SCALED_NOISE: f64 = 1e-11;

/// A point of a curve.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spot {
    pub(super) step: usize,
    pub(super) theta: f64,
    pub(super) time: f64,
}

impl Spot {
    pub(super) fn new(index: usize, step: Step, theta: f64) -> Spot {
        Spot { step: index, theta, time: step.time(theta) }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extreme {
    /// Proved to be reached at `spot`.
    pub(super) lower: f64,
    pub(super) spot: Option<Spot>,
    /// No cutting of steps can bring the upper bound below this, given the rounding errors.
    pub(super) floor: f64,
    /// Proved outside the windows, and inside them.
    pub(super) upper: f64,
    pub(super) upper_in_windows: f64,
}

impl Extreme {
    pub(super) fn reach(&mut self, lower: f64, spot: Spot) {
        if lower > self.lower {
            (self.lower, self.spot) = (lower, Some(spot));
        }
        self.floor = self.floor.max(lower);
    }

    /// The bound that holds everywhere.
    pub(super) fn overall(&self) -> f64 {
        self.upper.max(self.upper_in_windows)
    }
}

/// A short piece around a switch, where the residual may be as large as the jump in f.
#[derive(Clone, Copy, Debug)]
pub(super) struct Window {
    pub(super) spot: Spot,
    pub(super) piece: Piece,
    /// At least its length in time.
    pub(super) duration: f64,
}

impl Window {
    pub(super) fn new(step: Step, piece: Piece) -> Window {
        let length = |from: f64, to: f64| Iv::point(to).minus(&Iv::point(from)).abs();
        let duration = length(step.t0, step.t1).times(&length(piece.from, piece.to)).hi();
        Window { spot: Spot::new(0, step, piece.point(0.5)), piece, duration }
    }
}

/// Why a step has no finite bound.
#[derive(Clone, Copy, Debug)]
pub(super) enum Obstacle {
    Undefined(Fault),
    Overflow,
}

impl Obstacle {
    /// The term of the model that is to blame, if one is.
    pub(super) fn term(self) -> Option<Id> {
        match self {
            Obstacle::Undefined(fault) => Some(fault.term),
            Obstacle::Overflow => None,
        }
    }
}

/// What is proved about some steps, which are counted from the first of them.
#[derive(Clone, Debug)]
pub(super) struct Tally {
    pub(super) sizes: Vec<Extreme>,
    pub(super) windows: Vec<Window>,
    /// The steps that have no bound. No upper bound speaks of them.
    pub(super) obstacles: Vec<(Spot, Obstacle)>,
    /// Estimates of each variable's pace, if the scaled residual is to be bounded tightly too.
    pub(super) paces: Vec<f64>,
}

impl Tally {
    pub(super) fn new(dimension: usize) -> Tally {
        Tally {
            sizes: vec![Extreme::default(); dimension + COMPONENTS],
            windows: Vec::new(),
            obstacles: Vec::new(),
            paces: Vec::new(),
        }
    }

    /// Tells `refine` that only the norm matters, and only down to `enough`.
    pub(super) fn for_norm(dimension: usize, enough: f64) -> Tally {
        let mut levels = Tally::new(dimension);
        levels.sizes[NORM].upper = enough;
        levels.sizes[RELATIVE..].iter_mut().for_each(|size| size.upper = f64::INFINITY);
        levels
    }

    /// The bound on the norm outside the windows; infinite if a step has none.
    pub(super) fn norm(&self) -> f64 {
        if self.obstacles.is_empty() { self.sizes[NORM].upper } else { f64::INFINITY }
    }

    /// The same bounds, without the lists: what later steps need to know.
    pub(super) fn levels(&self) -> Tally {
        Tally { sizes: self.sizes.clone(), paces: self.paces.clone(), ..Tally::new(0) }
    }

    /// Takes in the tally of steps that start at `first`.
    pub(super) fn merge(&mut self, other: &Tally, first: usize) {
        let moved = |spot: Spot| Spot { step: spot.step + first, ..spot };
        for (own, other) in self.sizes.iter_mut().zip(&other.sizes) {
            if let Some(spot) = other.spot {
                own.reach(other.lower, moved(spot));
            }
            own.floor = own.floor.max(other.floor);
            own.upper = own.upper.max(other.upper);
            own.upper_in_windows = own.upper_in_windows.max(other.upper_in_windows);
        }
        self.windows.extend(
            other.windows.iter().map(|window| Window { spot: moved(window.spot), ..*window }),
        );
        self.obstacles
            .extend(other.obstacles.iter().map(|&(spot, obstacle)| (moved(spot), obstacle)));
    }

    /// For each size, an upper bound that is good enough, given this tally and `known`. A `goal`
    /// for the norm is pressed until it is proved, refuted or missed; and unless the search is
    /// `stubborn`, only until it is lost in rounding.
    pub(super) fn enough(&self, known: &Tally, goal: Option<f64>, stubborn: bool) -> Vec<f64> {
        let both = |size: usize, part: fn(&Extreme) -> f64| {
            part(&self.sizes[size]).max(part(&known.sizes[size]))
        };
        let level = |size: usize, gap: f64| {
            (both(size, |e| e.floor) * (1.0 + gap)).max(both(size, |e| e.upper))
        };
        let component_gap =
            if self.sizes.len() <= COMPONENTS + TIGHT_COMPONENTS { GAP } else { 0.5 };
        let shares = known.paces.iter().zip(COMPONENTS..).filter(|&(&pace, _)| pace > 0.0);
        let scaled =
            shares.map(|(pace, size)| level(size, GAP) / pace).fold(SCALED_NOISE, f64::max);
        let enough_for = |size: usize| match (size, goal) {
            (NORM, Some(goal)) if both(NORM, |e| e.lower) * (1.0 - 2.0 * PAD) <= goal => {
                let least = if stubborn {
                    both(NORM, |e| e.lower.max(e.upper))
                } else {
                    level(NORM, PAD / 8.0)
                };
                level(NORM, GAP).min(goal * (1.0 - 2.0 * PAD)).max(least)
            }
            (COMPONENTS.., _) => {
                let own = level(size, component_gap).max(NEGLIGIBLE * level(NORM, GAP));
                let pace = known.paces.get(size - COMPONENTS);
                pace.map_or(own, |pace| own.min(level(size, GAP).max(scaled * pace)))
            }
            _ => level(size, GAP),
        };
        (0..self.sizes.len()).map(enough_for).collect()
    }
}
