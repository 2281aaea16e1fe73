//! Encloses the continued-fraction shadow of every start of a computed Gauss map.

use super::census::Fate;
use crate::arith::{Family, Iv, Number, Real};
use crate::certificate::audit::{Rounding, Setting};
use crate::certificate::space::{Axis, Space};
use rug::Rational;

/// Steps backward around a cycle. Two steps shrink an enclosure at least fourfold.
const CONTRACTIONS: usize = 64;

/// The distance from each start to its shadow, in unit roundoffs and in its own ulps.
///
/// The shadow of x is y = 1/(a + y′), where a is the computed digit and y′ the shadow of the image.
/// If a ≥ 1 is an integer and 0 ≤ y′ < 1, the Gauss map takes y to y′ exactly. Zero is its own
/// shadow, and so is the last state before an orbit overflows or escapes.
pub(crate) fn distances(
    setting: &Setting,
    space: &Space,
    images: &[i64],
    fates: &[Fate],
) -> Result<Vec<[Iv; 2]>, String> {
    let (&[Axis { first, is_signed: false, .. }], &[[0.0..=1.0, 0.0..=1.0]]) =
        (&space.axes[..], &setting.domain[..])
    else {
        return Err("the Gauss map's shadows need one variable in [0, 1], with one zero".to_owned());
    };
    let Family::Floating(floating) = space.format.0 else {
        return Err("a posit has no one unit roundoff to measure them in".to_owned());
    };
    let value = |state: usize| space.format.value(first + state as i64);
    let back = |state: usize, next: Iv| {
        let Some(inverse) =
            Rational::from_f64(value(state)).filter(|x| *x != 0).map(Rational::recip)
        else {
            return if images[state] == state as i64 { Iv::ZERO } else { Iv::FAILED };
        };
        let digit = match setting.rounding {
            Rounding::PerOp => Iv::point(setting.rounder().result(&inverse).floor()),
            Rounding::Once => Iv::ZERO.rational(&inverse.floor()),
        };
        if digit.lo() >= 1.0 { Iv::point(1.0).over(&digit.plus(&next)) } else { Iv::FAILED }
    };
    // A cycle's shadows come first, starting from its least state; then each state after its image.
    let mut shadows = vec![Iv::FAILED; images.len()];
    for least in (0..images.len()).filter(|&state| fates[state].0 == state as i64) {
        let next = |&state: &usize| Some(images[state] as usize).filter(|&next| next != least);
        let cycle: Vec<usize> = std::iter::successors(Some(least), next).collect();
        let mut shadow = Iv::new(0.0, 1.0);
        for &state in cycle.iter().rev().cycle().take(cycle.len() + CONTRACTIONS) {
            shadow = back(state, shadow);
            shadows[state] = shadow;
        }
    }
    let mut order: Vec<usize> = (0..images.len()).filter(|&state| fates[state].1 > 0).collect();
    order.sort_by_key(|&state| fates[state].1);
    for state in order {
        shadows[state] = usize::try_from(images[state])
            .map_or(Iv::point(value(state)), |image| back(state, shadows[image]));
    }
    let is_broken = |&state: &usize| {
        shadows[state].is_failed()
            || usize::try_from(images[state]).is_ok_and(|image| shadows[image].hi() >= 1.0)
    };
    if let Some(state) = (0..images.len()).find(is_broken) {
        return Err(format!("the digits of {} are not those of an exact orbit", value(state)));
    }
    let distance = |(state, shadow): (usize, &Iv)| {
        let distance = shadow.minus(&Iv::point(value(state))).abs();
        [
            distance.scaled((1u64 << space.format.precision()) as f64),
            distance.divided(floating.spacing(first + state as i64)),
        ]
    };
    Ok(shadows.iter().enumerate().map(distance).collect())
}
