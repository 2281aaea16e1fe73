//! What `periodic` and `chaos` return.

use crate::arith::{Big, LowerBound};
use crate::certificate::lap::{OrbitClaim, Stability};
use crate::certificate::{Curve, Status};
use crate::residual::as_map;
use crate::shadow::loops::{Kind, Looper};
use crate::shadow::{DecimalRange, written};
use serde::Serialize;

/// A link is drawn in so many parts, and a run with so many of its marks.
const PARTS: usize = 4;
const DRAWN_MARKS: usize = 3000;

/// A periodic orbit that is proved to exist, and to be the only one nearby with about its period.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PeriodicOrbit {
    /// Its least period. For a forced flow, the least that is a multiple of [`Periodic::forcing`].
    pub period: DecimalRange,
    /// One of its points, by the variable's name.
    #[serde(serialize_with = "as_map")]
    pub point: Vec<(String, DecimalRange)>,
    /// When it is there. This matters only in a forced flow.
    pub time: f64,
    /// The largest modulus of its multipliers, an autonomous flow's trivial 1 aside.
    pub multiplier: DecimalRange,
    /// What that proves.
    pub stability: Stability,
    /// The angles that advance in one period, with their whole turns.
    #[serde(serialize_with = "as_map", skip_serializing_if = "Vec::is_empty")]
    pub turns: Vec<(String, i32)>,
}

impl PeriodicOrbit {
    pub(super) fn of(claim: &OrbitClaim) -> PeriodicOrbit {
        let range = |[lower, upper]: &[String; 2]| DecimalRange {
            lower: lower.clone(),
            upper: upper.clone(),
        };
        let turns = claim.point.keys().cloned().zip(claim.lap.winding.iter().copied());
        PeriodicOrbit {
            period: range(&claim.period),
            point: claim.point.iter().map(|(name, ends)| (name.clone(), range(ends))).collect(),
            time: claim.time,
            multiplier: range(&claim.multiplier),
            stability: claim.stability,
            turns: turns.filter(|(_, turns)| *turns != 0).collect(),
        }
    }
}

/// The result of [`periodic`](crate::periodic).
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "periodic")]
#[non_exhaustive]
pub struct Periodic {
    /// `Proved` if the search came to its end, and proved an orbit. All that are listed are proved in any case.
    pub status: Status,
    /// Why the status is not `Proved`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// Different orbits, the shortest first. There may be others.
    pub orbits: Vec<PeriodicOrbit>,
    /// Those that are periodic only on the circle, since an angle makes whole turns.
    pub rotations: Vec<PeriodicOrbit>,
    /// A period of the equations in the time, though maybe not their least.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub forcing: Option<DecimalRange>,
    /// The variables that are taken modulo a period, with that period.
    #[serde(serialize_with = "as_map")]
    pub angles: Vec<(String, DecimalRange)>,
    /// Remarks. They are not proofs.
    pub notes: Vec<String>,
    /// Whether a certificate was written.
    pub certificate_written: bool,
    #[serde(skip)]
    pub(crate) picture: Picture,
}

/// The result of [`chaos`](crate::chaos).
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "chaos")]
#[non_exhaustive]
pub struct Chaos {
    /// `Proved` or `Undecided`. A model is never said not to be chaotic.
    pub status: Status,
    /// Why the status is not `Proved`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The topological entropy is at least this, for a unit of time or an iterate.
    pub entropy: Option<LowerBound>,
    /// How long each loop of the horseshoe takes.
    pub loops: Vec<DecimalRange>,
    /// The variables that are taken modulo a period, with that period.
    #[serde(serialize_with = "as_map")]
    pub angles: Vec<(String, DecimalRange)>,
    /// Remarks. They are not proofs.
    pub notes: Vec<String>,
    /// Whether a certificate was written.
    pub certificate_written: bool,
    #[serde(skip)]
    pub(crate) picture: Picture,
}

pub(super) fn angles(looper: &Looper) -> Vec<(String, DecimalRange)> {
    let periods = looper.model().variables().iter().zip(&looper.periods.angles);
    periods
        .filter_map(|(name, period)| Some((name.clone(), in_decimals(period.as_ref())?)))
        .collect()
}

pub(super) fn in_decimals(period: Option<&Big>) -> Option<DecimalRange> {
    written(std::slice::from_ref(period?), f64::MANTISSA_DIGITS).0.pop()
}

/// Orbits, as they look in the first variable and the last.
#[derive(Clone, Debug, Default)]
pub(crate) struct Picture {
    pub(crate) axes: [String; 2],
    pub(crate) is_map: bool,
    /// The run's iterates, for a map.
    pub(crate) run: Vec<[f64; 2]>,
    pub(crate) orbits: Vec<Drawn>,
}

/// An orbit's period, nearly, and its points.
pub(crate) type Drawn = (f64, Vec<[f64; 2]>);

impl Picture {
    /// Of a `run`, and some orbits with these marks.
    pub(super) fn new<'a>(
        looper: &Looper,
        run: &Curve,
        orbits: impl Iterator<Item = &'a Curve>,
    ) -> Picture {
        let (names, is_map) = (looper.model().variables(), looper.kind() == Kind::Map);
        let projected = |rows: &Curve| {
            let point = |k: usize| match rows.row(k) {
                [x] if is_map => [*x, rows.row(k + 1)[0]],
                [x] => [rows.t[k], *x],
                row => [row[0], row[row.len() - 1]],
            };
            Vec::from_iter((0..rows.t.len().saturating_sub(usize::from(is_map))).map(point))
        };
        let drawn = |marks: &Curve| {
            let ring = looper.settle(marks).ok().filter(|_| !is_map);
            let Some((rows, ring)) = ring.map(|ring| (ring.rows(), ring)) else {
                return projected(marks);
            };
            let parts = (0..=PARTS * rows.steps()).map(|k| k.min(PARTS * rows.steps() - 1));
            let places =
                Vec::from_iter(parts.map(|k| (k / PARTS, (k % PARTS) as f64 / PARTS as f64)));
            let mut curve = Curve { dimension: rows.dimension, ..Curve::default() };
            for (&(k, _), state) in places.iter().zip(looper.states_on(&ring, &places)) {
                curve.push(rows.t[k], &state, &[]);
            }
            curve.push(rows.t[rows.steps()], rows.row(rows.steps()), &[]);
            projected(&curve)
        };
        let axes = match names {
            [x] if is_map => [x.clone(), format!("the next {x}")],
            [x] => ["t".to_owned(), x.clone()],
            _ => [names[0].clone(), names[names.len() - 1].clone()],
        };
        let mut run = if is_map { projected(run) } else { Vec::new() };
        run.drain(..run.len().saturating_sub(DRAWN_MARKS));
        let orbits = orbits.map(|marks| (super::space::duration(marks), drawn(marks))).collect();
        Picture { axes, is_map, run, orbits }
    }
}
