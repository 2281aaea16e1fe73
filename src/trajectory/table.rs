//! A grid of numbers as a file holds it, before its columns have a meaning.

use super::Layout;
use crate::error::{Error, Place, Result};
use crate::files::Spool;
use std::collections::BTreeMap;

/// The cells of one array, or of a whole text file.
pub(super) struct Block {
    pub(super) values: Spool,
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) by_columns: bool,
}

pub(super) struct Table {
    pub(super) name: String,
    /// Side by side; they have as many rows each. Only a table of one block is read by rows.
    pub(super) blocks: Vec<Block>,
    /// The titles of the columns, if there are any; and those of the rows, from the first column.
    pub(super) titles: Vec<String>,
    pub(super) row_titles: Vec<String>,
    /// The layout, where the format fixes it.
    pub(super) layout: Option<Layout>,
    /// For text: each row whose line does not follow that of the row before, and its line.
    pub(super) lines: BTreeMap<usize, usize>,
    /// For text: what stands in the first cells that hold no number, by row and column.
    pub(super) words: BTreeMap<(usize, usize), String>,
    pub(super) notes: Vec<String>,
}

impl Table {
    pub(super) fn new(name: &str, blocks: Vec<Block>) -> Table {
        Table {
            name: name.to_owned(),
            blocks,
            titles: Vec::new(),
            row_titles: Vec::new(),
            layout: None,
            lines: BTreeMap::new(),
            words: BTreeMap::new(),
            notes: Vec::new(),
        }
    }

    /// The number of series, and the length of each.
    pub(super) fn shape(&self, layout: Layout) -> (usize, usize) {
        let (rows, columns) =
            (self.blocks[0].rows, self.blocks.iter().map(|block| block.columns).sum::<usize>());
        match layout {
            Layout::Columns => (columns, rows),
            Layout::Rows => (rows, columns - self.skipped()),
        }
    }

    /// The columns that precede the numbers of a row that has a title.
    fn skipped(&self) -> usize {
        usize::from(!self.row_titles.is_empty())
    }

    /// Entries `first` to `first + count` of each of `series`.
    pub(super) fn read(
        &self,
        layout: Layout,
        series: &[usize],
        first: usize,
        count: usize,
    ) -> Result<Vec<Vec<f64>>> {
        let mut out = vec![Vec::new(); series.len()];
        let mut offset = 0;
        for block in &self.blocks {
            let (width, length, first) = match layout {
                Layout::Columns => (block.columns, block.rows, first),
                Layout::Rows => (block.rows, block.columns, first + self.skipped()),
            };
            let is_contiguous = block.by_columns == (layout == Layout::Columns);
            let interleaved = if is_contiguous {
                Vec::new()
            } else {
                block.values.read(first * width, count * width)?
            };
            for (out, &index) in out
                .iter_mut()
                .zip(series)
                .filter(|(_, index)| (offset..offset + width).contains(*index))
            {
                *out = match is_contiguous {
                    true => block.values.read((index - offset) * length + first, count)?,
                    false => {
                        interleaved.iter().skip(index - offset).step_by(width).copied().collect()
                    }
                };
            }
            offset += width;
        }
        Ok(out)
    }

    /// The first entries of a series.
    pub(super) fn start(&self, layout: Layout, series: usize) -> Result<Vec<f64>> {
        let (count, length) = self.shape(layout);
        Ok(self.read(layout, &[series], 0, length.min((1 << 20) / count + 2).min(1000))?.remove(0))
    }

    /// Whether a series numbers or labels the entries.
    pub(super) fn is_index(&self, layout: Layout, series: usize) -> Result<bool> {
        let values = self.start(layout, series)?;
        let counts_from =
            |first: u32| values.iter().zip(first..).all(|(value, k)| *value == f64::from(k));
        Ok(counts_from(0) || counts_from(1) || values.iter().all(|value| value.is_nan()))
    }

    /// The row and column of an entry of a series.
    pub(super) fn cell(&self, layout: Layout, series: usize, entry: usize) -> (usize, usize) {
        match layout {
            Layout::Columns => (entry, series),
            Layout::Rows => (series, entry + self.skipped()),
        }
    }

    pub(super) fn line(&self, row: usize) -> Option<usize> {
        self.lines.range(..=row).next_back().map(|(first, line)| line + row - first)
    }

    pub(super) fn error<T>(&self, line: Option<usize>, cause: impl Into<String>) -> Result<T> {
        Err(Error::Trajectory { place: Place::new(&self.name, line), cause: cause.into() })
    }
}

/// Line numbers for a note, cut short if there are many.
pub(super) fn listed(noun: &str, first: &[usize], count: usize) -> String {
    let shown: Vec<String> = first.iter().take(6).map(usize::to_string).collect();
    let more = if count > shown.len() {
        format!(" and {} more", count - shown.len())
    } else {
        String::new()
    };
    format!("{noun}{} {}{more}", if count == 1 { "" } else { "s" }, shown.join(", "))
}
