//! Finds boxes around the centres of a window, and runs the checker's local test on them.

use super::encloser::{Starts, in_parts, widened};
use super::padded;
use super::roles::Roles;
use super::rows::Shape;
use super::survey::Survey;
use super::system::System;
use super::table::Table;
use crate::arith::{Enclosing, Iv, Number, Real};
use crate::certificate::chain::Chain;
use crate::check::link::{Link, Role};
use crate::deadline::Deadline;
use std::sync::atomic::AtomicUsize;

/// A link is enclosed on a box this much larger than the one expected. More saves rounds, and
/// costs its square in the nonlinear terms.
const HEADROOM: f64 = 1.25;
/// The most rounds of enclosing the links and solving for the boxes.
const ROUNDS: usize = 12;
const LATE_ROUNDS: usize = 2;
/// Where coordinates are solved both ways, each box gets this share of its link's error, and of its
/// own width, to spare. Sweeps then settle after a few.
const ERROR_MARGIN: f64 = 0.02;
const OWN_MARGIN: f64 = 1e-9;
/// A box at a seam is this much larger than it needs to be, for the next window to fit in.
const SEAM: f64 = 4.0;
/// A slack must have some width, to mark its link as timed.
const LEAST_SLACK: f64 = 1e-290;
/// The lag after a reset is this many times what it needs to be.
const LAG_ROOM: f64 = 1.001;

pub(super) struct Boxes<'a> {
    system: &'a System<'a>,
    roles: &'a Roles,
    /// Whether the first box is given.
    is_pinned: bool,
    /// The columns of each link, in its frames.
    links: Table<Iv>,
    /// The least box at the seam: what the next window needs if it sharpens nothing.
    at_seam: Vec<Iv>,
}

/// The first link that is not proved. In an enclosure, all before it are.
#[derive(Clone, Copy)]
pub(super) struct Misfit(pub(super) usize);

