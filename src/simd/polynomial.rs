//! Polynomials with one error radius, for a block of steps at once.
//!
//! A polynomial stands for a function g with |g(s) − Σ cⱼ·sʲ| ≤ radius for all s ∈ [−1, 1]. Any
//! overflow or NaN in a coefficient reaches the radius through the norms, and stays there.

use super::ball::{INFLATE, TINY, U};
use super::row::Row;
use super::{Ball, LANES};
use crate::arith::{Number, SHARES, Smooth, series};
use pulp::Simd;
use std::cell::Cell;

/// The rows of a register that precede the coefficients.
pub(super) const HEADER: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Polynomial<'a, S: Simd> {
    pub(super) radius: &'a Cell<Row<S>>,
    /// Σ |cⱼ| for j ≥ 1, rounded.
    pub(super) swing: &'a Cell<Row<S>>,
    /// For a component of the curve: a bound on the error of its slope in s.
    pub(super) slope_error: &'a Cell<Row<S>>,
    pub(super) c: &'a [Cell<Row<S>>],
}

#[inline(always)]
pub(super) fn inflated<S: Simd>(radius: Row<S>) -> Row<S> {
    radius.fma(radius.splat(INFLATE), radius.splat(TINY))
}

impl<'a, S: Simd> Polynomial<'a, S> {
    #[inline(always)]
    pub(super) fn new(rows: &'a [Cell<Row<S>>], degree: usize) -> Self {
        Polynomial {
            radius: &rows[0],
            swing: &rows[1],
            slope_error: &rows[2],
            c: &rows[HEADER..=HEADER + degree],
        }
    }

    #[inline(always)]
    fn truncated(self, degree: usize) -> Self {
        Polynomial { c: &self.c[..=degree], ..self }
    }

    #[inline(always)]
    pub(super) fn zero(self) -> Row<S> {
        self.radius.get().splat(0.0)
    }

    /// Σ |cⱼ|, rounded.
    #[inline(always)]
    pub(super) fn norm(self) -> Row<S> {
        self.c[0].get().abs() + self.swing.get()
    }

    /// Σ j·|cⱼ|, rounded.
    #[inline(always)]
    pub(super) fn bend(self) -> Row<S> {
        let mut bend = self.zero();
        for (j, c) in self.c.iter().enumerate().skip(1) {
            bend = c.get().abs().fma(bend.splat(j as f64), bend);
        }
        bend
    }

    /// The norm in Chebyshev's basis, rounded.
    #[inline(always)]
    pub(super) fn chebyshev_norm(self) -> Row<S> {
        let mut norm = self.zero();
        for (k, shares) in SHARES[..self.c.len()].iter().enumerate() {
            let mut term = self.zero();
            for (pair, &share) in self.c[k..].chunks(2).zip(shares) {
                term = pair[0].get().fma(term.splat(share), term);
            }
            norm = norm + term.abs();
        }
        norm
    }

    /// Finishes a result whose coefficients were each rounded once.
    #[inline(always)]
    pub(super) fn close(self, swing: Row<S>, carried: Row<S>) {
        self.swing.set(swing);
        self.radius.set(inflated(self.norm().fma(swing.splat(U), carried)));
    }

    #[inline(always)]
    pub(super) fn set_constant(self, mid: Row<S>, radius: Row<S>) {
        self.c[0].set(mid);
        self.swing.set(self.zero());
        self.radius.set(radius);
    }

    /// a + sign·b, where the sign is 1 or −1.
    #[inline(always)]
    pub(super) fn set_sum(self, a: Self, sign: f64, b: Self) {
        let (sign, mut swing) = (self.zero().splat(sign), self.zero());
        self.c[0].set(b.c[0].get().fma(sign, a.c[0].get()));
        for (j, out) in self.c.iter().enumerate().skip(1) {
            let c = match (a.c.get(j), b.c.get(j)) {
                (Some(a), Some(b)) => b.get().fma(sign, a.get()),
                (Some(a), None) => a.get(),
                (None, _) => b.c[j].get() * sign,
            };
            out.set(c);
            swing = swing + c.abs();
        }
        self.close(swing, a.radius.get() + b.radius.get());
    }

    #[inline(always)]
    pub(super) fn set_negative(self, a: Self) {
        for (out, c) in self.c.iter().zip(a.c) {
            out.set(-c.get());
        }
        self.swing.set(a.swing.get());
        self.radius.set(a.radius.get());
    }

