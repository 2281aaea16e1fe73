//! Moves the crossings of a shadow back onto their surfaces, once Newton's method has moved its
//! centres. A crossing far from its surface has a wide Jacobian.

use super::rows::Stride;
use super::system::System;
use super::times::SHORTEST;
use crate::certificate::chain::Chain;
use crate::check::step::Stepper;

/// A crossing is moved if it is off by more than this share of a link beside it, and less than the other.
const NEGLIGIBLE: f64 = 1e-8;
const MOST: f64 = 0.5;

/// Returns whether anything was moved.
pub(super) fn recentre(system: &System, chain: &mut Chain) -> bool {
    if !system.has_switches() {
        return false;
    }
    let (old, mut stepper) = (chain.clone(), system.approximate(&0.0));
    let (mut k, mut has_moved) = (0, false);
    chain.truncate(0);
    while k < old.links() {
        chain.push_row_of(&old, k + 1, old.stride(k));
        k += 1;
        let Some(shift) = Shift::of(&mut stepper, &old, k) else { continue };
        let is_timed = old.timing(k - 1).0 != 0.0 && old.timing(k + 1).0 != 0.0;
        // The rows of a jump keep their time, and so does a given row that a reset would come before.
        let is_reset =
            old.side(k).hold.is_some_and(|hold| !system.program.surface(hold).events.is_empty());
        if is_timed || !(old.given[k + 1] || (is_reset && old.given[k])) {
            if is_timed {
                shift.stretch(chain, &old, k)
            } else {
                shift.relay(chain, &old, k)
            }
            (k, has_moved) = (k + 2, true);
        }
    }
    has_moved
}

/// The delay from a crossing to its surface, and how far its two centres move in that time.
struct Shift {
    delay: f64,
    moves: [Vec<f64>; 2],
}

impl Shift {
    /// That of link `k`, if it is a crossing that is worth moving, and has room for it.
    fn of(stepper: &mut Stepper<f64>, chain: &Chain, k: usize) -> Option<Shift> {
        if k + 2 > chain.links() || !chain.is_crossing(k) || chain.is_crossing(k + 2) {
            return None;
        }
        let readings = [k, k + 1]
            .map(|row| stepper.read(chain.side(row).hold, &chain.t[row], chain.near_centre(row)));
        let delay = -readings[0].height / readings[0].rate;
        let room = [k - 1, k + 1].map(|link| chain.span(link, &0.0).1.abs());
        let toward = room[usize::from((delay > 0.0) != chain.is_backward)];
        let is_worthwhile =
            delay.abs() > (NEGLIGIBLE * room[0].max(room[1])).max(SHORTEST * chain.t[k].abs());
        let moves = readings.map(|reading| reading.field.iter().map(|f| delay * f).collect());
        (is_worthwhile && delay.abs() < MOST * toward).then_some(Shift { delay, moves })
    }

    /// `chain` ends at row `k` of `old`, and is carried on to row `k + 2`. The links on both sides take up the delay.
    fn stretch(&self, chain: &mut Chain, old: &Chain, k: usize) {
        let first = chain.links();
        chain.timing[first - 1].0 += self.delay;
        chain.push_row_of(old, k + 1, old.stride(k));
        chain.push_row_of(
            old,
            k + 2,
            Stride { extra: old.timing(k + 1).0 - self.delay, ..old.stride(k + 1) },
        );
        self.moves.iter().zip(first..).for_each(|(shift, row)| chain.move_centre(row, shift));
    }

    /// The same, but the crossing gets another time. A given row keeps its own, before it or after it.
    fn relay(&self, chain: &mut Chain, old: &Chain, k: usize) {
        let (time, is_later) = (old.t[k] + self.delay, (self.delay > 0.0) != old.is_backward);
        let short = Stride { extra: 0.0, ..old.stride(k - 1) };
        let mut arrival = short;
        if !(old.given[k] && is_later) {
            arrival = chain.stride(chain.links() - 1);
            chain.truncate(chain.links() - 1);
        }
        for (row, stride) in [(k, arrival), (k + 1, old.stride(k))] {
            chain.push(time, None, stride);
            chain.hold_last(old.side(row).hold);
            chain.set_centre(chain.links(), old.z(row));
            chain.move_centre(chain.links(), &self.moves[row - k]);
        }
        if old.given[k] && !is_later {
            chain.push(old.t[k], Some(old.y(k)), short);
            chain.hold_last(old.side(k + 1).hold);
            chain.set_centre(chain.links(), old.z(k + 1));
        }
        chain.push_row_of(old, k + 2, old.stride(k + 1));
    }
}
