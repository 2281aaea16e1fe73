//! A model's start, and ranges of starts and parameters. See `proofs/sets.md`.

use super::graph::{Binary, Id, Node};
use super::{Model, Program, find};
use crate::arith::{Big, Number, Real};
use crate::error::{Error, Result};
use rug::Rational;
use serde::{Deserialize, Serialize};

/// The ends of a range are enclosed with so many bits.
const BITS: u32 = 1200;
pub(crate) const MAX_RANGES: usize = 64;

/// Encloses every start that is meant; and each component exactly, if it is one rational.
#[derive(Clone)]
pub(crate) struct Start {
    pub(crate) values: Vec<Big>,
    pub(crate) exact: Vec<Option<Rational>>,
}

/// Every value from `lower` to `upper`, for a variable's start or for a parameter. The ends are
/// exact, and are written as for [`Model::set_parameter`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ValueRange {
    /// The variable or the parameter.
    pub name: String,
    /// Which of the two it is.
    pub is_parameter: bool,
    /// The least value.
    pub lower: String,
    /// The greatest.
    pub upper: String,
}

impl ValueRange {
    /// For the start of a variable.
    pub fn of_start(name: &str, lower: &str, upper: &str) -> ValueRange {
        let [name, lower, upper] = [name, lower, upper].map(str::to_owned);
        ValueRange { name, is_parameter: false, lower, upper }
    }

    /// For a parameter.
    pub fn of_parameter(name: &str, lower: &str, upper: &str) -> ValueRange {
        ValueRange { is_parameter: true, ..ValueRange::of_start(name, lower, upper) }
    }
}

impl std::fmt::Display for ValueRange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let which = if self.is_parameter { "any" } else { "any start of" };
        write!(f, "{which} {} between {} and {}", self.name, self.lower.trim(), self.upper.trim())
    }
}

/// A model with one more variable for each range, which never changes.
pub(crate) struct Ranged {
    /// It starts in the middle of the ranges.
    pub(crate) model: Model,
    /// The map that takes the values of those variables to the whole start.
    pub(crate) start: Program,
    /// For each range: the index of its variable or parameter, and its ends as they are written and enclosed.
    pub(crate) ranges: Vec<(usize, [Id; 2], [Big; 2])>,
}

impl Model {
    pub(crate) fn start(&self, like: &Big) -> Start {
        let tape = self.lower(&self.start);
        let exact = (0..self.start.len()).map(|i| tape.exact_output(i).cloned()).collect();
        Start { values: self.exact_start(like), exact }
    }

