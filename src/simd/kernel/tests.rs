use super::*;
use crate::arith::{Iv, Real, chebyshev_range};
use crate::testing::{float, true_curve};
use pulp::Scalar;
use rug::Float;

/// Runs `test` on a block with the first step of `curve`, and on a register of `degree`.
fn with_block(curve: &Curve, degree: usize, test: fn(&mut Block<Scalar>, Polynomial<Scalar>)) {
    let (zero, width) = (Row::new(Scalar::new(), 0.0), Row::<Scalar>::WIDTH);
    let rows = vec![Cell::new(zero); HEADER + degree + 1];
    let mut block = Block {
        curve,
        survey: &Survey::Grid(&FINE),
        rows: &rows,
        stride: rows.len(),
        steps: vec![0; width],
        is_consecutive: false,
        outer: Outer::new(zero, degree),
        squares: vec![zero; FINE.nodes.len()],
        sums: Sums::new(zero),
        zero,
        bounds: Bounds::new(COMPONENTS + 1, 1, width),
        position: 0,
    };
    test(&mut block, Polynomial::new(&rows, degree));
}

fn value(p: Polynomial<Scalar>, s: f64) -> Float {
    p.c.iter().rev().fold(float(0.0), |sum, c| sum * s + c.get().lanes()[0])
}

#[test]
fn the_curve_keeps_both_roundings_of_its_linear_term() {
    // The rows' difference is a tie, and so is its sum with q/4. Both round down.
    let mut curve = Curve::starting(0.0, &[-1.0], 2);
    curve.push(1.0, &[1f64.next_up()], &[0.0, 2.0 * f64::EPSILON]);
    with_block(&curve, 3, |block, u| {
        block.load(0, u);
        let exact = &true_curve(block.curve.step(0), 1.0).1[0].0;
        assert!((value(u, 1.0) - exact).abs() <= u.radius.get().lanes()[0]);
    });
}

#[test]
fn a_sample_that_cancels_keeps_its_rounding() {
    with_block(&Curve::default(), 32, |block, r| {
        // Chebyshev's T₃₂ is at most 1, and has coefficients above 10¹¹.
        let mut c = 1.0;
        for j in (0..=32).step_by(2) {
            r.c[j].set(block.zero.splat(c));
            r.swing.set(r.swing.get() + block.zero.splat(if j > 0 { c.abs() } else { 0.0 }));
            c *= -((32 * 32 - j * j) as f64);
            c /= ((j + 1) * (j + 2)) as f64;
        }
        r.radius.set(block.zero.splat(TINY));
        block.survey(0, r);
        let s = FINE.nodes[block.bounds.node(COMPONENTS, 0)];
        let lower = block.bounds.lower(COMPONENTS, 0);
        assert!(0.9 < lower && lower <= value(r, s).abs());
    });
}

#[test]
fn chebyshev_polynomials_have_the_norm_1() {
    let zero = Row::new(Scalar::new(), 0.0);
    // T₋₁ is T₁, and Tₖ₊₁ = 2s·Tₖ − Tₖ₋₁.
    let (mut before, mut powers) = (vec![0.0, 1.0], vec![1.0]);
    for degree in 0..=20 {
        let rows = vec![Cell::new(zero); HEADER + degree + 1];
        let p = Polynomial::new(&rows, degree);
        p.c.iter().zip(&powers).for_each(|(c, power)| c.set(zero.splat(-*power)));
        assert_eq!(p.chebyshev_norm().lanes()[0], 1.0);
        let range = chebyshev_range(&Vec::from_iter(powers.iter().map(|&power| Iv::point(power))));
        assert_eq!([range.lo(), range.hi()], [if degree == 0 { 1.0 } else { -1.0 }, 1.0]);
        let mut next: Vec<f64> = [0.0].into_iter().chain(powers.iter().map(|x| 2.0 * x)).collect();
        next.iter_mut().zip(&before).for_each(|(x, before)| *x -= before);
        (before, powers) = (powers, next);
    }
    assert!(chebyshev_range(&[Iv::ZERO; 54]).is_failed());
}
