//! The reports of `solve`, `certify`, `shadow`, `enclose`, `modified` and `verify`.

use super::axis::Axis;
use super::plot::{Ink, Plot, Shape};
use super::{Basis, Cell, Report, rounded, useless};
use crate::arith::{Iv, Real};
use crate::profile::Trace;
use crate::{Certification, Enclosure, Modified, Shadow, Solution, Supremum, Verdict};

/// The variables against time, and the plane of the first and the last.
pub(super) fn trajectory(trace: &Trace, names: &[&str], is_map: bool) -> Vec<Plot> {
    let time = Axis::linear(if is_map { "iterate" } else { "t" });
    let mut series = Plot::new(
        "The computed trajectory",
        time,
        Axis::linear(if let [name] = names { name } else { "value" }),
    );
    for (k, (profile, name)) in trace.variables.iter().zip(names).enumerate() {
        // Each bucket is drawn from end to end, in the direction that the curve takes.
        let points = profile.buckets.iter().flat_map(|b| {
            let is_rising = b.sample - b.low <= b.peak - b.sample;
            let [first, last] = if is_rising { [b.low, b.peak] } else { [b.peak, b.low] };
            [[if b.low == b.peak { b.to } else { b.from.midpoint(b.to) }, first], [b.to, last]]
        });
        series = series.with(name, Ink::Data(k), Shape::Line, points);
    }
    let part = if trace.rows > trace.plane.len() {
        format!("Its first {} points", trace.plane.len())
    } else {
        "Its points".to_owned()
    };
    let plane = Plot::new(
        &format!("{part} in phase space"),
        Axis::linear(names[0]),
        Axis::linear(names[names.len() - 1]),
    );
    let plane = plane.with(
        "",
        Ink::Data(0),
        if is_map { Shape::Cloud } else { Shape::Line },
        trace.plane.iter().copied(),
    );
    std::iter::once(series).chain((names.len() > 1).then_some(plane)).collect()
}

pub(super) fn span(t0: f64, t1: f64) -> (&'static str, Cell) {
    ("time", Cell::plain(format!("{} to {}", rounded(t0), rounded(t1))))
}

impl From<&Solution> for Report {
    fn from(solution: &Solution) -> Report {
        if let Some(proof) = &solution.certification {
            return proof.into();
        }
        let (steps, mut trace) = (solution.trajectory.steps(), Trace::default());
        solution.trajectory.slices().flatten().for_each(|rows| trace.extend(&rows));
        let report = match &solution.halted {
            Some(reason) => Report::new("Trajectory", &format!("stopped: {reason}"), Basis::Failed),
            None => Report::new(
                "Trajectory",
                &format!("computed {steps} steps; nothing is proved about them"),
                Basis::Plain,
            ),
        };
        let (names, (time, state)) = (
            solution.variables.iter().map(String::as_str).collect::<Vec<_>>(),
            solution.trajectory.row(steps).unwrap_or_default(),
        );
        let rows = names
            .iter()
            .zip(state)
            .map(|(name, value)| vec![Cell::plain(name), Cell::plain(value)]);
        report.plots(trajectory(&trace, &names, solution.method.is_none())).table(
            &format!("At t = {}", rounded(time)),
            &["variable", "computed value"],
            rows,
        )
    }
}

