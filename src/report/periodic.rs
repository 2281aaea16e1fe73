//! The reports of `periodic` and `chaos`.

use super::axis::Axis;
use super::plot::{Ink, Plot, Shape};
use super::{Basis, Cell, Report, rounded};
use crate::periodic::{Drawn, Picture};
use crate::{Chaos, DecimalRange, Periodic, PeriodicOrbit, parse_number};

/// So many orbits share a plot.
const IN_ONE_PLOT: usize = 2;

fn drawn(picture: &Picture, noun: &str) -> Vec<Plot> {
    let [x, y] = &picture.axes;
    let plot = |title: String| {
        let plot = Plot::new(&title, Axis::linear(x), Axis::linear(y));
        plot.with("the run", Ink::Data(0), Shape::Cloud, picture.run.iter().copied())
    };
    let shape = if picture.is_map { Shape::Dots } else { Shape::Line };
    let group = |(index, orbits): (usize, &[Drawn])| {
        let (first, last) = (index * IN_ONE_PLOT + 1, index * IN_ONE_PLOT + orbits.len());
        let title = if first == last {
            format!("{noun} {first}")
        } else {
            format!("{noun}s {first} and {last}")
        };
        orbits.iter().enumerate().fold(plot(title), |plot, (k, (period, points))| {
            plot.with(
                &format!("period about {}", rounded(*period)),
                Ink::Proved(k),
                shape,
                points.iter().copied(),
            )
        })
    };
    match picture.orbits.is_empty() && !picture.run.is_empty() {
        true => vec![plot("The run".to_owned())],
        false => picture.orbits.chunks(IN_ONE_PLOT).enumerate().map(group).collect(),
    }
}

fn range(range: &DecimalRange) -> Cell {
    Cell::new(format!("[{}, {}]", range.lower, range.upper), Basis::Proved)
}

fn rows(orbits: &[PeriodicOrbit]) -> impl Iterator<Item = Vec<Cell>> {
    orbits.iter().map(|orbit| {
        let point = orbit.point.iter().map(|(name, x)| format!("{name} in {}", range(x).text));
        let turns = orbit.turns.iter().map(|(name, turns)| format!("turns of {name}: {turns}"));
        let point = Cell::new(Vec::from_iter(point.chain(turns)).join("; "), Basis::Proved);
        vec![range(&orbit.period), range(&orbit.multiplier), Cell::plain(orbit.stability), point]
    })
}

impl From<&Periodic> for Report {
    fn from(result: &Periodic) -> Report {
        let all = || result.orbits.iter().chain(&result.rotations);
        let number = |range: &DecimalRange| parse_number(&range.upper).unwrap_or(f64::NAN);
        let points =
            all().take(2000).map(|orbit| [number(&orbit.period), number(&orbit.multiplier)]);
        let spectrum = Plot::new(
            "Each orbit's largest multiplier",
            Axis::linear("period"),
            Axis::log("modulus"),
        )
        .with("proved", Ink::Proved(0), Shape::Dots, points);
        let proved = format!("different periodic orbits: {}. There may be others", all().count());
        let titles = ["period", "multiplier", "stability", "a point"];
        Report::of_proof("Periodic orbits", result.status, &result.reason, proved)
            .plots(
                drawn(&result.picture, "Orbit")
                    .into_iter()
                    .chain((all().count() > 1).then_some(spectrum)),
            )
            .table("The orbits", &titles, rows(&result.orbits))
            .table("The rotations", &titles, rows(&result.rotations))
            .notes(&result.notes)
    }
}

impl From<&Chaos> for Report {
    fn from(result: &Chaos) -> Report {
        let proved = result.entropy.map_or(String::new(), |entropy| {
            format!("the model has a chaotic set, with a topological entropy of at least {entropy}. That set need not attract")
        });
        let loops =
            (1..).zip(&result.loops).map(|(number, time)| vec![Cell::plain(number), range(time)]);
        Report::of_proof("Chaos", result.status, &result.reason, proved)
            .plots(drawn(&result.picture, "Loop"))
            .table(
                "The loops, which a true orbit follows in any order",
                &["loop", "duration"],
                loops,
            )
            .notes(&result.notes)
    }
}
