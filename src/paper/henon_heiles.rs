//! The paper's experiments on the Hénon–Heiles system.

use super::Agreement::{Agrees, Proved};
use super::{Notebook, is_near};
use crate::{Behaviour, Method, Model, Report, Result, Run, modified, scan, solve};

/// The paper's H₂ and H₄.
const ENERGIES: [(usize, &str); 2] = [
    (
        2,
        "-p1^2*q2/12 - p1^2/24 - q1*p2*p1/6 + p2^2*q2/12 - p2^2/24 + q1^4/12 + q1^2*q2^2/6 + q2^4/12 \
         + q1^2*q2/2 - q2^3/6 + q1^2/12 + q2^2/12",
    ),
    (
        4,
        "q1^4*q2/10 + q1^2*q2^3/15 - q2^5/30 - p1^2*q1^2/24 + p1^2*q2^2/120 - p1*q2*q1*p2/10 \
         + p2^2*q1^2/120 - p2^2*q2^2/24 + q1^4/12 + q1^2*q2^2/6 + q2^4/12 - p1^2*q2/24 - q1*p2*p1/12 \
         + p2^2*q2/24 + q1^2*q2/5 - q2^3/15 - p1^2/240 - p2^2/240 + q1^2/60 + q2^2/60",
    ),
];

/// The paper's modified equations: a variable, a power of h, and its coefficient.
const TERMS: [(&str, usize, &str); 8] = [
    ("p1", 2, "(p1*p2 - 2*q1^3 - 2*q1*q2^2 - 6*q1*q2 - q1)/6"),
    (
        "p1",
        4,
        "(-2*q1 + 5*p1*p2 - 24*q1*q2 - 20*q1*q2^2 - 24*q2*q1^3 - 8*q1*q2^3 + 5*q1*p1^2 - q1*p2^2 \
               - 20*q1^3 + 6*q2*p1*p2)/60",
    ),
    ("p2", 2, "(p1^2 - p2^2 - 6*q1^2 + 6*q2^2 - 2*q2 - 4*q1^2*q2 - 4*q2^3)/12"),
    (
        "p2",
        4,
        "-(2*q2*p1^2 - 10*q2*p2^2 + 24*q1^2*q2^2 + 40*q2^3 + 12*q1^4 - 20*q2^4 + 40*q1^2*q2 \
               - 12*q1*p1*p2 + 24*q1^2 - 24*q2^2 - 5*p1^2 + 5*p2^2 + 4*q2)/120",
    ),
    ("q1", 2, "-(2*q1*p2 + 2*p1*q2 + p1)/12"),
    ("q1", 4, "-(12*q2*q1*p2 - 2*p1*q2^2 + 10*p1*q2 + 10*q1^2*p1 + 10*q1*p2 + p1)/120"),
    ("q2", 2, "-(2*q1*p1 - 2*q2*p2 + p2)/12"),
    ("q2", 4, "-(-2*q1^2*p2 + 12*q1*p1*q2 + 10*q1*p1 + 10*q2^2*p2 - 10*q2*p2 + p2)/120"),
];

const START: &str = "par q1=0.12, p1=0.12, q2=0.12, p2=0.12";

/// Whether two polynomials are equal. The term in h of Euler's modified equation for e′ = d·e is
/// −d²·e/2, multiplied out exactly; it is 0 only if d is.
fn is_equal(ours: &str, theirs: &str) -> Result<bool> {
    let model = Model::parse("difference", &format!("{START}\ne' = e*(({ours}) - ({theirs}))"))?;
    Ok(modified(&model, Method::Euler, 1, &Default::default())?.field["e"][1] == "0")
}

fn at_start(expression: &str) -> Result<f64> {
    let model = Model::parse("energy", &format!("{START}\ne(t+1) = {expression}"))?;
    Ok(solve(&model, &Run::default().with_steps(1), &Default::default())?.trajectory.row(1)?.1[0])
}

pub(super) fn all(notebook: &mut Notebook) -> Result<()> {
    let model = Model::built_in("henon-heiles")?;
    long_run(notebook, &model)?;
    modified_equations(notebook, &model)?;
    large_steps(notebook, &model)
}

fn leapfrog() -> Run {
    Run::default().with_method(Method::Leapfrog)
}

