//! Step control for stiff links: when to try one, how long it may be, and whether it is good enough.
//!
//! `nodes` finds its curve, and `modes` its frame. The checker's own enclosure judges it.

mod modes;
mod nodes;

use super::rows::Stride;
use super::system::{Kind, System};
use super::times::round_time;
use crate::arith::{Iv, Real};
use crate::certificate::chain::Chain;
use crate::certificate::guide::{GUIDED, Guide, TERMS};
use crate::check::frame::Inverse;
use crate::check::matrix::{identity, product};
use crate::check::step::{Leg, Stepper};
use crate::check::stiff::Passage;
use nodes::{DEGREE, Path, coefficients};
use std::sync::Arc;

/// A guide's linear systems are dense, so it serves up to so many variables.
const MAX_DIMENSION: usize = 64;
/// A stiff link pays if it lasts so many of the fastest time scale, plus the other number for each variable.
const WORTHWHILE: [f64; 2] = [30.0, 5.0];
/// None is tried until the explicit links number so many, or would do so on the way to the next row.
const MANY_LINKS: f64 = 1000.0;
/// The explicit links between two tries, at first and at most.
const WAITS: [usize; 2] = [16, 1024];
/// A link's error may be so many times its rounding.
const TRUNCATION: f64 = 48.0;
/// A variable is resolved down to this share of its largest size so far, or to the other size.
const DYNAMIC_RANGE: f64 = 1e-12;
const NO_SCALE: f64 = 1e-30;
/// Nor is its scale below this share of what the others could drive it to.
const OF_INFLOW: f64 = 1e-2;
/// A curve whose last coefficients are more than this share of its scale is not worth a frame.
const ROUGH: f64 = 1e-6;
/// The most that a link may pass on from slow directions to slow ones beside themselves, and to fast
/// ones; and from fast directions to slow ones, and to fast ones.
const LEAKS: [[f64; 2]; 2] = [[1e-4, 1e-2], [0.3, 0.3]];
/// Coefficients of S below this are dropped, which spares the checker their products.
const NEGLIGIBLE: f64 = 1e-10;
/// Once a set has been too wide for a link, links must serve one that is so many times as wide, and
/// may add the other share of that.
const SPARE_RADIUS: f64 = 3.0;
const NONLINEAR: f64 = 0.02;
/// The next link is longer by these factors, after one, two and more links in a row have passed;
/// and shorter by the other after one has failed.
const GROWTHS: [f64; 4] = [1.0, 1.2, 1.5, 2.0];
const RETREAT: f64 = 0.55;

/// A stiff link that is good enough.
pub(super) struct StiffLink {
    pub(super) time: f64,
    pub(super) state: Vec<f64>,
    pub(super) guide: Arc<Guide>,
}

enum Verdict {
    Good(StiffLink, Vec<f64>),
    TooLong,
    /// Explicit links would be quicker.
    NotWorthwhile,
}

pub(super) struct Pacer<'a> {
    system: &'a System<'a>,
    doubles: Stepper<'a, f64>,
    intervals: Stepper<'a, Iv>,
    /// While the links are stiff: the length to try next, and the slope at the last row.
    pace: Option<(f64, Vec<f64>)>,
    /// The stiff links that have passed in a row, and since explicit ones were last laid.
    passed: [usize; 2],
    /// The fastest rate, if that is what limited the last explicit link.
    rate: Option<f64>,
    explicit: usize,
    /// The explicit links until the next try, and until the one after.
    waits: [usize; 2],
    /// Each variable's largest size so far.
    sizes: Vec<f64>,
    /// A link must serve a set that reaches this far in each variable.
    radius: Vec<f64>,
}

impl<'a> Pacer<'a> {
    /// `None` for a system that takes no stiff links.
    pub(super) fn new(system: &'a System) -> Option<Self> {
        let n = system.dimension();
        (system.kind != Kind::Map && system.limbs() == 1 && n <= MAX_DIMENSION).then(|| Pacer {
            system,
            doubles: system.approximate(&0.0),
            intervals: Stepper::for_guides(&system.program),
            pace: None,
            passed: [0; 2],
            rate: None,
            explicit: 0,
            waits: [0, WAITS[0]],
            sizes: vec![0.0; n],
            radius: vec![0.0; n],
        })
    }

