//! The lines of a text in any common encoding, with any of the three line ends.

use super::Stream;
use crate::files;
use std::io::{BufRead, BufReader};

/// The longest line, in bytes. A row for each variable makes long lines.
const MAX_LINE: usize = 256 << 20;

pub(super) struct Lines<'a> {
    source: BufReader<Stream<'a>>,
    bytes: Vec<u8>,
    after_return: bool,
}

impl<'a> Lines<'a> {
    pub(super) fn new(source: Stream<'a>) -> std::io::Result<Self> {
        let source = BufReader::with_capacity(1 << 16, files::decoded(source)?);
        Ok(Lines { source, bytes: Vec::new(), after_return: false })
    }

    pub(super) fn next(&mut self) -> std::io::Result<Option<std::borrow::Cow<'_, str>>> {
        self.bytes.clear();
        loop {
            let buffer = self.source.fill_buf()?;
            if buffer.is_empty() {
                return Ok((!self.bytes.is_empty()).then(|| files::text(&self.bytes)));
            }
            if std::mem::take(&mut self.after_return) && buffer[0] == b'\n' {
                self.source.consume(1);
                continue;
            }
            let end = buffer.iter().position(|&byte| byte == b'\n' || byte == b'\r');
            let length = end.unwrap_or(buffer.len());
            self.bytes.extend_from_slice(&buffer[..length]);
            self.after_return = buffer.get(length) == Some(&b'\r');
            self.source.consume(length + usize::from(end.is_some()));
            if self.bytes.len() > MAX_LINE {
                return Err(std::io::Error::other(format!(
                    "a line is longer than the limit of {} MB",
                    MAX_LINE >> 20
                )));
            }
            if end.is_some() {
                return Ok(Some(files::text(&self.bytes)));
            }
        }
    }
}
