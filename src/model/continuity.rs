//! Shows that an expression is continuous in the state, though it is written with switches. See
//! `proofs/models.md`.
//!
//! On the surface where a switch flips, the expression is simplified for each of the switch's
//! values. If the results are the same, nothing jumps there.

use super::expand::MAX_OPERATIONS;
use super::graph::{Binary, Graph, Id, Node, Unary};
use crate::arith::Smooth;
use rug::Rational;
use rug::ops::Pow;
use std::collections::{HashMap, HashSet};

/// The most nodes that are rewritten for one expression.
const MAX_WORK: usize = 4 * MAX_OPERATIONS;
/// Numbers with more bits than this, and higher powers, are not folded.
const MAX_BITS: u32 = 4096;
const MAX_POWER: u32 = 64;
/// The most operations of an index.
const MAX_CONSTANT: usize = 100;

impl Graph {
    /// A part of `root` at which it is not shown to be continuous in the variables.
    pub(crate) fn possible_jump(&self, root: Id) -> Option<Id> {
        let parts = self.reach(&[root]);
        let varies = self.marked(root, |id| matches!(self.node(id), Node::Variable(_)));
        let jumps = |id: Id| varies.contains(&id) && self.may_jump(id, &varies);
        let is_rough = self.marked(root, jumps);
        let mut scratch = None;
        let mut work = 0;
        let mut is_seamless = |&switch: &Id| {
            work += 3 * parts.len();
            work <= MAX_WORK
                && self.node(switch).operands().all(|operand| !is_rough.contains(&operand))
                && scratch
                    .get_or_insert_with(|| self.clone())
                    .is_seamless(&parts, switch, &varies, &jumps)
        };
        let seam = parts.iter().copied().filter(|&id| jumps(id)).find(|id| !is_seamless(id));
        seam.or_else(|| self.open_angle(&parts, &varies))
    }

    /// Whether an operation can jump while its operands do not. A truth value that is made of
    /// others jumps only with them.
    fn may_jump(&self, id: Id, varies: &HashSet<Id>) -> bool {
        let tests = |operand: Id| varies.contains(&operand) && !self.is_truth(operand);
        match self.node(id) {
            Node::Unary(Unary::Not, a) | Node::If(a, ..) => tests(a),
            Node::Binary(Binary::And | Binary::Or, a, b) => tests(a) || tests(b),
            Node::Unary(Unary::Sign | Unary::Floor | Unary::Frac, _)
            | Node::Binary(Binary::Mod, ..) => true,
            _ => self.is_truth(id),
        }
    }

    fn is_truth(&self, id: Id) -> bool {
        use Binary::{And, Equal, Greater, GreaterOrEqual, Less, LessOrEqual, Or, Unequal};
        match self.node(id) {
            Node::Unary(op, _) => matches!(op, Unary::Heav | Unary::Not),
            Node::Binary(op, ..) => matches!(
                op,
                Less | LessOrEqual | Greater | GreaterOrEqual | Equal | Unequal | And | Or
            ),
            _ => false,
        }
    }

    /// Whether the last of `parts` has one value on the surface of `switch`, whatever the switch
    /// gives. Every other part that `jumps` is left as an unknown.
    fn is_seamless(
        &mut self,
        parts: &[Id],
        switch: Id,
        varies: &HashSet<Id>,
        jumps: &dyn Fn(Id) -> bool,
    ) -> bool {
        let zero = self.number(0);
        let (sides, outcomes): (_, &[i32]) = match self.node(switch) {
            Node::Unary(Unary::Heav, g) => ((g, zero), &[0, 1]),
            Node::Unary(Unary::Sign, g) => ((g, zero), &[-1, 0, 1]),
            Node::Binary(Binary::And | Binary::Or | Binary::Mod, ..) => return false,
            Node::Binary(_, a, b) => ((a, b), &[0, 1]),
            _ => return false,
        };
        let (solved, value) = self.solve(sides, varies);
        let value = self.simplified(&self.reach(&[value]), &HashMap::new());
        let mut given: HashMap<Id, Id> =
            parts.iter().filter(|&&id| jumps(id)).map(|&id| (id, id)).collect();
        given.insert(solved, value);
        let mut results = outcomes.iter().map(|&outcome| {
            given.insert(switch, self.number(outcome));
            self.simplified(parts, &given)
        });
        let first = results.next();
        results.all(|result| Some(result) == first)
    }

    /// From the equation a = b, an inner part that varies and the value that it must have.
    fn solve(&mut self, (a, b): (Id, Id), varies: &HashSet<Id>) -> (Id, Id) {
        let (mut part, mut value) = if varies.contains(&a) { (a, b) } else { (b, a) };
        loop {
            (part, value) = match self.node(part) {
                Node::Unary(Unary::Neg, a) => (a, self.unary(Unary::Neg, value)),
                Node::Binary(Binary::Add, a, b) if varies.contains(&a) => {
                    (a, self.binary(Binary::Sub, value, b))
                }
                Node::Binary(Binary::Add, a, b) => (b, self.binary(Binary::Sub, value, a)),
                Node::Binary(Binary::Sub, a, b) if varies.contains(&a) => {
                    (a, self.binary(Binary::Add, value, b))
                }
                Node::Binary(Binary::Sub, a, b) => (b, self.binary(Binary::Sub, a, value)),
                _ => return (part, value),
            };
        }
    }

    /// The last of `parts`, with the `given` ones replaced.
    fn simplified(&mut self, parts: &[Id], given: &HashMap<Id, Id>) -> Id {
        let (mut copies, mut last) = (HashMap::new(), 0);
        for &id in parts {
            last = match given.get(&id) {
                Some(&value) => value,
                None => self.simple(self.node(id).map(|operand| copies[&operand])),
            };
            copies.insert(id, last);
        }
        last
    }

