//! `orbitcert audit`.

use super::console::{Answer, Console, certificate_line, figure, notes};
use super::limit::LimitArguments;
use super::options::{ModelArguments, one_of};
use super::usage;
use orbitcert::{
    Audit, AuditOptions, Census, Direction, Format, OrbitAverages, PowerLaw, Result, Rounding,
    Status, Sweep, audit, sweep,
};
use std::ops::RangeInclusive;
use std::path::PathBuf;

/// Run a map on every value of a small floating-point format, and prove what it does
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert audit gauss --format f16 -o gauss.npz\n  orbitcert audit logistic --format f16 --sweep 6:20"
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// f16, bf16, f32, any eXmY, e4m3fn, e4m3fnuz, e5m2fnuz, e2m3fn, e3m2fn or e2m1fn
    #[arg(long, value_name = "F", value_parser = str::parse::<Format>)]
    format: Format,
    /// Round each constant and operation, or only the exact result
    #[arg(long, default_value = "per-op", value_parser = one_of(Rounding::ALL, Rounding::name))]
    rounding: Rounding,
    /// Round toward zero, and not to nearest even
    #[arg(long)]
    toward_zero: bool,
    /// Let overflow give the largest finite value
    #[arg(long)]
    saturate: bool,
    /// The range of every variable, or of each: -1:1,0:2
    #[arg(long, value_name = "A:B", default_value = "0:1", allow_hyphen_values = true)]
    domain: String,
    /// Prove which cycles lie near a periodic orbit of the exact map
    #[arg(long, conflicts_with = "sweep")]
    shadow_cycles: bool,
    /// Write the orbit table as CSV
    #[arg(long, value_name = "FILE")]
    table: Option<PathBuf>,
    /// Write the orbit graph for Graphviz
    #[arg(long, value_name = "FILE")]
    dot: Option<PathBuf>,
    /// Write the certificate
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitArguments,
    /// Fit the growth of cycles and transients over these precisions, with the format's exponent range
    #[arg(long, value_name = "A:B", value_parser = precisions, conflicts_with_all = ["table", "dot", "output", "time_limit"])]
    sweep: Option<RangeInclusive<u32>>,
}

fn precisions(text: &str) -> Result<RangeInclusive<u32>> {
    match text.split_once(':').map(|(first, last)| (first.parse(), last.parse())) {
        Some((Ok(first), Ok(last))) => Ok(first..=last),
        _ => usage("give two numbers of significant bits, as in 6:20"),
    }
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        let outputs = [&self.output, &self.table, &self.dot];
        console.protect(&[&self.model.model], &outputs)?;
        let (model, bar, mut options) =
            (self.model.load(console)?, console.bar(), AuditOptions::default());
        options.direction =
            if self.toward_zero { Direction::TowardZero } else { Direction::Nearest };
        (options.rounding, options.saturate, options.domain) =
            (self.rounding, self.saturate, self.domain.clone());
        (options.table, options.dot, options.certificate) =
            (self.table.clone(), self.dot.clone(), self.output.clone());
        (options.shadow_cycles, options.progress) = (self.shadow_cycles, bar.progress());
        if let Some(precisions) = self.sweep.clone() {
            let result = sweep(&model, self.format, precisions, &options)?;
            return Ok(
                Answer::new(true, sweep_text(&result), &result).about(console, &model, result)
            );
        }
        (options.time_limit, options.interrupt) = self.limit.arm(console);
        let result = audit(&model, self.format, &options)?;
        let text = text(model.name(), &result)
            + &certificate_line(self.output.as_deref(), result.certificate_written);
        Ok(Answer::new(result.status == Status::Proved, text, &result)
            .about(console, &model, result)
            .beside(&outputs))
    }
}

/// The most cycles that the text lists.
const SHOWN: usize = 40;

