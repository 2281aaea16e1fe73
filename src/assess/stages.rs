//! Runs the three proofs, each within its share of the time.

use super::outcome::{AssessOptions, Assessment, RunVerdict, Straying};
use crate::arith::{LowerBound, UpperBound};
use crate::certificate::Status;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::files::Output;
use crate::integrate::Tolerance;
use crate::integrate::dense::norm;
use crate::model::Model;
use crate::progress::Progress;
use crate::residual::{Certification, CertifyOptions, certify, invariant};
use crate::shadow::{Allowance, EncloseOptions, ShadowOptions, enclose, shadow};
use crate::trajectory::Trajectory;
use crate::trajectory::sizes::Sizes;
use std::io::Read;
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Unless the user sets a limit, a stage's time is counted in units: so many seconds, plus the other
/// number for each row and each pair of variables, up to the third.
const UNIT: f64 = 1.0;
const UNIT_FOR_ENTRY: f64 = 5e-6;
const LONGEST_UNIT: f64 = 60.0;

#[derive(Clone, Copy)]
pub(super) enum Stage {
    Residual,
    Enclosure,
    Shadow,
    Diagnosis,
}

impl Stage {
    /// Its units of time; and its share of what is left of a limit that the user has set.
    fn budget(self) -> (f64, f64) {
        match self {
            Stage::Residual => (30.0, 0.6),
            Stage::Enclosure => (1.5, 0.5),
            Stage::Shadow => (1.5, 0.8),
            Stage::Diagnosis => (1.0, 1.0),
        }
    }
}

pub(super) struct Stages<'a> {
    pub(super) model: &'a Model,
    pub(super) trajectory: &'a Trajectory,
    pub(super) tolerance: Option<Tolerance>,
    pub(super) sizes: Sizes,
    allowance: Allowance,
    options: &'a AssessOptions,
    started: Instant,
    /// Holds each stage's certificate, if one is wanted.
    folder: Option<tempfile::TempDir>,
}

impl<'a> Stages<'a> {
    pub(super) fn new(
        model: &'a Model,
        trajectory: &'a Trajectory,
        tolerance: Option<Tolerance>,
        options: &'a AssessOptions,
        started: Instant,
    ) -> Result<Self> {
        let sizes = trajectory.sizes()?;
        // A variable that the equations keep at 0 has no error, though its box has a width.
        let is_reset = |i: usize| {
            model.events.iter().any(|event| event.resets.iter().any(|reset| reset.0 == i))
        };
        let is_zero =
            sizes.largest.iter().enumerate().map(|(i, &size)| size == 0.0 && !is_reset(i));
        let is_kept = invariant(&model.tape(), is_zero.collect());
        let judged =
            sizes.largest.iter().zip(is_kept).map(|(&size, is_kept)| (!is_kept).then_some(size));
        let allowance = Allowance { share: options.accuracy, sizes: judged.collect() };
        let folder = options.certificate.as_ref().map(|_| tempfile::tempdir()).transpose();
        let folder = folder.map_err(Error::io(std::env::temp_dir()))?;
        Ok(Stages { model, trajectory, tolerance, sizes, allowance, options, started, folder })
    }

    fn time_for(&self, stage: Stage) -> Duration {
        let (units, share) = stage.budget();
        if let Some(limit) = self.options.time_limit {
            return limit
                .saturating_sub(self.started.elapsed())
                .mul_f64(share * (1.0 - f64::EPSILON));
        }
        let entries = self.trajectory.steps() * self.trajectory.dimension().pow(2);
        Duration::from_secs_f64(units * (UNIT + UNIT_FOR_ENTRY * entries as f64).min(LONGEST_UNIT))
    }

    pub(super) fn deadline_for(&self, stage: Stage) -> Deadline {
        Deadline::new(Some(self.time_for(stage)), &self.options.interrupt)
    }

    fn path_for(&self, stage: Stage) -> Option<PathBuf> {
        self.folder.as_ref().map(|folder| folder.path().join(format!("{}.npz", stage as usize)))
    }

    fn progress_for(&self, stage: Stage) -> Progress {
        let whole = self.options.progress.clone();
        Progress::new(move |fraction| whole.report((stage as usize as f64 + fraction) / 3.0))
    }

    /// All that can be proved, as far as it bears on the verdict.
    pub(super) fn prove(&self) -> Result<Assessment> {
        let mut result =
            Assessment::blank(self.sizes.span, self.trajectory.steps(), self.options.accuracy);
        (result.notes, result.evidence.names) =
            (self.trajectory.notes().to_vec(), self.model.variables().to_vec());
        result.evidence.has_resting = self.allowance.sizes.contains(&None);
        for rows in self.trajectory.slices() {
            result.evidence.trace.extend(&rows?);
        }
        if !self.model.is_map() {
            self.residual(&mut result)?;
        }
        if self.enclosure(&mut result)? {
            self.shadow(&mut result)?;
        }
        Ok(result)
    }

    /// The residual of the trajectory, in this model or in a changed one.
    pub(super) fn certification(&self, model: &Model, stage: Stage) -> Result<Certification> {
        let options = CertifyOptions {
            rtol: self.tolerance.map(|tolerance| tolerance.relative),
            atol: self.tolerance.map(|tolerance| tolerance.absolute),
            certificate: self.path_for(stage).filter(|_| matches!(stage, Stage::Residual)),
            time_limit: Some(self.time_for(Stage::Residual)),
            interrupt: self.options.interrupt.clone(),
            progress: if matches!(stage, Stage::Residual) {
                self.progress_for(stage)
            } else {
                Progress::default()
            },
            ..CertifyOptions::default()
        };
        certify(model, self.trajectory, &options)
    }

