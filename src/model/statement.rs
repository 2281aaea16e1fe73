//! Sorts the lines of a model file into declarations.

use super::Edition;
use super::events::{self, Written};
use super::formula::{Formula, Item, body, formula};
use super::lex::{Lexer, Name, Parsed, Token, flaw};
use super::lines::{Indices, Keyword, keyword, repeats, spans};
use super::table::Table;
use super::xppaut::{self, Doubt, Doubts};
use std::collections::HashSet;
use std::ops::Range;

/// The most text that a model may stand for once its `[a..b]` lines are repeated.
pub(super) const MAX_TEXT: usize = 4 << 20;

/// When XPPAUT works out a named value. We always do so where it is used.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Renewal {
    /// An intermediate: at each evaluation, in the order written.
    Always,
    /// A `number`, or a name marked with `!`.
    Once,
}

#[derive(Debug)]
pub(super) enum Statement {
    /// `x' = …`, `dx/dt = …`, or with `discrete`, `x(t+1) = …`.
    Equation {
        name: Name,
        body: Formula,
        discrete: bool,
    },
    Definition(Name, Formula, Renewal),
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
    Event(Written),
    Table(Name, Table),
    /// `0 = …`.
    Constraint(usize, Formula),
    /// `solve z = guess`.
    Unknown(Name, Formula),
    /// A column that `only` names.
    Column(String),
    /// `@ key=value`, with the key in lower case.
    Setting {
        key: String,
        value: Name,
        /// Whether it is spaced in a way that XPPAUT does not take.
        is_askew: bool,
    },
}

pub(super) fn statements(text: &str, edition: Edition) -> Parsed<(Vec<Statement>, Doubts)> {
    let (statements, doubts, array_starts) = Default::default();
    let mut reader = Reader { text, edition, statements, doubts, array_starts, budget: MAX_TEXT };
    let mut spans = spans(text, edition)?;
    let is_done = |span: &Range<usize>| {
        keyword(&text[span.clone()], edition).is_some_and(|(keyword, _)| keyword == Keyword::Done)
    };
    spans.truncate(spans.iter().position(is_done).unwrap_or(spans.len()));
    xppaut::doubt_comments(text, spans.last().map_or(0, |last| last.end), &mut reader.doubts);
    let is_mark = |span: &Range<usize>| text[span.clone()].starts_with('%');
    for part in spans.chunk_by(|_, next| !is_mark(next)) {
        let (mark, lines) = part.split_at(usize::from(is_mark(&part[0])));
        let block = mark.first().map(|mark| reader.indices(mark)).transpose()?;
        reader.lines(lines, block.flatten())?;
    }
    Ok((reader.statements, reader.doubts))
}

struct Reader<'a> {
    text: &'a str,
    edition: Edition,
    statements: Vec<Statement>,
    doubts: Doubts,
    /// The variables, in lower case, that have a start of the form `x[a..b](0)=`.
    array_starts: HashSet<String>,
    /// The text that may still be read.
    budget: usize,
}

