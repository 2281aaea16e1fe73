//! Resolves names and expands functions, turning formulas into nodes of a graph.

mod indexed;

use super::Edition;
use super::formula::{Formula, INDEX, Item, MAX_DEPTH};
use super::graph::{BINARY_FUNCTIONS, FMA, Graph, Id, Node, UNARY_FUNCTIONS, Unary};
use super::lex::{NO_COMPLEX, Name, Parsed, flaw, is_imaginary_unit};
use super::names::{Names, choose};
use super::table::Table;
use super::xppaut::{Doubt, Doubts};
use crate::arith::exact::abridged;

/// The most operations that a model may expand to.
pub(super) const MAX_OPERATIONS: usize = 1_000_000;
/// The most arguments that a function may have.
const MAX_ARGUMENTS: usize = 64;
const FOREIGN_FUNCTIONS: [&str; 6] =
    ["besselj", "bessely", "besseli", "besselis", "lgamma", "hom_bcs"];

#[derive(Clone, Copy, Debug)]
pub(super) enum Meaning {
    Node(Node),
    /// An index of `Expander::definitions`.
    Definition(usize),
    Argument(Id),
}

struct Definition<'a> {
    arguments: &'a [Name],
    body: &'a Formula,
    /// The node of a definition with no arguments, once it is known.
    node: Option<Id>,
    expanding: bool,
}

/// A table, with the nodes of its values once they are known.
struct Tabled<'a> {
    table: &'a Table,
    values: Vec<Id>,
    expanding: bool,
}

/// An index of `Expander::definitions`, or of `Expander::tables`.
#[derive(Clone, Copy)]
enum Function {
    Defined(usize),
    Table(usize),
}

#[derive(Default)]
pub(super) struct Expander<'a> {
    pub(super) graph: Graph,
    /// The byte of the text where each node is first written.
    pub(super) offsets: Vec<usize>,
    pub(super) values: Names<Meaning>,
    functions: Names<Function>,
    variables: usize,
    definitions: Vec<Definition<'a>>,
    tables: Vec<Tabled<'a>>,
    parameters: usize,
    operations: usize,
    pub(super) doubts: Doubts,
    pub(super) edition: Edition,
}

impl<'a> Expander<'a> {
    /// Declares a function or, with no arguments, a named value.
    pub(super) fn define(
        &mut self,
        name: &Name,
        arguments: &'a [Name],
        body: &'a Formula,
    ) -> Parsed<()> {
        let index = self.definitions.len();
        self.definitions.push(Definition { arguments, body, node: None, expanding: false });
        if arguments.is_empty() {
            return self.declare(name, Meaning::Definition(index));
        }
        if arguments.len() > MAX_ARGUMENTS {
            return flaw(name.at, format!("a function has at most {MAX_ARGUMENTS} arguments"));
        }
        let mut distinct = Names::default();
        arguments.iter().try_for_each(|argument| distinct.define(argument, ()))?;
        self.functions.define(name, Function::Defined(index))
    }

    pub(super) fn define_table(&mut self, name: &Name, table: &'a Table) -> Parsed<()> {
        self.tables.push(Tabled { table, values: Vec::new(), expanding: false });
        self.functions.define(name, Function::Table(self.tables.len() - 1))
    }

    /// The variable that `name` means, if it means one.
    pub(super) fn variable(&self, name: &Name) -> Parsed<Option<usize>> {
        let variables =
            self.values.alike(&name.text).filter_map(|(spelling, meaning)| match meaning {
                Meaning::Node(Node::Variable(index)) => Some((spelling, index)),
                _ => None,
            });
        choose(&name.text, variables).or_else(|cause| flaw(name.at, cause))
    }

    /// Counts more operations toward the limit.
    fn spend(&mut self, operations: usize, at: usize) -> Parsed<()> {
        self.operations = self.operations.saturating_add(operations);
        if self.operations > MAX_OPERATIONS {
            return flaw(
                at,
                format!("the expressions grow beyond the limit of {MAX_OPERATIONS} operations"),
            );
        }
        Ok(())
    }

