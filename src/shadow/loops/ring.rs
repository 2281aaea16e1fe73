//! A chain that nearly closes, and the bases along it.

use crate::certificate::Curve;
use crate::certificate::chain::Chain;
use crate::certificate::lap::Lap;
use crate::shadow::frames::{Bases, general_position};
use crate::shadow::linear::Linearisation;

/// A chain that nearly closes. It has no frames or boxes yet.
#[derive(Clone)]
pub(crate) struct Ring {
    pub(super) chain: Chain,
    pub(super) lap: Lap,
    pub(super) origin: Curve,
}

impl Ring {
    /// The guess that it was last laid from. Settling that gives this ring again.
    pub(crate) fn origin(&self) -> &Curve {
        &self.origin
    }

    /// Every centre, at its true time.
    pub(crate) fn rows(&self) -> Curve {
        self.curve(|_| true)
    }

    /// Those that stand for the rows of its guess.
    pub(crate) fn given(&self) -> Curve {
        self.curve(|k| self.chain.given[k])
    }

    fn curve(&self, is_kept: impl Fn(usize) -> bool) -> Curve {
        let (chain, mut extra) = (&self.chain, 0.0);
        let mut curve = Curve::starting(chain.t[0], chain.near_centre(0), 0);
        for k in 1..=chain.links() {
            extra += chain.timing(k - 1).0;
            if is_kept(k) {
                curve.push(chain.t[k] + extra, chain.near_centre(k), &[]);
            }
        }
        curve
    }
}

/// The links whose duration is an unknown. Those at a switch are too short for that.
pub(super) fn timed_links(chain: &Chain) -> Vec<bool> {
    let is_timed = |k: usize| {
        !chain.timing.is_empty() && !chain.is_crossing(k) && chain.holds(k).contains(&None)
    };
    (0..chain.links()).map(is_timed).collect()
}

/// Vectors to start from, of which the first points along an autonomous flow.
pub(super) fn first_flag(linear: &Linearisation, timed: &[bool]) -> Vec<f64> {
    let flow = timed.contains(&true).then(|| linear.slope(linear.links() - 1));
    general_position(linear.scales.len(), flow)
}

/// Bases that have gone round the lap until they repeat, or for long enough.
pub(super) fn settled_bases(linear: &Linearisation, timed: &[bool]) -> Bases {
    const LINKS: usize = 200;
    let mut bases = Bases::carry(&first_flag(linear, timed), linear, timed);
    for _ in 0..LINKS.div_ceil(linear.links()) {
        bases = Bases::carry(&bases.vectors[linear.links()], linear, timed);
    }
    bases
}
