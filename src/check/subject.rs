//! Confirms that a certificate is about a user's own equations and rows.

use crate::arith::Smooth;
use crate::arith::exact::shortest;
use crate::certificate::{Checked, refuse};
use crate::files::npy::Array;
use crate::model::Model;
use crate::model::graph::{Binary, Graph, Id, Node, Unary};
use indexmap::IndexSet;
use std::collections::{BTreeSet, HashMap};

/// The rows that are read at a time.
const BLOCK: usize = 4096;
/// The most text of an equation that a refusal quotes, and the most of its parameters.
const QUOTED: usize = 300;
const QUOTED_VALUES: usize = 8;

/// The points that a confirmed claim speaks of.
pub(crate) enum Points {
    None,
    /// A curve through these rows, which may have more of them than the trajectory had.
    Curve {
        t: Array,
        y: Array,
    },
    /// The first `count` rows that are marked as `given`; without marks, of all rows.
    Marked {
        t: Array,
        y: Array,
        given: Option<Array>,
        count: usize,
    },
    /// The same rows, in a claim that a run strays: that stays so however the run goes on.
    Prefix {
        t: Array,
        y: Array,
        given: Array,
        count: usize,
    },
    /// The iterates of a map, which are not numbered.
    Iterates {
        y: Array,
    },
}

/// When two expressions count as one.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Likeness {
    /// A parameter is its value, and the operands of a sum or a product may be swapped. That
    /// changes no result, not even a rounded one.
    ByValue,
    /// Neither is allowed, since both change which stochastic roundings are shared.
    AsWritten,
}

/// Confirms that two models have the same equations, with the same values in place of parameters.
/// Returns, for each variable of the `certified` model, its place in the user's.
pub(crate) fn same_equations(
    certified: &Model,
    own: &Model,
    likeness: Likeness,
) -> Checked<Vec<usize>> {
    let places: HashMap<&String, usize> = own.variables().iter().zip(0..).collect();
    let places: Option<Vec<usize>> =
        certified.variables().iter().map(|name| places.get(name).copied()).collect();
    let Some(places) = places.filter(|places| places.len() == own.variables().len()) else {
        return refuse("it is about another model: the variables differ");
    };
    if certified.is_map() != own.is_map() {
        return refuse("it is about another model: one is a map, and the other a flow");
    }
    let mut common = Common { likeness, graph: Graph::default(), values: IndexSet::new() };
    let first_unknown = places.len() - own.algebraic;
    let is_alike = certified.algebraic == own.algebraic
        && (first_unknown..places.len()).all(|i| places[i] >= first_unknown);
    if !is_alike || common.events(certified, |i| places[i]) != common.events(own, |i| i) {
        return refuse("it is about another model: the events or the algebraic unknowns differ");
    }
    let (theirs, ours) = (
        common.copy(certified, &certified.field, |i| places[i]),
        common.copy(own, &own.field, |i| i),
    );
    let Some(i) = (0..places.len()).find(|&i| theirs[i] != ours[places[i]]) else {
        return Ok(places);
    };
    let own_values: HashMap<String, String> = own.parameters().into_iter().collect();
    for (name, value) in certified.parameters() {
        if let Some(other) = own_values.get(&name).filter(|&other| *other != value) {
            return refuse(format!("it is about {name} = {value}, but the model has {other}"));
        }
    }
    refuse(format!(
        "it is about {} as the equation of {}, but the model has {}",
        quoted(certified, i),
        certified.printed_variables()[i],
        quoted(own, places[i])
    ))
}

/// Equation `i`, with the values of its parameters.
fn quoted(model: &Model, i: usize) -> String {
    let (names, values) = (model.printed_parameters(), model.parameters());
    let value = |id: Id| match model.graph.node(id) {
        Node::Parameter(index) => Some(format!("{} = {}", names[index], values[index].1)),
        _ => None,
    };
    let used = model.graph.reach(&model.field[i..=i]).into_iter().filter_map(value);
    let used = used.take(QUOTED_VALUES).collect::<Vec<_>>().join(", ");
    let equation = model.expression(model.field[i], QUOTED);
    if used.is_empty() { format!("`{equation}`") } else { format!("`{equation}` with {used}") }
}

type CommonEvent = (bool, Id, BTreeSet<(usize, Id)>);

/// One graph for the expressions of two models, where those that are written alike are one node.
struct Common {
    likeness: Likeness,
    graph: Graph,
    /// The parameters that are not replaced by a number.
    values: IndexSet<String>,
}

impl Common {
    /// Each event's direction, its guard, and what it sets.
    fn events(&mut self, model: &Model, place: impl Fn(usize) -> usize) -> BTreeSet<CommonEvent> {
        let mut events = BTreeSet::new();
        for event in &model.events {
            let (variables, values): (Vec<usize>, Vec<Id>) = event.resets.iter().copied().unzip();
            let resets =
                variables.into_iter().map(&place).zip(self.copy(model, &values, &place)).collect();
            events.insert((event.is_rising, self.copy(model, &[event.guard], &place)[0], resets));
        }
        events
    }

