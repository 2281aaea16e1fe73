//! `orbitcert audit`.

mod text;

use super::console::{Answer, Console, certificate_line};
use super::limit::LimitArguments;
use super::options::{ModelArguments, one_of};
use super::usage;
use orbitcert::{
    Arithmetic, AuditOptions, Direction, Result, Rounding, Status, audit, audit_each, sweep,
};
use std::ops::RangeInclusive;
use std::path::PathBuf;

/// Run a map on every value of a small number format, and prove what it does
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert audit gauss --format f16 -o gauss.npz\n  orbitcert audit logistic --format f16 --sweep 6:20\n  orbitcert audit logistic --format f16,bf16,posit16,f16:stochastic\n  orbitcert audit logistic --format f64 --sample 100"
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// f16, bf16, f32, f64, any eXmY, posit8, posit16, e4m3fn, e4m3fnuz, e5m2fnuz, e2m3fn, e3m2fn or e2m1fn.
    /// A list is compared. Each may have options of its own: f16,f16:stochastic,f16:flush-to-zero
    #[arg(long, value_name = "F", required = true, value_delimiter = ',', value_parser = str::parse::<Arithmetic>)]
    format: Vec<Arithmetic>,
    /// Round each constant and operation, or only the exact result
    #[arg(long, default_value = "per-op", value_parser = one_of(Rounding::ALL, Rounding::name))]
    rounding: Rounding,
    /// Round toward zero, and not to nearest even
    #[arg(long)]
    toward_zero: bool,
    /// Let overflow give the largest finite value
    #[arg(long)]
    saturate: bool,
    /// Let a result that rounds to a subnormal value become zero
    #[arg(long)]
    flush_to_zero: bool,
    /// Let each rounding go either way, and prove the closed classes of that Markov chain
    #[arg(long)]
    stochastic: bool,
    /// Follow only N random starts to their cycles, in a format of any size
    #[arg(long, value_name = "N")]
    sample: Option<u64>,
    /// The seed of those starts
    #[arg(long, value_name = "N", default_value_t = 0, requires = "sample")]
    seed: u64,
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
    #[arg(long, value_name = "A:B", value_parser = precisions, conflicts_with_all = ["table", "dot", "output"])]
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
        (options.flush_to_zero, options.stochastic) = (self.flush_to_zero, self.stochastic);
        (options.sample, options.seed) = (self.sample, self.seed);
        (options.time_limit, options.interrupt) = self.limit.arm(console);
        if let Some(precisions) = self.sweep.clone() {
            let [only] = &self.format[..] else { return usage("`--sweep` takes one format") };
            let result = sweep(&model, only.format(), precisions, &only.options(&options))?;
            return Ok(Answer::new(result.reason.is_none(), text::sweep(&result), &result)
                .about(console, &model, result));
        }
        let [only] = &self.format[..] else {
            let result = audit_each(&model, &self.format, &options)?;
            let (is_proved, text) =
                (result.status == Status::Proved, text::comparison(model.name(), &result));
            return Ok(Answer::new(is_proved, text, &result).about(console, &model, result));
        };
        let result = audit(&model, only.format(), &only.options(&options))?;
        let text = text::audit(model.name(), &result)
            + &certificate_line(self.output.as_deref(), result.certificate_written);
        Ok(Answer::new(result.status == Status::Proved, text, &result)
            .about(console, &model, result)
            .beside(&outputs))
    }
}
