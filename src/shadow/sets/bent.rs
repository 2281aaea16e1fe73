//! Carries one part of the box as a polynomial in the ranges, with a small box for all that is left over.

use super::piece::{Piece, Setting, Snapshot};
use crate::arith::{Enclosing, Iv, Polynomial, Real};
use crate::certificate::chain::Chain;
use crate::check::bend::{Bender, Bent};
use crate::check::link::{Link, Role};
use crate::check::set::Part;
use crate::check::step::Motion;
use crate::shadow::frames::{combine, dot, orthonormalise};
use crate::shadow::gauge::Gauge;
use crate::shadow::rows::Stride;
use crate::shadow::times::round_time;

/// The order of the polynomials, for one range, two and so on. With more, the centres are points.
const ORDERS: [usize; 12] = [8, 5, 4, 3, 3, 3, 2, 2, 2, 2, 2, 2];
/// The degree of a flow's links.
const DEGREE: usize = 12;
/// A link's error may be this share of the piece's spread, beyond the other share of its box, and
/// some roundings.
const TRUNCATION: f64 = 1e-6;
const OF_BOX: f64 = 0.1;
const ROUNDINGS: f64 = 16.0 * f64::EPSILON;
/// After a link has failed, the next is half as long, down to this share of what the gauge allows.
/// After one has passed, the next is longer by the other factor.
const SHORTEST: f64 = 1.0 / 64.0;
const GROWTH: f64 = 1.1;
/// A variable that the ranges hardly move has this share of its size for its scale, or else the other number.
const OF_SIZE: f64 = 1e-6;
const LEAST_SCALE: f64 = 1e-100;

/// The order for a box with so many `ranges`, or 0 if that is too many.
pub(super) fn order(ranges: usize) -> usize {
    ORDERS.get(ranges - 1).copied().unwrap_or(0)
}

struct Carrier<'a> {
    bender: Bender<'a>,
    chain: Chain,
    /// The state at the last row.
    bent: Bent,
    /// Each variable's largest spread so far, which is the unit of its side of the frames.
    scales: Vec<f64>,
}

impl Setting<'_> {
    /// Goes as far as the time of the grid with the index `goal`.
    pub(super) fn bent_piece(&self, part: Part, goal: usize) -> Piece {
        let (mut carrier, mut gauge) = (Carrier::new(self, &part), Gauge::new(self.system));
        let (mut snapshots, mut share) = (vec![carrier.snapshot(part.len())], 1.0);
        while snapshots.len() <= goal && share >= SHORTEST && !self.deadline.is_due() {
            let (last, end) = (carrier.chain.links(), self.grid[snapshots.len()]);
            let t = carrier.chain.t[last];
            let (next, degree) = if self.system.model.is_map() {
                (t + 1.0, 0)
            } else {
                let reach = gauge.reach((t, carrier.chain.near_centre(last)), None, end - t);
                let parts = ((end - t) / (share * reach.length)).ceil();
                (if parts == 1.0 { end } else { round_time(t, (end - t) / parts) }, DEGREE)
            };
            if (next - t) * (end - t) > 0.0 && carrier.advance(next, degree) {
                share = (GROWTH * share).min(1.0);
            } else {
                share *= if degree == 0 { 0.0 } else { 0.5 };
            }
            if carrier.chain.t.last() == Some(&end) {
                snapshots.push(carrier.snapshot(part.len()));
            }
        }
        Piece { order: order(part.len()), part, chain: carrier.chain, snapshots, cause: None }
    }
}

impl<'a> Carrier<'a> {
    fn new(setting: &Setting<'a>, part: &Part) -> Self {
        let (system, n, ranged) = (setting.system, setting.system.dimension(), setting.ranged);
        let mut chain = Chain::starting(setting.grid[0], &vec![0.0; n], 1, setting.exact.clone());
        chain.is_backward = setting.grid[1] < setting.grid[0];
        chain.sides.resize(usize::from(system.has_switches()), Default::default());
        let zero = Polynomial::zero(part.len(), order(part.len()));
        let bender = Bender::new(&system.program, DEGREE, zero);
        let bent = bender.start(&ranged.start, &ranged.around(part, &chain.precise()), part.len());
        let mut carrier = Carrier { bender, chain, scales: scales(&bent, &vec![0.0; n]), bent };
        let axis =
            |index: usize| carrier.scales[index % n] * f64::from(index.is_multiple_of(n + 1));
        carrier.chain.frames = (0..n * n).map(axis).collect();
        carrier.chain.set_centre(0, &middles(&carrier.bent.rest));
        carrier.chain.boxes = carrier.bent.first_box(&carrier.chain);
        carrier
    }

