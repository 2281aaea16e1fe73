//! Assembles a model from its statements.

use super::expand::{Expander, Meaning};
use super::formula::{Formula, Item};
use super::graph::{Id, Node, Unary};
use super::lex::{Lexer, Name, Parsed, flaw};
use super::names::choose;
use super::statement::{Statement, body, statements};
use super::{Model, Parameter, Settings};
use crate::arith::exact;

/// The most variables that a model may have.
pub(crate) const MAX_DIMENSION: usize = 10_000;

/// `None` for a file with no equations.
pub(super) fn build(name: &str, text: &str) -> Parsed<Option<Model>> {
    let statements = statements(text)?;
    let mut expander = Expander::default();
    let (variables, parameters) = declare(&statements, &mut expander)?;
    if variables.is_empty() {
        return Ok(None);
    }
    expander.expand_definitions()?;
    let settings = settings(&statements)?;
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
            Statement::Initial(name, value) => {
                let variable = variable(&expander, name)?;
                model.start[variable] = start(&mut expander, name, value)?;
            }
            Statement::Auxiliary(name, body) => {
                model.auxiliaries.push((name.text.clone(), expander.expand(body)?));
            }
            _ => {}
        }
    }
    add_hamiltonian(&statements, &mut expander, &mut model)?;
    let warning = |(&at, doubt): (&usize, _)| {
        format!("{name}, line {}: {doubt}", super::position(text, at).0)
    };
    model.warnings = expander.warnings.iter().take(10).map(warning).collect();
    (model.graph, model.offsets) = (expander.graph, expander.offsets);
    Ok(Some(model))
}

type Declared<'a> = (Vec<&'a Name>, Vec<(&'a Name, &'a Formula)>);

/// Declares every name, and returns the variables and the parameters.
fn declare<'a>(statements: &'a [Statement], expander: &mut Expander<'a>) -> Parsed<Declared<'a>> {
    let (mut variables, mut parameters) = (Vec::new(), Vec::new());
    for statement in statements {
        let mut variable = |name: &'a Name| {
            if variables.len() == MAX_DIMENSION {
                return flaw(name.at, format!("a model has at most {MAX_DIMENSION} variables"));
            }
            variables.push(name);
            expander.declare(name, Meaning::Node(Node::Variable(variables.len() - 1)))
        };
        match statement {
            Statement::Equation { name, .. } => variable(name)?,
            Statement::Pair(position, momentum) => {
                variable(position).and_then(|()| variable(momentum))?
            }
            Statement::Parameter(name, value) if is_closed(value) => {
                expander.declare(name, Meaning::Node(Node::Parameter(parameters.len())))?;
                parameters.push((name, value));
            }
            // A parameter that depends on others follows them, as an intermediate does.
            Statement::Parameter(name, body) | Statement::Definition(name, body) => {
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
    formula.iter().all(|(item, _)| !matches!(item, Item::Name(name) if !is_pi(name)))
}

fn variable(expander: &Expander, name: &Name) -> Parsed<usize> {
    let variables =
        expander.values.alike(&name.text).filter_map(|(spelling, meaning)| match meaning {
            Meaning::Node(Node::Variable(index)) => Some((spelling, index)),
            _ => None,
        });
    match choose(&name.text, variables) {
        Ok(Some(index)) => Ok(index),
        Ok(None) => {
            flaw(name.at, format!("`{}` has a start but no equation", exact::abridged(&name.text)))
        }
        Err(cause) => flaw(name.at, cause),
    }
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

fn settings(statements: &[Statement]) -> Parsed<Settings> {
    let mut settings = Settings::default();
    for statement in statements {
        let Statement::Setting { key, value } = statement else { continue };
        let target = match key.as_str() {
            "total" => &mut settings.total,
            "t0" => &mut settings.t0,
            "dt" => &mut settings.dt,
            "tol" | "toler" => &mut settings.rtol,
            "atol" | "atoler" => &mut settings.atol,
            "meth" | "method" => {
                // XPPAUT reads the first character alone.
                let method = value.text.to_lowercase();
                settings.discrete = method.starts_with('d')
                    && !method.starts_with("dop")
                    && !method.starts_with("dor");
                settings.stiff =
                    method.starts_with(['g', 's', 'c', 'b', '2']) && !method.starts_with("sy");
                continue;
            }
            _ => continue,
        };
        let number = exact::parse(&value.text).or_else(|cause| flaw(value.at, cause))?;
        if !exact::nearest(&number).is_finite() {
            return flaw(value.at, format!("`{key}` is too large for a double"));
        }
        *target = Some(number);
    }
    Ok(settings)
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

/// Hamilton's equations: q′ = ∂H/∂p and p′ = −∂H/∂q for each pair.
fn add_hamiltonian(
    statements: &[Statement],
    expander: &mut Expander,
    model: &mut Model,
) -> Parsed<()> {
    let mut energies = statements.iter().filter_map(|statement| match statement {
        Statement::Hamiltonian(at, body) => Some((*at, body)),
        _ => None,
    });
    let pair = statements.iter().find_map(|statement| match statement {
        Statement::Pair(position, _) => Some(position.at),
        _ => None,
    });
    let (at, body) = match (energies.next(), energies.next(), pair) {
        (None, _, None) => return Ok(()),
        (None, _, Some(at)) => return flaw(at, "`pairs` needs a `hamiltonian`"),
        (_, Some((at, _)), _) => return flaw(at, "the `hamiltonian` is defined twice"),
        (Some((at, _)), ..) if !model.field.is_empty() || model.settings.discrete => {
            return flaw(
                at,
                "a `hamiltonian` with its `pairs` stands for all the equations of a flow",
            );
        }
        (Some(energy), ..) => energy,
    };
    let energy = expander.expand(body)?;
    let graph = &mut expander.graph;
    let Some(gradient) = graph.gradient(energy, model.variables.len()) else {
        return flaw(at, "the Hamiltonian's derivatives grow beyond the limit on operations");
    };
    for pair in gradient.chunks(2) {
        model.field.extend([pair[1], graph.unary(Unary::Neg, pair[0])]);
    }
    expander.offsets.resize(graph.len(), at);
    model.hamiltonian = Some(energy);
    Ok(())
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
