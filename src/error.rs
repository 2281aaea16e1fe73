//! What can be wrong with the input.

use std::fmt;
use std::path::Path;

/// A place in a text file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file's name, as it was given.
    pub file: String,
    /// The line, counted from 1, if the fault lies on one.
    pub line: Option<usize>,
    /// The column in characters, counted from 1, if it is known.
    pub column: Option<usize>,
    /// The text around the fault, with a marker under it; may be empty.
    excerpt: String,
}

impl Place {
    pub(crate) fn new(file: &str, line: Option<usize>) -> Place {
        Place { file: file.to_owned(), line, column: None, excerpt: String::new() }
    }

    /// A place that shows its line of `text`.
    pub(crate) fn within(file: &str, text: &str, line: usize, column: usize) -> Place {
        let content = text.lines().nth(line.saturating_sub(1)).unwrap_or("");
        let skipped = column.saturating_sub(61);
        let visible = content.chars().map(|c| if c.is_control() { ' ' } else { c });
        let shown: String = visible.skip(skipped).take(100).collect();
        let excerpt = format!("\n  {shown}\n  {:>1$}", "^", column - skipped);
        Place { file: file.to_owned(), line: Some(line), column: Some(column), excerpt }
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        if let Some(line) = self.line {
            write!(f, ", line {line}")?;
        }
        self.column.map_or(Ok(()), |column| write!(f, ", column {column}"))
    }
}

/// Input that cannot be used. A proof that fails is not an error: its status says so.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A fault in a model.
    #[error("{place}: {cause}{}", place.excerpt)]
    #[non_exhaustive]
    Model {
        /// Where it is.
        place: Place,
        /// What it is, and what to try.
        cause: String,
    },
    /// A fault in a trajectory.
    #[error("{place}: {cause}")]
    #[non_exhaustive]
    Trajectory {
        /// Where it is.
        place: Place,
        /// What it is, and what to try.
        cause: String,
    },
    /// A file that is not a certificate at all, or is of a later version.
    #[error("{file}: {cause}")]
    #[non_exhaustive]
    Certificate {
        /// The file's name.
        file: String,
        /// Why it cannot be checked.
        cause: String,
    },
    /// Options that make no sense, alone or together.
    #[error("{0}")]
    Options(String),
    /// A file could not be read or written.
    #[error("{file}: {source}")]
    #[non_exhaustive]
    Io {
        /// The file's name.
        file: String,
        /// The system's report.
        source: std::io::Error,
    },
}

/// The result of a function that takes a user's input.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// For `map_err`: names the file that an operation failed on.
    pub(crate) fn io(path: impl AsRef<Path>) -> impl FnOnce(std::io::Error) -> Error {
        move |source| Error::Io { file: path.as_ref().display().to_string(), source }
    }

    pub(crate) fn options<T>(message: impl Into<String>) -> Result<T> {
        Err(Error::Options(message.into()))
    }
}
