//! The image of a state under a map in a small format, and its images under stochastic rounding.

use super::exact_value::{Undecided, rounded_outputs};
use super::operation::Operation;
use crate::arith::{Either, Rounder};
use crate::certificate::audit::{Rounding, Setting, order};
use crate::deadline::Deadline;
use crate::model::graph::Node;
use crate::model::{Model, Tape};
use std::collections::HashMap;

/// The most ways in which the roundings of one step may have gone, times the operations so far.
const MAX_HELD: usize = 1 << 20;
/// So many bits of a result show the chance of a rounding, down to the ratio of any two singles.
const CHANCE_BITS: u32 = 384;

pub(crate) enum Program {
    PerOp {
        operations: Vec<Operation>,
        outputs: Vec<usize>,
        /// For each operation, the earlier ones that it is the last to need.
        spent: Vec<Vec<usize>>,
    },
    Once(Tape),
}

pub(crate) struct Reference {
    pub(crate) rounder: Rounder,
    pub(crate) program: Program,
}

/// Values, with about the chance that they come up.
type Outcome = (Vec<f64>, f64);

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
        if rounder.format.is_posit() && (rounder.saturate || rounder.flush) {
            return Err(
                "a posit has no overflow to saturate, and no subnormals to flush".to_owned()
            );
        }
        if setting.rounding == Rounding::Once {
            return Ok(Reference { rounder, program: Program::Once(model.tape()) });
        }
        let is_constant = |id: &usize| {
            matches!(model.graph.node(*id), Node::Number(_) | Node::Pi | Node::Parameter(_))
        };
        let constants: Vec<usize> = order.iter().copied().filter(is_constant).collect();
        let origin = vec![0.0; model.variables().len()];
        let mut values = rounded_once(&model.lower(&constants), &origin, rounder)
            .map_err(|cause| format!("the rounding of a parameter cannot be decided: {cause}"))?
            .into_iter();
        let place: HashMap<usize, usize> = order.iter().copied().zip(0..).collect();
        let operation = |&id: &usize| match model.graph.node(id).map(|operand| place[&operand]) {
            Node::Variable(index) => Operation::Variable(index),
            Node::Unary(op, a) => Operation::Unary(op, a),
            Node::Binary(op, a, b) => Operation::Binary(op, a, b),
            Node::If(c, a, b) => Operation::If(c, a, b),
            Node::Fma(a, b, c) => Operation::Fma(a, b, c),
            _ => Operation::Constant(values.next().unwrap_or(f64::NAN)),
        };
        let operations = order.iter().map(operation).collect();
        let outputs: Vec<usize> = model.field.iter().map(|id| place[id]).collect();
        let mut is_needed = vec![false; order.len()];
        outputs.iter().for_each(|&output| is_needed[output] = true);
        let mut spent = vec![Vec::new(); order.len()];
        for (spent, &id) in spent.iter_mut().zip(&order).rev() {
            let operands = model.graph.node(id).operands().map(|operand| place[&operand]);
            spent.extend(operands.filter(|&a| !std::mem::replace(&mut is_needed[a], true)));
        }
        Ok(Reference { rounder, program: Program::PerOp { operations, outputs, spent } })
    }

    pub(crate) fn image(&self, state: &[f64]) -> Result<Vec<f64>, Undecided> {
        let (operations, outputs) = match &self.program {
            Program::Once(tape) => return rounded_once(tape, state, self.rounder),
            Program::PerOp { operations, outputs, .. } => (operations, outputs),
        };
        let (rounder, is_native) = (self.rounder, self.rounder.is_native());
        let mut v: Vec<f64> = Vec::with_capacity(operations.len());
        for &operation in operations {
            v.push(match is_native.then(|| operation.in_doubles(&v)).flatten() {
                Some(value) => rounder.held(value),
                None => rounder.round(operation.unrounded(rounder, state, &v)),
            });
        }
        Ok(outputs.iter().map(|&output| v[output]).collect())
    }

    /// Every image that `state` can have if each rounding goes either way. Some may be repeated.
    pub(crate) fn outcomes(
        &self,
        state: &[f64],
        deadline: &Deadline,
    ) -> Result<Vec<Outcome>, String> {
        let rounder = Rounder { cut_bits: CHANCE_BITS, ..self.rounder };
        let mut ways = vec![(Vec::new(), 1.0)];
        match &self.program {
            Program::Once(tape) => {
                let outputs = rounded_outputs(tape, state, rounder, Rounder::either);
                for output in outputs.map_err(|cause| cause.to_string())? {
                    ways = branched(ways, |_| output, &[])?;
                }
            }
            Program::PerOp { operations, outputs, spent } => {
                for (operation, spent) in operations.iter().zip(spent) {
                    deadline.reason().map_or(Ok(()), Err)?;
                    let round = |v: &[f64]| rounder.either(operation.unrounded(rounder, state, v));
                    ways = branched(ways, round, spent)?;
                }
                for (v, _) in &mut ways {
                    *v = outputs.iter().map(|&output| v[output]).collect();
                }
            }
        }
        Ok(ways)
    }
}

fn rounded_once(tape: &Tape, state: &[f64], rounder: Rounder) -> Result<Vec<f64>, Undecided> {
    let outputs =
        rounded_outputs(tape, state, rounder, |rounder, exact| Either::only(rounder.round(exact)))?;
    Ok(outputs.iter().map(|output| output.values[0]).collect())
}

/// Extends each of `ways` by each value that may come `next`. Ways that differ only in values that
/// are `spent` become one.
fn branched(
    ways: Vec<Outcome>,
    next: impl Fn(&[f64]) -> Either,
    spent: &[usize],
) -> Result<Vec<Outcome>, String> {
    let mut longer: Vec<Outcome> = Vec::with_capacity(2 * ways.len());
    for (mut v, chance) in ways {
        let either = next(&v);
        spent.iter().for_each(|&place| v[place] = 0.0);
        longer.extend(either.each().map(|(x, share)| ([&v[..], &[x]].concat(), chance * share)));
    }
    longer.sort_by(|a, b| order(&a.0, &b.0));
    longer.dedup_by(|later, kept| {
        let is_same = order(&later.0, &kept.0).is_eq();
        kept.1 += if is_same { later.1 } else { 0.0 };
        is_same
    });
    if longer.iter().map(|way| way.0.len()).sum::<usize>() > MAX_HELD {
        return Err(format!(
            "the ways in which its roundings can go, times its operations, pass the limit of {MAX_HELD}"
        ));
    }
    Ok(longer)
}
