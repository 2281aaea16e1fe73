use super::estimate::Batches;
use super::random::Random;
use super::survey::Portrait;
use super::*;
use crate::{Method, Model, Run, SolveOptions, Trajectory, solve};
use rug::Rational;

fn parsed(text: &str) -> Model {
    Model::parse("test", text).unwrap()
}

fn one_run(model: &Model, run: Run) -> RunStatistics {
    stats(model, &[run], &StatsOptions::default()).unwrap().runs.remove(0)
}

fn assert_near(estimate: Estimate, truth: f64, within: f64) {
    assert!((estimate.value - truth).abs() <= within, "{estimate} is not {truth}");
}

#[test]
fn standard_errors_match_the_scatter_of_independent_runs() {
    let score = |seed: u64| {
        let (mut random, mut batches) = (Random::new(seed, 0), Batches::new(1));
        for k in 0..1000 {
            batches.add(f64::from(k) / 1e3, f64::from(k + 1) / 1e3, 1.0, &[random.uniform()]);
        }
        let mean = batches.estimate(<[f64]>::to_vec)[0];
        ((mean.value - 0.5) / mean.error).powi(2)
    };
    let variance = (0..400).map(score).sum::<f64>() / 400.0;
    assert!((0.8..1.35).contains(&variance), "{variance}");
}

#[test]
fn a_linear_flow_has_its_eigenvalues_long_after_it_underflows() {
    let model = parsed("x'=-x+5*y\ny'=-2*y+z\nz'=-7*z\ninit x=1,y=1,z=1");
    for method in [Method::Tsit5, Method::Taylor, Method::Radau] {
        let run = one_run(&model, Run::default().until(1000.0).with_method(method));
        run.lyapunov.iter().zip([-1.0, -2.0, -7.0]).for_each(|(&x, y)| assert_near(x, y, 1e-6));
        assert_eq!(run.dimension.unwrap().value, 0.0);
    }
    let at_zero = one_run(&parsed("x'=-x\ny'=-3*y"), Run::default().until(1e4));
    assert_near(at_zero.lyapunov[0], -1.0, 1e-6);
}

#[test]
fn a_fixed_step_has_the_exponent_of_its_own_map() {
    let (decay, h) = (parsed("x'=-x\ninit x=1"), 0.5);
    for (method, factor) in
        [(Method::Euler, 0.5), (Method::BackwardEuler, 1.0 / 1.5), (Method::Midpoint, 0.6)]
    {
        let run = one_run(&decay, Run::default().with_method(method).with_step(h).with_steps(5000));
        assert_near(run.lyapunov[0], f64::ln(factor) / h, 1e-12);
    }
    // Leapfrog's matrix for q″ = k·q has the trace 2 + k·h². Here all positions come first.
    let saddles = parsed("a'=u\nb'=v\nu'=a\nv'=4*b");
    let leapfrog = Run::default().with_method(Method::Leapfrog).with_step(h).with_steps(1000);
    let rate = |k: f64| (1.0 + k * h * h / 2.0).acosh() / h;
    let truths = [rate(4.0), rate(1.0), -rate(1.0), -rate(4.0)];
    one_run(&saddles, leapfrog)
        .lyapunov
        .iter()
        .zip(truths)
        .for_each(|(&x, y)| assert_near(x, y, 1e-12));
}

#[test]
fn the_gauss_map_has_gausss_measure() {
    let run = one_run(&Model::built_in("gauss").unwrap(), Run::default());
    let (ln_2, x) = (std::f64::consts::LN_2, &run.variables["x"]);
    assert_near(run.lyapunov[0], std::f64::consts::PI.powi(2) / (6.0 * ln_2), 0.008);
    assert_near(x.mean, 1.0 / ln_2 - 1.0, 4.0 * x.mean.error);
    let edge = |k: usize| 1.0 + k as f64 / x.histogram.len() as f64;
    for (k, share) in x.histogram.iter().enumerate() {
        assert!((share - (edge(k + 1) / edge(k)).log2()).abs() < 1e-3);
    }
    assert!((Portrait::MOST / 2..Portrait::MOST).contains(&run.portrait.points.len()));
}

