//! Streams a trajectory through interpolation and proof, a batch of chunks at a time.
//!
//! Chunks have fixed sizes and learn only from earlier batches, so the result does not depend on
//! the number of threads; and memory does not grow with the trajectory.

use super::chunk::{Part, Worker};
use super::findings::Findings;
use super::levels::Level;
use super::prover::Prover;
use super::series::Code;
use super::setting::Setting;
use super::table::StepTable;
use super::yardstick::Yardstick;
use super::{CertifyOptions, Interpolant, least};
use crate::certificate::Curve;
use crate::certificate::least::Measure;
use crate::check::least::Ball;
use crate::check::piece::EXTRA_DEGREE;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::integrate::{Plan, Rest, Source, Tolerance};
use crate::model::{Model, Tape};
use rayon::prelude::*;
use std::sync::Mutex;
use std::time::Instant;

const CHUNKS_IN_BATCH: usize = 64;
/// Chunks start at this many steps, and double while a batch holds few enough doubles.
const FIRST_CHUNK: usize = 32;
const LARGEST_CHUNK: usize = 4096;
const DOUBLES_IN_BATCH: usize = 1 << 22;
/// The proof ends once so many runs of steps have no bound.
const MAX_GAPS: usize = 10_000;

/// What bounds a curve of so many terms.
struct Provers<'a> {
    terms: usize,
    residual: Prover<'a>,
    levels: Vec<Prover<'a>>,
}

struct Pipeline<'a> {
    tape: &'a Tape,
    /// The same without its algebraic equations, which are among the `levels`.
    differential: &'a Tape,
    levels: &'a [Level],
    options: &'a CertifyOptions,
    deadline: Deadline,
    /// Once the first batch has been seen.
    provers: Option<Provers<'a>>,
    codes: Mutex<Vec<Code>>,
    chunk: usize,
    found: Findings,
    table: Option<&'a mut StepTable>,
}

pub(super) fn run(
    model: &Model,
    tape: &Tape,
    source: &mut dyn Source,
    options: &CertifyOptions,
    keeps_witness: bool,
    table: Option<&mut StepTable>,
) -> Result<Findings> {
    let mut rows = source.start();
    if !matches!(options.interpolant, Interpolant::Native | Interpolant::Best) {
        rows.terms = 0;
    }
    // The native interpolant is chosen for its speed, and local errors would take most of the time.
    let own = source
        .plan()
        .and_then(Plan::control)
        .filter(|_| options.interpolant != Interpolant::Native);
    let tolerance =
        Tolerance::given(options.rtol, options.atol)?.or(own).filter(|_| model.algebraic == 0);
    let (levels, differential) =
        (Level::all(model, &options.invariants, &rows)?, model.differential());
    let found = Findings::new(model, &rows, tolerance, &levels, keeps_witness)?;
    let deadline = Deadline::new(options.time_limit, &options.interrupt);
    let mut pipeline = Pipeline {
        tape,
        differential: &differential,
        levels: &levels,
        options,
        deadline,
        provers: None,
        codes: Mutex::default(),
        chunk: FIRST_CHUNK,
        found,
        table,
    };
    let mut rest = Rest::More;
    while rest == Rest::More && pipeline.found.stopped.is_none() {
        let (started, chunk) = (Instant::now(), pipeline.chunk);
        let chunks = (DOUBLES_IN_BATCH / (8 * chunk * tape.dimension)).clamp(2, CHUNKS_IN_BATCH);
        rows.restart();
        rest = fetch(source, &mut rows, chunks * chunk, &pipeline.deadline)?;
        pipeline.found.solve_seconds += started.elapsed().as_secs_f64();
        if rows.steps() > 0 {
            pipeline.batch(&mut rows, source.fraction(), rest == Rest::More)?;
        }
        options.progress.report(source.fraction());
    }
    if let (Rest::Halted(reason), None) = (rest, pipeline.found.stopped) {
        pipeline.found.halted =
            Some((reason, source.plan().map(|plan| plan.t1).filter(|t1| t1.is_finite())));
    }
    Ok(pipeline.finish())
}

