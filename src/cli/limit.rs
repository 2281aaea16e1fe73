//! Ends a proof early: at a time limit, or at the first Ctrl-C.

use super::console::Console;
use super::usage;
use orbitcert::{Interrupt, Result, parse_number};
use signal_hook::consts::SIGINT;
use signal_hook::flag;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

#[derive(clap::Args)]
pub struct LimitArguments {
    /// Stop after this long, as at a first Ctrl-C, with what is proved so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_hyphen_values = true)]
    time_limit: Option<Duration>,
}

fn seconds(text: &str) -> Result<Duration> {
    match parse_number(text)? {
        seconds if seconds > 0.0 => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => usage("a time limit must be positive"),
    }
}

impl LimitArguments {
    /// From now on, a first Ctrl-C raises the interrupt, and a second ends the program.
    pub fn arm(&self, console: &Console) -> (Option<Duration>, Interrupt) {
        if let Some(watcher) = &console.host.watcher {
            return (self.time_limit, (watcher.arm)());
        }
        let raised = Arc::new(AtomicBool::new(false));
        // Where no handler can be set, the first Ctrl-C ends the program as usual.
        let _ = flag::register_conditional_default(SIGINT, raised.clone())
            .and_then(|_| flag::register(SIGINT, raised.clone()));
        (self.time_limit, raised.into())
    }
}
