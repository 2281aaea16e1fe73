//! Proves one window of a chain: finds boxes around its centres, and runs the local test on them.

use super::frames::{Directions, dot};
use super::linear::System;
use super::motions::widened;
use super::newton::{Refined, refine};
use crate::arith::{Big, Enclosing, Iv, Number, Real};
use crate::certificate::chain::Chain;
use crate::check::link::{self, Link, Role};

/// The Jacobians are enclosed on boxes this much larger than the ones expected.
const HEADROOM: f64 = 1.5;
/// A box at a seam is this much larger than it needs to be, for the next window to fit in.
const SEAM: f64 = 4.0;
/// A map's misses are sharpened this many links to each side of a large box.
const SHARP_LINKS: usize = 32;

pub(super) struct Request<'a> {
    /// Whether the centres may move. If not, the chain encloses the solution from `start`.
    pub(super) refines: bool,
    pub(super) start: Option<&'a [Big]>,
    /// The coordinates that are solved forward from now on.
    pub(super) settled: &'a [bool],
    /// Whether the window ends the trajectory; and whether it is as long as one may be.
    pub(super) is_last: bool,
    pub(super) must_cut: bool,
    /// The distance that is already conceded, and the most that is allowed.
    pub(super) conceded: f64,
    pub(super) allowed: f64,
}

/// Why a window was not proved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Trouble {
    /// A step could not be enclosed at all.
    NotSmooth,
    Diverged,
    /// The boxes would have to be about this large, and the map is far from linear on them.
    TooWide(f64),
    TooFar,
}