    fn copy(&mut self, model: &Model, roots: &[Id], place: impl Fn(usize) -> usize) -> Vec<Id> {
        let (parameters, continued) = (model.parameters(), model.lower(roots).continued);
        let mut copies: HashMap<Id, Id> = HashMap::new();
        for id in model.graph.reach(roots) {
            let copy = match model.graph.node(id).map(|operand| copies[&operand]) {
                Node::Number(index) => self.graph.number(model.graph.value(index)),
                Node::Variable(index) => self.graph.add(Node::Variable(place(index))),
                Node::Parameter(index) if self.likeness == Likeness::AsWritten => {
                    let (name, value) = &parameters[index];
                    self.graph
                        .add(Node::Parameter(self.values.insert_full(format!("{name}={value}")).0))
                }
                node if self.likeness == Likeness::AsWritten => self.graph.add(node),
                Node::Parameter(index) => self.parameter(&parameters[index].1),
                Node::Binary(op @ (Binary::Add | Binary::Mul), a, b) => {
                    self.graph.binary(op, a.min(b), a.max(b))
                }
                Node::Unary(Unary::Neg, a)
                    if let Some(value) = self.graph.as_number(a).filter(|x| **x != 0) =>
                {
                    self.graph.number(-value.clone())
                }
                node => self.graph.add(node),
            };
            // A quotient that takes its limit is another function than one that does not.
            let mark = Node::Unary(Unary::Smooth(Smooth::Exprel), copy);
            copies.insert(id, if continued.contains(&id) { self.graph.add(mark) } else { copy });
        }
        roots.iter().map(|id| copies[id]).collect()
    }

    fn parameter(&mut self, value: &str) -> Id {
        match crate::arith::exact::parse(value) {
            Ok(rational) => self.graph.number(rational),
            Err(_) => self.graph.add(Node::Parameter(self.values.insert_full(value.to_owned()).0)),
        }
    }
}

/// Reads the rows of an array one after another.
pub(super) struct Rows<'a> {
    array: &'a Array,
    block: Vec<f64>,
}

impl<'a> Rows<'a> {
    pub(super) fn new(array: &'a Array) -> Self {
        Rows { array, block: Vec::new() }
    }

    /// Row `k`, after all earlier ones have been asked for.
    pub(super) fn row(&mut self, k: usize) -> Checked<&[f64]> {
        if k.is_multiple_of(BLOCK) {
            self.block = self.array.rows(k, BLOCK.min(self.array.shape[0] - k))?;
        }
        let width: usize = self.array.shape[1..].iter().product();
        Ok(&self.block[k % BLOCK * width..][..width])
    }
}

impl Points {
    /// Confirms that these are the rows (`t`, `y`), from the first to the last, double for double.
    /// Variable i of the certificate is column `places[i]` of `y`. A prefix may be just the first of
    /// them, so it returns their number.
    pub(crate) fn same_rows(&self, t: &Array, y: &Array, places: &[usize]) -> Checked<usize> {
        let (times, states, marks) = match self {
            Points::None => return refuse("it claims nothing about any trajectory"),
            Points::Curve { t, y } => (t, y, None),
            Points::Marked { t, y, given, .. } => (t, y, given.as_ref()),
            Points::Prefix { t, y, given, .. } => (t, y, Some(given)),
            Points::Iterates { y } if y.shape[0] == t.shape[0] => (t, y, None),
            Points::Iterates { .. } => return refuse("it is about another number of iterates"),
        };
        let (count, rows) = (times.shape[0], t.shape[0]);
        let [mut times, mut states, mut t, mut y] = [times, states, t, y].map(Rows::new);
        let mut marks = marks.map(Rows::new);
        // The trajectory's rows that have been found, and the last of them.
        let (mut found, mut last) = (0, (f64::NAN, Vec::new()));
        for k in 0..count {
            if matches!(*self, Points::Marked { count, .. } | Points::Prefix { count, .. } if count == found)
            {
                break;
            }
            let (time, state) = (times.row(k)?[0], states.row(k)?);
            if marks.as_mut().map(|marks| marks.row(k)).transpose()? == Some(&[0.0]) {
                continue;
            }
            // Two stretches share the row at which they meet.
            let row = if last.0 == time && last.1 == state { found - 1 } else { found };
            if row == rows {
                return refuse("it goes on past the trajectory's last row");
            }
            let own_time = t.row(row)?[0];
            if own_time != time && matches!(self, Points::Curve { .. }) && k > 0 {
                continue;
            }
            let own = y.row(row)?;
            if own_time != time || state.iter().zip(places).any(|(x, &place)| *x != own[place]) {
                return refuse(missing(row, own_time));
            }
            (found, last) = (row + 1, (time, state.to_vec()));
        }
        let is_enough = found == rows || matches!(self, Points::Prefix { .. });
        if is_enough { Ok(found) } else { refuse(missing(found, t.row(found)?[0])) }
    }
}

fn missing(row: usize, time: f64) -> String {
    let (row, time) = (row + 1, shortest(time));
    format!(
        "it is not about the whole trajectory: row {row}, at t = {time}, is not among its points"
    )
}
