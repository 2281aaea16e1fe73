//! Sorts the lines of a model file into declarations.

use super::formula::{Formula, Item, formula};
use super::lex::{Lexer, Name, Parsed, Token, flaw};
use super::lines::{Keyword, keyword, repeats, spans};
use std::ops::{Range, RangeInclusive};

/// The most text that a model may stand for once its `[a..b]` lines are repeated.
pub(super) const MAX_TEXT: usize = 4 << 20;

#[derive(Debug)]
pub(super) enum Statement {
    /// `x' = …`, `dx/dt = …`, or with `discrete`, `x(t+1) = …`.
    Equation {
        name: Name,
        body: Formula,
        discrete: bool,
    },
    /// A named intermediate or a `number`.
    Definition(Name, Formula),
    Function {
        name: Name,
        arguments: Vec<Name>,
        body: Formula,
    },
    Parameter(Name, Formula),
    Initial(Name, Formula),
    Auxiliary(Name, Formula),
    Hamiltonian(usize, Formula),
    Pair(Name, Name),
    /// `@ key=value`, with the key in lower case.
    Setting {
        key: String,
        value: Name,
    },
}

pub(super) fn statements(text: &str) -> Parsed<Vec<Statement>> {
    let mut reader = Reader { text, statements: Vec::new(), budget: MAX_TEXT };
    let mut block: Option<RangeInclusive<i64>> = None;
    for span in spans(text)? {
        let line = &text[span.clone()];
        if line.starts_with('%') {
            block = repeats(line, span.start)?;
        } else if keyword(line).is_some_and(|(keyword, _)| keyword == Keyword::Done) {
            break;
        } else if line.starts_with('@') {
            reader.settings(span.start + 1..span.end)?;
        } else if let Some(range) = repeats(line, span.start)?.or(block.clone()) {
            range.into_iter().try_for_each(|index| reader.statement(span.clone(), Some(index)))?;
        } else {
            reader.statement(span, None)?;
        }
    }
    Ok(reader.statements)
}

struct Reader<'a> {
    text: &'a str,
    statements: Vec<Statement>,
    /// The text that may still be read.
    budget: usize,
}

