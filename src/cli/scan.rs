//! `orbitcert scan`.

use super::console::{Answer, Console, figure, notes, rounded};
use super::options::{ModelArguments, SpanArguments, count};
use super::stats::{shown, table};
use super::usage;
use orbitcert::{Behaviour, Result, Scan, ScanOptions, UpperBound, parse_number, scan};
use serde_json::json;

/// Find the step sizes at which a method creates chaos, suppresses it, or blows up
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert scan henon-heiles --method leapfrog --steps 16000 --step 1.175,1.18,79/64,81/64\n  orbitcert scan lorenz --method backward-euler --t1 200 --step 0.001:0.01:10"
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The step sizes: a list, in which A:B:COUNT stands for COUNT even sizes from A to B
    #[arg(long, required = true, value_name = "H,…", value_delimiter = ',', value_parser = sizes, allow_hyphen_values = true)]
    step: Vec<Sizes>,
    /// The highest power of h in the modified Hamiltonians [default: 4]
    #[arg(long, value_name = "K")]
    order: Option<usize>,
    /// The length of the start that the exponents leave out [default: a tenth of each run]
    #[arg(long, value_name = "T", value_parser = parse_number, allow_hyphen_values = true)]
    transient: Option<f64>,
    /// Seeds the first tangent vector
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    span: SpanArguments,
    /// The tolerance of the accurate run [default: 1e-10]
    #[arg(long, value_parser = parse_number, allow_hyphen_values = true)]
    tol: Option<f64>,
}

#[derive(Clone)]
struct Sizes(Vec<f64>);

fn sizes(text: &str) -> Result<Sizes> {
    let (first, last, count) = match text.split(':').collect::<Vec<_>>()[..] {
        [one] => return Ok(Sizes(vec![parse_number(one)?])),
        [first, last, number] => (parse_number(first)?, parse_number(last)?, count(number)?),
        _ => return usage("a range of steps is A:B:COUNT"),
    };
    if !(2..=100_000).contains(&count) {
        return usage("the COUNT of A:B:COUNT is at least 2, and at most some thousands");
    }
    // Fifteen digits make the sizes of 0.1:0.5:5 the doubles that they would be in a list.
    let inner = (1..count - 1).map(|k| first + (last - first) * k as f64 / (count - 1) as f64);
    let inner = inner.map(|h| format!("{h:.14e}").parse().unwrap_or(h));
    Ok(Sizes([first].into_iter().chain(inner).chain([last]).collect()))
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        console.protect(&[&self.model.model], &[])?;
        let mut model = self.model.load(console)?;
        let (run, bar) = (self.span.apply(&mut model, self.tol, None)?, console.bar());
        let steps: Vec<f64> = self.step.iter().flat_map(|sizes| sizes.0.clone()).collect();
        let mut options = ScanOptions::default();
        (options.order, options.transient) = (self.order, self.transient);
        (options.seed, options.progress) = (self.seed, bar.progress());
        let result = scan(&model, &run, &steps, &options)?;
        let mut answer = Answer::new(true, text(model.name(), &result), &result);
        answer.json["estimated"] = json!(["verdict", "chaotic", "lyapunov"]);
        answer.json["proved"] = json!(["energy_drift"]);
        Ok(answer.about(console, &model, result))
    }
}

fn text(model: &str, result: &Scan) -> String {
    let Scan { method, runs, accurate, .. } = result;
    let energies = runs[0].energy_drift.len();
    let mut text = format!("{model} under {method}\n");
    text += "  Exponents are estimates ± one standard error, and the verdicts rest on them.\n";
    if energies > 0 {
        text += "  Drifts are proved upper bounds over all computed points.\n";
    }
    let drift = |m: usize| match m {
        0 => "drift of H0".to_owned(),
        _ => format!("+ h^{0} H{0}", 2 * m),
    };
    let titles = ["step", "verdict", "largest exponent"].map(String::from);
    let mut rows = vec![titles.into_iter().chain((0..energies).map(drift)).collect()];
    let mut row = |step: String, verdict: &str, exponent, drifts: &[UpperBound]| {
        let cells = [step, verdict.to_owned(), shown(exponent)];
        rows.push(cells.into_iter().chain(drifts.iter().map(UpperBound::to_string)).collect());
    };
    for run in runs {
        row(figure(run.step), run.verdict.name(), run.lyapunov, &run.energy_drift);
    }
    let own = match accurate.halted {
        Some(_) => "stopped",
        None if accurate.chaotic => Behaviour::Chaotic.name(),
        None => Behaviour::Regular.name(),
    };
    row("accurate".to_owned(), own, accurate.lyapunov, accurate.energy_drift.as_slice());
    text += &table(&rows);
    text.extend(runs.iter().map(|run| format!("  {}: {}\n", figure(run.step), run.evidence)));
    text += &format!(
        "  accurate: {} at tolerance {:e}, to t = {}{}\n",
        accurate.method,
        accurate.tol,
        rounded(accurate.time),
        accurate.halted.as_ref().map_or(String::new(), |reason| format!("; {reason}"))
    );
    text + &notes(&result.notes)
}
