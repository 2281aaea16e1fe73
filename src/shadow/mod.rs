//! Proves that a true orbit stays close to a computed one, and encloses true solutions.
//!
//! Both build a chain of sets, from three separate things:
//!
//! | Part | Files |
//! |---|---|
//! | Step control | `gauge` estimates, `stiff` finds long links, `scout` finds switches, `mesh` lays the rows, `sheet` judges each link, and `survey` splits what the proof cannot take |
//! | The sets' form | `linear` scales the variables, `frames` turns the boxes, and `roles` says which way each side is solved |
//! | The links' test | `encloser` runs the checker's enclosure, and `boxes` fits the boxes to it, by the sums of `padded` |
//!
//! `forward` and `closer` drive them for an enclosure, and `sets` for many; `stretch`, `window`, `moving`, `newton`, `recentre` and `remesh` for a shadow; and
//! `loops` for a chain that ends where it began.

mod allowance;
mod boxes;
mod cause;
mod closer;
mod enclose;
mod encloser;
mod enclosure;
mod forward;
mod frames;
mod gauge;
mod gauss;
mod linear;
pub(crate) mod loops;
mod march;
mod memo;
mod mesh;
mod moving;
mod newton;
mod outcome;
mod padded;
mod pile;
mod probe;
mod recentre;
mod record;
mod remesh;
mod roles;
mod rows;
mod scout;
mod sets;
mod sheet;
mod stiff;
mod stretch;
mod stretches;
mod survey;
mod system;
mod table;
mod times;
mod watch;
mod window;

pub(crate) use allowance::Allowance;
pub use enclose::enclose;
pub(crate) use enclosure::written;
pub use enclosure::{Crossing, DecimalRange, EncloseOptions, Enclosure, RealPart, RunError};
pub use outcome::{Shadow, ShadowOptions, Stretch};

use crate::deadline::Deadline;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::trajectory::Orbit;
use system::System;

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
    if options.max_distance.is_some_and(|allowed| allowed.is_nan() || allowed < 0.0) {
        return Error::options("`--max-distance` must not be negative");
    }
    let (orbit, deadline) = (orbit.into(), Deadline::new(options.time_limit, &options.interrupt));
    let system = System::new(model, None, options.precision, deadline)?;
    let source = || orbit.source(model, &system.program.tape).map(|(source, _)| source);
    let mut result = match gauss::shadow(&system, &mut *source()?, options)? {
        Some(result) => result,
        None => stretches::shadow(&system, source()?, options)?,
    };
    let reading = orbit.trajectory().map_or(&[][..], |trajectory| trajectory.notes());
    result.notes.splice(0..0, reading.to_vec());
    Ok(result)
}

#[cfg(test)]
mod tests;
