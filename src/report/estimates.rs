//! The reports of `stats` and `scan`.

use super::axis::Axis;
use super::density::density;
use super::plot::{Ink, Plot, Shape};
use super::{Basis, Cell, Report, rounded};
use crate::stats::Portrait;
use crate::{Behaviour, Disturbance, Estimate, ResidualFit, RunStatistics, Scan, Statistics};

/// The most portraits on a page, and the most variables whose measures are drawn.
const MOST_PORTRAITS: usize = 8;
const MOST_MEASURES: usize = 4;

fn estimate(estimate: Option<Estimate>) -> Cell {
    estimate.map_or(Cell::plain("none"), |estimate| Cell::new(estimate, Basis::Estimate))
}

fn portrait(title: &str, portrait: &Portrait) -> Plot {
    let [x, y] = portrait.names.each_ref().map(|name| Axis::linear(name));
    Plot::new(title, x, y).with("", Ink::Data(0), Shape::Cloud, portrait.points.iter().copied())
}

fn label(run: &RunStatistics) -> String {
    match (run.step, run.tol) {
        (Some(step), _) => format!("step {}", rounded(step)),
        (None, Some(tol)) => format!("tolerance {tol:e}"),
        (None, None) => "the orbit".to_owned(),
    }
}

impl From<&Statistics> for Report {
    fn from(result: &Statistics) -> Report {
        let runs = &result.runs;
        let exponent = runs
            .iter()
            .find_map(|run| run.lyapunov.first())
            .map_or("no run reached its end".to_owned(), |largest| {
                format!("the largest Lyapunov exponent is {largest}")
            });
        let agreement = match (
            result.comparisons.is_empty(),
            result.comparisons.iter().all(|comparison| comparison.agrees),
        ) {
            (true, _) => "",
            (false, true) => ", and the runs agree within their sampling errors",
            (false, false) => ", but the runs differ by more than their sampling errors",
        };
        let names = runs
            .iter()
            .map(|run| &run.variables)
            .max_by_key(|variables| variables.len())
            .into_iter()
            .flat_map(|variables| variables.keys());
        let measures = names.take(MOST_MEASURES).map(|name| {
            let marginals = runs
                .iter()
                .take(MOST_PORTRAITS)
                .enumerate()
                .filter_map(|(k, run)| Some((k, run, run.variables.get(name)?)));
            let plot = Plot::new(
                &format!("The measure of {name}"),
                Axis::linear(name),
                Axis::linear("density"),
            );
            marginals.fold(plot, |plot, (k, run, marginal)| {
                plot.with(
                    &label(run),
                    Ink::Estimate(k),
                    Shape::Line,
                    density(&marginal.histogram, marginal.range),
                )
            })
        });
        let portraits = runs
            .iter()
            .take(MOST_PORTRAITS)
            .map(|run| portrait(&format!("Phase portrait: {}", label(run)), &run.portrait));
        let rows = runs.iter().map(|run| {
            let exponents = run.halted.clone().unwrap_or(
                run.lyapunov.iter().map(Estimate::to_string).collect::<Vec<_>>().join(", "),
            );
            vec![
                Cell::plain(label(run)),
                Cell::plain(run.steps),
                Cell::new(exponents, Basis::Estimate),
                estimate(run.dimension),
            ]
        });
        let comparisons = result.comparisons.iter().map(|c| {
            let measure = Cell::new(
                format!(
                    "{:.4}, against a sampling error of {:.4}",
                    c.measure.distance, c.measure.sampling_error
                ),
                Basis::Estimate,
            );
            vec![
                Cell::plain(c.runs.map(|k| label(&runs[k])).join(" and ")),
                Cell::plain(rounded(c.end_point)),
                measure,
                Cell::new(if c.agrees { "yes" } else { "no" }, Basis::Estimate),
            ]
        });
        let notes: Vec<String> =
            runs.iter().flat_map(|run| &run.notes).chain(&result.notes).cloned().collect();
        Report::new("Statistics", &format!("estimate: {exponent}{agreement}"), Basis::Estimate)
            .plots(portraits.chain(measures))
            .table("The runs", &["run", "steps", "Lyapunov exponents", "dimension"], rows)
            .table("Their distances", &["runs", "end points", "measures", "all agree"], comparisons)
            .notes(&notes)
    }
}

