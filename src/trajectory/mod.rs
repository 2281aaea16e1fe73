//! Trajectories: reading them from whatever a solver saved, and writing our own.

mod binary;
mod cell;
mod columns;
mod detect;
mod dialect;
pub(crate) mod digits;
mod foreign;
mod lines;
mod orbit;
pub(crate) mod repeat;
mod rows;
pub(crate) mod sizes;
mod table;
mod text;
mod titles;
mod view;
pub(crate) mod write;
mod xppaut;

pub use orbit::Orbit;

use crate::certificate::{Curve, MAX_TERMS};
use crate::deadline::Deadline;
use crate::error::{Error, Place, Result};
use crate::files::npy::Array;
use crate::integrate::{Rest, Source};
use crate::model::Model;
use crate::progress::Progress;
use binary::Content;
use std::io::{Cursor, Read};
use std::path::Path;

crate::named::named! {
    /// How a table holds a trajectory.
    pub enum Layout ("layout") {
        /// One column for the time and one for each variable.
        Columns = "columns",
        /// One row for the time and one for each variable.
        Rows = "rows",
    }
}

crate::named::named! {
    /// The mark before a number's fraction.
    pub enum Decimal ("decimal mark") {
        /// As in 0.5.
        Point = "point",
        /// As in 0,5.
        Comma = "comma",
    }
}

/// Settles what a file leaves open. Without these, an ambiguous file is refused.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The meaning of each column in order, with `_` for one to skip, as in `_,t,x,y,z`; or each
    /// name's column by title or number, as in `t=time,x=3`.
    pub columns: Option<String>,
    /// Whether the variables are the columns or the rows.
    pub layout: Option<Layout>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
}

/// Finite states at increasing or decreasing times, which are repeated only at a model's events. A
/// long one is kept in a temporary file.
#[derive(Debug)]
pub struct Trajectory {
    pub(crate) t: Array,
    pub(crate) y: Array,
    /// The polynomial of each step, if the solver's own is known.
    q: Option<Array>,
    has_jumps: bool,
    notes: Vec<String>,
}

impl Trajectory {
    /// Takes a time and a state for each row. A row that repeats the one before it is merged.
    ///
    /// ```
    /// let trajectory = orbitcert::Trajectory::from_rows([(0.0, [1.0]), (0.5, [0.6])])?;
    /// assert_eq!(trajectory.steps(), 1);
    /// # Ok::<(), orbitcert::Error>(())
    /// ```
    pub fn from_rows<S: AsRef<[f64]>>(
        rows: impl IntoIterator<Item = (f64, S)>,
    ) -> Result<Trajectory> {
        Trajectory::built(rows, false)
    }

    /// [`Trajectory::from_rows`] for a model with events: a time that is repeated with another
    /// state is a jump.
    pub fn from_rows_with_jumps<S: AsRef<[f64]>>(
        rows: impl IntoIterator<Item = (f64, S)>,
    ) -> Result<Trajectory> {
        Trajectory::built(rows, true)
    }

    /// Adds the solver's dense output, which [`Interpolant::Native`](crate::Interpolant) then means.
    ///
    /// On step k it is (1 − θ)·y\[k\] + θ·y\[k+1\] + θ(1 − θ)·Σⱼ qⱼ·(2θ − 1)ʲ for 0 ≤ θ ≤ 1. `q` holds
    /// the vectors q₀, q₁, … of each step in turn, and as many for every step.
    pub fn with_polynomials(self, q: &[f64]) -> Result<Trajectory> {
        let terms = q.len() / (self.steps() * self.dimension()).max(1);
        if !(1..=MAX_TERMS).contains(&terms) || q.len() != terms * self.steps() * self.dimension() {
            return Error::options(format!(
                "each of the {} steps needs the same number of terms, from 1 to {MAX_TERMS}",
                self.steps()
            ));
        }
        if !q.iter().all(|term| term.is_finite()) {
            return Error::options("a term of the dense output is not finite");
        }
        let mut polynomials = Array::of_rows(&[terms, self.dimension()]);
        polynomials.push(self.steps(), q)?;
        Ok(Trajectory { q: Some(polynomials), ..self })
    }

    pub(crate) fn terms(&self) -> usize {
        self.q.as_ref().map_or(0, |q| q.shape[1])
    }

    fn built<S: AsRef<[f64]>>(
        rows: impl IntoIterator<Item = (f64, S)>,
        allows_jumps: bool,
    ) -> Result<Trajectory> {
        let fault = |row: Option<usize>, cause: String| {
            let name = row
                .map_or("the trajectory".to_owned(), |row| format!("row {row} of the trajectory"));
            Error::Trajectory { place: Place::new(&name, None), cause }
        };
        let mut builder = rows::Builder::new(&fault, None, allows_jumps);
        rows.into_iter().try_for_each(|(t, y)| builder.push(t, y.as_ref()))?;
        builder.finish(Vec::new())
    }

