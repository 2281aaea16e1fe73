//! A model's field and its sparse Jacobian, as one list of operations that have Taylor series.
//! See `proofs/step.md`.

use super::graph::{Id, postorder};
use super::tape::{Op, Slot, Tape};
use crate::arith::{Big, Iv, Real, Smooth, Test};
use indexmap::IndexSet;
use std::collections::{BTreeMap, HashMap};

/// The most terms that a program may have.
const MAX_TERMS: usize = 1 << 18;
/// The largest exponent, doubled, that is taken as a square root times a product.
const MAX_HALVES: u32 = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Term {
    /// This slot of the tape: a constant, the time or a variable.
    Leaf(Slot),
    Integer(u8),
    Neg(Slot),
    Add(Slot, Slot),
    Sub(Slot, Slot),
    Mul(Slot, Slot),
    Sqr(Slot),
    Div(Slot, Slot),
    Sqrt(Slot),
    /// z = a − a(0), or with `is_relative` that over a(0); and all its powers.
    Powers {
        argument: Slot,
        is_relative: bool,
    },
    /// A function of `argument`, or its derivative there, as a series in the `powers`.
    Call {
        function: Smooth,
        is_slope: bool,
        argument: Slot,
        powers: Slot,
    },
    Test(Test, Slot),
    Floor(Slot),
    /// The condition is always 0 or 1.
    Select(Slot, Slot, Slot),
}

impl Term {
    pub(crate) fn operands(self) -> Vec<Slot> {
        match self {
            Term::Leaf(_) | Term::Integer(_) => Vec::new(),
            Term::Neg(a) | Term::Sqr(a) | Term::Sqrt(a) | Term::Test(_, a) | Term::Floor(a) => {
                vec![a]
            }
            Term::Powers { argument, .. } | Term::Call { argument, .. } => vec![argument],
            Term::Add(a, b) | Term::Sub(a, b) | Term::Mul(a, b) | Term::Div(a, b) => vec![a, b],
            Term::Select(c, a, b) => vec![c, a, b],
        }
    }
}

/// An entry of the Jacobian that is not always zero.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub(crate) row: usize,
    pub(crate) column: usize,
    pub(crate) slot: Slot,
}

/// The terms are the tape's leaves, in their slots; then those of the field; then those that only
/// the Jacobian needs.
#[derive(Debug)]
pub(crate) struct Program {
    pub(crate) tape: Tape,
    pub(crate) terms: Vec<Term>,
    /// Whether a term's series ends with its first coefficient.
    pub(crate) is_constant: Vec<bool>,
    /// The node of the model that each term comes from.
    pub(crate) origins: Vec<Id>,
    /// Where the terms of the field end.
    pub(crate) field_end: Slot,
    pub(crate) outputs: Vec<Slot>,
    pub(crate) entries: Vec<Entry>,
    /// The tape's constants, each as tight as doubles allow.
    pub(crate) constants: Vec<Iv>,
}

/// A term's derivatives by the variables that it depends on.
type Gradient = BTreeMap<usize, Slot>;

struct Builder {
    terms: IndexSet<Term>,
    origins: Vec<Id>,
    origin: Id,
}

impl Program {
    pub(crate) fn new(tape: Tape) -> Result<Program, String> {
        let first_term = tape.variable(tape.dimension);
        let terms = (0..first_term).map(Term::Leaf).collect();
        let mut builder =
            Builder { terms, origins: tape.origins[..first_term].to_vec(), origin: 0 };
        let outputs = builder.field(&tape);
        let field_end = builder.terms.len();
        let entries = builder.jacobian(&tape, &outputs)?;
        let terms: Vec<Term> = builder.terms.into_iter().collect();
        let mut is_constant: Vec<bool> = Vec::with_capacity(terms.len());
        for &term in &terms {
            is_constant.push(match term {
                Term::Leaf(slot) => slot < tape.time,
                Term::Integer(_) | Term::Test(..) | Term::Floor(_) => true,
                Term::Neg(a) | Term::Sqr(a) => is_constant[a],
                Term::Add(a, b)
                | Term::Sub(a, b)
                | Term::Mul(a, b)
                | Term::Div(a, b)
                | Term::Select(_, a, b) => is_constant[a] && is_constant[b],
                _ => false,
            });
        }
        let constants = tape.constants(&Big::zero(128)).iter().map(Big::to_iv).collect();
        let origins = builder.origins;
        Ok(Program { tape, terms, is_constant, origins, field_end, outputs, entries, constants })
    }

