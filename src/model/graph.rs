//! Expressions as they were written, with exact constants and shared subexpressions.

mod extend;

use crate::arith::Smooth;
use indexmap::IndexSet;
use rug::Rational;
use std::collections::HashSet;

/// A node's index. Operands have smaller indices than their users.
pub(crate) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Neg,
    Smooth(Smooth),
    Abs,
    Sign,
    /// 1 from zero on, and 0 below it.
    Heav,
    Floor,
    Frac,
    Not,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Min,
    Max,
    /// a − b·floor(a/b).
    Mod,
    Atan2,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    Unequal,
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// An index for `Graph::value`.
    Number(usize),
    Pi,
    Time,
    Variable(usize),
    Parameter(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    If(Id, Id, Id),
    /// a·b + c, which an audit rounds once.
    Fma(Id, Id, Id),
}

impl Node {
    pub(crate) fn operands(self) -> impl DoubleEndedIterator<Item = Id> {
        let (ids, count) = match self {
            Node::Unary(_, a) => ([a, 0, 0], 1),
            Node::Binary(_, a, b) => ([a, b, 0], 2),
            Node::If(a, b, c) | Node::Fma(a, b, c) => ([a, b, c], 3),
            _ => ([0; 3], 0),
        };
        ids.into_iter().take(count)
    }

    /// The same operation on other operands.
    pub(crate) fn map(self, f: impl Fn(Id) -> Id) -> Node {
        match self {
            Node::Unary(op, a) => Node::Unary(op, f(a)),
            Node::Binary(op, a, b) => Node::Binary(op, f(a), f(b)),
            Node::If(c, a, b) => Node::If(f(c), f(a), f(b)),
            Node::Fma(a, b, c) => Node::Fma(f(a), f(b), f(c)),
            leaf => leaf,
        }
    }
}

/// The functions of one argument. The first name of each is the one that is printed.
pub(crate) const UNARY_FUNCTIONS: [(&str, Unary); 23] = [
    ("sqrt", Unary::Smooth(Smooth::Sqrt)),
    ("exp", Unary::Smooth(Smooth::Exp)),
    ("ln", Unary::Smooth(Smooth::Ln)),
    ("log", Unary::Smooth(Smooth::Ln)),
    ("log10", Unary::Smooth(Smooth::Log10)),
    ("sin", Unary::Smooth(Smooth::Sin)),
    ("cos", Unary::Smooth(Smooth::Cos)),
    ("tan", Unary::Smooth(Smooth::Tan)),
    ("asin", Unary::Smooth(Smooth::Asin)),
    ("acos", Unary::Smooth(Smooth::Acos)),
    ("atan", Unary::Smooth(Smooth::Atan)),
    ("sinh", Unary::Smooth(Smooth::Sinh)),
    ("cosh", Unary::Smooth(Smooth::Cosh)),
    ("tanh", Unary::Smooth(Smooth::Tanh)),
    ("erf", Unary::Smooth(Smooth::Erf)),
    ("erfc", Unary::Smooth(Smooth::Erfc)),
    ("abs", Unary::Abs),
    ("sign", Unary::Sign),
    ("heav", Unary::Heav),
    ("flr", Unary::Floor),
    ("floor", Unary::Floor),
    ("frac", Unary::Frac),
    ("not", Unary::Not),
];

pub(crate) const BINARY_FUNCTIONS: [(&str, Binary); 4] =
    [("min", Binary::Min), ("max", Binary::Max), ("mod", Binary::Mod), ("atan2", Binary::Atan2)];

pub(crate) const FMA: &str = "fma";

/// How tightly operators bind.
pub(crate) mod precedence {
    pub(crate) const COMPARISON: u8 = 3;
    pub(crate) const SIGN: u8 = 6;
    pub(crate) const POWER: u8 = 7;
}

/// The infix operators, with their precedence.
pub(crate) const OPERATORS: [(&str, Binary, u8); 13] = [
    ("|", Binary::Or, 1),
    ("&", Binary::And, 2),
    ("<", Binary::Less, precedence::COMPARISON),
    ("<=", Binary::LessOrEqual, precedence::COMPARISON),
    (">", Binary::Greater, precedence::COMPARISON),
    (">=", Binary::GreaterOrEqual, precedence::COMPARISON),
    ("==", Binary::Equal, precedence::COMPARISON),
    ("!=", Binary::Unequal, precedence::COMPARISON),
    ("+", Binary::Add, 4),
    ("-", Binary::Sub, 4),
    ("*", Binary::Mul, 5),
    ("/", Binary::Div, 5),
    ("^", Binary::Pow, precedence::POWER),
];

/// A set of expressions. Equal nodes are stored once; nothing is reordered or simplified.
#[derive(Clone, Debug, Default)]
pub(crate) struct Graph {
    nodes: IndexSet<Node>,
    numbers: IndexSet<Rational>,
}

impl Graph {
    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn node(&self, id: Id) -> Node {
        self.nodes[id]
    }

    pub(crate) fn value(&self, index: usize) -> &Rational {
        &self.numbers[index]
    }

    /// The value of a node that is a plain number.
    pub(crate) fn as_number(&self, id: Id) -> Option<&Rational> {
        match self.node(id) {
            Node::Number(index) => Some(self.value(index)),
            _ => None,
        }
    }

    pub(crate) fn add(&mut self, node: Node) -> Id {
        self.nodes.insert_full(node).0
    }

    pub(crate) fn number(&mut self, value: impl Into<Rational>) -> Id {
        let index = self.numbers.insert_full(value.into()).0;
        self.add(Node::Number(index))
    }

    pub(crate) fn unary(&mut self, op: Unary, a: Id) -> Id {
        self.add(Node::Unary(op, a))
    }

    pub(crate) fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        self.add(Node::Binary(op, a, b))
    }

    /// The nodes that `roots` are made of, each after its operands.
    pub(crate) fn reach(&self, roots: &[Id]) -> Vec<Id> {
        postorder(roots, |id| self.node(id).operands())
    }

    /// The parts of `root` that have a mark, or are made of one that has.
    pub(crate) fn marked(&self, root: Id, has_mark: impl Fn(Id) -> bool) -> HashSet<Id> {
        let mut marked = HashSet::new();
        for id in self.reach(&[root]) {
            if has_mark(id) || self.node(id).operands().any(|operand| marked.contains(&operand)) {
                marked.insert(id);
            }
        }
        marked
    }
}

/// All that `roots` lead to in a graph with no cycle, each just after its operands.
pub(crate) fn postorder<I>(roots: &[usize], operands: impl Fn(usize) -> I) -> Vec<usize>
where
    I: DoubleEndedIterator<Item = usize>,
{
    let mut seen = HashSet::new();
    let mut order = Vec::new();
    let mut stack: Vec<(usize, bool)> = roots.iter().rev().map(|&id| (id, false)).collect();
    while let Some((id, expanded)) = stack.pop() {
        if expanded {
            order.push(id);
        } else if seen.insert(id) {
            stack.push((id, true));
            stack.extend(operands(id).rev().map(|operand| (operand, false)));
        }
    }
    order
}
