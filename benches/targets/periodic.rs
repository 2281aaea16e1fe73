//! Periodic orbits, and proofs of chaos.

use crate::Outcome;
use crate::measure::{Target, row, timed};
use orbitcert::{Model, Periodic, PeriodicOptions, Run, chaos, parse_number, periodic};
use std::path::Path;

fn found(
    name: &str,
    max_period: f64,
    precision: Option<u32>,
) -> orbitcert::Result<(Periodic, f64)> {
    let (model, mut options) = (Model::built_in(name)?, PeriodicOptions::default());
    (options.max_period, options.precision) = (Some(max_period), precision);
    let (result, seconds) = timed(1, || periodic(&model, &Run::default(), &options));
    Ok((result?, seconds))
}

pub fn orbits() -> Outcome {
    // The Lorenz orbits of up to 10 loops end at a period of 7.753, and those of 11 begin at 7.807.
    let (lorenz, seconds) = found("lorenz", 7.8, None)?;
    row(
        "Lorenz: orbits with a period of up to 7.8",
        lorenz.orbits.len() as f64,
        "",
        Target::AtLeast(224.0),
    );
    row("finding and proving them", seconds, "s", Target::AtMost(4.0));
    let widths = lorenz
        .orbits
        .iter()
        .map(|orbit| Ok(parse_number(&orbit.period.upper)? - parse_number(&orbit.period.lower)?));
    let widest = widths.collect::<orbitcert::Result<Vec<f64>>>()?.into_iter().fold(0.0, f64::max);
    row("the widest period", widest, "", Target::AtMost(1e-9));
    let (henon, seconds) = found("henon", 15.0, None)?;
    row(
        "Henon: cycles of up to 15 iterates",
        henon.orbits.len() as f64,
        "",
        Target::AtLeast(214.0),
    );
    row("finding and proving them", seconds, "s", Target::None);
    let (precise, seconds) = found("lorenz", 1.6, Some(400))?;
    let period = &precise.orbits.first().ok_or("no orbit")?.period;
    let shared = period.lower.chars().zip(period.upper.chars()).take_while(|(a, b)| a == b).count();
    row(
        "the shortest Lorenz orbit at 400 bits",
        (shared - 1) as f64,
        "digits",
        Target::AtLeast(100.0),
    );
    row("finding and proving it", seconds, "s", Target::None);
    Ok(())
}

pub fn horseshoes() -> Outcome {
    let folder = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/chaotic"))?;
    let mut paths = folder.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    paths.sort();
    let built_in = ["logistic", "henon", "lorenz", "rossler", "forced-pendulum"].map(Into::into);
    for path in built_in.into_iter().chain(paths) {
        let (model, name) =
            (Model::load(&path)?, path.file_stem().unwrap_or_default().display().to_string());
        let (result, seconds) = timed(1, || chaos(&model, &Run::default(), &Default::default()));
        let least = if name == "henon" { 0.3 } else { f64::MIN_POSITIVE };
        row(
            &format!("{name}: entropy"),
            result?.entropy.map_or(0.0, |bound| bound.value()),
            "",
            Target::AtLeast(least),
        );
        row("its proof", seconds, "s", Target::AtMost(20.0));
    }
    Ok(())
}
