//! Confirms that a zip file can be read in one way only.
//!
//! Readers differ: one counts the entries that the end record announces, and another reads all
//! that the directory holds; one starts from the end, and another from the front. They agree on a
//! file that is just its members, then their directory, then the end records.

use std::io::{self, Read, Seek, SeekFrom};
use zip::ZipArchive;

const LOCAL: &[u8] = b"PK\x03\x04";
const ENTRY: &[u8] = b"PK\x01\x02";
const WIDE_END: &[u8] = b"PK\x06\x06";
const LOCATOR: &[u8] = b"PK\x06\x07";
const END: &[u8] = b"PK\x05\x06";
/// The lengths of the fixed parts of those records.
const LOCAL_LENGTH: usize = 30;
const ENTRY_LENGTH: usize = 46;
const WIDE_END_LENGTH: usize = 56;
const LOCATOR_LENGTH: usize = 20;
const END_LENGTH: usize = 22;
/// The lengths of a record of sizes that follows a member, if a flag announces one.
const DESCRIPTOR_LENGTHS: [u64; 4] = [12, 16, 20, 24];
const HAS_DESCRIPTOR: u64 = 1 << 3;
const UNICODE_PATH: u64 = 0x7075;

/// A member, as the zip crate sees it.
pub(super) struct Member {
    name: Vec<u8>,
    /// Where its header, its data, and its entry in the directory start.
    header: u64,
    data: u64,
    entry: u64,
    stored_size: u64,
}

pub(super) fn members<R: Read + Seek>(zip: &mut ZipArchive<R>) -> io::Result<Vec<Member>> {
    let count = zip.len();
    let member = |index| {
        let file = zip.by_index_raw(index)?;
        Ok(Member {
            name: file.name_raw().to_vec(),
            header: file.header_start(),
            data: file.data_start().unwrap_or(0),
            entry: file.central_header_start(),
            stored_size: file.compressed_size(),
        })
    };
    (0..count).map(member).collect()
}

struct Record(Vec<u8>);

impl Record {
    fn read(file: &mut (impl Read + Seek), at: u64, length: usize) -> io::Result<Record> {
        let mut bytes = vec![0; length];
        file.seek(SeekFrom::Start(at))?;
        file.read_exact(&mut bytes).map(|()| Record(bytes))
    }

    fn number(&self, at: usize, bytes: usize) -> u64 {
        self.0[at..at + bytes].iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
    }

    /// Whether these extra fields give their member a second name, which only some readers take.
    fn renames(&self) -> bool {
        let next = |&at: &usize| Some(at + 4 + self.number(at + 2, 2) as usize);
        let has_room = |at: &usize| at + 4 <= self.0.len();
        std::iter::successors(Some(0).filter(has_room), |at| next(at).filter(has_room))
            .any(|at| self.number(at, 2) == UNICODE_PATH)
    }

    /// Whether a field of the end record is `value`, or defers to the wide record.
    fn holds(&self, at: usize, bytes: usize, value: u64, is_wide: bool) -> bool {
        let found = self.number(at, bytes);
        found == value || (is_wide && found == (1 << (8 * bytes)) - 1)
    }
}

/// Whether `file` holds `members` and nothing else.
pub(super) fn is_plain(file: &mut (impl Read + Seek), members: &[Member]) -> io::Result<bool> {
    let Some(directory) = members.first().map(|member| member.entry) else { return Ok(false) };
    let (mut header, mut entry) = (0, directory);
    for (index, member) in members.iter().enumerate() {
        let length = member.name.len();
        let local = Record::read(file, member.header, LOCAL_LENGTH + length)?;
        let listed = Record::read(file, member.entry, ENTRY_LENGTH + length)?;
        let is_alike = local.0.starts_with(LOCAL)
            && listed.0.starts_with(ENTRY)
            && [local.number(26, 2), listed.number(28, 2)] == [length as u64; 2]
            && [&local.0[LOCAL_LENGTH..], &listed.0[ENTRY_LENGTH..]] == [&member.name; 2]
            && local.0[6..10] == listed.0[8..12];
        let next = members.get(index + 1).map_or(directory, |next| next.header);
        let gap = next.checked_sub(member.data.saturating_add(member.stored_size));
        let is_flush = match local.number(6, 2) & HAS_DESCRIPTOR {
            0 => gap == Some(0) && local.holds(18, 4, member.stored_size, true),
            _ => gap.is_some_and(|gap| DESCRIPTOR_LENGTHS.contains(&gap)),
        };
        let extra = Record::read(
            file,
            member.entry + listed.0.len() as u64,
            listed.number(30, 2) as usize,
        )?;
        if !is_alike
            || extra.renames()
            || !is_flush
            || (member.header, member.entry) != (header, entry)
        {
            return Ok(false);
        }
        header = next;
        entry += listed.0.len() as u64 + listed.number(30, 2) + listed.number(32, 2);
    }
    ends_plainly(file, members.len() as u64, directory..entry)
}

/// Whether the end records follow the `directory`, describe it, and end the file.
fn ends_plainly(
    file: &mut (impl Read + Seek),
    count: u64,
    directory: std::ops::Range<u64>,
) -> io::Result<bool> {
    let (mut at, size) = (directory.end, directory.end - directory.start);
    let is_wide = Record::read(file, at, WIDE_END.len())?.0 == WIDE_END;
    if is_wide {
        let wide = Record::read(file, at, WIDE_END_LENGTH + LOCATOR_LENGTH)?;
        let fields = [4, 24, 32, 40, 48, WIDE_END_LENGTH + 8].map(|field| wide.number(field, 8));
        let expected = [WIDE_END_LENGTH as u64 - 12, count, count, size, directory.start, at];
        if fields != expected || !wide.0[WIDE_END_LENGTH..].starts_with(LOCATOR) {
            return Ok(false);
        }
        at += wide.0.len() as u64;
    }
    // A reader looks for a locator just before the end record, whatever stands there.
    let before = Record::read(file, at - LOCATOR_LENGTH as u64, LOCATOR.len())?;
    let end = Record::read(file, at, END_LENGTH)?;
    let mut comment = Vec::new();
    file.take(1 << 16).read_to_end(&mut comment)?;
    let fields = [(8, 2, count), (10, 2, count), (12, 4, size), (16, 4, directory.start)];
    Ok(end.0.starts_with(END)
        && (before.0 == LOCATOR) == is_wide
        && fields.into_iter().all(|(at, bytes, value)| end.holds(at, bytes, value, is_wide))
        && end.number(20, 2) == comment.len() as u64
        && !comment.windows(END.len()).any(|window| window == END))
}
