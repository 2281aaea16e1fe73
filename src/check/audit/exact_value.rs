//! Rounds the exact value of an expression: in rationals as far as they go, and beyond that in
//! intervals of growing precision.

use crate::arith::{Big, Either, Number, Real, Rounder, Smooth, Unrounded};
use crate::model::{Op, Tape};
use rug::Rational;
use rug::ops::Pow;

const BITS: [u32; 3] = [128, 1280, 8192];
/// Longer rationals give way to intervals.
const MAX_RATIONAL_BITS: u32 = 1 << 14;
/// The largest integer exponent, in absolute value, that is worked out by multiplying.
const MAX_EXPONENT: u32 = 256;

/// Rounds one way, or both.
type Round = fn(Rounder, Unrounded) -> Either;

#[derive(Clone)]
enum Value {
    Exact(Rational),
    /// A failed interval means that more precision is needed.
    Near(Big),
    Undefined,
}

impl Value {
    fn rational(&self) -> Option<&Rational> {
        if let Value::Exact(x) = self { Some(x) } else { None }
    }

    fn enclosure(&self, like: &Big) -> Big {
        match self {
            Value::Exact(x) => like.rational(x),
            Value::Near(x) => x.clone(),
            Value::Undefined => like.failed(),
        }
    }

    /// Rounding is monotone, so ends that round alike decide it.
    fn rounded(&self, rounder: Rounder, round: Round) -> Option<Either> {
        match self {
            Value::Exact(x) => Some(round(rounder, rounder.cut(x))),
            Value::Undefined => Some(Either::only(f64::NAN)),
            Value::Near(x) => {
                let [lo, hi] = x.finite_ends()?.map(|end| round(rounder, rounder.cut(&end)));
                // Two ends that both overflow to NaN must do so on the same side.
                let is_alike = |(lo, hi): (&f64, &f64)| match lo.is_nan() {
                    true => hi.is_nan() && (x.lo() > 0.0 || x.hi() < 0.0),
                    false => lo.to_bits() == hi.to_bits(),
                };
                lo.values.iter().zip(&hi.values).all(is_alike).then_some(lo)
            }
        }
    }
}

/// Why a value has no known rounding.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Undecided {
    /// A power has an integer exponent beyond `MAX_EXPONENT`.
    Exponent,
    Precision,
}

impl std::fmt::Display for Undecided {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Undecided::Exponent => write!(
                f,
                "a power has an exponent beyond the limit of ±{MAX_EXPONENT}, up to which integer powers are exact"
            ),
            Undecided::Precision => write!(
                f,
                "{} bits do not settle its rounding. It may lie exactly on a tie, a switch or the edge of a domain",
                BITS[BITS.len() - 1]
            ),
        }
    }
}

/// The outputs of `tape` at `state`, each rounded once; NaN where one is undefined.
pub(super) fn rounded_outputs(
    tape: &Tape,
    state: &[f64],
    rounder: Rounder,
    round: Round,
) -> Result<Vec<Either>, Undecided> {
    let mut values = Vec::with_capacity(tape.ops.len());
    for like in BITS.into_iter().map(Big::zero) {
        values.clear();
        for &op in &tape.ops {
            values.push(evaluate(tape, op, &values, state, &like));
        }
        if let Some(rounded) =
            tape.outputs.iter().map(|&output| values[output].rounded(rounder, round)).collect()
        {
            return Ok(rounded);
        }
    }
    let is_capped = |op: &Op| match *op {
        Op::Pow { exponent, .. } => values[exponent]
            .rational()
            .is_some_and(|n| n.is_integer() && small_integer(&values[exponent]).is_none()),
        _ => false,
    };
    Err(if tape.ops.iter().any(is_capped) { Undecided::Exponent } else { Undecided::Precision })
}

fn evaluate(tape: &Tape, op: Op, v: &[Value], state: &[f64], like: &Big) -> Value {
    let is_zero = |slot: usize| v[slot].rational().is_some_and(|x| *x == 0);
    match op {
        Op::Exact(number) => return Value::Exact(tape.numbers[number].clone()),
        Op::Input(0) => return Value::Undefined,
        Op::Input(input) => {
            return Rational::from_f64(state[input - 1]).map_or(Value::Undefined, Value::Exact);
        }
        Op::Select(c, yes, no) => {
            return v[if v[c].rational().is_none() {
                c
            } else if is_zero(c) {
                no
            } else {
                yes
            }]
            .clone();
        }
        Op::Div(_, b) if is_zero(b) => return Value::Undefined,
        Op::Pow { base, exponent, .. } if let Some(n) = small_integer(&v[exponent]) => {
            return integer_power(&v[base], n, like);
        }
        Op::Pow { base, exponent, .. } if v[base].enclosure(like).lo() <= 0.0 => {
            return power_of_nonpositive(&v[base], &v[exponent], like);
        }
        _ if op.operands().iter().any(|&slot| matches!(v[slot], Value::Undefined)) => {
            return Value::Undefined;
        }
        Op::Call(function, a)
            if let x = v[a].enclosure(like)
                && function.is_undefined_on(x.lo(), x.hi()) =>
        {
            return Value::Undefined;
        }
        _ => {}
    }
    if let Some(exact) = op.exact(|slot| v[slot].rational().filter(|x| is_short(x)).cloned()) {
        return Value::Exact(exact);
    }
    let mut operands = Vec::new();
    let op = op.map(|slot| {
        operands.push(v[slot].enclosure(like));
        operands.len() - 1
    });
    let near = tape.operate(op, &operands, like);
    let point = near.finite_ends().filter(|[lo, hi]| {
        lo == hi && lo.get_exp().is_none_or(|e| e.unsigned_abs() < MAX_RATIONAL_BITS)
    });
    point.and_then(|[lo, _]| lo.to_rational()).map_or(Value::Near(near), Value::Exact)
}

fn small_integer(value: &Value) -> Option<i32> {
    value
        .rational()
        .filter(|n| n.is_integer())?
        .numer()
        .to_i32()
        .filter(|n| n.unsigned_abs() <= MAX_EXPONENT)
}

fn integer_power(base: &Value, n: i32, like: &Big) -> Value {
    match base {
        Value::Undefined => Value::Undefined,
        Value::Exact(x) if *x == 0 && n < 0 => Value::Undefined,
        Value::Exact(x) if is_short(x) => Value::Exact(x.clone().pow(n)),
        _ => {
            let x = base.enclosure(like);
            let power =
                (0..n.abs()).fold(x.scaled(0.0).plus(&like.lift(1.0)), |power, _| power.times(&x));
            Value::Near(if n < 0 { power.apply(Smooth::Recip) } else { power })
        }
    }
}

fn is_short(x: &Rational) -> bool {
    x.numer().significant_bits().max(x.denom().significant_bits()) <= MAX_RATIONAL_BITS
}

/// Zero needs a positive exponent, and a negative base an integer one.
fn power_of_nonpositive(base: &Value, exponent: &Value, like: &Big) -> Value {
    let (x, p) = (base.enclosure(like), exponent.enclosure(like));
    match (base, exponent) {
        (Value::Undefined, _) | (_, Value::Undefined) => Value::Undefined,
        (Value::Exact(zero), _) if *zero == 0 && p.lo() > 0.0 => base.clone(),
        _ if (x.hi() < 0.0 && p.floor().minus(&p).hi() < 0.0)
            || (x.mag() == 0.0 && p.hi() < 0.0) =>
        {
            Value::Undefined
        }
        _ => Value::Near(like.failed()),
    }
}
