//! The Taylor polynomials, along one step, of every term of a program, and of the step's Jacobian.
//! They are in θ, where the time is t + θ·h, and in any arithmetic.

use super::jet::{convolution, square};
use super::program::surface::{Hold, Surface};
use super::program::{Program, Term};
use super::tape::Slot;
use crate::arith::{Number, Smooth, series};
use std::ops::Range;

pub(crate) struct Expansion<'a, T> {
    pub(crate) program: &'a Program,
    /// One more than the highest degree that there is room for.
    stride: usize,
    /// The degree of the terms. That of the variables is one more.
    degree: usize,
    /// Entry slot·stride + k is the coefficient of θᵏ.
    coefficients: Vec<T>,
    /// For a `Call`, the series of its function. For `Powers`, entry j·stride + k is coefficient k of zʲ.
    tables: Vec<Vec<T>>,
    /// Whether a term has its whole polynomial. One that only an untaken branch needs has not.
    pub(crate) is_live: Vec<bool>,
    /// The surface whose switches keep to one side, wherever the state is.
    pub(crate) surface: Option<Surface>,
    zero: T,
}

/// Sets `out[k]` to F⁽ᵏ⁾(x)·wᵏ/k!, as `series` does, where F is `function` or its derivative.
pub(crate) fn outer_series<T: Number>(
    (function, is_slope): (Smooth, bool),
    x: &T,
    unit: &T,
    order: usize,
    out: &mut Vec<T>,
) {
    series(function, x, unit, order + usize::from(is_slope), out);
    if is_slope {
        out.remove(0);
        for (k, coefficient) in out.iter_mut().enumerate().skip(1) {
            *coefficient = coefficient.scaled((k + 1) as f64);
        }
    }
}

impl<'a, T: Number> Expansion<'a, T> {
    /// With room for solutions up to the `highest` degree. `constants` are the tape's.
    pub(crate) fn new(program: &'a Program, highest: usize, constants: Vec<T>, like: &T) -> Self {
        let (stride, zero) = (highest + 1, like.lift(0.0));
        let mut coefficients = vec![zero.clone(); program.terms.len() * stride];
        for (slot, value) in constants.into_iter().enumerate() {
            coefficients[slot * stride] = value;
        }
        let table = |term: &Term| match term {
            Term::Powers { .. } => vec![zero.clone(); stride * stride],
            _ => Vec::new(),
        };
        let tables = program.terms.iter().map(table).collect();
        Expansion {
            program,
            stride,
            degree: 0,
            coefficients,
            tables,
            is_live: vec![true; program.terms.len()],
            surface: None,
            zero,
        }
    }

