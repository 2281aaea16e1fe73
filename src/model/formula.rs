//! Parses an expression into postfix form, where long sums need no recursion.

use super::graph::{Binary, OPERATORS, precedence};
use super::lex::{Lexer, Parsed, Token, flaw};
use super::xppaut::{self, Doubt, PREFIX_BINDING};
use rug::Rational;

/// How deeply parentheses, calls and definitions may nest.
pub(super) const MAX_DEPTH: usize = 200;

/// The index of a sum.
pub(super) const INDEX: &str = "i'";

#[derive(Clone, Debug)]
pub(super) enum Item {
    Number(Rational),
    Name(String),
    /// A function and the number of its arguments.
    Call(String, usize),
    /// The sum of this formula, for `i'` from one operand to the other.
    Sum(Formula),
    /// The name that is declared so many places after this one.
    Shift(String),
    Neg,
    Binary(Binary),
    If,
    /// Marks the operation before it as one that XPPAUT would group otherwise.
    Doubt(Doubt),
}

/// Items, each after its operands, with the byte where each is written.
pub(super) type Formula = Vec<(Item, usize)>;

/// Reads the longest expression that starts at the cursor.
pub(super) fn formula(lexer: &mut Lexer) -> Parsed<Formula> {
    let mut parser = Parser { lexer, items: Vec::new() };
    parser.expression(0, 0)?;
    Ok(parser.items)
}

/// The outermost operation of an expression, where no parentheses hide it from its neighbours.
#[derive(Clone, Copy, PartialEq)]
enum Exposed {
    Nothing,
    Infix(Binary),
    /// What XPPAUT takes for a leading operator, and the doubt if that reaches further.
    Prefix(Doubt),
}

/// Why XPPAUT would not make `left` and `right` the operands of `op`, if it would not.
fn regrouping(left: Exposed, op: Binary, right: Exposed) -> Option<Doubt> {
    let binding = xppaut::binding(op);
    match (left, right) {
        (Exposed::Infix(inner), _) if xppaut::binding(inner) < binding => Some(Doubt::Precedence),
        (_, Exposed::Infix(inner)) if xppaut::binding(inner) <= binding => Some(Doubt::Precedence),
        (Exposed::Prefix(doubt), _) if PREFIX_BINDING < binding => Some(doubt),
        (_, Exposed::Prefix(Doubt::Negation)) if PREFIX_BINDING <= binding => Some(Doubt::Negation),
        _ => None,
    }
}

struct Parser<'l, 'a> {
    lexer: &'l mut Lexer<'a>,
    items: Formula,
}

impl Parser<'_, '_> {
    fn operator(&self) -> Option<(Binary, u8)> {
        OPERATORS
            .iter()
            .find(|(symbol, ..)| self.lexer.is(symbol))
            .map(|&(_, op, level)| (op, level))
    }

    /// Reads operands joined by operators of precedence `least` or more.
    fn expression(&mut self, least: u8, depth: usize) -> Parsed<Exposed> {
        if depth > MAX_DEPTH {
            let cause = format!("the expression is nested deeper than the limit of {MAX_DEPTH}");
            return flaw(self.lexer.at, cause);
        }
        let mut left = self.operand(least, depth)?;
        while let Some((op, level)) = self.operator().filter(|&(_, level)| level >= least) {
            let at = self.lexer.at;
            self.lexer.advance()?;
            let right = self.expression(level + 1, depth)?;
            self.items.push((Item::Binary(op), at));
            self.items.extend(regrouping(left, op, right).map(|doubt| (Item::Doubt(doubt), at)));
            left = Exposed::Infix(op);
            let chained = self.operator().is_some_and(|(_, next)| next == level);
            if chained && level == precedence::POWER {
                let cause = "tools disagree on `a^b^c`; add parentheses: `(a^b)^c` or `a^(b^c)`";
                return flaw(self.lexer.at, cause);
            }
            if chained && level == precedence::COMPARISON {
                return flaw(self.lexer.at, "comparisons do not chain; write `(a<b)&(b<c)`");
            }
        }
        Ok(left)
    }

