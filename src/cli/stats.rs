//! `orbitcert stats`.

mod text;

pub use text::{shown, table};

use super::console::{Answer, Console};
use super::options::{FileArguments, Loaded, ModelArguments, SpanArguments, assignments, one_of};
use super::usage;
use orbitcert::{
    DisturbOptions, FitOptions, Model, Progress, Result, Run, StatsOptions, Term, disturb,
    fit_residual, parse_number, stats,
};

/// Estimate Lyapunov exponents, dimension and measure, and see whether they survive the tolerance
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert stats lorenz --t1 10000 --tol 1e-6,1e-9\n  orbitcert stats lorenz --disturb\n  orbitcert stats oscillator --disturb --disturbance 'v=cos(t)'\n  orbitcert stats lorenz --fit --method euler --step 0.001"
)]
#[command(mut_arg("trajectory", |file| file.requires("fit").conflicts_with_all(["SpanArguments", "tol", "step"])))]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The length of the start that is left out [default: a tenth of the run]
    #[arg(long, value_name = "T", value_parser = parse_number, allow_hyphen_values = true, conflicts_with_all = ["disturb", "fit"])]
    transient: Option<f64>,
    /// How many of the largest exponents to estimate [default: all, up to 16]
    #[arg(long, value_name = "N", conflicts_with_all = ["disturb", "fit"])]
    exponents: Option<usize>,
    /// Seeds all that is random
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    span: SpanArguments,
    /// The tolerances, one for each run [default: the model's, or 1e-8]
    #[arg(long, value_name = "TOL,…", value_delimiter = ',', value_parser = parse_number, allow_hyphen_values = true)]
    tol: Vec<f64>,
    /// Fixed steps, one for each run
    #[arg(long, value_name = "H,…", value_delimiter = ',', value_parser = parse_number, allow_hyphen_values = true)]
    step: Vec<f64>,
    #[command(flatten)]
    disturbances: DisturbArguments,
    #[command(flatten)]
    residual: FitArguments,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Persistent disturbances")]
struct DisturbArguments {
    /// Fit the time that two disturbed solutions take to separate against ln(1/eps)
    #[arg(long, conflicts_with = "fit")]
    disturb: bool,
    /// The sizes of the disturbances [default: 1e-3,1e-4,…,1e-10]
    #[arg(long, value_name = "EPS,…", value_delimiter = ',', value_parser = parse_number, allow_hyphen_values = true, requires = "disturb")]
    eps: Vec<f64>,
    /// What eps multiplies in a variable's equation: v=cos(t) [default: seeded sums of sines]
    #[arg(long, value_name = "NAME=EXPRESSION,…", requires = "disturb")]
    disturbance: Vec<String>,
    /// The distance that counts as separated [default: a tenth of the orbit's size, at most 1]
    #[arg(long, value_name = "D", value_parser = parse_number, allow_hyphen_values = true, requires = "disturb")]
    separation: Option<f64>,
    /// The number of starts along the orbit [default: 16]
    #[arg(long, value_name = "N", requires = "disturb")]
    trials: Option<usize>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "The residual's fit")]
struct FitArguments {
    /// Fit the residual to functions of the solution
    #[arg(long)]
    fit: bool,
    /// The terms, where J is the Jacobian and Hff is f''(f,f) [default: Jf,f,y]
    #[arg(long, value_name = "TERM,…", value_delimiter = ',', value_parser = one_of(Term::ALL, Term::name), ignore_case = true, requires = "fit")]
    terms: Vec<Term>,
    /// More terms, each in one variable's equation: z=x*y
    #[arg(long, value_name = "NAME=EXPRESSION,…", requires = "fit")]
    term: Vec<String>,
    #[command(flatten)]
    file: FileArguments,
}

fn expressions(flag: &str, lists: &[String]) -> Result<Vec<(String, String)>> {
    let pairs = assignments(flag, lists)?.into_iter();
    Ok(pairs.map(|(name, text)| (name.to_owned(), text.to_owned())).collect())
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        console.protect(&self.residual.file.inputs(&self.model), &[])?;
        let mut model = self.model.load(console)?;
        let (mut runs, bar) = (self.runs(&mut model)?, console.bar());
        let (is_disturbed, is_fitted) = (self.disturbances.disturb, self.residual.fit);
        if (is_disturbed || is_fitted) && runs.len() > 1 {
            return usage("`--disturb` and `--fit` take one tolerance or step, and not a list");
        }
        let mut answer = if is_disturbed {
            self.disturbances.run(&model, &runs[0], self.seed, console, bar.progress())?
        } else if is_fitted {
            self.residual.run(&model, runs.remove(0), console, bar.progress())?
        } else {
            let mut options = StatsOptions::default();
            (options.transient, options.exponents) = (self.transient, self.exponents);
            (options.seed, options.progress) = (self.seed, bar.progress());
            let result = stats(&model, &runs, &options)?;
            let is_complete = result.runs.iter().all(|run| run.halted.is_none());
            Answer::new(is_complete, text::statistics(&model, &result), &result)
                .about(console, &model, result)
        };
        answer.json["estimated"] = "all".into();
        Ok(answer)
    }

    /// One run for each tolerance, or for each step.
    fn runs(&self, model: &mut Model) -> Result<Vec<Run>> {
        let pairs: Vec<_> = match (&self.tol[..], &self.step[..]) {
            ([], []) => vec![(None, None)],
            (tolerances, []) => tolerances.iter().map(|&tol| (Some(tol), None)).collect(),
            ([] | [_], steps) => {
                steps.iter().map(|&h| (self.tol.first().copied(), Some(h))).collect()
            }
            _ => {
                return usage("a fixed step has no tolerance; give a list for `--tol` or `--step`");
            }
        };
        let runs = pairs.into_iter().map(|(tol, step)| self.span.apply(model, tol, step));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        match runs[0].method.filter(|method| !method.is_adaptive() && self.tol.len() > 1) {
            Some(method) => usage(format!("`{method}` has no tolerance; give a list for `--step`")),
            None => Ok(runs),
        }
    }
}

impl DisturbArguments {
    fn run(
        &self,
        model: &Model,
        run: &Run,
        seed: u64,
        console: &Console,
        progress: Progress,
    ) -> Result<Answer> {
        let mut options = DisturbOptions::default();
        if !self.eps.is_empty() {
            options.eps.clone_from(&self.eps);
        }
        options.disturbance = expressions("--disturbance", &self.disturbance)?;
        options.trials = self.trials.unwrap_or(options.trials);
        (options.separation, options.seed, options.progress) = (self.separation, seed, progress);
        let result = disturb(model, run, &options)?;
        Ok(Answer::new(true, text::disturbance(model.name(), &result), &result)
            .about(console, model, result))
    }
}

impl FitArguments {
    fn run(
        &self,
        model: &Model,
        run: Run,
        console: &Console,
        progress: Progress,
    ) -> Result<Answer> {
        let loaded = self.file.load(model, console)?.unwrap_or(Loaded::Run(run));
        let mut options = FitOptions::default();
        if !self.terms.is_empty() {
            options.terms.clone_from(&self.terms);
        }
        (options.expressions, options.progress) = (expressions("--term", &self.term)?, progress);
        let result = fit_residual(model, loaded.orbit(), &options)?;
        Ok(Answer::new(result.halted.is_none(), text::fit(model.name(), &result), &result)
            .about(console, model, result))
    }
}