    /// The same polynomials in another arithmetic.
    pub(crate) fn map<U>(&self, f: impl Fn(&T) -> U) -> Expansion<'a, U> {
        let all = |values: &Vec<T>| values.iter().map(&f).collect();
        let Expansion { program, stride, degree, .. } = *self;
        let (coefficients, tables) =
            (all(&self.coefficients), self.tables.iter().map(all).collect());
        Expansion {
            program,
            stride,
            degree,
            coefficients,
            tables,
            is_live: self.is_live.clone(),
            surface: self.surface.clone(),
            zero: f(&self.zero),
        }
    }

    #[inline]
    pub(crate) fn hold(&mut self, hold: Option<Hold>) {
        if self.surface.as_ref().map(|surface| surface.hold) != hold {
            self.surface = hold.map(|hold| self.program.surface(hold));
        }
    }

    /// Whether the test or floor in `slot` is held.
    pub(crate) fn is_held(&self, slot: Slot) -> bool {
        self.surface.as_ref().is_some_and(|surface| surface.stand_in(slot).is_some())
    }

    pub(crate) fn degree(&self) -> usize {
        self.degree
    }

    /// The polynomial of a term. That of a constant one has just one coefficient.
    #[inline]
    pub(crate) fn term(&self, slot: Slot) -> &[T] {
        let length = if self.program.is_constant[slot] { 1 } else { self.degree + 1 };
        &self.coefficients[slot * self.stride..][..length]
    }

    /// The polynomial of a variable after `solve`, with its one more coefficient.
    pub(crate) fn variable(&self, index: usize) -> &[T] {
        &self.coefficients[self.program.tape.variable(index) * self.stride..][..self.degree + 2]
    }

    /// Component `index` of the field at θ = 0.
    pub(crate) fn output(&self, index: usize) -> &T {
        &self.term(self.program.outputs[index])[0]
    }

    /// The polynomial of zʲ, for the `Powers` in `slot`.
    pub(crate) fn power(&self, slot: Slot, j: usize) -> &[T] {
        &self.tables[slot][j * self.stride..][..=self.degree]
    }

    /// The series of the function of the `Call` in `slot`.
    pub(crate) fn outer(&self, slot: Slot) -> &[T] {
        &self.tables[slot]
    }

    /// Evaluates the field at one point.
    pub(crate) fn evaluate(&mut self, time: &T, state: &[T]) {
        self.start(time, state, 0);
    }

    fn start(&mut self, time: &T, state: &[T], degree: usize) {
        self.degree = degree;
        for (slot, value) in (self.program.tape.time..).zip(std::iter::once(time).chain(state)) {
            self.coefficients[slot * self.stride] = value.clone();
        }
        self.level(0, self.program.body_start()..self.program.field_end);
    }

    /// Expands the solution from `state` to a `degree` of 2 or more, and the field along it.
    pub(crate) fn solve(&mut self, time: &T, h: &T, state: &[T], degree: usize) {
        let (program, stride) = (self.program, self.stride);
        self.start(time, state, degree - 1);
        if program.has_choices {
            let members =
                self.surface.iter().flat_map(|surface| &surface.members).map(|member| member.0);
            let operands =
                (0..program.marks).chain(members).map(|switch| program.switches[switch].operand);
            self.prune(
                program.body_start()..program.field_end,
                operands.chain(program.outputs.iter().copied()).collect(),
            );
        }
        self.coefficients[program.tape.time * stride + 1] = h.clone();
        for k in 1..=degree {
            let factor = if k == 1 { h.clone() } else { h.divided(k as f64) };
            for (i, &output) in program.outputs.iter().enumerate() {
                let slope = self.coefficients[output * stride + k - 1].times(&factor);
                self.coefficients[program.tape.variable(i) * stride + k] = slope;
            }
            if k < degree {
                self.level(k, program.body_start()..program.field_end);
            }
        }
    }

    /// Expands every term up to `degree` along a `curve`, which has the coefficients of each
    /// variable up to that at most. The time is `time` + θ·`h`.
    pub(crate) fn along(&mut self, time: &T, h: &T, curve: &[Vec<T>], degree: usize) {
        let (program, line) = (self.program, vec![time.clone(), h.clone()]);
        for (slot, terms) in (program.tape.time..).zip(std::iter::once(&line).chain(curve)) {
            let own = &mut self.coefficients[slot * self.stride..][..self.stride];
            own.fill(self.zero.clone());
            own[..terms.len()].clone_from_slice(terms);
        }
        self.degree = degree;
        self.is_live.fill(true);
        (0..=degree).for_each(|k| self.level(k, program.body_start()..program.terms.len()));
    }

    /// After `evaluate` or `solve`, expands the entries of the field's Jacobian up to `degree`.
    pub(crate) fn differentiate(&mut self, degree: usize) {
        self.degree = degree.min(self.degree);
        let (program, slots) = (self.program, self.program.field_end..self.program.terms.len());
        self.level(0, slots.clone());
        if program.has_choices && self.degree > 0 {
            let rate =
                self.surface.as_ref().map(|surface| program.switches[surface.hold.switch].rate);
            self.prune(
                slots.clone(),
                program.entries.iter().map(|entry| entry.slot).chain(rate).collect(),
            );
        }
        for k in 1..=self.degree {
            self.level(k, slots.clone());
        }
    }

    /// Finds which of `slots`, that have their first coefficients, the `pending` ones need.
    fn prune(&mut self, slots: Range<Slot>, mut pending: Vec<Slot>) {
        self.is_live[slots.clone()].fill(false);
        while let Some(slot) = pending.pop() {
            if !slots.contains(&slot) || std::mem::replace(&mut self.is_live[slot], true) {
                continue;
            }
            match self.program.terms[slot] {
                Term::Select(c, yes, _) if self.term(c)[0].is_surely(true) => {
                    pending.extend([c, yes])
                }
                Term::Select(c, _, no) if self.term(c)[0].is_surely(false) => {
                    pending.extend([c, no])
                }
                Term::Call { argument, powers, .. } => pending.extend([argument, powers]),
                term => pending.extend(term.operands()),
            }
        }
    }

    /// Computes coefficient `k` of some terms, from the coefficients up to `k` of earlier ones.
    fn level(&mut self, k: usize, slots: Range<Slot>) {
        let (stride, zero, is_constant) = (self.stride, &self.zero, &self.program.is_constant);
        let surface = self.surface.as_ref();
        let decisive =
            |slot: Slot, operand: &T| match surface.and_then(|surface| surface.stand_in(slot)) {
                Some(value) => zero.lift(value).plus(&operand.scaled(0.0)),
                None => operand.clone(),
            };
        for slot in slots.filter(|&slot| k == 0 || (!is_constant[slot] && self.is_live[slot])) {
            let (earlier, own) = self.coefficients.split_at_mut(slot * stride);
            let (tables, table) = self.tables.split_at_mut(slot);
            let of = |slot: Slot| &earlier[slot * stride..][..=k];
            let at = |slot: Slot| &earlier[slot * stride + k];
            let vanishes = |slot: Slot| k > 0 && is_constant[slot];
            own[k] = match self.program.terms[slot] {
                Term::Leaf(_) => continue,
                Term::Integer(value) => zero.lift(value.into()),
                Term::Add(a, b) | Term::Sub(a, b) if vanishes(b) => at(a).clone(),
                Term::Add(a, b) if vanishes(a) => at(b).clone(),
                Term::Sub(a, b) if vanishes(a) => at(b).negated(),
                Term::Neg(a) => at(a).negated(),
                Term::Add(a, b) => at(a).plus(at(b)),
                Term::Sub(a, b) => at(a).minus(at(b)),
                Term::Mul(c, a) | Term::Mul(a, c) if is_constant[c] => of(c)[0].times(at(a)),
                Term::Mul(a, b) => convolution(of(a), of(b), zero),
                Term::Sqr(a) if k == 0 => at(a).squared(),
                Term::Sqr(a) => square(of(a), zero),
                Term::Div(a, b) if k == 0 || is_constant[b] => at(a).over(&of(b)[0]),
                Term::Div(a, b) => {
                    at(a).minus(&convolution(&own[..k], &of(b)[1..], zero)).over(&of(b)[0])
                }
                Term::Sqrt(a) if k == 0 => at(a).apply(Smooth::Sqrt),
                Term::Sqrt(a) => at(a).minus(&square(&own[1..k], zero)).over(&own[0].plus(&own[0])),
                Term::Powers { .. } if k == 0 => continue,
                Term::Powers { argument, is_relative } => {
                    let z = if is_relative {
                        at(argument).over(&of(argument)[0])
                    } else {
                        at(argument).clone()
                    };
                    extend_powers(&mut table[0], stride, k, z.clone());
                    z
                }
                Term::Call { function, is_slope, argument, .. } if k == 0 => {
                    outer_series(
                        (function, is_slope),
                        at(argument),
                        at(argument),
                        self.degree,
                        &mut table[0],
                    );
                    table[0][0].clone()
                }
                Term::Call { powers, .. } => (1..=k).rev().fold(zero.clone(), |sum, j| {
                    table[0][j].times_plus(&tables[powers][j * stride + k], &sum)
                }),
                Term::Test(test, a) => decisive(slot, at(a)).test(test),
                Term::Floor(a) => decisive(slot, at(a)).floor(),
                Term::Select(c, a, b) => of(c)[0].select(at(a), at(b)),
            };
        }
    }

    /// After `differentiate`: the polynomial V with V(0) = I and V′ = h·Df·V up to that degree.
    pub(crate) fn tangent(&self, h: &T) -> Tangent<T> {
        let n = self.program.dimension();
        let mut coefficients = vec![self.zero.clone(); (self.degree + 2) * n * n];
        for i in 0..n {
            coefficients[i * n + i] = self.zero.lift(1.0);
        }
        for k in 0..=self.degree {
            let (known, next) = coefficients.split_at_mut((k + 1) * n * n);
            for entry in &self.program.entries {
                let sums = &mut next[entry.row * n..][..n];
                for (a, factor) in self.term(entry.slot).iter().enumerate().take(k + 1) {
                    let row = &known[((k - a) * n + entry.column) * n..][..n];
                    for (sum, value) in sums.iter_mut().zip(row) {
                        *sum = factor.times_plus(value, sum);
                    }
                }
            }
            let factor = h.divided((k + 1) as f64);
            for sum in &mut next[..n * n] {
                *sum = sum.times(&factor);
            }
        }
        Tangent { dimension: n, coefficients }
    }

    /// After `differentiate`: the field's Jacobian at θ = 0, column after column.
    pub(crate) fn jacobian(&self) -> Vec<T> {
        let n = self.program.dimension();
        let mut matrix = vec![self.zero.clone(); n * n];
        for entry in &self.program.entries {
            matrix[entry.column * n + entry.row] = self.term(entry.slot)[0].clone();
        }
        matrix
    }
}

