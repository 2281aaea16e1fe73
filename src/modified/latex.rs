//! Writes a modified equation as LaTeX.

use super::derive::Derivation;
use crate::arith::Smooth;
use crate::model::Model;
use crate::model::graph::{
    BINARY_FUNCTIONS, Binary, FMA, Id, Node, OPERATORS, UNARY_FUNCTIONS, Unary, precedence,
};

/// A line is broken between terms once its source is about this long.
const LINE: usize = 140;
/// The precedence of a sum.
const SUM: u8 = precedence::COMPARISON + 1;

const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi \
    rho sigma tau upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega";

/// An `align*` environment with the field, and the Hamiltonian if there is one.
pub(super) fn equations(derivation: &Derivation, h: &str) -> String {
    let Derivation { model, field, hamiltonian } = derivation;
    let sides = model.variables().iter().map(|name| {
        let (stem, subscript) = name_parts(name);
        format!("\\dot{{{stem}}}{subscript}")
    });
    let energy = hamiltonian.iter().map(|terms| ("\\tilde{H}".to_owned(), terms));
    let rows: Vec<String> = (sides.zip(field).chain(energy))
        .map(|(side, terms)| format!("{side} ={{}}& {}", series(model, terms, &symbol(h))))
        .collect();
    format!("\\begin{{align*}}\n{}\n\\end{{align*}}\n", rows.join(" \\\\\n"))
}

fn series(model: &Model, coefficients: &[Id], h: &str) -> String {
    let power = |k: usize| if k == 1 { h.to_owned() } else { format!("{h}^{{{k}}}") };
    let mut text = sum(model, coefficients[0]);
    for (k, &id) in coefficients.iter().enumerate().skip(1) {
        if model.graph.as_number(id).is_none_or(|value| *value != 0) {
            text += &format!(" \\\\\n  &+ {} \\Bigl({}\\Bigr)", power(k), sum(model, id));
        }
    }
    text + &format!(" + O({})", power(coefficients.len()))
}

/// A sum, broken into lines.
fn sum(model: &Model, mut id: Id) -> String {
    let mut terms = Vec::new();
    while let Node::Binary(op @ (Binary::Add | Binary::Sub), rest, term) = model.graph.node(id) {
        let sign = if op == Binary::Add { '+' } else { '-' };
        terms.push(format!(" {sign} {}", expression(model, term, SUM + 1)));
        id = rest;
    }
    let mut text = expression(model, id, SUM);
    let mut length = text.len();
    for term in terms.iter().rev() {
        length += term.len();
        if length > LINE {
            text += " \\\\\n  &\\qquad";
            length = term.len();
        }
        text += term;
    }
    text
}