#[test]
fn a_limit_cycle_has_dimension_one_and_is_sampled_evenly_in_time() {
    let circle = parsed("x'=x*(1-x^2-y^2)-y\ny'=y*(1-x^2-y^2)+x\ninit x=0.1");
    let run = one_run(&circle, Run::default().until(2000.0).with_method(Method::Taylor));
    assert_near(run.lyapunov[1], -2.0, 1e-5);
    assert_eq!(run.dimension.unwrap().value, 1.0);
    assert_near(run.variables["x"].deviation, 0.5f64.sqrt(), 1e-3);
}

#[test]
fn crushed_directions_and_collapsed_orbits_are_reported() {
    let short = || Run::default().with_steps(2000);
    let crushed = one_run(&parsed("x(t+1)=x/2\ny(t+1)=1"), short());
    assert_near(crushed.lyapunov[0], 0.5f64.ln(), 1e-12);
    assert!(crushed.lyapunov[1].value < -30.0);
    let shift = one_run(&Model::built_in("bernoulli").unwrap(), short());
    assert!(shift.notes[0].contains("exact cycle of period 1"));
}

#[test]
fn a_change_of_model_is_told_from_sampling() {
    let lorenz = Model::built_in("lorenz").unwrap();
    let long = Run::default().until(1000.0);
    let euler = long.clone().with_method(Method::Euler).with_step(0.01);
    let runs = [euler, long.clone().with_tolerance(1e-5), long.with_tolerance(1e-7)];
    let pairs = stats(&lorenz, &runs, &StatsOptions::default()).unwrap().comparisons;
    let [euler, loose] =
        [0, 1].map(|index| pairs.iter().find(|p| p.runs.contains(&index)).unwrap());
    assert!(!euler.measure.agrees && !euler.means["z"].agrees && !euler.agrees);
    assert!(loose.runs == [1, 2] && loose.agrees && loose.end_point > 0.1);
}

/// Leapfrog's H₂ for the oscillator is x²/12 − v²/24.
#[test]
fn the_drift_bound_is_just_above_the_exact_drift() {
    let (model, h) = (Model::built_in("oscillator").unwrap(), 0.3);
    let run = Run::default().with_method(Method::Leapfrog).with_steps(500);
    let rows = solve(&model, &run.clone().with_step(h), &SolveOptions::default()).unwrap();
    let states = rows.trajectory.states().unwrap();
    let result = scan(&model, &run, &[h], &ScanOptions::default()).unwrap();
    let exact = |x: f64| Rational::from_f64(x).unwrap();
    for (m, bound) in result.runs[0].energy_drift[..2].iter().enumerate() {
        let energy = |y: &[f64]| -> Rational {
            let (x, v) = (exact(y[0]).square(), exact(y[1]).square());
            (x.clone() + &v) / 2 + (x / 12 - v / 24) * exact(h).square() * m as u32
        };
        let drift = states.chunks(2).map(|y| (energy(y) - energy(&states)).abs()).max().unwrap();
        assert!(drift <= bound.value() && drift > 0.9999 * bound.value());
    }
    assert_eq!(result.runs[0].portrait.names, ["x", "v"]);
}

#[test]
fn a_drift_below_rounding_is_still_bounded_from_above() {
    let model = Model::built_in("oscillator").unwrap();
    let run = Run::default().with_method(Method::Midpoint).with_steps(300);
    let rows = solve(&model, &run.clone().with_step(0.1), &SolveOptions::default()).unwrap();
    let bound =
        scan(&model, &run, &[0.1], &ScanOptions::default()).unwrap().runs[0].energy_drift[0];
    for y in rows.trajectory.states().unwrap().chunks(2) {
        let twice: Rational = y.iter().map(|&x| Rational::from_f64(x).unwrap().square()).sum();
        assert!((twice - 1u32).abs() / 2u32 <= bound.value());
    }
    assert!(bound.value() < 1e-13);
}

