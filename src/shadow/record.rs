//! Collects what is proved about a shadow's rows: its bounds, its witness and its table.

use super::allowance::{self, Allowance};
use super::padded;
use crate::arith::{Enclosing, Iv, Number, Real, UpperBound};
use crate::certificate::chain::{Chain, ChainArrays, Extent};
use crate::error::Result;
use crate::files::Output;
use crate::model::Model;
use crate::profile::Profile;
use crate::trajectory::sizes::largest_norm;
use std::path::Path;

/// The CSV file of a shadow.
pub(super) struct ShadowTable(Output);

impl ShadowTable {
    pub(super) fn create(path: &Path, model: &Model) -> Result<ShadowTable> {
        let mut output = Output::create(path)?;
        output.write(
            format!("t,{},distance,radius,time_shift,stretch\n", model.variables().join(","))
                .as_bytes(),
        )?;
        Ok(ShadowTable(output))
    }

    /// The true orbit is in `state`, within `distance` of the row, at about t + `shift`.
    pub(super) fn row(
        &mut self,
        t: f64,
        state: &[Iv],
        distance: f64,
        shift: f64,
        stretch: usize,
    ) -> Result<()> {
        let centres: String = state.iter().map(|x| format!(",{:?}", x.centre().lo())).collect();
        let radius = UpperBound::of(Iv::norm(state.iter().map(|x| x.minus(&x.centre()))));
        self.0.write(
            format!(
                "{t:?}{centres},{},{radius},{shift:e},{stretch}\n",
                UpperBound::of(Iv::point(distance))
            )
            .as_bytes(),
        )
    }

    pub(super) fn commit(self) -> Result<()> {
        self.0.commit()
    }
}

/// The given rows of the present stretch, summed up as the checker does.
#[derive(Clone, Copy)]
pub(super) struct Running {
    pub(super) t0: f64,
    pub(super) last: Extent,
    pub(super) distance: f64,
    pub(super) time_shift: f64,
}

pub(super) struct Record {
    pub(super) running: Option<Running>,
    /// The time shift at the next row.
    shift: Iv,
    stretch: usize,
    pub(super) arrays: Option<ChainArrays>,
    pub(super) table: Option<ShadowTable>,
    /// The distances; under an allowance, as shares of the variables' sizes.
    pub(super) profile: Profile,
    pub(super) allowance: Option<Allowance>,
    /// Under an allowance: the distance in each variable, on the present stretch.
    pub(super) each: Vec<f64>,
    /// The largest norm of a row.
    pub(super) size: f64,
}

impl Record {
    pub(super) fn new(arrays: Option<ChainArrays>, table: Option<ShadowTable>) -> Record {
        Record {
            running: None,
            shift: Iv::ZERO,
            stretch: 0,
            arrays,
            table,
            profile: Profile::default(),
            allowance: None,
            each: Vec::new(),
            size: 0.0,
        }
    }

    /// Starts the stretch with this number.
    pub(super) fn begin(&mut self, stretch: usize) {
        (self.shift, self.stretch) = (Iv::ZERO, stretch);
    }

    /// Takes the first `rows` rows of `chain`.
    pub(super) fn accept(&mut self, chain: &Chain, rows: usize) -> Result<()> {
        let (mut times, mut distances) =
            (vec![self.running.map_or(chain.t[0], |running| running.last.time)], Vec::new());
        for k in 0..rows {
            if chain.given[k] {
                let (time, distance) = (chain.t[k], self.distance(chain, k));
                let steps = self.running.map_or(0, |running| running.last.steps + 1);
                let running = self.running.get_or_insert(Running {
                    t0: time,
                    last: Extent { steps, time },
                    distance,
                    time_shift: 0.0,
                });
                (running.last, running.distance) =
                    (Extent { steps, time }, running.distance.max(distance));
                running.time_shift = running.time_shift.max(chain.time_shift(k, self.shift));
                times.push(time);
                distances.push(match &self.allowance {
                    None => distance.abs(),
                    Some(allowance) => {
                        let errors = allowance::errors(chain, k);
                        allowance::raise(&mut self.each, &errors);
                        allowance.largest_share(&errors)
                    }
                });
                if let Some(table) = &mut self.table {
                    let state: Vec<Iv> = (0..chain.dimension)
                        .map(|i| chain.centre(k, i, 0.0, &Iv::ZERO).plus(&chain.departure(k, i)))
                        .collect();
                    table.row(
                        time,
                        &state,
                        distance,
                        self.shift.centre().lo() + 0.0,
                        self.stretch,
                    )?;
                }
            }
            if let Some((extra, slack)) = chain.timing.get(k) {
                self.shift = self.shift.plus(&Iv::point(*extra).plus(slack));
            }
        }
        self.size =
            self.size.max(largest_norm(&chain.y[..rows * chain.dimension], chain.dimension));
        self.profile.extend(&times, &distances);
        self.arrays.as_mut().map_or(Ok(()), |arrays| arrays.push(chain, rows))
    }

    /// At or above that of a given row, and as the checker finds it wherever it may be tabled or claimed.
    fn distance(&self, chain: &Chain, k: usize) -> f64 {
        let is_hidden = |bound: &f64| *bound <= self.conceded() && self.table.is_none();
        padded::distance(chain, k).filter(is_hidden).unwrap_or_else(|| chain.distance(k))
    }

    /// A bound on the distance that the result will have in any case.
    pub(super) fn conceded(&self) -> f64 {
        self.running.map_or(0.0, |running| running.distance)
    }
}
