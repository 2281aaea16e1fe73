//! States in plain words what a valid certificate proves. Every number is meant as it is printed:
//! a bound is confirmed for its decimal too, and a double that no short decimal equals is marked.

use super::cover::Witness;
use crate::arith::exact::{self, marked, shortest as bound};
use crate::certificate::chain;
use crate::certificate::residual::{Claim, Supremum};
use crate::certificate::set::SetClaim;
use crate::certificate::{Checked, Status};
use crate::model::graph::Id;
use crate::model::{Listing, Model, Ranged, Tape};
use indexmap::{IndexMap, IndexSet};

/// The most variables of a state, and the most cycles or stretches, that are shown.
const SHOWN_VALUES: usize = 8;
const SHOWN_LINES: usize = 30;

/// Which solution a chain is about, where a model switches.
pub(super) const CROSSING_SENSE: &str = "The solution that is meant crosses each switch at once. An event happens when its guard gets to 0\n\
in the event's direction, but not at the start. At an event, the state is the one just before or the one just after it.\n";

/// Adds what the reader needs to know of the notation in `theorem`.
pub(super) fn explained(mut theorem: String, model: &Model) -> String {
    let parameters = model.parameters.iter().map(|parameter| &parameter.name);
    let printed = [model.printed_variables(), model.printed_parameters()].concat();
    for (name, printed) in model.variables().iter().chain(parameters).zip(printed) {
        if !name.is_ascii() && *name != printed {
            theorem += &format!("{printed} stands for the name `{name}`.\n");
        }
    }
    if theorem.contains("double(") {
        theorem += "double(x) is the double nearest to x; every other number is exact.\n";
    }
    theorem
}

pub(super) fn tuple(values: &[f64]) -> String {
    let shown: Vec<String> = values.iter().take(SHOWN_VALUES).map(|&x| marked(x)).collect();
    format!("({}{})", shown.join(", "), if values.len() > SHOWN_VALUES { ", …" } else { "" })
}

/// The equations and the parameters, as indented lines.
pub(super) fn equations(listing: &Listing) -> String {
    equations_with(listing, listing.parameters())
}

fn equations_with(listing: &Listing, parameters: Vec<String>) -> String {
    let mut text: String = listing.equations().iter().map(|line| format!("    {line}\n")).collect();
    if !parameters.is_empty() {
        text += &format!("with {}, exactly.\n", parameters.join(", "));
    }
    text
}

/// The equations, and how exact arithmetic reads them.
pub(super) fn system(model: &Model, tape: &Tape) -> String {
    let listing = model.printed();
    equations(&listing) + &limits(model, tape)
}

fn limits(model: &Model, tape: &Tape) -> String {
    let (listing, mut text) = (model.printed(), String::new());
    let continued: IndexSet<Id> = tape.continued.iter().copied().chain(model.continued()).collect();
    if !continued.is_empty() {
        text += "Each of these quotients is taken by its limit where its exponential is 1:\n";
        text.extend(continued.into_iter().map(|id| format!("    {}\n", listing.whole(id))));
    }
    text
}

fn supremum(size: &str, bounds: &Supremum) -> String {
    let upper = bounds.upper.map_or(String::new(), |upper| format!(" <= {}", bound(upper)));
    let mut line = format!("    {} <= sup {size}{upper}", bound(bounds.lower));
    if bounds.lower > 0.0 {
        line += &format!("; the lower bound is reached at about t = {}", bound(bounds.time));
    }
    line + "\n"
}

pub(super) fn residual(
    model: &Model,
    claim: &Claim,
    witness: &Witness,
    invariants: &[Id],
) -> Checked<String> {
    let tape = &model.tape();
    let time = |row: usize| Checked::Ok(marked(witness.t.rows(row, 1)?[0]));
    let mut text = format!("Let f(t, u) be the right-hand side of\n{}", system(model, tape));
    text += &format!(
        "The certificate's curve u is continuous{}, starts at {}, and is a polynomial on each of {} steps\n\
         from t = {} to {}. ",
        if claim.resets.is_some_and(|resets| resets.count > 0) { " between its jumps" } else { "" },
        tuple(&witness.y.rows(0, 1)?),
        claim.steps,
        time(0)?,
        time(claim.steps)?,
    );
    text += match claim.elsewhere {
        None => "It solves u' = f(t, u) + r(t) exactly, and over every instant of every step\n",
        Some(_) => "Wherever f is defined, it solves u' = f(t, u) + r(t) exactly, and\n",
    };
    text += &supremum("|r|", &claim.residual);
    for (name, printed) in model.variables().iter().zip(model.printed_variables()) {
        if let Some(bounds) = claim.components.get(name) {
            text += &supremum(&format!("|r_{printed}|"), bounds);
        }
    }
    text.extend(claim.relative.iter().map(|bounds| supremum("|r|/|y|", bounds)));
    text +=
        "Norms are Euclidean, |y| is the larger norm of a step's two end points, and 0/0 is 0.\n";
    if let Some(switching) = claim.switching {
        let [duration, elsewhere, integral] =
            [switching.duration, switching.elsewhere, switching.integral].map(bound);
        text += &format!(
            "Outside {} windows that last at most {duration} in all, |r| <= {elsewhere}. The integral of |r| over them is at most {integral}.\n",
            switching.windows
        );
    }
    if let Some(rest) = &claim.elsewhere {
        let but = if rest.except.is_empty() {
            "."
        } else {
            ", apart from these, on which nothing is claimed:"
        };
        text += &format!("f is defined and |r| <= {} on all steps{but}\n", bound(rest.upper));
        let run = |&[first, last]: &[usize; 2]| {
            Ok(format!("    t = {} to {}\n", time(first)?, time(last + 1)?))
        };
        text += &listed(rest.except.iter().map(run).collect::<Checked<Vec<_>>>()?.into_iter());
    }
    text += &about_rows(claim, time)?;
    text += &beside_residual(model, claim, invariants);
    if tape.switches_on_state() {
        text += super::SWITCH_SENSE;
        text += "\n";
    }
    if let (Some(allowed), Some(status)) = (claim.max_residual, claim.status) {
        let verdict = match status {
            Status::Proved => "So |r| never exceeds",
            Status::Refuted => "So on this curve |r| does exceed",
            Status::Undecided => "This leaves open whether |r| exceeds",
        };
        text += &format!("{verdict} {}.\n", bound(allowed));
    }
    Ok(text)
}

