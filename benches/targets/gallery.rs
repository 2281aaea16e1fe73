//! Ordinary problems, with no tuning, on one thread.
//!
//! The models are those of `benches/gallery`, and of the folder that `ORBITCERT_GALLERY` names. A
//! `targets.json` in a folder gives its models a `width`, a time in `ms`, and their true `state`.

use crate::Outcome;
use crate::measure::{Target, command, row, timed};
use orbitcert::{
    EncloseOptions, Enclosure, Method, Model, Run, ShadowOptions, Status, assess, enclose, shadow,
    solve, verify,
};
use rug::Float;
use serde_json::Value;
use std::path::{Path, PathBuf};

const REPEATS: usize = 7;

fn folders() -> impl Iterator<Item = PathBuf> {
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/gallery");
    [own].into_iter().chain(std::env::var_os("ORBITCERT_GALLERY").map(PathBuf::from))
}

fn models(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = Vec::from_iter(std::fs::read_dir(folder)?.flatten().map(|entry| entry.path()));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "ode"));
    paths.sort();
    Ok(paths)
}

/// `assess` on each model's default run.
pub fn assessments() -> Outcome {
    for folder in folders() {
        for path in models(&folder)? {
            let result = assess(&Model::load(&path)?, &Run::default(), &Default::default())?;
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            row(&format!("{name}: {}", result.verdict), result.seconds, "s", Target::AtMost(5.0));
        }
    }
    Ok(())
}

pub fn all() -> Outcome {
    for folder in folders() {
        let targets = std::fs::read(folder.join("targets.json"));
        let targets: Value =
            targets.map_or(Ok(Value::Null), |text| serde_json::from_slice(&text))?;
        for path in models(&folder)? {
            let name = path.file_stem().unwrap_or_default().to_string_lossy();
            let model = Model::load(&path)?;
            enclosure(&name, &model, &path, &targets[&*name])?;
            accurate_shadow(&model)?;
        }
    }
    Ok(())
}

fn enclosure(name: &str, model: &Model, path: &Path, target: &Value) -> Outcome {
    let folder = tempfile::tempdir()?;
    let mut options = EncloseOptions::default();
    options.certificate = Some(folder.path().join("enclosure.npz"));
    let result = enclose(model, &Run::default(), &options)?;
    assert_eq!(result.status, Status::Proved, "{name}: {:?}", result.reason);
    assert!(verify(folder.path().join("enclosure.npz"), &Default::default())?.is_valid(), "{name}");
    assert!(holds(&result, &target["state"]), "{name} misses its true state");
    let mut least = f64::INFINITY;
    for _ in 0..REPEATS {
        least = least.min(command(&["enclose", &path.to_string_lossy(), "--threads", "1"])?.0);
    }
    let at_most = |key: &str| target[key].as_f64().map_or(Target::None, Target::AtMost);
    row(&format!("{name}: width"), result.width.value(), "", at_most("width"));
    row("  the whole command", 1e3 * least, "ms", at_most("ms"));
    Ok(())
}

/// Whether each range holds its value in `state`, which has 25 digits.
fn holds(result: &Enclosure, state: &Value) -> bool {
    let read = |text: &str| Float::with_val(300, Float::parse(text).expect("a decimal"));
    result.state.iter().all(|(name, range)| {
        state[name].as_str().map(read).is_none_or(|truth| {
            let doubt = truth.clone().abs() * 1e-24;
            read(&range.lower) - &doubt <= truth && truth <= read(&range.upper) + &doubt
        })
    })
}

fn accurate_shadow(model: &Model) -> Outcome {
    let run = Run::default().with_method(Method::Taylor).with_tolerance(1e-14);
    let states = solve(model, &run, &Default::default())?.trajectory.states()?;
    let size = states.iter().fold(0.0, |size: f64, x| size.max(x.abs()));
    let (result, seconds) = timed(1, || shadow(model, &run, &ShadowOptions::default()));
    let result = result?;
    assert_eq!(result.status, Status::Proved, "{:?}", result.reason);
    row(
        "  a shadow's distance, over the orbit's size",
        result.distance.value() / size,
        "",
        Target::AtMost(1e-4),
    );
    row("  its time", 1e3 * seconds, "ms", Target::AtMost(5000.0));
    Ok(())
}
