//! Names the formats that people try, and that are not read.

const ADVICE: &str = "save it as CSV, `.npy` or `.npz`";

/// By their first bytes.
const MAGIC: [(&[u8], &str); 19] = [
    (b"\x89HDF", "an HDF5"),
    (b"HDF5-based Julia", "a JLD2"),
    (b"MATLAB 5", "a MATLAB"),
    (b"MATLAB 7", "a MATLAB"),
    (b"PAR1", "a Parquet"),
    (b"ARROW1", "an Arrow"),
    (b"CDF\x01", "a NetCDF"),
    (b"CDF\x02", "a NetCDF"),
    (b"SQLite format", "an SQLite"),
    (b"X\n\0\0\0", "an R data"),
    (b"RDX3", "an R data"),
    (b"\xd0\xcf\x11\xe0", "an Excel"),
    (b"\x80\x04\x95", "a pickle"),
    (b"\x80\x05\x95", "a pickle"),
    (b"BZh9", "a bzip2"),
    (b"\xfd7zXZ", "an xz"),
    (b"\x28\xb5\x2f\xfd", "a Zstandard"),
    (b"7z\xbc\xaf", "a 7-Zip"),
    (b"<?xml", "an XML"),
];

/// By a member that such a zip file has.
const MEMBERS: [(&str, &str); 3] = [
    ("xl/workbook.xml", "an Excel (.xlsx)"),
    ("xl/workbook.bin", "an Excel (.xlsb)"),
    ("content.xml", "an OpenDocument"),
];

fn refusal(format: &str) -> String {
    format!("this is {format} file; {ADVICE}")
}

fn opens_with(start: &[u8], openings: &[&[u8]]) -> bool {
    let marks: Vec<u8> = start.iter().copied().filter(u8::is_ascii_graphic).collect();
    openings.iter().any(|opening| marks.starts_with(opening))
}

/// Why a file that begins with `start` is not read.
pub(super) fn by_start(start: &[u8]) -> Option<String> {
    let known = MAGIC.iter().find(|(magic, _)| start.starts_with(magic)).map(|(_, format)| *format);
    known.or(opens_with(start, &[b"{\"", b"[{\""]).then_some("a JSON")).map(refusal)
}

/// For a file that did not read as a table: lists in a list do only if each has a line.
pub(super) fn as_nested_lists(start: &[u8]) -> Option<String> {
    let cause = "this looks like JSON, which is read only with each row on a line of its own";
    opens_with(start, &[b"[["]).then(|| format!("{cause}; {ADVICE}"))
}

/// Why a zip file with these members is not read.
pub(super) fn by_members(members: &[String]) -> Option<String> {
    let found = MEMBERS.iter().find(|(name, _)| members.iter().any(|member| member == name));
    found.map(|(_, format)| refusal(format))
}
