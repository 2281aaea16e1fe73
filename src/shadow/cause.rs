//! Why a proof along an orbit stops, and how to say so. These are diagnoses, and no proofs.

use super::gauge::Gauge;
use super::system::{DOUBLE, Kind, MAX_BITS, System};
use crate::arith::exact::shortest;
use crate::arith::{Enclosing, Iv, Number, Real};
use crate::certificate::chain::Chain;
use crate::check::step::Stepper;
use crate::model::Term;

/// A term is to blame if it fails within one of these distances of the last row: as a share of each
/// variable's size, and of the time's.
const REACHES: [f64; 5] = [0.0, 1e-14, 1e-12, 1e-9, 1e-6];
/// On boxes of this share of the orbit's size, a smooth model is as good as linear.
const SMALL: f64 = 1e-12;
const EDGE: f64 = 1e-13;
/// A variable that has grown so many times, and still grows, may be blowing up.
const BLOWN_UP: f64 = 1e6;
/// The bits that are advised beyond those that the growth so far would use up.
const SPARE_BITS: f64 = 30.0;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cause {
    /// This switch may flip.
    Switch(String),
    /// This term may have no derivative.
    Singular(String),
    /// This variable has reached this size.
    BlowUp(String, f64),
    /// The links would have to be shorter than the spacing of doubles.
    TooFast,
    Stiff,
    /// The links are too short to finish.
    Crawling,
    /// An enclosure has used up its bits, after this share of its span if that is known.
    Exhausted(Option<f64>),
    Diverged,
    /// The boxes of a shadow would have to be about this share of the orbit's size.
    TooWide(f64),
    /// The boxes of a shadow are small, and yet do not close.
    Unclosed,
    TooFar,
    /// The deadline has come.
    Stopped,
}

impl Cause {
    /// Why no link from the last row of `chain` can be enclosed.
    pub(super) fn at_end(system: &System, chain: &Chain) -> Cause {
        let (last, n) = (chain.links(), chain.dimension);
        let size =
            |i: usize, rows: usize| (0..rows).map(|k| chain.z(k)[i].abs()).fold(0.0, f64::max);
        let state = chain.near_centre(last);
        let has_grown = |&i: &usize| {
            state[i].abs() >= BLOWN_UP * size(i, 1).max(system_start(system, i)) && state[i] != 0.0
        };
        let grown = (0..n)
            .filter(has_grown)
            .find(|&i| last > 0 && state[i].abs() > 1.001 * chain.z(last - 1)[i].abs());
        let sizes: Vec<f64> = (0..n).map(|i| size(i, last + 1)).collect();
        let blamed = REACHES
            .into_iter()
            .find_map(|reach| blame(system, chain.t[last], state, &sizes, reach));
        match (blamed, grown) {
            (Some(cause), _) => cause,
            (None, Some(i)) => {
                Cause::BlowUp(system.model.printed_variables().swap_remove(i), state[i])
            }
            (None, None) => Cause::TooFast,
        }
    }

    /// Why the boxes of a shadow, whose largest has this `size`, do not close at `link`.
    pub(super) fn of_misfit(system: &System, chain: &Chain, link: usize, size: f64) -> Cause {
        if size > SMALL {
            return Cause::TooWide(size);
        }
        let state = chain.near_centre(link);
        let reach = |(i, x): (usize, &f64)| x.abs() + chain.offset(link, i).mag() / SMALL;
        let sizes: Vec<f64> = state.iter().enumerate().map(reach).collect();
        blame(system, chain.t[link], state, &sizes, 2.0 * SMALL).unwrap_or(Cause::Unclosed)
    }

    /// Why too many links lie between the last row of `chain` and the time `end`.
    pub(super) fn of_crawl(system: &System, chain: &Chain, end: f64) -> Cause {
        let (t, state) = (chain.t[chain.links()], chain.near_centre(chain.links()));
        if Gauge::new(system).reach(t, state, end - t).is_stiff {
            Cause::Stiff
        } else {
            Cause::Crawling
        }
    }

    /// A term that fails within this `share` of each coordinate of row `k`.
    pub(super) fn near(system: &System, chain: &Chain, k: usize, share: f64) -> Option<Cause> {
        let state = chain.near_centre(k);
        let sizes: Vec<f64> = state.iter().map(|x| x.abs()).collect();
        blame(system, chain.t[k], state, &sizes, share)
    }

    /// Whether no proof of this kind can pass the place.
    pub(super) fn is_obstacle(&self) -> bool {
        matches!(
            self,
            Cause::Switch(_)
                | Cause::Singular(_)
                | Cause::BlowUp(..)
                | Cause::TooFast
                | Cause::Stiff
                | Cause::Crawling
        )
    }

