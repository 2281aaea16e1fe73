//! Processors for which we make no machine code.

use super::trace::Node;
use std::convert::Infallible;
use std::marker::PhantomData;

pub(super) struct Routine<E, const I: usize, const O: usize>(Infallible, PhantomData<E>);

impl<E, const I: usize, const O: usize> Routine<E, I, O> {
    pub(super) fn new(_: &[Node], _: ([usize; I], [usize; O])) -> Option<Self> {
        None
    }

    pub(super) fn run(&mut self, _: [&[E]; I], _: [&mut [E]; O]) -> bool {
        match self.0 {}
    }
}
