//! The paper's experiments on maps in few bits.

use super::Agreement::{Agrees, Proved};
use super::Notebook;
use crate::{
    Audit, AuditOptions, Error, Model, PowerLaw, Report, Result, Rounding, Status, Sweep, audit,
    sweep,
};

/// The starts that are followed in formats too large to enumerate.
const SAMPLE: u64 = 4;

/// The lengths of an audit's cycles.
fn lengths(audit: &Audit) -> Vec<u64> {
    audit.census.iter().flat_map(|census| &census.cycles).map(|cycle| cycle.length).collect()
}

fn points(audit: &Audit) -> u64 {
    audit.census.as_ref().map_or(0, |census| census.points)
}

pub(super) fn all(notebook: &mut Notebook) -> Result<()> {
    let scratch = tempfile::tempdir().map_err(Error::io(std::env::temp_dir()))?;
    let table = scratch.path().join("table.csv");
    let mut run = |name: &str, format: &str, rounding: Rounding| {
        let certificate = notebook.certificate(&format!("{name}-{format}-{rounding}"));
        let options = AuditOptions {
            rounding,
            certificate,
            table: Some(table.clone()),
            ..Default::default()
        };
        audit(&Model::built_in(name)?, format.parse()?, &options)
    };
    let (logistic, bernoulli) =
        (run("logistic", "f16", Rounding::PerOp)?, run("bernoulli", "f16", Rounding::PerOp)?);
    let (once, each) =
        (run("gauss", "e3m4", Rounding::Once)?, run("gauss", "e3m4", Rounding::PerOp)?);
    let half = run("gauss", "f16", Rounding::PerOp)?;

    shadows(notebook, &half);
    cycles(notebook, [&half, &logistic, &bernoulli]);
    eight_bits(notebook, &once, &each);
    appendix(notebook, &half, &std::fs::read_to_string(&table).map_err(Error::io(&table))?);
    let model = Model::built_in("gauss")?;
    let sampled = growth(notebook, &model)?;
    let finer = audit(&model, "e5m19".parse()?, &AuditOptions::default())?;
    statistics(notebook, &finer);
    notebook.show(Report::from(&once), 0..4);
    notebook.show(Report::from(&half), 2..3);
    notebook.show(Report::from(&finer), 1..2);
    notebook.show(Report::from(&sampled), 0..1);
    Ok(())
}

fn shadows(notebook: &mut Notebook, half: &Audit) {
    if let Some(shadow) = &half.shadow {
        let ours = format!(
            "in f16 the worst shadow is {} to {} u away",
            shadow.worst_u_lower, shadow.worst_u
        );
        let remark = "proofs/gauss.md proves the bound u for every precision.";
        notebook.record(
            ["Every computed Gauss orbit is shadowed for all time", "within 4u"],
            ours,
            (Proved, shadow.within_4u == Status::Proved),
            remark,
        );
    }
}

/// From the audits of the Gauss, logistic and Bernoulli maps in f16.
fn cycles(notebook: &mut Notebook, audits: [&Audit; 3]) {
    let counts = audits.map(|audit| lengths(audit).len());
    let ours = format!("in f16 they have {}, {} and {} cycles", counts[0], counts[1], counts[2]);
    notebook.record(
        [
            "The computed Gauss, logistic and Bernoulli maps have finitely many cycles",
            "all orbits are periodic",
        ],
        ours,
        (Proved, !counts.contains(&0)),
        "",
    );
}

/// From the audits that round `once`, and `each` operation.
fn eight_bits(notebook: &mut Notebook, once: &Audit, each: &Audit) {
    notebook.record(
        ["The 8-bit values in [0, 1]", "49"],
        points(once).to_string(),
        (Proved, points(once) == 49),
        "The format is e3m4.",
    );
    let claim = "The lengths of their cycles";
    notebook.record(
        [&format!("{claim}, rounding once"), "1, 2, 2, 3"],
        format!("{:?}", lengths(once)),
        (Proved, lengths(once) == [1, 2, 2, 3]),
        "",
    );
    let remark = "The paper's figure arises when the exact result is rounded once. Its appendix rounds each operation, which in e3m4 gives other orbits.";
    notebook.record(
        [&format!("{claim}, rounding as the appendix does"), "1, 2, 2, 3"],
        format!("{:?}", lengths(each)),
        (Proved, lengths(each) == [1, 2, 2, 3]),
        remark,
    );
}

