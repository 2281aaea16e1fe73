//! How far apart two states are: in the scale of each variable, and around the circle for an angle.

use crate::certificate::Curve;
use crate::shadow::loops::Looper;

impl Looper<'_> {
    /// The largest difference in any variable.
    pub(super) fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let mut largest = 0.0;
        for (i, (a, b)) in a.iter().zip(b).enumerate() {
            let gap = a - b;
            let gap = self.angles[i].map_or(gap, |period| gap - period * (gap / period).round());
            largest = f64::max(largest, gap.abs() / self.scales[i]);
        }
        largest
    }

    /// `state`, with whole turns added to its angles to bring it near `place`.
    pub(super) fn beside(&self, state: &[f64], place: &[f64]) -> Vec<f64> {
        let turned = |(i, &x): (usize, &f64)| {
            self.angles[i].map_or(x, |period| x - period * ((x - place[i]) / period).round())
        };
        state.iter().enumerate().map(turned).collect()
    }

    /// A guess that takes these steps in turn, each a curve and a row of it, and returns to the
    /// first. It starts at the time `t0`, with its angles near `place`.
    pub(super) fn closed<'c>(
        &self,
        steps: impl IntoIterator<Item = (&'c Curve, usize)>,
        (t0, place): (f64, &[f64]),
    ) -> Curve {
        let mut guess = Curve { dimension: place.len(), ..Curve::default() };
        let (mut time, mut arrival) = (t0, place.to_vec());
        for (count, (curve, k)) in (1..).zip(steps) {
            let state = self.beside(curve.row(k), &arrival);
            for (i, end) in arrival.iter_mut().enumerate() {
                *end = state[i] + curve.row(k + 1)[i] - curve.row(k)[i];
            }
            guess.push(time, &state, &[]);
            let length = curve.t[k + 1] - curve.t[k];
            time = self.forcing().map_or(time + length, |period| t0 + f64::from(count) * period);
        }
        let last = self.beside(guess.row(0), &arrival);
        guess.push(time, &last, &[]);
        guess
    }
}

/// `count` steps of a closed curve from its row `first`, going round as often as it takes.
pub(super) fn around(
    curve: &Curve,
    first: usize,
    count: usize,
) -> impl Iterator<Item = (&Curve, usize)> {
    (first..first + count).map(move |k| (curve, k % curve.steps()))
}

pub(super) fn duration(curve: &Curve) -> f64 {
    curve.t[curve.steps()] - curve.t[0]
}
