//! The smooth functions of one variable, and their Taylor coefficients in any arithmetic.

use super::Number;

/// A function that is analytic inside its domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Smooth {
    Recip,
    Sqrt,
    Exp,
    /// (exp(x) − 1) / x, and 1 at 0.
    Exprel,
    Ln,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Erf,
    Erfc,
}

impl Smooth {
    #[cfg(test)]
    pub(crate) const ALL: [Smooth; 17] = {
        use Smooth::*;
        [
            Recip, Sqrt, Exp, Exprel, Ln, Log10, Sin, Cos, Tan, Asin, Acos, Atan, Sinh, Cosh, Tanh,
            Erf, Erfc,
        ]
    };

    /// Whether the function looks alike at every scale. Its series is then best taken in the
    /// relative change of the argument, where the coefficients cannot overflow.
    pub(crate) fn is_scale_free(self) -> bool {
        matches!(self, Smooth::Recip | Smooth::Sqrt | Smooth::Ln | Smooth::Log10)
    }

    /// Whether the function is defined on all of [lo, hi]. The poles of `Tan` are found by
    /// dividing by the cosine.
    pub(crate) fn is_defined_on(self, lo: f64, hi: f64) -> bool {
        match self {
            Smooth::Recip => lo > 0.0 || hi < 0.0,
            Smooth::Sqrt => lo >= 0.0,
            Smooth::Ln | Smooth::Log10 => lo > 0.0,
            Smooth::Asin | Smooth::Acos => lo >= -1.0 && hi <= 1.0,
            _ => true,
        }
    }

    /// Whether the function is defined nowhere on [lo, hi].
    pub(crate) fn is_undefined_on(self, lo: f64, hi: f64) -> bool {
        match self {
            Smooth::Sqrt => hi < 0.0,
            Smooth::Ln | Smooth::Log10 => hi <= 0.0,
            Smooth::Asin | Smooth::Acos => lo > 1.0 || hi < -1.0,
            _ => false,
        }
    }
}

/// Sets `out[k]` to f⁽ᵏ⁾(x)·wᵏ/k! for k ≤ `order`, where w is `unit` for a scale-free function
/// and 1 for the others. Where f is not smooth on all of `x`, the entries from 1 on fail;
/// but for a logarithm of negative numbers alone, only entry 0 does.
pub(crate) fn series<T: Number>(f: Smooth, x: &T, unit: &T, order: usize, out: &mut Vec<T>) {
    out.clear();
    out.push(x.apply(f));
    if order == 0 {
        return;
    }
    match f {
        Smooth::Recip | Smooth::Sqrt | Smooth::Ln | Smooth::Log10 => {
            scale_free(f, &unit.over(x), order, out);
        }
        Smooth::Exp => second_order(out[0].clone(), 1.0, order, out),
        Smooth::Sin => second_order(x.apply(Smooth::Cos), -1.0, order, out),
        Smooth::Cos => second_order(x.apply(Smooth::Sin).negated(), -1.0, order, out),
        Smooth::Sinh => second_order(x.apply(Smooth::Cosh), 1.0, order, out),
        Smooth::Cosh => second_order(x.apply(Smooth::Sinh), 1.0, order, out),
        Smooth::Tan => tangent(out[0].squared().plus(&x.lift(1.0)), 1.0, order, out),
        Smooth::Tanh => {
            // Far from zero, 1 − tanh² would be all rounding.
            let far = x.apply(Smooth::Cosh).apply(Smooth::Recip).squared();
            tangent(x.either(&x.lift(1.0).minus(&out[0].squared()), &far), -1.0, order, out);
        }
        Smooth::Asin => arcsine(x, 1.0, order, out),
        Smooth::Acos => arcsine(x, -1.0, order, out),
        Smooth::Atan => arctangent(x, order, out),
        Smooth::Erf => error_function(x, 1.0, order, out),
        Smooth::Erfc => error_function(x, -1.0, order, out),
        Smooth::Exprel => exprel(x, order, out),
    }
}

/// a_k = a_{k−1}·ratio·(p + 1 − k)/k for the power p. A logarithm follows p = 0 from k = 2 on.
fn scale_free<T: Number>(f: Smooth, ratio: &T, order: usize, out: &mut Vec<T>) {
    let (power, first) = match f {
        Smooth::Recip => (-1.0, out[0].times(ratio).negated()),
        Smooth::Sqrt => (0.5, out[0].times(ratio).scaled(0.5)),
        Smooth::Log10 => (0.0, ratio.over(&ratio.lift(10.0).apply(Smooth::Ln))),
        _ => (0.0, ratio.clone()),
    };
    out.push(first);
    for k in 2..=order {
        let next = out[k - 1].times(ratio).scaled(power + 1.0 - k as f64);
        out.push(next.divided(k as f64));
    }
}