#[test]
fn instability_alone_is_not_chaos() {
    let verdict = |text: &str, h: f64, t1: f64| {
        let run = Run::default().with_method(Method::Euler).until(t1);
        scan(&parsed(text), &run, &[h], &ScanOptions::default()).unwrap().runs[0].verdict
    };
    assert_eq!(verdict("x'=x\ninit x=1", 0.01, 50.0), Behaviour::Regular);
    assert_eq!(verdict("x'=x*(1-x)", 0.01, 50.0), Behaviour::Regular);
    assert_eq!(verdict("x'=v\nv'=-x\ninit x=1", 0.5, 200.0), Behaviour::BlowUp);
    // Euler's method is here the logistic map, with r = 1 + h.
    assert_eq!(verdict("x'=x*(1-x)\ninit x=0.999999", 2.9, 2000.0), Behaviour::SpuriousChaos);
    assert_eq!(verdict("x'=x*(1-x)\ninit x=0.3", 2.2, 2000.0), Behaviour::Regular);
}

/// Under x′ = 2x + ε the distance is ε·(exp(2t) − 1)/2.
#[test]
fn separation_times_follow_a_closed_form() {
    let disturbance = vec![("x".to_owned(), "k/2".to_owned())];
    let options = DisturbOptions { disturbance, trials: 2, ..Default::default() };
    let result = disturb(&parsed("par k=2\nx'=k*x"), &Run::default(), &options).unwrap();
    for point in &result.points {
        assert_near(point.time.unwrap(), (1.0 + 2.0 / point.eps).ln() / 2.0, 0.02);
    }
    assert_near(result.slope.unwrap(), 0.5, 0.005);
    assert_eq!((result.growth, result.chaotic), (Growth::Exponential, false));
}

#[test]
fn the_jumps_of_a_relaxation_oscillation_are_not_chaos() {
    let model = parsed("x'=v\nv'=100*(1-x^2)*v-x\ninit x=2");
    let options = DisturbOptions { eps: vec![1e-2, 1e-3, 1e-4], trials: 4, ..Default::default() };
    let result = disturb(&model, &Run::default().until(400.0), &options).unwrap();
    assert_eq!((result.growth, result.chaotic), (Growth::Intermittent, false));
}

/// The rows come from a model with two more terms, and lie far apart.
#[test]
fn the_fit_finds_a_planted_residual() {
    let rows = |t: f64| (t, [(-0.9999 * t).exp() + 2e-4 * (0.9999 * t.cos() + t.sin()) / 1.9998]);
    let rows = Trajectory::from_rows((0..60).map(|k| rows(0.7 * f64::from(k)))).unwrap();
    let expressions = vec![("x".to_owned(), "cos(t)".to_owned())];
    let options = FitOptions { terms: vec![Term::Y, Term::F], expressions, ..Default::default() };
    let fit = fit_residual(&parsed("x'=-x"), &rows, &options).unwrap();
    assert_near(fit.terms[0].coefficient.unwrap(), 1e-4, 1e-7);
    assert_eq!(fit.terms[1].coefficient, None);
    assert_near(fit.terms[2].coefficient.unwrap(), 2e-4, 1e-7);
    assert_near(fit.explained, 1.0, 1e-6);
}

/// The midpoint rule's first term is h²·(J·J·f/12 − f″(f, f)/24).
#[test]
fn the_fit_finds_the_terms_of_the_midpoint_rule_under_forcing() {
    let (model, h) = (Model::built_in("forced-pendulum").unwrap(), 0.01);
    let run = Run::default().until(30.0).with_method(Method::Midpoint).with_step(h);
    let options = FitOptions { terms: vec![Term::JJf, Term::Hff], ..Default::default() };
    let fit = fit_residual(&model, &run, &options).unwrap();
    assert_near(fit.terms[0].coefficient.unwrap(), h * h / 12.0, 1e-8);
    assert_near(fit.terms[1].coefficient.unwrap(), -h * h / 24.0, 1e-8);
}
