//! Computes the images of many states at a time. What doubles or balls cannot decide goes to rug.

use super::round::{FastRounder, product, quotient, root, sum};
use crate::arith::{Number, Smooth};
use crate::certificate::Checked;
use crate::certificate::audit::{ESCAPED, NON_FINITE};
use crate::check::audit::Map;
use crate::check::audit::image::Program;
use crate::check::audit::operation::{self, Operation};
use crate::model::Jet;
use crate::model::graph::{Binary, Unary};
use crate::simd::{Ball, LANES, Pack};
use std::cmp::{max_by, min_by};

/// The states that are computed together; their values stay in the first-level cache.
const BATCH: usize = 256;

pub(super) struct Evaluator<'a> {
    map: &'a Map<'a>,
    fast: Option<FastRounder>,
    /// A row for each variable.
    inputs: Vec<[f64; BATCH]>,
    /// A row for each operation or, when rounding once, for each output.
    rows: Vec<[f64; BATCH]>,
    balls: Option<Jet<'a, Ball>>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(map: &'a Map<'a>) -> Self {
        let inputs = vec![[0.0; BATCH]; map.space.axes.len()];
        let constant = |operation: &Operation| {
            [if let Operation::Constant(x) = operation { *x } else { 0.0 }; BATCH]
        };
        let (rows, balls) = match &map.computed.reference.program {
            Program::PerOp { operations, .. } => (operations.iter().map(constant).collect(), None),
            Program::Once(tape) => {
                (inputs.clone(), Some(Jet::new(tape, 0, &Ball::exact(Pack::splat(0.0)))))
            }
        };
        Evaluator {
            map,
            fast: FastRounder::new(map.computed.reference.rounder),
            inputs,
            rows,
            balls,
        }
    }

    /// Sets `images` to those of `states`.
    pub(super) fn images(&mut self, states: &[i64], images: &mut Vec<i64>) -> Checked<()> {
        self.map.computed.monitor.check_deadline()?;
        images.clear();
        images.resize(states.len(), 0);
        for (states, images) in states.chunks(BATCH).zip(images.chunks_mut(BATCH)) {
            let mut undecided = Vec::new();
            match self.fast {
                Some(fast) => self.batch(fast, states, images, &mut undecided),
                None => undecided.extend(0..states.len()),
            }
            for position in undecided {
                images[position] = self.map.image(states[position] as u64)?;
            }
        }
        Ok(())
    }

    fn batch(
        &mut self,
        fast: FastRounder,
        states: &[i64],
        images: &mut [i64],
        undecided: &mut Vec<usize>,
    ) {
        let (axes, count) = (&self.map.space.axes, states.len());
        images.copy_from_slice(states);
        for (row, &axis) in self.inputs.iter_mut().zip(axes).skip(1).rev() {
            let size = axis.count as i64;
            for (value, rest) in row.iter_mut().zip(&mut *images) {
                (*value, *rest) = (fast.at(axis, *rest % size), *rest / size);
            }
        }
        let first = axes[0];
        self.inputs[0]
            .iter_mut()
            .zip(&*images)
            .for_each(|(value, &rest)| *value = fast.at(first, rest));
        if let Program::PerOp { operations, .. } = &self.map.computed.reference.program {
            for (index, &operation) in operations.iter().enumerate() {
                let (earlier, own) = self.rows.split_at_mut(index);
                operate(fast, operation, &self.inputs, earlier, &mut own[0][..count]);
            }
        }
        self.round_once(fast, count, undecided);
        images.fill(0);
        for (index, &axis) in axes.iter().enumerate() {
            let size = axis.count;
            let row = match &self.map.computed.reference.program {
                Program::PerOp { outputs, .. } => outputs[index],
                Program::Once(_) => index,
            };
            for (image, &value) in images.iter_mut().zip(&self.rows[row]) {
                let digit = axis.place(fast.ordinal(value), value);
                let inside = if index == 0 {
                    digit
                } else {
                    image.wrapping_mul(size as i64).wrapping_add(digit)
                };
                let finite = if (digit < 0) | (digit >= size as i64) | (*image == ESCAPED) {
                    ESCAPED
                } else {
                    inside
                };
                *image =
                    if value.is_finite() & (*image != NON_FINITE) { finite } else { NON_FINITE };
            }
        }
    }

    fn round_once(&mut self, fast: FastRounder, count: usize, undecided: &mut Vec<usize>) {
        let Some(jet) = &mut self.balls else { return };
        for first in (0..count).step_by(LANES) {
            let state: Vec<Ball> = self.inputs.iter().map(|row| ball(&row[first..])).collect();
            jet.evaluate(&state[0].lift(0.0), &state);
            for (index, row) in self.rows.iter_mut().enumerate() {
                for (position, value) in (first..count).zip(decided(fast, *jet.output(index, 0))) {
                    row[position] = value.unwrap_or(f64::NAN);
                    undecided.extend(value.is_none().then_some(position));
                }
            }
        }
    }
}

