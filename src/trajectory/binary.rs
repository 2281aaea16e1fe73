//! Reads a table from NumPy's `.npy` and `.npz` files.

use super::table::{Block, Table};
use super::{Layout, ReadOptions, Stream, foreign, titles};
use crate::error::{Error, Result};
use crate::files::npy::{self, Array};
use crate::files::npz::Archive;
use crate::model::Model;
use std::fs::File;
use std::io::{Read, Seek};

/// What a file turns out to hold.
pub(super) enum Content<'a> {
    Table(Table),
    Text(Stream<'a>),
}

/// Opens a file that begins with `start`.
pub(super) fn open<'a>(
    name: &str,
    start: &[u8],
    mut source: Stream<'a>,
    model: &Model,
    options: &ReadOptions,
) -> Result<Content<'a>> {
    let empty = Table::new(name, Vec::new());
    if let Some(cause) = foreign::by_start(start) {
        return empty.error(None, cause);
    }
    if start.starts_with(npy::MAGIC) {
        return Ok(Content::Table(Table::new(name, vec![block(&empty, "", &mut source)?])));
    }
    if !start.starts_with(b"PK\x03\x04") && !start.starts_with(b"PK\x05\x06") {
        return Ok(Content::Text(source));
    }
    // A zip file is read from its end, and a stream cannot seek.
    let mut archive =
        Archive::open(stored(name, source)?).or_else(|cause| empty.error(None, cause))?;
    let mut members = archive.names();
    if let Some(cause) = foreign::by_members(&members) {
        return empty.error(None, cause);
    }
    members.retain(|member| !member.ends_with('/') && !member.starts_with("__MACOSX/"));
    match &members[..] {
        [member] if !member.ends_with(".npy") => {
            let text = archive.member(member).or_else(|cause| empty.error(None, cause))?;
            Ok(Content::Text(Box::new(stored(name, text)?)))
        }
        _ => archived(empty, archive, model, options).map(Content::Table),
    }
}

/// A temporary copy of a stream, ready to be read.
fn stored(name: &str, mut source: impl Read) -> Result<File> {
    let mut file = tempfile::tempfile().map_err(Error::io(std::env::temp_dir()))?;
    std::io::copy(&mut source, &mut file).and_then(|_| file.rewind()).map_err(Error::io(name))?;
    Ok(file)
}

fn block(table: &Table, member: &str, source: &mut dyn Read) -> Result<Block> {
    let (Array { shape, values }, storage) =
        npy::read(source)?.or_else(|cause| table.error(None, format!("{member}{cause}")))?;
    let (rows, columns) = match shape[..] {
        [rows] if rows > 0 => (rows, 1),
        [rows, columns] if rows > 0 && columns > 0 => (rows, columns),
        _ => {
            return table.error(
                None,
                format!("{member}an array of shape {} is not a table", npy::tuple(&shape)),
            );
        }
    };
    Ok(Block { values, rows, columns, by_columns: storage.fortran_order })
}

impl Block {
    fn transpose(&mut self) {
        (self.rows, self.columns, self.by_columns) = (self.columns, self.rows, !self.by_columns);
    }
}

/// One table; or the times, with the states in one array or in one for each variable.
fn archived(
    mut table: Table,
    mut archive: Archive,
    model: &Model,
    options: &ReadOptions,
) -> Result<Table> {
    let members = archive.names();
    let is_ours = members.iter().any(|member| member == "model.ode");
    let is_witness = |member: &str| is_ours && member != "t.npy" && member != "y.npy";
    let (mut arrays, mut faults) = (Vec::new(), Vec::new());
    for member in members.iter().filter(|member| member.ends_with(".npy") && !is_witness(member)) {
        let mut source = archive.member(member).or_else(|cause| table.error(None, cause))?;
        match block(&table, &format!("{member}: "), &mut source) {
            Ok(block) => arrays.push((member.trim_end_matches(".npy").to_owned(), block)),
            Err(fault) => faults.push((member.clone(), fault)),
        }
    }
    let is_time = |(name, block): &(String, Block)| {
        titles::is_time(name, model) && block.rows.min(block.columns) == 1
    };
    let unnamed_time = || {
        arrays
            .iter()
            .position(|(name, block)| name == "arr_0" && block.columns == 1 && arrays.len() > 1)
    };
    let Some(time) = arrays.iter().position(is_time).or_else(unnamed_time) else {
        if arrays.len() == 1 && faults.is_empty() {
            table.blocks.extend(arrays.pop().map(|(_, block)| block));
            return Ok(table);
        }
        let cause = if arrays.is_empty() {
            "the zip file holds no NumPy array, and not just one file of text; unpack it".to_owned()
        } else {
            "there is no array `t` of times; save with `np.savez(file, t=t, y=y)`".to_owned()
        };
        return faults.pop().map_or_else(|| table.error(None, cause), |(_, fault)| Err(fault));
    };
    arrays[..=time].rotate_right(1);
    let length = arrays[0].1.values.len();
    let mut passed: Vec<String> = faults.iter().map(|(member, _)| member.clone()).collect();
    for (name, mut block) in arrays {
        let is_square = block.rows == length && block.columns == length && length > 1 && !is_ours;
        if is_square && options.layout.is_none() {
            return table.error(None, format!("`{name}` is square; say where its variables are with `--layout columns` or `--layout rows`"));
        }
        if block.rows != length || (is_square && options.layout == Some(Layout::Rows)) {
            block.transpose();
        }
        if block.rows != length {
            passed.push(format!("{name}.npy"));
            continue;
        }
        // In `t, y`, the array `y` is the whole state, whatever the model calls its variables.
        let titles = (0..block.columns)
            .map(|k| if block.columns == 1 { name.clone() } else { format!("{name}:{k}") });
        table.titles.extend(titles);
        table.blocks.push(block);
    }
    table.titles[0] = "t".to_owned();
    if table.blocks.len() == 1 {
        let cause = format!("no array has a state for each of the {length} times");
        return faults.pop().map_or_else(|| table.error(None, cause), |(_, fault)| Err(fault));
    }
    if !passed.is_empty() {
        table.notes.push(format!("Not read as data: {}.", passed.join(", ")));
    }
    table.layout = Some(Layout::Columns);
    Ok(table)
}
