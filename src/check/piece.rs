//! Encloses the residual r = u′ − f(t, u) on a piece of a step, or at one point of it.

use crate::arith::range::COARSE;
use crate::arith::{Enclosure, Enclosures, Iv, Number, Real, StepArithmetic};
use crate::certificate::Step;
use crate::model::graph::Id;
use crate::model::{Slot, Tape};

/// The sizes of a residual that are bounded, by index: its Euclidean norm; that norm over the
/// larger norm of the step's two rows; and from `COMPONENTS` on, each component's absolute value.
pub(crate) const NORM: usize = 0;
pub(crate) const RELATIVE: usize = 1;
pub(crate) const COMPONENTS: usize = 2;

/// The most pieces that one step is cut into.
pub(crate) const MAX_PIECES: usize = 1 << 18;
/// About how far the degree of an enclosure exceeds the terms of its curve.
pub(crate) const EXTRA_DEGREE: usize = 10;

/// The degree at which a whole step is tried, for a curve with so many terms. Most steps are far below
/// their limit, and need little more than the curve's own degree.
pub(crate) fn first_degree(terms: usize) -> usize {
    (terms + 2).max(8).min(terms + 5)
}

/// A step that had to be cut is a hard one, where a higher degree saves many more cuts.
fn later_degree(terms: usize) -> usize {
    (terms + 5).max(12)
}

/// The values of θ from `from` to `to`, both included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Piece {
    pub(crate) from: f64,
    pub(crate) to: f64,
}

impl Piece {
    pub(crate) const WHOLE: Piece = Piece { from: 0.0, to: 1.0 };

    pub(crate) fn length(self) -> f64 {
        self.to - self.from
    }

    /// A point of the piece, about `fraction` of the way along.
    pub(crate) fn point(self, fraction: f64) -> f64 {
        (self.from + fraction * self.length()).max(self.from).min(self.to)
    }

    /// Two pieces that cover this one, unless it is as short as pieces get.
    pub(crate) fn halves(self) -> Option<[Piece; 2]> {
        let middle = self.point(0.5);
        let halves = [Piece { to: middle, ..self }, Piece { from: middle, ..self }];
        (self.length() > f64::EPSILON).then_some(halves)
    }
}

/// The term of a model that may be undefined on a piece.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fault {
    pub(crate) term: Id,
    /// Whether it is proved to be undefined there.
    pub(crate) is_certain: bool,
}

/// What is proved about each size of the residual on a piece.
#[derive(Clone, Debug)]
pub(crate) struct Ceilings {
    pub(crate) upper: Vec<f64>,
    /// A guess at the θ where each size is largest.
    pub(crate) peak: Vec<f64>,
    /// Whether f may jump on the piece.
    pub(crate) switching: bool,
}

/// The residual of a model, in one kind of interval.
pub(crate) struct Residual<'a, R> {
    tape: &'a Tape,
    constants: Vec<Enclosure<R>>,
    has_many_choices: bool,
    like: R,
}

impl<'a, R: Real> Residual<'a, R> {
    pub(crate) fn new(tape: &'a Tape, like: R) -> Self {
        let constants = tape.constants(&like).into_iter().map(Enclosure::within).collect();
        Residual { tape, constants, has_many_choices: tape.has_many_choices(), like }
    }

