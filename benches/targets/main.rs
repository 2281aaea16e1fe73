//! Measures the project's speed and memory targets. `cargo bench -- residual` runs one group.
//!
//! Times that are compared are measured in turn within one run, and the least of several is kept,
//! because other load only ever adds time.

mod audit;
mod costs;
mod gallery;
mod measure;
mod periodic;
mod residual;
mod scaling;
mod shadow;
mod statistics;
mod stiff;

type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;
type Group = (&'static str, fn() -> Outcome);

const GROUPS: &[Group] = &[
    ("costs", costs::all),
    ("models", costs::models),
    ("residual", residual::lorenz),
    ("functions", residual::functions),
    ("dimension", residual::dimension),
    ("memory", residual::memory),
    ("audit", audit::all),
    ("arithmetics", audit::arithmetics),
    ("maps", shadow::maps),
    ("flow", shadow::lorenz),
    ("enclose", shadow::enclosures),
    ("gallery", gallery::all),
    ("assess", gallery::assessments),
    ("switches", shadow::chua),
    ("periodic", periodic::orbits),
    ("chaos", periodic::horseshoes),
    ("stiff", stiff::enclosures),
    ("sets", stiff::sets),
    ("diffusion", stiff::diffusion),
    ("long", shadow::long),
    ("bodies", shadow::three_bodies),
    ("statistics", statistics::all),
    ("scaling", scaling::all),
];

fn main() -> Outcome {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    for (name, group) in GROUPS.iter().copied() {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n{name}");
            group()?;
        }
    }
    Ok(())
}
