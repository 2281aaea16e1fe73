//! Assembles a model from its statements.

use super::expand::{Expander, Meaning};
use super::formula::body;
use super::formula::{Formula, Item};
use super::graph::{Id, Node};
use super::lex::{Lexer, Name, Parsed, flaw};
use super::statement::{Renewal, Statement, statements};
use super::xppaut::{Doubt, Doubts};
use super::{Edition, Model, Parameter, Settings, events, hamiltonian};
use crate::arith::exact;
use std::collections::HashSet;

/// The most variables that a model may have.
pub(crate) const MAX_DIMENSION: usize = 10_000;
const MAX_EVENTS: usize = 1000;

/// `None` for a file with no equations.
pub(super) fn build(edition: Edition, name: &str, text: &str) -> Parsed<Option<Model>> {
    let (statements, mut doubts) = statements(text, edition)?;
    let mut expander = Expander::default();
    expander.edition = edition;
    let (variables, parameters) = declare(&statements, &mut expander)?;
    if variables.is_empty() {
        return Ok(None);
    }
    expander.expand_definitions()?;
    let settings = Settings::read(&statements, &mut doubts)?;
    let zero = expander.graph.number(0);
    let mut model = Model {
        name: name.to_owned(),
        text: text.to_owned(),
        graph: Default::default(),
        offsets: Vec::new(),
        variables: variables.iter().map(|name| name.text.clone()).collect(),
        field: Vec::new(),
        start: vec![zero; variables.len()],
        parameters: Vec::new(),
        auxiliaries: Vec::new(),
        hamiltonian: None,
        events: Vec::new(),
        algebraic: 0,
        warnings: Vec::new(),
        discrete: is_discrete(&statements, &settings)?,
        settings,
    };
    for (name, value) in parameters {
        model
            .parameters
            .push(Parameter { name: name.text.clone(), value: expander.expand(value)? });
    }
    for statement in &statements {
        match statement {
            Statement::Equation { body, .. } => model.field.push(expander.expand(body)?),
            Statement::Initial(name, value) | Statement::Unknown(name, value) => {
                let variable = variable(&expander, name)?;
                model.start[variable] = start(&mut expander, name, value)?;
            }
            Statement::Auxiliary(name, body) => {
                model.auxiliaries.push((name.text.clone(), expander.expand(body)?));
            }
            _ => {}
        }
    }
    add_constraints(&statements, &mut expander, &mut model)?;
    hamiltonian::add(&statements, &mut expander, &mut model)?;
    add_events(&statements, &mut expander, &mut model)?;
    (model.graph, model.offsets) = (expander.graph, expander.offsets);
    // XPPAUT refuses a Hamiltonian, so it reads nothing of that model otherwise.
    if model.hamiltonian.is_none() {
        doubt_definitions(&statements, &mut doubts);
        doubts.extend(expander.doubts);
        model.warnings = model.warnings_from(doubts);
    }
    Ok(Some(model))
}

type Declared<'a> = (Vec<&'a Name>, Vec<(&'a Name, &'a Formula)>);

/// Declares every name, and returns the variables and the parameters.
fn declare<'a>(statements: &'a [Statement], expander: &mut Expander<'a>) -> Parsed<Declared<'a>> {
    let (mut variables, mut parameters) = (Vec::new(), Vec::new());
    let (unknowns, others): (Vec<_>, Vec<_>) =
        statements.iter().partition(|statement| matches!(statement, Statement::Unknown(..)));
    for statement in others.into_iter().chain(unknowns) {
        let mut variable = |name: &'a Name| {
            if variables.len() == MAX_DIMENSION {
                return flaw(name.at, format!("a model has at most {MAX_DIMENSION} variables"));
            }
            variables.push(name);
            expander.declare(name, Meaning::Node(Node::Variable(variables.len() - 1)))
        };
        match statement {
            Statement::Equation { name, .. } | Statement::Unknown(name, _) => variable(name)?,
            Statement::Table(name, table) => expander.define_table(name, table)?,
            Statement::Pair(position, momentum) => {
                variable(position).and_then(|()| variable(momentum))?
            }
            Statement::Parameter(name, value) if is_closed(value) => {
                expander.declare(name, Meaning::Node(Node::Parameter(parameters.len())))?;
                parameters.push((name, value));
            }
            // A parameter that depends on others follows them, as an intermediate does.
            Statement::Parameter(name, body) | Statement::Definition(name, body, _) => {
                expander.define(name, &[], body)?;
            }
            Statement::Function { name, arguments, body } => {
                expander.define(name, arguments, body)?
            }
            _ => {}
        }
    }
    for (name, value) in &parameters {
        let id = expander.expand(value)?;
        let is_open = |&id: &Id| {
            matches!(expander.graph.node(id), Node::Time | Node::Variable(_) | Node::Parameter(_))
        };
        if expander.graph.reach(&[id]).iter().any(is_open) {
            return flaw(
                name.at,
                format!("`{0}` depends on other names; write `!{0}=…`", name.text),
            );
        }
    }
    Ok((variables, parameters))
}