/// The series of a solution of f″ = sign·f.
fn second_order<T: Number>(slope: T, sign: f64, order: usize, out: &mut Vec<T>) {
    out.push(slope);
    for k in 2..=order {
        out.push(out[k - 2].divided(sign * (k * (k - 1)) as f64));
    }
}

/// The series of a solution of f′ = 1 + sign·f².
fn tangent<T: Number>(slope: T, sign: f64, order: usize, out: &mut Vec<T>) {
    out.push(slope);
    for k in 1..order {
        let mut sum = out[0].lift(0.0);
        for j in 0..k.div_ceil(2) {
            sum = out[j].times_plus(&out[k - j], &sum);
        }
        sum = sum.scaled(2.0);
        if k % 2 == 0 {
            sum = sum.plus(&out[k / 2].squared());
        }
        out.push(sum.divided(sign * (k + 1) as f64));
    }
}

/// From (1 − x²)f″ = x·f′: (1 − x²)(k+1)(k+2)·a_{k+2} = (k+1)(2k+1)·x·a_{k+1} + k²·a_k.
fn arcsine<T: Number>(x: &T, sign: f64, order: usize, out: &mut Vec<T>) {
    let inverse = x.lift(1.0).minus(&x.squared()).apply(Smooth::Recip);
    out.push(inverse.apply(Smooth::Sqrt).scaled(sign));
    for k in 0..order - 1 {
        let sum = x.times(&out[k + 1]).scaled(((k + 1) * (2 * k + 1)) as f64);
        let sum = sum.plus(&out[k].scaled((k * k) as f64));
        out.push(sum.times(&inverse).divided(((k + 1) * (k + 2)) as f64));
    }
}

/// a_k = Im(wᵏ)·(−1)ᵏ⁻¹/k with w = 1/(x − i), since atan′ = Im w.
fn arctangent<T: Number>(x: &T, order: usize, out: &mut Vec<T>) {
    let w_im = x.squared().plus(&x.lift(1.0)).apply(Smooth::Recip);
    let w_re = x.times(&w_im);
    let (mut re, mut im) = (w_re.clone(), w_im.clone());
    for k in 1..=order {
        out.push(im.divided(if k % 2 == 1 { k as f64 } else { -(k as f64) }));
        (re, im) =
            (re.times(&w_re).minus(&im.times(&w_im)), re.times(&w_im).plus(&im.times(&w_re)));
    }
}

/// From f′ = ±2·exp(−x²)/√π and f″ = −2x·f′: (k+1)(k+2)·a_{k+2} = −2(k+1)·x·a_{k+1} − 2k·a_k.
fn error_function<T: Number>(x: &T, sign: f64, order: usize, out: &mut Vec<T>) {
    let height = x.squared().negated().apply(Smooth::Exp);
    out.push(height.scaled(2.0 * sign).over(&x.pi().apply(Smooth::Sqrt)));
    for k in 0..order - 1 {
        let sum = x.times(&out[k + 1]).scaled((k + 1) as f64).plus(&out[k].scaled(k as f64));
        out.push(sum.divided(-(((k + 1) * (k + 2) / 2) as f64)));
    }
}

fn exprel<T: Number>(x: &T, order: usize, out: &mut Vec<T>) {
    let mut inverse_factorial = x.lift(1.0);
    for (k, moment) in exprel_derivatives(x, order).into_iter().enumerate().skip(1) {
        inverse_factorial = inverse_factorial.divided(k as f64);
        out.push(moment.times(&inverse_factorial));
    }
}

/// G_k = ∫₀¹ τᵏ·exp(xτ) dτ for k ≤ `order`: the derivatives of `Exprel`.
///
/// Integration by parts gives x·G_k + k·G_{k−1} = exp(x). Far from zero this is best run upward; and
/// near it downward, from the crude |G_k| ≤ 1 + exp(x), whose error it soon forgets.
pub(crate) fn exprel_derivatives<T: Number>(x: &T, order: usize) -> Vec<T> {
    const RUN_UP: usize = 40;
    let (one, exp) = (x.lift(1.0), x.apply(Smooth::Exp));
    let mut moments = Vec::with_capacity(order + 1);
    let mut moment = one.plus(&exp).times(&x.unit_ball());
    for k in (1..=order + RUN_UP).rev() {
        moment = exp.minus(&x.times(&moment)).divided(k as f64);
        if k <= order + 1 {
            moments.push(moment.clone());
        }
    }
    moments.reverse();
    let mut earlier = one;
    for (k, moment) in moments.iter_mut().enumerate() {
        earlier = exp.minus(&earlier.scaled(k.max(1) as f64)).over(x);
        *moment = x.either(moment, &earlier);
    }
    moments
}
