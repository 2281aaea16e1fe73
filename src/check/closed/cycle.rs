//! Proves that a lap holds just one periodic orbit, by Krawczyk's test on all its rows at once.
//!
//! In its frames link k is ξ′ = Dξ + g, for a diagonal D of doubles and g ∈ d + E·ξ. For given g
//! that is solved around the lap in O(N). A periodic orbit is a fixed point of the result.

use crate::arith::{Big, Iv, Number, Real};
use crate::certificate::chain::Chain;
use crate::check::frame::{Inverse, dot, guess_inverse};
use crate::check::link::{Link, Role, is_inside};

/// The boxes are narrowed while one of them halves, and at most so often.
const NARROWINGS: usize = 200;

pub(crate) struct Operator {
    n: usize,
    /// For each link, the columns of A and then d, with the unknown duration taken out.
    pub(super) maps: Vec<Vec<Iv>>,
    /// The same for the joint.
    pub(super) joint: Vec<Iv>,
    /// For each link, the diagonal D.
    pivots: Vec<f64>,
    /// Each coordinate is solved outward from this row.
    turns: Vec<usize>,
    /// At each row, the solution for g = 0 that is 1 at the turn.
    free: Vec<Iv>,
    /// Takes the joint's miss to the values at the turns.
    closing: Inverse<Iv>,
}

pub(super) fn middle(x: Iv) -> f64 {
    x.lo().midpoint(x.hi())
}

/// A timed link ends where its first coordinate is 0.
fn on_section(row: &[Iv], n: usize) -> Vec<Iv> {
    let b = &row[n * (n + 1)..][..n];
    let mut map = row[..n * (n + 1)].to_vec();
    for column in map.chunks_mut(n) {
        let delay = column[0].over(&b[0]);
        column.iter_mut().zip(b).for_each(|(entry, b)| *entry = entry.minus(&delay.times(b)));
        column[0] = delay.scaled(0.0);
    }
    map
}

impl Operator {
    /// `links` start with the columns of each link.
    pub(crate) fn new(chain: &Chain, links: &[Vec<Iv>], joint: &[Iv]) -> Operator {
        let n = chain.dimension;
        let map = |(k, row): (usize, &Vec<Iv>)| {
            if chain.is_timed(k) { on_section(row, n) } else { row[..n * (n + 1)].to_vec() }
        };
        let maps: Vec<Vec<Iv>> = links.iter().enumerate().map(map).collect();
        let diagonals = maps.iter().flat_map(|map| (0..n).map(|i| middle(map[i * (n + 1)])));
        let pivots: Vec<f64> = diagonals.collect();
        let turns: Vec<usize> = (0..n).map(|i| peak(pivots[i..].iter().step_by(n))).collect();
        let free = outward(&pivots, &turns, Iv::point(1.0), |_, _| Iv::ZERO);
        let (first, last) = (&free[..n], &free[free.len() - n..]);
        let entry = |index: usize| {
            let (i, j) = (index % n, index / n);
            first[j].scaled(f64::from(i == j)).minus(&joint[index].times(&last[j]))
        };
        let matrix: Vec<Iv> = (0..n * n).map(entry).collect();
        let guess = guess_inverse(&Vec::from_iter(matrix.iter().map(|&x| middle(x))));
        let closing = Inverse::new(&matrix, guess.into_iter().map(Iv::point).collect());
        Operator { n, maps, joint: joint.to_vec(), pivots, turns, free, closing }
    }

