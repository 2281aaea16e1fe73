//! Shadows as long a stretch of a trajectory as it can, a window at a time, so that memory does not
//! grow with its length. A window that fails says where, and the next ends before that place.

use super::cause::Cause;
use super::mesh::Mesh;
use super::record::Record;
use super::roles::{Cut, Roles};
use super::system::System;
use super::window::{self, Failure, Request};
use crate::arith::Iv;
use crate::certificate::chain::Chain;
use crate::error::Result;
use crate::progress::Progress;

/// The usual window holds about so many numbers for its links.
const ENTRIES: usize = 1 << 18;
/// The most links of a usual window, which then stays in the cache; and of the first.
const MOST_USUAL: usize = 1 << 13;
const FIRST_LENGTH: usize = 1024;
/// A window with no seam is proved again, this many times as long.
const GROWTH: usize = 4;
/// The longest window holds so many times `ENTRIES`; or, for many variables, has up to the other number of
/// links while that is within `MAX_ENTRIES`.
const LONGEST: usize = 8;
const LONGEST_FOR_MANY: usize = 8192;
const MAX_ENTRIES: usize = 1 << 24;
/// Where each attempt costs more than a usual window's share of `SHARP`, the end of a stretch is
/// found to within one row in `RESOLUTION`.
const SHARP: usize = 4;
const RESOLUTION: usize = 64;

/// The lengths of windows, in links.
#[derive(Clone, Copy)]
pub(super) struct Lengths {
    pub(super) usual: usize,
    pub(super) longest: usize,
}

impl Lengths {
    pub(super) fn new(system: &System) -> Lengths {
        let entries = system.dimension().pow(2) + 3 * system.limbs().pow(2);
        let fitting = (ENTRIES / entries).max(64);
        Lengths {
            usual: fitting.min(MOST_USUAL),
            longest: (LONGEST * fitting).max(LONGEST_FOR_MANY.min(MAX_ENTRIES / entries)),
        }
    }
}

pub(super) struct Prover<'a> {
    pub(super) system: &'a System<'a>,
    pub(super) mesh: Mesh<'a>,
    pub(super) is_timed: bool,
    pub(super) allowed: f64,
    pub(super) progress: &'a Progress,
}

/// How a stretch ended. The mesh then starts at its last row.
pub(super) struct Ending {
    pub(super) links: usize,
    pub(super) turns: Vec<usize>,
    /// What stopped it short of the trajectory's end.
    pub(super) cause: Option<Cause>,
}

/// What is known of the stretch so far. Rows are counted in the mesh, which starts at the last seam.
struct Frontier {
    /// The links that are handed over; and for each coordinate, where it turned forward in them.
    handed: usize,
    turned: Vec<Option<usize>>,
    /// The proved chain from the seam on, with its turns.
    proved: Option<(Chain, Vec<usize>)>,
    reached: usize,
    /// The length of the next window, unless one has failed.
    length: usize,
    setback: Option<Setback>,
}

/// The shortest window that has failed.
struct Setback {
    end: usize,
    cause: Cause,
    /// The row at which to end the next window, and how far to move on from there.
    guess: usize,
    stride: usize,
    /// Whether it failed from an earlier seam, and so may only have been too long.
    is_outdated: bool,
}

