//! A chain of boxes along an orbit: the witness of a shadow or of an enclosure, and their claims.

use super::guide::{GUIDED, Guide, TERMS};
use super::{Certificate, Checked, Statement, refuse};
use crate::arith::{Big, Iv, Number, Real, exact};
use crate::error::Result;
use crate::files::npy::Array;
use crate::model::Hold;
use indexmap::IndexMap;
use rug::Rational;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::ops::Range;
use std::sync::Arc;

pub(crate) const SHADOW_KIND: &str = "shadow";
pub(crate) const ENCLOSURE_KIND: &str = "enclosure";
/// The shadow of a Gauss orbit, whose witness is the orbit alone.
pub(crate) const FRACTION_KIND: &str = "continued-fraction";

/// The most doubles in a centre, the highest order of a series, and the most variables.
pub(crate) const MAX_LIMBS: usize = 20;
pub(crate) const MAX_ORDER: usize = 420;
pub(crate) const MAX_DIMENSION: usize = 200;

/// What a claim's `order` says of its links. It is null for a map.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dynamics {
    Map,
    /// With the highest degree of its Taylor polynomials.
    Flow(usize),
}

impl Dynamics {
    pub(crate) fn of(order: Option<usize>) -> Dynamics {
        order.map_or(Dynamics::Map, Dynamics::Flow)
    }

    pub(crate) fn highest_degree(self) -> usize {
        match self {
            Dynamics::Map => 0,
            Dynamics::Flow(order) => order,
        }
    }
}

/// The enclosure of a link with which a chain passes its test.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Enclosed {
    /// That of `check::recurrence`, for a claim that names none, as in version 1.
    #[default]
    #[serde(skip)]
    Recurrence,
    /// That of `check::step`, with a degree for each link, in frames that need not be orthonormal.
    TaylorModel,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ShadowClaim {
    pub(crate) link: Option<Enclosed>,
    /// The highest degree of the Taylor polynomials; `None` for a map.
    pub(crate) order: Option<usize>,
    /// These three restate the first stretch, for scripts; they are absent if that is no prefix.
    pub(crate) distance: Option<f64>,
    pub(crate) time_shift: Option<f64>,
    pub(crate) shadowed: Option<Extent>,
    pub(crate) stretches: Vec<StretchClaim>,
    /// The steps of all the stretches.
    pub(crate) steps: usize,
}

/// How far a statement reaches along a trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Extent {
    /// The steps that it covers.
    pub steps: usize,
    /// The time of its last row.
    pub time: f64,
}

/// Consecutive links of the chain that hold one true orbit.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StretchClaim {
    /// The rows of the witness.
    pub(crate) rows: usize,
    /// The steps between those that are given.
    pub(crate) steps: usize,
    pub(crate) t0: f64,
    pub(crate) t1: f64,
    pub(crate) distance: f64,
    pub(crate) time_shift: f64,
    /// Bounds on the distance in single variables.
    #[serde(
        default,
        deserialize_with = "super::json::null_as_default",
        skip_serializing_if = "IndexMap::is_empty"
    )]
    pub(crate) each: IndexMap<String, f64>,
    /// Coordinate i is solved backward on the links before `turns[i]`, and forward from there.
    pub(crate) turns: Vec<usize>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct EnclosureClaim {
    pub(crate) link: Option<Enclosed>,
    pub(crate) order: Option<usize>,
    /// Exact starts, which replace the model's.
    pub(crate) start: IndexMap<String, String>,
    pub(crate) t0: f64,
    pub(crate) time: f64,
    /// The times that are meant, where `t0` and `time` are only the nearest doubles.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) exact_t0: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) exact_time: Option<String>,
    pub(crate) state: IndexMap<String, [String; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) run: Option<RunClaim>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) strays: Option<StrayClaim>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) crossings: Option<CrossingsClaim>,
}

