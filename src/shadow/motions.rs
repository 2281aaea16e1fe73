//! Rigorous enclosures of a window's links: with balls, eight at a time, and else with inari or rug.

use super::linear::{CHUNK, System, legs};
use crate::arith::{Big, Iv, Number, Real};
use crate::certificate::chain::Chain;
use crate::check::flow::{Motion, Propagator};
use crate::check::link::Link;
use crate::simd::{Ball, LANES, Pack};
use rayon::prelude::*;

/// `x`, about `factor` times as wide, and wider by a `share` of its size. Rounding to nearest is
/// monotone, so the result holds `x`.
#[inline]
pub(super) fn widened(x: Iv, factor: f64, share: f64) -> Iv {
    let margin = 0.5 * (factor - 1.0) * x.width() + share * x.mag();
    Iv::new(x.lo() - margin, x.hi() + margin)
}

pub(super) fn lane(balls: &[Ball], lane: usize) -> impl Iterator<Item = Iv> {
    balls.iter().map(move |ball| match (ball.mid.0[lane], ball.rad.0[lane]) {
        (mid, 0.0) => Iv::point(mid),
        (mid, rad) => Iv::new((mid - rad).next_down(), (mid + rad).next_up()),
    })
}

/// Balls keep a least radius, which would swamp smaller numbers.
fn is_usable(entries: &[Iv], z: &[f64]) -> bool {
    entries.iter().all(Iv::is_bounded) && z.iter().any(|x| x.abs() > 1e-60)
}

