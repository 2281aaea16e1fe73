//! Decides which series of a table is the time, and which is each variable.

use super::table::Table;
use super::titles::{is_time, named};
use super::view::{Attempt, Reading, View};
use super::{Layout, ReadOptions};
use crate::error::Result;
use crate::model::{self, Model};

pub(super) fn choose(table: &Table, model: &Model, options: &ReadOptions) -> Result<Reading> {
    let by_rows = named(&table.row_titles, model) > named(&table.titles, model);
    let layouts = match table.layout.or(options.layout) {
        Some(layout) => vec![layout],
        None if by_rows => vec![Layout::Rows],
        None if named(&table.titles, model) > 0 => vec![Layout::Columns],
        None => vec![Layout::Columns, Layout::Rows],
    };
    let (mut readings, mut fault) = (Vec::new(), None);
    for layout in layouts {
        let view = View::new(table, model, layout);
        match options
            .columns
            .as_deref()
            .map_or_else(|| view.detect(), |spec| Ok(view.specified(spec)))?
        {
            Ok(reading) => readings.push((view.is_ordered(reading.time)?, reading)),
            Err(cause) => fault = fault.or(Some(cause)),
        }
    }
    match (readings.pop(), readings.pop()) {
        (Some((true, rows)), Some((true, _))) if rows.time.is_some() => table.error(None, "the table reads both by columns and by rows; choose with `--layout columns` or `--layout rows`"),
        (Some((true, reading)), Some((false, _))) | (_, Some((_, reading))) | (Some((_, reading)), None) => Ok(reading),
        (None, None) => table.error(None, fault.unwrap_or_default()),
    }
}

impl View<'_> {
    /// Follows `--columns`.
    fn specified(&self, spec: &str) -> Attempt {
        let items: Vec<&str> = spec.split(',').map(str::trim).collect();
        let names = || {
            std::iter::once("t").chain(self.model.variables().iter().map(String::as_str)).zip(0..)
        };
        let by_title = |title: &str| {
            model::choose(title, self.titles.iter().map(String::as_str).zip(0..)).ok().flatten()
        };
        let by_number = |text: &str| {
            text.parse::<usize>()
                .ok()
                .filter(|number| (1..=self.count).contains(number))
                .map(|number| number - 1)
        };
        let mut sources = vec![None; self.model.variables().len() + 1];
        if !spec.contains('=') && items.len() != self.count {
            return Err(format!(
                "`--columns` lists {} names, but the table has {} {}s",
                items.len(),
                self.count,
                self.noun
            ));
        }
        for (position, item) in
            items.iter().enumerate().filter(|(_, item)| !["_", "-", ""].contains(item))
        {
            let (name, series) = match item.split_once('=') {
                Some((name, source)) => {
                    (name.trim(), by_title(source.trim()).or(by_number(source.trim())))
                }
                None if spec.contains('=') => (*item, by_title(item)),
                None => (*item, Some(position)),
            };
            let series = series
                .ok_or_else(|| format!("`--columns`: there is no {} for `{item}`", self.noun))?;
            let index = model::choose(name, names())?.or(is_time(name, self.model).then_some(0));
            let index: usize = index.ok_or_else(|| {
                format!(
                    "`--columns`: `{name}` is neither `t` nor a variable; `_` skips a {}",
                    self.noun
                )
            })?;
            if sources.contains(&Some(series)) || sources[index].replace(series).is_some() {
                return Err(format!("`--columns` uses `{item}` twice"));
            }
        }
        for (name, index) in names() {
            let is_free = |series: &usize| spec.contains('=') && !sources.contains(&Some(*series));
            let titled = if index == 0 {
                self.titles.iter().position(|title| is_time(title, self.model))
            } else {
                by_title(name)
            };
            sources[index] = sources[index].or(titled.filter(is_free));
            if sources[index].is_none() && !(index == 0 && self.model.is_map()) {
                return Err(format!("`--columns` does not say where `{name}` is"));
            }
        }
        Ok(self.reading(
            "as `--columns` says",
            sources[0],
            sources[1..].iter().flatten().copied().collect(),
        ))
    }
}
