//! Symbolic derivatives. At a switch they are those of the branch that is taken.

use super::expand::MAX_OPERATIONS;
use super::graph::{Binary, Graph, Id, Node, Unary};
use crate::arith::Smooth;
use std::collections::HashMap;

impl Graph {
    /// The derivatives of `root` by the first `count` variables, unless they grow too large.
    pub(super) fn gradient(&mut self, root: Id, count: usize) -> Option<Vec<Id>> {
        let parts = self.reach(&[root]);
        if parts.len().saturating_mul(count) > 50 * MAX_OPERATIONS {
            return None;
        }
        let by_variable = |variable| {
            let one = self.number(1);
            let seed = |node| (node == Node::Variable(variable)).then_some(one);
            let slope = self.slopes(&parts, seed).remove(&root);
            (self.len() <= MAX_OPERATIONS).then(|| slope.unwrap_or_else(|| self.number(0)))
        };
        (0..count).map(by_variable).collect()
    }

    /// The derivatives of `roots` when each leaf changes at the rate that `rate` gives, or else not
    /// at all. `None` if the graph grows too large.
    pub(crate) fn along(
        &mut self,
        roots: &[Id],
        rate: impl Fn(Node) -> Option<Id>,
    ) -> Option<Vec<Id>> {
        let slopes = self.slopes(&self.reach(roots), rate);
        let zero = self.number(0);
        let slope = |root| slopes.get(root).copied().unwrap_or(zero);
        (self.len() <= MAX_OPERATIONS).then(|| roots.iter().map(slope).collect())
    }

    /// The derivative of `root` by one leaf. `None` if the graph grows too large.
    pub(crate) fn partial(&mut self, root: Id, leaf: Node) -> Option<Id> {
        let one = self.number(1);
        self.along(&[root], |node| (node == leaf).then_some(one))?.pop()
    }

    /// The derivatives of `parts`, in their order, given those of the leaves. Zeros are left out.
    fn slopes(&mut self, parts: &[Id], seed: impl Fn(Node) -> Option<Id>) -> HashMap<Id, Id> {
        let mut slopes = HashMap::new();
        for &id in parts {
            let of = |operand: Id| slopes.get(&operand).copied();
            let slope = match self.node(id) {
                Node::Unary(op, a) => of(a).and_then(|da| self.unary_slope(op, id, a, da)),
                Node::Binary(op, a, b) => self.binary_slope(op, id, (a, of(a)), (b, of(b))),
                Node::If(condition, a, b) => self.either(condition, of(a), of(b)),
                Node::Fma(a, b, c) => {
                    let product = self.binary_slope(Binary::Mul, id, (a, of(a)), (b, of(b)));
                    self.sum(Binary::Add, product, of(c))
                }
                leaf => seed(leaf),
            };
            slopes.extend(slope.map(|slope| (id, slope)));
        }
        slopes
    }

    fn product(&mut self, a: Id, b: Id) -> Id {
        match (self.as_number(a), self.as_number(b)) {
            (Some(one), _) if *one == 1 => b,
            (_, Some(one)) if *one == 1 => a,
            _ => self.binary(Binary::Mul, a, b),
        }
    }

    fn sum(&mut self, op: Binary, a: Option<Id>, b: Option<Id>) -> Option<Id> {
        match (a, b) {
            (Some(a), Some(b)) => Some(self.binary(op, a, b)),
            (None, Some(b)) if op == Binary::Sub => Some(self.unary(Unary::Neg, b)),
            _ => a.or(b),
        }
    }

    fn either(&mut self, condition: Id, yes: Option<Id>, no: Option<Id>) -> Option<Id> {
        yes.or(no)?;
        let zero = self.number(0);
        Some(self.add(Node::If(condition, yes.unwrap_or(zero), no.unwrap_or(zero))))
    }

    fn call(&mut self, function: Smooth, a: Id) -> Id {
        self.unary(Unary::Smooth(function), a)
    }

    /// 1 + a² or 1 − a².
    fn one_and_square(&mut self, op: Binary, a: Id) -> Id {
        let (one, two) = (self.number(1), self.number(2));
        let square = self.binary(Binary::Pow, a, two);
        self.binary(op, one, square)
    }

    /// 2·exp(−a²)/√π.
    fn bell(&mut self, a: Id) -> Id {
        let (two, pi) = (self.number(2), self.add(Node::Pi));
        let square = self.binary(Binary::Pow, a, two);
        let exponent = self.unary(Unary::Neg, square);
        let (height, root) = (self.call(Smooth::Exp, exponent), self.call(Smooth::Sqrt, pi));
        let factor = self.binary(Binary::Div, two, root);
        self.product(factor, height)
    }

