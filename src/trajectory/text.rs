//! Reads a table of text: titles and comments, a header, and rows of numbers.

use super::dialect::{Dialect, comment};
use super::lines::Lines;
use super::table::{Block, Table, listed};
use super::{Decimal, Layout, ReadOptions, Stream, cell, titles};
use crate::arith::exact::abridged;
use crate::error::{Error, Result};
use crate::files::Spool;
use crate::files::npy::SPLIT_COMPLEX;
use crate::model::Model;

/// The dialect is judged from this many lines.
const SAMPLE: usize = 1000;
/// So much is remembered of a file's words, for titles and messages.
const MAX_WORDS: usize = 1 << 15;

pub(super) fn read(
    name: &str,
    source: Stream,
    model: &Model,
    options: &ReadOptions,
) -> Result<Table> {
    let mut lines = Lines::new(source).map_err(Error::io(name))?;
    let (mut sample, mut size) = (Vec::new(), 0);
    while sample.len() < SAMPLE && size < 1 << 22 {
        let Some(line) = lines.next().map_err(Error::io(name))? else { break };
        size += line.len();
        sample.push(line.into_owned());
    }
    let table = Table::new(name, Vec::new());
    if sample.iter().any(|line| line.contains('\0')) {
        return table.error(None, "the file is not text, and not a NumPy `.npy` or `.npz` file");
    }
    if let Some((line, word)) = complex_number(&sample) {
        return table.error(Some(line), format!("`{word}` is a complex number; {SPLIT_COMPLEX}"));
    }
    let dialect =
        Dialect::detect(&sample.iter().map(String::as_str).collect::<Vec<_>>(), options.decimal)
            .or_else(|example| {
                table.error(
            None,
            format!(
                "a number could be {example}; say which with `--decimal point` or `--decimal comma`"
            ),
        )
            })?;
    let mut cells = Vec::new();
    dialect.split(
        sample.iter().filter(|line| !line.trim().is_empty()).nth(1).map_or("", String::as_str),
        &mut cells,
    );
    let second_time = cells.first().and_then(|cell| cell::number(cell, dialect.decimal));
    let mut reader = Reader {
        model,
        dialect,
        table,
        values: Spool::default(),
        row: Vec::new(),
        rows: 0,
        width: 0,
        preamble: Vec::new(),
        passed: Vec::new(),
        footer: None,
        line: 0,
        second_time,
        has_row_titles: has_row_titles(dialect, &sample),
        has_columns: options.columns.is_some(),
    };
    reader.width = usual_width(dialect, &sample);
    sample.into_iter().try_for_each(|line| reader.line(&line))?;
    while let Some(line) = lines.next().map_err(Error::io(name))? {
        reader.line(&line)?;
    }
    reader.finish()
}

/// The first complex number and its line, if most lines have one.
fn complex_number(sample: &[String]) -> Option<(usize, String)> {
    let find = |(line, text): (usize, &String)| {
        let word = text.split([',', ';', '\t', ' ', '"']).find(|word| cell::is_complex(word))?;
        Some((line, abridged(word)))
    };
    let found: Vec<_> = (1..).zip(sample).filter_map(find).collect();
    (2 * found.len() > sample.len()).then(|| found[0].clone())
}

/// Whether the rows of numbers start with a word, as when each is a variable with its title.
fn has_row_titles(dialect: Dialect, sample: &[String]) -> bool {
    let mut cells = Vec::new();
    let is_number = |cell: &&str| cell::number(cell, dialect.decimal).is_some();
    let mut verdicts =
        sample.iter().rev().filter(|line| comment(line).is_none()).filter_map(|line| {
            dialect.split(line, &mut cells);
            (cells.iter().filter(|cell| is_number(cell)).count() > 1).then(|| !is_number(&cells[0]))
        });
    verdicts.next().unwrap_or(false)
}

/// The most common number of cells in a row with numbers; the larger, in a tie.
fn usual_width(dialect: Dialect, sample: &[String]) -> usize {
    let (mut cells, mut counts) = (Vec::new(), std::collections::BTreeMap::<usize, usize>::new());
    for line in sample.iter().filter(|line| comment(line).is_none()) {
        dialect.split(line, &mut cells);
        let numbers =
            cells.iter().filter(|cell| cell::number(cell, dialect.decimal).is_some()).count();
        *counts.entry(cells.len()).or_default() += numbers.min(2);
    }
    counts.into_iter().max_by_key(|&(_, count)| count).map_or(0, |(width, _)| width)
}

/// A line before the first row of numbers.
struct Heading {
    line: usize,
    cells: Vec<String>,
    is_comment: bool,
}

struct Reader<'a> {
    model: &'a Model,
    dialect: Dialect,
    table: Table,
    values: Spool,
    row: Vec<f64>,
    rows: usize,
    /// The cells in a row.
    width: usize,
    preamble: Vec<Heading>,
    /// The lines of text that are not read as data.
    passed: Vec<usize>,
    /// A line of words after the last row so far. It is a fault if more rows follow.
    footer: Option<(usize, String)>,
    line: usize,
    /// The first number on the second line that is not blank.
    second_time: Option<f64>,
    has_row_titles: bool,
    /// Whether `--columns` says what the columns are.
    has_columns: bool,
}

