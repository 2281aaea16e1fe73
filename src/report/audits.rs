//! The reports of `audit` and of its sweep.

use super::axis::Axis;
use super::density::measure;
use super::plot::{Ink, Plot, Shape};
use super::{Basis, Cell, Report, arithmetics, graph};
use crate::{Audit, Census, CycleShadow, Direction, PowerLaw, Sample, Sweep, SweepRow};

fn until_repeat(result: &Audit) -> Option<Plot> {
    let averages = &result.estimates.as_ref()?.until_repeat;
    Some(measure("Where the orbits go, until they repeat", averages, result.domain[0]))
}

fn near(shadow: Option<&CycleShadow>) -> Cell {
    shadow.map_or(Cell::plain(""), |shadow| match shadow.distance {
        Some(distance) => Cell::at_most(distance),
        None => Cell::new(shadow.status, Basis::Failed),
    })
}

/// The rows of a table of numbers.
fn estimates(result: &Audit) -> impl Iterator<Item = (&'static str, Cell)> {
    let estimates = result.estimates.iter().flat_map(|e| {
        let averages = &e.until_repeat;
        [
            ("Lyapunov exponent, until orbits repeat", averages.lyapunov, Basis::Estimate),
            ("the true exponent", e.true_lyapunov, Basis::Plain),
            ("distance from the true measure", averages.measure_distance, Basis::Estimate),
            ("distance from the measure in doubles", averages.reference_distance, Basis::Estimate),
        ]
    });
    estimates
        .filter_map(|(name, value, basis)| Some((name, Cell::new(format!("{:.4}", value?), basis))))
}

impl From<&Audit> for Report {
    fn from(result: &Audit) -> Report {
        let manners = [
            (result.stochastic, ", stochastic"),
            (result.direction == Direction::TowardZero, ", toward zero"),
            (result.saturate, ", saturating"),
            (result.flush_to_zero, ", flushing to zero"),
        ];
        let mut title = format!("Audit in {}, rounded {}", result.format, result.rounding);
        title.extend(manners.iter().filter(|manner| manner.0).map(|manner| manner.1));
        let report = match (&result.census, &result.chain, &result.sample) {
            (Some(census), ..) => of_census(&title, result, census),
            (_, Some(chain), _) => arithmetics::of_chain(&title, result, chain),
            (.., Some(sample)) => of_sample(&title, result, sample),
            _ => Report::of_proof(&title, result.status, &result.reason, String::new()),
        };
        report.notes(&result.notes)
    }
}

fn of_sample(title: &str, result: &Audit, sample: &Sample) -> Report {
    let proved =
        format!("the computed map has these {} cycles, and may have others", sample.cycles.len());
    let shares = sample.cycles.iter().map(|cycle| [cycle.length as f64, cycle.share]);
    let basins = Plot::new(
        "The basins, by the length of their cycle",
        Axis::log("length"),
        Axis::log("share of the domain"),
    )
    .with("from the sample", Ink::Estimate(0), Shape::Dots, shares.take(super::MOST_ROWS));
    let cycles = sample.cycles.iter().map(|c| {
        vec![
            Cell::new(&c.least, Basis::Proved),
            Cell::new(c.length, Basis::Proved),
            Cell::new(format!("{:.3} ± {:.3}", c.share, c.share_uncertainty), Basis::Estimate),
            Cell::plain(c.longest_transient),
            near(c.shadow.as_ref()),
        ]
    });
    let titles =
        ["least state", "length", "share of the domain", "longest transient", "to a true orbit"];
    let has_shadows = sample.cycles.iter().any(|cycle| cycle.shadow.is_some());
    let counts = [
        ("random starts", sample.starts),
        ("seed", sample.seed),
        ("reach NaN or infinity", sample.non_finite),
        ("leave the domain", sample.escaped),
    ];
    Report::of_proof(title, result.status, &result.reason, proved)
        .plots(
            (!sample.cycles.is_empty()).then_some(basins).into_iter().chain(until_repeat(result)),
        )
        .numbers(
            counts
                .map(|(name, count)| (name, Cell::plain(count)))
                .into_iter()
                .chain(estimates(result)),
        )
        .table("The cycles", &titles[..4 + usize::from(has_shadows)], cycles)
}

