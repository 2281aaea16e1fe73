//! Why a proof along an orbit stops, and how to say so. These are diagnoses, and no proofs.

use super::gauge::Gauge;
use super::sheet::Sheet;
use super::system::{DOUBLE, Kind, MAX_BITS, System};
use super::table::Table;
use crate::arith::exact::{rough, shortest};
use crate::arith::{Enclosing, Iv, Number, Real};
use crate::certificate::chain::Chain;
use crate::check::step::Stepper;
use crate::model::{Switch, Term};

/// A term is to blame if it fails within one of these distances of the last row: as a share of each
/// variable's size, and of the time's.
const REACHES: [f64; 5] = [0.0, 1e-14, 1e-12, 1e-9, 1e-6];
/// On boxes of this share of the orbit's size, a smooth model is as good as linear.
const SMALL: f64 = 1e-12;
const EDGE: f64 = 1e-13;
/// A variable that has grown so many times, and still grows, may be blowing up.
const BLOWN_UP: f64 = 1e6;
const HUGE: f64 = 1e290;
/// A step that errs by this share of a variable's size is to blame if Newton's method fails.
const INACCURATE: f64 = 1e-3;
/// A shadow that is this share of a variable's size away, within so many rows, may cross a switch elsewhere.
const DISPLACED: f64 = 1e-4;
const NEARBY: usize = 64;
/// A width that loses fewer bits in a doubling of the time grows like a power of it.
const POWER_LAW: f64 = 6.0;
/// The bits that are advised beyond those that the growth so far would use up.
const SPARE_BITS: f64 = 20.0;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Cause {
    /// This switch may flip.
    Switch(String),
    /// The same, where the true orbit is so far from the trajectory that it may cross elsewhere.
    Displaced(String),
    /// Both sides of this switch push the solution into it, or both away.
    Sliding(String),
    /// Crossings come ever faster, up to this time.
    PileUp(f64),
    /// This guard or watched expression may be 0 at the last time.
    Undated(String),
    /// This term may have no derivative.
    Singular(String),
    /// This variable has reached this size.
    BlowUp(String, f64),
    /// This variable is about to overflow.
    Overflow(String),
    /// The links would have to be shorter than the spacing of doubles.
    TooFast,
    Stiff,
    /// The links are too short to finish.
    Crawling,
    /// An enclosure has used up its bits, after this `share` of its span if that is known. It lost
    /// so many in a `doubling` of the time.
    Exhausted {
        share: Option<f64>,
        doubling: f64,
    },
    /// An enclosure has grown too wide over stiff links, which more bits would not have.
    Swollen,
    Diverged,
    /// Newton's method has failed, and a step errs by this share of this variable's size.
    Inaccurate(String, f64),
    /// The boxes of a shadow would have to be about this share of the orbit's size.
    TooWide(f64),
    /// The boxes of a shadow are small, and yet do not close.
    Unclosed,
    TooFar,
    /// The deadline has come.
    Stopped,
}

impl Cause {
    /// Why no link from the last row of `chain` can be enclosed. The variables have the `largest`
    /// sizes in rows that may be later ones.
    pub(super) fn at_end(system: &System, chain: &Chain, largest: &[f64]) -> Cause {
        let (last, n) = (chain.links(), chain.dimension);
        let state = chain.near_centre(last);
        let has_grown = |&i: &usize| {
            state[i].abs() >= BLOWN_UP * chain.z(0)[i].abs().max(system_start(system, i))
                && state[i] != 0.0
        };
        let grown = (0..n)
            .filter(has_grown)
            .find(|&i| last > 0 && state[i].abs() > 1.001 * chain.z(last - 1)[i].abs());
        if let Some(i) = (0..n).find(|&i| state[i].abs() > HUGE) {
            return Cause::Overflow(system.model.printed_variables().swap_remove(i));
        }
        if let Some(cause) = Cause::at_surface(system, chain, last) {
            return cause;
        }
        let sizes: Vec<f64> = (0..n).map(|i| chain.largest(i, 0..=last)).collect();
        let blamed = REACHES
            .into_iter()
            .find_map(|reach| blame(system, chain.t[last], state, &sizes, reach));
        match (blamed, grown) {
            (Some(cause), _) => cause,
            (None, Some(i)) => {
                Cause::BlowUp(system.model.printed_variables().swap_remove(i), state[i])
            }
            (None, None) => {
                blame(system, chain.t[last], state, largest, REACHES[3]).unwrap_or(Cause::TooFast)
            }
        }
    }

