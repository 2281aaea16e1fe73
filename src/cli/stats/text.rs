//! The text of `orbitcert stats`.

use crate::cli::console::{figure, notes, rounded};
use orbitcert::{
    Comparison, Difference, Disturbance, Estimate, Model, ResidualFit, RunStatistics, Statistics,
};

const CAVEAT: &str = "estimates ± one standard error; nothing here is proved";
/// The most variables that the text lists.
const SHOWN: usize = 12;

/// Aligned columns, between blank lines.
pub fn table(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:<width$} "));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    format!("\n{}\n", rows.iter().map(line).collect::<String>())
}

pub fn shown(estimate: Option<Estimate>) -> String {
    estimate.map_or("-".to_owned(), |estimate| estimate.to_string())
}

fn label(run: &RunStatistics) -> String {
    match (run.tol, run.step) {
        (Some(tol), _) => format!("tol {tol:e}"),
        (_, Some(step)) => format!("step {}", figure(step)),
        _ => "iteration".to_owned(),
    }
}

pub fn statistics(model: &Model, result: &Statistics) -> String {
    let runs = &result.runs;
    let mut rows: Vec<Vec<String>> = Vec::new();
    let mut row = |title: &str, cell: &dyn Fn(&RunStatistics) -> String| {
        rows.push([title.to_owned()].into_iter().chain(runs.iter().map(cell)).collect());
    };
    row("", &label);
    row("steps", &|run| run.steps.to_string());
    row("last time", &|run| rounded(run.time));
    row("transient", &|run| rounded(run.transient));
    for k in 0..runs.iter().map(|run| run.lyapunov.len()).max().unwrap_or(0) {
        row(&format!("exponent {}", k + 1), &|run| shown(run.lyapunov.get(k).copied()));
    }
    row("dimension", &|run| shown(run.dimension));
    for name in model.variables().iter().take(SHOWN) {
        row(&format!("mean of {name}"), &|run| shown(run.variables.get(name).map(|v| v.mean)));
        row("  deviation", &|run| shown(run.variables.get(name).map(|v| v.deviation)));
    }
    let mut text = format!("{}: {CAVEAT}\n{}", model.name(), table(&rows));
    if model.variables().len() > SHOWN {
        text += "`--json` lists all variables\n";
    }
    text.extend(result.comparisons.iter().map(|pair| comparison(runs, pair)));
    for run in runs {
        text.extend(run.halted.iter().map(|reason| format!("{} stopped: {reason}\n", label(run))));
        text.extend(run.notes.iter().map(|note| format!("note: {}: {note}\n", label(run))));
    }
    text + &notes(&result.notes)
}

fn comparison(runs: &[RunStatistics], pair: &Comparison) -> String {
    let [a, b] = pair.runs.map(|index| label(&runs[index]));
    let verdict = if pair.agrees { "agree within" } else { "differ by more than" };
    let mut rows = vec![["", "distance", "sampling error"].map(String::from).to_vec()];
    let mut row = |title: String, difference: &Difference| {
        let [distance, error] =
            [difference.distance, difference.sampling_error].map(|x| format!("{x:.1e}"));
        let mark = if difference.agrees { "" } else { "differs" };
        rows.push(vec![title, distance, error, mark.to_owned()]);
    };
    pair.lyapunov.iter().zip(1..).for_each(|(own, k)| row(format!("exponent {k}"), own));
    pair.dimension.iter().for_each(|own| row("dimension".to_owned(), own));
    pair.means.iter().take(SHOWN).for_each(|(name, own)| row(format!("mean of {name}"), own));
    row("measure".to_owned(), &pair.measure);
    format!(
        "{a} and {b} end {:.2e} apart; their statistics {verdict} their sampling error\n{}",
        pair.end_point,
        table(&rows)
    )
}

pub fn disturbance(model: &str, result: &Disturbance) -> String {
    let Disturbance { growth, trials, .. } = result;
    let verdict = if result.chaotic { "chaotic" } else { "not chaotic" };
    let mut text =
        format!("{model} is {verdict}: the distance of disturbed solutions is {growth} in t\n");
    text += &format!("  {CAVEAT}\n");
    let title = format!("time to be {} apart", rounded(result.separation));
    let within = format!("trials that got there within {}", rounded(result.span));
    let mut rows = vec![vec!["eps".to_owned(), title, within]];
    rows.extend(result.points.iter().map(|point| {
        vec![
            format!("{:e}", point.eps),
            shown(point.time),
            format!("{} of {trials}", point.separated),
        ]
    }));
    text += &table(&rows);
    text += &match result.slope.zip(result.intercept) {
        Some((slope, intercept)) => format!(
            "time = ({slope})·ln(1/eps) + ({intercept}), as for a largest exponent near {:.3}\n",
            slope.value.recip()
        ),
        None => format!("the distance grows like t^p, with p = {}\n", shown(result.power)),
    };
    text += &format!("the undisturbed orbit's largest exponent: {}\n", shown(result.lyapunov));
    text + &notes(&result.notes)
}

pub fn fit(model: &str, result: &ResidualFit) -> String {
    let ResidualFit { steps, step, residual, explained, .. } = result;
    let mut text =
        format!("{model}: the terms explain {explained} of the residual's mean square\n");
    text += &format!("  {CAVEAT}\n");
    text += &format!(
        "  {steps} steps of mean length h = {}; rms residual {residual}\n",
        rounded(*step)
    );
    let mut rows =
        vec![["term", "coefficient", "over h", "explains alone"].map(String::from).to_vec()];
    rows.extend(result.terms.iter().map(|term| {
        let (coefficient, per_step) = match term.coefficient {
            Some(own) => (own.to_string(), format!("{:.4e}", own.value / step)),
            None => ("(zero, or depends on those above)".to_owned(), String::new()),
        };
        vec![term.term.clone(), coefficient, per_step, term.explains.to_string()]
    }));
    text += &table(&rows);
    text.extend(result.halted.iter().map(|reason| format!("the run stopped: {reason}\n")));
    text + &notes(&result.notes)
}