    /// Encloses the image of all the `boxes`.
    pub(crate) fn image(&self, boxes: &[Iv]) -> Vec<Iv> {
        let n = self.n;
        let mut rows = outward(&self.pivots, &self.turns, Iv::ZERO, |k, i| {
            let term = |j: usize| {
                let pivot = if i == j { self.pivots[k * n + i] } else { 0.0 };
                self.maps[k][j * n + i].minus(&Iv::point(pivot)).times(&boxes[k * n + j])
            };
            (0..n).fold(self.maps[k][n * n + i], |sum, j| sum.plus(&term(j)))
        });
        let miss = |i: usize| {
            let carried = dot(self.joint[i..].iter().step_by(n), rows[rows.len() - n..].iter());
            self.joint[n * n + i].plus(&carried).minus(&rows[i])
        };
        let mut at_turns = Vec::new();
        self.closing.apply(&Vec::from_iter((0..n).map(miss)), &mut at_turns);
        for (index, (side, free)) in rows.iter_mut().zip(&self.free).enumerate() {
            *side = free.times_plus(&at_turns[index % n], side);
        }
        rows
    }
}

/// The row at which the product of the `pivots` so far is largest. Nothing rests on it.
fn peak<'a>(pivots: impl Iterator<Item = &'a f64>) -> usize {
    let (mut since, mut peak) = (1.0, 0);
    for (k, pivot) in pivots.enumerate() {
        since *= pivot.abs();
        if since > 1.0 {
            (since, peak) = (1.0, k + 1);
        }
    }
    peak
}

/// Solves ξ′ = Dξ + g for each coordinate, from the value `start` at its turn.
fn outward(pivots: &[f64], turns: &[usize], start: Iv, g: impl Fn(usize, usize) -> Iv) -> Vec<Iv> {
    let n = turns.len();
    let mut rows = vec![start; pivots.len() + n];
    for (i, &turn) in turns.iter().enumerate() {
        let pivot = |k: usize| Iv::point(pivots[k * n + i]);
        for k in turn..pivots.len() / n {
            rows[(k + 1) * n + i] = pivot(k).times_plus(&rows[k * n + i], &g(k, i));
        }
        for k in (0..turn).rev() {
            rows[k * n + i] = rows[(k + 1) * n + i].minus(&g(k, i)).over(&pivot(k));
        }
    }
    rows
}

impl Chain {
    /// The extra duration of the timed link `k`, for all starts in its box.
    pub(crate) fn delay(&self, k: usize, link: &[Iv]) -> Iv {
        Link(link).solve(0, Role::Time, self.r#box(k), Iv::ZERO, Iv::ZERO)
    }

    /// The test. If it passes, the boxes and the slacks are narrowed around the one orbit.
    pub(crate) fn isolate(&mut self, links: &[Vec<Iv>], joint: &[Iv]) -> Option<Operator> {
        let operator = Operator::new(self, links, joint);
        let timed = Vec::from_iter((0..self.links()).filter(|&k| self.is_timed(k)));
        let mut image = operator.image(&self.boxes);
        let is_interior = |(&part, &whole): (&Iv, &Iv)| {
            whole.is_bounded() && whole.lo() < part.lo() && part.hi() < whole.hi()
        };
        let arrives = |&k: &usize| is_inside(self.delay(k, &links[k]), self.timing(k).1);
        let passes = image.iter().zip(&self.boxes).all(is_interior)
            && timed.iter().all(arrives)
            && links.iter().flatten().all(Iv::is_bounded);
        if !passes {
            return None;
        }
        for _ in 0..NARROWINGS {
            let halves = image.iter().zip(&self.boxes).any(|(a, b)| a.width() < 0.5 * b.width());
            self.boxes = image;
            if !halves {
                break;
            }
            image = operator.image(&self.boxes);
        }
        for k in timed {
            self.timing[k].1 = self.delay(k, &links[k]);
        }
        Some(operator)
    }

    /// Encloses the time from its first row to its last.
    pub(crate) fn duration(&self) -> Big {
        let like = self.precise();
        let nominal = self.time(self.links(), &like).minus(&self.time(0, &like));
        let more = |sum: Big, &(extra, slack): &(f64, Iv)| {
            sum.plus(&like.lift(extra)).plus(&like.around(slack))
        };
        self.timing.iter().take(self.links()).fold(nominal, more)
    }
}
