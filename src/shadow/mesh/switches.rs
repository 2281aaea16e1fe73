//! Lays the links of a flow that has switches. A link ends where it meets a surface, a crossing
//! follows it, and the rows near the surface hold their sides.

use super::{Mesh, SHORTEST};
use crate::arith::Real;
use crate::model::Hold;
use crate::shadow::rows::Stride;
use crate::shadow::scout::{NEAR, NEAR_EVENT, Scout, Sighting};

/// An enclosure gets a row this share of a link before each surface, to end at if that is not passed.
const LAST_SHARE: f64 = 1.0 / 65536.0;
/// A plain row goes this far between two that hold. The middle is often a turning point.
const BETWEEN: f64 = 0.382;
/// In place of `NEAR`, for a stiff solution.
const NEAR_IF_STIFF: f64 = 1e-9;
/// The side of an exact start is worked out exactly if a surface is within this share of a link.
const ROUNDING: f64 = 1e-9;

/// Whether two times are too close for a link between them.
fn is_one_instant(a: f64, b: f64) -> bool {
    (a - b).abs() <= SHORTEST * a.abs().max(b.abs()) + f64::MIN_POSITIVE
}

impl Mesh<'_> {
    fn last_hold(&self) -> Option<Hold> {
        self.rows.side(self.rows.links()).hold
    }

    fn has_event(&self, hold: Hold) -> bool {
        !self.system.program.surface(hold).events.is_empty()
    }

    /// Adds one link from `t` toward the trajectory's next row, which is at `end`.
    pub(super) fn add_link_among_switches(&mut self, t: f64, end: f64) {
        if t == end {
            return self.add_jump(t);
        }
        if std::mem::take(&mut self.is_fresh) {
            self.hold_first_row(t, end);
        }
        let Some(next) = self.gauged_end(t, end) else { return self.lay_whole() };
        let (held, (series, h)) = (self.last_hold(), self.gauge.series());
        let met = self.scout.first_met(series, (next - t) / h);
        if let Some(event) = self.event_at_jump(next, met) {
            return self.lay_toward(next, Some(event));
        }
        let Some(met) = met else {
            // No stiff link starts from a row that holds, so these must be few.
            let is_eager = !self.is_guess && self.system.ranges == 0 && self.is_stiff();
            let near = self.near(next, if is_eager { NEAR_IF_STIFF } else { NEAR });
            return self.lay_toward(next, near);
        };
        let time = t + met.ahead * h;
        let just_before = time - LAST_SHARE * (time - t);
        match held == Some(met.hold) && Scout::is_leaving(self.gauge.series().0) {
            true if is_one_instant(t, time) && !self.has_just_crossed => {
                self.cross(met.hold, false)
            }
            _ if is_one_instant(t, time) => self.lay_whole(),
            false if !self.is_guess && !is_one_instant(just_before, time) => {
                self.lay_toward(just_before, Some(met))
            }
            _ => self.lay_toward(if is_one_instant(time, next) { next } else { time }, Some(met)),
        }
    }

    /// The surface that a row at `next` would be near.
    fn near(&mut self, next: f64, share: f64) -> Option<Sighting> {
        let (t, row) = (self.rows.t[self.rows.links()], self.feed.used + 1);
        let state = match self.is_guess && next == self.feed.batch.t[row] {
            true => self.feed.batch.row(row).to_vec(),
            false => self.gauge.state_after(next - t),
        };
        self.scout.nearest(self.gauge.series().0, (next, next - t), &state, share)
    }

    /// The event that the trajectory jumps for, if it does so at `next` and no other surface is `met` before.
    fn event_at_jump(&mut self, next: f64, met: Option<Sighting>) -> Option<Sighting> {
        let times = self.feed.batch.t.get(self.feed.used + 1..self.feed.used + 3)?;
        if times != [next, next] {
            return None;
        }
        let near = self.near(next, NEAR_EVENT)?;
        let is_first =
            met.is_none_or(|met| self.system.program.surface(met.hold).has(near.hold.switch));
        let is_close = near.ahead.abs() < 1.0 || met.is_none();
        (near.is_leaving && is_first && is_close && self.has_event(near.hold)).then_some(near)
    }

    /// Adds a link to a row that is `near` a surface or not; or a part of it, if its two holds would not fit.
    fn lay_toward(&mut self, next: f64, near: Option<Sighting>) {
        let (last, held) = (self.rows.links(), self.last_hold());
        let was_leaving = Scout::is_leaving(self.gauge.series().0);
        if held
            .zip(near)
            .is_some_and(|(held, near)| held != near.hold || was_leaving != near.is_leaving)
        {
            let middle = self.rows.t[last] + BETWEEN * (next - self.rows.t[last]);
            return if is_one_instant(middle, next) {
                self.lay_whole()
            } else {
                self.lay(middle, None)
            };
        }
        let lower =
            self.feed.degrees[self.feed.used].filter(|_| self.rows.given[last] && held.is_none());
        self.lay(next, near.map(|near| near.hold));
        if let Some(degree) = lower.filter(|_| self.rows.given[last + 1] && near.is_none()) {
            self.rows.degrees[last] = self.system.degree_for(degree);
        }
    }

    /// Takes in a jump of the trajectory: as an event if there is one, and else as a link that does nothing.
    fn add_jump(&mut self, t: f64) {
        let (last, held) = (self.rows.links(), self.last_hold());
        if let Some(hold) = held.filter(|&hold| self.has_event(hold) && !self.has_just_crossed) {
            return self.cross(hold, true);
        }
        self.push(t, self.system.top_degree(), held);
        if !self.is_guess {
            let centre = self.rows.z(last).to_vec();
            self.rows.set_centre(last + 1, &centre);
        }
    }

    /// Adds the crossing of the surface of `hold`, which ends at the trajectory's next row if that `is_given`.
    fn cross(&mut self, hold: Hold, is_given: bool) {
        let (last, program) = (self.rows.links(), &self.system.program);
        let (t, event) = (self.rows.t[last], program.surface(hold).events.first().copied());
        let stays = event.is_none_or(|event| program.resets[event].stays_on_guard);
        if is_given {
            self.push(t, 0, None);
        } else {
            self.rows.push(t, None, Stride { degree: 0, extra: 0.0 });
        }
        self.rows.hold_last(stays.then_some(hold.flipped()));
        let place = |mesh: &mut Self| {
            if !(is_given && mesh.is_guess) {
                mesh.marcher.place(&mut mesh.rows, last);
            }
        };
        place(self);
        if event.is_some() && stays {
            let rate =
                self.scout.stepper.read(Some(hold), &t, self.rows.near_centre(last + 1)).rate;
            self.rows.hold_last(Some(Hold { is_above: rate > 0.0, ..hold }));
            place(self);
        }
        self.has_just_crossed = true;
        self.pile.see(t);
    }

    /// Gives the first row its side, if it is near a surface. On one, that is the side that it moves into.
    fn hold_first_row(&mut self, t: f64, end: f64) {
        let Some(next) = self.gauged_end(t, end) else { return };
        let (series, h) = self.gauge.series();
        self.scout.first_met(series, (next - t) / h);
        let Some(near) = self.scout.nearest(series, (t, next - t), self.rows.near_centre(0), NEAR)
        else {
            return;
        };
        let Sighting { hold, ahead, is_leaving } = near;
        let depth = match self.is_guess || ahead.abs() > ROUNDING {
            true => ahead.abs(),
            false => {
                let height = self.rows.height_at_start(
                    &self.system.program,
                    &self.system.model.start(&self.rows.precise()),
                    hold.switch,
                    hold.level,
                );
                hold.side() * height.lo().midpoint(height.hi())
            }
        };
        let is_across = depth < 0.0 || (depth == 0.0 && is_leaving);
        self.rows.hold_last(Some(if is_across { hold.flipped() } else { hold }));
    }
}
