//! The fate of every state, in two bytes each where it can be.
//!
//! A state's label stands for a pair: the cycle that it ends in, and the steps to get there. There
//! are few such pairs. Threads share the labels without locks, since any two that compute a label
//! find the same pair.

use crate::certificate::audit::{ESCAPED, NON_FINITE};
use crate::check::audit::census::Fate;
use bytemuck::Zeroable;
use bytemuck::allocation::try_zeroed_vec;
use rayon::prelude::*;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU16, AtomicU32};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub(super) type Label = u32;
pub(super) const UNKNOWN: Label = 0;

pub(super) trait Cell: Zeroable + Sync + Send + 'static {
    /// One more than the highest label.
    const CAPACITY: usize;
    fn get(&self) -> Label;
    fn set(&self, label: Label);
}

macro_rules! cell {
    ($atomic:ty, $capacity:expr) => {
        impl Cell for $atomic {
            const CAPACITY: usize = $capacity;

            #[inline(always)]
            fn get(&self) -> Label {
                self.load(Relaxed).into()
            }

            #[inline(always)]
            fn set(&self, label: Label) {
                self.store(label as _, Relaxed);
            }
        }
    };
}

cell!(AtomicU16, 1 << 16);
cell!(AtomicU32, (1 << 25) + 4);

/// There are more fates than labels.
pub(super) struct Full;

pub(super) struct Labels<C> {
    /// Entry 0 belongs to the image `ESCAPED`, entry 1 to `NON_FINITE`, and entry k + 2 to state k.
    cells: Vec<C>,
    /// The label for one step more than each label, once it is needed.
    longer: Vec<AtomicU32>,
    fates: Mutex<Vec<Fate>>,
}

impl<C: Cell> Labels<C> {
    /// `None` if the memory is not there.
    pub(super) fn new(states: u64) -> Option<Self> {
        let cells: Vec<C> = try_zeroed_vec(usize::try_from(states + 2).ok()?).ok()?;
        // A fresh page that is read before it is written costs two faults, and stops the other threads.
        cells.par_chunks(2048 / size_of::<C>()).for_each(|page| page[0].set(UNKNOWN));
        cells[0].set(1);
        cells[1].set(2);
        // A cycle may have a label for one step more that no state gets.
        let longer = try_zeroed_vec(C::CAPACITY.min(2 * cells.len())).ok()?;
        Some(Labels {
            cells,
            longer,
            fates: Mutex::new(vec![(0, 0), (ESCAPED, 0), (NON_FINITE, 0)]),
        })
    }

    /// The most labels that there can be.
    pub(super) fn capacity(&self) -> usize {
        self.longer.len()
    }

    pub(super) fn fates(&self) -> MutexGuard<'_, Vec<Fate>> {
        self.fates.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline(always)]
    fn cell(&self, image: i64) -> &C {
        &self.cells[(image + 2) as usize]
    }

    #[inline(always)]
    pub(super) fn get(&self, image: i64) -> Label {
        self.cell(image).get()
    }

    /// Labels `state`, whose image has the label `next`.
    ///
    /// The state may be on a cycle that another thread is labelling. But a label gets its `longer`
    /// one only under the lock, after its whole cycle is labelled; so the last look sees that.
    #[inline(always)]
    pub(super) fn precede(&self, state: i64, next: Label) -> Result<Label, Full> {
        let label = match self.longer[next as usize].load(Acquire) {
            UNKNOWN => self.lengthen(next)?,
            label => label,
        };
        let cell = self.cell(state);
        match cell.get() {
            UNKNOWN => cell.set(label),
            known => return Ok(known),
        }
        Ok(label)
    }

    #[cold]
    fn lengthen(&self, label: Label) -> Result<Label, Full> {
        let (mut fates, longer) = (self.fates(), &self.longer[label as usize]);
        if longer.load(Acquire) == UNKNOWN {
            let (end, steps) = fates[label as usize];
            longer.store(self.add(&mut fates, (end, steps + 1))?, Release);
        }
        Ok(longer.load(Acquire))
    }

    /// Labels the states of a cycle, unless that is done.
    pub(super) fn add_cycle(&self, cycle: &[i64]) -> Result<(), Full> {
        let mut fates = self.fates();
        if self.get(cycle[0]) == UNKNOWN {
            let label =
                self.add(&mut fates, (cycle.iter().copied().fold(cycle[0], i64::min), 0))?;
            cycle.iter().for_each(|&state| self.cell(state).set(label));
        }
        Ok(())
    }

    fn add(&self, fates: &mut Vec<Fate>, fate: Fate) -> Result<Label, Full> {
        if fates.len() == self.longer.len() {
            return Err(Full);
        }
        fates.push(fate);
        Ok(fates.len() as Label - 1)
    }
}