    /// A switch is no obstacle if the centres that lead up to it, at row `last`, have left their rows.
    pub(super) fn unless_rough(self, chain: &Chain, last: usize) -> Cause {
        let rows = last.saturating_sub(NEARBY)..=last;
        let is_displaced = |i: usize| {
            let most = DISPLACED * chain.largest(i, rows.clone());
            rows.clone().any(|k| chain.given[k] && (chain.z(k)[i] - chain.y(k)[i]).abs() > most)
        };
        match self {
            Cause::Switch(term) if (0..chain.dimension).any(is_displaced) => Cause::Displaced(term),
            cause => cause,
        }
    }

    /// Why the surface that row `k` holds, if there is one, is not crossed.
    pub(super) fn at_surface(system: &System, chain: &Chain, k: usize) -> Option<Cause> {
        let (hold, mut stepper) = (chain.side(k).hold?, system.approximate(&0.0));
        let [own, other] = [hold, hold.flipped()]
            .map(|hold| stepper.read(Some(hold), &chain.t[k], chain.near_centre(k)));
        let term = system.model.term(system.program.switches[hold.switch].origin);
        Some(match own.rate * other.rate {
            _ if other.field.iter().any(|x| !x.is_finite()) => {
                Cause::Singular(format!("a term beside {term}"))
            }
            product if product <= 0.0 && own.rate != other.rate => Cause::Sliding(term),
            _ => Cause::Switch(term),
        })
    }

    /// The surface on which a `chain` ends, if it does.
    pub(super) fn at_last_time(system: &System, chain: &Chain) -> Option<Cause> {
        let last = chain.t[chain.links()];
        let hold = (0..=chain.links())
            .rev()
            .take_while(|&k| chain.t[k] == last)
            .find_map(|k| chain.side(k).hold)?;
        let is_marked = system
            .program
            .surface(hold)
            .members
            .iter()
            .any(|member| member.0 < system.program.marks);
        let undated =
            || Cause::Undated(system.model.term(system.program.switches[hold.switch].origin));
        if is_marked { Some(undated()) } else { Cause::at_surface(system, chain, chain.links()) }
    }

    /// Why the boxes of a shadow, whose largest has this `size`, do not close at `link`.
    pub(super) fn of_misfit(system: &System, chain: &Chain, link: usize, size: f64) -> Cause {
        if size > SMALL {
            return Cause::TooWide(size);
        }
        let at_surface = |k: usize| Cause::at_surface(system, chain, k);
        // The reset is not over before the next row.
        if chain.side(link).lag > 0.0
            && let Some(Cause::Switch(term) | Cause::Sliding(term)) =
                at_surface(link.saturating_sub(1))
        {
            return Cause::Displaced(term);
        }
        if let Some(cause) = at_surface(link + 1).or_else(|| at_surface(link)) {
            return cause.unless_rough(chain, link);
        }
        let state = chain.near_centre(link);
        let reach = |(i, x): (usize, &f64)| x.abs() + chain.offset(link, i).mag() / SMALL;
        let sizes: Vec<f64> = state.iter().enumerate().map(reach).collect();
        blame(system, chain.t[link], state, &sizes, 2.0 * SMALL).unwrap_or(Cause::Unclosed)
    }

