//! Finds periodic orbits and horseshoes, for `shadow::loops` to prove.
//!
//! `sample` takes a run, and `section` marks its returns. `search` settles the `guesses` on orbits,
//! which go into a `catalogue`. `register` proves each of those, and `chaos` many at one hub.

mod catalogue;
mod chaos;
mod guesses;
mod outcome;
mod register;
mod sample;
mod search;
mod section;
mod space;

pub use chaos::{ChaosOptions, chaos};
pub use outcome::{Chaos, Periodic, PeriodicOrbit};
pub(crate) use outcome::{Drawn, Picture};

use crate::arith::exact::rough;
use crate::certificate::lap::{PERIODIC_KIND, PeriodicClaim};
use crate::certificate::{self, Status};
use crate::deadline::{Deadline, Interrupt};
use crate::error::{Error, Result};
use crate::files::Output;
use crate::model::Model;
use crate::progress::Progress;
use crate::shadow::loops::{Kind, Looper};
use crate::trajectory::Orbit;
use register::Register;
use search::{MAX_MARKS, Search};
use space::duration;
use std::path::PathBuf;
use std::time::Duration;

/// With no longest period given, it is so many returns: of a flow, and of a map.
const USUAL_RETURNS: [f64; 2] = [6.5, 8.0];
/// The search then also ends with so many orbits.
const USUAL_ORBITS: usize = 100;
/// If that has no orbit, the search goes on to the first that has, up to so many marks.
const FURTHEST: usize = 48;
/// An orbit's returns may be quicker than the run's quickest, by this factor.
const QUICKER: f64 = 1.1;
/// So many of the shortest orbits are drawn.
const DRAWN: usize = 8;

/// Options for [`periodic`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PeriodicOptions {
    /// The longest period that is wanted; by default about seven returns.
    pub max_period: Option<f64>,
    /// The bits of the arithmetic; by default 53, in doubles.
    pub precision: Option<u32>,
    /// Where to write the certificate.
    pub certificate: Option<PathBuf>,
    /// End after this long, with the orbits that are proved so far.
    pub time_limit: Option<Duration>,
    /// Ends the search in the same way.
    pub interrupt: Interrupt,
    /// Told how far the search has come.
    pub progress: Progress,
}

/// Finds periodic orbits near `orbit`, and proves each one. A [`Run`](crate::Run) with no end is as
/// long as the search needs. The proof is in `proofs/periodic.md`.
///
/// ```
/// use orbitcert::{Model, PeriodicOptions, Run, periodic};
///
/// let mut options = PeriodicOptions::default();
/// options.max_period = Some(2.0);
/// let result = periodic(&Model::built_in("lorenz")?, &Run::default(), &options)?;
/// assert!(result.orbits[0].period.lower.starts_with("1.558652210"));
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn periodic<'a>(
    model: &Model,
    orbit: impl Into<Orbit<'a>>,
    options: &PeriodicOptions,
) -> Result<Periodic> {
    if options.max_period.is_some_and(|period| !(period > 0.0 && period.is_finite())) {
        return Error::options("`--max-period` must be positive and finite");
    }
    let (orbit, deadline) = (orbit.into(), Deadline::new(options.time_limit, &options.interrupt));
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let mut looper = Looper::new(model, options.precision, &deadline)?;
    let sample = sample::sample(&mut looper, orbit)?;
    let (mut search, mut register) =
        (Search::new(&looper, sample), Register::new(&looper, output.is_some()));
    find(&mut search, &mut register, options);
    let stopped = deadline.reason();
    register.error.take().map_or(Ok(()), Err)?;
    register.orbits.sort_by(|a, b| duration(&a.1).total_cmp(&duration(&b.1)));

    let (rotations, orbits) = register
        .orbits
        .iter()
        .map(|found| PeriodicOrbit::of(&found.0))
        .partition(|orbit| !orbit.turns.is_empty());
    let mut result = Periodic {
        status: Status::Undecided,
        reason: reason(&search, &register, stopped),
        orbits,
        rotations,
        forcing: outcome::in_decimals(looper.periods.time.as_ref()),
        angles: outcome::angles(&looper),
        notes: orbit.trajectory().map_or(Vec::new(), |trajectory| trajectory.notes().to_vec()),
        certificate_written: false,
        picture: Picture::new(
            &looper,
            &search.run,
            register.orbits.iter().take(DRAWN).map(|found| &found.1),
        ),
    };
    if search.known.len() >= search.enough {
        result.notes.push(format!(
            "The search ended after {USUAL_ORBITS} orbits. With `--max-period` it goes on."
        ));
    }
    if result.reason.is_none() {
        result.status = Status::Proved;
    }
    if let Some((period, obstacle)) =
        register.unproved.first().filter(|_| !register.orbits.is_empty())
    {
        let (count, period) = (register.unproved.len(), rough(*period, 6));
        result.notes.push(format!("Candidates that were not proved, repeats included: {count}. The first has a period of about {period}: {obstacle}."));
    }
    if let Some((output, arrays)) =
        output.zip(register.arrays).filter(|_| !register.orbits.is_empty())
    {
        let orbits = register.orbits.into_iter().map(|found| found.0).collect();
        let claim = PeriodicClaim { order: looper.order(), orbits };
        certificate::write(output, PERIODIC_KIND, model, &claim, &arrays.named())?;
        result.certificate_written = true;
    }
    Ok(result)
}

fn find(search: &mut Search, register: &mut Register, options: &PeriodicOptions) {
    let Some([mean, least]) = search.paces() else { return };
    let kind = search.looper.kind();
    let wanted = options.max_period.unwrap_or(f64::INFINITY);
    (search.max_period, register.max_period) = (wanted, wanted);
    search.limit_cycle(&mut |found| register.take(found));

    let longest =
        options.max_period.unwrap_or(USUAL_RETURNS[usize::from(kind == Kind::Map)] * mean);
    (search.max_period, register.max_period) = (longest, longest);
    let quickest = if kind == Kind::Autonomous {
        least.max(mean / 4.0) / QUICKER
    } else {
        least * (1.0 - 1e-9)
    };
    let levels = ((longest / quickest) as usize).min(MAX_MARKS);
    if options.max_period.is_none() {
        search.enough = USUAL_ORBITS;
    }
    for count in 1..=levels {
        if search.is_over() {
            return;
        }
        search.level(count, &mut |found| register.take(found));
        options.progress.report((count as f64 / levels as f64).powi(4));
    }
    if options.max_period.is_none() {
        (search.max_period, register.max_period) = (wanted, wanted);
        for count in 1..=FURTHEST {
            if search.known.len() == 0 && search.work < FURTHEST * FURTHEST && !search.is_over() {
                search.level(count, &mut |found| register.take(found));
            }
        }
    }
}

fn reason(search: &Search, register: &Register, stopped: Option<&str>) -> Option<String> {
    let count = register.orbits.len();
    match (stopped, register.unproved.first()) {
        (Some(stopped), _) => {
            Some(format!("{stopped}; the {count} orbits that are listed are proved"))
        }
        _ if count > 0 => None,
        (None, Some((period, obstacle))) => Some(format!(
            "no periodic orbit is proved. One may have a period of about {}, but {obstacle}",
            rough(*period, 6)
        )),
        (None, None) if let Some(shortest) = search.known.all().map(duration).reduce(f64::min) => {
            Some(format!(
                "no periodic orbit that short was found; one may have a period of about {}",
                rough(shortest, 6)
            ))
        }
        (None, None) => Some(format!(
            "no periodic orbit was found, though there may be one: {}",
            search.excuse()
        )),
    }
}

#[cfg(test)]
mod tests;
