//! Problems that the prover was not tuned on: in other units, and with random fields.

use super::{checked, parse};
use crate::arith::exact;
use crate::testing::seeded;
use crate::{EncloseOptions, Enclosure, Method, Model, Run, Status, enclose, solve, verify};
use proptest::prelude::*;
use proptest::sample::select;

/// An enclosure whose certificate verifies.
fn enclosed(model: &Model, run: &Run) -> Enclosure {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("enclosure.npz");
    let options = EncloseOptions { certificate: Some(path.clone()), ..Default::default() };
    let result = enclose(model, run, &options).unwrap();
    if result.certificate_written {
        let verdict = verify(path, &Default::default()).unwrap();
        assert!(verdict.is_valid(), "{verdict:?}");
    }
    result
}

/// The middle and the width of each variable's range.
fn ranges(result: &Enclosure) -> Vec<(f64, f64)> {
    let range = |range: &crate::DecimalRange| {
        let [lower, upper] = [&range.lower, &range.upper].map(|end| exact::parse(end).unwrap());
        ((lower.clone() + &upper).to_f64() / 2.0, (upper - lower).to_f64())
    };
    result.state.iter().map(|(_, found)| range(found)).collect()
}

/// The right-hand sides in a, b, c, d and the time s; the start; and the span.
type Problem = (&'static [&'static str], &'static [&'static str], f64);

const PROBLEMS: [Problem; 7] = [
    (&["10*(b-a)", "a*(28-c)-b", "a*b-8*c/3"], &["15", "15", "36"], 5.0),
    (&["c", "d", "-a/(a^2+b^2)^1.5", "-b/(a^2+b^2)^1.5"], &["0.5", "0", "0", "1.7"], 20.0),
    (&["b", "-b/5-sin(a)+2.4*cos(s)"], &["0", "0"], 20.0),
    (&["-a*b", "a*b-b/5", "b/5"], &["0.999", "0.001", "0"], 30.0),
    (&["a*ln(3/a)-a*b/(1+a)", "b*(sqrt(a)-1)"], &["0.3", "0.2"], 15.0),
    (&["b", "5*(1-a^2)*b-a"], &["2", "0"], 20.0),
    (&["a^2", "-b"], &["1", "1"], 2.0),
];

/// A problem in which variable i is multiplied by `units[i]`, and the time by the last.
fn rescaled((field, start, span): Problem, units: [f64; 5]) -> (Model, Run) {
    let mut text = format!("s=t/{:e}\n", units[4]);
    for (i, name) in ["a", "b", "c", "d"].into_iter().enumerate().take(field.len()) {
        let (unit, time) = (units[i], units[4]);
        text += &format!("{name}=x{i}/{unit:e}\nx{i}'=({})*({unit:e}/{time:e})\n", field[i]);
        text += &format!("init x{i}={}*{unit:e}\n", start[i]);
    }
    (parse(&text), Run::default().until(span * units[4]))
}

/// A smooth term in x, y and z, some of which have singularities.
fn term() -> impl Strategy<Value = String> {
    let number = (1..30).prop_map(|tenths| format!("{}", f64::from(tenths) / 10.0));
    let name = || select(vec!["x", "y", "z"]).prop_map(str::to_owned);
    let forms = vec![
        "(A+B)",
        "(A-0.7*B)",
        "(A*B)",
        "(A/B)",
        "(A/(1+B^2))",
        "sqrt(A)",
        "sqrt(A^2+B^2)",
        "ln(A)",
        "ln(1+A^2)",
        "(A^1.5)",
        "(A^0.3)",
        "sin(A)",
        "exp(-A)",
    ];
    prop_oneof![name(), name(), number].prop_recursive(3, 8, 2, move |inner| {
        (select(forms.clone()), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('A', &a).replace('B', &b))
    })
}