    pub(super) fn declare(&mut self, name: &Name, meaning: Meaning) -> Parsed<()> {
        if name.text == "t" {
            return flaw(name.at, "`t` is the time; choose another name");
        }
        self.variables += usize::from(matches!(meaning, Meaning::Node(Node::Variable(_))));
        self.parameters += usize::from(matches!(meaning, Meaning::Node(Node::Parameter(_))));
        self.values.define(name, meaning)
    }

    /// Expands every definition once, in the order written, so that faults in unused ones show,
    /// and a long chain of intermediates needs no depth.
    pub(super) fn expand_definitions(&mut self) -> Parsed<()> {
        let placeholder = self.graph.add(Node::Time);
        for index in 0..self.definitions.len() {
            let Definition { arguments, body, .. } = self.definitions[index];
            // An index may be an argument, and then has no value before the call.
            let is_indexed =
                body.iter().any(|(item, _)| matches!(item, Item::Sum(_) | Item::Shift(_)));
            if arguments.is_empty() || !is_indexed {
                self.call(index, "", &vec![placeholder; arguments.len()], body[0].1, 0)?;
            }
        }
        Ok(())
    }

    pub(super) fn expand(&mut self, formula: &Formula) -> Parsed<Id> {
        self.within(formula, &[], 0)
    }

    /// The names of `scope` hide others.
    pub(super) fn within(
        &mut self,
        formula: &Formula,
        scope: &[(&str, Id)],
        depth: usize,
    ) -> Parsed<Id> {
        let mut stack: Vec<Id> = Vec::new();
        for &(ref item, at) in formula {
            self.spend(1, at)?;
            let count = match item {
                Item::Number(_) | Item::Name(_) => 0,
                Item::Neg | Item::Doubt(_) | Item::Shift(_) => 1,
                Item::Binary(_) | Item::Sum(_) => 2,
                Item::If => 3,
                Item::Call(_, count) => *count,
            };
            let operands = stack.split_off(stack.len() - count);
            let id = match item {
                Item::Number(value) => self.graph.number(value),
                Item::Name(name) => self.value(name, scope, at, depth)?,
                Item::Doubt(doubt) => {
                    self.doubts.insert((at, *doubt));
                    operands[0]
                }
                Item::Sum(_) | Item::Shift(_) if self.edition == Edition::First => {
                    return flaw(at, Edition::LACKS);
                }
                Item::Sum(term) => self.sum(term, &operands, scope, (at, depth))?,
                Item::Shift(name) => self.shifted(name, operands[0], (at, depth))?,
                Item::Neg => self.graph.unary(Unary::Neg, operands[0]),
                Item::Binary(op) => self.graph.binary(*op, operands[0], operands[1]),
                Item::If => self.graph.add(Node::If(operands[0], operands[1], operands[2])),
                Item::Call(name, _) => self.function(name, &operands, at, depth)?,
            };
            self.offsets.resize(self.graph.len(), at);
            stack.push(id);
        }
        Ok(stack[0])
    }

    fn value(&mut self, name: &str, scope: &[(&str, Id)], at: usize, depth: usize) -> Parsed<Id> {
        let arguments = scope.iter().map(|&(spelling, id)| (spelling, Meaning::Argument(id)));
        let built_in = [("t", Node::Time), ("pi", Node::Pi), ("π", Node::Pi)];
        let built_in = built_in.map(|(spelling, node)| (spelling, Meaning::Node(node)));
        let candidates = arguments.chain(self.values.alike(name)).chain(built_in);
        let meaning = choose(name, candidates).or_else(|cause| flaw(at, cause))?;
        if !matches!(meaning, Some(Meaning::Argument(_)))
            && scope.iter().any(|(argument, _)| argument.eq_ignore_ascii_case(name))
        {
            self.doubts.insert((at, Doubt::ArgumentCase));
        }
        match meaning {
            Some(Meaning::Node(node)) => Ok(self.graph.add(node)),
            Some(Meaning::Argument(id)) => Ok(id),
            Some(Meaning::Definition(index)) => self.call(index, name, &[], at, depth),
            None if name == INDEX => {
                flaw(at, "`i'` is the index of a `sum`, and stands in none here")
            }
            None if is_imaginary_unit(name) => flaw(
                at,
                format!(
                    "unknown name `{name}`. If it is the imaginary unit: {NO_COMPLEX}. If not, declare it"
                ),
            ),
            None => {
                let name = abridged(name);
                flaw(at, format!("unknown name `{name}`; declare it, as in `par {name}=1`"))
            }
        }
    }

