//! Confirms what rests on chains that end where they began. See `proofs/periodic.md`.

mod claims;
pub(crate) mod cycle;
pub(crate) mod horseshoe;
pub(crate) mod lap;
pub(crate) mod multiplier;
mod theorem;
pub(crate) mod track;

pub(super) use claims::{check_chaos, check_periodic, confirm_near};
