//! Fits parameters, or the unit of time, to a run: its structured backward error.

use super::sample::{Sample, TELLING};
use crate::arith::exact::{hexadecimal, rough, shortest};
use crate::assess::finding::{Diagnosis, Suspicion};
use crate::assess::stages::{Stage, Stages};
use crate::error::Result;
use crate::integrate::Field;
use crate::model::Model;
use nalgebra::{DMatrix, DVector};

/// The most parameters that are fitted together, and the numbers that each needs to be fitted to.
const MOST_FITTED: usize = 4;
const DATA_FOR_EACH: usize = 4;
/// So many parameters, the best in a linear fit, get a full one.
const FINALISTS: usize = 4;
/// The most rounds of Gauss and Newton, and the most halvings of one.
const ROUNDS: usize = 12;
const HALVINGS: usize = 6;
/// A fit ends once a round leaves more than this share of the misfit.
const SETTLED: f64 = 0.98;
/// A derivative is found by changing a value by this share.
const NUDGE: f64 = 1e-6;
/// The digits of a fit are counted up to the last of these.
const DIGITS: [&str; 6] =
    ["one digit", "two digits", "three digits", "four digits", "five digits", "six digits"];

#[derive(Clone, Copy, PartialEq)]
enum Knob {
    Parameter(usize),
    /// The model's time in one unit of the run's.
    Clock,
}

#[derive(Clone)]
struct Fit {
    knobs: Vec<Knob>,
    values: Vec<f64>,
    misfits: Vec<Option<Vec<f64>>>,
    badness: f64,
}

struct Fitter<'a> {
    model: &'a Model,
    sample: &'a Sample,
}

pub(super) fn fitted(stages: &Stages, sample: &Sample) -> Result<Vec<Diagnosis>> {
    let fitter = Fitter { model: stages.model, sample };
    let most = MOST_FITTED.min(sample.steps.len() * sample.sizes.len() / DATA_FOR_EACH);
    let (by_parameters, by_clock) = (fitter.parameters(most), fitter.clock().filter(|_| most > 0));
    let to_beat = by_parameters.as_ref().map_or(f64::INFINITY, |fit| fit.badness / TELLING);
    if let Some(fit) =
        by_clock.filter(|fit| fit.badness < to_beat && sample.is_explained_by(fit.badness))
    {
        let (value, digits) = fitter.rounded(&fit)[0];
        let text = format!(
            "The times seem to be in another unit: the rows fit the model if they are multiplied by {}, to {digits}.",
            shortest(value)
        );
        return Ok(vec![Diagnosis {
            value: Some(value),
            ..Diagnosis::new(Suspicion::TimeUnit, text)
        }]);
    }
    by_parameters.map_or(Ok(Vec::new()), |fit| fitter.stated(stages, &fit))
}

