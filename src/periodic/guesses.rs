//! Guesses at periodic orbits: close returns of a run, and known orbits that are cut and joined.

use super::catalogue::Catalogue;
use super::sample::scattered;
use super::space::around;
use crate::certificate::Curve;
use crate::shadow::loops::Looper;

/// No guess has a wider gap, in the scales.
const WIDEST: f64 = 0.25;
/// So many of the narrowest are kept, for each number of marks.
const MOST: usize = 400_000;
const MOST_RETURNS: usize = 4_000;
/// Two orbits are joined at so many of their closest approaches.
const JOINTS: usize = 3;
/// Starts are scattered this many scales to each side of the run, to find orbits away from it.
const REACH: f64 = 1.5;

/// So many marks of a curve, from its first.
#[derive(Clone, Copy)]
pub(super) struct Piece<'a> {
    pub(super) curve: &'a Curve,
    pub(super) first: usize,
    pub(super) count: usize,
}

/// One or two pieces, each of which ends within `gap` of the start of the next.
#[derive(Clone, Copy)]
pub(super) struct Guess<'a> {
    pub(super) gap: f64,
    pub(super) pieces: [Option<Piece<'a>>; 2],
}

impl Guess<'_> {
    /// As a closed curve that starts at the time `t0`.
    pub(super) fn marks(&self, looper: &Looper, t0: f64) -> Curve {
        let steps = self
            .pieces
            .iter()
            .flatten()
            .flat_map(|piece| around(piece.curve, piece.first, piece.count));
        looper.closed(steps, (t0, &vec![0.0; looper.scales.len()]))
    }
}

/// Keeps the `most` narrowest, in order.
fn narrowest(guesses: &mut Vec<Guess>, most: usize) {
    guesses.sort_by(|a, b| a.gap.total_cmp(&b.gap));
    guesses.truncate(most);
}

/// The places where a `curve` nearly repeats after `count` marks. It is closed if it `repeats`.
fn returns<'a>(looper: &Looper, curve: &'a Curve, count: usize, repeats: bool) -> Vec<Guess<'a>> {
    let (rows, firsts) = match repeats {
        true => (curve.steps(), curve.steps()),
        false => (curve.t.len(), curve.t.len().saturating_sub(count)),
    };
    let guess = |first: usize| {
        let gap = looper.distance(curve.row(first), curve.row((first + count) % rows));
        (gap < WIDEST).then_some(Guess { gap, pieces: [Some(Piece { curve, first, count }), None] })
    };
    (0..firsts).filter_map(guess).collect()
}

/// The closest approaches of two orbits. Each guess goes `laps` times round `a`, and once round `b`.
pub(super) fn joins<'a>(
    looper: &Looper,
    (a, laps): (&'a Curve, usize),
    b: &'a Curve,
) -> Vec<Guess<'a>> {
    let mut guesses = Vec::new();
    for (i, j) in (0..a.steps()).flat_map(|i| (0..b.steps()).map(move |j| (i, j))) {
        let gap = looper.distance(a.row(i), b.row(j));
        if gap < WIDEST {
            let first = Piece { curve: a, first: i, count: laps * a.steps() };
            guesses.push(Guess {
                gap,
                pieces: [Some(first), Some(Piece { curve: b, first: j, count: b.steps() })],
            });
        }
    }
    narrowest(&mut guesses, JOINTS);
    guesses
}

/// All guesses with `count` marks, the best first.
pub(super) fn with_marks<'a>(
    looper: &Looper,
    (run, known): (&'a Curve, &'a Catalogue),
    count: usize,
) -> Vec<Guess<'a>> {
    let mut guesses = returns(looper, run, count, false);
    narrowest(&mut guesses, MOST_RETURNS);
    for cycle in known.all().take_while(|_| !looper.deadline().is_due()) {
        if !count.is_multiple_of(cycle.steps()) {
            let mut own = returns(looper, cycle, count, true);
            narrowest(&mut own, JOINTS);
            guesses.append(&mut own);
        }
        let others = known.with_marks(count.saturating_sub(cycle.steps()));
        for other in
            others.filter(|other| other.steps() >= cycle.steps() && !std::ptr::eq(*other, cycle))
        {
            guesses.append(&mut joins(looper, (cycle, 1), other));
        }
        if guesses.len() > 2 * MOST {
            narrowest(&mut guesses, MOST);
        }
    }
    narrowest(&mut guesses, MOST);
    guesses
}

/// Marks that lie evenly around the `centre` of a run, one `pace` apart in time.
pub(super) fn scatter(looper: &Looper, centre: &[f64], count: usize, pace: f64) -> Curve {
    let mut marks = Curve { dimension: centre.len(), ..Curve::default() };
    for k in 0..=count {
        // Two in three keep within the run's own range.
        let reach = if k % 3 == 0 { REACH } else { 0.5 };
        let value = |(i, x): (usize, &f64)| {
            x + reach * looper.scales[i] * (2.0 * scattered(k + 1, i) - 1.0)
        };
        marks.push(k as f64 * pace, &Vec::from_iter(centre.iter().enumerate().map(value)), &[]);
    }
    marks
}
