//! The rows of a proof: those of the trajectory, and enough between them for one Taylor series to
//! span each link.

use super::linear::{ORDER, System, step};
use crate::arith::{Big, Number};
use crate::certificate::Curve;
use crate::certificate::chain::Chain;
use crate::error::Result;
use crate::integrate::{Rest, Source};
use crate::model::Jet;
use crate::simd::{LANES, Pack};
use crate::trajectory::repeat::Repeats;

/// The most rows that are put into one step of a trajectory that is shadowed.
const MAX_BETWEEN: usize = 100_000;
/// A link lasts at most this many times the fastest time scale of the Jacobian.
const MAX_RATE: f64 = 1.5;

/// Where the centres come from.
pub(super) enum Centres<'a> {
    /// From the trajectory's last row: first guesses for a shadow.
    Rows,
    /// From the last centre, in doubles or with more bits: an accurate solution.
    Solution(Option<(Jet<'a, Big>, Vec<Big>)>),
}

pub(super) struct Mesh<'a> {
    system: System<'a>,
    source: Box<dyn Source + 'a>,
    centres: Centres<'a>,
    gauge: Gauge<'a>,
    series: Jet<'a, f64>,
    /// The rows that are not used up. They have no frames or boxes.
    pub(super) rows: Chain,
    /// The trajectory's latest batch, how much of it is in `rows`, and which steps need no rows
    /// between.
    batch: Curve,
    used: usize,
    is_short: Vec<bool>,
    pub(super) rest: Rest,
    /// Shown each row of the trajectory after the first.
    pub(super) repeats: Repeats,
}

impl<'a> Mesh<'a> {
    pub(super) fn new(
        system: System<'a>,
        source: Box<dyn Source + 'a>,
        centres: Centres<'a>,
        limbs: usize,
    ) -> Self {
        let batch = Curve { terms: 0, ..source.start() };
        let rows = Chain { dimension: batch.dimension, limbs, ..Chain::default() };
        let (gauge, series) =
            (Gauge::new(system), Jet::new(system.tape, system.order.map_or(0, |_| ORDER), &0.0));
        let repeats = Default::default();
        let mut mesh = Mesh {
            system,
            source,
            centres,
            gauge,
            series,
            rows,
            batch,
            used: 0,
            is_short: Vec::new(),
            rest: Rest::More,
            repeats,
        };
        let start = mesh.batch.y.clone();
        mesh.push(mesh.batch.t[0], &start, true);
        mesh
    }

    pub(super) fn fraction(&self) -> f64 {
        self.source.fraction()
    }

    /// Whether `rows` reaches the end of the trajectory.
    pub(super) fn is_complete(&self) -> bool {
        self.rest != Rest::More && self.used == self.batch.steps()
    }

    /// Drops the rows before `first`.
    pub(super) fn discard(&mut self, first: usize) {
        let Chain { dimension, limbs, t, given, y, z, .. } = &mut self.rows;
        t.drain(..first);
        given.drain(..first);
        y.drain(..first * *dimension);
        z.drain(..first * *dimension * *limbs);
    }

    /// The trajectory's steps and last time, reading all that is left.
    pub(super) fn finish(&mut self) -> Result<(usize, f64)> {
        let mut steps = self.repeats.steps + self.batch.steps() - self.used;
        while self.rest == Rest::More {
            self.batch.restart();
            self.rest = self.source.extend(&mut self.batch, 4096)?;
            steps += self.batch.steps();
        }
        Ok((steps, self.batch.t[self.batch.steps()]))
    }

    /// Adds rows until there are `links` links, or no more.
    pub(super) fn extend(&mut self, links: usize) -> Result<()> {
        while self.rows.links() < links && !self.is_complete() {
            if self.used == self.batch.steps() {
                self.batch.restart();
                (self.rest, self.used) = (self.source.extend(&mut self.batch, 1024)?, 0);
                self.is_short = self.gauge.short_steps(&self.batch);
            } else if self.bridge(links) {
                self.used += 1;
                self.repeats.see(self.batch.row(self.used));
            }
        }
        Ok(())
    }

    /// Adds a row whose centre is `z`, or the precise state if there is one.
    fn push(&mut self, t: f64, z: &[f64], given: bool) {
        let row = self.used + usize::from(!self.rows.t.is_empty());
        self.rows.t.push(t);
        self.rows.given.push(given);
        self.rows.y.extend_from_slice(if given { self.batch.row(row) } else { z });
        let Centres::Solution(Some((_, state))) = &mut self.centres else {
            return self.rows.z.extend_from_slice(z);
        };
        let mut rest: Vec<Big> = state.clone();
        state.iter_mut().for_each(|x| *x = x.lift(0.0));
        for _ in 0..self.rows.limbs {
            for (rest, x) in rest.iter_mut().zip(state.iter_mut()) {
                let limb = rest.nearest();
                (*rest, *x) = (rest.minus(&x.lift(limb)), x.plus(&x.lift(limb)));
                self.rows.z.push(limb);
            }
        }
    }

