//! Holds the claims against the truth: closed forms, and shadows found by backward iteration in rug.

mod padded;
mod problems;
mod recurrence;
mod step;
mod switches;
mod windows;

use super::*;
use crate::arith::exact;
use crate::testing::{float, seeded};
use crate::{Method, Run, Status, Trajectory, solve, verify};
use proptest::prelude::*;
use rug::Float;

fn parse(text: &str) -> Model {
    Model::parse("test", text).unwrap()
}

fn rows(model: &Model, run: &Run) -> Trajectory {
    solve(model, run, &Default::default()).unwrap().trajectory
}

/// A shadow whose certificate verifies, and its table.
fn checked<'a>(
    model: &Model,
    orbit: impl Into<Orbit<'a>>,
    fixed_time: bool,
) -> (Shadow, Vec<Vec<f64>>) {
    let folder = tempfile::tempdir().unwrap();
    let (certificate, table) = (folder.path().join("shadow.npz"), folder.path().join("shadow.csv"));
    let options = ShadowOptions {
        fixed_time,
        certificate: Some(certificate.clone()),
        table: Some(table.clone()),
        ..Default::default()
    };
    let result = shadow(model, orbit, &options).unwrap();
    if result.certificate_written {
        let verdict = verify(certificate, &Default::default()).unwrap();
        assert!(verdict.is_valid(), "{verdict:?}");
    }
    let text = std::fs::read_to_string(table).unwrap();
    (
        result,
        text.lines()
            .skip(1)
            .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
            .collect(),
    )
}

/// The exact solution from x at time t, after a time h.
type Flow = fn(Float, Float, Float) -> Float;

const FLOWS: [(&str, Flow); 5] = [
    ("x'=x^2", |x, _, h| x.clone() / (1u32 - x * h)),
    ("x'=-3*x", |x, _, h| x * (h * -3i32).exp()),
    ("x'=exp(-x)", |x, _, h| (x.exp() + h).ln()),
    ("x'=x*cos(t)", |x, t, h| x * ((h + &t).sin() - t.sin()).exp()),
    ("x'=1+x^2", |x, _, h| (x.atan() + h).tan()),
];

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn logistic_shadows_match_backward_iteration(r in 3700..4000u32, start in 0.1..0.9f64, noise in prop::sample::select(vec![0.0, 1e-9])) {
        let model = parse(&format!("x(t+1)={r}/1000*x*(1-x)"));
        let next = |&(k, x): &(f64, f64)| Some((k + 1.0, f64::from(r) / 1000.0 * x * (1.0 - x) + noise * k.sin()));
        let points: Vec<(f64, f64)> = std::iter::successors(Some((0.0, start)), next).take(3000).collect();
        let (result, table) = checked(&model, &Trajectory::from_rows(points.iter().map(|&(k, x)| (k, [x]))).unwrap(), false);
        // Backward iteration from the shadow's own end finds the rest of it.
        let (mut y, mut worst) = (float(table[result.shadowed.steps][1]), 0.0f64);
        for (k, &(_, x)) in points.iter().enumerate().take(result.shadowed.steps).rev() {
            y = 0.5 + (0.25f64 - y * 1000u32 / r).sqrt().copysign(&float(x - 0.5));
            if k + 300 < result.shadowed.steps {
                worst = worst.max((y.clone() - x).abs().to_f64());
                prop_assert!((y.clone() - x).abs() <= table[k][2] && (y.clone() - table[k][1]).abs() <= table[k][3]);
            }
        }
        prop_assert!(worst <= result.distance.value() && (noise > 0.0 || result.status == Status::Proved));
    }

    #[test]
    fn enclosures_hold_closed_forms(index in 0..FLOWS.len(), tenths in -9..3i32, t1 in 0.3..1.2f64, precision in prop::sample::select(vec![53, 100, 200])) {
        let model = parse(&format!("{}\ninit x={tenths}/10", FLOWS[index].0));
        let folder = tempfile::tempdir().unwrap();
        let options = EncloseOptions { precision: Some(precision), certificate: Some(folder.path().join("e.npz")), ..Default::default() };
        let result = enclose(&model, &Run::default().until(t1), &options).unwrap();
        let (truth, range) = (FLOWS[index].1(float(tenths.into()) / 10, float(0.0), float(t1)), &result.state[0].1);
        prop_assert!(exact::parse(&range.lower).unwrap() <= truth && truth <= exact::parse(&range.upper).unwrap());
        prop_assert!(result.status == Status::Proved && result.width.value() < 2f64.powi(12 - precision as i32), "{result:?}");
        prop_assert!(verify(folder.path().join("e.npz"), &Default::default()).unwrap().is_valid());
    }
}

