//! `orbitcert enclose`.

use super::console::{Answer, Console, certificate_line, figure, notes, useless};
use super::limit::LimitArguments;
use super::options::{ModelArguments, OrbitArguments};
use orbitcert::{
    Crossing, EncloseOptions, Enclosure, Model, Result, Status, enclose, parse_number,
};
use std::path::PathBuf;

/// Prove a box around the true solution, and find how long a run stays near it
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert enclose lorenz --precision 128\n  orbitcert enclose lorenz --t1 25 --tol 1e-8 --max-error 1e-3\n  orbitcert enclose lorenz --t1 5 --crossing z-27\n  orbitcert enclose lorenz --t1 2 --init x=0.99:1.01 --set rho=27.99:28.01"
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The bits of the arithmetic [default: 53, in doubles]
    #[arg(long, value_name = "BITS")]
    precision: Option<u32>,
    /// Find how long the run or the file is provably within E of the true solution
    #[arg(long, value_name = "E", value_parser = parse_number, allow_hyphen_values = true)]
    max_error: Option<f64>,
    /// List the times and states at which this expression changes sign
    #[arg(long, value_name = "EXPRESSION", allow_hyphen_values = true)]
    crossing: Option<String>,
    /// Write the certificate
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitArguments,
    #[command(flatten)]
    orbit: OrbitArguments,
}

impl Arguments {
    pub fn run(mut self, console: &Console) -> Result<Answer> {
        console.protect(&self.orbit.file.inputs(&self.model), &[&self.output])?;
        let ranges = [self.orbit.take_ranges()?, self.model.take_ranges()?].concat();
        let mut model = self.model.load(console)?;
        let (loaded, bar, mut options) =
            (self.orbit.load(&mut model, console)?, console.bar(), EncloseOptions::default());
        (options.precision, options.max_error) = (self.precision, self.max_error);
        (options.crossing, options.ranges) = (self.crossing.clone(), ranges);
        (options.certificate, options.progress) = (self.output.clone(), bar.progress());
        (options.time_limit, options.interrupt) = self.limit.arm(console);
        let result = enclose(&model, loaded.orbit(), &options)?;
        let text = text(&model, &result)
            + &certificate_line(self.output.as_deref(), result.certificate_written);
        Ok(Answer::new(result.status == Status::Proved, text, &result)
            .about(console, &model, result)
            .beside(&[&self.output]))
    }
}

fn text(model: &Model, result: &Enclosure) -> String {
    let proved = format!(
        "{} enclosed to a width of {}{}",
        if result.pieces.is_some() {
            "every solution from these ranges is"
        } else {
            "the true solution is"
        },
        result.width,
        useless(result.useless)
    );
    let mut text = format!("{}: {}\n", result.status, result.reason.as_ref().unwrap_or(&proved));
    if result.useless && result.reason.is_some() {
        text += &format!("  the last width is {}{}\n", result.width, useless(true));
    }
    text += &format!(
        "  {} from t = {}, in {} steps; at t = {}:\n",
        model.name(),
        result.exact_t0,
        result.steps,
        result.exact_time
    );
    text.extend(
        model.printed_variables().iter().zip(&result.state).map(|(name, (_, range))| {
            format!("    {name} in [{}, {}]\n", range.lower, range.upper)
        }),
    );
    if let Some(pieces) = result.pieces {
        let ranges = Vec::from_iter(result.ranges.iter().map(ToString::to_string));
        text += &format!("  for {}\n  pieces of the box: {pieces}", ranges.join(", and "));
        text += if result.real.is_empty() {
            "\n"
        } else {
            ". Single solutions show how much of each range is real:\n"
        };
        for (name, real) in &result.real {
            text += &format!(
                "    {name} goes from {} or less to {} or more: a share of {} or more\n",
                real.range.lower, real.range.upper, real.share
            );
        }
    }
    if let Some(run) = &result.run {
        text += &format!(
            "  the run is within {} of it for {} steps, up to t = {}{}\n",
            run.error,
            run.within.steps,
            figure(run.within.time),
            useless(run.useless)
        );
        text.extend(run.time_shift.map(|shift| {
            format!("  a row at an event is compared with it at most {shift} earlier or later\n")
        }));
    }
    text.extend(result.crossings.as_deref().map(|list| crossings(model, list)));
    text + &notes(&result.notes)
}

/// The most crossings that the text lists.
const SHOWN: usize = 20;

fn crossings(model: &Model, list: &[Crossing]) -> String {
    let mut text = format!("  crossings after the start, up to that time: {}\n", list.len());
    for crossing in list.iter().take(SHOWN) {
        text += &format!("    t in [{}, {}]\n", crossing.time.lower, crossing.time.upper);
        for (name, (_, range)) in model.printed_variables().iter().zip(&crossing.state) {
            text += &format!("      {name} in [{}, {}]\n", range.lower, range.upper);
        }
    }
    text + if list.len() > SHOWN { "    … `--json` lists them all\n" } else { "" }
}
