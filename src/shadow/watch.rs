//! Follows the proved rows of an enclosure: its last set, its witness, and how far a run is from it.

use super::allowance::{self, Allowance};
use super::window::CLAIMED;
use crate::arith::{Big, Iv, Real, exact};
use crate::certificate::Status;
use crate::certificate::chain::{Chain, ChainArrays, Extent};
use crate::error::Result;
use crate::profile::Profile;
use crate::progress::Progress;
use crate::trajectory::sizes::largest_norm;

/// A given row that is proved to be further from the true solution than an `Allowance` lets it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stray {
    pub(crate) at: Extent,
    pub(crate) variable: usize,
    /// Lower bounds on its error, and on that as a share of the variable's size.
    pub(crate) error: f64,
    pub(crate) share: f64,
}

pub(super) struct Watch<'a> {
    allowed: f64,
    /// If there is one, it takes the place of `allowed`, and the work ends once the run strays.
    pub(super) allowance: Option<&'a Allowance>,
    /// Under an allowance: the largest error in each variable on the rows `within`, and the stray.
    pub(super) each: Vec<f64>,
    pub(super) stray: Option<Stray>,
    /// The given rows so far.
    compared: usize,
    /// The largest norm of a row.
    pub(super) size: f64,
    /// The given rows that are within `allowed`, and their largest error.
    pub(super) within: Option<(Extent, f64)>,
    /// How much earlier or later the solution may be, where one of those is at an event.
    pub(super) time_shift: f64,
    /// The time and the state of each zero of the expression that is watched.
    pub(super) zeros: Vec<Vec<Big>>,
    /// The first given row that is not, and the first that is proved not to be.
    unproved: Option<f64>,
    exceeded: Option<f64>,
    /// The rows so far, and the time and the set of the last.
    pub(super) rows: usize,
    pub(super) last: Option<(f64, Vec<Big>)>,
    pub(super) arrays: Option<ChainArrays>,
    /// The widths, and the errors of the run.
    pub(super) profiles: [Profile; 2],
    progress: &'a Progress,
    /// The first time and the last, if that is known.
    span: Option<[f64; 2]>,
}

impl<'a> Watch<'a> {
    pub(super) fn new(
        allowed: f64,
        arrays: Option<ChainArrays>,
        progress: &'a Progress,
        span: Option<[f64; 2]>,
    ) -> Self {
        let (within, unproved, exceeded, rows, last, profiles) = Default::default();
        let (allowance, each, stray, compared, size) = Default::default();
        Watch {
            allowed,
            allowance,
            each,
            stray,
            compared,
            size,
            within,
            time_shift: 0.0,
            zeros: Vec::new(),
            unproved,
            exceeded,
            rows,
            last,
            arrays,
            profiles,
            progress,
            span,
        }
    }

    /// Reports that the work has reached a `time`, or this `fraction` of a run.
    pub(super) fn report(&self, time: f64, fraction: f64) {
        self.progress.report(self.span.map_or(fraction, |[t0, t1]| (time - t0) / (t1 - t0)));
    }

    /// Takes the first `rows` rows of `chain`.
    pub(super) fn accept(&mut self, chain: &Chain, rows: usize) -> Result<()> {
        let n = chain.dimension;
        for (k, &time) in chain.t[..rows].iter().enumerate() {
            let width = (0..n).map(|i| chain.offset(k, i).width()).fold(0.0, f64::max);
            self.profiles[0].extend(&[time, time], &[width]);
            if chain.given[k] {
                match self.allowance {
                    Some(allowance) => self.compare_each(chain, k, allowance),
                    None => self.compare(chain, k),
                }
                self.compared += 1;
            }
        }
        self.zeros
            .extend(chain.leeways.range(1..=rows).filter_map(|(_, leeway)| leeway.zero.clone()));
        self.size = self.size.max(largest_norm(&chain.y[..rows * n], n));
        if let Some(k) = rows.checked_sub(1) {
            self.last = Some((chain.t[k], (0..n).map(|i| chain.state(k, i)).collect()));
        }
        self.rows += rows;
        self.arrays.as_mut().map_or(Ok(()), |arrays| arrays.push(chain, rows))
    }

