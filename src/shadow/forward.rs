//! Carries a set forward, a window at a time: the test for a shadow, with every coordinate solved
//! forward.

use super::cause::Cause;
use super::closer::{Closer, FEW_LINKS, First};
use super::linear::in_one_scale;
use super::mesh::Mesh;
use super::probe::Probe;
use super::stretch::Lengths;
use super::survey::{Mending, Shortfall, Survey};
use super::system::System;
use super::watch::Watch;
use crate::certificate::chain::Chain;
use crate::deadline::Deadline;
use crate::error::Result;

/// The links that are laid before the proof looks at them, in doubles; and with rug or with guides.
const BATCH: usize = 128;
const PRECISE_BATCH: usize = 16;
/// The most parts of a split link, before the rows after it are laid anew.
const MAX_PARTS: usize = 32;
/// The gauge grows cautious by this factor if more than one link in `TOLERATED` is split, and
/// recovers by the other if none is.
const CAUTION: f64 = 0.8;
const RECOVERY: f64 = 1.03;
const TOLERATED: usize = 16;
const MOST_CAUTION: f64 = 0.1;
/// Once the set has grown too wide, so many links are looked through for an obstacle. That is the
/// cause if it is within this share of the time so far.
const LAST_LINKS: usize = 256;
const NEAR: f64 = 1e-3;
/// So is a term that fails within this share of the last centre.
const NEAR_EDGE: f64 = 1e-9;
/// A run is given up that would need so many more links; or the other, if it is stiff.
const HOPELESS: f64 = 1e11;
const HOPELESS_IF_STIFF: f64 = 1e8;

pub(super) struct Carrier<'a> {
    system: &'a System<'a>,
    pub(super) mesh: Mesh<'a>,
    survey: Survey,
    closer: Closer<'a>,
    /// What ends the rows of the mesh for good, if anything does.
    obstacle: Option<Cause>,
    deadline: Deadline,
    /// The first time and the last, if that is known.
    span: (f64, Option<f64>),
    /// Whether some stiff link has been proved.
    has_guides: bool,
    /// The proof is given up after about so many more links.
    pub(super) budget: usize,
}

impl<'a> Carrier<'a> {
    /// The `system` has no deadline, since what is surveyed by the `deadline` is still to be proved.
    pub(super) fn new(
        system: &'a System,
        mesh: Mesh<'a>,
        start: First,
        end: Option<f64>,
        deadline: Deadline,
    ) -> Self {
        let (survey, span) = (Survey::new(system.dimension()), (mesh.rows.t[0], end));
        let closer = Closer::new(system, start, deadline.clone());
        Carrier {
            system,
            mesh,
            survey,
            closer,
            obstacle: None,
            deadline,
            span,
            has_guides: false,
            budget: usize::MAX,
        }
    }

    /// Hands over every row that is proved. Returns why that ends short of the trajectory's end, if it does.
    pub(super) fn run(&mut self, watch: &mut Watch) -> Result<Option<Cause>> {
        let (usual, mut last) = (Lengths::new(self.system).usual, None);
        // A run that is held to an allowance may stray soon, and nothing is needed after that.
        let mut length = if watch.allowance.is_some() { usual.min(BATCH) } else { usual };
        let cause = loop {
            self.gather(length.min(self.budget.max(1)), watch)?;
            let links = in_one_scale(&self.mesh.rows, length.min(self.survey.sheets.len()));
            let is_late = self.deadline.is_due();
            if links == 0 {
                break self.obstacle.take();
            }
            let chain = self.closer.close(&self.mesh.rows, &mut self.survey, links);
            let proved = chain.links();
            if proved == 0 && !is_late && self.mesh.shorten_stiff_links(&self.closer.radius()) {
                self.survey.sheets.discard(self.survey.sheets.len());
                self.obstacle = None;
                continue;
            }
            if proved == 0 {
                break Some(self.why_too_wide(watch)?);
            }
            watch.accept(&chain, proved)?;
            self.has_guides |= !chain.guides.is_empty();
            self.budget = self.budget.saturating_sub(proved);
            self.mesh.discard(proved);
            self.survey.sheets.discard(proved);
            self.closer.follow(&chain);
            self.obstacle = self.obstacle.take().or_else(|| self.crawl(&chain));
            length =
                if proved < links { (2 * proved).max(FEW_LINKS) } else { (2 * length).min(usual) };
            last = Some(chain.part(proved..=proved));
            if watch.stray.is_some() {
                break None;
            }
            if (is_late && proved < links) || (self.budget == 0 && !self.mesh.is_complete()) {
                break Some(Cause::Stopped);
            }
        };
        last.map_or(Ok(()), |row| watch.accept(&row, 1))?;
        Ok(cause.map(|cause| self.mesh.pile.explains(self.mesh.rows.t[0], cause)))
    }

