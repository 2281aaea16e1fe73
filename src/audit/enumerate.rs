//! Follows every start to its fate, on all threads.

use super::evaluate::Evaluator;
use super::labels::{Cell, Full, Label, Labels, UNKNOWN};
use crate::certificate::audit::Census;
use crate::certificate::{Checked, Refusal};
use crate::check::audit::Map;
use crate::check::audit::census::{Fate, census};
use crate::error::Error;
use crate::progress::Progress;
use std::sync::atomic::{AtomicU16, AtomicU32, AtomicU64, Ordering::Relaxed};

/// The starts that one thread takes at a time.
const BLOCK: u64 = 4096;
/// Blocks are dealt out in runs of this many, so that threads do not share pages.
const RUN: u64 = 256;
/// Orbits advance together while there are this many, and for at most so many steps.
const FEWEST_TOGETHER: usize = 4;
const MOST_TOGETHER: usize = 256;

/// The census, and the fate of each start.
pub(super) struct Enumeration {
    pub(super) census: Census,
    pub(super) fate: Box<dyn Fn(u64) -> Fate + Send + Sync>,
}

enum Stop {
    Full,
    Refused(Refusal),
}

impl From<Full> for Stop {
    fn from(_: Full) -> Stop {
        Stop::Full
    }
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Stop {
        Stop::Refused(refusal)
    }
}

pub(super) fn enumerate(map: &Map, progress: &Progress) -> Checked<Enumeration> {
    let narrow = with_cells::<AtomicU16>(map, progress);
    match if let Err(Stop::Full) = narrow { with_cells::<AtomicU32>(map, progress) } else { narrow }
    {
        Ok(enumeration) => Ok(enumeration),
        Err(Stop::Refused(refusal)) => Err(refusal),
        Err(Stop::Full) => {
            let cause = format!(
                "the map has more than {} cycles and lengths of transients; take a smaller format or domain",
                AtomicU32::CAPACITY / 2
            );
            Err(Error::Options(cause).into())
        }
    }
}

fn with_cells<C: Cell>(map: &Map, progress: &Progress) -> Result<Enumeration, Stop> {
    let states = map.space.len;
    let labels = Labels::<C>::new(states).ok_or_else(|| {
        let gigabytes = (states * size_of::<C>() as u64) as f64 / 1e9;
        Refusal::Error(Error::Options(format!(
            "the census needs {gigabytes:.1} GB of memory; take a smaller format or domain"
        )))
    })?;
    let (next, run) = (AtomicU64::new(0), BLOCK * (states / BLOCK / 64).clamp(1, RUN));
    let work = |_: rayon::BroadcastContext| {
        let mut worker = Worker {
            labels: &labels,
            evaluator: Evaluator::new(map),
            levels: Vec::new(),
            groups: Vec::new(),
        };
        loop {
            let first = next.fetch_add(run, Relaxed);
            if first >= states {
                return Ok(worker.groups);
            }
            let mut blocks = (first..states.min(first + run)).step_by(BLOCK as usize);
            blocks
                .try_for_each(|first| worker.block(first as i64..states.min(first + BLOCK) as i64))
                .inspect_err(|_| next.store(states, Relaxed))?;
            progress.report(first as f64 / states as f64);
        }
    };
    let counts = rayon::broadcast(work).into_iter().collect::<Result<Vec<_>, Stop>>()?;
    let fates = std::mem::take(&mut *labels.fates());
    let groups = counts.iter().flat_map(|groups| fates.iter().zip(groups));
    let census = census(
        &map.space,
        groups.filter(|(_, group)| group.0 > 0).map(|(&fate, &(size, least))| (fate, size, least)),
    );
    Ok(Enumeration {
        census,
        fate: Box::new(move |state| fates[labels.get(state as i64) as usize]),
    })
}

/// Some states with no label yet, and their images.
#[derive(Default)]
struct Level {
    states: Vec<i64>,
    images: Vec<i64>,
}

