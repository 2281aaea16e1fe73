//! Ends a long proof early, with what is proved so far.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// A flag that another thread, or a signal's handler, raises to end a proof early. Its clones
/// share it.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Asks the proof to end soon, with what is proved so far.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl From<Arc<AtomicBool>> for Interrupt {
    fn from(flag: Arc<AtomicBool>) -> Interrupt {
        Interrupt(flag)
    }
}

/// When work must end. By default it never must.
#[derive(Clone, Debug, Default)]
pub(crate) struct Deadline {
    end: Option<Instant>,
    interrupt: Interrupt,
}

impl Deadline {
    pub(crate) fn new(time_limit: Option<Duration>, interrupt: &Interrupt) -> Deadline {
        let end = time_limit.and_then(|limit| Instant::now().checked_add(limit));
        Deadline { end, interrupt: interrupt.clone() }
    }

    /// Why the work must end now, if it must. Once it must, that stays so.
    pub(crate) fn reason(&self) -> Option<&'static str> {
        if self.interrupt.0.load(Ordering::Relaxed) {
            return Some("the proof was interrupted");
        }
        self.end.is_some_and(|end| Instant::now() >= end).then_some("the time limit was reached")
    }

    pub(crate) fn is_due(&self) -> bool {
        self.reason().is_some()
    }
}
