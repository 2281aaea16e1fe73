//! Carries a set forward, a window at a time: the test for a shadow, with every coordinate solved
//! forward.

use super::boxes::{self, Boxes, Misfit};
use super::cause::Cause;
use super::frames::{Bases, LEANS, combine, general_position};
use super::linear::{Linearisation, in_one_scale};
use super::mesh::Mesh;
use super::roles::Roles;
use super::rows::Shape;
use super::stretch::Lengths;
use super::survey::{Mending, Shortfall, Survey};
use super::system::{Kind, System};
use super::watch::Watch;
use crate::arith::{Big, Iv, Real};
use crate::certificate::chain::Chain;
use crate::deadline::Deadline;
use crate::error::Result;
use crate::model::Term;

/// The links that are laid before the proof looks at them, in doubles and with rug.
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
/// Other frames are tried unless the last set is within this factor of its linear estimate.
const NEARLY_LINEAR: f64 = 2.0;
/// A variable's scale is at least so many times the size of its set.
const ABOVE_SET: f64 = 1e3;
/// A proof that fails is not carried on to sets of more than this share of the variables' sizes.
const TELLING: f64 = 0.1;
/// A window that ends early is not cut any more if it has so few links.
const FEW_LINKS: usize = 32;
/// A miss is sharpened if it adds this share to its box. So many links at most, and so many terms in all.
const FORMATIVE: f64 = 3e-4;
const MAX_SHARPENED: usize = 256;
const MAX_SHARPENED_TERMS: usize = 5000;
/// With rug, a function costs about so many other terms.
const CALL_COST: usize = 16;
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
    /// The exact start, until the first row has its set.
    first: First,
    /// Whether the first misses are still to be sharpened.
    is_blunt: bool,
    /// What ends the rows of the mesh for good, if anything does.
    obstacle: Option<Cause>,
    deadline: Deadline,
    /// The first time and the last, if that is known.
    span: (f64, Option<f64>),
}

enum First {
    Start(Vec<Big>),
    Set(Shape),
}

impl<'a> Carrier<'a> {
    /// The `system` has no deadline, since what is surveyed by the `deadline` is still to be proved.
    pub(super) fn new(
        system: &'a System,
        mesh: Mesh<'a>,
        start: Vec<Big>,
        end: Option<f64>,
        deadline: Deadline,
    ) -> Self {
        let (survey, span) = (Survey::new(system.dimension()), (mesh.rows.t[0], end));
        let (first, is_blunt) =
            (First::Start(start), system.kind != Kind::Map && system.limbs() == 1);
        Carrier { system, mesh, survey, first, is_blunt, obstacle: None, deadline, span }
    }

    /// Hands over every row that is proved. Returns why that ends short of the trajectory's end, if it does.
    pub(super) fn run(&mut self, watch: &mut Watch) -> Result<Option<Cause>> {
        let (usual, mut last) = (Lengths::new(self.system).usual, None);
        let mut length = usual;
        let cause = loop {
            self.gather(length, watch)?;
            let links = in_one_scale(&self.mesh.rows, length.min(self.survey.sheets.len()));
            let is_late = self.deadline.is_due();
            if links == 0 {
                break self.obstacle.take();
            }
            let chain = self.close(links);
            let proved = chain.links();
            if proved == 0 {
                break Some(self.why_too_wide(watch)?);
            }
            watch.accept(&chain, proved)?;
            self.mesh.discard(proved);
            self.survey.sheets.discard(proved);
            self.first = First::Set(chain.shape(proved));
            self.obstacle = self.obstacle.take().or_else(|| self.crawl(&chain));
            length =
                if proved < links { (2 * proved).max(FEW_LINKS) } else { (2 * length).min(usual) };
            last = Some(chain.part(proved..=proved));
            if is_late && proved < links {
                break Some(Cause::Stopped);
            }
        };
        last.map_or(Ok(()), |row| watch.accept(&row, 1))?;
        Ok(cause)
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
            self.mesh.extend(first + batch.max(first / 8))?;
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

    /// A proved chain on the first `links` links, or on fewer. Where the proof ends early, its sets
    /// have long been swelling, so it is cut well before that and made again.
    fn close(&mut self, links: usize) -> Chain {
        let chain = self.longest(links);
        let proved = chain.links();
        if proved == links || proved == 0 || self.deadline.is_due() {
            return chain;
        }
        let shorter = self.longest(if proved > FEW_LINKS { proved / 2 } else { proved });
        if shorter.links() > 0 { shorter } else { chain }
    }

    /// The longest chain that is proved on the first `links` links, in the frames that serve best.
    fn longest(&mut self, links: usize) -> Chain {
        let (n, rows) = (self.system.dimension(), self.mesh.rows.part(0..=links));
        let least = match &self.first {
            First::Start(_) => vec![0.0; n],
            First::Set(shape) => (0..n).map(|i| ABOVE_SET * shape.reach(i)).collect(),
        };
        let linear = Linearisation::of_survey(self.system, &self.survey, &rows, least);
        let first = match &self.first {
            First::Start(_) => general_position(n, None),
            First::Set(shape) => {
                shape.frame.chunks(n).flat_map(|vector| linear.scaled(vector)).collect()
            }
        };
        let (bases, scales) = (Bases::carry(&first, &linear, &vec![false; links]), linear.scales);
        let roles = Roles::forward(n, links);
        let (mut best, mut best_size) = (rows.part(0..=0), f64::INFINITY);
        for frames in bases.choices(&scales, &roles.timed, &LEANS) {
            let mut chain = Chain { frames, ..rows.clone() };
            let boxes = self.estimate(&mut chain, &roles);
            let estimate = boxes::size(&chain, links, &scales);
            // Frames that lean less only wrap more.
            if best.links() == links && best_size <= NEARLY_LINEAR * estimate {
                break;
            }
            if let Err(Misfit(link)) = boxes.prove(&mut chain, &self.survey, &self.deadline) {
                chain.truncate(telling(&chain, link));
            }
            let size = boxes::size(&chain, chain.links(), &scales);
            if (chain.links(), best_size) > (best.links(), size) {
                (best, best_size) = (chain, size);
            }
            let is_late = best.links() > 0 && self.deadline.is_due();
            if is_late || (best.links() == links && best_size <= NEARLY_LINEAR * estimate) {
                break;
            }
        }
        best
    }

    /// Gives `chain`, which has its frames, the boxes that linear links would need.
    fn estimate<'b>(&mut self, chain: &mut Chain, roles: &'b Roles) -> Boxes<'b>
    where
        'a: 'b,
    {
        let shape = match &self.first {
            First::Start(start) => {
                Shape { frame: chain.frame(0).to_vec(), sides: chain.box_around(start) }
            }
            First::Set(shape) => shape.clone(),
        };
        let mut boxes = Boxes::estimate(self.system, chain, &self.survey, roles, Some(&shape));
        if self.is_blunt {
            let chosen = self.formative(chain, &boxes);
            boxes.sharpen(chain, &mut self.survey, &chosen);
            self.is_blunt = false;
        }
        boxes
    }

