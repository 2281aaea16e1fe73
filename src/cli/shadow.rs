//! `orbitcert shadow`.

use super::console::{Answer, Console, certificate_line, figure, notes, span, useless};
use super::limit::LimitArguments;
use super::options::{ModelArguments, OrbitArguments};
use orbitcert::{Result, Shadow, ShadowOptions, Status, parse_number, shadow};
use std::path::PathBuf;

/// Prove that a true orbit of the very same model stays close to a computed one
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert shadow lorenz -o shadow.npz\n  orbitcert shadow logistic --set r=3.8 --steps 1e6 --table shadow.csv"
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Do not let time stretch
    #[arg(long)]
    fixed_time: bool,
    /// End a stretch where its shadow would be farther away than E
    #[arg(long, value_name = "E", value_parser = parse_number, allow_hyphen_values = true)]
    max_distance: Option<f64>,
    /// The bits of the arithmetic [default: 53, in doubles]
    #[arg(long, value_name = "BITS")]
    precision: Option<u32>,
    /// Write the shadow as CSV, with its distance at each step
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// Write the certificate
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitArguments,
    #[command(flatten)]
    orbit: OrbitArguments,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        let outputs = [&self.output, &self.table];
        console.protect(&self.orbit.file.inputs(&self.model), &outputs)?;
        let mut model = self.model.load(console)?;
        let (loaded, bar, mut options) =
            (self.orbit.load(&mut model, console)?, console.bar(), ShadowOptions::default());
        (options.fixed_time, options.max_distance, options.progress) =
            (self.fixed_time, self.max_distance, bar.progress());
        (options.table, options.certificate) = (self.table.clone(), self.output.clone());
        options.precision = self.precision;
        (options.time_limit, options.interrupt) = self.limit.arm(console);
        let result = shadow(&model, loaded.orbit(), &options)?;
        let text = text(model.name(), &result)
            + &certificate_line(self.output.as_deref(), result.certificate_written);
        Ok(Answer::new(result.status == Status::Proved, text, &result)
            .about(console, &model, result)
            .beside(&outputs))
    }
}

/// The most stretches that the text lists.
const SHOWN: usize = 20;

fn text(model: &str, result: &Shadow) -> String {
    let proved = format!(
        "a true orbit stays within {} of every point{}",
        result.distance,
        useless(result.useless)
    );
    let mut text = format!("{}: {}\n", result.status, result.reason.as_ref().unwrap_or(&proved));
    text += &format!("  {model}, {}, {} steps\n", span(result.t0, result.t1), result.steps);
    if result.status == Status::Proved && result.time_shift.value() > 0.0 {
        text += &format!(
            "  the times differ: the true orbit gets there at most {} earlier or later\n",
            result.time_shift
        );
    }
    if result.status != Status::Proved && !result.stretches.is_empty() {
        text += &format!(
            "\n  Proved, each with its own true orbit:\n  {:>20} {:>20} {:>10} {:>12} {:>12}\n",
            "from", "to", "steps", "distance", "time shift"
        );
        for s in result.stretches.iter().take(SHOWN) {
            text += &format!(
                "  {:>20} {:>20} {:>10} {:>12} {:>12}\n",
                figure(s.t0),
                figure(s.t1),
                s.steps,
                s.distance,
                s.time_shift
            );
        }
        if result.useless {
            text += "  A distance that is about as large as the orbit is useless, and there is one here.\n";
        }
        text += if result.stretches.len() > SHOWN {
            "  … `--json` lists all stretches\n"
        } else {
            ""
        };
    }
    text + &notes(&result.notes)
}
