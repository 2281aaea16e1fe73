//! Parses an expression into postfix form, where long sums need no recursion.

use super::graph::{Binary, OPERATORS, precedence};
use super::lex::{Lexer, Parsed, Token, flaw};
use rug::Rational;

/// How deeply parentheses, calls and definitions may nest.
pub(super) const MAX_DEPTH: usize = 200;

#[derive(Clone, Debug)]
pub(super) enum Item {
    Number(Rational),
    Name(String),
    /// A function and the number of its arguments.
    Call(String, usize),
    Neg,
    Binary(Binary),
    If,
    /// Marks the operation before it as one that XPPAUT would group otherwise.
    Doubt,
}

/// Items, each after its operands, with the byte where each is written.
pub(super) type Formula = Vec<(Item, usize)>;

/// Reads the longest expression that starts at the cursor.
pub(super) fn formula(lexer: &mut Lexer) -> Parsed<Formula> {
    let mut parser = Parser { lexer, items: Vec::new() };
    parser.expression(0, 0)?;
    Ok(parser.items)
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

    /// Reads operands joined by operators of precedence `least` or more. Returns whether the last of
    /// those operators is one of the four of arithmetic.
    fn expression(&mut self, least: u8, depth: usize) -> Parsed<bool> {
        if depth > MAX_DEPTH {
            let cause = format!("the expression is nested deeper than the limit of {MAX_DEPTH}");
            return flaw(self.lexer.at, cause);
        }
        self.operand(least, depth)?;
        let mut is_arithmetic = false;
        while let Some((op, level)) = self.operator().filter(|&(_, level)| level >= least) {
            let at = self.lexer.at;
            self.lexer.advance()?;
            is_arithmetic |= self.expression(level + 1, depth)?;
            self.items.push((Item::Binary(op), at));
            self.items.extend(
                (is_arithmetic && level <= precedence::COMPARISON).then_some((Item::Doubt, at)),
            );
            is_arithmetic = level > precedence::COMPARISON && level < precedence::POWER;
            let chained = self.operator().is_some_and(|(_, next)| next == level);
            if chained && level == precedence::POWER {
                let cause = "tools disagree on `a^b^c`; add parentheses: `(a^b)^c` or `a^(b^c)`";
                return flaw(self.lexer.at, cause);
            }
            if chained && level == precedence::COMPARISON {
                return flaw(self.lexer.at, "comparisons do not chain; write `(a<b)&(b<c)`");
            }
        }
        Ok(is_arithmetic)
    }

    fn operand(&mut self, least: u8, depth: usize) -> Parsed<()> {
        let at = self.lexer.at;
        if self.lexer.is("(") {
            return self.parenthesised(depth);
        }
        if self.lexer.is("-") || self.lexer.is("+") {
            let negative = self.lexer.advance()? == Token::Symbol("-");
            self.expression(least.max(precedence::SIGN), depth + 1)?;
            self.items.extend(negative.then_some((Item::Neg, at)));
            return Ok(());
        }
        let item = match self.lexer.token.clone() {
            Token::Number(value) => {
                self.lexer.advance()?;
                Item::Number(value)
            }
            Token::Name(_) if self.lexer.is_word("if") => self.conditional(depth)?,
            Token::Name(name) => {
                self.lexer.advance()?;
                if self.lexer.is("(") { self.call(name, at, depth)? } else { Item::Name(name) }
            }
            _ => return self.lexer.expected("a number, a name or `(`"),
        };
        self.items.push((item, at));
        Ok(())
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
            "shift" | "ishift" | "sum" => "indexed sums and shifts",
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
        Ok(Item::Call(name, count))
    }
}
