//! Takes the census of every state, and has the checker confirm as much of it as can be stored.

use super::enumerate::{Enumeration, enumerate};
use super::evaluate::Evaluator;
use super::export::{self, Outputs};
use super::near::Near;
use super::statistics::{self, AuditStatistics, Followed, STARTS};
use super::truth::Known;
use super::{Audit, AuditOptions, GaussShadows, zeros};
use crate::arith::{Direction, Iv, Real};
use crate::certificate::audit::{
    BareCycle, CYCLES_KIND, Census, Claim, CyclesClaim, KIND, MAX_STORED, Rounding, Setting,
    Transient,
};
use crate::certificate::{self, Checked, Status, refuse};
use crate::check::audit::{Map, gauss};
use crate::files::Output;
use crate::files::npy::Array;
use crate::model::Model;
use std::collections::HashMap;

/// Up to this many states, every image is confirmed with rug even if no certificate is asked for.
const ALWAYS_CONFIRMED: u64 = 1 << 20;
/// The most states whose graph a report draws.
const MAX_DRAWN: u64 = 300;

pub(super) fn carry_out(
    model: &Model,
    (map, setting): (&Map, Setting),
    options: &AuditOptions,
    result: &mut Audit,
) -> Checked<()> {
    let Outputs { table, dot, certificate } = Outputs::create(options)?;
    let enumeration = enumerate(map, &options.progress)?;
    let (census, is_wanted) = (&enumeration.census, certificate.is_some());
    // With no cycle to confirm, the whole census is the only thing to prove.
    let most = if is_wanted || census.cycles.is_empty() { MAX_STORED } else { ALWAYS_CONFIRMED };
    let (mut shown, mut near) = (census.clone(), Near::default());
    if options.shadow_cycles {
        near = Near::prove(model, &map.computed, &bare_cycles(census))?;
        shown
            .cycles
            .iter_mut()
            .zip(&near.shadows)
            .for_each(|(c, near)| c.shadow = Some(near.clone()));
    }
    let mut distances = Vec::new();
    if map.space.len <= most {
        distances = prove_all(model, map, setting, (census, &near), certificate, result)?;
    } else {
        prove_cycles(model, map, setting, (census, &near), certificate, result)?;
    }
    result.proved.extend(near.summary());
    result.census = Some(shown);
    result.estimates = estimate(model, map, &enumeration)?;
    table.map_or(Ok(()), |output| export::table(output, model, map, &enumeration, &distances))?;
    dot.map_or(Ok(()), |output| export::graph(output, model, map, &enumeration))
}

fn bare_cycles(census: &Census) -> Vec<BareCycle> {
    census.cycles.iter().map(|c| BareCycle { length: c.length, least: c.least.clone() }).collect()
}

/// From evenly spread real numbers, rounded to the format. `None` for a map of several variables.
fn estimate(
    model: &Model,
    map: &Map,
    enumeration: &Enumeration,
) -> Checked<Option<AuditStatistics>> {
    let (&[axis], &[[lo, hi]]) = (&map.space.axes[..], &map.computed.domain.ranges[..]) else {
        return Ok(None);
    };
    let cycles = enumeration.census.cycles.iter();
    let lengths: HashMap<i64, u64> =
        cycles.map(|cycle| (map.space.locate(cycle.least.values()), cycle.length)).collect();
    let orbit = |k: usize| {
        // The golden ratio keeps the starts off the short binary fractions.
        let offset = ((k + 1) as f64 * 0.618_033_988_749_895).fract();
        let x = lo + (hi - lo) * (k as f64 + offset) / STARTS as f64;
        let start =
            axis.place(map.space.format.ordinal_from(&x), x).clamp(0, axis.count as i64 - 1);
        let (least, transient) = (enumeration.fate)(start as u64);
        Some(Followed { start, transient, length: *lengths.get(&least)?, on_cycle: least })
    };
    let mut evaluator = Evaluator::new(map);
    statistics::estimate(
        model,
        [lo, hi],
        (0..STARTS).filter_map(orbit).collect(),
        |state| map.space.format.value(axis.ordinal(state).0),
        |states| evaluator.images(&states.clone(), states),
    )
}

