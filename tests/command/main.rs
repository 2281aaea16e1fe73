//! The `orbitcert` command, run as users run it.

mod arithmetics;
mod assess;
mod audit;
mod certify;
mod fixtures;
mod forgery;
mod harness;
mod input;
mod modified;
mod periodic;
mod reading;
mod report;
mod sets;
mod shadow;
mod solve;
mod statements;
mod statistics;
mod stiff;
mod stochastic;
mod subject;
mod switches;
mod trajectories;
mod verdicts;
