//! Output files that appear whole or not at all.

use crate::error::{Error, Result};
use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

/// Writes to a file with no name, and gives it its name only when it is complete.
pub(crate) struct Output {
    path: PathBuf,
    pub(crate) file: BufWriter<File>,
}

/// The file that `path` leads to, and its folder.
fn resolve(path: &Path) -> (PathBuf, PathBuf) {
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new(".")).to_owned();
    (target, folder)
}

/// Whether `path` is standard output, a device or a pipe, which is written to and not replaced.
fn is_stream(path: &Path) -> bool {
    path == Path::new("-") || path.metadata().is_ok_and(|entry| !entry.is_file())
}

impl Output {
    /// Fails at once if the file could not be written, so that no long proof is wasted.
    pub(crate) fn create(path: &Path) -> Result<Output> {
        let file = if path.is_dir() {
            Err(io::ErrorKind::IsADirectory.into())
        } else if is_stream(path) {
            tempfile::tempfile()
        } else {
            tempfile::tempfile_in(resolve(path).1)
        };
        let file = file.map_err(|error| Error::io(path)(error.kind().into()))?;
        Ok(Output { path: path.to_owned(), file: BufWriter::with_capacity(1 << 16, file) })
    }

    pub(crate) fn error(&self, source: io::Error) -> Error {
        Error::io(&self.path)(source)
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).map_err(|source| self.error(source))
    }

    pub(crate) fn commit(mut self) -> Result<()> {
        self.publish().map_err(|source| self.error(source))
    }

    fn publish(&mut self) -> io::Result<()> {
        self.file.flush()?;
        let file = self.file.get_mut();
        file.rewind()?;
        if self.path == Path::new("-") {
            return io::copy(file, &mut io::stdout().lock()).map(drop);
        }
        if is_stream(&self.path) {
            return io::copy(file, &mut OpenOptions::new().write(true).open(&self.path)?).map(drop);
        }
        let (target, folder) = resolve(&self.path);
        // A file that is replaced keeps its permissions, which the new one has before it has a name.
        let permissions = target.metadata().ok().map(|old| old.permissions());
        let inherit =
            |file: &File| permissions.clone().map_or(Ok(()), |old| file.set_permissions(old));
        inherit(file)?;
        let named = tempfile::Builder::new().prefix(".orbitcert-").make_in(folder, |name| {
            if link(file, name).is_ok() {
                return Ok(0);
            }
            let mut copy = File::create_new(name)?;
            inherit(&copy)
                .and_then(|()| io::copy(file, &mut copy))
                .inspect_err(|_| drop(std::fs::remove_file(name)))
        })?;
        named.persist(target).map(drop).map_err(|failure| failure.error)
    }
}

/// Names a file that has no name, at once. Where the system cannot, the file is copied instead.
#[cfg(target_os = "linux")]
fn link(file: &File, name: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD, linkat};
    let source = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file));
    Ok(linkat(CWD, source, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
}

#[cfg(not(target_os = "linux"))]
fn link(_: &File, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
