//! The periodic orbits that are found so far, and the guesses that have come to nothing.

use super::space::duration;
use crate::certificate::Curve;
use crate::shadow::loops::Looper;
use std::collections::BTreeMap;

/// Two orbits are one if their marks are this near, and their periods agree to the other share. A
/// map's marks are exact, so it has the second for both.
const SAME_MARKS: f64 = 1e-3;
const SAME_PERIOD: f64 = 1e-7;

/// A closed curve of marks, with the one that is highest by `height`.
struct Entry {
    marks: Curve,
    top: usize,
    /// From that one on. They rule out most entries at once.
    heights: Vec<f64>,
}

/// The entries with one number of marks.
#[derive(Default)]
struct Shelf {
    entries: Vec<Entry>,
    /// Each one's greatest height and its place, the lowest first.
    by_height: Vec<(f64, usize)>,
}

impl Shelf {
    fn reaching(&self, height: f64, within: f64) -> impl Iterator<Item = &Entry> {
        let first = self.by_height.partition_point(|(top, _)| *top < height - within);
        let near =
            self.by_height[first..].iter().take_while(move |(top, _)| *top <= height + within);
        near.map(|(_, place)| &self.entries[*place])
    }
}

#[derive(Default)]
pub(super) struct Catalogue {
    /// By their number of marks.
    shelves: BTreeMap<usize, Shelf>,
}

/// A number for a state that changes by no more than its distance.
fn height(looper: &Looper, state: &[f64]) -> f64 {
    let part = |(i, x): (usize, &f64)| {
        let wave = |period: f64| {
            (std::f64::consts::TAU * x / period).sin() * period / std::f64::consts::TAU
        };
        looper.angles[i].map_or(*x, wave) / looper.scales[i] / (i + 1) as f64
    };
    let weights: f64 = (1..=state.len()).map(|i| (i as f64).recip()).sum();
    state.iter().enumerate().map(part).sum::<f64>() / weights
}

impl Catalogue {
    pub(super) fn add(&mut self, looper: &Looper, marks: Curve) {
        let mut heights = Vec::from_iter((0..marks.steps()).map(|k| height(looper, marks.row(k))));
        let top =
            (0..heights.len()).max_by(|&a, &b| heights[a].total_cmp(&heights[b])).unwrap_or(0);
        heights.rotate_left(top);
        let (shelf, highest) = (
            self.shelves.entry(marks.steps()).or_default(),
            heights.first().copied().unwrap_or(0.0),
        );
        let rank = shelf.by_height.partition_point(|(other, _)| *other <= highest);
        shelf.by_height.insert(rank, (highest, shelf.entries.len()));
        shelf.entries.push(Entry { marks, top, heights });
    }

    pub(super) fn len(&self) -> usize {
        self.shelves.values().map(|shelf| shelf.entries.len()).sum()
    }

    /// Those with the fewest marks first.
    pub(super) fn all(&self) -> impl Iterator<Item = &Curve> {
        self.shelves.values().flat_map(|shelf| &shelf.entries).map(|entry| &entry.marks)
    }

    pub(super) fn with_marks(&self, count: usize) -> impl Iterator<Item = &Curve> {
        self.shelves
            .get(&count)
            .into_iter()
            .flat_map(|shelf| &shelf.entries)
            .map(|entry| &entry.marks)
    }

    /// Those that, gone through once or more, have every mark `within` this of a closed curve's.
    pub(super) fn near<'a>(
        &'a self,
        looper: &'a Looper,
        marks: &'a Curve,
        within: f64,
    ) -> impl Iterator<Item = &'a Curve> {
        let count = marks.steps();
        let heights = Vec::from_iter((0..count).map(|k| height(looper, marks.row(k))));
        let highest = heights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let tops = Vec::from_iter((0..count).filter(|&k| heights[k] >= highest - 2.0 * within));
        let twice = heights.repeat(2);
        let follows = move |Entry { marks: known, top, heights }: &&Entry| {
            let is_level = |first: usize| {
                heights.iter().zip(&twice[first..]).all(|(a, b)| (a - b).abs() <= within)
            };
            let is_near = |first: usize, k: usize| {
                looper
                    .distance(marks.row((first + k) % count), known.row((top + k) % known.steps()))
                    <= within
            };
            tops.iter().any(|&first| is_level(first) && (0..count).all(|k| is_near(first, k)))
        };
        let shelves =
            self.shelves.range(..=count).filter(move |(marks, _)| count.is_multiple_of(**marks));
        shelves
            .flat_map(move |(_, shelf)| shelf.reaching(highest, within))
            .filter(follows)
            .map(|entry| &entry.marks)
    }

    /// Whether it has the orbit with these marks.
    pub(super) fn has(&self, looper: &Looper, marks: &Curve) -> bool {
        let pace = |curve: &Curve| duration(curve) / curve.steps() as f64;
        let agrees = |known: &Curve| (pace(known) / pace(marks) - 1.0).abs() < SAME_PERIOD;
        self.near(looper, marks, sameness(looper)).any(agrees)
    }
}

/// How near the marks of one orbit come, when it is found twice.
pub(super) fn sameness(looper: &Looper) -> f64 {
    if looper.kind() == crate::shadow::loops::Kind::Autonomous { SAME_MARKS } else { SAME_PERIOD }
}
