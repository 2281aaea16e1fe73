//! A computed map on any number of states, and the cycles that are claimed of it.

use super::image::Reference;
use crate::certificate::audit::{BareCycle, Setting, State, Transient, order};
use crate::certificate::space::Domain;
use crate::certificate::{Checked, refuse};
use crate::check::Monitor;
use crate::model::Model;
use rayon::prelude::*;
use std::collections::HashSet;

/// The most zeros of one state whose signs are tried in every combination.
const MAX_MERGED_ZEROS: usize = 16;
/// A walk looks at the clock once in so many steps.
const UNWATCHED_STEPS: u64 = 64;

pub(crate) struct Computed<'a> {
    pub(crate) domain: Domain,
    pub(crate) reference: Reference,
    pub(crate) monitor: &'a Monitor<'a>,
}

impl<'a> Computed<'a> {
    pub(crate) fn new(
        model: &Model,
        setting: &Setting,
        monitor: &'a Monitor<'a>,
    ) -> Result<Self, String> {
        let reference = Reference::new(model, setting)?;
        Ok(Computed { domain: Domain::new(setting, model.variables().len())?, reference, monitor })
    }

    /// What `follow` finds at `state`. Where that stands for both −0 and +0, it must find the same
    /// for every choice of signs.
    pub(super) fn with_either_zero<T>(
        &self,
        state: &State,
        follow: impl Fn(&State) -> Checked<T>,
        is_same: impl Fn(&T, &T) -> bool,
    ) -> Checked<T> {
        let found = follow(state)?;
        if !self.reference.rounder.signed_zero {
            return Ok(found);
        }
        let is_merged = |&i: &usize| state.0[i] == 0.0 && !self.domain.axes[i].is_signed;
        let merged: Vec<usize> = (0..state.0.len()).filter(is_merged).collect();
        if merged.len() > MAX_MERGED_ZEROS {
            return refuse(format!(
                "a state has more than the limit of {MAX_MERGED_ZEROS} zeros of either sign"
            ));
        }
        for signs in 1..1u32 << merged.len() {
            self.monitor.check_deadline()?;
            let mut other = state.clone();
            for (bit, &i) in merged.iter().enumerate() {
                other.0[i] = if signs >> bit & 1 == 1 { -0.0 } else { 0.0 };
            }
            if !is_same(&follow(&other)?, &found) {
                return refuse(format!(
                    "the map tells {other} from the state with +0, but they are taken for one"
                ));
            }
        }
        Ok(found)
    }

    /// The image of a state, or else `NON_FINITE` or `ESCAPED`.
    pub(crate) fn next(&self, state: &State) -> Checked<Result<State, i64>> {
        let follow = |state: &State| match self.reference.image(state.values()) {
            Ok(mut image) => Ok(self.domain.admit(&mut image).map(|()| State(image))),
            Err(cause) => refuse(format!("the image of {state} cannot be decided: {cause}")),
        };
        self.with_either_zero(state, follow, |a, b| {
            a.as_ref().map(State::bits) == b.as_ref().map(State::bits)
        })
    }

    /// The state that `start` reaches in `steps`; `None` if the orbit leaves the domain, or if
    /// `accepts` turns down a state before that one. It may also be `None` if two of those are equal.
    fn walk(
        &self,
        start: &State,
        steps: u64,
        mut accepts: impl FnMut(u64, &State) -> bool,
    ) -> Checked<Option<State>> {
        let Some(mut state) = self.domain.named(start) else { return Ok(None) };
        // Brent's method ends a walk that a false claim would send round and round.
        let mut mark = State(Vec::new());
        for step in 0..steps {
            if step.is_multiple_of(UNWATCHED_STEPS) {
                self.monitor.check_deadline()?;
            }
            if !accepts(step, &state) || state.bits() == mark.bits() {
                return Ok(None);
            }
            if step.is_power_of_two() {
                mark = state.clone();
            }
            let Ok(next) = self.next(&state)? else { return Ok(None) };
            state = next;
        }
        Ok(Some(state))
    }

    /// Follows each cycle once, and the transient, in constant memory.
    pub(crate) fn confirm_cycles(
        &self,
        cycles: &[BareCycle],
        transient: Option<&Transient>,
    ) -> Checked<()> {
        let mut leasts = HashSet::new();
        for cycle in cycles {
            let least = self.domain.named(&cycle.least);
            if !least.is_some_and(|least| leasts.insert(least.bits().to_vec())) {
                return no_cycle(cycle);
            }
        }
        let ends = transient.map_or(Ok([None, None]), |transient| self.ends_of(transient))?;
        let met: Vec<Checked<[bool; 2]>> =
            cycles.par_iter().map(|cycle| self.confirm_cycle(cycle, &ends)).collect();
        let met = met.into_iter().collect::<Checked<Vec<_>>>()?;
        match transient {
            Some(Transient { start, length })
                if met.iter().any(|met| met[0]) || !met.iter().any(|met| met[1]) =>
            {
                refuse(format!("{start} does not take just {length} steps to reach a cycle"))
            }
            _ => Ok(()),
        }
    }

    /// The states of a transient before and after its last step, as far as it has them.
    fn ends_of(&self, Transient { start, length }: &Transient) -> Checked<[Option<State>; 2]> {
        let mut before = None;
        let after = self.walk(start, *length, |step, state| {
            before = (step + 1 == *length).then(|| state.clone());
            true
        })?;
        Ok([before, after])
    }

    /// Returns which of the `watched` states are on the cycle.
    fn confirm_cycle(&self, cycle: &BareCycle, watched: &[Option<State>; 2]) -> Checked<[bool; 2]> {
        let Some(least) = self.domain.named(&cycle.least) else { return no_cycle(cycle) };
        let mut met = [false; 2];
        let end = self.walk(&least, cycle.length, |step, state| {
            for (met, watched) in met.iter_mut().zip(watched) {
                *met |= watched.as_ref().is_some_and(|watched| watched.bits() == state.bits());
            }
            step == 0 || order(state.values(), least.values()).is_gt()
        })?;
        match end {
            Some(end) if cycle.length > 0 && end.bits() == least.bits() => Ok(met),
            _ => no_cycle(cycle),
        }
    }
}

fn no_cycle<T>(BareCycle { length, least }: &BareCycle) -> Checked<T> {
    refuse(format!("{least} is not the least state of a further cycle of length {length}"))
}
