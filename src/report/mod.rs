//! Self-contained HTML pages, with inline SVG, for every kind of result.

mod arithmetics;
mod assessment;
mod audits;
mod axis;
mod density;
mod estimates;
mod graph;
mod orbits;
mod periodic;
mod plot;

use crate::error::Result;
use crate::files::Output;
use crate::model::Model;
use crate::{Status, UpperBound};
use std::path::Path;

/// What a figure rests on. It decides how the figure looks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Basis {
    Proved,
    Estimate,
    /// A plain fact, or a computed value about which nothing is claimed.
    Plain,
    Failed,
}

impl Basis {
    fn class(self) -> &'static str {
        ["proved", "estimate", "plain", "failed"][self as usize]
    }

    fn of(status: Status) -> Basis {
        if status == Status::Proved { Basis::Proved } else { Basis::Failed }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub(crate) text: String,
    pub(crate) basis: Basis,
    /// Small print under the text.
    pub(crate) remark: String,
}

impl Cell {
    pub(crate) fn new(text: impl ToString, basis: Basis) -> Cell {
        Cell { text: text.to_string(), basis, remark: String::new() }
    }

    pub(crate) fn plain(text: impl ToString) -> Cell {
        Cell::new(text, Basis::Plain)
    }

    fn at_most(bound: UpperBound) -> Cell {
        if bound.is_finite() {
            Cell::new(format!("≤ {bound}"), Basis::Proved)
        } else {
            Cell::new("no bound", Basis::Failed)
        }
    }
}

/// The most rows of a table, and characters of a text, that a page shows.
const MOST_ROWS: usize = 200;
const MOST_TEXT: usize = 20_000;

/// One self-contained page about a result: its verdict, plots and numbers. It is made from a
/// reference to any result, with `Report::from`.
///
/// ```
/// use orbitcert::{CertifyOptions, Model, Report, Run, certify};
///
/// let model = Model::built_in("lorenz")?;
/// let result = certify(&model, &Run::default(), &CertifyOptions::default())?;
/// assert!(Report::from(&result).with_model(&model).html().contains("<svg"));
/// # Ok::<(), orbitcert::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Report {
    title: String,
    verdict: Cell,
    /// Drawn, but not yet placed.
    pub(crate) figures: Vec<String>,
    /// These take the place of the values in the model.
    ranges: Vec<crate::ValueRange>,
    /// HTML.
    body: String,
}

impl Report {
    pub(crate) fn new(title: &str, verdict: &str, basis: Basis) -> Report {
        let mut letters = verdict.trim_end_matches('.').chars().filter(|&c| c != '`');
        let sentence: String = letters
            .next()
            .into_iter()
            .flat_map(char::to_uppercase)
            .chain(letters)
            .chain(['.'])
            .collect();
        Report {
            title: title.to_owned(),
            verdict: Cell::new(sentence, basis),
            figures: Vec::new(),
            ranges: Vec::new(),
            body: String::new(),
        }
    }

    /// A report whose verdict is `proved`, unless there is a reason why not.
    fn of_proof(title: &str, status: Status, reason: &Option<String>, proved: String) -> Report {
        Report::new(
            title,
            &format!("{status}: {}", reason.as_ref().unwrap_or(&proved)),
            Basis::of(status),
        )
    }

    /// Names the model in the title, and adds its equations.
    #[must_use]
    pub fn with_model(mut self, model: &Model) -> Report {
        self.title += &format!(": {}", model.name());
        let is_fixed = |name: &String| {
            !self.ranges.iter().any(|range| range.is_parameter && range.name == *name)
        };
        let parameters = model.printed().parameters().into_iter().zip(model.parameters());
        let mut lines = model.equations();
        lines.extend(parameters.filter(|(_, (name, _))| is_fixed(name)).map(|(line, _)| line));
        lines.extend(self.ranges.iter().map(ToString::to_string));
        self.text("The model", &lines.join("\n"))
    }

    /// Adds the command that makes the page again.
    #[must_use]
    pub fn with_command(self, command: &str) -> Report {
        self.text("To make this page again", command)
    }

