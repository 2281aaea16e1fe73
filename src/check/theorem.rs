//! States in plain words what a valid certificate proves. Each bound is confirmed both as a double
//! and as the decimal that is printed here.

use crate::arith::exact::shortest as figure;
use crate::certificate::Status;
use crate::certificate::audit::{self, Rounding, Setting};
use crate::certificate::chain;
use crate::certificate::residual::{Claim, Supremum};
use crate::model::{Model, Tape};

/// A state, cut short if it is long.
pub(super) fn state(values: &[f64]) -> String {
    let shown: Vec<String> = values.iter().take(8).map(|&x| figure(x)).collect();
    format!("({}{})", shown.join(", "), if values.len() > 8 { ", …" } else { "" })
}

/// The equations and the parameters, as indented lines.
fn equations(model: &Model) -> String {
    let mut text: String = model.equations().iter().map(|line| format!("    {line}\n")).collect();
    let parameters: Vec<String> =
        model.parameters().iter().map(|(name, value)| format!("{name} = {value}")).collect();
    if !parameters.is_empty() {
        text += &format!("with {}, exactly.\n", parameters.join(", "));
    }
    text
}

/// The equations, and how exact arithmetic reads them.
pub(super) fn system(model: &Model, tape: &Tape) -> String {
    let mut text = equations(model);
    if tape.continued {
        text += "Each quotient x/(exp(x) - 1) is taken by its limit where x = 0.\n";
    }
    text
}

pub(super) fn residual(
    model: &Model,
    tape: &Tape,
    claim: &Claim,
    [t0, t1]: [f64; 2],
    start: &[f64],
) -> String {
    let line = |size: &str, bounds: &Supremum| {
        let upper = bounds.upper.map_or(String::new(), |upper| format!(" <= {}", figure(upper)));
        format!(
            "    {} <= sup {size}{upper}, reached near t = {}\n",
            figure(bounds.lower),
            figure(bounds.time)
        )
    };
    let mut text = format!("Let f(t, u) be the right-hand side of\n{}", system(model, tape));
    text += &format!(
        "The certificate's curve u is continuous, starts at {}, and is a polynomial on each of {} steps\n\
         from t = {} to {}. It solves u' = f(t, u) + r(t) exactly, and over every instant of every step\n",
        state(start),
        claim.steps,
        figure(t0),
        figure(t1),
    );
    text += &line("|r|", &claim.residual);
    text.extend(claim.components.iter().map(|(name, bounds)| line(&format!("|r_{name}|"), bounds)));
    text.extend(claim.relative.iter().map(|bounds| line("|r|/|y|", bounds)));
    text += "Norms are Euclidean, and |y| is the larger norm of a step's two end points.\n";
    if let Some(switching) = claim.switching {
        let [duration, elsewhere, integral] =
            [switching.duration, switching.elsewhere, switching.integral].map(figure);
        text += &format!(
            "Outside {} windows that last {duration} in all, |r| <= {elsewhere}. The integral of |r| over them is at most {integral}.\n",
            switching.windows
        );
    }
    if tape.switches_on_state() {
        text += super::SWITCH_SENSE;
        text += "\n";
    }
    if let (Some(allowed), Some(status)) = (claim.max_residual, claim.status) {
        let verdict = match status {
            Status::Proved => "So |r| never exceeds",
            Status::Refuted => "So |r| does exceed",
            Status::Undecided => "This leaves open whether |r| exceeds",
        };
        text += &format!("{verdict} {}.\n", figure(allowed));
    }
    text
}

/// The map, and how it is computed.
fn computed_map(model: &Model, setting: &Setting) -> String {
    let (map, rounded) = match setting.rounding {
        Rounding::PerOp => (equations(model), "each constant and each operation"),
        Rounding::Once => (system(model, &model.tape()), "only the exact result"),
    };
    let overflow = if setting.saturate { "saturates" } else { "is as the format defines it" };
    let ranges: Vec<String> = setting
        .domain
        .iter()
        .map(|&[lo, hi]| format!("[{}, {}]", figure(lo), figure(hi)))
        .collect();
    format!(
        "Compute the map\n{map}in {} on {}, rounding {rounded} ({}); overflow {overflow}.\n",
        setting.format,
        ranges.join(" x "),
        setting.direction
    )
}