    #[inline(always)]
    pub(super) fn set_copy(self, a: Self) {
        for (out, c) in self.c.iter().zip(a.c) {
            out.set(c.get());
        }
        self.swing.set(a.swing.get());
        self.radius.set(a.radius.get());
    }

    /// Adds the constant mid ± radius.
    #[inline(always)]
    pub(super) fn shift(self, mid: Row<S>, radius: Row<S>) {
        let c = self.c[0].get() + mid;
        self.c[0].set(c);
        self.radius.set(inflated(c.abs().fma(c.splat(U), self.radius.get() + radius)));
    }

    /// `a` times the constant mid ± radius.
    #[inline(always)]
    pub(super) fn set_scaled(self, a: Self, mid: Row<S>, radius: Row<S>) {
        let mut swing = self.zero();
        self.c[0].set(a.c[0].get() * mid);
        for (out, c) in self.c.iter().zip(a.c).skip(1) {
            let c = c.get() * mid;
            out.set(c);
            swing = swing + c.abs();
        }
        self.close(swing, (a.norm() + a.radius.get()).fma(radius, a.radius.get() * mid.abs()));
    }

    /// The product, cut off at the degree of `self`, which is at most the sum of the degrees.
    #[inline(always)]
    pub(super) fn set_product(self, a: Self, b: Self) {
        let zero = self.zero();
        let (degree, last_a, last_b) = (self.c.len() - 1, a.c.len() - 1, b.c.len() - 1);
        let mut swing = zero;
        self.c[0].set(a.c[0].get() * b.c[0].get());
        for k in 1..=degree {
            let (first, last) = (k.saturating_sub(last_b), k.min(last_a));
            let mut c = zero;
            for (x, y) in a.c[first..=last].iter().zip(b.c[k - last..=k - first].iter().rev()) {
                c = x.get().fma(y.get(), c);
            }
            self.c[k].set(c);
            swing = swing + c.abs();
        }
        // Σ |aᵢ|·|bⱼ| over i + j > degree.
        let (mut dropped, mut tail, mut kept) = (zero, zero, b.c.len());
        for i in (degree + 1).saturating_sub(last_b)..=last_a {
            while kept > (degree + 1).saturating_sub(i) {
                kept -= 1;
                tail = tail + b.c[kept].get().abs();
            }
            dropped = a.c[i].get().abs().fma(tail, dropped);
        }
        // A sum of m products is off by at most m·U times the sum of their sizes. The last rounding
        // of each is counted by `close`.
        let sizes = a.c[0].get().abs().fma(b.swing.get(), a.swing.get() * b.norm());
        let rounding = sizes.fma(zero.splat(last_a.min(last_b) as f64 * U), dropped);
        let carried =
            (a.norm() + a.radius.get()).fma(b.radius.get(), a.radius.get().fma(b.norm(), rounding));
        self.close(swing, carried);
    }

    /// `yes` where the condition is 1 and `no` where it is 0; failed where it has failed.
    #[inline(always)]
    pub(super) fn set_choice(self, condition: Self, yes: Self, no: Self) {
        let half = self.zero().splat(0.5);
        self.set_by_sign(condition.c[0].get() - half, yes, no);
        let failed = half.splat(f64::NAN);
        self.radius.set(condition.radius.get().if_below(half, self.radius.get(), failed));
    }

    /// The larger of `a` and `b`, given their difference: the one that mostly leads, widened by the
    /// most that it may fall behind.
    #[inline(always)]
    pub(super) fn set_larger(self, lead: Self, a: Self, b: Self) {
        let (zero, (centre, reach)) = (self.zero(), lead.centre_and_reach());
        self.set_by_sign(centre, a, b);
        let excess = reach - centre.abs();
        self.radius.set(inflated(self.radius.get() + excess.if_below(zero, zero, excess)));
    }

    /// `no` where `sign` is negative, and `yes` elsewhere.
    #[inline(always)]
    fn set_by_sign(self, sign: Row<S>, yes: Self, no: Self) {
        let zero = self.zero();
        for (j, out) in self.c.iter().enumerate() {
            let yes = if j < yes.c.len() { yes.c[j].get() } else { zero };
            let no = if j < no.c.len() { no.c[j].get() } else { zero };
            out.set(sign.if_below(zero, no, yes));
        }
        self.swing.set(sign.if_below(zero, no.swing.get(), yes.swing.get()));
        self.radius.set(sign.if_below(zero, no.radius.get(), yes.radius.get()));
    }

