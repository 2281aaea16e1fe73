//! What a program that runs the commands itself hands them, in place of files and a terminal.

use orbitcert::{Interrupt, Model, Progress, Trajectory};
use std::sync::{Arc, Mutex};

/// The default is the `orbitcert` program, which hands over nothing.
#[derive(Default)]
pub struct Host {
    /// These stand for the model and the trajectory that the arguments name.
    pub model: Option<Model>,
    pub trajectory: Option<Arc<Trajectory>>,
    pub watcher: Option<Watcher>,
    /// The arguments, for the report.
    pub words: Vec<String>,
}

/// Takes the place of the person at the terminal.
pub struct Watcher {
    pub progress: Progress,
    /// Called by a command that can end early with a result, for what will tell it to.
    pub arm: Box<dyn Fn() -> Interrupt + Send + Sync>,
    pub warnings: Mutex<Vec<String>>,
}