/// After the start, the expression is 0, or jumps across 0, just once in each range of times.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CrossingsClaim {
    pub(crate) expression: String,
    pub(crate) list: Vec<CrossingClaim>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct CrossingClaim {
    pub(crate) time: [String; 2],
    /// The state then, before any reset; in the order of the variables.
    pub(crate) state: Vec<[String; 2]>,
}

/// A given row, so many steps from the first, is at least this far from the true solution in one variable.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct StrayClaim {
    pub(crate) at: Extent,
    pub(crate) variable: String,
    pub(crate) lower: f64,
}

/// The given rows, as far as `within`, are within `error` of the true solution.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct RunClaim {
    pub(crate) error: f64,
    /// Bounds on the error in single variables.
    #[serde(
        default,
        deserialize_with = "super::json::null_as_default",
        skip_serializing_if = "IndexMap::is_empty"
    )]
    pub(crate) each: IndexMap<String, f64>,
    pub(crate) within: Extent,
    /// A row at an event is compared with the solution at a time that differs by at most this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) time_shift: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct FractionClaim {
    pub(crate) steps: usize,
    pub(crate) distance: f64,
}

impl Statement for ShadowClaim {
    fn version(&self) -> u64 {
        if self.link.is_some() || self.stretches.iter().any(|stretch| !stretch.each.is_empty()) {
            2
        } else {
            1
        }
    }
}

impl Statement for FractionClaim {}

impl Statement for EnclosureClaim {
    fn version(&self) -> u64 {
        let is_by_variable = self.strays.is_some()
            || self
                .run
                .as_ref()
                .is_some_and(|run| !run.each.is_empty() || run.time_shift.is_some());
        if self.link.is_some()
            || self.exact_t0.is_some()
            || self.exact_time.is_some()
            || is_by_variable
            || self.crossings.is_some()
        {
            2
        } else {
            1
        }
    }
}

/// Times that are no doubles. The row whose time is such a double stands at its exact time, which
/// is known as a rational, and a radius that is 0 if it is that.
#[derive(Clone, Debug, Default)]
pub(crate) struct ExactTimes(Vec<(f64, Rational, f64)>);

impl ExactTimes {
    /// Each stands for the double nearest to it.
    pub(crate) fn new(times: impl IntoIterator<Item = Rational>) -> ExactTimes {
        let entries = times.into_iter().map(|time| (exact::nearest(&time), time, 0.0));
        ExactTimes(entries.filter(|(double, time, _)| time != double).collect())
    }

    /// One time, which `double` stands for; `None` if it has no bounds.
    pub(crate) fn enclosed(double: f64, time: &Big) -> Option<ExactTimes> {
        let [lo, hi] = time.finite_ends()?.map(|end| end.to_rational());
        let radius = exact::neighbours(&(hi? - lo.as_ref()?)).1;
        Some(ExactTimes(vec![(double, lo?, radius)]))
    }

    /// The time that `double` stands for, unless that is itself, or is only enclosed.
    pub(crate) fn of(&self, double: f64) -> Option<&Rational> {
        self.0.iter().find(|entry| entry.0 == double && entry.2 == 0.0).map(|entry| &entry.1)
    }

    /// The time that it stands for, minus `double`.
    pub(crate) fn excess<T: Number>(&self, double: f64, like: &T) -> Option<T> {
        let (_, time, radius) = self.0.iter().find(|entry| entry.0 == double)?;
        let excess = like.rational(&(time - Rational::from_f64(double)?));
        Some(if *radius == 0.0 { excess } else { excess.plus(&like.unit_ball().scaled(*radius)) })
    }
}

/// How a row lies to the model's switches.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Side {
    /// The row may lie beyond this surface, on the solution of the side that is held.
    pub(crate) hold: Option<Hold>,
    /// The row follows a reset, which may truly be this much earlier or later; else 0.
    pub(crate) lag: f64,
}