    pub(crate) fn dimension(&self) -> usize {
        self.tape.dimension
    }

    /// The first term that is no leaf.
    pub(crate) fn body_start(&self) -> Slot {
        self.tape.variable(self.tape.dimension)
    }
}

/// Twice the exponent of a power, if that is a small odd integer.
fn halves(tape: &Tape, exponent: Slot) -> Option<i32> {
    let Op::Exact(number) = tape.ops[exponent] else { return None };
    let value = &tape.numbers[number];
    value.numer().to_i32().filter(|top| *value.denom() == 2 && top.unsigned_abs() <= MAX_HALVES)
}

impl Builder {
    fn push(&mut self, term: Term) -> Slot {
        let is_one = |slot: Slot| self.terms[slot] == Term::Integer(1);
        let term = match term {
            Term::Mul(a, b) | Term::Div(a, b) if is_one(b) => return a,
            Term::Mul(a, b) if is_one(a) => return b,
            Term::Mul(a, b) => Term::Mul(a.min(b), a.max(b)),
            term => term,
        };
        let slot = self.terms.insert_full(term).0;
        self.origins.resize(self.terms.len(), self.origin);
        slot
    }

    /// Adds what the outputs need, and returns their slots.
    fn field(&mut self, tape: &Tape) -> Vec<Slot> {
        let first_term = self.terms.len();
        let operands = |slot: Slot| match tape.ops[slot] {
            _ if slot < first_term => Vec::new().into_iter(),
            Op::Pow { base, exponent, .. } if halves(tape, exponent).is_some() => {
                vec![base].into_iter()
            }
            op => op.operands().into_iter(),
        };
        let mut slots: HashMap<Slot, Slot> = (0..first_term).map(|slot| (slot, slot)).collect();
        for slot in
            postorder(&tape.outputs, operands).into_iter().filter(|&slot| slot >= first_term)
        {
            self.origin = tape.origins[slot];
            let term = match tape.ops[slot] {
                Op::Pow { base, exponent, .. } if let Some(halves) = halves(tape, exponent) => {
                    self.half_power(slots[&base], halves)
                }
                op => self.translate(op.map(|operand| slots[&operand])),
            };
            slots.insert(slot, term);
        }
        tape.outputs.iter().map(|output| slots[output]).collect()
    }

    fn translate(&mut self, op: Op) -> Slot {
        let term = match op {
            Op::Exact(_) | Op::Pi | Op::Input(_) => unreachable!("leaves precede the body"),
            Op::Neg(a) => Term::Neg(a),
            Op::Add(a, b) => Term::Add(a, b),
            Op::Sub(a, b) => Term::Sub(a, b),
            Op::Mul(a, b) => Term::Mul(a, b),
            Op::Div(a, b) => Term::Div(a, b),
            Op::Sqr(a) => Term::Sqr(a),
            Op::Call(Smooth::Sqrt, a) => Term::Sqrt(a),
            Op::Call(Smooth::Recip, a) => Term::Div(self.push(Term::Integer(1)), a),
            Op::Call(Smooth::Log10, a) => {
                let ten = self.push(Term::Integer(10));
                Term::Div(self.call(Smooth::Ln, false, a), self.call(Smooth::Ln, false, ten))
            }
            Op::Call(function, a) => return self.call(function, false, a),
            Op::Pow { inside, .. } => return inside,
            Op::Abs(a) => Term::Select(
                self.push(Term::Test(Test::NonNegative, a)),
                a,
                self.push(Term::Neg(a)),
            ),
            Op::Max(a, b) => {
                let lead = self.push(Term::Sub(a, b));
                Term::Select(self.push(Term::Test(Test::NonNegative, lead)), a, b)
            }
            Op::Test(test, a) => Term::Test(test, a),
            Op::Floor(a) => Term::Floor(a),
            Op::Select(c, a, b) => Term::Select(c, a, b),
        };
        self.push(term)
    }

    fn call(&mut self, function: Smooth, is_slope: bool, argument: Slot) -> Slot {
        let powers = self.push(Term::Powers { argument, is_relative: function.is_scale_free() });
        self.push(Term::Call { function, is_slope, argument, powers })
    }