impl Reader<'_> {
    fn line(&mut self, text: &str) -> Result<()> {
        self.line += 1;
        let (remark, mut cells) = (comment(text), Vec::with_capacity(self.width));
        self.dialect.split(remark.unwrap_or(text).trim_end_matches('\u{1a}'), &mut cells);
        if cells.is_empty() {
            return Ok(());
        }
        self.row.clear();
        let mut numbers = 0;
        for cell in &cells {
            let value = cell::number(cell, self.dialect.decimal);
            numbers += usize::from(value.is_some());
            self.row.push(value.unwrap_or(f64::NAN));
        }
        if remark.is_none() && self.is_data(&cells, numbers) && !self.is_timed_header(&cells) {
            return self.data(&cells);
        }
        if self.rows == 0 && self.preamble.len() < SAMPLE {
            // A comment's header is often parted by blanks, whatever parts the numbers.
            if remark.is_some() && cells.len() == 1 {
                let separator = if cells[0].contains(',') { ',' } else { ' ' };
                Dialect { separator, ..self.dialect }.split(remark.unwrap_or(text), &mut cells);
            }
            let cells = cells.iter().take(MAX_WORDS).map(|&cell| cell.to_owned()).collect();
            self.preamble.push(Heading { line: self.line, cells, is_comment: remark.is_some() });
        } else if remark.is_none() || numbers == self.width {
            let repeats_heading = self.preamble.iter().any(|heading| heading.cells == cells);
            if remark.is_none() && !repeats_heading && self.rows > 0 {
                self.footer.get_or_insert((self.line, abridged(text)));
            }
            self.passed.push(self.line);
        }
        Ok(())
    }

    /// Whether a line before the rows is like `time,1,2`, as R's deSolve titles its states.
    fn is_timed_header(&self, cells: &[&str]) -> bool {
        let is_title = |(cell, value): (&&str, &f64)| value.is_nan() || cell.parse::<u32>().is_ok();
        self.rows == 0
            && !self.has_row_titles
            && cells.iter().take(2).any(|cell| titles::is_time(cell, self.model))
            && cells.iter().zip(&self.row).all(is_title)
    }

    /// A damaged row must count as data, so that it is refused and not passed over.
    fn is_data(&self, cells: &[&str], numbers: usize) -> bool {
        let starts_like_number = |cell: &&&str| {
            cell.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
        };
        if numbers == cells.len() {
            return self.rows > 0 || 2 * cells.len() >= self.width;
        }
        let like_numbers = cells.iter().filter(starts_like_number).count().max(numbers);
        let is_wide = cells.len() + 1 >= self.width;
        match self.rows {
            0 => {
                is_wide
                    && numbers > 0
                    && (2 * like_numbers > cells.len() || numbers >= 2 || !self.row[0].is_nan())
            }
            _ => {
                cells.first().is_some_and(|first| starts_like_number(&first))
                    || (is_wide && numbers > 0)
                    || (cells.len() == self.width
                        && self.width > 1
                        && cells.iter().all(|cell| cell.contains(|c: char| c.is_ascii_digit()))
                        && !self.preamble.iter().any(|heading| heading.cells == cells))
            }
        }
    }

    fn data(&mut self, cells: &[&str]) -> Result<()> {
        if let Some((line, text)) = &self.footer {
            return self.table.error(
                Some(*line),
                format!(
                    "`{text}` stands among the rows, and is not numbers; mark a comment with `#`"
                ),
            );
        }
        if self.rows == 0 && self.is_numbered_header(cells) {
            let cells = cells.iter().map(|&cell| cell.to_owned()).collect();
            self.preamble.push(Heading { line: self.line, cells, is_comment: false });
            return Ok(());
        }
        if self.rows == 0 {
            self.take_header()?;
        }
        if cells.len() > self.width && self.row[self.width..].iter().any(|x| !x.is_nan()) {
            let advice =
                if self.dialect.separator == ',' { "; is there a decimal comma?" } else { "" };
            return self.table.error(
                Some(self.line),
                format!(
                    "this row has {} cells, but the others have {}{advice}",
                    cells.len(),
                    self.width
                ),
            );
        }
        if cells.len() < self.width && self.dialect.separator == ' ' {
            return self.table.error(
                Some(self.line),
                format!(
                    "this row has {} cells, but the others have {}: one is empty or missing",
                    cells.len(),
                    self.width
                ),
            );
        }
        self.row.resize(self.width, f64::NAN);
        for (column, _) in self.row.iter().enumerate().filter(|(_, value)| !value.is_finite()) {
            // The first of each column is kept, and the first column whole, as it may hold titles.
            let is_first =
                || !self.table.words.keys().rev().take(64).any(|&(_, other)| other == column);
            if self.table.words.len() < MAX_WORDS
                && (column == 0 && self.rows < MAX_WORDS / 2 || is_first())
            {
                self.table
                    .words
                    .insert((self.rows, column), abridged(cells.get(column).unwrap_or(&"")));
            }
        }
        if self.table.line(self.rows) != Some(self.line) {
            self.table.lines.insert(self.rows, self.line);
        }
        self.rows += 1;
        self.values.extend(&self.row)
    }

    /// Whether the first row is `0,1,2`, as pandas heads columns that have no names, and cannot be
    /// data: it has no time, or the next row is at time 0 too.
    fn is_numbered_header(&mut self, cells: &[&str]) -> bool {
        let numbers = cells.strip_prefix(&[""]).unwrap_or(cells);
        if !self.preamble.is_empty()
            || !numbers.iter().enumerate().all(|(index, cell)| *cell == index.to_string())
        {
            return false;
        }
        let is_header = numbers.len() < cells.len() || self.second_time == Some(0.0);
        if is_header || numbers.len() > 2 {
            let reading = if is_header { "a header" } else { "data" };
            self.table
                .notes
                .push(format!("Line {} counts the columns, and is taken as {reading}.", self.line));
        }
        is_header
    }

    /// The header is the line before the numbers that names the most of the model's variables or,
    /// if none does, the last one of the right width.
    fn take_header(&mut self) -> Result<()> {
        let (width, is_spaced) = (self.width, self.dialect.separator == ' ');
        for heading in self.preamble.iter_mut().filter(|heading| is_spaced || heading.is_comment) {
            // `columns:` is no title, and `x (m)` is one.
            let label = heading.cells.iter().position(|cell| cell.ends_with(':'));
            heading.cells.drain(..label.map_or(0, |label| label + 1));
            if heading.cells.len() != width {
                heading.cells.retain(|title| !title.starts_with(['(', '[']));
            }
        }
        let named = |heading: &Heading| titles::named(&heading.cells, self.model);
        let fits = |heading: &&Heading| {
            let is_prose = heading.is_comment
                && heading
                    .cells
                    .iter()
                    .any(|cell| cell.split(['(', '[']).next().unwrap_or("").trim().contains(' '));
            // A column that is empty in most rows still has its title.
            let may_be_wider = !is_spaced && !heading.is_comment;
            let is_near =
                heading.cells.len() + 1 == width || (heading.cells.len() > width && may_be_wider);
            let is_exact =
                heading.cells.len() == width && (named(heading) > 0 || !heading.is_comment);
            let is_numbered = named(heading) == 1
                && heading.cells.iter().skip(1).all(|cell| cell.parse::<u32>().is_ok());
            let is_telling = named(heading) > self.model.variables().len() / 2 || is_numbered;
            !is_prose && (is_exact || (is_near && is_telling))
        };
        let header = self
            .preamble
            .iter()
            .filter(fits)
            .max_by_key(|heading| (named(heading), heading.cells.len() == width));
        let is_passed = |heading: &&Heading| {
            let has_numbers =
                heading.cells.iter().all(|cell| cell::number(cell, self.dialect.decimal).is_some());
            header.is_none_or(|header| header.line != heading.line)
                && (!heading.is_comment || has_numbers)
        };
        self.passed.extend(self.preamble.iter().filter(is_passed).map(|heading| heading.line));
        if let Some(header) = header {
            (self.width, self.table.titles) = (width.max(header.cells.len()), header.cells.clone());
        } else if let Some(heading) = self
            .preamble
            .iter()
            .find(|heading| titles::reorders(&heading.cells, self.model))
            .filter(|_| !self.has_columns)
        {
            let cause = "this line names the variables in another order than the model's, but does not fit the columns; say what they are with `--columns`";
            return self.table.error(Some(heading.line), cause);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Table> {
        if self.rows == 0 {
            let is_empty = self.preamble.is_empty();
            return self.table.error(
                None,
                if is_empty { "the file is empty" } else { "the file has no rows of numbers" },
            );
        }
        let first_cells: Vec<String> =
            (0..self.rows).map_while(|row| self.table.words.get(&(row, 0)).cloned()).collect();
        if first_cells.len() == self.rows {
            self.table.row_titles = first_cells;
        }
        if !self.passed.is_empty() {
            self.table.notes.push(format!(
                "Not read as data: {}.",
                listed("line", &self.passed, self.passed.len())
            ));
        }
        if self.dialect.decimal == Decimal::Comma {
            self.table.notes.push("The numbers are read with a decimal comma.".to_owned());
        }
        self.table.blocks.push(Block {
            values: self.values,
            rows: self.rows,
            columns: self.width,
            by_columns: false,
        });
        if self.table.titles.len() + 1 == self.width {
            // R and pandas give the column of row names no title.
            let is_index = self.table.is_index(Layout::Columns, 0)?;
            self.table.titles.insert(if is_index { 0 } else { self.width - 1 }, String::new());
        }
        Ok(self.table)
    }
}
