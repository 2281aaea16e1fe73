//! Builds a curve, step by step.

use crate::certificate::Curve;

impl Curve {
    /// A curve of one row and no step.
    pub(crate) fn starting(t: f64, y: &[f64], terms: usize) -> Curve {
        Curve { dimension: y.len(), terms, t: vec![t], y: y.to_vec(), q: Vec::new() }
    }

    /// Adds a step that ends at (t, y). Missing terms of `q` are zero.
    #[inline]
    pub(crate) fn push(&mut self, t: f64, y: &[f64], q: &[f64]) {
        self.t.push(t);
        self.y.extend_from_slice(y);
        self.q.extend_from_slice(q);
        if q.len() != self.terms * self.dimension {
            self.q.resize(self.steps() * self.terms * self.dimension, 0.0);
        }
    }

    /// Makes room for so many more steps.
    pub(crate) fn reserve(&mut self, steps: usize) {
        self.t.reserve(steps);
        self.y.reserve(steps * self.dimension);
        self.q.reserve(steps * self.terms * self.dimension);
    }

    /// Keeps at most so many steps.
    pub(crate) fn truncate(&mut self, steps: usize) {
        self.t.truncate(steps + 1);
        self.y.truncate((steps + 1) * self.dimension);
        self.q.truncate(steps * self.terms * self.dimension);
    }

    /// Forgets all but the last row.
    pub(crate) fn restart(&mut self) {
        let steps = self.steps();
        self.t.drain(..steps);
        self.y.drain(..steps * self.dimension);
        self.q.clear();
    }

    /// Adds some steps of a curve that has no more terms.
    pub(crate) fn append(&mut self, other: &Curve, steps: std::ops::Range<usize>) {
        steps.map(|k| other.step(k)).for_each(|step| self.push(step.t1, step.y1, step.q));
    }
}