impl Fitter<'_> {
    fn own_value(&self, index: usize) -> f64 {
        let tape = self.model.lower(&[self.model.parameters[index].value]);
        tape.constants(&0.0)[tape.outputs[0]]
    }

    fn with(&self, knobs: &[Knob], values: &[f64]) -> Option<Fit> {
        let (mut model, mut clock) = (self.model.clone(), 1.0);
        for (&knob, &value) in knobs.iter().zip(values) {
            match knob {
                _ if !value.is_finite() || self.sample.deadline.is_due() => return None,
                Knob::Parameter(index) => {
                    model.parameters[index].value = model.constant("", &hexadecimal(value)).ok()?
                }
                Knob::Clock => clock = Some(value).filter(|&clock| clock != 0.0)?,
            }
        }
        let misfits = self.sample.misfits_in(&model.tape(), clock);
        Some(Fit {
            knobs: knobs.to_vec(),
            values: values.to_vec(),
            badness: self.sample.badness(&misfits),
            misfits,
        })
    }

    /// The misfits that there are, and their derivatives by each knob.
    fn linearised(&self, fit: &Fit) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let misfits = DVector::from_vec(fit.misfits.iter().flatten().flatten().copied().collect());
        let mut columns = Vec::new();
        for (k, &value) in fit.values.iter().enumerate() {
            let (mut values, nudge) =
                (fit.values.clone(), if value == 0.0 { NUDGE } else { NUDGE * value });
            values[k] += nudge;
            let moved = self.with(&fit.knobs, &values)?.misfits;
            let pairs = fit
                .misfits
                .iter()
                .zip(&moved)
                .filter_map(|(old, new)| Some((old.as_ref()?, new.as_ref().or(old.as_ref())?)));
            let slopes = pairs
                .flat_map(|(old, new)| old.iter().zip(new).map(|(old, new)| (new - old) / nudge));
            columns.push(DVector::from_vec(slopes.collect()));
        }
        (misfits.len() >= columns.len()).then(|| (misfits, DMatrix::from_columns(&columns)))
    }

    /// The change that a linear fit asks for, and the misfit that it expects to leave.
    fn proposal(&self, fit: &Fit) -> Option<(DVector<f64>, f64)> {
        let (misfits, slopes) = self.linearised(fit)?;
        let (q, r) = slopes.clone().qr().unpack();
        let change = -r.solve_upper_triangular(&q.tr_mul(&misfits))?;
        let left = (slopes * &change + misfits).norm();
        left.is_finite().then_some((change, left))
    }

    fn settled(&self, mut fit: Fit) -> Fit {
        for _ in 0..ROUNDS {
            let Some((change, _)) = self.proposal(&fit) else { break };
            let moved = |halvings: usize| {
                let values = fit
                    .values
                    .iter()
                    .zip(&change)
                    .map(|(value, change)| value + change / (1 << halvings) as f64);
                self.with(&fit.knobs, &values.collect::<Vec<_>>())
            };
            let Some(better) =
                (0..HALVINGS).filter_map(moved).find(|next| next.badness < fit.badness)
            else {
                break;
            };
            if better.badness > SETTLED * std::mem::replace(&mut fit, better.clone()).badness {
                break;
            }
        }
        fit
    }

    /// Adds one parameter at a time, and keeps the smallest set that explains the run as well as any.
    fn parameters(&self, most: usize) -> Option<Fit> {
        let misfits = self.sample.misfits.clone();
        let mut fit = Fit {
            knobs: Vec::new(),
            values: Vec::new(),
            badness: self.sample.badness(&misfits),
            misfits,
        };
        let mut kept: Option<Fit> = None;
        for _ in 0..most {
            let Some(next) = self.with_one_more(&fit) else { break };
            fit = next;
            match &kept {
                Some(kept) if TELLING * fit.badness > kept.badness => break,
                _ if self.sample.is_explained_by(fit.badness) => kept = Some(fit.clone()),
                _ => {}
            }
        }
        kept.map(|fit| self.pruned(fit))
    }

    fn with_one_more(&self, fit: &Fit) -> Option<Fit> {
        let with = |index: usize| {
            let (knobs, values) = (
                [&fit.knobs[..], &[Knob::Parameter(index)]].concat(),
                [&fit.values[..], &[self.own_value(index)]].concat(),
            );
            let start = Fit { knobs, values, ..fit.clone() };
            Some((self.proposal(&start)?.1, start))
        };
        let unused = (0..self.model.parameters.len())
            .filter(|&index| !fit.knobs.contains(&Knob::Parameter(index)));
        let mut starts: Vec<_> = unused.filter_map(with).collect();
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let fits = starts.into_iter().take(FINALISTS).map(|(_, start)| self.settled(start));
        fits.min_by(|a, b| a.badness.total_cmp(&b.badness))
    }

    /// Drops the parameters that later ones have made needless.
    fn pruned(&self, mut fit: Fit) -> Fit {
        for k in (0..fit.knobs.len() - 1).rev() {
            let (mut knobs, mut values) = (fit.knobs.clone(), fit.values.clone());
            knobs.remove(k);
            values.remove(k);
            let without = self.with(&knobs, &values).map(|start| self.settled(start));
            fit = without.filter(|without| without.badness < 2.0 * fit.badness).unwrap_or(fit);
        }
        fit
    }

    /// Starts from the ratio of the run's speed to the model's.
    fn clock(&self) -> Option<Fit> {
        let tape = self.model.tape();
        let (mut field, mut along, mut squares) = (Field::new(&tape), 0.0, 0.0);
        for step in (0..self.sample.steps.len()).map(|k| self.sample.step(k)) {
            let (first, last) = (field.value(step.t0, step.y0), field.value(step.t1, step.y1));
            for (i, moved) in self.sample.in_sizes(step.y1, step.y0).into_iter().enumerate() {
                let expected =
                    (step.t1 - step.t0) * first[i].midpoint(last[i]) / self.sample.sizes[i];
                (along, squares) = (along + moved * expected, squares + expected * expected);
            }
        }
        self.with(&[Knob::Clock], &[along / squares]).map(|start| self.settled(start))
    }

    /// Each value as the shortest decimal that fits as well, with the digits that are known.
    fn rounded(&self, fit: &Fit) -> Vec<(f64, &'static str)> {
        let linear = self.linearised(fit);
        let spread = |k: usize| {
            let (misfits, slopes) = linear.as_ref()?;
            Some(misfits.norm() * slopes.tr_mul(slopes).try_inverse()?[(k, k)].sqrt())
        };
        let round = |(k, &value): (usize, &f64)| {
            let spread = spread(k).unwrap_or(NUDGE * value.abs());
            let decimals = std::iter::once(0.0)
                .chain((1..=17).filter_map(|digits| rough(value, digits).parse().ok()));
            let known = ((value.abs() / spread).log10() as usize).clamp(1, DIGITS.len());
            (
                decimals
                    .into_iter()
                    .find(|short: &f64| (short - value).abs() <= spread)
                    .unwrap_or(value),
                DIGITS[known - 1],
            )
        };
        fit.values.iter().enumerate().map(round).collect()
    }

    /// A diagnosis for each parameter, with the residual that is proved for the new values.
    fn stated(&self, stages: &Stages, fit: &Fit) -> Result<Vec<Diagnosis>> {
        let (mut model, mut changes) = (self.model.clone(), Vec::new());
        for (&knob, (value, digits)) in fit.knobs.iter().zip(self.rounded(fit)) {
            if let Knob::Parameter(index) = knob {
                model.parameters[index].value = model.constant("", &shortest(value))?;
                changes.push((index, value, digits));
            }
        }
        let (found, own) =
            (stages.certification(&model, Stage::Diagnosis)?, self.model.parameters());
        let residual = Some(found.residual.upper).filter(|upper| {
            upper.is_finite() && found.trajectory_steps == stages.trajectory.steps()
        });
        let those = if changes.len() == 1 { "that value" } else { "all the fitted values" };
        let proof = residual.map_or(String::new(), |upper| {
            format!(" With {those}, the residual is proved to be at most {upper}, which is {} of a variable's own pace.", found.scaled.upper)
        });
        let state = |(index, value, digits): (usize, f64, &str)| {
            let (name, exact) = &own[index];
            let written = crate::arith::exact::parse(exact)
                .map_or(exact.clone(), |value| Model::number(&value));
            let text = format!(
                "This run fits {name} = {}, to {digits}, where the model has {written}.{proof}",
                rough(value, DIGITS.len() + 1)
            );
            Diagnosis {
                name: Some(name.clone()),
                value: Some(value),
                residual,
                ..Diagnosis::new(Suspicion::Parameter, text)
            }
        };
        Ok(changes.into_iter().map(state).collect())
    }
}
