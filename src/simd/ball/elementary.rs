//! Elementary functions of balls, with proved radii.
//!
//! The exponential, sine and cosine are Taylor sums in ball arithmetic. The logarithm and the
//! arctangent take the system's value as a guess, and enclose its error through those. So no
//! library function is trusted. Outside the stated ranges a lane fails, and inari takes the step.

use super::{Ball, TINY};
use crate::arith::{Big, Number, Real, Smooth, exprel_derivatives};
use crate::simd::Pack;
use std::sync::LazyLock;

/// A constant as a double, and a ball around the rest of it.
struct Split(f64, Ball);

impl Split {
    fn new(value: Big) -> Split {
        let head = value.nearest();
        Split(head, Ball::around(value.minus(&value.lift(head)).to_iv()))
    }

    /// An integer k, and x − k·constant.
    fn reduce(&self, x: Pack) -> (Pack, Ball) {
        let k = x.scaled(1.0 / self.0).map(f64::round_ties_even);
        let head = Ball::rounded(k.fma(Pack::splat(-self.0), x), Pack::splat(0.0));
        (k, self.1.times_plus(&Ball::exact(k.negated()), &head))
    }
}

struct Constants {
    ln_2: Split,
    half_pi: Split,
    ln_10: Ball,
    /// 1/k!.
    inverse_factorials: Vec<Ball>,
}

static CONSTANTS: LazyLock<Constants> = LazyLock::new(|| {
    let one = Big::zero(192).lift(1.0);
    let inverse_factorials = (1..24).scan(one.clone(), |term, k| {
        let ball = Ball::around(term.to_iv());
        *term = term.divided(f64::from(k));
        Some(ball)
    });
    Constants {
        ln_2: Split::new(one.lift(2.0).apply(Smooth::Ln)),
        half_pi: Split::new(one.pi().scaled(0.5)),
        ln_10: Ball::around(one.lift(10.0).apply(Smooth::Ln).to_iv()),
        inverse_factorials: inverse_factorials.collect(),
    }
});

pub(in crate::simd) fn apply(function: Smooth, x: &Ball) -> Ball {
    let one = x.lift(1.0);
    match function {
        Smooth::Recip => one.over(x),
        Smooth::Sqrt => sqrt(x),
        Smooth::Exp => exp(x),
        Smooth::Exprel => exprel_derivatives(x, 0)[0],
        Smooth::Ln => ln(x),
        Smooth::Log10 => ln(x).over(&CONSTANTS.ln_10),
        Smooth::Sin => sine(x, 0.0),
        Smooth::Cos => sine(x, 1.0),
        Smooth::Tan => sine(x, 0.0).over(&sine(x, 1.0)),
        Smooth::Asin => apply(Smooth::Atan, &x.over(&sqrt(&one.minus(x).times(&one.plus(x))))),
        Smooth::Acos => x.pi().scaled(0.5).minus(&apply(Smooth::Asin, x)),
        Smooth::Atan => atan(x, x.mid.map(f64::atan)),
        Smooth::Sinh => exp(x).minus(&exp(&x.negated())).scaled(0.5),
        Smooth::Cosh => exp(x).plus(&exp(&x.negated())).scaled(0.5),
        Smooth::Erf | Smooth::Erfc => Ball::by_lanes(|lane| x.lane(lane).apply(function)),
        Smooth::Tanh => {
            // It is odd, and its slope is at most 1.
            let denominator = exp(&Ball::exact(x.mid.abs().scaled(-2.0))).plus(&one);
            let size = one.scaled(2.0).over(&denominator).minus(&one);
            Ball { mid: size.mid.times(&x.mid.map(f64::signum)), ..size }.widened(x.rad)
        }
    }
}

/// |√x′ − √x| ≤ |x′ − x|/√x, for positive x and x′.
fn sqrt(x: &Ball) -> Ball {
    let root = x.mid.map(f64::sqrt);
    Ball::rounded(root, x.rad.over(&root)).provided(x.mid, x.rad)
}

/// Σ zʲ/(first + stride·j)! for j < `terms`, with `factor` times the next term as the remainder.
#[inline(always)]
pub(in crate::simd) fn taylor_sum(
    z: &Ball,
    first: usize,
    stride: usize,
    terms: usize,
    factor: f64,
) -> Ball {
    let coefficient = |j: usize| &CONSTANTS.inverse_factorials[first + stride * j];
    let remainder = coefficient(terms).times(&z.unit_ball()).scaled(factor);
    (0..terms).rev().fold(remainder, |sum, j| sum.times_plus(z, coefficient(j)))
}

