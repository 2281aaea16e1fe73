use super::polynomial::{HEADER, Outer, Polynomial};
use super::row::Row;
use super::*;
use crate::arith::{Enclosing, Iv, Number, Smooth, Test};
use crate::certificate::Curve;
use crate::integrate::{Plan, Solver, Source};
use crate::testing::{any_double, any_smooth, float, seeded, true_curve, true_sizes, true_value};
use crate::{Model, Run};
use proptest::prelude::*;
use pulp::{Arch, Scalar};
use rug::Float;
use std::cell::Cell;

fn ball(mid: f64, rad: f64) -> Ball {
    Ball { mid: Pack::splat(mid), rad: Pack::splat(rad) }
}

/// A failed ball holds everything.
fn holds(ball: Ball, value: &Float) -> bool {
    !ball.rad.0[0].is_finite() || (value.clone() - ball.mid.0[0]).abs() <= ball.rad.0[0]
}

fn any_ball() -> impl Strategy<Value = (f64, f64)> {
    let share = prop::sample::select(vec![0.0, 0.0, 1e-16, 1e-8, 1e-2, 0.6, 1.5]);
    (any_double(), share).prop_map(|(mid, share): (f64, f64)| (mid, (mid * share).abs().min(1e300)))
}

fn ends((mid, rad): (f64, f64)) -> [Float; 3] {
    [-rad, 0.0, rad].map(|offset| Float::with_val(2200, mid) + offset)
}

/// A polynomial's coefficients and radius.
type Terms = (Vec<f64>, f64);

fn any_terms() -> impl Strategy<Value = Terms> {
    let choose = |values: &[f64]| prop::sample::select(values.to_vec());
    let parts = (
        prop::collection::vec(-2.0..2.0, 2..7),
        choose(&[1e-9, 1e-3, 0.1, 1.0]),
        choose(&[1.0, 1.0, 1e-170, 1e30]),
        choose(&[0.0, 0.0, 1e-3]),
    );
    parts.prop_map(|(terms, ratio, scale, radius): (Vec<f64>, f64, f64, f64)| {
        (terms.iter().zip(0..).map(|(c, j)| scale * c * ratio.powi(j)).collect(), radius * scale)
    })
}

/// The two extreme functions that a polynomial stands for, at s.
fn extremes((terms, radius): &Terms, s: f64) -> [Float; 2] {
    [-radius, *radius]
        .map(|offset| terms.iter().rev().fold(float(0.0), |sum, &c| sum * s + c) + offset)
}

/// Runs `operation` on the output, the two operands and three spare registers.
fn operate(
    a: &Terms,
    b: &Terms,
    degree: usize,
    operation: impl Fn(&[Polynomial<Scalar>]),
) -> Terms {
    let zero = Row::new(Scalar::new(), 0.0);
    let rows = vec![Cell::new(zero); 6 * (HEADER + 20)];
    let degrees = [degree, a.0.len() - 1, b.0.len() - 1, 16, 16, 16];
    let registers: Vec<_> = rows
        .chunks(HEADER + 20)
        .zip(degrees)
        .map(|(rows, degree)| Polynomial::new(rows, degree))
        .collect();
    for (register, (terms, radius)) in registers[1..].iter().zip([a, b]) {
        register.c.iter().zip(terms).for_each(|(row, &c)| row.set(zero.splat(c)));
        register.swing.set(zero.splat(terms[1..].iter().map(|c| c.abs()).sum()));
        register.radius.set(zero.splat(*radius));
    }
    operation(&registers);
    (
        registers[0].c.iter().map(|row| row.get().lanes()[0]).collect(),
        registers[0].radius.get().lanes()[0],
    )
}

fn larger(a: &Terms, b: &Terms) -> Terms {
    operate(a, b, a.0.len().max(b.0.len()) - 1, |p| {
        let lead = Polynomial { c: &p[3].c[..p[0].c.len()], ..p[3] };
        lead.set_sum(p[1], -1.0, p[2]);
        p[0].set_larger(lead, p[1], p[2]);
    })
}

