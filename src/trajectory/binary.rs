//! Reads a table from NumPy's `.npy` and `.npz` files.

use super::table::{Block, Table};
use super::{Layout, ReadOptions, Stream, columns};
use crate::error::{Error, Result};
use crate::files::npy::{self, Array};
use crate::files::npz::Archive;
use crate::model::Model;
use std::io::Read;

/// Formats that people try, by their first bytes.
const FOREIGN: [(&[u8], &str); 6] = [
    (b"\x89HDF", "an HDF5"),
    (b"MATLAB 5", "a MATLAB"),
    (b"MATLAB 7", "a MATLAB"),
    (b"PAR1", "a Parquet"),
    (b"\xd0\xcf\x11\xe0", "an Excel"),
    (b"\x80\x04\x95", "a pickle"),
];
const ADVICE: &str = "save it as CSV, `.npy` or `.npz`";

/// The table of a binary file that begins with `start`; or the stream back, if it may be text.
pub(super) fn read<'a>(
    name: &str,
    start: &[u8],
    mut source: Stream<'a>,
    model: &Model,
    options: &ReadOptions,
) -> Result<Result<Table, Stream<'a>>> {
    let empty = Table::new(name, Vec::new());
    if let Some((_, format)) = FOREIGN.iter().find(|(magic, _)| start.starts_with(magic)) {
        return empty.error(None, format!("this is {format} file; {ADVICE}"));
    }
    if start.starts_with(npy::MAGIC) {
        return Ok(Ok(Table::new(name, vec![block(&empty, "", &mut source)?])));
    }
    if !start.starts_with(b"PK\x03\x04") && !start.starts_with(b"PK\x05\x06") {
        return Ok(Err(source));
    }
    // A zip file is read from its end, and a stream cannot seek.
    let mut file = tempfile::tempfile().map_err(Error::io(std::env::temp_dir()))?;
    std::io::copy(&mut source, &mut file).map_err(Error::io(name))?;
    let archive = Archive::open(file).or_else(|cause| empty.error(None, cause))?;
    archived(empty, archive, model, options).map(Ok)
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
        columns::is_time(name, model) && block.rows.min(block.columns) == 1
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
            format!("the zip file holds no NumPy array; {ADVICE}")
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