impl<'a> Boxes<'a> {
    /// Gives `chain`, which has its frames, the boxes that it would need if its links were linear.
    pub(super) fn estimate(
        system: &'a System,
        chain: &mut Chain,
        survey: &Survey,
        roles: &'a Roles,
        first: Option<&Shape>,
    ) -> Self {
        let n = chain.dimension;
        chain.boxes = vec![Iv::ZERO; chain.t.len() * n];
        if let Some(first) = first {
            chain.frames[..n * n].copy_from_slice(&first.frame);
            chain.boxes[..n].copy_from_slice(&first.sides);
        }
        let links = Table::new(chain.links(), n * (n + 2), Iv::FAILED);
        let mut boxes =
            Boxes { system, roles, is_pinned: first.is_some(), links, at_seam: Vec::new() };
        boxes.enclose(chain, survey, Starts::Centre, &vec![true; chain.links()]);
        boxes.sweep(chain, chain.links());
        boxes.at_seam = roles.seam.map_or(Vec::new(), |seam| chain.r#box(seam).to_vec());
        boxes
    }

    /// The error that link `k` adds, in its second frame.
    pub(super) fn error(&self, k: usize) -> &[Iv] {
        let n = self.system.dimension();
        &self.links[k][n * n..][..n]
    }

    /// Narrows the misses of the `chosen` links with rug, and estimates again.
    pub(super) fn sharpen(&mut self, chain: &mut Chain, survey: &mut Survey, chosen: &[bool]) {
        in_parts(
            self.system,
            survey.is_tiny(self.system),
            &mut survey.sheets,
            |encloser, mut part| {
                let mut links: Vec<usize> =
                    part.numbers().filter(|&k| chosen.get(k) == Some(&true)).collect();
                encloser.sharpen(chain, &mut links, &mut part);
            },
        );
        self.enclose(chain, survey, Starts::Centre, chosen);
        chain.boxes[usize::from(self.is_pinned) * chain.dimension..].fill(Iv::ZERO);
        self.sweep(chain, chain.links());
    }

    /// Widens the boxes until every link passes the test. After the `deadline`, it makes do with
    /// few rounds.
    pub(super) fn prove(
        mut self,
        chain: &mut Chain,
        survey: &Survey,
        deadline: &Deadline,
    ) -> Result<(), Misfit> {
        let is_forward = self.roles.turns.iter().all(|&turn| turn == 0);
        let (mut radii, mut end) =
            (Table::new(chain.links(), chain.dimension + 1, -1.0), chain.links());
        for round in 0.. {
            // The test counts only for a link whose box lies within the radii of its enclosure.
            let stale: Vec<bool> = (0..end).map(|k| outgrow(chain, k, &mut radii[k])).collect();
            let fresh = stale.iter().position(|&stale| stale).unwrap_or(end);
            let is_last = round == ROUNDS || (round >= LATE_ROUNDS && deadline.is_due());
            if fresh == end || is_last {
                let holds = |&k: &usize| {
                    let is_before_turn = |i: usize| k < self.roles.turns[i];
                    Link(&self.links[k]).holds_by(padded::solve, chain, k, is_before_turn)
                };
                let proved =
                    (0..fresh).find(|k| !holds(k) || !is_bounded(chain, *k)).unwrap_or(fresh);
                if proved == end || is_last {
                    let passed = chain.pass(&self.system.program, proved, |_, least| {
                        LAG_ROOM * least + LEAST_SLACK
                    });
                    let proved = passed.map_or_else(|row| row.saturating_sub(1), |()| proved);
                    return if proved == chain.links() { Ok(()) } else { Err(Misfit(proved)) };
                }
            }
            self.enclose(chain, survey, Starts::Within(&radii), &stale);
            let is_lost = |&k: &usize| stale[k] && !self.links[k].iter().all(Iv::is_bounded);
            end = (0..end).find(is_lost).unwrap_or(end);
            if self.system.deadline.is_due() || (end < chain.links() && !is_forward) {
                return Err(Misfit(if is_forward { 0 } else { end }));
            }
            self.sweep(chain, end);
        }
        unreachable!("the last round returns")
    }

    fn enclose(&mut self, chain: &Chain, survey: &Survey, starts: Starts, chosen: &[bool]) {
        let lost = AtomicUsize::new(usize::MAX);
        in_parts(self.system, survey.is_tiny(self.system), &mut self.links, |encloser, part| {
            let links = part.numbers().filter(|&k| chosen.get(k) == Some(&true)).collect();
            encloser.links((chain, &survey.sheets), starts, links, part, &lost);
        });
    }

    /// Solves each equation of the links before `end` for its unknown: forward, backward, and
    /// forward again for the coordinates that the backward ones drive.
    fn sweep(&self, chain: &mut Chain, end: usize) {
        let turns = &self.roles.turns;
        let first_forward = turns.iter().copied().min().unwrap_or(0);
        let last_backward = turns.iter().copied().max().unwrap_or(0);
        let margin = if last_backward > 0 { 1.0 } else { 0.0 };
        let forward = |chain: &mut Chain| {
            for k in first_forward..end {
                for i in (0..turns.len()).filter(|&i| self.roles.of(k, i) != Role::Backward) {
                    self.solve(chain, k, i, margin);
                }
            }
        };
        forward(chain);
        if last_backward == 0 {
            return;
        }
        for k in (usize::from(self.is_pinned)..last_backward).rev() {
            for i in (0..turns.len()).rev().filter(|&i| self.roles.of(k, i) == Role::Backward) {
                self.solve(chain, k, i, margin);
            }
        }
        forward(chain);
    }

    /// Sets the box of one equation's unknown, with this share of the margins.
    #[inline]
    fn solve(&self, chain: &mut Chain, k: usize, i: usize, margin: f64) {
        let (n, role) = (chain.dimension, self.roles.of(k, i));
        let spare = margin * ERROR_MARGIN * self.error(k)[i].width();
        let with_spare = |side: Iv| Iv::new(side.lo() - spare, side.hi() + spare);
        let (link, end) = (Link(&self.links[k]), with_spare(chain.r#box(k + 1)[i]));
        let side = padded::solve(link, i, role, chain.r#box(k), end, chain.timing(k).1);
        let side = widened(side, 1.0 + margin * OWN_MARGIN);
        match role {
            Role::Forward => chain.boxes[(k + 1) * n + i] = with_spare(side),
            Role::Backward if self.roles.seam == Some(k) => {
                chain.boxes[k * n + i] =
                    side.spread().scaled(SEAM).hull(self.at_seam.get(i).unwrap_or(&side));
            }
            Role::Backward => chain.boxes[k * n + i] = side,
            Role::Time => chain.timing[k].1 = side.plus(&Iv::point(LEAST_SLACK).spread()),
        }
    }
}

fn is_bounded(chain: &Chain, k: usize) -> bool {
    chain.r#box(k).iter().chain(chain.r#box(k + 1)).all(Iv::is_bounded)
}

/// Whether the box of link `k` has outgrown its `radii`, which are then enlarged.
fn outgrow(chain: &Chain, k: usize, radii: &mut [f64]) -> bool {
    let n = chain.dimension;
    let needed =
        |i: usize| if i < n { padded::offset(chain, k, i).mag() } else { chain.timing(k).1.mag() };
    let is_stale = (0..=n).any(|i| needed(i) > radii[i]);
    if is_stale {
        radii
            .iter_mut()
            .enumerate()
            .for_each(|(i, radius)| *radius = radius.max(HEADROOM * needed(i)));
    }
    is_stale
}

/// The largest size of the set of row `k`, over the variables in their `scales`.
pub(super) fn size(chain: &Chain, k: usize, scales: &[f64]) -> f64 {
    scales.iter().enumerate().map(|(i, scale)| chain.offset(k, i).mag() / scale).fold(0.0, f64::max)
}
