//! `orbitcert assess`.

use super::console::{Answer, Console, certificate_line, notes, span, wrapped};
use super::limit::LimitArguments;
use super::options::{ModelArguments, OrbitArguments};
use orbitcert::{AssessOptions, Assessment, Result, Status, Suspicion, assess, parse_number};
use std::path::PathBuf;

/// Say whether a run is right, and if it is not, why
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert assess model.ode run.csv\n  orbitcert assess model.ode run.csv --rtol 1e-6 --atol 1e-9 --report run.html\n\nExit status: 0 accurate, shadowed or nearby-problem; 1 inaccurate or undecided."
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The error that is allowed, as a share of each variable's largest size; or as 1%
    #[arg(long, value_name = "SHARE", default_value = "0.01", value_parser = share, allow_hyphen_values = true)]
    accuracy: f64,
    /// Write the certificate that the verdict rests on
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitArguments,
    #[command(flatten)]
    orbit: OrbitArguments,
}

fn share(text: &str) -> Result<f64> {
    text.strip_suffix('%')
        .map_or_else(|| parse_number(text), |percent| Ok(parse_number(percent)? / 100.0))
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        console.protect(&self.orbit.file.inputs(&self.model), &[&self.output])?;
        let mut model = self.model.load(console)?;
        let (loaded, bar) = (self.orbit.load_with_tolerances(&mut model, console)?, console.bar());
        let mut options = AssessOptions::default();
        (options.accuracy, options.certificate, options.progress) =
            (self.accuracy, self.output.clone(), bar.progress());
        (options.rtol, options.atol) = self.orbit.tolerances_of_file();
        (options.time_limit, options.interrupt) = self.limit.arm(console);
        let result = assess(&model, loaded.orbit(), &options)?;
        let text = text(model.name(), &result)
            + &certificate_line(self.output.as_deref(), result.certificate_written);
        Ok(Answer::new(result.status == Status::Proved, text, &result)
            .about(console, &model, result)
            .beside(&[&self.output]))
    }
}

fn text(model: &str, result: &Assessment) -> String {
    let mut text = format!("{}: {}\n", result.verdict, result.summary[0]);
    text.extend(result.summary[1..].iter().map(|sentence| wrapped(sentence)));
    let plural = if result.steps == 1 { "" } else { "s" };
    text +=
        &format!("  ({model}, {}, {} step{plural})\n", span(result.t0, result.t1), result.steps);
    let mut estimates: Vec<String> =
        result.diagnosis.iter().map(|diagnosis| diagnosis.text.clone()).collect();
    if !result.diagnosis.iter().any(|diagnosis| diagnosis.kind == Suspicion::Tolerance) {
        estimates.extend(result.local_error.iter().map(ToString::to_string));
    }
    estimates.extend(result.estimated_error.map(|error| {
        let share = if error < 0.01 { format!("{error:.0e}") } else { format!("{:.0}%", 100.0 * error) };
        format!("Against an accurate solution from its first row, the run errs by about {share} of a variable's largest size.")
    }));
    if !estimates.is_empty() {
        text += "\nEstimated, and not proved:\n";
        text.extend(estimates.iter().map(|estimate| wrapped(estimate)));
    }
    if !result.notes.is_empty() {
        text += "\n";
    }
    text + &notes(&result.notes)
}
