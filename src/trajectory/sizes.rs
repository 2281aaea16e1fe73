//! How large each variable of a trajectory is, and how fast it moves: the yardsticks for all that
//! is free of units.

use super::Trajectory;
use crate::arith::{Iv, Number, Real};
use crate::certificate::Curve;
use crate::error::Result;
use crate::integrate::dense::norm;

/// A bound is useless from this share of what it is held against.
pub(crate) const USELESS: f64 = 0.5;
/// An absolute tolerance is warned of from this share of a variable's largest size.
const SWAMPING: f64 = 0.01;
/// The most variables that such a warning names.
const NAMED: usize = 3;

/// Whether a distance says nothing about an orbit whose largest norm is `size`. One that rests at
/// the origin has no size to compare with.
pub(crate) fn is_useless(distance: f64, size: f64) -> bool {
    size > 0.0 && distance.is_finite() && distance >= USELESS * size
}

#[derive(Clone, Debug)]
pub(crate) struct Sizes {
    /// The largest |yᵢ|.
    pub(crate) largest: Vec<f64>,
    /// The largest |Δyᵢ/Δt|, in doubles.
    steepest: Vec<f64>,
    pub(crate) span: [f64; 2],
}

impl Sizes {
    /// Of the first row alone.
    pub(crate) fn starting(rows: &Curve) -> Sizes {
        let largest = rows.row(0).iter().map(|y| y.abs()).collect();
        Sizes { largest, steepest: vec![0.0; rows.dimension], span: [rows.t[0]; 2] }
    }

    /// Takes in steps that start at the last row so far.
    pub(crate) fn extend(&mut self, rows: &Curve) {
        let n = rows.dimension;
        for (times, (y0, y1)) in
            rows.t.windows(2).zip(rows.y.chunks_exact(n).zip(rows.y[n..].chunks_exact(n)))
        {
            let h = (times[1] - times[0]).abs();
            for (i, (largest, steepest)) in
                self.largest.iter_mut().zip(&mut self.steepest).enumerate()
            {
                let (size, change) = (y1[i].abs(), (y1[i] - y0[i]).abs());
                if size > *largest {
                    *largest = size;
                }
                // Rounding is monotone, so a change that is under the product is no steeper.
                if change >= *steepest * h && h > 0.0 {
                    *steepest = steepest.max(change / h);
                }
            }
        }
        self.span[1] = rows.t[rows.steps()];
    }

    /// Encloses each Sᵢ: the larger of the steepest slope, and the largest size over the span.
    pub(crate) fn scales(&self) -> Vec<Iv> {
        let span = Iv::point(self.span[1]).minus(&Iv::point(self.span[0])).abs();
        let scale = |(&largest, &steepest): (&f64, &f64)| {
            // Three roundings, of which the quotient's may be an underflow.
            let slope = match steepest {
                _ if largest == 0.0 => Iv::ZERO,
                _ if !(steepest.is_finite() && span.is_bounded()) => Iv::new(0.0, f64::INFINITY),
                _ => Iv::new(steepest.next_down(), steepest.next_up())
                    .times(&Iv::new(1.0 - 1e-15, 1.0 + 1e-15)),
            };
            slope.max(&Iv::point(largest).over(&span))
        };
        self.largest.iter().zip(&self.steepest).map(scale).collect()
    }

    /// An estimate of what each Sᵢ will be, when this `fraction` of the run has been seen.
    pub(crate) fn paces(&self, fraction: f64) -> Vec<f64> {
        let rate = fraction.clamp(0.0, 1.0) / (self.span[1] - self.span[0]).abs();
        self.largest
            .iter()
            .zip(&self.steepest)
            .map(|(size, slope)| slope.max(size * rate))
            .collect()
    }

    /// Says so, if an `absolute` tolerance is too large to control some variables.
    pub(crate) fn swamped(&self, names: &[String], absolute: f64) -> Option<String> {
        let sizes = names.iter().zip(self.largest.iter().copied());
        let small: Vec<_> =
            sizes.filter(|&(_, size)| size > 0.0 && absolute >= SWAMPING * size).collect();
        let least = small.iter().map(|&(_, size)| size).reduce(f64::min)?;
        let named: Vec<String> = small
            .iter()
            .take(NAMED)
            .map(|(name, size)| format!("{name} (at most {size:.1e})"))
            .collect();
        Some(format!(
            "The absolute tolerance, {absolute:e}, is about as large as {}{}, or larger. Errors of that size go unnoticed, so the values may be all wrong; try an atol of {:.0e} or less.",
            named.join(", "),
            if small.len() > NAMED { ", and others" } else { "" },
            1e-9 * least,
        ))
    }
}

/// The largest norm of these rows, each of `dimension` values.
pub(crate) fn largest_norm(rows: &[f64], dimension: usize) -> f64 {
    rows.chunks(dimension).map(|row| norm(row.iter().copied())).fold(0.0, f64::max)
}

impl Trajectory {
    pub(crate) fn sizes(&self) -> Result<Sizes> {
        let mut sizes = Sizes::starting(&self.slice(0, 0)?);
        for rows in self.slices() {
            sizes.extend(&rows?);
        }
        Ok(sizes)
    }
}
