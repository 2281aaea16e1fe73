//! Hamilton's equations: q′ = ∂H/∂p and p′ = −∂H/∂q for each pair. See `proofs/models.md`.
//!
//! A formal derivative forgets where its function jumps, and where it is undefined. So a jump is
//! refused, and a domain is written back into the equations.

use super::expand::Expander;
use super::formula::Formula;
use super::graph::{Binary, Graph, Id, Node, Unary};
use super::lex::{Parsed, flaw};
use super::statement::Statement;
use super::{Edition, Model};
use crate::arith::Smooth;
use std::collections::HashSet;

/// Gives `model` its equations, if its statements hold a Hamiltonian.
pub(super) fn add(
    statements: &[Statement],
    expander: &mut Expander,
    model: &mut Model,
) -> Parsed<()> {
    let Some((at, body)) = find(statements, model)? else { return Ok(()) };
    let energy = expander.expand(body)?;
    let keeps_meaning = expander.edition > Edition::First;
    if keeps_meaning && let Some(jump) = expander.graph.possible_jump(energy) {
        let cause = "the Hamiltonian may jump here, and Hamilton's equations would not feel that. \
                     Write a continuous one with `abs`, `min` or `max`, or write the equations out";
        return flaw(expander.offsets[jump], cause);
    }
    let graph = &mut expander.graph;
    let Some(gradient) = graph.gradient(energy, model.variables.len()) else {
        return flaw(at, "the Hamiltonian's derivatives grow beyond the limit on operations");
    };
    for pair in gradient.chunks(2) {
        model.field.extend([pair[1], graph.unary(Unary::Neg, pair[0])]);
    }
    if keeps_meaning {
        graph.keep_domain(energy, &mut model.field);
    }
    expander.offsets.resize(graph.len(), at);
    model.hamiltonian = Some(energy);
    Ok(())
}

/// The one Hamiltonian, and where it stands.
fn find<'a>(statements: &'a [Statement], model: &Model) -> Parsed<Option<(usize, &'a Formula)>> {
    let mut energies = statements.iter().filter_map(|statement| match statement {
        Statement::Hamiltonian(at, body) => Some((*at, body)),
        _ => None,
    });
    let pair = statements.iter().find_map(|statement| match statement {
        Statement::Pair(position, _) => Some(position.at),
        _ => None,
    });
    match (energies.next(), energies.next(), pair) {
        (None, _, None) => Ok(None),
        (None, _, Some(at)) => flaw(at, "`pairs` needs a `hamiltonian`"),
        (_, Some((at, _)), _) => flaw(at, "the `hamiltonian` is defined twice"),
        (Some((at, _)), ..) if !model.field.is_empty() || model.settings.discrete => {
            flaw(at, "a `hamiltonian` with its `pairs` stands for all the equations of a flow")
        }
        (energy, ..) => Ok(energy),
    }
}

/// What an operation needs of its operands, to have a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Need {
    NotZero(Id),
    NotNegative(Id),
    Positive(Id),
    /// Whatever this operation needs.
    Own(Id),
}

impl Graph {
    fn need(&self, id: Id) -> Option<Need> {
        use Smooth::{Acos, Asin, Ln, Log10, Sqrt, Tan};
        match self.node(id) {
            Node::Binary(Binary::Div, _, b) if self.as_number(b).is_some_and(|b| *b != 0) => None,
            Node::Binary(Binary::Div, _, b) => Some(Need::NotZero(b)),
            Node::Binary(Binary::Pow, a, b) => match self.as_number(b) {
                Some(power) if power.is_integer() => (*power < 0).then_some(Need::NotZero(a)),
                Some(power) if *power > 0 => Some(Need::NotNegative(a)),
                Some(_) => Some(Need::Positive(a)),
                None => Some(Need::Own(id)),
            },
            Node::Binary(Binary::Mod | Binary::Atan2, ..)
            | Node::Unary(Unary::Smooth(Sqrt | Ln | Log10 | Tan | Asin | Acos), _) => {
                Some(Need::Own(id))
            }
            _ => None,
        }
    }

    /// The parts of `roots` that are evaluated whichever branch each `if` takes.
    fn certain_parts(&self, roots: &[Id]) -> Vec<Id> {
        super::graph::postorder(roots, |id| {
            let skipped = if matches!(self.node(id), Node::If(..)) { 2 } else { 0 };
            let mut operands: Vec<Id> = self.node(id).operands().collect();
            operands.truncate(operands.len() - skipped);
            operands.into_iter()
        })
    }

    /// Makes `field` undefined wherever `energy` is, by adding 0·g for each term g whose domain the
    /// derivatives have lost. A term in the positions goes into a momentum's equation, and any
    /// other into a position's, so that a separable system stays so.
    fn keep_domain(&mut self, energy: Id, field: &mut [Id]) {
        let kept: HashSet<Need> =
            self.certain_parts(field).into_iter().filter_map(|id| self.need(id)).collect();
        let has_exp = self.marked(energy, |id| {
            matches!(self.node(id), Node::Unary(Unary::Smooth(Smooth::Exp), _))
        });
        let is_met = |need: Need| match need {
            // The quotient that is kept may take its limit there.
            Need::NotZero(a) if has_exp.contains(&a) => false,
            Need::NotNegative(a) if kept.contains(&Need::Positive(a)) => true,
            _ => kept.contains(&need),
        };
        let is_lost = |id: Id| self.need(id).is_some_and(|need| !is_met(need));
        let has_loss = self.marked(energy, is_lost);
        let has_position =
            self.marked(energy, |id| matches!(self.node(id), Node::Variable(i) if i % 2 == 0));
        let is_guard = |&id: &Id| match self.node(id) {
            Node::If(_, yes, no) => has_loss.contains(&yes) || has_loss.contains(&no),
            _ => is_lost(id),
        };
        let guards: Vec<Id> = self.certain_parts(&[energy]).into_iter().filter(is_guard).collect();
        for term in guards {
            let equation = &mut field[usize::from(has_position.contains(&term))];
            let zero = self.number(0);
            let nothing = self.binary(Binary::Mul, zero, term);
            *equation = self.binary(Binary::Add, *equation, nothing);
        }
    }
}
