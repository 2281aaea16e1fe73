//! Turns a computation in doubles into machine code, for the solvers alone.
//!
//! The computation is written once, for any `Number`. It is run on doubles until that has cost about
//! as much as compiling would; then it is traced, and the trace is compiled. The results are the same
//! doubles either way, so the plain run is both the fallback and the test.

#[cfg(target_arch = "x86_64")]
mod registers;
#[cfg(target_arch = "x86_64")]
#[path = "x86.rs"]
mod routine;
#[cfg(not(target_arch = "x86_64"))]
#[path = "elsewhere.rs"]
mod routine;
mod trace;

use routine::Routine;
use trace::Trace;
pub(crate) use trace::Traced;

/// A computation is compiled after so many runs.
const WARM_UP: u32 = 64;

/// A computation from `I` lists of doubles to `O` others, whose lengths never change.
#[derive(Default)]
pub(crate) struct Compiled<const I: usize, const O: usize> {
    runs: u32,
    routine: Option<Routine<I, O>>,
}

impl<const I: usize, const O: usize> Compiled<I, O> {
    /// Fills the `outputs` by machine code, or returns false. `compute` must always do the same
    /// operations, and set every output.
    #[inline(always)]
    pub(crate) fn run(
        &mut self,
        inputs: [&[f64]; I],
        outputs: [&mut [f64]; O],
        compute: impl for<'t> FnOnce([&[Traced<'t>]; I], [&mut [Traced<'t>]; O]),
    ) -> bool {
        if self.runs <= WARM_UP {
            self.runs += 1;
            if self.runs > WARM_UP {
                let lengths = (inputs.map(<[f64]>::len), outputs.each_ref().map(|list| list.len()));
                self.routine = Trace::of(lengths.0, lengths.1, compute)
                    .and_then(|nodes| Routine::new(&nodes, lengths));
            }
        }
        self.routine.as_mut().is_some_and(|routine| routine.run(inputs, outputs))
    }
}

#[cfg(test)]
mod tests;
