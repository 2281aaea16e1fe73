//! A computed map on numbered states.

use super::census::{Fate, census, fates};
use super::computed::Computed;
use crate::certificate::audit::{Census, Setting};
use crate::certificate::space::Space;
use crate::certificate::{Checked, refuse};
use crate::check::Monitor;
use crate::model::Model;
use rayon::prelude::*;

pub(crate) struct Map<'a> {
    pub(crate) space: Space,
    pub(crate) computed: Computed<'a>,
}

impl<'a> Map<'a> {
    pub(crate) fn new(
        model: &Model,
        setting: &Setting,
        monitor: &'a Monitor<'a>,
    ) -> Result<Self, String> {
        let computed = Computed::new(model, setting, monitor)?;
        Ok(Map { space: Space::new(&computed.domain)?, computed })
    }

    pub(crate) fn image(&self, index: u64) -> Checked<i64> {
        self.computed.monitor.check_deadline()?;
        let image = self.computed.next(&self.space.state(index))?;
        Ok(image.map_or_else(|code| code, |state| self.space.locate(state.values())))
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
            self.computed.monitor.report(first as f64 / images.len() as f64);
        }
        let fates = fates(images);
        let census =
            census(&self.space, fates.iter().zip(0..).map(|(&fate, index)| (fate, 1, index)));
        Ok((fates, census))
    }
}
