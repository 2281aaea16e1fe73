//! Encloses one step for a chain that names no `link`, as in version 1 of the format: it runs the
//! series' recurrences on intervals over the whole step. See `proofs/recurrence.md`.
//!
//! Stored certificates have boxes that fit just this enclosure, so it must not change.

use super::step::{Leg, Motion};
use crate::arith::{Dual, Enclosing, Number, Smooth};
use crate::certificate::chain::Dynamics;
use crate::model::{Jet, Tape};

/// The degree of the polynomial for the Jacobian.
const TANGENT_ORDER: usize = 15;
/// Keeps strict inequalities from being 0 < 0.
const SLIVER: f64 = 1e-90;

pub(crate) struct Propagator<'a, T> {
    dynamics: Dynamics,
    series: Jet<'a, T>,
    slopes: Jet<'a, T>,
    tangent: Option<Jet<'a, Dual<T>>>,
    tape: &'a Tape,
}

impl<'a, T: Enclosing> Propagator<'a, T> {
    /// A flow's degree must be above `TANGENT_ORDER`.
    pub(crate) fn new(tape: &'a Tape, dynamics: Dynamics, like: &T) -> Self {
        let (series, slopes) =
            (Jet::new(tape, dynamics.highest_degree(), like), Jet::new(tape, 1, like));
        Propagator { dynamics, series, slopes, tangent: None, tape }
    }

    /// The least order that a flow may have.
    pub(crate) const LEAST_ORDER: usize = TANGENT_ORDER + 1;

    /// `Motion::miss` alone.
    pub(crate) fn miss(&mut self, leg: &Leg<T>) -> Vec<T> {
        if self.dynamics == Dynamics::Map {
            self.series.evaluate(&leg.time, &leg.from);
            return leg
                .to
                .iter()
                .enumerate()
                .map(|(i, to)| self.series.output(i, 0).minus(to))
                .collect();
        }
        self.series.expand(&leg.time, &leg.from, &leg.duration, &[]);
        let miss =
            |(i, to): (usize, &T)| leg.from[i].minus(to).plus(&sum(&self.series.state(i)[1..]));
        leg.to.iter().enumerate().map(miss).collect()
    }

    /// `radius` and `slack` are sizes. A result that is not proved has failed entries.
    pub(crate) fn motion(&mut self, leg: &Leg<T>, radius: &[T], slack: &T) -> Motion<T> {
        let (miss, n) = (self.miss(leg), leg.from.len());
        let Dynamics::Flow(order) = self.dynamics else {
            let zeros = vec![slack.lift(0.0); n];
            return Motion {
                miss,
                error: zeros.clone(),
                jacobian: self.jacobian(&leg.time, &widened(&leg.from, radius)),
                velocity: zeros,
            };
        };
        // The polynomial u matches the flow to its degree p, so its residual is θᵖ times
        // coefficient p of f(u) at some θ in [0, 1].
        let polynomial: Vec<Vec<T>> = (0..n).map(|i| self.series.state(i).to_vec()).collect();
        let anywhere: Vec<Vec<T>> = polynomial.iter().map(|terms| shifted(terms)).collect();
        let times = leg.duration.times_plus(&unit(slack), &leg.time);
        self.series.compose(&times, &leg.duration, |i, k| anywhere[i][k].clone());
        let residual: Vec<T> = (0..n)
            .map(|i| {
                self.series.output(i, order).times(&leg.duration).divided((order + 1) as f64).size()
            })
            .collect();

        // All solutions from the box stay in a tube around u, by Grönwall's inequality on a wider one.
        let range: Vec<T> = anywhere.iter().map(|terms| terms[0].clone()).collect();
        let offset: Vec<T> =
            radius.iter().zip(&residual).map(|(radius, residual)| radius.plus(residual)).collect();
        let guess = Growth::new(&self.jacobian(&times, &range), &leg.duration).of(&offset);
        let wider: Vec<T> = guess
            .iter()
            .map(|size| size.times_plus(&slack.lift(2.0), &slack.lift(SLIVER)).size())
            .collect();
        let growth = Growth::new(&self.jacobian(&times, &widened(&range, &wider)), &leg.duration);
        let tube: Vec<T> = growth
            .of(&offset)
            .iter()
            .zip(&wider)
            .map(|(size, wider)| size.provided_below(wider))
            .collect();
        let proved = sum(&tube).scaled(0.0);
        let error: Vec<T> =
            growth.of(&residual).iter().map(|size| size.plus(&proved).spread()).collect();

        let columns = (0..n)
            .flat_map(|column| self.column(column, leg, &polynomial, &anywhere, &tube, &growth));
        let jacobian: Vec<T> = columns.collect();
        let end: Vec<T> = (0..n).map(|i| sum(&polynomial[i]).plus(&tube[i].spread())).collect();
        Motion { miss, error, jacobian, velocity: self.velocity(&leg.time, &end, slack) }
    }

