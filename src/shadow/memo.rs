//! Keeps what the checker has found of each guide, since a link is enclosed on several boxes.

use crate::arith::Iv;
use crate::certificate::guide::Guide;
use crate::check::step::{Leg, Stepper};
use crate::check::stiff::Passage;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

/// A guide is made for one link, whose times never change, and is known by its address.
#[derive(Default)]
pub(super) struct Memo(Mutex<HashMap<usize, Entry>>);

/// The weak pointer keeps the address from being used again.
type Entry = (Weak<Guide>, Arc<Passage>);

impl Memo {
    pub(super) fn passage(
        &self,
        stepper: &mut Stepper<Iv>,
        leg: &Leg<Iv>,
        guide: &Arc<Guide>,
    ) -> Arc<Passage> {
        let (key, known) =
            (Arc::as_ptr(guide).addr(), || self.0.lock().unwrap_or_else(PoisonError::into_inner));
        if let Some((_, passage)) = known().get(&key) {
            return passage.clone();
        }
        let (passage, mut known) = (Arc::new(stepper.passage(leg, guide)), known());
        if known.len().is_power_of_two() {
            known.retain(|_, (guide, _)| guide.strong_count() > 0);
        }
        known.insert(key, (Arc::downgrade(guide), passage.clone()));
        passage
    }
}
