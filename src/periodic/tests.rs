//! Holds periodic orbits, and the parts of their proof, against closed forms.

use crate::arith::{Iv, Real};
use crate::check::closed::multiplier::Monodromy;
use crate::check::step::{Leg, Stepper};
use crate::model::{Hold, Program};
use crate::testing::{float, seeded};
use crate::{
    DecimalRange, Model, PeriodicOptions, PeriodicOrbit, Run, Stability, periodic, verify,
};
use proptest::prelude::*;
use rug::Float;
use rug::float::Constant;
use rug::ops::Pow;

fn parse(text: &str) -> Model {
    Model::parse("m.ode", text).unwrap()
}

fn pi() -> Float {
    Float::with_val(400, Constant::Pi)
}

fn holds(range: &DecimalRange, truth: &Float, width: f64) -> bool {
    let [lower, upper] =
        [&range.lower, &range.upper].map(|text| Float::with_val(400, Float::parse(text).unwrap()));
    lower <= *truth && *truth <= upper && upper - lower <= width * (truth.to_f64().abs() + 1e-3)
}

fn proved(text: &str, max_period: f64, precision: u32) -> Vec<PeriodicOrbit> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.npz");
    let options = PeriodicOptions {
        max_period: Some(max_period),
        precision: Some(precision),
        certificate: Some(path.clone()),
        ..Default::default()
    };
    let result = periodic(&parse(text), &Run::default().with_steps(5000), &options).unwrap();
    assert!(result.reason.is_none(), "{text}: {:?}", result.reason);
    let verdict = verify(path, &Default::default()).unwrap();
    assert!(verdict.is_valid(), "{text}: {verdict:?}");
    [result.orbits, result.rotations].concat()
}

#[test]
fn periods_are_found_only_where_they_hold() {
    let tau = std::f64::consts::TAU;
    let cases = [
        ("cos(2*t/3)", Some(1.5 * tau)),
        ("sin(t/2+1)*cos(-t/3)", Some(6.0 * tau)),
        ("tan(t+t)", Some(tau / 4.0)),
        ("sin(sqrt(2)*t)+cos(sqrt(2)*t/2)", Some(tau * 2f64.sqrt())),
        ("(mod(t,3)<1)+sin(pi*t)", Some(6.0)),
        ("frac(t/pi)*sin(3*t-x)", Some(tau)),
        ("t-flr(t)", Some(1.0)),
        ("flr(t)", None),
        ("t*sin(t)", None),
        ("t+sin(t)", None),
        ("sin(t^2)", None),
        ("sin(x*t)", None),
        ("sin(t)+sin(pi*t)", None),
        ("sin(t+sqrt(2)*t)+sin(t)", None),
        ("sin(t)\nglobal 1 t-5 {x=0}", None),
        ("sin(t)\nglobal 1 x {x=t}", None),
    ];
    for (text, expected) in cases {
        let found = parse(&format!("x'={text}")).periods().time.map(|period| period.nearest());
        assert!(
            found.is_some() == expected.is_some()
                && found.zip(expected).is_none_or(|(a, b)| (a / b - 1.0).abs() < 1e-14),
            "{text} {found:?}"
        );
    }
    let angles =
        |text: &str| Vec::from_iter(parse(text).periods().angles.iter().map(Option::is_some));
    assert_eq!(angles("x'=y\ny'=sin(x-y)\nz'=1"), [true, false, false]);
    assert_eq!(angles("x'=2+sin(x)\nglobal 1 sin(x) {x=0}"), [false]);
    assert_eq!(angles("x(t+1)=sin(x)"), [false]);
}

#[test]
fn a_flight_holds_the_exact_derivative() {
    let is_inside = |text: &str,
                     holds: [Option<Hold>; 2],
                     (duration, degree),
                     [radius, slack]: [f64; 2],
                     exact: Float| {
        let program = Program::of(&parse(text), None).unwrap();
        let (mut stepper, one) = (Stepper::in_doubles(&program, 16), vec![Iv::point(1.0)]);
        let leg = Leg {
            time: Iv::ZERO,
            duration: Iv::point(duration),
            from: one.clone(),
            to: one,
            degree,
            holds,
            is_backward: false,
        };
        let course = stepper.course(&leg);
        let found = stepper
            .flight(&leg, &course, &[Iv::point(radius)], Some(&Iv::point(slack)))
            .motion
            .jacobian[0];
        assert!(
            found.lo() <= exact && exact <= found.hi() && found.width() < 0.5,
            "{text} {found:?} {exact}"
        );
    };
    let plain = [None, None];
    for sign in [-1.0, 1.0f64] {
        // x/(1 − xt), from the edge of the box.
        is_inside(
            "x'=x^2",
            plain,
            (0.125, 16),
            [0.01, 0.0],
            (1u8 - (float(1.0) + sign * 0.01) / 8u8).pow(-2i32),
        );
        is_inside("x'=x", plain, (0.5, 16), [0.0, 0.01], (float(0.5) + sign * 0.01).exp());
        // The solution from x gets to 1 after −ln x, and goes back from there three times as fast: to x³.
        let hold = Hold { switch: 0, level: 0, is_above: false };
        let cubed = (float(1.0) + sign * 0.003).square() * 3u8;
        is_inside(
            "x'=x+2*x*heav(x-1)",
            [Some(hold), Some(hold.flipped())],
            (0.0, 0),
            [0.003, 0.0],
            cubed,
        );
    }
    is_inside("x'=x", plain, (0.5, 2), [0.0, 0.0], float(0.5).exp());
    // The saltation matrix is 1 here, and all else is drift.
    let hold = Hold { switch: 0, level: 0, is_above: false };
    let exact = (float(-0.01)).exp();
    let text = "x'=1+(x-1)*heav(x-1)";
    is_inside(text, [Some(hold), Some(hold.flipped())], (0.0, 0), [0.01, 0.0], exact);
}

