//! Finds, in doubles, where a solution meets a surface, and which rows lie near one.

use super::system::System;
use crate::certificate::chain::Chain;
use crate::check::step::Stepper;
use crate::model::{Expansion, Hold, Purpose, Term};

/// A link's polynomial is sampled so often, and at its turning points in between.
const SAMPLES: usize = 32;
/// A row is near a surface within this share of the operand's largest size; a jump of the run is
/// taken for an event within the other.
pub(super) const NEAR: f64 = 1e-4;
pub(super) const NEAR_EVENT: f64 = 1e-2;
/// It must also get there within this share of the time in which its rate changes. On a link that
/// holds it, the rate at one end is at least this share of that at the other.
const STEADY: f64 = 0.05;

/// A surface, from the side that the solution is on.
#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub(super) hold: Hold,
    /// How far ahead it lies, as a share of the expansion's step; it may be behind.
    pub(super) ahead: f64,
    /// Whether the solution moves off that side.
    pub(super) is_leaving: bool,
}

pub(super) struct Scout<'a> {
    pub(super) stepper: Stepper<'a, f64>,
    /// The largest size of each switch's operand so far.
    scales: Vec<f64>,
}

/// The switches that bear on the solution where an expansion starts. One stands for all those on
/// the surface that is held.
pub(super) fn active(expansion: &Expansion<f64>) -> Vec<usize> {
    let (program, surface) = (expansion.program, expansion.surface.as_ref());
    if program.switches.is_empty() {
        return Vec::new();
    }
    let mut is_used = vec![false; program.field_end];
    let mut pending = program.outputs.clone();
    pending.extend(program.switches[..program.marks].iter().map(|mark| mark.operand));
    while let Some(slot) = pending.pop() {
        match program.terms[slot] {
            _ if std::mem::replace(&mut is_used[slot], true) => {}
            Term::Select(c, yes, no) => {
                pending.extend([c, if expansion.term(c)[0] == 1.0 { yes } else { no }])
            }
            term => pending.extend(term.operands()),
        }
    }
    let is_active = |&index: &usize| match program.switches[index].purpose {
        _ if surface.is_some_and(|surface| surface.has(index)) => false,
        Purpose::Test(slot) | Purpose::Floor(slot) => is_used[slot],
        _ => true,
    };
    surface
        .map(|surface| surface.hold.switch)
        .into_iter()
        .chain((0..program.switches.len()).filter(is_active))
        .collect()
}

/// The sides of a switch's nearest surfaces that the solution is on, where an expansion starts.
fn sides(expansion: &Expansion<f64>, switch: usize) -> Vec<Hold> {
    let own = &expansion.program.switches[switch];
    let (value, held) = (expansion.term(own.operand)[0], expansion.surface.as_ref());
    let held = held.and_then(|surface| {
        let level = surface.members.iter().find(|member| member.0 == switch)?.1;
        Some((surface.hold, level)).filter(|_| surface.hold.switch == switch)
    });
    let side = |level: f64, is_above: bool| Hold { switch, level: level as i64, is_above };
    let holds = match (own.purpose, held) {
        (Purpose::Floor(_), Some((hold, level))) => {
            vec![hold, side(level + hold.side(), !hold.is_above)]
        }
        (Purpose::Floor(_), None) => {
            vec![side(value.floor(), true), side(value.floor() + 1.0, false)]
        }
        (_, Some((hold, _))) => vec![hold],
        _ => vec![side(0.0, value >= 0.0)],
    };
    holds.into_iter().filter(|&hold| value.is_finite() && expansion.program.admits(hold)).collect()
}

/// The polynomial of how far inside the side of `hold` the solution is.
fn depth(expansion: &Expansion<f64>, hold: Hold) -> Vec<f64> {
    let mut terms = expansion.term(expansion.program.switches[hold.switch].operand).to_vec();
    terms[0] -= hold.level as f64;
    terms.resize(terms.len().max(3), 0.0);
    terms.iter().map(|term| hold.side() * term).collect()
}

fn value(terms: &[f64], theta: f64) -> f64 {
    terms.iter().rev().fold(0.0, |sum: f64, term| sum.mul_add(theta, *term))
}

/// Where `is_before` stops being true, between a point where it is and one where it is not.
fn bisect(mut before: f64, mut after: f64, is_before: impl Fn(f64) -> bool) -> f64 {
    loop {
        match before.midpoint(after) {
            middle if middle == before || middle == after => return after,
            middle if is_before(middle) => before = middle,
            middle => after = middle,
        }
    }
}

