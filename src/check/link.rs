//! The local test on one link of a chain of boxes. See `proofs/shadow.md`.
//!
//! In the frames of its two rows, a link is ξ′ ∈ d + A·ξ + b·τ. Each coordinate of that equation
//! is solved for one unknown, which no other equation is solved for. If every result lies in its
//! unknown's box, the Poincaré–Miranda theorem gives a true orbit through all the boxes.

use super::frame::{Inverse, dot, guess_inverse};
use super::step::{Leg, Motion, Stepper};
use super::stiff::Passage;
use crate::arith::{Big, Enclosing, Iv, Number, Real};
use crate::certificate::chain::{Chain, Enclosed};

/// The unknown that a coordinate's equation is solved for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The coordinate at the link's end.
    Forward,
    /// The coordinate at its start.
    Backward,
    /// The link's extra duration.
    Time,
}

impl Role {
    /// A forward link is never followed by a backward one, so no unknown is used twice.
    #[inline]
    pub(crate) fn of(coordinate: usize, is_timed: bool, is_before_turn: bool) -> Role {
        match (coordinate == 0 && is_timed, is_before_turn) {
            (true, _) => Role::Time,
            (false, true) => Role::Backward,
            (false, false) => Role::Forward,
        }
    }
}

/// Whether `part` lies in `whole`, and both are proper.
#[inline]
pub(crate) fn is_inside(part: Iv, whole: Iv) -> bool {
    whole.is_bounded() && whole.lo() <= part.lo() && part.hi() <= whole.hi()
}

/// The n + 2 columns of a link, from its motion, its first frame and the inverse of its second.
pub(crate) fn columns<T: Enclosing>(
    motion: &Motion<T>,
    frame: &[T],
    inverse: &Inverse<T>,
) -> Vec<T> {
    let n = motion.miss.len();
    let (mut columns, mut image) = (Vec::with_capacity(n * (n + 2)), Vec::with_capacity(n));
    for vector in frame.chunks(n) {
        image.clear();
        image.extend((0..n).map(|i| dot(vector.iter(), motion.jacobian[i..].iter().step_by(n))));
        inverse.apply(&image, &mut columns);
    }
    image.clear();
    image.extend(motion.miss.iter().zip(&motion.error).map(|(miss, error)| miss.plus(error)));
    inverse.apply(&image, &mut columns);
    inverse.apply(&motion.velocity, &mut columns);
    columns
}

/// The n + 2 columns of a link: those of A, then d, then b.
#[derive(Clone, Copy)]
pub(crate) struct Link<'a>(pub(crate) &'a [Iv]);

impl Link<'_> {
    /// Equation `i`, solved for its unknown with all the others in their boxes.
    #[inline]
    pub(crate) fn solve(self, i: usize, role: Role, start: &[Iv], end: Iv, slack: Iv) -> Iv {
        let n = start.len();
        let (entry, mut rest) = (|j: usize| self.0[j * n + i], self.0[n * n + i]);
        for (j, side) in start.iter().enumerate().filter(|&(j, _)| role != Role::Backward || j != i)
        {
            rest = entry(j).times_plus(side, &rest);
        }
        if role != Role::Time && slack.mag() > 0.0 {
            rest = entry(n + 1).times_plus(&slack, &rest);
        }
        match role {
            Role::Forward => rest,
            Role::Backward => end.minus(&rest).over(&entry(i)),
            Role::Time => end.minus(&rest).over(&entry(n + 1)),
        }
    }

    /// The test. `is_before_turn` says which coordinates are solved backward.
    pub(crate) fn holds(
        self,
        chain: &Chain,
        k: usize,
        is_before_turn: impl Fn(usize) -> bool,
    ) -> bool {
        self.holds_by(Link::solve, chain, k, is_before_turn)
    }

    /// The test, by any way to `solve` whose results hold those of ours.
    #[inline]
    pub(crate) fn holds_by(
        self,
        solve: impl Fn(Self, usize, Role, &[Iv], Iv, Iv) -> Iv,
        chain: &Chain,
        k: usize,
        is_before_turn: impl Fn(usize) -> bool,
    ) -> bool {
        let (start, end, (extra, slack)) = (chain.r#box(k), chain.r#box(k + 1), chain.timing(k));
        let keeps_order = chain.timing.is_empty() || {
            let length = Iv::point(chain.t[k + 1]).minus(&Iv::point(chain.t[k])).abs();
            let change = slack.plus(&Iv::point(extra)).mag();
            change < length.lo() || change == 0.0
        };
        keeps_order
            && (0..chain.dimension).all(|i| {
                let role = Role::of(i, slack.lo() < slack.hi(), is_before_turn(i));
                let unknown = [end[i], start[i], slack][role as usize];
                is_inside(solve(self, i, role, start, end[i], slack), unknown)
            })
    }
}

impl Chain {
    /// Component `i` of the centre of row `k`, minus `origin`.
    pub(crate) fn centre<R: Number>(&self, k: usize, i: usize, origin: f64, like: &R) -> R {
        let mut limbs = self.z(k)[i..].iter().step_by(self.dimension).map(|&limb| like.lift(limb));
        let first = limbs.next().map_or(like.lift(f64::NAN), |first| {
            if origin == 0.0 { first } else { first.minus(&like.lift(origin)) }
        });
        limbs.fold(first, |sum, limb| sum.plus(&limb))
    }

    /// The exact time of row `k`.
    pub(crate) fn time<R: Number>(&self, k: usize, like: &R) -> R {
        let time = like.lift(self.t[k]);
        self.exact.excess(self.t[k], like).map_or(time.clone(), |excess| time.plus(&excess))
    }

