//! What `enclose` takes and returns.

use super::allowance::Allowance;
use super::watch::Stray;
use crate::arith::{Big, Iv, LowerBound, Number, Real, UpperBound, exact};
use crate::certificate::Status;
use crate::certificate::chain::Extent;
use crate::deadline::Interrupt;
use crate::model::ValueRange;
use crate::profile::Profile;
use crate::progress::Progress;
use crate::residual::as_map;
use rug::float::Round;
use serde::Serialize;
use std::path::PathBuf;
use std::time::Duration;

/// Options for [`enclose`](crate::enclose).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EncloseOptions {
    /// The bits of the arithmetic, from 53 to 900; by default those of doubles.
    pub precision: Option<u32>,
    /// Find how long the computed orbit is provably within this error of the true solution.
    pub max_error: Option<f64>,
    /// An expression, or the title of an `aux`, whose changes of sign are to be listed.
    pub crossing: Option<String>,
    /// Starts and parameters that are known only within ranges. Every solution from them is enclosed.
    pub ranges: Vec<ValueRange>,
    /// Where to write the certificate.
    pub certificate: Option<PathBuf>,
    /// End after this long, with what is proved so far.
    pub time_limit: Option<Duration>,
    /// Ends the proof in the same way.
    pub interrupt: Interrupt,
    /// Told how far the proof has come.
    pub progress: Progress,
    /// Takes the place of `max_error`, and ends the proof once the run is proved to exceed it.
    pub(crate) allowance: Option<Allowance>,
}

/// Two decimals, rounded outward, between which a true value lies. In JSON they are a list.
#[derive(Clone, Debug, Serialize)]
#[serde(into = "[String; 2]")]
#[non_exhaustive]
pub struct DecimalRange {
    /// The lower end.
    pub lower: String,
    /// The upper end.
    pub upper: String,
}

impl From<DecimalRange> for [String; 2] {
    fn from(range: DecimalRange) -> [String; 2] {
        [range.lower, range.upper]
    }
}

/// How much of a variable's range the true solutions are proved to span.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RealPart {
    /// Some solution ends at or below its lower end, and some at or above its upper end.
    pub range: DecimalRange,
    /// Its width, as a share of the enclosure's.
    pub share: LowerBound,
}

/// How long a computed orbit is provably near the true solution from its start.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RunError {
    /// The rows up to here are proved to be within `max_error`, or are all that the proof reached.
    pub within: Extent,
    /// The Euclidean error of those rows.
    pub error: UpperBound,
    /// Whether that bound is about as large as the orbit, and so says nothing.
    pub useless: bool,
    /// A row at an event is compared with the solution at its own event, at most this much earlier or later.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_shift: Option<UpperBound>,
}

/// An instant at which an expression is 0, or jumps across 0.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Crossing {
    /// Its time.
    pub time: DecimalRange,
    /// The state then, before any reset; by the variable's name.
    #[serde(serialize_with = "as_map")]
    pub state: Vec<(String, DecimalRange)>,
}

/// What is found under an `Allowance`.
#[derive(Clone, Debug, Default)]
pub(crate) struct ByVariable {
    /// At or above each variable's error on the rows `within`.
    pub(crate) errors: Vec<f64>,
    pub(crate) stray: Option<Stray>,
    /// Where and why the enclosure ended early, unless that was for the stray.
    pub(crate) stop: Option<String>,
}

/// The result of [`enclose`](crate::enclose).
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "enclosure")]
#[non_exhaustive]
pub struct Enclosure {
    /// `Proved` if the enclosure reached the end, and the orbit is within `max_error` if that was
    /// given. `Refuted` if the orbit is proved to exceed that.
    pub status: Status,
    /// Why the status is not `Proved`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The double nearest to the first time.
    pub t0: f64,
    /// The double nearest to the time that was reached.
    pub time: f64,
    /// The first time exactly, as a decimal or a fraction.
    pub exact_t0: String,
    /// The time that was reached, in the same way.
    pub exact_time: String,
    /// The true solution then, by the variable's name.
    #[serde(serialize_with = "as_map")]
    pub state: Vec<(String, DecimalRange)>,
    /// The greatest width of those ranges.
    pub width: UpperBound,
    /// Whether that width is about as large as the orbit, and so says nothing.
    pub useless: bool,
    /// The steps of the proof.
    pub steps: usize,
    /// Present if a computed orbit was compared with the true solution.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub run: Option<RunError>,
    /// Every crossing after the start and up to `time`, in order, if they were asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crossings: Option<Vec<Crossing>>,
    /// The ranges of starts and parameters, if there are any. All is then said of every solution from them.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ranges: Vec<ValueRange>,
    /// With ranges: into how many pieces their box was cut.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pieces: Option<usize>,
    /// With ranges: how much of each variable's range the solutions surely fill.
    #[serde(serialize_with = "as_map", skip_serializing_if = "Vec::is_empty")]
    pub real: Vec<(String, RealPart)>,
    /// With ranges: some times, and the bounds on each variable then.
    #[serde(skip)]
    pub(crate) tube: Vec<(f64, Vec<Iv>)>,
    /// Remarks. They are not proofs.
    pub notes: Vec<String>,
    /// Whether a certificate was written. There is none if no step was proved.
    pub certificate_written: bool,
    /// The widths, and the errors of the computed orbit.
    #[serde(skip)]
    pub(crate) profiles: [Profile; 2],
    #[serde(skip)]
    pub(crate) by_variable: ByVariable,
}

/// Decimals with four digits more than the ends share, and their greatest width.
pub(crate) fn written(state: &[Big], bits: u32) -> (Vec<DecimalRange>, UpperBound) {
    let mut width = Iv::ZERO;
    let range = |x: &Big| {
        let digits = ((x.mag() / x.width()).log10() + 5.0).max(5.0).min(f64::from(bits) / 3.0 + 5.0)
            as usize;
        let [lower, upper] = x.finite_ends().filter(|_| x.is_bounded()).map_or(
            ["-inf", "inf"].map(str::to_owned),
            |[lo, hi]| {
                [exact::decimal(&lo, digits, Round::Down), exact::decimal(&hi, digits, Round::Up)]
            },
        );
        let gap = exact::parse(&upper).and_then(|upper| Ok(upper - exact::parse(&lower)?));
        width = width.max(&gap.map_or(Iv::FAILED, |gap| width.rational(&gap)));
        DecimalRange { lower, upper }
    };
    (state.iter().map(range).collect(), UpperBound::of(width))
}