/// The bounds on the algebraic equations, the invariants and the jumps.
fn beside_residual(model: &Model, claim: &Claim, invariants: &[Id]) -> String {
    let mut text = String::new();
    if let Some(upper) = claim.constraints {
        text += &format!(
            "That is about the differential equations alone: r is 0 in the unknowns of `solve`. The right sides of the\n\
             algebraic equations have a norm of at most {} at every instant of every step.\n",
            bound(upper)
        );
    }
    for (&quantity, &upper) in invariants.iter().zip(claim.invariants.values()) {
        text += &format!(
            "At every instant of every step, this is within {} of its first value:\n    {}\n",
            bound(upper),
            model.whole(quantity)
        );
    }
    if let Some(resets) = claim.resets {
        text += &format!(
            "At {} repeated times u jumps. For each jump, some event has its guard within {} of 0, and its reset within\n\
             {} of the next state. That u jumps wherever a guard crosses 0, or only in the event's direction, is not claimed.\n",
            resets.count,
            bound(resets.guard),
            bound(resets.reset)
        );
    }
    text
}

/// The scaled residual, and the bounds on every curve.
fn about_rows(claim: &Claim, time: impl Fn(usize) -> Checked<String>) -> Checked<String> {
    let (mut text, scaled) = (String::new(), claim.scaled.unwrap_or_default());
    if claim.scaled.is_some() {
        text += &format!(
            "Of its rows, {} are given. Let S_i be the larger of two rates: the largest |change of y_i|/|change of t| between\n\
             successive ones at different times, and their largest |y_i| divided by the length of the whole span.\n",
            claim.given.unwrap_or(claim.steps + 1)
        );
    }
    for (upper, place) in [
        (scaled.upper, "every instant"),
        (scaled.elsewhere, "every instant outside any windows or steps set apart above"),
    ] {
        text.extend(
            upper.map(|upper| format!("At {place}, each |r_i| <= {}*S_i.\n", bound(upper))),
        );
    }
    for (least, size, unit) in [(claim.least, "|r|", ""), (scaled.least, "some |r_i|", "*S_i")] {
        let Some(least) = least else { continue };
        text += &format!(
            "Every absolutely continuous curve through the rows at t = {} and {} has {size} > {}{unit}\n\
             somewhere between them, unless it leaves the domain of f.\n",
            time(least.from)?,
            time(least.to)?,
            bound(least.lower)
        );
    }
    Ok(text)
}

/// A line for each of the first few.
pub(super) fn listed(lines: impl ExactSizeIterator<Item = String>) -> String {
    let more = match lines.len().saturating_sub(SHOWN_LINES) {
        0 => String::new(),
        count => format!("    … and {count} more, in claim.json\n"),
    };
    lines.take(SHOWN_LINES).collect::<String>() + &more
}

/// Bounds on a distance in single variables.
fn each(model: &Model, bounds: &IndexMap<String, f64>) -> String {
    let names = model.variables().iter().zip(model.printed_variables());
    let line = |(name, printed)| {
        Some(format!("      in {printed}, within {}\n", bound(*bounds.get::<String>(name)?)))
    };
    listed(names.filter_map(line).collect::<Vec<_>>().into_iter())
}

pub(super) fn shadow(model: &Model, tape: &Tape, claim: &chain::ShadowClaim) -> String {
    let mut text =
        format!("The {}\n{}", if model.is_map() { "map" } else { "flow" }, system(model, tape));
    text += "has, for each of these stretches, an exact orbit that passes near those rows of y.npy that given.npy marks;\n\
             nothing is claimed of the other rows:\n";
    text + &listed(claim.stretches.iter().map(|stretch| {
        let when = match stretch.time_shift {
            0.0 => "at the same times".to_owned(),
            shift => format!("at times that differ by at most {}", bound(shift)),
        };
        format!(
            "    t = {} to {}, {} marked rows of {}: within a Euclidean distance of {}, {when}\n{}",
            marked(stretch.t0),
            marked(stretch.t1),
            stretch.steps + 1,
            stretch.rows,
            bound(stretch.distance),
            each(model, &stretch.each)
        )
    }))
}