fn encloses(result: &Terms, s: f64, value: &Float) -> bool {
    let [low, high] = extremes(result, s);
    !result.1.is_finite() || (low <= *value && *value <= high)
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn ball_arithmetic_holds_exact_results(a in any_ball(), b in any_ball(), c in any_ball()) {
        let [x, y, z] = [a, b, c].map(|(mid, rad)| ball(mid, rad));
        for (p, q) in ends(a).iter().flat_map(|p| ends(b).map(|q| (p.clone(), q))) {
            prop_assert!(holds(x.plus(&y), &(p.clone() + &q)) && holds(x.minus(&y), &(p.clone() - &q)));
            prop_assert!(holds(x.times(&y), &(p.clone() * &q)) && holds(x.over(&y), &(p.clone() / &q)));
            prop_assert!(holds(x.times_plus(&y, &z), &(p.clone() * &q + &ends(c)[2])));
            prop_assert!(holds(x.scaled(b.0), &(p.clone() * b.0)) && holds(x.divided(7.0), &(p.clone() / 7)));
            prop_assert!(holds(x.floor(), &p.clone().floor()) && holds(x.test(Test::Positive), &float(f64::from(p > 0))));
        }
    }

    #[test]
    fn elementary_functions_hold_mpfr(f in any_smooth(), x in any_ball()) {
        for point in ends(x) {
            prop_assert!(holds(ball(x.0, x.1).apply(f), &true_value(f, Float::with_val(300, point))));
        }
    }

    #[test]
    fn polynomial_arithmetic_holds_exact_results(a in any_terms(), b in any_terms(), cut in 0..6usize, s in -1.0..=1.0) {
        let (degrees, factor) = ([a.0.len() - 1, b.0.len() - 1], (b.0[0], b.1));
        let splat = |p: &Polynomial<Scalar>, x| p.zero().splat(x);
        let difference = operate(&a, &b, degrees[0].max(degrees[1]), |p| p[0].set_sum(p[1], -1.0, p[2]));
        let product = operate(&a, &b, (degrees[0] + degrees[1]).saturating_sub(cut / 3 * cut), |p| p[0].set_product(p[1], p[2]));
        let scaled = operate(&a, &b, degrees[0], |p| p[0].set_scaled(p[1], splat(&p[0], factor.0), splat(&p[0], factor.1)));
        let shifted = operate(&a, &b, degrees[0], |p| {
            p[0].set_copy(p[1]);
            p[0].shift(splat(&p[0], factor.0), splat(&p[0], factor.1));
        });
        for s in [s, 1.0, -1.0] {
            for x in extremes(&a, s) {
                for (y, constant) in extremes(&b, s).into_iter().zip(extremes(&b, 0.0)) {
                    let x = Float::with_val(2200, &x);
                    prop_assert!(encloses(&difference, s, &(x.clone() - &y)) && encloses(&product, s, &(x.clone() * &y)));
                    prop_assert!(encloses(&scaled, s, &(x.clone() * &constant)) && encloses(&shifted, s, &(x + &constant)));
                }
            }
        }
    }

    /// The two meet at an end, or nearly, as they do where a solver has stopped at a kink.
    #[test]
    fn kinks_hold_the_larger(a in any_terms(), mut b in any_terms(), end in prop::sample::select(vec![-1.0, 0.999, 1.0]), s in -1.0..=1.0) {
        b.0[0] += (extremes(&a, end)[0].clone() - &extremes(&b, end)[0]).to_f64();
        let larger = larger(&a, &b);
        for s in [s, 1.0, -1.0] {
            for (x, y) in extremes(&a, s).iter().flat_map(|x| extremes(&b, s).map(|y| (x.clone(), y))) {
                prop_assert!(encloses(&larger, s, &x.max(&y)));
            }
        }
    }

    #[test]
    fn compositions_hold_the_function(f in any_smooth(), a in any_terms(), degree in 1..12usize, s in -1.0..=1.0) {
        let composed = operate(&a, &a, degree, |p| p[0].set_composition(f, p[1], [p[3], p[4], p[5]], &mut Outer::new(p[0].zero(), 16)));
        for s in [s, 1.0, -1.0] {
            prop_assert!(extremes(&a, s).into_iter().all(|x| encloses(&composed, s, &true_value(f, x))));
        }
    }
}

