//! The rows of a proof: those of the trajectory, and enough between them for one Taylor series to
//! span each link.

mod switches;

use super::gauge::Gauge;
use super::march::Marcher;
use super::pile::Pile;
use super::rows::Stride;
use super::scout::Scout;
use super::stiff::Pacer;
use super::system::{Kind, System};
use super::times::{SHORTEST, round_time};
use crate::arith::Big;
use crate::certificate::Curve;
use crate::certificate::chain::{Chain, ExactTimes};
use crate::certificate::guide::GUIDED;
use crate::deadline::Deadline;
use crate::error::Result;
use crate::integrate::{Rest, Source};
use crate::model::Hold;
use crate::trajectory::repeat::Repeats;

/// The most rows that are put into one step of a trajectory that is shadowed.
const MAX_BETWEEN: usize = 100_000;
/// The trajectory's steps that are fetched at a time.
const BATCH: usize = 1024;
/// A problem is stiff where so many links in a row are.
const STIFF_LINKS: usize = 256;

/// Where the centres come from.
pub(super) enum Centres {
    /// From the trajectory's last row: first guesses for a shadow.
    Rows,
    /// From the last centre: an accurate solution from this start.
    Solution(Vec<Big>),
}

/// The trajectory's rows that the mesh has not yet taken.
struct Feed<'a> {
    source: Box<dyn Source + 'a>,
    rest: Rest,
    /// The latest rows. The first `used` steps are in the mesh.
    batch: Curve,
    used: usize,
    /// For each step of the batch, the degree with which it is one link, if there is one.
    degrees: Vec<Option<usize>>,
}

pub(super) struct Mesh<'a> {
    system: &'a System<'a>,
    feed: Feed<'a>,
    is_guess: bool,
    pub(super) gauge: Gauge<'a>,
    marcher: Marcher<'a>,
    scout: Scout<'a>,
    /// Whether the first row is still to be given its side, and whether the last link is a crossing.
    is_fresh: bool,
    has_just_crossed: bool,
    pub(super) pile: Pile,
    /// The rows that are not used up. They have no frames or boxes.
    pub(super) rows: Chain,
    /// How many of the latest links are stiff, in a row.
    stiff_links: usize,
    /// Lays the long links of a stiff solution. Guesses have none.
    pacer: Option<Pacer<'a>>,
    /// Whether some step has been left as one link, for needing too many.
    pub(super) has_given_up: bool,
    /// Shown each row of a shadowed trajectory after the first.
    pub(super) repeats: Repeats,
}

impl<'a> Mesh<'a> {
    pub(super) fn new(
        system: &'a System,
        source: Box<dyn Source + 'a>,
        centres: Centres,
        exact: ExactTimes,
    ) -> Self {
        let batch = Curve { terms: 0, ..source.start() };
        let mut rows = Chain::starting(batch.t[0], &batch.y, system.limbs(), exact);
        let is_guess = matches!(centres, Centres::Rows);
        if let Centres::Solution(start) = centres {
            rows.set_precise_centre(0, start);
        }
        if system.has_switches() {
            rows.sides.push(Default::default());
        }
        let feed = Feed { source, rest: Rest::More, batch, used: 0, degrees: Vec::new() };
        let (gauge, marcher) = (Gauge::new(system), Marcher::new(system));
        Mesh {
            system,
            feed,
            is_guess,
            gauge,
            marcher,
            scout: Scout::new(system),
            is_fresh: true,
            has_just_crossed: false,
            pile: Pile::default(),
            rows,
            stiff_links: 0,
            pacer: (!is_guess).then(|| Pacer::new(system)).flatten(),
            has_given_up: false,
            repeats: Repeats::default(),
        }
    }

    pub(super) fn fraction(&self) -> f64 {
        self.feed.source.fraction()
    }

    pub(super) fn is_stiff(&self) -> bool {
        self.stiff_links > STIFF_LINKS
    }

    /// Whether the latest link has a guide.
    pub(super) fn is_guided(&self) -> bool {
        self.rows.degree(self.rows.links().saturating_sub(1)) == GUIDED
    }

    /// Why the work is slow, if that is known.
    pub(super) fn remark(&self) -> Option<String> {
        let remark = "The problem is stiff there: the steps must follow its fastest rate.";
        self.is_stiff().then(|| remark.to_owned())
    }

