//! A table that is read one way, by columns or by rows, and the meaning that it is given.

use super::Layout;
use super::table::Table;
use crate::arith::exact::abridged;
use crate::error::Result;
use crate::model::Model;

/// The meaning that is given to a table.
pub(super) struct Reading {
    pub(super) layout: Layout,
    /// `None` for a map's iterates that are not numbered.
    pub(super) time: Option<usize>,
    pub(super) variables: Vec<usize>,
    /// Says so, for the user.
    pub(super) note: String,
}

/// A table, read one way.
pub(super) struct View<'a> {
    pub(super) table: &'a Table,
    pub(super) model: &'a Model,
    pub(super) layout: Layout,
    pub(super) titles: &'a [String],
    pub(super) count: usize,
    pub(super) noun: &'static str,
}

pub(super) type Attempt = std::result::Result<Reading, String>;

impl<'a> View<'a> {
    pub(super) fn new(table: &'a Table, model: &'a Model, layout: Layout) -> Self {
        let (titles, noun) = if layout == Layout::Rows {
            (&table.row_titles, "row")
        } else {
            (&table.titles, "column")
        };
        View { table, model, layout, titles, count: table.shape(layout).0, noun }
    }

    /// Whether a series starts out as times do.
    pub(super) fn is_ordered(&self, series: Option<usize>) -> Result<bool> {
        let Some(series) = series else { return Ok(true) };
        let times = self.table.start(self.layout, series)?;
        Ok(times.first() != times.last() && (times.is_sorted() || times.iter().rev().is_sorted()))
    }

    pub(super) fn label(&self, series: usize) -> String {
        let title = self.titles.get(series).filter(|title| !title.is_empty());
        title.map_or(format!("{} {}", self.noun, series + 1), |title| {
            format!("`{}`", abridged(title))
        })
    }

    pub(super) fn reading(&self, how: &str, time: Option<usize>, variables: Vec<usize>) -> Reading {
        let shorten = |parts: Vec<String>| {
            if parts.len() > 9 {
                format!("{}, …, {}", parts[..4].join(", "), parts[parts.len() - 1])
            } else {
                parts.join(", ")
            }
        };
        let names = time
            .iter()
            .map(|series| ("t", series))
            .chain(self.model.variables().iter().map(String::as_str).zip(&variables));
        let sources =
            names.map(|(name, &series)| format!("{name} from {}", self.label(series))).collect();
        let mut is_used = vec![false; self.count];
        time.iter().chain(&variables).for_each(|&series| is_used[series] = true);
        let unused: Vec<String> = (0..self.count)
            .filter(|&series| !is_used[series])
            .map(|series| self.label(series))
            .collect();
        let unused = if unused.is_empty() {
            String::new()
        } else {
            format!("; not used: {}", shorten(unused))
        };
        Reading {
            layout: self.layout,
            time,
            variables,
            note: format!("Read {how}: {}{unused}.", shorten(sources)),
        }
    }

    pub(super) fn advice(&self) -> String {
        const SHOWN: usize = 8;
        let variables = self.model.variables().iter().map(String::as_str);
        let names = ["t"].into_iter().chain(variables).chain(std::iter::repeat("_"));
        let count = self.count.max(1 + self.model.variables().len());
        format!(
            "name the {}s in order with `--columns`, as in `--columns {}{}`, where `_` skips one",
            self.noun,
            names.take(count.min(SHOWN)).collect::<Vec<_>>().join(","),
            if count > SHOWN { ",…" } else { "" }
        )
    }
}
