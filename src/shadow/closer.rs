//! Proves one window of an enclosure, from the set at its first row, in the frames that serve best.

use super::boxes::{self, Boxes, Misfit};
use super::frames::{Bases, LEANS, combine, general_position};
use super::linear::Linearisation;
use super::roles::Roles;
use super::rows::Shape;
use super::survey::Survey;
use super::system::{Kind, System};
use crate::arith::{Big, Iv, Real};
use crate::certificate::chain::Chain;
use crate::deadline::Deadline;
use crate::model::Term;

/// Other frames are tried unless the last set is within this factor of its linear estimate.
const NEARLY_LINEAR: f64 = 2.0;
/// A variable's scale is at least so many times the size of its set.
const ABOVE_SET: f64 = 1e3;
/// A proof that fails is not carried on to sets of more than this share of the variables' sizes.
const TELLING: f64 = 0.1;
/// Nor does a set within this share of them stop it.
const NARROW: f64 = 1e-10;
/// A window that ends early is not cut any more if it has so few links.
pub(super) const FEW_LINKS: usize = 32;
/// A miss is sharpened if it adds this share to its box. So many links at most, and so many terms in all.
const FORMATIVE: f64 = 3e-4;
const MAX_SHARPENED: usize = 256;
const MAX_SHARPENED_TERMS: usize = 5000;
/// With rug, a function costs about so many other terms.
const CALL_COST: usize = 16;

pub(super) struct Closer<'a> {
    system: &'a System<'a>,
    /// The exact start, until the first row has its set.
    first: First,
    /// Whether the first misses are still to be sharpened.
    is_blunt: bool,
    deadline: Deadline,
}

pub(super) enum First {
    Start(Vec<Big>),
    Set(Shape),
}

impl<'a> Closer<'a> {
    pub(super) fn new(system: &'a System, first: First, deadline: Deadline) -> Self {
        let is_blunt = system.kind != Kind::Map && system.limbs() == 1 && system.ranges == 0;
        Closer { system, first, is_blunt, deadline }
    }

    /// Makes the last set of a proved `chain` the first of the next window.
    pub(super) fn follow(&mut self, chain: &Chain) {
        self.first = First::Set(chain.shape(chain.links()));
    }

    /// About how far the first set reaches in each variable.
    pub(super) fn radius(&self) -> Vec<f64> {
        let reach = |i: usize| match &self.first {
            First::Start(_) => 0.0,
            First::Set(shape) => shape.reach(i),
        };
        (0..self.system.dimension()).map(reach).collect()
    }

    /// A proved chain on the first `links` links, or on fewer. Where the proof ends early, its sets
    /// have long been swelling, so it is cut well before that and made again.
    pub(super) fn close(&mut self, rows: &Chain, survey: &mut Survey, links: usize) -> Chain {
        let chain = self.longest(rows, survey, links);
        let proved = chain.links();
        if proved == links || proved == 0 || self.deadline.is_due() {
            return chain;
        }
        let shorter =
            self.longest(rows, survey, if proved > FEW_LINKS { proved / 2 } else { proved });
        if shorter.links() > 0 { shorter } else { chain }
    }

