//! Finds the periods that a flow has in its time and in its angles, from the form of its equations.
//! See `proofs/periodic.md`.

use super::Model;
use super::tape::{Op, Slot, Tape};
use crate::arith::{Big, Number, Real, Smooth};
use rug::Rational;
use std::collections::BTreeMap;

/// Enough for a centre of any precision.
const BITS: u32 = 1200;
/// A longer product of constants is taken for one unknown number.
const MAX_FACTOR_BITS: u32 = 4096;
const MAX_POWERS: i32 = 32;
/// Stands for π among the slots.
const PI: Slot = usize::MAX;

/// Each encloses a positive number that can be added to its input with no effect on the model.
#[derive(Clone, Debug)]
pub(crate) struct Periods {
    pub(crate) time: Option<Big>,
    /// For each variable; one that has a period is an angle.
    pub(crate) angles: Vec<Option<Big>>,
}

/// A rational times powers of constants.
#[derive(Clone)]
struct Monomial {
    factor: Rational,
    powers: BTreeMap<Slot, i32>,
}

impl Monomial {
    fn of(factor: impl Into<Rational>, constant: Option<Slot>) -> Monomial {
        let powers = constant.map(|slot| (slot, 1)).into_iter().collect();
        Monomial { factor: factor.into(), powers }
    }

    fn is_zero(&self) -> bool {
        self.factor == 0
    }

    fn times(&self, other: &Monomial) -> Option<Monomial> {
        let (factor, mut powers) = (self.factor.clone() * &other.factor, self.powers.clone());
        other.powers.iter().for_each(|(&slot, power)| *powers.entry(slot).or_default() += power);
        powers.retain(|_, power| *power != 0);
        let bits = factor.numer().significant_bits() + factor.denom().significant_bits();
        let degree: i32 = powers.values().map(|power| power.abs()).sum();
        (bits <= MAX_FACTOR_BITS && degree <= MAX_POWERS).then_some(Monomial { factor, powers })
    }

    fn over(&self, other: &Monomial) -> Option<Monomial> {
        let factor = (!other.is_zero()).then(|| other.factor.clone().recip())?;
        let powers = other.powers.iter().map(|(&slot, power)| (slot, -power)).collect();
        self.times(&Monomial { factor, powers })
    }

    fn negated(&self) -> Monomial {
        Monomial { factor: -self.factor.clone(), powers: self.powers.clone() }
    }

    fn plus(&self, other: &Monomial) -> Option<Monomial> {
        if self.is_zero() || other.is_zero() {
            return Some(if self.is_zero() { other } else { self }.clone());
        }
        let sum = Monomial { factor: self.factor.clone() + &other.factor, ..self.clone() };
        sum.times(&Monomial::of(1, None)).filter(|_| self.powers == other.powers)
    }

    /// The least that is a whole multiple of both.
    fn common_multiple(&self, other: &Monomial) -> Option<Monomial> {
        let ratio = other.over(self).filter(|ratio| ratio.powers.is_empty())?;
        self.times(&Monomial::of(ratio.factor.numer(), None))
    }

    fn size(&self, constants: &[Big], like: &Big) -> Big {
        let mut value = like.rational(&self.factor);
        for (&slot, &power) in &self.powers {
            let base = if slot == PI { like.pi() } else { constants[slot].clone() };
            for _ in 0..power.abs() {
                value = if power > 0 { value.times(&base) } else { value.over(&base) };
            }
        }
        value.abs()
    }
}

fn constants(tape: &Tape) -> Vec<Monomial> {
    let mut all: Vec<Monomial> = Vec::with_capacity(tape.time);
    for (slot, &op) in tape.ops[..tape.time].iter().enumerate() {
        let known = match op {
            Op::Exact(number) => Some(Monomial::of(&tape.numbers[number], None)),
            Op::Pi => Some(Monomial::of(1, Some(PI))),
            Op::Neg(a) => Some(all[a].negated()),
            Op::Add(a, b) => all[a].plus(&all[b]),
            Op::Sub(a, b) => all[a].plus(&all[b].negated()),
            Op::Mul(a, b) => all[a].times(&all[b]),
            Op::Sqr(a) => all[a].times(&all[a]),
            Op::Div(a, b) => all[a].over(&all[b]),
            _ => None,
        };
        all.push(known.unwrap_or_else(|| Monomial::of(1, Some(slot))));
    }
    all
}

/// A period of every output in one `input`. Adding it to that adds it, times its rate, to each term.
fn period(tape: &Tape, constants: &[Monomial], input: Slot) -> Option<Monomial> {
    let zero = Monomial::of(0, None);
    let mut rates = vec![zero.clone(); tape.variable(tape.dimension)];
    rates[input] = Monomial::of(1, None);
    let mut found: Option<Monomial> = None;
    for (_, op) in tape.body() {
        let mut repeats_after = |length: Monomial, rate: &Monomial| {
            let own = length.over(rate)?;
            found = Some(found.as_ref().map_or(Some(own.clone()), |x| x.common_multiple(&own))?);
            Some(zero.clone())
        };
        let rate = match op {
            _ if op.operands().iter().all(|&a| rates[a].is_zero()) => zero.clone(),
            Op::Neg(a) => rates[a].negated(),
            Op::Add(a, b) => rates[a].plus(&rates[b])?,
            Op::Sub(a, b) => rates[a].plus(&rates[b].negated())?,
            Op::Mul(c, a) | Op::Mul(a, c) if c < tape.time => rates[a].times(&constants[c])?,
            Op::Div(a, c) if c < tape.time => rates[a].over(&constants[c])?,
            Op::Call(Smooth::Sin | Smooth::Cos, a) => {
                repeats_after(Monomial::of(2, Some(PI)), &rates[a])?
            }
            Op::Call(Smooth::Tan, a) => repeats_after(Monomial::of(1, Some(PI)), &rates[a])?,
            Op::Floor(a) => {
                repeats_after(Monomial::of(1, None), &rates[a]).and(Some(rates[a].clone()))?
            }
            _ => return None,
        };
        rates.push(rate);
    }
    found.filter(|_| tape.outputs.iter().all(|&slot| rates[slot].is_zero()))
}

impl Model {
    /// A map has none. A variable that an event resets is no angle.
    pub(crate) fn periods(&self) -> Periods {
        let resets = Vec::from_iter(self.events.iter().flat_map(|event| &event.resets));
        let guards = self.events.iter().map(|event| event.guard);
        let roots = self.field.iter().copied().chain(guards).chain(resets.iter().map(|set| set.1));
        let (tape, like) = (self.lower(&Vec::from_iter(roots)), Big::zero(BITS));
        let (monomials, values) = (constants(&tape), tape.constants(&like));
        let of = |input: Slot| {
            let size = period(&tape, &monomials, input)?.size(&values, &like);
            (!self.is_map() && size.lo() > 0.0 && size.is_bounded()).then_some(size)
        };
        let angle = |i: usize| of(tape.variable(i)).filter(|_| resets.iter().all(|set| set.0 != i));
        Periods { time: of(tape.time), angles: (0..tape.dimension).map(angle).collect() }
    }
}
