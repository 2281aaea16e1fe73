//! Models: the text of an `.ode` file, its expressions with exact constants, and their tapes.

mod build;
mod continuity;
mod derivative;
mod edges;
mod edition;
mod events;
mod expand;
mod expansion;
mod formula;
pub(crate) mod graph;
mod hamiltonian;
mod jet;
mod lex;
mod lines;
mod listing;
mod lower;
mod names;
mod period;
mod print;
mod program;
mod settings;
mod start;
mod statement;
mod table;
mod table_files;
mod tape;
mod xppaut;

pub(crate) use edition::Edition;
pub(crate) use events::{Event, Reset};
pub(crate) use expansion::{Expansion, Tangent, outer_series, sum};
pub(crate) use jet::Jet;
pub(crate) use listing::Listing;
pub(crate) use names::choose;
pub(crate) use period::Periods;
pub(crate) use program::surface::{Hold, Purpose, Switch};
pub(crate) use program::{Entry, Program, Term};
pub use start::ValueRange;
pub(crate) use start::{Ranged, Start};
pub(crate) use tape::{Op, Slot, Tape};

use crate::arith::Big;
use crate::error::{Error, Place, Result};
use graph::{Graph, Id};
use rug::Rational;
use settings::Settings;
use std::io::Read;
use std::path::Path;

/// The largest model file, in bytes.
const MAX_TEXT: usize = statement::MAX_TEXT;
/// The longest value that is printed: twice what a certificate's claim can hold.
const MAX_VALUE: usize = 32 << 20;

macro_rules! built_in {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../examples/", $name, ".ode")))),*]
    };
}

const BUILT_IN: [(&str, &str); 11] = built_in!(
    "lorenz",
    "rossler",
    "henon-heiles",
    "oscillator",
    "forced-pendulum",
    "morris-lecar",
    "van-der-pol",
    "gauss",
    "logistic",
    "bernoulli",
    "henon"
);

#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub(crate) name: String,
    /// An expression of numbers and π.
    pub(crate) value: Id,
}

/// A flow y′ = f(t, y) or a map y ↦ f(t, y), with its parameters and its start.
///
/// Every number in a model is exact: `0.1` is one tenth.
///
/// ```
/// let mut model = orbitcert::Model::parse("decay", "par k=1\nx' = -k*x\ninit x=1")?;
/// model.set_parameter("k", "8/3")?;
/// assert_eq!(model.variables(), ["x"]);
/// assert_eq!(model.parameters(), [("k".to_owned(), "8/3".to_owned())]);
/// # Ok::<(), orbitcert::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    name: String,
    text: String,
    pub(crate) graph: Graph,
    /// The byte of `text` where each node of the file is first written.
    offsets: Vec<usize>,
    variables: Vec<String>,
    pub(crate) field: Vec<Id>,
    pub(crate) start: Vec<Id>,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) auxiliaries: Vec<(String, Id)>,
    /// The energy, if the variables are its pairs (position, momentum), in that order.
    pub(crate) hamiltonian: Option<Id>,
    pub(crate) events: Vec<Event>,
    /// So many of the last variables have no slope. Their entries of `field` must vanish.
    pub(crate) algebraic: usize,
    warnings: Vec<String>,
    discrete: bool,
    pub(crate) settings: Settings,
}

impl Model {
    /// Reads a model from its text. `name` stands for the file in messages.
    pub fn parse(name: &str, text: &str) -> Result<Model> {
        Model::parse_in(Edition::default(), name, text)
    }

    pub(crate) fn parse_in(edition: Edition, name: &str, text: &str) -> Result<Model> {
        let whole = |cause: String| Error::Model { place: Place::new(name, None), cause };
        if text.len() > MAX_TEXT {
            return Err(whole(format!("the file is over the limit of {} MB", MAX_TEXT >> 20)));
        }
        let text = normalised(text);
        match build::build(edition, name, &text) {
            Ok(Some(model)) => Ok(model),
            Ok(None) if text.trim().is_empty() => Err(whole("the file is empty".to_owned())),
            Ok(None) => Err(whole("there is no equation, such as `x' = -x`".to_owned())),
            Err(flaw) => Err(located(name, &text, flaw)),
        }
    }

    /// Reads the model file at `path` or, if there is none, takes the built-in model of that name.
    /// The data files of its tables, which must lie in its folder or below, become part of its text.
    pub fn load(path: impl AsRef<Path>) -> Result<Model> {
        let path = path.as_ref();
        let name = path.display().to_string();
        if !path.exists() || path.is_dir() {
            return Model::built_in(&name);
        }
        let mut text = Vec::new();
        let read = std::fs::File::open(path).and_then(crate::files::decoded);
        read.and_then(|file| file.take(MAX_TEXT as u64 + 1).read_to_end(&mut text))
            .map_err(Error::io(path))?;
        let text = normalised(&crate::files::text(&text));
        let folder =
            path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        Model::parse(
            &name,
            &table_files::inlined(&text, folder).map_err(|flaw| located(&name, &text, flaw))?,
        )
    }

