//! Streams a trajectory through interpolation and proof, a batch of chunks at a time.
//!
//! Chunks have fixed sizes and learn only from earlier batches, so the result does not depend on
//! the number of threads; and memory does not grow with the trajectory.

use super::prover::{Proof, Prover};
use super::table::StepTable;
use super::tally::Tally;
use super::{CertifyOptions, Interpolant};
use crate::certificate::Curve;
use crate::check::piece::EXTRA_DEGREE;
use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::files::npy::Array;
use crate::integrate::{Rest, Source};
use crate::model::Tape;
use crate::profile::{Profile, Trace};
use rayon::prelude::*;
use std::time::Instant;

const CHUNKS_IN_BATCH: usize = 64;
/// Chunks start at this many steps, and double while a batch holds few enough doubles.
const FIRST_CHUNK: usize = 32;
const LARGEST_CHUNK: usize = 4096;
const DOUBLES_IN_BATCH: usize = 1 << 22;

/// The arrays of a residual certificate.
pub(super) struct Witness {
    pub(super) t: Array,
    pub(super) y: Array,
    pub(super) q: Array,
}

impl Witness {
    fn new(start: &Curve, terms: usize) -> Result<Witness> {
        let n = start.dimension;
        let mut witness = Witness {
            t: Array::of_rows(&[]),
            y: Array::of_rows(&[n]),
            q: Array::of_rows(&[terms, n]),
        };
        witness.t.push(1, &start.t[..1])?;
        witness.y.push(1, start.row(0))?;
        Ok(witness)
    }

    fn extend(&mut self, curve: &Curve) -> Result<()> {
        self.t.push(curve.steps(), &curve.t[1..])?;
        self.y.push(curve.steps(), &curve.y[curve.dimension..])?;
        self.q.shape[1] = curve.terms;
        self.q.push(curve.steps(), &curve.q)
    }
}

/// All that one pass over a trajectory finds.
pub(super) struct Findings {
    pub(super) tally: Tally,
    /// The steps of the trajectory, and those of the curve, which may have rows in between.
    pub(super) steps: usize,
    pub(super) curve_steps: usize,
    pub(super) span: [f64; 2],
    pub(super) halted: Option<String>,
    /// Why the proof ended before the trajectory did. What was found holds up to there.
    pub(super) stopped: Option<&'static str>,
    pub(super) witness: Option<Witness>,
    pub(super) profile: Profile,
    pub(super) trace: Trace,
    pub(super) solve_seconds: f64,
    pub(super) prove_seconds: f64,
}

pub(super) fn run(
    tape: &Tape,
    source: &mut dyn Source,
    options: &CertifyOptions,
    keeps_witness: bool,
    mut table: Option<&mut StepTable>,
) -> Result<Findings> {
    let deadline = Deadline::new(options.time_limit, &options.interrupt);
    let mut rows = source.start();
    rows.terms = if options.interpolant == Interpolant::Native { rows.terms } else { 0 };
    let mut found = Findings {
        tally: Tally::new(tape.dimension),
        steps: 0,
        curve_steps: 0,
        span: [rows.t[0]; 2],
        halted: None,
        stopped: None,
        witness: keeps_witness.then(|| Witness::new(&rows, rows.terms)).transpose()?,
        profile: Profile::default(),
        trace: Trace::default(),
        solve_seconds: 0.0,
        prove_seconds: 0.0,
    };
    let (mut prover, mut chunk, mut rest) = (None, FIRST_CHUNK, Rest::More);
    while rest == Rest::More && found.tally.obstacle.is_none() && found.stopped.is_none() {
        let chunks = (DOUBLES_IN_BATCH / (8 * chunk * tape.dimension)).clamp(2, CHUNKS_IN_BATCH);
        let started = Instant::now();
        rows.restart();
        rest = fetch(source, &mut rows, chunks * chunk, &deadline)?;
        found.solve_seconds += started.elapsed().as_secs_f64();
        if rows.steps() == 0 {
            break;
        }

        let started = Instant::now();
        let (terms, prover) = match &prover {
            Some(prover) => prover,
            None => {
                let terms = options.interpolant.terms(tape, &rows);
                tape.check_series_size(terms + EXTRA_DEGREE, false).map_err(Error::Options)?;
                &*prover.insert((
                    terms,
                    Prover::new(tape, terms, options.max_residual, table.is_some()),
                ))
            }
        };
        let prove = |first: usize| {
            let steps = first..rows.steps().min(first + chunk);
            let own = options.interpolant.through(tape, *terms, &rows, steps.clone());
            let (curve, steps) = own.as_ref().map_or((&rows, steps), |own| (own, 0..own.steps()));
            (prover.prove(curve, steps.clone(), &found.tally), steps.start, own)
        };
        // The first chunk is proved in any case, so that there is always something to show.
        let in_time = |first: usize| (first == 0 || !deadline.is_due()).then(|| prove(first));
        let proofs: Vec<_> =
            (0..rows.steps()).into_par_iter().step_by(chunk).with_max_len(1).map(in_time).collect();
        let proofs: Vec<_> = proofs.into_iter().map_while(|proof| proof).collect();
        if rest == Rest::More || proofs.len() * chunk < rows.steps() {
            found.stopped = deadline.reason();
        }
        rows.truncate(proofs.len() * chunk);
        let mut doubles = rows.y.len() + rows.q.len();
        for (proof, first, own) in &proofs {
            found.absorb(proof, &own.as_ref().unwrap_or(&rows).t[*first..]);
            doubles += own.as_ref().map_or(0, |own| own.y.len() + own.q.len());
        }
        found.prove_seconds += started.elapsed().as_secs_f64();

        let own: Vec<&Curve> = proofs.iter().filter_map(|(_, _, own)| own.as_ref()).collect();
        for curve in if own.is_empty() { vec![&rows] } else { own } {
            found.trace.extend(curve);
            found.witness.iter_mut().try_for_each(|witness| witness.extend(curve))?;
        }
        if let Some(table) = &mut table {
            proofs.iter().try_for_each(|(proof, first, own)| {
                table.extend(&own.as_ref().unwrap_or(&rows).t[*first..], &proof.table)
            })?;
        }
        (found.steps, found.span[1]) = (found.steps + rows.steps(), rows.t[rows.steps()]);
        if chunk < LARGEST_CHUNK && 2 * doubles <= DOUBLES_IN_BATCH {
            chunk *= 2;
        }
        options.progress.report(source.fraction());
    }
    if let (Rest::Halted(reason), None) = (rest, found.stopped) {
        found.halted = Some(reason);
    }
    Ok(found)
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

impl Findings {
    /// Takes in the next chunk, whose rows have these times.
    fn absorb(&mut self, proof: &Proof, times: &[f64]) {
        self.tally.merge(&proof.tally, self.curve_steps);
        self.curve_steps += proof.uppers.len();
        self.profile.extend(times, &proof.uppers);
    }
}