    fn unary_slope(&mut self, op: Unary, id: Id, a: Id, da: Id) -> Option<Id> {
        let function = match op {
            Unary::Neg => return Some(self.unary(Unary::Neg, da)),
            Unary::Frac => return Some(da),
            Unary::Abs => {
                let sign = self.unary(Unary::Sign, a);
                return Some(self.product(sign, da));
            }
            Unary::Sign | Unary::Heav | Unary::Floor | Unary::Not => return None,
            Unary::Smooth(function) => function,
        };
        let (multiplies, factor) = match function {
            Smooth::Exp => (true, id),
            Smooth::Sin => (true, self.call(Smooth::Cos, a)),
            Smooth::Cos => (true, self.call(Smooth::Sin, a)),
            Smooth::Sinh => (true, self.call(Smooth::Cosh, a)),
            Smooth::Cosh => (true, self.call(Smooth::Sinh, a)),
            Smooth::Tan => (true, self.one_and_square(Binary::Add, id)),
            Smooth::Tanh => (true, self.one_and_square(Binary::Sub, id)),
            Smooth::Erf | Smooth::Erfc => (true, self.bell(a)),
            Smooth::Atan => (false, self.one_and_square(Binary::Add, a)),
            Smooth::Ln => (false, a),
            Smooth::Sqrt => {
                let two = self.number(2);
                (false, self.product(two, id))
            }
            Smooth::Log10 => {
                let ten = self.number(10);
                let scale = self.call(Smooth::Ln, ten);
                (false, self.product(scale, a))
            }
            Smooth::Asin | Smooth::Acos => {
                let radicand = self.one_and_square(Binary::Sub, a);
                (false, self.call(Smooth::Sqrt, radicand))
            }
            // These have no name in a model, so no graph holds them.
            Smooth::Recip | Smooth::Exprel => return None,
        };
        let slope = if multiplies {
            self.product(factor, da)
        } else {
            self.binary(Binary::Div, da, factor)
        };
        let falls = matches!(function, Smooth::Cos | Smooth::Acos | Smooth::Erfc);
        Some(if falls { self.unary(Unary::Neg, slope) } else { slope })
    }

    fn binary_slope(
        &mut self,
        op: Binary,
        id: Id,
        (a, da): (Id, Option<Id>),
        (b, db): (Id, Option<Id>),
    ) -> Option<Id> {
        da.or(db)?;
        match op {
            Binary::Add | Binary::Sub => self.sum(op, da, db),
            Binary::Mul => {
                let (left, right) =
                    (da.map(|da| self.product(da, b)), db.map(|db| self.product(a, db)));
                self.sum(Binary::Add, left, right)
            }
            Binary::Div => {
                let right = db.map(|db| self.product(id, db));
                self.sum(Binary::Sub, da, right).map(|top| self.binary(Binary::Div, top, b))
            }
            Binary::Pow => {
                let by_base =
                    da.and_then(|da| self.power_slope(a, b).map(|slope| self.product(slope, da)));
                let by_exponent = db.map(|db| {
                    let logarithm = self.call(Smooth::Ln, a);
                    let slope = self.product(id, logarithm);
                    self.product(slope, db)
                });
                self.sum(Binary::Add, by_base, by_exponent)
            }
            Binary::Min | Binary::Max => {
                let order =
                    if op == Binary::Min { Binary::LessOrEqual } else { Binary::GreaterOrEqual };
                let first = self.binary(order, a, b);
                self.either(first, da, db)
            }
            Binary::Mod => {
                let quotient = self.binary(Binary::Div, a, b);
                let whole = self.unary(Unary::Floor, quotient);
                let right = db.map(|db| self.product(whole, db));
                self.sum(Binary::Sub, da, right)
            }
            Binary::Atan2 => {
                let (left, right) =
                    (da.map(|da| self.product(da, b)), db.map(|db| self.product(a, db)));
                let (aa, bb) = (self.product(a, a), self.product(b, b));
                let bottom = self.binary(Binary::Add, aa, bb);
                self.sum(Binary::Sub, left, right).map(|top| self.binary(Binary::Div, top, bottom))
            }
            _ => None,
        }
    }

    /// b·a^(b−1).
    fn power_slope(&mut self, a: Id, b: Id) -> Option<Id> {
        let lower = match self.as_number(b).cloned() {
            Some(exponent) if exponent == 0 => return None,
            Some(exponent) if exponent == 2 => return Some(self.product(b, a)),
            Some(exponent) => self.number(exponent - 1u32),
            None => {
                let one = self.number(1);
                self.binary(Binary::Sub, b, one)
            }
        };
        let power = self.binary(Binary::Pow, a, lower);
        Some(self.product(b, power))
    }
}
