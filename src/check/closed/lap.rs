//! How a lap's last row is joined to a first.

use crate::arith::{Big, Iv, Number, Real, exact};
use crate::certificate::chain::{Chain, ExactTimes, Side};
use crate::certificate::lap::Lap;
use crate::check::link::columns;
use crate::check::matrix::identity;
use crate::check::step::Motion;
use crate::model::{Periods, Program};

impl Lap {
    /// Gives the last row of `chain` its exact time. `None` unless the model is the same there as
    /// at the first row, apart from the winding.
    pub(crate) fn close(&self, chain: &mut Chain, program: &Program, of: &Periods) -> Option<()> {
        let last = chain.t[chain.links()];
        chain.exact = match (program.is_autonomous, self.periods, &self.end) {
            (true, 0, None) => ExactTimes::default(),
            (true, 0, Some(end)) if chain.degree(0) > 0 => ExactTimes::new([exact::parse(end)
                .ok()
                .filter(|end| exact::nearest(end) == last)?]),
            (false, 1.., None) => {
                let length = of.time.as_ref()?.scaled(self.periods.into());
                ExactTimes::enclosed(last, &length.plus(&length.lift(chain.t[0])))?
            }
            _ => return None,
        };
        let mut windings = self.winding.iter().zip(&of.angles);
        let are_angles = windings.all(|(&turns, period)| turns == 0 || period.is_some());
        (are_angles && self.winding.len() == chain.dimension && chain.t[0] < last).then_some(())
    }

    /// What the angles have gained at its end.
    pub(crate) fn shift(&self, of: &Periods) -> Vec<Option<Big>> {
        let gain =
            |(&turns, period): (&i32, &Option<Big>)| Some(period.as_ref()?.scaled(turns.into()));
        self.winding.iter().zip(&of.angles).map(gain).collect()
    }
}

impl Chain {
    /// Whether row `k` lies near no switch, so that its set holds a point of the true orbit.
    pub(crate) fn is_real(&self, k: usize) -> bool {
        self.side(k) == Side::default()
    }

    /// Whether the extra duration of link `k` is an unknown.
    pub(crate) fn is_timed(&self, k: usize) -> bool {
        self.timing(k).1.lo() < self.timing(k).1.hi()
    }

    /// Whether its ends are real, every step takes some time, and only a step that is timed has a slack.
    pub(crate) fn is_lap(&self) -> bool {
        let is_sound = |k: usize| {
            let (extra, slack) = self.timing(k);
            let is_fixed = self.is_timed(k) || slack.mag() == 0.0;
            match self.is_crossing(k) {
                true => extra == 0.0 && slack.mag() == 0.0,
                false => is_fixed && self.span(k, &Iv::ZERO).1.plus(&slack).lo() > 0.0,
            }
        };
        self.is_real(0) && self.is_real(self.links()) && (0..self.links()).all(is_sound)
    }

    /// The columns of a link that takes no time: from row `k`, less a `shift`, to the first row of `next`.
    pub(crate) fn joint(&self, k: usize, shift: &[Option<Big>], next: &Chain) -> Vec<Iv> {
        let (n, like) = (self.dimension, self.precise());
        let gap = |i: usize| {
            let gap = self.centre(k, i, 0.0, &like).minus(&next.centre(0, i, 0.0, &like));
            shift.get(i).and_then(Option::as_ref).map_or(gap.clone(), |x| gap.minus(x)).to_iv()
        };
        let motion = Motion {
            miss: (0..n).map(gap).collect(),
            error: vec![Iv::ZERO; n],
            jacobian: identity(n),
            velocity: vec![Iv::ZERO; n],
        };
        let frame = Vec::from_iter(self.frame(k).iter().map(|&x| Iv::point(x)));
        columns(&motion, &frame, &next.inverse(0, &Iv::ZERO))
    }
}
