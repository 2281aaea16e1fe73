//! Certifies a trajectory from another solver: here, a loop of Heun's method.

use orbitcert::{CertifyOptions, Model, Trajectory, certify};

fn main() -> orbitcert::Result<()> {
    let (h, slope) = (0.01, |[x, v]: [f64; 2]| [v, -x.sin()]);
    let mut rows = vec![(0.0, [2.0, 0.0])];
    for k in 1..=1000 {
        let y = rows[k - 1].1;
        let first = slope(y);
        let second = slope([0, 1].map(|i| y[i] + h * first[i]));
        rows.push((k as f64 * h, [0, 1].map(|i| y[i] + 0.5 * h * (first[i] + second[i]))));
    }

    let pendulum = Model::parse("pendulum", "x' = v\nv' = -sin(x)")?;
    let result = certify(&pendulum, &Trajectory::from_rows(rows)?, &CertifyOptions::default())?;
    println!(
        "{}: {} <= sup |r| <= {}",
        result.status, result.residual.lower, result.residual.upper
    );
    Ok(())
}
