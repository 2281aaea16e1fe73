//! The `orbitcert` command, run as users run it.

mod certify;
mod forgery;
mod harness;
mod input;
mod modified;
mod solve;
mod statistics;
mod trajectories;