    /// The longest chain that is proved on the first `links` links, in the frames that serve best.
    fn longest(&mut self, rows: &Chain, survey: &mut Survey, links: usize) -> Chain {
        let (n, rows) = (self.system.dimension(), rows.part(0..=links));
        let least = self.radius().iter().map(|radius| ABOVE_SET * radius).collect();
        let mut linear = Linearisation::of_survey(self.system, survey, &rows, least);
        linear.decouple(n - self.system.ranges);
        let first = match &self.first {
            First::Start(_) => general_position(n, None),
            First::Set(shape) => linear.scaled_frame(&shape.frame),
        };
        let (bases, scales) = (Bases::carry(&first, &linear, &vec![false; links]), linear.scales);
        let roles = Roles::forward(n, links);
        let (mut best, mut best_size) = (rows.part(0..=0), f64::INFINITY);
        // Each of a set's many pieces gets one try, and is halved if that fails.
        let leans = if self.system.ranges > 0 { &LEANS[..1] } else { &LEANS };
        for frames in bases.choices(&scales, &roles.timed, leans) {
            let mut chain = Chain { frames, ..rows.clone() };
            self.carry_ranges(&mut chain, survey);
            let boxes = self.estimate(&mut chain, survey, &roles);
            let estimate = boxes::size(&chain, links, &scales);
            // Frames that lean less only wrap more.
            if best.links() == links && best_size <= NEARLY_LINEAR * estimate {
                break;
            }
            if let Err(Misfit(link)) = boxes.prove(&mut chain, survey, &self.deadline) {
                chain.truncate(telling(&chain, link));
            }
            chain.truncate(self.last_end(&chain));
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

    /// Makes the frames' last vectors the images of the first row's. They span the box of starts,
    /// whose linear image is then never wrapped.
    fn carry_ranges(&self, chain: &mut Chain, survey: &Survey) {
        let (n, own) = (chain.dimension, chain.dimension - self.system.ranges);
        let (First::Set(shape), true) = (&self.first, own < n) else { return };
        let mut vectors = shape.frame[own * n..].to_vec();
        for (k, frame) in chain.frames.chunks_mut(n * n).skip(1).enumerate() {
            let jacobian =
                Vec::from_iter(survey.sheet(k).jacobian.iter().map(|x| x.lo().midpoint(x.hi())));
            for vector in vectors.chunks_mut(n) {
                let before = vector.to_vec();
                combine(&jacobian, &before, vector);
                vector[own..].copy_from_slice(&before[own..]);
            }
            frame[own * n..].copy_from_slice(&vectors);
        }
    }

    /// Whether the first set is far too small, beside these `sizes`, to be what stops a proof.
    pub(super) fn is_narrow(&self, sizes: &[f64]) -> bool {
        match &self.first {
            First::Start(_) => true,
            First::Set(shape) => sizes
                .iter()
                .enumerate()
                .all(|(i, size)| shape.reach(i) <= NARROW * size || *size == 0.0),
        }
    }

    /// The last row of a proved `chain` at which an enclosure may end.
    fn last_end(&self, chain: &Chain) -> usize {
        let is_started = matches!(self.first, First::Set(_))
            || chain
                .starts_inside(&self.system.program, &self.system.model.start(&chain.precise()));
        (1..=chain.links())
            .rev()
            .find(|&k| is_started && !chain.is_open(k) && chain.t[k] != chain.t[0])
            .unwrap_or(0)
    }

    /// Gives `chain`, which has its frames, the boxes that linear links would need.
    fn estimate<'b>(
        &mut self,
        chain: &mut Chain,
        survey: &mut Survey,
        roles: &'b Roles,
    ) -> Boxes<'b>
    where
        'a: 'b,
    {
        let shape = match &self.first {
            First::Start(start) => {
                Shape { frame: chain.frame(0).to_vec(), sides: chain.box_around(start) }
            }
            First::Set(shape) => shape.clone(),
        };
        let mut boxes = Boxes::estimate(self.system, chain, survey, roles, Some(&shape));
        if self.is_blunt {
            let chosen = self.formative(chain, &boxes);
            boxes.sharpen(chain, survey, &chosen);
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
}

/// The last of the first `links` rows whose set still tells something about some variable.
fn telling(chain: &Chain, links: usize) -> usize {
    let sizes: Vec<f64> = (0..chain.dimension).map(|i| chain.largest(i, 0..=links)).collect();
    let tells = |&k: &usize| {
        let offsets = Vec::from_iter((0..chain.dimension).map(|i| chain.offset(k, i).mag()));
        offsets.iter().all(|offset| offset.is_finite())
            && offsets.iter().zip(&sizes).any(|(offset, size)| *offset <= TELLING * size)
    };
    (1..=links).rev().find(tells).unwrap_or(0)
}
