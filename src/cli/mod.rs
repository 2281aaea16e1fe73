//! The command line. Each command has a file with its arguments, its call and its text.

mod assess;
mod audit;
mod certify;
mod console;
mod enclose;
mod limit;
mod modified;
mod options;
mod paper;
mod scan;
mod shadow;
mod solve;
mod stats;
mod verify;

use clap::{CommandFactory, Parser, Subcommand};
use console::{Answer, Console};
use orbitcert::{Error, Result};
use std::process::ExitCode;

/// Proofs about computed orbits, with certificates that a stranger can check.
#[derive(Parser)]
#[command(version, propagate_version = true, max_term_width = 100)]
#[command(
    after_help = "Exit status: 0 proved, valid or done; 1 refuted, undecided or invalid; 2 bad input or usage."
)]
struct Cli {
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

#[inline(never)]
pub fn main() -> ExitCode {
    let Cli { command, console } = Cli::parse();
    let answer = console.with_threads(|| run(&command, &console));
    match answer.and_then(|answer| console.print(&answer)) {
        Ok(code) => ExitCode::from(code),
        Err(error) => {
            console::warn(&format!("error: {error}"));
            ExitCode::from(2)
        }
    }
}

fn run(command: &Command, console: &Console) -> Result<Answer> {
    match command {
        Command::Assess(arguments) => arguments.run(console),
        Command::Solve(arguments) => arguments.run(console),
        Command::Certify(arguments) => arguments.run(console),
        Command::Enclose(arguments) => arguments.run(console),
        Command::Shadow(arguments) => arguments.run(console),
        Command::Audit(arguments) => arguments.run(console),
        Command::Verify(arguments) => arguments.run(console),
        Command::Modified(arguments) => arguments.run(console),
        Command::Stats(arguments) => arguments.run(console),
        Command::Scan(arguments) => arguments.run(console),
        Command::Paper(arguments) => arguments.run(console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "orbitcert", &mut script);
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
