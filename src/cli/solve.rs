//! `orbitcert solve`.

use super::console::{Answer, Console, figure};
use super::limit::LimitArguments;
use super::options::{ModelArguments, RunArguments};
use orbitcert::{Report, Result, SolveOptions, Status, parse_number, solve};
use serde_json::{Map, Value, json};
use std::path::PathBuf;
use std::sync::Arc;

/// Integrate a flow, or iterate a map
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert solve lorenz --tol 1e-10 -o run.csv\n  orbitcert solve lorenz --max-residual 1e-9 -o proved.npz"
)]
pub struct Arguments {
    #[command(flatten)]
    model: ModelArguments,
    /// Write the trajectory: .npz, .npy, .tsv or CSV; - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Accept a step only when its residual is proved below E; an .npz output is then a certificate
    #[arg(long, value_name = "E", value_parser = parse_number, allow_hyphen_values = true)]
    max_residual: Option<f64>,
    #[command(flatten)]
    limit: LimitArguments,
    #[command(flatten)]
    run: RunArguments,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        console.protect(&[&self.model.model], &[&self.output])?;
        let mut model = self.model.load(console)?;
        let (run, bar) = (self.run.apply(&mut model)?, console.bar());
        let mut options = SolveOptions::default();
        (options.max_residual, options.output, options.progress) =
            (self.max_residual, self.output.clone(), bar.progress());
        (options.time_limit, options.interrupt) = self.limit.arm(console);
        let solution = solve(&model, &run, &options)?;
        for warning in &solution.warnings {
            console.warn(&format!("warning: {warning}"));
        }
        let steps = solution.trajectory.steps();
        let (time, state) = solution.trajectory.row(steps)?;
        let state: Vec<(String, f64)> = model.variables().iter().cloned().zip(state).collect();

        let mut answer = match &solution.certification {
            Some(proof) => {
                let certificate = self.output.as_deref().filter(|_| proof.certificate_written);
                Answer::new(
                    proof.status == Status::Proved,
                    super::certify::text(model.name(), proof, certificate),
                    proof,
                )
            }
            None => {
                let how = solution
                    .method
                    .map_or("iterates".to_owned(), |method| format!("steps of {method}"));
                let text = match &solution.halted {
                    Some(reason) => format!("stopped after {steps} {how}: {reason}\n"),
                    None => format!("done: {steps} {how}; nothing is proved about them\n"),
                };
                let mut json = json!({"status": "done", "steps": steps, "method": solution.method, "warnings": solution.warnings, "seconds": {"solve": solution.seconds}});
                if let Some(reason) = &solution.halted {
                    (json["status"], json["reason"]) = (json!(Status::Undecided), json!(reason));
                }
                Answer::new(solution.halted.is_none(), text, &json)
            }
        };
        let shown: Vec<String> = state
            .iter()
            .take(12)
            .map(|(name, value)| format!("{name} = {}", figure(*value)))
            .collect();
        answer.text += &format!(
            "at t = {}: {}{}\n",
            figure(time),
            shown.join(", "),
            if state.len() > 12 { ", …" } else { "" }
        );
        answer
            .text
            .extend(self.output.iter().map(|path| format!("trajectory: {}\n", path.display())));
        let state: Map<String, Value> =
            state.into_iter().map(|(name, value)| (name, json!(value))).collect();
        (answer.json["kind"], answer.json["time"], answer.json["state"]) =
            (json!("solve"), json!(time), state.into());
        let solution = Arc::new(solution);
        answer.solution = Some(solution.clone());
        let draw = Box::new(move || Report::from(&*solution).with_model(&model));
        Ok(answer.reporting(console, draw).beside(&[&self.output]))
    }
}
