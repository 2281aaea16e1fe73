use super::*;
use crate::Model;
use crate::certificate::Curve;

/// x = 1/(2 − sin t): nonlinear and forced, so that every order condition matters.
const RICCATI: &str = "x'=x^2*cos(t)\ninit x=1/2\n@ total=2";

fn run(text: &str, run: &Run) -> (Curve, Rest) {
    let model = Model::parse("test", text).unwrap();
    let tape = model.tape();
    let mut solver = Solver::new(&model, &tape, Plan::new(&model, run).unwrap()).unwrap();
    let mut curve = solver.start();
    let rest = solver.extend(&mut curve, 1_000_000).unwrap();
    (curve, rest)
}

/// The largest error of the first component at θ of any step.
fn error(curve: &Curve, theta: f64, truth: fn(f64) -> f64) -> f64 {
    let steps = (0..curve.steps()).map(|k| curve.step(k));
    steps.map(|step| (step.value(0, theta) - truth(step.time(theta))).abs()).fold(0.0, f64::max)
}

fn riccati(t: f64) -> f64 {
    1.0 / (2.0 - t.sin())
}

#[test]
fn methods_and_their_interpolants_have_their_orders() {
    use Method::*;
    for (method, order) in [
        (Euler, 1.0),
        (BackwardEuler, 1.0),
        (Midpoint, 2.0),
        (Leapfrog, 2.0),
        (Rk4, 4.0),
        (Tsit5, 5.0),
        (Dopri5, 5.0),
    ] {
        let (text, truth): (_, fn(f64) -> f64) = match method {
            Leapfrog => ("x'=v\nv'=-x\ninit x=1\n@ total=2", f64::cos),
            _ => (RICCATI, riccati),
        };
        for theta in [1.0, 0.3] {
            let [coarse, fine] = [0.02, 0.01].map(|h| {
                error(&run(text, &Run::default().with_method(method).with_step(h)).0, theta, truth)
            });
            let measured = (coarse / fine).log2();
            assert!(
                measured > order - 0.35 && measured < order + 1.0,
                "{method} at {theta}: {measured}"
            );
        }
    }
}

#[test]
fn adaptive_methods_meet_their_tolerance_in_both_directions() {
    for method in [Method::Tsit5, Method::Dopri5, Method::Taylor, Method::Radau] {
        for (t1, tolerance) in [(6.0, 1e-6), (-6.0, 1e-12)] {
            let (curve, rest) = run(
                RICCATI,
                &Run::default().with_method(method).until(t1).with_tolerance(tolerance),
            );
            assert_eq!((rest, curve.t[curve.steps()]), (Rest::None, t1));
            assert!(
                error(&curve, 1.0, riccati).max(error(&curve, 0.4, riccati)) < 100.0 * tolerance,
                "{method}"
            );
        }
    }
}

#[test]
fn implicit_methods_take_long_steps_on_stiff_problems() {
    let stiff = "x'=-1e9*(x-cos(t))-sin(t)\ninit x=1";
    let (curve, _) = run(stiff, &Run::default().with_method(Method::Radau));
    assert!(curve.steps() < 100 && error(&curve, 1.0, f64::cos) < 1e-8);
    let (curve, _) = run(stiff, &Run::default().with_method(Method::BackwardEuler).with_step(0.5));
    assert!(error(&curve, 1.0, f64::cos) < 1e-8);
    assert!(
        matches!(run(stiff, &Run::default()).1, Rest::Halted(reason) if reason.contains("radau"))
    );
}

#[test]
fn adaptive_steps_end_at_switches() {
    for method in [Method::Tsit5, Method::Taylor, Method::Radau] {
        let (curve, _) = run(
            "a'=-a+0.8*heav(t-49)*heav(51-t)",
            &Run::default().with_method(method).until(100.0),
        );
        let end = curve.t.iter().position(|t| (t - 51.0).abs() < 1e-13).unwrap();
        assert!(
            curve.t.contains(&49.0) && (curve.y[end] - 0.8 * (1.0 - (-2f64).exp())).abs() < 1e-7,
            "{method}"
        );
        // The period is 4√2.
        let (curve, _) = run(
            "x'=v\nv'=-sign(x)\ninit x=1",
            &Run::default().with_method(method).until(32f64.sqrt()),
        );
        assert!((curve.row(curve.steps())[0] - 1.0).abs() < 1e-10, "{method}");
    }
}

