//! The paper's experiments on the Lorenz system, and on a resonant oscillator.

use super::Agreement::{Agrees, Proved};
use super::{Notebook, is_near};
use crate::{
    Behaviour, CertifyOptions, ChaosOptions, DisturbOptions, EncloseOptions, Estimate, Growth,
    Interpolant, Method, Model, ModifiedOptions, Report, Result, Run, ShadowOptions, SolveOptions,
    Status, certify, disturb, enclose, fit_residual, modified, parse_number, scan, shadow, solve,
    stats,
};

fn at(tolerance: f64) -> Run {
    Run::default().with_tolerance(tolerance)
}

pub(super) fn shown(estimate: Option<Estimate>) -> String {
    estimate.map_or("none".to_owned(), |estimate| estimate.to_string())
}

fn value(estimate: Option<Estimate>) -> f64 {
    estimate.map_or(f64::NAN, |estimate| estimate.value)
}

pub(super) fn chaos(notebook: &mut Notebook) -> Result<()> {
    let model = Model::built_in("lorenz")?;
    let separation = disturb(&model, &Run::default(), &DisturbOptions::default())?;
    let holds = separation.chaotic && is_near(value(separation.slope), 1.0 / 0.905, 1.15);
    notebook.record(
        ["Disturbed solutions separate after a time proportional to ln(1/ε)", "slope 1/λ = 1.105"],
        format!("slope {}", shown(separation.slope)),
        (Agrees, holds),
        "",
    );

    let options =
        ChaosOptions { certificate: notebook.certificate("lorenz-chaos"), ..Default::default() };
    let entropy = crate::chaos(&model, &Run::default(), &options)?.entropy;
    notebook.record(
        ["The Lorenz system is chaotic", "chaotic"],
        entropy.map_or("undecided".to_owned(), |entropy| {
            format!("a horseshoe, with an entropy of at least {entropy}")
        }),
        (Proved, entropy.is_some()),
        "It is not proved that the horseshoe attracts.",
    );

    let long = stats(
        &model,
        &[1e-8, 1e-9].map(|tolerance| at(tolerance).until(3000.0)),
        &Default::default(),
    )?;
    let exponent = long.runs[0].lyapunov.first().copied();
    notebook.record(
        ["The largest Lyapunov exponent", "about 0.905"],
        shown(exponent),
        (Agrees, is_near(value(exponent), 0.905, 1.02)),
        "",
    );
    let dimensions =
        long.runs.iter().map(|run| shown(run.dimension)).collect::<Vec<_>>().join(" and ");
    let measure = long.comparisons.iter().map(|c| {
        format!(
            "; measures {:.3} apart, with a sampling error of {:.3}",
            c.measure.distance, c.measure.sampling_error
        )
    });
    let holds = long.comparisons.iter().all(|comparison| comparison.agrees);
    notebook.record(
        ["The dimension and the measure do not depend on the tolerance", "robust"],
        format!("dimensions {dimensions}") + &measure.collect::<String>(),
        (Agrees, holds),
        "",
    );
    final_states(notebook, &model)?;
    notebook.show(Report::from(&separation), 0..1);
    notebook.show(Report::from(&long), 4..5);
    Ok(())
}

/// Holds the paper's two states at t = 50 against the true one.
fn final_states(notebook: &mut Notebook, model: &Model) -> Result<()> {
    let truth = enclose(
        model,
        &Run::default(),
        &EncloseOptions {
            precision: Some(128),
            certificate: notebook.certificate("lorenz-true-solution"),
            ..Default::default()
        },
    )?;
    let true_state: Vec<f64> =
        truth.state.iter().map(|(_, range)| parse_number(&range.lower)).collect::<Result<_>>()?;
    let written = |state: &[f64]| format!("({:.4}, {:.4}, {:.4})", state[0], state[1], state[2]);
    let gap =
        |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    let mut ends = Vec::new();
    for (tolerance, printed) in
        [(1e-8, [2.0436, 3.7394, 9.9533]), (1e-9, [-3.4139, -5.3776, 17.8222])]
    {
        let solution = solve(model, &at(tolerance), &SolveOptions::default())?;
        let end = solution.trajectory.row(solution.trajectory.steps())?.1;
        let remark = format!(
            "No such run is near the true state, as the paper itself expects. Ours ends at {}.",
            written(&end)
        );
        let ours = format!(
            "the true state is {}, proved to a width of {}",
            written(&true_state),
            truth.width
        );
        notebook.record(
            [
                &format!("The state at t = 50, computed at tolerance {tolerance:e}"),
                &written(&printed),
            ],
            ours,
            (Proved, gap(&printed, &true_state) < 1e-3),
            &remark,
        );
        let title = format!("The run at {tolerance:e} in phase space");
        notebook.show(Report::from(&solution).retitled(1, &title), 1..2);
        ends.push(end);
    }
    let apart = gap(&ends[0], &ends[1]);
    notebook.record(
        ["Those two runs look alike, yet share no digit at t = 50", "no digit agrees"],
        format!("they end {apart:.1} apart"),
        (Agrees, apart > 1.0),
        "The first two figures below are the two runs.",
    );
    Ok(())
}