/// The end of an accurate run, if it is tame, and its neighbours keep close to it.
fn tame_end(model: &Model, run: &Run) -> Option<Vec<f64>> {
    let end = |model: &Model| {
        let run = run.clone().with_method(Method::Dopri5).with_tolerance(1e-12);
        let options = crate::SolveOptions::default();
        let solution = solve(model, &run, &options).ok()?;
        let (time, state) = solution.trajectory.row(solution.trajectory.steps()).ok()?;
        let states = solution.trajectory.states().ok()?;
        let is_tame = solution.trajectory.steps() < 400 && states.iter().all(|x| x.abs() < 100.0);
        (time == 2.0 && is_tame).then_some(state)
    };
    let centre = end(model)?;
    for corner in 0..8 {
        let mut moved = model.clone();
        for (i, (name, x)) in
            ["x", "y", "z"].into_iter().zip(model.initial_state().ok()?).enumerate()
        {
            let start = x + if corner >> i & 1 == 0 { 1e-3 } else { -1e-3 };
            moved.set_start(name, &start.to_string()).ok()?;
        }
        if end(&moved)?.iter().zip(&centre).any(|(a, b)| (a - b).abs() > 0.1) {
            return None;
        }
    }
    Some(centre)
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn results_do_not_depend_on_units(
        problem in select(PROBLEMS.to_vec()),
        powers in prop::array::uniform5(-12.0..12.0f64),
    ) {
        let units = powers.map(|power| 10f64.powf(power));
        // Any unit but 1 costs each term a rounding.
        let [plain, scaled] = [[0.7; 5], units].map(|units| {
            let (model, run) = rescaled(problem, units);
            let result = enclosed(&model, &run);
            let widths = ranges(&result).into_iter().zip(units).map(|((_, width), unit)| width / unit);
            (result.status, widths.collect::<Vec<_>>())
        });
        prop_assert_eq!(plain.0, scaled.0);
        let is_alike = |(a, b): (&f64, &f64)| a.max(*b) < 5.0 * a.min(*b);
        prop_assert!(plain.0 != Status::Proved || plain.1.iter().zip(&scaled.1).all(is_alike), "{plain:?} {scaled:?}");
        if plain.0 == Status::Proved {
            let (model, run) = rescaled(problem, units);
            let run = Run { rtol: Some(1e-12), atol: Some(1e-300), ..run.with_method(Method::Taylor) };
            let (result, largest) = (checked(&model, &run, false).0, units[..problem.0.len()].iter().fold(0.0, |a, b| b.max(a)));
            prop_assert!(result.status == Status::Proved && result.distance.value() < 1e-7 * largest, "{result:?}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_global_rejects: 10_000, ..seeded(150) })]

    #[test]
    fn a_smooth_field_is_enclosed_narrowly(field in [term(), term(), term()], start in [2..20, 2..20, 2..20]) {
        let lines = ["x", "y", "z"].into_iter().zip(field).zip(start);
        let line = |((name, term), tenths)| format!("{name}'={term}-{name}/2\ninit {name}={tenths}.37/10\n");
        let (text, run) = (lines.map(line).collect::<String>(), Run::default().until(2.0));
        let model = parse(&text);
        let Some(end) = tame_end(&model, &run) else { return Err(TestCaseError::reject("wild")) };
        let result = enclosed(&model, &run);
        prop_assert!(result.status == Status::Proved && result.width.value() < 1e-11, "{text}{result:?}");
        prop_assert!(ranges(&result).iter().zip(end).all(|((middle, _), x)| (middle - x).abs() < 1e-8), "{text}");
    }
}

#[test]
fn an_error_that_turns_and_shears_grows_like_a_power_of_the_time() {
    let (model, _) = rescaled(PROBLEMS[1], [1.0; 5]);
    let [early, late] = [50.0, 400.0].map(|t| enclosed(&model, &Run::default().until(t)));
    assert!(late.status == Status::Proved && late.width.value() < 1e-8, "{late:?}");
    assert!(late.width.value() < 1e3 * early.width.value(), "{early:?} {late:?}");
}

#[test]
fn a_failure_names_its_cause() {
    let cases = [
        ("x'=cos(t)\ny'=abs(x-1)", "grazing the switch `abs(x - 1)` (line 2)"),
        ("x'=-sign(x)\ninit x=1", "sliding"),
        ("y'=v\nv'=-9.8\nglobal -1 y {v=-v/2}\ninit y=5", "pile up"),
        ("x'=1\nglobal 1 x-1 {x=0}", "the very last time"),
        ("y'=1\nx'=-sqrt(x)\ninit x=1", "`sqrt(x)` (line 2)"),
        ("x'=-1/x\ninit x=1", "/x` (line 1) may have a pole"),
        ("x'=-1\ny'=ln(x)\ninit x=1", "`ln(x)`"),
        ("x'=1/(1-t)", "may have a pole"),
        ("x'=x^2\ninit x=1", "blow up: x"),
        ("x'=1+x^2", "blow up: x"),
        ("x'=exp(x)", "blow up"),
        ("x'=50*x\ninit x=1", "x nears the largest double"),
        ("x'=y\ny'=-1e30*x\ninit x=1", "would not finish"),
        ("x(t+1)=3.9*x*(1-x)\ninit x=0.3\n@ total=200", "`--precision "),
    ];
    for (text, cause) in cases {
        let result = enclosed(&parse(text), &Run::default());
        let reason = result.reason.unwrap_or_default();
        assert!(result.status == Status::Undecided && reason.contains(cause), "{text}: {reason}");
        assert_eq!(
            reason.contains("--precision"),
            cause.contains("--precision"),
            "{text}: {reason}"
        );
    }
}

#[test]
fn awkward_fields_are_enclosed_and_shadowed_narrowly() {
    let cases = [
        // A saturated function, whose series looks as if it would converge for ever.
        ("x'=y-x/10\ny'=tanh(5*x)-y/2\ninit x=1,y=1", 2.0, 1e-13),
        ("x'=v\nv'=-x-tanh(1000*v)/10\ninit x=2", 10.0, 1e-12),
        // A variable that is 0 throughout; and one that starts flatter than any degree.
        ("x'=atan(x)-5*x\ny'=2.9\ninit y=1.16", 10.0, 1e-12),
        ("x'=t^30\ny'=x", 1.0, 1e-12),
        // A start so near to rest that time may stretch only later.
        ("x'=-1e13*x*y\ny'=1e13*x*y-2000*y\ninit x=1e-8,y=1e-17", 1e-3, 1e-19),
        // A size that falls by many powers of ten.
        ("x'=-4*x\ninit x=1.54", 50.0, 1e-14),
        // A field that loses six digits to rounding.
        ("x'=v\nv'=1e6-(1e6+sin(x))\ninit x=1", 10.0, 1e-7),
        // Rates that take their limit, far from it and across it.
        ("x'=-10\ny'=x/(1-exp(-x))-y\ninit x=20", 5.0, 1e-11),
    ];
    for (text, span, most) in cases {
        let (model, run) = (parse(text), Run::default().until(span));
        let result = enclosed(&model, &run);
        assert!(
            result.status == Status::Proved && result.width.value() < most,
            "{text}: {result:?}"
        );
        let run = Run { rtol: Some(1e-14), atol: Some(1e-100), ..run.with_method(Method::Taylor) };
        let result = checked(&model, &run, false).0;
        assert!(
            result.status == Status::Proved && result.distance.value() < most,
            "{text}: {result:?}"
        );
    }
}

#[test]
fn a_solution_is_followed_far_below_its_errors_and_past_underflow() {
    for text in ["a'=-a\ninit a=1", "a'=-a\nb'=a-b/2\ninit a=6e23"] {
        for (span, most) in [(600.0, 1e-100), (2000.0, 1e-20)] {
            let (model, run) = (parse(text), Run::default().until(span));
            let result = enclosed(&model, &run);
            assert!(
                result.status == Status::Proved && result.width.value() < most,
                "{text}: {}",
                result.width
            );
            let result = checked(&model, &run, false).0;
            assert!(result.status == Status::Proved, "{text}: {:?}", result.reason);
        }
    }
}

#[test]
fn a_shadow_that_fails_names_its_cause() {
    let cases = [
        // A rougher run has a shadow that clears the kink.
        ("x'=cos(t)\ny'=abs(x-1)", 1e-12, "the switch `abs(x - 1)`"),
        ("a'=a*(1-1e9*b)\nb'=b*(1e9*a-1)\ninit a=3e-9,b=1e-9", 1e-8, "`--atol`"),
    ];
    for (text, tolerance, cause) in cases {
        let run = Run::default().with_tolerance(tolerance);
        let reason = checked(&parse(text), &run, false).0.reason.unwrap_or_default();
        assert!(reason.contains(cause), "{text}: {reason}");
    }
}

#[test]
fn the_bits_that_are_advised_suffice() {
    for (text, span, most) in [
        ("x(t+1)=3.9*x*(1-x)\ninit x=0.3", 200.0, 250),
        ("r=(x^2+y^2)^1.5\nx'=u\ny'=v\nu'=-x/r\nv'=-y/r\ninit x=2,v=0.05", 30.0, 110),
    ] {
        let (model, run) = (parse(text), Run::default().until(span));
        let result = enclose(&model, &run, &Default::default()).unwrap();
        assert!(result.width.value() < 100.0, "{result:?}");
        let reason = result.reason.unwrap();
        let bits = reason.split("--precision ").nth(1).and_then(|rest| rest.split('`').next());
        let options = EncloseOptions {
            precision: bits.map(|bits| bits.parse().unwrap()),
            ..Default::default()
        };
        assert!(options.precision <= Some(most), "{reason}");
        assert_eq!(enclose(&model, &run, &options).unwrap().status, Status::Proved);
    }
}

#[test]
fn a_variable_that_changes_by_many_powers_of_ten_keeps_its_digits() {
    let fading = enclosed(&parse("x'=-4*x\ny'=ln(x^2)\ninit x=1"), &Run::default().until(40.0));
    let (middle, width) = ranges(&fading)[1];
    assert!((middle + 6400.0).abs() <= width && width < 1e-9, "{fading:?}");

    let model = parse("x'=z\ny'=y*x^3-5*y\nz'=exp(-x^0.3)-5*z\ninit x=1.93,y=0.48,z=1.15");
    for (middle, width) in ranges(&enclosed(&model, &Run::default().until(10.0))) {
        assert!(width < 1e-10 * middle, "{middle} {width}");
    }
}
