//! A model's right-hand side, for a caller that compares it with a function of its own.

use crate::arith::{Iv, Real};
use crate::error::{Error, Result};
use crate::model::{Model, Tape};

/// Evaluates f(t, y).
///
/// ```
/// let f = orbitcert::RightSide::of(&orbitcert::Model::parse("third", "x' = x/3")?);
/// assert_eq!(f.value(0.0, &[1.0])?, [1.0 / 3.0]);
/// assert_eq!(f.ranges(0.0, &[1.0])?, [(1.0 / 3.0, (1.0f64 / 3.0).next_up())]);
/// # Ok::<(), orbitcert::Error>(())
/// ```
#[derive(Debug)]
pub struct RightSide {
    tape: Tape,
    constants: Vec<f64>,
}

impl RightSide {
    /// That of `model`, with its parameters as they are now.
    pub fn of(model: &Model) -> RightSide {
        let tape = model.tape();
        RightSide { constants: tape.constants(&0.0), tape }
    }

    /// In doubles, with each operation rounded. Where it is undefined, it is not finite.
    pub fn value(&self, t: f64, y: &[f64]) -> Result<Vec<f64>> {
        self.check(y)?;
        let mut values = [&self.constants, &[t][..], y].concat();
        for (_, op) in self.tape.body() {
            values.push(self.tape.operate(op, &values, &t));
        }
        Ok(self.tape.outputs.iter().map(|&slot| values[slot]).collect())
    }

    /// The ends of an interval around each exact value. They are infinite where it may be undefined.
    pub fn ranges(&self, t: f64, y: &[f64]) -> Result<Vec<(f64, f64)>> {
        self.check(y)?;
        let values = self.tape.values(Iv::point(t), y.iter().map(|&x| Iv::point(x)));
        Ok(self.tape.outputs.iter().map(|&slot| (values[slot].lo(), values[slot].hi())).collect())
    }

    fn check(&self, y: &[f64]) -> Result<()> {
        match self.tape.dimension {
            needed if needed == y.len() => Ok(()),
            needed => Error::options(format!("the state has {} values, not {needed}", y.len())),
        }
    }
}
