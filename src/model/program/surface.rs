//! The surfaces on which a flow switches or has an event. See `proofs/switches.md`.
//!
//! Several switches may flip on one surface, as those of `sign(x-1)` and `2*x>2` do. They are found
//! by writing each operand as an exact multiple of a linear form, less a constant.

use super::{Program, Term};
use crate::model::graph::Id;
use crate::model::tape::{Op, Slot, Tape};
use indexmap::IndexSet;
use rug::Rational;
use std::collections::BTreeMap;

/// A form takes apart at most so many terms, and none whose weight has more bits than the other.
const MAX_PARTS: usize = 256;
const MAX_BITS: u32 = 4096;
/// Below this, a double holds an integer and a half.
const MAX_LEVEL: f64 = (1u64 << 50) as f64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Purpose {
    /// The term in this slot changes at 0, or at each integer.
    Test(Slot),
    Floor(Slot),
    Event {
        index: usize,
        is_rising: bool,
    },
    /// Its zeros are to be listed.
    Watched,
}

/// An operand as `factor`·(φ − `zero`), where φ is one of a program's linear forms.
#[derive(Debug)]
pub(crate) struct Line {
    form: usize,
    factor: Rational,
    zero: Rational,
}

#[derive(Debug)]
pub(crate) struct Switch {
    pub(crate) purpose: Purpose,
    pub(crate) operand: Slot,
    pub(crate) origin: Id,
    /// The operand's derivative along the flow, and those by the variables.
    pub(crate) rate: Slot,
    pub(crate) gradient: Vec<(usize, Slot)>,
    pub(super) line: Line,
}

/// One side of the surface on which a switch's operand is at a level. The field of that side is
/// continued across it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Hold {
    pub(crate) switch: usize,
    pub(crate) level: i64,
    pub(crate) is_above: bool,
}

impl Hold {
    pub(crate) fn side(self) -> f64 {
        if self.is_above { 1.0 } else { -1.0 }
    }

    pub(crate) fn flipped(self) -> Hold {
        Hold { is_above: !self.is_above, ..self }
    }
}

/// All that lies on the surface of a hold.
#[derive(Clone, Debug)]
pub(crate) struct Surface {
    pub(crate) hold: Hold,
    /// Each switch, with its operand's value on the surface.
    pub(crate) members: Vec<(usize, f64)>,
    /// Each test and floor, with a value that stands for its operand on the side that is held.
    pub(crate) frozen: Vec<(Slot, f64)>,
    /// The events that happen when the surface is reached from that side.
    pub(crate) events: Vec<usize>,
    pub(crate) is_watched: bool,
}

impl Surface {
    pub(crate) fn has(&self, switch: usize) -> bool {
        self.members.iter().any(|&(member, _)| member == switch)
    }

    /// Makes each test and floor take the value that it has on the surface itself.
    pub(crate) fn flatten(&mut self, program: &Program) {
        let at_level = |&(member, level): &(usize, f64)| match program.switches[member].purpose {
            Purpose::Test(slot) | Purpose::Floor(slot) => Some((slot, level)),
            _ => None,
        };
        self.frozen = self.members.iter().filter_map(at_level).collect();
    }

    pub(crate) fn stand_in(&self, slot: Slot) -> Option<f64> {
        self.frozen.iter().find(|&&(frozen, _)| frozen == slot).map(|&(_, value)| value)
    }
}

impl Program {
    /// Whether a hold names a switch, at a level where that flips.
    pub(crate) fn admits(&self, hold: Hold) -> bool {
        self.switches.get(hold.switch).is_some_and(|switch| {
            hold.level == 0
                || (matches!(switch.purpose, Purpose::Floor(_))
                    && (hold.level as f64).abs() < MAX_LEVEL)
        })
    }

