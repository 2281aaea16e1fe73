//! Lays the curve through a chunk of steps, and proves its bounds.

use super::best::{Best, Laid};
use super::interpolant::{Interpolant, cubic, simple_curves};
use super::levels::Height;
use super::local::Misses;
use super::prover::{Proof, Prover};
use super::series::Code;
use super::setting::Setting;
use super::stencil::{self, Stencil};
use super::tally::Tally;
use crate::certificate::{Curve, Step};
use crate::check::piece::NORM;
use crate::integrate::Field;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

/// The curve of `best` is doubted on a step whose bound is this many times what sampling had found,
/// and at least the other share of the largest.
const SURPRISE: f64 = 2.0;
const PROMINENT: f64 = 0.5;
/// A simple curve then replaces it, if it is proved to have at most this share of that bound.
const GAIN: f64 = 0.7;

/// Consecutive steps of a trajectory, with what is proved about them.
pub(super) struct Part {
    /// Counted in the batch.
    pub(super) steps: Range<usize>,
    /// `None` if the batch's rows are the curve already.
    pub(super) own: Option<Curve>,
    /// The curve's row for each of the trajectory's, counted from the first; empty if it has no others.
    given: Vec<usize>,
    pub(super) misses: Misses,
    pub(super) proof: Proof,
    /// One for each level.
    pub(super) heights: Vec<Height>,
}

impl Part {
    fn new(
        steps: Range<usize>,
        own: Option<Curve>,
        given: Vec<usize>,
        misses: Misses,
        proof: Proof,
    ) -> Part {
        Part { steps, own, given, misses, proof, heights: Vec::new() }
    }

    /// The curve, and its steps.
    pub(super) fn curve<'a>(&'a self, rows: &'a Curve) -> (&'a Curve, Range<usize>) {
        self.own.as_ref().map_or((rows, self.steps.clone()), |own| (own, 0..own.steps()))
    }

    /// The curve's row for the trajectory's row `k`, both counted from the first.
    pub(super) fn row_of(&self, k: usize) -> usize {
        self.given.get(k).copied().unwrap_or(k)
    }

    /// The trajectory's step that holds the curve's step `k`, both counted from the first.
    pub(super) fn step_around(&self, k: usize) -> usize {
        if self.given.is_empty() { k } else { self.given.partition_point(|&row| row <= k) - 1 }
    }

    /// The times of the curve's rows, and maybe more after them.
    pub(super) fn times<'a>(&'a self, rows: &'a Curve) -> &'a [f64] {
        self.own.as_ref().map_or(&rows.t[self.steps.start..], |own| &own.t)
    }
}

pub(super) struct Worker<'a> {
    pub(super) setting: Setting<'a>,
    pub(super) terms: usize,
    pub(super) prover: &'a Prover<'a>,
    /// The bounds of earlier batches.
    pub(super) known: &'a Tally,
    /// The prover of each level, with its bound on those.
    pub(super) levels: Vec<(&'a Prover<'a>, Height)>,
    /// Whether the curves' polynomials are needed after their proof.
    pub(super) keeps_curve: bool,
    /// Machine code that earlier chunks have left. They expanded to the same terms.
    pub(super) codes: &'a Mutex<Vec<Code>>,
}

impl Interpolant {
    /// The terms that the curve starts with, judged from the first `rows`.
    pub(super) fn terms(self, setting: Setting, rows: &Curve) -> usize {
        match self {
            Interpolant::Best if setting.tape.moving < rows.dimension => {
                rows.terms.max(stencil::TERMS)
            }
            Interpolant::Best => Best::terms_for(setting, rows),
            Interpolant::Hermite => 2,
            Interpolant::Native | Interpolant::Linear => rows.terms,
        }
    }

    /// More than the `terms` so far, if later `rows` need them.
    pub(super) fn more_terms(self, terms: usize, setting: Setting, rows: &Curve) -> Option<usize> {
        let is_series = self == Interpolant::Best && setting.tape.moving == rows.dimension;
        if !(is_series && Best::are_too_few(terms, setting, rows)) {
            return None;
        }
        Some(Best::terms_for(setting, rows)).filter(|&more| more > terms)
    }
}

