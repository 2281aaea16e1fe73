//! States in plain words what a valid certificate proves.

use crate::certificate::Status;
use crate::certificate::residual::{Claim, Supremum};
use crate::model::{Model, Tape};

/// A claimed number. The checker confirms it both as a double and as this decimal.
pub(super) fn figure(x: f64) -> String {
    if x == 0.0 || (0.1..1e9).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

/// A state, cut short if it is long.
pub(super) fn state(values: &[f64]) -> String {
    let shown: Vec<String> = values.iter().take(8).map(|&x| figure(x)).collect();
    format!("({}{})", shown.join(", "), if values.len() > 8 { ", …" } else { "" })
}

/// The equations and the parameters, as indented lines.
pub(super) fn system(model: &Model, tape: &Tape) -> String {
    let mut text: String = model.equations().iter().map(|line| format!("    {line}\n")).collect();
    let parameters: Vec<String> =
        model.parameters().iter().map(|(name, value)| format!("{name} = {value}")).collect();
    if !parameters.is_empty() {
        text += &format!("with {}, exactly.\n", parameters.join(", "));
    }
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