/// A line for each of the first cycles.
fn listed(lines: impl ExactSizeIterator<Item = String>) -> String {
    let more = if lines.len() > 30 { "    …\n" } else { "" };
    lines.take(30).collect::<String>() + more
}

pub(super) fn audit(model: &Model, claim: &audit::Claim) -> String {
    let mut text = computed_map(model, &claim.arithmetic);
    text += &format!(
        "Each of the {} states has the image in the certificate. {} starts reach NaN or infinity, and {} leave\n\
         the domain. The others reach one of {} cycles, in at most {} steps:\n",
        claim.points,
        claim.non_finite,
        claim.escaped,
        claim.cycles.len(),
        claim.longest_transient
    );
    text +=
        &listed(claim.cycles.iter().map(|c| {
            format!("    length {}, least state {}, basin {}\n", c.length, c.least, c.basin)
        }));
    if let Some(shadow) = &claim.shadow {
        text += &format!(
            "Every computed orbit, for as long as it stays in the domain, is within {} u and {} ulps of an exact\n\
             orbit of the Gauss map, with u = 2^-{}. For these shadows the bound of 4u is {}, and that of 4 ulps is {}.\n",
            figure(shadow.worst_u),
            figure(shadow.worst_ulps),
            claim.arithmetic.format.precision(),
            shadow.within_4u,
            shadow.within_4_ulps
        );
    }
    text
}

pub(super) fn cycles(model: &Model, claim: &audit::CyclesClaim) -> String {
    let mut text = computed_map(model, &claim.arithmetic);
    text += &format!(
        "It has these {} cycles; that it has no others is not claimed:\n",
        claim.cycles.len()
    );
    text += &listed(
        claim.cycles.iter().map(|c| format!("    length {}, least state {}\n", c.length, c.least)),
    );
    text.extend(claim.transient.iter().map(|t| {
        format!("The start {} takes just {} steps to reach one of them.\n", t.start, t.length)
    }));
    text
}

pub(super) fn shadow(model: &Model, tape: &Tape, claim: &chain::ShadowClaim) -> String {
    let mut text =
        format!("The {}\n{}", if model.is_map() { "map" } else { "flow" }, system(model, tape));
    text += "has, for each of these stretches of the certificate's points, an exact orbit that passes near every point:\n";
    text + &listed(claim.stretches.iter().map(|stretch| {
        let [t0, t1, distance, shift] =
            [stretch.t0, stretch.t1, stretch.distance, stretch.time_shift].map(figure);
        let when = if stretch.time_shift == 0.0 {
            "at the same times".to_owned()
        } else {
            format!("at times that differ by at most {shift}")
        };
        format!(
            "    t = {t0} to {t1}, {} steps: within a Euclidean distance of {distance}, {when}\n",
            stretch.steps
        )
    }))
}

pub(super) fn fraction(model: &Model, claim: &chain::FractionClaim) -> String {
    let (system, distance) = (system(model, &model.tape()), figure(claim.distance));
    format!(
        "The map\n{system}has an exact orbit that stays within {distance} of the certificate's points, for all {} steps.\n",
        claim.steps
    )
}

pub(super) fn enclosure(model: &Model, tape: &Tape, claim: &chain::EnclosureClaim) -> String {
    let starts: Vec<String> = model
        .variables()
        .iter()
        .zip(&model.start)
        .map(|(name, &id)| format!("{name} = {}", model.expression(id, 200)))
        .collect();
    let mut text = format!("The exact solution of\n{}", system(model, tape));
    text += &format!(
        "from {} at t = {} exists up to t = {}, and there\n",
        starts.join(", "),
        figure(claim.t0),
        figure(claim.time)
    );
    text.extend(
        claim
            .state
            .iter()
            .map(|(name, [lower, upper])| format!("    {lower} <= {name} <= {upper}\n")),
    );
    text.extend(claim.run.map(|run| {
        let [error, time] = [run.error, run.within.time].map(figure);
        format!(
            "The certificate's points are within {error} of it for {} steps, up to t = {time}.\n",
            run.within.steps
        )
    }));
    text
}