#[test]
fn elementary_functions_are_tight_where_they_are_used() {
    for f in Smooth::ALL {
        for x in [0.003, 0.3, 0.75, 0.9] {
            let value = ball(x, 0.0).apply(f);
            assert!(
                value.rad.0[0] < 1e-14 * value.mid.0[0].abs().max(1.0),
                "{f:?}({x}): {value:?}"
            );
        }
    }
}

#[test]
fn hard_cases() {
    // The true value is just above a double, which a correctly rounded exp returns.
    let x = 3893924827815215.0 / 2f64.powi(50);
    let (below, value) =
        (crate::parse_number("0x1.fc4effb3f5c29p+4").unwrap(), ball(x, 0.0).apply(Smooth::Exp));
    assert!(float(x).exp() > below && float(x).exp() < below.next_up());
    assert!(value.rad.0[0] < 1e-13 && holds(value, &float(x).exp()));
    // Near multiples of π/2, where the reduction cancels; and at the ends of the ranges.
    let waves = [std::f64::consts::PI, 355.0, 103993.0, 5419351.0, 411557987.0, 1e12];
    let cases = waves.iter().flat_map(|&x| [(Smooth::Sin, x), (Smooth::Cos, x / 2.0)]);
    for (f, x) in cases.chain([
        (Smooth::Exp, 699.9),
        (Smooth::Exp, -699.9),
        (Smooth::Exp, -1e4),
        (Smooth::Tanh, 1e4),
        (Smooth::Tanh, -1e4),
        (Smooth::Ln, 1.0 + f64::EPSILON),
        (Smooth::Atan, 1e9),
        (Smooth::Exprel, -30.0),
    ]) {
        let value = ball(x, 0.0).apply(f);
        assert!(value.rad.0[0].is_finite() && holds(value, &true_value(f, float(x))), "{f:?}({x})");
    }
}

#[test]
fn every_instruction_set_gives_the_same_bits() {
    for name in ["lorenz", "morris-lecar"] {
        let model = Model::built_in(name).unwrap();
        let tape = model.tape();
        let mut solver =
            Solver::new(&model, &tape, Plan::new(&model, &Run::default()).unwrap()).unwrap();
        let mut curve: Curve = solver.start();
        solver.extend(&mut curve, 101).unwrap();
        let mut kernels = Kernel::passes(&tape, curve.terms);
        let steps: Vec<usize> = (0..101).collect();
        let results_of = |kernel: &mut Kernel, arch| {
            kernel.arch = arch;
            let bounds = kernel.run(&curve, &steps);
            let of = |size| {
                steps
                    .iter()
                    .map(|&k| (bounds.lower(size, k), bounds.upper(size)[k]))
                    .collect::<Vec<_>>()
            };
            (0..bounds.sizes()).map(of).collect::<Vec<_>>()
        };
        let mut results = |arch| kernels.each_mut().map(|kernel| results_of(kernel, arch));
        let native = results(Arch::new());
        assert!(native[1][0].iter().all(|&(lower, upper)| lower > 0.0 && upper < 1e-3));
        assert_eq!(native, results(Arch::Scalar));
        #[cfg(target_arch = "x86_64")]
        assert_eq!(native, results(Arch::V3(pulp::x86::V3::try_new().unwrap())));
    }
}

fn has_failed(ball: Ball) -> bool {
    !ball.rad.0[0].is_finite()
}

