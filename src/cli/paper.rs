//! `orbitcert paper`.

use super::console::{Answer, Console};
use orbitcert::{PaperOptions, Report, Result, paper};
use std::path::PathBuf;

/// Redo every experiment of Corless's "Numerical Methods for Chaotic ODE"
#[derive(clap::Args)]
#[command(after_help = "Example:\n  orbitcert paper -o redone")]
pub struct Arguments {
    /// The folder for the page and the certificates [default: keep nothing]
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> Result<Answer> {
        console.protect(&[], &[])?;
        let (bar, mut options) = (console.bar(), PaperOptions::default());
        (options.folder, options.progress) = (self.output.clone(), bar.progress());
        let result = paper(&options)?;
        let mut text = String::new();
        for section in result.claims.chunk_by(|a, b| a.section == b.section) {
            text += &format!("{}\n", section[0].section);
            for claim in section {
                text += &format!(
                    "  {:<8} {}\n           paper: {}; ours: {}\n",
                    claim.verdict, claim.claim, claim.paper, claim.ours
                );
                text.extend(
                    (!claim.remark.is_empty()).then(|| format!("           {}\n", claim.remark)),
                );
            }
        }
        text += &format!(
            "{} certificates are valid, and {} are not\n",
            result.certificates.len(),
            result.invalid.len()
        );
        text.extend(
            self.output
                .iter()
                .map(|folder| format!("page: {}\n", folder.join("index.html").display())),
        );
        Ok(Answer::new(result.invalid.is_empty(), text, &result)
            .reporting(console, Box::new(move || Report::from(&result))))
    }
}
