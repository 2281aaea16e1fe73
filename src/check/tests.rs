//! Holds the parts of a step's enclosure against exact values at 400 bits.

use super::frame::{Inverse, guess_inverse};
use super::growth::Growth;
use super::remainder::Remainders;
use super::step::Stepper;
use crate::arith::{Iv, Number, Polynomial, Real};
use crate::model::{Entry, Expansion, Model, Program};
use crate::testing::{float, seeded};
use proptest::prelude::*;
use proptest::sample::select;
use rug::Float;
use rug::ops::Pow;

type Formula = fn(Float, Float) -> Float;

/// Each kind of term alone, and then some together.
const TERMS: [(&str, Formula); 24] = [
    ("-x", |x, _| -x),
    ("x+y", |x, y| x + y),
    ("x-y", |x, y| x - y),
    ("3*x", |x, _| x * 3),
    ("x*y", |x, y| x * y),
    ("x^2", |x, _| x.square()),
    ("x/y", |x, y| x / y),
    ("x/3", |x, _| x / 3),
    ("1/y", |_, y| y.recip()),
    ("sqrt(x)", |x, _| x.sqrt()),
    ("x^2.5", |x, _| x.pow(2.5)),
    ("x^(-1.5)", |x, _| x.pow(-1.5)),
    ("x^y", |x, y| x.pow(y)),
    ("exp(x)", |x, _| x.exp()),
    ("ln(x)", |x, _| x.ln()),
    ("log10(x)", |x, _| x.log10()),
    ("sin(x)", |x, _| x.sin()),
    ("atan(x)", |x, _| x.atan()),
    ("x/(exp(x)-1)", |x, _| x.clone() / x.exp_m1()),
    ("abs(x-1)", |x, _| (x - 1u32).abs()),
    ("max(x,y)", |x, y| x.max(&y)),
    ("flr(2*x)", |x, _| (x * 2u32).floor()),
    ("if(x>1)then(y)else(x*y)", |x, y| if x > 1 { y } else { x * y }),
    ("tanh(x*y)/sqrt(1+cos(y))", |x, y| (x * &y).tanh() / (y.cos() + 1u32).sqrt()),
];

/// The middle of a polynomial's value. Its coefficients are narrow.
fn value(polynomial: &[Iv], theta: f64) -> Float {
    polynomial.iter().rev().fold(float(0.0), |sum, term| sum * theta + term.hi())
}

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn a_remainder_covers_its_term_and_the_terms_derivative(
        index in 0..TERMS.len(),
        start in [0.05..2.0, 0.05..2.0f64],
        h in select(vec![0.0, 0.02, -0.1, 0.3, -0.6]),
        degree in 2..6usize,
        rho in [select(vec![0.0, 0.01, 0.2]), select(vec![0.0, 0.01, 0.2])],
    ) {
        const NUDGE: f64 = 1e-50;
        let (text, formula) = TERMS[index];
        let model = Model::parse("m", &format!("x'=1+3*t\ny'=y\ng'={text}")).unwrap();
        let program = Program::new(model.tape()).unwrap();
        let mut expansion = Stepper::in_doubles(&program, degree).expansion;
        expansion.solve(&Iv::ZERO, &Iv::point(h), &[start[0], start[1], 0.0].map(Iv::point), degree);
        expansion.differentiate(degree);
        let remainders = Remainders::new(&expansion, program.terms.len(), &Iv::ZERO);
        let found = remainders.given([rho[0], rho[1], 0.0].into_iter().map(Iv::point));
        let is_proved = found[program.outputs[2]].is_bounded();
        prop_assert!(is_proved || h != 0.0 || rho != [0.0; 2]);
        if !is_proved {
            return Ok(());
        }
        for corner in 0..8 {
            let theta = if corner & 4 == 0 { 1.0 } else { 0.5 };
            let [x, y] = [0, 1].map(|i| {
                let off = if corner >> i & 1 == 0 { rho[i] } else { -rho[i] };
                value(expansion.term(program.tape.variable(i)), theta) + off
            });
            let truth = formula(x.clone(), y.clone());
            let nudged = [formula(x.clone() + NUDGE, y.clone()), formula(x, y + NUDGE)];
            let slope = |column: usize| (nudged[column].clone() - &truth) / NUDGE;
            let entries = program.entries.iter().filter(|entry| entry.row == 2);
            let slopes = entries.map(|entry| (entry.slot, slope(entry.column)));
            for (slot, truth) in slopes.chain([(program.outputs[2], truth.clone())]) {
                let gap = (value(expansion.term(slot), theta) - &truth).abs();
                let rounding = 1e-11 * (1.0 + truth.to_f64().abs());
                prop_assert!(gap <= found[slot].hi() + rounding, "{text}: {gap} {:?}", found[slot]);
            }
            let is_listed = |column| program.entries.iter().any(|e| (e.row, e.column) == (2, column));
            prop_assert!((0..2).all(|column| is_listed(column) || slope(column) == 0));
        }
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn growth_is_just_above_the_exponential(
        sizes in prop::collection::vec(select(vec![0.0, 0.01, 0.4, 2.0]), 9),
        offset in prop::collection::vec(select(vec![0.0, 1e-9, 1.0]), 3),
    ) {
        let entries: Vec<Entry> = (0..9).map(|slot| Entry { row: slot / 3, column: slot % 3, slot }).collect();
        let points = |values: &[f64]| values.iter().map(|&x| Iv::point(x)).collect::<Vec<_>>();
        let found = Growth { entries: &entries, sizes: points(&sizes) }.of(&points(&offset));
        // Horner's rule on 200 terms.
        let exact = (1..200u32).rev().fold(vec![float(0.0); 3], |sum, k| {
            let product = |i: usize| (0..3).fold(float(0.0), |row, j| row + sum[j].clone() * sizes[3 * i + j]);
            (0..3).map(|i| product(i) / k + offset[i]).collect()
        });
        for (found, exact) in found.iter().zip(exact) {
            prop_assert!(exact <= found.hi() && found.hi() <= exact * 1.04 + 1e-280);
        }
    }

    #[test]
    fn a_frame_is_inverted_from_a_rough_guess(
        angle in 0.0..7.0f64,
        skew in [-0.1..0.1, -0.1..0.1f64],
        v in [-1.0..1.0, -1.0..1.0f64],
        unit in select(vec![1e-30, 1.0, 1e30]),
    ) {
        let mut frame = [angle.cos() + skew[0], angle.sin(), -angle.sin() + skew[1], angle.cos()];
        let holds = |frame: [f64; 4], guess: &[f64], v: [f64; 2], width: f64| {
            let mut found = Vec::new();
            let inverse = Inverse::new(&frame.map(Iv::point), guess.iter().map(|&x| Iv::point(x)).collect());
            inverse.apply(&v.map(Iv::point), &mut found);
            let determinant = float(frame[0]) * frame[3] - float(frame[1]) * frame[2];
            let exact = [float(frame[3]) * v[0] - float(frame[2]) * v[1], float(frame[0]) * v[1] - float(frame[1]) * v[0]];
            let exact = exact.map(|x| x / &determinant);
            found.iter().zip(exact).all(|(x, exact)| x.lo() <= exact && exact <= x.hi() && x.width() < width)
        };
        prop_assert!(holds(frame, &frame, v, 2.0));
        (frame[1], frame[3]) = (unit * frame[1], unit * frame[3]);
        prop_assert!(holds(frame, &guess_inverse(&frame), [v[0], unit * v[1]], 1e-13));
    }
}