    pub(super) fn explain(&self, system: &System, stopped: Option<&str>) -> String {
        let glitch = "an expanding direction nearly vanishes or meets a contracting one near there (a glitch)";
        match self {
            Cause::Switch(term) => format!("the switch {term} may flip there, and the proof needs derivatives"),
            Cause::Singular(term) => format!("{term} may have a pole there, or reach the edge of its domain"),
            Cause::BlowUp(name, size) => format!("the solution may blow up: {name} has reached {size:.3e}"),
            Cause::TooFast if system.kind == Kind::Map => "the next iterate, or its derivative, overflows".to_owned(),
            Cause::TooFast => "the solution needs steps below the spacing of doubles there. It may be near a singularity, or only be fast".to_owned(),
            Cause::Stiff => "the problem is stiff. Explicit steps must follow its fastest rate, and far too many would be needed".to_owned(),
            Cause::Crawling => "the steps are so short there that the proof would not finish".to_owned(),
            Cause::Exhausted(share) => more_bits(system.bits, *share),
            Cause::Diverged => format!("Newton's method finds no true orbit nearby. The trajectory may be too inaccurate, or {glitch}"),
            Cause::TooWide(size) => {
                let advice = if system.bits == DOUBLE { "; `--precision 106` may get further" } else { "" };
                format!(
                    "rounding errors are magnified to about {size:.0e} of the orbit's size, too much for the proof. Probably {glitch}, or a neutral direction has gathered them for too long{advice}"
                )
            }
            Cause::Unclosed => "the boxes are small, but do not close there. A direction that has long been neutral or contracting may start to expand, or a variable may matter that has shrunk to nearly nothing".to_owned(),
            Cause::TooFar => "the true orbit that is found is farther away than `--max-distance`".to_owned(),
            Cause::Stopped => stopped.unwrap_or("the proof was stopped").to_owned(),
        }
    }
}

/// Whether some term fails within a few hundred roundings of the last row of `chain`.
pub(super) fn is_at_edge(system: &System, chain: &Chain) -> bool {
    Cause::near(system, chain, chain.links(), EDGE).is_some()
}

fn system_start(system: &System, i: usize) -> f64 {
    system.model.initial_state().map_or(0.0, |start| start[i].abs())
}

/// The first term that fails on a box around (t, `state`), on the way to the field or its Jacobian.
fn blame(system: &System, t: f64, state: &[f64], sizes: &[f64], reach: f64) -> Option<Cause> {
    let program = &system.program;
    let around = |x: f64, size: f64| {
        Iv::point(x)
            .plus(&Iv::point(reach * size + if reach > 0.0 { 1e-300 } else { 0.0 }).spread())
    };
    let state: Vec<Iv> = state.iter().zip(sizes).map(|(&x, &size)| around(x, size)).collect();
    let mut expansion = Stepper::in_doubles(program, 0).expansion;
    expansion.evaluate(
        &if system.kind == Kind::Map { Iv::point(t) } else { around(t, t.abs()) },
        &state,
    );
    expansion.differentiate(0);
    let has_failed = |slot: &usize| expansion.term(*slot)[0].is_failed();
    let mut slot = program
        .outputs
        .iter()
        .copied()
        .chain(program.entries.iter().map(|entry| entry.slot))
        .find(has_failed)?;
    while let Some(operand) = program.terms[slot].operands().into_iter().find(has_failed) {
        slot = operand;
    }
    let term = system.model.term(program.origins[slot]);
    Some(if matches!(program.terms[slot], Term::Test(..) | Term::Floor(_)) {
        Cause::Switch(term)
    } else {
        Cause::Singular(term)
    })
}

/// What more bits would do for an enclosure that has used up its own in this `share` of its span.
fn more_bits(bits: u32, share: Option<f64>) -> String {
    let cause = format!("rounding errors have grown too large for {bits} bits");
    let needed = share.map(|share| 10.0 * ((f64::from(bits) / share + SPARE_BITS) / 10.0).ceil());
    match needed {
        _ if bits == MAX_BITS => format!("{cause}, which is the limit"),
        Some(needed) if needed <= f64::from(MAX_BITS) => {
            format!("{cause}; at this rate `--precision {}` may reach the end", shortest(needed))
        }
        Some(_) => format!(
            "{cause}; `--precision` goes further, though at this rate not to the end, since its limit is {MAX_BITS}"
        ),
        None => format!("{cause}; `--precision` goes further"),
    }
}