impl Prover<'_> {
    /// Proves a stretch from the mesh's first row.
    pub(super) fn stretch(&mut self, record: &mut Record) -> Result<Ending> {
        let lengths = Lengths::new(self.system);
        let length = (lengths.usual / self.system.limbs().pow(4)).clamp(16, FIRST_LENGTH);
        let turned = vec![None; self.system.dimension()];
        let mut frontier =
            Frontier { handed: 0, turned, proved: None, reached: 0, length, setback: None };
        while let Some(end) = self.next_end(&mut frontier, lengths)? {
            match self.attempt(&frontier, end, lengths, record.conceded()) {
                _ if self.system.deadline.is_due() => {
                    return self.finish(frontier, record, Some(Cause::Stopped));
                }
                Ok((chain, roles)) => {
                    self.advance(&mut frontier, end, (chain, roles), record, lengths)?
                }
                Err(failure) => self.retreat(&mut frontier, end, failure),
            }
        }
        let time = self.mesh.rows.t[frontier.reached];
        let cause =
            frontier.setback.take().map(|setback| self.mesh.pile.explains(time, setback.cause));
        self.finish(frontier, record, cause)
    }

    /// The row at which the next window ends, unless the stretch is as long as it will get.
    fn next_end(&mut self, frontier: &mut Frontier, lengths: Lengths) -> Result<Option<usize>> {
        let reached = frontier.reached;
        if let Some(Setback { end, guess, is_outdated, .. }) = frontier.setback {
            let is_near_enough =
                SHARP * reached > lengths.usual && RESOLUTION * (end - reached) < reached;
            let next = self.given_row(guess, reached, end).filter(|_| !is_near_enough);
            if next.is_some() || !is_outdated {
                return Ok(next);
            }
            frontier.setback = None;
            return Ok(Some(end));
        }
        let wanted = frontier.length.max(reached + 1);
        self.mesh.extend(wanted)?;
        Ok(self.given_row(wanted, reached, self.mesh.rows.t.len()))
    }

    /// A given row strictly between `reached` and `limit`: the last up to `wanted`, or else the first.
    fn given_row(&self, wanted: usize, reached: usize, limit: usize) -> Option<usize> {
        let beyond = (wanted + 1).clamp(reached + 1, limit.max(reached + 1));
        (reached + 1..beyond).rev().chain(beyond..limit).find(|&row| self.mesh.rows.given[row])
    }

    fn attempt(
        &self,
        frontier: &Frontier,
        end: usize,
        lengths: Lengths,
        conceded: f64,
    ) -> Result<(Chain, Roles), Failure> {
        let mut chain = self.mesh.rows.part(0..=end);
        chain.timing = vec![(0.0, Iv::ZERO); if self.is_timed { end + 1 } else { 0 }];
        let pinned =
            frontier.proved.as_ref().filter(|_| frontier.handed > 0).map(|(proved, _)| proved);
        if let Some(pinned) = pinned {
            chain.set_centre(0, pinned.z(0));
        }
        let cut = match end == self.mesh.rows.links() && self.mesh.is_complete() {
            true => Cut::Never,
            false if frontier.length >= lengths.longest && 2 * end >= lengths.longest => {
                Cut::Always
            }
            false => Cut::IfHarmless,
        };
        let (first, settled) = (
            pinned.map(|pinned| pinned.shape(0)),
            Vec::from_iter(frontier.turned.iter().map(Option::is_some)),
        );
        let request = Request {
            mesh: &self.mesh.rows,
            first: first.as_ref(),
            settled: &settled,
            cut,
            conceded,
            allowed: self.allowed,
        };
        window::prove(self.system, &mut chain, &request).map(|roles| (chain, roles))
    }

    /// Hands over a proved window up to its seam, and keeps the rest.
    fn advance(
        &mut self,
        frontier: &mut Frontier,
        end: usize,
        (chain, roles): (Chain, Roles),
        record: &mut Record,
        lengths: Lengths,
    ) -> Result<()> {
        let seam = roles.seam.unwrap_or(0);
        // A seam has a time of its own, but the first row may share its time with the next.
        let used = if seam == 0 { 0 } else { self.mesh.rows.row_until(chain.t[seam]) };
        record.accept(&chain, seam)?;
        self.mesh.discard(used);
        self.progress.report(self.mesh.fraction());
        // A coordinate that is solved forward at the seam stays so.
        for (turned, &turn) in frontier.turned.iter_mut().zip(&roles.turns) {
            if turn < seam {
                turned.get_or_insert(frontier.handed + turn);
            }
        }
        let turns = roles.turns.iter().map(|turn| turn.saturating_sub(seam)).collect();
        frontier.proved = Some((chain.part(seam..=chain.links()), turns));
        (frontier.handed, frontier.reached) = (frontier.handed + seam, end - used);
        let longer = (GROWTH * frontier.reached).max(lengths.usual.min(GROWTH * frontier.length));
        frontier.length =
            longer.min(lengths.longest).max(frontier.reached + frontier.reached / GROWTH);
        if let Some(setback) = &mut frontier.setback {
            setback.end -= used;
            setback.is_outdated |= used > 0 && !setback.cause.is_obstacle();
            setback.guess =
                (frontier.reached + setback.stride).min(frontier.reached.midpoint(setback.end));
            setback.stride *= GROWTH;
        }
        Ok(())
    }

    /// Notes that the window up to `end` has failed.
    fn retreat(&self, frontier: &mut Frontier, end: usize, Failure { cause, time }: Failure) {
        let (rows, reached) = (&self.mesh.rows, frontier.reached);
        let suspect = rows.row_until(time);
        // No window can pass a link that has no enclosure.
        let is_certain = cause.is_obstacle() && suspect >= reached;
        let end = if is_certain {
            (suspect + 1..end).find(|&row| rows.given[row]).unwrap_or(end)
        } else {
            end
        };
        let stride =
            frontier.setback.as_ref().map_or(1, |setback| GROWTH * setback.stride).min(end);
        let guess = if is_certain { suspect } else { suspect.min(end - stride) };
        let guess = if guess > reached || frontier.setback.is_none() && suspect == reached {
            guess
        } else {
            reached.midpoint(end)
        };
        frontier.setback = Some(Setback { end, cause, guess, stride, is_outdated: false });
    }

    /// Hands over the rest of what is proved.
    fn finish(
        &mut self,
        frontier: Frontier,
        record: &mut Record,
        cause: Option<Cause>,
    ) -> Result<Ending> {
        let Frontier { handed, turned, proved, reached, .. } = frontier;
        let Some((chain, pending)) = proved else {
            return Ok(Ending { links: 0, turns: Vec::new(), cause });
        };
        record.accept(&chain, chain.t.len())?;
        self.mesh.discard(reached);
        let turns = turned
            .iter()
            .zip(pending)
            .map(|(turned, turn)| turned.unwrap_or(handed + turn))
            .collect();
        Ok(Ending { links: handed + chain.links(), turns, cause })
    }
}
