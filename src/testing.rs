//! Shared by the unit tests: seeded properties, and random expressions with an evaluator of their
//! own on MPFR, which shares nothing with the parser or the tapes.

use crate::arith::Smooth;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rug::ops::Pow;
use rug::{Float, Rational};

/// Enough to hold any sum of two doubles of ordinary size, and far beyond any bound under test.
pub(crate) const BITS: u32 = 400;

/// `ORBITCERT_CASES=100` runs a hundred times as many cases.
pub(crate) fn seeded(cases: u32) -> Config {
    let factor = std::env::var("ORBITCERT_CASES").map_or(1, |factor| factor.parse().unwrap());
    Config {
        cases: cases * factor,
        rng_seed: RngSeed::Fixed(2025),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    }
}

pub(crate) fn float(x: f64) -> Float {
    Float::with_val(BITS, x)
}

/// A smooth function by MPFR; NaN or infinite outside its domain.
pub(crate) fn true_value(function: Smooth, x: Float) -> Float {
    match function {
        Smooth::Recip => x.recip(),
        Smooth::Sqrt => x.sqrt(),
        Smooth::Exp => x.exp(),
        Smooth::Exprel if x.is_zero() => float(1.0),
        Smooth::Exprel => x.clone().exp_m1() / x,
        Smooth::Ln => x.ln(),
        Smooth::Log10 => x.log10(),
        Smooth::Sin => x.sin(),
        Smooth::Cos => x.cos(),
        Smooth::Tan => x.tan(),
        Smooth::Asin => x.asin(),
        Smooth::Acos => x.acos(),
        Smooth::Atan => x.atan(),
        Smooth::Sinh => x.sinh(),
        Smooth::Cosh => x.cosh(),
        Smooth::Tanh => x.tanh(),
        Smooth::Erf => x.erf(),
        Smooth::Erfc => x.erfc(),
    }
}

pub(crate) fn any_smooth() -> impl Strategy<Value = Smooth> {
    prop::sample::select(&Smooth::ALL[..])
}

/// Doubles of every size, with the ordinary ones and the edges of domains most often.
pub(crate) fn any_double() -> impl Strategy<Value = f64> {
    prop_oneof![
        4 => -4.0..4.0,
        2 => -1.0..1.0,
        2 => (-1.0..1.0, -12..12).prop_map(|(x, e): (f64, i32)| x * 10f64.powi(e)),
        1 => (-1.0..1.0, -320..308).prop_map(|(x, e): (f64, i32)| x * 10f64.powi(e)),
        1 => prop::sample::select(vec![0.0, 1.0, -1.0, std::f64::consts::FRAC_PI_2, 709.9, -745.0]),
    ]
}

#[derive(Clone, Debug)]
pub(crate) enum Expression {
    Fraction(i32, u32),
    Pi,
    /// 0 is t, 1 is x and 2 is y.
    Input(usize),
    Call(&'static str, Box<Expression>),
    Binary(&'static str, Box<Expression>, Box<Expression>),
    If(Box<[Expression; 3]>),
}

const CALLS: [&str; 19] = [
    "-", "sqrt", "exp", "ln", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh",
    "tanh", "abs", "sign", "heav", "flr", "frac",
];
const BINARY: [&str; 16] =
    ["+", "+", "-", "-", "*", "*", "*", "/", "^", "min", "max", "mod", "atan2", "<", ">=", "&"];

pub(crate) fn any_expression() -> impl Strategy<Value = Expression> {
    let leaf = prop_oneof![
        6 => (0..3usize).prop_map(Expression::Input),
        3 => (-9..10, prop::sample::select(vec![1, 1, 3, 10])).prop_map(|(a, b)| Expression::Fraction(a, b)),
        1 => Just(Expression::Pi),
    ];
    leaf.prop_recursive(4, 12, 2, |inner| {
        prop_oneof![
            5 => (prop::sample::select(&CALLS[..]), inner.clone()).prop_map(|(f, a)| Expression::Call(f, a.into())),
            8 => (prop::sample::select(&BINARY[..]), inner.clone(), inner.clone())
                .prop_map(|(op, a, b)| Expression::Binary(op, a.into(), b.into())),
            1 => [inner.clone(), inner.clone(), inner].prop_map(|parts| Expression::If(parts.into())),
        ]
    })
}

impl std::fmt::Display for Expression {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Expression::Fraction(a, b) => write!(f, "({a}/{b})"),
            Expression::Pi => write!(f, "pi"),
            Expression::Input(index) => f.write_str(["t", "x", "y"][*index]),
            Expression::Call(name, a) => write!(f, "({name}({a}))"),
            Expression::Binary(name, a, b) if name.len() > 2 => write!(f, "{name}({a},{b})"),
            Expression::Binary(op, a, b) => write!(f, "({a}{op}{b})"),
            Expression::If(parts) => {
                write!(f, "if({}>0)then({})else({})", parts[0], parts[1], parts[2])
            }
        }
    }
}