fn text(model: &str, result: &Audit) -> String {
    let mut text = format!(
        "{}: {}\n",
        result.status,
        result.reason.clone().unwrap_or_else(|| result.proved.join("; "))
    );
    if !result.computed.is_empty() {
        text += &format!("only computed: {}\n", result.computed.join("; "));
    }
    let ranges: Vec<String> =
        result.domain.iter().map(|&[lo, hi]| format!("[{}, {}]", figure(lo), figure(hi))).collect();
    text += &format!(
        "  {model} in {} (largest value {}) on {}, rounded {}, {}{}\n",
        result.format,
        figure(result.format.largest()),
        ranges.join(" x "),
        result.rounding,
        result.direction,
        if result.saturate { ", saturating" } else { "" }
    );
    if !result.negative_zero.is_empty() {
        let names = result.negative_zero.join(", ");
        text += &format!("  the map tells -0 from +0 in {names}, so each is a state\n");
    }
    text.extend(result.census.as_ref().map(census_text));
    if let Some(shadow) = &result.shadow {
        text += &format!(
            "\n  The worst distance to a continued-fraction shadow, with u = 2^-{}:\n    \
             {} to {} u, from {}; the bound of 4u is {}\n    {} to {} ulps, from {}; the bound of 4 ulps is {}\n",
            result.format.precision(),
            shadow.worst_u_lower,
            shadow.worst_u,
            figure(shadow.worst_u_start),
            shadow.within_4u,
            shadow.worst_ulps_lower,
            shadow.worst_ulps,
            figure(shadow.worst_ulps_start),
            shadow.within_4_ulps
        );
    }
    if let Some(estimates) = &result.estimates {
        let line = |name: &str, averages: &OrbitAverages| {
            let exponent = averages
                .lyapunov
                .zip(averages.lyapunov_uncertainty)
                .map_or("undefined".to_owned(), |(mean, error)| format!("{mean:.4} ± {error:.4}"));
            let truth = estimates
                .true_lyapunov
                .map_or(String::new(), |truth| format!(" (true: {truth:.4})"));
            let measure = averages
                .measure_distance
                .map_or(String::new(), |distance| format!(", {distance:.4} from the true measure"));
            format!("    {name}: Lyapunov exponent {exponent}{truth}{measure}\n")
        };
        text += "\n  Estimates, for evenly spread starts:\n";
        text += &(line("until an orbit repeats", &estimates.until_repeat)
            + &line("on the cycles", &estimates.on_cycles));
    }
    text + &notes(&result.notes)
}

fn census_text(census: &Census) -> String {
    let mut text = format!(
        "  {} points: {} reach NaN or infinity, {} leave the domain, and ",
        census.points, census.non_finite, census.escaped
    );
    let Some(start) = &census.transient_start else { return text + "there is no cycle\n" };
    text += &format!(
        "the rest reach {} cycles\n  the longest transient is {}, from {start}\n",
        census.cycles.len(),
        census.longest_transient
    );
    text += &format!("\n  {:>8} {:>12} {:>10}   least state\n", "length", "basin", "transient");
    text.extend(census.cycles.iter().take(SHOWN).map(|c| {
        let shadow = c.shadow.as_ref().map_or(String::new(), |shadow| {
            match (shadow.distance, &shadow.reason) {
                (Some(distance), _) => format!("; within {distance} of a true periodic orbit"),
                (None, reason) => format!("; undecided: {}", reason.as_deref().unwrap_or_default()),
            }
        });
        format!(
            "  {:>8} {:>12} {:>10}   {}{shadow}\n",
            c.length, c.basin, c.longest_transient, c.least
        )
    }));
    text + if census.cycles.len() > SHOWN { "         … `--json` lists all cycles\n" } else { "" }
}

fn sweep_text(result: &Sweep) -> String {
    let mut text = format!(
        "computed, not proved:\n  {:<8} {:>12} {:>8} {:>14} {:>18}\n",
        "format", "points", "cycles", "longest cycle", "longest transient"
    );
    for run in &result.runs {
        text += &format!(
            "  {:<8} {:>12} {:>8} {:>14} {:>18}\n",
            run.format, run.points, run.cycles, run.longest_cycle, run.longest_transient
        );
    }
    for (name, growth) in [("cycle", result.cycle_growth), ("transient", result.transient_growth)] {
        let line = |growth: PowerLaw| {
            format!(
                "estimate: the longest {name} grows as points^({:.2} ± {:.2}); a square root has 0.5\n",
                growth.exponent, growth.uncertainty
            )
        };
        text.extend(growth.map(line));
    }
    text
}
