//! One likely cause.

use crate::arith::UpperBound;
use serde::Serialize;

crate::named::named! {
    /// A kind of cause.
    pub enum Suspicion ("kind of diagnosis") {
        /// The rows fit the model with another value of a parameter.
        Parameter = "parameter",
        /// They fit it with their columns in another order.
        Columns = "columns",
        /// They fit it with another unit of time.
        TimeUnit = "time-unit",
        /// They were saved with too few digits.
        Digits = "digits",
        /// The solver's tolerances were too loose, or were not kept.
        Tolerance = "tolerance",
        /// The solver stepped over a pulse or a switch.
        MissedSwitch = "missed-switch",
        /// The run misses an event, or jumps where there is none.
        Event = "event",
        /// It does not keep the algebraic equations.
        Constraint = "constraint",
        /// One step does most of the harm.
        Step = "step",
        /// The rows do not follow the model at all.
        Model = "model",
    }
}

/// A likely cause of what is wrong with a run. It is an estimate.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Diagnosis {
    /// Its kind.
    pub kind: Suspicion,
    /// It, in words.
    pub text: String,
    /// The parameter or the variable that it is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The value that fits: of a parameter, or the model's time in one unit of the run's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<f64>,
    /// The start of the step that it is about.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<f64>,
    /// The run's residual in the model with the fitted parameters. That much is proved.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub residual: Option<UpperBound>,
}

impl Diagnosis {
    pub(super) fn new(kind: Suspicion, text: String) -> Diagnosis {
        Diagnosis { kind, text, name: None, value: None, time: None, residual: None }
    }
}