impl<'a> Pipeline<'a> {
    /// Proves the next `rows`, which end at this `fraction` of the trajectory; or at the deadline,
    /// the first of them.
    fn batch(&mut self, rows: &mut Curve, fraction: f64, has_more: bool) -> Result<()> {
        let (started, before) = (Instant::now(), self.found.sizes.clone());
        self.found.sizes.extend(rows);
        let paces = self.found.sizes.paces(fraction);
        self.found.tally.paces.clone_from(&paces);
        let parts = self.parts(rows, Yardstick(&paces))?;
        let proved = parts.last().map_or(0, |part| part.steps.end);
        parts.iter().for_each(|part| self.found.absorb(part, rows, Yardstick(&paces)));
        if has_more || proved < rows.steps() {
            let too_many =
                (self.found.gaps.len() >= MAX_GAPS).then_some("too many steps have no bound");
            self.found.stopped = self.deadline.reason().or(too_many);
        }
        if proved < rows.steps() {
            rows.truncate(proved);
            self.found.sizes = before;
            self.found.sizes.extend(rows);
        }
        self.found.prove_seconds += started.elapsed().as_secs_f64();

        self.found.trace.extend(rows);
        for part in &parts {
            self.found.record(part, rows)?;
            if let Some(table) = &mut self.table {
                table.extend(part.times(rows), &part.proof.table)?;
            }
        }
        let own = parts.iter().filter_map(|part| part.own.as_ref());
        let doubles: usize = own.map(|own| own.steps() * (own.terms + 1) * own.dimension).sum();
        if self.chunk < LARGEST_CHUNK
            && 2 * (doubles + rows.y.len() + rows.q.len()) <= DOUBLES_IN_BATCH
        {
            self.chunk *= 2;
        }
        Ok(())
    }

    fn provers_for(&self, terms: usize) -> Result<Provers<'a>> {
        self.tape.check_series_size(terms + EXTRA_DEGREE, false).map_err(Error::Options)?;
        let (goal, each_step) = (self.options.max_residual, self.table.is_some());
        let levels = self.levels.iter().map(|level| level.prover(terms)).collect::<Result<_>>()?;
        Ok(Provers {
            terms,
            residual: Prover::new(self.differential, terms, goal, each_step),
            levels,
        })
    }

    fn parts(&mut self, rows: &Curve, yardstick: Yardstick) -> Result<Vec<Part>> {
        let (tape, options, found, chunk) = (self.tape, self.options, &self.found, self.chunk);
        let setting = setting(tape, options, found, yardstick, &self.deadline);
        let provers = match self.provers.take() {
            None => self.provers_for(options.interpolant.terms(setting, rows))?,
            Some(old) => {
                // A model that is too large for more terms keeps the old ones.
                let more = options.interpolant.more_terms(old.terms, setting, rows);
                let new = more.and_then(|terms| self.provers_for(terms).ok());
                if new.is_some() {
                    self.codes = Mutex::default();
                }
                new.unwrap_or(old)
            }
        };
        let Provers { terms, residual: prover, levels } = &*self.provers.insert(provers);
        let worker = Worker {
            setting,
            terms: *terms,
            prover,
            known: &found.tally,
            levels: levels.iter().zip(found.levels.iter().map(|level| level.1)).collect(),
            keeps_curve: found.witness.is_some() || found.lookout.is_some(),
            codes: &self.codes,
        };
        // The first chunk is proved in any case, so that there is always something to show. Any other
        // that ends late may have been left with a poor curve.
        let in_time = |first: usize| {
            let is_wanted = || first == 0 || !setting.deadline.is_due();
            is_wanted()
                .then(|| worker.work(rows, first..rows.steps().min(first + chunk)))
                .filter(|_| is_wanted())
        };
        let chunks: Vec<_> =
            (0..rows.steps()).into_par_iter().step_by(chunk).with_max_len(1).map(in_time).collect();
        Ok(chunks.into_iter().map_while(|parts| parts).flatten().collect())
    }

    /// Adds the bounds on every curve. They would say nothing of curves that may jump, and do not
    /// take in algebraic equations.
    fn finish(mut self) -> Findings {
        if self.found.lookout.is_some() || self.tape.moving < self.tape.dimension {
            return self.found;
        }
        let (started, found) = (Instant::now(), &self.found);
        let (paces, scales) = (found.sizes.paces(1.0), found.sizes.scales());
        let setting = setting(self.tape, self.options, found, Yardstick(&paces), &self.deadline);
        let search = |measure, ball| least::search(setting, found.suspects.of(measure), ball);
        let floors = rayon::join(
            || search(Measure::Norm, Ball::Euclidean),
            || search(Measure::Scaled, Ball::Scaled(&scales)),
        );
        self.found.floors = floors.into();
        self.found.prove_seconds += started.elapsed().as_secs_f64();
        self.found
    }
}

fn setting<'a>(
    tape: &'a Tape,
    options: &CertifyOptions,
    found: &'a Findings,
    yardstick: Yardstick<'a>,
    deadline: &'a Deadline,
) -> Setting<'a> {
    let (interpolant, sizes) = (options.interpolant, &found.sizes.largest);
    Setting { tape, interpolant, sizes, yardstick, tolerance: found.tolerance, deadline }
}

/// Adds `steps` steps to `rows`, or fewer at the deadline.
fn fetch(
    source: &mut dyn Source,
    rows: &mut Curve,
    steps: usize,
    deadline: &Deadline,
) -> Result<Rest> {
    loop {
        let count = (rows.steps() / 4).max(FIRST_CHUNK).min(steps - rows.steps());
        let rest = source.extend(rows, count)?;
        if rest != Rest::More || rows.steps() >= steps || deadline.is_due() {
            return Ok(rest);
        }
    }
}
