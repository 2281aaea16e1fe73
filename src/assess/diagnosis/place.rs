//! Follows accurate solutions beside a run, to find the step where it went wrong.

use super::sample::{TERMS, quantile};
use crate::arith::exact::rough;
use crate::assess::finding::{Diagnosis, Suspicion};
use crate::assess::stages::{Stage, Stages};
use crate::certificate::{Curve, Step};
use crate::integrate::Pilot;
use crate::model::Tape;
use crate::profile::Profile;

/// The most rows at which the run is compared with the accurate solution from its start.
const STATIONS: usize = 2000;
/// A step is to blame if it makes this share of the error, and itself errs by the other share of
/// some variable's value there.
const DECISIVE: f64 = 0.5;
const GROSS: f64 = 1e-2;
/// So is one that errs so many times as much as most steps, and by this share of the accuracy.
const OUTLIER: f64 = 300.0;
const NOTICEABLE: f64 = 0.1;
/// An accurate solution is trusted while one that starts this share away stays within the other.
const TWIN: f64 = 1e-14;
const TRUSTED: f64 = 1e-3;

/// An accurate solution from the first row, as far as it was followed.
pub(super) struct Truth {
    stations: Vec<Station>,
    is_complete: bool,
}

struct Station {
    row: usize,
    time: f64,
    state: Vec<f64>,
    error: f64,
}

impl Truth {
    pub(super) fn largest_error(&self) -> Option<f64> {
        self.is_complete.then(|| self.worst()).filter(|error| error.is_finite())
    }

    fn worst(&self) -> f64 {
        self.stations.iter().map(|station| station.error).fold(0.0, f64::max)
    }

    pub(super) fn profile(&self) -> Profile {
        let mut profile = Profile::default();
        self.stations
            .iter()
            .for_each(|station| profile.extend(&[station.time; 2], &[station.error]));
        profile
    }
}

pub(super) struct Follower<'a> {
    stages: &'a Stages<'a>,
    rows: &'a Curve,
    tape: &'a Tape,
    pilot: Pilot<'a>,
}

impl<'a> Follower<'a> {
    pub(super) fn new(stages: &'a Stages, tape: &'a Tape, rows: &'a Curve) -> Self {
        Follower { stages, rows, tape, pilot: Follower::pilot(stages, tape) }
    }

    fn pilot(stages: &Stages, tape: &'a Tape) -> Pilot<'a> {
        Pilot::new(tape, TERMS, &stages.sizes.largest, &stages.deadline_for(Stage::Diagnosis))
    }

    /// The largest difference, over each variable's size.
    fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let shares = self
            .stages
            .sizes
            .largest
            .iter()
            .enumerate()
            .map(|(i, size)| (a[i] - b[i]).abs() / size);
        shares.fold(0.0, f64::max)
    }

    /// The solution from `state` at the time of row `from`, at that of row `to`.
    fn carried(&mut self, state: &[f64], from: usize, to: usize) -> Option<Vec<f64>> {
        let step =
            Step { t0: self.rows.t[from], t1: self.rows.t[to], y0: state, y1: state, q: &[] };
        self.pilot.arrival(step)
    }

    /// It ends where chaos has magnified a rounding of the start, so that doubles no longer tell.
    pub(super) fn truth(&mut self) -> Truth {
        let (steps, start) = (self.rows.steps(), self.rows.row(0).to_vec());
        let mut twin: Vec<f64> = start
            .iter()
            .zip(&self.stages.sizes.largest)
            .map(|(y, size)| y + TWIN * y.abs().max(TWIN * size))
            .collect();
        let mut stations = vec![Station { row: 0, time: self.rows.t[0], state: start, error: 0.0 }];
        let count = steps.min(STATIONS);
        for row in (1..=count).map(|k| k * steps / count) {
            let last = &stations[stations.len() - 1];
            let Some(state) = self.carried(&last.state, last.row, row) else { break };
            match self.carried(&twin, last.row, row) {
                Some(next) if self.distance(&next, &state) < TRUSTED => twin = next,
                _ => break,
            }
            stations.push(Station {
                row,
                time: self.rows.t[row],
                error: self.distance(&state, self.rows.row(row)),
                state,
            });
        }
        Truth { is_complete: stations.len() > count, stations }
    }

