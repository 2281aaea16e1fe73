//! Finds the field whose exact flow over a time h is a method's step.

use super::algebra::{Algebra, Form, Gradient};
use super::polynomial::{MAX_TERMS, MAX_WORK, Polynomial};
use super::step::{BACKWARD_EULER, EULER, MIDPOINT, RK4, Series, Step};
use crate::error::{Error, Result};
use crate::integrate::{Method, positions};
use crate::model::Model;
use crate::model::graph::Id;
use rug::Rational;

/// The highest order that may be asked for.
const MAX_ORDER: usize = 100;

/// A modified equation. In each list, entry k is the coefficient of hᵏ.
pub(crate) struct Derivation {
    /// The model, with the coefficients added to its graph.
    pub(crate) model: Model,
    /// One list for each variable.
    pub(crate) field: Vec<Vec<Id>>,
    pub(crate) hamiltonian: Option<Vec<Id>>,
}

pub(crate) fn is_symplectic(method: Method) -> bool {
    matches!(method, Method::Leapfrog | Method::Midpoint)
}

pub(super) fn too_large<T>(order: usize) -> Result<T> {
    Error::options(format!(
        "the modified equation of order {order} is over the size limit ({MAX_TERMS} terms in an \
         expression, {MAX_WORK} products of terms, 4 MB of text); try a lower order"
    ))
}

/// Derives the equation and hands it to `finish`: multiplied out or, if either fails, factored.
pub(crate) fn derive<T>(
    model: &Model,
    method: Method,
    order: usize,
    finish: impl Fn(Derivation) -> Result<T>,
) -> Result<T> {
    let attempt = |form| derive_in(form, model, method, order).and_then(&finish);
    attempt(Form::Expanded).or_else(|_| attempt(Form::Factored))
}

pub(super) fn derive_in(
    form: Form,
    original: &Model,
    method: Method,
    order: usize,
) -> Result<Derivation> {
    if original.is_map() {
        return Error::options(format!(
            "`{}` is a map, and a modified equation belongs to a flow",
            original.name()
        ));
    }
    if order > MAX_ORDER {
        return Error::options(format!("the order is over the limit of {MAX_ORDER}"));
    }
    let mut model = original.clone();
    let mut algebra = Algebra::new(&mut model.graph, original.field.len(), form);
    let Step { slope, generator } = step(&mut algebra, original, method, order + 1)?;
    let has_generator = generator.is_some();
    let mut series = unwind(&mut algebra, slope.into_iter().chain(generator).collect(), order);
    let energy = series.pop_if(|_| has_generator).map(|rates| {
        let divided = |(rate, k): (&Polynomial, i32)| rate.scaled((1, k), &algebra.budget);
        rates.iter().zip(1..).map(divided).collect::<Series>()
    });
    if algebra.budget.is_spent() {
        return too_large(order);
    }
    // The coefficient of h⁰ is the model's own expression, which is kept as it was written.
    let mut nodes = |(&first, series): (&Id, &Series)| -> Vec<Id> {
        std::iter::once(first).chain(series[1..].iter().map(|term| algebra.node(term))).collect()
    };
    let field = original.field.iter().zip(&series).map(&mut nodes).collect();
    let hamiltonian = original.hamiltonian.as_ref().zip(energy.as_ref()).map(nodes);
    Ok(Derivation { model, field, hamiltonian })
}

fn step(algebra: &mut Algebra, model: &Model, method: Method, length: usize) -> Result<Step> {
    let field: Vec<_> = model.field.iter().map(|&f| algebra.expand(f)).collect();
    let field: Vec<_> = field.into_iter().map(|f| algebra.seal(f)).collect();
    let energy = model.hamiltonian.filter(|_| is_symplectic(method)).map(|h| algebra.expand(h));
    let tableau = match method {
        Method::Euler => &EULER,
        Method::BackwardEuler => &BACKWARD_EULER,
        Method::Midpoint => &MIDPOINT,
        Method::Rk4 => &RK4,
        Method::Leapfrog => {
            let Some(is_position) = positions(&model.tape()) else {
                return Error::options("`leapfrog` needs a separable system; `midpoint` takes any");
            };
            return Ok(algebra.leapfrog(&is_position, &field, energy.as_ref(), length));
        }
        _ => {
            return Error::options(format!(
                "`{method}` chooses its own steps; a modified equation belongs to euler, \
                 backward-euler, midpoint, rk4 or leapfrog"
            ));
        }
    };
    Ok(algebra.runge_kutta(tableau, &field, energy.as_ref(), length))
}

/// Solves Σⱼ (h·L)ʲ g/(j + 1)! = mean for g, for each of `means`, through h^`order`. L is the
/// derivative along the modified field, and the sum is the mean of g along its flow over a step.
///
/// The first means are the step's slopes, and their solutions are the modified field itself: term k
/// needs only the terms before it. The solution for a step's generator is ∂(h·H̃)/∂h.
fn unwind(algebra: &mut Algebra, mut means: Vec<Series>, order: usize) -> Vec<Series> {
    // Entry [c][j][m] is the gradient of the coefficient of hᵐ in Lʲ g, for the mean c.
    let mut gradients: Vec<Vec<Vec<Gradient>>> = vec![Vec::new(); means.len()];
    for k in 0..=order {
        for (c, table) in gradients.iter_mut().enumerate() {
            if !algebra.budget.spend(k * k / 8) {
                return means;
            }
            table.push(Vec::new());
            let (mut term, mut weight) = (means[c][k].clone(), Rational::from(-1));
            for j in 1..=k {
                let mut derivative = Polynomial::default();
                for (power, gradient) in table[j - 1][..=k - j].iter().rev().enumerate() {
                    for (&i, partial) in gradient {
                        derivative.add_product(partial, &means[i][power], &algebra.budget);
                    }
                }
                weight /= j as u32 + 1;
                term.add_scaled(&weight, &derivative, &algebra.budget);
                table[j].extend((k < order).then(|| algebra.gradient(&derivative)));
            }
            table[0].extend((k < order).then(|| algebra.gradient(&term)));
            means[c][k] = term;
        }
    }
    means
}
