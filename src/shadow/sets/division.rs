//! Halves the pieces of the box that fail, or whose bounds stand out from the rest.

use super::piece::{Piece, Setting, Snapshot};
use crate::arith::Real;
use crate::certificate::chain::Chain;
use crate::check::set::{Part, halves};
use crate::error::Result;
use crate::progress::Progress;
use rayon::prelude::*;

/// A piece may stand out from the solutions by this share of their spread, plus the other number of
/// times the width of a single one.
const EXCESS: f64 = 0.04;
const ROUNDINGS: f64 = 100.0;
/// The work of all pieces, in links times the larger of the model's operations and a Jacobian's entries.
const WORK: usize = 6_000_000;
/// A piece costs at least so many links.
const OVERHEAD: usize = 40;
/// With this share of the work spent, the pieces that still fail fix an earlier end.
const FOR_THE_END: f64 = 0.6;
/// A range that seems to have no effect is still halved, as if it had this share of the largest.
const BLIND: f64 = 0.1;
/// Single solutions from 2 to this many corners show how far the pieces can hope to go.
const CORNER_BITS: usize = 3;
/// A piece is given up, and halved, after so many times the links of a single solution, plus the other number.
const BUDGET: [usize; 2] = [6, 100];
/// No range is halved more often.
const DEEPEST: i32 = 40;

/// The pieces, in the order of a claim's `splits`.
pub(super) struct Division {
    pub(super) splits: Vec<Option<usize>>,
    pub(super) pieces: Vec<Piece>,
    /// The index of the time of the grid that they are to reach.
    pub(super) goal: usize,
    /// The solution from the middle of the box.
    pub(super) middle: Piece,
    /// The one from a corner that is lost first, if that is before the middle's.
    pub(super) weakest: Option<Piece>,
    work: usize,
}

impl Setting<'_> {
    /// Goes as far as the time of the grid with the index `goal`. Polynomials serve only where the
    /// solutions are smooth and not stiff, which the one from the `middle` foretells.
    fn piece(&self, part: Part, goal: usize, middle: &Chain) -> Result<Piece> {
        let is_plain =
            middle.guides.is_empty() && middle.sides.iter().all(|side| side.hold.is_none());
        let budget = BUDGET[0] * middle.t.len() + BUDGET[1];
        if !is_plain || self.system.limbs() > 1 || super::bent::order(part.len()) == 0 {
            return self.straight_piece(part, goal, budget);
        }
        let bent = self.bent_piece(part, goal);
        if bent.at(goal).is_some() || !self.system.has_switches() {
            return Ok(bent);
        }
        let straight = self.straight_piece(bent.part.clone(), goal, budget)?;
        Ok(std::cmp::max_by_key(bent, straight, |piece| piece.snapshots.len()))
    }
}

impl Snapshot {
    /// About the least value of variable `i` and the greatest, leaving out all that is uncertain.
    pub(super) fn core(&self, i: usize) -> [f64; 2] {
        let (middle, linear) = (
            self.state[i].nearest(),
            self.effects.iter().map(|effect| effect[i].abs()).sum::<f64>(),
        );
        let sure = (2.0 * linear - 0.5 * self.state[i].width()).max(0.0);
        [middle - sure, middle + sure]
    }
}

impl Division {
    pub(super) fn new(setting: &Setting, progress: &Progress) -> Result<Division> {
        let (count, last) = (setting.ranged.ranges.len(), setting.grid.len() - 1);
        let middle = setting.straight_piece(vec![[0.5; 2]; count], last, usize::MAX)?;
        let reach =
            |single: &Piece| (0..=last).rfind(|&index| single.at(index).is_some()).unwrap_or(0);
        let single = |corner: usize| {
            let end = |j: usize| [(corner >> (j % CORNER_BITS) & 1) as f64; 2];
            setting.straight_piece((0..count).map(end).collect(), last, usize::MAX)
        };
        let corners: Vec<Piece> =
            (0..1 << count.min(CORNER_BITS)).into_par_iter().map(single).collect::<Result<_>>()?;
        let weakest =
            corners.into_iter().min_by_key(reach).filter(|corner| reach(corner) < reach(&middle));
        let goal = reach(weakest.as_ref().unwrap_or(&middle));
        let pieces = vec![setting.piece(vec![[0.0, 1.0]; count], goal.max(1), &middle.chain)?];
        let mut division = Division { splits: vec![None], pieces, goal, middle, weakest, work: 0 };
        let cost = setting.system.dimension().pow(2).max(setting.system.program.terms.len())
            * setting.system.limbs().pow(4);
        let each = (division.middle.chain.t.len() + OVERHEAD) * cost;
        while division.goal > 0 && !setting.deadline.is_due() {
            progress.report(division.work as f64 / WORK as f64);
            if division.work as f64 > FOR_THE_END * WORK as f64 && division.reached() > 0 {
                division.goal = division.reached();
            }
            let chosen = division.offenders(WORK.saturating_sub(division.work) / (2 * each));
            if chosen.is_empty() {
                break;
            }
            division.work += 2 * each * chosen.len();
            division.split(setting, chosen)?;
        }
        division.goal = division.reached();
        Ok(division)
    }

