//! Reports how far a long computation has come.

use std::fmt;
use std::sync::Arc;

/// A function that is told, now and then, what fraction of the work is done.
#[derive(Clone, Default)]
pub struct Progress(Option<Arc<dyn Fn(f64) + Send + Sync>>);

impl Progress {
    /// Calls `report` with fractions from 0 to 1.
    pub fn new(report: impl Fn(f64) + Send + Sync + 'static) -> Progress {
        Progress(Some(Arc::new(report)))
    }

    pub(crate) fn report(&self, fraction: f64) {
        if let Some(report) = &self.0 {
            report(fraction.clamp(0.0, 1.0));
        }
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Progress")
    }
}
