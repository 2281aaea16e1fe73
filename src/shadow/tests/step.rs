//! Holds the enclosure of one step against closed forms. `proofs/step.md` says which test guards
//! which term.

use super::parse;
use crate::arith::{Big, Enclosing, Iv, Number, Real};
use crate::check::step::{Leg, Motion, Stepper};
use crate::model::{Expansion, Program};
use crate::simd::{Ball, Pack};
use crate::testing::{float, seeded};
use proptest::prelude::*;
use proptest::sample::select;
use rug::Float;
use rug::ops::Pow;

/// A leg from time 1 toward the origin, and the box around its start.
#[derive(Clone, Copy, Debug)]
struct Trial<'a> {
    text: &'a str,
    start: &'a [f64],
    duration: f64,
    degree: usize,
    radius: f64,
    slack: f64,
}

const PLAIN: Trial =
    Trial { text: "", start: &[0.5], duration: 0.1, degree: 16, radius: 0.0, slack: 0.0 };

impl Trial<'_> {
    fn by<T: Enclosing>(self, like: T, to_iv: fn(&T) -> Iv) -> Motion<Iv> {
        let model = parse(self.text);
        let program = Program::new(model.tape()).unwrap();
        let all = |value: f64| vec![like.lift(value); self.start.len()];
        let leg = Leg {
            time: like.lift(1.0),
            duration: like.lift(self.duration),
            from: self.start.iter().map(|&x| like.lift(x)).collect(),
            to: all(0.0),
            degree: if model.is_map() { 0 } else { self.degree },
            holds: [None; 2],
            is_backward: false,
        };
        let constants = program.tape.constants(&like);
        let mut stepper = Stepper::new(Expansion::new(&program, leg.degree, constants, &like));
        let (course, slack) = (stepper.course(&leg), like.lift(self.slack));
        let slack = Some(&slack).filter(|_| self.slack > 0.0);
        let found = stepper.motion(&leg, &course, &all(self.radius), slack);
        let [miss, error, jacobian, velocity] =
            [found.miss, found.error, found.jacobian, found.velocity]
                .map(|part| part.iter().map(to_iv).collect());
        Motion { miss, error, jacobian, velocity }
    }

    /// By inari, by balls, and by rug.
    fn motions(self) -> [Motion<Iv>; 3] {
        [
            self.by(Iv::ZERO, |x| *x),
            self.by(Ball::exact(Pack::splat(0.0)), |ball| ball.lane(0)),
            self.by(Big::zero(100), Big::to_iv),
        ]
    }

    /// Asserts that the motions hold the `exact` step from each corner. Returns whether they are bounded.
    fn holds(self, exact: Step) -> bool {
        let (n, mut is_bounded) = (self.start.len(), true);
        let widen = |x: Iv| Big::between(x.lo(), x.hi(), 400);
        for (motion, corner) in self.motions().iter().flat_map(|m| (0..2 << n).map(move |c| (m, c)))
        {
            let signed = |size: f64, bit: usize| if corner >> bit & 1 == 0 { size } else { -size };
            let start: Vec<Float> =
                (0..n).map(|j| float(self.start[j]) + signed(self.radius, j)).collect();
            let truth = exact(&start, float(self.duration) + signed(self.slack, n));
            for (i, truth) in truth.into_iter().enumerate() {
                let moved =
                    |j: usize| widen(motion.jacobian[j * n + i]).scaled(signed(self.radius, j));
                let end = (0..n)
                    .map(moved)
                    .chain([widen(motion.velocity[i]).scaled(signed(self.slack, n))])
                    .fold(widen(motion.miss[i]).plus(&widen(motion.error[i])), |sum, x| {
                        sum.plus(&x)
                    });
                is_bounded &= end.is_bounded();
                let is_inside = !end.is_bounded()
                    || end.finite_ends().is_none_or(|[lo, hi]| lo <= truth && truth <= hi);
                assert!(is_inside, "{self:?}: {end:?} misses {}", truth.to_f64());
            }
        }
        is_bounded
    }
}