/// How far the true solution may be from the set of a row near a switch.
#[derive(Clone, Debug, Default)]
pub(crate) struct Leeway {
    /// In each variable; empty for not at all.
    pub(crate) state: Vec<f64>,
    /// Above 0 if that is so only at a time which differs by at most this.
    pub(crate) time: f64,
    /// Whether an event, or a zero that is watched, may lie on either side of the row.
    pub(crate) is_open: bool,
    /// If the link into the row passes a zero that is watched: its time, and then its state.
    pub(crate) zero: Option<Vec<Big>>,
}

/// Row k stands for the set z + frame·box at the time t. The link from it lasts until the next
/// row's time, plus `extra`, plus some amount in `slack`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chain {
    pub(crate) dimension: usize,
    /// A centre z is the exact sum of this many vectors of doubles.
    pub(crate) limbs: usize,
    pub(crate) t: Vec<f64>,
    pub(crate) exact: ExactTimes,
    pub(crate) enclosed: Enclosed,
    /// The degree of the link from each row; empty in version 1.
    pub(crate) degrees: Vec<usize>,
    /// Whether `y` is a row of the trajectory.
    pub(crate) given: Vec<bool>,
    pub(crate) y: Vec<f64>,
    pub(crate) z: Vec<f64>,
    /// Each frame's vectors, one after another.
    pub(crate) frames: Vec<f64>,
    pub(crate) boxes: Vec<Iv>,
    /// `extra` and `slack`; empty if no link's duration may change.
    pub(crate) timing: Vec<(f64, Iv)>,
    /// Empty if the model has no switch.
    pub(crate) sides: Vec<Side>,
    pub(crate) is_backward: bool,
    /// For the links of degree `GUIDED`, by the bits of their first time.
    pub(crate) guides: BTreeMap<u64, Arc<Guide>>,
    /// By row. It is no part of the witness: `Chain::pass` proves it.
    pub(crate) leeways: BTreeMap<usize, Leeway>,
}

impl Chain {
    pub(crate) fn links(&self) -> usize {
        self.t.len() - 1
    }

    pub(crate) fn y(&self, k: usize) -> &[f64] {
        &self.y[k * self.dimension..][..self.dimension]
    }

    /// The limbs of a centre, the largest first.
    pub(crate) fn z(&self, k: usize) -> &[f64] {
        &self.z[k * self.limbs * self.dimension..][..self.limbs * self.dimension]
    }

    pub(crate) fn frame(&self, k: usize) -> &[f64] {
        &self.frames[k * self.dimension * self.dimension..][..self.dimension * self.dimension]
    }

    pub(crate) fn r#box(&self, k: usize) -> &[Iv] {
        &self.boxes[k * self.dimension..][..self.dimension]
    }

    pub(crate) fn degree(&self, k: usize) -> usize {
        self.degrees.get(k).copied().unwrap_or(0)
    }

    #[inline]
    pub(crate) fn guide(&self, k: usize) -> Option<&Arc<Guide>> {
        (self.degree(k) == GUIDED).then(|| self.guides.get(&self.t[k].to_bits()))?
    }

    #[inline]
    pub(crate) fn side(&self, k: usize) -> Side {
        self.sides.get(k).copied().unwrap_or_default()
    }

    /// Those of the two rows of link `k`.
    #[inline]
    pub(crate) fn holds(&self, k: usize) -> [Option<Hold>; 2] {
        [self.side(k).hold, self.side(k + 1).hold]
    }

    /// Whether link `k` takes a flow across a surface, in no time.
    pub(crate) fn is_crossing(&self, k: usize) -> bool {
        self.side(k).hold.is_some() && self.degree(k) == 0
    }

    pub(crate) fn timing(&self, k: usize) -> (f64, Iv) {
        self.timing.get(k).copied().unwrap_or((0.0, Iv::ZERO))
    }
}