    /// The last time, up to the goal, that every piece reaches.
    fn reached(&self) -> usize {
        (0..=self.goal)
            .rfind(|&index| self.pieces.iter().all(|piece| piece.at(index).is_some()))
            .unwrap_or(0)
    }

    /// At most so many pieces to halve, the worst first, each with its range.
    fn offenders(&self, most: usize) -> Vec<(usize, usize)> {
        let Some(single) = self.middle.at(self.goal) else { return Vec::new() };
        let ends = || self.pieces.iter().filter_map(|piece| piece.at(self.goal)).chain([single]);
        let hull = |i: usize| {
            ends()
                .map(|end| end.core(i))
                .fold([f64::INFINITY, f64::NEG_INFINITY], |a, b| [a[0].min(b[0]), a[1].max(b[1])])
        };
        let hulls = Vec::from_iter((0..single.state.len()).map(hull));
        let excess = |end: &Snapshot| {
            let share = |(i, [low, high]): (usize, &[f64; 2])| {
                let rounding = single.state[i].width() + f64::EPSILON * low.abs().max(high.abs());
                let beyond = (low - end.state[i].lo()).max(end.state[i].hi() - high);
                beyond / (EXCESS * (high - low) + ROUNDINGS * rounding + f64::MIN_POSITIVE)
            };
            hulls.iter().enumerate().map(share).fold(0.0, f64::max)
        };
        // A piece that fails is worse than any other, and the more so the sooner it does.
        let badness = |piece: &Piece| {
            piece.at(self.goal).map_or(f64::MAX / (piece.snapshots.len() + 1) as f64, excess)
        };
        let mut ranked = Vec::from_iter(
            self.pieces.iter().map(badness).enumerate().filter(|(_, badness)| *badness > 1.0),
        );
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        let with_axis = |(index, _): (usize, f64)| Some((index, axis(&self.pieces[index])?));
        ranked.into_iter().filter_map(with_axis).take(most).collect()
    }

    fn split(&mut self, setting: &Setting, chosen: Vec<(usize, usize)>) -> Result<()> {
        let parts: Vec<Part> = chosen
            .iter()
            .flat_map(|&(index, axis)| halves(&self.pieces[index].part, axis))
            .collect();
        let made: Vec<Piece> = parts
            .into_par_iter()
            .map(|part| setting.piece(part, self.goal, &self.middle.chain))
            .collect::<Result<_>>()?;
        let mut replacements = Vec::from_iter(self.pieces.iter().map(|_| None));
        let mut made = made.into_iter();
        for (index, axis) in chosen {
            let halves = Vec::from_iter(made.by_ref().take(2));
            // The deadline may have cut the halves short.
            let is_worse = halves.iter().any(|half| {
                half.snapshots.len() < self.pieces[index].snapshots.len().min(self.goal + 1)
            });
            replacements[index] =
                (!(is_worse && setting.deadline.is_due())).then_some((axis, halves));
        }
        let mut old = std::mem::take(&mut self.pieces).into_iter().zip(replacements);
        for split in std::mem::take(&mut self.splits) {
            match split.map_or_else(|| old.next(), |_| None) {
                None => self.splits.push(split),
                Some((piece, None)) => {
                    self.splits.push(None);
                    self.pieces.push(piece);
                }
                Some((_, Some((axis, halves)))) => {
                    self.splits.extend([Some(axis), None, None]);
                    self.pieces.extend(halves);
                }
            }
        }
        Ok(())
    }
}

/// The range that spreads a piece the most, at any time and in any variable.
fn axis(piece: &Piece) -> Option<usize> {
    let mut weights =
        Vec::from_iter(piece.part.iter().map(|[lower, upper]| BLIND * (upper - lower)));
    let longest = weights.iter().copied().fold(0.0, f64::max);
    weights.iter_mut().for_each(|weight| *weight *= BLIND / longest);
    for i in 0..piece.snapshots.first().map_or(0, |first| first.state.len()) {
        let largest =
            |j: usize| piece.snapshots.iter().map(|at| at.effects[j][i].abs()).fold(0.0, f64::max);
        let effects = Vec::from_iter((0..weights.len()).map(largest));
        let total: f64 = effects.iter().sum();
        if !total.is_normal() {
            continue;
        }
        for (weight, effect) in weights.iter_mut().zip(effects) {
            *weight += effect / total / piece.snapshots[0].state.len() as f64;
        }
    }
    let may_halve = |&j: &usize| piece.part[j][1] - piece.part[j][0] > 0.5f64.powi(DEEPEST);
    (0..weights.len()).filter(may_halve).max_by(|&a, &b| weights[a].total_cmp(&weights[b]))
}