/// A name as a letter or a word, and its subscript: `q1`, `g_ca` and `omega0` have one.
fn name_parts(name: &str) -> (String, String) {
    let word = |text: &str| match text {
        _ if GREEK.split_whitespace().any(|letter| letter == text) => format!("\\{text}"),
        _ if text.chars().count() == 1 && text != "_" => text.to_owned(),
        _ if text.chars().all(|c| c.is_ascii_digit()) => text.to_owned(),
        _ => format!("\\mathrm{{{}}}", text.replace('_', "\\_")),
    };
    let digits = name.split_at(name.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    match name.split_once('_').unwrap_or(digits) {
        ("", _) | (_, "") => (word(name), String::new()),
        (stem, subscript) => (word(stem), format!("_{{{}}}", word(subscript))),
    }
}

fn symbol(name: &str) -> String {
    let (stem, subscript) = name_parts(name);
    stem + &subscript
}

enum Piece {
    Text(String),
    /// A node, in parentheses if it binds more loosely than this.
    Node(Id, u8),
}

fn expression(model: &Model, id: Id, least: u8) -> String {
    let (mut text, mut stack) = (String::new(), vec![Piece::Node(id, least)]);
    while let Some(piece) = stack.pop() {
        match piece {
            Piece::Text(part) => text += &part,
            Piece::Node(id, least) => {
                let (template, operands, level) = layout(model, id);
                let template =
                    if level < least { format!("\\left({template}\\right)") } else { template };
                let mut operands = operands.into_iter().rev();
                for part in template.rsplit('#') {
                    stack.push(Piece::Text(part.to_owned()));
                    stack.extend(operands.next().map(|(id, least)| Piece::Node(id, least)));
                }
            }
        }
    }
    text
}

/// A node's text with `#` for each operand, the operands with the precedence that each needs, and
/// the node's own precedence.
fn layout(model: &Model, id: Id) -> (String, Vec<(Id, u8)>, u8) {
    let node = model.graph.node(id);
    let closed = |text: &str| (text.to_owned(), node.operands().map(|a| (a, 0)).collect(), u8::MAX);
    let call = |name: Option<&str>, inside: &str| {
        closed(&format!("\\operatorname{{{}}}\\left({inside}\\right)", name.unwrap_or("?")))
    };
    match node {
        Node::Number(index) => {
            let text = Model::number(model.graph.value(index));
            match text.split_once('e') {
                Some((digits, power)) => {
                    (format!("{digits} \\cdot 10^{{{power}}}"), vec![], SUM + 1)
                }
                None if text.contains(['/', '-']) => (text, vec![], 0),
                None => closed(&text),
            }
        }
        Node::Pi => closed("\\pi"),
        Node::Time => closed("t"),
        Node::Variable(index) => closed(&symbol(&model.variables()[index])),
        Node::Parameter(index) => closed(&symbol(&model.parameters[index].name)),
        Node::Unary(Unary::Neg, a) => ("-#".to_owned(), vec![(a, SUM + 1)], SUM + 1),
        Node::Unary(Unary::Abs, _) => closed("\\left|#\\right|"),
        Node::Unary(Unary::Smooth(Smooth::Sqrt), _) => closed("\\sqrt{#}"),
        Node::Unary(op, _) => call(UNARY_FUNCTIONS.iter().find(|f| f.1 == op).map(|f| f.0), "#"),
        Node::Binary(Binary::Div, a, b) => {
            ("\\frac{#}{#}".to_owned(), vec![(a, 0), (b, 0)], precedence::SIGN)
        }
        Node::Binary(Binary::Pow, a, b) => {
            ("{#}^{#}".to_owned(), vec![(a, u8::MAX), (b, 0)], precedence::POWER)
        }
        Node::Binary(op, a, b) => match OPERATORS.iter().find(|f| f.1 == op) {
            Some(&(sign, _, level)) => {
                let sign = match op {
                    Binary::Mul if starts_with_number(model, b) => "\\cdot",
                    Binary::Mul => "\\,",
                    Binary::LessOrEqual => "\\le",
                    Binary::GreaterOrEqual => "\\ge",
                    Binary::Equal => "=",
                    Binary::Unequal => "\\ne",
                    Binary::And => "\\land",
                    Binary::Or => "\\lor",
                    _ => sign,
                };
                let left = level + u8::from(level == precedence::COMPARISON);
                (format!("# {sign} #"), vec![(a, left), (b, level + 1)], level)
            }
            None => call(BINARY_FUNCTIONS.iter().find(|f| f.1 == op).map(|f| f.0), "#, #"),
        },
        Node::Fma(..) => call(Some(FMA), "#, #, #"),
        Node::If(..) => call(Some("if"), "#;\\ #,\\ #"),
    }
}

/// Whether a factor could be misread if it merely stood beside the one before it.
fn starts_with_number(model: &Model, id: Id) -> bool {
    match model.graph.node(id) {
        Node::Binary(Binary::Pow, base, _) => model.graph.as_number(base).is_some(),
        node => matches!(node, Node::Number(_) | Node::Binary(Binary::Div, ..)),
    }
}
