//! Tells chaos from order in a finite run, and a method's chaos from the model's.

use super::estimate::{BATCHES, Batches, Estimate};
use super::survey::Extent;

crate::named::named! {
    /// What a fixed step does to a model's dynamics. It is judged from estimates, and is no proof.
    pub enum Behaviour ("verdict") {
        /// Neither the numerical map nor the accurate run shows chaos.
        Regular = "regular",
        /// Both do.
        Chaotic = "chaotic",
        /// The numerical map is chaotic, and the accurate run is not.
        SpuriousChaos = "spurious-chaos",
        /// The accurate run is chaotic, and the numerical map is not.
        SuppressedChaos = "suppressed-chaos",
        /// The run overflows, has no next step, or grows without bound where the accurate one does not.
        BlowUp = "blow-up",
    }
}

/// Chaos multiplies a small error by more than e to this power. The shear of a regular orbit
/// multiplies it by about the ratio of the run to its transient, which is e^2.3.
const CHAOS: f64 = 10.0;
/// A chaotic exponent is also this many standard errors above zero, so that it rests on more than a
/// burst or two of growth.
const SIGNIFICANT: f64 = 3.0;

/// What a complete run shows.
pub(super) struct Evidence {
    pub(super) exponent: Estimate,
    /// The time over which it was measured.
    window: f64,
    /// Whether errors shrink in the last quarter, as they do after a chaotic transient.
    has_settled: bool,
    extent: Extent,
}

impl Evidence {
    pub(super) fn new(growth: &Batches, window: f64, extent: Extent) -> Evidence {
        let late: f64 = growth.0[BATCHES * 3 / 4..].iter().map(|batch| batch.sums[0]).sum();
        let has_settled = late < -CHAOS / 2.0 || extent.is_at_rest();
        Evidence { exponent: growth.estimate(<[f64]>::to_vec)[0], window, has_settled, extent }
    }

    /// The logarithm of the growth of a small error.
    fn growth(&self) -> f64 {
        self.exponent.value * self.window
    }

    /// Whether the run shows this part of the evidence that chaos needs.
    fn reaches(&self, part: f64) -> bool {
        let Estimate { value, error } = self.exponent;
        let is_sensitive = self.growth() > part * CHAOS && value > part * SIGNIFICANT * error;
        is_sensitive && !self.has_settled && !self.extent.is_growing()
    }

    pub(super) fn is_chaotic(&self) -> bool {
        self.reaches(1.0)
    }

    fn describe(&self) -> String {
        let fate = match self.growth() > CHAOS {
            true if self.extent.is_growing() => ", but so does the orbit",
            true if self.has_settled => ", but the orbit then settles",
            true if !self.is_chaotic() => ", but too unevenly to tell chaos without a longer run",
            _ => "",
        };
        let window: f64 = format!("{:.4e}", self.window).parse().unwrap_or(self.window);
        format!("e^{:.1} over a time of {window:?}{fate}", self.growth())
    }

    /// The verdict on this run, and its grounds. Where one run is chaotic, the other counts as
    /// chaotic too if it comes halfway, so that two runs near the threshold are not told apart.
    pub(super) fn judge(&self, accurate: Option<&Evidence>) -> (Behaviour, String) {
        let own = format!("a small error grows by {}", self.describe());
        let Some(accurate) = accurate else {
            let verdict = if self.is_chaotic() { Behaviour::Chaotic } else { Behaviour::Regular };
            return (verdict, own + "; there is no accurate run to compare");
        };
        let (size, true_size) = (self.extent.whole.size(), accurate.extent.whole.size());
        if self.extent.is_growing() && size > 50.0 * true_size {
            let sizes = format!("the orbit spans {size:.3e}, and the accurate one {true_size:.3e}");
            return (Behaviour::BlowUp, sizes);
        }
        let both = format!("{own}; in the accurate run, by {}", accurate.describe());
        let verdict = match (self.is_chaotic(), accurate.is_chaotic()) {
            (false, false) => Behaviour::Regular,
            (true, _) if accurate.reaches(0.5) => Behaviour::Chaotic,
            (true, _) => Behaviour::SpuriousChaos,
            _ if self.reaches(0.5) => Behaviour::Chaotic,
            _ if accurate.exponent.value * self.window > CHAOS => Behaviour::SuppressedChaos,
            _ => return (Behaviour::Regular, both + "; this run is too short to show that chaos"),
        };
        (verdict, both)
    }
}
