//! Follows the proved rows of an enclosure: its last set, its witness, and how far a run is from it.

use super::window::CLAIMED;
use crate::arith::{Big, Iv, Number, Real, exact};
use crate::certificate::Status;
use crate::certificate::chain::{Chain, ChainArrays, Extent};
use crate::error::Result;
use crate::profile::Profile;
use crate::progress::Progress;

pub(super) struct Watch<'a> {
    allowed: f64,
    /// The given rows that are within `allowed`, and their largest error.
    pub(super) within: Option<(Extent, f64)>,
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
        Watch { allowed, within, unproved, exceeded, rows, last, arrays, profiles, progress, span }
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
                self.compare(chain, k);
            }
        }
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
            let (steps, worst) = self
                .within
                .map_or((0, error), |(extent, worst)| (extent.steps + 1, worst.max(error)));
            self.within = Some((Extent { steps, time }, worst));
        } else if self.exceeded.is_none() {
            let gap =
                |i: usize| chain.centre(k, i, chain.y(k)[i], &Iv::ZERO).plus(&chain.offset(k, i));
            let gaps: Vec<Iv> = (0..chain.dimension).map(gap).collect();
            self.unproved.get_or_insert(time);
            self.exceeded =
                (Iv::norm(gaps.into_iter()).lo() > self.allowed.next_up()).then_some(time);
        }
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