    fn residual(&self, result: &mut Assessment) -> Result<()> {
        let found = self.certification(self.model, Stage::Residual)?;
        // The bounds on a part of the run have other scales than those of the whole.
        if found.trajectory_steps == result.steps {
            (result.residual, result.scaled, result.least) =
                (Some(found.residual), Some(found.scaled), Some(found.least));
            (result.unproved, result.local_error) =
                (found.unproved.clone(), found.local_error.clone());
        }
        result.evidence.is_hurried |=
            found.trajectory_steps < result.steps && found.unproved.is_empty();
        result.evidence.certification = Some(found);
        Ok(())
    }

    /// Returns whether a shadow is worth seeking. It is not where the enclosure met an obstacle or
    /// ran out of time with the run still near it, since a shadow would too.
    fn enclosure(&self, result: &mut Assessment) -> Result<bool> {
        let (stage, deadline) = (Stage::Enclosure, self.deadline_for(Stage::Enclosure));
        let options = EncloseOptions {
            certificate: self.path_for(stage),
            time_limit: Some(self.time_for(stage)),
            interrupt: self.options.interrupt.clone(),
            progress: self.progress_for(stage),
            allowance: Some(self.allowance.clone()),
            ..EncloseOptions::default()
        };
        let found = match enclose(self.model, self.trajectory, &options) {
            Err(Error::Options(limit)) => {
                result.evidence.stops[0] = Some(limit);
                return Ok(false);
            }
            found => found?,
        };
        let ([_, errors], by_variable) = (found.profiles, found.by_variable);
        result.evidence.time_shift =
            found.run.as_ref().and_then(|run| run.time_shift).map_or(0.0, UpperBound::value);
        result.horizon = self.horizon(found.run.map_or(0, |run| run.within.steps))?;
        result.error = UpperBound::claimed(self.allowance.largest_share(&by_variable.errors));
        result.strays = by_variable.stray.map(|stray| Straying {
            time: stray.at.time,
            variable: self.model.variables()[stray.variable].clone(),
            error: LowerBound::claimed(stray.error),
            share: (self.sizes.largest[stray.variable] > 0.0)
                .then(|| LowerBound::claimed(stray.share)),
        });
        result.evidence.errors[0] = errors;
        if result.is_accurate() || result.strays.is_some() {
            return Ok(result.strays.is_some());
        }
        result.evidence.stops[0] = by_variable.stop;
        result.evidence.is_hurried |= deadline.is_due();
        Ok(!deadline.is_due())
    }

    /// The last time all of whose rows are among the first `steps` + 1. A jump has two at its time.
    fn horizon(&self, mut steps: usize) -> Result<f64> {
        let time = |row: usize| self.trajectory.row(row).map(|(time, _)| time);
        while 0 < steps && steps < self.trajectory.steps() && time(steps)? == time(steps + 1)? {
            steps -= 1;
        }
        time(steps)
    }

    fn shadow(&self, result: &mut Assessment) -> Result<()> {
        let (stage, deadline) = (Stage::Shadow, self.deadline_for(Stage::Shadow));
        let sizes = self.allowance.sizes.iter().flatten().copied();
        let options = ShadowOptions {
            fixed_time: true,
            // No shadow that is farther than this can be near enough in every variable.
            max_distance: Some(2.0 * self.allowance.share * norm(sizes)),
            certificate: self.path_for(stage),
            time_limit: Some(self.time_for(stage)),
            interrupt: self.options.interrupt.clone(),
            progress: self.progress_for(stage),
            allowance: Some(self.allowance.clone()),
            ..ShadowOptions::default()
        };
        let found = shadow(self.model, self.trajectory, &options)?;
        match found.stretches.first().filter(|_| found.status == Status::Proved) {
            Some(stretch) => {
                result.evidence.time_shift =
                    result.evidence.time_shift.max(stretch.time_shift.value());
                result.shadow =
                    Some(UpperBound::claimed(self.allowance.largest_share(&stretch.each)))
            }
            None => {
                result.evidence.stops[1] = found.reason;
                result.evidence.is_hurried |= deadline.is_due();
            }
        }
        result.evidence.errors[1] = found.profile;
        Ok(())
    }

    /// Copies the certificate that the verdict rests on. Returns whether there is one.
    pub(super) fn publish(&self, result: &Assessment, mut output: Output) -> Result<bool> {
        let stage = match result.verdict {
            RunVerdict::Accurate => Stage::Enclosure,
            RunVerdict::Shadowed => Stage::Shadow,
            RunVerdict::Inaccurate if result.strays.is_some() => Stage::Enclosure,
            _ if self.model.is_map() => Stage::Enclosure,
            _ => Stage::Residual,
        };
        let Some(path) = self.path_for(stage).filter(|path| path.exists()) else {
            return Ok(false);
        };
        let (mut file, mut block) =
            (std::fs::File::open(&path).map_err(Error::io(&path))?, vec![0; 1 << 16]);
        while let length @ 1.. = file.read(&mut block).map_err(Error::io(&path))? {
            output.write(&block[..length])?;
        }
        output.commit().map(|()| true)
    }
}
