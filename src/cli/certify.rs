//! `orbitcert certify`.

use super::console::{Answer, Console, certificate_line, instant, notes, span, wrapped};
use super::limit::LimitArguments;
use super::options::{ModelArguments, OrbitArguments, one_of};
use orbitcert::{
    Certification, CertifyOptions, Interpolant, Jump, Result, Status, Supremum, UpperBound,
    certify, parse_number,
};
use std::path::{Path, PathBuf};

/// Prove a bound on a trajectory's residual, over every instant of every step
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert certify lorenz --tol 1e-10 -o lorenz.npz\n  orbitcert certify model.ode run.csv --max-residual 1e-6\n  orbitcert certify model.ode run.csv --rtol 1e-6 --atol 1e-9"
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The curve through the rows
    #[arg(long, default_value = "best", value_parser = one_of(Interpolant::ALL, Interpolant::name))]
    interpolant: Interpolant,
    /// Prove or refute that the residual stays within E
    #[arg(long, value_name = "E", value_parser = parse_number, allow_hyphen_values = true)]
    max_residual: Option<f64>,
    /// Bound the drift of these quantities, each an `aux` or an intermediate
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    invariant: Vec<String>,
    /// Write the certificate
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write tight bounds for each step and component as CSV
    #[arg(long, value_name = "FILE")]
    step_bounds: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitArguments,
    #[command(flatten)]
    orbit: OrbitArguments,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        let outputs = [&self.output, &self.step_bounds];
        console.protect(&self.orbit.file.inputs(&self.model), &outputs)?;
        let mut model = self.model.load(console)?;
        let (loaded, bar) = (self.orbit.load_with_tolerances(&mut model, console)?, console.bar());
        let mut options = CertifyOptions::default();
        (options.interpolant, options.max_residual, options.progress) =
            (self.interpolant, self.max_residual, bar.progress());
        (options.certificate, options.step_bounds) =
            (self.output.clone(), self.step_bounds.clone());
        options.invariants = self.invariant.clone();
        (options.rtol, options.atol) = self.orbit.tolerances_of_file();
        (options.time_limit, options.interrupt) = self.limit.arm(console);
        let result = certify(&model, loaded.orbit(), &options)?;
        let text = text(model.name(), &result, self.output.as_deref());
        Ok(Answer::new(result.status == Status::Proved, text, &result)
            .about(console, &model, result)
            .beside(&outputs))
    }
}

/// The most components, and the most steps with no bound, that the text lists.
const SHOWN: usize = 12;

pub fn text(model: &str, result: &Certification, certificate: Option<&Path>) -> String {
    let proved = format!(
        "the trajectory solves u' = f(t,u) + r(t) exactly{}, with |r(t)| <= {}{}",
        if result.resets.is_empty() { "" } else { " between its jumps" },
        result.residual.upper,
        if result.useless { ", which is useless" } else { "" }
    );
    let mut text = format!("{}: {}\n", result.status, result.reason.as_ref().unwrap_or(&proved));
    text += &wrapped(&result.summary);
    let method = result.method.map_or(String::new(), |method| format!(" of {method}"));
    let between = match result.steps - result.trajectory_steps {
        0 => String::new(),
        rows => format!(" with {rows} rows in between"),
    };
    text += &format!(
        "  {model}, {}, {} steps{method}, {} interpolant{between}\n",
        span(result.t0, result.t1),
        result.trajectory_steps,
        result.interpolant
    );
    if result.residual.upper.is_finite() {
        let row = |name: &str, bounds: &Supremum| {
            format!(
                "  {name:<12} {:>12} {:>12}   {}\n",
                bounds.lower,
                bounds.upper,
                instant(bounds.time, [result.t0, result.t1])
            )
        };
        text += &format!("\n  {:<12} {:>12} {:>12}   worst time\n", "", "at least", "at most");
        text += &row("residual", &result.residual);
        text.extend(
            result
                .components
                .iter()
                .take(SHOWN)
                .map(|(name, bounds)| row(&format!("  in {name}"), bounds)),
        );
        if result.components.len() > SHOWN {
            text += "    … `--json` lists all components\n";
        }
        text += &row("relative", &result.relative);
        text += &format!("  {:<12} {:>12} {:>12}\n", "scaled", "", result.scaled.upper);
        text += "\n";
        if result.least.lower.value() > 0.0 || result.scaled.least.value() > 0.0 {
            text += &format!(
                "  Every curve through the rows has a residual of at least {}, and a scaled one of at least {}.\n\n",
                result.least.lower, result.scaled.least
            );
        }
    }
    text += &unproved(result);
    text += &beside_residual(result);
    if let Some(switching) = &result.switching {
        text += &format!(
            "  The model may have jumps. Outside {} windows that last at most {} in all, |r| <= {};\n  the integral of |r| over them is at most {}.\n\n",
            switching.windows, switching.duration, switching.elsewhere, switching.integral
        );
    }
    text.extend(result.local_error.iter().map(|local| format!("estimate: {local}\n")));
    text += &notes(&result.notes);
    let is_bounded = result.residual.upper.is_finite() || result.elsewhere.is_some();
    text += &match certificate {
        Some(_) if is_bounded && !result.certificate_written => {
            "no certificate was written, since the proof is incomplete\n".to_owned()
        }
        _ => certificate_line(certificate, result.certificate_written),
    };
    text + &format!(
        "seconds: {:.3} to solve, {:.3} to prove\n",
        result.seconds.solve, result.seconds.prove
    )
}

/// The bounds on the algebraic equations, the invariants and the jumps.
fn beside_residual(result: &Certification) -> String {
    let mut text = String::new();
    if let Some(ceiling) = result.constraints {
        text += &format!(
            "  The algebraic equations hold within {} at every instant; r is that of the others.\n",
            ceiling.upper
        );
    }
    for (name, ceiling) in &result.invariants {
        text += &match ceiling.upper.is_finite() {
            true => format!("  {name} stays within {} of its first value.\n", ceiling.upper),
            false => format!("  The drift of {name} has no bound.\n"),
        };
    }
    let worst = |bound: fn(&Jump) -> UpperBound| {
        result.resets.iter().map(bound).max_by(|a, b| a.value().total_cmp(&b.value()))
    };
    if let Some((guard, reset)) = worst(|jump| jump.guard).zip(worst(|jump| jump.reset)) {
        text += &format!(
            "  Jumps: {}. Each is within {guard} of an event's guard, and within {reset} of its reset.\n",
            result.resets.len()
        );
    }
    if text.is_empty() { text } else { text + "\n" }
}

fn unproved(result: &Certification) -> String {
    let Some(rest) = result.elsewhere else { return String::new() };
    let mut text = format!(
        "\n  Proved: |r(t)| <= {} on all steps but these, which have no bound:\n",
        rest.upper
    );
    for steps in result.unproved.iter().take(SHOWN) {
        text += &format!("    {}: {}\n", span(steps.t0, steps.t1), steps.reason);
    }
    if result.unproved.len() > SHOWN {
        text += "    … `--json` lists them all\n";
    }
    text + "\n"
}
