//! Notices that a solution's crossings come ever faster.

use super::cause::Cause;

/// Crossings pile up once so many gaps in a row have shrunk, to the other share of the first.
const SHRINKING: usize = 4;
const SHARE: f64 = 1e-3;

#[derive(Default)]
pub(super) struct Pile {
    /// The times of the last two crossings. A gap spans two, since they often alternate in kind.
    times: Vec<f64>,
    /// The first and the latest of the gaps that have shrunk, and their number.
    gaps: (f64, f64, usize),
    /// The time at which crossings were seen to pile up, and that of the last of them.
    span: Option<[f64; 2]>,
}

impl Pile {
    pub(super) fn see(&mut self, time: f64) {
        self.times.push(time);
        if self.times.len() < 3 {
            return;
        }
        let (gap, (first, latest, count)) = ((time - self.times.remove(0)).abs(), self.gaps);
        self.gaps = if gap < latest { (first, gap, count + 1) } else { (gap, gap, 0) };
        if self.gaps.2 >= SHRINKING && gap < SHARE * first {
            self.span = Some([self.span.map_or(time, |span| span[0]), time]);
        }
    }

    /// The true cause of a stop at `time`, which seemed to have this `cause`.
    pub(super) fn explains(&self, time: f64, cause: Cause) -> Cause {
        match self.span {
            Some([from, to])
                if cause != Cause::Stopped && (to - time).abs() <= 2.0 * (to - from).abs() =>
            {
                Cause::PileUp(to)
            }
            _ => cause,
        }
    }
}
