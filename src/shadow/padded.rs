//! The checker's sums on a link, without changing the rounding mode. Each result holds the one that
//! inari gives, and is that one where doubles would overflow or underflow. See `proofs/shadow.md`.

use crate::arith::{Iv, Real};
use crate::certificate::chain::Chain;
use crate::check::link::{Link, Role};
use std::ops::Range;

/// The sizes for which a relative pad covers all rounding.
const ORDINARY: Range<f64> = 1e-280..1e280;
/// The pad for each term, as a share of the terms' sizes.
const PAD: f64 = 4.0 * f64::EPSILON;
/// Covers the rounding of a norm, ours and inari's.
const NORM_ROOM: f64 = 1.0 + 1e-9;

/// A sum of intervals, whose ends are rounded to nearest.
#[derive(Clone, Copy, Default)]
struct Sum {
    lo: f64,
    hi: f64,
    /// The sum of the terms' sizes, and their number.
    size: f64,
    terms: f64,
}

impl Sum {
    #[inline(always)]
    fn plus(self, lo: f64, hi: f64, size: f64) -> Sum {
        Sum { lo: self.lo + lo, hi: self.hi + hi, size: self.size + size, terms: self.terms + 1.0 }
    }

    #[inline(always)]
    fn plus_product(self, a: [f64; 2], b: [f64; 2]) -> Sum {
        let [p, q, r, s] = [a[0] * b[0], a[1] * b[1], a[0] * b[1], a[1] * b[0]];
        let size = most(-a[0], a[1]) * most(-b[0], b[1]);
        self.plus(least(least(p, q), least(r, s)), most(most(p, q), most(r, s)), size)
    }

    /// `None` also if any term has failed or is unbounded, since `size` is then infinite or NaN.
    #[inline(always)]
    fn padded(self) -> Option<Iv> {
        let pad = PAD * (self.terms + 1.0) * self.size;
        ORDINARY.contains(&self.size).then(|| Iv::new(self.lo - pad, self.hi + pad))
    }
}

#[inline(always)]
fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
fn most(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn ends(x: Iv) -> [f64; 2] {
    [x.lo(), x.hi()]
}

/// Holds `Link::solve`.
#[inline]
pub(super) fn solve(link: Link, i: usize, role: Role, start: &[Iv], end: Iv, slack: Iv) -> Iv {
    let n = start.len();
    let entry = |j: usize| link.0[j * n + i];
    let mut rest = Sum::default().plus(entry(n).lo(), entry(n).hi(), entry(n).mag());
    for (j, &side) in start.iter().enumerate().filter(|&(j, _)| role != Role::Backward || j != i) {
        rest = rest.plus_product(ends(entry(j)), ends(side));
    }
    if role != Role::Time && slack.mag() > 0.0 {
        rest = rest.plus_product(ends(entry(n + 1)), ends(slack));
    }
    let over = |divisor: Iv| {
        let excess = rest.plus(-end.hi(), -end.lo(), end.mag()).padded()?;
        let [lo, hi] = ends(divisor);
        let is_ordinary = (lo > 0.0 || hi < 0.0) && ORDINARY.contains(&divisor.mag());
        let quotient = Sum::default().plus_product(ends(excess), [-1.0 / lo, -1.0 / hi]);
        quotient.padded().filter(|_| is_ordinary)
    };
    let solved = match role {
        Role::Forward => rest.padded(),
        Role::Backward => over(entry(i)),
        Role::Time => over(entry(n + 1)),
    };
    solved.unwrap_or_else(|| link.solve(i, role, start, end, slack))
}

#[inline(always)]
fn offset_sum(chain: &Chain, k: usize, i: usize) -> Sum {
    let (frame, n) = (chain.frame(k), chain.dimension);
    let term =
        |sum: Sum, (j, &side): (usize, &Iv)| sum.plus_product([frame[j * n + i]; 2], ends(side));
    chain.r#box(k).iter().enumerate().fold(Sum::default(), term)
}

/// Holds `Chain::offset`.
#[inline]
pub(super) fn offset(chain: &Chain, k: usize, i: usize) -> Iv {
    offset_sum(chain, k, i).padded().unwrap_or_else(|| chain.offset(k, i))
}

/// At or above `Chain::distance`, for a centre of one limb that is near no switch.
pub(super) fn distance(chain: &Chain, k: usize) -> Option<f64> {
    if chain.limbs > 1 || chain.leeways.contains_key(&k) {
        return None;
    }
    let mut squares = 0.0;
    for (i, (z, y)) in chain.z(k).iter().zip(chain.y(k)).enumerate() {
        squares +=
            offset_sum(chain, k, i).plus(z - y, z - y, (z - y).abs()).padded()?.mag().powi(2);
    }
    ORDINARY.contains(&squares).then(|| NORM_ROOM * squares.sqrt())
}
