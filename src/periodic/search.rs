//! Settles guesses on periodic orbits, in the order of their number of marks. Nothing here is proved.

use super::catalogue::{Catalogue, sameness};
use super::guesses::{self, Guess, Piece};
use super::sample::Sample;
use super::section::Section;
use super::space::{around, duration};
use crate::certificate::Curve;
use crate::shadow::loops::{Kind, Looper, Obstacle, Ring};
use rayon::prelude::*;
use std::collections::{BTreeMap, VecDeque};

/// So many guesses are settled at a time, however many threads there are. They are chosen among the other number.
const BATCH: usize = 4;
const LOOK_AHEAD: usize = 64;
/// The guesses of one length are given up after so many in a row have found nothing new, beyond
/// the number that have: for a flow, and for a map, where each costs little.
const PATIENCE: [usize; 2] = [12, 400];
/// A guess is passed over if an orbit is known within so many times its gap: for a flow, and for a map.
const LIKENESS: [f64; 2] = [2.0, 0.25];
/// Or if one that failed lies within this share of it.
const LIKE_A_FAILURE: f64 = 0.25;
/// So many scattered starts are tried, up to the other number of marks: for a forced flow, and for a map.
const SCATTERED: [(usize, usize); 2] = [(12, 1), (96, 6)];
/// A run that repeats this nearly at its end has settled on a cycle, of at most so many marks.
const SETTLED: f64 = 1e-4;
pub(super) const MAX_MARKS: usize = 4096;
/// A guess may be this much longer than the orbits that are wanted.
const OVERSHOOT: f64 = 1.03;

pub(super) struct Search<'a> {
    pub(super) looper: &'a Looper<'a>,
    pub(super) section: Section,
    /// The marks of the run, and what became of it.
    pub(super) run: Curve,
    fate: Option<String>,
    pub(super) max_period: f64,
    /// No more guesses are tried once so many orbits are known.
    pub(super) enough: usize,
    /// The most guesses that are looked at for one number of marks.
    pub(super) breadth: usize,
    pub(super) known: Catalogue,
    failed: Catalogue,
    /// How often each obstacle was met.
    obstacles: BTreeMap<Obstacle, usize>,
    /// The marks of all guesses that were tried.
    pub(super) work: usize,
}

/// Takes the orbits that are new, each with its marks.
pub(super) type Keeper<'k> = &'k mut dyn FnMut(Vec<(Ring, Curve)>);

