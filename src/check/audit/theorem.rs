//! States in plain words what a valid certificate of an audit proves.

use crate::arith::exact::{marked, shortest as bound};
use crate::certificate::audit::{self, Rounding, Setting, State};
use crate::certificate::lap::NearClaim;
use crate::check::theorem::{equations, listed, system, tuple};
use crate::model::Model;

fn state(state: &State) -> String {
    if let [value] = state.values() { marked(*value) } else { tuple(state.values()) }
}

/// The map, and how it is computed.
fn computed_map(model: &Model, setting: &Setting) -> String {
    let rounded = match setting.rounding {
        Rounding::PerOp => "each constant and each operation",
        Rounding::Once => "only the exact result",
    };
    computed_with(model, setting, &format!("{rounded} ({})", setting.direction))
}

fn computed_with(model: &Model, setting: &Setting, rounded: &str) -> String {
    let map = match setting.rounding {
        Rounding::PerOp => equations(&model.printed()),
        Rounding::Once => system(model, &model.tape()),
    };
    let range = match (setting.format.is_posit(), setting.saturate) {
        (true, _) => "only 0 rounds to 0, nothing overflows, and NaN stands for NaR",
        (false, true) => "overflow saturates",
        (false, false) => "overflow is as the format defines it",
    };
    let flush = match setting.flush_to_zero {
        true => {
            "\nWhatever is rounded to a subnormal value becomes zero; but a sign, abs, min, max and if round nothing."
        }
        false => "",
    };
    let ranges: Vec<String> = setting
        .domain
        .iter()
        .map(|&[lo, hi]| format!("[{}, {}]", marked(lo), marked(hi)))
        .collect();
    format!(
        "Compute the map\n{map}in {} on {}, rounding {rounded}; {range}.{flush}\n{}\n",
        setting.format,
        ranges.join(" x "),
        zeros(model, setting)
    )
}

fn zeros(model: &Model, setting: &Setting) -> String {
    let Some(signs) = &setting.negative_zero else {
        return "Here zero has no sign, so that 1/0 is never negative.".to_owned();
    };
    let names = model.printed_variables().into_iter().zip(signs);
    let signed: Vec<String> =
        names.filter(|&(_, &is_signed)| is_signed).map(|(name, _)| name).collect();
    if signed.is_empty() {
        return "Zero has a sign, as in IEEE 754; but -0 and +0 are one state. At the states that are followed here, that changes no image."
            .to_owned();
    }
    format!(
        "Zero has a sign, as in IEEE 754, and -0 is a state of its own for {}.",
        signed.join(", ")
    )
}

pub(super) fn audit(model: &Model, claim: &audit::Claim) -> String {
    let mut text = computed_map(model, &claim.arithmetic);
    text += &format!(
        "Each of the {} states has the image in the certificate. {} starts reach NaN or infinity, and {} leave\n\
         the domain, whichever comes first. ",
        claim.points, claim.non_finite, claim.escaped,
    );
    text += &match claim.cycles.len() {
        0 => "There is no cycle in the domain.\n".to_owned(),
        count => format!(
            "The others reach one of {count} cycles, in at most {} steps:\n",
            claim.longest_transient
        ),
    };
    text += &listed(claim.cycles.iter().map(|c| {
        format!("    length {}, least state {}, basin {}\n", c.length, state(&c.least), c.basin)
    }));
    if let Some(shadow) = &claim.shadow {
        text += &format!(
            "Every computed orbit, for as long as it stays in the domain, is within {} u and {} ulps of an exact\n\
             orbit of the Gauss map, with u = 2^-{}. For these shadows the bound of 4u is {}, and that of 4 ulps is {}.\n",
            bound(shadow.worst_u),
            bound(shadow.worst_ulps),
            claim.arithmetic.format.precision(),
            shadow.within_4u,
            shadow.within_4_ulps
        );
    }
    text
}

/// The periodic orbits near some of `cycles`, which have these least states and lengths.
pub(super) fn near(model: &Model, claims: &[NearClaim], cycles: &[(&State, u64)]) -> String {
    let line = |claim: &NearClaim| {
        format!("    the cycle of {}: {}\n", state(cycles[claim.cycle].0), bound(claim.distance))
    };
    format!(
        "In exact arithmetic, the map\n{}has a periodic orbit near each of these cycles, whose period divides the cycle's length.\n\
         Each state is within this Euclidean distance of its point of that orbit:\n{}",
        system(model, &model.tape()),
        listed(claims.iter().map(line))
    )
}

pub(super) fn cycles(model: &Model, claim: &audit::CyclesClaim) -> String {
    let mut text = computed_map(model, &claim.arithmetic);
    text += &match claim.cycles.len() {
        0 => "The certificate lists no cycle, and claims nothing.\n".to_owned(),
        count => format!("It has these {count} cycles; that it has no others is not claimed:\n"),
    };
    text += &listed(
        claim
            .cycles
            .iter()
            .map(|c| format!("    length {}, least state {}\n", c.length, state(&c.least))),
    );
    text.extend(claim.transient.iter().map(|t| {
        format!(
            "The start {} takes just {} steps to reach one of them.\n",
            state(&t.start),
            t.length
        )
    }));
    text
}

pub(super) fn stochastic(model: &Model, claim: &audit::StochasticClaim) -> String {
    let rounded = match claim.arithmetic.rounding {
        Rounding::PerOp => {
            "each constant to nearest, and each inexact operation to either neighbour;\n\
             an expression that occurs twice is computed once"
        }
        Rounding::Once => "only the exact result, to either neighbour if it is not a value",
    };
    let mut text = computed_with(model, &claim.arithmetic, rounded);
    text += &format!(
        "Among its {} states, just the {} steps in the certificate are possible.\n",
        claim.points, claim.edges
    );
    text += &match claim.classes.len() {
        0 => "It has no closed class: no set of states that an orbit can never leave.\n".to_owned(),
        count => format!(
            "These are all its closed classes, {count} in number. In a class, every state can reach every other, and nothing else.\n\
             Its basin is the starts that can reach no other class, no NaN or infinity, and nothing outside the domain:\n"
        ),
    };
    text += &listed(claim.classes.iter().map(|c| {
        format!("    size {}, least state {}, basin {}\n", c.size, state(&c.least), c.basin)
    }));
    text + &format!(
        "{} starts can end only in NaN or infinity, {} only by leaving the domain, and {} in several ways.\n",
        claim.non_finite, claim.escaped, claim.mixed
    )
}
