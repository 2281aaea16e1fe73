//! Encloses the solutions from one part of the box, at the times of a grid.

use crate::arith::{Big, Enclosing, Iv, Real};
use crate::certificate::Curve;
use crate::certificate::chain::{Chain, ChainArrays, ExactTimes};
use crate::check::set::Part;
use crate::check::step::Stepper;
use crate::deadline::Deadline;
use crate::error::Result;
use crate::integrate::Rows;
use crate::model::Ranged;
use crate::progress::Progress;
use crate::shadow::cause::Cause;
use crate::shadow::closer::First;
use crate::shadow::encloser::widened;
use crate::shadow::forward::Carrier;
use crate::shadow::mesh::{Centres, Mesh};
use crate::shadow::rows::Shape;
use crate::shadow::system::System;
use crate::shadow::watch::Watch;

/// The first box is this much wider than it must be.
const ROOM: f64 = 1.0 + 1e-12;
/// A single start at 0 has no size to go by. It takes this for its unit, and a box of the other radius.
const SPECK: f64 = 1e-40;
const LEAST_RADIUS: f64 = 1e-43;
/// A time of the grid at which some solutions meet a switch is moved back by this share of a part.
const DODGE: f64 = 0.4;

pub(super) struct Setting<'a> {
    pub(super) system: &'a System<'a>,
    pub(super) ranged: &'a Ranged,
    /// The first time, the last, and some in between.
    pub(super) grid: Vec<f64>,
    pub(super) exact: ExactTimes,
    pub(super) deadline: &'a Deadline,
}

/// A set at a time of the grid.
pub(super) struct Snapshot {
    /// Its row in the piece's chain.
    pub(super) row: usize,
    pub(super) state: Vec<Big>,
    /// An estimate of how far each range moves each variable, from the middle to its upper end.
    pub(super) effects: Vec<Vec<f64>>,
    /// Whether an enclosure may end here.
    pub(super) is_closed: bool,
}

pub(super) struct Piece {
    pub(super) part: Part,
    /// That of its centres' polynomials in the ranges; 0 if they are points.
    pub(super) order: usize,
    pub(super) chain: Chain,
    /// For the times that are reached.
    pub(super) snapshots: Vec<Snapshot>,
    /// Why it ends early.
    pub(super) cause: Option<Cause>,
}

impl Piece {
    pub(super) fn at(&self, index: usize) -> Option<&Snapshot> {
        self.snapshots.get(index).filter(|snapshot| snapshot.is_closed)
    }
}

