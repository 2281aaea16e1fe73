//! Checks a certificate, and that it is about the user's own model and trajectory.

mod worth;

use crate::certificate::{Certificate, Checked, Refusal, audit, refuse, set};
use crate::check::subject::Likeness;
use crate::check::{self, Confirmed, Monitor, subject};
use crate::deadline::{Deadline, Interrupt};
use crate::error::{Error, Result};
use crate::model::Model;
use crate::progress::Progress;
use crate::trajectory::{ReadOptions, Trajectory};
use serde::Serialize;
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

/// Options for [`verify`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VerifyOptions {
    /// Give up after this long. A certificate that is not confirmed in time is not valid.
    pub time_limit: Option<Duration>,
    /// The certificate is valid only if it is about these equations, with these parameters.
    pub model: Option<Model>,
    /// The certificate is valid only if it is about these rows, all of them.
    pub trajectory: Option<OwnRows>,
    /// Told how far the check has come.
    pub progress: Progress,
}

/// The trajectory that a certificate must be about. Its variables are those of
/// [`VerifyOptions::model`], or else those of the certificate's model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum OwnRows {
    /// A file, as [`Trajectory::read`] takes it.
    File(PathBuf, ReadOptions),
    /// Rows that are at hand.
    Trajectory(Arc<Trajectory>),
}

/// The checker's verdict on a certificate.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[serde(tag = "status", rename_all = "lowercase")]
pub enum Verdict {
    /// Every part of the claim is proved.
    #[non_exhaustive]
    Valid {
        /// The kind of claim, such as `residual`.
        kind: String,
        /// What is proved, in plain words.
        theorem: String,
        /// The model that was checked, as a model file.
        model: String,
    },
    /// The claim is false, or the witness does not prove it, or it is about something else.
    #[non_exhaustive]
    Invalid {
        /// The first fault that was found.
        reason: String,
    },
}

impl Verdict {
    /// Whether the claim is proved.
    pub fn is_valid(&self) -> bool {
        matches!(self, Verdict::Valid { .. })
    }
}

/// Checks a certificate of any kind, with interval and exact arithmetic alone.
///
/// A file that is no certificate at all is an error; a forged or damaged one is
/// [`Verdict::Invalid`].
pub fn verify(path: impl AsRef<Path>, options: &VerifyOptions) -> Result<Verdict> {
    let path = path.as_ref();
    let file = std::fs::File::open(path).map_err(Error::io(path))?;
    verify_from(&path.display().to_string(), file, options)
}

/// [`verify`] for a certificate that is not in a file of its own. `name` stands for it in messages.
pub fn verify_from(
    name: &str,
    source: impl Read + Seek,
    options: &VerifyOptions,
) -> Result<Verdict> {
    match Certificate::open(name, source).and_then(|certificate| judge(certificate, options)) {
        Ok(verdict) => Ok(verdict),
        Err(Refusal::Invalid(reason)) => Ok(Verdict::Invalid { reason }),
        Err(Refusal::Error(error)) => Err(error),
    }
}

fn judge<R: Read + Seek>(
    mut certificate: Certificate<R>,
    options: &VerifyOptions,
) -> Checked<Verdict> {
    let places = match &options.model {
        Some(own) if certificate.kind() == set::KIND => subject::same_equations(
            &check::set::at_own_values(&certificate, own)?,
            own,
            Likeness::ByValue,
        )?,
        Some(own) if certificate.kind() == audit::STOCHASTIC_KIND => {
            subject::same_equations(&certificate.model, own, Likeness::AsWritten)?
        }
        Some(own) => subject::same_equations(&certificate.model, own, Likeness::ByValue)?,
        None => (0..certificate.model.variables().len()).collect(),
    };
    let reader = options.model.as_ref().unwrap_or(&certificate.model);
    let trajectory = match &options.trajectory {
        Some(OwnRows::File(path, how)) => Some(Arc::new(Trajectory::read(path, reader, how)?)),
        Some(OwnRows::Trajectory(trajectory)) => Some(trajectory.clone()),
        None => None,
    };
    if trajectory.as_ref().is_some_and(|trajectory| trajectory.dimension() != places.len()) {
        return refuse("it is about another number of variables than the trajectory has");
    }
    let monitor =
        Monitor::new(&options.progress, Deadline::new(options.time_limit, &Interrupt::default()));
    let Confirmed { mut theorem, points } = check::confirm(&mut certificate, &monitor)?;
    if let Some(own) = &options.model {
        theorem += &format!("These are the equations of {}.\n", own.name());
    }
    if let Some(trajectory) = trajectory {
        let rows = points.same_rows(&trajectory.t, &trajectory.y, &places)?;
        theorem += &match rows > trajectory.steps() {
            true => format!(
                "All {rows} rows of the trajectory are among these points, from the first to the last.\n"
            ),
            false => format!("These points are the first {rows} rows of the trajectory.\n"),
        };
    }
    theorem.extend(worth::remark(&mut certificate)?);
    Ok(Verdict::Valid {
        kind: certificate.kind().to_owned(),
        theorem,
        model: certificate.model.listing(),
    })
}
