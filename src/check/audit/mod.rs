//! Confirms claims of kinds `audit` and `cycles`; `markov` confirms those of kind `stochastic`.

pub(crate) mod census;
mod computed;
mod exact_value;
pub(crate) mod gauss;
pub(crate) mod image;
mod map;
pub(crate) mod markov;
pub(crate) mod operation;
mod theorem;

pub(crate) use computed::Computed;
pub(crate) use map::Map;

use super::subject::Points;
use super::{Confirmed, Monitor, closed, strict_lower, strict_upper};
use crate::arith::{Iv, Real};
use crate::certificate::audit::{Claim, CyclesClaim, MAX_STORED, ShadowClaim, State};
use crate::certificate::lap::NearClaim;
use crate::certificate::residual::status;
use crate::certificate::space::Space;
use crate::certificate::{Certificate, Checked, refuse};
use crate::files::npy::Array;
use std::io::{Read, Seek};

pub(super) fn check<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: Claim = certificate.claim()?;
    let map = Map::new(&certificate.model, &claim.arithmetic, monitor)?;
    if map.space.len > MAX_STORED {
        return refuse(format!("a certificate holds the images of at most {MAX_STORED} states"));
    }
    let array = certificate.array("image", &[Some(map.space.len as usize)])?;
    let values = array.rows(0, array.shape[0])?;
    if values.iter().any(|value| value.fract() != 0.0) {
        return refuse("image.npy holds a number that is not an integer");
    }
    let images: Vec<i64> = values.into_iter().map(|value| value as i64).collect();
    let (fates, found) = map.confirm_table(&images)?;
    let counts = [
        ("points", claim.points, found.points),
        ("non_finite", claim.non_finite, found.non_finite),
        ("escaped", claim.escaped, found.escaped),
        ("the number of cycles", claim.cycles.len() as u64, found.cycles.len() as u64),
        ("longest_transient", claim.longest_transient, found.longest_transient),
    ];
    if let Some((key, claimed, found)) =
        counts.into_iter().find(|(_, claimed, found)| claimed != found)
    {
        return refuse(format!("{key} is {found}, and not {claimed}"));
    }
    // Equal states may still differ in the sign of a zero.
    let index = |state: &State| map.space.locate(state.values());
    if let Some((_, cycle)) =
        claim.cycles.iter().zip(&found.cycles).find(|(claimed, found)| {
            claimed != found || index(&claimed.least) != index(&found.least)
        })
    {
        let (least, length, basin, longest) =
            (&cycle.least, cycle.length, cycle.basin, cycle.longest_transient);
        return refuse(format!(
            "the cycle of {least} has length {length}, basin {basin} and longest transient {longest}, unlike the claim's"
        ));
    }
    if claim.transient_start.as_ref().map(index) != found.transient_start.as_ref().map(index) {
        return refuse("transient_start is not the least start with the longest transient");
    }
    if let Some(shadow) = &claim.shadow {
        confirm_shadows(
            shadow,
            &map.space,
            &gauss::distances(&claim.arithmetic, &map.space, &images, &fates)?,
        )?;
    }
    let cycles = Vec::from_iter(claim.cycles.iter().map(|cycle| (&cycle.least, cycle.length)));
    let near =
        confirm_rest(certificate, &map.computed, (&claim.near, &cycles), vec![("image", &array)])?;
    let theorem = theorem::audit(&certificate.model, &claim) + &near;
    Ok(Confirmed { theorem, points: Points::None })
}

/// Confirms the periodic orbits near `cycles` of these least states and lengths, and that the file
/// holds nothing else but `arrays`. Returns their theorem.
fn confirm_rest<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    map: &Computed,
    (near, cycles): (&[NearClaim], &[(&State, u64)]),
    arrays: Vec<(&str, &Array)>,
) -> Checked<String> {
    if near.is_empty() {
        return certificate.check_contents(&arrays).map(|()| String::new());
    }
    let is_cycle = |number: usize, states: &[f64]| {
        let Some(&(least, length)) = cycles.get(number) else { return Ok(false) };
        let (rows, mut state) = (states.chunks(least.0.len()), map.domain.named(least));
        for row in rows.clone() {
            let Some(here) = state.filter(|state| state.values() == row) else { return Ok(false) };
            state = map.next(&here)?.ok();
        }
        Ok(rows.len() as u64 == length + 1)
    };
    let witness = closed::confirm_near(certificate, near, is_cycle, map.monitor)?;
    certificate.check_contents(&[arrays, witness.named()].concat())?;
    Ok(theorem::near(&certificate.model, near, cycles))
}

fn confirm_shadows(claim: &ShadowClaim, space: &Space, distances: &[[Iv; 2]]) -> Checked<()> {
    let units = [
        ("worst_u", claim.worst_u, claim.worst_u_lower, claim.worst_u_start, claim.within_4u),
        (
            "worst_ulps",
            claim.worst_ulps,
            claim.worst_ulps_lower,
            claim.worst_ulps_start,
            claim.within_4_ulps,
        ),
    ];
    for (unit, (key, upper, lower, start, within)) in units.into_iter().enumerate() {
        if let Some(state) =
            distances.iter().position(|distance| distance[unit].hi() > strict_upper(upper))
        {
            return refuse(format!(
                "the shadow of {} is not proved to be within the bound {key}",
                space.state(state as u64)
            ));
        }
        let at_start =
            usize::try_from(space.locate(&[start])).map(|state| distances[state][unit].lo());
        if !at_start.is_ok_and(|distance| distance >= strict_lower(lower))
            || within != status(lower, upper, Some(4.0))
        {
            return refuse(format!(
                "the lower bound of {key}, or the verdict on the bound of 4, does not follow"
            ));
        }
    }
    Ok(())
}

pub(super) fn check_cycles<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: CyclesClaim = certificate.claim()?;
    let map = Computed::new(&certificate.model, &claim.arithmetic, monitor)?;
    map.confirm_cycles(&claim.cycles, claim.transient.as_ref())?;
    let cycles = Vec::from_iter(claim.cycles.iter().map(|cycle| (&cycle.least, cycle.length)));
    let near = confirm_rest(certificate, &map, (&claim.near, &cycles), Vec::new())?;
    let theorem = theorem::cycles(&certificate.model, &claim) + &near;
    Ok(Confirmed { theorem, points: Points::None })
}
