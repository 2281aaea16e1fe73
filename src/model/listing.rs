//! A whole model in print: text that reads back as the same equations, with names that cannot be
//! taken for one another.

use super::formula::MAX_DEPTH;
use super::graph::{Id, Node};
use super::print::Printer;
use super::{Event, Model};
use std::collections::HashMap;

/// A longer expression has its repeated parts named.
const LONG: usize = 2000;
/// A repeated part is worth a name from this length on.
const WORTH_A_NAME: usize = 40;
/// About the text that an operation adds to that of its operands.
const OPERATION_LENGTH: usize = 3;

/// The expressions of a model, with names for the parts that are too long or deep to write out.
pub(crate) struct Listing<'a> {
    model: &'a Model,
    printer: Printer<'a>,
    /// The named parts, each after those that it uses.
    parts: Vec<Id>,
}

impl Model {
    pub(crate) fn printed(&self) -> Listing<'_> {
        Listing::new(self, &[&self.field[..], &self.start].concat())
    }

    /// The equations, as a model file would hold them. Intermediates and functions are written
    /// out. Only where that would be very long are some parts named, and defined after the equations.
    pub fn equations(&self) -> Vec<String> {
        Listing::new(self, &self.field).equations()
    }

    /// An expression in full, followed by the parts of it that have names.
    pub(crate) fn whole(&self, id: Id) -> String {
        let (mut printer, parts) = (Printer::new(self), parts_to_name(self, &[id]));
        printer.name_parts(&parts);
        let definitions = parts.iter().map(|&part| format!(", where {}", printer.definition(part)));
        printer.expression(id, usize::MAX) + &definitions.collect::<String>()
    }

    /// The variables as the printed equations spell them: `x[-1]` for the variable `x-1`.
    pub fn printed_variables(&self) -> Vec<String> {
        Printer::new(self).variables
    }

    /// A model file with the present equations, parameters and start, and nothing else.
    ///
    /// ```
    /// let model = orbitcert::Model::parse("decay", "par k=0.5\nr=k*x\nx'=-r\ninit x=1")?;
    /// assert_eq!(model.listing(), "par k = 1/2\nx' = -(k*x)\ninit x = 1\n");
    /// # Ok::<(), orbitcert::Error>(())
    /// ```
    pub fn listing(&self) -> String {
        let listing = self.printed();
        let parameters = listing.parameters().into_iter().map(|line| format!("par {line}"));
        parameters.chain(listing.equations_and_starts()).map(|line| line + "\n").collect()
    }
}

impl<'a> Listing<'a> {
    fn new(model: &'a Model, roots: &[Id]) -> Self {
        let of_events = model
            .events
            .iter()
            .flat_map(|event| event.resets.iter().map(|reset| reset.1).chain([event.guard]));
        let mut parts =
            parts_to_name(model, &roots.iter().copied().chain(of_events).collect::<Vec<_>>());
        for value in model.events.iter().flat_map(|event| overtaken(model, event)) {
            if !parts.contains(&value) {
                parts.push(value);
            }
        }
        let mut printer = Printer::new(model);
        printer.name_parts(&parts);
        Listing { model, printer, parts }
    }

    /// The equations, and then the named parts.
    pub(crate) fn equations(&self) -> Vec<String> {
        let mark = if self.model.discrete { "(t+1)" } else { "'" };
        let sides = self.printer.variables.iter().zip(&self.model.field);
        let mut lines = Vec::new();
        for (index, (name, &id)) in sides.enumerate() {
            if index + self.model.algebraic < self.model.field.len() {
                lines.push(format!("{name}{mark} = {}", self.whole(id)));
            } else {
                lines.extend([format!("0 = {}", self.whole(id)), format!("solve {name}")]);
            }
        }
        lines.extend(self.model.events.iter().map(|event| self.event(event)));
        lines.into_iter().chain(self.parts.iter().map(|&id| self.printer.definition(id))).collect()
    }

    fn event(&self, event: &Event) -> String {
        let assignment =
            |&(i, id): &(usize, Id)| format!("{} = {}", self.printer.variables[i], self.whole(id));
        let assignments: Vec<String> = event.resets.iter().map(assignment).collect();
        let sign = if event.is_rising { 1 } else { -1 };
        format!("global {sign} {{{}}} {{{}}}", self.whole(event.guard), assignments.join("; "))
    }

    /// `name = value` for each parameter.
    pub(crate) fn parameters(&self) -> Vec<String> {
        let pairs = self.printer.parameters.iter().zip(self.model.parameters());
        pairs.map(|(name, (_, value))| format!("{name} = {value}")).collect()
    }

    /// `name = value` for each variable.
    pub(crate) fn starts(&self) -> Vec<String> {
        let pairs = self.printer.variables.iter().zip(&self.model.start);
        pairs.map(|(name, &id)| format!("{name} = {}", self.whole(id))).collect()
    }

    pub(super) fn equations_and_starts(&self) -> Vec<String> {
        let starts = self.starts().into_iter().map(|line| format!("init {line}"));
        self.equations().into_iter().chain(starts).collect()
    }

    pub(crate) fn whole(&self, id: Id) -> String {
        self.printer.expression(id, usize::MAX)
    }
}

/// The new values of an event that use a variable which it has set before. They need names, since
/// only an intermediate keeps the state before the event.
fn overtaken<'a>(model: &'a Model, event: &'a Event) -> impl Iterator<Item = Id> {
    let is_overtaken = |&k: &usize| {
        let is_set = |id: Id| {
            event.resets[..k].iter().any(|&(i, _)| model.graph.node(id) == Node::Variable(i))
        };
        model.graph.reach(&[event.resets[k].1]).into_iter().any(is_set)
    };
    (0..event.resets.len()).filter(is_overtaken).map(|k| event.resets[k].1)
}

/// The parts that keep the text of `roots` in proportion to their graph, and within the parser's
/// limit on nesting.
fn parts_to_name(model: &Model, roots: &[Id]) -> Vec<Id> {
    let (graph, order) = (&model.graph, model.graph.reach(roots));
    let mut uses: HashMap<Id, usize> = HashMap::new();
    for operand in order.iter().flat_map(|&id| graph.node(id).operands()).chain(roots.to_vec()) {
        *uses.entry(operand).or_default() += 1;
    }
    // Names the parts from a `length` on, and returns them with the longest expression left.
    let name_from = |length: usize| {
        let (mut extents, mut named) = (HashMap::<Id, (usize, usize)>::new(), Vec::new());
        for &id in &order {
            let (mut size, mut depth) = (OPERATION_LENGTH, 0);
            for (place, operand) in graph.node(id).operands().enumerate() {
                let nests = !Printer::is_chained(graph, id, place);
                size = size.saturating_add(extents[&operand].0);
                depth = depth.max(extents[&operand].1 + usize::from(nests));
            }
            // A sign and its parenthesis are two levels for the parser.
            let is_named = (uses[&id] > 1 && size > length) || 2 * (depth + 1) >= MAX_DEPTH;
            if is_named {
                named.push(id);
            }
            extents.insert(id, if is_named { (OPERATION_LENGTH, 0) } else { (size, depth) });
        }
        (named, extents.values().map(|&(size, _)| size).max().unwrap_or(0))
    };
    match name_from(usize::MAX) {
        (named, longest) if longest <= 2 * LONG => named,
        _ => name_from(WORTH_A_NAME).0,
    }
}
