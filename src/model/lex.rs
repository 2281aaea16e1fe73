//! Splits one statement of a model file into tokens.

use crate::arith::exact;
use rug::Rational;
use std::ops::Range;

/// What is wrong in a model, and the byte of its text where that shows.
#[derive(Clone, Debug)]
pub(super) struct Flaw {
    pub(super) at: usize,
    pub(super) cause: String,
}

pub(super) type Parsed<T> = Result<T, Flaw>;

pub(super) fn flaw<T>(at: usize, cause: impl Into<String>) -> Parsed<T> {
    Err(Flaw { at, cause: cause.into() })
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Name(String),
    Number(Rational),
    Symbol(&'static str),
    End,
}

/// Each spelling, longest first, and the symbol that it stands for.
const SYMBOLS: [(&str, &str); 32] = [
    ("**", "^"),
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("&&", "&"),
    ("||", "|"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("^", "^"),
    ("(", "("),
    (")", ")"),
    (",", ","),
    ("=", "="),
    ("<", "<"),
    (">", ">"),
    ("&", "&"),
    ("|", "|"),
    ("'", "'"),
    ("!", "!"),
    (";", ";"),
    ("−", "-"),
    ("–", "-"),
    ("×", "*"),
    ("·", "*"),
    ("′", "'"),
    ("’", "'"),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
];

pub(super) fn is_name_part(c: char) -> bool {
    c.is_alphabetic() || c.is_ascii_digit() || c == '_'
}

pub(super) const NO_COMPLEX: &str =
    "a model is real, so a complex variable is two: its real and its imaginary part";

pub(super) fn is_imaginary_unit(name: &str) -> bool {
    ["i", "I", "j", "im"].contains(&name)
}

/// A cursor over a statement, one token ahead.
#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    rest: Range<usize>,
    /// The value of `j` in a statement that is repeated over `[a..b]`.
    index: Option<i64>,
    pub(super) token: Token,
    /// Where `token` starts.
    pub(super) at: usize,
    /// Where the token before it ends.
    passed: usize,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str, span: Range<usize>, index: Option<i64>) -> Parsed<Self> {
        let mut lexer = Lexer {
            text,
            at: span.start,
            passed: span.start,
            rest: span,
            index,
            token: Token::End,
        };
        lexer.advance()?;
        Ok(lexer)
    }

    fn remaining(&self) -> &'a str {
        &self.text[self.rest.clone()]
    }

    fn take(&mut self, length: usize) -> &'a str {
        let taken = &self.remaining()[..length];
        self.rest.start += length;
        taken
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let rest = self.remaining();
        self.take(rest.find(|c| !keep(c)).unwrap_or(rest.len()))
    }

    /// Moves to the next token, and returns the one that it leaves.
    pub(super) fn advance(&mut self) -> Parsed<Token> {
        self.passed = self.rest.start;
        loop {
            self.take_while(char::is_whitespace);
            let Some(after) = self.remaining().strip_prefix('\\') else { break };
            if !after.split('\n').next().unwrap_or("").trim().is_empty() {
                break;
            }
            self.take(1);
        }
        self.at = self.rest.start;
        let next = self.read()?;
        Ok(std::mem::replace(&mut self.token, next))
    }

    fn read(&mut self) -> Parsed<Token> {
        let rest = self.remaining();
        let Some(first) = rest.chars().next() else { return Ok(Token::End) };
        if first.is_ascii_digit() || first == '.' {
            let literal = self.take(literal_length(rest));
            return exact::literal(literal)
                .map(Token::Number)
                .or_else(|cause| flaw(self.at, cause));
        }
        if first == '[' {
            return Ok(Token::Number(self.subscript()?.into()));
        }
        if is_name_part(first) {
            let mut name = self.take_while(is_name_part).to_owned();
            while self.remaining().starts_with('[') {
                name += &self.subscript()?.to_string();
                name += self.take_while(is_name_part);
            }
            return Ok(Token::Name(name));
        }
        match SYMBOLS.iter().find(|(spelling, _)| rest.starts_with(spelling)) {
            Some((spelling, symbol)) => {
                self.take(spelling.len());
                Ok(Token::Symbol(symbol))
            }
            None => flaw(self.at, format!("unexpected character `{}`", first.escape_debug())),
        }
    }

    /// Reads `[a..b]`, which stands for `j`, or a sum of products of `j` and integers.
    fn subscript(&mut self) -> Parsed<i64> {
        let at = self.rest.start;
        let Some(close) = self.remaining().find(']') else {
            return flaw(at, "this `[` is never closed");
        };
        let inside: String = self.take(close + 1)[1..close].split_whitespace().collect();
        let factor = |text: &str| match text {
            "j" | "J" => self.index,
            _ => text.parse().ok(),
        };
        let term = |text: &str| {
            let (sign, text) = text.strip_prefix('-').map_or((1, text), |text| (-1, text));
            text.split('*').try_fold(sign, |product: i64, text| product.checked_mul(factor(text)?))
        };
        let value = if inside.contains("..") {
            self.index
        } else {
            let terms = inside.replace('-', "+-");
            let terms = terms.strip_prefix('+').unwrap_or(&terms);
            terms.split('+').try_fold(0, |sum: i64, text| sum.checked_add(term(text)?))
        };
        let advice = "a subscript is an integer or, on a line with `[a..b]`, a sum such as `[j-1]`";
        value.map_or_else(|| flaw(at, advice), Ok)
    }

    /// The text from `start` to the end of the last token that was passed.
    pub(super) fn passed_since(&self, start: usize) -> &'a str {
        &self.text[start..self.passed]
    }

    pub(super) fn is(&self, symbol: &str) -> bool {
        matches!(self.token, Token::Symbol(s) if s == symbol)
    }

    pub(super) fn is_word(&self, word: &str) -> bool {
        matches!(&self.token, Token::Name(name) if name.eq_ignore_ascii_case(word))
    }

    /// Passes over `symbol`, if it is next.
    pub(super) fn eat(&mut self, symbol: &str) -> Parsed<bool> {
        let found = self.is(symbol);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    pub(super) fn expect(&mut self, symbol: &str) -> Parsed<()> {
        if self.eat(symbol)? { Ok(()) } else { self.expected(&format!("`{symbol}`")) }
    }

    pub(super) fn name(&mut self) -> Parsed<Name> {
        let Token::Name(text) = self.token.clone() else { return self.expected("a name") };
        let at = self.at;
        self.advance()?;
        Ok(Name { text, at })
    }

    pub(super) fn finish(&mut self) -> Parsed<()> {
        self.eat(";")?;
        match self.token {
            Token::End => Ok(()),
            Token::Symbol(")") => flaw(self.at, "this `)` closes nothing"),
            Token::Symbol(",") => flaw(self.at, "unexpected `,`; a decimal point is written `.`"),
            Token::Name(ref name) if is_imaginary_unit(name) && self.at == self.passed => {
                self.expected(&format!("an operator (a product needs its `*`; and {NO_COMPLEX})"))
            }
            Token::Name(_) | Token::Number(_) | Token::Symbol("(") => {
                self.expected("an operator (a product needs its `*`)")
            }
            Token::Symbol(_) => self.expected("the end of the line"),
        }
    }

    pub(super) fn expected<T>(&self, what: &str) -> Parsed<T> {
        let found = match self.token {
            Token::End => "the end of the line".to_owned(),
            _ => format!("`{}`", exact::abridged(&self.text[self.at..self.rest.start])),
        };
        flaw(self.at, format!("expected {what}, but found {found}"))
    }
}

