//! Translates expressions into a tape. Constants are folded in exact arithmetic; no term that
//! could be undefined is dropped, not even one that is multiplied by zero.

use super::Model;
use super::graph::{Binary, Id, Node, Unary};
use super::tape::{Op, Slot, Tape};
use crate::arith::{Smooth, Test};
use indexmap::IndexSet;
use rug::ops::Pow;
use rug::{Integer, Rational};
use std::collections::HashMap;

/// Rationals with more bits than this are left for interval arithmetic.
const MAX_FOLDED_BITS: u32 = 1 << 12;

pub(super) struct Lowering {
    pub(super) ops: IndexSet<Op>,
    numbers: IndexSet<Rational>,
    origins: Vec<Id>,
    /// The node being translated.
    pub(super) origin: Id,
    pub(super) continued: Vec<Id>,
}

impl Model {
    /// The tape that computes `roots`.
    pub(crate) fn lower(&self, roots: &[Id]) -> Tape {
        let mut lowering = Lowering {
            ops: IndexSet::new(),
            numbers: IndexSet::new(),
            origins: Vec::new(),
            origin: 0,
            continued: Vec::new(),
        };
        for input in 0..=self.variables.len() {
            lowering.push(Op::Input(input));
        }
        let values = self.parameters.iter().map(|parameter| parameter.value);
        let mut slots: HashMap<Id, Slot> = HashMap::new();
        for id in self.graph.reach(&values.chain(roots.iter().copied()).collect::<Vec<_>>()) {
            lowering.origin = id;
            let slot = match self.graph.node(id) {
                Node::Number(index) => lowering.exact(self.graph.value(index)),
                Node::Pi => lowering.push(Op::Pi),
                Node::Time => 0,
                Node::Variable(index) => index + 1,
                Node::Parameter(index) => slots[&self.parameters[index].value],
                Node::Unary(op, a) => lowering.unary(op, slots[&a]),
                Node::Binary(op, a, b) => lowering.binary(op, slots[&a], slots[&b]),
                Node::If(c, a, b) => lowering.conditional(slots[&c], slots[&a], slots[&b]),
                Node::Fma(a, b, c) => {
                    let product = lowering.binary(Binary::Mul, slots[&a], slots[&b]);
                    lowering.binary(Binary::Add, product, slots[&c])
                }
            };
            slots.insert(id, slot);
        }
        lowering.finish(roots.iter().map(|root| slots[root]).collect(), self.variables.len())
    }
}

impl Lowering {
    pub(super) fn exact(&mut self, value: impl Into<Rational>) -> Slot {
        let number = self.numbers.insert_full(value.into()).0;
        self.push(Op::Exact(number))
    }

    /// The value of a slot that holds a rational of moderate size.
    pub(super) fn known(&self, slot: Slot) -> Option<&Rational> {
        let Op::Exact(number) = self.ops[slot] else { return None };
        Some(&self.numbers[number]).filter(|x| bits(x) <= MAX_FOLDED_BITS)
    }

    pub(super) fn push(&mut self, op: Op) -> Slot {
        if let Some(value) = op.exact(|slot| self.known(slot).cloned()) {
            return self.exact(value);
        }
        let is = |slot, value: i32| self.known(slot).is_some_and(|x| *x == value);
        match op {
            Op::Sub(a, zero) if is(zero, 0) => return a,
            Op::Select(c, yes, _) if is(c, 1) => return yes,
            Op::Select(c, _, no) if is(c, 0) => return no,
            Op::Mul(a, b) if a == b => return self.push(Op::Sqr(a)),
            _ => {}
        }
        let slot = self.ops.insert_full(op).0;
        self.origins.resize(self.ops.len(), self.origin);
        slot
    }

    fn unary(&mut self, op: Unary, a: Slot) -> Slot {
        let op = match op {
            Unary::Neg => Op::Neg(a),
            Unary::Smooth(function) => Op::Call(function, a),
            Unary::Abs => Op::Abs(a),
            Unary::Heav => Op::Test(Test::NonNegative, a),
            Unary::Not => Op::Test(Test::Zero, a),
            Unary::Floor => Op::Floor(a),
            Unary::Frac => Op::Sub(a, self.push(Op::Floor(a))),
            Unary::Sign => {
                let negated = self.push(Op::Neg(a));
                Op::Sub(
                    self.push(Op::Test(Test::Positive, a)),
                    self.push(Op::Test(Test::Positive, negated)),
                )
            }
        };
        self.push(op)
    }

    fn binary(&mut self, op: Binary, a: Slot, b: Slot) -> Slot {
        let op = match op {
            Binary::Add => Op::Add(a, b),
            Binary::Sub => Op::Sub(a, b),
            Binary::Mul => Op::Mul(a, b),
            Binary::Div => self.continued_quotient(a, b).unwrap_or(Op::Div(a, b)),
            Binary::Pow => return self.power(a, b),
            Binary::Atan2 => return self.atan2(a, b),
            Binary::Max => Op::Max(a, b),
            Binary::Min => {
                let larger = Op::Max(self.push(Op::Neg(a)), self.push(Op::Neg(b)));
                Op::Neg(self.push(larger))
            }
            Binary::Mod => {
                let quotient = self.push(Op::Div(a, b));
                let whole = self.push(Op::Floor(quotient));
                Op::Sub(a, self.push(Op::Mul(b, whole)))
            }
            Binary::Greater => Op::Test(Test::Positive, self.push(Op::Sub(a, b))),
            Binary::GreaterOrEqual => Op::Test(Test::NonNegative, self.push(Op::Sub(a, b))),
            Binary::Less => Op::Test(Test::Positive, self.push(Op::Sub(b, a))),
            Binary::LessOrEqual => Op::Test(Test::NonNegative, self.push(Op::Sub(b, a))),
            Binary::Equal => Op::Test(Test::Zero, self.push(Op::Sub(a, b))),
            Binary::Unequal => Op::Test(Test::Zero, self.binary(Binary::Equal, a, b)),
            Binary::And => Op::Mul(self.truth(a), self.truth(b)),
            Binary::Or => {
                let count = Op::Add(self.truth(a), self.truth(b));
                Op::Test(Test::Positive, self.push(count))
            }
        };
        self.push(op)
    }

