//! Finds the lines of a model file, with each one's keyword and array range.

use super::Edition;
use super::lex::{Parsed, flaw, is_name_part};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keyword {
    Parameter,
    Initial,
    Number,
    Auxiliary,
    Hamiltonian,
    Pairs,
    Done,
    Only,
    Boundary,
    Ignored,
    Event,
    Table,
    Unknown,
    Refused(&'static str),
}

/// A keyword may be cut short anywhere; the first one that fits is meant.
const KEYWORDS: [(&str, Keyword); 25] = [
    ("parameters", Keyword::Parameter),
    ("params", Keyword::Parameter),
    ("pars", Keyword::Parameter),
    ("pairs", Keyword::Pairs),
    ("initial", Keyword::Initial),
    ("inits", Keyword::Initial),
    ("numbers", Keyword::Number),
    ("auxiliary", Keyword::Auxiliary),
    ("hamiltonian", Keyword::Hamiltonian),
    ("done", Keyword::Done),
    ("set", Keyword::Ignored),
    ("bndry", Keyword::Boundary),
    ("bdry", Keyword::Boundary),
    ("boundary", Keyword::Boundary),
    ("only", Keyword::Only),
    ("options", Keyword::Refused("option files (`options`)")),
    ("wiener", Keyword::Refused("noise terms (`wiener`)")),
    ("global", Keyword::Event),
    ("table", Keyword::Table),
    ("tabular", Keyword::Table),
    ("export", Keyword::Refused("compiled functions (`export`)")),
    ("markov", Keyword::Refused("Markov noise variables (`markov`)")),
    ("volterra", Keyword::Refused("Volterra integral equations (`volterra`)")),
    ("solve", Keyword::Unknown),
    ("special", Keyword::Refused("network functions (`special`)")),
];

/// The stretches of `text` that hold one statement each, without comments, up to `done`.
pub(super) fn spans(text: &str, edition: Edition) -> Parsed<Vec<Range<usize>>> {
    let (mut spans, mut offset) = (Vec::<Range<usize>>::new(), 0);
    let mut continued = false;
    for line in text.split_inclusive('\n') {
        let start = offset + line.len() - line.trim_start().len();
        offset += line.len();
        let is_done = |last: &Range<usize>| {
            keyword(&text[last.clone()], edition).is_some_and(|(word, _)| word == Keyword::Done)
        };
        if edition > Edition::First && spans.last().is_some_and(is_done) {
            break;
        }
        let included = line.trim_start().strip_prefix("#include");
        if included.is_some_and(|rest| edition == Edition::First || names_file(rest)) {
            return flaw(start, "`#include` is not supported: a certificate holds one model file");
        }
        let code = line.split('#').next().unwrap_or("").trim();
        match spans.last_mut() {
            _ if code.is_empty() || (code.starts_with('"') && !continued) => {
                continued = false;
                continue;
            }
            Some(last) if continued => last.end = start + code.len(),
            _ => spans.push(start..start + code.len()),
        }
        continued = code.ends_with('\\');
    }
    Ok(spans)
}

/// Whether what follows `#include` is a file's name, and not the rest of a comment.
fn names_file(rest: &str) -> bool {
    !rest.starts_with(is_name_part) && !rest.trim().is_empty()
}

/// The keyword that a line starts with, and the length of that word.
pub(super) fn keyword(line: &str, edition: Edition) -> Option<(Keyword, usize)> {
    let length = line.find(|c| !is_name_part(c)).unwrap_or(line.len());
    let (word, rest) = (line[..length].to_lowercase(), &line[length..]);
    let (_, keyword) = KEYWORDS.iter().find(|(full, _)| length > 0 && full.starts_with(&word))?;
    let next = rest.trim_start();
    let stands_alone = rest.is_empty() || rest.len() != next.len();
    let is_keyword = match keyword {
        Keyword::Done => next.is_empty(),
        Keyword::Pairs if word == "pairs" => next.starts_with('(') && !next.contains('='),
        Keyword::Hamiltonian => {
            (stands_alone || word == "hamiltonian")
                && !next.starts_with(['=', '\''])
                && !defines_function(next)
        }
        Keyword::Boundary if edition > Edition::First && next.starts_with('(') => {
            !defines_function(next)
        }
        _ => stands_alone && !next.starts_with(['=', '\'', '(', '/']),
    };
    is_keyword.then_some((*keyword, length))
}

/// Whether `text` starts like the `(a,b)=` of a function's definition.
fn defines_function(text: &str) -> bool {
    let after = text.strip_prefix('(').and_then(|text| text.split_once(')'));
    after.is_some_and(|(_, after)| {
        after.trim_start().starts_with('=') && !after.trim_start().starts_with("==")
    })
}

/// The values of `j` for `[first..last]`, which may count down.
#[derive(Clone, Copy)]
pub(super) struct Indices {
    pub(super) first: i64,
    last: i64,
}

impl Indices {
    pub(super) fn iter(self) -> impl Iterator<Item = i64> {
        let next = move |&j: &i64| (j != self.last).then(|| j + if j < self.last { 1 } else { -1 });
        std::iter::successors(Some(self.first), next)
    }
}

/// The range of the first `[a..b]` in a line.
pub(super) fn repeats(line: &str, at: usize, edition: Edition) -> Parsed<Option<Indices>> {
    let inside = line.split('[').skip(1).filter_map(|part| part.split(']').next());
    let mut ranges = inside.filter_map(|part| part.split_once(".."));
    let Some((first, last)) = ranges.next() else { return Ok(None) };
    if ranges.any(|range| range != (first, last)) {
        return flaw(
            at,
            "a line has one range; write the other subscripts with `j`, as in `[j+1]`",
        );
    }
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last || edition > Edition::First => {
            Ok(Some(Indices { first, last }))
        }
        _ => flaw(at, "an array's range is two integers, as in `[1..40]`"),
    }
}