    /// The Jacobian of f on a box. It fails unless f is smooth on all of it.
    fn jacobian(&mut self, time: &T, state: &[T]) -> Vec<T> {
        self.slopes.evaluate(time, state);
        let mut entries = Vec::with_capacity(state.len() * state.len());
        for j in 0..state.len() {
            self.slopes.differentiate(j);
            entries.extend(
                (0..state.len())
                    .map(|i| self.slopes.output(i, 1).plus(&self.slopes.output(i, 0).scaled(0.0))),
            );
        }
        entries
    }

    /// One column of the flow's Jacobian. A polynomial v with point coefficients nearly solves
    /// v′ = h·Df(y)·v along every y in the tube, and Grönwall's inequality bounds the rest.
    fn column(
        &mut self,
        column: usize,
        leg: &Leg<T>,
        polynomial: &[Vec<T>],
        anywhere: &[Vec<T>],
        tube: &[T],
        growth: &Growth<T>,
    ) -> Vec<T> {
        let (n, h, zero) = (leg.from.len(), &leg.duration, leg.time.lift(0.0));
        let jet = self.tangent.get_or_insert_with(|| {
            Jet::new(self.tape, TANGENT_ORDER, &Dual::constant(zero.clone()))
        });
        let in_tube = |terms: &[Vec<T>], i: usize, k: usize| {
            if k == 0 { terms[i][0].plus(&tube[i].spread()) } else { terms[i][k].clone() }
        };
        let mut v: Vec<Vec<T>> = (0..n).map(|i| vec![zero.lift(f64::from(i == column))]).collect();
        let mut residual = vec![zero.clone(); n];
        jet.set_time(&Dual::constant(leg.time.clone()), &Dual::constant(h.clone()));
        for k in 0..TANGENT_ORDER {
            jet.advance(k, |i| Dual { value: in_tube(polynomial, i, k), slope: v[i][k].clone() });
            let factor = h.divided((k + 1) as f64);
            for i in 0..n {
                let term = jet.output(i, k).slope.times(&factor);
                v[i].push(term.centre());
                residual[i] = residual[i].plus(&term.minus(&v[i][k + 1]).size());
            }
        }
        let v_anywhere: Vec<Vec<T>> = v.iter().map(|terms| shifted(terms)).collect();
        let times = Dual::constant(h.times_plus(&unit(h), &leg.time));
        jet.compose(&times, &Dual::constant(h.clone()), |i, k| Dual {
            value: in_tube(anywhere, i, k),
            slope: v_anywhere[i][k].clone(),
        });
        for (i, residual) in residual.iter_mut().enumerate() {
            let last =
                jet.output(i, TANGENT_ORDER).slope.times(h).divided((TANGENT_ORDER + 1) as f64);
            *residual = residual.plus(&last.size());
        }
        v.iter()
            .zip(growth.of(&residual))
            .map(|(terms, error)| sum(terms).plus(&error.spread()))
            .collect()
    }