/// The exact state a time h after it is x at time 1.
type Step = fn(&[Float], Float) -> Vec<Float>;

const SYSTEMS: [(&str, Step); 12] = [
    ("x'=x", |x, h| vec![h.exp() * &x[0]]),
    ("x'=-3*x", |x, h| vec![(h * -3i32).exp() * &x[0]]),
    ("x'=x^2", |x, h| vec![&x[0] / (1u32 - h * &x[0])]),
    ("x'=exp(-x)", |x, h| vec![(x[0].clone().exp() + h).ln()]),
    ("x'=1/x", |x, h| vec![(x[0].clone().square() + h * 2u32).sqrt()]),
    ("x'=-sqrt(x)", |x, h| vec![(x[0].clone().sqrt() - h / 2u32).square()]),
    ("x'=-x*ln(x)", |x, h| vec![x[0].clone().pow((-h).exp())]),
    ("x'=x*cos(t)", |x, h| vec![((h + 1u32).sin() - float(1.0).sin()).exp() * &x[0]]),
    ("x(t+1)=x^3", |x, _| vec![x[0].clone().pow(3u32)]),
    ("x'=1000*y\ny'=x/1000", |x, h| {
        let (sinh, cosh) = (h.clone().sinh(), h.cosh());
        vec![
            cosh.clone() * &x[0] + sinh.clone() * &x[1] * 1000u32,
            sinh * &x[0] / 1000u32 + cosh * &x[1],
        ]
    }),
    ("x'=-y*(x^2+y^2)\ny'=x*(x^2+y^2)", |x, h| {
        let angle = h * (x[0].clone().square() + x[1].clone().square());
        let (sin, cos) = (angle.clone().sin(), angle.cos());
        vec![cos.clone() * &x[0] - sin.clone() * &x[1], sin * &x[0] + cos * &x[1]]
    }),
    ("x'=x*y\ny'=-y", |x, h| {
        let decay = (-h).exp();
        vec![((1u32 - decay.clone()) * &x[1]).exp() * &x[0], decay * &x[1]]
    }),
];

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_motion_holds_the_exact_flow(
        index in 0..SYSTEMS.len(),
        start in [0.1..1.5, -1.0..1.0f64],
        duration in select(vec![1e-3, 0.1, -0.1, 0.35, -0.35, 1.0]),
        degree in select(vec![2, 3, 5, 10, 24]),
        radius in select(vec![0.0, 1e-9, 1e-3, 0.05, 0.3]),
        slack in select(vec![0.0, 0.0, 1e-6, 0.05, 0.4]),
    ) {
        let (text, exact) = SYSTEMS[index];
        let (model, is_small) = (parse(text), duration == 1e-3 && f64::max(radius, slack) <= 1e-6);
        let slack = if model.tape().is_autonomous() && !model.is_map() { slack } else { 0.0 };
        let start = &start[..model.variables().len()];
        let is_bounded = Trial { text, start, duration, degree, radius, slack }.holds(exact);
        prop_assert!(is_bounded || !is_small);
    }

    #[test]
    fn balls_and_intervals_hold_each_other(ends in [any::<f64>(), any::<f64>()], x in -1.0..1.0f64) {
        let interval = Iv::new(ends[0].min(ends[1]), ends[0].max(ends[1]));
        let ball = Ball::by_lanes(|lane| if lane == 0 { interval } else { Iv::FAILED });
        let [lo, hi] = [-1, 1].map(|sign| float(ball.rad.0[0]) * sign);
        let exact = |x: f64| Float::with_val(2200, x) - ball.mid.0[0];
        prop_assert!(lo <= exact(interval.lo()) && exact(interval.hi()) <= hi);
        prop_assert!(ball.has_failed() && ball.lane(1).is_failed());
        let thin = Ball { mid: Pack::splat(x), rad: Pack::splat(1e-30) };
        prop_assert!(thin.lane(0).lo() < x && x < thin.lane(0).hi());
        let top = thin.positive_part().mid.0[0];
        prop_assert!(top > x.max(0.0) && top < x.max(0.0) + 1e-11);
    }
}