#[test]
fn growth_fails_where_its_series_has_not_settled() {
    let entries = [Entry { row: 0, column: 0, slot: 0 }];
    let growth = Growth { entries: &entries, sizes: vec![Iv::point(60.0)] };
    assert!(growth.of(&[Iv::point(1.0)])[0].is_failed());
}

#[test]
fn a_guess_that_is_far_from_the_inverse_fails_in_every_row() {
    let points = |values: [f64; 4]| values.map(Iv::point).to_vec();
    let mut found = Vec::new();
    Inverse::new(&points([1.0, 0.0, 0.0, 1.0]), points([1.0, 0.0, 0.0, 0.4]))
        .apply(&[Iv::point(1.0); 2], &mut found);
    assert!(found.iter().all(Iv::is_failed));
    assert!(!guess_inverse(&[1.0, 2.0, 2.0, 4.0]).iter().all(|x| x.is_finite()));
}

#[test]
fn both_formulas_for_a_gates_rate_serve_where_they_are_narrower() {
    let narrow = |x: Iv, width: f64| {
        let moments = crate::arith::exprel_derivatives(&x, 24);
        moments.iter().all(|moment| moment.width() < width)
    };
    assert!(narrow(Iv::new(-2.6, -2.4), 0.1) && narrow(Iv::ZERO, 1e-14));
    assert!(narrow(Iv::point(-40.0).scaled(1.0), 1e-15));
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_polynomial_in_the_ranges_holds_its_term(
        index in 0..TERMS.len(),
        middle in [0.5..2.0, 0.5..2.0f64],
        radius in [select(vec![0.0, 0.01, 0.3]), select(vec![0.0, 0.01, 0.3])],
        order in 1..5usize,
        place in [select(vec![-1.0f64, 0.0, 0.4, 1.0]), select(vec![-1.0, 0.0, 1.0])],
    ) {
        let (text, formula) = TERMS[index];
        let model = Model::parse("m", &format!("x'={text}\ny'=0")).unwrap();
        let (program, zero) = (Program::new(model.tape()).unwrap(), Polynomial::zero(2, order));
        let constants = program.constants.iter().map(|&value| zero.constant(value)).collect();
        let mut expansion = Expansion::new(&program, 0, constants, &zero);
        expansion.evaluate(&zero, &[0, 1].map(|i| zero.line(Iv::point(middle[i]), Iv::point(radius[i]), i)));
        let found = expansion.output(0);
        prop_assert!(found.range().is_bounded() || radius != [0.0; 2]);
        // By degree, and then by the power of the second unknown.
        let powers = (0..=order as i32).flat_map(|degree| (0..=degree).map(move |j| (degree - j, j)));
        let term = |(k, (i, j)): (usize, (i32, i32))| found.term(k).scaled(place[0].powi(i) * place[1].powi(j));
        let value = powers.enumerate().map(term).fold(Iv::ZERO, |sum, term| sum.plus(&term));
        let [x, y] = [0, 1].map(|i| float(radius[i]) * place[i] + middle[i]);
        let truth = formula(x, y);
        for range in [value.plus(&Iv::new(-1e-15, 1e-15)), found.range()] {
            prop_assert!(range.lo() <= truth && truth <= range.hi(), "{text}: {truth} {range:?}");
        }
    }
}
