//! Bounds the residual on a chunk of steps: the vector kernel first, then inari for what is left.

use super::refine::refine;
use super::rest::resting;
use super::tally::{Spot, Tally};
use crate::arith::Iv;
use crate::certificate::{Curve, Step};
use crate::check::piece::{COMPONENTS, NORM, Residual};
use crate::model::Tape;
use crate::simd::{Bounds, Kernel};
use std::ops::Range;

/// Where rounding blurs the kernel's bounds, inari is a few times tighter and a hundred times
/// slower. It is used for that on at most this many steps of a chunk.
const MOST_POLISHED: usize = 32;

pub(super) struct Prover<'a> {
    tape: &'a Tape,
    sketch: Kernel,
    coarse: Kernel,
    fine: Kernel,
    residual: Residual<'a, Iv>,
    goal: Option<f64>,
    /// Whether each step's bounds are wanted tight, and not only the largest.
    each_step: bool,
}

/// What is proved about a chunk.
pub(super) struct Proof {
    pub(super) tally: Tally,
    /// The bound on the norm on each step, outside its windows; infinite if there is none.
    pub(super) uppers: Vec<f64>,
    /// If each step is wanted: its lower and upper bound on each size.
    pub(super) table: Vec<(f64, f64)>,
}

impl<'a> Prover<'a> {
    pub(super) fn new(tape: &'a Tape, terms: usize, goal: Option<f64>, each_step: bool) -> Self {
        let [sketch, coarse, fine] = Kernel::passes(tape, terms);
        Prover {
            tape,
            sketch,
            coarse,
            fine,
            residual: Residual::new(tape, Iv::ZERO),
            goal,
            each_step,
        }
    }

    /// `known` holds the bounds of earlier batches: a step that is below them needs no refining.
    pub(super) fn prove(&self, curve: &Curve, range: Range<usize>, known: &Tally) -> Proof {
        let mut chunk = Chunk {
            curve,
            resting: resting(self.tape, curve, range.clone()),
            steps: range.collect(),
            tally: Tally::new(curve.dimension),
        };
        if self.each_step {
            return self.prove_each(chunk, known);
        }
        let mut bounds = chunk.pass(&self.sketch, None);
        self.tighten(&self.coarse, &mut chunk, &mut bounds, known);
        if let Some((open, finer)) = self.tighten(&self.fine, &mut chunk, &mut bounds, known) {
            self.settle(&mut chunk, &mut bounds, (&open, &finer), known);
        }
        let (mut tally, mut uppers) = (chunk.tally, bounds.upper(NORM).to_vec());
        for (size, extreme) in tally.sizes.iter_mut().enumerate() {
            extreme.upper = bounds.largest(size);
        }
        tally.windows.sort_by_key(|window| window.spot.step);
        tally.obstacles.sort_by_key(|(spot, _)| spot.step);
        tally.obstacles.iter().for_each(|(spot, _)| uppers[spot.step] = f64::INFINITY);
        Proof { tally, uppers, table: Vec::new() }
    }

    /// Runs a `kernel` where the bounds are not yet good enough. Returns those positions, and its results.
    fn tighten(
        &self,
        kernel: &Kernel,
        chunk: &mut Chunk,
        bounds: &mut Bounds,
        known: &Tally,
    ) -> Option<(Vec<usize>, Bounds)> {
        let open = above(bounds, &chunk.tally.enough(known, self.goal, true));
        let finer = (!open.is_empty()).then(|| chunk.pass(kernel, Some(&open)))?;
        for (place, &position) in open.iter().enumerate() {
            bounds.replace(position, |size| finer.upper(size)[place]);
        }
        Some((open, finer))
    }

    /// Gives inari those of the `open` positions that the `finer` bounds on them leave hard.
    fn settle(
        &self,
        chunk: &mut Chunk,
        bounds: &mut Bounds,
        (open, finer): (&[usize], &Bounds),
        known: &Tally,
    ) {
        let mut levels = known.levels();
        levels.merge(&chunk.tally, 0);
        for position in self.hard_steps(finer, &levels).into_iter().map(|place| open[place]) {
            let enough = self.enough(&levels);
            let is_settled =
                (0..enough.len()).all(|size| bounds.upper(size)[position] <= enough[size]);
            if is_settled && bounds.upper(NORM)[position].is_finite() {
                continue;
            }
            let refined =
                refine(&self.residual, chunk.curve.step(chunk.steps[position]), &levels, self.goal);
            // The checker cuts the step as `refine` did, so it is that bound which it can confirm.
            bounds.replace(position, |size| refined.sizes[size].upper);
            chunk.tally.merge(&refined, position);
            levels.merge(&refined.levels(), 0);
        }
    }

    /// See `Residual::at_jump`.
    pub(super) fn at_jump(&self, step: Step) -> f64 {
        self.residual.at_jump(step)
    }

    /// A bound on the norm on one step, outside its windows. No work is spent to get below `enough`.
    pub(super) fn norm_on(&self, step: Step, enough: f64) -> f64 {
        refine(&self.residual, step, &Tally::for_norm(step.y0.len(), enough), None).norm()
    }

