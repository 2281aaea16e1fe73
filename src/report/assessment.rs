//! The report of `assess`.

use super::axis::Axis;
use super::orbits::{span, trajectory};
use super::plot::{Ink, Plot};
use super::{Basis, Cell, Report, rounded};
use crate::{Assessment, RunVerdict};

impl From<&Assessment> for Report {
    fn from(result: &Assessment) -> Report {
        let (evidence, verdict) =
            (&result.evidence, format!("{}: {}", result.verdict, result.summary[0]));
        let names: Vec<&str> = evidence.names.iter().map(String::as_str).collect();
        let residual = evidence.certification.as_ref().map(|found| {
            Plot::new("The residual on each step", Axis::linear("t"), Axis::log("|r|"))
                .with_peaks("proved bound", Ink::Proved(0), &found.profile)
                .marking("worst place", [found.residual.time])
        });
        let run = if names.is_empty() {
            Vec::new()
        } else {
            trajectory(&evidence.trace, &names, residual.is_none())
        };
        let grounds =
            result.summary[1..].iter().map(|sentence| vec![Cell::plain(sentence.replace('`', ""))]);
        let causes = result.diagnosis.iter().map(|cause| {
            vec![Cell::plain(cause.kind), Cell::new(cause.text.replace('`', ""), Basis::Estimate)]
        });
        Report::new("Assessment", &verdict, Basis::of(result.status))
            .plots(std::iter::once(errors(result)).chain(residual).chain(run))
            .table("The grounds", &["what is proved"], grounds)
            .table("The likely cause", &["kind", "estimate"], causes)
            .numbers(numbers(result))
            .notes(&result.notes)
    }
}

fn errors(result: &Assessment) -> Plot {
    let [truth, shadow, estimate] = &result.evidence.errors;
    let mut plot =
        Plot::new("The error against time", Axis::linear("t"), Axis::log("share of size"))
            .with_peaks("bound, from the true solution", Ink::Proved(0), truth);
    if result.verdict == RunVerdict::Shadowed {
        plot = plot.with_peaks("bound, from the shadow", Ink::Proved(1), shadow);
    }
    plot.with_peaks("estimate", Ink::Estimate(0), estimate)
        .with_level_across("allowed", result.accuracy, [result.t0, result.t1])
        .marking("horizon", [result.horizon])
}

fn numbers(result: &Assessment) -> Vec<(&'static str, Cell)> {
    let at_least = |bound| Cell::new(format!("≥ {bound}"), Basis::Proved);
    let estimate = |value: f64| {
        Cell::new(format!("about {}", crate::arith::exact::rough(value, 2)), Basis::Estimate)
    };
    let rows = [
        ("steps", Some(Cell::plain(result.steps))),
        ("error allowed", Some(Cell::plain(rounded(result.accuracy)))),
        ("horizon", Some(Cell::new(crate::arith::exact::shortest(result.horizon), Basis::Proved))),
        ("error up to the horizon", Some(Cell::at_most(result.error))),
        ("error against the shadow", result.shadow.map(Cell::at_most)),
        ("error of the whole run", result.estimated_error.map(estimate)),
        ("residual", result.residual.map(|residual| Cell::at_most(residual.upper))),
        ("residual of every curve", result.least.map(|least| at_least(least.lower))),
        ("scaled residual", result.scaled.map(|scaled| Cell::at_most(scaled.upper))),
        ("scaled residual of every curve", result.scaled.map(|scaled| at_least(scaled.least))),
        (
            "local error over the tolerance",
            result.local_error.as_ref().map(|local| estimate(local.worst)),
        ),
    ];
    std::iter::once(span(result.t0, result.t1))
        .chain(rows.into_iter().filter_map(|(name, cell)| Some((name, cell?))))
        .collect()
}
