use super::refine::refine;
use super::tally::Tally;
use super::*;
use crate::arith::{Big, Iv, Real};
use crate::certificate::{Curve, Step};
use crate::check::glance::Glance;
use crate::check::piece::{NORM, Piece, RELATIVE, Residual};
use crate::files::Output;
use crate::files::npy::Array;
use crate::integrate::{Plan, Solver, Source};
use crate::simd::Kernel;
use crate::testing::{
    Expression, NoValue, any_expression, float, planar, seeded, true_curve, true_sizes,
};
use crate::{Method, Run, Trajectory, VerifyOptions, verify};
use proptest::prelude::*;
use rug::Float;
use serde_json::{Value, json};

fn true_residual(pair: &[Expression; 2], curve: &Curve, theta: f64) -> Result<Vec<Float>, NoValue> {
    let (t, u) = true_curve(curve.step(0), theta);
    let inputs = [t, u[0].0.clone(), u[1].0.clone()];
    let components: Result<_, _> =
        pair.iter().zip(u).map(|(f, (_, slope))| Ok(slope - f.value(&inputs)?)).collect();
    Ok(true_sizes(curve.step(0), components?))
}

/// One step: a wild one, or a step of the model itself, where u′ and f cancel to rounding level.
fn any_case() -> impl Strategy<Value = ([Expression; 2], Curve)> {
    let lengths = prop::sample::select(vec![1.0, -0.3, 0.03, 1e-3, -1e-6]);
    let numbers = (prop::collection::vec(-1.0..1.0f64, 17), lengths, 0..7usize, 0..3usize);
    ([any_expression(), any_expression()], numbers).prop_map(|(pair, (x, h, terms, kind))| {
        let mut curve = Curve::starting(x[0], &x[1..3], terms);
        let q: Vec<f64> = x[5..5 + 2 * terms].iter().map(|x| x * h * h).collect();
        curve.push(x[0] + h, &[x[1] + h * x[3], x[2] + h * x[4]], &q);
        let (model, method) = (planar(&pair), [Method::Taylor, Method::Tsit5][kind % 2]);
        let (tape, run) = (
            model.tape(),
            Run { t0: Some(x[0]), ..Run::default().with_method(method).with_step(h).with_steps(1) },
        );
        let mut solver = Solver::new(
            &model,
            &tape,
            Plan { start: x[1..3].to_vec(), ..Plan::new(&model, &run).unwrap() },
        )
        .unwrap();
        let mut own = solver.start();
        solver.extend(&mut own, 1).unwrap();
        (pair, if kind < 2 && own.steps() == 1 { own } else { curve })
    })
}