proptest! {
    #![proptest_config(seeded(200))]

    /// The matrix has the eigenvalues a ± ib and c, and is seen in a basis that is wrong by any amount.
    #[test]
    fn the_largest_modulus_is_enclosed_in_any_basis(
        [a, b, c] in [-2.0..2.0f64, -2.0..2.0, -3.0..3.0],
        errors in prop::array::uniform9(-1.0..1.0f64),
        size in prop::sample::select(vec![0.0, 1e-6, 0.02, 0.3]),
    ) {
        let matrix = [a, b, 0.0, -b, a, 0.0, 0.0, 0.0, c].map(Iv::point);
        let basis = Vec::from_iter((0..9).map(|k| f64::from(k % 4 == 0) + size * errors[k]));
        let radius = Monodromy::product([&matrix[..]], 3).radius(&basis);
        let exact = float(a).hypot(&float(b)).max(&float(c.abs()));
        prop_assert!(radius.lo() <= exact && exact <= radius.hi(), "{radius:?}");
        prop_assert!(size > 0.0 || radius.width() < 1e-13);
    }
}

#[test]
fn orbits_hold_their_closed_forms() {
    let hopf = |unit: &str| {
        format!("r=(x^2+y^2)/{unit}^2\nx'=x*(1-r)/8-3*y\ny'=y*(1-r)/8+3*x\ninit x={unit}/2")
    };
    let (lap, half) = (pi() * 2u8 / 3u8, float(0.5));
    // Each with its period and its multiplier.
    let cases = [
        (hopf("1"), lap.clone(), (-lap.clone() / 4u8).exp()),
        (hopf("1e-9"), lap.clone(), (-lap.clone() / 4u8).exp()),
        (hopf("1") + "\nu'=-u/100-7*v\nv'=7*u-v/100", lap.clone(), (-lap.clone() / 100u8).exp()),
        ("x'=sin(3*t)-x".to_owned(), lap.clone(), (-lap.clone()).exp()),
        ("x'=sin(3*t)-100*x".to_owned(), lap.clone(), (-lap.clone() * 100u8).exp()),
        ("x'=v\nv'=cos(3*t)-2*x".to_owned(), lap.clone(), float(1.0)),
        ("x'=(mod(t,2)<1)-x".to_owned(), float(2.0), float(-2.0).exp()),
        ("a'=5/4+sin(a)\ny'=-y\ninit y=1".to_owned(), pi() * 8u8 / 3u8, (-pi() * 8u8 / 3u8).exp()),
        ("x'=2-x\ny'=-y\nglobal 1 x-1 {x=0;y=y+1}".to_owned(), float(2.0).ln(), half.clone()),
        ("x(t+1)=3.2*x*(1-x)\ninit x=0.4".to_owned(), float(2.0), float(4.0) / 25u8),
    ];
    for (text, period, multiplier) in cases {
        for (bits, width) in [(53, 1e-11), (128, 1e-24)] {
            let orbits = proved(&text, 1.01 * period.to_f64(), bits);
            let orbit = orbits.last().unwrap();
            assert!(
                holds(&orbit.period, &period, width) && holds(&orbit.multiplier, &multiplier, 1e-4),
                "{text} {orbit:?}"
            );
            let stability =
                if multiplier == 1 { Stability::Undecided } else { Stability::Attracting };
            assert!(
                orbit.stability == stability
                    && orbit.turns.len() == usize::from(text.starts_with('a')),
                "{text}"
            );
        }
    }
    let orbit = &proved("x'=sin(3*t)-x", 3.0, 200)[0];
    assert!(orbit.time == 0.0 && holds(&orbit.point[0].1, &(float(-3.0) / 10u8), 1e-55));
}

#[test]
fn every_cycle_of_the_full_logistic_map_is_found_once() {
    let orbits = proved("x(t+1)=4*x*(1-x)\ninit x=0.4", 9.0, 53);
    let count = |n: u32| orbits.iter().filter(|orbit| orbit.period.lower == n.to_string()).count();
    assert_eq!(Vec::from_iter((1..=9).map(count)), [2, 1, 2, 3, 6, 9, 18, 30, 56]);
    for orbit in orbits.iter().filter(|orbit| orbit.period.lower != "1") {
        assert!(holds(&orbit.multiplier, &float(orbit.period.lower.parse().unwrap()).exp2(), 1e-5));
    }
}
