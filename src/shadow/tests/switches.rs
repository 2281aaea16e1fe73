//! Holds proofs through switches and events against closed forms.

use super::{checked, parse};
use crate::arith::{Iv, Number, Real};
use crate::check::step::{Leg, Motion, Stepper};
use crate::model::{Hold, Program};
use crate::testing::{float, seeded};
use crate::{DecimalRange, EncloseOptions, Enclosure, Method, Run, Status, enclose, verify};
use proptest::prelude::*;
use rug::Float;

fn holds(range: &DecimalRange, truth: &Float) -> bool {
    let read = |text: &str| Float::with_val(400, Float::parse(text).unwrap());
    read(&range.lower) <= *truth && *truth <= read(&range.upper)
}

fn enclosed(text: &str, t1: f64, crossing: Option<&str>) -> Enclosure {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("e.npz");
    let options = EncloseOptions {
        certificate: Some(path.clone()),
        crossing: crossing.map(str::to_owned),
        ..Default::default()
    };
    let result = enclose(&parse(text), &Run::default().until(t1), &options).unwrap();
    assert!(result.status == Status::Proved, "{text}: {result:?}");
    assert!(verify(path, &Default::default()).unwrap().is_valid(), "{text}");
    result
}

/// x″ = −w²·(x − c), with one (w, c) above 0 and one below. Where x falls through 0, v is
/// multiplied by `factor`. Returns the state at `end` from (0, `v`), and the times of the zeros.
fn oscillation(sides: [(f64, f64); 2], factor: f64, v: f64, end: f64) -> ([Float; 2], Vec<Float>) {
    let (mut t, mut v, mut zeros) = (float(0.0), float(v), Vec::new());
    loop {
        let (w, c) = sides[usize::from(v < 0)];
        // x = c·(1 − cos wt) + (v/w)·sin wt is 0 again where tan(wt/2) = −v/(wc).
        let angle = v.clone().abs().atan2(&(-float(w) * c * v.clone().signum()));
        let next = angle * 2u8 / w + &t;
        if next > end {
            let (sin, cos) = ((float(end) - &t) * w).sin_cos(float(0.0));
            return (
                [(1u8 - cos.clone()) * c + v.clone() / w * &sin, sin * c * w + v * cos],
                zeros,
            );
        }
        v = if v > 0 { -v * factor } else { -v };
        zeros.push(next.clone());
        t = next;
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn enclosures_hold_piecewise_linear_solutions(
        rates in [4..24i32, 4..24i32],
        centres in [-6..6i32, -6..6i32],
        factor in prop::sample::select(vec![1.0, 1.0, 0.875, 1.125, -0.875]),
        v in 4..20i32,
        end in 1.0..12.0f64,
    ) {
        let sides = [0, 1].map(|k| (f64::from(rates[k]) / 8.0, f64::from(centres[k]) / 8.0));
        let ([(a, b), (c, d)], v) = (sides, f64::from(v) / 4.0);
        let event = if factor == 1.0 { String::new() } else { format!("global -1 x {{v={factor}*v}}") };
        let text = format!("x'=v\nv'=if(x>0)then(-{a}^2*(x-({b})))else(-{c}^2*(x-({d})))\n{event}\ninit v={v}");
        let (result, (state, zeros)) = (enclosed(&text, end, Some("2*x")), oscillation(sides, factor, v, end));
        prop_assert!(result.state.iter().zip(&state).all(|((_, range), truth)| holds(range, truth)), "{text}");
        let crossings = result.crossings.unwrap();
        prop_assert!(crossings.len() == zeros.len() && result.width.value() < 1e-10, "{text}");
        prop_assert!(crossings.iter().zip(&zeros).all(|(found, truth)| holds(&found.time, truth) && holds(&found.state[0].1, &float(0.0))));
    }

    /// v′ = i − v, from the reset to the threshold 1 and over again.
    #[test]
    fn enclosures_hold_a_neuron_that_fires(drive in 9..30i32, reset in -8..7i32, end in 1.0..9.0f64) {
        let (i, r) = (f64::from(drive) / 8.0, f64::from(reset) / 8.0);
        let result = enclosed(&format!("v'={i}-v\nglobal 1 v-1 {{v={r}}}\ninit v={r}"), end, Some("v-1"));
        let period = (float(i - r) / (i - 1.0)).ln();
        let spikes = (float(end) / &period).floor();
        prop_assert!(holds(&result.state[0].1, &(i + (spikes.clone() * period - end).exp() * (r - i))));
        prop_assert!(result.crossings.unwrap().len() as f64 == spikes);
    }
}

fn hold(switch: usize, is_above: bool) -> Option<Hold> {
    Some(Hold { switch, level: 0, is_above })
}

/// From the time 1, to the origin.
fn motion(
    text: &str,
    holds: [Option<Hold>; 2],
    from: &[f64],
    duration: f64,
    radius: f64,
) -> Motion<Iv> {
    let program = Program::of(&parse(text), None).unwrap();
    let (all, degree) =
        (|x: f64| vec![Iv::point(x); from.len()], if duration == 0.0 { 0 } else { 16 });
    let (time, duration, from) =
        (Iv::point(1.0), Iv::point(duration), from.iter().map(|&x| Iv::point(x)).collect());
    let leg = Leg { time, duration, from, to: all(0.0), degree, holds, is_backward: false };
    let mut stepper = Stepper::in_doubles(&program, 16);
    let course = stepper.course(&leg);
    stepper.motion(&leg, &course, &all(radius), None)
}

fn is_proved(motion: &Motion<Iv>) -> bool {
    motion.miss.iter().chain(&motion.error).chain(&motion.jacobian).all(Iv::is_bounded)
}

#[test]
fn a_crossing_holds_the_exact_leap() {
    // x = x₀·eᵗ gets to 1 after −ln x₀; it is then set to y·t, and decays back as y grows back.
    let text = "x'=if(y>0)then(x)else(-3*x)\ny'=y\nglobal 1 x-1 {x=y*t;y=-y}";
    for (centre, radius) in [(1.0, 1e-3), (0.99, 0.0), (1.01, 1e-9), (0.999, 1e-3)] {
        let found = motion(text, [hold(0, false), None], &[centre, 0.5], 0.0, radius);
        for offsets in [[-radius, radius], [radius, radius], [0.0, -radius]] {
            let (x, y) = (float(centre) + offsets[0], float(0.5) + offsets[1]);
            let delay = -x.clone().ln();
            let exact = [y.clone() / &x * (delay.clone() + 1u8) * (delay * 3u8).exp(), -y];
            for (i, exact) in exact.iter().enumerate() {
                let linear = (0..2).map(|j| found.jacobian[2 * j + i].scaled(offsets[j]));
                let end =
                    linear.fold(found.miss[i].plus(&found.error[i]), |sum, term| sum.plus(&term));
                assert!(
                    end.lo() <= *exact && *exact <= end.hi() && end.width() < 0.02,
                    "{centre} {radius} {end:?}"
                );
            }
        }
    }
}

#[test]
fn a_crossing_fails_unless_it_is_clean() {
    let (below, above) = (hold(0, false), hold(0, true));
    let cases = [
        ("x'=1+heav(x)\ny'=0", [below, above], true),
        ("x'=1+heav(x)\ny'=0", [below, below], false),
        ("x'=1+heav(x)\ny'=0", [below, None], false),
        ("x'=-1+2*heav(x)\ny'=0", [below, above], false),
        ("x'=1-2*heav(x)\ny'=0", [below, above], false),
        ("x'=1+heav(x)+heav(x+y-1)\ny'=0", [below, above], false),
        ("x'=y\ny'=0\nglobal 1 x {y=-y}", [below, below], true),
        ("x'=y\ny'=0\nglobal 1 x {y=-y}", [below, above], false),
        ("x'=y\ny'=0\nglobal 1 x {y=-y}", [below, None], false),
        ("x'=y\ny'=0\nglobal 1 x {y=-y;x=x-1e-30}", [below, below], false),
        ("x'=y+2*heav(x)\ny'=0\nglobal 1 x {y=-y}", [below, below], false),
        ("x'=1\ny'=0\nglobal 1 x {x=-1}", [below, None], true),
        ("x'=1\ny'=0\nglobal 1 x {x=-1}\nglobal 1 2*x {y=0}", [below, None], false),
        ("x'=1\ny'=0\nglobal 1 x {x=-1;y=3}\nglobal 1 y-2 {y=0}", [below, None], false),
        ("x'=1\ny'=0\nglobal 1 x {x=-1;y=3}\nglobal -1 y-2 {y=0}", [below, None], true),
        ("x'=1\ny'=0\nglobal 1 x {y=sign(x);x=-1}", [below, None], false),
        ("x'=1\ny'=0\nglobal 1 x {x=-1}\nglobal 1 heav(x)-0.5 {y=0}", [below, None], false),
        ("x'=1\ny'=0\nglobal 1 x {x=-1}\nglobal 1 abs(x)-2 {y=0}", [below, None], true),
    ];
    for (text, holds, expected) in cases {
        assert_eq!(
            is_proved(&motion(text, holds, &[0.0, 1.0], 0.0, 1e-12)),
            expected,
            "{text} {holds:?}"
        );
    }
}

#[test]
fn a_link_cannot_hide_a_crossing() {
    let (below, above) = (hold(0, false), hold(0, true));
    // x = −0.1 + τ − τ² is above 0 from about 0.11 to 0.89.
    for switch in ["y'=heav(x)", "y'=abs(x)", "y'=0\nglobal 1 x {y=1}", "y'=0\nglobal -1 x {y=1}"] {
        let text = format!("x'=3-2*t\n{switch}");
        let passes =
            |holds, duration| is_proved(&motion(&text, holds, &[-0.1, 0.0], duration, 0.0));
        assert!(
            passes([None, None], 0.05) && passes([below, None], 0.05) && passes([None, below], 0.3)
        );
        for holds in [[None, None], [below, None], [None, below], [below, below]] {
            assert!(!passes(holds, 1.0), "{text} {holds:?}");
        }
        for holds in [[None, None], [below, None], [None, above], [below, above]] {
            assert!(!passes(holds, 0.3), "{text} {holds:?}");
        }
    }
    let passes =
        |duration| is_proved(&motion("x'=1\ny'=flr(x)", [above, None], &[0.0, 0.0], duration, 0.0));
    assert!(passes(0.9) && !passes(1.1));
}

#[test]
fn rows_at_a_switch_get_their_leeway() {
    // The last row is placed before the switch, though the solution passes that 2⁻⁶⁰ earlier.
    let result = enclosed("x'=1e6*heav(t-(1-2^(-60)))", 1.0, None);
    assert!(holds(&result.state[0].1, &(float(1e6) >> 60)), "{result:?}");

    // A run whose jump comes 1e-5 late has its rows on both sides of the true one.
    let rows = [(0.0, [0.0]), (1.00001, [1.00001]), (1.00001, [0.0]), (1.5, [0.49999])];
    let (model, run) =
        (parse("x'=1\nglobal 1 x-1 {x=0}"), crate::Trajectory::from_rows_with_jumps(rows).unwrap());
    let found = enclose(&model, &run, &Default::default()).unwrap().run.unwrap();
    assert!(
        (1e-5..1e-4).contains(&found.time_shift.unwrap().value())
            && (1e-5..1e-4).contains(&found.error.value())
    );
    assert!(checked(&model, &run, true).0.time_shift.value() > 0.0);
}

#[test]
fn shadows_pass_through_switches() {
    for text in [
        "x'=v\nv'=-x-v*abs(v)/10\ninit x=1",
        "x'=v\nv'=-sign(x)\ninit x=1",
        "x'=flr(t)-x+(mod(t,2)<0.5)",
        "x'=v\nv'=cos(2*t)-x-v/20\nglobal -1 x {v=-0.8*v}\ninit x=1",
        "v'=0.04*v^2+5*v+150-u\nu'=0.02*(0.2*v-u)\nglobal 1 v-30 {v=-65;u=u+8}\ninit v=-65,u=-13\n@ total=200",
        "table w % 21 -2 2 t^3\nx'=v\nv'=-w(x)\ninit x=1.03",
    ] {
        for (tolerance, fixed_time) in [(1e-9, false), (1e-9, true), (1e-5, false), (1e-5, true)] {
            let result =
                checked(&parse(text), &Run::default().with_tolerance(tolerance), fixed_time).0;
            assert!(
                result.status == Status::Proved && result.distance.value() < 1e5 * tolerance,
                "{text} {tolerance} {fixed_time}: {:?} {}",
                result.reason,
                result.distance
            );
        }
    }
}

#[test]
fn a_shadow_may_cross_rows_away_from_its_trajectory() {
    let saturated = "x'=v\nv'=max(-1,min(1,-4*x-v/2))-v*abs(v)/10\ninit x=3,v=0.5";
    let backward = "x'=x/2-abs(sin(3*t))+max(x-0.8,0)\n@ t0=10,total=-15";
    // This one sinks to the solver's absolute tolerance, where its rows have all digits wrong.
    let damped = "x'=v\nv'=-4*x-v/2-v*abs(v)/10\ninit x=1,v=0.5\n@ total=100";
    let fixed = |method, steps| Run::default().with_method(method).with_steps(steps);
    for (text, run, distance) in [
        (saturated, fixed(Method::Rk4, 200), 1e-2),
        (saturated, fixed(Method::Euler, 20_000), 1e-2),
        (backward, fixed(Method::Euler, 2000), 1e-2),
        (damped, Run::default(), 1e-7),
    ] {
        let result = checked(&parse(text), &run, false).0;
        assert!(result.status == Status::Proved, "{text}: {:?}", result.reason);
        assert!(result.distance.value() < distance, "{text}: {}", result.distance);
    }
}

#[test]
fn a_shadow_that_stops_at_a_switch_says_so() {
    for (text, tolerance, cause) in [
        ("x'=1-heav(x-0.3)", 1e-8, "sliding"),
        ("x'=v\nv'=-x-sign(v)/5\ninit x=3,v=0.3\n@ total=40", 1e-8, "sliding"),
        ("x'=v\nv'=-x-abs(x)/2", 1e-8, "grazing"),
        // The last reset is off by more than the step after it.
        ("v'=1.3-v+sin(t)/5\nglobal 1 v-1 {v=0}\n@ total=40", 1e-3, "too inaccurate"),
    ] {
        let result = checked(&parse(text), &Run::default().with_tolerance(tolerance), false).0;
        assert!(result.reason.as_ref().unwrap().contains(cause), "{text}: {:?}", result.reason);
    }
}
