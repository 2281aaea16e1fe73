//! Bounds the residual on one step with inari, cutting it where the bounds are still apart.

use super::tally::{Obstacle, Spot, Tally, Window};
use crate::arith::{Big, Iv, Real};
use crate::certificate::Step;
use crate::check::piece::{Ceilings, Fault, MAX_PIECES, NORM, Piece, Residual};
use crate::integrate::instant;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// For this many pieces, a step's own bound is pressed to within a factor of 2 even if it is far
/// below the largest, so that a plot of the bounds shows where the residual is.
const LOCAL_PIECES: usize = 128;

/// For this many, a goal is pressed even where rounding errors seem to hide it.
const GOAL_PIECES: usize = 512;

/// A piece on which doubles do not decide a switch is a window if it is within this share of its
/// step. A longer one is probed with so many bits, as the checker would.
const LONGEST_WINDOW: f64 = 1e-4;
const BITS: u32 = 128;
/// Where such a piece is probed: off the dyadic grid, so that a switch at a row is not taken for a stretch.
const PROBES: [f64; 2] = [0.309, 0.727];

struct Pending {
    piece: Piece,
    ceilings: Result<Ceilings, Fault>,
}

impl Pending {
    fn height(&self) -> f64 {
        self.ceilings.as_ref().map_or(f64::INFINITY, |ceilings| ceilings.upper[NORM])
    }
}

/// A possible fault comes first, then the highest bound. Among unbounded pieces it is the earliest, so that the search
/// goes straight to the first fault; among others, the longest.
impl Ord for Pending {
    fn cmp(&self, other: &Self) -> Ordering {
        let longer = self.piece.length().total_cmp(&other.piece.length());
        let earlier = other.piece.from.total_cmp(&self.piece.from);
        let tie = if self.height().is_finite() { longer.then(earlier) } else { earlier };
        let faulty = self.ceilings.is_err().cmp(&other.ceilings.is_err());
        faulty.then(self.height().total_cmp(&other.height())).then(tie)
    }
}

impl PartialOrd for Pending {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Pending {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Pending {}

/// Proves bounds on all of `step`, or finds its obstacle. They are as tight as `Tally::enough` asks, given `known` and
/// `goal`, unless the pieces run out. The checker cuts a step at the same points, so it needs no
/// more pieces than this did.
pub(super) fn refine(
    residual: &Residual<Iv>,
    step: Step,
    known: &Tally,
    goal: Option<f64>,
) -> Tally {
    let mut search =
        Search { residual, step, known, goal, tally: Tally::new(step.y0.len()), pieces: 0 };
    let mut heap = BinaryHeap::from([search.bound(Piece::WHOLE)]);
    while let Some(pending) = heap.pop() {
        match search.examine(&pending) {
            Ok(Some(halves)) => heap.extend(halves.map(|half| search.bound(half))),
            Ok(None) => {}
            Err((theta, obstacle)) => {
                let obstacles = vec![(Spot::new(0, step, theta), obstacle)];
                return Tally { obstacles, ..Tally::new(step.y0.len()) };
            }
        }
    }
    search.tally.windows = joined(step, &search.tally.windows);
    search.tally
}

struct Search<'a> {
    residual: &'a Residual<'a, Iv>,
    step: Step<'a>,
    known: &'a Tally,
    goal: Option<f64>,
    tally: Tally,
    pieces: usize,
}

type Blocked = (f64, Obstacle);

impl Search<'_> {
    fn enough(&self) -> Vec<f64> {
        let mut enough = self.tally.enough(self.known, self.goal, self.pieces < GOAL_PIECES);
        if self.pieces < LOCAL_PIECES {
            enough[NORM] = enough[NORM].min(2.0 * self.tally.sizes[NORM].floor);
        }
        enough
    }

    fn bound(&mut self, piece: Piece) -> Pending {
        self.pieces += 1;
        Pending { piece, ceilings: self.residual.ceilings(self.step, piece, &self.enough()) }
    }

