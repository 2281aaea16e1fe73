//! Holds the enclosure of one step that certificates of version 1 use against closed forms.

use super::{FLOWS, parse};
use crate::arith::{Big, Enclosing, Iv, Number, Real};
use crate::certificate::chain::Dynamics;
use crate::check::link::is_inside;
use crate::check::recurrence::Propagator;
use crate::check::step::{Leg, Motion};
use crate::model::Jet;
use crate::simd::{Ball, Pack};
use crate::testing::{float, seeded};
use proptest::prelude::*;
use rug::Float;
use rug::ops::Pow;

/// The motion of one leg from x at time 1 toward 0, by inari and by balls.
fn motions(text: &str, x: &[f64], h: f64, radius: f64, slack: f64) -> [Motion<Iv>; 2] {
    fn by<T: Enclosing>(
        like: T,
        text: &str,
        x: &[f64],
        [h, radius, slack]: [f64; 3],
        to_iv: fn(&T) -> Iv,
    ) -> Motion<Iv> {
        let (model, all) = (parse(text), |value: f64| vec![like.lift(value); x.len()]);
        let leg = Leg {
            time: like.lift(1.0),
            duration: like.lift(h),
            from: x.iter().map(|&x| like.lift(x)).collect(),
            to: all(0.0),
            degree: 16,
            holds: [None; 2],
            is_backward: false,
        };
        let found =
            Propagator::new(&model.tape(), Dynamics::of((!model.is_map()).then_some(16)), &like)
                .motion(&leg, &all(radius), &like.lift(slack));
        let [miss, error, jacobian, velocity] =
            [found.miss, found.error, found.jacobian, found.velocity]
                .map(|part| part.iter().map(to_iv).collect());
        Motion { miss, error, jacobian, velocity }
    }
    let ball = |ball: &Ball| Iv::point(ball.mid.0[0]).plus(&Iv::new(-ball.rad.0[0], ball.rad.0[0]));
    [
        by(Iv::ZERO, text, x, [h, radius, slack], |x| *x),
        by(Ball::exact(Pack::splat(0.0)), text, x, [h, radius, slack], ball),
    ]
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_motion_holds_the_exact_flow(
        index in 0..FLOWS.len(),
        x in -1.0..1.0f64,
        h in prop::sample::select(vec![1e-3, 0.1, -0.2, 0.35, 0.6, 1.5]),
        radius in prop::sample::select(vec![0.0, 1e-9, 1e-3, 0.1, 0.4]),
        slack in prop::sample::select(vec![0.0, 0.0, 1e-6, 0.05, 0.4]),
    ) {
        let (text, flow) = FLOWS[index];
        let slack = if parse(text).tape().is_autonomous() { slack } else { 0.0 };
        let widen = |x: Iv| Big::between(x.lo(), x.hi(), 400);
        for motion in motions(text, &[x], h, radius, slack) {
            for (offset, extra) in [(0.0, 0.0), (radius, slack), (-radius, slack), (radius, -slack), (-radius, 0.0)] {
                let truth = flow(float(x) + offset, float(1.0), float(h) + extra);
                let linear = widen(motion.jacobian[0]).scaled(offset).plus(&widen(motion.velocity[0]).scaled(extra));
                let end = widen(motion.miss[0]).plus(&widen(motion.error[0])).plus(&linear);
                prop_assert!(!end.is_bounded() || end.finite_ends().is_some_and(|[lo, hi]| lo <= truth && truth <= hi));
            }
        }
    }
}

#[test]
fn a_motion_is_tight_and_fails_across_a_switch() {
    for motion in motions("x'=x^2", &[0.5], 0.1, 1e-9, 1e-9) {
        assert!(
            motion.miss[0].width() + motion.error[0].width() < 1e-15
                && motion.jacobian[0].width() < 1e-8
        );
    }
    for text in ["x'=abs(x-0.52)+1", "x'=1+0*sqrt(0.55-x)", "x'=heav(t-1.05)"] {
        assert!(
            motions(text, &[0.5], 0.1, 0.0, 0.0).iter().all(|motion| !motion.error[0].is_bounded()),
            "{text}"
        );
    }
    assert!(!is_inside(Iv::FAILED, Iv::new(-1.0, 1.0)) && !is_inside(Iv::ZERO, Iv::FAILED));
}

/// The exact state a time h after it is x at time 1.
type Step = fn(&[Float], Float) -> Vec<Float>;
type Case = (&'static str, &'static [f64], [f64; 3], Step);