fn of_census(title: &str, result: &Audit, census: &Census) -> Report {
    let (is_whole, count) = (result.computed.is_empty(), census.cycles.len());
    let plural = if count == 1 { "" } else { "s" };
    let mut proved = format!(
        "among its {} states the computed map has {}{count} cycle{plural}",
        census.points,
        if is_whole { "just " } else { "at least " }
    );
    proved.extend(result.shadow.iter().map(|shadow| {
        format!(", and every orbit, while finite, is within {} u of a true one", shadow.worst_u)
    }));
    proved.extend((!is_whole).then(|| format!(". Only computed: {}", result.computed.join("; "))));
    let (basis, ink, label) = if is_whole {
        (Basis::Proved, Ink::Proved(0), "proved")
    } else {
        (Basis::Plain, Ink::Data(0), "computed")
    };
    let mut basins: Vec<f64> = census.cycles.iter().map(|cycle| cycle.basin as f64).collect();
    basins.sort_by(|a, b| b.total_cmp(a));
    let bars = basins.into_iter().take(60).zip(1..).map(|(basin, rank)| [f64::from(rank), basin]);
    let basins = Plot::new("The basins, largest first", Axis::linear("cycle"), Axis::log("starts"))
        .with(label, ink, Shape::Bars, bars);
    let basins = basins.with("", ink, Shape::Line, [[1.0, 0.6]]);
    let shadows = result.shadow.as_ref().map(|shadow| {
        let plot = Plot::new(
            "The distance to the shadow, by start",
            Axis::log("start"),
            Axis::log("distance in unit roundoffs"),
        );
        plot.with_peaks("proved bound", Ink::Proved(0), &result.picture.distances)
            .with_level("the bound 4u", Some(4.0))
            .marking("worst start", [shadow.worst_u_start])
    });
    let cycles = census.cycles.iter().map(|c| {
        vec![
            Cell::new(&c.least, Basis::Proved),
            Cell::new(c.length, Basis::Proved),
            Cell::new(c.basin, basis),
            Cell::new(c.longest_transient, basis),
            near(c.shadow.as_ref()),
        ]
    });
    let titles = ["least state", "length", "basin", "longest transient", "to a true orbit"];
    let has_shadows = census.cycles.iter().any(|cycle| cycle.shadow.is_some());
    let counts = [
        ("states", census.points),
        ("reach NaN or infinity", census.non_finite),
        ("leave the domain", census.escaped),
        ("longest transient", census.longest_transient),
    ];
    let bounds = result.shadow.iter().flat_map(|s| {
        [
            ("shadow distance in u", Cell::at_most(s.worst_u)),
            ("in ulps", Cell::at_most(s.worst_ulps)),
        ]
    });
    let mut report = Report::of_proof(title, result.status, &result.reason, proved);
    report.figures = graph::pictures(&result.picture.graph);
    report
        .plots((count > 0).then_some(basins).into_iter().chain(until_repeat(result)).chain(shadows))
        .numbers(
            counts
                .map(|(name, count)| (name, Cell::new(count, basis)))
                .into_iter()
                .chain(bounds)
                .chain(estimates(result)),
        )
        .table("The cycles", &titles[..4 + usize::from(has_shadows)], cycles)
}

impl From<&Sweep> for Report {
    fn from(result: &Sweep) -> Report {
        type Length = fn(&SweepRow) -> u64;
        let lengths: [(&str, Length, Option<PowerLaw>); 2] = [
            ("cycle", |run| run.longest_cycle, result.cycle_growth),
            ("transient", |run| run.longest_transient, result.transient_growth),
        ];
        let mut plot =
            Plot::new("Growth with the precision", Axis::log("states"), Axis::log("length"));
        let mut findings = Vec::new();
        for (k, (name, length, law)) in lengths.into_iter().enumerate() {
            plot = plot.with(
                &format!("longest {name}"),
                Ink::Data(k),
                Shape::Dots,
                result.runs.iter().map(|run| [run.states, length(run) as f64]),
            );
            let Some(law) = law else { continue };
            let line = result
                .runs
                .iter()
                .map(|run| [run.states, law.factor * run.states.powf(law.exponent)]);
            plot = plot.with(
                &format!("{name} fit: power {:.2}", law.exponent),
                Ink::Estimate(k),
                Shape::Line,
                line,
            );
            findings.push(format!(
                "the longest {name} grows as the number of states to the power {:.2} ± {:.2}",
                law.exponent, law.uncertainty
            ));
        }
        let verdict = if findings.is_empty() {
            "there are too few precisions to fit".to_owned()
        } else {
            format!("estimate: {}", findings.join(", and "))
        };
        let rows = result.runs.iter().map(|run| {
            let counts = [run.points, run.cycles as u64, run.longest_cycle, run.longest_transient];
            std::iter::once(Cell::plain(run.format)).chain(counts.map(Cell::plain)).collect()
        });
        Report::new("Sweep over precisions", &verdict, Basis::Estimate)
            .plots([plot])
            .table(
                "Computed, and not proved",
                &["format", "states", "cycles", "longest cycle", "longest transient"],
                rows,
            )
            .notes(&Vec::from_iter(
                result.reason.iter().map(|reason| format!("The sweep ends early: {reason}.")),
            ))
    }
}