/// Completes `chain`, whose first row may have its frame and box already.
pub(super) fn prove(
    system: &System,
    chain: &mut Chain,
    request: &Request,
) -> Result<Directions, Trouble> {
    let (n, links) = (chain.dimension, chain.links());
    let mut refined = refine(system, chain, request)?;
    refined.directions.seam = refined.directions.seam.filter(|_| !request.is_last);
    let is_first = chain.boxes.is_empty();
    if let Some(start) = request.start.filter(|_| is_first) {
        chain.boxes = chain.box_around(start);
    }
    let mut solver =
        Solver { refined: &refined, is_pinned: !chain.boxes.is_empty(), at_seam: Vec::new() };
    let mut misses = system.misses(chain, if request.refines { 2.0 } else { 1.0 });
    if !misses.iter().all(Iv::is_bounded) {
        return Err(Trouble::NotSmooth);
    }
    solver.estimate(chain, &misses);
    solver.at_seam = refined.directions.seam.map_or(Vec::new(), |seam| chain.r#box(seam).to_vec());
    if let Some(chosen) = (system.order.is_none() && request.refines)
        .then(|| sensitive(chain, request.conceded))
        .flatten()
    {
        system.sharpen(chain, &mut misses, &chosen);
        solver.estimate(chain, &misses);
    }
    if system.order.is_some() && !request.refines && chain.limbs == 1 && is_first {
        let chosen = formative(chain, &misses);
        system.polish(chain, &mut misses, &chosen);
        solver.estimate(chain, &misses);
    }
    let widest = chain.boxes.iter().map(Iv::mag).fold(0.0, f64::max);
    let (mut radii, mut stale) = (vec![0.0; links * (n + 1)], vec![true; links]);
    let mut enclosures = vec![Iv::ZERO; links * n * (n + 2)];
    for round in 0..8 {
        // The test below counts only once every box lies within the radii of its enclosure.
        for (k, radii) in radii.chunks_mut(n + 1).enumerate() {
            let needed =
                |i: usize| if i < n { chain.offset(k, i).mag() } else { chain.timing(k).1.mag() };
            stale[k] = round == 0 || (0..=n).any(|i| needed(i) > radii[i]);
            radii
                .iter_mut()
                .enumerate()
                .filter(|_| stale[k])
                .for_each(|(i, radius)| *radius = radius.max(HEADROOM * needed(i)));
        }
        if !stale.contains(&true) && solver.holds(chain, &enclosures) {
            let is_near =
                |k: usize| !chain.given[k] || chain.distance(k) * (1.0 + 1e-4) <= request.allowed;
            return if request.allowed == f64::INFINITY || (0..=links).all(is_near) {
                Ok(refined.directions)
            } else {
                Err(Trouble::TooFar)
            };
        }
        system.enclose(chain, &misses, &radii, &stale, &mut enclosures);
        if let Some(entry) = enclosures.iter().position(|entry| !entry.is_bounded()) {
            let k = entry / (n * (n + 2));
            let scale = chain.z(k).iter().fold(1e-3, |scale: f64, x| scale.max(x.abs()));
            let is_tiny = radii[k * (n + 1)..][..n].iter().all(|&radius| radius < 1e-9 * scale);
            return Err(if is_tiny && round == 0 {
                Trouble::NotSmooth
            } else {
                Trouble::TooWide(widest)
            });
        }
        solver.sweep(
            chain,
            &enclosures.iter().map(|&entry| widened(entry, 1.03, 0.0)).collect::<Vec<_>>(),
        );
    }
    Err(Trouble::TooWide(widest))
}

/// The links around the few largest boxes, if those are what limits the distance. There the
/// rounding of doubles is magnified most.
fn sensitive(chain: &Chain, conceded: f64) -> Option<Vec<bool>> {
    let sizes: Vec<f64> = chain
        .boxes
        .chunks(chain.dimension)
        .map(|sides| sides.iter().map(Iv::width).fold(0.0, f64::max))
        .collect();
    let threshold = (sizes.iter().copied().fold(0.0, f64::max) / 64.0).max(0.5 * conceded);
    let mut chosen = vec![false; chain.links()];
    for k in (0..sizes.len()).filter(|&k| sizes[k] > threshold) {
        chosen[k.saturating_sub(SHARP_LINKS)..chain.links().min(k + SHARP_LINKS)].fill(true);
    }
    let count = chosen.iter().filter(|&&chosen| chosen).count();
    (count > 0 && count <= 4096 + chain.links() / 32).then_some(chosen)
}

/// The first links of an enclosure, for as long as each adds noticeably to its width.
fn formative(chain: &Chain, misses: &[Iv]) -> Vec<bool> {
    let widest = |sides: &[Iv]| sides.iter().map(Iv::width).fold(0.0, f64::max);
    let links = misses.chunks(chain.dimension).enumerate().take(256);
    links.map(|(k, miss)| widest(miss) > 3e-4 * widest(chain.r#box(k + 1))).collect()
}

struct Solver<'a> {
    refined: &'a Refined,
    /// Whether the first box is given.
    is_pinned: bool,
    /// The least box at the seam: what the next window needs if it sharpens nothing.
    at_seam: Vec<Iv>,
}

impl Solver<'_> {
    /// Sets the boxes to those that the linearised links would need.
    fn estimate(&self, chain: &mut Chain, misses: &[Iv]) {
        let (n, linear) = (chain.dimension, &self.refined.linear);
        let mut links = Vec::with_capacity(chain.links() * n * (n + 2));
        for (k, miss) in misses.chunks(n).enumerate() {
            let vectors = || chain.frame(k + 1).chunks(n);
            for vector in chain.frame(k).chunks(n) {
                let image = |axis: &[f64]| {
                    linear
                        .jacobian(k)
                        .chunks(n)
                        .zip(vector)
                        .map(|(column, x)| dot(axis, column) * x)
                        .sum()
                };
                links.extend(vectors().map(|axis| Iv::point(image(axis))));
            }
            links.extend(
                vectors().map(|axis| link::dot(axis.iter().copied(), miss.iter().copied())),
            );
            links.extend(vectors().map(|axis| Iv::point(dot(axis, linear.slope(k)))));
        }
        chain.boxes.truncate(if self.is_pinned { n } else { 0 });
        chain.boxes.resize(chain.t.len() * n, Iv::ZERO);
        self.sweep(chain, &links);
    }

    /// Solves each equation for its unknown: forward, backward, and forward again for the
    /// coordinates that the backward ones drive.
    fn sweep(&self, chain: &mut Chain, links: &[Iv]) {
        let (n, Directions { turns, seam }) = (chain.dimension, &self.refined.directions);
        let (first_forward, last_backward) =
            (turns.iter().copied().min().unwrap_or(0), turns.iter().copied().max().unwrap_or(0));
        let mut update = |k: usize, i: usize, backward: bool| {
            let role = self.refined.role(k, i);
            if (role == Role::Backward) != backward {
                return;
            }
            let link = Link(&links[k * n * (n + 2)..][..n * (n + 2)]);
            let side =
                link.solve(i, role, chain.r#box(k), chain.r#box(k + 1)[i], chain.timing(k).1);
            match role {
                Role::Forward => chain.boxes[(k + 1) * n + i] = side,
                Role::Backward if *seam == Some(k) => {
                    chain.boxes[k * n + i] =
                        side.spread().scaled(SEAM).hull(self.at_seam.get(i).unwrap_or(&side))
                }
                Role::Backward => chain.boxes[k * n + i] = side,
                // It must have some width, to mark the link as timed.
                Role::Time => chain.timing[k].1 = side.plus(&Iv::point(1e-100).spread()),
            }
        };
        let forward = first_forward..self.refined.timed.len();
        forward.clone().for_each(|k| (0..n).for_each(|i| update(k, i, false)));
        (usize::from(self.is_pinned)..last_backward)
            .rev()
            .for_each(|k| (0..n).rev().for_each(|i| update(k, i, true)));
        forward
            .filter(|_| last_backward > 0)
            .for_each(|k| (0..n).for_each(|i| update(k, i, false)));
    }

    fn holds(&self, chain: &Chain, links: &[Iv]) -> bool {
        let (n, turns) = (chain.dimension, &self.refined.directions.turns);
        chain.boxes.iter().all(Iv::is_bounded)
            && links
                .chunks(n * (n + 2))
                .enumerate()
                .all(|(k, link)| Link(link).holds(chain, k, |i| k < turns[i]))
    }
}
