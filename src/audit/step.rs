//! Takes one orbit one step further, in any format. What doubles cannot decide goes to rug.

use super::evaluate;
use super::round::FastRounder;
use crate::arith::{Direction, Family, Rounder, Smooth};
use crate::certificate::Checked;
use crate::certificate::audit::State;
use crate::check::audit::Computed;
use crate::check::audit::image::Program;
use crate::check::audit::operation::Operation;
use crate::model::graph::{Binary, Unary};

/// Between this and its reciprocal, the error of an operation neither underflows nor overflows.
const MODERATE: f64 = 1e140;

/// A state, or else `NON_FINITE` or `ESCAPED`.
pub(super) type Arrival = Result<(), i64>;

pub(super) struct Stepper<'a> {
    map: &'a Computed<'a>,
    rounder: Rounder,
    is_native: bool,
    normal: Option<Normal>,
    fast: Option<FastRounder>,
    /// The operations that are not constants, with their places.
    body: Vec<(usize, Operation)>,
    values: Vec<f64>,
}

impl<'a> Stepper<'a> {
    pub(super) fn new(map: &'a Computed<'a>) -> Self {
        let (rounder, mut body, mut values) = (map.reference.rounder, Vec::new(), Vec::new());
        if let Program::PerOp { operations, .. } = &map.reference.program {
            values.resize(operations.len(), 0.0);
            for (place, &operation) in operations.iter().enumerate() {
                match operation {
                    Operation::Constant(value) => values[place] = value,
                    _ => body.push((place, operation)),
                }
            }
        }
        let (normal, fast) = (Normal::new(rounder), FastRounder::new(rounder));
        Stepper { map, rounder, is_native: rounder.is_native(), normal, fast, body, values }
    }

    #[inline(always)]
    pub(super) fn step(&mut self, state: &mut [f64]) -> Checked<Arrival> {
        let Program::PerOp { outputs, .. } = &self.map.reference.program else {
            let image = self.map.next(&State(state.to_vec()))?;
            return Ok(image.map(|image| state.copy_from_slice(image.values())));
        };
        for &(place, operation) in &self.body {
            let v = &self.values[..];
            let quick = match (operation, self.normal) {
                (Operation::Variable(index), _) => Some(state[index]),
                (Operation::If(c, a, b), _) if !v[c].is_nan() => {
                    Some(v[if v[c] != 0.0 { a } else { b }])
                }
                (Operation::Binary(op, a, b), _) if let Some(holds) = compared(op, v[a], v[b]) => {
                    Some(f64::from(holds))
                }
                (Operation::Unary(Unary::Abs, a), _) => Some(v[a].abs()),
                (Operation::Unary(Unary::Neg, a), _) => Some(self.rounder.held(-v[a])),
                _ if self.is_native => operation.in_doubles(v).map(|x| self.rounder.held(x)),
                (_, Some(normal)) => normal.result(operation, v),
                _ => None,
            };
            self.values[place] = quick.unwrap_or_else(|| self.result(operation));
        }
        state.iter_mut().zip(outputs).for_each(|(value, &output)| *value = self.values[output]);
        Ok(self.map.domain.admit(state))
    }

    #[inline(never)]
    fn result(&self, operation: Operation) -> f64 {
        let (v, mut out) = (&self.values, [0.0]);
        match (operation, self.fast) {
            (Operation::Unary(op, a), Some(fast)) => evaluate::unary(fast, op, &[v[a]], &mut out),
            (Operation::Binary(op, a, b), Some(fast)) => {
                evaluate::binary(fast, op, &[v[a]], &[v[b]], &mut out)
            }
            _ => return self.rounder.round(operation.unrounded(self.rounder, &[], v)),
        }
        out[0]
    }
}

/// Whether a comparison holds; `None` for any other operation, and for NaN.
#[inline(always)]
fn compared(op: Binary, a: f64, b: f64) -> Option<bool> {
    let holds = match op {
        Binary::Less => a < b,
        Binary::LessOrEqual => a <= b,
        Binary::Greater => a > b,
        Binary::GreaterOrEqual => a >= b,
        Binary::Equal => a == b,
        Binary::Unequal => a != b,
        _ => return None,
    };
    (!a.is_nan() && !b.is_nan()).then_some(holds)
}

/// Where the values of a floating-point format are doubles whose last bits are zero.
#[derive(Clone, Copy)]
struct Normal {
    least: f64,
    largest: f64,
    /// The last bit that is kept.
    unit: u64,
    is_nearest: bool,
}

impl Normal {
    fn new(rounder: Rounder) -> Option<Normal> {
        let Family::Floating(floating) = rounder.format.0 else { return None };
        Some(Normal {
            least: floating.least_normal().max(1.0 / MODERATE),
            largest: rounder.format.largest().min(MODERATE),
            unit: 1 << (52 - floating.fraction_bits),
            is_nearest: rounder.direction == Direction::Nearest,
        })
    }

    /// The nearest double rounds as the exact result does, unless it lies where rounding changes.
    #[inline(always)]
    fn result(self, operation: Operation, v: &[f64]) -> Option<f64> {
        let x =
            operation.in_doubles(v).filter(|x| self.least < x.abs() && x.abs() < self.largest)?;
        let (mut bits, mask) = (x.to_bits(), self.unit - 1);
        let edge = if self.is_nearest { self.unit } else { 0 };
        if 2 * (bits & mask) == edge {
            let outward = error(operation, v, x)? * x.signum();
            bits = bits + u64::from(self.is_nearest & (outward > 0.0)) - u64::from(outward < 0.0);
        }
        let is_odd = bits & self.unit != 0;
        let offset = if self.is_nearest { mask.midpoint(u64::from(is_odd)) } else { 0 };
        Some(f64::from_bits((bits + offset) & !mask))
    }
}

/// A number with the sign of the exact result less `x`, which is its nearest double.
#[inline(always)]
fn error(operation: Operation, v: &[f64], x: f64) -> Option<f64> {
    let of_sum = |a: f64, b: f64| (a - (x - (x - a))) + (b - (x - a));
    Some(match operation {
        Operation::Binary(Binary::Add, a, b) => of_sum(v[a], v[b]),
        Operation::Binary(Binary::Sub, a, b) => of_sum(v[a], -v[b]),
        Operation::Binary(Binary::Mul, a, b) => v[a].mul_add(v[b], -x),
        Operation::Binary(Binary::Div, a, b) if v[a].abs() > 1.0 / MODERATE => {
            (-x).mul_add(v[b], v[a]) * v[b].signum()
        }
        // These two have a result in doubles only for the exponent 2, and the modulus 1.
        Operation::Binary(Binary::Pow, a, _) => v[a].mul_add(v[a], -x),
        Operation::Binary(Binary::Mod, a, _) | Operation::Unary(Unary::Frac, a) => {
            of_sum(v[a], -v[a].floor())
        }
        Operation::Unary(Unary::Floor, _) => 0.0,
        Operation::Unary(Unary::Smooth(Smooth::Sqrt), a) => (-x).mul_add(x, v[a]),
        _ => return None,
    })
}
