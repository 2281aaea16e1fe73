//! Processors for which we make no machine code.

use super::trace::Node;

pub(super) enum Routine<const I: usize, const O: usize> {}

impl<const I: usize, const O: usize> Routine<I, O> {
    pub(super) fn new(_: &[Node], _: ([usize; I], [usize; O])) -> Option<Self> {
        None
    }

    pub(super) fn run(&mut self, _: [&[f64]; I], _: [&mut [f64]; O]) -> bool {
        match *self {}
    }
}
