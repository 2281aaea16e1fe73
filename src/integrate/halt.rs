//! Why a run ended early, and how to say so.

use super::dense::norm;
use crate::arith::exact::shortest;
use crate::arith::{Enclosing, Iv, Number, Real};
use crate::model::{Model, Tape};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    /// The step size fell to the rounding level of the time.
    Vanished,
    /// A fixed step, or an iterate, had no finite result.
    NotFinite,
    /// The equations of an implicit step were not solved.
    Unsolved,
    /// Both sides of a switch push the solution into it.
    Sliding,
    /// The steps are so short that the run would not end.
    Stalled,
    /// Events come ever faster.
    PileUp,
    /// A reset has no finite result.
    BadReset,
}

impl Halt {
    /// Explains the halt of a run that had reached (t, y) from `start`.
    pub(crate) fn explain(
        self,
        model: &Model,
        tape: &Tape,
        t: f64,
        y: &[f64],
        start: &[f64],
    ) -> String {
        let time = shortest(t);
        let place = if model.is_map() { format!("iterate {t}") } else { format!("t = {time}") };
        let size = norm(y.iter().copied());
        let has_grown = size > 1e6 * norm(start.iter().copied()).max(1e-3);
        match (self, undefined_term(model, tape, t, y)) {
            (Halt::Sliding, _) => format!(
                "the solution sticks to a switch at {place}, where both sides push it back; no ordinary \
                 solution goes on from there. A fixed-step method, such as `--method rk4`, chatters along it"
            ),
            (Halt::Stalled, _) => format!(
                "the steps are too short to finish: the run got to {place}. If the problem is stiff, try \
                 `--method radau`; else loosen the tolerance or shorten the span"
            ),
            (Halt::PileUp, _) => format!(
                "the events pile up at {place}: they come ever faster, and no solution goes on from there"
            ),
            (Halt::BadReset, _) => {
                format!("the run got to {place}, where the reset of an event has no finite value")
            }
            _ if has_grown => format!(
                "it may be that the solution blows up: it got to {place}, where its norm is {size:.3e}"
            ),
            (_, Some(fault)) => format!("the run got to {place}, where {fault}"),
            (Halt::Unsolved, _) => format!(
                "the implicit step from {place} has no solution that Newton's method finds; try a shorter `--step`"
            ),
            (Halt::NotFinite, _) => format!(
                "the run got to {place}, and the next step has no finite result: it may overflow, or leave the model's domain"
            ),
            (Halt::Vanished, _) => {
                let spacing = t.abs().next_up() - t.abs();
                let remedy = match y == start {
                    true => {
                        "The field is smooth there, but fast: measure the time from that instant"
                    }
                    false => "It may be near a singularity, or only be fast",
                };
                format!(
                    "at {place} the solution needs steps below the spacing of doubles, which is {spacing:.1e} there. {remedy}"
                )
            }
        }
    }
}

/// Says which term is undefined at (t, y), or else may be so very close to it.
fn undefined_term(model: &Model, tape: &Tape, t: f64, y: &[f64]) -> Option<String> {
    [0.0, 1e-12, 1e-6].into_iter().find_map(|reach: f64| {
        let around = |&x: &f64| Iv::point(x).plus(&Iv::point(reach * x.abs().max(1e-3)).spread());
        let values = tape.values(around(&t), y.iter().map(around));
        // An undecided switch fails too, but is no fault.
        let faults = tape.outputs.iter().filter(|&&slot| values[slot].is_failed());
        let mut culprits = faults.map(|&slot| tape.culprit(slot, |slot| values[slot].is_failed()));
        let slot = culprits.find(|&slot| !tape.ops[slot].is_switch())?;
        let fault = match tape.ops[slot].is_undefined(|operand| values[operand]) {
            true => "is undefined or has a pole",
            false => "may be undefined or have a pole",
        };
        Some(format!("{} {fault}", model.term(tape.origins[slot])))
    })
}