/// The reference has an error of its own, far below any rounding of doubles.
fn is_below(value: &Float, bound: f64) -> bool {
    *value <= float(bound) + 1e-70
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn the_exact_residual_lies_within_the_vector_bounds((pair, curve) in any_case(), thetas in prop::collection::vec(0.0..=1.0, 12)) {
        let tape = planar(&pair).tape();
        for kernel in Kernel::passes(&tape, curve.terms) {
            let bounds = kernel.run(&curve, &[0]);
            for &theta in thetas.iter().chain(&[0.0, 1.0]) {
                match true_residual(&pair, &curve, theta) {
                    Ok(sizes) => prop_assert!(sizes.iter().enumerate().all(|(size, value)| is_below(value, bounds.upper(size)[0]))),
                    Err(NoValue::Undefined) => prop_assert!(bounds.upper(0)[0].is_infinite()),
                    Err(NoValue::TooClose) => {}
                }
            }
            for size in 0..bounds.sizes() {
                if let Ok(sizes) = true_residual(&pair, &curve, kernel.theta(&bounds, size, 0)) {
                    prop_assert!(sizes[size].clone() + 1e-70 >= bounds.lower(size, 0));
                }
            }
        }
    }

    /// Each limit in turn is put just under a value that its size takes. The others set the degree.
    #[test]
    fn a_glance_confirms_only_what_holds((pair, curve) in any_case(), theta in 0.0..=1.0, room in prop::sample::select(vec![1.5, 30.0, 1e6, 1e200])) {
        let (tape, step) = (planar(&pair).tape(), curve.step(0));
        let confirms = |limits: &[f64]| Glance::new(&tape).is_some_and(|glance| glance.confirms(step, limits));
        for theta in [0.0, theta, 1.0] {
            match true_residual(&pair, &curve, theta) {
                Ok(sizes) => for (size, value) in sizes.iter().enumerate().filter(|(_, value)| **value > 1e-60) {
                    let mut limits = Vec::from_iter(sizes.iter().map(|value| room * value.to_f64()));
                    limits[size] = value.to_f64().min(f64::MAX).next_down();
                    prop_assert!(!confirms(&limits));
                },
                Err(NoValue::Undefined) => prop_assert!(!confirms(&[f64::MAX; 4])),
                Err(NoValue::TooClose) => {}
            }
        }
    }

    #[test]
    fn the_exact_residual_lies_within_the_interval_bounds((pair, curve) in any_case(), ends in [0.0..=1.0, 0.0..=1.0f64], part in 0.0..=1.0) {
        let (tape, step) = (planar(&pair).tape(), curve.step(0));
        let (doubles, finer) = (Residual::new(&tape, Iv::ZERO), Residual::new(&tape, Big::zero(128)));
        let (from, to) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        for (piece, is_fine) in [(Piece::WHOLE, false), (Piece { from, to }, part < 0.1), (Piece { from: 0.0, to }, false), (Piece { from, to: 1.0 }, false)] {
            let ceilings = if is_fine { finer.ceilings(step, piece, &[0.0; 4]) } else { doubles.ceilings(step, piece, &[0.0; 4]) };
            for theta in [piece.from, piece.point(part), piece.to] {
                match (true_residual(&pair, &curve, theta), &ceilings) {
                    (Ok(sizes), Ok(ceilings)) => {
                        prop_assert!(sizes.iter().zip(&ceilings.upper).all(|(value, &upper)| is_below(value, upper)));
                        for (value, enclosure) in sizes.iter().zip(doubles.at(step, theta).unwrap_or_default()) {
                            prop_assert!(is_below(value, enclosure.hi()) && value.clone() + 1e-70 >= enclosure.lo());
                        }
                    }
                    (Err(NoValue::Undefined), _) => prop_assert!(ceilings.is_err()),
                    _ => {}
                }
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn refined_bounds_hold_the_exact_residual((pair, curve) in any_case(), thetas in prop::collection::vec(0.0..=1.0, 30)) {
        let tape = planar(&pair).tape();
        let tally = refine(&Residual::new(&tape, Iv::ZERO), curve.step(0), &Tally::new(2), None);
        for sizes in thetas.iter().filter_map(|&theta| true_residual(&pair, &curve, theta).ok()) {
            prop_assert!(!tally.obstacles.is_empty() || sizes.iter().zip(&tally.sizes).all(|(value, extreme)| is_below(value, extreme.overall())));
        }
    }

    #[test]
    fn every_certificate_that_is_written_verifies((pair, curve) in any_case(), interpolant in prop::sample::select(Interpolant::ALL), each_step: bool) {
        let (folder, mut model) = (tempfile::tempdir().unwrap(), planar(&pair));
        let path = folder.path().join("random.npz");
        let step_bounds = each_step.then(|| folder.path().join("bounds.csv"));
        let options = CertifyOptions { interpolant, certificate: Some(path.clone()), step_bounds, ..Default::default() };
        let result = if interpolant == Interpolant::Native {
            ["x", "y"].iter().zip(&curve.y).for_each(|(name, value)| model.set_start(name, &value.to_string()).unwrap());
            certify(&model, &Run { t0: Some(curve.t[0]), ..Run::default().until(curve.t[1]) }, &options)
        } else {
            certify(&model, &Trajectory::from_rows([0, 1].map(|k| (curve.t[k], curve.row(k)))).unwrap(), &options)
        };
        let result = result.unwrap();
        prop_assert!(path.exists() == result.certificate_written && (path.exists() || !result.residual.upper.is_finite()));
        if path.exists() {
            let verdict = verify(&path, &VerifyOptions::default()).unwrap();
            prop_assert!(verdict.is_valid(), "{verdict:?}");
        }
    }
}

#[test]
fn no_input_of_a_piece_is_rounded() {
    let at = |text: &str, t0: f64, y1: f64, theta: f64| {
        let tape = Model::parse("test", text).unwrap().tape();
        let step = Step { t0, t1: 1.0, y0: &[0.0], y1: &[y1], q: &[] };
        Residual::new(&tape, Iv::ZERO).at(step, theta).unwrap()
    };
    // The step's length rounds to 1, and the point's s to −1.
    assert!(at("x'=1", 1e-20, 1.0, 0.5)[NORM].hi() >= 1e-20);
    assert!(at("x'=t", 0.0, 0.0, 1e-20)[NORM].hi() >= 1e-20);
    assert!(at("x'=1", 0.0, 0.0, 0.5)[RELATIVE].hi().is_infinite());
}

/// The verdict on a claim about the curve x = 0 at the times `t`, whose residual is |`slope`|.
/// `changes` are JSON pointers into a claim that bounds it by 2, each with a new value.
fn verdict(slope: &str, t: &[f64], windows: &[f64], changes: &[(&str, Value)]) -> String {
    let (folder, steps) = (tempfile::tempdir().unwrap(), t.len() - 1);
    let array = |row: &[usize], rows: usize, values: &[f64]| {
        let mut array = Array::of_rows(row);
        array.push(rows, values).unwrap();
        array
    };
    let (times, y) = (array(&[], t.len(), t), array(&[1], t.len(), &vec![0.0; t.len()]));
    let (q, switches) =
        (array(&[1, 1], steps, &vec![0.0; steps]), array(&[3], windows.len() / 3, windows));
    let mut arrays = vec![("t", &times), ("y", &y), ("q", &q)];
    let mut claim = json!({"steps": steps, "residual": {"lower": 0, "upper": 2, "time": t[0]}});
    if !windows.is_empty() {
        arrays.push(("switches", &switches));
        claim["switching"] =
            json!({"windows": windows.len() / 3, "elsewhere": 0.1, "duration": 9, "integral": 99});
    }
    for (pointer, value) in changes {
        let (parent, key) = pointer.rsplit_once('/').unwrap();
        claim.pointer_mut(parent).unwrap()[key] = value.clone();
    }
    let (path, model) =
        (folder.path().join("claim.npz"), Model::parse("test", &format!("x'={slope}")).unwrap());
    let claim: crate::certificate::residual::Claim = serde_json::from_value(claim).unwrap();
    crate::certificate::write(Output::create(&path).unwrap(), "residual", &model, &claim, &arrays)
        .unwrap();
    format!("{:?}", verify(&path, &VerifyOptions::default()).unwrap())
}

#[track_caller]
fn says(verdict: String, expected: &str) {
    assert!(verdict.contains(expected), "{verdict}");
}

const UNIT: &[f64] = &[0.0, 1.0];

#[test]
fn an_upper_bound_must_hold_at_every_point() {
    let bounded =
        |slope, upper: f64| verdict(slope, UNIT, &[], &[("/residual/upper", json!(upper))]);
    says(bounded("1", 1f64.next_up()), "Valid");
    says(bounded("1", 1.0), "over the claimed bound");
    says(bounded("exp(-1e8*(t-0.3)^2)", 0.5), "over the claimed bound");
    says(bounded("exp(-1e8*(t-0.7)^2)", 0.5), "over the claimed bound");
    says(bounded("t==0.3", 0.5), "cannot be confirmed");
    says(bounded("0/(t-0.3)", 0.5), "may be undefined");
    let half = json!({"lower": 0, "upper": 0.5, "time": 0});
    says(verdict("1", UNIT, &[], &[("/components", json!({"x": half}))]), "over the claimed");
    says(verdict("1", UNIT, &[], &[("/components", json!({"w": half}))]), "does not have");
    says(verdict("1", &[0.0, 1.0, 0.5], &[], &[]), "out of order");
    says(verdict("1", &[1.0, 1.0], &[], &[]), "out of order");
    says(verdict("1", UNIT, &[], &[("/t1", json!(2))]), "span");
    let goal = [("/max_residual", json!(1.5)), ("/status", json!("proved"))];
    says(verdict("1", UNIT, &[], &goal), "the status");
}

#[test]
fn windows_must_hold_all_that_is_above_the_sharper_bound() {
    let jump = |windows: &[f64], changes: &[_]| verdict("heav(t-0.5)", UNIT, windows, changes);
    let wide = [0.0, 0.25, 1.0];
    says(jump(&wide, &[]), "Valid");
    says(jump(&[0.0, 0.75, 1.0], &[]), "Invalid");
    says(jump(&[0.0, 0.25, 0.75], &[]), "Invalid");
    says(jump(&wide, &[("/switching/duration", json!(0.75))]), "last longer");
    says(jump(&wide, &[("/switching/integral", json!(1.5))]), "last longer");
    let loose = [("/switching/elsewhere", json!(5)), ("/residual/upper", json!(0.5))];
    says(jump(&[0.0, 0.0, 0.25], &loose), "over the claimed bound");
    let overlapping = [0.0, 0.25, 1.0, 0.0, 0.5, 1.0];
    for rows in [
        &overlapping[..],
        &[0.0, 1.0, 0.25],
        &[0.0, 0.25, 2.0],
        &[0.5, 0.25, 1.0],
        &[1.0, 0.25, 1.0],
    ] {
        says(jump(rows, &[]), "not a further piece");
    }
}

#[test]
fn a_lower_bound_must_be_reached_where_it_says() {
    let reached = |slope, lower: f64, theta: f64, time: f64| {
        let claim = json!({"lower": lower, "upper": 2, "step": 0, "theta": theta, "time": time});
        verdict(slope, UNIT, &[], &[("/residual", claim)])
    };
    says(reached("t", 0.5f64.next_down(), 0.5, 0.5), "Valid");
    says(reached("t", 0.5, 0.5, 0.5), "does not reach");
    says(reached("t", 1.25, 1.5, 1.5), "does not reach");
    says(reached("t", 0.25, 0.5, 0.25), "does not reach");
    says(reached("heav(t-0.5)", 0.5, 0.5, 0.5), "Valid");
    says(reached("t==0.5", 0.5, 0.5, 0.5), "does not reach");
    says(reached("t==1", 0.5, 1.0, 1.0), "does not reach");
    // The point's time is 1 + 2⁻⁶⁰, which rounds to 1; the tolerance is 2⁻⁴⁸.
    let dated = |time: f64| {
        let claim =
            json!({"lower": 0, "upper": 2, "step": 0, "theta": 2f64.powi(-60), "time": time});
        verdict("1", &[1.0, 2.0], &[], &[("/residual", claim)])
    };
    says(dated(1.0 + 2f64.powi(-48)), "Valid");
    says(dated(1.0 - 2f64.powi(-48)), "does not reach");
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_least_residual_is_below_that_of_any_curve((pair, curve) in any_case()) {
        let (model, rows) = (planar(&pair), Trajectory::from_rows([0, 1].map(|k| (curve.t[k], curve.row(k)))).unwrap());
        let results = [Interpolant::Best, Interpolant::Hermite, Interpolant::Linear]
            .map(|interpolant| certify(&model, &rows, &CertifyOptions { interpolant, ..Default::default() }).unwrap());
        let own = refine(&Residual::new(&model.tape(), Iv::ZERO), curve.step(0), &Tally::new(2), None);
        for result in &results {
            let (least, scaled) = (result.least.lower.value(), result.scaled.least.value());
            prop_assert!(!own.obstacles.is_empty() || least <= own.sizes[NORM].overall());
            prop_assert!(results.iter().all(|other| least <= other.residual.upper.value() && scaled <= other.scaled.upper.value()));
        }
    }

    /// For x′ = ax the best forcing is constant, and makes up the miss m with |a·m/(exp(ah) − 1)|.
    #[test]
    fn the_least_residual_is_just_below_the_known_optimum(
        rate in prop_oneof![0.01..3.0f64, -3.0..-0.01, -1e6..-1.0],
        h in prop_oneof![0.01..2.0f64, -1e-6..-1e-7],
        start in -2.0..2.0f64,
        miss in prop::sample::select(vec![1.0, -1e-3, 1e-9]),
    ) {
        let model = Model::parse("linear", &format!("x'=({})*x", crate::arith::exact::hexadecimal(rate))).unwrap();
        let growth = (float(rate) * h).exp();
        let end = start * growth.to_f64() + miss;
        let optimum = ((end - growth.clone() * start) * rate / (growth - 1u8)).abs();
        let rows = Trajectory::from_rows([(0.0, [start]), (h, [end])]).unwrap();
        let result = certify(&model, &rows, &CertifyOptions::default()).unwrap();
        prop_assert!(result.least.lower.value() <= optimum && optimum <= result.residual.upper.value());
        // Where errors grow manyfold within the step, the barrier's straight pieces lose more.
        let factor = if rate * h > 1.0 { 3.0 } else { 1.2 };
        prop_assert!(factor * result.least.lower.value() >= optimum, "{} {optimum}", result.least.lower);
    }
}
