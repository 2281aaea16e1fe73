//! Decides which series of a table is the time, and which is each variable.

use super::table::Table;
use super::{Layout, ReadOptions};
use crate::arith::exact::abridged;
use crate::error::Result;
use crate::model::{self, Model};

const TIME_TITLES: [&str; 12] = [
    "t",
    "time",
    "times",
    "timestamp",
    "timestamps",
    "ts",
    "tt",
    "tout",
    "t_eval",
    "zeit",
    "temps",
    "tiempo",
];
const COUNT_TITLES: [&str; 7] = ["n", "k", "i", "iter", "iterate", "iteration", "step"];
const INDEX_TITLES: [&str; 8] = ["", "index", "idx", "id", "row", "no", "#", "unnamed: 0"];

/// The meaning that is given to a table.
pub(super) struct Reading {
    pub(super) layout: Layout,
    /// `None` for a map's iterates that are not numbered.
    pub(super) time: Option<usize>,
    pub(super) variables: Vec<usize>,
    /// Says so, for the user.
    pub(super) note: String,
}

/// A title without a unit or an argument: `x` for `x (m)`, `x[m]`, `x/m` and `x(t)`.
fn bare(title: &str) -> &str {
    title.split(['(', '[', '/']).next().unwrap_or("").trim()
}

/// The variable that a title names.
fn variable(title: &str, model: &Model) -> Option<usize> {
    // `x/dt` is no unit of x, and `x[0]` is not x.
    let is_plain = !title.ends_with("/dt")
        && !title.trim_end_matches([']', ')']).ends_with(|c: char| c.is_ascii_digit())
        || bare(title) == title;
    let names = model.variables().iter().map(String::as_str).zip(0..);
    is_plain.then(|| model::choose(bare(title), names).ok().flatten()).flatten()
}

pub(super) fn is_time(title: &str, model: &Model) -> bool {
    let (name, lower) = (bare(title), bare(title).to_lowercase());
    let is_known = TIME_TITLES.contains(&lower.as_str())
        || (model.is_map() && COUNT_TITLES.contains(&lower.as_str()));
    name == "t" || (is_known && variable(title, model).is_none())
}

/// How many of `titles` name the time or a variable.
pub(super) fn named(titles: &[String], model: &Model) -> usize {
    titles.iter().filter(|title| is_time(title, model) || variable(title, model).is_some()).count()
}

/// Whether `words` name every variable, in another order than the model's.
pub(super) fn reorders(words: &[String], model: &Model) -> bool {
    let order: Vec<usize> = words
        .iter()
        .flat_map(|cell| cell.split_whitespace())
        .filter_map(|word| variable(word.trim_end_matches([',', ';', '.']), model))
        .collect();
    order.len() == model.variables().len() && !order.is_sorted()
}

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

/// A table, read one way.
struct View<'a> {
    table: &'a Table,
    model: &'a Model,
    layout: Layout,
    titles: &'a [String],
    count: usize,
    noun: &'static str,
}

type Attempt = std::result::Result<Reading, String>;

impl<'a> View<'a> {
    fn new(table: &'a Table, model: &'a Model, layout: Layout) -> Self {
        let (titles, noun) = if layout == Layout::Rows {
            (&table.row_titles, "row")
        } else {
            (&table.titles, "column")
        };
        View { table, model, layout, titles, count: table.shape(layout).0, noun }
    }

    /// Whether a series starts out as times do.
    fn is_ordered(&self, series: Option<usize>) -> Result<bool> {
        let Some(series) = series else { return Ok(true) };
        let times = self.table.start(self.layout, series)?;
        Ok(times.first() != times.last() && (times.is_sorted() || times.iter().rev().is_sorted()))
    }

    fn label(&self, series: usize) -> String {
        let title = self.titles.get(series).filter(|title| !title.is_empty());
        title.map_or(format!("{} {}", self.noun, series + 1), |title| {
            format!("`{}`", abridged(title))
        })
    }

    fn reading(&self, how: &str, time: Option<usize>, variables: Vec<usize>) -> Reading {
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

    fn advice(&self) -> String {
        let names: Vec<&str> = self.model.variables().iter().take(4).map(String::as_str).collect();
        format!(
            "name the {}s in order with `--columns`, as in `--columns t,{},_`, where `_` skips one",
            self.noun,
            names.join(",")
        )
    }

    fn detect(&self) -> Result<Attempt> {
        let n = self.model.variables().len();
        let (mut times, mut found) = (Vec::new(), vec![None::<usize>; n]);
        for (series, title) in self.titles.iter().enumerate() {
            if is_time(title, self.model) {
                times.push(series);
            } else if let Some(index) = variable(title, self.model) {
                let is_exact = |series: usize| self.titles[series] == self.model.variables()[index];
                match found[index] {
                    Some(other) if is_exact(other) == is_exact(series) => {
                        return Ok(Err(format!(
                            "both {} {} and {} are `{}`; {}",
                            self.noun,
                            other + 1,
                            series + 1,
                            abridged(title),
                            self.advice()
                        )));
                    }
                    Some(other) if is_exact(other) => {}
                    _ => found[index] = Some(series),
                }
            }
        }
        if times.len() > 1 && times.iter().any(|&series| self.titles[series] == "t") {
            times.retain(|&series| self.titles[series] == "t");
        }
        if times.len() > 1 {
            return Ok(Err(format!(
                "both {} and {} could be the time; {}",
                self.label(times[0]),
                self.label(times[1]),
                self.advice()
            )));
        }
        let (time, is_complete) = (times.pop(), found.iter().all(Option::is_some));
        if time.is_some() && is_complete {
            return Ok(Ok(self.reading("by name", time, found.into_iter().flatten().collect())));
        }
        // The rest goes by position, past an index if there is one series too many.
        let mut rest: Vec<usize> = (0..self.count).filter(|&series| Some(series) != time).collect();
        let wanted = n + usize::from(time.is_none());
        let is_titled_index = self
            .titles
            .first()
            .is_some_and(|title| INDEX_TITLES.contains(&title.to_lowercase().as_str()));
        if rest.len() == wanted + 1
            && rest[0] == 0
            && (is_titled_index
                || self.table.is_index(self.layout, 0)? && self.is_ordered(time.or(Some(1)))?)
        {
            rest.remove(0);
        }
        let is_uncounted = self.model.is_map()
            && time.is_none()
            && rest.len() == n
            && (self.titles.len() == n && is_complete || !self.table.is_index(self.layout, 0)?);
        if rest.len() != wanted && !is_uncounted {
            let missing = found
                .iter()
                .position(Option::is_none)
                .filter(|_| found.iter().any(Option::is_some));
            let missing = missing.map_or(String::new(), |index| {
                format!(", and none is named `{}`", self.model.variables()[index])
            });
            let advice =
                if self.count > n { format!("; {}", self.advice()) } else { String::new() };
            return Ok(Err(format!(
                "the model needs the time and {n} variable(s), but there are {} {}s{missing}{advice}",
                self.count, self.noun
            )));
        }
        if is_complete {
            let time = rest.iter().copied().find(|series| !found.contains(&Some(*series)));
            return Ok(Ok(self.reading("by name", time, found.into_iter().flatten().collect())));
        }
        let time = time.or_else(|| (!is_uncounted).then(|| rest.remove(0)));
        Ok(match (0..n).find(|&index| found[index].is_some_and(|series| series != rest[index])) {
            Some(index) => Err(format!(
                "only some titles name variables, and `{}` is out of its place; {}",
                self.model.variables()[index],
                self.advice()
            )),
            None => Ok(self.reading("by position", time, rest)),
        })
    }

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