impl System<'_> {
    /// Every link's miss, `room` times as wide as it is proved to be. With room the checker's
    /// doubles, which round otherwise, mostly suffice.
    pub(super) fn misses(&self, chain: &Chain, room: f64) -> Vec<Iv> {
        let n = chain.dimension;
        let mut misses = vec![Iv::ZERO; chain.links() * n];
        if chain.limbs > 1 {
            self.sharpen(chain, &mut misses, &vec![true; chain.links()]);
            return misses;
        }
        misses.par_chunks_mut(CHUNK * n).enumerate().for_each(|(chunk, misses)| {
            let mut balls = Propagator::new(self.tape, self.order, &Ball::exact(Pack::splat(0.0)));
            let mut doubles = Propagator::new(self.tape, self.order, &Iv::ZERO);
            for (first, misses) in
                (chunk * CHUNK..).step_by(LANES).zip(misses.chunks_mut(LANES * n))
            {
                let found = balls.miss(&legs(chain, first, Ball::exact));
                for (position, miss) in misses.chunks_mut(n).enumerate() {
                    miss.iter_mut()
                        .zip(lane(&found, position))
                        .for_each(|(miss, found)| *miss = widened(found, room, 0.0));
                    if !is_usable(miss, chain.z(first + position)) {
                        miss.copy_from_slice(
                            &doubles.miss(&chain.leg(first + position, &Iv::ZERO)),
                        );
                    }
                }
            }
        });
        misses
    }

    /// Encloses the misses of the `chosen` links with rug, just as the checker does.
    pub(super) fn sharpen(&self, chain: &Chain, misses: &mut [Iv], chosen: &[bool]) {
        let like = chain.precise();
        let links = misses.par_chunks_mut(chain.dimension).enumerate().filter(|&(k, _)| chosen[k]);
        links.for_each_init(
            || None,
            |precise: &mut Option<Propagator<Big>>, (k, miss)| {
                let precise =
                    precise.get_or_insert_with(|| Propagator::new(self.tape, self.order, &like));
                miss.iter_mut()
                    .zip(precise.miss(&chain.leg(k, &like)))
                    .for_each(|(miss, found)| *miss = found.to_iv());
            },
        );
    }

    /// Nearly as good as `sharpen` for a flow, and far cheaper: rug takes only the first terms of
    /// each series, which hold almost all of its rounding error.
    pub(super) fn polish(&self, chain: &Chain, misses: &mut [Iv], chosen: &[bool]) {
        const PRECISE_ORDER: usize = 3;
        let (n, like) = (chain.dimension, chain.precise());
        let mut balls = Propagator::new(self.tape, self.order, &Ball::exact(Pack::splat(0.0)));
        let mut precise = Propagator::new(self.tape, Some(PRECISE_ORDER), &like);
        for (first, chosen) in (0..)
            .step_by(LANES)
            .zip(chosen.chunks(LANES))
            .filter(|(_, chosen)| chosen.contains(&true))
        {
            balls.miss(&legs(chain, first, Ball::exact));
            let tails = balls.miss_above(PRECISE_ORDER);
            for k in first..first + chosen.len() {
                let parts =
                    precise.miss(&chain.leg(k, &like)).into_iter().zip(lane(&tails, k - first));
                for (miss, (head, tail)) in misses[k * n..].iter_mut().zip(parts) {
                    *miss = Some(head.to_iv().plus(&tail))
                        .filter(|new| new.width() < miss.width())
                        .unwrap_or(*miss);
                }
            }
        }
    }

    /// Encloses the `stale` links on boxes of `radii`: n for the state and one for the slack, link
    /// after link. All but the misses get room, so that the checker's enclosures lie inside.
    pub(super) fn enclose(
        &self,
        chain: &Chain,
        misses: &[Iv],
        radii: &[f64],
        stale: &[bool],
        links: &mut [Iv],
    ) {
        let (n, width) = (chain.dimension, chain.dimension * (chain.dimension + 2));
        let chunks = links.par_chunks_mut(CHUNK * width).zip(stale.par_chunks(CHUNK)).enumerate();
        chunks.filter(|(_, (_, stale))| stale.contains(&true)).for_each(|(chunk, (links, _))| {
            let mut balls = Propagator::new(self.tape, self.order, &Ball::exact(Pack::splat(0.0)));
            let mut doubles = Propagator::new(self.tape, self.order, &Iv::ZERO);
            let mut motion = Motion {
                miss: Vec::new(),
                error: Vec::new(),
                jacobian: Vec::new(),
                velocity: Vec::new(),
            };
            for (first, links) in
                (chunk * CHUNK..).step_by(LANES).zip(links.chunks_mut(LANES * width))
            {
                let count = links.len() / width;
                let radius = |i: usize| {
                    Ball::exact(Pack::from_fn(|lane| {
                        radii[(first + lane.min(count - 1)) * (n + 1) + i]
                    }))
                };
                let is_wanted = chain.limbs == 1 && stale[first..first + count].contains(&true);
                let found = is_wanted.then(|| {
                    balls.motion(
                        &legs(chain, first, Ball::exact),
                        &(0..n).map(radius).collect::<Vec<_>>(),
                        &radius(n),
                    )
                });
                for (k, columns) in
                    (first..).zip(links.chunks_mut(width)).filter(|&(k, _)| stale[k])
                {
                    let parts = [&mut motion.error, &mut motion.jacobian, &mut motion.velocity];
                    let mut is_found = found.is_some();
                    for (part, balls) in parts.into_iter().zip(
                        found
                            .iter()
                            .flat_map(|found| [&found.error, &found.jacobian, &found.velocity]),
                    ) {
                        part.clear();
                        part.extend(lane(balls, k - first));
                        is_found &= is_usable(part, chain.z(k));
                    }
                    if !is_found {
                        let sizes: Vec<Iv> = radii[k * (n + 1)..][..=n]
                            .iter()
                            .map(|&radius| Iv::point(radius))
                            .collect();
                        motion = doubles.motion(&chain.leg(k, &Iv::ZERO), &sizes[..n], &sizes[n]);
                    }
                    motion.miss.clear();
                    motion.miss.extend_from_slice(&misses[k * n..][..n]);
                    motion.error.iter_mut().for_each(|error| *error = widened(*error, 2.0, 0.0));
                    for entry in motion.jacobian.iter_mut().chain(&mut motion.velocity) {
                        *entry = widened(*entry, 1.5, 1e-14);
                    }
                    Link::build(chain, k, &motion, columns);
                }
            }
        });
    }
}