impl Worker<'_> {
    pub(super) fn work(&self, rows: &Curve, mut steps: Range<usize>) -> Vec<Part> {
        let mut parts = Vec::new();
        while !steps.is_empty() {
            let jump = steps.clone().find(|&k| rows.t[k] == rows.t[k + 1]);
            let mut part = match steps.start..jump.unwrap_or(steps.end) {
                flowing if flowing.is_empty() => self.jump(rows, steps.start),
                flowing => self.flow(rows, flowing),
            };
            if let Some(own) = part.own.as_mut().filter(|_| !self.keeps_curve) {
                (own.y, own.q) = Default::default();
            }
            steps.start = part.steps.end;
            parts.push(part);
        }
        parts
    }

    /// A step that takes no time has no residual.
    fn jump(&self, rows: &Curve, k: usize) -> Part {
        let mut own = Curve::starting(rows.t[k], rows.row(k), self.terms);
        own.push(rows.t[k + 1], rows.row(k + 1), &[]);
        let tally = Tally::new(rows.dimension);
        let proof = Proof { table: vec![(0.0, 0.0); tally.sizes.len()], tally, uppers: vec![0.0] };
        let heights =
            self.levels.iter().map(|(prover, _)| Height::at_jump(prover, rows.step(k))).collect();
        Part { heights, ..Part::new(k..k + 1, Some(own), Vec::new(), Misses::default(), proof) }
    }

    fn flow(&self, rows: &Curve, steps: Range<usize>) -> Part {
        let mut part = match self.setting.interpolant {
            Interpolant::Best if self.setting.tape.moving < rows.dimension => {
                self.by_stencil(rows, steps)
            }
            Interpolant::Best => self.best(rows, steps),
            _ => self.simple(rows, steps),
        };
        let (curve, steps) = part.curve(rows);
        let heights = self
            .levels
            .iter()
            .map(|(prover, known)| known.on(prover, curve, steps.clone()))
            .collect();
        part.heights = heights;
        part
    }

    fn by_stencil(&self, rows: &Curve, steps: Range<usize>) -> Part {
        let (curve, given) = Stencil::new(self.setting, self.terms).lay(rows, steps.clone());
        let proof = self.prover.prove(&curve, 0..curve.steps(), self.known);
        Part::new(steps, Some(curve), given, Misses::default(), proof)
    }

    fn simple(&self, rows: &Curve, steps: Range<usize>) -> Part {
        let own = (self.setting.interpolant == Interpolant::Hermite).then(|| {
            let mut field = Field::new(self.setting.tape);
            let mut curve = Curve::starting(rows.t[steps.start], rows.row(steps.start), self.terms);
            for step in steps.clone().map(|k| rows.step(k)) {
                curve.push(step.t1, step.y1, &cubic(&mut field, step));
            }
            curve
        });
        let proof = match &own {
            Some(own) => self.prover.prove(own, 0..own.steps(), self.known),
            None => self.prover.prove(rows, steps.clone(), self.known),
        };
        Part::new(steps.clone(), own, Vec::new(), self.misses(rows, steps), proof)
    }

    /// The local errors, which `best` finds on its way.
    fn misses(&self, rows: &Curve, mut steps: Range<usize>) -> Misses {
        let mut misses = Misses::default();
        if self.setting.tolerance.is_some() {
            while !steps.is_empty() {
                let laid = self.lay(rows, steps.clone(), Best::usual_terms(rows));
                misses.merge(&laid.misses);
                steps.start += laid.given.len() - 1;
            }
        }
        misses
    }

    fn lay(&self, rows: &Curve, steps: Range<usize>, terms: usize) -> Laid {
        let codes = || self.codes.lock().unwrap_or_else(PoisonError::into_inner);
        let code = codes().pop().unwrap_or_default();
        let mut best = Best::new(self.setting, terms, code);
        let laid = best.lay(rows, steps);
        codes().push(best.series.code);
        laid
    }

    fn best(&self, rows: &Curve, steps: Range<usize>) -> Part {
        let mut laid = self.lay(rows, steps.clone(), self.terms);
        let steps = steps.start..steps.start + laid.given.len() - 1;
        let mut proof = self.prover.prove(&laid.curve, 0..laid.curve.steps(), self.known);
        let rival = |(k, bound)| Some((k, self.rival(rows.step(steps.start + k), bound)?));
        let rivals: Vec<(usize, Curve)> =
            self.doubted(&laid, &proof).into_iter().filter_map(rival).collect();
        if !rivals.is_empty() {
            laid = replaced(laid, &rivals);
            proof = self.prover.prove(&laid.curve, 0..laid.curve.steps(), self.known);
        }
        Part::new(steps, Some(laid.curve), laid.given, laid.misses, proof)
    }

    /// The trajectory's steps on which another curve may do better, each with its bound.
    fn doubted(&self, laid: &Laid, proof: &Proof) -> Vec<(usize, f64)> {
        if laid.expected.is_empty() && proof.tally.obstacles.is_empty() {
            return Vec::new();
        }
        let level = PROMINENT * proof.tally.sizes[NORM].upper.max(self.known.sizes[NORM].upper);
        let doubt = |(k, rows): (usize, &[usize])| {
            let bound = proof.uppers[rows[0]..rows[1]].iter().copied().fold(0.0, f64::max);
            let place = laid.expected.binary_search_by_key(&k, |&(step, _)| step);
            let is_surprise = place.is_ok_and(|place| bound > SURPRISE * laid.expected[place].1);
            (bound.is_infinite() || (is_surprise && bound >= level)).then_some((k, bound))
        };
        laid.given.windows(2).enumerate().filter_map(doubt).collect()
    }

    /// A simple curve that is proved to do better than `bound`. If none has any bound, it is the
    /// straight line, so that a step with no bound has no rows in between.
    fn rival(&self, step: Step, bound: f64) -> Option<Curve> {
        let curves = simple_curves(&mut Field::new(self.setting.tape), step, self.terms);
        let enough = if bound.is_finite() { GAIN * bound } else { 0.0 };
        let proved =
            curves.into_iter().map(|curve| (self.prover.norm_on(curve.step(0), enough), curve));
        let (upper, curve) = proved.min_by(|a, b| a.0.total_cmp(&b.0))?;
        (upper <= GAIN * bound).then_some(curve)
    }
}

/// The curve with some of the trajectory's steps, which are in order, taken from `rivals`.
fn replaced(laid: Laid, rivals: &[(usize, Curve)]) -> Laid {
    let mut curve = Curve::starting(laid.curve.t[0], laid.curve.row(0), laid.curve.terms);
    let (mut given, mut rivals) = (vec![0], rivals.iter().peekable());
    for (k, rows) in laid.given.windows(2).enumerate() {
        match rivals.next_if(|rival| rival.0 == k) {
            Some((_, rival)) => curve.append(rival, 0..1),
            None => curve.append(&laid.curve, rows[0]..rows[1]),
        }
        given.push(curve.steps());
    }
    Laid { curve, given, ..laid }
}
