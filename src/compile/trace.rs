//! A number that records what is done with it.

use super::plain::Plain;
use crate::arith::{Number, Smooth, Test};
use rug::Rational;
use std::cell::RefCell;
use std::collections::HashMap;

/// A longer trace is not compiled: its code would not stay in the cache.
const MAX_NODES: usize = 1 << 17;

/// The position of a node in its trace, which also names its value.
pub(super) type Value = usize;

/// An entry of one of a computation's lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Place {
    pub(super) list: usize,
    pub(super) index: usize,
}

/// The operations of `Plain`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    Add,
    Sub,
    Mul,
    Div,
    Fma,
    Most,
    Apply(Smooth),
    Test(Test),
    Floor,
    Select,
    Either,
    Calm,
}

impl Operation {
    /// Operands that it does not take are ignored.
    pub(super) fn on(self, [a, b, c]: [f64; 3]) -> f64 {
        match self {
            Operation::Add => a + b,
            Operation::Sub => a - b,
            Operation::Mul => a * b,
            Operation::Div => a / b,
            Operation::Fma => a.times_plus(&b, &c),
            Operation::Most => a.most(b),
            Operation::Apply(function) => a.apply(function),
            Operation::Test(test) => a.test(test),
            Operation::Floor => a.floor(),
            Operation::Select => a.select(&b, &c),
            Operation::Either => a.either(&b, &c),
            Operation::Calm => a.calmed_at_root(&b),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Input(Place),
    /// The bits of a double.
    Constant(u64),
    /// One with fewer than three operands repeats its last.
    Computed(Operation, [Value; 3]),
    Output(Place, Value),
}

impl Node {
    pub(super) fn operands(&self) -> &[Value] {
        match self {
            Node::Input(_) | Node::Constant(_) => &[],
            Node::Computed(_, operands) => operands,
            Node::Output(_, value) => std::slice::from_ref(value),
        }
    }
}

#[derive(Default)]
pub(super) struct Trace {
    nodes: RefCell<Vec<Node>>,
    /// The value of each node, so that nothing is computed twice.
    known: RefCell<HashMap<Node, Value>>,
}

impl Trace {
    /// What `compute` does to lists of these lengths, unless that is too much. The outputs come last.
    #[cold]
    pub(super) fn of<const I: usize, const O: usize>(
        inputs: [usize; I],
        outputs: [usize; O],
        compute: impl for<'t> FnOnce([&[Traced<'t>]; I], [&mut [Traced<'t>]; O]),
    ) -> Option<Vec<Node>> {
        let trace = Trace::default();
        let input = |list, index| trace.record(Node::Input(Place { list, index }));
        let inputs: [Vec<Traced>; I] =
            std::array::from_fn(|list| (0..inputs[list]).map(|index| input(list, index)).collect());
        let mut outputs =
            outputs.map(|length| vec![trace.record(Node::Constant(f64::NAN.to_bits())); length]);
        compute(inputs.each_ref().map(Vec::as_slice), outputs.each_mut().map(Vec::as_mut_slice));
        for (list, values) in outputs.iter().enumerate() {
            for (index, traced) in values.iter().enumerate() {
                trace.record(Node::Output(Place { list, index }, traced.value));
            }
        }
        Some(trace.nodes.take()).filter(|nodes| nodes.len() < MAX_NODES)
    }

    fn record(&self, node: Node) -> Traced<'_> {
        let mut nodes = self.nodes.borrow_mut();
        if nodes.len() == MAX_NODES {
            return Traced { trace: self, value: MAX_NODES - 1 };
        }
        let value = *self.known.borrow_mut().entry(node).or_insert(nodes.len());
        if value == nodes.len() {
            nodes.push(node);
        }
        Traced { trace: self, value }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Traced<'t> {
    trace: &'t Trace,
    value: Value,
}

impl Traced<'_> {
    fn constant(&self) -> Option<f64> {
        match self.trace.nodes.borrow()[self.value] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// An operation on constants is done at once.
    fn with(&self, operation: Operation, b: &Self, c: &Self) -> Self {
        self.trace.record(match [self, b, c].map(Traced::constant) {
            [Some(a), Some(b), Some(c)] => Node::Constant(operation.on([a, b, c]).to_bits()),
            _ => Node::Computed(operation, [self.value, b.value, c.value]),
        })
    }
}

impl Plain for Traced<'_> {
    fn most(self, other: Self) -> Self {
        self.with(Operation::Most, &other, &other)
    }
}

impl Number for Traced<'_> {
    fn lift(&self, x: f64) -> Self {
        self.trace.record(Node::Constant(x.to_bits()))
    }

    fn rational(&self, x: &Rational) -> Self {
        self.lift(0.0.rational(x))
    }

    fn pi(&self) -> Self {
        self.lift(0.0.pi())
    }

    fn unit_ball(&self) -> Self {
        self.lift(0.0.unit_ball())
    }

    fn plus(&self, other: &Self) -> Self {
        self.with(Operation::Add, other, other)
    }

    fn minus(&self, other: &Self) -> Self {
        self.with(Operation::Sub, other, other)
    }

    fn times(&self, other: &Self) -> Self {
        self.with(Operation::Mul, other, other)
    }

    fn over(&self, other: &Self) -> Self {
        self.with(Operation::Div, other, other)
    }

    fn negated(&self) -> Self {
        self.scaled(-1.0)
    }

    fn times_plus(&self, factor: &Self, term: &Self) -> Self {
        self.with(Operation::Fma, factor, term)
    }

    fn apply(&self, function: Smooth) -> Self {
        self.with(Operation::Apply(function), self, self)
    }

    fn test(&self, test: Test) -> Self {
        self.with(Operation::Test(test), self, self)
    }

    fn floor(&self) -> Self {
        self.with(Operation::Floor, self, self)
    }

    fn select(&self, yes: &Self, no: &Self) -> Self {
        self.with(Operation::Select, yes, no)
    }

    fn either(&self, near: &Self, far: &Self) -> Self {
        self.with(Operation::Either, near, far)
    }

    fn calmed_at_root(self, base: &Self) -> Self {
        self.with(Operation::Calm, base, base)
    }
}
