//! Shadows one orbit of the Gauss map by the continued fraction of its digits.

use super::outcome::{Shadow, ShadowOptions, Stretch};
use super::record::ShadowTable;
use super::system::System;
use crate::arith::{Iv, Real, UpperBound};
use crate::certificate::chain::{FRACTION_KIND, FractionClaim};
use crate::certificate::{self, Refusal};
use crate::check::{Monitor, fraction};
use crate::error::Result;
use crate::files::{Output, Spool};
use crate::integrate::Source;
use crate::trajectory::Trajectory;
use crate::trajectory::repeat::Repeats;

/// `None` if the model is not the Gauss map, or the rows are not close to an orbit of it.
pub(super) fn shadow(
    system: &System,
    source: &mut dyn Source,
    options: &ShadowOptions,
) -> Result<Option<Shadow>> {
    let model = system.model;
    let Some(has_zero) = fraction::gauss_form(model) else { return Ok(None) };
    let (rows, halted) = Trajectory::collect(source, &options.progress, &system.deadline)?;
    if rows.row(rows.steps())?.0 - rows.row(0)?.0 != rows.steps() as f64 {
        return Ok(None);
    }
    // The shadow is found from the end: for each row, its distance and its two ends.
    let (mut found, mut worst, mut stored) = (Spool::default(), 0.0, Ok(()));
    let outcome = fraction::shadows(
        &rows.y,
        has_zero,
        &Monitor::new(&options.progress, system.deadline.clone()),
        |_, x, shadow| {
            let distance = fraction::distance(x, shadow);
            worst = distance.max(worst);
            stored = std::mem::replace(&mut stored, Ok(()))
                .and_then(|()| found.extend(&[distance, shadow.lo(), shadow.hi()]));
        },
    );
    stored?;
    let (distance, steps) = (UpperBound::claimed(worst), rows.steps());
    match outcome {
        Err(Refusal::Error(error)) => return Err(error),
        Ok(())
            if halted.is_none()
                && distance.is_finite()
                && options.max_distance.is_none_or(|allowed| distance.value() <= allowed) => {}
        _ => return Ok(None),
    }
    let (t0, t1, time_shift) = (rows.row(0)?.0, rows.row(steps)?.0, UpperBound::of(Iv::ZERO));
    let mut result = Shadow::new(
        steps,
        [t0, t1],
        vec![Stretch {
            first: 0,
            steps,
            t0,
            t1,
            distance,
            time_shift,
            cause: None,
            each: vec![worst],
        }],
        None,
    );
    let mut table =
        options.table.as_deref().map(|path| ShadowTable::create(path, model)).transpose()?;
    let (mut repeats, mut row) = (Repeats::default(), 0);
    for slice in rows.slices() {
        let slice = slice?;
        let skipped = usize::from(row > 0);
        let count = slice.t.len() - skipped;
        let found = found.read(3 * (steps + 1 - row - count), 3 * count)?;
        for (k, entry) in (skipped..).zip(found.chunks(3).rev()) {
            let shown = options
                .allowance
                .as_ref()
                .map_or(entry[0].abs(), |allowance| allowance.largest_share(&entry[..1]));
            result.profile.extend(&[slice.t[k.saturating_sub(1)], slice.t[k]], &[shown]);
            table.iter_mut().try_for_each(|table| {
                table.row(slice.t[k], &[Iv::new(entry[1], entry[2])], entry[0], 0.0, 0)
            })?;
        }
        (1..slice.t.len()).for_each(|k| repeats.see(slice.row(k)));
        row += count;
    }
    result.notes.push("The shadow is the continued fraction of the orbit's digits.".to_owned());
    result.notes.extend(repeats.found.map(|repeat| repeat.remark()));
    table.map_or(Ok(()), ShadowTable::commit)?;
    if let Some(path) = &options.certificate {
        let claim = FractionClaim { steps, distance: distance.value() };
        certificate::write(Output::create(path)?, FRACTION_KIND, model, &claim, &[("y", &rows.y)])?;
        result.certificate_written = true;
    }
    Ok(Some(result))
}