impl From<&Certification> for Report {
    fn from(result: &Certification) -> Report {
        let proved = format!(
            "the trajectory solves u′ = f(t, u) + r(t) exactly, with |r(t)| ≤ {} at every instant{}",
            result.residual.upper,
            useless(result.useless)
        );
        let place =
            if result.residual.upper.is_finite() { "worst place" } else { "the proof stops" };
        let label = if result.switching.is_some() {
            "proved bound, away from jumps"
        } else {
            "proved bound"
        };
        let residual = Plot::new("The residual on each step", Axis::linear("t"), Axis::log("|r|"))
            .with_peaks(label, Ink::Proved(0), &result.profile);
        let residual = residual
            .with_level("bound asked for", result.max_residual)
            .marking(place, [result.residual.time]);
        let names: Vec<&str> = result.components.iter().map(|(name, _)| name.as_str()).collect();
        let row = |name: &str, bounds: &Supremum| {
            vec![
                Cell::plain(name),
                Cell::new(format!("≥ {}", bounds.lower), Basis::Proved),
                Cell::at_most(bounds.upper),
                Cell::plain(rounded(bounds.time)),
            ]
        };
        let components =
            result.components.iter().map(|(name, bounds)| row(&format!("in {name}"), bounds));
        let jumps = result.switching.iter().flat_map(|switching| {
            [
                ("residual away from jumps", Cell::at_most(switching.elsewhere)),
                ("its integral over the jumps", Cell::at_most(switching.integral)),
            ]
        });
        let at_least = |bound| Cell::new(format!("≥ {bound}"), Basis::Proved);
        let rest = result
            .elsewhere
            .map(|rest| ("residual on the steps that have a bound", Cell::at_most(rest.upper)));
        let unproved = result
            .unproved
            .iter()
            .map(|steps| vec![span(steps.t0, steps.t1).1, Cell::new(&steps.reason, Basis::Failed)]);
        let local = result.local_error.iter().map(|local| vec![Cell::new(local, Basis::Estimate)]);
        let run = [
            ("scaled residual", Cell::at_most(result.scaled.upper)),
            ("residual of every curve", at_least(result.least.lower)),
            ("scaled residual of every curve", at_least(result.scaled.least)),
            span(result.t0, result.t1),
            ("steps", Cell::plain(result.trajectory_steps)),
            ("interpolant", Cell::plain(result.interpolant)),
        ];
        Report::of_proof("Residual", result.status, &result.reason, proved)
            .plots(std::iter::once(residual).chain(trajectory(&result.trace, &names, false)))
            .table(
                "How good the run is",
                &["in words"],
                std::iter::once(vec![Cell::plain(&result.summary)]).chain(local),
            )
            .table("Steps with no bound", &["time", "reason"], unproved)
            .table(
                "The largest residual",
                &["size", "lower bound", "upper bound", "worst time"],
                [row("norm", &result.residual), row("relative", &result.relative)]
                    .into_iter()
                    .chain(components),
            )
            .numbers(
                run.into_iter()
                    .chain(result.method.map(|method| ("method", Cell::plain(method))))
                    .chain(jumps)
                    .chain(rest),
            )
            .notes(&result.notes)
    }
}

impl From<&Shadow> for Report {
    fn from(result: &Shadow) -> Report {
        let stops = result
            .stretches
            .iter()
            .filter(|stretch| stretch.cause.is_some())
            .map(|stretch| stretch.t1);
        let plot =
            Plot::new("The distance to the true orbit", Axis::linear("t"), Axis::log("distance"));
        let rows = result.stretches.iter().map(|s| {
            let span = Cell::plain(format!("{} to {}", rounded(s.t0), rounded(s.t1)));
            vec![span, Cell::plain(s.steps), Cell::at_most(s.distance), Cell::at_most(s.time_shift)]
        });
        Report::of_proof(
            "Shadow",
            result.status,
            &result.reason,
            format!(
                "a true orbit stays within {} of every computed point{}",
                result.distance,
                useless(result.useless)
            ),
        )
        .plots([plot
            .with_peaks("proved bound", Ink::Proved(0), &result.profile)
            .marking("a proof stops", stops)])
        .table(
            "Stretches, each with its own true orbit",
            &["time", "steps", "distance", "time shift"],
            rows,
        )
        .numbers([span(result.t0, result.t1), ("steps", Cell::plain(result.steps))])
        .notes(&result.notes)
    }
}

/// For the first few variables, the bounds on all solutions of a set; and their widths.
fn tubes(result: &Enclosure) -> Vec<Plot> {
    const DRAWN: usize = 4;
    let series = |i: usize, end: fn(&Iv) -> f64| {
        result.tube.iter().map(move |(t, state)| [*t, end(&state[i])])
    };
    let mut widths = Plot::new("The width of the set", Axis::linear("t"), Axis::log("width"));
    let mut plots = Vec::new();
    for (i, (name, _)) in result.state.iter().enumerate().take(DRAWN) {
        widths = widths.with(name, Ink::Proved(i), Shape::Dots, series(i, Iv::width));
        let outline = series(i, Iv::lo).chain(series(i, Iv::hi).rev());
        let tube = Plot::new(&format!("The tube of {name}"), Axis::linear("t"), Axis::linear(name));
        plots.push(tube.with("", Ink::Data(0), Shape::Line, outline.clone()).with(
            "proved bounds, at these times",
            Ink::Proved(0),
            Shape::Dots,
            outline,
        ));
    }
    plots.push(widths);
    plots
}

