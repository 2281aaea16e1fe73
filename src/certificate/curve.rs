//! A continuous, piecewise polynomial curve: the witness of a residual bound.

/// The most terms that a step's q may have.
pub(crate) const MAX_TERMS: usize = 40;

/// Rows (t\[k\], y\[k\]) and, between each two, a polynomial that passes exactly through both:
///
/// u = (1 − θ)·y\[k\] + θ·y\[k+1\] + θ(1 − θ)·Σⱼ q\[k, j\]·(2θ − 1)ʲ, with θ = (t − t\[k\])/(t\[k+1\] − t\[k\]).
///
/// With no terms it is just a list of rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Curve {
    pub(crate) dimension: usize,
    /// The number of terms of q, which is one less than the degree of u.
    pub(crate) terms: usize,
    pub(crate) t: Vec<f64>,
    pub(crate) y: Vec<f64>,
    pub(crate) q: Vec<f64>,
}

/// One step of a curve.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step<'a> {
    pub(crate) t0: f64,
    pub(crate) t1: f64,
    pub(crate) y0: &'a [f64],
    pub(crate) y1: &'a [f64],
    /// Term j of component i is entry j·dimension + i.
    pub(crate) q: &'a [f64],
}

impl Curve {
    pub(crate) fn steps(&self) -> usize {
        self.t.len().saturating_sub(1)
    }

    pub(crate) fn row(&self, k: usize) -> &[f64] {
        &self.y[k * self.dimension..][..self.dimension]
    }

    pub(crate) fn step(&self, k: usize) -> Step<'_> {
        let width = self.terms * self.dimension;
        let q = &self.q[k * width..][..width];
        Step { t0: self.t[k], t1: self.t[k + 1], y0: self.row(k), y1: self.row(k + 1), q }
    }
}

impl Step<'_> {
    pub(crate) fn terms(&self) -> usize {
        self.q.len() / self.y0.len()
    }

    /// The terms of q for one component, lowest first.
    pub(crate) fn q_of(&self, component: usize) -> impl DoubleEndedIterator<Item = f64> {
        self.q.chunks_exact(self.y0.len()).map(move |term| term[component])
    }

    /// The time at θ, rounded: for messages, never for proofs.
    pub(crate) fn time(&self, theta: f64) -> f64 {
        let time = (1.0 - theta) * self.t0 + theta * self.t1;
        time.max(self.t0.min(self.t1)).min(self.t0.max(self.t1))
    }
}