    /// Why Newton's method has failed on `chain`, whose centres are the first guesses.
    pub(super) fn of_divergence(
        system: &System,
        chain: &Chain,
        sheets: &Table<Iv>,
        sizes: &[f64],
    ) -> Cause {
        let share = |i: usize| {
            let miss = (0..chain.links())
                .map(|k| Sheet::new(&sheets[k], chain.dimension).miss[i].mag())
                .fold(0.0, f64::max);
            (i, miss / sizes[i])
        };
        let shares = (0..chain.dimension).map(share).filter(|(_, share)| share.is_finite());
        match shares.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((i, share)) if share > INACCURATE && system.kind != Kind::Map => {
                Cause::Inaccurate(system.model.printed_variables().swap_remove(i), share)
            }
            _ => Cause::Diverged,
        }
    }

    /// Why too many links lie between the last row of `chain` and the time `end`.
    pub(super) fn of_crawl(system: &System, chain: &Chain, end: f64) -> Cause {
        let (t, state) = (chain.t[chain.links()], chain.near_centre(chain.links()));
        if Gauge::new(system).reach((t, state), chain.side(chain.links()).hold, end - t).is_stiff {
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
                | Cause::Sliding(_)
                | Cause::PileUp(_)
                | Cause::Undated(_)
                | Cause::Singular(_)
                | Cause::BlowUp(..)
                | Cause::Overflow(_)
                | Cause::TooFast
                | Cause::Stiff
                | Cause::Crawling
        )
    }

    pub(super) fn explain(&self, system: &System, stopped: Option<&str>) -> String {
        let glitch = "an expanding direction nearly vanishes or meets a contracting one near there (a glitch)";
        match self {
            Cause::Switch(term) if system.kind == Kind::Map => format!("the switch {term} may flip there, and the proof needs derivatives"),
            Cause::Switch(term) => format!("the solution may be grazing the switch {term} there, or meet another at the same instant; only a clean crossing of one is proved"),
            Cause::Displaced(term) => format!("the trajectory may be too inaccurate there to show where a true orbit crosses the switch {term}, and a tighter tolerance may help. Or else the switch is not crossed cleanly"),
            Cause::Sliding(term) => format!("the fields on the two sides of the switch {term} do not cross it the same way, so the solution may be sliding along it"),
            Cause::PileUp(time) => format!("the events or switches pile up: they come ever faster toward t = {}", rough(*time, 8)),
            Cause::Undated(term) => format!("{term} may be 0 at the very last time, so that it is open whether that is passed; end a little earlier or later"),
            Cause::Singular(term) => format!("{term} may have a pole there, or reach the edge of its domain"),
            Cause::BlowUp(name, size) => format!("the solution may blow up: {name} has reached {size:.3e}"),
            Cause::Overflow(name) => format!("{name} nears the largest double; the solution may blow up, or only grow"),
            Cause::TooFast if system.kind == Kind::Map => "the next iterate, or its derivative, overflows".to_owned(),
            Cause::TooFast => "the solution needs steps below the spacing of doubles there. It may be near a singularity, or only be fast".to_owned(),
            Cause::Stiff => "the problem is stiff. Explicit steps must follow its fastest rate, and far too many would be needed".to_owned(),
            Cause::Crawling => "the steps are so short there that the proof would not finish".to_owned(),
            Cause::Exhausted { share, doubling } => more_bits(system.bits, *share, *doubling),
            Cause::Swollen => "errors have grown too large over the long steps of this stiff problem. If it conserves a total, use that to remove a variable: rounding errors gather there".to_owned(),
            Cause::Inaccurate(name, share) => format!("Newton's method finds no true orbit nearby, and a step of the trajectory errs by {share:.0e} of the size of {name}. A tighter tolerance may help: an absolute one (`--atol`), if {name} is small"),
            Cause::Diverged => format!("Newton's method finds no true orbit nearby. The trajectory may be too inaccurate, or {glitch}"),
            Cause::TooWide(size) => {
                let advice = if system.bits == DOUBLE { "; `--precision 106` may get further" } else { "" };
                let size = if *size < 1.0 { format!("about {size:.0e} of") } else { "more than".to_owned() };
                format!(
                    "rounding errors are magnified to {size} the orbit's size, too much for the proof. Probably {glitch}, or a neutral direction has gathered them for too long{advice}"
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
    // A row that holds a surface is meant to be on it.
    chain.side(chain.links()).hold.is_none()
        && Cause::near(system, chain, chain.links(), EDGE).is_some()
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
    let is_met = |mark: &&Switch| expansion.term(mark.operand)[0].abs().lo() == 0.0;
    if let Some(mark) = program.switches[..program.marks].iter().find(is_met) {
        return Some(Cause::Switch(system.model.term(mark.origin)));
    }
    let mut slot = program
        .outputs
        .iter()
        .copied()
        .chain(program.entries.iter().map(|entry| entry.slot))
        .chain(program.switches[..program.marks].iter().map(|mark| mark.operand))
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
fn more_bits(bits: u32, share: Option<f64>, doubling: f64) -> String {
    let cause = format!("rounding errors have grown too large for {bits} bits");
    let used = |share: f64| {
        let by_power = f64::from(bits) - POWER_LAW * share.log2();
        if doubling < POWER_LAW { by_power } else { f64::from(bits) / share }
    };
    let needed = share.map(|share| 10.0 * ((used(share) + SPARE_BITS) / 10.0).ceil());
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
