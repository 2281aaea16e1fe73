//! Finds the lines of a model file, with each one's keyword and array range.

use super::lex::{Parsed, flaw, is_name_part};
use std::ops::{Range, RangeInclusive};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keyword {
    Parameter,
    Initial,
    Number,
    Auxiliary,
    Hamiltonian,
    Pairs,
    Done,
    Ignored,
    Refused(&'static str),
}

/// A keyword may be cut short anywhere; the first one that fits is meant.
const KEYWORDS: [(&str, Keyword); 23] = [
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
    ("bndry", Keyword::Ignored),
    ("bdry", Keyword::Ignored),
    ("boundary", Keyword::Ignored),
    ("only", Keyword::Ignored),
    ("options", Keyword::Refused("option files (`options`)")),
    ("wiener", Keyword::Refused("noise terms (`wiener`)")),
    ("global", Keyword::Refused("events (`global`)")),
    ("table", Keyword::Refused("tables (`table`)")),
    ("markov", Keyword::Refused("Markov noise variables (`markov`)")),
    ("volterra", Keyword::Refused("Volterra integral equations (`volterra`)")),
    ("solve", Keyword::Refused("algebraic equations (`solve`)")),
    ("special", Keyword::Refused("network functions (`special`)")),
];

/// The stretches of `text` that hold one statement each, without comments.
pub(super) fn spans(text: &str) -> Parsed<Vec<Range<usize>>> {
    let (mut spans, mut offset) = (Vec::<Range<usize>>::new(), 0);
    let mut continued = false;
    for line in text.split_inclusive('\n') {
        let start = offset + line.len() - line.trim_start().len();
        offset += line.len();
        if line.trim_start().starts_with("#include") {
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

/// The keyword that a line starts with, and the length of that word.
pub(super) fn keyword(line: &str) -> Option<(Keyword, usize)> {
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

/// The range of the first `[a..b]` in a line.
pub(super) fn repeats(line: &str, at: usize) -> Parsed<Option<RangeInclusive<i64>>> {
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
        (Ok(first), Ok(last)) if first <= last => Ok(Some(first..=last)),
        _ => flaw(at, "an array's range is two integers in order, as in `[1..40]`"),
    }
}
