//! The arguments that several commands take.

use super::console::Console;
use super::usage;
use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use orbitcert::{
    Decimal, Error, Layout, Method, Model, ReadOptions, Result, Run, Trajectory, ValueRange,
    parse_number,
};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A parser for an enumeration of the library, which also lists its names in the help.
pub fn one_of<T>(all: &'static [T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync + std::str::FromStr<Err = Error>,
{
    PossibleValuesParser::new(all.iter().map(|&value| name(value)))
        .try_map(|text| text.parse::<T>())
}

/// A whole number, which may be written as `1e7`.
pub fn count(text: &str) -> Result<u64> {
    match parse_number(&text.replace('_', ""))? {
        value if value.fract() == 0.0 && (0.0..1e18).contains(&value) => Ok(value as u64),
        _ => usage("a count is a whole number, and not negative"),
    }
}

#[derive(Args)]
pub struct ModelArguments {
    /// An .ode file, or a built-in model: lorenz, rossler, henon-heiles, oscillator, forced-pendulum,
    /// morris-lecar, van-der-pol, gauss, logistic, bernoulli, henon
    pub model: PathBuf,
    /// Parameters, exactly: rho=28,beta=8/3. `enclose` takes ranges too: rho=27:29
    #[arg(long, value_name = "NAME=VALUE,…")]
    set: Vec<String>,
}

/// The pairs of `a=1,b=atan2(1,2)`.
pub(crate) fn assignments<'a>(flag: &str, lists: &'a [String]) -> Result<Vec<(&'a str, &'a str)>> {
    let pairs = pairs(flag, lists)?;
    match pairs.iter().find(|(_, value)| value.contains(':')) {
        Some((name, _)) => {
            usage(format!("`{flag}` has a range for `{name}`, which only `enclose` takes"))
        }
        None => Ok(pairs),
    }
}

/// Takes the pairs whose value is a range, as in `a=1:2`, out of the `lists`.
fn ranges(
    flag: &str,
    lists: &mut Vec<String>,
    range: fn(&str, &str, &str) -> ValueRange,
) -> Result<Vec<ValueRange>> {
    let (mut single, mut ranges) = (Vec::new(), Vec::new());
    let pairs = pairs(flag, lists)?;
    for &(name, value) in &pairs {
        match value.split_once(':') {
            Some(_) if pairs.iter().any(|other| other.0 == name && !other.1.contains(':')) => {
                return usage(format!("`{flag}` gives `{name}` both a range and a value"));
            }
            Some((lower, upper)) => ranges.push(range(name, lower, upper)),
            None => single.push(format!("{name}={value}")),
        }
    }
    *lists = single;
    Ok(ranges)
}

fn pairs<'a>(flag: &str, lists: &'a [String]) -> Result<Vec<(&'a str, &'a str)>> {
    let items = lists.iter().flat_map(|list| {
        let mut depth = 0;
        list.split(move |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth == 0
        })
    });
    let pair = |item: &'a str| match item.split_once('=') {
        Some((name, value)) => Ok((name.trim(), value)),
        None => usage(format!("`{flag}` takes NAME=VALUE, but got `{item}`")),
    };
    items.map(pair).collect()
}

pub fn load_model(path: &Path, set: &[String], console: &Console) -> Result<Model> {
    let mut model = console.host.model.clone().map_or_else(|| Model::load(path), Ok)?;
    if console.host.model.is_none() {
        for warning in model.warnings() {
            console.warn(&format!("warning: {warning}"));
        }
    }
    for (name, value) in assignments("--set", set)? {
        model.set_parameter(name, value)?;
    }
    Ok(model)
}

impl ModelArguments {
    pub fn take_ranges(&mut self) -> Result<Vec<ValueRange>> {
        ranges("--set", &mut self.set, ValueRange::of_parameter)
    }

    pub fn load(&self, console: &Console) -> Result<Model> {
        load_model(&self.model, &self.set, console)
    }
}

/// A time as it is written, once that is known to be a number.
fn time(text: &str) -> Result<String> {
    parse_number(text).map(|_| text.to_owned())
}

/// The start and the span of a run.
#[derive(Args)]
#[command(next_help_heading = "Run options (a number may be a fraction or a hexadecimal float)")]
pub struct SpanArguments {
    /// The start, exactly: x=1,y=0
    #[arg(long, value_name = "NAME=VALUE,…")]
    init: Vec<String>,
    /// The first time [default: the model's t0, or 0]
    #[arg(long, value_name = "T", value_parser = time, allow_hyphen_values = true)]
    t0: Option<String>,
    /// The last time; it may precede the first [default: t0 plus the model's total, or 20]
    #[arg(long, value_name = "T", value_parser = time, allow_hyphen_values = true)]
    t1: Option<String>,
    /// The number of steps or iterates
    #[arg(long, value_name = "N", value_parser = count)]
    steps: Option<u64>,
    /// The method [default: tsit5, or radau if the model's meth is a stiff one]
    #[arg(long, value_name = "M", value_parser = one_of(Method::ALL, Method::name), ignore_case = true)]
    method: Option<Method>,
    /// The relative tolerance alone
    #[arg(long, value_name = "TOL", value_parser = parse_number, allow_hyphen_values = true)]
    rtol: Option<f64>,
    /// The absolute tolerance alone [default: the relative one]
    #[arg(long, value_name = "TOL", value_parser = parse_number, allow_hyphen_values = true)]
    atol: Option<f64>,
}

