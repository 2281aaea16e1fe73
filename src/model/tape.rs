//! A model's equations as a list of primitive operations, to be run in any arithmetic.

use super::graph::Id;
use crate::arith::{Number, Real, Smooth, StepArithmetic, Test};
use rug::Rational;
use std::collections::HashMap;

/// The position of an operation on a tape, which also names its value.
pub(crate) type Slot = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    /// An index of `Tape::numbers`.
    Exact(usize),
    Pi,
    /// The time is input 0, and variable i is input i + 1.
    Input(usize),
    Neg(Slot),
    Add(Slot, Slot),
    Sub(Slot, Slot),
    Mul(Slot, Slot),
    Div(Slot, Slot),
    Sqr(Slot),
    Call(Smooth, Slot),
    /// A power whose exponent is not a fixed integer. `inside` is exp(exponent·ln(base)).
    Pow {
        base: Slot,
        exponent: Slot,
        inside: Slot,
    },
    Abs(Slot),
    Max(Slot, Slot),
    Test(Test, Slot),
    Floor(Slot),
    /// The condition is always 0 or 1.
    Select(Slot, Slot, Slot),
}

impl Op {
    /// The same operation on other operands.
    pub(crate) fn map(self, mut f: impl FnMut(Slot) -> Slot) -> Op {
        match self {
            Op::Exact(_) | Op::Pi | Op::Input(_) => self,
            Op::Neg(a) => Op::Neg(f(a)),
            Op::Add(a, b) => Op::Add(f(a), f(b)),
            Op::Sub(a, b) => Op::Sub(f(a), f(b)),
            Op::Mul(a, b) => Op::Mul(f(a), f(b)),
            Op::Div(a, b) => Op::Div(f(a), f(b)),
            Op::Sqr(a) => Op::Sqr(f(a)),
            Op::Call(function, a) => Op::Call(function, f(a)),
            Op::Pow { base, exponent, inside } => {
                Op::Pow { base: f(base), exponent: f(exponent), inside: f(inside) }
            }
            Op::Abs(a) => Op::Abs(f(a)),
            Op::Max(a, b) => Op::Max(f(a), f(b)),
            Op::Test(test, a) => Op::Test(test, f(a)),
            Op::Floor(a) => Op::Floor(f(a)),
            Op::Select(c, a, b) => Op::Select(f(c), f(a), f(b)),
        }
    }

    pub(crate) fn operands(self) -> Vec<Slot> {
        let mut operands = Vec::new();
        self.map(|slot| {
            operands.push(slot);
            slot
        });
        operands
    }

    /// The result in rationals, if the operation is rational and `x` knows its operands.
    pub(crate) fn exact(self, x: impl Fn(Slot) -> Option<Rational>) -> Option<Rational> {
        Some(match self {
            Op::Neg(a) => -x(a)?,
            Op::Add(a, b) => x(a)? + x(b)?,
            Op::Sub(a, b) => x(a)? - x(b)?,
            Op::Mul(a, b) => x(a)? * x(b)?,
            Op::Div(a, b) => x(a)? / x(b).filter(|b| *b != 0)?,
            Op::Sqr(a) => x(a)?.square(),
            Op::Abs(a) => x(a)?.abs(),
            Op::Max(a, b) => x(a)?.max(x(b)?),
            Op::Floor(a) => x(a)?.floor(),
            Op::Test(Test::Positive, a) => (x(a)? > 0).into(),
            Op::Test(Test::NonNegative, a) => (x(a)? >= 0).into(),
            Op::Test(Test::Zero, a) => (x(a)? == 0).into(),
            _ => return None,
        })
    }

    /// Whether the operation surely has no value, given intervals around its operands.
    pub(crate) fn is_undefined<R: Real>(self, x: impl Fn(Slot) -> R) -> bool {
        match self {
            Op::Div(_, b) => x(b).mag() == 0.0,
            // A power takes the logarithm of its base, and yet has a value at 0.
            Op::Call(function, a) => {
                x(a).hi() != 0.0 && function.is_undefined_on(x(a).lo(), x(a).hi())
            }
            _ => false,
        }
    }

    /// Whether the operation chooses between smooth branches.
    pub(crate) fn is_switch(self) -> bool {
        matches!(self, Op::Abs(_) | Op::Max(..) | Op::Test(..) | Op::Floor(_))
    }