/// Below this, exp x is under `TINY`.
const VANISHING: f64 = -300.0;

/// The far tail of a Gaussian or a sigmoid is out of `moderate_exp`'s range, but only its size matters.
fn exp(x: &Ball) -> Ball {
    let moderate = moderate_exp(x);
    let is_tail = |lane: usize| {
        !moderate.rad.0[lane].is_finite() && x.mid.0[lane] + x.rad.0[lane] < VANISHING
    };
    let or_tiny =
        |part: Pack| Pack::from_fn(|lane| if is_tail(lane) { TINY } else { part.0[lane] });
    Ball { mid: or_tiny(moderate.mid), rad: or_tiny(moderate.rad) }
}

/// For |mid| < 700 and a radius under 16.
fn moderate_exp(x: &Ball) -> Ball {
    let (k, r) = CONSTANTS.ln_2.reduce(x.mid);
    // Lagrange's remainder has a factor exp(ξ), which is below 2 for |r| < 1/2.
    let sum = taylor_sum(&r, 0, 1, 15, 2.0).provided(Pack::splat(0.5), r.mag());
    // Adding 2⁵² leaves the integer k + 1023 in the low bits, whence it moves to the exponent.
    let power = k.map(|k| f64::from_bits((k + (1023 + (1u64 << 52)) as f64).to_bits() << 52));
    let at_mid = sum.times(&Ball::exact(power)).provided(Pack::splat(700.0), x.mid.abs());
    // exp(d) − 1 ≤ d + d² for 0 ≤ d ≤ 1; and if that is e, then exp(2d) − 1 ≤ 2e + e².
    let part = x.rad.scaled(1.0 / 16.0);
    let growth = (0..4).fold(part.fma(part, part), |e, _| e.fma(e, e.plus(&e)));
    let spill = at_mid.mag().times(&growth.plus(&Pack::splat(TINY)));
    at_mid.widened(spill).provided(Pack::splat(16.0), x.rad)
}

/// sin(x + quarters·π/2), for |mid| < 2⁴⁰.
fn sine(x: &Ball, quarters: f64) -> Ball {
    let (k, r) = CONSTANTS.half_pi.reduce(x.mid);
    let z = r.squared().negated();
    let (sin, cos) = (taylor_sum(&z, 1, 2, 9, 1.0).times(&r), taylor_sum(&z, 0, 2, 9, 1.0));
    let turns = k.plus(&Pack::splat(quarters));
    let bit = |place: f64| {
        Ball::exact(turns.map(|k| (k / place).floor() - 2.0 * (0.5 * k / place).floor()))
    };
    let value = bit(1.0).select(&cos, &sin);
    let value = bit(2.0).select(&value.negated(), &value);
    value.widened(x.rad).provided(Pack::splat((1u64 << 40) as f64), x.mid.abs())
}

/// For any y, ln x = y + ln(1 + z) with z = x·exp(−y) − 1; and |ln(1 + z) − z| ≤ z² for |z| ≤ 1/2.
fn ln(x: &Ball) -> Ball {
    let guess = Ball::exact(x.mid.map(f64::ln));
    let z = x.times_plus(&exp(&guess.negated()), &x.lift(-1.0));
    guess.plus(&z).widened(z.mag().squared()).provided(Pack::splat(0.5), z.mag())
}

/// For |y| ≤ 2, atan x = y + atan z with z = (x·cos y − sin y)/(cos y + x·sin y), if that denominator
/// is positive: it has the sign of cos(atan x − y). And |atan z − z| ≤ z².
pub(in crate::simd) fn atan(x: &Ball, guess: Pack) -> Ball {
    let (mid, guess) = (Ball::exact(x.mid), Ball::exact(guess.map(|y| y.clamp(-2.0, 2.0))));
    let (sin, cos) = (sine(&guess, 0.0), sine(&guess, 1.0));
    let denominator = mid.times_plus(&sin, &cos);
    let z = mid.times_plus(&cos, &sin.negated()).over(&denominator);
    let at_mid = guess.plus(&z).widened(z.mag().squared());
    at_mid.widened(x.rad).provided(denominator.mid, denominator.rad)
}