    /// Is told of each explicit link, with the fastest `rate` if that is what limits it.
    pub(super) fn see_explicit(&mut self, rate: Option<f64>) {
        (self.rate, self.explicit) = (rate, self.explicit + 1);
        self.waits[0] = self.waits[0].saturating_sub(1);
    }

    /// Starts again from a row whose set has this `radius`, since a link of that `length` was too long for it.
    pub(super) fn shorten(&mut self, length: f64, radius: &[f64]) {
        self.radius = radius.iter().map(|radius| SPARE_RADIUS * radius).collect();
        (self.pace, self.passed) = (Some((RETREAT * length, vec![0.0; radius.len()])), [0, 1]);
    }

    fn least_gain(&self) -> f64 {
        WORTHWHILE[0] + WORTHWHILE[1] * self.system.dimension() as f64
    }

    /// A stiff link from the last of the `rows` toward the time `end`, if one is worthwhile.
    pub(super) fn link(&mut self, rows: &mut Chain, end: f64) -> Option<StiffLink> {
        let (t, n) = (rows.t[rows.links()], rows.dimension);
        self.sizes
            .iter_mut()
            .zip(rows.near_centre(rows.links()))
            .for_each(|(size, x)| *size = size.max(x.abs()));
        let (mut length, slope) = self.pace.take().or_else(|| {
            let rate = self.rate.filter(|_| self.waits[0] == 0)?;
            let (gain, rest) = (self.least_gain(), rate * (end - t).abs());
            (rest > gain && rest.max(self.explicit as f64) > MANY_LINKS).then(|| {
                // Modes that turn as they decay limit explicit links more than they damp.
                let decay = self.fastest_decay(t, rows.near_centre(rows.links()), end - t);
                let damping =
                    decay.filter(|&decay| decay > 0.0).map(|decay| decay / (end - t).abs());
                (1.5 * gain / damping.map_or(rate, |damping| damping.min(rate)), vec![0.0; n])
            })
        })?;
        loop {
            let is_last = length >= 0.9 * (end - t).abs();
            let next = if is_last { end } else { round_time(t, length.copysign(end - t)) };
            match self.attempt(rows, next, &slope) {
                Verdict::Good(link, slope) => {
                    let grown = GROWTHS[self.passed[0].min(GROWTHS.len() - 1)] * (next - t).abs();
                    self.pace = Some((if is_last { grown.max(length) } else { grown }, slope));
                    self.passed = self.passed.map(|count| count + 1);
                    return Some(link);
                }
                Verdict::TooLong if self.passed[1] > 0 => {
                    (length, self.passed[0]) = (RETREAT * (next - t).abs(), 0)
                }
                Verdict::TooLong | Verdict::NotWorthwhile => break,
            }
        }
        let wait = if self.passed[1] > 0 { 1 } else { self.waits[1] };
        (self.waits, self.passed) = ([wait, (2 * wait).clamp(WAITS[0], WAITS[1])], [0; 2]);
        None
    }

    /// The fastest rate of decay at a point, for a step `h`.
    fn fastest_decay(&mut self, t: f64, state: &[f64], h: f64) -> Option<f64> {
        self.doubles.expansion.evaluate(&t, state);
        self.doubles.expansion.differentiate(0);
        let jacobian =
            nodes::Matrix::from_vec(state.len(), state.len(), self.doubles.expansion.jacobian());
        modes::rates(&(Some(jacobian).filter(|m| m.iter().all(|x| x.is_finite()))? * h))?.pop()
    }

    /// The least scale of each variable, after `fastest_decay` at this `state`. One that the others
    /// keep near 0 takes in their rounding, and so needs a share of their size.
    fn floors(&self, state: &[f64], h: f64) -> Vec<f64> {
        let (n, jacobian) = (state.len(), self.doubles.expansion.jacobian());
        let floor = |(i, &size): (usize, &f64)| {
            let inflow: f64 = (0..n).map(|j| (jacobian[j * n + i] * state[j]).abs()).sum();
            let settled = inflow / jacobian[i * n + i].abs().max(h.abs().recip());
            (OF_INFLOW * settled).max(if size > 0.0 { DYNAMIC_RANGE * size } else { NO_SCALE })
        };
        self.sizes.iter().enumerate().map(floor).collect()
    }