struct Worker<'a, C> {
    labels: &'a Labels<C>,
    evaluator: Evaluator<'a>,
    levels: Vec<Level>,
    /// For each label, the number of this thread's starts that have it, and the least of them.
    groups: Vec<(u64, u64)>,
}

impl<C: Cell> Worker<'_, C> {
    /// Advances the starts together until each meets a label, and labels all on the way back.
    fn block(&mut self, starts: std::ops::Range<i64>) -> Result<(), Stop> {
        let mut levels = std::mem::take(&mut self.levels);
        levels.resize_with(MOST_TOGETHER + 1, Level::default);
        self.unlabelled(starts.clone(), &mut levels[0].states);
        let mut depth = 0;
        while depth < MOST_TOGETHER && levels[depth].states.len() >= FEWEST_TOGETHER {
            let (Level { states, images }, next) = match &mut levels[depth..] {
                [level, next, ..] => (level, next),
                _ => break,
            };
            self.evaluator.images(states, images)?;
            self.settle(states, images)?;
            next.states.clone_from(images);
            next.states.dedup();
            depth += 1;
        }
        levels[depth].states.iter().try_for_each(|&state| self.walk(state))?;
        for level in levels[..depth].iter().rev() {
            for (&state, &image) in level.states.iter().zip(&level.images) {
                self.labels.precede(state, self.labels.get(image))?;
            }
        }
        self.levels = levels;
        self.count(starts);
        Ok(())
    }

    fn unlabelled(&self, starts: std::ops::Range<i64>, out: &mut Vec<i64>) {
        out.resize((starts.end - starts.start) as usize, 0);
        let mut kept = 0;
        for state in starts {
            out[kept] = state;
            kept += usize::from(self.labels.get(state) == UNKNOWN);
        }
        out.truncate(kept);
    }

    /// Labels the states whose images have labels, and keeps the others.
    fn settle(&self, states: &mut Vec<i64>, images: &mut Vec<i64>) -> Result<(), Full> {
        let mut kept = 0;
        for position in 0..states.len() {
            let (state, image) = (states[position], images[position]);
            match self.labels.get(image) {
                UNKNOWN => (states[kept], images[kept], kept) = (state, image, kept + 1),
                label => drop(self.labels.precede(state, label)?),
            }
        }
        states.truncate(kept);
        images.truncate(kept);
        Ok(())
    }

    /// Follows one orbit until it meets a label, or closes. Brent's method notices a cycle.
    fn walk(&mut self, mut state: i64) -> Result<(), Stop> {
        let (mut path, mut image, mut mark) = (Vec::new(), Vec::new(), 0);
        while self.labels.get(state) == UNKNOWN {
            if path.get(mark) == Some(&state) {
                self.labels.add_cycle(&path[mark..])?;
                break;
            }
            if path.len() > 2 * self.labels.capacity().max(1 << 24) {
                return Err(Stop::Full);
            }
            mark = if path.len() > 2 * mark { path.len() } else { mark };
            path.push(state);
            self.evaluator.images(&[state], &mut image)?;
            state = image[0];
        }
        let last = self.labels.get(state);
        path.iter().rev().try_fold(last, |next, &state| self.labels.precede(state, next))?;
        Ok(())
    }

    fn count(&mut self, starts: std::ops::Range<i64>) {
        let mut add = |label: Label, first: i64, end: i64| {
            if self.groups.len() <= label as usize {
                self.groups.resize(label as usize + 1, (0, u64::MAX));
            }
            let group = &mut self.groups[label as usize];
            *group = (group.0 + (end - first) as u64, group.1.min(first as u64));
        };
        // Most blocks of a large format have one fate.
        let label = self.labels.get(starts.start);
        match starts.clone().all(|state| self.labels.get(state) == label) {
            true => add(label, starts.start, starts.end),
            false => starts.for_each(|state| add(self.labels.get(state), state, state + 1)),
        }
    }
}
