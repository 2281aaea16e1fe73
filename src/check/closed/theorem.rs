//! States in plain words what a valid certificate of periodic orbits, or of chaos, proves.

use crate::arith::Big;
use crate::arith::exact::{decimal, marked, shortest};
use crate::certificate::lap::{ChaosClaim, OrbitClaim, PeriodicClaim, Stability};
use crate::check::theorem::{listed, plain, system};
use crate::model::{Model, Periods, Tape};
use rug::float::Round;

const DIGITS: usize = 20;

fn range([lower, upper]: &[String; 2]) -> String {
    format!("[{}, {}]", plain(lower), plain(upper))
}

fn enclosed(x: &Big) -> String {
    let ends =
        |[lo, hi]: [_; 2]| [decimal(&lo, DIGITS, Round::Down), decimal(&hi, DIGITS, Round::Up)];
    x.finite_ends().map(|found| range(&ends(found))).unwrap_or_default()
}

/// The equations, and what is taken to be the same in them.
fn setting(model: &Model, tape: &Tape, periods: &Periods) -> String {
    let kind = if model.is_map() { "map" } else { "flow" };
    let mut text = format!("Take the exact {kind}\n{}", system(model, tape));
    if let Some(period) = &periods.time {
        text += &format!(
            "It has a period in t that lies in {}. Here an orbit's period is a multiple of that,\n\
             and orbits that differ by such a delay are the same.\n",
            enclosed(period)
        );
    }
    for (name, period) in model.printed_variables().iter().zip(&periods.angles) {
        if let Some(period) = period {
            let period = enclosed(period);
            text += &format!(
                "{name} is an angle, and is taken modulo its period, which lies in {period}.\n"
            );
        }
    }
    text
}

pub(super) fn periodic(
    model: &Model,
    tape: &Tape,
    periods: &Periods,
    claim: &PeriodicClaim,
) -> String {
    let names = model.printed_variables();
    let line = |orbit: &OrbitClaim| {
        let point = names.iter().zip(orbit.point.values());
        let point = Vec::from_iter(point.map(|(name, ends)| format!("{name} in {}", range(ends))));
        let when = periods
            .time
            .as_ref()
            .map_or(String::new(), |_| format!(" at t = {}", marked(orbit.time)));
        let windings = names.iter().zip(&orbit.lap.winding).filter(|(_, turns)| **turns != 0);
        let windings: String =
            windings.map(|(name, turns)| format!("; turns of {name}: {turns}")).collect();
        let stability = match orbit.stability {
            Stability::Undecided => String::new(),
            known => format!("; {known}"),
        };
        format!(
            "    period in {}, multiplier in {}{stability}{windings}\n        through {}{when}\n",
            range(&orbit.period),
            range(&orbit.multiplier),
            point.join(", ")
        )
    };
    let trivial =
        if model.is_map() || periods.time.is_some() { "" } else { ", the trivial 1 aside" };
    format!(
        "{}It has the periodic orbits below, {} in all and each different, and may have others. Each period is the least, and each\n\
         orbit is the only one that goes once through its small sets in the certificate. The multiplier is the\n\
         largest modulus of the orbit's multipliers{trivial}.\n{}",
        setting(model, tape, periods),
        claim.orbits.len(),
        listed(claim.orbits.iter().map(line))
    )
}

pub(super) fn chaos(model: &Model, tape: &Tape, periods: &Periods, claim: &ChaosClaim) -> String {
    let unit = if model.is_map() { "iterate" } else { "unit of time" };
    let aside =
        if periods.angles.iter().any(Option::is_some) { " but for their angles" } else { "" };
    format!(
        "{}It is chaotic: it has a horseshoe. There are {} loops that leave one small set and return to it, and\n\
         every infinite sequence of them is followed by a true orbit. These orbits are bounded{aside}, and the\n\
         number that can be told apart within a time T grows at least as exp(h*T): the topological entropy is at least\n\
         \x20   h = {} for each {unit}.\n\
         It is not claimed that this set attracts, nor that a typical start, or any computed run, is chaotic.\n",
        setting(model, tape, periods),
        claim.loops.len(),
        shortest(claim.entropy)
    )
}
