//! A list of doubles that moves to a temporary file when it grows large.

use crate::error::{Error, Result};
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

/// The most doubles that a list keeps in memory.
const IN_MEMORY: usize = 1 << 20;

/// The file has no name, so nothing is left behind however the program ends.
#[derive(Debug, Default)]
pub(crate) struct Spool {
    /// The first `stored` values.
    file: Option<Mutex<File>>,
    stored: usize,
    tail: Vec<f64>,
}

fn temporary_error(source: io::Error) -> Error {
    Error::Io { file: format!("a temporary file in {}", std::env::temp_dir().display()), source }
}

impl Spool {
    pub(crate) fn len(&self) -> usize {
        self.stored + self.tail.len()
    }

    pub(crate) fn extend(&mut self, values: &[f64]) -> Result<()> {
        self.tail.extend_from_slice(values);
        if self.tail.len() >= IN_MEMORY { self.spill().map_err(temporary_error) } else { Ok(()) }
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(tempfile::tempfile()?)),
        };
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::End(0))?;
        file.write_all(bytemuck::cast_slice(&self.tail))?;
        self.stored += self.tail.len();
        self.tail.clear();
        Ok(())
    }

    /// The `count` values from `start` on, all of which must exist.
    pub(crate) fn read(&self, start: usize, count: usize) -> Result<Vec<f64>> {
        let from_file = self.stored.saturating_sub(start).min(count);
        let mut values = vec![0.0; from_file];
        if let Some(file) = self.file.as_ref().filter(|_| from_file > 0) {
            let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
            file.seek(SeekFrom::Start(8 * start as u64)).map_err(temporary_error)?;
            file.read_exact(bytemuck::cast_slice_mut(&mut values)).map_err(temporary_error)?;
        }
        values.extend_from_slice(
            &self.tail[start.saturating_sub(self.stored)..][..count - from_file],
        );
        Ok(values)
    }

    /// All the values, a block at a time.
    pub(crate) fn blocks(&self) -> impl Iterator<Item = Result<Vec<f64>>> {
        const BLOCK: usize = 1 << 16;
        (0..self.len()).step_by(BLOCK).map(|start| self.read(start, BLOCK.min(self.len() - start)))
    }
}
