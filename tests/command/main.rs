//! The `orbitcert` command, run as users run it.

mod audit;
mod certify;
mod forgery;
mod harness;
mod input;
mod modified;
mod report;
mod shadow;
mod solve;
mod statistics;
mod trajectories;