    /// The branch that a switch takes: 0 or 1, or the integer for a floor.
    pub(crate) fn branch<'a, T: Number + 'a>(self, value: impl Fn(Slot) -> &'a T) -> Option<T> {
        match self {
            Op::Abs(a) => Some(value(a).test(Test::NonNegative)),
            Op::Max(a, b) => Some(value(a).minus(value(b)).test(Test::NonNegative)),
            Op::Test(test, a) => Some(value(a).test(test)),
            Op::Floor(a) => Some(value(a).floor()),
            _ => None,
        }
    }
}

/// Operations in the order: constants, the time, the variables, the rest.
#[derive(Clone, Debug)]
pub(crate) struct Tape {
    pub(crate) ops: Vec<Op>,
    pub(crate) numbers: Vec<Rational>,
    /// The node of the model that each operation comes from.
    pub(crate) origins: Vec<Id>,
    pub(crate) outputs: Vec<Slot>,
    /// The slot of the time, which is also the number of constants.
    pub(crate) time: Slot,
    pub(crate) dimension: usize,
    /// So many of the first outputs are the slopes of their variables. The others should be 0.
    pub(crate) moving: usize,
    /// The quotients x/(exp(x) − 1) that were given their limit at x = 0.
    pub(crate) continued: Vec<Id>,
}

impl Tape {
    pub(crate) fn variable(&self, index: usize) -> Slot {
        self.time + 1 + index
    }

    /// The operations that depend on the inputs, with their slots.
    pub(crate) fn body(&self) -> impl Iterator<Item = (Slot, Op)> {
        self.ops.iter().copied().enumerate().skip(self.variable(self.dimension))
    }

    pub(crate) fn has_switches(&self) -> bool {
        self.body().any(|(_, op)| op.is_switch())
    }

    /// Whether it is mostly branches that are not taken, as a table is.
    pub(crate) fn has_many_choices(&self) -> bool {
        const MANY: usize = 8;
        self.body().filter(|(_, op)| matches!(op, Op::Select(..))).count() >= MANY
    }

    pub(crate) fn is_autonomous(&self) -> bool {
        !self.outputs.contains(&self.time)
            && self.body().all(|(_, op)| !op.operands().contains(&self.time))
    }

    /// Refuses an order at which the series of all operations would not fit in memory, in doubles
    /// or `in_rug`.
    pub(crate) fn check_series_size(&self, order: usize, in_rug: bool) -> Result<(), String> {
        let limit: usize = if in_rug { 1 << 20 } else { 1 << 22 };
        let calls = self.body().filter(|(_, op)| matches!(op, Op::Call(..))).count();
        if (self.ops.len() + calls * (order + 1)) * (order + 1) <= limit {
            return Ok(());
        }
        Err(format!(
            "the model's series of order {order} would have more than the limit of {limit} terms"
        ))
    }

    /// Whether some switch depends on the variables, and not on the time alone.
    pub(crate) fn switches_on_state(&self) -> bool {
        let mut on_state = vec![false; self.ops.len()];
        on_state[self.variable(0)..self.variable(self.dimension)].fill(true);
        self.body().any(|(slot, op)| {
            on_state[slot] = op.operands().iter().any(|&operand| on_state[operand]);
            on_state[slot] && op.is_switch()
        })
    }

    /// The exact value of an output, if it is a known rational.
    pub(crate) fn exact_output(&self, index: usize) -> Option<&Rational> {
        match self.ops[self.outputs[index]] {
            Op::Exact(number) => Some(&self.numbers[number]),
            _ => None,
        }
    }

    /// The values of the constants, at the precision of `like`.
    pub(crate) fn constants<T: Number>(&self, like: &T) -> Vec<T> {
        let mut values = Vec::with_capacity(self.time);
        for &op in &self.ops[..self.time] {
            values.push(self.operate(op, &values, like));
        }
        values
    }

    /// The value of every operation.
    pub(crate) fn values<T: Number>(&self, t: T, y: impl Iterator<Item = T>) -> Vec<T> {
        let mut values = self.constants(&t);
        values.push(t.clone());
        values.extend(y);
        for (_, op) in self.body() {
            values.push(self.operate(op, &values, &t));
        }
        values
    }