    fn enough(&self, known: &Tally) -> Vec<f64> {
        known.enough(known, self.goal, true)
    }

    /// The positions that inari should take, the highest first.
    fn hard_steps(&self, bounds: &Bounds, known: &Tally) -> Vec<usize> {
        let upper = bounds.upper(NORM);
        // While a goal is neither refuted nor missed, no step may be left above it.
        let goal =
            self.goal.filter(|&goal| known.sizes[NORM].lower.max(known.sizes[NORM].upper) <= goal);
        let is_blurred = |&place: &usize| {
            is_blurred(bounds, place) && goal.is_none_or(|goal| upper[place] < 0.99 * goal)
        };
        let (blurred, mut hard): (Vec<usize>, Vec<usize>) =
            above(bounds, &self.enough(known)).into_iter().partition(is_blurred);
        if blurred.len() <= MOST_POLISHED {
            hard.extend(blurred);
        }
        hard.sort_by(|&a, &b| upper[b].total_cmp(&upper[a]));
        hard
    }

    fn prove_each(&self, mut chunk: Chunk, known: &Tally) -> Proof {
        let bounds = chunk.pass(&self.fine, None);
        let Chunk { curve, steps, mut tally, .. } = chunk;
        let (mut uppers, mut table) = (Vec::new(), Vec::new());
        for (position, &index) in steps.iter().enumerate() {
            let mut own = Tally { paces: known.paces.clone(), ..Tally::new(curve.dimension) };
            for (size, extreme) in own.sizes.iter_mut().enumerate() {
                let theta = self.fine.theta(&bounds, size, position);
                extreme.reach(bounds.lower(size, position), Spot::new(0, curve.step(index), theta));
            }
            let (enough, upper) = (self.enough(&own), |size: usize| bounds.upper(size)[position]);
            let is_tight = upper(NORM).is_finite()
                && (0..enough.len()).all(|size| upper(size) <= enough[size]);
            if is_tight
                || (is_blurred(&bounds, position)
                    && self.goal.is_none_or(|goal| upper(NORM) < 0.5 * goal))
            {
                own.sizes
                    .iter_mut()
                    .enumerate()
                    .for_each(|(size, extreme)| extreme.upper = upper(size));
            } else {
                own.merge(&refine(&self.residual, curve.step(index), &own, self.goal), 0);
            }
            let lacking = if own.obstacles.is_empty() { 0.0 } else { f64::INFINITY };
            uppers.push(own.norm());
            table.extend(
                own.sizes.iter().map(|extreme| (extreme.lower, extreme.overall().max(lacking))),
            );
            tally.merge(&own, position);
        }
        Proof { tally, uppers, table }
    }
}

/// Steps that are being proved. A position counts them from the first.
struct Chunk<'a> {
    curve: &'a Curve,
    steps: Vec<usize>,
    /// The components that are exactly 0.
    resting: Vec<usize>,
    tally: Tally,
}

impl Chunk<'_> {
    /// Runs a kernel at some `positions`, or at all, and enters its best lower bounds.
    fn pass(&mut self, kernel: &Kernel, positions: Option<&[usize]>) -> Bounds {
        let some =
            positions.map(|positions| positions.iter().map(|&k| self.steps[k]).collect::<Vec<_>>());
        let steps = some.as_ref().unwrap_or(&self.steps);
        let mut bounds = kernel.run(self.curve, steps);
        bounds.forget_unbounded(NORM);
        self.resting.iter().for_each(|i| bounds.vanish(COMPONENTS + i));
        for (size, extreme) in self.tally.sizes.iter_mut().enumerate() {
            let place = bounds.highest(size);
            let (step, theta) = (self.curve.step(steps[place]), kernel.theta(&bounds, size, place));
            extreme.reach(
                bounds.lower(size, place),
                Spot::new(steps[place] - self.steps[0], step, theta),
            );
        }
        bounds
    }
}

/// The positions where some size is not yet bounded well enough, or the norm is not bounded at all.
fn above(bounds: &Bounds, enough: &[f64]) -> Vec<usize> {
    let mut is_open = vec![false; bounds.upper(NORM).len()];
    for (size, &enough) in enough.iter().enumerate() {
        let enough = if size == NORM { enough.min(f64::MAX) } else { enough };
        if bounds.largest(size) > enough {
            is_open
                .iter_mut()
                .zip(bounds.upper(size))
                .for_each(|(open, &upper)| *open |= upper > enough);
        }
    }
    (0..is_open.len()).filter(|&position| is_open[position]).collect()
}

/// Whether rounding alone keeps a step's bounds apart.
fn is_blurred(bounds: &Bounds, position: usize) -> bool {
    let is_bounded = (0..bounds.sizes()).all(|size| bounds.upper(size)[position].is_finite());
    is_bounded
        && bounds.upper(NORM)[position] - bounds.lower(NORM, position) <= bounds.noise(position)
}
