//! Builds and cuts chains, and gathers their links into lanes.

use crate::arith::{Big, Iv, Number, Real};
use crate::certificate::chain::{Chain, Enclosed, ExactTimes, Side};
use crate::model::Hold;
use crate::simd::LANES;
use std::cmp::Ordering;
use std::ops::RangeInclusive;

/// How a link is to be taken.
#[derive(Clone, Copy)]
pub(super) struct Stride {
    pub(super) degree: usize,
    /// What is added to its duration, in a chain with timing.
    pub(super) extra: f64,
}

/// A set without its centre.
#[derive(Clone)]
pub(super) struct Shape {
    pub(super) frame: Vec<f64>,
    pub(super) sides: Vec<Iv>,
}

impl Shape {
    /// About how far it reaches in variable `i`.
    pub(super) fn reach(&self, i: usize) -> f64 {
        let row = self.frame[i..].iter().step_by(self.sides.len());
        row.zip(&self.sides).map(|(x, side)| x.abs() * side.mag()).sum()
    }
}

impl Chain {
    /// A chain of one given row, which is its own centre.
    pub(super) fn starting(t: f64, y: &[f64], limbs: usize, exact: ExactTimes) -> Chain {
        let mut z = y.to_vec();
        z.resize(limbs * y.len(), 0.0);
        let (t, given, degrees, enclosed) = (vec![t], vec![true], vec![0], Enclosed::TaylorModel);
        Chain {
            dimension: y.len(),
            limbs,
            t,
            exact,
            enclosed,
            degrees,
            given,
            y: y.to_vec(),
            z,
            ..Chain::default()
        }
    }

    /// Adds a link to the time `t`, which has a `point` of the trajectory or not. Its centre is
    /// that point, or else the one before.
    pub(super) fn push(&mut self, t: f64, point: Option<&[f64]>, stride: Stride) {
        let last = self.links();
        self.t.push(t);
        self.given.push(point.is_some());
        match point {
            Some(point) => self.y.extend_from_slice(point),
            None => self.y.extend_from_within(last * self.dimension..),
        }
        self.z.extend_from_slice(&self.y[(last + 1) * self.dimension..]);
        self.z.resize(self.t.len() * self.limbs * self.dimension, 0.0);
        self.degrees[last] = stride.degree;
        self.degrees.push(0);
        if !self.sides.is_empty() {
            self.sides.push(Side::default());
        }
        if let Some(timing) = self.timing.last_mut() {
            timing.0 = stride.extra;
            self.timing.push((0.0, Iv::ZERO));
        }
    }

    /// Adds a link to row `k` of another chain.
    pub(super) fn push_row_of(&mut self, other: &Chain, k: usize, stride: Stride) {
        self.push(other.t[k], other.given[k].then(|| other.y(k)), stride);
        self.set_centre(self.links(), other.z(k));
        self.hold_last(other.side(k).hold);
    }

    /// Gives the last row a hold, in a chain that has sides.
    pub(super) fn hold_last(&mut self, hold: Option<Hold>) {
        if let Some(side) = self.sides.last_mut() {
            side.hold = hold;
        }
    }

    /// Whether row `k` has a time of its own, and lies near no switch.
    pub(super) fn is_plain(&self, k: usize) -> bool {
        let neighbours = [k.wrapping_sub(1), k + 1].map(|other| self.t.get(other));
        self.side(k) == Side::default() && !neighbours.contains(&Some(&self.t[k]))
    }

    pub(super) fn stride(&self, k: usize) -> Stride {
        Stride { degree: self.degree(k), extra: self.timing(k).0 }
    }

    /// The first limb of a centre.
    #[inline]
    pub(super) fn near_centre(&self, k: usize) -> &[f64] {
        &self.z(k)[..self.dimension]
    }

    /// The largest size of variable `i` on these rows.
    pub(super) fn largest(&self, i: usize, rows: RangeInclusive<usize>) -> f64 {
        rows.map(|k| self.z(k)[i].abs()).fold(0.0, f64::max)
    }

    /// Sets the first limbs of a centre.
    pub(super) fn set_centre(&mut self, k: usize, limbs: &[f64]) {
        let n = self.dimension;
        self.z[k * self.limbs * n..][..limbs.len()].copy_from_slice(limbs);
        if !self.given[k] {
            self.y[k * n..][..n].copy_from_slice(&limbs[..n]);
        }
    }

