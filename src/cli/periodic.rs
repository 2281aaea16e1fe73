//! `orbitcert periodic`.

use super::console::{Answer, Console, certificate_line, figure, notes, wrapped};
use super::limit::LimitArguments;
use super::options::{ModelArguments, OrbitArguments};
use orbitcert::{
    DecimalRange, Model, Periodic, PeriodicOptions, PeriodicOrbit, Result, Status, parse_number,
    periodic,
};
use std::path::PathBuf;

/// Find periodic orbits, and prove each one
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert periodic lorenz --max-period 3 -o orbits.npz\n  orbitcert periodic van-der-pol --set mu=1 --precision 128\n\nA run with no --t1 or --steps is as long as the search needs."
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The longest period that is wanted [default: about seven returns]
    #[arg(long, value_name = "T", value_parser = parse_number, allow_hyphen_values = true)]
    max_period: Option<f64>,
    /// The bits of the arithmetic [default: 53, in doubles]
    #[arg(long, value_name = "BITS")]
    precision: Option<u32>,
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
        let mut options = PeriodicOptions::default();
        (options.max_period, options.precision) = (self.max_period, self.precision);
        (options.certificate, options.progress) = (self.output.clone(), bar.progress());
        (options.time_limit, options.interrupt) = self.limit.arm(console);
        let result = periodic(&model, loaded.orbit(), &options)?;
        let text = text(&model, &result)
            + &certificate_line(self.output.as_deref(), result.certificate_written);
        let answer = Answer::new(result.status == Status::Proved, text, &result);
        Ok(answer.about(console, &model, result).beside(&[&self.output]))
    }
}

/// The most orbits that the text lists.
const SHOWN: usize = 10;

fn text(model: &Model, result: &Periodic) -> String {
    let count = result.orbits.len() + result.rotations.len();
    let proved = match count {
        1 => "a periodic orbit, the only one nearby with about this period; there may be others"
            .to_owned(),
        _ => format!(
            "{count} different periodic orbits, each the only one nearby with about its period; there may be others"
        ),
    };
    let mut text = format!("{}: {}\n", result.status, result.reason.as_ref().unwrap_or(&proved));
    if let Some(DecimalRange { lower, upper, .. }) = result.forcing.as_ref().filter(|_| count > 0) {
        text += &wrapped(&format!(
            "The equations repeat after a time in [{lower}, {upper}]. Each period is the least multiple of that, so a state of rest counts too."
        ));
    }
    if count > 0 {
        text += &moduli(&result.angles);
    }
    for list in [&result.orbits, &result.rotations] {
        text.extend(list.iter().take(SHOWN).map(|orbit| described(model, orbit)));
        if list.len() > SHOWN {
            text += &format!("\n  … and {} more, which `--json` lists\n", list.len() - SHOWN);
        }
    }
    text + &notes(&result.notes)
}

pub(super) fn moduli(angles: &[(String, DecimalRange)]) -> String {
    let line = |(name, DecimalRange { lower, upper, .. }): &(String, DecimalRange)| {
        wrapped(&format!(
            "{name} is an angle, and is taken modulo one turn, which is in [{lower}, {upper}]."
        ))
    };
    angles.iter().map(line).collect()
}

fn described(model: &Model, orbit: &PeriodicOrbit) -> String {
    let PeriodicOrbit { period, multiplier, stability, .. } = orbit;
    let mut text = match period.lower == period.upper {
        true => format!("\n  period {}", period.lower),
        false => format!("\n  period in [{}, {}]", period.lower, period.upper),
    };
    text.extend(orbit.turns.iter().map(|(name, turns)| format!(", with turns of {name}: {turns}")));
    text += &format!(
        "\n    {stability}: the largest multiplier has a modulus in [{}, {}]\n",
        multiplier.lower, multiplier.upper
    );
    if orbit.time != 0.0 {
        text += &format!("    at t = {} (as a double):\n", figure(orbit.time));
    }
    for (name, (_, range)) in model.printed_variables().iter().zip(&orbit.point) {
        text += &format!("    {name} in [{}, {}]\n", range.lower, range.upper);
    }
    text
}
