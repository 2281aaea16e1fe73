//! `orbitcert chaos`.

use super::console::{Answer, Console, certificate_line, notes, wrapped};
use super::limit::LimitArguments;
use super::options::{ModelArguments, OrbitArguments};
use super::periodic::moduli;
use orbitcert::{Chaos, ChaosOptions, Model, Result, Status, chaos};
use std::path::PathBuf;

/// Prove that a model is chaotic, with a lower bound on its entropy
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert chaos lorenz -o chaos.npz\n  orbitcert chaos model.ode run.csv\n\nA run with no --t1 or --steps is as long as the search needs."
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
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
        console.protect(&self.orbit.file.inputs(&self.model), &[&self.output])?;
        let mut model = self.model.load(console)?;
        let (loaded, bar) = (self.orbit.load(&mut model, console)?, console.bar());
        let mut options = ChaosOptions::default();
        (options.certificate, options.progress) = (self.output.clone(), bar.progress());
        (options.time_limit, options.interrupt) = self.limit.arm(console);
        let result = chaos(&model, loaded.orbit(), &options)?;
        let text = text(&model, &result)
            + &certificate_line(self.output.as_deref(), result.certificate_written);
        let answer = Answer::new(result.status == Status::Proved, text, &result);
        Ok(answer.about(console, &model, result).beside(&[&self.output]))
    }
}

fn text(model: &Model, result: &Chaos) -> String {
    let Some(entropy) = result.entropy else {
        return format!(
            "{}: {}\n{}",
            result.status,
            result.reason.as_deref().unwrap_or_default(),
            notes(&result.notes)
        );
    };
    let unit = if model.is_map() { "iterate" } else { "unit of time" };
    let mut text = format!(
        "{}: {} is chaotic, with a topological entropy of at least {entropy} for each {unit}\n",
        result.status,
        model.name()
    );
    text += &wrapped(&format!(
        "It has a horseshoe: {} loops leave one small set and return to it, and every infinite sequence of them is followed by a true orbit. \
         This set need not attract, so nothing is claimed about a typical start, or about any computed run.",
        result.loops.len()
    ));
    text + &moduli(&result.angles) + &notes(&result.notes)
}