    /// The same residual in another kind of interval.
    pub(crate) fn with<S: Real>(&self, like: S) -> Residual<'a, S> {
        Residual::new(self.tape, like)
    }

    /// Upper bounds that hold at every θ of `piece`. No work is spent to get below `enough`.
    pub(crate) fn ceilings(
        &self,
        step: Step,
        piece: Piece,
        enough: &[f64],
    ) -> Result<Ceilings, Fault> {
        let residual = self.enclose(step, piece)?;
        let mut ceilings = Ceilings {
            upper: sizes(step, &residual).iter().map(Iv::hi).collect(),
            peak: vec![piece.point(0.5); residual.len() + COMPONENTS],
            switching: residual.iter().any(Enclosure::is_switching),
        };
        if ceilings.upper.iter().zip(enough).all(|(upper, enough)| upper <= enough) {
            return Ok(ceilings);
        }
        let terms: Vec<Vec<Iv>> =
            residual.iter().map(|r| r.terms().iter().map(R::to_iv).collect()).collect();
        let survey = COARSE.survey(&terms);
        let mut relative = survey.norm;
        relative.upper = relative_to_rows(step, Iv::new(0.0, relative.upper)).hi();
        for (index, peak) in [survey.norm, relative].iter().chain(&survey.components).enumerate() {
            ceilings.upper[index] = ceilings.upper[index].min(peak.upper);
            ceilings.peak[index] = piece.point((1.0 + peak.at) / 2.0);
        }
        Ok(ceilings)
    }

    /// For a step that takes no time: at or above the norm at both its rows, of a residual with no
    /// slopes. Any other has no value there, and needs no bound.
    pub(crate) fn at_jump(&self, step: Step) -> f64 {
        let norm = |row: &[f64]| {
            let values = self.tape.values(Iv::point(step.t0), row.iter().map(|&x| Iv::point(x)));
            Iv::norm(self.tape.outputs.iter().map(|&slot| values[slot])).hi()
        };
        if self.tape.moving == 0 { norm(step.y0).max(norm(step.y1)) } else { 0.0 }
    }

    /// Encloses each size at one point.
    pub(crate) fn at(&self, step: Step, theta: f64) -> Result<Vec<Iv>, Fault> {
        let residual = self.enclose(step, Piece { from: theta, to: theta })?;
        Ok(sizes(step, &residual))
    }

    /// Whether no switch that bears on `size` flips on a short piece that ends at θ. Only then does the value there count
    /// as a lower bound: one that holds for a single instant says nothing about a solution.
    pub(crate) fn is_steady(&self, step: Step, theta: f64, size: usize) -> bool {
        let (before, after) = ((theta - f64::EPSILON).max(0.0), (theta + f64::EPSILON).min(1.0));
        let flips = |r: &[Enclosure<R>]| match size {
            COMPONENTS.. => r[size - COMPONENTS].is_switching(),
            _ => r.iter().any(Enclosure::is_switching),
        };
        let is_smooth = |piece: Piece| {
            piece.length() > 0.0 && self.enclose(step, piece).is_ok_and(|r| !flips(&r))
        };
        !self.tape.has_switches()
            || is_smooth(Piece { from: theta, to: after })
            || is_smooth(Piece { from: before, to: theta })
    }

    /// The residual as a function of s ∈ [−1, 1], which runs over the piece.
    fn enclose(&self, step: Step, piece: Piece) -> Result<Vec<Enclosure<R>>, Fault> {
        let degree = if piece == Piece::WHOLE { first_degree } else { later_degree };
        let mut arithmetic = Enclosures::new(degree(step.terms()));
        let exact = |x: f64| self.like.lift(x);
        let (t0, t1) = (exact(step.t0), exact(step.t1));
        let h = t1.minus(&t0);
        let window = Window::new(piece, &self.like);
        let time = window.restrict(vec![t0.plus(&t1).scaled(0.5), h.scaled(0.5)]);
        let mut inputs = vec![window.anchor(time, &t0, &t1, std::iter::empty())];
        let rate = exact(2.0).over(&h);
        let rates: Vec<R> = (1..step.terms() + 2).map(|j| rate.scaled(j as f64)).collect();
        let mut slopes = Vec::with_capacity(step.y0.len());
        for i in 0..step.y0.len() {
            let (y0, y1) = (exact(step.y0[i]), exact(step.y1[i]));
            let u = curve_terms(step, i, &self.like);
            let slope = u[1..].iter().zip(&rates).map(|(term, rate)| term.times(rate));
            let slope = if i < self.tape.moving { slope.collect() } else { vec![exact(0.0)] };
            slopes.push(window.restrict(slope));
            inputs.push(window.anchor(window.restrict(u), &y0, &y1, step.q_of(i)));
        }
        if self.has_many_choices {
            let leaf = |slot: Slot| {
                self.constants.get(slot).unwrap_or_else(|| &inputs[slot - self.tape.time]).clone()
            };
            let values = self.tape.walk_taken(&mut arithmetic, leaf, Enclosure::truth);
            return self.differences(&slopes, |slot| values.get(&slot));
        }
        let mut values = Vec::with_capacity(self.tape.ops.len());
        values.extend(self.constants.iter().cloned().chain(inputs));
        self.tape.walk(&mut arithmetic, &mut values);
        self.differences(&slopes, |slot| values.get(slot))
    }

    /// Each slope minus its output, given the `value` of each slot that was needed.
    fn differences<'v>(
        &self,
        slopes: &[Enclosure<R>],
        value: impl Fn(Slot) -> Option<&'v Enclosure<R>>,
    ) -> Result<Vec<Enclosure<R>>, Fault>
    where
        R: 'v,
    {
        let component = |(slope, &output): (&Enclosure<R>, &Slot)| match value(output)
            .filter(|f| !f.is_failed())
        {
            Some(f) => Ok(Enclosures::new(0).sub(slope, f)),
            None => {
                let slot =
                    self.tape.culprit(output, |slot| value(slot).is_some_and(Enclosure::is_failed));
                let bounds = |slot: Slot| value(slot).map_or(self.like.failed(), Enclosure::bounds);
                Err(Fault {
                    term: self.tape.origins[slot],
                    is_certain: self.tape.ops[slot].is_undefined(bounds),
                })
            }
        };
        slopes.iter().zip(&self.tape.outputs).map(component).collect()
    }
}