#[test]
fn a_drift_under_a_neutral_map_is_not_shadowed_closely() {
    // The true orbits are constant, so none is nearer than half the drift.
    let drift =
        Trajectory::from_rows((0..=1000).map(|k| (f64::from(k), [1e-6 * f64::from(k)]))).unwrap();
    let distance = checked(&parse("x(t+1)=x"), &drift, false).0.distance.value();
    assert!((5e-4..5.1e-4).contains(&distance), "{distance}");
}

#[test]
fn eulers_spiral_is_not_shadowed_closely() {
    // The true orbits are circles, and Euler's radius grows by √(1 + h²) at each step.
    let (model, run) = (
        Model::built_in("oscillator").unwrap(),
        Run::default().with_method(Method::Euler).with_step(0.01).with_steps(2000),
    );
    for fixed_time in [false, true] {
        let result = checked(&model, &run, fixed_time).0;
        let least = (1.0001f64.powf(0.5 * result.shadowed.steps as f64) - 1.0) / 2.0;
        assert!(
            result.status == Status::Proved
                && (least..1.2 * least).contains(&result.distance.value()),
            "{result:?}"
        );
    }
}

#[test]
fn a_clock_that_runs_fast_needs_stretched_time() {
    let model = Model::built_in("oscillator").unwrap();
    let fast = (0..=200)
        .map(|k| f64::from(k) / 10.0)
        .map(|t| (t, [(1.001 * t).cos(), -(1.001 * t).sin()]));
    let fast = Trajectory::from_rows(fast).unwrap();
    let (stretched, fixed) = (checked(&model, &fast, false).0, checked(&model, &fast, true).0);
    assert!(
        stretched.distance.value() < 1e-11
            && (0.02..0.0201).contains(&stretched.time_shift.value()),
        "{stretched:?}"
    );
    assert!(
        fixed.time_shift.value() == 0.0 && (0.0099..0.0102).contains(&fixed.distance.value()),
        "{fixed:?}"
    );
}

#[test]
fn a_forced_flow_is_shadowed_by_its_closed_form() {
    let model = parse("x'=x*cos(t)\ninit x=1");
    for t1 in [10.0, -10.0] {
        let run = rows(&model, &Run::default().until(t1).with_tolerance(1e-6));
        let (result, table) = checked(&model, &run, false);
        assert!(result.status == Status::Proved && result.time_shift.value() == 0.0);
        for (row, x) in table.iter().zip(run.states().unwrap()) {
            let truth = table[0][1] * row[0].sin().exp();
            assert!(
                (truth - row[1]).abs() < 1e-12
                    && (truth - x).abs() <= row[2] + 1e-14
                    && row[2] <= result.distance.value()
            );
        }
    }
}

#[test]
fn windows_join_into_one_orbit() {
    // More links than one window holds; a neutral coordinate; and chaos that gives way to rest.
    let cases = [
        ("x(t+1)=1-1.4*x*x+y\ny(t+1)=0.3*x", 120_000, 1e-10),
        ("x(t+1)=3.9*x*(1-x)\ny(t+1)=y+1/1000\ninit x=0.3", 120_000, 1e-8),
        ("x(t+1)=if(t<70000)then(3.9)else(2.9)*x*(1-x)\ninit x=0.3", 200_000, 1e-10),
    ];
    for (text, steps, bound) in cases {
        let result = checked(&parse(text), &Run::default().with_steps(steps), false).0;
        assert!(
            result.status == Status::Proved && result.distance.value() < bound,
            "{text}: {result:?}"
        );
    }
}

