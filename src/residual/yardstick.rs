//! Estimates the size of a residual in both ways that are reported: in the user's units, and in none.

use crate::certificate::Curve;
use crate::integrate::Field;
use crate::integrate::dense::norm;

/// Where in each step a curve is sampled.
const SAMPLES: [f64; 5] = [0.01, 0.3, 0.5, 0.7, 0.99];

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Size {
    pub(super) norm: f64,
    pub(super) scaled: f64,
}

impl Size {
    pub(super) const INFINITE: Size = Size { norm: f64::INFINITY, scaled: f64::INFINITY };

    pub(super) fn with(self, other: Size, join: impl Fn(f64, f64) -> f64) -> Size {
        Size { norm: join(self.norm, other.norm), scaled: join(self.scaled, other.scaled) }
    }

    /// The larger of its two ratios to `other`, where 0/0 is 0.
    pub(super) fn over(self, other: Size) -> f64 {
        let ratios =
            self.with(other, |a, b| if a == 0.0 { 0.0 } else { (a / b).min(f64::INFINITY) });
        ratios.norm.max(ratios.scaled)
    }

    /// One number for both, to tell whether they are falling.
    pub(super) fn mean(self) -> f64 {
        if self.scaled > 0.0 { self.norm.sqrt() * self.scaled.sqrt() } else { self.norm }
    }
}

/// Estimates of each variable's pace, Sᵢ.
#[derive(Clone, Copy)]
pub(super) struct Yardstick<'a>(pub(super) &'a [f64]);

impl Yardstick<'_> {
    /// What component `i` of a residual is multiplied by. A variable that is always 0 is left out.
    pub(super) fn weight(self, i: usize) -> f64 {
        if self.0[i] >= f64::MIN_POSITIVE { self.0[i].recip() } else { 0.0 }
    }

    /// Infinite in place of NaN.
    pub(super) fn size(self, residual: &[f64]) -> Size {
        let scaled = residual.iter().enumerate().map(|(i, r)| r * self.weight(i));
        Size { norm: norm(residual.iter().copied()), scaled: norm(scaled) }
    }

    /// The largest residual that is found on a curve.
    pub(super) fn sampled(self, field: &mut Field, curve: &Curve) -> Size {
        field.frozen = false;
        let samples = (0..curve.steps()).flat_map(|k| SAMPLES.map(|theta| (k, theta)));
        let sizes = samples.map(|(k, theta)| self.size(&curve.step(k).defect(field, theta)));
        sizes.fold(Size::default(), |most, size| most.with(size, f64::max))
    }

    /// The most that each component may be, if it is to stay within this `share` of a `size`.
    pub(super) fn allowance(self, size: Size, share: f64) -> Vec<f64> {
        let most = |&pace: &f64| {
            if pace * size.scaled > 0.0 { size.norm.min(pace * size.scaled) } else { size.norm }
        };
        self.0.iter().map(|pace| share * most(pace)).collect()
    }
}