    /// Sets a centre as near to `state` as its limbs allow.
    pub(super) fn set_precise_centre(&mut self, k: usize, mut state: Vec<Big>) {
        let mut limbs = Vec::with_capacity(self.limbs * self.dimension);
        for _ in 0..self.limbs {
            for rest in &mut state {
                limbs.push(rest.nearest());
                *rest = rest.minus(&rest.lift(limbs[limbs.len() - 1]));
            }
        }
        self.set_centre(k, &limbs);
    }

    pub(super) fn move_centre(&mut self, k: usize, shift: &[f64]) {
        if self.limbs == 1 {
            let centre = &mut self.z[k * self.dimension..][..self.dimension];
            return centre.iter_mut().zip(shift).for_each(|(x, shift)| *x += shift);
        }
        let like = self.precise();
        let moved = shift.iter().enumerate().map(|(i, shift)| self.centre(k, i, -shift, &like));
        self.set_precise_centre(k, moved.collect());
    }

    pub(super) fn shape(&self, k: usize) -> Shape {
        Shape { frame: self.frame(k).to_vec(), sides: self.r#box(k).to_vec() }
    }

    /// A copy of some rows. Frames, boxes and timing are copied as far as there are any.
    pub(super) fn part(&self, rows: RangeInclusive<usize>) -> Chain {
        fn of<T: Clone>(values: &[T], width: usize, rows: &RangeInclusive<usize>) -> Vec<T> {
            values.get(rows.start() * width..(rows.end() + 1) * width).unwrap_or_default().to_vec()
        }
        let n = self.dimension;
        Chain {
            t: of(&self.t, 1, &rows),
            exact: self.exact.clone(),
            degrees: of(&self.degrees, 1, &rows),
            given: of(&self.given, 1, &rows),
            y: of(&self.y, n, &rows),
            z: of(&self.z, n * self.limbs, &rows),
            frames: of(&self.frames, n * n, &rows),
            boxes: of(&self.boxes, n, &rows),
            timing: of(&self.timing, 1, &rows),
            sides: of(&self.sides, 1, &rows),
            leeways: self
                .leeways
                .range(rows.clone())
                .map(|(k, leeway)| (k - rows.start(), leeway.clone()))
                .collect(),
            guides: rows
                .filter_map(|k| Some((self.t[k].to_bits(), self.guide(k)?.clone())))
                .collect(),
            ..*self
        }
    }

    /// Drops the rows after `last`.
    pub(super) fn truncate(&mut self, last: usize) {
        let (rows, n) = (last + 1, self.dimension);
        self.t.truncate(rows);
        self.degrees.truncate(rows);
        self.given.truncate(rows);
        self.y.truncate(rows * n);
        self.z.truncate(rows * n * self.limbs);
        self.frames.truncate(rows * n * n);
        self.boxes.truncate(rows * n);
        self.timing.truncate(rows);
        self.sides.truncate(rows);
        self.leeways.split_off(&rows);
    }

    /// The last row that does not lie beyond `time`.
    pub(super) fn row_until(&self, time: f64) -> usize {
        let is_forward = self.t[0] <= self.t[self.links()];
        self.t.partition_point(|&t| if is_forward { t <= time } else { t >= time }).max(1) - 1
    }

    /// `links` in groups of one degree and one pair of holds, each of which fills the lanes or less.
    pub(super) fn groups<'a>(&'a self, links: &'a mut [usize]) -> impl Iterator<Item = Group<'a>> {
        let order = move |&a: &usize, &b: &usize| match self.degree(a).cmp(&self.degree(b)) {
            Ordering::Equal if !self.sides.is_empty() => self.holds(a).cmp(&self.holds(b)),
            order => order,
        };
        links.sort_by(order);
        let alike = links.chunk_by(move |a, b| order(a, b).is_eq());
        alike.flat_map(|links| links.chunks(LANES)).map(Group)
    }
}

/// Some links of one kind, one for each lane.
#[derive(Clone, Copy)]
pub(super) struct Group<'a>(pub(super) &'a [usize]);

impl Group<'_> {
    /// The link of a lane. The last fills those that are left over.
    #[inline]
    pub(super) fn link(self, lane: usize) -> usize {
        self.0[lane.min(self.0.len() - 1)]
    }
}