    pub(crate) fn ranged(&self, ranges: &[ValueRange]) -> Result<Ranged> {
        self.require_explicit("a range")?;
        if !(1..=MAX_RANGES).contains(&ranges.len()) {
            return Error::options(format!("there may be from 1 to {MAX_RANGES} ranges"));
        }
        let (mut model, mut resolved) = (self.clone(), Vec::new());
        let mut parameters = vec![None; self.parameters.len()];
        let (added, mut is_ranged) =
            (model.add_variables(ranges.len()), vec![false; self.start.len()]);
        for (index, (range, &variable)) in (self.start.len()..).zip(ranges.iter().zip(&added)) {
            let (place, ids, ends) = model.resolve(self, range)?;
            let is_repeated = match range.is_parameter {
                true => parameters[place].replace(variable).is_some(),
                false => std::mem::replace(&mut is_ranged[place], true),
            };
            let faults = [
                (is_repeated, "is given two ranges"),
                (!ends.iter().all(Big::is_bounded), "needs a range with finite ends"),
                (ends[1].minus(&ends[0]).hi() < 0.0, "needs a range whose lower end comes first"),
            ];
            if let Some((_, fault)) = faults.into_iter().find(|fault| fault.0) {
                return Error::options(format!("`{}` {fault}", range.name));
            }
            if !range.is_parameter {
                model.start[place] = variable;
            }
            model.variables[index] =
                format!("{}{}", range.name, if range.is_parameter { "" } else { "_0" });
            model.start[index] = variable;
            model.field.push(if self.is_map() { variable } else { model.graph.number(0) });
            resolved.push((place, ids, ends));
        }
        let ranging = |node| if let Node::Parameter(i) = node { parameters[i] } else { None };
        model.replace(ranging);
        let stated = Vec::from_iter(
            self.continued().into_iter().map(|id| model.graph.substitute(id, ranging)),
        );
        let mut continued =
            model.continued().into_iter().chain(model.lower(&model.start).continued);
        if let Some(id) = continued.find(|id| !stated.contains(id)) {
            return Error::options(format!(
                "with a range, {} would be taken by its limit where it is 0/0, and without one it is not; give the quotient itself a range",
                model.term(id)
            ));
        }
        let start = Program::new(model.lower(&model.start)).map_err(Error::Options)?;
        let mut middle = |(_, _, [lower, upper]): &(usize, [Id; 2], [Big; 2])| {
            model.graph.number(Rational::from_f64(lower.hull(upper).nearest()).unwrap_or_default())
        };
        let middles = Vec::from_iter(resolved.iter().map(&mut middle));
        let at_middle = |node| {
            if let Node::Variable(i) = node { Some(middles[i - self.start.len()]) } else { None }
        };
        model.start = model
            .start
            .clone()
            .into_iter()
            .map(|id| model.graph.substitute(id, at_middle))
            .collect();
        Ok(Ranged { model, start, ranges: resolved })
    }

    /// The quotients of the field and the events that are taken by their limit.
    pub(crate) fn continued(&self) -> Vec<Id> {
        let of_events = self
            .events
            .iter()
            .flat_map(|event| event.resets.iter().map(|reset| reset.1).chain([event.guard]));
        self.lower(&self.field.iter().copied().chain(of_events).collect::<Vec<_>>()).continued
    }

    /// Gives a parameter that has a `range` this `value`, if that is proved to lie in it.
    pub(crate) fn set_within(&mut self, range: &ValueRange, value: &str) -> Result<bool> {
        let (place, [lower, upper], _) = self.resolve(&self.clone(), range)?;
        let value = self.constant(&range.name, value)?;
        self.parameters[place].value = value;
        let gaps = [(value, lower), (upper, value)].into_iter().filter(|(a, b)| a != b);
        let gaps = Vec::from_iter(gaps.map(|(a, b)| self.graph.binary(Binary::Sub, a, b)));
        let tape = self.lower(&gaps);
        let values = tape.constants(&Big::zero(BITS));
        Ok(tape.outputs.iter().all(|&slot| values[slot].lo() >= 0.0))
    }

    fn resolve(
        &mut self,
        original: &Model,
        range: &ValueRange,
    ) -> Result<(usize, [Id; 2], [Big; 2])> {
        let (names, kind): (Vec<&str>, _) = match range.is_parameter {
            true => (original.parameters.iter().map(|p| p.name.as_str()).collect(), "parameter"),
            false => (original.variables.iter().map(String::as_str).collect(), "variable"),
        };
        let place = find(&range.name, &names, kind)?;
        let ids =
            [self.constant(&range.name, &range.lower)?, self.constant(&range.name, &range.upper)?];
        let tape = self.lower(&ids);
        let values = tape.constants(&Big::zero(BITS));
        Ok((place, ids, [0, 1].map(|end| values[tape.outputs[end]].clone())))
    }

    /// Replaces leaves in the field, the start and the events.
    fn replace(&mut self, replacement: impl Fn(Node) -> Option<Id> + Copy) {
        let of_events = self.events.iter_mut().flat_map(|event| {
            event.resets.iter_mut().map(|reset| &mut reset.1).chain([&mut event.guard])
        });
        for id in self.field.iter_mut().chain(&mut self.start).chain(of_events) {
            *id = self.graph.substitute(*id, replacement);
        }
    }
}