impl From<&Scan> for Report {
    fn from(result: &Scan) -> Report {
        let runs = &result.runs;
        let counts = Behaviour::ALL
            .iter()
            .map(|&verdict| (verdict, runs.iter().filter(|run| run.verdict == verdict).count()));
        let counts: Vec<String> = counts
            .filter(|&(_, count)| count > 0)
            .map(|(verdict, count)| format!("{count} {verdict}"))
            .collect();
        let verdict = format!("estimate: the runs of {} are {}", result.method, counts.join(", "));
        let names: Vec<String> = (0..runs.first().map_or(0, |run| run.energy_drift.len()))
            .map(|m| if m == 0 { "H0".to_owned() } else { format!("+ h^{0}·H{0}", 2 * m) })
            .collect();
        let drifts = names.iter().enumerate().fold(
            Plot::new(
                "The drift of the energy: proved bounds",
                Axis::linear("step h"),
                Axis::log("drift"),
            ),
            |plot, (m, name)| {
                let points = runs
                    .iter()
                    .filter(|run| run.verdict != Behaviour::BlowUp)
                    .filter_map(|run| Some([run.step, run.energy_drift.get(m)?.value()]));
                plot.with(name, Ink::Proved(m), Shape::Dots, points)
            },
        );
        let exponents = Plot::new(
            "The largest Lyapunov exponent",
            Axis::linear("step h"),
            Axis::linear("exponent"),
        )
        .with(
            "estimate",
            Ink::Estimate(0),
            Shape::Dots,
            runs.iter().filter_map(|run| Some([run.step, run.lyapunov?.value])),
        )
        .with_level("accurate run", result.accurate.lyapunov.map(|exponent| exponent.value))
        .marking(
            "blow-up",
            runs.iter().filter(|run| run.verdict == Behaviour::BlowUp).map(|run| run.step),
        );
        let shown = runs.iter().step_by(runs.len().div_ceil(MOST_PORTRAITS - 1).max(1));
        let portraits =
            shown.map(|run| portrait(&format!("h = {}: {}", run.step, run.verdict), &run.portrait));
        let rows = runs.iter().map(|run| {
            let verdict =
                Cell { remark: run.evidence.clone(), ..Cell::new(run.verdict, Basis::Estimate) };
            [Cell::plain(run.step), verdict, estimate(run.lyapunov)]
                .into_iter()
                .chain(run.energy_drift.iter().copied().map(Cell::at_most))
                .collect()
        });
        let titles: Vec<&str> = ["step", "verdict", "largest exponent"]
            .into_iter()
            .chain(names.iter().map(String::as_str))
            .collect();
        Report::new("Scan over step sizes", &verdict, Basis::Estimate)
            .plots(
                (!names.is_empty())
                    .then_some(drifts)
                    .into_iter()
                    .chain([exponents])
                    .chain(portraits)
                    .chain([portrait("An accurate run", &result.accurate.portrait)]),
            )
            .table("The runs, with the drift of each energy", &titles, rows)
            .notes(&result.notes)
    }
}

impl From<&Disturbance> for Report {
    fn from(result: &Disturbance) -> Report {
        let verdict = format!(
            "estimate: disturbed solutions show {} growth, so the model is {}chaotic",
            result.growth,
            if result.chaotic { "" } else { "not " }
        );
        let points: Vec<[f64; 2]> = result
            .points
            .iter()
            .filter_map(|point| Some([-point.eps.ln(), point.time?.value]))
            .collect();
        let line = points
            .iter()
            .filter_map(|&[x, _]| Some([x, result.slope?.value * x + result.intercept?.value]));
        let plot = Plot::new("The time to separate", Axis::linear("ln(1/ε)"), Axis::linear("time"))
            .with("fitted line", Ink::Estimate(1), Shape::Line, line)
            .with("mean over trials", Ink::Estimate(0), Shape::Dots, points.iter().copied());
        let rows = result.points.iter().map(|point| {
            vec![
                Cell::plain(format!("{:e}", point.eps)),
                Cell::plain(format!("{} of {}", point.separated, result.trials)),
                estimate(point.time),
            ]
        });
        Report::new("Persistent disturbances", &verdict, Basis::Estimate)
            .plots((!points.is_empty()).then_some(plot))
            .numbers(
                [
                    ("slope", result.slope),
                    ("largest Lyapunov exponent", result.lyapunov),
                    ("power of t in the growth", result.power),
                ]
                .map(|(name, value)| (name, estimate(value))),
            )
            .table("The sizes", &["ε", "trials that separate", "time"], rows)
            .notes(&result.notes)
    }
}

impl From<&ResidualFit> for Report {
    fn from(result: &ResidualFit) -> Report {
        let verdict = format!(
            "estimate: the terms explain {:.2}% of the residual's mean square",
            100.0 * result.explained.value
        );
        let rows = result.terms.iter().map(|term| {
            vec![Cell::plain(&term.term), estimate(term.coefficient), estimate(Some(term.explains))]
        });
        Report::new("The residual's fit", &verdict, Basis::Estimate)
            .table("The terms", &["term", "coefficient", "share that it explains alone"], rows)
            .numbers([
                ("steps", Cell::plain(result.steps)),
                ("typical step", Cell::plain(rounded(result.step))),
                ("size of the residual", estimate(Some(result.residual))),
            ])
            .notes(&result.halted.iter().chain(&result.notes).cloned().collect::<Vec<_>>())
    }
}