    /// The values of an autonomous f on all solutions from `end`, for times within `slack`. It fails
    /// unless f is smooth there, since those solutions must be unique.
    fn velocity(&mut self, time: &T, end: &[T], slack: &T) -> Vec<T> {
        let mut on = |state: &[T]| {
            self.slopes.evaluate(time, state);
            let values: Vec<T> = (0..end.len()).map(|i| self.slopes.output(i, 0).clone()).collect();
            (largest(values.iter().map(T::size)).times(slack), values)
        };
        let room = on(end).0.times_plus(&slack.lift(2.0), &slack.lift(SLIVER)).size();
        let around = widened(end, &vec![room.clone(); end.len()]);
        let (moved, values) = on(&around);
        let smooth = sum(&self.jacobian(time, &around));
        let proved = moved.provided_below(&room).plus(&smooth).scaled(0.0);
        values.iter().map(|value| value.plus(&proved)).collect()
    }
}

/// Grönwall's inequality in a weighted maximum norm: if |e′| ≤ M·|e| + |r| entry by entry on [0, 1]
/// and M·w ≤ L·w, then |e| ≤ w·exp(L)·maxⱼ(offsetⱼ/wⱼ), where offset = |e(0)| + ∫|r|.
struct Growth<T> {
    weights: Vec<T>,
    factor: T,
}

impl<T: Enclosing> Growth<T> {
    fn new(jacobian: &[T], h: &T) -> Self {
        let n = jacobian.len().isqrt();
        let sizes: Vec<T> = jacobian.iter().map(|entry| entry.times(h).size()).collect();
        let row = |i: usize, w: &[T]| {
            (0..n).fold(h.lift(0.0), |sum, j| sizes[j * n + i].times_plus(&w[j], &sum))
        };
        // Any positive weights are valid. These approach the best, whatever the variables' units.
        let mut weights = vec![h.lift(1.0); n];
        for _ in 0..3 {
            weights = (0..n).map(|i| row(i, &weights).plus(&weights[i]).size()).collect();
        }
        let rate = largest((0..n).map(|i| row(i, &weights).over(&weights[i]).size()));
        Growth { weights, factor: rate.apply(Smooth::Exp) }
    }

    fn of(&self, offset: &[T]) -> Vec<T> {
        let norm = largest(
            offset.iter().zip(&self.weights).map(|(offset, weight)| offset.over(weight).size()),
        );
        self.weights.iter().map(|weight| weight.times(&norm).times(&self.factor).size()).collect()
    }
}

/// The largest of one or more sizes.
fn largest<T: Enclosing>(sizes: impl Iterator<Item = T>) -> T {
    sizes.reduce(|a, b| a.larger(&b)).expect("a model has a variable")
}

/// From the last term, which is the smallest.
fn sum<T: Number>(terms: &[T]) -> T {
    terms.iter().rev().skip(1).fold(terms[terms.len() - 1].clone(), |sum, term| sum.plus(term))
}

fn widened<T: Enclosing>(centre: &[T], radius: &[T]) -> Vec<T> {
    centre.iter().zip(radius).map(|(centre, radius)| centre.plus(&radius.spread())).collect()
}

/// [0, 1].
fn unit<T: Number>(like: &T) -> T {
    like.unit_ball().plus(&like.lift(1.0)).scaled(0.5)
}

/// The Taylor coefficients of a polynomial at every θ in [0, 1].
fn shifted<T: Number>(terms: &[T]) -> Vec<T> {
    let (mut terms, theta) = (terms.to_vec(), unit(&terms[0]));
    for fixed in 0..terms.len() {
        for j in (fixed + 1..terms.len()).rev() {
            terms[j - 1] = terms[j].times_plus(&theta, &terms[j - 1]);
        }
    }
    terms
}
