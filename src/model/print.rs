//! Writes expressions back in the syntax of model files.

use super::Model;
use super::graph::{
    BINARY_FUNCTIONS, Binary, Id, Node, OPERATORS, UNARY_FUNCTIONS, Unary, precedence,
};
use rug::{Integer, Rational};

/// A number in the shortest exact form: a decimal if it has a short one, and else a fraction.
pub(super) fn number(value: &Rational) -> String {
    let mut scaled = value.clone().abs();
    for places in 0..40 {
        if scaled.is_integer() {
            let digits = format!("{:0>1$}", Integer::from(scaled.numer()).to_string(), places + 1);
            let (whole, fraction) = digits.split_at(digits.len() - places);
            let (sign, point) =
                (if *value < 0 { "-" } else { "" }, if places > 0 { "." } else { "" });
            return format!("{sign}{whole}{point}{fraction}");
        }
        scaled *= 10;
    }
    value.to_string()
}

enum Piece {
    Text(&'static str),
    /// A node, in parentheses if it binds more loosely than this.
    Node(Id, u8),
}

impl Model {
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
                let level = if text.contains(['/', '-']) { 0 } else { u8::MAX };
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
