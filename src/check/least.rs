//! Confirms that every curve through two rows has a large residual. See `proofs/least.md`.

use super::piece::{COMPONENTS, Piece, Residual};
use crate::arith::{Enclosing, Iv, Number, Real, Sloped, Slopes};
use crate::certificate::Step;
use crate::certificate::least::Barrier;
use crate::model::Tape;

/// The residuals of size 1.
#[derive(Clone, Copy)]
pub(crate) enum Ball<'a> {
    Euclidean,
    /// Those with |rᵢ| ≤ Sᵢ.
    Scaled(&'a [Iv]),
}

impl Ball<'_> {
    /// The largest |rᵢ| in the ball.
    pub(crate) fn reach(self, i: usize) -> Iv {
        match self {
            Ball::Euclidean => Iv::point(1.0),
            Ball::Scaled(scales) => scales[i],
        }
    }

    /// The largest λ·r in the ball.
    pub(crate) fn support(self, dual: &[f64]) -> Iv {
        match self {
            Ball::Euclidean => Iv::norm(dual.iter().map(|&x| Iv::point(x))),
            Ball::Scaled(scales) => total(scales.iter().zip(dual).map(|(s, x)| s.scaled(x.abs()))),
        }
    }
}

fn total(terms: impl Iterator<Item = Iv>) -> Iv {
    terms.fold(Iv::ZERO, |sum, term| sum.plus(&term))
}

fn length(step: Step) -> Iv {
    Iv::point(step.t1).minus(&Iv::point(step.t0))
}

/// A model, as the proof of a barrier needs it.
pub(crate) struct Fence<'a> {
    tape: &'a Tape,
    constants: Vec<Sloped>,
    residual: Residual<'a, Iv>,
}

/// What a barrier's curve and tube imply for a residual of size ε: that `gap` ≤ ε·`weight`.
pub(crate) struct Balance {
    pub(crate) gap: Iv,
    pub(crate) weight: Iv,
    /// Whether the second row is outside the tube.
    pub(crate) is_outside: bool,
}

impl<'a> Fence<'a> {
    pub(crate) fn new(tape: &'a Tape) -> Self {
        let constants = tape.constants(&Iv::ZERO).into_iter().map(Sloped::level).collect();
        Fence { tape, constants, residual: Residual::new(tape, Iv::ZERO) }
    }

    /// At or above each |h·rᵢ| of the barrier's own curve on a step; failed if that has no bound.
    pub(crate) fn defect(&self, step: Step) -> Vec<Iv> {
        let n = step.y0.len();
        let found =
            self.residual.ceilings(step, Piece::WHOLE, &vec![f64::INFINITY; n + COMPONENTS]);
        let upper = |i: usize| found.as_ref().map_or(f64::NAN, |found| found.upper[COMPONENTS + i]);
        (0..n).map(|i| Iv::point(upper(i)).times(&length(step).abs())).collect()
    }

    /// h·f, on the box that holds a step's curve and a tube of this `radius`. `None` if that fails.
    pub(crate) fn slopes(&self, step: Step, radius: impl Fn(usize) -> f64) -> Option<Vec<Sloped>> {
        let between = |a: f64, b: f64| Iv::point(a).hull(&Iv::point(b));
        let mut values = self.constants.clone();
        values.push(Sloped::level(between(step.t0, step.t1)));
        for i in 0..step.y0.len() {
            let term = |(j, q)| if j == 0 { Iv::point(q) } else { Iv::point(q).spread() };
            let bulge = total(step.q_of(i).enumerate().map(term)).times(&Iv::new(0.0, 0.25));
            let range = between(step.y0[i], step.y1[i]).plus(&bulge);
            values.push(Sloped::variable(i, range.plus(&Iv::point(radius(i)).spread())));
        }
        self.tape.walk(&mut Slopes, &mut values);
        let scaled = |&slot: &usize| {
            let mut output =
                Some(values[slot].clone()).filter(|output| !output.range.is_failed())?;
            output.slopes.values_mut().for_each(|slope| *slope = slope.times(&length(step)));
            Some(output)
        };
        self.tape.outputs.iter().map(scaled).collect()
    }

