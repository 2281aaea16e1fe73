//! Proves that a true orbit of the logistic map stays close to a computed one.

use orbitcert::{Model, Run, ShadowOptions, shadow};

fn main() -> orbitcert::Result<()> {
    let mut logistic = Model::built_in("logistic")?;
    logistic.set_parameter("r", "3.8")?;
    let result = shadow(&logistic, &Run::default().with_steps(100_000), &ShadowOptions::default())?;
    println!(
        "{}: within {} for {} iterates",
        result.status, result.distance, result.shadowed.steps
    );
    Ok(())
}
