//! Proves that a true orbit stays close to a computed one, and encloses true solutions.

mod enclose;
mod enclosure;
mod frames;
mod gauss;
mod linear;
mod mesh;
mod motions;
mod newton;
mod outcome;
mod record;

mod stretch;
mod window;

pub use enclose::{EncloseOptions, enclose};
pub use enclosure::{DecimalRange, Enclosure, RunError};
pub use outcome::{Shadow, Stretch};

use crate::arith::{Iv, UpperBound};
use crate::certificate;
use crate::certificate::chain::{
    ChainArrays, MAX_DIMENSION, SHADOW_KIND, ShadowClaim, StretchClaim,
};
use crate::error::{Error, Result};
use crate::files::Output;
use crate::integrate::Rest;
use crate::model::{Model, Tape};
use crate::progress::Progress;
use crate::trajectory::{Orbit, repeat};
use linear::{ORDER, System};
use mesh::{Centres, Mesh};
use record::{Record, ShadowTable};
use std::path::PathBuf;
use stretch::Prover;

/// After this many stops, no further stretch is sought.
const MAX_STOPS: usize = 1000;

/// Options for [`shadow`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ShadowOptions {
    /// Whether the shadow must pass each row at the row's own time. Only a flow that does not
    /// depend on t has a choice.
    pub fixed_time: bool,
    /// End a stretch where its shadow would be farther away than this.
    pub max_distance: Option<f64>,
    /// Where to write the shadow itself as CSV, with its distance at each row.
    pub table: Option<PathBuf>,
    /// Where to write the certificate.
    pub certificate: Option<PathBuf>,
    /// Told how far the proof has come.
    pub progress: Progress,
}

impl<'a> System<'a> {
    fn new(model: &Model, tape: &'a Tape, order: usize) -> Result<Self> {
        if tape.dimension > MAX_DIMENSION {
            return Error::options(format!(
                "this proof keeps dense Jacobians, and takes at most {MAX_DIMENSION} variables"
            ));
        }
        let order = (!model.is_map()).then_some(order);
        tape.check_series_size(order.unwrap_or(1), true).map_err(Error::Options)?;
        Ok(System { tape, order, is_autonomous_flow: !model.is_map() && tape.is_autonomous() })
    }
}

/// Proves that an exact orbit of `model` passes within `distance` of every row of `orbit`, which is
/// a [`Run`](crate::Run) or a [`Trajectory`](crate::Trajectory). Where the proof stops, it goes on
/// with further stretches. The proof is in `proofs/shadow.md`.
///
/// ```
/// use orbitcert::{Model, Run, ShadowOptions, Status, shadow};
///
/// let henon = Model::built_in("henon")?;
/// let result = shadow(&henon, &Run::default().with_steps(10_000), &ShadowOptions::default())?;
/// assert!(result.status == Status::Proved && result.distance.value() < 1e-10);
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn shadow<'a>(
    model: &Model,
    orbit: impl Into<Orbit<'a>>,
    options: &ShadowOptions,
) -> Result<Shadow> {
    let (orbit, tape) = (orbit.into(), model.tape());
    if options.max_distance.is_some_and(|allowed| allowed.is_nan() || allowed < 0.0) {
        return Error::options("`--max-distance` must not be negative");
    }
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let mut result = match gauss::shadow(model, &mut *orbit.source(model, &tape)?.0, options)? {
        Some(result) => result,
        None => by_boxes(model, &tape, orbit, options, output)?,
    };
    result.notes.splice(
        0..0,
        orbit.trajectory().into_iter().flat_map(|trajectory| trajectory.notes().to_vec()),
    );
    Ok(result)
}