    fn operand(&mut self, least: u8, depth: usize) -> Parsed<Exposed> {
        let at = self.lexer.at;
        if self.lexer.is("(") {
            return self.parenthesised(depth).map(|()| Exposed::Nothing);
        }
        if self.lexer.is("-") || self.lexer.is("+") {
            let negative = self.lexer.advance()? == Token::Symbol("-");
            self.expression(least.max(precedence::SIGN), depth + 1)?;
            self.items.extend(negative.then_some((Item::Neg, at)));
            return Ok(Exposed::Prefix(Doubt::Precedence));
        }
        let item = match self.lexer.token.clone() {
            Token::Number(value) => {
                self.lexer.advance()?;
                Item::Number(value)
            }
            Token::Name(_) if self.lexer.is_word("if") => self.conditional(depth)?,
            Token::Name(_) if self.lexer.is_word("i") => {
                let name = self.lexer.name()?.text;
                match self.lexer.eat("'")? {
                    true => Item::Name(INDEX.to_owned()),
                    false if self.lexer.is("(") => self.call(name, at, depth)?,
                    false => Item::Name(name),
                }
            }
            Token::Name(name) => {
                self.lexer.advance()?;
                if self.lexer.is("(") { self.call(name, at, depth)? } else { Item::Name(name) }
            }
            _ => return self.lexer.expected("a number, a name or `(`"),
        };
        let exposed = match &item {
            Item::Number(value) if *value < 0 => Exposed::Prefix(Doubt::NegativeSubscript),
            Item::Call(name, _) if name.eq_ignore_ascii_case("not") => {
                Exposed::Prefix(Doubt::Negation)
            }
            _ => Exposed::Nothing,
        };
        self.items.push((item, at));
        Ok(exposed)
    }

    fn parenthesised(&mut self, depth: usize) -> Parsed<()> {
        let open = self.lexer.at;
        self.lexer.expect("(")?;
        self.expression(0, depth + 1)?;
        self.close(open)
    }

    fn close(&mut self, open: usize) -> Parsed<()> {
        match self.lexer.token {
            Token::End => flaw(open, "this `(` is never closed"),
            _ => self.lexer.expect(")"),
        }
    }

    fn conditional(&mut self, depth: usize) -> Parsed<Item> {
        for word in ["if", "then", "else"] {
            if !self.lexer.is_word(word) {
                return self.lexer.expected(&format!("`{word}`, as in `if(c)then(a)else(b)`"));
            }
            self.lexer.advance()?;
            self.parenthesised(depth)?;
        }
        Ok(Item::If)
    }

    fn call(&mut self, name: String, at: usize, depth: usize) -> Parsed<Item> {
        let feature = match name.to_lowercase().as_str() {
            "delay" | "del_shft" => "delays",
            "ran" | "normal" | "poisson" => "random noise terms",
            "ishift" => "shifts of an index",
            "shift" => return self.shift(depth),
            _ => "",
        };
        if !feature.is_empty() {
            return flaw(at, format!("{feature} (`{name}`) are not supported"));
        }
        let open = self.lexer.at;
        let mut count = 0;
        while count == 0 || self.lexer.is(",") {
            self.lexer.advance()?;
            self.expression(0, depth + 1)?;
            count += 1;
        }
        self.close(open)?;
        if name.eq_ignore_ascii_case("sum") {
            self.summand(count, depth)
        } else {
            Ok(Item::Call(name, count))
        }
    }

    /// What follows the `count` bounds of a sum.
    fn summand(&mut self, count: usize, depth: usize) -> Parsed<Item> {
        if count != 2 || !self.lexer.is_word("of") {
            return self.lexer.expected("`of`, as in `sum(1,9)of(i'^2)`");
        }
        self.lexer.advance()?;
        let before = std::mem::take(&mut self.items);
        self.parenthesised(depth)?;
        Ok(Item::Sum(std::mem::replace(&mut self.items, before)))
    }

    fn shift(&mut self, depth: usize) -> Parsed<Item> {
        let open = self.lexer.at;
        self.lexer.advance()?;
        let name = self.lexer.name()?;
        self.lexer.expect(",")?;
        self.expression(0, depth + 1)?;
        self.close(open).map(|()| Item::Shift(name.text))
    }
}

/// An expression that runs to the end of the statement.
pub(super) fn body(lexer: &mut Lexer) -> Parsed<Formula> {
    let body = formula(lexer)?;
    lexer.finish()?;
    Ok(body)
}