    /// Lays and surveys links until there are `length`, or errors have grown by all the bits there are.
    fn gather(&mut self, length: usize, watch: &Watch) -> Result<()> {
        let n = self.system.dimension();
        let batch = if self.system.limbs() == 1 { BATCH } else { PRECISE_BATCH };
        let mut probe = Probe::new(n);
        while self.obstacle.is_none()
            && self.survey.sheets.len() < length
            && probe.growth * self.system.rounding() < 1.0
        {
            let (first, splits) = (self.survey.sheets.len(), self.survey.splits);
            // A stiff link of many variables takes long to lay.
            for links in first + 1..=first + batch.max(first / 8) {
                self.mesh.extend(links)?;
                if self.mesh.is_complete()
                    || (self.mesh.is_guided() && links >= first + PRECISE_BATCH)
                {
                    break;
                }
            }
            if self.mesh.rows.links() == first {
                break;
            }
            let mending =
                Mending { parts: MAX_PARTS, deadline: &self.deadline, keeps_centres: false };
            match self.survey.extend(self.system, &mut self.mesh.rows, mending) {
                Ok(()) => {}
                Err(Shortfall::Astray(dropped)) => self.mesh.give_back(&dropped),
                Err(Shortfall::Interrupted) => self.obstacle = Some(Cause::Stopped),
                Err(Shortfall::Blocked) => {
                    self.obstacle =
                        Some(Cause::at_end(self.system, &self.mesh.rows, &self.survey.sizes))
                }
            }
            self.learn(self.survey.splits - splits, self.survey.sheets.len() - first);
            (first..self.survey.sheets.len())
                .for_each(|k| probe.carry(&self.survey, &self.mesh.rows, k));
            watch.report(self.mesh.rows.t[self.mesh.rows.links()], self.mesh.fraction());
            if self.deadline.is_due() && !self.mesh.is_complete() {
                self.obstacle.get_or_insert(Cause::Stopped);
            }
        }
        Ok(())
    }

    fn learn(&mut self, splits: usize, links: usize) {
        let caution = &mut self.mesh.gauge.caution;
        match splits {
            0 => *caution = (*caution * RECOVERY).min(1.0),
            _ if TOLERATED * splits > links => *caution = (*caution * CAUTION).max(MOST_CAUTION),
            _ => {}
        }
    }

    /// Why to give up, if the links of a proved `chain` are too short to finish, and not growing.
    fn crawl(&self, chain: &Chain) -> Option<Cause> {
        let (links, end) = (chain.links(), self.span.1?);
        let [first, middle, last] = [0, links / 2, links].map(|k| chain.t[k]);
        let needed = (end - last) / (last - middle) * (links - links / 2) as f64;
        let is_stiff = self.mesh.is_stiff();
        let is_hopeless = needed > if is_stiff { HOPELESS_IF_STIFF } else { HOPELESS };
        let is_steady = links > LAST_LINKS && (last - middle).abs() < 1.5 * (middle - first).abs();
        (is_hopeless && is_steady).then_some(if is_stiff { Cause::Stiff } else { Cause::Crawling })
    }

    /// A set grows without bound just before a singularity, and more bits would not pass that.
    fn why_too_wide(&mut self, watch: &Watch) -> Result<Cause> {
        self.gather(self.survey.sheets.len() + LAST_LINKS, watch)?;
        if self.deadline.is_due() {
            return Ok(Cause::Stopped);
        }
        let (now, blocked) = (self.mesh.rows.t[0], self.mesh.rows.t[self.mesh.rows.links()]);
        let is_near = (blocked - now).abs() <= NEAR * (now - self.span.0).abs();
        let share = self.span.1.map(|end| (now - self.span.0) / (end - self.span.0));
        let obstacle = self.obstacle.take().filter(|cause| is_near && cause.is_obstacle());
        let rows = &self.mesh.rows;
        let at_end = || {
            Cause::at_last_time(self.system, rows).filter(|_| is_near && self.mesh.is_complete())
        };
        let at_surface = || {
            (0..=rows.links().min(2))
                .find_map(|k| Cause::at_surface(self.system, rows, k))
                .filter(|_| self.closer.is_narrow(&self.survey.sizes))
        };
        let edge = || {
            at_end().or_else(at_surface).or_else(|| Cause::near(self.system, rows, 0, NEAR_EDGE))
        };
        let exhausted = Cause::Exhausted { share, doubling: watch.doubling(self.span.0, now) };
        Ok(obstacle.or_else(edge).unwrap_or(if self.has_guides {
            Cause::Swollen
        } else {
            exhausted
        }))
    }
}