impl SpanArguments {
    /// Sets the model's start, and returns the run.
    pub fn apply(
        &self,
        model: &mut Model,
        tolerance: Option<f64>,
        step: Option<f64>,
    ) -> Result<Run> {
        assignments("--init", &self.init)?
            .into_iter()
            .try_for_each(|(name, value)| model.set_start(name, value))?;
        let mut run = Run::default();
        if let Some(t0) = &self.t0 {
            run = run.starting_exactly(t0)?;
        }
        if let Some(t1) = &self.t1 {
            run = run.until_exactly(t1)?;
        }
        (run.steps, run.method, run.step) = (self.steps, self.method, step);
        (run.rtol, run.atol) = (self.rtol.or(tolerance), self.atol.or(tolerance));
        Ok(run)
    }
}

#[derive(Args)]
pub struct RunArguments {
    #[command(flatten)]
    span: SpanArguments,
    /// The relative and absolute tolerance [default: the model's, or 1e-8]
    #[arg(long, value_parser = parse_number, allow_hyphen_values = true)]
    tol: Option<f64>,
    /// A fixed step [default: the model's dt, for methods that need one]
    #[arg(long, value_name = "H", value_parser = parse_number, allow_hyphen_values = true)]
    step: Option<f64>,
}

impl RunArguments {
    pub fn apply(&self, model: &mut Model) -> Result<Run> {
        self.span.apply(model, self.tol, self.step)
    }

    /// The relative tolerance and the absolute one.
    fn tolerances(&self) -> (Option<f64>, Option<f64>) {
        (self.span.rtol.or(self.tol), self.span.atol.or(self.tol))
    }

    /// Whether nothing is given, apart from tolerances.
    fn is_empty(&self) -> bool {
        let SpanArguments { init, t0, t1, steps, method, .. } = &self.span;
        init.is_empty()
            && steps.is_none()
            && method.is_none()
            && [t0, t1].iter().all(|time| time.is_none())
            && self.step.is_none()
    }
}

/// A trajectory file, and how to read it.
#[derive(Args)]
pub struct FileArguments {
    /// A trajectory as text, .npy or .npz; - for standard input [default: run the model]
    trajectory: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadArguments,
}

/// How to read the file of an argument `trajectory`.
#[derive(Args)]
pub struct ReadArguments {
    /// What the file's columns are: _,t,x,y,z in order (_ skips one), or t=time,x=3
    #[arg(long, value_name = "NAMES", requires = "trajectory", allow_hyphen_values = true)]
    columns: Option<String>,
    /// Whether the file has a column or a row for each variable
    #[arg(long, value_parser = one_of(Layout::ALL, Layout::name), requires = "trajectory")]
    layout: Option<Layout>,
    /// The file's decimal mark
    #[arg(long, value_parser = one_of(Decimal::ALL, Decimal::name), requires = "trajectory")]
    decimal: Option<Decimal>,
}

/// A trajectory from a file, or else a run of our own.
#[derive(Args)]
pub struct OrbitArguments {
    #[command(flatten)]
    pub file: FileArguments,
    #[command(flatten)]
    run: RunArguments,
}

pub enum Loaded {
    Run(Run),
    File(Arc<Trajectory>),
}

impl Loaded {
    pub fn orbit(&self) -> orbitcert::Orbit<'_> {
        match self {
            Loaded::Run(run) => run.into(),
            Loaded::File(trajectory) => trajectory.as_ref().into(),
        }
    }
}

impl ReadArguments {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.columns, options.layout, options.decimal) =
            (self.columns.clone(), self.layout, self.decimal);
        options
    }
}

impl FileArguments {
    /// The files that are read. Standard input may be one.
    pub fn inputs<'a>(&'a self, model: &'a ModelArguments) -> Vec<&'a Path> {
        let trajectory = self
            .trajectory
            .as_deref()
            .map(|path| if path == Path::new("-") { Path::new("/dev/stdin") } else { path });
        std::iter::once(model.model.as_path()).chain(trajectory).collect()
    }

    pub fn load(&self, model: &Model, console: &Console) -> Result<Option<Loaded>> {
        let Some(path) = &self.trajectory else { return Ok(None) };
        let read = || Trajectory::read(path, model, &self.reading.options()).map(Arc::new);
        Ok(Some(Loaded::File(console.host.trajectory.clone().map_or_else(read, Ok)?)))
    }
}

impl OrbitArguments {
    pub fn take_ranges(&mut self) -> Result<Vec<ValueRange>> {
        ranges("--init", &mut self.run.span.init, ValueRange::of_start)
    }

    pub fn load(&self, model: &mut Model, console: &Console) -> Result<Loaded> {
        if self.tolerances_of_file() != (None, None) {
            return usage(
                "a given trajectory fixes the steps, and only `certify` and `assess` take its tolerances; leave out the run options",
            );
        }
        self.load_with_tolerances(model, console)
    }

    /// The relative and the absolute tolerance that the file's solver is said to have had.
    pub fn tolerances_of_file(&self) -> (Option<f64>, Option<f64>) {
        if self.file.trajectory.is_some() { self.run.tolerances() } else { (None, None) }
    }

    /// For a command that uses `tolerances_of_file`.
    pub fn load_with_tolerances(&self, model: &mut Model, console: &Console) -> Result<Loaded> {
        if self.file.trajectory.is_some() && !self.run.is_empty() {
            return usage(
                "a given trajectory fixes the start, the span and the steps; leave out the run options",
            );
        }
        self.file.load(model, console)?.map_or_else(|| self.run.apply(model).map(Loaded::Run), Ok)
    }
}