#[test]
fn each_term_of_the_error_is_needed() {
    let cases: [(Trial, Step); 5] = [
        // The residual of u.
        (Trial { text: "x'=21*(t-1)^20", duration: 1.0, ..PLAIN }, |x, h| {
            vec![h.pow(21u32) + &x[0]]
        }),
        // That of V: here u = 0.
        (Trial { text: "x'=x", start: &[0.0], degree: 2, radius: 0.1, ..PLAIN }, SYSTEMS[0].1),
        // The change of Df on the box.
        (Trial { text: "x'=x^2", start: &[0.0], radius: 0.1, ..PLAIN }, SYSTEMS[2].1),
        // The terms of u that Df is not expanded along.
        (
            Trial {
                text: "x'=20*(t-1)^19\ny'=x*y",
                start: &[0.0, 0.0],
                duration: 1.0,
                degree: 24,
                radius: 1e-6,
                slack: 0.0,
            },
            |x, h| {
                let area = h.clone().pow(21u32) / 21u32 + h.clone() * &x[0];
                vec![h.pow(20u32) + &x[0], area.exp() * &x[1]]
            },
        ),
        // The growth of an error, from one variable into another.
        (
            Trial { text: "x'=21*(t-1)^20\ny'=-x", start: &[0.0, 0.0], duration: 1.0, ..PLAIN },
            |x, h| vec![h.clone().pow(21u32) + &x[0], &x[1] - h.pow(22u32) / 22u32],
        ),
    ];
    for (trial, exact) in cases {
        assert!(trial.holds(exact), "{trial:?}");
    }
}

#[test]
fn a_motion_is_tight_in_any_units() {
    for unit in [1e-40, 1.0, 1e40] {
        let text = format!("x'=x^2/{unit:e}");
        let trial = Trial { text: &text, start: &[0.5 * unit], radius: 1e-9 * unit, ..PLAIN };
        for motion in trial.motions() {
            assert!(motion.miss[0].width() + motion.error[0].width() < 1e-15 * unit);
        }
    }
}

#[test]
fn a_motion_fails_where_the_field_may_not_be_smooth() {
    let fields = [
        "x'=abs(x-0.52)+1",
        "x'=1+0*sqrt(0.55-x)",
        "x'=1+0*ln(-x)",
        "x'=1+0*sqrt(1.05-t)",
        "x'=1+0*sqrt(-pi)",
        "x'=1+0/(x-0.55)",
        "x'=heav(t-1.05)",
        "x'=1+flr(x+0.45)",
        "x'=if(t>1.05)then(1)else(2)",
        "x(t+1)=ln(-x)",
        "x(t+1)=sqrt((x-0.5)^2)",
    ];
    for text in fields {
        let motions = Trial { text, ..PLAIN }.motions();
        assert!(motions.iter().all(|motion| !motion.error[0].is_bounded()), "{text}");
    }
    // Only starts off the centre meet this switch, and the Jacobian does not show it.
    let motions = Trial { text: "x'=1+heav(x-0.65)", radius: 0.1, ..PLAIN }.motions();
    assert!(motions.iter().all(|motion| !motion.error[0].is_bounded()));
}

#[test]
fn a_motion_fails_where_a_solution_may_not_exist_or_not_be_unique() {
    // From 0.4 the solution ends after a time of 2.5; from 1, after 1.
    let too_long = Trial { text: "x'=x^2", start: &[0.0], duration: 3.0, radius: 0.4, ..PLAIN };
    assert!(too_long.motions().iter().all(|motion| !motion.error[0].is_bounded()));
    // The second field has a value at 0, but no Lipschitz constant.
    for (text, x, slack) in [("x'=x^2", 1.0, 2.0), ("x'=-1-sqrt(sqrt(x^2))/100", 0.3, 0.4)] {
        for motion in (Trial { text, start: &[x], duration: 0.01, slack, ..PLAIN }).motions() {
            assert!(motion.error[0].is_bounded() && !motion.velocity[0].is_bounded(), "{text}");
        }
    }
}
