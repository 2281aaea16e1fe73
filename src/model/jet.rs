//! Taylor series of solutions, and derivatives of the right-hand side, in any arithmetic.

use super::tape::{Op, Slot, Tape};
use crate::arith::{Number, Smooth, series};

/// What the series of one call f(a) needs.
#[derive(Clone)]
struct Composition<T> {
    /// The Taylor coefficients of f at a₀.
    outer: Vec<T>,
    /// Entry j·stride + k is coefficient k of zʲ, where z = a − a₀, or (a − a₀)/a₀ for a
    /// scale-free f.
    powers: Vec<T>,
}

/// The series of every operation on a tape.
#[derive(Clone)]
pub(crate) struct Jet<'a, T> {
    tape: &'a Tape,
    /// One more than the highest order.
    stride: usize,
    /// Entry slot·stride + k is the coefficient of θᵏ.
    terms: Vec<T>,
    calls: Vec<Composition<T>>,
    /// The branch of each switch, in the tape's order.
    branches: Vec<T>,
    frozen: bool,
    zero: T,
}

impl<'a, T: Number> Jet<'a, T> {
    pub(crate) fn new(tape: &'a Tape, order: usize, like: &T) -> Self {
        let (stride, zero) = (order + 1, like.lift(0.0));
        let mut terms = vec![zero.clone(); tape.ops.len() * stride];
        for (slot, value) in tape.constants(like).into_iter().enumerate() {
            terms[slot * stride] = value;
        }
        let call = Composition { outer: Vec::new(), powers: vec![zero.clone(); stride * stride] };
        let calls = vec![call; tape.body().filter(|(_, op)| matches!(op, Op::Call(..))).count()];
        let branches = vec![zero.clone(); tape.body().filter(|(_, op)| op.is_switch()).count()];
        Jet { tape, stride, terms, calls, branches, frozen: false, zero }
    }

    /// Holds the switches on the given branches, or with `None` lets the state choose them.
    pub(crate) fn freeze(&mut self, branches: Option<&[T]>) {
        self.frozen = branches.is_some();
        if let Some(branches) = branches {
            self.branches.clone_from_slice(branches);
        }
    }

    /// The series of variable `index`.
    pub(crate) fn state(&self, index: usize) -> &[T] {
        &self.terms[self.tape.variable(index) * self.stride..][..self.stride]
    }

    /// Coefficient `k` of output `index`.
    pub(crate) fn output(&self, index: usize, k: usize) -> &T {
        &self.terms[self.tape.outputs[index] * self.stride + k]
    }

    /// Evaluates the right-hand side at a point, which gives the outputs' coefficient 0.
    pub(crate) fn evaluate(&mut self, t: &T, y: &[T]) {
        for (slot, value) in (self.tape.time..).zip(std::iter::once(t).chain(y)) {
            self.terms[slot * self.stride] = value.clone();
        }
        self.level(0);
    }

    /// After `evaluate`, makes the outputs' coefficient 1 their derivative by one variable.
    pub(crate) fn differentiate(&mut self, variable: usize) {
        self.differentiate_along(|i| i == variable);
    }

    /// The same for the sum of the derivatives by some variables.
    pub(crate) fn differentiate_along(&mut self, is_moved: impl Fn(usize) -> bool) {
        self.terms[self.tape.time * self.stride + 1] = self.zero.clone();
        for i in 0..self.tape.dimension {
            self.terms[self.tape.variable(i) * self.stride + 1] =
                self.zero.lift(is_moved(i).into());
        }
        self.level(1);
    }

    /// Expands the solution of y′ = f(t, y) + `forcing` through (t, y) in powers of θ, where the
    /// time is t + θ·h. An empty `forcing` is zero.
    pub(crate) fn expand(&mut self, t: &T, y: &[T], h: &T, forcing: &[T]) {
        self.evaluate(t, y);
        self.terms[self.tape.time * self.stride + 1] = h.clone();
        for k in 1..self.stride {
            if k > 1 {
                self.level(k - 1);
            }
            let factor = h.divided(k as f64);
            for i in 0..self.tape.dimension {
                let slope = match forcing.get(i) {
                    Some(force) if k == 1 => self.output(i, 0).plus(force),
                    _ => self.output(i, k - 1).clone(),
                };
                self.terms[self.tape.variable(i) * self.stride + k] = slope.times(&factor);
            }
        }
    }

    /// Makes the time t + θ·h.
    pub(crate) fn set_time(&mut self, t: &T, h: &T) {
        self.terms[self.tape.time * self.stride..][..2].clone_from_slice(&[t.clone(), h.clone()]);
    }

    /// Sets coefficient `k` of each variable, and computes that of the outputs.
    pub(crate) fn advance(&mut self, k: usize, variable: impl Fn(usize) -> T) {
        (0..self.tape.dimension)
            .for_each(|i| self.terms[self.tape.variable(i) * self.stride + k] = variable(i));
        self.level(k);
    }

