//! Bounds the solutions of η′ = B(θ)·η + g on 0 ≤ θ ≤ 1, where the diagonal of B may damp strongly.
//! See `proofs/stiff.md`.

use crate::arith::{Chebyshev, Enclosing, Iv, Number, Real, Smooth};
use crate::check::matrix::{identity, of_entries, product, sum};

/// A row is fast if it damps at more than this rate.
const LEAST_DAMPING: f64 = 1.0;
/// The bound on the end is made of 2 to this many parts, so that what the fast rows pass on decays too.
const HALVINGS: i32 = 3;
/// The sum of the powers of M is guessed from 2 to this many of them, for an M that is the other factor larger.
const DOUBLINGS: usize = 6;
const ROOM: f64 = 1.0 + 1.0 / 64.0;

/// For a constant bound on |g|, these matrices give |η| ≤ `rise`·|η(0)| + `swell`·|g| throughout,
/// and η(1) ∈ `carry`·η(0) ± `settle`·|g|.
pub(crate) struct Response {
    pub(super) rise: Vec<Iv>,
    pub(super) swell: Vec<Iv>,
    pub(crate) carry: Vec<Iv>,
    pub(crate) settle: Vec<Iv>,
    /// Whether each row is slow.
    pub(crate) is_slow: Vec<bool>,
}

/// A row alone, or two that turn into each other and are measured by their Euclidean norm.
#[derive(Clone, Copy)]
struct Block {
    first: usize,
    /// At or below the rate at which its norm decays; `None` for a slow row.
    damping: Option<f64>,
}

/// The block of each row. Any division would be sound.
fn blocks(b: &[Chebyshev], n: usize) -> Vec<Block> {
    let (range, mut blocks) = (|i: usize, j: usize| b[j * n + i].range(), Vec::new());
    while blocks.len() < n {
        let (first, second) = (blocks.len(), (blocks.len() + 1).min(n - 1));
        let mut even = b[second * n + first].clone();
        even.add_product(&b[first * n + second], &Chebyshev::constant(Iv::point(1.0)));
        let growth =
            range(first, first).max(&range(second, second)).plus(&even.range().size().scaled(0.5));
        let turns = first < second && even.range().mag() < 0.5 * range(first, second).abs().lo();
        match (turns && growth.hi() < -LEAST_DAMPING, -range(first, first).hi()) {
            (true, _) => blocks.extend([Block { first, damping: Some(-growth.hi()) }; 2]),
            (false, rate) => {
                blocks.push(Block { first, damping: (rate > LEAST_DAMPING).then_some(rate) })
            }
        }
    }
    blocks
}

/// At or above I + M + M² + …, or failed: any Z ≥ I + M·Z is, if it is not negative.
fn power_sum(m: &[Iv], n: usize) -> Vec<Iv> {
    let sizes = |values: Vec<Iv>| Vec::from_iter(values.iter().map(Iv::size));
    let (mut power, mut total) = (Vec::from_iter(m.iter().map(|x| x.scaled(ROOM))), identity(n));
    for _ in 0..DOUBLINGS {
        total = sizes(sum(&total, &product(&power, &total)));
        power = sizes(product(&power, &power));
    }
    total = sizes(total.iter().map(|x| x.scaled(1.0 + 1e-12)).collect());
    let least = sum(&identity(n), &product(m, &total));
    let holds = least.iter().zip(&total).all(|(least, z)| z.is_bounded() && least.hi() <= z.lo());
    if holds { total } else { vec![Iv::FAILED; n * n] }
}

impl Response {
    pub(super) fn of(b: &[Chebyshev], n: usize) -> Response {
        let (blocks, one) = (blocks(b, n), Iv::point(1.0));
        let is_within = |i: usize, j: usize| blocks[i].first == blocks[j].first;
        let diagonal = |entry: &dyn Fn(Option<f64>) -> Iv| {
            of_entries(n, |i, j| if i == j { entry(blocks[i].damping) } else { Iv::ZERO })
        };
        let pairing = of_entries(n, |i, j| Iv::point(f64::from(is_within(i, j))));
        // What a push on each row can do to its block, and how the rows push each other.
        let lasting = |i: usize| blocks[i].damping.map_or(one, |rate| one.divided(rate));
        let yielding =
            product(&of_entries(n, |i, j| lasting(i).scaled(f64::from(i == j))), &pairing);
        let coupling = of_entries(n, |i, j| match blocks[i].damping {
            Some(_) if is_within(i, j) => Iv::ZERO,
            _ => b[j * n + i].range().size(),
        });
        let m = product(&yielding, &coupling);
        let total = power_sum(&m, n);
        // The start of a fast row dies away, and so gives the others just one kick.
        let kick = |i: usize, j: usize| match blocks[j].damping {
            Some(_) => coupling[j * n + i].scaled(lasting(i).hi().min(lasting(j).hi())),
            None => Iv::ZERO,
        };
        let kicks = product(&pairing, &of_entries(n, kick));
        let own = diagonal(&|rate| Iv::point(f64::from(rate.is_none())));
        let dying = diagonal(&|rate| Iv::point(f64::from(rate.is_some())));
        let driven = product(&total, &sum(&own, &kicks));
        let (rise, swell) = (product(&sum(&driven, &dying), &pairing), product(&total, &yielding));

        let part = Iv::point(0.5f64.powi(HALVINGS));
        let kept =
            |rate: Option<f64>| rate.map_or(one, |rate| part.scaled(-rate).apply(Smooth::Exp));
        let taken = diagonal(&|rate| if rate.is_some() { one.minus(&kept(rate)) } else { part });
        let mut onward =
            sum(&sum(&diagonal(&kept), &kicks), &product(&taken, &product(&m, &driven)));
        let mut settle = product(&taken, &swell);
        for _ in 0..HALVINGS {
            settle = sum(&settle, &product(&onward, &settle));
            onward = product(&onward, &onward);
        }
        let most = product(&onward, &pairing);
        let carry =
            own.iter().zip(most).map(|(own, most)| own.plus(&most.minus(own).spread())).collect();
        let is_slow = blocks.iter().map(|block| block.damping.is_none()).collect();
        Response { rise, swell, carry, settle, is_slow }
    }
}