impl From<&Enclosure> for Report {
    fn from(result: &Enclosure) -> Report {
        let [widths, errors] = &result.profiles;
        let stop = (result.reason.is_some()
            && result.run.as_ref().is_none_or(|run| run.within.time == result.time))
        .then_some(result.time);
        let width = Plot::new("The width of the enclosure", Axis::linear("t"), Axis::log("width"))
            .with_peaks("proved box", Ink::Proved(0), widths);
        let error = result.run.as_ref().map(|run| {
            let plot =
                Plot::new("The error of the computed run", Axis::linear("t"), Axis::log("error"))
                    .with_peaks("proved bound", Ink::Proved(0), errors);
            plot.marking(
                "last point within the error",
                (run.within.time != result.time).then_some(run.within.time),
            )
        });
        let rows = result.state.iter().map(|(name, range)| {
            vec![
                Cell::plain(name),
                Cell::new(&range.lower, Basis::Proved),
                Cell::new(&range.upper, Basis::Proved),
                result
                    .real
                    .iter()
                    .find(|real| real.0 == *name)
                    .map_or(Cell::plain(""), |(_, real)| {
                        Cell::new(format!("≥ {}", real.share), Basis::Proved)
                    }),
            ]
        });
        let run = result.run.iter().flat_map(|run| {
            [
                (
                    "the run's error",
                    Cell {
                        remark: if run.useless { "useless".to_owned() } else { String::new() },
                        ..Cell::at_most(run.error)
                    },
                ),
                ("up to t", Cell::plain(rounded(run.within.time))),
            ]
        });
        let subject = if result.ranges.is_empty() {
            "true solution"
        } else {
            "solution from every point of the ranges"
        };
        let mut report = Report::of_proof(
            "Enclosure",
            result.status,
            &result.reason,
            format!(
                "the {subject} is enclosed to a width of {}{}",
                result.width,
                useless(result.useless)
            ),
        );
        report.ranges.clone_from(&result.ranges);
        report
            .plots(match result.pieces {
                Some(_) => tubes(result),
                None => {
                    std::iter::once(width.marking("the proof stops", stop)).chain(error).collect()
                }
            })
            .table(
                &format!("The {subject} at t = {}", result.exact_time),
                &["variable", "at least", "at most", "share that is real"]
                    [..3 + usize::from(result.pieces.is_some())],
                rows,
            )
            .numbers(
                [
                    span(result.t0, result.time),
                    ("steps", Cell::plain(result.steps)),
                    ("width", Cell::at_most(result.width)),
                ]
                .into_iter()
                .chain(run),
            )
            .notes(&result.notes)
    }
}

impl From<&Modified> for Report {
    fn from(result: &Modified) -> Report {
        let h = &result.step_name;
        let verdict = format!(
            "derived in exact arithmetic: a step of {} follows this equation to within O({h}^{})",
            result.method,
            result.order + 2
        );
        let sides = result
            .field
            .iter()
            .map(|(name, terms)| (format!("{name}′"), terms))
            .chain(result.hamiltonian.iter().map(|terms| ("H".to_owned(), terms)));
        let rows = sides.flat_map(|(side, terms)| {
            let terms = terms.iter().enumerate().filter(|(_, term)| *term != "0");
            terms.map(move |(k, term)| {
                vec![Cell::plain(&side), Cell::plain(format!("{h}^{k}")), Cell::plain(term)]
            })
        });
        Report::new("Modified equation", &verdict, Basis::Plain)
            .table("The terms", &["of", "power", "coefficient"], rows)
            .notes(&result.notes)
    }
}

/// The verdicts on some certificates, each with its file's name.
impl From<&[(String, Verdict)]> for Report {
    fn from(verdicts: &[(String, Verdict)]) -> Report {
        let valid = verdicts.iter().filter(|(_, verdict)| verdict.is_valid()).count();
        let basis = if valid == verdicts.len() { Basis::Proved } else { Basis::Failed };
        let report = Report::new(
            "Certificates",
            &format!("valid certificates: {valid} of {}", verdicts.len()),
            basis,
        );
        verdicts.iter().fold(report, |report, (name, verdict)| match verdict {
            Verdict::Valid { theorem, .. } => report.text(&format!("Valid: {name}"), theorem),
            Verdict::Invalid { reason } => report.text(&format!("Invalid: {name}"), reason),
        })
    }
}