    /// The series of f along a given curve, whose variable i has the coefficient `curve(i, k)`.
    pub(crate) fn compose(&mut self, t: &T, h: &T, curve: impl Fn(usize, usize) -> T) {
        self.set_time(t, h);
        (0..self.stride).for_each(|k| self.advance(k, |i| curve(i, k)));
    }

    /// Computes coefficient `k` of the body from the coefficients up to `k` of the inputs.
    fn level(&mut self, k: usize) {
        let (stride, tape, zero) = (self.stride, self.tape, &self.zero);
        let (mut calls, mut branches) = (self.calls.iter_mut(), self.branches.iter_mut());
        for (slot, op) in tape.body() {
            let (earlier, own) = self.terms.split_at_mut(slot * stride);
            let of = |slot: Slot| &earlier[slot * stride..][..=k];
            let at = |slot: Slot| &earlier[slot * stride + k];
            let is_constant = |slot: Slot| slot < tape.time;
            own[k] = match op {
                Op::Neg(a) => at(a).negated(),
                Op::Add(a, b) => at(a).plus(at(b)),
                Op::Sub(a, b) => at(a).minus(at(b)),
                Op::Mul(c, a) | Op::Mul(a, c) if is_constant(c) => of(c)[0].times(at(a)),
                Op::Mul(a, b) => outward_convolution(of(a), of(b), zero),
                Op::Sqr(a) => square(of(a), zero),
                Op::Div(a, b) if is_constant(b) => at(a).over(&of(b)[0]),
                Op::Div(a, b) => {
                    at(a).minus(&convolution(&own[..k], &of(b)[1..], zero)).over(&of(b)[0])
                }
                Op::Call(f, a) => match calls.next() {
                    Some(call) => call.term(f, of(a), stride),
                    None => continue,
                },
                Op::Pow { base, inside, .. } => at(inside).clone().calmed_at_root(&of(base)[0]),
                Op::Select(c, a, b) => of(c)[0].select(at(a), at(b)),
                _ => {
                    let Some(branch) = branches.next() else { continue };
                    if let Some(taken) = (k == 0 && !self.frozen).then(|| op.branch(at)).flatten() {
                        *branch = taken;
                    }
                    match op {
                        Op::Abs(a) => branch.select(at(a), &at(a).negated()),
                        Op::Max(a, b) => branch.select(at(a), at(b)),
                        // The product keeps a failure.
                        _ if k > 0 => branch.times(zero),
                        _ => branch.clone(),
                    }
                }
            };
        }
    }
}

/// Σ aᵢ·bₙ₋ᵢ for two lists of n + 1 terms.
#[inline]
pub(super) fn convolution<T: Number>(a: &[T], b: &[T], zero: &T) -> T {
    a.iter().zip(b.iter().rev()).fold(zero.clone(), |sum, (x, y)| x.times_plus(y, &sum))
}

/// The same, summed from the middle outward, so that the processor need not wait for the newest terms.
#[inline]
fn outward_convolution<T: Number>(a: &[T], b: &[T], zero: &T) -> T {
    let (half, rest) = (a.len() / 2, a.len().div_ceil(2));
    let upper = convolution(&a[half..], &b[..rest], zero);
    if half == 0 { upper } else { upper.plus(&convolution(&b[rest..], &a[..half], zero)) }
}

#[inline]
pub(super) fn square<T: Number>(a: &[T], zero: &T) -> T {
    let half = a.len() / 2;
    let cross = convolution(&a[..half], &a[a.len() - half..], zero);
    let doubled = cross.plus(&cross);
    if a.len() % 2 == 1 { doubled.plus(&a[half].squared()) } else { doubled }
}

impl<T: Number> Composition<T> {
    /// The next coefficient of f(a), given those of `a` so far: Σⱼ outerⱼ·[θᵏ] zʲ.
    fn term(&mut self, f: Smooth, a: &[T], stride: usize) -> T {
        let k = a.len() - 1;
        if k == 0 {
            series(f, &a[0], &a[0], stride - 1, &mut self.outer);
            return self.outer[0].clone();
        }
        let z = if f.is_scale_free() { a[k].over(&a[0]) } else { a[k].clone() };
        let mut sum = self.outer[1].times(&z);
        self.powers[stride + k] = z;
        for j in 2..=k {
            let (z, lower) = (&self.powers[stride..], &self.powers[(j - 1) * stride..]);
            let power = convolution(&z[1..=k + 1 - j], &lower[j - 1..k], &self.powers[0]);
            sum = self.outer[j].times_plus(&power, &sum);
            self.powers[j * stride + k] = power;
        }
        if f == Smooth::Sqrt { sum.calmed_at_root(&a[0]) } else { sum }
    }
}