/// Adds coefficient `k` of each power of a polynomial z that has no constant term.
fn extend_powers<T: Number>(table: &mut [T], stride: usize, k: usize, z: T) {
    table[stride + k] = z;
    for j in 2..=k {
        let (z, lower) = (&table[stride..], &table[(j - 1) * stride..]);
        table[j * stride + k] = convolution(&z[1..=k + 1 - j], &lower[j - 1..k], &table[0]);
    }
}

/// From the last term, which is the smallest.
pub(crate) fn sum<'a, T: Number + 'a>(
    terms: impl DoubleEndedIterator<Item = &'a T>,
    zero: &T,
) -> T {
    let mut terms = terms.rev();
    let last = terms.next().unwrap_or(zero).clone();
    terms.fold(last, |sum, term| sum.plus(term))
}

/// A square matrix of polynomials.
pub(crate) struct Tangent<T> {
    dimension: usize,
    /// A matrix for each power of θ, row after row.
    coefficients: Vec<T>,
}

impl<T: Number> Tangent<T> {
    /// The coefficients of one entry, lowest first.
    pub(crate) fn entry(&self, row: usize, column: usize) -> impl DoubleEndedIterator<Item = &T> {
        let n = self.dimension;
        self.coefficients[row * n + column..].iter().step_by(n * n)
    }

    /// The value at θ = 1, column after column.
    pub(crate) fn end(&self) -> Vec<T> {
        let (n, zero) = (self.dimension, self.coefficients[0].lift(0.0));
        (0..n * n).map(|index| sum(self.entry(index % n, index / n), &zero)).collect()
    }
}
