use super::refine::refine;
use super::tally::Tally;
use super::*;
use crate::arith::{Big, Iv, Real};
use crate::certificate::Curve;
use crate::check::piece::{Piece, Residual};
use crate::integrate::{Plan, Solver, Source};
use crate::simd::Kernel;
use crate::testing::{
    Expression, NoValue, any_expression, float, planar, seeded, true_curve, true_sizes,
};
use crate::{Method, Run, Trajectory, VerifyOptions, verify};
use proptest::prelude::*;
use rug::Float;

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
        for kernel in [Kernel::coarse(&tape, curve.terms), Kernel::fine(&tape, curve.terms)] {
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
            prop_assert!(sizes.iter().zip(&tally.sizes).all(|(value, extreme)| is_below(value, extreme.overall())));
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
        prop_assert_eq!(path.exists(), result.residual.upper.is_finite());
        if path.exists() {
            let verdict = verify(&path, &VerifyOptions::default()).unwrap();
            prop_assert!(verdict.is_valid(), "{verdict:?}");
        }
    }
}
