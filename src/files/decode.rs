//! Turns text in any common encoding into UTF-8.

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::borrow::Cow;
use std::io::{self, Cursor, Read};

/// Reads UTF-16 and UTF-32, with or without a byte-order mark, as UTF-8, and drops the mark. Other
/// bytes pass unchanged, for [`text`] to decode.
pub(crate) fn decoded<'a>(mut source: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut start = Vec::new();
    source.by_ref().take(4).read_to_end(&mut start)?;
    let whole = Cursor::new(start.clone()).chain(source);
    let utf32 = |source, unit| Box::new(Utf32 { source, unit, pending: Cursor::default() });
    let encoding = match start[..] {
        [0xff, 0xfe, 0, 0] | [1..=255, 0, 0, 0] => {
            return Ok(utf32(io::BufReader::new(whole), u32::from_le_bytes as fn(_) -> _));
        }
        [0, 0, 0xfe, 0xff] | [0, 0, 0, 1..=255] => {
            return Ok(utf32(io::BufReader::new(whole), u32::from_be_bytes));
        }
        [1..=255, 0, _, 0] => Some(UTF_16LE),
        [0, 1..=255, 0, _] => Some(UTF_16BE),
        _ => None,
    };
    let mut builder = DecodeReaderBytesBuilder::new();
    builder.encoding(encoding).bom_override(true).utf8_passthru(true).strip_bom(true);
    Ok(Box::new(builder.build(whole)))
}

/// UTF-8, or else Windows-1252. Digits are the same in every legacy code page, so a wrong guess
/// can only garble a title or a name.
pub(crate) fn text(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

struct Utf32<R> {
    source: R,
    unit: fn([u8; 4]) -> u32,
    pending: Cursor<Vec<u8>>,
}

impl<R: Read> Read for Utf32<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.pending.read(buffer)?;
        if count > 0 || buffer.is_empty() {
            return Ok(count);
        }
        let mut block = Vec::new();
        self.source.by_ref().take(4096).read_to_end(&mut block)?;
        let (units, rest) = block.as_chunks::<4>();
        let characters = units.iter().map(|&bytes| char::from_u32((self.unit)(bytes)));
        let broken = (!rest.is_empty()).then_some(None);
        let text: String =
            (characters.chain(broken).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)))
                .filter(|&c| c != '\u{feff}')
                .collect();
        self.pending = Cursor::new(text.into_bytes());
        self.pending.read(buffer)
    }
}
