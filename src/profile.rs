//! Quantities along a long run, thinned to a fixed size without hiding any peak.

use crate::certificate::Curve;

/// The most buckets that are kept.
const CAPACITY: usize = 2048;

/// Some consecutive steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bucket {
    pub(crate) from: f64,
    pub(crate) to: f64,
    pub(crate) low: f64,
    pub(crate) peak: f64,
    /// The value on the first step: an unbiased sample.
    pub(crate) sample: f64,
    steps: usize,
}

/// One quantity.
#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    pub(crate) buckets: Vec<Bucket>,
    /// A full bucket has 2 to this power of steps.
    doublings: u32,
}

impl Bucket {
    fn joined(self, next: Bucket) -> Bucket {
        let (low, peak) = (self.low.min(next.low), self.peak.max(next.peak));
        Bucket { to: next.to, low, peak, steps: self.steps + next.steps, ..self }
    }
}

/// The least and the greatest of `count` values that are `stride` apart. Independent lanes keep this
/// off the critical path of a proof on several threads.
fn range(values: &[f64], stride: usize, count: usize) -> (f64, f64) {
    const LANES: usize = 8;
    let widen = |(low, peak): (f64, f64), (a, b): (f64, f64)| {
        (if a < low { a } else { low }, if b > peak { b } else { peak })
    };
    let (mut lanes, whole) = ([(values[0], values[0]); LANES], count - count % LANES);
    for first in (0..whole).step_by(LANES) {
        for (k, lane) in (first..).zip(&mut lanes) {
            *lane = widen(*lane, (values[k * stride], values[k * stride]));
        }
    }
    let rest = (whole..count).map(|k| (values[k * stride], values[k * stride]));
    rest.chain(lanes).fold(lanes[0], widen)
}

impl Profile {
    /// Adds the next steps. Step k goes from `times[k]` to `times[k + 1]`.
    pub(crate) fn extend(&mut self, times: &[f64], values: &[f64]) {
        self.extend_by(times, values, 1);
    }

    /// The same for every `stride`th value.
    fn extend_by(&mut self, times: &[f64], values: &[f64], stride: usize) {
        let (mut first, count) = (0, values.len().div_ceil(stride));
        while first < count {
            let width = 1 << self.doublings;
            let open = self.buckets.pop_if(|last| last.steps < width);
            if self.buckets.len() == CAPACITY {
                self.buckets = self.buckets.chunks(2).map(|pair| pair[0].joined(pair[1])).collect();
                self.doublings += 1;
                continue;
            }
            let (steps, sample) = (
                (count - first).min(width - open.map_or(0, |open| open.steps)),
                values[first * stride],
            );
            let (low, peak) = range(&values[first * stride..], stride, steps);
            let new =
                Bucket { from: times[first], to: times[first + steps], low, peak, sample, steps };
            self.buckets.push(open.map_or(new, |open| open.joined(new)));
            first += steps;
        }
    }

    /// An estimate of the median over the steps.
    pub(crate) fn typical(&self) -> f64 {
        let mut samples: Vec<f64> = self.buckets.iter().map(|bucket| bucket.sample).collect();
        samples.sort_by(f64::total_cmp);
        samples.get(samples.len() / 2).copied().unwrap_or(0.0)
    }
}

/// A trajectory, for plots.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    /// The first few variables, over the whole run.
    pub(crate) variables: Vec<Profile>,
    /// The first and the last variable, in the first rows.
    pub(crate) plane: Vec<[f64; 2]>,
    pub(crate) rows: usize,
}

impl Trace {
    const VARIABLES: usize = 4;
    const POINTS: usize = 15_000;

    /// Adds a curve that starts at the last row so far.
    pub(crate) fn extend(&mut self, curve: &Curve) {
        let (n, first) = (curve.dimension, usize::from(self.rows > 0));
        self.variables.resize(n.min(Trace::VARIABLES), Profile::default());
        let times = if first == 0 { &[&curve.t[..1], &curve.t[..]].concat() } else { &curve.t };
        for (i, profile) in self.variables.iter_mut().enumerate() {
            profile.extend_by(times, curve.y.get(first * n + i..).unwrap_or_default(), n);
        }
        let points = curve.y.chunks(n).skip(first).map(|row| [row[0], row[n - 1]]);
        self.plane.extend(points.take(Trace::POINTS - self.plane.len()));
        self.rows += curve.t.len() - first;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_every_peak_in_its_place() {
        let times: Vec<f64> = (0..=100_000).map(f64::from).collect();
        let values: Vec<f64> =
            (0..100_000).map(|k| if k % 9973 == 5 { f64::from(k - 50_000) } else { 1.0 }).collect();
        let mut profile = Profile::default();
        for first in (0..values.len()).step_by(777) {
            profile.extend(&times[first..], &values[first..values.len().min(first + 777)]);
        }
        assert!(profile.buckets.len() <= CAPACITY);
        for bucket in &profile.buckets {
            let own = values[bucket.from as usize..bucket.to as usize].iter().copied();
            assert_eq!(
                (bucket.low, bucket.peak),
                (own.clone().fold(1.0, f64::min), own.fold(1.0, f64::max))
            );
        }
        assert_eq!(profile.buckets.iter().map(|b| b.to - b.from).sum::<f64>(), 1e5);
        assert_eq!(profile.typical(), 1.0);
    }
}
