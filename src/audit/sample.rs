//! Follows seeded starts to their cycles, and has each cycle confirmed.

use super::near::Near;
use super::statistics::{self, Followed, LONGEST};
use super::step::Stepper;
use super::trails::{Ending, Trails};
use super::{Audit, AuditOptions, unless_refused};
use crate::certificate::audit::{
    BareCycle, CYCLES_KIND, CycleShadow, CyclesClaim, ESCAPED, NON_FINITE, Setting, State, order,
};
use crate::certificate::space::Domain;
use crate::certificate::{self, Checked, Status};
use crate::check::audit::Computed;
use crate::error::Result;
use crate::files::Output;
use crate::model::Model;
use crate::stats::Random;
use serde::Serialize;

pub(super) const MAX_STARTS: u64 = 100_000;
/// The starts of the first round. Each later round doubles those that are done.
const FIRST_ROUND: usize = 2;

/// A cycle that some of the starts reach. Its length and its least state are proved.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SampledCycle {
    /// The number of its states.
    pub length: u64,
    /// The least of them.
    pub least: State,
    /// The starts that reach it.
    pub starts: u64,
    /// An estimate of its basin, as a share of the domain's volume.
    pub share: f64,
    /// The standard error of that.
    pub share_uncertainty: f64,
    /// The most steps that one of these starts takes to reach it.
    pub longest_transient: u64,
    /// A periodic orbit of the exact map near it, if one was looked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shadow: Option<CycleShadow>,
}

/// The fate of starts that are drawn evenly from the domain.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sample {
    /// The starts that were followed to their end; fewer than asked for if the audit ended early.
    pub starts: u64,
    /// What they were drawn with.
    pub seed: u64,
    /// Those that reach NaN or infinity while still in the domain.
    pub non_finite: u64,
    /// Those that reach a finite state outside the domain.
    pub escaped: u64,
    /// By length, and then by least state. There may be others.
    pub cycles: Vec<SampledCycle>,
    /// The most steps that one of the starts takes to reach a cycle.
    pub longest_transient: u64,
}

/// What the rounds that were finished found.
pub(super) struct Survey {
    endings: Vec<(State, Ending)>,
    cycles: Vec<BareCycle>,
    /// Why there were no more.
    pub(super) reason: Option<String>,
}

fn start(domain: &Domain, seed: u64, number: usize) -> State {
    let (mut random, format) = (Random::new(seed, number), domain.format);
    let value = |&[lo, hi]: &[f64; 2]| {
        let share = random.uniform();
        format.value(format.ordinal_from(&(lo * (1.0 - share) + hi * share).clamp(lo, hi)))
    };
    State(domain.ranges.iter().map(value).collect())
}

impl Survey {
    /// Follows `count` starts. A round counts once `confirm` has accepted its new cycles.
    pub(super) fn take(
        map: &Computed,
        (count, options): (u64, &AuditOptions),
        confirm: impl Fn(&[BareCycle]) -> Checked<()>,
    ) -> Result<Survey> {
        let (mut trails, count) = (Trails::new(map), count as usize);
        let mut survey = Survey { endings: Vec::new(), cycles: Vec::new(), reason: None };
        while survey.endings.len() < count && survey.reason.is_none() {
            let done = survey.endings.len();
            let numbers = done..count.min(FIRST_ROUND.max(2 * done));
            let starts: Vec<State> = numbers.map(|k| start(&map.domain, options.seed, k)).collect();
            let round = trails.follow(&starts).and_then(|endings| {
                let new: Vec<BareCycle> =
                    trails.cycles().skip(survey.cycles.len()).cloned().collect();
                confirm(&new)?;
                survey.cycles.extend(new);
                survey.endings.extend(starts.into_iter().zip(endings));
                Ok(())
            });
            survey.reason = unless_refused(round)?.err();
            options.progress.report(survey.endings.len() as f64 / count as f64);
        }
        Ok(survey)
    }

