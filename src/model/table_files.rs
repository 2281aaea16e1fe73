//! Writes the data files of a model's tables into its text, so that the text stands alone.

use super::Edition;
use super::lex::{Parsed, flaw, word};
use super::lines::{Keyword, keyword, spans};
use super::statement::MAX_TEXT;
use crate::arith::exact::abridged;
use std::io::Read;
use std::path::Path;

/// `text` with each `table NAME FILE` as `table NAME = …`. A file must lie within `folder`.
pub(super) fn inlined(text: &str, folder: &Path) -> Parsed<String> {
    let (mut whole, mut copied) = (String::new(), 0);
    for span in spans(text, Edition::default())? {
        let Some((Keyword::Table, length)) = keyword(&text[span.clone()], Edition::default())
        else {
            continue;
        };
        let (_, rest) = word(text, span.start + length..span.end);
        let (file, _) = word(text, rest);
        let name = &text[file.at..span.end];
        if name.is_empty() || name.starts_with(['%', '=', '@']) {
            continue;
        }
        let numbers = numbers(folder, name).or_else(|cause| {
            flaw(file.at, format!("the table's file `{}` {cause}", abridged(name)))
        })?;
        whole += &format!("{}= {numbers}", &text[copied..file.at]);
        copied = span.end;
        if whole.len() > MAX_TEXT {
            return flaw(
                file.at,
                format!("the tables are over the limit of {} MB", MAX_TEXT >> 20),
            );
        }
    }
    Ok(whole + &text[copied..])
}

/// The numbers of a file, on one line.
fn numbers(folder: &Path, name: &str) -> Result<String, String> {
    let outside = "must lie in the model's own folder, or below it";
    let is_plain =
        |part| matches!(part, std::path::Component::Normal(_) | std::path::Component::CurDir);
    if !Path::new(name).components().all(is_plain) {
        return Err(outside.to_owned());
    }
    let unreadable = |error: std::io::Error| format!("cannot be read: {error}");
    // Links are followed before the place is judged.
    let folder = folder.canonicalize().map_err(unreadable)?;
    let path = folder.join(name).canonicalize().map_err(unreadable)?;
    if !path.starts_with(&folder) || !path.is_file() {
        return Err(outside.to_owned());
    }
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).and_then(crate::files::decoded).map_err(unreadable)?;
    file.take(MAX_TEXT as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    let (text, mut words) = (crate::files::text(&bytes), Vec::new());
    for (line, number) in text.split('\n').zip(1..) {
        for word in line.split('#').next().unwrap_or("").split_whitespace() {
            let value = if words.is_empty() { word.trim_start_matches(['i', 's']) } else { word };
            if !value.is_empty() && crate::arith::exact::parse(value).is_err() {
                return Err(format!("has something other than a number in line {number}"));
            }
            words.push(word);
        }
    }
    Ok(words.join(" "))
}
