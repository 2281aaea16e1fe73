//! A model's field and its sparse Jacobian, as one list of operations that have Taylor series.
//! See `proofs/step.md`.

pub(super) mod surface;

use super::graph::{Id, postorder};
use super::tape::{Op, Slot, Tape};
use super::{Event, Model, Reset};
use crate::arith::{Big, Iv, Real, Smooth, Test};
use indexmap::IndexSet;
use std::collections::{BTreeMap, HashMap};
use surface::{Forms, Purpose, Switch};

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
    /// The operands whose change the term follows smoothly.
    fn arguments(self) -> [Option<Slot>; 2] {
        match self {
            Term::Neg(a) | Term::Sqr(a) | Term::Sqrt(a) | Term::Call { argument: a, .. } => {
                [Some(a), None]
            }
            Term::Add(a, b)
            | Term::Sub(a, b)
            | Term::Mul(a, b)
            | Term::Div(a, b)
            | Term::Select(_, a, b) => [Some(a), Some(b)],
            _ => [None; 2],
        }
    }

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
    /// The surfaces that a flow may cross: first those of its events, then the one that is watched.
    pub(crate) switches: Vec<Switch>,
    /// How many of those have no test in the field.
    pub(crate) marks: usize,
    pub(crate) resets: Vec<Reset>,
    /// Whether it has so many choices that skipping their other branches pays.
    pub(crate) has_choices: bool,
    /// Whether neither the field nor an event depends on the time.
    pub(crate) is_autonomous: bool,
}

/// A term's derivatives by the variables that it depends on.
type Gradient = BTreeMap<usize, Slot>;

struct Builder {
    terms: IndexSet<Term>,
    origins: Vec<Id>,
    origin: Id,
}

impl Program {
    /// That of a map, or of a flow that crosses no switch.
    pub(crate) fn new(tape: Tape) -> Result<Program, String> {
        Program::build(tape, None)
    }

    /// That of a model, with its switches, its events and an expression that is `watched` for zeros.
    pub(crate) fn of(model: &Model, watched: Option<Id>) -> Result<Program, String> {
        if model.is_map() {
            return Program::new(model.tape());
        }
        let guards = model.events.iter().map(|event| event.guard);
        let roots: Vec<Id> = model.field.iter().copied().chain(guards).chain(watched).collect();
        let of_event = |(index, event): (usize, &Event)| {
            (Purpose::Event { index, is_rising: event.is_rising }, event.guard)
        };
        let events = model.events.iter().enumerate().map(of_event);
        let marks = events.chain(watched.map(|id| (Purpose::Watched, id))).collect();
        let mut program = Program::build(model.lower(&roots), Some(marks))?;
        program.resets = if model.events.is_empty() { Vec::new() } else { model.resets() };
        program.is_autonomous &= program.resets.iter().all(|reset| reset.tape.is_autonomous());
        Ok(program)
    }

    /// The outputs of `tape` are the field, and then one for each of the `marks`.
    fn build(mut tape: Tape, marks: Option<Vec<(Purpose, Id)>>) -> Result<Program, String> {
        let (first_term, is_autonomous) = (tape.variable(tape.dimension), tape.is_autonomous());
        let terms = (0..first_term).map(Term::Leaf).collect();
        let mut builder =
            Builder { terms, origins: tape.origins[..first_term].to_vec(), origin: 0 };
        let mut outputs = builder.field(&tape);
        let (field_end, guards) = (builder.terms.len(), outputs.split_off(tape.dimension));
        tape.outputs.truncate(tape.dimension);
        let gradients = builder.gradients(&tape)?;
        let entries = outputs.iter().enumerate().flat_map(|(row, &output)| {
            gradients[output].iter().map(move |(&column, &slot)| Entry { row, column, slot })
        });
        let entries = entries.collect();
        let switches = marks.map_or(Vec::new(), |marks| {
            builder.switches(
                &tape,
                &outputs,
                &gradients,
                marks.into_iter().zip(&guards).map(|((purpose, id), &slot)| (purpose, (slot, id))),
            )
        });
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
        let (origins, has_choices) = (builder.origins, tape.has_many_choices());
        Ok(Program {
            tape,
            terms,
            is_constant,
            origins,
            field_end,
            outputs,
            entries,
            constants,
            switches,
            marks: guards.len(),
            resets: Vec::new(),
            has_choices,
            is_autonomous,
        })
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
    fn gradients(&mut self, tape: &Tape) -> Result<Vec<Gradient>, String> {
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
        Ok(gradients)
    }

    /// The `marks`, each with its term and its origin; and the tests and floors of what moves.
    fn switches(
        &mut self,
        tape: &Tape,
        outputs: &[Slot],
        gradients: &[Gradient],
        marks: impl Iterator<Item = (Purpose, (Slot, Id))>,
    ) -> Vec<Switch> {
        let mut found: Vec<_> = marks.collect();
        let marked = found.len();
        found.extend((0..gradients.len()).filter_map(|slot| match self.terms[slot] {
            Term::Test(_, a) => Some((Purpose::Test(slot), (a, self.origins[slot]))),
            Term::Floor(a) => Some((Purpose::Floor(slot), (a, self.origins[slot]))),
            _ => None,
        }));
        let operands: Vec<Slot> = found.iter().map(|&(_, (operand, _))| operand).collect();
        let rates = self.rates(tape, outputs, &operands);
        let (mut forms, mut switches) = (Forms::default(), Vec::new());
        for (index, (purpose, (operand, origin))) in found.into_iter().enumerate() {
            let rate = rates.get(&operand).copied();
            let Some(rate) = rate.or_else(|| (index < marked).then(|| self.push(Term::Integer(0))))
            else {
                continue;
            };
            let line = forms.line(tape, |slot| self.terms[slot], operand);
            let gradient = gradients[operand].iter().map(|(&i, &slot)| (i, slot)).collect();
            switches.push(Switch { purpose, operand, origin, rate, gradient, line });
        }
        switches
    }

    /// The derivatives along the flow of `roots` and their parts. Zeros are left out.
    fn rates(&mut self, tape: &Tape, outputs: &[Slot], roots: &[Slot]) -> HashMap<Slot, Slot> {
        let mut rates = HashMap::new();
        for slot in postorder(roots, |slot| self.terms[slot].operands().into_iter()) {
            self.origin = self.origins[slot];
            let rate = match self.terms[slot] {
                Term::Leaf(leaf) if leaf == tape.time => Some(self.push(Term::Integer(1))),
                Term::Leaf(leaf) if leaf > tape.time => Some(outputs[leaf - tape.variable(0)]),
                term => {
                    let [da, db] = term
                        .arguments()
                        .map(|side| side.and_then(|slot| rates.get(&slot).copied()));
                    da.or(db).and_then(|_| self.slope(slot, term, da, db))
                }
            };
            rates.extend(rate.map(|rate| (slot, rate)));
        }
        rates
    }

    fn gradient(&mut self, slot: Slot, term: Term, of: &[Gradient]) -> Gradient {
        let none = Gradient::new();
        let [left, right] = term.arguments().map(|side| side.map_or(&none, |slot| &of[slot]));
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