    pub(super) fn sample(&self, seed: u64) -> Sample {
        let mut reached = vec![(0, 0); self.cycles.len()];
        for (_, ending) in &self.endings {
            if let Ending::Cycle(cycle, transient) = *ending {
                reached[cycle] = (reached[cycle].0 + 1, transient.max(reached[cycle].1));
            }
        }
        let total = self.endings.len() as f64;
        let cycle = |(cycle, (starts, longest_transient)): (&BareCycle, (u64, u64))| {
            // Laplace's rule keeps a share of 1 from seeming certain.
            let (share, likely) = (starts as f64 / total, (starts as f64 + 1.0) / (total + 2.0));
            SampledCycle {
                length: cycle.length,
                least: cycle.least.clone(),
                starts,
                share,
                share_uncertainty: (likely * (1.0 - likely) / total).sqrt(),
                longest_transient,
                shadow: None,
            }
        };
        let mut cycles: Vec<SampledCycle> = self.cycles.iter().zip(reached).map(cycle).collect();
        cycles.sort_by(|a, b| a.length.cmp(&b.length).then(order(&a.least.0, &b.least.0)));
        let lost =
            |code| self.endings.iter().filter(|end| end.1 == Ending::Lost(code)).count() as u64;
        Sample {
            starts: self.endings.len() as u64,
            seed,
            non_finite: lost(NON_FINITE),
            escaped: lost(ESCAPED),
            longest_transient: cycles.iter().map(|c| c.longest_transient).max().unwrap_or(0),
            cycles,
        }
    }

    /// The orbits of a map of one variable that reach a cycle. Those that share a long one take
    /// it up at different places, so that their averages are independent.
    fn orbits(&self, stepper: &mut Stepper) -> Checked<Vec<Followed<f64>>> {
        let mut places: Vec<[f64; 1]> =
            self.cycles.iter().map(|cycle| [cycle.least.0[0]]).collect();
        let mut orbits = Vec::new();
        for (start, ending) in self.endings.iter().take(statistics::STARTS) {
            let &Ending::Cycle(cycle, transient) = ending else { continue };
            let (length, place) = (self.cycles[cycle].length, &mut places[cycle]);
            if transient > LONGEST {
                (0..LONGEST % length).try_for_each(|_| stepper.step(place).map(drop))?;
            }
            orbits.push(Followed { start: start.0[0], transient, length, on_cycle: place[0] });
        }
        Ok(orbits)
    }
}

pub(super) fn carry_out(
    model: &Model,
    (map, arithmetic): (&Computed, Setting),
    (count, options): (u64, &AuditOptions),
    result: &mut Audit,
) -> Checked<()> {
    let output = options.certificate.as_deref().map(Output::create).transpose()?;
    let survey = Survey::take(map, (count, options), |new| map.confirm_cycles(new, None))?;
    let mut sample = survey.sample(options.seed);
    let reason = match (&survey.reason, sample.cycles.is_empty()) {
        (Some(reason), _) => Some(format!("{reason}, after {} of {count} starts", sample.starts)),
        (None, true) => {
            Some("no start reaches a cycle, and a sample proves only cycles".to_owned())
        }
        (None, false) => None,
    };
    result.status = if reason.is_some() { Status::Undecided } else { Status::Proved };
    result.reason = reason;
    result.computed = vec!["where each start ends, and its transient".to_owned()];
    result.sample = Some(sample.clone());
    if sample.cycles.is_empty() {
        return Ok(());
    }
    result.proved = vec!["each cycle, with its length".to_owned()];
    let bare =
        |cycle: &SampledCycle| BareCycle { length: cycle.length, least: cycle.least.clone() };
    let (cycles, mut near) = (Vec::from_iter(sample.cycles.iter().map(bare)), Near::default());
    if options.shadow_cycles && survey.reason.is_none() {
        near = Near::prove(model, map, &cycles)?;
        sample
            .cycles
            .iter_mut()
            .zip(&near.shadows)
            .for_each(|(c, near)| c.shadow = Some(near.clone()));
        result.proved.extend(near.summary());
        result.sample = Some(sample);
    }
    if let Some(output) = output {
        let claim = CyclesClaim { arithmetic, cycles, transient: None, near: near.claims.clone() };
        certificate::write(output, CYCLES_KIND, model, &claim, &near.arrays())?;
        result.certificate_written = true;
    }
    if let (&[range], None) = (&map.domain.ranges[..], &survey.reason) {
        let mut stepper = Stepper::new(map);
        let orbits = survey.orbits(&mut stepper)?;
        let advance = |states: &mut Vec<f64>| {
            states.chunks_mut(1).try_for_each(|state| stepper.step(state).map(drop))
        };
        result.estimates = statistics::estimate(model, range, orbits, |x| x, advance)?;
    }
    Ok(())
}
