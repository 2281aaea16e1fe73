//! `orbitcert modified`.

use super::console::{Answer, Console, notes};
use super::options::{ModelArguments, one_of};
use orbitcert::{Method, Modified, ModifiedOptions, Result, modified};
use std::path::PathBuf;

const METHODS: &[Method] =
    &[Method::Euler, Method::BackwardEuler, Method::Midpoint, Method::Rk4, Method::Leapfrog];

/// Derive the equation that a fixed-step method really solves, in exact arithmetic
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert modified henon-heiles --method leapfrog --order 4 --latex\n  orbitcert modified lorenz --method euler --order 2 --step 0.001 -o euler.ode"
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The method
    #[arg(long, value_name = "M", value_parser = one_of(METHODS, Method::name), ignore_case = true)]
    method: Method,
    /// The highest power of h
    #[arg(long, value_name = "K")]
    order: usize,
    /// The value of h in the written model, exactly [default: the model's dt, or 0.01]
    #[arg(long, value_name = "H", allow_hyphen_values = true)]
    step: Option<String>,
    /// Print the equation as LaTeX
    #[arg(long)]
    latex: bool,
    /// Write the equation as a model with the parameter h; - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        console.protect(&[&self.model.model], &[&self.output])?;
        let (model, bar) = (self.model.load(console)?, console.bar());
        let mut options = ModifiedOptions::default();
        (options.step, options.output) = (self.step.clone(), self.output.clone());
        (options.latex, options.progress) = (self.latex, bar.progress());
        let result = modified(&model, self.method, self.order, &options)?;
        let text = match &result.latex {
            Some(latex) => {
                result.notes.iter().map(|note| format!("% {note}\n")).collect::<String>() + latex
            }
            None => self.text(model.name(), &result),
        };
        Ok(Answer::new(true, text, &result).about(console, &model, result).beside(&[&self.output]))
    }

    fn text(&self, model: &str, result: &Modified) -> String {
        let Modified { method, order, step_name: h, .. } = result;
        let mut text =
            format!("the modified equation of {method} for {model}, through {h}^{order}\n");
        if let Some(path) = &self.output {
            return text + &notes(&result.notes) + &format!("model: {}\n", path.display());
        }
        let field = result.field.iter().map(|(name, terms)| (format!("{name}'"), terms));
        for (side, terms) in field.chain(result.hamiltonian.iter().map(|t| ("H".to_owned(), t))) {
            text += &format!("\n  {side} = {}\n", terms[0]);
            for (k, term) in terms.iter().enumerate().skip(1).filter(|(_, term)| *term != "0") {
                let power = if k == 1 { h.clone() } else { format!("{h}^{k}") };
                text += &format!("     + {power}*({term})\n");
            }
        }
        text + &notes(&result.notes)
    }
}
