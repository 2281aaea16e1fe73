//! Adds variables and expressions to a model that has been read.

use super::{Graph, Id, Node};
use crate::arith::exact::abridged;
use crate::error::{Error, Result};
use crate::model::{Model, find};
use std::collections::HashMap;

impl Graph {
    /// Copies `roots` of `source` into this graph, with `variable(i)` in place of variable i.
    pub(crate) fn import(
        &mut self,
        source: &Graph,
        roots: &[Id],
        variable: impl Fn(usize) -> usize,
    ) -> Vec<Id> {
        let mut copies: HashMap<Id, Id> = HashMap::new();
        for id in source.reach(roots) {
            let copy = match source.node(id) {
                Node::Number(index) => self.number(source.value(index)),
                Node::Variable(index) => self.add(Node::Variable(variable(index))),
                node => self.add(node.map(|operand| copies[&operand])),
            };
            copies.insert(id, copy);
        }
        roots.iter().map(|root| copies[root]).collect()
    }

    /// Whether the time occurs in `roots`.
    pub(crate) fn uses_time(&self, roots: &[Id]) -> bool {
        self.reach(roots).iter().any(|&id| self.node(id) == Node::Time)
    }
}

impl Model {
    /// Declares `count` more variables, which start at zero. The caller adds their equations.
    pub(crate) fn add_variables(&mut self, count: usize) -> Vec<Id> {
        let indices = self.variables.len()..self.variables.len() + count;
        self.variables.extend(indices.clone().map(|index| format!("variable {}", index + 1)));
        self.start.resize(indices.end, self.graph.number(0));
        indices.map(|index| self.graph.add(Node::Variable(index))).collect()
    }

    /// Reads `text`, which may use every name of the model's file, as a term for the equation of
    /// the variable `name`. Returns that variable's index, and the term.
    pub(crate) fn add_term(&mut self, name: &str, text: &str) -> Result<(usize, Id)> {
        let names: Vec<&str> = self.variables.iter().map(String::as_str).collect();
        let index = find(name, &names, "variable")?;
        let refuse = |cause: &str| Error::options(format!("in `{}`: {cause}", abridged(text)));
        if text.contains(|c: char| c.is_control() || "#\\".contains(c)) {
            return refuse("an expression is one line, with no comment");
        }
        let read = match Model::parse(&self.name, &format!("aux term={text}\n{}", self.text)) {
            Err(Error::Model { cause, .. }) => return refuse(&cause),
            read => read?,
        };
        match read.auxiliaries.first() {
            Some(&(_, term)) => Ok((index, self.graph.import(&read.graph, &[term], |i| i)[0])),
            None => refuse("this is not an expression"),
        }
    }
}