fn by_boxes(
    model: &Model,
    tape: &Tape,
    orbit: Orbit,
    options: &ShadowOptions,
    output: Option<Output>,
) -> Result<Shadow> {
    let system = System::new(model, tape, ORDER)?;
    let (mesh, is_timed) = (
        Mesh::new(system, orbit.source(model, tape)?.0, Centres::Rows, 1),
        system.is_autonomous_flow && !options.fixed_time,
    );
    let (t0, allowed) = (mesh.rows.t[0], options.max_distance.unwrap_or(f64::INFINITY));
    let mut prover =
        Prover { system, mesh, start: None, is_timed, allowed, progress: &options.progress };
    let arrays = output.is_some().then(|| ChainArrays::new(tape.dimension, 1, is_timed));
    let table =
        options.table.as_deref().map(|path| ShadowTable::create(path, model)).transpose()?;
    let mut record = Record {
        running: None,
        shift: Iv::ZERO,
        stretch: 0,
        arrays,
        table,
        profile: Default::default(),
    };
    let (mut stretches, mut claims, mut stops, mut notes) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut first = 0;
    while stops.len() < MAX_STOPS {
        (record.shift, record.stretch) = (Iv::ZERO, stretches.len());
        let ending = prover.stretch(&mut record, !stops.is_empty())?;
        let cause = ending.trouble.map(|trouble| trouble.explain());
        if let Some(running) = record.running.take() {
            let (steps, t0, t1) = (running.last.steps, running.t0, running.last.time);
            let [distance, time_shift] =
                [running.distance, running.time_shift].map(UpperBound::claimed);
            let repels = |repeat: &&repeat::Repeat| {
                ending.turns.iter().any(|turn| first + turn > repeat.from + repeat.length)
            };
            notes.extend(
                prover
                    .mesh
                    .repeats
                    .found
                    .as_ref()
                    .filter(|_| model.is_map())
                    .filter(repels)
                    .filter(|_| notes.is_empty())
                    .map(repeat::Repeat::remark),
            );
            claims.push(StretchClaim {
                rows: ending.links + 1,
                steps,
                t0,
                t1,
                distance: distance.value(),
                time_shift: time_shift.value(),
                turns: ending.turns,
            });
            stretches.push(Stretch {
                first,
                steps,
                t0,
                t1,
                distance,
                time_shift,
                cause: cause.clone(),
            });
            first += steps;
        } else if cause.is_some() {
            // Not even one step is proved from here, so the next stretch starts a row later.
            let next = prover
                .mesh
                .rows
                .given
                .iter()
                .skip(1)
                .position(|&given| given)
                .map_or(0, |links| links + 1);
            prover.mesh.discard(next);
            first += 1;
        }
        let Some(cause) = cause else { break };
        stops.push(cause);
    }
    let (steps, t1) = prover.mesh.finish()?;
    let halted =
        if let Rest::Halted(reason) = &prover.mesh.rest { Some(reason.clone()) } else { None };
    notes.extend(
        halted
            .iter()
            .filter(|_| !stops.is_empty())
            .map(|reason| format!("The run ended early: {reason}.")),
    );
    notes.extend(
        (stops.len() == MAX_STOPS)
            .then(|| format!("The search for further stretches ended after {MAX_STOPS} stops.")),
    );
    let mut result = Shadow::new(steps, [t0, t1], stretches, stops.into_iter().next().or(halted));
    (result.notes, result.profile) = (notes, record.profile);
    record.table.map_or(Ok(()), ShadowTable::commit)?;
    // JSON has no number for a distance that overflows.
    let is_claim = !claims.is_empty() && claims.iter().all(|claim| claim.distance.is_finite());
    if let Some((output, arrays)) = output.zip(record.arrays).filter(|_| is_claim) {
        let is_prefix = result.shadowed.steps > 0;
        let claim = ShadowClaim {
            order: system.order,
            distance: is_prefix.then_some(result.distance.value()),
            time_shift: is_prefix.then_some(result.time_shift.value()),
            shadowed: is_prefix.then_some(result.shadowed),
            steps: claims.iter().map(|claim| claim.steps).sum(),
            stretches: claims,
        };
        certificate::write(output, SHADOW_KIND, model, &claim, &arrays.named())?;
        result.certificate_written = true;
    }
    Ok(result)
}

#[cfg(test)]
mod tests;