    /// The first links of an enclosure, for as long as each adds noticeably to its width.
    fn formative(&self, chain: &Chain, boxes: &Boxes) -> Vec<bool> {
        let field = &self.system.program.terms[..self.system.program.field_end];
        let cost = |term: &Term| if matches!(term, Term::Call { .. }) { CALL_COST } else { 1 };
        let most = MAX_SHARPENED.min(MAX_SHARPENED_TERMS / field.iter().map(cost).sum::<usize>());
        let widest = |sides: &[Iv]| sides.iter().map(Iv::width).fold(0.0, f64::max);
        (0..chain.links().min(most))
            .map(|k| widest(boxes.error(k)) > FORMATIVE * widest(chain.r#box(k + 1)))
            .collect()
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
        let edge = || Cause::near(self.system, &self.mesh.rows, 0, NEAR_EDGE);
        Ok(obstacle
            .or_else(edge)
            .unwrap_or(Cause::Exhausted { share, doubling: watch.doubling(self.span.0, now) }))
    }
}

/// The last of the first `links` rows whose set still tells something about some variable.
fn telling(chain: &Chain, links: usize) -> usize {
    let size = |i: usize| (0..=links).map(|k| chain.z(k)[i].abs()).fold(0.0, f64::max);
    let sizes: Vec<f64> = (0..chain.dimension).map(size).collect();
    let tells = |&k: &usize| {
        let offsets = Vec::from_iter((0..chain.dimension).map(|i| chain.offset(k, i).mag()));
        offsets.iter().all(|offset| offset.is_finite())
            && offsets.iter().zip(&sizes).any(|(offset, size)| *offset <= TELLING * size)
    };
    (1..=links).rev().find(tells).unwrap_or(0)
}

/// A vector that the links carry along, to tell how much they magnify an error.
struct Probe {
    vector: Vec<f64>,
    /// Each variable's largest size so far.
    sizes: Vec<f64>,
    growth: f64,
}

impl Probe {
    fn new(n: usize) -> Probe {
        Probe { vector: vec![0.0; n], sizes: vec![0.0; n], growth: 1.0 }
    }

    fn carry(&mut self, survey: &Survey, chain: &Chain, k: usize) {
        let jacobian: Vec<f64> = survey.sheet(k).jacobian.iter().map(Iv::hi).collect();
        combine(&jacobian, &self.vector.clone(), &mut self.vector);
        for ((error, size), x) in
            self.vector.iter_mut().zip(&mut self.sizes).zip(chain.near_centre(k + 1))
        {
            // Each link adds an error as large as the variable, in units of the rounding.
            (*error, *size) = (*error + x.abs(), size.max(x.abs()));
        }
        let shares = self.vector.iter().zip(&self.sizes).filter(|(_, size)| **size > 0.0);
        self.growth = shares.map(|(error, size)| error.abs() / size).fold(1.0, f64::max);
    }
}
