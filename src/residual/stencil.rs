//! The `best` interpolant for a model with algebraic equations. No series can be had at any index,
//! so polynomials through neighbouring rows are tried; and at index 1, an accurate solution too.

use super::levels::constraint_sizes;
use super::setting::Setting;
use super::yardstick::Yardstick;
use crate::certificate::{Curve, Step};
use crate::integrate::dense::FromSeries;
use crate::integrate::{Course, Field, Pilot, consistent};
use std::ops::Range;

/// The terms of its curves, whose degree is one more.
pub(super) const TERMS: usize = 10;
/// The rows that are tried for a polynomial with the model's slopes, and for one with none.
const WIDTHS: [(Option<usize>, usize); 7] =
    [(Some(2), 2), (Some(2), 4), (Some(4), 8), (Some(6), 12), (None, 2), (None, 6), (None, 10)];
/// An accurate solution is tried unless a polynomial's scaled residual is under this.
const ENOUGH: f64 = 1e-11;
const MAX_ROWS: usize = 200;

pub(super) struct Stencil<'a> {
    setting: Setting<'a>,
    terms: usize,
    field: Field<'a>,
    pilot: Pilot<'a>,
    convert: FromSeries,
}

impl<'a> Stencil<'a> {
    pub(super) fn new(setting: Setting<'a>, terms: usize) -> Self {
        Stencil {
            setting,
            terms,
            field: Field::new(setting.tape),
            pilot: setting.pilot(terms),
            convert: FromSeries::new(terms),
        }
    }

    /// The curve through these `steps`, and its row for each of theirs.
    pub(super) fn lay(&mut self, rows: &Curve, steps: Range<usize>) -> (Curve, Vec<usize>) {
        let (tape, t, y) = (self.setting.tape, rows.t[steps.start], rows.row(steps.start));
        let sizes = [
            &self.setting.yardstick.0[..tape.moving],
            &constraint_sizes(tape, t, y, self.setting.sizes),
        ]
        .concat();
        let (mut curve, mut given) = (Curve::starting(t, y, self.terms), vec![0]);
        for k in steps {
            let path = self.best(rows, k, Yardstick(&sizes));
            curve.append(&path, 0..path.steps());
            given.push(curve.steps());
        }
        (curve, given)
    }

    fn best(&mut self, rows: &Curve, k: usize, yardstick: Yardstick) -> Curve {
        let step = rows.step(k);
        let own = (!step.q.is_empty()).then(|| step.q.to_vec());
        let polynomials = Vec::from_iter(
            WIDTHS.map(|widths| self.polynomial(rows, k, widths)).into_iter().chain(own),
        );
        let mut best = (f64::INFINITY, self.single(step, &[]));
        for path in polynomials.iter().map(|q| self.single(step, q)).collect::<Vec<_>>() {
            self.compare(&mut best, path, yardstick);
        }
        if let Some(path) = (best.0 > ENOUGH).then(|| self.flight(step)).flatten() {
            self.compare(&mut best, path, yardstick);
        }
        best.1
    }

    fn single(&self, step: Step, q: &[f64]) -> Curve {
        let mut path = Curve::starting(step.t0, step.y0, self.terms);
        path.push(step.t1, step.y1, q);
        path
    }

    fn compare(&mut self, best: &mut (f64, Curve), path: Curve, yardstick: Yardstick) {
        let size = yardstick.sampled(&mut self.field, &path).scaled;
        if size < best.0 && path.y.iter().chain(&path.q).all(|x| x.is_finite()) {
            *best = (size, path);
        }
    }

    /// The q of step `k`, from so many rows with slopes, if any; and so many for a variable that has none.
    fn polynomial(
        &mut self,
        rows: &Curve,
        k: usize,
        (sloped, plain): (Option<usize>, usize),
    ) -> Vec<f64> {
        let (n, h) = (rows.dimension, rows.t[k + 1] - rows.t[k]);
        let around = |count: usize| {
            let first = (k + 1).saturating_sub(count / 2).min(rows.t.len().saturating_sub(count));
            let mut near = Vec::from_iter(first..rows.t.len().min(first + count));
            near.sort_by_key(|&row| (2 * row).abs_diff(2 * k + 1));
            near
        };
        let (sloped, plain) = (sloped.map(around), around(plain));
        let slopes = Vec::from_iter(
            sloped.iter().flatten().map(|&row| self.field.value(rows.t[row], rows.row(row))),
        );
        let mut q = vec![0.0; self.terms * n];
        for i in 0..n {
            let point =
                |row: usize, slope: f64| [(rows.t[row] - rows.t[k]) / h, rows.row(row)[i], slope];
            let points: Vec<[f64; 3]> =
                match sloped.as_ref().filter(|_| i < self.setting.tape.moving) {
                    Some(near) => near
                        .iter()
                        .zip(&slopes)
                        .flat_map(|(&row, slope)| [point(row, h * slope[i]); 2])
                        .collect(),
                    None => plain.iter().map(|&row| point(row, f64::NAN)).collect(),
                };
            let series = through(&points, self.terms + 2);
            (0..self.terms).for_each(|j| q[j * n + i] = self.convert.term(j, &series));
        }
        q
    }

    /// The solution from the first row's differential variables, steered to meet both rows.
    fn flight(&mut self, step: Step) -> Option<Curve> {
        let start = consistent(self.setting.tape, step.t0, step.y0)?;
        let course = Course { steps: [1, MAX_ROWS], ..Course::across(Step { y0: &start, ..step }) };
        let mut path = self.pilot.fly_implicitly(course)?;
        let (n, end) = (start.len(), path.row(path.steps()).to_vec());
        for (row, t) in path.y.chunks_mut(n).zip(&path.t) {
            let share = (t - step.t0) / (step.t1 - step.t0);
            (0..n).for_each(|i| {
                row[i] += (1.0 - share) * (step.y0[i] - start[i]) + share * (step.y1[i] - end[i])
            });
        }
        let last = path.y.len() - n;
        path.y[..n].copy_from_slice(step.y0);
        path.y[last..].copy_from_slice(step.y1);
        Some(path)
    }
}

/// The first `length` coefficients of the polynomial through `points` of (θ, value, slope). A point
/// that is given twice has its slope too.
fn through(points: &[[f64; 3]], length: usize) -> Vec<f64> {
    let mut differences: Vec<f64> = points.iter().map(|point| point[1]).collect();
    for order in 1..points.len() {
        for k in (order..points.len()).rev() {
            let width = points[k][0] - points[k - order][0];
            differences[k] = if width == 0.0 {
                points[k][2]
            } else {
                (differences[k] - differences[k - 1]) / width
            };
        }
    }
    let mut series = vec![0.0; length];
    for (point, difference) in points.iter().zip(differences).rev() {
        for j in (0..length).rev() {
            series[j] = if j > 0 { series[j - 1] } else { difference } - point[0] * series[j];
        }
    }
    series
}