    /// A ball that holds all values. A monotone polynomial lies between its ends.
    #[inline(always)]
    fn centre_and_reach(self) -> (Row<S>, Row<S>) {
        let zero = self.zero();
        let (mut parts, mut slope, mut bend) = ([zero; 2], zero, zero);
        for (j, c) in self.c.iter().enumerate() {
            parts[j % 2] = parts[j % 2] + c.get();
            match j {
                1 => slope = c.get().abs(),
                _ => bend = c.get().abs().fma(zero.splat(j as f64), bend),
            }
        }
        let (bend, [even, odd]) = (inflated(bend), parts);
        let to_ends = self.norm().fma(zero.splat(self.c.len() as f64 * U), odd.abs());
        let reach = bend.if_below(slope, to_ends, self.swing.get()) + self.radius.get();
        (bend.if_below(slope, even, self.c[0].get()), inflated(reach))
    }

    /// Balls that hold all values of the lanes from `first` on.
    #[inline(always)]
    fn range(self, first: usize) -> Ball {
        let around = Ball::exact(self.c[0].get().pack(first));
        around.widened(self.swing.get().pack(first).plus(&self.radius.get().pack(first)))
    }

    /// The constant that `f` gives for the range of `a`.
    #[inline(always)]
    pub(super) fn set_of_range(self, a: Self, f: &dyn Fn(&Ball) -> Ball) {
        let (mut mid, mut radius) = (self.zero(), self.zero());
        for first in (0..Row::<S>::WIDTH).step_by(LANES) {
            let value = f(&a.range(first));
            mid.set_pack(first, value.mid);
            radius.set_pack(first, value.rad);
        }
        self.set_constant(mid, radius);
    }

    /// f(a), by Taylor's theorem about the constant term of `a`, as in `Enclosures::compose`.
    #[inline(always)]
    pub(super) fn set_composition(
        self,
        f: Smooth,
        a: Self,
        spare: [Self; 3],
        outer: &mut Outer<S>,
    ) {
        let (zero, degree) = (self.zero(), self.c.len() - 1);
        for first in (0..Row::<S>::WIDTH).step_by(LANES) {
            outer.fill(f, a.range(first), degree, first);
        }
        let [mut z, mut sum, mut next] = spare;
        z = z.truncated(a.c.len() - 1);
        z.set_copy(a);
        z.c[0].set(zero);
        if f.is_scale_free() {
            let (offset, inverse) = (sum.truncated(a.c.len() - 1), zero.splat(1.0) / a.c[0].get());
            offset.set_copy(z);
            // Above 2⁴⁰⁰ the inverse could underflow.
            let error = (a.c[0].get().abs() * zero.splat(TINY)).if_below(
                zero.splat(1.0),
                inverse.abs() * zero.splat(U),
                zero.splat(f64::NAN),
            );
            z.set_scaled(offset, inverse, error);
        }
        let mut length = 0;
        sum.set_constant(outer.mids[degree + 1], outer.radii[degree + 1]);
        for k in (0..=degree).rev() {
            let out = if k == 0 { self } else { next.truncated(degree - k) };
            out.set_product(sum.truncated(length), z);
            out.shift(outer.mids[k], outer.radii[k]);
            (sum, next, length) = (next, sum, degree - k);
        }
    }
}

/// The Taylor coefficients of a function at the middle of its argument, and after them the next
/// one over the argument's whole range.
pub(super) struct Outer<S: Simd> {
    mids: Vec<Row<S>>,
    radii: Vec<Row<S>>,
    balls: Vec<Ball>,
}

impl<S: Simd> Outer<S> {
    pub(super) fn new(zero: Row<S>, degree: usize) -> Self {
        Outer { mids: vec![zero; degree + 2], radii: vec![zero; degree + 2], balls: Vec::new() }
    }

    #[inline(never)]
    fn fill(&mut self, f: Smooth, range: Ball, degree: usize, first: usize) {
        let centre = Ball::exact(range.mid);
        series(f, &range, &centre, degree + 1, &mut self.balls);
        let remainder = self.balls[degree + 1];
        series(f, &centre, &centre, degree, &mut self.balls);
        for (k, ball) in self.balls.iter().chain([&remainder]).enumerate() {
            self.mids[k].set_pack(first, ball.mid);
            self.radii[k].set_pack(first, ball.rad);
        }
    }
}
