//! The command line. Each command has a file with its arguments, its call and its text.

mod assess;
mod audit;
mod certify;
mod chaos;
pub mod console;
mod enclose;
pub mod host;
mod limit;
mod modified;
mod options;
mod paper;
mod periodic;
mod processor;
mod scan;
mod shadow;
mod solve;
mod stats;
mod verify;

pub use processor::has_instructions;

use clap::{CommandFactory, Parser, Subcommand};
use console::{Answer, Console};
use host::Host;
use orbitcert::{Error, Result};
use std::ffi::OsString;

/// Proofs about computed orbits, with certificates that a stranger can check.
#[derive(Parser)]
#[command(name = "orbitcert", bin_name = "orbitcert", no_binary_name = true)]
#[command(version, propagate_version = true, max_term_width = 100)]
#[command(
    after_help = "Exit status: 0 proved, valid or done; 1 refuted, undecided or invalid; 2 bad input or usage."
)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    console: Console,
}

#[derive(Subcommand)]
enum Command {
    Assess(assess::Arguments),
    Solve(solve::Arguments),
    Certify(certify::Arguments),
    Enclose(enclose::Arguments),
    Shadow(shadow::Arguments),
    Periodic(periodic::Arguments),
    Chaos(chaos::Arguments),
    Audit(audit::Arguments),
    Verify(verify::Arguments),
    Modified(modified::Arguments),
    Stats(stats::Arguments),
    Scan(scan::Arguments),
    Paper(paper::Arguments),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  orbitcert completions bash > ~/.local/share/bash-completion/completions/orbitcert"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command with these arguments, and returns its exit status.
pub fn main(arguments: Vec<OsString>) -> u8 {
    let words = arguments.iter().map(|word| word.to_string_lossy().into_owned()).collect();
    let answered = Cli::parse_from(arguments).answer(Host { words, ..Host::default() });
    answered.and_then(|(answer, console)| console.print(&answer)).unwrap_or_else(|error| {
        console::complain(&format!("error: {error}"));
        2
    })
}

impl Cli {
    /// Does the work, and prints no result.
    pub fn answer(self, host: Host) -> Result<(Answer, Console)> {
        let Cli { command, mut console } = self;
        console.host = host;
        Ok((console.with_threads(|| run(command, &console))?, console))
    }
}

fn run(command: Command, console: &Console) -> Result<Answer> {
    match command {
        Command::Assess(arguments) => arguments.run(console),
        Command::Solve(arguments) => arguments.run(console),
        Command::Certify(arguments) => arguments.run(console),
        Command::Enclose(arguments) => arguments.run(console),
        Command::Shadow(arguments) => arguments.run(console),
        Command::Periodic(arguments) => arguments.run(console),
        Command::Chaos(arguments) => arguments.run(console),
        Command::Audit(arguments) => arguments.run(console),
        Command::Verify(arguments) => arguments.run(console),
        Command::Modified(arguments) => arguments.run(console),
        Command::Stats(arguments) => arguments.run(console),
        Command::Scan(arguments) => arguments.run(console),
        Command::Paper(arguments) => arguments.run(console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "orbitcert", &mut script);
            let script = String::from_utf8_lossy(&script).into_owned();
            Ok(Answer::new(
                true,
                script.clone(),
                &serde_json::json!({"kind": "completions", "script": script}),
            ))
        }
    }
}

fn usage<T>(message: impl Into<String>) -> Result<T> {
    Err(Error::Options(message.into()))
}
