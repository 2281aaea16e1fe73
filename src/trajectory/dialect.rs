//! Finds a text file's separator and decimal mark, and splits its lines.

use super::{Decimal, cell};
use std::collections::HashMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Dialect {
    /// A space stands for any run of blanks.
    pub(super) separator: char,
    pub(super) decimal: Decimal,
}

/// The text of a comment line, without its marker.
pub(super) fn comment(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let is_broken_cell =
        ["#N/A", "#NUM!", "#DIV/0!", "#VALUE!"].iter().any(|word| line.starts_with(word));
    let marked = line.starts_with(['#', '%', '!']) || line.starts_with("//");
    (marked && !is_broken_cell).then(|| line.trim_start_matches(['#', '%', '!', '/']))
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}' || c == '\u{200b}'
}

impl Dialect {
    /// The cells of a line, trimmed and unquoted, without a comment or empty cells at the end.
    pub(super) fn split<'a>(self, line: &'a str, cells: &mut Vec<&'a str>) {
        cells.clear();
        let is_padding = |c: char| is_blank(c) && (c != self.separator || c == ' ');
        let is_separator =
            |c: char| if self.separator == ' ' { is_blank(c) } else { c == self.separator };
        let mut rest = unbracketed(line);
        while !rest.is_empty() {
            rest = rest.trim_start_matches(is_padding);
            if !cells.is_empty()
                && (rest.starts_with("# ") || self.separator == ' ' && rest.starts_with('#'))
            {
                break;
            }
            let end = quoted_length(rest).unwrap_or(0);
            let end = rest[end..].find(is_separator).map_or(rest.len(), |more| end + more);
            let cell = rest[..end].trim_end_matches(is_blank);
            if quoted_length(cell) == Some(cell.len()) {
                cells.push(cell[1..cell.len() - 1].trim_matches(is_blank));
            } else if let Some((cell, _)) = cell.find('#').and_then(|_| cell.split_once(" #")) {
                cells.push(cell.trim_end());
                break;
            } else {
                cells.push(cell);
            }
            let mut after = rest[end..].chars();
            after.next();
            rest = after.as_str();
        }
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
    }

    /// How well this dialect reads `lines`: the share of cells that are numbers, times the share of
    /// rows that have the usual width. Then the numbers that it reads.
    fn score(self, lines: &[&str]) -> (f64, Vec<f64>) {
        let (mut cells, mut values, mut filled) = (Vec::new(), Vec::new(), 0);
        let mut widths: HashMap<usize, usize> = HashMap::new();
        for line in lines {
            self.split(line, &mut cells);
            let before = values.len();
            values.extend(cells.iter().filter_map(|cell| cell::number(cell, self.decimal)));
            // A line that this dialect cannot read costs as much as a short row of words.
            filled += if values.len() > before {
                cells.iter().filter(|cell| !cell.is_empty()).count()
            } else {
                2
            };
            *widths.entry(cells.len()).or_default() += usize::from(values.len() > before);
        }
        let usual = widths.values().copied().max().unwrap_or(0);
        ((values.len() * usual) as f64 / (filled * lines.len()).max(1) as f64, values)
    }

    /// The dialect that reads the start of a file best. `Err` holds an example of a number that
    /// reads in two ways.
    pub(super) fn detect(lines: &[&str], decimal: Option<Decimal>) -> Result<Dialect, String> {
        let is_data =
            |line: &&&str| comment(line).is_none() && line.contains(|c: char| c.is_ascii_digit());
        let lines: Vec<&str> = lines
            .iter()
            .filter(is_data)
            .map(|line| &line[..line.floor_char_boundary(1 << 12)])
            .collect();
        let marks = decimal.map_or(vec![Decimal::Point, Decimal::Comma], |decimal| vec![decimal]);
        let mut best = (-1.0, Dialect { separator: ',', decimal: marks[0] }, Vec::new());
        let mut rival = None;
        for separator in [',', ';', '\t', '|', ' '] {
            if separator != ' ' && !lines.iter().any(|line| line.contains(separator)) {
                continue;
            }
            for dialect in marks.iter().map(|&decimal| Dialect { separator, decimal }) {
                let (score, values) = dialect.score(&lines);
                if score > best.0 {
                    (best, rival) = ((score, dialect, values), None);
                } else if score == best.0 && separator == best.1.separator {
                    rival = best
                        .2
                        .iter()
                        .zip(values)
                        .find(|(a, b)| a.to_bits() != b.to_bits())
                        .map(|(a, b)| (*a, b));
                }
            }
        }
        match rival {
            // Nobody groups thousands with points except where the separator is a semicolon.
            Some((point, comma)) if point.abs() > comma.abs() || best.1.separator == ';' => {
                Err(format!("{point} or {comma}"))
            }
            _ => Ok(best.1),
        }
    }
}

/// The length of the quoted text that `text` starts with. A doubled quote stands for one.
fn quoted_length(text: &str) -> Option<usize> {
    let quote = text.chars().next().filter(|&c| c == '"' || c == '\'')?;
    let mut end = 0;
    while text[end..].starts_with(quote) {
        end += 2 + text[end + 1..].find(quote)?;
    }
    Some(end)
}

/// A row without the brackets that a printed list or matrix puts around it.
fn unbracketed(line: &str) -> &str {
    let trimmed = line.trim();
    let inner = trimmed.trim_end_matches([',', ';']);
    let is_list = inner.starts_with(['[', '(', '{']) && inner.ends_with([']', ')', '}']);
    if is_list {
        inner.trim_start_matches(['[', '(', '{', ' ']).trim_end_matches([']', ')', '}'])
    } else {
        line
    }
}
