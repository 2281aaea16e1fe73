//! A first look at a whole step, with as little work as its limits allow. Most steps are far below
//! them, and need no more. See `proofs/residual.md`.

use super::piece::{COMPONENTS, NORM, RELATIVE, curve_terms, relative_to_rows};
use crate::arith::{
    Enclosing, Enclosure, Enclosures, Iv, Number, Real, chebyshev_range, natural_range,
};
use crate::certificate::Step;
use crate::model::Tape;

/// A term of the slope that is under this share of its limit is taken to be the last that matters.
const NEGLIGIBLE: f64 = 1.0 / 16.0;

pub(crate) struct Glance<'a> {
    tape: &'a Tape,
    constants: Vec<Enclosure<Iv>>,
}

impl<'a> Glance<'a> {
    /// `None` where it would save nothing.
    pub(crate) fn new(tape: &'a Tape) -> Option<Self> {
        let constants = tape.constants(&Iv::ZERO).into_iter().map(Enclosure::within).collect();
        (tape.moving == tape.dimension && !tape.has_many_choices())
            .then_some(Glance { tape, constants })
    }

    /// If so, f is defined on all of the step, and each size is within its limit there.
    pub(crate) fn confirms(&self, step: Step, limits: &[f64]) -> bool {
        let Some(residual) = self.residual(step, degree(step, limits)) else { return false };
        let by_powers = |terms: &Vec<Iv>| natural_range(terms);
        let by_chebyshev = |terms: &Vec<Iv>| chebyshev_range(terms);
        are_within(step, &Vec::from_iter(residual.iter().map(by_powers)), limits)
            || are_within(step, &Vec::from_iter(residual.iter().map(by_chebyshev)), limits)
    }

    /// The terms of each component, with f cut off at `degree`; `None` if f may be undefined.
    fn residual(&self, step: Step, degree: usize) -> Option<Vec<Vec<Iv>>> {
        let (n, h) = (step.y0.len(), Iv::point(step.t1).minus(&Iv::point(step.t0)));
        let half = h.scaled(0.5);
        let mut curve: Vec<Vec<Iv>> = (0..n).map(|i| curve_terms(step, i, &h)).collect();
        let mut values = Vec::with_capacity(self.tape.ops.len());
        values.extend_from_slice(&self.constants);
        values.push(Enclosure::cut(&[Iv::point(step.t0).plus(&half), half], degree));
        values.extend(curve.iter().map(|terms| Enclosure::cut(terms, degree)));
        self.tape.walk(&mut Enclosures::new(degree), &mut values);

        let rate = Iv::point(2.0).over(&h);
        let rates: Vec<Iv> = (1..step.terms() + 2).map(|j| rate.scaled(j as f64)).collect();
        for (terms, &output) in curve.iter_mut().zip(&self.tape.outputs) {
            let f = Some(&values[output]).filter(|f| !f.is_failed())?.terms();
            for (j, rate) in rates.iter().enumerate() {
                let minus_f = f.get(j).map_or(Iv::ZERO, Iv::negated);
                terms[j] = terms[j + 1].times_plus(rate, &minus_f);
            }
            terms.truncate(rates.len());
            terms.extend(f.iter().skip(rates.len()).map(Iv::negated));
        }
        Some(curve)
    }
}

/// A guess at the degree that f needs, from the terms of the slope, which it nearly equals. Nothing rests on it.
fn degree(step: Step, limits: &[f64]) -> usize {
    let (n, h) = (step.y0.len(), (step.t1 - step.t0).abs());
    // Term j of q gives the slope a term of degree j + 1, and of about this size.
    let matters = |j: usize| {
        let most = NEGLIGIBLE * 2.0 * h / (j + 2) as f64;
        let mut terms = step.q[j * n..][..n].iter().zip(&limits[COMPONENTS..]);
        terms.any(|(q, limit)| q.abs() > most * limit.min(limits[NORM]))
    };
    let degree = (0..step.terms()).rfind(|&j| matters(j)).map_or(0, |last| last + 1);
    if degree < step.terms() { degree.max(2) } else { degree + 2 }
}

/// Whether each size is within its limit, if the components lie in these `ranges`.
fn are_within(step: Step, ranges: &[Iv], limits: &[f64]) -> bool {
    let is_within = |(range, &limit): (&Iv, &f64)| range.is_bounded() && range.mag() <= limit;
    if !ranges.iter().zip(&limits[COMPONENTS..]).all(is_within) {
        return false;
    }
    let norm = Iv::norm(ranges.iter().map(Iv::size));
    // No row's norm is below any of its entries.
    let largest = step.y1.iter().fold(0.0, |most: f64, y| most.max(y.abs()));
    let is_relative = |ratio: Iv| ratio.hi() <= limits[RELATIVE];
    norm.hi() <= limits[NORM]
        && (is_relative(norm.over(&Iv::point(largest)))
            || is_relative(relative_to_rows(step, norm)))
}