impl Reader<'_> {
    fn indices(&self, span: &Range<usize>) -> Parsed<Option<Indices>> {
        repeats(&self.text[span.clone()], span.start, self.edition)
    }

    /// The lines between two `%` marks. A `block` is repeated as a whole, apart from its options and
    /// its lines that have a range of their own; in the first edition, line by line.
    fn lines(&mut self, spans: &[Range<usize>], block: Option<Indices>) -> Parsed<()> {
        let mut repeated = Vec::new();
        for span in spans {
            if self.text[span.clone()].starts_with('@') {
                self.settings(span.start + 1..span.end)?;
                continue;
            }
            self.doubt_subscripts(span);
            match (self.indices(span)?, block) {
                (None, None) => self.statement(span.clone(), None)?,
                (None, Some(block)) if self.edition > Edition::First => {
                    self.statement(span.clone(), Some(block.first))?;
                    repeated.push(span);
                }
                (Some(indices), _) | (None, Some(indices)) => {
                    indices.iter().try_for_each(|j| self.statement(span.clone(), Some(j)))?;
                }
            }
        }
        let Some(block) = block.filter(|_| !repeated.is_empty()) else { return Ok(()) };
        for j in block.iter().skip(1) {
            repeated.iter().try_for_each(|&span| self.statement(span.clone(), Some(j)))?;
        }
        Ok(())
    }

    fn doubt_subscripts(&mut self, span: &Range<usize>) {
        let subscripts = self.text[span.clone()].split('[').skip(1);
        let mut insides = subscripts.filter_map(|part| part.split(']').next());
        if insides.any(|inside| !xppaut::is_plain_subscript(&inside.replace(' ', ""))) {
            self.doubts.insert((span.start, Doubt::SubscriptForm));
        }
    }

    /// `EXPRESSION` after an `=` at `equals`, of which XPPAUT reads only a leading number.
    fn number(&mut self, lexer: &mut Lexer, equals: usize) -> Parsed<Formula> {
        let value = formula(lexer)?;
        let is_subscript = value.len() == 1 && lexer.passed_since(equals + 1).starts_with('[');
        if !is_subscript && !xppaut::is_plain_number(lexer.passed_since(equals + 1)) {
            self.doubts.insert((equals, Doubt::ValueCut));
        }
        Ok(value)
    }

    fn push(&mut self, statement: Statement) {
        if let Statement::Initial(name, _) = &statement
            && self.array_starts.contains(&name.text.to_lowercase())
        {
            self.doubts.insert((name.at, Doubt::ArrayStart));
        }
        self.statements.push(statement);
    }

    fn statement(&mut self, span: Range<usize>, index: Option<i64>) -> Parsed<()> {
        let Some(budget) = self.budget.checked_sub(span.len()) else {
            let cause = format!("the model expands beyond the limit of {} MB", MAX_TEXT >> 20);
            return flaw(span.start, cause);
        };
        self.budget = budget;
        let line = &self.text[span.clone()];
        let Some((keyword, length)) = keyword(line, self.edition) else {
            if line.contains("int{") || line.contains("int[") && line.contains('{') {
                return flaw(span.start, "Volterra integrals (`int{…}`) are not supported");
            }
            return self.assignment(Lexer::new(self.text, span, index)?, index.is_some());
        };
        let rest = span.start + length..span.end;
        let is_list = matches!(keyword, Keyword::Parameter | Keyword::Initial | Keyword::Number);
        if is_list && (line[length..].starts_with('\t') || line.contains(';')) {
            self.doubts.insert((span.start, Doubt::Spacing));
        }
        let lexer = || Lexer::new(self.text, rest.clone(), index);
        match keyword {
            Keyword::Parameter => self.list(lexer()?, Statement::Parameter),
            Keyword::Initial => self.list(lexer()?, Statement::Initial),
            Keyword::Number => {
                self.list(lexer()?, |name, value| Statement::Definition(name, value, Renewal::Once))
            }
            Keyword::Event | Keyword::Table | Keyword::Unknown
                if self.edition == Edition::First =>
            {
                flaw(span.start, Edition::LACKS)
            }
            Keyword::Unknown => self.list(lexer()?, Statement::Unknown),
            Keyword::Event => {
                self.statements.push(Statement::Event(events::read(self.text, rest, index)?));
                Ok(())
            }
            Keyword::Table => {
                let (name, table) = Table::read(self.text, rest, index)?;
                self.statements.push(Statement::Table(name, table));
                Ok(())
            }
            Keyword::Auxiliary => self.auxiliary(rest, index),
            Keyword::Pairs => self.pairs(lexer()?),
            Keyword::Hamiltonian => {
                let body = body(&mut lexer()?)?;
                self.statements.push(Statement::Hamiltonian(span.start, body));
                Ok(())
            }
            Keyword::Refused(feature) => flaw(span.start, format!("{feature} are not supported")),
            Keyword::Only => {
                self.columns(rest, index);
                Ok(())
            }
            Keyword::Done | Keyword::Boundary | Keyword::Ignored => Ok(()),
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
            let (equals, is_bare) = (lexer.at, !lexer.eat("=")?);
            let value = if is_bare { zero } else { self.number(&mut lexer, equals)? };
            self.push(make(name, value));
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

    /// The names after `only`. They may be titles of `aux`, which hold any character.
    fn columns(&mut self, span: Range<usize>, index: Option<i64>) {
        let words = self.text[span].split([',', ' ', '\t']).filter(|word| !word.is_empty());
        for word in words {
            let lexer = word.contains('[').then(|| Lexer::new(word, 0..word.len(), index));
            let name = lexer.and_then(|lexer| lexer.ok()?.name().ok());
            self.statements.push(Statement::Column(name.map_or(word.to_owned(), |name| name.text)));
        }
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
    fn assignment(&mut self, mut lexer: Lexer, is_repeated: bool) -> Parsed<()> {
        if lexer.token == Token::Number(0.into()) {
            if self.edition == Edition::First {
                return flaw(lexer.at, Edition::LACKS);
            }
            let at = lexer.at;
            lexer.advance()?;
            self.statements.push(Statement::Constraint(at, value(&mut lexer)?));
            return Ok(());
        }
        let renewal = if lexer.eat("!")? { Renewal::Once } else { Renewal::Always };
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
            Statement::Definition(name, value(&mut lexer)?, renewal)
        } else {
            let word = crate::arith::exact::abridged(&name.text);
            return flaw(
                name.at,
                format!("`{word}` is not a keyword, and no `=` or `'` follows it"),
            );
        };
        match &statement {
            Statement::Initial(name, _) if is_repeated => {
                self.array_starts.insert(name.text.to_lowercase());
                self.statements.push(statement);
            }
            Statement::Initial(name, _) => {
                let (left, value) = lexer.passed_since(name.at).split_once('=').unwrap_or_default();
                if left.contains(" (") {
                    self.doubts.insert((name.at, Doubt::Spacing));
                }
                if !xppaut::is_plain_number(value.trim()) {
                    self.doubts.insert((name.at, Doubt::ValueCut));
                }
                self.push(statement);
            }
            _ => self.push(statement),
        }
        Ok(())
    }

    /// `key=value`, parted by commas or blanks. Values are read only for the keys that matter.
    fn settings(&mut self, span: Range<usize>) -> Parsed<()> {
        let is_gap = |c: char| c.is_whitespace() || c == ',' || c == '\\' || c == ';';
        let mut rest = &self.text[span.clone()];
        let is_indented = self.text[..span.start - 1].ends_with([' ', '\t']);
        let is_line_askew = is_indented || !rest.starts_with(' ') || rest.contains(['\t', ';']);
        while let Some((key, after)) = rest.split_once('=') {
            if key.trim_start_matches(',').starts_with(|c: char| c.is_ascii_digit()) {
                return flaw(
                    span.end - rest.len(),
                    "unexpected `,`; a decimal point is written `.`",
                );
            }
            let is_askew = is_line_askew || key.ends_with(' ') || after.starts_with(' ');
            let after = after.trim_start();
            let (text, at) = (after.split(is_gap).next().unwrap_or(""), span.end - after.len());
            let key = key.trim_end().rsplit(is_gap).next().unwrap_or("").to_lowercase();
            let value = Name { text: text.to_owned(), at };
            self.statements.push(Statement::Setting { key, value, is_askew });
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
