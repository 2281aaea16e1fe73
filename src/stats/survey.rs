//! Where an orbit goes, in bounded memory: its extent, and a portrait.

use super::random::Random;
use crate::integrate::dense::norm;
use crate::model::Model;

/// The least box that holds some points.
#[derive(Clone, Debug)]
pub(super) struct Hull(pub(super) Vec<(f64, f64)>);

impl Hull {
    pub(super) fn new(dimension: usize) -> Hull {
        Hull(vec![(f64::INFINITY, f64::NEG_INFINITY); dimension])
    }

    pub(super) fn add(&mut self, y: &[f64]) {
        self.0.iter_mut().zip(y).for_each(|(side, &x)| *side = (side.0.min(x), side.1.max(x)));
    }

    /// The length of its diagonal; 0 if it is empty.
    pub(super) fn size(&self) -> f64 {
        norm(self.0.iter().map(|(lo, hi)| (hi - lo).max(0.0)))
    }
}

/// The boxes of a whole run, of its first half, and of its last quarter.
#[derive(Clone, Debug)]
pub(super) struct Extent {
    pub(super) whole: Hull,
    early: Hull,
    late: Hull,
}

impl Extent {
    pub(super) fn new(start: &[f64]) -> Extent {
        let late = Hull::new(start.len());
        let mut whole = late.clone();
        whole.add(start);
        Extent { early: whole.clone(), whole, late }
    }

    pub(super) fn add(&mut self, place: f64, y: &[f64]) {
        self.whole.add(y);
        match place {
            ..=0.5 => self.early.add(y),
            0.75.. => self.late.add(y),
            _ => {}
        }
    }

    /// Whether the orbit grows faster than a low power of the time would make it.
    pub(super) fn is_growing(&self) -> bool {
        self.whole.size() > 50.0 * self.early.size()
    }

    /// Whether the orbit has come to rest.
    pub(super) fn is_at_rest(&self) -> bool {
        self.late.size() <= 1e-6 * self.whole.size()
    }
}

/// Points of an orbit in a plane, in their order, thinned at random so that no period aliases.
#[derive(Clone, Debug)]
pub(crate) struct Portrait {
    /// The names of the two axes.
    pub(crate) names: [String; 2],
    /// Fewer than [`Portrait::MOST`].
    pub(crate) points: Vec<[f64; 2]>,
    /// The variable on each axis; `None` for the time.
    axes: [Option<usize>; 2],
    /// The chance that a point is kept.
    chance: f64,
    random: Random,
}

impl Portrait {
    pub(crate) const MOST: usize = 8192;

    /// The plane of the first two positions of a Hamiltonian, or else of the first two variables. A
    /// single variable is shown against the time.
    pub(super) fn new(model: &Model) -> Portrait {
        let axes = match model.variables().len() {
            1 => [None, Some(0)],
            4.. if model.hamiltonian.is_some() => [Some(0), Some(2)],
            _ => [Some(0), Some(1)],
        };
        let names = axes.map(|axis| axis.map_or("t".to_owned(), |i| model.variables()[i].clone()));
        Portrait { names, points: Vec::new(), axes, chance: 1.0, random: Random::new(0, 0) }
    }

    pub(super) fn add(&mut self, t: f64, y: &[f64]) {
        if self.random.uniform() < self.chance {
            self.points.push(self.axes.map(|axis| axis.map_or(t, |i| y[i])));
        }
        if self.points.len() == Portrait::MOST {
            self.points.retain(|_| self.random.uniform() < 0.75);
            self.chance *= 0.75;
        }
    }
}