    /// The one step that is to blame, if there is one.
    pub(super) fn culprit(&mut self, truth: &Truth, accuracy: f64) -> Option<Diagnosis> {
        self.pilot = Follower::pilot(self.stages, self.tape);
        if truth.is_complete && truth.worst() <= accuracy {
            return None;
        }
        let outlier = self.outlier(accuracy);
        let k = outlier.into_iter().chain(self.turning_point(truth, accuracy)).min()?;
        let (step, names) = (self.rows.step(k), self.stages.model.variables());
        let end = self.carried(step.y0, k, k + 1)?;
        let i = (0..end.len())
            .max_by(|&a, &b| local_share(step, &end, a).total_cmp(&local_share(step, &end, b)))?;
        let sign = if step.y1[i] < 0.0 && step.y0[i] >= 0.0 && end[i] >= 0.0 {
            " and so turns negative"
        } else {
            ""
        };
        let text = format!(
            "The run first goes wrong in the step from t = {} to {}: {} goes from {} to {}{sign}, where the true solution from that row gets to {}.",
            rough(step.t0, 6),
            rough(step.t1, 6),
            names[i],
            rough(step.y0[i], 6),
            rough(step.y1[i], 6),
            rough(end[i], 6)
        );
        Some(Diagnosis {
            name: Some(names[i].clone()),
            time: Some(step.t0),
            ..Diagnosis::new(Suspicion::Step, text)
        })
    }

    /// The first step that errs far more than most.
    fn outlier(&mut self, accuracy: f64) -> Option<usize> {
        let rows = self.rows;
        let error = |k: usize| {
            self.carried(rows.row(k), k, k + 1).map(|end| self.distance(&end, rows.row(k + 1)))
        };
        let errors: Vec<f64> = (0..rows.steps()).map_while(error).collect();
        let usual = quantile(errors.iter().copied(), 0.9)?;
        errors.iter().position(|&error| error > OUTLIER * usual && error > NOTICEABLE * accuracy)
    }

    /// The step after which the run is bound to reach most of its error: the accurate solution from
    /// its first row stays near the truth, and that from its second does not.
    fn turning_point(&mut self, truth: &Truth, accuracy: f64) -> Option<usize> {
        let (rows, worst) = (self.rows, truth.worst());
        let target = truth
            .stations
            .iter()
            .find(|station| station.error > accuracy && station.error >= 0.5 * worst)?;
        let mut fate = |k: usize| {
            let end = self.carried(rows.row(k), k, target.row);
            end.map_or(f64::INFINITY, |end| self.distance(&end, &target.state) / target.error)
        };
        let (mut safe, mut lost) = ((0, 0.0), (target.row, 1.0));
        while lost.0 - safe.0 > 1 {
            let middle = usize::midpoint(safe.0, lost.0);
            match fate(middle) {
                share if share < 0.5 => safe = (middle, share),
                share => lost = (middle, share),
            }
        }
        let (step, end) = (rows.step(safe.0), self.carried(rows.row(safe.0), safe.0, lost.0)?);
        let is_gross = (0..end.len()).any(|i| local_share(step, &end, i) >= GROSS);
        (lost.1 - safe.1 >= DECISIVE && is_gross).then_some(safe.0)
    }
}

/// How far a step misses the true `end` in variable `i`, over that variable's values there.
fn local_share(step: Step, end: &[f64], i: usize) -> f64 {
    (step.y1[i] - end[i]).abs()
        / step.y0[i].abs().max(end[i].abs()).max(step.y1[i].abs()).max(f64::MIN_POSITIVE)
}