fn ball(values: &[f64]) -> Ball {
    Ball::exact(Pack::from_fn(|lane| values[lane.min(values.len() - 1)]))
}

/// The rounded value of each ball all of whose points round alike.
fn decided(fast: FastRounder, ball: Ball) -> [Option<f64>; LANES] {
    let (mut lo, mut hi) =
        (ball.mid.minus(&ball.rad).map(f64::next_down), ball.mid.plus(&ball.rad).map(f64::next_up));
    fast.round(&mut lo.0);
    fast.round(&mut hi.0);
    std::array::from_fn(|lane| {
        let is_alike = lo.0[lane].to_bits() == hi.0[lane].to_bits() && !lo.0[lane].is_nan();
        (is_alike && ball.rad.0[lane].is_finite()).then_some(lo.0[lane])
    })
}

/// Rounds a function of `a` through its enclosure, or else through `exactly`, which takes a position.
fn enclosed(
    fast: FastRounder,
    out: &mut [f64],
    a: &[f64],
    enclose: impl Fn(Ball) -> Ball,
    exactly: impl Fn(usize) -> f64,
) {
    for first in (0..out.len()).step_by(LANES) {
        for (position, value) in (first..out.len()).zip(decided(fast, enclose(ball(&a[first..])))) {
            out[position] = value.unwrap_or_else(|| exactly(position));
        }
    }
}

/// One operation on a row of values, with the results of the checker.
fn operate(
    fast: FastRounder,
    operation: Operation,
    inputs: &[[f64; BATCH]],
    rows: &[[f64; BATCH]],
    out: &mut [f64],
) {
    match operation {
        Operation::Constant(_) => {}
        Operation::Variable(index) => out.copy_from_slice(&inputs[index][..out.len()]),
        Operation::Unary(op, a) => unary(fast, op, &rows[a], out),
        Operation::Binary(op, a, b) => binary(fast, op, &rows[a], &rows[b], out),
        Operation::Fma(a, b, c) => fma(fast, [a, b, c].map(|row| &rows[row][..]), out),
        Operation::If(c, a, b) => {
            for (((out, &c), &a), &b) in out.iter_mut().zip(&rows[c]).zip(&rows[a]).zip(&rows[b]) {
                let chosen = if c != 0.0 { a } else { b };
                *out = if c.is_nan() { c } else { chosen };
            }
        }
    }
}

pub(super) fn fma(fast: FastRounder, [a, b, c]: [&[f64]; 3], out: &mut [f64]) {
    let operands = a.iter().zip(b).zip(c);
    if 2 * fast.rounder.format.precision() > f64::MANTISSA_DIGITS {
        let exactly = |((&a, &b), &c)| fast.rounder.round(operation::fma(fast.rounder, a, b, c));
        return out.iter_mut().zip(operands).for_each(|(out, operands)| *out = exactly(operands));
    }
    // The product is exact.
    out.iter_mut().zip(operands).for_each(|(out, ((a, b), &c))| *out = sum(a * b, c));
    fast.round(out);
}

#[inline(always)]
fn each(out: &mut [f64], a: &[f64], b: &[f64], f: impl Fn(f64, f64) -> f64) {
    out.iter_mut().zip(a).zip(b).for_each(|((out, &a), &b)| *out = f(a, b));
}

