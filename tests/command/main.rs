//! The `orbitcert` command, run as users run it.

mod audit;
mod certify;
mod forgery;
mod harness;
mod input;
mod modified;
mod reading;
mod report;
mod shadow;
mod solve;
mod statements;
mod statistics;
mod subject;
mod trajectories;