#[test]
fn a_cut_step_is_the_same_curve() {
    let (curve, _) = run(RICCATI, &Run::default().with_method(Method::Taylor));
    let (step, end) = (curve.step(3), 0.7);
    let (y1, q) = (step.values(end), step.q_until(end));
    let cut = crate::certificate::Step { t1: step.time(end), y1: &y1, q: &q, ..step };
    assert!((cut.value(0, 0.4) - step.value(0, 0.4 * end)).abs() < 1e-15);
    assert!((cut.slope(0, 0.4) - step.slope(0, 0.4 * end)).abs() < 1e-14);
}

#[test]
fn halts_say_why_and_where() {
    let cases = [
        ("x'=x^2\ninit x=1", "blows up: it got to t = 1.0000"),
        ("x'=1/(t-0.25)", "`1/(t - 0.25)` (line 1)"),
        ("x'=0.5-heav(x)\ninit x=1", "sticks to a switch at t = 2"),
        ("x(t+1)=x*x\ninit x=2", "iterate 9"),
    ];
    for (text, expected) in cases {
        let (_, rest) = run(text, &Run::default());
        assert!(matches!(&rest, Rest::Halted(reason) if reason.contains(expected)), "{rest:?}");
    }
}

#[test]
fn steps_and_spans_combine() {
    let euler = Run::default().with_method(Method::Euler);
    let times = |options: Run| run(RICCATI, &options).0.t;
    assert_eq!(times(euler.clone().with_steps(2)), [0.0, 1.0, 2.0]);
    assert_eq!(times(euler.clone().with_steps(2).with_step(0.25)), [0.0, 0.25, 0.5]);
    assert_eq!(times(euler.clone().with_step(0.75)), [0.0, 0.75, 1.5, 2.0]);
    assert_eq!(times(euler.clone().with_step(0.5).until(-1.0)), [0.0, -0.5, -1.0]);
    assert_eq!(times(euler.clone().with_step(0.1).until(0.3)).len(), 4);
    assert_eq!(times(Run::default().with_steps(500)).len(), 501);
    let model = Model::parse("test", RICCATI).unwrap();
    for bad in [
        euler.clone(),
        euler.with_step(0.5).with_steps(3).until(1.0),
        Run::default().until(0.0),
        Run::default().with_tolerance(0.0),
    ] {
        assert!(Plan::new(&model, &bad).is_err(), "{bad:?}");
    }
}

/// A forcing of zero changes no value, but keeps the model from being compiled.
#[test]
fn a_compiled_model_takes_the_steps_of_the_interpreter() {
    let texts = [
        "x'=10*(y-x)\ny'=x*(28-z)-y\nz'=x*y-8/3*z\ninit x=1",
        "x'=v\nv'=cos(t)-sin(x)-tanh(v)/5\nw'=sqrt(1+x^2)/(2+w^2)-w^1.5\ninit x=1,w=1",
    ];
    for text in texts {
        let model = Model::parse("test", text).unwrap();
        let tape = model.tape();
        for method in [Method::Tsit5, Method::Dopri5, Method::Taylor] {
            let run = Run::default().with_method(method).with_tolerance(1e-12).until(100.0);
            let [compiled, interpreted] = [0, tape.dimension].map(|forced| {
                let mut solver =
                    Solver::new(&model, &tape, Plan::new(&model, &run).unwrap()).unwrap();
                solver.march.field.forcing = vec![0.0; forced];
                let mut curve = solver.start();
                assert_eq!(solver.extend(&mut curve, 1_000_000).unwrap(), Rest::None);
                (curve.t, curve.y, curve.q)
            });
            assert!(compiled.0.len() > 200 && compiled == interpreted, "{method}: {text}");
        }
    }
}