    /// Whether `rows` reaches the end of the trajectory.
    pub(super) fn is_complete(&self) -> bool {
        self.feed.rest != Rest::More && self.feed.used == self.feed.batch.steps()
    }

    /// Why the trajectory ended early, if it did.
    pub(super) fn halt(&self) -> Option<String> {
        if let Rest::Halted(reason) = &self.feed.rest { Some(reason.clone()) } else { None }
    }

    /// Drops the rows before `first`.
    pub(super) fn discard(&mut self, first: usize) {
        self.rows = self.rows.part(first..=self.rows.links());
    }

    /// Drops all links, if the first has a guide, to lay shorter ones for a set of this `radius`.
    pub(super) fn shorten_stiff_links(&mut self, radius: &[f64]) -> bool {
        let Some(pacer) = self.pacer.as_mut().filter(|_| self.rows.guide(0).is_some()) else {
            return false;
        };
        pacer.shorten((self.rows.t[1] - self.rows.t[0]).abs(), radius);
        let dropped = self.rows.clone();
        self.give_back(&dropped);
        self.rows.truncate(0);
        true
    }

    /// Takes back the trajectory's rows that are in `dropped` after its first, to meet them again.
    pub(super) fn give_back(&mut self, dropped: &Chain) {
        let Feed { batch, used, degrees, .. } = &mut self.feed;
        let mut again = Curve::starting(dropped.t[0], dropped.y(0), 0);
        for k in (1..dropped.t.len()).filter(|&k| dropped.given[k]) {
            again.push(dropped.t[k], dropped.y(k), &[]);
        }
        for k in *used + 1..batch.t.len() {
            again.push(batch.t[k], batch.row(k), &[]);
        }
        self.has_just_crossed = false;
        (*degrees, *used, *batch) = (vec![None; again.steps()], 0, again);
    }

    /// The trajectory's steps and last time, reading all that is left until the `deadline`.
    pub(super) fn finish(&mut self, deadline: &Deadline) -> Result<(usize, f64)> {
        let feed = &mut self.feed;
        let mut steps = self.repeats.steps + feed.batch.steps() - feed.used;
        while feed.rest == Rest::More && !deadline.is_due() {
            feed.batch.restart();
            feed.rest = feed.source.extend(&mut feed.batch, BATCH)?;
            steps += feed.batch.steps();
        }
        Ok((steps, feed.batch.t[feed.batch.steps()]))
    }

    /// Adds rows until there are `links` links, or no more. Guesses end at a row of the trajectory.
    pub(super) fn extend(&mut self, links: usize) -> Result<()> {
        while self.rows.links() < links && !self.is_complete() {
            // Under events one more step is looked at, to see whether it is a jump.
            let spare =
                usize::from(!self.system.model.events.is_empty() && self.feed.rest == Rest::More);
            if self.feed.used + spare >= self.feed.batch.steps() {
                self.fetch()?;
            } else if self.is_guess {
                self.add_step();
            } else if !self.add_stiff_link() {
                self.add_link(Length::Gauged);
            }
        }
        Ok(())
    }

    fn fetch(&mut self) -> Result<()> {
        let feed = &mut self.feed;
        feed.batch.t.drain(..feed.used);
        feed.batch.y.drain(..feed.used * feed.batch.dimension);
        (feed.rest, feed.used) = (feed.source.extend(&mut feed.batch, BATCH)?, 0);
        if self.is_fresh {
            self.rows.is_backward = feed.batch.t[feed.batch.steps()] < feed.batch.t[0];
        }
        feed.degrees = match self.system.kind {
            Kind::Map => {
                feed.batch.t.windows(2).map(|t| (t[1] - t[0] == 1.0).then_some(0)).collect()
            }
            _ if self.is_guess => self.gauge.degrees(&feed.batch),
            _ => vec![None; feed.batch.steps()],
        };
        Ok(())
    }

