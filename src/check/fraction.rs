//! The shadow of one orbit of the Gauss map: the continued fraction of its digits.

use super::subject::Points;
use super::{Confirmed, Monitor, strict_upper, theorem};
use crate::arith::{Big, Number, Real, Test};
use crate::certificate::chain::FractionClaim;
use crate::certificate::{Certificate, Checked, refuse};
use crate::files::npy::Array;
use crate::model::{Model, Op, Tape};
use std::io::{Read, Seek};

/// Whether a model is frac(1/x), in one of the usual spellings; and if so, whether it sends 0 to 0.
pub(crate) fn gauss_form(model: &Model) -> Option<bool> {
    let tape: Tape = Some(model.tape()).filter(|tape| model.is_map() && tape.dimension == 1)?;
    let (ops, x) = (&tape.ops, tape.variable(0));
    let is = |slot: usize, value: i32| matches!(ops[slot], Op::Exact(number) if tape.numbers[number] == value);
    // Passes over the product and quotient by 1 of `mod(1/x, 1)`.
    let bare = |slot: usize| match ops[slot] {
        Op::Mul(one, a) | Op::Div(a, one) if is(one, 1) => a,
        _ => slot,
    };
    let (body, has_zero) = match ops[tape.outputs[0]] {
        Op::Select(c, zero, body) if ops[c] == Op::Test(Test::Zero, x) && is(zero, 0) => {
            (body, true)
        }
        Op::Select(c, body, zero) if ops[c] == Op::Test(Test::Positive, x) && is(zero, 0) => {
            (body, true)
        }
        _ => (tape.outputs[0], false),
    };
    let Op::Sub(inverse, whole) = ops[body] else { return None };
    let is_floor = matches!(ops[bare(whole)], Op::Floor(a) if a == inverse || bare(a) == inverse);
    (is_floor && matches!(ops[inverse], Op::Div(one, a) if is(one, 1) && a == x))
        .then_some(has_zero)
}

/// Encloses the shadow from the last row to the first, and shows each to `visit` with its row and
/// its point. The last row is its own shadow. Before it, y = 1/(a + y′) for the integer a nearest
/// to 1/x − x′; the Gauss map takes that to y′ if a ≥ 0 and 0 ≤ y′ < 1.
pub(crate) fn shadows(
    rows: &Array,
    has_zero: bool,
    monitor: &Monitor,
    mut visit: impl FnMut(usize, f64, &Big),
) -> Checked<()> {
    const BLOCK: usize = 1 << 14;
    let (one, mut next) = (Big::zero(128).lift(1.0), None::<(f64, Big)>);
    for first in (0..rows.shape[0]).step_by(BLOCK).rev() {
        monitor.check_deadline()?;
        for (k, x) in
            rows.rows(first, BLOCK.min(rows.shape[0] - first))?.into_iter().enumerate().rev()
        {
            let shadow = match next {
                None => one.lift(x),
                Some((_, y)) if x == 0.0 && has_zero && y.mag() == 0.0 => y,
                Some((image, y)) if x > 0.0 && y.lo() >= 0.0 && y.minus(&one).hi() < 0.0 => {
                    one.over(&one.lift((1.0 / x - image).round().max(0.0)).plus(&y))
                }
                Some(_) => one.failed(),
            };
            if shadow.is_failed() {
                return refuse(format!(
                    "the digit of row {} does not belong to an exact orbit",
                    first + k
                ));
            }
            visit(first + k, x, &shadow);
            next = Some((x, shadow));
        }
        monitor.report(1.0 - first as f64 / rows.shape[0] as f64);
    }
    Ok(())
}

pub(crate) fn distance(x: f64, shadow: &Big) -> f64 {
    shadow.minus(&shadow.lift(x)).mag()
}

pub(super) fn check<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: FractionClaim = certificate.claim()?;
    let Some(has_zero) = gauss_form(&certificate.model) else {
        return refuse("the model is not the Gauss map, frac(1/x)");
    };
    let (rows, mut worst) =
        (certificate.array("y", &[Some(claim.steps.saturating_add(1)), Some(1)])?, 0.0);
    shadows(&rows, has_zero, monitor, |_, x, shadow| worst = distance(x, shadow).max(worst))?;
    if worst > strict_upper(claim.distance) {
        return refuse(format!(
            "the continued fraction is {worst:e} from the orbit, which is over the claimed bound"
        ));
    }
    certificate.check_contents(&[("y", &rows)])?;
    let theorem = theorem::fraction(&certificate.model, &claim);
    Ok(Confirmed { theorem, points: Points::Iterates { y: rows } })
}
