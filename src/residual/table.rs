//! Writes the bounds on each step as CSV.

use crate::arith::{Iv, LowerBound, UpperBound};
use crate::check::piece::COMPONENTS;
use crate::error::Result;
use crate::files::Output;
use crate::model::Model;
use std::path::Path;

pub(super) struct StepTable {
    output: Output,
    sizes: usize,
}

impl StepTable {
    pub(super) fn create(path: &Path, model: &Model) -> Result<StepTable> {
        let mut output = Output::create(path)?;
        let components: String =
            model.variables().iter().map(|name| format!(",{name}_lower,{name}_upper")).collect();
        output.write(
            format!("t0,t1,lower,upper,relative_lower,relative_upper{components}\n").as_bytes(),
        )?;
        Ok(StepTable { output, sizes: model.variables().len() + COMPONENTS })
    }

    /// `bounds` holds the lower and upper bound of each size, step after step.
    pub(super) fn extend(&mut self, times: &[f64], bounds: &[(f64, f64)]) -> Result<()> {
        for (times, bounds) in times.windows(2).zip(bounds.chunks(self.sizes)) {
            let cell = |&(lower, upper): &(f64, f64)| {
                let enclosure = Iv::new(lower, upper);
                format!(",{},{}", LowerBound::of(enclosure), UpperBound::of(enclosure))
            };
            let cells: String = bounds.iter().map(cell).collect();
            self.output.write(format!("{:?},{:?}{cells}\n", times[0], times[1]).as_bytes())?;
        }
        Ok(())
    }

    pub(super) fn commit(self) -> Result<()> {
        self.output.commit()
    }
}
