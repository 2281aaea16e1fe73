//! `orbitcert verify`.

use super::console::{Answer, Console};
use super::options::{ReadArguments, load_model};
use orbitcert::{OwnRows, Result, Verdict, VerifyOptions, parse_number, verify};
use serde_json::json;
use std::path::PathBuf;
use std::time::Duration;

/// Check certificates of any kind, and state the theorems that they prove
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  orbitcert verify lorenz.npz\n  orbitcert verify run.npz --model lorenz.ode --trajectory run.csv"
)]
pub struct Arguments {
    /// The certificates
    #[arg(required = true)]
    certificates: Vec<PathBuf>,
    /// Give up on a certificate after this long [default: 60, plus 20 for each MB]
    #[arg(long, value_name = "SECONDS", value_parser = parse_number)]
    time_limit: Option<f64>,
    /// Accept only a certificate about these equations: an .ode file, or a built-in model
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,
    /// The parameters of that model, exactly: rho=28,beta=8/3
    #[arg(long, value_name = "NAME=VALUE,…", requires = "model")]
    set: Vec<String>,
    /// Accept only a certificate about all the rows of this file
    #[arg(long, value_name = "FILE")]
    trajectory: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadArguments,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        if self.time_limit.is_some_and(|seconds| seconds <= 0.0) {
            return super::usage("`--time-limit` must be positive");
        }
        let inputs = self.certificates.iter().chain(&self.model).chain(&self.trajectory);
        console.protect(&inputs.map(PathBuf::as_path).collect::<Vec<_>>(), &[])?;
        let mut options = VerifyOptions::default();
        options.model =
            self.model.as_ref().map(|path| load_model(path, &self.set, console)).transpose()?;
        let file = self.trajectory.clone().map(|path| OwnRows::File(path, self.reading.options()));
        options.trajectory = console.host.trajectory.clone().map(OwnRows::Trajectory).or(file);
        let (mut text, mut entries, mut verdicts, mut code) =
            (String::new(), Vec::new(), Vec::new(), 0);
        for path in &self.certificates {
            let bar = console.bar();
            let megabytes = path.metadata().map_or(0.0, |file| file.len() as f64 / 1e6);
            options.time_limit =
                Duration::try_from_secs_f64(self.time_limit.unwrap_or(60.0 + 20.0 * megabytes))
                    .ok();
            options.progress = bar.progress();
            let mut entry = match verify(path, &options) {
                Ok(verdict) => {
                    text += &match &verdict {
                        Verdict::Valid { theorem, .. } => {
                            format!("valid: {}\n{theorem}", path.display())
                        }
                        Verdict::Invalid { reason, .. } => {
                            format!("invalid: {}: {reason}\n", path.display())
                        }
                        _ => format!("{}: {verdict:?}\n", path.display()),
                    };
                    code = code.max(u8::from(!verdict.is_valid()));
                    verdicts.push((path.display().to_string(), verdict.clone()));
                    json!(verdict)
                }
                Err(error) if self.certificates.len() == 1 => return Err(error),
                Err(error) => {
                    console.warn(&format!("error: {error}"));
                    code = 2;
                    json!({"status": "invalid", "reason": error.to_string()})
                }
            };
            entry["file"] = json!(path.display().to_string());
            entries.push(entry);
        }
        let mut json =
            json!({"kind": "verify", "status": if code == 0 { "valid" } else { "invalid" }});
        if let Some(entry) = entries.iter().find(|entry| entry["status"] != "valid") {
            json["reason"] = entry["reason"].clone();
        }
        json["certificates"] = entries.into();
        let mut answer = Answer::new(code == 0, text, &json)
            .reporting(console, Box::new(move || verdicts[..].into()));
        answer.code = code;
        Ok(answer)
    }
}