    /// 1 where `a` is not zero, and 0 where it is.
    fn truth(&mut self, a: Slot) -> Slot {
        if let Op::Test(..) = self.ops[a] {
            return a;
        }
        let zero = self.push(Op::Test(Test::Zero, a));
        self.push(Op::Test(Test::Zero, zero))
    }

    fn conditional(&mut self, condition: Slot, yes: Slot, no: Slot) -> Slot {
        let condition = self.truth(condition);
        let (yes, no) = self.guarded_branches(condition, yes, no);
        self.push(Op::Select(condition, yes, no))
    }

    pub(super) fn power(&mut self, base: Slot, exponent: Slot) -> Slot {
        let known = self.known(exponent);
        if let Some(n) = known.filter(|n| n.is_integer()).and_then(|n| n.numer().to_i32()) {
            return self.integer_power(base, n);
        }
        if self.known(base).is_some_and(|x| *x == 0) && known.is_some_and(|p| *p > 0) {
            return base;
        }
        let logarithm = self.push(Op::Call(Smooth::Ln, base));
        let scaled = self.push(Op::Mul(exponent, logarithm));
        let inside = self.push(Op::Call(Smooth::Exp, scaled));
        self.push(Op::Pow { base, exponent, inside })
    }

    fn integer_power(&mut self, base: Slot, n: i32) -> Slot {
        let small = |x: &&Rational| bits(x).saturating_mul(n.unsigned_abs()) <= MAX_FOLDED_BITS;
        if let Some(x) = self.known(base).filter(small).filter(|x| **x != 0) {
            return self.exact(x.clone().pow(n));
        }
        let one = self.exact(1);
        if n == 0 {
            let zero = self.exact(0);
            let nothing = self.push(Op::Mul(zero, base));
            return self.push(Op::Add(one, nothing));
        }
        let mut power = base;
        for bit in (0..n.unsigned_abs().ilog2()).rev() {
            power = self.push(Op::Sqr(power));
            if n.unsigned_abs() >> bit & 1 == 1 {
                power = self.push(Op::Mul(power, base));
            }
        }
        if n < 0 { self.push(Op::Div(one, power)) } else { power }
    }

    /// With r = √(x² + y²): 2·atan(y/(r + x)) within 120° of the positive axis, and atan(y/x) ± π
    /// beyond. It is undefined at the origin.
    fn atan2(&mut self, y: Slot, x: Slot) -> Slot {
        let squares = Op::Add(self.push(Op::Sqr(x)), self.push(Op::Sqr(y)));
        let squares = self.push(squares);
        let radius = self.push(Op::Call(Smooth::Sqrt, squares));
        let reach = self.push(Op::Add(radius, x));
        let [half, turned] = [reach, x].map(|run| {
            let slope = self.push(Op::Div(y, run));
            self.push(Op::Call(Smooth::Atan, slope))
        });
        let pi = self.push(Op::Pi);
        let [above, below] = [Op::Add(turned, pi), Op::Sub(turned, pi)].map(|op| self.push(op));
        let is_above = self.push(Op::Test(Test::NonNegative, y));
        let behind = self.push(Op::Select(is_above, above, below));
        let ahead = self.push(Op::Add(half, half));
        let margin = self.push(Op::Add(reach, x));
        let is_ahead = self.push(Op::Test(Test::Positive, margin));
        self.push(Op::Select(is_ahead, ahead, behind))
    }

    /// Keeps what the outputs need, and puts the constants first.
    fn finish(self, outputs: Vec<Slot>, dimension: usize) -> Tape {
        let mut needed = vec![false; self.ops.len()];
        (0..=dimension).chain(outputs.iter().copied()).for_each(|slot| needed[slot] = true);
        for (slot, op) in self.ops.iter().enumerate().rev() {
            if needed[slot] {
                op.operands().into_iter().for_each(|operand| needed[operand] = true);
            }
        }
        let mut varies = vec![false; self.ops.len()];
        for (slot, op) in self.ops.iter().enumerate() {
            varies[slot] =
                slot <= dimension || op.operands().iter().any(|&operand| varies[operand]);
        }
        let mut order: Vec<Slot> = (0..self.ops.len()).filter(|&slot| needed[slot]).collect();
        order.sort_by_key(|&slot| varies[slot]);
        let mut moved = vec![0; self.ops.len()];
        order.iter().enumerate().for_each(|(new, &old)| moved[old] = new);
        Tape {
            ops: order.iter().map(|&old| self.ops[old].map(|operand| moved[operand])).collect(),
            origins: order.iter().map(|&old| self.origins[old]).collect(),
            outputs: outputs.iter().map(|&old| moved[old]).collect(),
            numbers: self.numbers.into_iter().collect(),
            time: moved[0],
            dimension,
            moving: dimension,
            continued: self.continued,
        }
    }
}

fn bits(x: &Rational) -> u32 {
    [x.numer(), x.denom()].map(Integer::significant_bits).into_iter().fold(0, u32::saturating_add)
}