    /// For a hold that is admitted.
    pub(crate) fn surface(&self, hold: Hold) -> Surface {
        let own = &self.switches[hold.switch].line;
        let place = Rational::from(hold.level) / &own.factor + &own.zero;
        let (members, frozen, events) = Default::default();
        let mut surface = Surface { hold, members, frozen, events, is_watched: false };
        for (index, switch) in self.switches.iter().enumerate() {
            let line = &switch.line;
            let level = match switch.purpose {
                _ if line.form != own.form => continue,
                Purpose::Floor(_) => (place.clone() - &line.zero) * &line.factor,
                _ if line.zero == place => Rational::new(),
                _ => continue,
            };
            if !level.is_integer() || level.to_f64().abs() >= MAX_LEVEL {
                continue;
            }
            let is_above = hold.is_above == (line.factor.cmp0() == own.factor.cmp0());
            surface.members.push((index, level.to_f64()));
            match switch.purpose {
                Purpose::Test(slot) | Purpose::Floor(slot) => {
                    surface.frozen.push((slot, level.to_f64() + if is_above { 0.5 } else { -0.5 }));
                }
                Purpose::Event { index, is_rising } if is_rising != is_above => {
                    surface.events.push(index)
                }
                Purpose::Event { .. } => {}
                Purpose::Watched => surface.is_watched = true,
            }
        }
        surface
    }

    /// The value of a term in rationals, if it is made of rational operations. `inputs` are the
    /// time and the variables.
    pub(crate) fn exactly(&self, root: Slot, inputs: &[Option<Rational>]) -> Option<Rational> {
        let mut values: BTreeMap<Slot, Rational> = BTreeMap::new();
        for slot in
            crate::model::graph::postorder(&[root], |slot| self.terms[slot].operands().into_iter())
        {
            let op = match self.terms[slot] {
                Term::Neg(a) => Op::Neg(a),
                Term::Add(a, b) => Op::Add(a, b),
                Term::Sub(a, b) => Op::Sub(a, b),
                Term::Mul(a, b) => Op::Mul(a, b),
                Term::Div(a, b) => Op::Div(a, b),
                Term::Sqr(a) => Op::Sqr(a),
                Term::Leaf(leaf) => self.tape.ops[leaf],
                _ => return None,
            };
            let value = match op {
                Op::Exact(number) => self.tape.numbers[number].clone(),
                Op::Input(input) => inputs[input].clone()?,
                _ if slot < self.tape.time => return None,
                op => op.exact(|operand| values.get(&operand).cloned()).filter(is_short)?,
            };
            values.insert(slot, value);
        }
        values.remove(&root)
    }
}

fn is_short(x: &Rational) -> bool {
    x.numer().significant_bits() + x.denom().significant_bits() <= MAX_BITS
}

/// Sums of terms with rational weights, of which the first is 1.
#[derive(Default)]
pub(super) struct Forms(IndexSet<Vec<(Slot, Rational)>>);

impl Forms {
    pub(super) fn line(
        &mut self,
        tape: &Tape,
        terms: impl Fn(Slot) -> Term,
        operand: Slot,
    ) -> Line {
        let number = |slot: Slot| match tape.ops[..tape.time].get(slot) {
            Some(&Op::Exact(number)) => Some(tape.numbers[number].clone()),
            _ => None,
        };
        let mut pending = BTreeMap::from([(operand, Rational::from(1))]);
        let (mut form, mut constant, mut parts) = (Vec::new(), Rational::new(), 0);
        // Operands come before their users, so each term is met once, with its whole weight.
        while let Some((slot, weight)) = pending.pop_last() {
            parts += 1;
            let mut add = |slot: Slot, factor: Rational| {
                *pending.entry(slot).or_default() += factor * &weight
            };
            match terms(slot) {
                _ if weight == 0 => {}
                _ if let Some(value) = number(slot) => constant += value * &weight,
                _ if parts > MAX_PARTS || !is_short(&weight) => form.push((slot, weight)),
                Term::Neg(a) => add(a, Rational::from(-1)),
                term @ (Term::Add(a, b) | Term::Sub(a, b)) => {
                    add(a, Rational::from(1));
                    add(b, Rational::from(if matches!(term, Term::Add(..)) { 1 } else { -1 }));
                }
                Term::Mul(c, a) | Term::Mul(a, c) if let Some(factor) = number(c) => add(a, factor),
                Term::Div(a, c) if let Some(divisor) = number(c).filter(|x| *x != 0) => {
                    add(a, divisor.recip())
                }
                _ => form.push((slot, weight)),
            }
        }
        // An operand that never changes is its own form, which no other shares.
        let Some((_, factor)) = form.first().cloned() else {
            let form = self.0.insert_full(vec![(operand, Rational::new())]).0;
            return Line { form, factor: Rational::from(1), zero: Rational::new() };
        };
        form.iter_mut().for_each(|(_, weight)| *weight /= &factor);
        Line { form: self.0.insert_full(form).0, zero: -constant / &factor, factor }
    }
}
