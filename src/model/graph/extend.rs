//! Adds variables and expressions to a model that has been read.

use super::{Graph, Id, Node};
use crate::arith::exact::abridged;
use crate::error::{Error, Result};
use crate::model::{Model, Tape, find};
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

    /// `root`, with each leaf that `replacement` knows replaced.
    pub(crate) fn substitute(&mut self, root: Id, replacement: impl Fn(Node) -> Option<Id>) -> Id {
        let mut copies: HashMap<Id, Id> = HashMap::new();
        for id in self.reach(&[root]) {
            let node = self.node(id);
            let copy =
                replacement(node).unwrap_or_else(|| self.add(node.map(|operand| copies[&operand])));
            copies.insert(id, copy);
        }
        copies[&root]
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
        Ok((index, self.add_expression(text)?))
    }

    /// Reads `text`, which may use every name of the model's file.
    fn add_expression(&mut self, text: &str) -> Result<Id> {
        let refuse = |cause: &str| Error::options(format!("in `{}`: {cause}", abridged(text)));
        if text.contains(|c: char| c.is_control() || "#\\".contains(c)) {
            return refuse("an expression is one line, with no comment");
        }
        let read = match Model::parse(&self.name, &format!("aux term={text}\n{}", self.text)) {
            Err(Error::Model { cause, .. }) => return refuse(&cause),
            read => read?,
        };
        match read.auxiliaries.first() {
            Some(&(_, term)) => Ok(self.graph.import(&read.graph, &[term], |i| i)[0]),
            None => refuse("this is not an expression"),
        }
    }

    /// The Hamiltonian by its name, an `aux` by its title, or any expression.
    pub(crate) fn add_quantity(&mut self, text: &str) -> Result<Id> {
        let titles = self.auxiliaries.iter().map(|(title, id)| (title.as_str(), *id));
        let named =
            self.hamiltonian.map(|energy| (Model::ENERGY, energy)).into_iter().chain(titles);
        let exact = named.clone().find(|&(title, _)| title == text).map(|(_, id)| id);
        let alike =
            named.clone().find(|&(title, _)| title.eq_ignore_ascii_case(text)).map(|(_, id)| id);
        exact.map_or_else(|| self.add_expression(text).or_else(|error| alike.ok_or(error)), Ok)
    }

    /// The name of a Hamiltonian.
    pub(crate) const ENERGY: &str = "H";

    /// A tape whose residual on any curve is minus `quantities`, of which there are no more than variables.
    fn levels(&self, quantities: &[Id]) -> Tape {
        let mut model = self.clone();
        let mut roots = quantities.to_vec();
        roots.resize(self.variables.len(), model.graph.number(0));
        Tape { moving: 0, ..model.lower(&roots) }
    }

    /// A tape whose residual is that of the algebraic equations.
    pub(crate) fn constraints(&self) -> Tape {
        self.levels(&self.field[self.field.len() - self.algebraic..])
    }

    /// One whose residual is that of the differential equations alone.
    pub(crate) fn differential(&self) -> Tape {
        let moving = self.field.len() - self.algebraic;
        if self.algebraic == 0 {
            self.tape()
        } else {
            Tape { moving, ..self.levels(&self.field[..moving]) }
        }
    }

    /// One whose residual is how far `quantity` is from its value at (t, y).
    pub(crate) fn drift(&self, quantity: Id, t: f64, y: &[f64]) -> Tape {
        let mut model = self.clone();
        let exact = |&x: &f64| model.graph.number(rug::Rational::from_f64(x).unwrap_or_default());
        let point: Vec<Id> = std::iter::once(&t).chain(y).map(exact).collect();
        let first = model.graph.substitute(quantity, |node| match node {
            Node::Time => Some(point[0]),
            Node::Variable(i) => Some(point[i + 1]),
            _ => None,
        });
        let change = model.graph.binary(super::Binary::Sub, quantity, first);
        model.levels(&[change])
    }
}
