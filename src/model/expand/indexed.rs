//! Writes out sums, shifted names and the calls of tables.

use super::{Expander, Meaning};
use crate::model::formula::{Formula, INDEX, MAX_DEPTH};
use crate::model::graph::{Binary, Id, Node};
use crate::model::lex::{Parsed, flaw};
use crate::model::names::choose;
use crate::model::table::Values;

/// The byte of the text, and the depth of nesting.
type Site = (usize, usize);

impl Expander<'_> {
    /// The value of an index, without its fraction.
    fn whole(&self, id: Id, at: usize) -> Parsed<i64> {
        match self.graph.rational(id).and_then(|value| value.trunc().numer().to_i32()) {
            Some(value) => Ok(value.into()),
            None => flaw(
                at,
                "an index or a bound of a sum must be a fixed number; declare its names by `number`, not `par`",
            ),
        }
    }

    pub(super) fn sum(
        &mut self,
        term: &Formula,
        bounds: &[Id],
        scope: &[(&str, Id)],
        (at, depth): Site,
    ) -> Parsed<Id> {
        if depth > MAX_DEPTH {
            return flaw(at, format!("sums are nested deeper than the limit of {MAX_DEPTH}"));
        }
        let mut sum = None;
        for index in self.whole(bounds[0], at)?..=self.whole(bounds[1], at)? {
            let scope = [&[(INDEX, self.graph.number(index))], scope].concat();
            let value = self.within(term, &scope, depth + 1)?;
            sum = Some(sum.map_or(value, |sum| self.graph.binary(Binary::Add, sum, value)));
        }
        Ok(sum.unwrap_or_else(|| self.graph.number(0)))
    }

    /// The name of the same kind that is declared `places` after `name`.
    pub(super) fn shifted(&mut self, name: &str, places: Id, (at, depth): Site) -> Parsed<Id> {
        let places = self.whole(places, at)? as isize;
        let moved = |index: usize, count: usize| match index.checked_add_signed(places) {
            Some(index) if index < count => Ok(index),
            _ => flaw(at, format!("there is no name of its kind {places} places after `{name}`")),
        };
        let node = match choose(name, self.values.alike(name)).or_else(|cause| flaw(at, cause))? {
            Some(Meaning::Node(Node::Variable(index))) => {
                Node::Variable(moved(index, self.variables)?)
            }
            Some(Meaning::Node(Node::Parameter(index))) => {
                Node::Parameter(moved(index, self.parameters)?)
            }
            Some(Meaning::Definition(index)) => {
                let is_value = |&k: &usize| self.definitions[k].arguments.is_empty();
                let values: Vec<usize> = (0..self.definitions.len()).filter(is_value).collect();
                let place = moved(values.partition_point(|&k| k < index), values.len())?;
                self.spend(values.len() / 64, at)?;
                return self.call(values[place], name, &[], at, depth);
            }
            _ => {
                return flaw(
                    at,
                    "`shift` needs the name of a variable, a parameter or an intermediate",
                );
            }
        };
        Ok(self.graph.add(node))
    }

    pub(super) fn look_up(&mut self, index: usize, x: Id, (at, depth): Site) -> Parsed<Id> {
        if self.tables[index].values.is_empty() {
            self.tables[index].values = self.tabulate(index, (at, depth))?;
        }
        let (before, table) = (self.graph.len(), &self.tables[index]);
        let id = table.table.at(&mut self.graph, &table.values, x);
        let walked = if self.graph.rational(x).is_some() { 0 } else { table.values.len() };
        self.spend(walked.max(self.graph.len() - before), at).map(|()| id)
    }

    fn tabulate(&mut self, index: usize, (at, depth): Site) -> Parsed<Vec<Id>> {
        let table = self.tables[index].table;
        let formula = match &table.values {
            Values::Data(data) => {
                return Ok(data.iter().map(|value| self.graph.number(value)).collect());
            }
            Values::Formula(formula) => formula,
        };
        if std::mem::replace(&mut self.tables[index].expanding, true) || depth > MAX_DEPTH {
            return flaw(at, "this table needs itself, or is nested too deeply");
        }
        let mut values = Vec::new();
        for k in 0..table.knots {
            let knot = self.graph.number(table.knot(k as isize));
            values.push(self.within(formula, &[("t", knot)], depth + 1)?);
        }
        let varies = |&id: &Id| matches!(self.graph.node(id), Node::Time | Node::Variable(_));
        if self.graph.reach(&values).iter().any(varies) {
            return flaw(
                formula[0].1,
                "a table's formula may use its own `t` and parameters, but nothing that varies",
            );
        }
        Ok(values)
    }
}