    /// The page. It loads nothing, and runs no script.
    pub fn html(&self) -> String {
        let (title, Cell { text, basis, .. }) = (escaped(&self.title), &self.verdict);
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n<h1>{title}</h1>\n<p class=\"verdict {}\">{}</p>\n{}{}\
             <footer><span class=\"proved\">Solid blue is proved.</span> <span class=\"estimate\">Dashed or \
             slanted orange is an estimate.</span> Made by orbitcert {}.</footer>\n</html>\n",
            include_str!("page.css"),
            basis.class(),
            escaped(text),
            grid(&self.figures),
            self.body,
            env!("CARGO_PKG_VERSION")
        )
    }

    /// Writes the page, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let mut output = Output::create(path.as_ref())?;
        output.write(self.html().as_bytes())?;
        output.commit()
    }

    fn plots(mut self, plots: impl IntoIterator<Item = plot::Plot>) -> Report {
        self.figures.extend(plots.into_iter().map(|plot| plot.svg()));
        self
    }

    /// Gives a figure another title, to tell it from its like on another page.
    pub(crate) fn retitled(mut self, figure: usize, title: &str) -> Report {
        if let Some(svg) = self.figures.get_mut(figure)
            && let Some((_, rest)) = svg.split_once("<title>")
            && let Some((old, _)) = rest.split_once('<')
        {
            *svg = svg.replacen(&format!(">{old}<"), &format!(">{}<", escaped(title)), 2);
        }
        self
    }

    /// Places figures after all that is there so far.
    pub(crate) fn gallery(mut self, figures: &[String]) -> Report {
        self.body += &grid(figures);
        self
    }

    pub(crate) fn table(
        mut self,
        heading: &str,
        titles: &[&str],
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Report {
        let rows: Vec<Vec<Cell>> = rows.into_iter().collect();
        let cell = |(cell, title): (&Cell, &&str)| {
            let remark = if cell.remark.is_empty() {
                String::new()
            } else {
                format!("<small>{}</small>", escaped(&cell.remark))
            };
            format!(
                "<td class=\"{}{}\" data-title=\"{}\">{}{remark}</td>",
                cell.basis.class(),
                if cell.text.len() < 24 { " short" } else { "" },
                escaped(title),
                escaped(&shortened(&cell.text, 2000))
            )
        };
        let line = |row: &Vec<Cell>| {
            format!("<tr>{}</tr>\n", row.iter().zip(titles).map(cell).collect::<String>())
        };
        if !rows.is_empty() {
            let head: String =
                titles.iter().map(|title| format!("<th>{}</th>", escaped(title))).collect();
            let class = if titles.len() > 2 { " class=\"wide\"" } else { "" };
            let lines: String = rows.iter().take(MOST_ROWS).map(line).collect();
            self.body += &format!(
                "<h2>{}</h2>\n<table{class}>\n<tr>{head}</tr>\n{lines}</table>\n",
                escaped(heading)
            );
            self.body.extend(rows.get(MOST_ROWS).map(|_| {
                format!("<p>These are the first {MOST_ROWS} of {} rows.</p>\n", rows.len())
            }));
        }
        self
    }

    /// A table of names and values.
    fn numbers(self, rows: impl IntoIterator<Item = (&'static str, Cell)>) -> Report {
        self.table(
            "The numbers",
            &["quantity", "value"],
            rows.into_iter().map(|(name, value)| vec![Cell::plain(name), value]),
        )
    }

    fn notes(mut self, notes: &[String]) -> Report {
        if !notes.is_empty() {
            let items: String = notes
                .iter()
                .take(MOST_ROWS)
                .map(|note| format!("<li>{}</li>", escaped(note)))
                .collect();
            self.body += &format!("<h2>Remarks</h2>\n<ul>{items}</ul>\n");
        }
        self
    }

    pub(crate) fn text(mut self, heading: &str, text: &str) -> Report {
        self.body += &format!(
            "<h2>{}</h2>\n<pre>{}</pre>\n",
            escaped(heading),
            escaped(&shortened(text, MOST_TEXT))
        );
        self
    }
}

fn grid(figures: &[String]) -> String {
    if figures.is_empty() {
        String::new()
    } else {
        format!("<div class=\"figures\">\n{}\n</div>\n", figures.join("\n"))
    }
}

/// Text that stays text in HTML and SVG, in an attribute too. All text goes through this.
fn escaped(text: &str) -> String {
    let text =
        text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

fn shortened(text: &str, most: usize) -> String {
    text.char_indices().nth(most).map_or(text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

/// What follows a bound that is about as large as the orbit.
fn useless(is_useless: bool) -> &'static str {
    if is_useless { ", which is useless" } else { "" }
}

/// A place or an estimate, to six significant digits.
pub(crate) fn rounded(x: f64) -> String {
    crate::arith::exact::rough(x, 6)
}