#[test]
fn radii_cover_their_own_rounding() {
    let (wide, narrow) = (ball(0.0, 1.0), ball(0.0, 1e-20));
    assert!(holds(wide.plus(&narrow), &(float(1.0) + 1e-20)));
    assert!(holds(wide.widened(narrow.rad), &(float(1.0) + 1e-20)));
    assert!(holds(ball(1.0, 1e-20).spread(), &(float(1.0) + 1e-20)));
    assert!(holds(ball(1e-200, 0.0).squared(), &float(1e-200).square()));
    assert!(holds(wide.pi(), &(float(1.0).atan() * 4)));
    assert!(holds(Ball::around(Iv::new(1.0, 2.0)), &float(2.0)));
    assert!(holds(ball(1.0, 0.0).larger(&wide.scaled(5.0)), &float(5.0)));
    let sum = |a: Terms, b: Terms| operate(&a, &b, 1, |p| p[0].set_sum(p[1], 1.0, p[2]));
    let zero = vec![0.0, 0.0];
    assert!(encloses(&sum((zero.clone(), 1.0), (zero, 1e-20)), 0.0, &(float(1.0) + 1e-20)));
    let small = (vec![1e-200, 0.0], 0.0);
    let square = operate(&small, &small, 2, |p| p[0].set_product(p[1], p[2]));
    assert!(encloses(&square, 0.0, &float(1e-200).square()));
}

#[test]
fn a_wide_exponential_holds_its_far_end() {
    use crate::arith::Real;
    for radius in [1e-3, 0.9, 3.0, 15.9] {
        let found = ball(0.5, radius).apply(Smooth::Exp).lane(0);
        let end = (crate::testing::float(0.5) + radius).exp();
        assert!(found.is_bounded() && end <= found.hi(), "{radius}");
    }
}

#[test]
fn a_ball_fails_where_its_proof_does_not_apply() {
    let (one, failed) = (ball(1.0, 0.0), ball(1.0, f64::NAN));
    let results = [
        one.lift(f64::INFINITY),
        Ball::around(Iv::FAILED),
        one.over(&ball(1.0, 2.0)),
        failed.select(&one, &one),
        one.provided_below(&ball(0.5, 0.0)),
        one.provided_below(&ball(1.0, f64::INFINITY).size()),
        ball(1.0, 1.5).apply(Smooth::Sqrt),
        ball(1.0, 0.75).apply(Smooth::Ln),
        ball(0.0, 48.0).apply(Smooth::Exp),
        ball(2840.0, 0.0).apply(Smooth::Exp),
        ball(-800.0, 600.0).apply(Smooth::Exp),
        ball(-800.0, f64::NAN).apply(Smooth::Exp),
        ball(2e16, 0.0).apply(Smooth::Cos),
    ];
    for (index, result) in results.into_iter().enumerate() {
        assert!(has_failed(result), "{index}");
    }
    let huge = (vec![1e308, 1e300], 0.0);
    let root = |p: &[Polynomial<Scalar>]| {
        let mut outer = Outer::new(p[0].zero(), 16);
        p[0].set_composition(Smooth::Sqrt, p[1], [p[3], p[4], p[5]], &mut outer);
    };
    assert!(!operate(&huge, &huge, 3, root).1.is_finite());
    let choose = |condition: Terms| {
        operate(&condition, &(vec![1.0, 1.0], 0.25), 1, |p| p[0].set_choice(p[1], p[2], p[2])).1
    };
    assert!(choose((vec![1.0], 0.0)) == 0.25 && choose((vec![1.0], f64::NAN)).is_nan());
}

#[test]
fn a_short_sum_or_a_poor_guess_costs_only_width() {
    assert!(holds(ball::elementary::taylor_sum(&ball(0.4, 0.0), 0, 1, 3, 2.0), &float(0.4).exp()));
    for x in [-30.0, -0.5, 0.0, 0.5, 30.0] {
        for guess in (-80..=80).map(|k| f64::from(k) / 10.0) {
            let found = ball::elementary::atan(&ball(x, 0.0), Pack::splat(guess));
            assert!(holds(found, &float(x).atan()), "{x} from {guess}");
        }
    }
}

