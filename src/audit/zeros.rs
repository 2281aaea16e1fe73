//! Finds the variables for which −0 must be a state of its own: those where the map tells it from +0.

use super::evaluate::Evaluator;
use crate::certificate::Checked;
use crate::certificate::audit::{Rounding, Setting};
use crate::certificate::space::{Domain, Space};
use crate::check::Monitor;
use crate::check::audit::{Map, markov};
use crate::model::Model;
use crate::model::graph::{Binary, Id, Node};
use std::collections::BTreeSet;

/// The states that are compared at a time.
const BATCH: u64 = 4096;

/// Whether some operation of the map can turn the sign of a zero into a difference of values.
fn can_see_sign(model: &Model) -> bool {
    let is_number = |id: Id| model.graph.as_number(id).is_some();
    model.graph.reach(&model.field).into_iter().any(|id| match model.graph.node(id) {
        Node::Binary(Binary::Div, _, divisor) => !is_number(divisor),
        Node::Binary(Binary::Pow, _, power) => model.graph.as_number(power).is_none_or(|p| *p < 0),
        Node::Binary(Binary::Atan2, ..) => true,
        _ => false,
    })
}

/// Makes −0 a state wherever the domain holds it, unless the sign of zero can make no difference.
pub(super) fn keep_all(model: &Model, setting: &mut Setting) {
    let has_signs = setting.rounding == Rounding::PerOp && setting.format.has_negative_zero();
    let has_zero = setting.domain.iter().map(|&[lo, hi]| lo <= 0.0 && 0.0 <= hi);
    setting.negative_zero = (has_signs && can_see_sign(model)).then(|| has_zero.collect());
}

/// Gives `setting` IEEE 754's signed zeros, with as few states as they allow.
pub(super) fn settle(
    model: &Model,
    setting: &mut Setting,
    is_stochastic: bool,
    monitor: &Monitor,
) -> Checked<()> {
    keep_all(model, setting);
    let Some(has_zero) = setting.negative_zero.clone() else { return Ok(()) };
    let full = Map::new(model, setting, monitor)?;
    // Telling the zeros of one variable apart can tell those of another apart, a step earlier.
    let mut is_signed = vec![false; has_zero.len()];
    loop {
        setting.negative_zero = Some(is_signed.clone());
        let (merged, known) =
            (Space::new(&Domain::new(setting, has_zero.len())?)?, is_signed.clone());
        for axis in (0..has_zero.len()).filter(|&axis| has_zero[axis] && !known[axis]) {
            is_signed[axis] = tells_apart(&full, &merged, axis, is_stochastic)?;
        }
        if is_signed == known {
            return Ok(());
        }
    }
}

/// Whether two states of `full` that differ just in the sign of a zero on `axis` have images that
/// are different states of `merged`.
fn tells_apart(full: &Map, merged: &Space, axis: usize, is_stochastic: bool) -> Checked<bool> {
    let axes = &full.space.axes;
    let stride: u64 = axes[axis + 1..].iter().map(|axis| axis.count).product();
    let (count, place) = (axes[axis].count, axes[axis].first.unsigned_abs());
    let negative_zero = |k: u64| ((k / stride * count + place) * stride + k % stride) as i64;
    let merge = |image: i64| match u64::try_from(image) {
        Ok(index) => merged.locate(full.space.state(index).values()),
        Err(_) => image,
    };
    let pairs = full.space.len / count;
    if is_stochastic {
        let targets = |state: i64| -> Checked<BTreeSet<i64>> {
            Ok(markov::edges(full, state as u64)?.iter().map(|edge| merge(edge.0)).collect())
        };
        for state in (0..pairs).map(negative_zero) {
            if targets(state)? != targets(state + stride as i64)? {
                return Ok(true);
            }
        }
        return Ok(false);
    }
    let (mut evaluator, mut images) = (Evaluator::new(full), Vec::new());
    for first in (0..pairs).step_by(BATCH as usize) {
        let negatives = (first..pairs.min(first + BATCH)).map(negative_zero);
        let states: Vec<i64> = negatives.flat_map(|state| [state, state + stride as i64]).collect();
        evaluator.images(&states, &mut images)?;
        if images.chunks(2).any(|pair| pair[0] != pair[1] && merge(pair[0]) != merge(pair[1])) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// `setting` with no sign on zero, if `confirm` finds the same result so. Version 1 can state that.
pub(super) fn plainest(
    model: &Model,
    setting: Setting,
    monitor: &Monitor,
    confirm: impl Fn(&Map) -> Checked<()>,
) -> Setting {
    let unsigned = Setting { negative_zero: None, ..setting.clone() };
    let is_merged = setting.negative_zero.as_ref().is_some_and(|signs| !signs.contains(&true));
    let agrees = || Map::new(model, &unsigned, monitor).is_ok_and(|map| confirm(&map).is_ok());
    if is_merged && agrees() { unsigned } else { setting }
}