    /// The time at which link `k` starts, and its duration.
    pub(crate) fn span<R: Number>(&self, k: usize, like: &R) -> (R, R) {
        let mut time = like.lift(self.t[k]);
        let mut duration = like.lift(self.t[k + 1]).minus(&time).plus(&like.lift(self.timing(k).0));
        if let Some(excess) = self.exact.excess(self.t[k], like) {
            (time, duration) = (time.plus(&excess), duration.minus(&excess));
        }
        if let Some(excess) = self.exact.excess(self.t[k + 1], like) {
            duration = duration.plus(&excess);
        }
        (time, duration)
    }

    pub(crate) fn leg<R: Number>(&self, k: usize, like: &R) -> Leg<R> {
        let centre = |k: usize| (0..self.dimension).map(|i| self.centre(k, i, 0.0, like)).collect();
        let (time, duration) = self.span(k, like);
        Leg {
            time,
            duration,
            from: centre(k),
            to: centre(k + 1),
            degree: self.degree(k),
            holds: self.holds(k),
            is_backward: self.is_backward,
        }
    }

    /// The columns of link `k`, from its motion.
    pub(crate) fn link<R: Enclosing>(&self, k: usize, motion: &Motion<R>) -> Vec<R> {
        let like = &motion.miss[0];
        let frame: Vec<R> = self.frame(k).iter().map(|&x| like.lift(x)).collect();
        columns(motion, &frame, &self.inverse(k + 1, like))
    }

    /// Those of a link with a guide, for all starts within the `radius`. It can hold no side, and its time does not stretch.
    pub(crate) fn guided(
        &self,
        k: usize,
        stepper: &mut Stepper<Iv>,
        passage: &Passage,
        radius: &[f64],
    ) -> Vec<Iv> {
        let lifted = |values: &[f64]| Vec::from_iter(values.iter().map(|&x| Iv::point(x)));
        let (leg, n) = (self.leg(k, &Iv::ZERO), self.dimension);
        if leg.hold().is_some() || !self.timing.is_empty() {
            return vec![Iv::FAILED; n * (n + 2)];
        }
        let inverse = self.inverse(k + 1, &Iv::ZERO);
        stepper.guided((&leg, passage), &lifted(&radius[..n]), &lifted(self.frame(k)), &inverse)
    }

    /// Version 1 has orthonormal frames, and takes the transpose for its guess.
    pub(super) fn inverse<R: Enclosing>(&self, k: usize, like: &R) -> Inverse<R> {
        let lifted = |matrix: &[f64]| matrix.iter().map(|&x| like.lift(x)).collect::<Vec<R>>();
        let guess = match self.enclosed {
            Enclosed::Recurrence => self.frame(k),
            Enclosed::TaylorModel => &guess_inverse(self.frame(k)),
        };
        Inverse::new(&lifted(self.frame(k)), lifted(guess))
    }

    /// Component `i` of frame·box.
    #[inline]
    pub(crate) fn offset(&self, k: usize, i: usize) -> Iv {
        let row = self.frame(k)[i..].iter().step_by(self.dimension);
        row.zip(self.r#box(k))
            .map(|(&x, side)| side.scaled(x))
            .reduce(|sum, term| sum.plus(&term))
            .unwrap_or(Iv::ZERO)
    }

    /// How far the set of row `k` reaches from its centre in each variable; and then its link's slack.
    pub(crate) fn radii(&self, k: usize) -> Vec<f64> {
        let offsets = (0..self.dimension).map(|i| self.offset(k, i));
        offsets.chain([self.timing(k).1]).map(|side| side.mag()).collect()
    }

    /// Component `i` of the true state at row `k`, minus the centre.
    #[inline]
    pub(crate) fn departure(&self, k: usize, i: usize) -> Iv {
        match self.leeways.get(&k).and_then(|leeway| leeway.state.get(i)) {
            Some(&more) => self.offset(k, i).plus(&Iv::new(-more, more)),
            None => self.offset(k, i),
        }
    }

    /// The same, minus the given row.
    #[inline]
    pub(crate) fn gap(&self, k: usize, i: usize) -> Iv {
        self.centre(k, i, self.y(k)[i], &Iv::ZERO).plus(&self.departure(k, i))
    }

    /// At or above the distance from the given row `k` to every point of its set.
    pub(crate) fn distance(&self, k: usize) -> f64 {
        let gap = |i: usize| self.gap(k, i);
        if self.dimension == 1 {
            gap(0).mag()
        } else {
            Iv::norm((0..self.dimension).map(gap).collect::<Vec<_>>().into_iter()).hi()
        }
    }

    /// Enough bits for the centres, and to spare.
    pub(crate) fn precise(&self) -> Big {
        Big::zero(53 * self.limbs as u32 + 75)
    }

    /// Encloses component `i` of the set of row `k`.
    pub(crate) fn state(&self, k: usize, i: usize) -> Big {
        let like = self.precise();
        self.centre(k, i, 0.0, &like).plus(&like.around(self.departure(k, i)))
    }

    /// The least box of the first row that holds `start`.
    pub(crate) fn box_around(&self, start: &[Big]) -> Vec<Iv> {
        let offset: Vec<Iv> = start
            .iter()
            .enumerate()
            .map(|(i, x)| x.minus(&self.centre(0, i, 0.0, x)).to_iv())
            .collect();
        let mut sides = Vec::new();
        self.inverse(0, &Iv::ZERO).apply(&offset, &mut sides);
        sides
    }
}
