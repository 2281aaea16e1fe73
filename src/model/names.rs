//! Tables of names that match exactly, or else without regard to case where that is unique.

use super::lex::{Name, Parsed, flaw};
use crate::arith::exact::abridged;
use std::collections::HashMap;

#[derive(Debug)]
pub(super) struct Names<T> {
    /// The spellings and meanings of the names that are equal in lower case.
    folded: HashMap<String, Vec<(String, T)>>,
}

impl<T> Default for Names<T> {
    fn default() -> Self {
        Names { folded: HashMap::new() }
    }
}

/// The most names that may differ in case alone.
const MAX_SPELLINGS: usize = 64;

impl<T: Copy> Names<T> {
    pub(super) fn define(&mut self, name: &Name, meaning: T) -> Parsed<()> {
        let alike = self.folded.entry(name.text.to_lowercase()).or_default();
        if alike.iter().any(|(spelling, _)| *spelling == name.text) {
            return flaw(name.at, format!("`{}` is defined twice", abridged(&name.text)));
        }
        if alike.len() == MAX_SPELLINGS {
            return flaw(name.at, format!("more than {MAX_SPELLINGS} names differ only in case"));
        }
        alike.push((name.text.clone(), meaning));
        Ok(())
    }

    /// The names that equal `name` without regard to case.
    pub(super) fn alike(&self, name: &str) -> impl Iterator<Item = (&str, T)> {
        let found = self.folded.get(&name.to_lowercase()).into_iter().flatten();
        found.map(|(spelling, meaning)| (spelling.as_str(), *meaning))
    }
}

/// Picks what `name` means among `candidates`, of which earlier ones hide later ones that are
/// spelled the same. An ambiguous name is an error.
pub(crate) fn choose<'a, T>(
    name: &str,
    candidates: impl Iterator<Item = (&'a str, T)>,
) -> Result<Option<T>, String> {
    let lower = name.to_lowercase();
    let mut alike: Vec<(&str, T)> = Vec::new();
    for (spelling, meaning) in candidates {
        if spelling == name {
            return Ok(Some(meaning));
        }
        if spelling.to_lowercase() == lower && alike.iter().all(|(seen, _)| *seen != spelling) {
            alike.push((spelling, meaning));
        }
    }
    match &alike[..] {
        [(first, _), (second, _), ..] => {
            Err(format!("`{name}` could mean `{first}` or `{second}`"))
        }
        _ => Ok(alike.pop().map(|(_, meaning)| meaning)),
    }
}