    /// One operation on numbers. An input has no value here.
    pub(crate) fn operate<T: Number>(&self, op: Op, v: &[T], like: &T) -> T {
        let branch = || op.branch(|slot| &v[slot]).unwrap_or_else(|| like.lift(f64::NAN));
        match op {
            Op::Exact(number) => like.rational(&self.numbers[number]),
            Op::Pi => like.pi(),
            Op::Input(_) => like.lift(f64::NAN),
            Op::Neg(a) => v[a].negated(),
            Op::Add(a, b) => v[a].plus(&v[b]),
            Op::Sub(a, b) => v[a].minus(&v[b]),
            Op::Mul(a, b) => v[a].times(&v[b]),
            Op::Div(a, b) => v[a].over(&v[b]),
            Op::Sqr(a) => v[a].squared(),
            Op::Call(function, a) => v[a].apply(function),
            Op::Pow { inside, .. } => v[inside].clone(),
            Op::Abs(a) => v[a].absolute(),
            Op::Max(a, b) => v[a].greater(&v[b]),
            Op::Test(..) | Op::Floor(_) => branch(),
            Op::Select(c, a, b) => v[c].select(&v[a], &v[b]),
        }
    }

    /// Extends `values`, which holds the constants and the inputs, with those of the body.
    pub(crate) fn walk<A: StepArithmetic>(&self, arithmetic: &mut A, values: &mut Vec<A::Value>) {
        for (_, op) in self.body() {
            values.push(self.apply(arithmetic, op, |slot| &values[slot]));
        }
    }

    /// The values that the outputs need, by slot. `leaf` gives those of the constants and the inputs.
    /// A branch is left out where `decided` knows its condition.
    pub(crate) fn walk_taken<A: StepArithmetic>(
        &self,
        arithmetic: &mut A,
        leaf: impl Fn(Slot) -> A::Value,
        decided: impl Fn(&A::Value) -> Option<bool>,
    ) -> HashMap<Slot, A::Value> {
        let (mut values, mut pending) = (HashMap::new(), self.outputs.clone());
        while let Some(&slot) = pending.last() {
            let needs = match self.ops[slot] {
                _ if slot < self.variable(self.dimension) => Vec::new(),
                Op::Select(c, yes, no) => match values.get(&c).map(&decided) {
                    None => vec![c],
                    Some(Some(truth)) => vec![if truth { yes } else { no }],
                    Some(None) => vec![c, yes, no],
                },
                op => op.operands(),
            };
            if let Some(&missing) = needs.iter().find(|need| !values.contains_key(*need)) {
                pending.push(missing);
                continue;
            }
            let value = match (self.ops[slot], &needs[..]) {
                (_, []) => leaf(slot),
                (Op::Select(..), [taken]) => values[taken].clone(),
                (op, _) => self.apply(arithmetic, op, |slot| &values[&slot]),
            };
            values.insert(slot, value);
            pending.pop();
        }
        values
    }

    fn apply<'v, A: StepArithmetic>(
        &self,
        arithmetic: &mut A,
        op: Op,
        v: impl Fn(Slot) -> &'v A::Value,
    ) -> A::Value
    where
        A::Value: 'v,
    {
        match op {
            Op::Exact(_) | Op::Pi | Op::Input(_) => unreachable!("leaves precede the body"),
            Op::Neg(a) => arithmetic.neg(v(a)),
            Op::Add(a, b) => arithmetic.add(v(a), v(b)),
            Op::Sub(a, b) if self.ops[b] == Op::Floor(a) => arithmetic.frac(v(a), v(b)),
            Op::Sub(a, b) => arithmetic.sub(v(a), v(b)),
            Op::Mul(a, b) => arithmetic.mul(v(a), v(b)),
            Op::Div(a, b) => {
                let inverse = arithmetic.smooth(Smooth::Recip, v(b));
                arithmetic.mul(v(a), &inverse)
            }
            Op::Sqr(a) => arithmetic.sqr(v(a)),
            Op::Call(function, a) => arithmetic.smooth(function, v(a)),
            Op::Pow { base, exponent, inside } => arithmetic.pow(v(base), v(exponent), v(inside)),
            Op::Abs(a) => arithmetic.abs(v(a)),
            Op::Max(a, b) => arithmetic.max(v(a), v(b)),
            Op::Test(test, a) => arithmetic.test(test, v(a)),
            Op::Floor(a) => arithmetic.floor(v(a)),
            Op::Select(c, a, b) => arithmetic.select(v(c), v(a), v(b)),
        }
    }

    /// The first operation, on the way to `slot`, whose value is `bad` though its operands are not.
    pub(crate) fn culprit(&self, mut slot: Slot, bad: impl Fn(Slot) -> bool) -> Slot {
        while let Some(operand) =
            self.ops[slot].operands().into_iter().find(|&operand| bad(operand))
        {
            slot = operand;
        }
        slot
    }
}
