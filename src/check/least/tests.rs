use super::*;
use crate::certificate::Curve;
use crate::model::Model;
use crate::testing::{NoValue, any_expression, float, planar, seeded};
use proptest::prelude::*;

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn slopes_hold_every_difference_quotient(
        pair in [any_expression(), any_expression()],
        centre in [-2.0..2.0, -2.0..2.0, -2.0..2.0f64],
        radius in prop::sample::select(vec![1.0, 0.3, 0.01]),
        places in prop::collection::vec(-0.99..0.99f64, 5),
    ) {
        let tape = planar(&pair).tape();
        let step = Step { t0: centre[0] - 0.5, t1: centre[0] + 0.5, y0: &centre[1..], y1: &centre[1..], q: &[] };
        let Some(field) = Fence::new(&tape).slopes(step, |_| radius) else { return Ok(()) };
        let point = |at: usize| [centre[0] + 0.5 * places[4], centre[1] + radius * places[at], centre[2] + radius * places[at + 1]];
        let (a, b) = (point(0), point(2));
        for (f, output) in pair.iter().zip(field) {
            let change = |(&j, slope): (&usize, &Iv)| slope.times(&Iv::point(a[j + 1]).minus(&Iv::point(b[j + 1])));
            let expected = total(output.slopes.iter().map(change)).over(&length(step));
            match (f.value(&a.map(float)), f.value(&b.map(float))) {
                (Ok(a), Ok(b)) => {
                    let change = a - b;
                    prop_assert!(change.clone() + 1e-70 >= expected.lo() && change - 1e-70 <= expected.hi());
                }
                (Err(NoValue::Undefined), _) | (_, Err(NoValue::Undefined)) => prop_assert!(false),
                _ => {}
            }
        }
    }
}

#[test]
fn the_box_holds_the_curve_and_its_tube() {
    let tape = Model::parse("test", "x'=x^2/2\ny'=t*y").unwrap().tape();
    let slope = |y1: f64, q: &[f64], radius: f64, i: usize| {
        let step = Step { t0: 1.0, t1: -1.0, y0: &[0.0; 2], y1: &[y1, 0.0], q };
        let slope = Fence::new(&tape).slopes(step, |_| radius).unwrap()[i].slopes[&i];
        [slope.lo(), slope.hi()]
    };
    assert_eq!(slope(1.0, &[], 0.0, 0), [-2.0, 0.0]);
    assert_eq!(slope(0.0, &[4.0, 0.0], 0.0, 0), [-2.0, 0.0]);
    assert_eq!(slope(0.0, &[0.0, 0.0, 4.0, 0.0], 0.0, 0), [-2.0, 2.0]);
    assert_eq!(slope(0.0, &[], 3.0, 0), [-6.0, 6.0]);
    assert_eq!(slope(0.0, &[], 0.0, 1), [-2.0, 2.0]);
}

/// The balance of the barrier u = 0 on [0, 1], in x′ = `slope` and y′ = 0. The radii and the weights
/// are those of x and y at the start, and then at the end.
fn balance(slope: &str, tube: [f64; 4], dual: [f64; 4], ball: Ball, level: f64) -> Option<Balance> {
    let tape = Model::parse("test", &format!("x'={slope}\ny'=0")).unwrap().tape();
    let (fence, mut curve) = (Fence::new(&tape), Curve::starting(0.0, &[0.0; 2], 0));
    curve.push(1.0, &[0.0; 2], &[]);
    let defects = [fence.defect(curve.step(0))];
    fence.balance(
        &Barrier { curve, tube: tube.into(), dual: dual.into() },
        &defects,
        &[8.0, 0.0],
        (ball, level),
    )
}

#[test]
fn a_tube_must_outgrow_every_error() {
    let holds =
        |slope, tube, level| balance(slope, tube, [0.0; 4], Ball::Euclidean, level).is_some();
    let tube = [1.0, 1.0, 2.0, 3.0];
    assert!(holds("0", tube, 0.99) && !holds("0", tube, 1.0));
    assert!(!holds("0", [0.0, 1.0, 2.0, 3.0], 0.0));
    assert!(holds("0.99", tube, 0.0) && !holds("-1", tube, 0.0) && !holds("1/(t-0.5)", tube, 0.0));
    // Growth counts at the wider end, and damping at the narrower one.
    assert!(holds("0.49*x", tube, 0.0) && !holds("0.5*x", tube, 0.0));
    assert!(holds("-0.5*x", tube, 1.49) && !holds("-0.5*x", tube, 1.5));
    assert!(holds("-0.33*y", tube, 0.0) && !holds("-0.34*y", tube, 0.0));
}

#[test]
fn each_term_of_the_balance_is_needed() {
    let tube = [1.0, 1.0, 9.0, 9.0];
    let found = |slope, dual| {
        let balance = balance(slope, tube, dual, Ball::Euclidean, 0.0).unwrap();
        [balance.gap.lo(), balance.weight.hi()]
    };
    let level = [1.0, 0.0, 1.0, 0.0];
    assert_eq!(found("0", level), [8.0, 1.0]);
    assert_eq!(found("-0.5", level), [7.5, 1.0]);
    assert_eq!(found("0.25*y", level), [8.0 - 0.25 * 9.0, 1.0]);
    // λ′ = −1, and Gᵀλ goes from 1 to 1/2; then λ′ = 1, and Gᵀλ goes from 1/2 to 1.
    assert_eq!(found("0.5*x+0.25", [2.0, 0.0, 1.0, 0.0]), [8.0 - 0.25 * 2.0 - 0.5 * 9.0, 1.5]);
    assert_eq!(found("-0.5*x", [2.0, 0.0, 1.0, 0.0]), [8.0 - 2.0 * 9.0, 1.5]);
    assert_eq!(found("0.5*x+0.25", [1.0, 0.0, 2.0, 0.0]), [16.0 - 0.25 * 2.0 - 2.0 * 9.0, 1.5]);
    let excludes = |last: f64, dual, level| {
        balance("0", [1e-9, 1e-9, last, 10.0], dual, Ball::Euclidean, level)
            .unwrap()
            .excludes(level)
    };
    assert!(excludes(10.0, level, 7.9) && !excludes(10.0, level, 8.0));
    assert!(excludes(7.9, [0.0; 4], 1.0) && !excludes(8.0, [0.0; 4], 1.0));
}

#[test]
fn a_scaled_ball_is_a_box() {
    let scales = [2.0, 3.0].map(Iv::point);
    let found = |level| {
        balance("0", [1.0, 1.0, 9.0, 7.0], [1.0, -1.0, 1.0, -1.0], Ball::Scaled(&scales), level)
    };
    assert!(found(2.0).is_none());
    assert_eq!(found(1.9).unwrap().weight.hi(), 5.0);
}