/// Has the checker confirm every image and the census. Returns the Gauss map's shadow distances.
fn prove_all(
    model: &Model,
    map: &Map,
    arithmetic: Setting,
    (census, near): (&Census, &Near),
    output: Option<Output>,
    result: &mut Audit,
) -> Checked<Vec<[Iv; 2]>> {
    let images = export::images(map)?;
    let (fates, confirmed) = map.confirm_table(&images)?;
    if confirmed != *census {
        return refuse("the checker's census differs from the fast one; please report this");
    }
    result.proved = ["every image", "the census"].map(str::to_owned).to_vec();
    let mut distances = Vec::new();
    if Known::recognise(model) == Some(Known::Gauss) {
        match gauss::distances(&arithmetic, &map.space, &images, &fates) {
            Ok(found) => distances = found,
            Err(reason) => result.notes.push(format!("No shadows are given: {reason}.")),
        }
    }
    if !distances.is_empty() {
        result.shadow = Some(GaussShadows::new(&map.space, &distances));
        result.proved.push("the distance to every shadow".to_owned());
        let starts: Vec<f64> = (0..=map.space.len)
            .map(|state| map.space.state(state.min(map.space.len - 1)).0[0])
            .collect();
        result.picture.distances.extend(
            &starts,
            &distances.iter().map(|distance| distance[0].hi().abs()).collect::<Vec<_>>(),
        );
    }
    if map.space.len <= MAX_DRAWN {
        result.picture.graph = (0..)
            .zip(&images)
            .map(|(state, &image)| (export::label(&map.space, state), image))
            .collect();
    }
    if let Some(output) = output {
        let Census { points, non_finite, escaped, cycles, longest_transient, transient_start } =
            confirmed;
        let shadow = result.shadow.as_ref().map(GaussShadows::claim);
        let confirm = |unsigned: &Map| unsigned.confirm_table(&images).map(drop);
        let claim = Claim {
            arithmetic: zeros::plainest(model, arithmetic, map.computed.monitor, confirm),
            points,
            non_finite,
            escaped,
            cycles,
            longest_transient,
            transient_start,
            shadow,
            near: near.claims.clone(),
        };
        let mut array = Array::of_rows(&[]);
        array.push(images.len(), &images.iter().map(|&image| image as f64).collect::<Vec<_>>())?;
        certificate::write(
            output,
            KIND,
            model,
            &claim,
            &[vec![("image", &array)], near.arrays()].concat(),
        )?;
        result.certificate_written = true;
    }
    Ok(distances)
}

fn prove_cycles(
    model: &Model,
    map: &Map,
    arithmetic: Setting,
    (census, near): (&Census, &Near),
    output: Option<Output>,
    result: &mut Audit,
) -> Checked<()> {
    if census.cycles.is_empty() {
        result.status = Status::Undecided;
        result.reason = Some(format!(
            "no cycle is found, and among more than {MAX_STORED} states only cycles can be proved"
        ));
        result.computed = vec!["that there is no cycle, and the counts".to_owned()];
        return Ok(());
    }
    let cycles = bare_cycles(census);
    let transient = census
        .transient_start
        .clone()
        .map(|start| Transient { start, length: census.longest_transient });
    let mut claim = CyclesClaim { arithmetic, cycles, transient, near: near.claims.clone() };
    map.computed.confirm_cycles(&claim.cycles, claim.transient.as_ref())?;
    result.proved = ["each cycle, with its length", "a transient of the longest length"]
        .map(str::to_owned)
        .to_vec();
    result.computed = [
        "that there is no other cycle, and no longer transient",
        "the basins and the other counts",
    ]
    .map(str::to_owned)
    .to_vec();
    if Known::recognise(model) == Some(Known::Gauss) {
        let Setting { rounding, direction, saturate, flush_to_zero, format, .. } = claim.arithmetic;
        let theorem = match (rounding, direction, saturate || flush_to_zero || format.is_posit()) {
            (Rounding::PerOp, Direction::Nearest, false) => {
                "; for frac(1/x) on [0, 1], proofs/gauss.md proves the bound u at every precision"
            }
            _ => "",
        };
        result.notes.push(format!("There are too many starts to enclose each shadow{theorem}."));
    }
    let Some(output) = output else { return Ok(()) };
    let confirm =
        |unsigned: &Map| unsigned.computed.confirm_cycles(&claim.cycles, claim.transient.as_ref());
    claim.arithmetic =
        zeros::plainest(model, claim.arithmetic.clone(), map.computed.monitor, confirm);
    certificate::write(output, CYCLES_KIND, model, &claim, &near.arrays())?;
    result.certificate_written = true;
    Ok(())
}
