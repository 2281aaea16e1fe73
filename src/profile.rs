//! A quantity for each step of a long run, thinned to a fixed size without hiding any peak.

/// The most buckets that are kept.
const CAPACITY: usize = 2048;

/// Some consecutive steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bucket {
    pub(crate) from: f64,
    pub(crate) to: f64,
    pub(crate) peak: f64,
    /// The value on the first step: an unbiased sample.
    pub(crate) sample: f64,
    steps: usize,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Profile {
    pub(crate) buckets: Vec<Bucket>,
    /// A full bucket has 2 to this power of steps.
    doublings: u32,
}

impl Bucket {
    fn joined(self, next: Bucket) -> Bucket {
        Bucket {
            to: next.to,
            peak: self.peak.max(next.peak),
            steps: self.steps + next.steps,
            ..self
        }
    }
}

impl Profile {
    /// Adds the next steps. Step k goes from `times[k]` to `times[k + 1]`; no value is negative.
    pub(crate) fn extend(&mut self, mut times: &[f64], mut values: &[f64]) {
        while !values.is_empty() {
            let width = 1 << self.doublings;
            let open = self.buckets.pop_if(|last| last.steps < width);
            if self.buckets.len() == CAPACITY {
                self.buckets = self.buckets.chunks(2).map(|pair| pair[0].joined(pair[1])).collect();
                self.doublings += 1;
                continue;
            }
            let steps = values.len().min(width - open.map_or(0, |open| open.steps));
            let peak = f64::from_bits(
                values[..steps].iter().fold(0, |top, x| top.max(x.to_bits() as i64)) as u64,
            );
            let new = Bucket { from: times[0], to: times[steps], peak, sample: values[0], steps };
            self.buckets.push(open.map_or(new, |open| open.joined(new)));
            (times, values) = (&times[steps..], &values[steps..]);
        }
    }

    /// An estimate of the median over the steps.
    pub(crate) fn typical(&self) -> f64 {
        let mut samples: Vec<f64> = self.buckets.iter().map(|bucket| bucket.sample).collect();
        samples.sort_by(f64::total_cmp);
        samples.get(samples.len() / 2).copied().unwrap_or(0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_every_peak_in_its_place() {
        let times: Vec<f64> = (0..=100_000).map(f64::from).collect();
        let values: Vec<f64> =
            (0..100_000).map(|k| if k % 9973 == 5 { f64::from(k) } else { 1.0 }).collect();
        let mut profile = Profile::default();
        for first in (0..values.len()).step_by(777) {
            profile.extend(&times[first..], &values[first..values.len().min(first + 777)]);
        }
        assert!(profile.buckets.len() <= CAPACITY);
        for bucket in &profile.buckets {
            let own = &values[bucket.from as usize..bucket.to as usize];
            assert_eq!(bucket.peak, own.iter().copied().fold(0.0, f64::max));
        }
        assert_eq!(profile.buckets.iter().map(|b| b.to - b.from).sum::<f64>(), 1e5);
        assert_eq!(profile.typical(), 1.0);
    }
}
