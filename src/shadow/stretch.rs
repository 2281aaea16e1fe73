//! Proves as long a stretch of a trajectory as it can, a window at a time, so that memory does not
//! grow with its length. Where a window fails, bisection finds the last row that can be reached.

use super::linear::System;
use super::mesh::Mesh;
use super::window::{self, Request, Trouble};
use crate::arith::{Big, Iv};
use crate::certificate::chain::Chain;
use crate::error::Result;
use crate::progress::Progress;

/// The usual window holds about this many entries of Jacobians, and the largest 16 times as many.
const ENTRIES: usize = 1 << 18;

/// Takes the rows that are proved, in order.
pub(super) trait Sink {
    /// Takes the first `rows` rows of `chain`.
    fn accept(&mut self, chain: &Chain, rows: usize) -> Result<()>;
    /// A bound on the distance that the result will have in any case.
    fn conceded(&self) -> f64;
}

pub(super) struct Prover<'a> {
    pub(super) system: System<'a>,
    pub(super) mesh: Mesh<'a>,
    /// The exact start, if the solution from it is enclosed; else a shadow is sought.
    pub(super) start: Option<Vec<Big>>,
    pub(super) is_timed: bool,
    pub(super) allowed: f64,
    pub(super) progress: &'a Progress,
}

/// How a stretch ended. The mesh then starts at its last row.
pub(super) struct Ending {
    pub(super) links: usize,
    pub(super) turns: Vec<usize>,
    /// What stopped it short of the trajectory's end.
    pub(super) trouble: Option<Trouble>,
}

/// A proved chain from the mesh's first row, which is not yet handed over.
struct Proved {
    chain: Chain,
    turns: Vec<usize>,
}

impl Chain {
    /// A copy of some rows. Frames, boxes and timing are copied as far as there are any.
    fn part(&self, rows: std::ops::RangeInclusive<usize>) -> Chain {
        fn of<T: Clone>(
            values: &[T],
            width: usize,
            rows: &std::ops::RangeInclusive<usize>,
        ) -> Vec<T> {
            values.get(rows.start() * width..(rows.end() + 1) * width).unwrap_or_default().to_vec()
        }
        let n = self.dimension;
        Chain {
            t: of(&self.t, 1, &rows),
            exact: self.exact.clone(),
            given: of(&self.given, 1, &rows),
            y: of(&self.y, n, &rows),
            z: of(&self.z, n * self.limbs, &rows),
            frames: of(&self.frames, n * n, &rows),
            boxes: of(&self.boxes, n, &rows),
            timing: of(&self.timing, 1, &rows),
            ..*self
        }
    }
}

impl Prover<'_> {
    /// Proves a stretch from the mesh's first row. If `is_cautious`, it starts with a short window.
    pub(super) fn stretch(&mut self, sink: &mut dyn Sink, is_cautious: bool) -> Result<Ending> {
        let n = self.system.tape.dimension;
        let usual = (ENTRIES / (n * n + 3 * self.mesh.rows.limbs * self.mesh.rows.limbs)).max(64);
        let mut length = if is_cautious || self.start.is_some() { usual.min(1024) } else { usual };
        // The links that are handed over; and for each coordinate, where it turned forward in them.
        let (mut done, mut turned) = (0, vec![self.start.is_some().then_some(0); n]);
        let (mut proved, mut failed): (Option<Proved>, Option<(usize, Trouble)>) = (None, None);
        loop {
            let reached = proved.as_ref().map_or(0, |proved| proved.chain.links());
            // With no seam to cut at, each attempt costs the whole length, and the place is no sharp one.
            if failed.is_some_and(|(end, _)| reached > 8192 && end - reached < reached / 64) {
                break;
            }
            self.mesh.extend(length.max(reached + 1))?;
            let wanted = failed.map_or(length.max(reached + 1), |(end, _)| reached.midpoint(end));
            let Some(end) = self.end_near(wanted, reached, failed.map(|(end, _)| end)) else {
                break;
            };
            let is_last = end == self.mesh.rows.links() && self.mesh.is_complete();
            let settled: Vec<bool> = turned.iter().map(Option::is_some).collect();
            let (refines, start) = (self.start.is_none(), self.start.as_deref());
            let must_cut = !is_last && end >= 16 * usual;
            let request = Request {
                refines,
                start,
                settled: &settled,
                is_last,
                must_cut,
                conceded: sink.conceded(),
                allowed: self.allowed,
            };
            let mut chain = self.window(end, proved.as_ref().filter(|_| done > 0));
            let directions = match window::prove(&self.system, &mut chain, &request) {
                Ok(directions) => directions,
                Err(trouble) => {
                    failed = Some((end, trouble));
                    continue;
                }
            };
            let seam = directions.seam.unwrap_or(0);
            sink.accept(&chain, seam)?;
            self.mesh.discard(seam);
            self.progress.report(self.mesh.fraction());
            // A coordinate that is solved forward at the seam stays so.
            for (turned, &turn) in
                turned.iter_mut().zip(&directions.turns).filter(|(_, turn)| **turn < seam)
            {
                turned.get_or_insert(done + turn);
            }
            let turns = directions.turns.iter().map(|turn| turn.saturating_sub(seam)).collect();
            (proved, done) = (Some(Proved { chain: chain.part(seam..=end), turns }), done + seam);
            failed = failed.map(|(end, trouble)| (end - seam, trouble));
            length = (2 * (end - seam)).max(usual.min(4 * length));
        }
        let (links, pending) =
            proved.as_ref().map_or((0, &[][..]), |proved| (proved.chain.links(), &proved.turns));
        proved.iter().try_for_each(|proved| sink.accept(&proved.chain, links + 1))?;
        self.mesh.discard(links);
        let turns = turned
            .iter()
            .zip(pending)
            .map(|(turned, turn)| turned.unwrap_or(done + turn))
            .collect();
        Ok(Ending { links: done + links, turns, trouble: failed.map(|(_, trouble)| trouble) })
    }

    /// A row near `wanted` at which a window may end, strictly between `reached` and `failed`.
    /// A shadow ends at a given row.
    fn end_near(&self, wanted: usize, reached: usize, failed: Option<usize>) -> Option<usize> {
        let (rows, limit) = (&self.mesh.rows, failed.unwrap_or(self.mesh.rows.t.len()));
        let wanted = wanted.clamp(reached + 1, limit.max(reached + 1));
        (wanted..limit)
            .chain((reached + 1..wanted).rev())
            .find(|&row| self.start.is_some() || rows.given[row])
    }

    /// The mesh up to `end`. Its first row is that of `pinned`, if earlier rows are handed over.
    fn window(&self, end: usize, pinned: Option<&Proved>) -> Chain {
        let mut chain = self.mesh.rows.part(0..=end);
        chain.timing = vec![(0.0, Iv::ZERO); if self.is_timed { end + 1 } else { 0 }];
        if let Some(first) = pinned.map(|pinned| pinned.chain.part(0..=0)) {
            chain.z[..first.z.len()].copy_from_slice(&first.z);
            (chain.frames, chain.boxes) = (first.frames, first.boxes);
        }
        chain
    }
}
