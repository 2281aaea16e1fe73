//! What the title of a series says about its meaning.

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
/// What tools put between the name of a system and that of its variable.
const QUALIFIERS: [char; 4] = ['.', '₊', ':', '$'];
/// A title that is a rate of change is not its variable.
const RATES: [&str; 5] = ["d", "der", "diff", "dot", "dt"];
/// The letters from α on, in Unicode's order.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi \
                     omicron pi rho sigma sigma tau upsilon phi chi psi omega";

/// A title without a unit or an argument: `x` for `x (m)`, `x[m]`, `x/m`, `x(t)` and `[x] (mM)`.
fn bare(title: &str) -> &str {
    let unwrapped = title.trim_start_matches(['[', '(', '{', '<', '$']);
    let name = unwrapped.split(['(', '[', '/', ']', ')', '}', '>']).next().unwrap_or("");
    name.trim().trim_end_matches('$')
}

/// `name` without the system that it belongs to.
fn unqualified(name: &str) -> &str {
    name.rsplit(QUALIFIERS).next().unwrap_or(name).trim()
}

fn lookup(name: &str, model: &Model) -> Option<usize> {
    let find = |name: &str| {
        model::choose(name, model.variables().iter().map(String::as_str).zip(0..)).ok().flatten()
    };
    find(name).or_else(|| (!name.is_ascii()).then(|| find(&spelled(name)))?)
}

/// `theta1` for `θ₁`.
fn spelled(name: &str) -> String {
    let spell = |letter: char| {
        let place = |first: char| (letter as usize).checked_sub(first as usize);
        let digit = place('₀').filter(|&digit| digit < 10).map(|digit| digit.to_string());
        let greek = place('α').and_then(|place| GREEK.split(' ').nth(place)).map(str::to_owned);
        digit.or(greek).unwrap_or(letter.to_string())
    };
    name.chars().map(spell).collect()
}

/// How closely a title spells the name of its variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    /// As `m.x` and `sys₊x(t)` do.
    Qualified,
    /// As `X` and `x (m)` do.
    Bare,
    Exact,
}

/// The variable that a title names.
pub(super) fn variable(title: &str, model: &Model) -> Option<(usize, Likeness)> {
    // `x/dt` is no unit of x, and `x[0]` is not x.
    let ends_in_digit = |text: &str| text.ends_with(|c: char| c.is_ascii_digit());
    let is_subscripted = ends_in_digit(title.trim_end_matches([']', ')']))
        && !title.trim_end_matches([']', ')']).ends_with(bare(title));
    if title.ends_with("/dt") || is_subscripted {
        return None;
    }
    if let Some(index) = lookup(bare(title), model) {
        let is_exact = model.variables()[index] == title;
        return Some((index, if is_exact { Likeness::Exact } else { Likeness::Bare }));
    }
    lookup(unqualified(bare(title)), model).map(|index| (index, Likeness::Qualified))
}

/// The variable whose name is the last word of a title, as in `pos_x`. That is a weak sign.
fn last_word(title: &str, model: &Model) -> Option<usize> {
    let name = bare(title);
    let splits = name.match_indices(['_', ' ', '-']).map(|(at, _)| name.split_at(at));
    let mut splits = splits.filter(|(before, _)| !RATES.contains(&before.to_lowercase().as_str()));
    splits.find_map(|(_, rest)| lookup(&rest[1..], model)).filter(|_| !title.ends_with("/dt"))
}

/// The variable that a title hints at: by its last word, or as `Values[x]` does at x, and `u[1]` at u1.
pub(super) fn hint(title: &str, model: &Model) -> Option<usize> {
    last_word(title, model).or_else(|| {
        let (stem, inside) = title.strip_suffix(']')?.split_once('[')?;
        if stem.ends_with(' ') {
            return None;
        }
        lookup(inside, model).or_else(|| lookup(&format!("{stem}{inside}"), model))
    })
}

/// The variables whose names are words of a title.
pub(super) fn mentions(title: &str, model: &Model) -> Vec<usize> {
    let words = bare(title).split(|c: char| !c.is_alphabetic() && !c.is_ascii_digit());
    let named = variable(title, model).map(|(index, _)| index).or(last_word(title, model));
    words.filter_map(|word| lookup(word, model)).chain(named).collect()
}

/// A title with one number in it, as that number and the rest: (2, `u[]`) for `u[2]`.
pub(super) fn numbered(title: &str) -> Option<(u64, String)> {
    let start = title.find(|c: char| c.is_ascii_digit())?;
    let end = title.rfind(|c: char| c.is_ascii_digit())? + 1;
    Some((title[start..end].parse().ok()?, format!("{}{}", &title[..start], &title[end..])))
}

pub(super) fn is_time(title: &str, model: &Model) -> bool {
    let lower = unqualified(bare(title)).to_lowercase();
    let is_known = TIME_TITLES.contains(&lower.as_str())
        || (model.is_map() && COUNT_TITLES.contains(&lower.as_str()));
    bare(title) == "t" || (is_known && variable(title, model).is_none())
}

pub(super) fn is_index(title: &str) -> bool {
    INDEX_TITLES.contains(&title.to_lowercase().as_str())
}

/// How many of `titles` name the time or a variable.
pub(super) fn named(titles: &[String], model: &Model) -> usize {
    let is_named = |title: &&String| is_time(title, model) || !mentions(title, model).is_empty();
    titles.iter().filter(is_named).count()
}

/// Whether `words` name every variable, in another order than the model's.
pub(super) fn reorders(words: &[String], model: &Model) -> bool {
    let order: Vec<usize> = words
        .iter()
        .flat_map(|cell| cell.split_whitespace())
        .map(|word| word.trim_end_matches([',', ';', '.']))
        .filter_map(|word| variable(word, model).map(|(index, _)| index).or(last_word(word, model)))
        .collect();
    order.len() == model.variables().len() && !order.is_sorted()
}