    /// Adds rows toward the trajectory's next one. Returns whether it got there; an accurate
    /// solution pauses when there are `links` links.
    fn bridge(&mut self, links: usize) -> bool {
        let (end, is_flow) = (self.batch.t[self.used + 1], self.system.order.is_some());
        let is_guess = matches!(self.centres, Centres::Rows);
        for _ in 0..if is_guess && self.is_short[self.used] {
            0
        } else if is_guess {
            MAX_BETWEEN
        } else {
            usize::MAX
        } {
            let last = self.rows.links();
            let (t, z) = (self.rows.t[last], self.rows.z(last)[..self.rows.dimension].to_vec());
            let parts = if is_flow {
                ((end - t) / self.gauge.reach(t, &z, end - t)).ceil()
            } else {
                end - t
            };
            // Where no series converges, one last link is left to fail.
            let next = t + (end - t) / parts;
            let next = if parts > 1.0 && (next - t).abs() > 1e-13 * t.abs() && parts < 1e12 {
                next
            } else {
                end
            };
            if is_guess && next == end {
                break;
            }
            let z = self.advance(t, next, &z);
            self.push(next, &z, next == end);
            if next == end || (!is_guess && self.rows.links() >= links) {
                return next == end;
            }
        }
        let (n, row) = (self.rows.dimension, self.batch.row(self.used + 1));
        self.rows.t.push(end);
        self.rows.given.push(true);
        self.rows.y.extend_from_slice(row);
        self.rows.z.extend_from_slice(&row[..n]);
        true
    }

    fn advance(&mut self, t: f64, next: f64, z: &[f64]) -> Vec<f64> {
        let is_flow = self.system.order.is_some();
        if let Centres::Solution(Some((jet, state))) = &mut self.centres {
            let like = &state[0];
            let [time, next] =
                [t, next].map(|t| self.rows.exact.of(t).map_or(like.lift(t), |t| like.rational(t)));
            let (base, change) = step(jet, is_flow, &time, &next.minus(&time), state);
            *state = base.iter().zip(change).map(|(base, change)| base.plus(&change)).collect();
            return state.iter().map(Big::nearest).collect();
        }
        let (base, change) = step(&mut self.series, is_flow, &t, &(next - t), z);
        base.iter().zip(change).map(|(base, change)| base + change).collect()
    }
}

/// Judges how long a link may be.
struct Gauge<'a> {
    is_flow: bool,
    packs: Jet<'a, Pack>,
    single: Jet<'a, f64>,
}

/// The share of a step of `h` that a link may cover, as a function of the lane.
fn share<T: Number>(
    jet: &mut Jet<T>,
    t: &T,
    z: &[T],
    h: &T,
    lane: fn(&T, usize) -> f64,
) -> impl Fn(usize) -> f64 + use<T> {
    let n = z.len();
    jet.expand(t, z, h, &[]);
    let terms: Vec<[T; 4]> =
        (0..n).map(|i| [0, 1, ORDER - 1, ORDER].map(|k| jet.state(i)[k].clone())).collect();
    let mut jacobian = Vec::with_capacity(n * n);
    for j in 0..n {
        jet.differentiate(j);
        jacobian.extend((0..n).map(|i| jet.output(i, 1).times(h)));
    }
    move |k| {
        let size = |term: usize| terms.iter().map(|terms| lane(&terms[term], k).abs()).sum::<f64>();
        let room = |term: usize, order: usize| {
            (1e-17 * (size(0) + 1e-3 * size(1) + 1e-100) / size(term)).powf(1.0 / order as f64)
        };
        // The geometric mean of two opposite entries does not depend on the variables' units.
        let coupling = |i: usize, j: usize| {
            (lane(&jacobian[j * n + i], k) * lane(&jacobian[i * n + j], k)).abs().sqrt()
        };
        let rate = (0..n).map(|i| (0..n).map(|j| coupling(i, j)).sum::<f64>()).fold(0.0, f64::max);
        if size(3).is_finite() {
            room(2, ORDER - 1).min(room(3, ORDER)).min(MAX_RATE / rate)
        } else {
            f64::NAN
        }
    }
}

impl<'a> Gauge<'a> {
    fn new(system: System<'a>) -> Self {
        let order = system.order.map_or(0, |_| ORDER);
        Gauge {
            is_flow: system.order.is_some(),
            packs: Jet::new(system.tape, order, &Pack::splat(0.0)),
            single: Jet::new(system.tape, order, &0.0),
        }
    }

    /// The longest link from (t, z), with the sign of `h`; NaN if there is none.
    fn reach(&mut self, t: f64, z: &[f64], mut h: f64) -> f64 {
        for _ in 0..40 {
            match share(&mut self.single, &t, z, &h, |x, _| *x)(0) {
                // The judgement holds only for a step of about the right length.
                share if share >= 0.01 => return h * share.min(1.0),
                share => h *= if share > 0.0 { 2.0 * share } else { 0.03 },
            }
        }
        f64::NAN
    }

    /// Which steps of a trajectory are one link each.
    fn short_steps(&mut self, rows: &Curve) -> Vec<bool> {
        let mut is_short: Vec<bool> = rows.t.windows(2).map(|t| t[1] - t[0] == 1.0).collect();
        for (group, is_short) in is_short.chunks_mut(LANES).enumerate().filter(|_| self.is_flow) {
            let lanes = |value: &dyn Fn(usize) -> f64| {
                Pack::from_fn(|lane| value((group * LANES + lane).min(rows.steps() - 1)))
            };
            let z: Vec<Pack> = (0..rows.dimension).map(|i| lanes(&|k| rows.row(k)[i])).collect();
            let share = share(
                &mut self.packs,
                &lanes(&|k| rows.t[k]),
                &z,
                &lanes(&|k| rows.t[k + 1] - rows.t[k]),
                |pack, lane| pack.0[lane],
            );
            is_short
                .iter_mut()
                .enumerate()
                .for_each(|(lane, is_short)| *is_short = share(lane) >= 1.0);
        }
        is_short
    }
}