#[test]
fn the_proof_stops_at_a_glitch_and_goes_on() {
    // The map's largest value is 0.95, so no orbit passes near 0.96 after its start.
    let next =
        |&(k, x): &(f64, f64)| Some((k + 1.0, if k == 499.0 { 0.96 } else { 3.8 * x * (1.0 - x) }));
    let orbit = Trajectory::from_rows(
        std::iter::successors(Some((0.0, 0.4)), next).take(1001).map(|(k, x)| (k, [x])),
    )
    .unwrap();
    let options = ShadowOptions { max_distance: Some(1e-6), ..Default::default() };
    let model = parse("x(t+1)=3.8*x*(1-x)");
    let result = shadow(&model, &orbit, &options).unwrap();
    let spans: Vec<_> =
        result.stretches.iter().map(|stretch| (stretch.first, stretch.steps)).collect();
    assert_eq!(
        (result.status, result.shadowed.steps, spans),
        (Status::Undecided, 499, vec![(0, 499), (500, 500)])
    );
    assert!(result.reason.unwrap().contains("does not show that there is none"));
    assert!(
        checked(&model, &orbit, false)
            .0
            .stretches
            .iter()
            .all(|s| s.distance.value() >= 0.01 || s.first >= 500 || s.t1 < 500.0)
    );
}

#[test]
fn a_gauss_orbit_is_within_a_unit_roundoff_of_its_continued_fraction() {
    let (model, run) = (Model::built_in("gauss").unwrap(), Run::default().with_steps(70_000));
    let ((result, table), x) = (checked(&model, &run, false), rows(&model, &run).states().unwrap());
    assert!(result.distance.value() <= 0.5 * f64::EPSILON && table.len() == x.len());
    let mut y = float(x[x.len() - 1]);
    for k in (0..x.len() - 1).rev() {
        y = if x[k] == 0.0 { y } else { (y + (1.0 / x[k]).floor()).recip() };
        assert!((y.clone() - x[k]).abs() <= table[k][2] && table[k][2] <= result.distance.value());
    }
}

#[test]
fn a_shadow_in_boxes_far_below_an_ulp_verifies() {
    // The orbit grows to thousands, where doubles enclose the Jacobian less tightly than balls.
    let model = parse("x(t+1)=(0-sin(x))*((pi+x)/(1/pi))\ninit x=2");
    assert!(checked(&model, &Run::default().with_steps(40), false).0.certificate_written);
}

#[test]
fn a_distance_that_overflows_is_not_put_in_a_certificate() {
    let far = |x: [f64; 2]| Trajectory::from_rows([(0.0, [x[0]]), (1.0, [x[1]])]).unwrap();
    for x in [[f64::MAX, 0.5], [0.3, f64::MAX]] {
        checked(&Model::built_in("gauss").unwrap(), &far(x), false);
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("enclosure.npz");
    let options = EncloseOptions { certificate: Some(path.clone()), ..Default::default() };
    let result = enclose(&parse("x(t+1)=x"), &far([1e308, -1e308]), &options).unwrap();
    assert!(!result.run.unwrap().error.is_finite());
    assert!(verify(path, &Default::default()).unwrap().is_valid());
}

#[test]
fn a_run_is_refuted_only_by_a_lower_bound_on_its_error() {
    // The run is the true orbit, but 1/10 is no double, so the enclosure has some width.
    let model = parse("x(t+1)=3*x+1/10-1/10\ninit x=1");
    let options = EncloseOptions { max_error: Some(1e-30), ..Default::default() };
    let orbit = Trajectory::from_rows([(0.0, [1.0]), (1.0, [3.0]), (2.0, [9.0])]).unwrap();
    assert_eq!(enclose(&model, &orbit, &options).unwrap().status, Status::Undecided);
}