    /// `None` unless the tube holds every curve from the barrier's start whose residual is within
    /// `level`. `defects` are those of its steps, and `end` is the second row.
    pub(crate) fn balance(
        &self,
        barrier: &Barrier,
        defects: &[Vec<Iv>],
        end: &[f64],
        (ball, level): (Ball, f64),
    ) -> Option<Balance> {
        let (curve, last) = (&barrier.curve, barrier.curve.steps());
        let misses: Vec<Iv> = end
            .iter()
            .zip(curve.row(last))
            .map(|(&y, &u)| Iv::point(y).minus(&Iv::point(u)))
            .collect();
        let mut balance = Balance {
            gap: total(misses.iter().zip(barrier.dual(last)).map(|(miss, &x)| miss.scaled(x))),
            weight: Iv::ZERO,
            is_outside: misses.iter().zip(barrier.tube(last)).any(|(miss, &w)| miss.abs().lo() > w),
        };
        for (k, defect) in defects[..last].iter().enumerate() {
            let (step, tubes) = (curve.step(k), [k, k + 1].map(|row| barrier.tube(row)));
            let radius = |i: usize| tubes[0][i].max(tubes[1][i]);
            let (field, h) = (self.slopes(step, radius)?, length(step).abs());
            let push = |i: usize| ball.reach(i).times(&h).scaled(level).plus(&defect[i]);
            if !(0..end.len()).all(|i| is_repelled(i, &field[i], tubes, push(i))) {
                return None;
            }
            let duals = [k, k + 1].map(|row| barrier.dual(row));
            let own =
                (0..end.len()).map(|i| defect[i].scaled(duals[0][i].abs().max(duals[1][i].abs())));
            let leak =
                leaks(&field, duals).into_iter().enumerate().map(|(j, x)| x.scaled(radius(j)));
            balance.gap = balance.gap.minus(&total(own.chain(leak)));
            let mean = ball.support(duals[0]).plus(&ball.support(duals[1])).scaled(0.5);
            balance.weight = mean.times_plus(&h, &balance.weight);
        }
        Some(balance)
    }
}

impl Balance {
    /// Whether no curve to the second row has a residual within `level`, for which this was found.
    pub(crate) fn excludes(&self, level: f64) -> bool {
        self.is_outside || self.weight.scaled(level).hi() < self.gap.lo()
    }
}

/// Whether side `i` of the tube grows faster than an error on it can, at both ends of a step.
fn is_repelled(i: usize, field: &Sloped, tubes: [&[f64]; 2], push: Iv) -> bool {
    let growth = Iv::point(tubes[1][i]).minus(&Iv::point(tubes[0][i]));
    tubes.iter().all(|tube| {
        let term =
            |(&j, slope): (&usize, &Iv)| if j == i { *slope } else { slope.abs() }.scaled(tube[j]);
        tube[i] > 0.0 && total(field.slopes.iter().map(term)).plus(&push).hi() < growth.lo()
    })
}

/// At or above each component of |λ′ + Gᵀλ| on a step.
fn leaks(field: &[Sloped], duals: [&[f64]; 2]) -> Vec<Iv> {
    let [first, last] = duals.map(|dual| {
        let changes = duals[1].iter().zip(duals[0]);
        let mut sums: Vec<Iv> = changes.map(|(&b, &a)| Iv::point(b).minus(&Iv::point(a))).collect();
        for (output, &weight) in field.iter().zip(dual) {
            for (&j, slope) in &output.slopes {
                sums[j] = sums[j].plus(&slope.scaled(weight));
            }
        }
        sums
    });
    first.iter().zip(&last).map(|(a, b)| a.abs().max(&b.abs())).collect()
}

#[cfg(test)]
mod tests;
