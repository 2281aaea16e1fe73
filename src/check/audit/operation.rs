//! The operations of a map as it is written, each with its exact result.

use crate::arith::{Rounder, Smooth, Unrounded};
use crate::model::graph::{Binary, Unary};
use Unrounded::Kept;
use rug::ops::Pow;
use rug::{Float, Rational};

/// Operands are earlier operations.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Operation {
    /// Already rounded.
    Constant(f64),
    Variable(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    If(usize, usize, usize),
    Fma(usize, usize, usize),
}

impl Operation {
    /// The result at `state`, where the earlier operations gave `v`.
    pub(crate) fn unrounded(self, rounder: Rounder, state: &[f64], v: &[f64]) -> Unrounded {
        match self {
            Operation::Constant(value) => Kept(value),
            Operation::Variable(index) => Kept(state[index]),
            Operation::Unary(op, a) => unary(rounder, op, v[a]),
            Operation::Binary(op, a, b) => binary(rounder, op, v[a], v[b]),
            Operation::If(c, ..) if v[c].is_nan() => Kept(f64::NAN),
            Operation::If(c, a, b) => Kept(v[if v[c] != 0.0 { a } else { b }]),
            Operation::Fma(a, b, c) => fma(rounder, v[a], v[b], v[c]),
        }
    }

    /// The result in doubles, to nearest, for the operations that the processor has. IEEE 754 makes
    /// it the rounded exact result, and all interval arithmetic rests on that too.
    #[inline(always)]
    pub(crate) fn in_doubles(self, v: &[f64]) -> Option<f64> {
        Some(match self {
            Operation::Binary(Binary::Add, a, b) => v[a] + v[b],
            Operation::Binary(Binary::Sub, a, b) => v[a] - v[b],
            Operation::Binary(Binary::Mul, a, b) => v[a] * v[b],
            Operation::Binary(Binary::Div, a, b) => v[a] / v[b],
            Operation::Binary(Binary::Pow, a, b) if v[b] == 2.0 => v[a] * v[a],
            Operation::Binary(Binary::Mod, a, b) if v[b] == 1.0 => v[a] - v[a].floor(),
            Operation::Unary(Unary::Frac, a) => v[a] - v[a].floor(),
            Operation::Unary(Unary::Floor, a) => v[a].floor(),
            Operation::Unary(Unary::Smooth(Smooth::Sqrt), a) => v[a].sqrt(),
            Operation::Fma(a, b, c) => v[a].mul_add(v[b], v[c]),
            _ => return None,
        })
    }
}

fn float(x: f64) -> Float {
    Float::with_val(53, x)
}

/// With IEEE 754's results for infinities and NaN.
pub(crate) fn unary(rounder: Rounder, op: Unary, a: f64) -> Unrounded {
    match op {
        _ if a.is_nan() => Kept(a),
        Unary::Neg => Kept(rounder.held(-a)),
        Unary::Abs => Kept(a.abs()),
        Unary::Sign => Kept(f64::from(a > 0.0) - f64::from(a < 0.0)),
        Unary::Heav => Kept(f64::from(a >= 0.0)),
        Unary::Not => Kept(f64::from(a == 0.0)),
        Unary::Floor => rounder.cut(float(a).floor()),
        Unary::Frac => rounder.cut(&float(a) - &float(a).floor()),
        Unary::Smooth(function) => smooth(rounder, function, &float(a)),
    }
}

fn smooth(rounder: Rounder, function: Smooth, x: &Float) -> Unrounded {
    match function {
        Smooth::Sqrt => rounder.cut(x.sqrt_ref()),
        Smooth::Exp => rounder.cut(x.exp_ref()),
        Smooth::Ln => rounder.cut(x.ln_ref()),
        Smooth::Log10 => rounder.cut(x.log10_ref()),
        Smooth::Sin => rounder.cut(x.sin_ref()),
        Smooth::Cos => rounder.cut(x.cos_ref()),
        Smooth::Tan => rounder.cut(x.tan_ref()),
        Smooth::Asin => rounder.cut(x.asin_ref()),
        Smooth::Acos => rounder.cut(x.acos_ref()),
        Smooth::Atan => rounder.cut(x.atan_ref()),
        Smooth::Sinh => rounder.cut(x.sinh_ref()),
        Smooth::Cosh => rounder.cut(x.cosh_ref()),
        Smooth::Tanh => rounder.cut(x.tanh_ref()),
        Smooth::Erf => rounder.cut(x.erf_ref()),
        Smooth::Erfc => rounder.cut(x.erfc_ref()),
        // These have no name in a model.
        Smooth::Recip | Smooth::Exprel => Kept(f64::NAN),
    }
}

/// As `unary`. A comparison with NaN is false, except `!=`; and −0 is less than +0 for `min` and
/// `max`. Among posits, NaR is below every number, and 0^0 and any power with NaR are NaR.
pub(crate) fn binary(rounder: Rounder, op: Binary, a: f64, b: f64) -> Unrounded {
    let has_nan = a.is_nan() || b.is_nan();
    let compare = |holds: fn(&f64, &f64) -> bool| {
        Kept(f64::from(holds(&rounder.compared(a), &rounder.compared(b))))
    };
    match op {
        Binary::Add => rounder.cut(&float(a) + &float(b)),
        Binary::Sub => rounder.cut(&float(a) - &float(b)),
        Binary::Mul => rounder.cut(&float(a) * &float(b)),
        Binary::Div => rounder.cut(&float(a) / &float(b)),
        Binary::Pow if rounder.format.is_posit() && (has_nan || [a, b] == [0.0; 2]) => {
            Kept(f64::NAN)
        }
        Binary::Pow => rounder.cut((&float(a)).pow(&float(b))),
        Binary::Atan2 => rounder.cut(float(a).atan2_ref(&float(b))),
        Binary::Mod => match (Rational::from_f64(a), Rational::from_f64(b)) {
            (Some(a), Some(b)) if b != 0 => rounder.cut((a / &b).rem_floor() * b),
            _ => Kept(f64::NAN),
        },
        Binary::Less => compare(f64::lt),
        Binary::LessOrEqual => compare(f64::le),
        Binary::Greater => compare(f64::gt),
        Binary::GreaterOrEqual => compare(f64::ge),
        Binary::Equal => compare(f64::eq),
        Binary::Unequal => compare(f64::ne),
        _ if has_nan => Kept(f64::NAN),
        Binary::Min => Kept(std::cmp::min_by(a, b, f64::total_cmp)),
        Binary::Max => Kept(std::cmp::max_by(a, b, f64::total_cmp)),
        Binary::And => Kept(f64::from(a != 0.0 && b != 0.0)),
        Binary::Or => Kept(f64::from(a != 0.0 || b != 0.0)),
    }
}

pub(crate) fn fma(rounder: Rounder, a: f64, b: f64, c: f64) -> Unrounded {
    rounder.cut(float(a).mul_add_ref(&float(b), &float(c)))
}
