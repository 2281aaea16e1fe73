//! Writes expressions back in the syntax of model files.

use super::Model;
use super::graph::{
    BINARY_FUNCTIONS, Binary, Id, Node, OPERATORS, UNARY_FUNCTIONS, Unary, precedence,
};
use rug::{Integer, Rational};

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

impl Model {
    /// A number exactly, as a model file holds it.
    pub(crate) fn number(value: &Rational) -> String {
        number(value)
    }

    /// The expression of a node, cut off with `…` after `limit` bytes.
    pub(crate) fn expression(&self, id: Id, limit: usize) -> String {
        let mut text = String::new();
        let mut stack = vec![Piece::Node(id, 0)];
        while let Some(piece) = stack.pop() {
            if text.len() > limit {
                return text + "…";
            }
            match piece {
                Piece::Text(part) => text += part,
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

    /// A node's leading text, what follows it, and its precedence.
    fn pieces(&self, id: Id) -> (String, Vec<Piece>, u8) {
        use Piece::Text;
        let any = |id| Piece::Node(id, 0);
        let atom = |text: &str, pieces| (text.to_owned(), pieces, u8::MAX);
        match self.graph.node(id) {
            Node::Number(index) => {
                let text = number(self.graph.value(index));
                let level = if text.contains('/') || text.starts_with('-') { 0 } else { u8::MAX };
                (text, Vec::new(), level)
            }
            Node::Pi => atom("pi", Vec::new()),
            Node::Time => atom("t", Vec::new()),
            Node::Variable(index) => atom(&self.variables[index], Vec::new()),
            Node::Parameter(index) => atom(&self.parameters[index].name, Vec::new()),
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
            Node::If(c, a, b) => {
                atom("if(", vec![any(c), Text(")then("), any(a), Text(")else("), any(b), Text(")")])
            }
        }
    }
}