    /// A node that equals `node` wherever that is defined.
    fn simple(&mut self, node: Node) -> Id {
        if let Some(value) = self.folded(node) {
            return self.number(value);
        }
        let is = |id: Id, value: i32| self.as_number(id).is_some_and(|x| *x == value);
        let negates = |a: Id, b: Id| self.node(a) == Node::Unary(Unary::Neg, b);
        match node {
            Node::If(_, yes, no) if yes == no => yes,
            Node::If(c, yes, no) if self.as_number(c).is_some() => [yes, no][usize::from(is(c, 0))],
            Node::Binary(Binary::Add | Binary::Sub, a, b) if is(b, 0) => a,
            Node::Binary(Binary::Add, a, b) if is(a, 0) => b,
            Node::Binary(Binary::Sub, a, b) if is(a, 0) => self.unary(Unary::Neg, b),
            Node::Binary(Binary::Sub, a, b) if a == b => self.number(0),
            Node::Binary(Binary::Add, a, b) if negates(a, b) || negates(b, a) => self.number(0),
            Node::Binary(Binary::Mul, a, b) if is(a, 0) || is(b, 1) => a,
            Node::Binary(Binary::Mul, a, b) if is(b, 0) || is(a, 1) => b,
            Node::Binary(Binary::Div, a, _) if is(a, 0) => a,
            Node::Binary(Binary::Div, a, b) if a == b => self.number(1),
            Node::Binary(Binary::And, a, b) if is(a, 0) || is(b, 0) => self.number(0),
            _ => self.add(node),
        }
    }

    /// The value of a small expression of numbers, where that is plainly rational.
    pub(super) fn rational(&self, root: Id) -> Option<Rational> {
        let (mut scratch, mut budget) = (Graph::default(), MAX_CONSTANT);
        let id = self.fold_into(&mut scratch, root, &mut budget)?;
        scratch.as_number(id).cloned()
    }

    fn fold_into(&self, scratch: &mut Graph, id: Id, budget: &mut usize) -> Option<Id> {
        *budget = budget.checked_sub(1)?;
        let mut copy = |id: Id| self.fold_into(scratch, id, budget);
        let node = match self.node(id) {
            Node::Number(index) => return Some(scratch.number(self.value(index))),
            Node::Unary(op, a) => Node::Unary(op, copy(a)?),
            Node::Binary(op, a, b) => Node::Binary(op, copy(a)?, copy(b)?),
            _ => return None,
        };
        let whole = |a: Id| scratch.as_number(a).cloned();
        let value = match node {
            Node::Unary(Unary::Floor, a) => whole(a)?.floor(),
            Node::Binary(Binary::Mod, a, b) => {
                let (a, b) = (whole(a)?, whole(b).filter(|b| *b != 0)?);
                a.clone() - (a / &b).floor() * b
            }
            _ => scratch.folded(node)?,
        };
        Some(scratch.number(value))
    }

    /// The value of an operation on numbers, where that is plainly rational.
    fn folded(&self, node: Node) -> Option<Rational> {
        use Smooth::{Atan, Cos, Exp, Ln, Sin, Sqrt, Tanh};
        let is_short =
            |x: &&Rational| x.numer().significant_bits() + x.denom().significant_bits() < MAX_BITS;
        let number = |id: Id| self.as_number(id).filter(is_short).cloned();
        match node {
            Node::Unary(op, a) => match (op, number(a)?) {
                (Unary::Neg, x) => Some(-x),
                (Unary::Abs, x) => Some(x.abs()),
                (Unary::Not, x) => Some((x == 0).into()),
                (Unary::Smooth(Sqrt | Sin | Tanh | Atan), x) if x == 0 => Some(x),
                (Unary::Smooth(Exp | Cos), x) if x == 0 => Some(1.into()),
                (Unary::Smooth(Ln), x) if x == 1 => Some(0.into()),
                _ => None,
            },
            Node::Binary(op, a, b) => match (op, number(a)?, number(b)?) {
                (Binary::Add, x, y) => Some(x + y),
                (Binary::Sub, x, y) => Some(x - y),
                (Binary::Mul, x, y) => Some(x * y),
                (Binary::Div, x, y) if y != 0 => Some(x / y),
                (Binary::Pow, x, y) if x == 1 || (x == 0 && y > 0) => Some(x),
                (Binary::Pow, x, y) if y.is_integer() => {
                    y.numer().to_u32().filter(|&n| n <= MAX_POWER).map(|n| x.pow(n))
                }
                _ => None,
            },
            _ => None,
        }
    }

    /// An `atan2` whose jump by a whole turn is not hidden by a sine, a cosine or a tangent.
    fn open_angle(&self, parts: &[Id], varies: &HashSet<Id>) -> Option<Id> {
        // The parts that jump by whole turns, each with its `atan2`.
        let mut angles: HashMap<Id, Id> = HashMap::new();
        let is_integer = |id: Id| self.as_number(id).is_some_and(Rational::is_integer);
        for &id in parts {
            let node = self.node(id);
            let Some(&angle) = node.operands().find_map(|operand| angles.get(&operand)) else {
                if matches!(node, Node::Binary(Binary::Atan2, ..)) && varies.contains(&id) {
                    angles.insert(id, id);
                }
                continue;
            };
            match node {
                Node::Unary(Unary::Smooth(Smooth::Sin | Smooth::Cos | Smooth::Tan), _) => continue,
                Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => {}
                Node::Binary(Binary::Mul, a, b) if is_integer(a) || is_integer(b) => {}
                _ => return Some(angle),
            }
            angles.insert(id, angle);
        }
        angles.get(parts.last()?).copied()
    }
}