impl Setting<'_> {
    /// Goes as far as the time of the grid with the index `goal`, with centres that are points, and frames that carry the linear image of the `part`.
    /// It takes about `budget` links at most.
    pub(super) fn straight_piece(&self, part: Part, goal: usize, budget: usize) -> Result<Piece> {
        let mut times = self.grid[..=goal].to_vec();
        let mut piece = self.piece_through(part, &times, budget)?;
        // Some piece straddles any time at which a switch is met, however small the pieces are.
        while self.system.has_switches() && !self.system.model.is_map() {
            let missed = piece.snapshots.len().max(1);
            if missed >= goal || times[missed] != self.grid[missed] {
                break;
            }
            times[missed] -= DODGE * (self.grid[missed] - self.grid[missed - 1]);
            let dodging = self.piece_through(piece.part.clone(), &times, budget)?;
            if dodging.snapshots.len() <= missed + 1 {
                break;
            }
            piece = dodging;
        }
        Ok(piece)
    }

    fn piece_through(&self, part: Part, times: &[f64], budget: usize) -> Result<Piece> {
        let (system, n, goal) = (self.system, self.system.dimension(), times.len() - 1);
        let (centre, shape) = self.first_set(&part);
        let rows = Curve {
            dimension: n,
            terms: 0,
            t: times.to_vec(),
            y: vec![0.0; (goal + 1) * n],
            q: Vec::new(),
        };
        let mesh = Mesh::new(
            system,
            Box::new(Rows::of(&rows)),
            Centres::Solution(centre),
            self.exact.clone(),
        );
        let (arrays, quiet) = (
            ChainArrays::new(n, system.limbs(), false, system.has_switches()),
            Progress::default(),
        );
        let mut watch = Watch::new(f64::INFINITY, Some(arrays), &quiet, None);
        let end = Some(self.grid[goal]);
        let mut carrier = Carrier::new(system, mesh, First::Set(shape), end, self.deadline.clone());
        carrier.budget = budget;
        let cause = carrier.run(&mut watch)?;
        let mut piece =
            Piece { part, order: 0, chain: Chain::default(), snapshots: Vec::new(), cause };
        if let Some(arrays) = watch.arrays.filter(|arrays| arrays.rows() > 1) {
            let is_backward = self.grid[1] < self.grid[0];
            piece.chain =
                Chain { exact: self.exact.clone(), is_backward, ..arrays.chain(0..arrays.rows())? };
            piece.snapshots = self.snapshots(&piece.part, &mut piece.chain);
        }
        Ok(piece)
    }

    /// The start in the middle of a `part`, and a set around it whose last vectors follow the ranges.
    fn first_set(&self, part: &Part) -> (Vec<Big>, Shape) {
        let (n, own) = (self.system.dimension(), self.system.dimension() - part.len());
        let mut chain =
            Chain::starting(self.grid[0], &vec![0.0; n], self.system.limbs(), self.exact.clone());
        let like = chain.precise();
        let [middle, radius] = self.ranged.around(part, &like);
        let expansion = &mut Stepper::precise(&self.ranged.start, 0, &like).expansion;
        expansion.evaluate(&like, &middle);
        expansion.differentiate(0);
        let centre = Vec::from_iter((0..n).map(|i| expansion.output(i).clone()));
        let size = |j: usize| {
            let sizes = if j < own {
                [centre[j].mag(), 1.0, 1.0]
            } else {
                [radius[j].mag(), middle[j].mag(), SPECK]
            };
            // A single start has a radius of rounding alone.
            sizes
                .into_iter()
                .find(|&size| size > f64::EPSILON * centre[j].mag() && size.is_normal())
                .unwrap_or(1.0)
        };
        let entry = |(index, slope): (usize, &Big)| {
            let (i, j) = (index % n, index / n);
            size(j) * if j < own { f64::from(i == j) } else { slope.nearest() }
        };
        chain.frames = expansion.jacobian().iter().enumerate().map(entry).collect();
        chain.set_precise_centre(0, centre.clone());
        let has_speck = (own..n).any(|j| size(j) == SPECK);
        let side = |(j, needed): (usize, Iv)| match has_speck && centre[j].mag() == 0.0 {
            true => widened(needed, ROOM).hull(&Iv::point(LEAST_RADIUS / size(j)).spread()),
            false => widened(needed, ROOM),
        };
        let sides = self.ranged.starts(part, &chain).1.into_iter().enumerate().map(side).collect();
        (centre, Shape { frame: chain.frames, sides })
    }

    /// Nothing is reached unless the starts are on the side that the first row holds.
    fn snapshots(&self, part: &Part, chain: &mut Chain) -> Vec<Snapshot> {
        let (program, n) = (&self.system.program, chain.dimension);
        let (own, is_passed) =
            (n - part.len(), chain.pass(program, chain.links(), |lag, _| lag).is_ok());
        if !is_passed || !chain.starts_inside(program, &self.ranged.starts(part, chain).0) {
            return Vec::new();
        }
        let snapshot = |(row, &time): (usize, &f64)| {
            let effect = |j: usize| {
                let reach = Iv::spread(&chain.r#box(row)[j]).hi();
                chain.frame(row)[j * n..][..own].iter().map(|x| x * reach).collect()
            };
            let state = Vec::from_iter((0..own).map(|i| chain.state(row, i)));
            let is_closed =
                chain.t[row] == time && !chain.is_open(row) && state.iter().all(Big::is_bounded);
            Snapshot { row, state, effects: (own..n).map(effect).collect(), is_closed }
        };
        (0..=chain.links()).filter(|&k| chain.given[k]).zip(&self.grid).map(snapshot).collect()
    }
}
