//! Notices a trajectory that was saved with few digits.

use super::Trajectory;
use crate::certificate::Step;
use crate::error::Result;
use crate::integrate::dense::norm;

/// The values that are looked at.
const SAMPLE: usize = 4000;

/// How finely some numbers are written.
#[derive(Clone, Copy)]
struct Grain {
    significant: i32,
    decimals: i32,
}

impl Grain {
    /// The finest that any of `values` needs.
    fn of(values: &[f64]) -> Grain {
        let own = |&x: &f64| (digits(x), digits(x) - 1 - exponent(x));
        let finest = values.iter().map(own).reduce(|a, b| (a.0.max(b.0), a.1.max(b.1)));
        let (significant, decimals) = finest.unwrap_or((17, 17));
        Grain { significant, decimals }
    }

    /// The last digit of `x`.
    fn unit(self, x: f64) -> f64 {
        let relative = if x == 0.0 { 0.0 } else { 10f64.powi(exponent(x) + 1 - self.significant) };
        relative.max(10f64.powi(-self.decimals))
    }
}

/// The rounding that a file seems to have, and the residual that it can cause: an estimate.
pub(crate) struct Rounding {
    pub(crate) description: String,
    pub(crate) residual: f64,
    values: Grain,
    /// `None` if the times are exact.
    times: Option<Grain>,
}

impl Rounding {
    /// About how far it moves variable `i` at the end of a step.
    pub(crate) fn blur(&self, step: Step, i: usize) -> f64 {
        let speed = ((step.y1[i] - step.y0[i]) / (step.t1 - step.t0)).abs();
        self.values.unit(step.y0[i].abs().max(step.y1[i].abs()))
            + self.times.map_or(0.0, |times| speed * times.unit(step.t1))
    }
}

/// The significant digits of the shortest decimal that gives `x`.
fn digits(x: f64) -> i32 {
    format!("{x:e}").split('e').next().unwrap_or("").bytes().filter(u8::is_ascii_digit).count()
        as i32
}

fn exponent(x: f64) -> i32 {
    x.abs().log10().floor() as i32
}

pub(crate) fn rounding(trajectory: &Trajectory) -> Result<Option<Rounding>> {
    let Some(sample) = trajectory.slices().next().transpose()? else { return Ok(None) };
    let [values, times] = [&sample.y, &sample.t]
        .map(|all| Vec::from_iter(all.iter().copied().filter(|&x| x != 0.0).take(SAMPLE)));
    let (grain, of_times) = (Grain::of(&values), Grain::of(&times));
    let is_single = values.iter().all(|&x| f64::from(x as f32) == x);
    let is_fixed =
        2 * values.iter().filter(|&&x| exponent(x) + 1 + grain.decimals == digits(x)).count()
            > values.len()
            && values.iter().any(|&x| exponent(x) + 2 + grain.decimals <= grain.significant);
    let (description, kept) = match grain.significant {
        _ if values.len() < 4 => return Ok(None),
        2..=14 if is_fixed => (format!("only {} decimal places", grain.decimals), grain),
        most @ 2..=14 => (format!("only {most} significant digits"), grain),
        15.. if is_single => {
            ("single precision, about 7 digits".to_owned(), Grain { significant: 7, ..grain })
        }
        _ => return Ok(None),
    };
    // Times such as 0.25 are short because they are exact.
    let are_times_rounded = match is_fixed {
        true => of_times.decimals == kept.decimals,
        false => {
            of_times.significant + 1 >= kept.significant
                && (of_times.significant <= kept.significant + 1 || is_single)
        }
    };
    let times = are_times_rounded.then_some(Grain {
        significant: of_times.significant.min(kept.significant + 1),
        ..of_times
    });
    let mut rounding = Rounding {
        description,
        residual: 0.0,
        values: kept,
        times: times.map(|times| if is_fixed { of_times } else { times }),
    };
    for rows in trajectory.slices() {
        let rows = rows?;
        for step in (0..rows.steps()).map(|k| rows.step(k)).filter(|step| step.t0 != step.t1) {
            let blur = norm((0..rows.dimension).map(|i| rounding.blur(step, i)));
            rounding.residual = rounding.residual.max(blur / (step.t1 - step.t0).abs());
        }
    }
    Ok(Some(rounding))
}