    /// Unlike exp(p·ln a), this has a rounding error that does not grow with the units of a.
    fn half_power(&mut self, base: Slot, halves: i32) -> Slot {
        let root = self.push(Term::Sqrt(base));
        let power = (0..halves.abs() / 2).fold(root, |power, _| self.push(Term::Mul(power, base)));
        if halves > 0 {
            return power;
        }
        let one = self.push(Term::Integer(1));
        self.push(Term::Div(one, power))
    }

    /// Differentiates each term of the field in turn.
    fn jacobian(&mut self, tape: &Tape, outputs: &[Slot]) -> Result<Vec<Entry>, String> {
        let mut gradients: Vec<Gradient> = Vec::new();
        for slot in 0..self.terms.len() {
            self.origin = self.origins[slot];
            let gradient = match self.terms[slot] {
                Term::Leaf(leaf) if leaf > tape.time => {
                    Gradient::from([(leaf - tape.variable(0), self.push(Term::Integer(1)))])
                }
                term => self.gradient(slot, term, &gradients),
            };
            gradients.push(gradient);
            if self.terms.len() > MAX_TERMS {
                return Err(format!(
                    "the model and its Jacobian have more than the limit of {MAX_TERMS} operations"
                ));
            }
        }
        let entries = outputs.iter().enumerate().flat_map(|(row, &output)| {
            gradients[output].iter().map(move |(&column, &slot)| Entry { row, column, slot })
        });
        Ok(entries.collect())
    }

    fn gradient(&mut self, slot: Slot, term: Term, of: &[Gradient]) -> Gradient {
        let none = Gradient::new();
        let (left, right) = match term {
            Term::Neg(a) | Term::Sqr(a) | Term::Sqrt(a) | Term::Call { argument: a, .. } => {
                (&of[a], &none)
            }
            Term::Add(a, b)
            | Term::Sub(a, b)
            | Term::Mul(a, b)
            | Term::Div(a, b)
            | Term::Select(_, a, b) => (&of[a], &of[b]),
            _ => return none,
        };
        let mut gradient = Gradient::new();
        for &variable in left.keys().chain(right.keys()) {
            let [da, db] = [left, right].map(|side| side.get(&variable).copied());
            gradient.extend(self.slope(slot, term, da, db).map(|slope| (variable, slope)));
        }
        gradient
    }

    /// The derivative of the term in `slot`, given those of its operands. `None` is zero.
    fn slope(
        &mut self,
        slot: Slot,
        term: Term,
        da: Option<Slot>,
        db: Option<Slot>,
    ) -> Option<Slot> {
        let term = match term {
            Term::Neg(_) => Term::Neg(da?),
            Term::Add(..) => return self.sum(da, db),
            Term::Sub(..) => return self.difference(da, db),
            Term::Mul(a, b) => {
                let (left, right) = (self.product(da, b), self.product(db, a));
                return self.sum(left, right);
            }
            Term::Sqr(a) => Term::Mul(self.push(Term::Add(a, a)), da?),
            Term::Div(_, b) => {
                let right = self.product(db, slot);
                Term::Div(self.difference(da, right)?, b)
            }
            Term::Sqrt(_) => Term::Div(da?, self.push(Term::Add(slot, slot))),
            Term::Call { function: Smooth::Ln, argument, .. } => Term::Div(da?, argument),
            Term::Call { function: Smooth::Exp, .. } => Term::Mul(slot, da?),
            Term::Call { function, argument, .. } => {
                Term::Mul(self.call(function, true, argument), da?)
            }
            Term::Select(c, ..) => {
                let zero = self.push(Term::Integer(0));
                Term::Select(c, da.unwrap_or(zero), db.unwrap_or(zero))
            }
            _ => return None,
        };
        Some(self.push(term))
    }

    fn product(&mut self, a: Option<Slot>, b: Slot) -> Option<Slot> {
        a.map(|a| self.push(Term::Mul(a, b)))
    }

    fn sum(&mut self, a: Option<Slot>, b: Option<Slot>) -> Option<Slot> {
        a.zip(b).map(|(a, b)| self.push(Term::Add(a, b))).or(a).or(b)
    }

    fn difference(&mut self, a: Option<Slot>, b: Option<Slot>) -> Option<Slot> {
        let Some(b) = b else { return a };
        Some(self.push(a.map_or(Term::Neg(b), |a| Term::Sub(a, b))))
    }
}
