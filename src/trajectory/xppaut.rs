//! XPPAUT's output: no titles, and a column for the time, each variable and each `aux`, unless the
//! model's `only` chooses others.

use super::Layout;
use super::table::Table;
use super::view::Reading;
use crate::error::Result;
use crate::model::{self, Model};

/// The first rows are compared with the model.
const SAMPLE: usize = 50;
/// XPPAUT writes singles, and an `aux` may lose some of their digits.
const START_TOLERANCE: f64 = 1e-6;
const AUX_TOLERANCE: f64 = 1e-3;
/// A step may be off the trapezoidal rule by this share.
const STEP_TOLERANCE: f64 = 0.1;

/// Where XPPAUT would have put each series.
pub(super) struct Columns {
    pub(super) time: Option<usize>,
    pub(super) variables: Vec<usize>,
    /// Each `aux` that is written: its place in the model, and its column.
    auxiliaries: Vec<(usize, usize)>,
}

impl Columns {
    /// `None` if XPPAUT would not write `count` columns with all the variables among them.
    pub(super) fn of(model: &Model, count: usize) -> Option<Columns> {
        let titles = model.auxiliaries.iter().map(|(title, _)| title.as_str());
        let variables = model.variables().iter().map(String::as_str);
        let names: Vec<&str> = ["t"].into_iter().chain(variables).chain(titles).collect();
        let chosen = &model.settings.columns;
        let column = |place: usize| match chosen.is_empty() {
            true => Some(place),
            false => {
                model::choose(names[place], chosen.iter().map(String::as_str).zip(0..)).ok()?
            }
        };
        let first_aux = 1 + model.variables().len();
        let columns = Columns {
            time: column(0),
            variables: (1..first_aux).map(column).collect::<Option<_>>()?,
            auxiliaries: (first_aux..names.len())
                .filter_map(|place| Some((place - first_aux, column(place)?)))
                .collect(),
        };
        let width = if chosen.is_empty() { names.len() } else { chosen.len() };
        (width == count && (columns.time.is_some() || model.is_map())).then_some(columns)
    }

    /// Whether there is an `aux`, and each has its value on most of the first rows.
    pub(super) fn has_auxiliaries(&self, table: &Table, model: &Model) -> Result<bool> {
        let (width, length) = table.shape(Layout::Columns);
        let series =
            table.read(Layout::Columns, &Vec::from_iter(0..width), 0, length.min(SAMPLE))?;
        let roots = self.auxiliaries.iter().map(|&(place, _)| model.auxiliaries[place].1);
        let tape = model.lower(&roots.collect::<Vec<_>>());
        let size = |column: usize| series[column].iter().fold(0.0, |size, x| x.abs().max(size));
        let holds = |row: usize| {
            let state: Vec<f64> =
                self.variables.iter().map(|&column| series[column][row]).collect();
            let values =
                tape.at(self.time.map_or(row as f64, |column| series[column][row]), &state);
            values.iter().zip(&self.auxiliaries).all(|(value, &(_, column))| {
                (value - series[column][row]).abs() <= AUX_TOLERANCE * size(column)
            })
        };
        let rows = length.min(SAMPLE);
        Ok(!self.auxiliaries.is_empty() && 2 * (0..rows).filter(|&row| holds(row)).count() > rows)
    }
}

/// Whether the model's `only` has XPPAUT write `count` columns.
pub(super) fn is_chosen(model: &Model, count: usize) -> bool {
    model.settings.columns.len() == count
}

/// Whether most of the first steps of a reading go about where the model's field leads.
pub(super) fn follows(table: &Table, reading: &Reading, model: &Model) -> Result<bool> {
    let rows = table.shape(Layout::Columns).1.min(SAMPLE);
    let columns: Vec<usize> = reading.variables.iter().copied().chain(reading.time).collect();
    let (series, tape) = (table.read(Layout::Columns, &columns, 0, rows)?, model.tape());
    let row = |k: usize| {
        let state: Vec<f64> = series[..tape.dimension].iter().map(|series| series[k]).collect();
        let time = series.get(tape.dimension).map_or(k as f64, |times| times[k]);
        (time, tape.at(time, &state), state)
    };
    let is_followed = |&k: &usize| {
        let ((t0, f0, y0), (t1, f1, y1)) = (row(k - 1), row(k));
        (0..tape.dimension).all(|i| {
            let slopes = 0.5 * (t1 - t0) * (f0[i] + f1[i]);
            let (change, led) =
                (y1[i] - y0[i], if model.is_map() { f0[i] - y0[i] } else { slopes });
            (change - led).abs() <= STEP_TOLERANCE * change.abs() + START_TOLERANCE * y1[i].abs()
        })
    };
    Ok(2 * (1..rows).filter(is_followed).count() >= rows)
}

/// Whether these columns start with the model's start.
pub(super) fn starts_as(table: &Table, variables: &[usize], model: &Model) -> Result<bool> {
    let first = table.read(Layout::Columns, variables, 0, 1)?;
    let is_near =
        |(x, series): (&f64, &Vec<f64>)| (x - series[0]).abs() <= START_TOLERANCE * x.abs();
    Ok(model.initial_state().is_ok_and(|start| start.iter().zip(&first).all(is_near)))
}