    /// Reads a file of text, `.npy` or `.npz`, or standard input if `path` is `-`. Its content, not
    /// its name, decides the format. [`Trajectory::notes`] says which reading was taken.
    pub fn read(
        path: impl AsRef<Path>,
        model: &Model,
        options: &ReadOptions,
    ) -> Result<Trajectory> {
        let path = path.as_ref();
        if path == Path::new("-") {
            return Trajectory::read_from(
                "standard input",
                std::io::stdin().lock(),
                model,
                options,
            );
        }
        let file = std::fs::File::open(path).map_err(Error::io(path))?;
        Trajectory::read_from(&path.display().to_string(), file, model, options)
    }

    /// [`Trajectory::read`] from any source. `name` stands for it in messages.
    pub fn read_from(
        name: &str,
        source: impl Read,
        model: &Model,
        options: &ReadOptions,
    ) -> Result<Trajectory> {
        let (start, source) = peek(name, Box::new(source))?;
        let (start, source) = match start[..] {
            [0x1f, 0x8b, ..] => peek(name, Box::new(flate2::read::MultiGzDecoder::new(source)))?,
            _ => (start, source),
        };
        let extract =
            |table| rows::extract(&table, &columns::choose(&table, model, options)?, model);
        let mut read = match binary::open(name, &start, source, model, options)? {
            Content::Table(table) => extract(table),
            Content::Text(source) => text::read(name, source, model, options).and_then(extract),
        };
        if let Err(Error::Trajectory { cause, .. }) = &mut read {
            cause.extend(foreign::as_nested_lists(&start).map(|hint| format!(" ({hint})")));
        }
        read
    }

    pub(crate) fn of_arrays(t: Array, y: Array) -> Trajectory {
        Trajectory { t, y, q: None, has_jumps: false, notes: Vec::new() }
    }

    /// The rows of a run, and why it ended early if it did.
    pub(crate) fn collect(
        source: &mut dyn Source,
        progress: &Progress,
        deadline: &Deadline,
    ) -> Result<(Trajectory, Option<String>)> {
        let mut rows = Curve { terms: 0, ..source.start() };
        let mut trajectory =
            Trajectory::of_arrays(Array::of_rows(&[]), Array::of_rows(&[rows.dimension]));
        trajectory.t.push(1, &rows.t)?;
        trajectory.y.push(1, &rows.y)?;
        loop {
            rows.restart();
            let batch = (1 << 16) / rows.dimension + 1;
            let rest = source.extend(&mut rows, batch)?;
            trajectory.t.push(rows.steps(), &rows.t[1..])?;
            trajectory.y.push(rows.steps(), &rows.y[rows.dimension..])?;
            trajectory.has_jumps |= rows.t.windows(2).any(|t| t[0] == t[1]);
            progress.report(source.fraction());
            match rest {
                Rest::More if let Some(reason) = deadline.reason() => {
                    return Ok((trajectory, Some(reason.to_owned())));
                }
                Rest::More => {}
                Rest::None => return Ok((trajectory, None)),
                Rest::Halted(reason) => return Ok((trajectory, Some(reason))),
            }
        }
    }

    /// The number of steps, which is one less than the number of rows.
    pub fn steps(&self) -> usize {
        self.t.shape[0] - 1
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.y.shape[1]
    }

    /// The time and the state of one row, counted from 0.
    pub fn row(&self, index: usize) -> Result<(f64, Vec<f64>)> {
        if index > self.steps() {
            return Error::options(format!(
                "there is no row {index}; the last is {}",
                self.steps()
            ));
        }
        Ok((self.t.rows(index, 1)?[0], self.y.rows(index, 1)?))
    }

    /// All the times.
    pub fn times(&self) -> Result<Vec<f64>> {
        self.t.rows(0, self.steps() + 1)
    }

    /// All the states, row after row.
    pub fn states(&self) -> Result<Vec<f64>> {
        self.y.rows(0, self.steps() + 1)
    }

    /// How the file was read, and what in it was passed over.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// `count` steps from `first` on, as a curve with no terms.
    pub(crate) fn slice(&self, first: usize, count: usize) -> Result<Curve> {
        let (t, y) = (self.t.rows(first, count + 1)?, self.y.rows(first, count + 1)?);
        Ok(Curve { dimension: self.dimension(), terms: 0, t, y, q: Vec::new() })
    }

    /// All the steps, some thousands at a time. Each slice starts at the last row of the one before.
    pub(crate) fn slices(&self) -> impl Iterator<Item = Result<Curve>> {
        let count = (1 << 16) / self.dimension() + 1;
        (0..self.steps().max(1))
            .step_by(count)
            .map(move |first| self.slice(first, count.min(self.steps() - first)))
    }
}

type Stream<'a> = Box<dyn Read + 'a>;

/// The first bytes of a stream, and the whole stream.
fn peek<'a>(name: &str, mut source: Stream<'a>) -> Result<(Vec<u8>, Stream<'a>)> {
    let mut start = Vec::new();
    source.by_ref().take(64).read_to_end(&mut start).map_err(Error::io(name))?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}