/// Component `i` of the curve in s = 2θ − 1: u = (y0 + y1)/2 + s·(y1 − y0)/2 + (1 − s²)·q(s)/4.
pub(super) fn curve_terms<R: Real>(step: Step, i: usize, like: &R) -> Vec<R> {
    let (start, end) = (like.lift(step.y0[i]), like.lift(step.y1[i]));
    let mut u = Vec::with_capacity(step.terms() + 3);
    u.extend([end.plus(&start).scaled(0.5), end.minus(&start).scaled(0.5)]);
    for (j, q) in step.q_of(i).enumerate() {
        // Division by 4 is exact, unless it underflows.
        let is_exact = (q / 4.0).abs() > f64::MIN_POSITIVE || q == 0.0;
        let quarter = if is_exact { like.lift(q / 4.0) } else { like.lift(q).scaled(0.25) };
        u[j] = u[j].plus(&quarter);
        u.push(quarter.negated());
    }
    u
}

/// The change of variable from a step's s to a piece's: s = middle + radius·σ.
struct Window<R> {
    piece: Piece,
    middle: R,
    radius: R,
}

impl<R: Real> Window<R> {
    fn new(piece: Piece, like: &R) -> Self {
        let (from, to) = (like.lift(piece.from), like.lift(piece.to));
        Window { piece, middle: from.plus(&to.minus(&like.lift(1.0))), radius: to.minus(&from) }
    }

    fn restrict(&self, mut terms: Vec<R>) -> Enclosure<R> {
        if self.piece != Piece::WHOLE {
            // Each pass of Horner's rule fixes one more term about the middle. A point needs one.
            let kept = if self.piece.length() == 0.0 { 1 } else { terms.len() };
            let mut power = self.radius.lift(1.0);
            for fixed in 0..kept {
                for j in (fixed + 1..terms.len()).rev() {
                    terms[j - 1] = terms[j].times_plus(&self.middle, &terms[j - 1]);
                }
                terms[fixed] = terms[fixed].times(&power);
                power = power.times(&self.radius);
            }
            terms.truncate(kept);
        }
        Enclosure::polynomial(terms)
    }

    /// Near a row, u = y0 + θ·(Δ + (1 − θ)·q) = y1 − (1 − θ)·(Δ − θ·q) with Δ = y1 − y0. These forms
    /// have no rounding error at the row, so a curve may start on the edge of a domain.
    fn anchor(
        &self,
        u: Enclosure<R>,
        y0: &R,
        y1: &R,
        q: impl DoubleEndedIterator<Item = f64>,
    ) -> Enclosure<R> {
        if (self.piece.from == 0.0) == (self.piece.to == 1.0) {
            return u;
        }
        let theta = y0.lift(self.piece.from).hull(&y0.lift(self.piece.to));
        let (rest, change) = (y0.lift(1.0).minus(&theta), y1.minus(y0));
        let s = theta.minus(&rest);
        let q = q.rev().fold(y0.lift(0.0), |sum, term| sum.times_plus(&s, &y0.lift(term)));
        let from_start = y0.plus(&theta.times(&change.plus(&rest.times(&q))));
        let from_end = y1.minus(&rest.times(&change.minus(&theta.times(&q))));
        u.confined(&from_start).confined(&from_end)
    }
}

fn sizes<R: Real>(step: Step, residual: &[Enclosure<R>]) -> Vec<Iv> {
    let components: Vec<Iv> = residual.iter().map(|r| r.bounds().abs().to_iv()).collect();
    let norm = Iv::norm(components.iter().copied());
    [norm, relative_to_rows(step, norm)].into_iter().chain(components).collect()
}

/// `norm` over the larger norm of the step's rows. Between two zero rows it is 0 or unbounded.
pub(super) fn relative_to_rows(step: Step, norm: Iv) -> Iv {
    let size = |row: &[f64]| Iv::norm(row.iter().map(|&x| Iv::point(x)));
    let ratio = norm.over(&size(step.y0).max(&size(step.y1)));
    match (ratio.is_failed(), norm.hi()) {
        (false, _) => ratio,
        (true, 0.0) => Iv::ZERO,
        (true, _) => Iv::new(0.0, f64::INFINITY),
    }
}