#[test]
fn a_product_that_cancels_keeps_its_rounding() {
    // (1 + s)⁹·(1 − s)⁹ has far smaller coefficients than the products that they are summed from.
    let binomials = [1.0, 9.0, 36.0, 84.0, 126.0, 126.0, 84.0, 36.0, 9.0, 1.0];
    let power = |scale: f64, sign: f64| -> Terms {
        (binomials.iter().zip(0..).map(|(c, j)| scale * c * sign.powi(j)).collect(), 0.0)
    };
    for scale in [0.1, 0.3, 0.7] {
        let (a, b) = (power(scale, 1.0), power(1.1, -1.0));
        let product = operate(&a, &b, 18, |p| p[0].set_product(p[1], p[2]));
        for s in [-1.0, 1.0] {
            assert!(encloses(&product, s, &(extremes(&a, s)[0].clone() * &extremes(&b, s)[0])));
        }
    }
}

/// Compares each kernel with the exact residual of x′ = `text` = f(t, x) on one step, and
/// returns an upper bound on its norm.
#[track_caller]
fn bounded(text: &str, f: fn(Float, Float) -> Float, t: [f64; 2], y: [f64; 2], q: &[f64]) -> f64 {
    let tape = Model::parse("test", &format!("x'={text}")).unwrap().tape();
    let mut curve = Curve::starting(t[0], &y[..1], q.len());
    curve.push(t[1], &y[1..], q);
    let exact = |theta: f64| {
        let (time, u) = true_curve(curve.step(0), theta);
        let (value, slope) = u[0].clone();
        true_sizes(curve.step(0), vec![slope - f(time, value)])
    };
    let mut upper = 0.0;
    for kernel in Kernel::passes(&tape, q.len()) {
        let bounds = kernel.run(&curve, &[0]);
        for size in 0..bounds.sizes() {
            let mut thetas = (0..=100).map(|k| f64::from(k) / 100.0);
            assert!(thetas.all(|theta| exact(theta)[size] <= bounds.upper(size)[0]), "{size}");
            let theta = kernel.theta(&bounds, size, 0);
            assert!(exact(theta)[size] >= bounds.lower(size, 0), "{size}");
        }
        upper = bounds.upper(0)[0];
    }
    upper
}

#[test]
fn the_kernel_counts_each_rounding() {
    let (unit, ones, next) = ([0.0, 1.0], [1.0; 2], 1f64.next_up());
    // The middle of the times; that of the rows, and then its sum with q/4; the slope.
    bounded("t-1", |t, _| t - 1, [1.0, next], ones, &[]);
    bounded("x-1", |_, x| x - 1, [0.0, 1e30], [1.0, next], &[2.0 * f64::EPSILON]);
    bounded("0x1.5555555555555p-2", |_, _| float(1.0 / 3.0), [0.0, 3.0], unit, &[]);
    // A node's index lowers one sample, and raises another.
    bounded("1+255/2^52", |_, _| float(1.0 + 255.0 * f64::EPSILON), unit, ones, &[]);
    bounded("1-2^-100", |_, _| float(1.0) - 2f64.powi(-100), unit, ones, &[]);
    bounded("0", |_, _| float(0.0), unit, ones, &[]);
    // A peak between two nodes.
    bounded("2-(t-11/20)^2", |t, _| 2 - (t - float(11.0) / 20u32).square(), unit, ones, &[]);
}

#[test]
fn the_kernel_gives_up_at_extreme_scales() {
    let unit = [0.0, 1.0];
    bounded("2^600", |_, _| float(2f64.powi(600)), unit, [1.0; 2], &[]);
    for row in [1e-170, 3e-161, 1e-160, 1e170] {
        bounded("1", |_, _| float(1.0), unit, [row; 2], &[]);
    }
    assert!(bounded("0", |_, _| float(0.0), [0.0, 1e308], unit, &[]).is_infinite());
}

#[test]
fn a_kink_at_the_end_of_a_step_costs_little_and_hides_no_failure() {
    let zero = (vec![0.0, 0.0], 0.0);
    for sign in [-1.0, 1.0] {
        let terms = vec![sign * (0.9 - 1e-13), sign, sign * 0.1];
        assert!(larger(&(terms.clone(), 0.0), &zero).1 < 1e-11);
        for failed in [f64::NAN, f64::INFINITY] {
            assert!(!larger(&(terms.clone(), failed), &zero).1.is_finite());
        }
    }
}
