//! Notices a trajectory that was saved with few digits.

use super::Trajectory;
use crate::error::Result;
use crate::integrate::dense::norm;

/// The rounding that a file seems to have, and the residual that it can cause: an estimate.
pub(crate) struct Rounding {
    pub(crate) description: String,
    pub(crate) residual: f64,
}

/// The significant digits of the shortest decimal that gives `x`.
fn digits(x: f64) -> usize {
    format!("{x:e}").split('e').next().unwrap_or("").bytes().filter(u8::is_ascii_digit).count()
}

pub(crate) fn rounding(trajectory: &Trajectory) -> Result<Option<Rounding>> {
    let Some(sample) = trajectory.slices().next().transpose()? else { return Ok(None) };
    let values: Vec<f64> = sample.y.iter().copied().filter(|&x| x != 0.0).take(4000).collect();
    let most = values.iter().map(|&x| digits(x)).max().unwrap_or(17);
    let is_single = values.iter().all(|&x| f64::from(x as f32) == x);
    let (description, kept) = match most {
        _ if values.len() < 4 => return Ok(None),
        2..=14 => (format!("only {most} significant digits"), most),
        15.. if is_single => ("single precision, about 7 digits".to_owned(), 7),
        _ => return Ok(None),
    };
    let unit = |x: f64| 10f64.powf(x.abs().log10().floor() + 1.0 - kept as f64);
    // Times such as 0.25 are short because they are exact.
    let time_digits = sample.t.iter().take(4000).map(|&t| digits(t)).max().unwrap_or(0);
    let are_times_rounded = time_digits + 1 >= kept && (time_digits <= kept + 1 || is_single);
    let mut residual: f64 = 0.0;
    for rows in trajectory.slices() {
        let rows = rows?;
        for step in (0..rows.steps()).map(|k| rows.step(k)) {
            let h = (step.t1 - step.t0).abs();
            let speed = norm(step.y0.iter().zip(step.y1).map(|(a, b)| b - a)) / h;
            let from_time = if are_times_rounded { speed * unit(step.t1) } else { 0.0 };
            residual = residual.max((unit(norm(step.y1.iter().copied())) + from_time) / h);
        }
    }
    Ok(Some(Rounding { description, residual }))
}
