//! The places where XPPAUT reads a model otherwise. We keep the reading that an author would mean,
//! and warn.

use super::graph::{Binary, Id, Node};
use super::{Model, position};
use crate::arith::exact;
use std::collections::BTreeSet;

/// The most warnings that a model keeps.
const MAX_WARNINGS: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Doubt {
    Precedence,
    NegativeSubscript,
    SubscriptForm,
    Negation,
    ArgumentCase,
    ValueCut,
    OptionForm,
    OptionInComment,
    Spacing,
    ContinuedComment,
    NegativeTotal,
    NegativeDivisor,
    DerivedVaries,
    UsedBeforeDefined,
    MethodIsDiscrete,
    ArrayStart,
}

/// Doubts, each with the byte of the text where it arises.
pub(super) type Doubts = BTreeSet<(usize, Doubt)>;

impl Doubt {
    fn explain(self) -> &'static str {
        match self {
            Doubt::Precedence => {
                "this is read with the usual precedence, but XPPAUT binds a comparison as tightly \
                 as `^`, `&` as `*`, and `|` as `+`; add parentheses"
            }
            Doubt::NegativeSubscript => {
                "this subscript is a negative number, but XPPAUT applies its sign after the \
                 operator that follows; put it in parentheses"
            }
            Doubt::SubscriptForm => {
                "this subscript is worked out in full, but XPPAUT knows only `[n]`, `[j]`, \
                 `[j+n]`, `[j-n]` and `[j*n]`"
            }
            Doubt::Negation => {
                "`not` is read as a function, but XPPAUT takes it for an operator that binds as \
                 `*` does; write `(not(…))`"
            }
            Doubt::ArgumentCase => {
                "this name is not the function's argument, which differs in case; XPPAUT would \
                 take it to be"
            }
            Doubt::ValueCut => {
                "this value is worked out in full, but XPPAUT reads only a plain number right \
                 after the `=`, so that 8/3 is 8, and pi is 0"
            }
            Doubt::OptionForm => {
                "this option is read in full, but XPPAUT takes only `key=value` with no blank, and \
                 a plain number, in a line that starts with `@ ` and has no tab or `;`"
            }
            Doubt::OptionInComment => {
                "the comment is passed over, but XPPAUT reads the options in it; move it to a line \
                 of its own"
            }
            Doubt::Spacing => {
                "this line is read in full, but XPPAUT takes no tab after a keyword, no `;` in a \
                 list, and no blank before `(0)`"
            }
            Doubt::ContinuedComment => {
                "the next line is read, but XPPAUT takes it for more of this comment, which ends \
                 in `\\`"
            }
            Doubt::NegativeTotal => {
                "a negative `total` runs backward here, but XPPAUT needs a negative `dt` for that"
            }
            Doubt::NegativeDivisor => {
                "`mod(a,b)` is a - b*flr(a/b) here; XPPAUT gives another value where b is negative"
            }
            Doubt::DerivedVaries => {
                "this name follows what it is made of, but XPPAUT works out a name marked with `!` \
                 once, at the start, from the parameters; leave out the `!`"
            }
            Doubt::UsedBeforeDefined => {
                "this uses an intermediate that is defined further down, of which XPPAUT would \
                 take the previous value; swap the lines"
            }
            Doubt::MethodIsDiscrete => {
                "the model is read as a flow, but XPPAUT takes any `meth` that starts with `d` for \
                 `discrete`, and iterates a map; its name for Dormand-Prince is `5dp`"
            }
            Doubt::ArrayStart => {
                "this start replaces that of the array, but XPPAUT keeps the array's `(0)=` in \
                 any case; write that one with `init`"
            }
        }
    }
}

/// How tightly XPPAUT binds an operator. All of them group from the left.
pub(super) fn binding(op: Binary) -> u8 {
    match op {
        Binary::Add | Binary::Sub | Binary::Or => 1,
        Binary::Mul | Binary::Div | Binary::And => PREFIX_BINDING,
        _ => 3,
    }
}

/// How tightly it binds a leading `-`, and `not`.
pub(super) const PREFIX_BINDING: u8 = 2;

/// Whether C's `atof` reads all of `text`, as XPPAUT needs of a value.
pub(super) fn is_plain_number(text: &str) -> bool {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let has_fortran_exponent = !unsigned.contains(['x', 'X']) && unsigned.contains(['d', 'D']);
    exact::literal(unsigned).is_ok() && !has_fortran_exponent
}

/// Whether XPPAUT understands what stands between a subscript's brackets.
pub(super) fn is_plain_subscript(inside: &str) -> bool {
    let is_integer = |text: &str| text.parse::<i64>().is_ok();
    match inside.strip_prefix('j') {
        Some(rest) => rest.is_empty() || rest.strip_prefix(['+', '-', '*']).is_some_and(is_integer),
        None => is_integer(inside) || inside.contains(".."),
    }
}

/// The doubts about the comments of `text`, whose last statement ends at `end`.
pub(super) fn doubt_comments(text: &str, end: usize, doubts: &mut Doubts) {
    let mut at = 0;
    for line in text.split_inclusive('\n') {
        let comment = line.split_once('#').map_or("", |(_, comment)| comment.trim_end());
        let next = text[at + line.len()..].lines().next().unwrap_or("").trim();
        let hides_code = !next.is_empty() && !next.starts_with('#') && at + line.len() < end;
        if comment.ends_with('\\') && hides_code {
            doubts.insert((at, Doubt::ContinuedComment));
        }
        if line.starts_with('@') && comment.contains('=') && at < end {
            doubts.insert((at, Doubt::OptionInComment));
        }
        at += line.len();
    }
}

impl Model {
    /// Words the first of `doubts`, and of those that only the finished model shows.
    pub(super) fn warnings_from(&self, mut doubts: Doubts) -> Vec<String> {
        doubts.extend(self.negative_divisors().map(|at| (at, Doubt::NegativeDivisor)));
        let mut warnings = Vec::new();
        for (at, doubt) in doubts.into_iter().take(10 * MAX_WARNINGS) {
            let line = position(&self.text, at).0;
            let warning = format!("{}, line {line}: {}", self.name, doubt.explain());
            if warnings.len() < MAX_WARNINGS && !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        warnings
    }

    /// Where `mod` has a divisor that is negative at the start.
    fn negative_divisors(&self) -> impl Iterator<Item = usize> {
        let auxiliaries = self.auxiliaries.iter().map(|&(_, id)| id);
        let roots: Vec<Id> = self.field.iter().copied().chain(auxiliaries).collect();
        let as_modulus = |id: Id| match self.graph.node(id) {
            Node::Binary(Binary::Mod, _, divisor) => Some((self.offsets[id], divisor)),
            _ => None,
        };
        let (places, divisors): (Vec<usize>, Vec<Id>) =
            self.graph.reach(&roots).into_iter().filter_map(as_modulus).unzip();
        let start = if places.is_empty() { None } else { self.initial_state().ok() };
        let values = start.map_or(Vec::new(), |start| self.lower(&divisors).at(0.0, &start));
        places.into_iter().zip(values).filter(|(_, divisor)| *divisor < 0.0).map(|(at, _)| at)
    }
}
