//! Bounds how far a curve's jumps are from a model's events. See `proofs/switches.md`.

use super::subject::Rows;
use super::{Monitor, strict_upper};
use crate::arith::{Iv, Number, Real};
use crate::certificate::residual::Resets;
use crate::certificate::{Checked, refuse};
use crate::files::npy::Array;
use crate::model::{Model, Reset, Tape};

pub(crate) struct Jumps {
    guards: Tape,
    resets: Vec<Reset>,
}

/// How a jump fits one event. What is undefined has failed.
pub(crate) struct Fit {
    /// The guard, before the jump.
    pub(crate) guard: Iv,
    /// The state after it, minus the one that the event gives.
    pub(crate) misses: Vec<Iv>,
}

impl Fit {
    /// At or above the size of the guard, and the norm of the misses.
    pub(crate) fn bounds(&self) -> [f64; 2] {
        [self.guard.mag(), Iv::norm(self.misses.iter().copied()).hi()]
    }
}

impl Jumps {
    pub(crate) fn new(model: &Model) -> Jumps {
        Jumps { guards: model.guards(), resets: model.resets() }
    }

    /// For each event, a jump at `time`.
    pub(crate) fn fits(
        &self,
        time: f64,
        before: &[f64],
        after: &[f64],
    ) -> impl Iterator<Item = Fit> {
        let outputs = move |tape: &Tape| {
            let values = tape.values(Iv::point(time), before.iter().map(|&x| Iv::point(x)));
            Vec::from_iter(tape.outputs.iter().map(|&slot| values[slot]))
        };
        outputs(&self.guards).into_iter().zip(&self.resets).map(move |(guard, reset)| {
            let misses = after
                .iter()
                .zip(outputs(&reset.tape))
                .map(|(&y, image)| Iv::point(y).minus(&image));
            Fit { guard, misses: misses.collect() }
        })
    }

    /// Confirms `claim` for the steps between equal times.
    pub(super) fn confirm(
        &self,
        claim: Resets,
        [t, y]: [&Array; 2],
        monitor: &Monitor,
    ) -> Checked<()> {
        let (mut times, mut earlier, mut count) = (Rows::new(t), f64::NAN, 0);
        for k in 0..t.shape[0] {
            let time = times.row(k)?[0];
            if std::mem::replace(&mut earlier, time) != time {
                continue;
            }
            monitor.check_deadline()?;
            let limits = [claim.guard, claim.reset].map(strict_upper);
            let is_near =
                |fit: Fit| fit.bounds().iter().zip(limits).all(|(&bound, limit)| bound <= limit);
            if !self.fits(time, &y.rows(k - 1, 1)?, &y.rows(k, 1)?).any(is_near) {
                return refuse(format!(
                    "the jump at t = {time} is not as near to an event as `resets` says"
                ));
            }
            count += 1;
        }
        if count != claim.count {
            return refuse(format!("the curve has {count} jumps, unlike the claim"));
        }
        Ok(())
    }
}
