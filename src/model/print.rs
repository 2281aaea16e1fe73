//! Writes expressions back in the syntax of model files.

use super::Model;
use super::graph::{
    BINARY_FUNCTIONS, Binary, FMA, Graph, Id, Node, OPERATORS, UNARY_FUNCTIONS, Unary, precedence,
};
use super::lex::literal_length;
use crate::arith::exact;
use rug::{Integer, Rational};
use std::collections::{HashMap, HashSet};

/// A number exactly: as a decimal if it has one, and else as a fraction.
pub(super) fn number(value: &Rational) -> String {
    let twos = value.denom().find_one(0).unwrap_or(0);
    let (rest, fives) = Integer::from(value.denom() >> twos).remove_factor(&5.into());
    if rest != 1 {
        return value.to_string();
    }
    let places = twos.max(fives) as usize;
    let digits = (Integer::from(Integer::u_pow_u(10, places as u32)) / value.denom()
        * value.numer())
    .abs()
    .to_string();
    let (sign, kept) = (if *value < 0 { "-" } else { "" }, digits.trim_end_matches('0'));
    if digits.len() > kept.len() + 9 || places > digits.len() + 5 {
        let (first, rest) = kept.split_at(1);
        let point = if rest.is_empty() { "" } else { "." };
        return format!(
            "{sign}{first}{point}{rest}e{}",
            digits.len() as isize - 1 - places as isize
        );
    }
    let digits = format!("{digits:0>0$}", places + 1);
    let (whole, fraction) = digits.split_at(digits.len() - places);
    format!("{sign}{whole}{}{fraction}", if places > 0 { "." } else { "" })
}

enum Piece {
    Text(&'static str),
    /// A node, in parentheses if it binds more loosely than this.
    Node(Id, u8),
}

/// Letters beyond ASCII that look like no other, and leave the direction of the text alone.
fn is_distinct(c: char) -> bool {
    c.is_ascii()
        || (matches!(c, 'α'..='ω' | 'À'..='ÿ') && !"οÐ".contains(c))
        || "ΓΔΘΛΞΠΣΦΨΩ".contains(c)
}

/// A name as it can be typed: `x[-1]` for `x-1`, which would read as a difference.
fn subscripted(name: &str) -> String {
    let mut parts = name.split('-');
    let mut text = parts.next().unwrap_or("").to_owned();
    for part in parts {
        let (digits, rest) =
            part.split_at(part.find(|c: char| !c.is_ascii_digit()).unwrap_or(part.len()));
        text += &format!("[-{digits}]{rest}");
    }
    text
}

pub(super) struct Printer<'a> {
    model: &'a Model,
    pub(super) variables: Vec<String>,
    pub(super) parameters: Vec<String>,
    /// π, in a spelling that no name of the model hides.
    pi: &'static str,
    /// The parts that are printed by name.
    parts: HashMap<Id, String>,
    /// Every name, in lower case.
    taken: HashSet<String>,
}

impl<'a> Printer<'a> {
    pub(super) fn new(model: &'a Model) -> Self {
        let names = || model.variables.iter().chain(model.parameters.iter().map(|p| &p.name));
        let taken: HashSet<String> = names().map(|name| name.to_lowercase()).collect();
        let pi = ["pi", "π"].into_iter().find(|&pi| !taken.contains(pi)).unwrap_or("acos(-1)");
        let (variables, parameters, parts) = Default::default();
        let mut printer = Printer { model, variables, parameters, pi, parts, taken };
        printer.variables = names().map(|name| printer.spelling(name)).collect();
        printer.parameters = printer.variables.split_off(model.variables.len());
        printer
    }

    /// A letter that could pass for another is written as its code, as in `u0445`.
    fn spelling(&mut self, name: &str) -> String {
        if name.chars().all(is_distinct) {
            return subscripted(name);
        }
        let coded = |c: char| match is_distinct(c) {
            true => c.to_string(),
            false => format!("u{:04X}", u32::from(c)),
        };
        subscripted(&self.fresh(name.chars().map(coded).collect()))
    }

    fn fresh(&mut self, mut name: String) -> String {
        while !self.taken.insert(name.to_lowercase()) {
            name.push('_');
        }
        name
    }

    pub(super) fn name_parts(&mut self, parts: &[Id]) {
        for (number, &id) in (1..).zip(parts) {
            let name = self.fresh(format!("part{number}"));
            self.parts.insert(id, name);
        }
    }

    /// `name = expression`, for a named part.
    pub(super) fn definition(&self, id: Id) -> String {
        let (leaf, pieces, _) = self.pieces(id);
        self.write(format!("{} = {leaf}", self.parts[&id]), pieces, usize::MAX)
    }

