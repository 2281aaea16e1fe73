//! A command that runs on a thread of its own, so that Python stays free to take Ctrl-C.

use crate::cli::Cli;
use crate::cli::console::Drawing;
use crate::cli::host::{Host, Watcher};
use crate::{bytes, doubles, refusal};
use clap::Parser;
use orbitcert::{Interrupt, Model, Progress, Result, Trajectory};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

const STACK: usize = 16 << 20;

/// The JSON, the text, the report, the warnings, and the times and states of a solution.
type Answer = (String, String, Page, Vec<String>, Option<(Vec<u8>, Vec<u8>)>);

/// A report that is not drawn yet.
#[pyclass(frozen)]
struct Page(Option<Drawing>);

#[pymethods]
impl Page {
    fn html(&self, py: Python) -> String {
        py.detach(|| self.0.as_ref().map(|draw| draw().html()).unwrap_or_default())
    }
}

#[derive(Default)]
struct Shared {
    /// The bits of the fraction that is done.
    fraction: AtomicU64,
    interrupt: Interrupt,
    /// Whether the command heeds the interrupt, and whether that has been raised.
    is_armed: AtomicBool,
    is_interrupted: AtomicBool,
    is_abandoned: AtomicBool,
    outcome: Mutex<Option<PyResult<Answer>>>,
    ended: Condvar,
}

#[pyclass(frozen)]
pub struct Job(Arc<Shared>);

#[pymethods]
impl Job {
    /// Starts the command. `model` is a name and a text; `rows` are times, states and polynomials.
    #[new]
    fn new(
        words: Vec<String>,
        model: Option<(String, String)>,
        rows: Option<(Vec<u8>, Vec<u8>, Vec<u8>)>,
    ) -> PyResult<Job> {
        let cli = Cli::try_parse_from(words).map_err(refusal)?;
        let shared = Arc::new(Shared::default());
        let job = Job(shared.clone());
        let rows = rows.map(|(t, y, q)| [t, y, q].map(|part| doubles(&part)));
        std::thread::Builder::new().stack_size(STACK).spawn(move || {
            let outcome = match catch_unwind(AssertUnwindSafe(|| work(cli, model, rows, &shared))) {
                Ok(answer) => answer.map_err(refusal),
                Err(_) if shared.is_interrupted.load(Relaxed) => Err(refusal("interrupted")),
                Err(_) => Err(PyRuntimeError::new_err("orbitcert failed; please report this")),
            };
            *shared.outcome.lock().unwrap_or_else(PoisonError::into_inner) = Some(outcome);
            shared.ended.notify_all();
        })?;
        Ok(job)
    }

    /// Waits so long at most, and tells whether the command has ended.
    fn wait(&self, py: Python, seconds: Option<f64>) -> bool {
        let limit = seconds.map_or(Duration::MAX, Duration::from_secs_f64);
        py.detach(|| {
            let outcome = self.0.outcome.lock().unwrap_or_else(PoisonError::into_inner);
            let waited = self.0.ended.wait_timeout_while(outcome, limit, |known| known.is_none());
            waited.unwrap_or_else(PoisonError::into_inner).0.is_some()
        })
    }

    fn fraction(&self) -> f64 {
        f64::from_bits(self.0.fraction.load(Relaxed))
    }

    /// Ends a proof with what it has, and any other command with nothing.
    fn interrupt(&self) {
        self.0.is_interrupted.store(true, Relaxed);
        self.0.interrupt.raise();
    }

    /// Ends it with nothing, if it still runs.
    fn abandon(&self) {
        self.0.is_abandoned.store(true, Relaxed);
        self.interrupt();
    }

    /// Takes the answer of a command that has ended.
    fn answer(&self) -> PyResult<Answer> {
        let outcome = self.0.outcome.lock().unwrap_or_else(PoisonError::into_inner).take();
        outcome.unwrap_or_else(|| Err(PyRuntimeError::new_err("the command has no answer yet")))
    }
}

fn work(
    cli: Cli,
    model: Option<(String, String)>,
    rows: Option<[Vec<f64>; 3]>,
    shared: &Arc<Shared>,
) -> Result<Answer> {
    let model = model.map(|(name, text)| Model::parse(&name, &text)).transpose()?;
    let trajectory = rows.map(|[t, y, q]| trajectory(&t, &y, &q).map(Arc::new)).transpose()?;
    let host = Host { model, trajectory, watcher: Some(watcher(shared)), words: Vec::new() };
    let (answer, console) = cli.answer(host)?;
    console.save_report(&answer)?;
    let warnings = console.host.watcher.and_then(|watcher| watcher.warnings.into_inner().ok());
    let rows = match answer.solution.as_ref().map(|solution| &solution.trajectory) {
        Some(rows) => Some((bytes(&rows.times()?), bytes(&rows.states()?))),
        None => None,
    };
    let page = Page(answer.draw);
    Ok((answer.json.to_string(), answer.text, page, warnings.unwrap_or_default(), rows))
}

/// A jump is refused later, unless the model has an event.
fn trajectory(t: &[f64], y: &[f64], q: &[f64]) -> Result<Trajectory> {
    let states = y.chunks((y.len() / t.len().max(1)).max(1));
    let rows = Trajectory::from_rows_with_jumps(t.iter().copied().zip(states))?;
    if q.is_empty() { Ok(rows) } else { rows.with_polynomials(q) }
}

fn watcher(shared: &Arc<Shared>) -> Watcher {
    let (told, armed) = (shared.clone(), shared.clone());
    let progress = Progress::new(move |fraction| {
        told.fraction.store(fraction.to_bits(), Relaxed);
        let is_unheeded = told.is_interrupted.load(Relaxed) && !told.is_armed.load(Relaxed);
        if is_unheeded || told.is_abandoned.load(Relaxed) {
            // This prints nothing. Files are published whole, so none is left half written.
            resume_unwind(Box::new(()));
        }
    });
    let arm = Box::new(move || {
        armed.is_armed.store(true, Relaxed);
        armed.interrupt.clone()
    });
    Watcher { progress, arm, warnings: Mutex::default() }
}