impl Reader<'_> {
    fn statement(&mut self, span: Range<usize>, index: Option<i64>) -> Parsed<()> {
        let Some(budget) = self.budget.checked_sub(span.len()) else {
            let cause = format!("the model expands beyond the limit of {} MB", MAX_TEXT >> 20);
            return flaw(span.start, cause);
        };
        self.budget = budget;
        let line = &self.text[span.clone()];
        let Some((keyword, length)) = keyword(line) else {
            if line.contains("int{") || line.contains("int[") && line.contains('{') {
                return flaw(span.start, "Volterra integrals (`int{…}`) are not supported");
            }
            return self.assignment(Lexer::new(self.text, span, index)?);
        };
        let rest = span.start + length..span.end;
        let lexer = || Lexer::new(self.text, rest.clone(), index);
        match keyword {
            Keyword::Parameter => self.list(lexer()?, Statement::Parameter),
            Keyword::Initial => self.list(lexer()?, Statement::Initial),
            Keyword::Number => self.list(lexer()?, Statement::Definition),
            Keyword::Auxiliary => self.auxiliary(rest, index),
            Keyword::Pairs => self.pairs(lexer()?),
            Keyword::Hamiltonian => {
                let body = body(&mut lexer()?)?;
                self.statements.push(Statement::Hamiltonian(span.start, body));
                Ok(())
            }
            Keyword::Refused(feature) => flaw(span.start, format!("{feature} are not supported")),
            Keyword::Done | Keyword::Ignored => Ok(()),
        }
    }

    /// `a=1, b=2 c`: a name with no value is 0.
    fn list(&mut self, mut lexer: Lexer, make: fn(Name, Formula) -> Statement) -> Parsed<()> {
        let mut separated = true;
        loop {
            if let Token::Number(_) = lexer.token {
                return lexer.expected("a name (a decimal point is written `.`)");
            }
            let name = lexer.name()?;
            // `par w=2 pi` must not declare a parameter `pi`.
            if !lexer.is("=") && (!separated || name.text.eq_ignore_ascii_case("pi")) {
                return flaw(name.at, "this name has no value; a product needs its `*`");
            }
            let zero = vec![(Item::Number(0.into()), name.at)];
            let is_bare = !lexer.eat("=")?;
            let value = if is_bare { zero } else { formula(&mut lexer)? };
            self.statements.push(make(name, value));
            separated = lexer.eat(",")? || lexer.eat(";")? || is_bare;
            if lexer.token == Token::End {
                return Ok(());
            }
            if !separated && !matches!(lexer.token, Token::Name(_)) {
                return lexer.finish();
            }
        }
    }

    /// The name of an `aux` is only a column's title, so it may hold any character.
    fn auxiliary(&mut self, span: Range<usize>, index: Option<i64>) -> Parsed<()> {
        let Some((title, _)) = self.text[span.clone()].split_once('=') else {
            return flaw(span.start, "expected `aux NAME=EXPRESSION`");
        };
        let equals = span.start + title.len();
        let name = match title.contains('[') {
            true => Lexer::new(self.text, span.start..equals, index)?.name()?,
            false => Name { text: title.trim().to_owned(), at: span.start + 1 },
        };
        let body = body(&mut Lexer::new(self.text, equals + 1..span.end, index)?)?;
        self.statements.push(Statement::Auxiliary(name, body));
        Ok(())
    }

    fn pairs(&mut self, mut lexer: Lexer) -> Parsed<()> {
        while lexer.token != Token::End {
            lexer.expect("(")?;
            let position = lexer.name()?;
            lexer.expect(",")?;
            self.statements.push(Statement::Pair(position, lexer.name()?));
            lexer.expect(")")?;
            lexer.eat(",")?;
        }
        Ok(())
    }

    /// A statement with no keyword: the left of its `=` says what it is.
    fn assignment(&mut self, mut lexer: Lexer) -> Parsed<()> {
        if lexer.token == Token::Number(0.into()) {
            return flaw(lexer.at, "algebraic equations (`0=…`) are not supported");
        }
        lexer.eat("!")?;
        let mut name = lexer.name()?;
        let statement = if lexer.eat("'")? {
            if lexer.is("'") {
                return flaw(lexer.at, "write a second-order equation as two: `x'=v` and `v'=…`");
            }
            Statement::Equation { name, body: value(&mut lexer)?, discrete: false }
        } else if name.text.len() > 1 && name.text.starts_with(['d', 'D']) && lexer.eat("/")? {
            if !lexer.is_word("dt") {
                return lexer.expected("`dt`");
            }
            lexer.advance()?;
            name.text.remove(0);
            Statement::Equation { name, body: value(&mut lexer)?, discrete: false }
        } else if lexer.eat("(")? {
            parenthesised(name, &mut lexer)?
        } else if lexer.is("=") {
            Statement::Definition(name, value(&mut lexer)?)
        } else {
            let word = crate::arith::exact::abridged(&name.text);
            return flaw(
                name.at,
                format!("`{word}` is not a keyword, and no `=` or `'` follows it"),
            );
        };
        self.statements.push(statement);
        Ok(())
    }

    /// `key=value`, parted by commas or blanks. Values are read only for the keys that matter.
    fn settings(&mut self, span: Range<usize>) -> Parsed<()> {
        let is_gap = |c: char| c.is_whitespace() || c == ',' || c == '\\' || c == ';';
        let mut rest = &self.text[span.clone()];
        while let Some((key, after)) = rest.split_once('=') {
            if key.trim_start_matches(',').starts_with(|c: char| c.is_ascii_digit()) {
                return flaw(
                    span.end - rest.len(),
                    "unexpected `,`; a decimal point is written `.`",
                );
            }
            let after = after.trim_start();
            let (text, at) = (after.split(is_gap).next().unwrap_or(""), span.end - after.len());
            let key = key.trim_end().rsplit(is_gap).next().unwrap_or("").to_lowercase();
            self.statements
                .push(Statement::Setting { key, value: Name { text: text.to_owned(), at } });
            rest = &after[text.len()..];
        }
        match rest.trim_matches(is_gap) {
            "" => Ok(()),
            _ => flaw(
                span.end - rest.len(),
                "expected `option=value`; a decimal point is written `.`",
            ),
        }
    }
}

/// What follows `name(`: a start `x(0)=`, a map `x(t+1)=`, or a function.
fn parenthesised(name: Name, lexer: &mut Lexer) -> Parsed<Statement> {
    if lexer.token == Token::Number(0.into()) {
        lexer.advance()?;
        lexer.expect(")")?;
        return Ok(Statement::Initial(name, value(lexer)?));
    }
    let is_time = lexer.is_word("t");
    let mut arguments = vec![lexer.name()?];
    if is_time && lexer.eat("+")? {
        if lexer.token != Token::Number(1.into()) {
            return lexer.expected("`1`, as in `x(t+1)=`");
        }
        lexer.advance()?;
        lexer.expect(")")?;
        return Ok(Statement::Equation { name, body: value(lexer)?, discrete: true });
    }
    while lexer.eat(",")? {
        arguments.push(lexer.name()?);
    }
    lexer.expect(")")?;
    Ok(Statement::Function { name, arguments, body: value(lexer)? })
}

/// `= EXPRESSION`, to the end of the statement.
fn value(lexer: &mut Lexer) -> Parsed<Formula> {
    lexer.expect("=")?;
    body(lexer)
}

/// An expression that runs to the end of the statement.
pub(super) fn body(lexer: &mut Lexer) -> Parsed<Formula> {
    let body = formula(lexer)?;
    lexer.finish()?;
    Ok(body)
}
