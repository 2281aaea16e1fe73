//! Two rewritings that let real models be proved at the edge of a domain. Each keeps the value
//! wherever the expression as written has one.

use super::lower::Lowering;
use super::tape::{Op, Slot};
use crate::arith::{Smooth, Test};
use rug::Rational;

/// How far into an expression a pattern is sought.
const DEPTH: usize = 8;

/// slope·base + offset, with slope ≠ 0.
struct Affine {
    slope: Rational,
    base: Slot,
    offset: Rational,
}

impl Lowering {
    /// Sees through sums, products and quotients with known rationals.
    fn affine(&self, mut slot: Slot) -> Affine {
        let (mut slope, mut offset) = (Rational::from(1), Rational::new());
        let factor = |slot| self.known(slot).filter(|x| **x != 0).cloned();
        let term = |slot| self.known(slot).cloned();
        for _ in 0..DEPTH {
            // The slot's value is scale·inner + shift.
            let (one, zero) = (Rational::from(1), Rational::new());
            let step = match self.ops[slot] {
                Op::Neg(a) => Some((-one, a, zero)),
                Op::Add(a, b) => term(b)
                    .map(|x| (a, x))
                    .or(term(a).map(|x| (b, x)))
                    .map(|(inner, x)| (one, inner, x)),
                Op::Sub(a, b) => {
                    term(b).map(|x| (one.clone(), a, -x)).or(term(a).map(|x| (-one, b, x)))
                }
                Op::Mul(a, b) => factor(b)
                    .map(|x| (x, a))
                    .or(factor(a).map(|x| (x, b)))
                    .map(|(x, inner)| (x, inner, zero)),
                Op::Div(a, b) => factor(b).map(|x| (x.recip(), a, zero)),
                _ => None,
            };
            let Some((scale, inner, shift)) = step else { break };
            offset += shift * &slope;
            slope *= scale;
            slot = inner;
        }
        Affine { slope, base: slot, offset }
    }

    /// The rational k with a = k·b, if there plainly is one.
    fn ratio(&self, a: Slot, b: Slot) -> Option<Rational> {
        let (a, b) = (self.affine(a), self.affine(b));
        let ratio = a.slope / b.slope;
        (a.base == b.base && a.offset == b.offset * &ratio).then_some(ratio)
    }

    /// Writes c·g/(k·(exp(g) − 1)), the rate of a Hodgkin–Huxley gate, as c/(k·exprel(g)). That
    /// gives it its limit at g = 0, which every action potential crosses.
    pub(super) fn continued_quotient(&mut self, numerator: Slot, denominator: Slot) -> Option<Op> {
        let Affine { slope, base, offset } = self.affine(denominator);
        let Op::Call(Smooth::Exp, g) = self.ops[base] else { return None };
        // Once g is folded to a number, nothing says how fast a zero of it is approached.
        if offset != -slope.clone() || self.known(g).is_some() {
            return None;
        }
        let rest = self.cancelled(numerator, g, DEPTH)?;
        let bottom = Op::Mul(self.exact(slope), self.push(Op::Call(Smooth::Exprel, g)));
        self.continued.push(self.origin);
        Some(Op::Div(rest, self.push(bottom)))
    }

    /// `product` divided by `g`, if one of its factors is a multiple of `g`.
    fn cancelled(&mut self, product: Slot, g: Slot, depth: usize) -> Option<Slot> {
        if let Some(ratio) = self.ratio(product, g) {
            return Some(self.exact(ratio));
        }
        let depth = depth.checked_sub(1)?;
        let op = match self.ops[product] {
            Op::Neg(a) => Op::Neg(self.cancelled(a, g, depth)?),
            Op::Div(a, b) => Op::Div(self.cancelled(a, g, depth)?, b),
            Op::Mul(a, b) => match self.cancelled(a, g, depth) {
                Some(a) => Op::Mul(a, b),
                None => Op::Mul(a, self.cancelled(b, g, depth)?),
            },
            _ => return None,
        };
        Some(self.push(op))
    }

    /// In `if(g>0)then(sqrt(g))else(0)`, writes the root as sqrt(max(g, 0)). That is the same
    /// wherever the branch is taken, and is defined on both sides of the switch.
    pub(super) fn guarded_branches(
        &mut self,
        condition: Slot,
        yes: Slot,
        no: Slot,
    ) -> (Slot, Slot) {
        match self.ops[condition] {
            Op::Test(Test::Positive | Test::NonNegative, g) => {
                (self.guarded(yes, g, true, DEPTH), self.guarded(no, g, false, DEPTH))
            }
            _ => (yes, no),
        }
    }

    /// Rewrites the roots in `slot`, given that g ≥ 0 if `positive`, and that g ≤ 0 if not.
    fn guarded(&mut self, slot: Slot, g: Slot, positive: bool, depth: usize) -> Slot {
        let op = self.ops[slot];
        match op {
            Op::Call(Smooth::Sqrt, base) | Op::Pow { base, .. } => {
                if self.ratio(base, g).is_none_or(|ratio| (ratio > 0) != positive) {
                    return slot;
                }
                let zero = self.exact(0);
                let clamped = self.push(Op::Max(base, zero));
                match op {
                    Op::Pow { exponent, .. } => self.power(clamped, exponent),
                    _ => self.push(Op::Call(Smooth::Sqrt, clamped)),
                }
            }
            Op::Neg(_) | Op::Add(..) | Op::Sub(..) | Op::Mul(..) | Op::Div(..) if depth > 0 => {
                let op = op.map(|operand| self.guarded(operand, g, positive, depth - 1));
                self.push(op)
            }
            _ => slot,
        }
    }
}