    /// Evaluates the residual at a point. Returns false if a switch is undecided there.
    fn probe(&mut self, theta: f64) -> Result<bool, Blocked> {
        let sizes = self
            .residual
            .at(self.step, theta)
            .map_err(|fault| (theta, Obstacle::Undefined(fault)))?;
        if !sizes[NORM].is_bounded() {
            return Err((theta, Obstacle::Overflow));
        }
        if !self.residual.is_steady(self.step, theta, NORM) {
            return Ok(false);
        }
        for (extreme, size) in self.tally.sizes.iter_mut().zip(sizes) {
            extreme.reach(size.lo(), Spot::new(0, self.step, theta));
            extreme.floor = extreme.floor.max(size.hi() + 2.0 * size.width());
        }
        Ok(true)
    }

    /// Takes the lower bounds from more bits, where doubles leave a switch undecided for long.
    fn probe_precisely(&mut self, theta: f64) {
        let residual = self.residual.with(Big::zero(BITS));
        let Some(sizes) = residual
            .at(self.step, theta)
            .ok()
            .filter(|_| residual.is_steady(self.step, theta, NORM))
        else {
            return;
        };
        for (extreme, size) in self.tally.sizes.iter_mut().zip(sizes) {
            extreme.reach(size.lo(), Spot::new(0, self.step, theta));
        }
    }

    /// Settles a piece, or returns its halves.
    fn examine(&mut self, pending: &Pending) -> Result<Option<[Piece; 2]>, Blocked> {
        let piece = pending.piece;
        let mut halves = piece.halves().filter(|_| self.pieces < MAX_PIECES);
        let ceilings = match &pending.ceilings {
            Ok(ceilings) if pending.height().is_finite() => ceilings,
            unbounded => {
                // A pole lies in the last of these pieces; a domain ends in the first.
                let obstacle = unbounded
                    .as_ref()
                    .map_or_else(|&fault| Obstacle::Undefined(fault), |_| Obstacle::Overflow);
                self.probe(piece.from)?;
                return halves.map(Some).ok_or((piece.point(0.5), obstacle));
            }
        };
        let too_high = |search: &Self| {
            let enough = search.enough();
            (0..enough.len()).filter(move |&size| ceilings.upper[size] > enough[size])
        };
        let mut is_window = false;
        if ceilings.switching && too_high(self).next().is_some() {
            let is_instant = piece.length() * (self.step.t1 - self.step.t0).abs()
                <= instant(self.step.t0, self.step.t1);
            let is_open = is_instant
                || !(self.probe(piece.point(PROBES[0]))? | self.probe(piece.point(PROBES[1]))?);
            is_window = is_instant || (is_open && piece.length() <= LONGEST_WINDOW);
            if is_open && !is_window {
                self.probe_precisely(piece.point(PROBES[0]));
                halves = None;
            }
        } else {
            let mut peaks: Vec<f64> = too_high(self).map(|size| ceilings.peak[size]).collect();
            peaks.sort_by(f64::total_cmp);
            peaks.dedup();
            peaks.into_iter().try_for_each(|theta| self.probe(theta).map(drop))?;
        }
        if !is_window && halves.is_some() && too_high(self).next().is_some() {
            return Ok(halves);
        }
        for (extreme, &upper) in self.tally.sizes.iter_mut().zip(&ceilings.upper) {
            let bound = if is_window { &mut extreme.upper_in_windows } else { &mut extreme.upper };
            *bound = bound.max(upper);
        }
        self.tally.windows.extend(is_window.then(|| Window::new(self.step, piece)));
        Ok(None)
    }
}

/// The windows in order, with those that touch made one.
fn joined(step: Step, windows: &[Window]) -> Vec<Window> {
    let mut pieces: Vec<Piece> = windows.iter().map(|window| window.piece).collect();
    pieces.sort_by(|a, b| a.from.total_cmp(&b.from));
    pieces.dedup_by(|next, last| {
        let touches = last.to == next.from;
        last.to = if touches { next.to } else { last.to };
        touches
    });
    pieces.into_iter().map(|piece| Window::new(step, piece)).collect()
}