/// Whether a formula names no value but π.
fn is_closed(formula: &Formula) -> bool {
    let is_pi = |name: &str| name.eq_ignore_ascii_case("pi") || name == "π";
    formula.iter().all(|(item, _)| match item {
        Item::Name(name) => is_pi(name),
        Item::Sum(_) | Item::Shift(_) => false,
        _ => true,
    })
}

fn variable(expander: &Expander, name: &Name) -> Parsed<usize> {
    let lacks =
        || flaw(name.at, format!("`{}` has a start but no equation", exact::abridged(&name.text)));
    expander.variable(name)?.map_or_else(lacks, Ok)
}

/// Adds the algebraic equations after the differential ones, as `declare` does their unknowns.
fn add_constraints(
    statements: &[Statement],
    expander: &mut Expander,
    model: &mut Model,
) -> Parsed<()> {
    let (mut unknowns, mut place) = (0, None);
    for statement in statements {
        match statement {
            Statement::Constraint(at, body) => {
                model.field.push(expander.expand(body)?);
                (model.algebraic, place) = (model.algebraic + 1, Some(*at));
            }
            Statement::Unknown(name, _) => {
                (unknowns, place) = (unknowns + 1, place.or(Some(name.at)))
            }
            _ => {}
        }
    }
    match place {
        Some(at) if unknowns != model.algebraic => flaw(
            at,
            format!(
                "each algebraic equation needs one unknown, named by `solve`; there are {} and {unknowns}",
                model.algebraic
            ),
        ),
        Some(at) if model.discrete => flaw(at, "algebraic equations belong to a flow"),
        _ => Ok(()),
    }
}

fn add_events(statements: &[Statement], expander: &mut Expander, model: &mut Model) -> Parsed<()> {
    for statement in statements {
        let Statement::Event(event) = statement else { continue };
        if model.discrete || model.algebraic > 0 {
            return flaw(
                event.at,
                "events in a map, or beside algebraic equations, are not supported",
            );
        }
        if model.events.len() == MAX_EVENTS {
            return flaw(event.at, format!("a model has at most {MAX_EVENTS} events"));
        }
        events::add(event, expander, model)?;
    }
    Ok(())
}

fn start(expander: &mut Expander, name: &Name, value: &Formula) -> Parsed<Id> {
    let id = expander.expand(value)?;
    for part in expander.graph.reach(&[id]) {
        let cause = match expander.graph.node(part) {
            Node::Time => {
                "a start that depends on `t` is a history for delays, which are not supported"
            }
            Node::Variable(_) => "a start may use numbers and parameters, but no variable",
            _ => continue,
        };
        return flaw(name.at, cause);
    }
    Ok(id)
}

fn is_discrete(statements: &[Statement], settings: &Settings) -> Parsed<bool> {
    let mut equations = statements.iter().filter_map(|statement| match statement {
        Statement::Equation { name, discrete, .. } => Some((name, *discrete || settings.discrete)),
        _ => None,
    });
    let first = equations.next().is_some_and(|(_, discrete)| discrete);
    match equations.find(|&(_, discrete)| discrete != first) {
        Some((name, _)) => {
            flaw(name.at, "a model is a map, `x(t+1)=…`, or a flow, `x'=…`, but not both")
        }
        None => Ok(first),
    }
}

/// Notes the named values that XPPAUT would work out too early, or too seldom.
fn doubt_definitions(statements: &[Statement], doubts: &mut Doubts) {
    let mut changing = HashSet::from(["t".to_owned()]);
    let mut pending = HashSet::new();
    for statement in statements {
        match statement {
            Statement::Equation { name, .. } => changing.insert(name.text.to_lowercase()),
            Statement::Definition(name, _, Renewal::Always) => {
                pending.insert(name.text.to_lowercase());
                changing.insert(name.text.to_lowercase())
            }
            _ => continue,
        };
    }
    for statement in statements {
        let Statement::Definition(name, body, renewal) = statement else { continue };
        let uses = |names: &HashSet<String>| {
            let is_among = |used: &str| names.contains(&used.to_lowercase());
            body.iter().any(|(item, _)| matches!(item, Item::Name(used) if is_among(used)))
        };
        pending.remove(&name.text.to_lowercase());
        match renewal {
            Renewal::Once if uses(&changing) => doubts.insert((name.at, Doubt::DerivedVaries)),
            Renewal::Always if uses(&pending) => doubts.insert((name.at, Doubt::UsedBeforeDefined)),
            _ => continue,
        };
    }
}

/// Adds an expression of numbers and π to a model's graph.
pub(super) fn constant(model: &mut Model, text: &str) -> Result<Id, String> {
    let mut expander = Expander::default();
    expander.graph = std::mem::take(&mut model.graph);
    expander.offsets = std::mem::take(&mut model.offsets);
    let id = Lexer::new(text, 0..text.len(), None).and_then(|mut lexer| {
        let formula = body(&mut lexer)?;
        if !is_closed(&formula) {
            return flaw(0, "a value is made of numbers, `pi` and functions of them");
        }
        expander.expand(&formula)
    });
    (model.graph, model.offsets) = (expander.graph, expander.offsets);
    id.map_err(|flaw| flaw.cause)
}
