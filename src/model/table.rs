//! Tables: functions that are given by their values at equally spaced knots. A call is written out
//! as a tree of choices between polynomials, so nothing after the parser knows of tables.

use super::formula::{Formula, body};
use super::graph::{Binary, Graph, Id, Node};
use super::lex::{Lexer, Name, Parsed, flaw, word};
use crate::arith::exact;
use rug::Rational;
use std::ops::Range;

/// The most knots of a table.
pub(super) const MAX_KNOTS: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Between {
    Lines,
    Steps,
    Cubics,
}

#[derive(Debug)]
pub(super) enum Values {
    /// Of `t`, which stands for the knot.
    Formula(Formula),
    Data(Vec<Rational>),
}

#[derive(Debug)]
pub(super) struct Table {
    pub(super) knots: usize,
    first: Rational,
    spacing: Rational,
    between: Between,
    pub(super) values: Values,
}

fn number(word: &Name) -> Parsed<Rational> {
    exact::parse(&word.text).or_else(|cause| flaw(word.at, format!("in this table: {cause}")))
}

impl Table {
    /// `NAME % N FIRST LAST FORMULA`, or `NAME = N FIRST LAST VALUE …`.
    pub(super) fn read(
        text: &str,
        span: Range<usize>,
        index: Option<i64>,
    ) -> Parsed<(Name, Table)> {
        let (name, rest) = word(text, span);
        let mut lexer = Lexer::new(text, name.at..rest.start, index)?;
        let name = lexer.name()?;
        lexer.finish()?;
        let (mark, rest) = word(text, rest);
        if !["%", "="].contains(&mark.text.as_str()) {
            let cause = "expected `table NAME % N FIRST LAST FORMULA`. A data file can be named only by a \
                         model that is itself read from a file; other kinds of tables are not supported";
            return flaw(mark.at, cause);
        }
        let (mut count, mut rest) = word(text, rest);
        let between = match count.text.chars().next() {
            Some('i') => Between::Steps,
            Some('s') => Between::Cubics,
            _ => Between::Lines,
        };
        if between != Between::Lines {
            (count, rest) = word(text, count.at + 1..rest.end);
        }
        let Some(knots) = count.text.parse().ok().filter(|knots| (2..=MAX_KNOTS).contains(knots))
        else {
            return flaw(
                count.at,
                format!("a table starts with its number of values, from 2 to {MAX_KNOTS}"),
            );
        };
        let (first, rest) = word(text, rest);
        let (last, rest) = word(text, rest);
        let spacing = (number(&last)? - number(&first)?) / Rational::from(knots - 1);
        if spacing <= 0 {
            return flaw(last.at, "a table's last knot must be above its first");
        }
        let values = match mark.text.as_str() {
            "%" => Values::Formula(body(&mut Lexer::new(text, rest, index)?)?),
            _ => Values::Data(data(text, rest, knots)?),
        };
        Ok((name, Table { knots, first: number(&first)?, spacing, between, values }))
    }

    pub(super) fn knot(&self, index: isize) -> Rational {
        self.spacing.clone() * Rational::from(index) + &self.first
    }

    /// The cells that have their own polynomial. Cell k starts at knot k, and the outer ones go on for ever.
    fn cells(&self) -> Range<isize> {
        let knots = self.knots as isize;
        if self.between == Between::Steps { -2..knots } else { 0..knots - 1 }
    }

    /// The table at `x`, given the nodes of its `values`.
    pub(super) fn at(&self, graph: &mut Graph, values: &[Id], x: Id) -> Id {
        let cells = self.cells();
        let Some(known) = graph.rational(x) else { return self.choice(graph, values, x, cells) };
        let cell = ((known - &self.first) / &self.spacing).floor().to_f64() as isize;
        self.piece(graph, values, x, cell.clamp(cells.start, cells.end - 1))
    }

    fn choice(&self, graph: &mut Graph, values: &[Id], x: Id, cells: Range<isize>) -> Id {
        if cells.len() == 1 {
            return self.piece(graph, values, x, cells.start);
        }
        let middle = cells.start + cells.len() as isize / 2;
        let knot = graph.number(self.knot(middle));
        let is_above = graph.binary(Binary::GreaterOrEqual, x, knot);
        let [below, above] = [cells.start..middle, middle..cells.end]
            .map(|part| self.choice(graph, values, x, part));
        graph.add(Node::If(is_above, above, below))
    }

    /// One cell's polynomial, in Newton's form.
    fn piece(&self, graph: &mut Graph, values: &[Id], x: Id, cell: isize) -> Id {
        let last = self.knots as isize - 2;
        let knots = match self.between {
            Between::Steps if (-1..=last).contains(&cell) => cell.max(0)..=cell.max(0),
            Between::Cubics if 0 < cell && cell < last => cell - 1..=cell + 2,
            _ => cell.clamp(0, last)..=cell.clamp(0, last) + 1,
        };
        let mut differences = values[*knots.start() as usize..=*knots.end() as usize].to_vec();
        for order in 1..differences.len() {
            let width = graph.number(self.spacing.clone() * Rational::from(order));
            for k in (order..differences.len()).rev() {
                let change = graph.binary(Binary::Sub, differences[k], differences[k - 1]);
                differences[k] = graph.binary(Binary::Div, change, width);
            }
        }
        let mut sum = differences[differences.len() - 1];
        for (k, &difference) in differences.iter().enumerate().rev().skip(1) {
            let knot = graph.number(self.knot(knots.start() + k as isize));
            let offset = graph.binary(Binary::Sub, x, knot);
            let product = graph.binary(Binary::Mul, offset, sum);
            sum = graph.binary(Binary::Add, difference, product);
        }
        sum
    }
}

fn data(text: &str, mut span: Range<usize>, count: usize) -> Parsed<Vec<Rational>> {
    let (mut values, start) = (Vec::new(), span.start);
    while !text[span.clone()].trim().is_empty() && values.len() <= count {
        let (value, rest) = word(text, span);
        values.push(number(&value)?);
        span = rest;
    }
    match values.len() {
        found if found > count => {
            flaw(start, format!("this table has more than its {count} values"))
        }
        found if found < count => {
            flaw(start, format!("this table has {found} values, and should have {count}"))
        }
        _ => Ok(values),
    }
}