/// Why an expression has no value that a test can rely on.
#[derive(Debug, PartialEq)]
pub(crate) enum NoValue {
    Undefined,
    /// An argument is so close to a switch or a pole that rounding could decide it.
    TooClose,
}

impl Expression {
    pub(crate) fn value(&self, inputs: &[Float]) -> Result<Float, NoValue> {
        let clear = |x: Float| if x.clone().abs() < 1e-90 { Err(NoValue::TooClose) } else { Ok(x) };
        let floor = |x: Float| clear(x.clone() - x.clone().round()).map(|_| x.floor());
        let truth = |holds: bool| float(f64::from(holds));
        let value = match self {
            Expression::Fraction(a, b) => Float::with_val(BITS, Rational::from((*a, *b))),
            Expression::Pi => Float::with_val(BITS, rug::float::Constant::Pi),
            Expression::Input(index) => inputs[*index].clone(),
            Expression::If(parts) => {
                parts[if clear(parts[0].value(inputs)?)? > 0 { 1 } else { 2 }].value(inputs)?
            }
            Expression::Call(name, a) => match (*name, a.value(inputs)?) {
                (_, a) if a.clone().abs() > 1e30 => return Err(NoValue::TooClose),
                ("-", a) => -a,
                ("abs", a) => a.abs(),
                ("sign", a) => clear(a)?.signum(),
                ("heav", a) => truth(clear(a)? > 0),
                ("flr", a) => floor(a)?,
                ("frac", a) => a.clone() - floor(a)?,
                (name, a) => {
                    let function = Smooth::ALL
                        .into_iter()
                        .find(|f| format!("{f:?}").eq_ignore_ascii_case(name));
                    clear(a.clone().abs() - 1).and(clear(a.clone()))?;
                    true_value(function.unwrap(), a)
                }
            },
            Expression::Binary(op, a, b) => match (*op, a.value(inputs)?, b.value(inputs)?) {
                ("+", a, b) => a + b,
                ("-", a, b) => a - b,
                ("*", a, b) => a * b,
                ("/", a, b) => a / clear(b)?,
                ("^", a, b) if a < 0 && !b.is_integer() => {
                    clear(b.clone() - b.round()).and(Err(NoValue::Undefined))?
                }
                ("^", a, b) => clear(a)?.pow(b),
                ("min", a, b) => a.min(&b),
                ("max", a, b) => a.max(&b),
                ("mod", a, b) => a.clone() - floor(a / clear(b.clone())?)? * b,
                ("atan2", a, b) => clear(a)?.atan2(&b),
                ("<", a, b) => truth(clear(a - b)? < 0),
                (">=", a, b) => truth(clear(a - b)? > 0),
                (_, a, b) => clear(a).and(clear(b)).map(|_| truth(true))?,
            },
        };
        match value {
            value if value.is_nan() => Err(NoValue::Undefined),
            value if value.clone().abs() > 1e60 => Err(NoValue::TooClose),
            value => Ok(value),
        }
    }
}

/// The model x′ = a, y′ = b.
pub(crate) fn planar([a, b]: &[Expression; 2]) -> crate::Model {
    crate::Model::parse("random", &format!("x'={a}\ny'={b}")).unwrap()
}

/// The time and the value and slope of each component at θ, from the definition of a curve.
pub(crate) fn true_curve(
    step: crate::certificate::Step,
    theta: f64,
) -> (Float, Vec<(Float, Float)>) {
    let exact = |x: f64| Rational::from_f64(x).unwrap();
    let (theta, h) = (exact(theta), exact(step.t1) - exact(step.t0));
    let (s, rest) = (theta.clone() * 2u32 - 1u32, 1u32 - theta.clone());
    let component = |i: usize| {
        let (mut q, mut dq) = (Rational::new(), Rational::new());
        for (j, term) in step.q_of(i).enumerate() {
            q += exact(term) * s.clone().pow(j as u32);
            dq += exact(term) * s.clone().pow(j.saturating_sub(1) as u32) * (2 * j as u32);
        }
        let bubble = theta.clone() * &rest;
        let value = exact(step.y0[i]) * &rest + exact(step.y1[i]) * &theta + q.clone() * &bubble;
        let slope = (exact(step.y1[i]) - exact(step.y0[i]) - q * &s + dq * bubble) / &h;
        (Float::with_val(BITS, value), Float::with_val(BITS, slope))
    };
    (
        Float::with_val(BITS, exact(step.t0) + theta.clone() * &h),
        (0..step.y0.len()).map(component).collect(),
    )
}

/// The sizes of a residual with these components, in the order of `check::piece`.
pub(crate) fn true_sizes(step: crate::certificate::Step, components: Vec<Float>) -> Vec<Float> {
    let norm = |parts: Vec<Float>| parts.iter().fold(float(0.0), |sum, x| sum.hypot(x));
    let row = |y: &[f64]| norm(y.iter().map(|&x| float(x)).collect());
    let whole = norm(components.clone());
    let relative =
        if whole.is_zero() { float(0.0) } else { whole.clone() / row(step.y0).max(&row(step.y1)) };
    [whole, relative].into_iter().chain(components.into_iter().map(Float::abs)).collect()
}