    /// One of the models of [`Model::built_in_names`].
    pub fn built_in(name: &str) -> Result<Model> {
        match BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            // XPPAUT never sees these.
            Some((name, text)) => Ok(Model { warnings: Vec::new(), ..Model::parse(name, text)? }),
            None => {
                let known = Model::built_in_names().collect::<Vec<_>>().join(", ");
                let cause = format!("there is no such file, and the built-in models are {known}");
                Err(Error::Model { place: Place::new(name, None), cause })
            }
        }
    }

    /// The names of the built-in models.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|(name, _)| *name)
    }

    /// The name that the model was loaded by.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The model's text, as certificates hold it.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The variables, in the order of their equations.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The first few places where XPPAUT would read the text in another way.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether the model is a map, and not a flow.
    pub fn is_map(&self) -> bool {
        self.discrete
    }

    /// Each parameter's name and exact value: an integer, a fraction, or an expression like `2*pi`.
    pub fn parameters(&self) -> Vec<(String, String)> {
        self.written(
            self.parameters.iter().map(|parameter| (&parameter.name, parameter.value)).collect(),
        )
    }

    /// The starts that use no parameter, written as the parameters are.
    pub(crate) fn closed_starts(&self) -> Vec<(String, String)> {
        let is_closed = |id: Id| {
            !self
                .graph
                .reach(&[id])
                .iter()
                .any(|&part| matches!(self.graph.node(part), graph::Node::Parameter(_)))
        };
        self.written(
            self.variables
                .iter()
                .zip(self.start.iter().copied())
                .filter(|&(_, id)| is_closed(id))
                .collect(),
        )
    }

    fn written(&self, constants: Vec<(&String, Id)>) -> Vec<(String, String)> {
        let tape = self.lower(&constants.iter().map(|&(_, id)| id).collect::<Vec<_>>());
        let printer = print::Printer::new(self);
        let value = |index: usize, id: Id| {
            let rational =
                tape.exact_output(index).map(Rational::to_string).filter(|text| text.len() < 200);
            rational.unwrap_or_else(|| printer.expression(id, MAX_VALUE))
        };
        constants
            .iter()
            .enumerate()
            .map(|(index, &(name, id))| (name.clone(), value(index, id)))
            .collect()
    }

    /// Gives a parameter an exact value, such as `28`, `8/3`, `0x1.8p3` or `2*pi`.
    pub fn set_parameter(&mut self, name: &str, value: &str) -> Result<()> {
        let names: Vec<&str> = self.parameters.iter().map(|p| p.name.as_str()).collect();
        let index = find(name, &names, "parameter")?;
        self.parameters[index].value = self.constant(name, value)?;
        Ok(())
    }

    /// Gives a variable an exact start, written as for [`Model::set_parameter`].
    pub fn set_start(&mut self, name: &str, value: &str) -> Result<()> {
        let names: Vec<&str> = self.variables.iter().map(String::as_str).collect();
        let index = find(name, &names, "variable")?;
        self.start[index] = self.constant(name, value)?;
        Ok(())
    }

    /// Adds `value`, an expression of numbers and π for the thing called `name`, to the graph.
    pub(crate) fn constant(&mut self, name: &str, value: &str) -> Result<Id> {
        build::constant(self, value)
            .or_else(|cause| Error::options(format!("the value of `{name}`: {cause}")))
    }

    /// The tape of the right-hand side.
    pub(crate) fn tape(&self) -> Tape {
        Tape { moving: self.variables.len() - self.algebraic, ..self.lower(&self.field) }
    }

    /// Refuses algebraic equations, for a `task` that needs a slope for each variable.
    pub(crate) fn require_explicit(&self, task: &str) -> Result<()> {
        match self.algebraic {
            0 => Ok(()),
            _ => Error::options(format!(
                "{task} cannot take algebraic equations; `solve` and `certify` do"
            )),
        }
    }

    /// Refuses events too.
    pub(crate) fn require_continuous(&self, task: &str) -> Result<()> {
        if !self.events.is_empty() {
            return Error::options(format!("{task} cannot take events (`global`)"));
        }
        self.require_explicit(task)
    }

    /// Encloses the start, at the precision of `like`.
    pub(crate) fn exact_start(&self, like: &Big) -> Vec<Big> {
        let tape = self.lower(&self.start);
        let constants = tape.constants(like);
        tape.outputs.iter().map(|&slot| constants[slot].clone()).collect()
    }

    /// The doubles nearest to the start.
    pub(crate) fn initial_state(&self) -> Result<Vec<f64>> {
        let tape = self.lower(&self.start);
        let enclosures = tape.constants(&Big::zero(256));
        let nearest = |index: usize| match tape.exact_output(index) {
            Some(rational) => crate::arith::exact::nearest(rational),
            None => enclosures[tape.outputs[index]].nearest(),
        };
        let state: Vec<f64> = (0..self.start.len()).map(nearest).collect();
        match state.iter().position(|x| !x.is_finite()) {
            Some(i) => Error::options(format!(
                "the start of `{}` is not a finite double",
                self.variables[i]
            )),
            None => Ok(state),
        }
    }

    /// A term and its line, for a message.
    pub(crate) fn term(&self, id: Id) -> String {
        let line =
            self.offsets.get(id).map(|&at| format!(" (line {})", position(&self.text, at).0));
        format!("`{}`{}", self.expression(id, 120), line.unwrap_or_default())
    }
}

fn normalised(text: &str) -> String {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\n", "\n").replace('\r', "\n")
}

fn located(name: &str, text: &str, flaw: lex::Flaw) -> Error {
    let (line, column) = position(text, flaw.at);
    Error::Model { place: Place::within(name, text, line, column), cause: flaw.cause }
}

fn find(name: &str, names: &[&str], kind: &str) -> Result<usize> {
    let found = choose(name, names.iter().copied().zip(0..)).map_err(Error::Options)?;
    found.ok_or_else(|| {
        let known = if names.is_empty() {
            "none".to_owned()
        } else {
            names[..names.len().min(30)].join(", ")
        };
        Error::Options(format!("the model has no {kind} `{name}`; it has {known}"))
    })
}

/// The line and column of a byte, both counted from 1.
fn position(text: &str, at: usize) -> (usize, usize) {
    let before = &text[..text.floor_char_boundary(at)];
    let column = before.rsplit('\n').next().unwrap_or("").chars().count();
    (before.matches('\n').count() + 1, column + 1)
}

#[cfg(test)]
mod tests;