/// Each case makes one term of the enclosure the only one that covers the truth. The numbers are the
/// duration, the radius and the slack.
const CASES: [Case; 9] = [
    ("x'=21*(t-1)^20", &[0.0], [1.0, 0.0, 0.0], |x, h| vec![h.pow(21u32) + &x[0]]),
    ("x'=17*x*(t-1)^16", &[1.0], [1.0, 0.0, 0.0], |x, h| vec![h.pow(17u32).exp() * &x[0]]),
    ("x'=x^2*(t-1)^15", &[0.0], [1.0, 0.1, 0.0], |x, h| {
        vec![&x[0] / (1u32 - h.pow(16u32) * &x[0] / 16u32)]
    }),
    ("x'=x^2", &[0.5], [0.1, 0.1, 0.0], |x, h| vec![&x[0] / (1u32 - h * &x[0])]),
    ("x'=-x", &[1.0], [0.1, 0.1, 0.0], |x, h| vec![(-h).exp() * &x[0]]),
    ("x'=-x", &[1.0], [0.1, 0.0, 0.1], |x, h| vec![(-h).exp() * &x[0]]),
    ("x(t+1)=x^2", &[1.0], [1.0, 0.1, 0.0], |x, _| vec![x[0].clone().square()]),
    ("x'=1\ny'=x^20", &[0.0, 0.0], [0.5, 0.0, 0.0], |x, h| {
        let end = h + &x[0];
        vec![end.clone(), (end.pow(21u32) - x[0].clone().pow(21u32)) / 21u32 + &x[1]]
    }),
    ("x'=17*(t-1)^16\ny'=x^2", &[0.0, 0.0], [0.8, 0.0, 0.0], |x, h| {
        let power = |k: u32| h.clone().pow(k);
        let area = power(35) / 35u32 + power(18) * &x[0] / 9u32 + power(1) * &x[0] * &x[0];
        vec![power(17) + &x[0], area + &x[1]]
    }),
];

#[test]
fn each_part_of_a_motion_holds_its_own_truth() {
    // Difference quotients at 400 bits stand for the derivatives.
    const NUDGE: f64 = 1e-50;
    for (text, start, [h, radius, slack], step) in CASES {
        let (n, model) = (start.len(), parse(text));
        let check = |part: &str, found: &[Iv], truth: Vec<Float>| {
            for (x, truth) in found.iter().zip(truth) {
                let holds = x.lo() <= truth.clone() + 1e-40 && truth.clone() - 1e-40 <= x.hi();
                assert!(x.is_bounded() && holds, "{text}: {part} {x:?} misses {}", truth.to_f64());
            }
        };
        let slope = |x: &[Float], h: Float, nudged: Vec<Float>| {
            nudged.into_iter().zip(step(x, h)).map(|(a, b)| (a - b) / NUDGE).collect()
        };
        for motion in motions(text, start, h, radius, slack) {
            let from = |offset: f64| start.iter().map(|&x| float(x) + offset).collect::<Vec<_>>();
            let end: Vec<Iv> = (0..n).map(|i| motion.miss[i].plus(&motion.error[i])).collect();
            check("end", &end, step(&from(0.0), float(h)));
            for (x, h_extra) in [-1.0, 1.0].map(|s| (from(s * radius), float(h) - s * slack)) {
                for (j, column) in motion.jacobian.chunks(n).enumerate() {
                    let mut nudged = x.clone();
                    nudged[j] += NUDGE;
                    check("column", column, slope(&x, float(h), step(&nudged, float(h))));
                }
                if !model.is_map() && model.tape().is_autonomous() {
                    let later = step(&x, h_extra.clone() + NUDGE);
                    check("velocity", &motion.velocity, slope(&x, h_extra, later));
                }
            }
        }
    }
}

#[test]
fn a_motion_fails_where_a_solution_may_not_exist_or_not_be_unique() {
    // From 0.4 the solution ends at time 2.5; from 1, at time 1.
    for motion in motions("x'=x^2", &[0.0], 3.0, 0.4, 0.0) {
        assert!(!motion.error[0].is_bounded() && !motion.jacobian[0].is_bounded());
    }
    // The second field has a value at 0, but no Lipschitz constant.
    for (text, x, slack) in [("x'=x^2", 1.0, 2.0), ("x'=-1-sqrt(sqrt(x^2))/100", 0.3, 0.4)] {
        for motion in motions(text, &[x], 0.01, 0.0, slack) {
            assert!(motion.error[0].is_bounded() && !motion.velocity[0].is_bounded(), "{text}");
        }
    }
    // The formula for this derivative has a value, though the function has none.
    for motion in motions("x(t+1)=ln(x)", &[-1.0], 1.0, 0.1, 0.0) {
        assert!(!motion.jacobian[0].is_bounded());
    }
}

#[test]
fn a_step_function_has_no_derivative_across_its_jump() {
    let tape = parse("x'=flr(x)").tape();
    let mut jet = Jet::new(&tape, 1, &Iv::ZERO);
    jet.evaluate(&Iv::ZERO, &[Iv::new(-0.1, 0.1)]);
    jet.differentiate(0);
    assert!(jet.output(0, 1).is_failed());
}