    fn function(&mut self, name: &str, operands: &[Id], at: usize, depth: usize) -> Parsed<Id> {
        let takes = |count: usize| match operands.len() {
            given if given == count => Ok(()),
            given => flaw(at, format!("`{name}` takes {count} argument(s), but has {given} here")),
        };
        let unary = UNARY_FUNCTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        // The error functions and `fma` came later, so a model's own `Erf` hides them in any spelling.
        let is_later = |&(known, _): &(&str, _)| known.starts_with("erf");
        let is_hidden =
            self.edition == Edition::First || self.functions.alike(name).next().is_some();
        let unary = unary.filter(|function| !(is_later(function) && is_hidden));
        let binary = BINARY_FUNCTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let own = self.functions.alike(name).map(|(spelling, index)| (spelling, Some(index)));
        let built_in = unary.map(|f| f.0).or(binary.map(|f| f.0)).map(|spelling| (spelling, None));
        let own = choose(name, own.chain(built_in)).or_else(|cause| flaw(at, cause))?.flatten();
        match (own, unary, binary) {
            (Some(Function::Table(index)), ..) => {
                takes(1)?;
                self.look_up(index, operands[0], (at, depth))
            }
            (Some(Function::Defined(index)), ..) => {
                takes(self.definitions[index].arguments.len())?;
                self.call(index, name, operands, at, depth)
            }
            (_, Some(&(_, op)), _) => takes(1).map(|()| self.graph.unary(op, operands[0])),
            (.., Some(&(_, op))) => {
                takes(2).map(|()| self.graph.binary(op, operands[0], operands[1]))
            }
            _ if name.eq_ignore_ascii_case(FMA) && !is_hidden => {
                takes(3).map(|()| self.graph.add(Node::Fma(operands[0], operands[1], operands[2])))
            }
            _ if self.values.alike(name).next().is_some() => {
                let advice = "a product needs its `*`, and delays are not supported";
                flaw(at, format!("`{name}` is not a function; {advice}"))
            }
            _ if FOREIGN_FUNCTIONS.iter().any(|known| known.eq_ignore_ascii_case(name)) => {
                flaw(at, format!("XPPAUT's function `{name}` is not supported"))
            }
            _ => flaw(at, format!("unknown function `{}`", abridged(name))),
        }
    }

    fn call(
        &mut self,
        index: usize,
        name: &str,
        operands: &[Id],
        at: usize,
        depth: usize,
    ) -> Parsed<Id> {
        let Definition { arguments, body, node, expanding } = self.definitions[index];
        if let Some(id) = node {
            return Ok(id);
        }
        if expanding {
            return flaw(at, format!("the definition of `{name}` is circular: it needs itself"));
        }
        if depth > MAX_DEPTH {
            return flaw(
                at,
                format!("definitions are nested deeper than the limit of {MAX_DEPTH}"),
            );
        }
        let scope: Vec<_> =
            arguments.iter().map(|a| a.text.as_str()).zip(operands.iter().copied()).collect();
        self.definitions[index].expanding = true;
        let id = self.within(body, &scope, depth + 1)?;
        self.definitions[index].expanding = false;
        self.definitions[index].node = arguments.is_empty().then_some(id);
        Ok(id)
    }
}