/// The first θ up to `end` at which a depth falls to 0, or is below that and falls.
fn exit(depth: &[f64], end: f64) -> Option<f64> {
    let swing = value(&Vec::from_iter(depth.iter().map(|term| term.abs())), end) - depth[0].abs();
    if depth[0] > swing || !swing.is_finite() {
        return None;
    }
    if depth[0] <= 0.0 && depth[1] < 0.0 {
        return Some(0.0);
    }
    let slope: Vec<f64> =
        depth.iter().zip(0..).skip(1).map(|(term, k)| term * f64::from(k)).collect();
    let (is_inside, is_rising) =
        (|theta| value(depth, theta) > 0.0, |theta| value(&slope, theta) > 0.0);
    let mut points = vec![0.0];
    for next in (1..=SAMPLES).map(|k| end * k as f64 / SAMPLES as f64) {
        let last = points[points.len() - 1];
        if is_rising(last) != is_rising(next) {
            points.push(bisect(last, next, |theta| is_rising(theta) == is_rising(last)));
        }
        points.push(next);
    }
    let pair = points.windows(2).find(|pair| is_inside(pair[0]) && !is_inside(pair[1]))?;
    Some(bisect(pair[0], pair[1], is_inside))
}

/// Whether link `k`, if it holds a surface, moves across that at a fair rate at both ends. One that
/// nearly turns passes from its centre, but not from a box.
pub(super) fn is_steady(system: &System, chain: &Chain, k: usize) -> bool {
    let [first, last] = chain.holds(k);
    if first.or(last).is_none() || chain.is_crossing(k) {
        return true;
    }
    let mut stepper = system.approximate(&0.0);
    let [a, b] = [k, k + 1]
        .map(|row| stepper.read(first.or(last), &chain.t[row], chain.near_centre(row)).rate.abs());
    a.min(b) >= STEADY * a.max(b)
}

impl<'a> Scout<'a> {
    pub(super) fn new(system: &'a System) -> Self {
        Scout {
            stepper: system.approximate(&0.0),
            scales: vec![0.0; system.program.switches.len()],
        }
    }

    /// The first surface that the solution of an `expansion` meets, up to θ = `end`.
    pub(super) fn first_met(&mut self, expansion: &Expansion<f64>, end: f64) -> Option<Sighting> {
        let mut first: Option<Sighting> = None;
        for hold in active(expansion).into_iter().flat_map(|switch| sides(expansion, switch)) {
            let depth = depth(expansion, hold);
            let sizes = [0.0, 0.5 * end, end].map(|theta| value(&depth, theta).abs());
            self.scales[hold.switch] = sizes.into_iter().fold(self.scales[hold.switch], f64::max);
            let ahead =
                exit(&depth, end).filter(|&ahead| first.is_none_or(|first| ahead < first.ahead));
            first = ahead.map(|ahead| Sighting { hold, ahead, is_leaving: true }).or(first);
        }
        first
    }

    /// The surface that is nearest to (t, `state`), if one is within this `share`, or has been
    /// passed. The sides are those of the link that leads there, which has this `expansion` and
    /// lasts about `h`.
    pub(super) fn nearest(
        &mut self,
        expansion: &Expansion<f64>,
        (t, h): (f64, f64),
        state: &[f64],
        share: f64,
    ) -> Option<Sighting> {
        let here = &mut self.stepper.expansion;
        here.hold(expansion.surface.as_ref().map(|surface| surface.hold));
        here.solve(&t, &h, state, 3);
        let sighting = |hold: Hold| {
            let (depth, scale) = (depth(here, hold), self.scales[hold.switch]);
            let is_steady = (2.0 * depth[0] * depth[2]).abs() <= STEADY * depth[1].powi(2);
            let is_near = depth[0] <= 0.0 || (depth[0] <= share * scale && is_steady);
            (is_near && depth[1].is_normal()).then(|| Sighting {
                hold,
                ahead: -depth[0] / depth[1],
                is_leaving: depth[1] < 0.0,
            })
        };
        let holds = active(expansion).into_iter().flat_map(|switch| sides(expansion, switch));
        // Switches on one surface differ by rounding, and the first of them stands for all.
        holds.filter_map(sighting).reduce(|first, next| {
            if next.ahead.abs() < 0.5 * first.ahead.abs() { next } else { first }
        })
    }

    /// Whether the solution moves off the side that an `expansion` holds, where that starts.
    pub(super) fn is_leaving(expansion: &Expansion<f64>) -> bool {
        expansion.surface.as_ref().is_some_and(|surface| depth(expansion, surface.hold)[1] < 0.0)
    }
}