    fn compare(&mut self, chain: &Chain, k: usize) {
        let (time, error) = (chain.t[k], chain.distance(k));
        self.profiles[1].extend(&[time, time], &[error.abs()]);
        if self.unproved.is_none() && error * CLAIMED <= self.allowed {
            self.admit(chain, k);
        } else if self.exceeded.is_none() {
            let gaps: Vec<Iv> = (0..chain.dimension).map(|i| chain.gap(k, i)).collect();
            self.unproved.get_or_insert(time);
            self.exceeded = (Iv::norm(gaps.into_iter()).lo() > self.allowed.next_up()
                && chain.time_leeway(k) == 0.0)
                .then_some(time);
        }
    }

    fn compare_each(&mut self, chain: &Chain, k: usize, allowance: &Allowance) {
        let (time, errors) = (chain.t[k], allowance::errors(chain, k));
        let share = allowance.largest_share(&errors);
        self.profiles[1].extend(&[time, time], &[share]);
        if self.unproved.is_none() && share * CLAIMED <= allowance.share {
            allowance::raise(&mut self.each, &errors);
            return self.admit(chain, k);
        }
        self.unproved.get_or_insert(time);
        if self.stray.is_none() && chain.time_leeway(k) == 0.0 {
            let stray = |variable: usize| {
                let error = chain.gap(k, variable).abs().lo();
                let (at, share) = (
                    Extent { steps: self.compared, time },
                    allowance.share_of(variable, error).lo(),
                );
                Stray { at, variable, error, share }
            };
            let farthest =
                (0..chain.dimension).map(stray).max_by(|a, b| a.share.total_cmp(&b.share));
            self.stray = farthest.filter(|stray| {
                stray.share > allowance.share * CLAIMED && stray.error > f64::MIN_POSITIVE * CLAIMED
            });
        }
    }

    /// Counts the next given row among those that are within what is allowed.
    fn admit(&mut self, chain: &Chain, k: usize) {
        let (time, error) = (chain.t[k], chain.distance(k));
        self.time_shift = self.time_shift.max(chain.time_leeway(k));
        let worst = self.within.map_or(error, |(_, worst)| worst.max(error));
        self.within = Some((Extent { steps: self.compared, time }, worst));
    }

    /// By how many bits the width grew while the time doubled, well before it came to an `end`.
    pub(super) fn doubling(&self, t0: f64, end: f64) -> f64 {
        let widest = |share: f64| {
            let buckets = self.profiles[0].buckets.iter();
            let early = buckets.filter(|bucket| (bucket.from - t0) / (end - t0) <= share);
            early.map(|bucket| bucket.peak).fold(0.0, f64::max)
        };
        (widest(0.6) / widest(0.3)).log2()
    }

    /// The status and its reason, given why the enclosure stopped, if it did.
    pub(super) fn verdict(&self, stop: Option<String>) -> (Status, Option<String>) {
        let Some(unproved) = self.unproved else {
            return (if stop.is_some() { Status::Undecided } else { Status::Proved }, stop);
        };
        let until = match self.within {
            Some((within, _)) => format!("only up to t = {}", exact::shortest(within.time)),
            None => format!("not even at t = {}", exact::shortest(unproved)),
        };
        let reason = format!(
            "the run is provably within {} of the true solution {until}",
            exact::shortest(self.allowed)
        );
        match self.exceeded.map(exact::shortest) {
            Some(time) => (
                Status::Refuted,
                Some(format!("{reason}, and at t = {time} it is proved to be farther")),
            ),
            None => (Status::Undecided, Some(reason)),
        }
    }
}
