//! Mutations would break a zip file's checksums, so an input may give just the members.

use std::io::{Cursor, Write};

/// An input that starts with `@@` lists members as `@@NAME\nCONTENT`; any other is taken as it is.
pub fn packed(data: &[u8]) -> Vec<u8> {
    let Some(mut rest) = data.strip_prefix(b"@@") else { return data.to_vec() };
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    while let Some(line) = rest.iter().position(|&byte| byte == b'\n') {
        let (name, content) = (String::from_utf8_lossy(&rest[..line]), &rest[line + 1..]);
        let end = content.windows(3).position(|window| window == b"\n@@").unwrap_or(content.len());
        let _ = zip.start_file(name, stored).map(|()| zip.write_all(&content[..end]));
        rest = content.get(end + 3..).unwrap_or_default();
    }
    zip.finish().map(Cursor::into_inner).unwrap_or_default()
}
