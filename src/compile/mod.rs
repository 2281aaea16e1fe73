//! Turns a computation in doubles into machine code. It finds curves, and no proof rests on it.
//!
//! The computation is written once, for any `Plain` number. It is run as it stands until that has cost
//! about as much as compiling would; then it is traced, and the trace is compiled. The results are the
//! same doubles either way, so the plain run is both the fallback and the test.

mod plain;
#[cfg(target_arch = "x86_64")]
mod registers;
#[cfg(target_arch = "x86_64")]
#[path = "x86.rs"]
mod routine;
#[cfg(not(target_arch = "x86_64"))]
#[path = "elsewhere.rs"]
mod routine;
mod trace;

use plain::Entry;
pub(crate) use plain::Plain;
use routine::Routine;
use trace::{Trace, Traced};

/// A computation is compiled after so many runs.
const WARM_UP: u32 = 64;

/// A computation from `I` lists to `O` others, whose lengths never change.
pub(crate) struct Compiled<E, const I: usize, const O: usize> {
    runs: u32,
    routine: Option<Routine<E, I, O>>,
}

impl<E, const I: usize, const O: usize> Default for Compiled<E, I, O> {
    fn default() -> Self {
        Compiled { runs: 0, routine: None }
    }
}

impl<E: Entry, const I: usize, const O: usize> Compiled<E, I, O> {
    /// Fills the `outputs` by machine code, or returns false. `compute` must always do the same
    /// operations, and set every output.
    #[inline(always)]
    pub(crate) fn run(
        &mut self,
        inputs: [&[E]; I],
        outputs: [&mut [E]; O],
        compute: impl for<'t> FnOnce([&[Traced<'t>]; I], [&mut [Traced<'t>]; O]),
    ) -> bool {
        if self.runs <= WARM_UP {
            self.runs += 1;
            if self.runs > WARM_UP {
                let lengths = (inputs.map(<[E]>::len), outputs.each_ref().map(|list| list.len()));
                self.routine = Trace::of(lengths.0, lengths.1, compute)
                    .and_then(|nodes| Routine::new(&nodes, lengths));
            }
        }
        self.routine.as_mut().is_some_and(|routine| routine.run(inputs, outputs))
    }
}

#[cfg(test)]
mod tests;