    /// Adds a link to the time `next`, if that is proved and is sharp enough.
    fn advance(&mut self, next: f64, degree: usize) -> bool {
        let (k, n) = (self.chain.links(), self.chain.dimension);
        self.chain.push(next, None, Stride { degree, extra: 0.0 });
        let (bent, motion) = self.bender.step(&self.chain, k, &self.bent);
        let scales = scales(&bent, &self.scales);
        self.chain.set_centre(k + 1, &middles(&bent.rest));
        self.chain.frames.extend(self.next_frame(&middles(&motion.jacobian), &scales));
        let is_sharp = |i: usize| {
            let allowed = TRUNCATION * bent.bend[i].range().width()
                + OF_BOX * (self.chain.offset(k, i).width() + bent.rest[i].width())
                + ROUNDINGS * bent.rest[i].mag().max(self.chain.z(k)[i].abs());
            motion.error[i].mag() <= allowed.max(LEAST_SCALE * f64::EPSILON)
        };
        let is_sharp = (0..n).all(is_sharp);
        let columns = self.chain.link(k, &Motion { miss: bent.miss(&self.chain, k + 1), ..motion });
        let side = |i: usize| {
            Link(&columns).solve(i, Role::Forward, self.chain.r#box(k), Iv::ZERO, Iv::ZERO)
        };
        let sides = Vec::from_iter((0..n).map(side));
        if !(is_sharp && sides.iter().all(Iv::is_bounded)) {
            self.chain.truncate(k);
            return false;
        }
        self.chain.boxes.extend(sides);
        (self.bent, self.scales) = (bent, scales);
        true
    }

    /// Lohner's frame: orthonormal in the `scales`, and led by the image of the box's longest side.
    fn next_frame(&self, jacobian: &[f64], scales: &[f64]) -> Vec<f64> {
        let (k, n) = (self.chain.links() - 1, scales.len());
        let image = |(vector, side): (&[f64], &Iv)| {
            let mut image = vec![0.0; n];
            combine(jacobian, vector, &mut image);
            image.iter_mut().zip(scales).for_each(|(x, scale)| *x /= scale);
            (dot(&image, &image).sqrt() * side.width(), image)
        };
        let mut images =
            Vec::from_iter(self.chain.frame(k).chunks(n).zip(self.chain.r#box(k)).map(image));
        images.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut frame = Vec::from_iter(images.into_iter().flat_map(|image| image.1));
        orthonormalise(&mut frame, n);
        frame.iter_mut().zip(scales.iter().cycle()).for_each(|(x, scale)| *x *= scale);
        frame
    }

    fn snapshot(&self, ranges: usize) -> Snapshot {
        let (row, own) = (self.chain.links(), self.chain.dimension - ranges);
        let effect = |j: usize| {
            middles(&Vec::from_iter(self.bent.bend[..own].iter().map(|x| x.term(j + 1))))
        };
        let state = Vec::from_iter((0..own).map(|i| self.bent.state(&self.chain, row, i)));
        let is_closed = state.iter().all(Real::is_bounded);
        Snapshot { row, state, effects: (0..ranges).map(effect).collect(), is_closed }
    }
}

fn middles(values: &[Iv]) -> Vec<f64> {
    values.iter().map(|x| x.centre().lo()).collect()
}

fn scales(bent: &Bent, before: &[f64]) -> Vec<f64> {
    let scale = |(i, before): (usize, &f64)| {
        let own = bent.bend[i].range().mag().max(OF_SIZE * bent.rest[i].mag());
        own.max(*before).max(LEAST_SCALE)
    };
    before.iter().enumerate().map(scale).collect()
}