fn long_run(notebook: &mut Notebook, model: &Model) -> Result<()> {
    let long = scan(model, &leapfrog().with_tolerance(1e-5), &[0.25], &Default::default())?;
    if let Some((own, other)) = long.runs[0].energy_drift.first().zip(long.accurate.energy_drift) {
        let ours = format!(
            "leapfrog at h = 0.25 drifts by at most {own}; tsit5 at 1e-5, by at most {other}"
        );
        notebook.record(
            ["Up to t = 100,000 a symplectic method keeps the energy better", "better"],
            ours,
            (Agrees, own.value() < other.value()),
            "",
        );
    }
    Ok(())
}

fn modified_equations(notebook: &mut Notebook, model: &Model) -> Result<()> {
    let equation = modified(model, Method::Leapfrog, 4, &Default::default())?;
    let energies = equation.hamiltonian.unwrap_or_default();
    let equal = TERMS
        .iter()
        .map(|(name, power, term)| is_equal(&equation.field[*name][*power], term))
        .collect::<Result<Vec<bool>>>()?;
    let count = equal.iter().filter(|&&equal| equal).count();
    notebook.record(
        ["Leapfrog's modified equations, through h⁴", "8 terms K"],
        format!("{count} of them are equal to ours, exactly"),
        (Proved, count == TERMS.len()),
        "",
    );
    for (power, printed) in ENERGIES {
        let is_equal = is_equal(&energies[power], printed)?;
        let ours = if is_equal { "equal, exactly".to_owned() } else { energies[power].clone() };
        notebook.record(
            [&format!("The term H{power} of the modified Hamiltonian"), "a polynomial"],
            ours,
            (Proved, is_equal),
            "",
        );
    }
    let (plain, h) = (at_start(&energies[0])?, "(79/64)");
    let near =
        at_start(&format!("{} + {h}^2*({}) + {h}^4*({})", energies[0], energies[2], energies[4]))?;
    let remark = format!(
        "The paper's figure is close to the modified energy, which is {near:.4} at h = 79/64."
    );
    notebook.record(
        ["The initial energy", "about 0.034"],
        format!("{plain:.6}"),
        (Proved, is_near(plain, 0.034, 1.05)),
        &remark,
    );
    Ok(())
}

fn large_steps(notebook: &mut Notebook, model: &Model) -> Result<()> {
    let result = scan(
        model,
        &leapfrog().with_steps(16_000),
        &[1.175, 1.18, 79.0 / 64.0, 81.0 / 64.0],
        &Default::default(),
    )?;
    let expected =
        [Behaviour::Regular, Behaviour::Regular, Behaviour::SpuriousChaos, Behaviour::Regular];
    for (run, expected) in result.runs.iter().zip(expected) {
        notebook.record(
            [&format!("16,000 steps of h = {}", run.step), expected.name()],
            run.verdict.to_string(),
            (Agrees, run.verdict == expected),
            &run.evidence,
        );
    }
    let drifts = |k: usize| {
        result.runs[k].energy_drift.iter().map(|drift| drift.value()).collect::<Vec<_>>()
    };
    let written = |k: usize| {
        format!(
            "at most {}",
            result.runs[k]
                .energy_drift
                .iter()
                .map(|drift| drift.to_string())
                .collect::<Vec<_>>()
                .join(", ")
        )
    };
    let falls = drifts(0).is_sorted_by(|a, b| a > b);
    notebook.record(
        [
            "At h = 1.175 each further term makes the energy more nearly constant",
            "smaller each time",
        ],
        written(0),
        (Agrees, falls),
        "",
    );
    let remark = "Our drifts are the largest over all computed points. They are above the paper's, but in the same order.";
    notebook.record(
        ["The drift of H0 at h = 1.175", "at most 0.006"],
        format!("{:.4}", drifts(0)[0]),
        (Proved, drifts(0)[0] <= 0.006),
        remark,
    );
    let holds = drifts(3)
        .iter()
        .zip([0.009, 0.003, 0.001])
        .all(|(&ours, theirs)| is_near(ours, theirs, 1.2));
    notebook.record(
        ["The three drifts at h = 81/64", "0.009, 0.003, 0.001"],
        written(3),
        (Proved, holds),
        remark,
    );
    notebook.record(
        ["At h = 79/64 the energy varies by about twice its size", "about 0.068"],
        written(2),
        (Agrees, is_near(drifts(2)[0], 0.068, 1.5)),
        "This orbit is chaotic, so the figure depends on the rounding.",
    );
    let report = Report::from(&result);
    notebook.show(report.clone(), 2..6);
    notebook.show(report, 0..2);
    Ok(())
}
