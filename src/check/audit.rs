//! Confirms claims of kinds `audit` and `cycles`.

use super::census::{Fate, census, fates};
use super::image::Reference;
use super::subject::Points;
use super::{Confirmed, Monitor, closed, gauss, strict_lower, strict_upper, theorem};
use crate::arith::{Iv, Real};
use crate::certificate::audit::{
    Census, Claim, CyclesClaim, MAX_STORED, Setting, ShadowClaim, State,
};
use crate::certificate::lap::NearClaim;
use crate::certificate::residual::status;
use crate::certificate::space::Space;
use crate::certificate::{Certificate, Checked, refuse};
use crate::files::npy::Array;
use crate::model::Model;
use rayon::prelude::*;
use std::collections::HashSet;
use std::io::{Read, Seek};

/// The most zeros of one state whose signs are tried in every combination.
const MAX_MERGED_ZEROS: usize = 16;

/// The computed map, on the indices of its states.
pub(crate) struct Map<'a> {
    pub(crate) space: Space,
    pub(crate) reference: Reference,
    pub(crate) monitor: &'a Monitor<'a>,
}

impl<'a> Map<'a> {
    pub(crate) fn new(
        model: &Model,
        setting: &Setting,
        monitor: &'a Monitor<'a>,
    ) -> Result<Self, String> {
        let reference = Reference::new(model, setting)?;
        Ok(Map { space: Space::new(setting, model.variables().len())?, reference, monitor })
    }

    /// The image of a state. One that stands for both −0 and +0 must have the same for both.
    pub(crate) fn image(&self, index: u64) -> Checked<i64> {
        let mut state = self.space.state(index);
        let image = self.image_of(&state)?;
        if !self.reference.rounder.signed_zero {
            return Ok(image);
        }
        let is_merged = |&i: &usize| state.0[i] == 0.0 && !self.space.axes[i].is_signed;
        let merged: Vec<usize> = (0..state.0.len()).filter(is_merged).collect();
        if merged.len() > MAX_MERGED_ZEROS {
            return refuse(format!(
                "a state has more than the limit of {MAX_MERGED_ZEROS} zeros of either sign"
            ));
        }
        for signs in 1..1u32 << merged.len() {
            for (bit, &i) in merged.iter().enumerate() {
                state.0[i] = if signs >> bit & 1 == 1 { -0.0 } else { 0.0 };
            }
            if self.image_of(&state)? != image {
                return refuse(format!(
                    "the map tells {state} from the state with +0, but they are taken for one"
                ));
            }
        }
        Ok(image)
    }

    fn image_of(&self, state: &State) -> Checked<i64> {
        self.monitor.check_deadline()?;
        match self.reference.image(state.values()) {
            Ok(image) => Ok(self.space.locate(&image)),
            Err(cause) => refuse(format!("the image of {state} cannot be decided: {cause}")),
        }
    }

    /// Confirms every image, and returns every start's fate and the census.
    pub(crate) fn confirm_table(&self, images: &[i64]) -> Checked<(Vec<Fate>, Census)> {
        const BLOCK: usize = 1 << 16;
        for first in (0..images.len()).step_by(BLOCK) {
            let confirm = |index: usize| match self.image(index as u64)? {
                image if image == images[index] => Ok(()),
                image => refuse(format!(
                    "the image of state {index}, {}, is {image} and not {}",
                    self.space.state(index as u64),
                    images[index]
                )),
            };
            (first..images.len().min(first + BLOCK))
                .into_par_iter()
                .find_map_first(|index| confirm(index).err())
                .map_or(Ok(()), Err)?;
            self.monitor.report(first as f64 / images.len() as f64);
        }
        let fates = fates(images);
        let census =
            census(&self.space, fates.iter().zip(0..).map(|(&fate, index)| (fate, 1, index)));
        Ok((fates, census))
    }

    /// Follows each cycle once, and the transient until it meets one.
    pub(crate) fn confirm_cycles(&self, claim: &CyclesClaim) -> Checked<()> {
        let next = |index: i64| {
            if index < 0 {
                refuse("an orbit of the claim is not in the domain")
            } else {
                self.image(index as u64)
            }
        };
        let mut on_cycles = HashSet::new();
        for cycle in &claim.cycles {
            let least = self.space.locate(cycle.least.values());
            let (mut index, before) = (least, on_cycles.len() as u64);
            while index >= least && on_cycles.len() as u64 <= MAX_STORED && on_cycles.insert(index)
            {
                index = next(index)?;
            }
            if index != least
                || on_cycles.len() as u64 - before != cycle.length
                || cycle.length == 0
            {
                return refuse(format!(
                    "{} is not the least state of a further cycle of length {}",
                    cycle.least, cycle.length
                ));
            }
        }
        let Some(transient) = &claim.transient else { return Ok(()) };
        let (mut index, mut steps) = (self.space.locate(transient.start.values()), 0);
        while steps < transient.length.min(self.space.len) && !on_cycles.contains(&index) {
            (index, steps) = (next(index)?, steps + 1);
        }
        if steps != transient.length || !on_cycles.contains(&index) {
            return refuse(format!(
                "{} does not take just {} steps to reach a cycle",
                transient.start, transient.length
            ));
        }
        Ok(())
    }
}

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
    let near = confirm_rest(certificate, &map, (&claim.near, &cycles), vec![("image", &array)])?;
    let theorem = theorem::audit(&certificate.model, &claim) + &near;
    Ok(Confirmed { theorem, points: Points::None })
}

/// Confirms the periodic orbits near `cycles` of these least states and lengths, and that the file
/// holds nothing else but `arrays`. Returns their theorem.
fn confirm_rest<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    map: &Map,
    (near, cycles): (&[NearClaim], &[(&State, u64)]),
    arrays: Vec<(&str, &Array)>,
) -> Checked<String> {
    if near.is_empty() {
        return certificate.check_contents(&arrays).map(|()| String::new());
    }
    let is_cycle = |number: usize, states: &[f64]| {
        let Some(&(least, length)) = cycles.get(number) else { return Ok(false) };
        let (rows, mut index) = (states.chunks(least.0.len()), map.space.locate(least.values()));
        for row in rows.clone() {
            if map.space.state(index as u64).values() != row {
                return Ok(false);
            }
            index = map.image(index as u64)?;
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
    let map = Map::new(&certificate.model, &claim.arithmetic, monitor)?;
    map.confirm_cycles(&claim)?;
    let cycles = Vec::from_iter(claim.cycles.iter().map(|cycle| (&cycle.least, cycle.length)));
    let near = confirm_rest(certificate, &map, (&claim.near, &cycles), Vec::new())?;
    let theorem = theorem::cycles(&certificate.model, &claim) + &near;
    Ok(Confirmed { theorem, points: Points::None })
}
