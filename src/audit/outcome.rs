//! What `audit` returns.

use super::{AuditOptions, AuditStatistics, MarkovChain, Sample};
use crate::arith::{Direction, Format, Iv, LowerBound, Real, UpperBound};
use crate::certificate::Status;
use crate::certificate::audit::{Census, Rounding, Setting, ShadowClaim};
use crate::certificate::residual::status;
use crate::certificate::space::Space;
use crate::model::Model;
use serde::Serialize;

/// The largest distance, along all computed orbits of the Gauss map, to their continued-fraction
/// shadows, which are exact orbits.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GaussShadows {
    /// In unit roundoffs, u = 2⁻ᵖ.
    pub worst_u: UpperBound,
    /// The distance at `worst_u_start` is at least this.
    pub worst_u_lower: LowerBound,
    /// The start that is farthest from its shadow.
    pub worst_u_start: f64,
    /// Whether every shadow is within 4u.
    pub within_4u: Status,
    /// In ulps of the computed point.
    pub worst_ulps: UpperBound,
    /// The distance at `worst_ulps_start` is at least this.
    pub worst_ulps_lower: LowerBound,
    /// The start that is the most ulps from its shadow.
    pub worst_ulps_start: f64,
    /// Whether every shadow is within 4 ulps.
    pub within_4_ulps: Status,
}

impl GaussShadows {
    pub(super) fn new(space: &Space, distances: &[[Iv; 2]]) -> GaussShadows {
        let [u, ulps] = [0, 1].map(|unit| {
            let farther = |worst: usize, state: usize| {
                if distances[state][unit].lo() > distances[worst][unit].lo() {
                    state
                } else {
                    worst
                }
            };
            let start = (0..distances.len()).fold(0, farther);
            let highest = distances.iter().map(|distance| distance[unit].hi()).fold(0.0, f64::max);
            let (upper, lower) =
                (UpperBound::claimed(highest), LowerBound::claimed(distances[start][unit].lo()));
            (
                upper,
                lower,
                space.state(start as u64).values()[0],
                status(lower.value(), upper.value(), Some(4.0)),
            )
        });
        GaussShadows {
            worst_u: u.0,
            worst_u_lower: u.1,
            worst_u_start: u.2,
            within_4u: u.3,
            worst_ulps: ulps.0,
            worst_ulps_lower: ulps.1,
            worst_ulps_start: ulps.2,
            within_4_ulps: ulps.3,
        }
    }

    pub(super) fn claim(&self) -> ShadowClaim {
        ShadowClaim {
            worst_u: self.worst_u.value(),
            worst_u_lower: self.worst_u_lower.value(),
            worst_u_start: self.worst_u_start,
            within_4u: self.within_4u,
            worst_ulps: self.worst_ulps.value(),
            worst_ulps_lower: self.worst_ulps_lower.value(),
            worst_ulps_start: self.worst_ulps_start,
            within_4_ulps: self.within_4_ulps,
        }
    }
}

/// The result of [`audit`](crate::audit).
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "audit")]
#[non_exhaustive]
pub struct Audit {
    /// Whether all that `proved` lists is proved.
    pub status: Status,
    /// Why the status is not `Proved`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The format.
    pub format: Format,
    /// Where the arithmetic was rounded.
    pub rounding: Rounding,
    /// Which way it was rounded; with `stochastic`, which way the constants were.
    pub direction: Direction,
    /// Whether overflow gave the largest value.
    pub saturate: bool,
    /// Whether results that round to subnormal values became zero.
    pub flush_to_zero: bool,
    /// Whether each rounding could go either way.
    pub stochastic: bool,
    /// The least and the greatest value of each variable.
    pub domain: Vec<[f64; 2]>,
    /// The variables for which −0 is a state of its own, since the map tells it from +0; in a
    /// sample, since it might.
    pub negative_zero: Vec<String>,
    /// The fate of every start; `None` if some image could not be decided, or if the audit is
    /// stochastic or a sample.
    #[serde(flatten)]
    pub census: Option<Census>,
    /// What a stochastic audit finds.
    #[serde(flatten)]
    pub chain: Option<MarkovChain>,
    /// What a sample finds.
    #[serde(flatten)]
    pub sample: Option<Sample>,
    /// For the Gauss map, where every image was confirmed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shadow: Option<GaussShadows>,
    /// What the checker confirmed with rug, in words.
    pub proved: Vec<String>,
    /// What rests on the fast arithmetic alone, in words.
    pub computed: Vec<String>,
    /// For a map of one variable. Those of a stochastic audit are in `chain`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub estimates: Option<AuditStatistics>,
    /// Remarks.
    pub notes: Vec<String>,
    /// Whether a certificate was written.
    pub certificate_written: bool,
    #[serde(skip)]
    pub(crate) picture: Picture,
}

impl Audit {
    /// The result before anything is found.
    pub(super) fn begun(model: &Model, setting: &Setting, options: &AuditOptions) -> Audit {
        let signs = model.variables().iter().zip(setting.negative_zero.iter().flatten());
        let is_ignored = setting.format.is_posit() && (options.saturate || options.flush_to_zero);
        let ignored = "A posit never overflows and has no subnormals, so saturating and flushing change nothing.";
        Audit {
            status: Status::Proved,
            reason: None,
            format: setting.format,
            rounding: setting.rounding,
            direction: setting.direction,
            saturate: setting.saturate,
            flush_to_zero: setting.flush_to_zero,
            stochastic: options.stochastic,
            domain: setting.domain.clone(),
            negative_zero: signs.filter(|sign| *sign.1).map(|sign| sign.0.clone()).collect(),
            census: None,
            chain: None,
            sample: None,
            shadow: None,
            proved: Vec::new(),
            computed: Vec::new(),
            estimates: None,
            notes: is_ignored.then(|| ignored.to_owned()).into_iter().collect(),
            certificate_written: false,
            picture: Picture::default(),
        }
    }
}

/// What a report draws.
#[derive(Clone, Debug, Default)]
pub(crate) struct Picture {
    /// For a small space: each state's name and image.
    pub(crate) graph: Vec<(String, i64)>,
    /// For the Gauss map: the starts, with their distances to their shadows in unit roundoffs.
    pub(crate) distances: crate::profile::Profile,
}