pub(super) fn residuals(notebook: &mut Notebook) -> Result<()> {
    let model = Model::built_in("lorenz")?;
    let least = native_residuals(notebook, &model)?;
    smaller_residuals(notebook, &model, least)?;
    suppressed_chaos(notebook, &model)
}

/// Returns a lower bound on the residual at 1e-8.
fn native_residuals(notebook: &mut Notebook, model: &Model) -> Result<f64> {
    let mut uppers = Vec::new();
    for (tolerance, early, sampled) in
        [(1e-8, 1.5e-4, 1.57e-4), (1e-9, 2.2e-5, 2.36e-5), (1e-10, 3.5e-6, 3.67e-6)]
    {
        let mut options = CertifyOptions { interpolant: Interpolant::Native, ..Default::default() };
        let start = certify(model, &at(tolerance).with_steps(255), &options)?;
        let largest = start
            .components
            .iter()
            .map(|(_, bounds)| bounds.upper)
            .reduce(|a, b| if b > a { b } else { a })
            .unwrap_or(start.residual.upper);
        let claim =
            format!("The residual's largest component on the first 255 steps, at {tolerance:e}");
        notebook.record(
            [&claim, &format!("about {early:e}")],
            format!("at most {largest}"),
            (Proved, is_near(largest.value(), early, 1.5)),
            "",
        );
        options.certificate = notebook.certificate(&format!("lorenz-residual-{tolerance:e}"));
        let whole = certify(model, &at(tolerance), &options)?;
        let ours = format!("between {} and {}", whole.residual.lower, whole.residual.upper);
        notebook.record(
            [
                &format!("Its largest norm up to t = 50, at {tolerance:e}"),
                &format!("{sampled:e}, sampled"),
            ],
            ours,
            (Proved, is_near(whole.residual.upper.value(), sampled, 1.5)),
            "",
        );
        uppers.push((whole.residual.lower.value(), whole.residual.upper.value()));
        if tolerance == 1e-10 {
            notebook.show(
                Report::from(&start).retitled(0, "The residual on the first 255 steps"),
                0..1,
            );
            notebook.show(Report::from(&whole).retitled(0, "The residual up to t = 50"), 0..1);
        }
    }
    let holds = uppers.windows(2).all(|pair| pair[0].0 > pair[1].1 && pair[0].1 < 10.0 * pair[1].0);
    let ours = format!(
        "it falls by factors of {:.1} and {:.1}",
        uppers[0].1 / uppers[1].1,
        uppers[1].1 / uppers[2].1
    );
    notebook.record(
        ["A tenth of the tolerance gives a smaller residual, but not a tenth", "not proportional"],
        ours,
        (Proved, holds),
        "",
    );
    Ok(uppers[0].0)
}

