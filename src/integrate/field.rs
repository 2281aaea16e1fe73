//! The right-hand side in plain doubles, rounded after each operation in the order written.

use crate::arith::Number;
use crate::model::{Op, Tape};

#[derive(Clone, Copy, Debug)]
enum Code {
    Add,
    Sub,
    Mul,
    Div,
    Neg,
    /// Anything else; the tape says what.
    Other,
}

#[derive(Clone, Copy, Debug)]
struct Instruction {
    code: Code,
    a: u32,
    b: u32,
}

/// Evaluates f(t, y) + forcing, with its switches free or held on chosen branches.
#[derive(Clone, Debug)]
pub(crate) struct Field<'a> {
    pub(crate) tape: &'a Tape,
    code: Vec<Instruction>,
    values: Vec<f64>,
    /// The branch of each switch, in the tape's order: the last one taken, or the one held.
    pub(crate) branches: Vec<f64>,
    pub(crate) frozen: bool,
    /// A constant that is added to f; empty for none.
    pub(crate) forcing: Vec<f64>,
}

impl<'a> Field<'a> {
    pub(crate) fn new(tape: &'a Tape) -> Self {
        let instruction = |(_, op)| {
            let (code, a, b) = match op {
                Op::Add(a, b) => (Code::Add, a, b),
                Op::Sub(a, b) => (Code::Sub, a, b),
                Op::Mul(a, b) => (Code::Mul, a, b),
                Op::Sqr(a) => (Code::Mul, a, a),
                Op::Div(a, b) => (Code::Div, a, b),
                Op::Neg(a) => (Code::Neg, a, a),
                _ => (Code::Other, 0, 0),
            };
            Instruction { code, a: a as u32, b: b as u32 }
        };
        let mut values = tape.constants(&0.0);
        values.resize(tape.ops.len(), 0.0);
        let branches = vec![0.0; tape.body().filter(|(_, op)| op.is_switch()).count()];
        let code = tape.body().map(instruction).collect();
        Field { tape, code, values, branches, frozen: false, forcing: Vec::new() }
    }

    /// The branches that are held, if any are.
    pub(crate) fn held(&self) -> Option<&[f64]> {
        self.frozen.then_some(&self.branches)
    }

    /// Whether it is just its tape: it has no switch to hold, and no forcing.
    #[inline]
    pub(super) fn is_plain(&self) -> bool {
        self.branches.is_empty() && self.forcing.is_empty()
    }

    /// Where the state goes before `run`.
    #[inline]
    pub(crate) fn state(&mut self) -> &mut [f64] {
        &mut self.values[self.tape.variable(0)..][..self.tape.dimension]
    }

    /// Output `index` of the last `run`.
    #[inline]
    pub(crate) fn output(&self, index: usize) -> f64 {
        let value = self.values[self.tape.outputs[index]];
        self.forcing.get(index).map_or(value, |force| value + force)
    }

    #[inline]
    pub(crate) fn run(&mut self, t: f64) {
        let values = &mut self.values[..];
        values[self.tape.time] = t;
        let mut branches = self.branches.iter_mut();
        for (slot, instruction) in (self.tape.variable(self.tape.dimension)..).zip(&self.code) {
            let (a, b) = (values[instruction.a as usize], values[instruction.b as usize]);
            values[slot] = match instruction.code {
                Code::Add => a + b,
                Code::Sub => a - b,
                Code::Mul => a * b,
                Code::Div => a / b,
                Code::Neg => -a,
                Code::Other => other(self.tape, slot, values, &mut branches, self.frozen),
            };
        }
    }

    pub(crate) fn evaluate(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        self.state().copy_from_slice(y);
        self.run(t);
        out.iter_mut().enumerate().for_each(|(index, value)| *value = self.output(index));
    }

    pub(crate) fn value(&mut self, t: f64, y: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; self.tape.outputs.len()];
        self.evaluate(t, y, &mut out);
        out
    }

    /// After a `run`: the quantity whose value decides the switch with this index.
    pub(crate) fn operand(&self, switch: usize) -> f64 {
        match self.tape.body().filter(|(_, op)| op.is_switch()).nth(switch) {
            Some((_, Op::Max(a, b))) => self.values[a] - self.values[b],
            Some((_, Op::Abs(a) | Op::Test(_, a) | Op::Floor(a))) => self.values[a],
            _ => f64::NAN,
        }
    }

    /// Holds the switches on the branches that (t, y) selects.
    pub(crate) fn hold_at(&mut self, t: f64, y: &[f64]) {
        self.frozen = false;
        self.state().copy_from_slice(y);
        self.run(t);
        self.frozen = true;
    }

    /// Whether (t, y) selects just these branches. The field is left holding what it selects.
    pub(crate) fn selects(&mut self, t: f64, y: &[f64], branches: &[f64]) -> bool {
        self.hold_at(t, y);
        self.branches.iter().zip(branches).all(|(a, b)| a == b || (a.is_nan() && b.is_nan()))
    }
}

impl Tape {
    /// The outputs at one point, in doubles.
    pub(crate) fn at(&self, t: f64, y: &[f64]) -> Vec<f64> {
        let mut outputs = vec![0.0; self.outputs.len()];
        self.evaluate(t, y, &mut outputs);
        outputs
    }

    /// The same in any arithmetic.
    pub(super) fn evaluate<T: Number + Copy>(&self, t: T, y: &[T], outputs: &mut [T]) {
        let values = self.values(t, y.iter().copied());
        outputs.iter_mut().zip(&self.outputs).for_each(|(output, &slot)| *output = values[slot]);
    }
}

#[inline(never)]
fn other(
    tape: &Tape,
    slot: usize,
    values: &[f64],
    branches: &mut std::slice::IterMut<f64>,
    frozen: bool,
) -> f64 {
    let op = tape.ops[slot];
    if let Op::Call(function, a) = op {
        return values[a].apply(function);
    }
    let Some(branch) = op.is_switch().then(|| branches.next()).flatten() else {
        return tape.operate(op, values, &0.0);
    };
    if !frozen {
        *branch = op.branch(|slot| &values[slot]).unwrap_or(f64::NAN);
    }
    match op {
        Op::Abs(a) => branch.select(&values[a], &-values[a]),
        Op::Max(a, b) => branch.select(&values[a], &values[b]),
        _ => *branch,
    }
}
