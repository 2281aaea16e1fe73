//! Turns the chosen series of a table into a trajectory, refusing what is not one.

use super::table::{Table, listed};
use super::view::Reading;
use super::{Layout, Trajectory, cell};
use crate::error::{Error, Place, Result};
use crate::files::npy::{Array, SPLIT_COMPLEX};
use crate::model::Model;

/// Makes the error for a row, counted from 0, or for the whole trajectory.
type Fault<'a> = &'a dyn Fn(Option<usize>, String) -> Error;

pub(super) struct Builder<'a> {
    fault: Fault<'a>,
    /// For a map: the iterates from one row to the next, if there is not just one.
    stride: Option<f64>,
    /// Whether a time may be repeated with another state, and whether one has been.
    allows_jumps: bool,
    has_jumps: bool,
    t: Array,
    y: Array,
    last: (f64, Vec<f64>),
    forward: Option<bool>,
    seen: usize,
    /// The first few rows that repeat the one before.
    merged: Vec<usize>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(fault: Fault<'a>, stride: Option<f64>, allows_jumps: bool) -> Self {
        Builder {
            fault,
            stride,
            allows_jumps,
            has_jumps: false,
            t: Array::of_rows(&[]),
            y: Array::of_rows(&[0]),
            last: (0.0, Vec::new()),
            forward: None,
            seen: 0,
            merged: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, t: f64, y: &[f64]) -> Result<()> {
        let (row, (before, state)) = (self.seen, &self.last);
        self.seen += 1;
        let refuse = |cause: String| Err((self.fault)(Some(row), cause));
        if let Some(value) = y.iter().chain([&t]).find(|value| !value.is_finite()) {
            return refuse(format!("{value} is not a finite number"));
        }
        if y.is_empty() || (row > 0 && y.len() != state.len()) {
            return refuse(format!(
                "the state has {} values, but the first has {}",
                y.len(),
                state.len()
            ));
        }
        if row > 0 && t == *before && y == state {
            self.merged.extend((self.merged.len() < 10).then_some(row));
            return Ok(());
        }
        let is_jump = row > 0 && t == *before;
        if is_jump && !self.allows_jumps {
            return refuse(format!(
                "the time {t} is repeated with another state. That is a jump, which needs an event (`global`) in the model; if times were rounded, save more digits, or count time from near the start"
            ));
        }
        let is_counted = |stride: f64| {
            t.fract() == 0.0
                && t.abs() <= 1e15
                && (row == 0 || [1.0, stride].contains(&(t - before)))
        };
        if self.stride.is_some_and(|stride| !is_counted(stride)) {
            return refuse(format!(
                "a map's first column counts its iterates one by one, or by the model's `njmp`, but here it is {t}"
            ));
        }
        if row > 0 && !is_jump && *self.forward.get_or_insert(t > *before) != (t > *before) {
            return refuse(format!("the times are out of order: {t} follows {before}"));
        }
        self.has_jumps |= is_jump;
        self.last.0 = t;
        self.last.1.clear();
        self.last.1.extend_from_slice(y);
        self.y.shape[1] = y.len();
        self.t.push(1, &[t])?;
        self.y.push(1, y)
    }

    pub(super) fn finish(self, notes: Vec<String>) -> Result<Trajectory> {
        match self.forward {
            None => Err((self.fault)(
                None,
                "there is only one row, or none; a trajectory needs at least two times".to_owned(),
            )),
            _ => Ok(Trajectory { t: self.t, y: self.y, q: None, has_jumps: self.has_jumps, notes }),
        }
    }
}

pub(super) fn extract(table: &Table, reading: &Reading, model: &Model) -> Result<Trajectory> {
    let (layout, (count, length)) = (reading.layout, table.shape(reading.layout));
    let series: Vec<usize> = reading.variables.iter().copied().chain(reading.time).collect();
    let line = |entry: usize| table.line(table.cell(layout, series[series.len() - 1], entry).0);
    let has_lines = layout == Layout::Columns && line(0).is_some();
    let fault = |entry: Option<usize>, cause: String| {
        let within = entry
            .filter(|_| !has_lines)
            .map_or(String::new(), |entry| format!("at index {entry}, "));
        Error::Trajectory {
            place: Place::new(&table.name, entry.and_then(line)),
            cause: within + &cause,
        }
    };
    let stride = model.settings.steps_in_row.map_or(1.0, f64::from);
    let mut builder =
        Builder::new(&fault, model.is_map().then_some(stride), !model.events.is_empty());
    let (n, block) = (reading.variables.len(), (1 << 18) / count + 1);
    let mut row = vec![0.0; series.len()];
    for first in (0..length).step_by(block) {
        let values = table.read(layout, &series, first, block.min(length - first))?;
        for entry in first..length.min(first + block) {
            row.iter_mut().zip(&values).for_each(|(value, series)| *value = series[entry - first]);
            if let Some(k) = row.iter().position(|value| !value.is_finite()) {
                let (cell, name) = (
                    table.cell(layout, series[k], entry),
                    model.variables().get(k).map_or("t", String::as_str),
                );
                let what = match table.words.get(&cell).map(String::as_str) {
                    Some("") => "an empty cell".to_owned(),
                    Some(word) if cell::is_complex(word) => {
                        format!("`{word}`, a complex number; {SPLIT_COMPLEX}")
                    }
                    Some(word) => format!("`{word}`, which is not a finite number"),
                    None => format!("{}, which is not a finite number", row[k]),
                };
                let place = if has_lines {
                    format!("in column {}", cell.1 + 1)
                } else {
                    format!("at index {entry}")
                };
                return table.error(table.line(cell.0), format!("{name}, {place}, is {what}"));
            }
            builder.push(row.get(n).copied().unwrap_or(entry as f64), &row[..n])?;
        }
    }
    let mut notes = [std::slice::from_ref(&reading.note), &table.notes].concat();
    if !builder.merged.is_empty() {
        let places: Vec<usize> = builder
            .merged
            .iter()
            .map(|&entry| line(entry).filter(|_| has_lines).unwrap_or(entry))
            .collect();
        let places = listed(
            if has_lines { "line" } else { "row" },
            &places,
            builder.seen - builder.t.shape[0],
        );
        notes.push(format!(
            "Merged with the row before, which has the same time and state: {places}."
        ));
    }
    builder.finish(notes)
}
