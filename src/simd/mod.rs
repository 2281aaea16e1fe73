//! Vector kernels. They round to nearest and carry proved error radii, so their bounds hold; yet
//! `verify` never relies on them.

mod ball;
mod bounds;
mod kernel;
mod pack;
mod polynomial;
mod program;
mod row;

pub(crate) use ball::Ball;
pub(crate) use bounds::Bounds;
pub(crate) use kernel::Kernel;
pub(crate) use pack::{LANES, Pack};

#[cfg(test)]
mod tests;