    fn attempt(&mut self, rows: &mut Chain, next: f64, slope: &[f64]) -> Verdict {
        let last = rows.links();
        rows.push(next, None, Stride { degree: GUIDED, extra: 0.0 });
        let (mut leg, (t, h)) = (rows.leg(last, &Iv::ZERO), rows.span(last, &0.0));
        rows.truncate(last);
        let (start, gain) = (rows.near_centre(last), self.least_gain());
        if !self.fastest_decay(t, start, h).is_some_and(|rate| rate >= gain) {
            return Verdict::NotWorthwhile;
        }
        let floors = self.floors(start, h);
        let path = Path::new(&mut self.doubles, (t, h), start, slope, &floors);
        let Some((guide, path)) = path.and_then(|path| Some((Arc::new(guide(&path)?), path)))
        else {
            return Verdict::TooLong;
        };
        let passage = self.system.memo.passage(&mut self.intervals, &leg, &guide);
        let state = Vec::from_iter(passage.ends[1].iter().map(|x| x.lo().midpoint(x.hi())));
        leg.to = state.iter().map(|&x| Iv::point(x)).collect();
        if !(is_sharp(&passage) && self.is_accurate(&leg, &passage, &path.scales)) {
            return Verdict::TooLong;
        }
        Verdict::Good(
            StiffLink { time: next, state, guide },
            path.last_slope().iter().map(|slope| slope / h).collect(),
        )
    }

    /// Whether the link's error is near its rounding, or small beside the set.
    fn is_accurate(&mut self, leg: &Leg<Iv>, passage: &Passage, scales: &[f64]) -> bool {
        let n = scales.len();
        let noise = Vec::from_iter(passage.noise.iter().map(|&x| Iv::point(x)));
        let exit = Vec::from_iter(passage.exit.iter().map(Iv::abs));
        let rounding = product(&exit, &product(&passage.response.settle, &noise));
        let errors = plain_link(&mut self.intervals, (leg, passage), &self.radius).split_off(n * n);
        let allowed = |i: usize| {
            TRUNCATION * (rounding[i].mag() + f64::EPSILON * scales[i]) + NONLINEAR * self.radius[i]
        };
        (0..n).all(|i| errors[i].is_bounded() && errors[i].mag() <= allowed(i))
    }
}

/// The columns of a link in the model's own variables, for all starts within the `radius`.
pub(super) fn plain_link(
    stepper: &mut Stepper<Iv>,
    link: (&Leg<Iv>, &Passage),
    radius: &[f64],
) -> Vec<Iv> {
    let (n, radius) = (radius.len(), Vec::from_iter(radius.iter().map(|&x| Iv::point(x))));
    stepper.guided(link, &radius, &identity(n), &Inverse::new(&identity(n), identity(n)))
}

/// Whether it carries the slow directions almost exactly, and shrinks the fast ones.
fn is_sharp(passage: &Passage) -> bool {
    let (carry, is_slow) = (&passage.response.carry, &passage.response.is_slow);
    let n = is_slow.len();
    (0..n).all(|i| {
        let mut leaks = [0.0; 2];
        (0..n).for_each(|j| leaks[usize::from(!is_slow[j])] += 0.5 * carry[j * n + i].width());
        [0, 1].iter().all(|&from| leaks[from] <= LEAKS[from][usize::from(!is_slow[i])])
    })
}

fn guide(path: &Path) -> Option<Guide> {
    let (n, mut terms) = (path.start.len(), Vec::new());
    for (i, scale) in path.scales.iter().enumerate() {
        let mut own = coefficients(|j| path.changes[(i, j)]);
        if own[DEGREE].abs() + own[DEGREE - 1].abs() > ROUGH * scale {
            return None;
        }
        own[0] += path.start[i];
        terms.extend(own);
    }
    let frames = modes::frames(&path.jacobians, &modes::rates(&path.jacobians[DEGREE / 2])?)?;
    let entries = || (0..n * n).map(|index| (index % n, index / n));
    for (i, j) in entries() {
        let own = coefficients(|node| frames[node][0][(i, j)]);
        let length =
            own.iter().rposition(|term| term.abs() > NEGLIGIBLE).map_or(1, |last| last + 1);
        terms.extend((0..TERMS).map(|k| if k < length { own[k] * path.scales[i] } else { 0.0 }));
    }
    for (i, j) in entries() {
        terms.extend(coefficients(|node| frames[node][1][(i, j)] / path.scales[j]));
    }
    terms.iter().all(|term| term.is_finite()).then_some(Guide(terms))
}
