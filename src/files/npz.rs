//! Zip files of NumPy arrays. The same members always give the same bytes.

use super::Output;
use super::npy::Array;
use super::zip_layout;
use crate::error::Result;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipArchive, ZipWriter};

/// An archive may unpack to this many bytes, plus `MAX_RATIO` times its own size.
const FREE_SIZE: u64 = 256 << 20;
const MAX_RATIO: u64 = 100;

/// Writes texts and arrays, uncompressed: doubles hardly compress, and so they can be mapped.
pub(crate) fn write(
    mut output: Output,
    texts: &[(&str, &str)],
    arrays: &[(&str, &Array)],
) -> Result<()> {
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Stored)
        .last_modified_time(DateTime::default());
    let mut zip = ZipWriter::new(&mut output.file);
    let mut members = || -> io::Result<()> {
        for (name, text) in texts {
            zip.start_file(name, options)?;
            zip.write_all(text.as_bytes())?;
        }
        for (name, array) in arrays {
            let is_large = array.values.len() >= (1 << 29) - 1024;
            zip.start_file(format!("{name}.npy"), options.large_file(is_large))?;
            zip.write_all(&array.header())?;
            for block in array.values.blocks() {
                zip.write_all(bytemuck::cast_slice(&block.map_err(io::Error::other)?))?;
            }
        }
        Ok(())
    };
    let written = members();
    let finished = zip.finish().map(drop).map_err(io::Error::from);
    written.and(finished).map_err(|source| output.error(source))?;
    output.commit()
}

/// An archive whose members are known to unpack to a moderate size.
pub(crate) struct Archive<R = File>(ZipArchive<R>);

impl<R: Read + Seek> Archive<R> {
    pub(crate) fn open(mut file: R) -> Result<Archive<R>, String> {
        let length = file.seek(io::SeekFrom::End(0)).map_err(|error| error.to_string())?;
        let mut zip =
            ZipArchive::new(file).map_err(|error| format!("not a whole zip file ({error})"))?;
        if zip.has_duplicate_names() {
            return Err("two members have the same name".to_owned());
        }
        let mut size = |index| zip.by_index_raw(index).map_or(0, |member| member.size());
        let total = (0..).take(usize::from(u16::MAX)).map(&mut size).fold(0, u64::saturating_add);
        if zip.len() > usize::from(u16::MAX) || total > FREE_SIZE + MAX_RATIO * length {
            let limit = format!("{} MB plus {MAX_RATIO} times its size", FREE_SIZE >> 20);
            return Err(format!("it unpacks to more than the limit of {limit}"));
        }
        Ok(Archive(zip))
    }

    /// The archive, and whether every reader of zip files finds these members in it.
    pub(crate) fn inspected(mut self) -> Result<(Archive<R>, bool), String> {
        let members = zip_layout::members(&mut self.0);
        let mut file = self.0.into_inner();
        let is_plain = members.and_then(|members| zip_layout::is_plain(&mut file, &members));
        Ok((Archive::open(file)?, is_plain.unwrap_or(false)))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.0.file_names().filter_map(|name| Some(name.ok()?.into_owned())).collect()
    }

    /// A member, which must have its declared size: some readers stop there, and others do not.
    pub(crate) fn member(&mut self, name: &str) -> Result<impl Read, String> {
        let member = self.0.by_name(name).map_err(|error| match error {
            zip::result::ZipError::FileNotFound => format!("{name} is missing"),
            error => format!("{name} cannot be read: {error}"),
        })?;
        Ok(Measured { left: member.size(), member })
    }
}

struct Measured<R> {
    member: R,
    left: u64,
}

impl<R: Read> Read for Measured<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.member.read(buffer)?;
        let is_short = count == 0 && self.left > 0 && !buffer.is_empty();
        let left = self.left.checked_sub(count as u64).filter(|_| !is_short);
        self.left = left.ok_or_else(|| io::Error::other("its size is not the declared one"))?;
        Ok(count)
    }
}