pub(super) fn unary(fast: FastRounder, op: Unary, a: &[f64], out: &mut [f64]) {
    let exactly = |x: f64| fast.rounder.round(operation::unary(fast.rounder, op, x));
    let unless_nan = |x: f64, value: f64| if x.is_nan() { x } else { value };
    match op {
        Unary::Floor => each(out, a, a, |x, _| x.floor()),
        Unary::Frac => each(out, a, a, |x, _| sum(x, -x.floor())),
        Unary::Smooth(Smooth::Sqrt) => each(out, a, a, |x, _| root(x)),
        Unary::Smooth(function) => {
            return enclosed(fast, out, a, |x| x.apply(function), |position| exactly(a[position]));
        }
        Unary::Neg => return each(out, a, a, |x, _| fast.rounder.held(-x)),
        Unary::Abs => return each(out, a, a, |x, _| x.abs()),
        Unary::Heav => return each(out, a, a, |x, _| unless_nan(x, f64::from(x >= 0.0))),
        Unary::Not => return each(out, a, a, |x, _| unless_nan(x, f64::from(x == 0.0))),
        Unary::Sign => return each(out, a, a, |x, _| if x == 0.0 { 0.0 } else { x.signum() }),
    }
    fast.round(out);
}

pub(super) fn binary(fast: FastRounder, op: Binary, a: &[f64], b: &[f64], out: &mut [f64]) {
    let exactly = |x: f64, y: f64| fast.rounder.round(operation::binary(fast.rounder, op, x, y));
    let seen = |x: f64| fast.rounder.compared(x);
    let unless_nan =
        |x: f64, y: f64, value: f64| if x.is_nan() | y.is_nan() { f64::NAN } else { value };
    let common = (matches!(op, Binary::Pow | Binary::Mod)
        && b[..out.len()].iter().all(|&y| y == b[0]))
    .then(|| b[0]);
    match (op, common) {
        (Binary::Add, _) => each(out, a, b, sum),
        (Binary::Sub, _) => each(out, a, b, |x, y| sum(x, -y)),
        (Binary::Mul, _) => each(out, a, b, product),
        (Binary::Div, _) => each(out, a, b, quotient),
        (Binary::Pow, Some(2.0)) => each(out, a, a, product),
        // A quotient by a power of two is exact.
        (Binary::Mod, Some(y)) if y.is_normal() && y.to_bits() << 12 == 0 => {
            each(out, a, b, |x, y| sum(x, -y * (x / y).floor()))
        }
        (Binary::Pow, Some(y)) => {
            let power = |x: Ball| match y {
                3.0 | 4.0 | 5.0 => (1..y as usize).fold(x, |power, _| power.times(&x)),
                _ => x.apply(Smooth::Ln).scaled(y).apply(Smooth::Exp),
            };
            return enclosed(fast, out, a, power, |position| exactly(a[position], y));
        }
        (Binary::Pow | Binary::Mod | Binary::Atan2, _) => return each(out, a, b, exactly),
        (Binary::Less, _) => return each(out, a, b, |x, y| f64::from(seen(x) < seen(y))),
        (Binary::LessOrEqual, _) => return each(out, a, b, |x, y| f64::from(seen(x) <= seen(y))),
        (Binary::Greater, _) => return each(out, a, b, |x, y| f64::from(seen(x) > seen(y))),
        (Binary::GreaterOrEqual, _) => {
            return each(out, a, b, |x, y| f64::from(seen(x) >= seen(y)));
        }
        (Binary::Equal, _) => return each(out, a, b, |x, y| f64::from(seen(x) == seen(y))),
        (Binary::Unequal, _) => return each(out, a, b, |x, y| f64::from(seen(x) != seen(y))),
        (Binary::Min, _) => {
            return each(out, a, b, |x, y| unless_nan(x, y, min_by(x, y, f64::total_cmp)));
        }
        (Binary::Max, _) => {
            return each(out, a, b, |x, y| unless_nan(x, y, max_by(x, y, f64::total_cmp)));
        }
        (Binary::And, _) => {
            return each(out, a, b, |x, y| unless_nan(x, y, f64::from((x != 0.0) & (y != 0.0))));
        }
        (Binary::Or, _) => {
            return each(out, a, b, |x, y| unless_nan(x, y, f64::from((x != 0.0) | (y != 0.0))));
        }
    }
    fast.round(out);
}