/// A chain as a certificate holds it.
pub(crate) struct ChainArrays {
    pub(crate) enclosed: Enclosed,
    arrays: [Array; 9],
    /// A link whose stored degree is −j has the jth of these.
    guides: Array,
}

/// Version 1 lacks the last two, and a model with no switch the last.
const NAMES: [&str; 9] = ["t", "given", "y", "z", "frame", "box", "timing", "degree", "side"];
const SIDE_COLUMNS: usize = 4;

impl ChainArrays {
    pub(crate) fn new(n: usize, limbs: usize, is_timed: bool, has_sides: bool) -> ChainArrays {
        let sides = if has_sides { SIDE_COLUMNS } else { 0 };
        let rows: [&[usize]; 9] = [
            &[],
            &[],
            &[n],
            &[limbs, n],
            &[n, n],
            &[n, 2],
            &[if is_timed { 3 } else { 0 }],
            &[],
            &[sides],
        ];
        let (arrays, guides) =
            (rows.map(Array::of_rows), Array::of_rows(&[Guide::polynomials(n), TERMS]));
        ChainArrays { enclosed: Enclosed::TaylorModel, arrays, guides }
    }

    pub(crate) fn open<R: Read + Seek>(
        certificate: &mut Certificate<R>,
        enclosed: Enclosed,
    ) -> Checked<ChainArrays> {
        ChainArrays::of_dimension(certificate, enclosed, certificate.model.variables().len())
    }

    /// The same for a chain in `n` variables.
    pub(crate) fn of_dimension<R: Read + Seek>(
        certificate: &mut Certificate<R>,
        enclosed: Enclosed,
        n: usize,
    ) -> Checked<ChainArrays> {
        let t = certificate.array("t", &[None])?;
        let (rows, size) = (Some(t.shape[0]), Some(n));
        let has_degrees = enclosed == Enclosed::TaylorModel;
        let arrays = [
            t,
            certificate.array("given", &[rows])?,
            certificate.array("y", &[rows, size])?,
            certificate.array("z", &[rows, None, size])?,
            certificate.array("frame", &[rows, size, size])?,
            certificate.array("box", &[rows, size, Some(2)])?,
            certificate.array("timing", &[rows, None])?,
            if has_degrees { certificate.array("degree", &[rows])? } else { Array::default() },
            match has_degrees && certificate.has("side") {
                true => certificate.array("side", &[rows, Some(SIDE_COLUMNS)])?,
                false => Array::of_rows(&[0]),
            },
        ];
        if !(1..=MAX_LIMBS).contains(&arrays[3].shape[1])
            || ![0, 3].contains(&arrays[6].shape[1])
            || n > MAX_DIMENSION
        {
            return refuse(format!(
                "z.npy needs 1 to {MAX_LIMBS} limbs of at most {MAX_DIMENSION} variables, and timing.npy 0 or 3 columns"
            ));
        }
        let guides = match has_degrees && certificate.has("guide") {
            true => {
                certificate.array("guide", &[None, Some(Guide::polynomials(n)), Some(TERMS)])?
            }
            false => Array::of_rows(&[]),
        };
        Ok(ChainArrays { enclosed, arrays, guides })
    }

    pub(crate) fn rows(&self) -> usize {
        self.arrays[0].shape[0]
    }

    pub(crate) fn is_timed(&self) -> bool {
        self.arrays[6].shape[1] > 0
    }

    pub(crate) fn has_sides(&self) -> bool {
        self.arrays[8].shape[1] > 0
    }

    pub(crate) fn named(&self) -> Vec<(&str, &Array)> {
        let left_out =
            usize::from(self.enclosed == Enclosed::Recurrence) + usize::from(!self.has_sides());
        NAMES
            .into_iter()
            .zip(&self.arrays)
            .take(NAMES.len() - left_out)
            .chain((self.guides.shape[0] > 0).then_some(("guide", &self.guides)))
            .collect()
    }