pub(super) fn fraction(model: &Model, claim: &chain::FractionClaim) -> String {
    let (system, distance) = (system(model, &model.tape()), bound(claim.distance));
    format!(
        "The map\n{system}has an exact orbit that stays within {distance} of the certificate's points, for all {} steps.\n",
        claim.steps
    )
}

/// A number of a claim, in a spelling that cannot be misread.
pub(super) fn plain(text: &str) -> String {
    let is_decimal = text.chars().all(|c| c.is_ascii_digit() || ".e+-".contains(c));
    match exact::parse(text) {
        Ok(value) if !is_decimal => Model::number(&value),
        _ => text.to_owned(),
    }
}

pub(super) fn enclosure(
    model: &Model,
    tape: &Tape,
    claim: &chain::EnclosureClaim,
    watched: Option<Id>,
) -> String {
    let time = |double: f64| match (&claim.exact_t0, &claim.exact_time) {
        (Some(exact), _) if double == claim.t0 => plain(exact),
        (_, Some(exact)) if double == claim.time => plain(exact),
        _ => marked(double),
    };
    let mut text = format!("The exact solution of\n{}", system(model, tape));
    text += &format!(
        "from {} at t = {} exists up to t = {}, and there\n",
        model.printed().starts().join(", "),
        time(claim.t0),
        time(claim.time)
    );
    for (name, printed) in model.variables().iter().zip(model.printed_variables()) {
        let [lower, upper] = &claim.state[name];
        text += &format!("    {} <= {printed} <= {}\n", plain(lower), plain(upper));
    }
    if let Some(run) = &claim.run {
        text += &format!(
            "The first {} rows of y.npy that given.npy marks, up to t = {}, are within {} of it.\n",
            run.within.steps + 1,
            time(run.within.time),
            bound(run.error)
        );
        text += &each(model, &run.each);
        text.extend(run.time_shift.map(|shift| {
            format!(
                "A row at an event is compared with the solution at most {} earlier or later.\n",
                bound(shift)
            )
        }));
    }
    if let Some((crossings, watched)) = claim.crossings.as_ref().zip(watched) {
        text += &format!(
            "After the start, {} is 0 or jumps across 0 at just {} times. These are within the following ranges,\n\
             and so is the state then, before any reset:\n",
            model.whole(watched),
            crossings.list.len()
        );
        let range = |[lower, upper]: &[String; 2]| format!("[{}, {}]", plain(lower), plain(upper));
        text += &listed(crossings.list.iter().map(|crossing| {
            let state: Vec<String> = crossing.state.iter().take(SHOWN_VALUES).map(range).collect();
            let more = if crossing.state.len() > SHOWN_VALUES { ", …" } else { "" };
            format!("    t in {}: {}{more}\n", range(&crossing.time), state.join(", "))
        }));
    }
    if let Some(strays) = &claim.strays {
        let names = model.variables().iter().zip(model.printed_variables());
        let name: String = names
            .filter(|(name, _)| **name == strays.variable)
            .map(|(_, printed)| printed)
            .collect();
        text += &format!(
            "The marked row at t = {} differs from it in {name} by at least {}.\n",
            time(strays.at.time),
            bound(strays.lower)
        );
    }
    text
}

pub(super) fn set(model: &Model, ranged: &Ranged, claim: &SetClaim) -> String {
    let time = |exact: &Option<String>, double: f64| exact.as_deref().map_or(marked(double), plain);
    let (listing, names) = (model.printed(), model.printed_variables());
    let (mut parameters, mut starts) = (listing.parameters(), listing.starts());
    for (range, (place, ends, _)) in claim.ranges.iter().zip(&ranged.ranges) {
        let (lines, name) = match range.is_parameter {
            true => (&mut parameters, &model.printed_parameters()[*place]),
            false => (&mut starts, &names[*place]),
        };
        let [lower, upper] = ends.map(|end| ranged.model.whole(end));
        lines[*place] = format!("any {name} between {lower} and {upper}");
    }
    let mut text = format!(
        "Every exact solution of\n{}{}from {} at t = {} exists up to t = {}, and there\n",
        equations_with(&listing, parameters),
        limits(model, &model.tape()),
        starts.join(", "),
        time(&claim.exact_t0, claim.t0),
        time(&claim.exact_time, claim.time)
    );
    for (name, printed) in model.variables().iter().zip(&names) {
        let [lower, upper] = claim.state[name].each_ref().map(|end| plain(end));
        text += &format!("    {lower} <= {printed} <= {upper}");
        text.extend(claim.real.get(name).map(|[low, high]| {
            format!(
                "; for one of them it is at most {}, and for one at least {}",
                plain(low),
                plain(high)
            )
        }));
        text += "\n";
    }
    text
}
