//! The reports of a stochastic audit, and of several arithmetics side by side.

use super::axis::Axis;
use super::density::measure;
use super::plot::{Ink, Plot, Shape};
use super::{Basis, Cell, Report, rounded};
use crate::{Audit, AuditRow, Audits, MarkovChain, OrbitAverages};

/// The bins between two points of a distribution function.
const STRIDE: usize = 8;
/// The most states that a plot of classes draws.
const MOST_DRAWN: usize = 20_000;

fn estimate(value: Option<f64>) -> Cell {
    let text = |x: f64| if (1e-3..1e3).contains(&x.abs()) { format!("{x:.4}") } else { rounded(x) };
    value.map_or(Cell::plain(""), |value| Cell::new(text(value), Basis::Estimate))
}

fn distance(part: &Option<OrbitAverages>) -> Cell {
    estimate(part.as_ref().and_then(|part| part.measure_distance.or(part.reference_distance)))
}

/// The title of a column of distances, given those from the true measure.
fn from(mut distances: impl Iterator<Item = Option<f64>>) -> &'static str {
    if distances.any(|distance| distance.is_some()) {
        "from the true measure"
    } else {
        "from the measure in doubles"
    }
}

pub(super) fn of_chain(title: &str, result: &Audit, chain: &MarkovChain) -> Report {
    let count = chain.classes.len();
    let proved = format!(
        "among its {} states the Markov chain has {} closed class{}",
        chain.points,
        if count == 0 { "no".to_owned() } else { format!("just {count}") },
        if count == 1 { "" } else { "es" }
    );
    let mut plots = Vec::new();
    let mut numbers = Vec::from(
        [
            ("states", chain.points),
            ("possible steps", chain.edges),
            ("can end only in NaN or infinity", chain.non_finite),
            ("can end only outside the domain", chain.escaped),
            ("can end in several ways", chain.mixed),
        ]
        .map(|(name, count)| (name, Cell::new(count, Basis::Proved))),
    );
    if let Some(estimates) = &chain.estimates {
        let parts = [
            ("Where the orbits go, until they are trapped", &estimates.until_trapped),
            ("Where the orbits are, in the long run", &estimates.on_classes),
        ];
        plots.extend(
            parts
                .into_iter()
                .filter_map(|(title, part)| Some(measure(title, part.as_ref()?, result.domain[0]))),
        );
        numbers.push(("mean steps until trapped or lost", estimate(Some(estimates.time_to_trap))));
        numbers.push(("chance to be lost", estimate(Some(estimates.chance_lost))));
    }
    if result.domain.len() > 1 && count > 0 {
        let states =
            chain.classes.iter().flat_map(|class| class.estimates.measure.iter().flatten());
        let points =
            states.take(MOST_DRAWN).map(|(state, _)| [state.values()[0], state.values()[1]]);
        let (x, y) = (Axis::linear("first variable"), Axis::linear("second variable"));
        plots.push(Plot::new("The closed classes", x, y).with(
            "their states",
            Ink::Proved(0),
            Shape::Cloud,
            points,
        ));
    }
    let classes = chain.classes.iter().map(|class| {
        let e = &class.estimates;
        let proved = [class.least.to_string(), class.size.to_string(), class.basin.to_string()];
        let estimates = [e.chance, e.measure_distance.or(e.reference_distance), e.lyapunov];
        proved
            .map(|text| Cell::new(text, Basis::Proved))
            .into_iter()
            .chain(estimates.map(estimate))
            .collect()
    });
    let from = from(chain.classes.iter().map(|class| class.estimates.measure_distance));
    let titles = ["least state", "size", "can end only here", "chance", from, "Lyapunov exponent"];
    let shown = if result.domain.len() > 1 { 4 } else { titles.len() };
    Report::of_proof(title, result.status, &result.reason, proved)
        .plots(plots)
        .numbers(numbers)
        .table("The closed classes", &titles[..shown], classes)
}

/// How far each arithmetic's distribution function is above the true one.
fn gaps(
    title: &str,
    result: &Audits,
    part: fn(&AuditRow) -> &Option<OrbitAverages>,
) -> Option<Plot> {
    let mut plot = None;
    for (k, (row, audit)) in result.table.iter().zip(&result.audits).enumerate() {
        let Some(part) = part(row).as_ref().filter(|part| !part.reference.is_empty()) else {
            continue;
        };
        let ([lo, hi], bins) = (audit.domain[0], part.histogram.len() as f64);
        let gaps = part.histogram.iter().zip(&part.reference).scan(0.0, |gap, (own, truth)| {
            *gap += own - truth;
            Some(*gap)
        });
        let edges = std::iter::once(0.0).chain(gaps).enumerate().step_by(STRIDE);
        let points = edges.map(|(edge, gap)| [lo + (hi - lo) * edge as f64 / bins, gap]);
        let empty =
            || Plot::new(title, Axis::linear("x"), Axis::linear("excess of the measure below x"));
        plot = Some(plot.unwrap_or_else(empty).with(
            &row.arithmetic,
            Ink::Estimate(k),
            Shape::Line,
            points,
        ));
    }
    plot
}

impl From<&Audits> for Report {
    fn from(result: &Audits) -> Report {
        let named = || result.table.iter().map(|row| &row.arithmetic).zip(&result.audits);
        let reason = named()
            .find_map(|(name, audit)| Some(format!("in {name}, {}", audit.reason.as_ref()?)));
        let proved = format!(
            "the cycles or closed classes that are counted below, in {} arithmetics",
            result.table.len()
        );
        let rows = result.table.iter().map(|row| {
            let count = |count: Option<u64>| {
                count.map_or(Cell::plain(""), |count| Cell::new(count, Basis::Proved))
            };
            let mut traps = count(row.traps.map(|traps| traps as u64));
            traps.remark.extend((!row.complete).then_some("there may be others"));
            vec![
                Cell::plain(&row.arithmetic),
                count(row.points),
                traps,
                count(row.largest_trap),
                distance(&row.until_trapped),
                distance(&row.long_run),
                estimate(row.until_trapped.as_ref().and_then(|part| part.lyapunov)),
                estimate(row.long_run.as_ref().map(|part| part.mean)),
            ]
        });
        let parts =
            result.table.iter().flat_map(|row| [&row.until_trapped, &row.long_run]).flatten();
        let early = format!("{}, until trapped", from(parts.map(|part| part.measure_distance)));
        let titles = [
            "arithmetic",
            "states",
            "cycles or classes",
            "largest",
            &early,
            "in the long run",
            "Lyapunov exponent",
            "mean in the long run",
        ];
        let plots = [
            gaps("The error of the measure, until orbits are trapped", result, |row| {
                &row.until_trapped
            }),
            gaps("The error of the measure, in the long run", result, |row| &row.long_run),
        ];
        let notes = named().flat_map(|(name, audit)| {
            audit.notes.iter().map(move |note| format!("{name}: {note}"))
        });
        Report::of_proof("Arithmetics compared", result.status, &reason, proved)
            .plots(plots.into_iter().flatten())
            .table("The arithmetics", &titles, rows)
            .notes(&notes.collect::<Vec<_>>())
    }
}