/// Two ways to do better than the `native` residual at 1e-8.
fn smaller_residuals(notebook: &mut Notebook, model: &Model, native: f64) -> Result<()> {
    let best = certify(
        model,
        &at(1e-8),
        &CertifyOptions {
            certificate: notebook.certificate("lorenz-residual-best"),
            ..Default::default()
        },
    )?
    .residual
    .upper;
    notebook.record(
        ["A better interpolant has a smaller residual", "no figure"],
        format!("at most {best}, for the run at 1e-8"),
        (Proved, best.value() < native),
        "",
    );
    let options = SolveOptions {
        max_residual: Some(1e-8),
        output: notebook.certificate("lorenz-defect-control"),
        ..Default::default()
    };
    if let Some(proof) = solve(model, &Run::default(), &options)?.certification {
        let holds = proof.status == Status::Proved && proof.residual.lower.value() > 1e-9;
        notebook.record(
            ["Under defect control the residual is the tolerance", "almost always"],
            format!("at most {}, for 1e-8", proof.residual.upper),
            (Proved, holds),
            "",
        );
    }
    Ok(())
}

fn suppressed_chaos(notebook: &mut Notebook, model: &Model) -> Result<()> {
    let implicit = scan(
        model,
        &Run::default().with_method(Method::BackwardEuler).until(200.0),
        &[0.01],
        &Default::default(),
    )?;
    let verdict = implicit.runs[0].verdict;
    notebook.record(
        ["An implicit method can suppress chaos", "it can"],
        format!("backward Euler at h = 0.01: {verdict}"),
        (Agrees, verdict == Behaviour::SuppressedChaos),
        "",
    );
    Ok(())
}

pub(super) fn correlations(notebook: &mut Notebook) -> Result<()> {
    let options = DisturbOptions {
        disturbance: vec![("v".to_owned(), "cos(t)".to_owned())],
        ..Default::default()
    };
    let resonant = disturb(&Model::built_in("oscillator")?, &Run::default(), &options)?;
    notebook.record(
        ["A resonant disturbance of the oscillator grows linearly", "power 1"],
        format!("power {}", shown(resonant.power)),
        (Agrees, resonant.growth == Growth::Linear),
        "",
    );

    let model = Model::built_in("lorenz")?;
    let euler = |h: f64| Run::default().with_method(Method::Euler).with_step(h).until(5.0);
    let first = &modified(
        &Model::parse("growth", "par J=1\ny' = J*y")?,
        Method::Euler,
        1,
        &Default::default(),
    )?
    .field["y"][1];
    let fit = fit_residual(&model, &euler(1e-3), &Default::default())?;
    let coefficient = value(fit.terms[0].coefficient) / 1e-3;
    let remark = "The paper misprints the term: it is −(h/2)·J·F.";
    let ours = format!(
        "h·({first}) for F = J·y, exactly; a fit to a Lorenz run gives {coefficient:.4}·h·J·F"
    );
    notebook.record(
        ["The first term of Euler's modified equation", "+h·J·F"],
        ours,
        (Proved, first == "J^2*y"),
        remark,
    );
    let mut bounds = Vec::new();
    for h in [1e-3, 5e-4] {
        let equation = modified(
            &model,
            Method::Euler,
            1,
            &ModifiedOptions { step: Some(h.to_string()), ..Default::default() },
        )?;
        let run = solve(&model, &euler(h), &SolveOptions::default())?.trajectory;
        let options = CertifyOptions {
            certificate: notebook.certificate(&format!("euler-modified-{h}")),
            ..Default::default()
        };
        bounds.push(certify(&equation.model, &run, &options)?.residual.upper);
    }
    let ours = format!("at most {} at h = 0.001, and {} at h = 0.0005", bounds[0], bounds[1]);
    notebook.record(
        ["The residual in that equation", "O(h²)"],
        ours,
        (Proved, is_near(bounds[0].value(), 4.0 * bounds[1].value(), 1.1)),
        "This is with the term corrected.",
    );
    Ok(())
}

pub(super) fn shadowing(notebook: &mut Notebook) -> Result<()> {
    let options =
        ShadowOptions { certificate: notebook.certificate("lorenz-shadow"), ..Default::default() };
    let result = shadow(&Model::built_in("lorenz")?, &at(1e-8), &options)?;
    let ours = format!(
        "the Lorenz run at 1e-8 is within {} of a true orbit, with time shifted by at most {}",
        result.distance, result.time_shift
    );
    notebook.record(
        ["A locally accurate run is shadowed for a long time", "generically"],
        ours,
        (Proved, result.status == Status::Proved),
        "",
    );
    notebook.show(Report::from(&result), 0..1);
    Ok(())
}