impl<'a> Search<'a> {
    pub(super) fn new(looper: &'a Looper<'a>, sample: Sample) -> Search<'a> {
        let (section, run) = Section::of_run(looper, sample.rows);
        let (known, failed, obstacles) = Default::default();
        let (fate, max_period) = (sample.fate, f64::INFINITY);
        Search {
            looper,
            section,
            run,
            fate,
            max_period,
            enough: usize::MAX,
            breadth: usize::MAX,
            known,
            failed,
            obstacles,
            work: 0,
        }
    }

    /// The mean time between two marks, and the least; `None` if the run does not return.
    pub(super) fn paces(&self) -> Option<[f64; 2]> {
        let fixed = self.looper.forcing().or((self.looper.kind() == Kind::Map).then_some(1.0));
        let least = self.run.t.windows(2).map(|t| t[1] - t[0]).reduce(f64::min);
        let of_run =
            || Some([least.map(|_| duration(&self.run) / self.run.steps() as f64)?, least?]);
        fixed.filter(|_| !self.run.t.is_empty()).map(|pace| [pace; 2]).or_else(of_run)
    }

    pub(super) fn is_over(&self) -> bool {
        let is_stiff = self.known.len() == 0 && self.obstacles.contains_key(&Obstacle::Stiff);
        is_stiff || self.known.len() >= self.enough || self.looper.deadline().is_due()
    }

    fn by_kind<T: Copy>(&self, [of_flow, of_map]: [T; 2]) -> T {
        if self.looper.kind() == Kind::Map { of_map } else { of_flow }
    }

    /// Tries the guesses with `count` marks.
    pub(super) fn level(&mut self, count: usize, keep: Keeper) {
        let (looper, t0) = (self.looper, self.section.start());
        let guesses = guesses::with_marks(looper, (&self.run, &self.known), count);
        // The guesses borrow from the catalogue, so what is found waits beside it.
        let mut trial = Trial::new(self);
        let best = guesses.iter().take(self.breadth);
        trial.try_all(best.map(|guess| (guess.marks(looper, t0), guess.gap)), keep);
        let (starts, longest) = self.by_kind(SCATTERED);
        if let Some([pace, _]) =
            self.paces().filter(|_| looper.kind() != Kind::Autonomous && count <= longest)
        {
            let mean = |i: usize| {
                self.run.y[i..].iter().step_by(self.run.dimension).sum::<f64>()
                    / self.run.t.len() as f64
            };
            let curve = guesses::scatter(
                looper,
                &Vec::from_iter((0..self.run.dimension).map(mean)),
                starts * count,
                pace,
            );
            let piece = |k: usize| Piece { curve: &curve, first: k * count, count };
            let guesses = (0..starts).map(|k| Guess { gap: 0.0, pieces: [Some(piece(k)), None] });
            trial.try_all(guesses.map(|guess| (guess.marks(looper, t0), guess.gap)), keep);
        }
        let findings = trial.findings;
        self.absorb(findings);
    }

    /// Tries the cycle that the run has settled on, if it has.
    pub(super) fn limit_cycle(&mut self, keep: Keeper) {
        let (run, last) = (&self.run, self.run.steps());
        let repeats =
            |&count: &usize| self.looper.distance(run.row(last), run.row(last - count)) < SETTLED;
        if let Some(count) = (1..=last.min(MAX_MARKS)).find(repeats) {
            let marks = self.looper.closed(
                around(run, last - count, count),
                (self.section.start(), &vec![0.0; run.dimension]),
            );
            self.try_each(vec![(marks, SETTLED)], keep);
        }
    }

    /// Tries closed curves of marks, each with its gap.
    pub(super) fn try_each(&mut self, guesses: Vec<(Curve, f64)>, keep: Keeper) {
        let mut trial = Trial::new(self);
        trial.try_all(guesses.into_iter(), keep);
        let findings = trial.findings;
        self.absorb(findings);
    }

    fn absorb(&mut self, findings: Findings) {
        findings.known.all().for_each(|marks| self.known.add(self.looper, marks.clone()));
        findings.failed.all().for_each(|marks| self.failed.add(self.looper, marks.clone()));
        findings
            .obstacles
            .into_iter()
            .for_each(|obstacle| *self.obstacles.entry(obstacle).or_default() += 1);
        self.work += findings.work;
    }

    /// Why no orbit was found, as far as that can be told.
    pub(super) fn excuse(&self) -> String {
        // Newton's method fails on any poor guess, so any other obstacle says more.
        let weight =
            |(obstacle, count): &(&Obstacle, &usize)| (**obstacle != Obstacle::Diverged, **count);
        let met = self
            .obstacles
            .iter()
            .max_by_key(weight)
            .map(|(obstacle, _)| format!("where it nearly repeats, {obstacle}"));
        match (&self.fate, met) {
            (Some(fate), _) => format!("{fate}; try another start"),
            (None, Some(met)) => format!("the run was searched, and {met}"),
            (None, None) if self.max_period.is_finite() && self.run.t.len() > 2 => {
                "the run does not come near to repeating within that period".to_owned()
            }
            (None, None) => "the run does not come near to repeating; a longer one may".to_owned(),
        }
    }
}

#[derive(Default)]
struct Findings {
    known: Catalogue,
    failed: Catalogue,
    obstacles: Vec<Obstacle>,
    work: usize,
}

struct Trial<'s> {
    search: &'s Search<'s>,
    findings: Findings,
}