/// The first word of `span`, and what follows it.
pub(super) fn word(text: &str, span: Range<usize>) -> (Name, Range<usize>) {
    let rest = text[span.clone()].trim_start_matches(|c: char| c.is_whitespace() || c == '\\');
    let (at, length) =
        (span.end - rest.len(), rest.find(char::is_whitespace).unwrap_or(rest.len()));
    (Name { text: rest[..length].to_owned(), at }, at + length..span.end)
}

/// A name, and where it stands.
#[derive(Clone, Debug)]
pub(super) struct Name {
    pub(super) text: String,
    pub(super) at: usize,
}

/// The length of the number that `text` starts with.
pub(super) fn literal_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let run = |from: usize, keep: fn(&u8) -> bool| {
        from + bytes[from..].iter().take_while(|b| keep(b)).count()
    };
    let (end, marks): (usize, &[u8]) = match bytes {
        [b'0', b'x' | b'X', ..] => (run(2, |b| b.is_ascii_hexdigit() || *b == b'.'), b"pP"),
        _ => (run(0, |b| b.is_ascii_digit() || *b == b'.'), b"eEdD"),
    };
    match bytes[end..] {
        [mark, b'0'..=b'9', ..] if marks.contains(&mark) => run(end + 1, u8::is_ascii_digit),
        [mark, b'+' | b'-', b'0'..=b'9', ..] if marks.contains(&mark) => {
            run(end + 2, u8::is_ascii_digit)
        }
        _ => end,
    }
}
