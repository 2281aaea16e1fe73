//! Redoes the experiments of R. M. Corless, *Numerical Methods for Chaotic ODE* (2025), with the
//! public functions of this crate.

mod gauss;
mod henon_heiles;
mod lorenz;

use crate::report::{Basis, Cell};
use crate::{Error, Progress, Report, Result, VerifyOptions, verify};
use serde::Serialize;
use std::path::PathBuf;

crate::named::named! {
    /// How our result stands to a claim of the paper.
    pub enum Agreement ("agreement") {
        /// Ours is proved, or exact, and bears the claim out.
        Proved = "proved",
        /// Ours is an estimate, and bears the claim out.
        Agrees = "agrees",
        /// Ours does not bear it out.
        Differs = "differs",
    }
}

/// One claim of the paper, beside what we find.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The part of the paper.
    pub section: String,
    /// What is claimed.
    pub claim: String,
    /// The paper's value.
    pub paper: String,
    /// Ours, as computed in this run.
    pub ours: String,
    /// How the two stand.
    pub verdict: Agreement,
    /// Why they differ, or what else bears on it; may be empty.
    pub remark: String,
}

/// Options for [`paper`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PaperOptions {
    /// The folder for `index.html` and the certificates. Without one, nothing is kept.
    pub folder: Option<PathBuf>,
    /// Told how far the experiments have come.
    pub progress: Progress,
}

/// The result of [`paper`].
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "paper")]
#[non_exhaustive]
pub struct Paper {
    /// Every claim, in the paper's order.
    pub claims: Vec<Finding>,
    /// The certificates that were written, and were then accepted by [`verify`].
    pub certificates: Vec<String>,
    /// Those that it did not accept.
    pub invalid: Vec<String>,
    /// The figures of each section.
    #[serde(skip)]
    figures: Vec<(String, Vec<String>)>,
}

/// Collects the findings as the experiments run.
struct Notebook {
    folder: PathBuf,
    paper: Paper,
}

impl Notebook {
    /// Where a certificate of this name goes.
    fn certificate(&mut self, name: &str) -> Option<PathBuf> {
        self.paper.certificates.push(format!("{name}.npz"));
        Some(self.folder.join(format!("{name}.npz")))
    }

    /// Records a claim. It gets `verdict` if it `holds`, and else it differs.
    fn record(
        &mut self,
        [claim, paper]: [&str; 2],
        ours: String,
        (verdict, holds): (Agreement, bool),
        remark: &str,
    ) {
        let section =
            self.paper.figures.last().map_or(String::new(), |(section, _)| section.clone());
        let verdict = if holds { verdict } else { Agreement::Differs };
        self.paper.claims.push(Finding {
            section,
            claim: claim.to_owned(),
            paper: paper.to_owned(),
            ours,
            verdict,
            remark: remark.to_owned(),
        });
    }

    /// Shows some of a report's figures in the present section.
    fn show(&mut self, report: Report, figures: std::ops::Range<usize>) {
        if let Some((_, shown)) = self.paper.figures.last_mut() {
            shown.extend(report.figures.into_iter().take(figures.end).skip(figures.start));
        }
    }
}

/// Whether two positive numbers are within a factor of each other.
fn is_near(ours: f64, theirs: f64, factor: f64) -> bool {
    ours <= factor * theirs && theirs <= factor * ours
}

type Section = (&'static str, fn(&mut Notebook) -> Result<()>);

const SECTIONS: [Section; 6] = [
    ("Chaos and the Lorenz system", lorenz::chaos),
    ("The residual", lorenz::residuals),
    ("Correlations with the solution", lorenz::correlations),
    ("Shadowing", lorenz::shadowing),
    ("Hamiltonian problems", henon_heiles::all),
    ("Is the shadowing orbit typical?", gauss::all),
];

/// Reruns every experiment and figure of R. M. Corless, *Numerical Methods for Chaotic ODE* (2025),
/// and verifies the certificates that it writes.
pub fn paper(options: &PaperOptions) -> Result<Paper> {
    let scratch = tempfile::tempdir().map_err(Error::io(std::env::temp_dir()))?;
    let folder = options.folder.clone().unwrap_or_else(|| scratch.path().to_owned());
    std::fs::create_dir_all(&folder).map_err(Error::io(&folder))?;
    let paper = Paper {
        claims: Vec::new(),
        certificates: Vec::new(),
        invalid: Vec::new(),
        figures: Vec::new(),
    };
    let mut notebook = Notebook { folder, paper };
    for (index, (title, experiments)) in SECTIONS.into_iter().enumerate() {
        notebook.paper.figures.push((title.to_owned(), Vec::new()));
        experiments(&mut notebook)?;
        options.progress.report((index + 1) as f64 / (SECTIONS.len() + 1) as f64);
    }
    let Notebook { folder, mut paper } = notebook;
    for name in std::mem::take(&mut paper.certificates) {
        let is_valid = verify(folder.join(&name), &VerifyOptions::default())?.is_valid();
        (if is_valid { &mut paper.certificates } else { &mut paper.invalid }).push(name);
    }
    Report::from(&paper)
        .with_command("orbitcert paper -o FOLDER")
        .save(folder.join("index.html"))?;
    Ok(paper)
}

impl From<&Paper> for Report {
    fn from(paper: &Paper) -> Report {
        let [proved, agreed, differing] =
            [Agreement::Proved, Agreement::Agrees, Agreement::Differs].map(|verdict| {
                paper.claims.iter().filter(|claim| claim.verdict == verdict).count()
            });
        let verdict = format!(
            "of {} claims, {proved} are proved, {agreed} agree with our estimates, and {differing} differ",
            paper.claims.len()
        );
        let mut report = Report::new(
            "R. M. Corless, “Numerical Methods for Chaotic ODE”, redone",
            &verdict,
            Basis::Plain,
        );
        for (section, figures) in &paper.figures {
            let rows = paper.claims.iter().filter(|claim| claim.section == *section).map(|claim| {
                let basis = [Basis::Proved, Basis::Estimate, Basis::Failed][claim.verdict as usize];
                vec![
                    Cell::plain(&claim.claim),
                    Cell::plain(&claim.paper),
                    Cell { remark: claim.remark.clone(), ..Cell::plain(&claim.ours) },
                    Cell::new(claim.verdict, basis),
                ]
            });
            report = report
                .table(section, &["claim", "the paper", "ours", "verdict"], rows)
                .gallery(figures);
        }
        let lines = paper
            .certificates
            .iter()
            .map(|name| format!("valid: {name}"))
            .chain(paper.invalid.iter().map(|name| format!("invalid: {name}")));
        report.text("The certificates", &lines.collect::<Vec<_>>().join("\n"))
    }
}
