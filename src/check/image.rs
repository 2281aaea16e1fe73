//! The image of a state under a map in a small format, computed with rug alone.

use super::exact_value::{Undecided, rounded_outputs};
use crate::arith::{Rounder, Smooth};
use crate::certificate::audit::{Rounding, Setting};
use crate::model::graph::{Binary, Node, Unary};
use crate::model::{Model, Tape};
use rug::ops::Pow;
use rug::{Float, Rational};
use std::collections::HashMap;

/// One operation of a map as it is written. Operands are earlier operations.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Operation {
    /// Already rounded.
    Constant(f64),
    Variable(usize),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    If(usize, usize, usize),
}

pub(crate) enum Program {
    PerOp { operations: Vec<Operation>, outputs: Vec<usize> },
    Once(Tape),
}

pub(crate) struct Reference {
    pub(crate) rounder: Rounder,
    pub(crate) program: Program,
}

impl Reference {
    pub(crate) fn new(model: &Model, setting: &Setting) -> Result<Reference, String> {
        let (rounder, order) = (setting.rounder(), model.graph.reach(&model.field));
        if !model.is_map() || order.iter().any(|&id| model.graph.node(id) == Node::Time) {
            return Err(
                "an audit needs a map that does not depend on `t`, such as `x(t+1) = 4*x*(1-x)`"
                    .to_owned(),
            );
        }
        if rounder.signed_zero
            && (setting.rounding == Rounding::Once || !setting.format.has_negative_zero())
        {
            return Err("this arithmetic has no negative zero".to_owned());
        }
        if setting.rounding == Rounding::Once {
            return Ok(Reference { rounder, program: Program::Once(model.tape()) });
        }
        let is_constant = |id: &usize| {
            matches!(model.graph.node(*id), Node::Number(_) | Node::Pi | Node::Parameter(_))
        };
        let constants: Vec<usize> = order.iter().copied().filter(is_constant).collect();
        let values =
            rounded_outputs(&model.lower(&constants), &vec![0.0; model.variables().len()], rounder);
        let mut values = values
            .map_err(|cause| format!("the rounding of a parameter cannot be decided: {cause}"))?
            .into_iter();
        let place: HashMap<usize, usize> = order.iter().copied().zip(0..).collect();
        let operation = |&id: &usize| match model.graph.node(id) {
            Node::Variable(index) => Operation::Variable(index),
            Node::Unary(op, a) => Operation::Unary(op, place[&a]),
            Node::Binary(op, a, b) => Operation::Binary(op, place[&a], place[&b]),
            Node::If(c, a, b) => Operation::If(place[&c], place[&a], place[&b]),
            _ => Operation::Constant(values.next().unwrap_or(f64::NAN)),
        };
        let (operations, outputs) = (
            order.iter().map(operation).collect(),
            model.field.iter().map(|id| place[id]).collect(),
        );
        Ok(Reference { rounder, program: Program::PerOp { operations, outputs } })
    }

    pub(crate) fn image(&self, state: &[f64]) -> Result<Vec<f64>, Undecided> {
        let (operations, outputs) = match &self.program {
            Program::Once(tape) => return rounded_outputs(tape, state, self.rounder),
            Program::PerOp { operations, outputs } => (operations, outputs),
        };
        let mut v: Vec<f64> = Vec::with_capacity(operations.len());
        for &operation in operations {
            v.push(match operation {
                Operation::Constant(value) => value,
                Operation::Variable(index) => state[index],
                Operation::Unary(op, a) => unary(self.rounder, op, v[a]),
                Operation::Binary(op, a, b) => binary(self.rounder, op, v[a], v[b]),
                Operation::If(c, ..) if v[c].is_nan() => f64::NAN,
                Operation::If(c, a, b) => v[if v[c] != 0.0 { a } else { b }],
            });
        }
        Ok(outputs.iter().map(|&output| v[output]).collect())
    }
}

/// One correctly rounded operation, with IEEE 754's results for infinities and NaN.
pub(crate) fn unary(rounder: Rounder, op: Unary, a: f64) -> f64 {
    let x = Float::with_val(53, a);
    match op {
        _ if a.is_nan() => a,
        Unary::Neg => rounder.held(-a),
        Unary::Abs => a.abs(),
        Unary::Sign => f64::from(a > 0.0) - f64::from(a < 0.0),
        Unary::Heav => f64::from(a >= 0.0),
        Unary::Not => f64::from(a == 0.0),
        Unary::Floor => rounder.result(x.floor()),
        Unary::Frac => rounder.result(&x - &x.clone().floor()),
        Unary::Smooth(function) => match function {
            Smooth::Sqrt => rounder.result(x.sqrt_ref()),
            Smooth::Exp => rounder.result(x.exp_ref()),
            Smooth::Ln => rounder.result(x.ln_ref()),
            Smooth::Log10 => rounder.result(x.log10_ref()),
            Smooth::Sin => rounder.result(x.sin_ref()),
            Smooth::Cos => rounder.result(x.cos_ref()),
            Smooth::Tan => rounder.result(x.tan_ref()),
            Smooth::Asin => rounder.result(x.asin_ref()),
            Smooth::Acos => rounder.result(x.acos_ref()),
            Smooth::Atan => rounder.result(x.atan_ref()),
            Smooth::Sinh => rounder.result(x.sinh_ref()),
            Smooth::Cosh => rounder.result(x.cosh_ref()),
            Smooth::Tanh => rounder.result(x.tanh_ref()),
            Smooth::Erf => rounder.result(x.erf_ref()),
            Smooth::Erfc => rounder.result(x.erfc_ref()),
            // These have no name in a model.
            Smooth::Recip | Smooth::Exprel => f64::NAN,
        },
    }
}

/// As `unary`. A comparison with NaN is false, except `!=`; and −0 is less than +0 for `min` and `max`.
pub(crate) fn binary(rounder: Rounder, op: Binary, a: f64, b: f64) -> f64 {
    let (x, y) = (Float::with_val(53, a), Float::with_val(53, b));
    match op {
        Binary::Add => rounder.result(&x + &y),
        Binary::Sub => rounder.result(&x - &y),
        Binary::Mul => rounder.result(&x * &y),
        Binary::Div => rounder.result(&x / &y),
        Binary::Pow => rounder.result((&x).pow(&y)),
        Binary::Atan2 => rounder.result(x.atan2_ref(&y)),
        Binary::Mod => match (Rational::from_f64(a), Rational::from_f64(b)) {
            (Some(a), Some(b)) if b != 0 => rounder.result((a / &b).rem_floor() * b),
            _ => f64::NAN,
        },
        Binary::Less => f64::from(a < b),
        Binary::LessOrEqual => f64::from(a <= b),
        Binary::Greater => f64::from(a > b),
        Binary::GreaterOrEqual => f64::from(a >= b),
        Binary::Equal => f64::from(a == b),
        Binary::Unequal => f64::from(a != b),
        _ if a.is_nan() || b.is_nan() => f64::NAN,
        Binary::Min => std::cmp::min_by(a, b, f64::total_cmp),
        Binary::Max => std::cmp::max_by(a, b, f64::total_cmp),
        Binary::And => f64::from(a != 0.0 && b != 0.0),
        Binary::Or => f64::from(a != 0.0 || b != 0.0),
    }
}