/// From the audit in f16, and its table of images.
fn appendix(notebook: &mut Notebook, half: &Audit, table: &str) {
    notebook.record(
        ["The Float16 values in [0, 1]", "15361"],
        points(half).to_string(),
        (Proved, points(half) == 15361),
        "",
    );

    // The appendix counts down from 1, starting at 1.
    let images: Vec<&str> =
        table.lines().skip(1).filter_map(|line| line.split(',').nth(3)).collect();
    let last = images
        .iter()
        .position(|image| !["0", "NaN"].contains(image))
        .map_or(0, |index| images.len() - index);
    let first =
        images.iter().rposition(|&image| image == "NaN").map_or(0, |index| images.len() - index);
    notebook.record(
        ["The last index with an image other than 0, and the first with NaN", "10224 and 15105"],
        format!("{last} and {first}"),
        (Proved, (last, first) == (10224, 15105)),
        "",
    );
    let overflowing = half.census.as_ref().map_or(0, |census| census.non_finite);
    let remark =
        "The script sends a NaN to its index 1, so these starts look like ordinary orbits there.";
    notebook.record(
        ["The appendix's graph gives every Float16 start an orbit", "every start"],
        format!("{overflowing} starts overflow"),
        (Proved, overflowing == 0),
        remark,
    );
}

/// How cycles and transients grow with the precision. Returns the sweep up to doubles.
fn growth(notebook: &mut Notebook, model: &Model) -> Result<Sweep> {
    let growth = sweep(model, "f16".parse()?, 6..=22, &AuditOptions::default())?;
    let sample = AuditOptions { sample: Some(SAMPLE), ..Default::default() };
    let sampled = sweep(model, "f64".parse()?, 11..=53, &sample)?;
    let starts = format!(
        "Of {SAMPLE} random starts at each precision. At few bits they often all end in a very short cycle, which steepens the fit for cycles."
    );
    for (sweep, bits, remark) in [(&growth, "6 to 22", ""), (&sampled, "11 to 53", &starts[..])] {
        for (name, law) in [("cycle", sweep.cycle_growth), ("transient", sweep.transient_growth)] {
            let ours = law.map_or("no fit".to_owned(), |law| {
                format!("power {:.2} ± {:.2}, over {bits} bits", law.exponent, law.uncertainty)
            });
            let holds = law
                .is_some_and(|law: PowerLaw| (law.exponent - 0.5).abs() <= 3.0 * law.uncertainty);
            let reach = if sweep.sample.is_some() { ", up to double precision" } else { "" };
            let claim = format!(
                "The longest {name} grows as the square root of the number of values{reach}"
            );
            notebook.record([&claim, "power 0.5"], ours, (Agrees, holds), remark);
        }
    }
    Ok(sampled)
}

fn statistics(notebook: &mut Notebook, finer: &Audit) {
    if let Some((estimates, truth)) = finer
        .estimates
        .as_ref()
        .and_then(|estimates| Some((&estimates.until_repeat, estimates.true_lyapunov?)))
    {
        let (exponent, distance) = (
            estimates.lyapunov.unwrap_or(f64::NAN),
            estimates.measure_distance.unwrap_or(f64::NAN),
        );
        let ours = format!(
            "with 20 bits, the exponent is {exponent:.3} for {truth:.3}, and the measure is {distance:.3} away"
        );
        notebook.record(
            ["Even so, the statistics are not bad", "no figure"],
            ours,
            (Agrees, (exponent / truth - 1.0).abs() < 0.1 && distance < 0.1),
            "These are over each orbit until it repeats.",
        );
    }
}