impl<'s> Trial<'s> {
    fn new(search: &'s Search<'s>) -> Trial<'s> {
        Trial { search, findings: Findings::default() }
    }

    /// One guess that is too stiff takes long to give up, and the others will be no better.
    fn is_over(&self) -> bool {
        let Trial { search, findings } = self;
        search.is_over()
            || search.known.len() + findings.known.len() >= search.enough
            || findings.obstacles.contains(&Obstacle::Stiff)
    }

    fn is_familiar(&self, marks: &Curve, gap: f64) -> bool {
        let Trial { search, findings } = self;
        let has = |catalogue: &Catalogue, within: f64| {
            catalogue
                .near(search.looper, marks, within.max(sameness(search.looper)))
                .next()
                .is_some()
        };
        let likeness = search.by_kind(LIKENESS) * gap;
        [&findings.known, &search.known].into_iter().any(|known| has(known, likeness))
            || [&findings.failed, &search.failed]
                .into_iter()
                .any(|failed| has(failed, LIKE_A_FAILURE * gap))
    }

    fn try_all(&mut self, guesses: impl Iterator<Item = (Curve, f64)>, keep: Keeper) {
        let (search, looper) = (self.search, self.search.looper);
        let mut guesses =
            guesses.filter(|(marks, _)| duration(marks) <= OVERSHOOT * search.max_period);
        let (mut waiting, mut fruitless, mut fruitful) = (VecDeque::new(), 0, 0);
        while fruitless < search.by_kind(PATIENCE) + fruitful && !self.is_over() {
            let batch = self.next_batch(&mut waiting, &mut guesses);
            if batch.is_empty() {
                return;
            }
            let settled: Vec<_> = batch.par_iter().map(|marks| settle(search, marks)).collect();
            let mut fresh = Vec::new();
            for (guess, found) in batch.into_iter().zip(settled) {
                self.findings.work += guess.steps();
                let is_known = |marks: &Curve| {
                    search.known.has(looper, marks) || self.findings.known.has(looper, marks)
                };
                match found {
                    Ok((ring, marks)) if !is_known(&marks) => {
                        self.findings.known.add(looper, marks.clone());
                        fresh.push((ring, marks));
                        (fruitless, fruitful) = (0, fruitful + 1);
                    }
                    other => {
                        self.findings.obstacles.extend(other.err());
                        self.findings.failed.add(looper, guess);
                        fruitless += 1;
                    }
                }
            }
            keep(fresh);
        }
    }

    /// The next guesses that are unlike all that were tried, and each other. The others go on `waiting`.
    fn next_batch(
        &self,
        waiting: &mut VecDeque<(Curve, f64)>,
        guesses: &mut impl Iterator<Item = (Curve, f64)>,
    ) -> Vec<Curve> {
        let (looper, mut chosen, mut later) =
            (self.search.looper, Catalogue::default(), VecDeque::new());
        while chosen.len() < BATCH && later.len() < LOOK_AHEAD && !looper.deadline().is_due() {
            let Some((marks, gap)) = waiting.pop_front().or_else(|| guesses.next()) else { break };
            if self.is_familiar(&marks, gap) {
                continue;
            }
            if chosen.near(looper, &marks, 2.0 * LIKENESS[0] * gap).next().is_some() {
                later.push_back((marks, gap));
            } else {
                chosen.add(looper, marks);
            }
        }
        later.append(waiting);
        *waiting = later;
        chosen.all().cloned().collect()
    }
}

/// The orbit that a guess leads to, gone through once, and its marks.
fn settle(search: &Search, guess: &Curve) -> Result<(Ring, Curve), Obstacle> {
    let (looper, section) = (search.looper, search.section);
    let from = |marks: &Curve, first: usize, count: usize| {
        looper.closed(around(marks, first, count), (section.start(), &vec![0.0; marks.dimension]))
    };
    let mut ring = looper.settle(guess);
    for first in (1..guess.steps()).take(BATCH) {
        if ring.as_ref().is_err_and(|obstacle| *obstacle == Obstacle::AtSwitch) {
            ring = looper.settle(&from(guess, first, guess.steps()));
        }
    }
    let ring = ring?;
    let marks = section.of_ring(looper, &ring);
    let count = marks.steps();
    let repeats = |&part: &usize| {
        let is_same = |k: usize| {
            looper.distance(marks.row(k), marks.row((k + part) % count)) < sameness(looper)
        };
        count.is_multiple_of(part) && (0..count).all(is_same)
    };
    match (1..count).find(repeats).filter(|&part| part < guess.steps()) {
        Some(part) => settle(search, &from(&marks, 0, part)),
        None => Ok((ring, marks)),
    }
}