    /// Adds the trajectory's next row, and the guesses that lead to it.
    fn add_step(&mut self) {
        let (used, first) = (self.feed.used, self.rows.links());
        if let Some(degree) = self.feed.degrees[used].filter(|_| !self.system.has_switches()) {
            let stride = Stride { degree: self.system.degree_for(degree), extra: 0.0 };
            self.rows.push(
                self.feed.batch.t[used + 1],
                Some(self.feed.batch.row(used + 1)),
                stride,
            );
            self.feed.used += 1;
        }
        while self.feed.used == used {
            let (t, added) = (&self.rows.t[first..], self.rows.links() - first);
            let end = self.feed.batch.t[used + 1];
            // The links of a stiff problem do not grow, so it soon shows how many are needed.
            let is_hopeless = self.is_stiff()
                && added > 0
                && (end - t[added]) / (t[added] - t[added - 1]) > MAX_BETWEEN as f64;
            let is_last = added == MAX_BETWEEN || is_hopeless;
            self.has_given_up |= is_last;
            self.add_link(if is_last { Length::Whole } else { Length::Gauged });
        }
        self.repeats.see(self.feed.batch.row(used + 1));
    }

    /// Adds a stiff link toward the trajectory's next row, if one is worthwhile. It keeps away from switches and jumps.
    fn add_stiff_link(&mut self) -> bool {
        let (last, times) = (self.rows.links(), &self.feed.batch.t[self.feed.used + 1..]);
        let (t, is_jump) = (self.rows.t[last], times.get(1) == Some(&times[0]));
        let is_clear =
            self.rows.side(last).hold.is_none() && !self.has_just_crossed && t != times[0];
        let end = if is_jump { t.midpoint(times[0]) } else { times[0] };
        let pacer = self.pacer.as_mut().filter(|_| is_clear);
        let Some(link) = pacer.and_then(|pacer| pacer.link(&mut self.rows, end)) else {
            return false;
        };
        self.push(link.time, GUIDED, None);
        self.rows.set_centre(last + 1, &link.state);
        self.rows.guides.insert(t.to_bits(), link.guide);
        self.stiff_links = 0;
        true
    }

    /// Adds one link toward the trajectory's next row.
    fn add_link(&mut self, length: Length) {
        let (t, end) = (self.rows.t[self.rows.links()], self.feed.batch.t[self.feed.used + 1]);
        if self.system.has_switches() && matches!(length, Length::Gauged) {
            return self.add_link_among_switches(t, end);
        }
        let gauged = match (length, self.system.kind) {
            (Length::Whole, _) => None,
            (_, Kind::Map) => Some(t + 1.0),
            _ => self.gauged_end(t, end),
        };
        match gauged {
            Some(next) => self.lay(next, None),
            None => self.lay_whole(),
        }
    }

    /// Adds a row at the time `next`, which is the trajectory's next row if that is at that time.
    fn push(&mut self, next: f64, degree: usize, hold: Option<Hold>) -> bool {
        let row = self.feed.used + 1;
        let is_given = next == self.feed.batch.t[row];
        self.rows.push(
            next,
            is_given.then(|| self.feed.batch.row(row)),
            Stride { degree, extra: 0.0 },
        );
        self.rows.hold_last(hold);
        self.feed.used += usize::from(is_given);
        self.has_just_crossed = false;
        is_given
    }

    /// Where no series converges, one link to the next row is left for the proof to split.
    fn lay_whole(&mut self) {
        self.push(self.feed.batch.t[self.feed.used + 1], self.system.top_degree(), None);
    }

    /// Adds a link that has been gauged.
    fn lay(&mut self, next: f64, hold: Option<Hold>) {
        let last = self.rows.links();
        if self.push(next, self.system.top_degree(), hold) && self.is_guess {
            return;
        }
        if self.system.kind == Kind::Map || (self.rows.limbs > 1 && !self.is_guess) {
            return self.marcher.place(&mut self.rows, last);
        }
        let state = self.gauge.state_after(self.rows.span(last, &0.0).1);
        self.rows.set_centre(last + 1, &state);
    }

    /// The end of the first of equal links from `t` to `end`.
    fn gauged_end(&mut self, t: f64, end: f64) -> Option<f64> {
        let last = self.rows.links();
        let reach =
            self.gauge.reach((t, self.rows.near_centre(last)), self.rows.side(last).hold, end - t);
        self.stiff_links = if reach.is_stiff { self.stiff_links + 1 } else { 0 };
        if let Some(pacer) = &mut self.pacer {
            pacer.see_explicit(reach.rate);
        }
        match ((end - t) / reach.length).ceil() {
            parts if parts <= 1.0 => Some(end),
            parts => Some(round_time(t, (end - t) / parts))
                .filter(|next| (next - t).abs() > SHORTEST * t.abs()),
        }
    }
}

#[derive(Clone, Copy)]
enum Length {
    Gauged,
    /// All that is left of the trajectory's step.
    Whole,
}
