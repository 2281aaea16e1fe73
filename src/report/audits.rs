//! The reports of `audit` and of its sweep.

use super::axis::Axis;
use super::plot::{Ink, Plot, Shape};
use super::{Basis, Cell, Report, graph};
use crate::{Audit, AuditStatistics, PowerLaw, Sweep, SweepRow};

/// The bins that a histogram is drawn with.
const BINS: usize = 64;

/// The outline of a histogram of shares on [lo, hi], as a density.
pub(super) fn density(shares: &[f64], [lo, hi]: [f64; 2]) -> Vec<[f64; 2]> {
    let group = shares.len().div_ceil(BINS).max(1);
    let width = (hi - lo) * group as f64 / shares.len() as f64;
    let bin = |(k, shares): (usize, &[f64])| {
        [0.0, 1.0].map(|side| [lo + (k as f64 + side) * width, shares.iter().sum::<f64>() / width])
    };
    shares.chunks(group).enumerate().flat_map(bin).collect()
}

fn measure(estimates: &AuditStatistics, range: [f64; 2]) -> Plot {
    let plot = Plot::new(
        "Where the orbits go, until they repeat",
        Axis::linear("x"),
        Axis::linear("density"),
    );
    let truth = estimates
        .true_histogram
        .iter()
        .flat_map(|shares| density(shares, range))
        .collect::<Vec<_>>();
    let middles = truth.chunks(2).map(|ends| [ends[0][0].midpoint(ends[1][0]), ends[0][1]]);
    plot.with(
        "computed orbits",
        Ink::Estimate(0),
        Shape::Area,
        density(&estimates.until_repeat.histogram, range),
    )
    .with("true density", Ink::Reference, Shape::Line, middles)
    .with("", Ink::Reference, Shape::Line, [[range[0], 0.0]])
}

impl From<&Audit> for Report {
    fn from(result: &Audit) -> Report {
        let title = format!("Audit in {}, rounded {}", result.format, result.rounding);
        let Some(census) = &result.census else {
            return Report::of_proof(&title, result.status, &result.reason, String::new());
        };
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
        proved.extend(
            (!is_whole).then(|| format!(". Only computed: {}", result.computed.join("; "))),
        );
        let (basis, ink, label) = if is_whole {
            (Basis::Proved, Ink::Proved(0), "proved")
        } else {
            (Basis::Plain, Ink::Data(0), "computed")
        };
        let mut basins: Vec<f64> = census.cycles.iter().map(|cycle| cycle.basin as f64).collect();
        basins.sort_by(|a, b| b.total_cmp(a));
        let bars =
            basins.into_iter().take(60).zip(1..).map(|(basin, rank)| [f64::from(rank), basin]);
        let basins =
            Plot::new("The basins, largest first", Axis::linear("cycle"), Axis::log("starts"))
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
        let measure =
            result.estimates.as_ref().map(|estimates| measure(estimates, result.domain[0]));
        let cycles = census.cycles.iter().map(|c| {
            vec![
                Cell::new(&c.least, Basis::Proved),
                Cell::new(c.length, Basis::Proved),
                Cell::new(c.basin, basis),
                Cell::new(c.longest_transient, basis),
                c.shadow.as_ref().map_or(Cell::plain(""), |shadow| match shadow.distance {
                    Some(distance) => Cell::at_most(distance),
                    None => Cell::new(shadow.status, Basis::Failed),
                }),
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
        let estimates = result.estimates.iter().flat_map(|e| {
            let averages = &e.until_repeat;
            [
                ("Lyapunov exponent, until orbits repeat", averages.lyapunov, Basis::Estimate),
                ("the true exponent", e.true_lyapunov, Basis::Plain),
                ("distance from the true measure", averages.measure_distance, Basis::Estimate),
            ]
        });
        let estimates = estimates.filter_map(|(name, value, basis)| {
            Some((name, Cell::new(format!("{:.4}", value?), basis)))
        });
        let mut report = Report::of_proof(&title, result.status, &result.reason, proved);
        report.figures = graph::pictures(&result.picture.graph);
        report
            .plots((count > 0).then_some(basins).into_iter().chain(measure).chain(shadows))
            .numbers(
                counts
                    .map(|(name, count)| (name, Cell::new(count, basis)))
                    .into_iter()
                    .chain(bounds)
                    .chain(estimates),
            )
            .table("The cycles", &titles[..4 + usize::from(has_shadows)], cycles)
            .notes(&result.notes)
    }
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
                result.runs.iter().map(|run| [run.points as f64, length(run) as f64]),
            );
            let Some(law) = law else { continue };
            let line = result.runs.iter().map(|run| {
                [run.points as f64, law.factor * (run.points as f64).powf(law.exponent)]
            });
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
        Report::new("Sweep over precisions", &verdict, Basis::Estimate).plots([plot]).table(
            "Computed, and not proved",
            &["format", "states", "cycles", "longest cycle", "longest transient"],
            rows,
        )
    }
}