    /// The expression of a node, cut off with `…` after `limit` bytes.
    pub(super) fn expression(&self, id: Id, limit: usize) -> String {
        self.write(String::new(), vec![Piece::Node(id, 0)], limit)
    }

    /// Whether operand `place` of a node goes on with a sum or a product, which needs no nesting.
    pub(super) fn is_chained(graph: &Graph, id: Id, place: usize) -> bool {
        let level = |id: Id| match graph.node(id) {
            Node::Binary(Binary::Add | Binary::Sub, ..) => Some(1),
            Node::Binary(Binary::Mul | Binary::Div, ..) => Some(2),
            _ => None,
        };
        let left = graph.node(id).operands().next();
        place == 0 && level(id).is_some() && left.is_some_and(|left| level(left) >= level(id))
    }

    fn write(&self, mut text: String, mut stack: Vec<Piece>, limit: usize) -> String {
        stack.reverse();
        while let Some(piece) = stack.pop() {
            if text.len() > limit {
                return text + "…";
            }
            match piece {
                Piece::Text(part) => text += part,
                Piece::Node(id, _) if let Some(name) = self.parts.get(&id) => text += name,
                Piece::Node(id, least) => {
                    let (leaf, pieces, level) = self.pieces(id);
                    if level < least {
                        text += "(";
                        stack.push(Piece::Text(")"));
                    }
                    text += &leaf;
                    stack.extend(pieces.into_iter().rev());
                }
            }
        }
        text
    }

    /// A number; as the file has it, if it would otherwise pass the limits on a literal.
    fn literal(&self, id: Id, value: &Rational) -> String {
        let text = number(value);
        if text.len() < 30 && !text.contains('e') || exact::parse(&text).is_ok() {
            return text;
        }
        let written = self.model.offsets.get(id).and_then(|&at| self.model.text.get(at..));
        let written = written.map(|rest| &rest[..literal_length(rest)]);
        written.filter(|text| exact::literal(text).as_ref() == Ok(value)).map_or(text, Into::into)
    }

    /// A node's leading text, what follows it, and its precedence.
    fn pieces(&self, id: Id) -> (String, Vec<Piece>, u8) {
        use Piece::Text;
        let any = |id| Piece::Node(id, 0);
        let atom = |text: &str, pieces| (text.to_owned(), pieces, u8::MAX);
        match self.model.graph.node(id) {
            Node::Number(index) => {
                let text = self.literal(id, self.model.graph.value(index));
                let level = if text.contains('/') || text.starts_with('-') { 0 } else { u8::MAX };
                (text, Vec::new(), level)
            }
            Node::Pi => atom(self.pi, Vec::new()),
            Node::Time => atom("t", Vec::new()),
            Node::Variable(index) => atom(&self.variables[index], Vec::new()),
            Node::Parameter(index) => atom(&self.parameters[index], Vec::new()),
            Node::Unary(Unary::Neg, a) => {
                ("-".to_owned(), vec![Piece::Node(a, precedence::POWER)], precedence::SIGN)
            }
            Node::Unary(op, a) => {
                let name = UNARY_FUNCTIONS.iter().find(|f| f.1 == op).map_or("?", |f| f.0);
                atom(name, vec![Text("("), any(a), Text(")")])
            }
            Node::Binary(op, a, b) => match OPERATORS.iter().find(|f| f.1 == op) {
                Some(&(symbol, _, level)) => {
                    let chains = op != Binary::Pow && level != precedence::COMPARISON;
                    let gap = if level < 5 { " " } else { "" };
                    let left = Piece::Node(a, level + u8::from(!chains));
                    let pieces =
                        vec![left, Text(gap), Text(symbol), Text(gap), Piece::Node(b, level + 1)];
                    (String::new(), pieces, level)
                }
                None => {
                    let name = BINARY_FUNCTIONS.iter().find(|f| f.1 == op).map_or("?", |f| f.0);
                    atom(name, vec![Text("("), any(a), Text(", "), any(b), Text(")")])
                }
            },
            Node::Fma(a, b, c) => atom(
                FMA,
                vec![Text("("), any(a), Text(", "), any(b), Text(", "), any(c), Text(")")],
            ),
            Node::If(c, a, b) => {
                atom("if(", vec![any(c), Text(")then("), any(a), Text(")else("), any(b), Text(")")])
            }
        }
    }
}

impl Model {
    /// A number exactly, as a model file holds it.
    pub(crate) fn number(value: &Rational) -> String {
        number(value)
    }

    /// The expression of a node, cut off with `…` after `limit` bytes.
    pub(crate) fn expression(&self, id: Id, limit: usize) -> String {
        Printer::new(self).expression(id, limit)
    }

    /// The parameters as the printed equations spell them.
    pub(crate) fn printed_parameters(&self) -> Vec<String> {
        Printer::new(self).parameters
    }
}