    /// The arrays `t`, `given` and `y`.
    pub(crate) fn into_points(self) -> [Array; 3] {
        let [t, given, y, ..] = self.arrays;
        [t, given, y]
    }

    /// Adds the first `rows` rows of a chain.
    pub(crate) fn push(&mut self, chain: &Chain, rows: usize) -> Result<()> {
        let given: Vec<f64> = chain.given.iter().map(|&given| f64::from(given)).collect();
        let mut degrees: Vec<f64> = chain.degrees.iter().map(|&degree| degree as f64).collect();
        for (k, guide) in (0..rows).filter_map(|k| Some((k, chain.guide(k)?))) {
            self.guides.push(1, &guide.0)?;
            degrees[k] = -(self.guides.shape[0] as f64);
        }
        let boxes: Vec<f64> = chain.boxes.iter().flat_map(|side| [side.lo(), side.hi()]).collect();
        let timing: Vec<f64> = chain
            .timing
            .iter()
            .flat_map(|(extra, slack)| [*extra, slack.lo(), slack.hi()])
            .collect();
        let side = |side: &Side| match side.hold {
            Some(hold) => [hold.side(), hold.switch as f64, hold.level as f64, side.lag],
            None => [0.0, 0.0, 0.0, side.lag],
        };
        let sides: Vec<f64> = chain.sides.iter().flat_map(side).collect();
        for (array, values) in self.arrays.iter_mut().zip([
            &chain.t,
            &given,
            &chain.y,
            &chain.z,
            &chain.frames,
            &boxes,
            &timing,
            &degrees,
            &sides,
        ]) {
            let width: usize = array.shape[1..].iter().product();
            array.push(rows, &values[..rows * width])?;
        }
        Ok(())
    }

    /// Some rows that exist. A box whose ends are out of order has failed.
    pub(crate) fn chain(&self, rows: Range<usize>) -> Result<Chain> {
        let read = |index: usize| self.arrays[index].rows(rows.start, rows.len());
        let mut degrees = match self.enclosed {
            Enclosed::Recurrence => Vec::new(),
            Enclosed::TaylorModel => read(7)?,
        };
        let whole = |degree: f64| {
            if degree == degree as usize as f64 { degree as usize } else { usize::MAX }
        };
        let side = |row: &[f64]| {
            let switch = if row[2].fract() == 0.0 { whole(row[1]) } else { usize::MAX };
            let hold = Hold { switch, level: row[2] as i64, is_above: row[0] > 0.0 };
            Side { hold: (row[0] != 0.0).then_some(hold), lag: row[3].abs() }
        };
        let sides = if self.has_sides() { read(8)? } else { Vec::new() };
        let (t, mut guides) = (read(0)?, BTreeMap::new());
        for (degree, time) in degrees.iter_mut().zip(&t) {
            if (1..=self.guides.shape[0]).contains(&whole(-*degree)) {
                let guide = Guide(self.guides.rows(whole(-*degree) - 1, 1)?);
                guides.insert(time.to_bits(), Arc::new(guide));
                *degree = GUIDED as f64;
            }
        }
        Ok(Chain {
            guides,
            sides: sides.chunks(SIDE_COLUMNS).map(side).collect(),
            is_backward: false,
            leeways: BTreeMap::new(),
            dimension: self.arrays[3].shape[2],
            limbs: self.arrays[3].shape[1],
            t,
            exact: ExactTimes::default(),
            enclosed: self.enclosed,
            degrees: degrees.into_iter().map(whole).collect(),
            given: read(1)?.into_iter().map(|flag| flag != 0.0).collect(),
            y: read(2)?,
            z: read(3)?,
            frames: read(4)?,
            boxes: read(5)?.chunks(2).map(|ends| Iv::new(ends[0], ends[1])).collect(),
            timing: read(6)?.chunks(3).map(|row| (row[0], Iv::new(row[1], row[2]))).collect(),
        })
    }
}
