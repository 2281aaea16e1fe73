//! Finds the variables whose residual is exactly zero, because they rest at 0. The vector kernel
//! cannot tell that from a residual that underflows. See `proofs/least.md`.

use crate::arith::Smooth;
use crate::certificate::Curve;
use crate::model::{Op, Tape};
use std::ops::Range;

/// The components of the residual that are 0 on these steps, wherever f is defined.
pub(super) fn resting(tape: &Tape, curve: &Curve, steps: Range<usize>) -> Vec<usize> {
    let is_still = |i: usize| {
        let mut steps = steps.clone().map(|k| curve.step(k));
        steps.all(|step| step.y0[i] == 0.0 && step.y1[i] == 0.0 && step.q_of(i).all(|q| q == 0.0))
    };
    let still: Vec<bool> = (0..curve.dimension).map(is_still).collect();
    if still.contains(&true) { vanishing(tape, &still) } else { Vec::new() }
}

/// Of the variables that start `still` at 0, those that the equations keep there.
pub(crate) fn invariant(tape: &Tape, mut still: Vec<bool>) -> Vec<bool> {
    loop {
        let kept = vanishing(tape, &still);
        if kept.len() == still.iter().filter(|&&is_still| is_still).count() {
            return still;
        }
        still.fill(false);
        kept.into_iter().for_each(|i| still[i] = true);
    }
}

/// The `still` variables whose component of f is 0 when they all are.
fn vanishing(tape: &Tape, still: &[bool]) -> Vec<usize> {
    let mut is_zero: Vec<bool> = Vec::with_capacity(tape.ops.len());
    for &op in &tape.ops {
        use Smooth::{Atan, Sin, Sinh, Tanh};
        is_zero.push(match op {
            Op::Exact(number) => tape.numbers[number] == 0,
            Op::Input(input) => input > 0 && still[input - 1],
            Op::Neg(a) | Op::Sqr(a) | Op::Div(a, _) | Op::Abs(a) => is_zero[a],
            Op::Call(Sin | Sinh | Tanh | Atan, a) => is_zero[a],
            Op::Add(a, b) | Op::Sub(a, b) | Op::Select(_, a, b) => is_zero[a] && is_zero[b],
            Op::Mul(a, b) => is_zero[a] || is_zero[b],
            _ => false,
        });
    }
    (0..still.len()).filter(|&i| still[i] && is_zero[tape.outputs[i]]).collect()
}
