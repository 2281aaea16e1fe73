//! Fits the residual of a trajectory to functions of the solution.
//!
//! The residual between two rows depends on the interpolant, but its effect does not: it is the miss
//! of the true solution u from one row at the next. A residual g(t, u) would cause the miss w, where
//! w′ = J·w + g and w starts at 0. So the misses are fitted to the w of each term, both over the
//! step's length. That holds on long and stiff steps too.

use super::estimate::{BATCHES, Batches, Estimate, means};
use super::regression::Gram;
use super::tangent::{add_vector, too_large};
use crate::certificate::{Curve, Step};
use crate::error::{Error, Result};
use crate::integrate::{March, Method, Plan, Rest, Run, Switches};
use crate::model::graph::{Binary, Graph, Id, Node};
use crate::model::{Model, Tape};
use crate::progress::Progress;
use crate::trajectory::Orbit;
use rayon::prelude::*;
use serde::Serialize;

const MAX_TERMS: usize = 64;
/// The most accurate steps between two rows.
const MAX_SUBSTEPS: usize = 100_000;
/// The steps that one task takes.
const CHUNK: usize = 64;

crate::named::named! {
    /// A field that a residual may be a multiple of. J is the Jacobian of f. In a forced model the
    /// time counts as one more variable, so that J·f is y″.
    pub enum Term ("term") {
        /// The state.
        Y = "y",
        /// The right-hand side, a multiple of which rescales the time.
        F = "f",
        /// J·f, the leading error of methods of order 1.
        Jf = "Jf",
        /// J·J·f, one of the two leading errors of methods of order 2.
        JJf = "JJf",
        /// f″(f, f), the other.
        Hff = "Hff",
    }
}

/// Options for [`fit_residual`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// The terms; by default J·f, f and y. One that depends on those before it is left out.
    pub terms: Vec<Term>,
    /// More terms, each an expression in the equation of one variable.
    pub expressions: Vec<(String, String)>,
    /// Told how far the fit has come.
    pub progress: Progress,
}

impl Default for FitOptions {
    fn default() -> Self {
        let terms = vec![Term::Jf, Term::F, Term::Y];
        FitOptions { terms, expressions: Vec::new(), progress: Progress::default() }
    }
}

/// One term of a fit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FittedTerm {
    /// Its name, or `NAME=EXPRESSION`.
    pub term: String,
    /// Its coefficient; `None` if it is zero or a combination of the terms before it.
    pub coefficient: Option<Estimate>,
    /// The part of the residual's mean square that it would explain alone.
    pub explains: Estimate,
}

/// The result of [`fit_residual`]. All of it is estimated.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "fit")]
#[non_exhaustive]
pub struct ResidualFit {
    /// The number of steps.
    pub steps: usize,
    /// Their mean length.
    pub step: f64,
    /// The root mean square of the residual, each step's taken as its miss over its length.
    pub residual: Estimate,
    /// The part of its mean square that the terms explain together, from 0 to 1.
    pub explained: Estimate,
    /// The terms, in the order given.
    pub terms: Vec<FittedTerm>,
    /// Why the run stopped early, if it did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub halted: Option<String>,
    /// What limits the meaning of the fit.
    pub notes: Vec<String>,
}

/// Fits r(t) ≈ Σ cⱼ·gⱼ(t, y) by least squares over time, where r is the residual of `orbit`, which
/// is a [`Run`] or a [`Trajectory`](crate::Trajectory). Only the rows are used, and not the method.
///
/// It uses the threads of the current rayon pool, and its result does not depend on their number.
///
/// ```
/// use orbitcert::{FitOptions, Method, Model, Run, fit_residual};
///
/// let run = Run::default().until(5.0).with_method(Method::Euler).with_step(0.001);
/// let fit = fit_residual(&Model::built_in("lorenz")?, &run, &FitOptions::default())?;
/// assert!(fit.terms[0].coefficient.is_some_and(|c| (c.value + 0.0005).abs() < 1e-5));
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn fit_residual<'a>(
    model: &Model,
    orbit: impl Into<Orbit<'a>>,
    options: &FitOptions,
) -> Result<ResidualFit> {
    model.require_continuous("the fit of a residual")?;
    if model.is_map() {
        let name = model.name();
        return Error::options(format!("`{name}` is a map, and a residual belongs to a flow"));
    }
    let (orbit, tape) = (orbit.into(), model.tape());
    let responses = Responses::new(model, options)?;
    let (mut source, _) = orbit.source(model, &tape)?;
    let mut rows = Curve { terms: 0, ..source.start() };
    let (first, width) = (rows.t[0], responses.names.len() + 1);
    let (mut sums, mut steps, mut per_batch) = (Batches::new(width * width), 0, 1);
    let (mut rest, mut rounding) = (Rest::More, 0.0);
    while rest == Rest::More {
        rows.restart();
        rest = source.extend(&mut rows, CHUNK * CHUNK)?;
        let all: Vec<Step> = (0..rows.steps()).map(|k| rows.step(k)).collect();
        let found: Vec<_> = all.par_chunks(CHUNK).map(|chunk| responses.products(chunk)).collect();
        let found = found.into_iter().collect::<Result<Vec<_>>>()?.concat();
        for (step, products) in all.iter().zip(found.chunks(width * width)) {
            if steps == per_batch * BATCHES {
                sums.coarsen();
                per_batch *= 2;
            }
            let (batch, h) = (&mut sums.0[steps / per_batch], (step.t1 - step.t0).abs());
            batch.weight += h;
            batch.sums.iter_mut().zip(products).for_each(|(sum, product)| *sum += product / h);
            rounding += step.y1.iter().map(|y| (f64::EPSILON * y).powi(2)).sum::<f64>() / h;
            steps += 1;
        }
        options.progress.report(source.fraction());
    }
    let halted = if let Rest::Halted(reason) = rest { Some(reason) } else { None };
    if steps == 0 || !means(sums.0.iter()).iter().all(|x| x.is_finite()) {
        let reason = halted.unwrap_or("the residual or a term overflows".to_owned());
        return Error::options(format!("there is nothing to fit: {reason}"));
    }
    let span = rows.t[rows.steps()] - first;
    let (residual, explained, terms) = solve(&sums, responses.names);
    let mut notes = orbit.trajectory().map_or(Vec::new(), |file| file.notes().to_vec());
    if residual.value <= 100.0 * (rounding / span.abs()).sqrt() {
        notes.push("The residual is near the rounding of the rows, which no term explains.".into());
    }
    Ok(ResidualFit { steps, step: span / steps as f64, residual, explained, terms, halted, notes })
}

/// The size of the residual, the part that is explained, and the terms.
fn solve(sums: &Batches, names: Vec<String>) -> (Estimate, Estimate, Vec<FittedTerm>) {
    let terms = names.len();
    let kept = Gram { products: &means(sums.0.iter()), terms }.independent();
    let estimates = sums.estimate(|products| {
        let gram = Gram { products, terms };
        let (coefficients, explained) =
            gram.fit(&kept, terms).unwrap_or((vec![f64::NAN; kept.len()], f64::NAN));
        let alone = (0..terms).map(|i| gram.fit(&[i], terms).map_or(0.0, |fit| fit.1));
        let size = gram.product(terms, terms).sqrt();
        [size, explained].into_iter().chain(alone).chain(coefficients).collect()
    });
    let (alone, coefficients) = estimates[2..].split_at(terms);
    let fitted = |(i, term)| {
        let coefficient = kept.iter().position(|&k| k == i).map(|place| coefficients[place]);
        FittedTerm { term, coefficient, explains: alone[i] }
    };
    (estimates[0], estimates[1], names.into_iter().enumerate().map(fitted).collect())
}

/// The equations of the true solution, and of the miss that each term would cause.
struct Responses {
    names: Vec<String>,
    tape: Tape,
    plan: Plan,
}

impl Responses {
    fn new(model: &Model, options: &FitOptions) -> Result<Responses> {
        if !(1..=MAX_TERMS).contains(&(options.terms.len() + options.expressions.len())) {
            return Error::options(format!("a fit takes between 1 and {MAX_TERMS} terms"));
        }
        let mut wide = model.clone();
        let mut terms = Vec::new();
        for &term in &options.terms {
            terms.push((term.to_string(), field_of(&mut wide, term).ok_or_else(too_large)?));
        }
        for (name, text) in &options.expressions {
            let mut field = vec![wide.graph.number(0); model.field.len()];
            let (i, term) = wide.add_term(name, text)?;
            field[i] = term;
            terms.push((format!("{name}={}", text.trim()), field));
        }
        for (_, term) in &terms {
            for (carried, &own) in add_vector(&mut wide, &model.field)?.into_iter().zip(term) {
                wide.field.push(wide.graph.binary(Binary::Add, carried, own));
            }
        }
        let (method, tolerance) =
            if model.settings.stiff { (Method::Radau, 1e-13) } else { (Method::Taylor, 1e-15) };
        let accurate = Run::default().with_method(method).with_tolerance(tolerance);
        let plan = Plan::new(model, &Run { t0: Some(0.0), ..accurate.until(1.0) })?;
        Ok(Responses {
            names: terms.into_iter().map(|term| term.0).collect(),
            tape: wide.tape(),
            plan,
        })
    }

    /// For each step, the inner products of the terms' misses and the true one.
    fn products(&self, steps: &[Step]) -> Result<Vec<f64>> {
        let mut march = March::new(&self.tape, self.plan.stepper(&self.tape)?, Switches::Follow);
        let mut products = Vec::new();
        for step in steps {
            let (n, mut state) = (step.y0.len(), step.y0.to_vec());
            state.resize(self.tape.dimension, 0.0);
            march.restart(step.t0, &state);
            march.h = step.t1 - step.t0;
            let mut rows = Curve::starting(step.t0, &state, 0);
            let mut arrives = (0..MAX_SUBSTEPS).map_while(|_| {
                rows.restart();
                march.advance(step.t1, &mut rows).ok().map(|()| march.trial.t == step.t1)
            });
            if !arrives.any(|has_arrived| has_arrived) {
                return Error::options(format!(
                    "the true solution from the row at t = {} cannot be followed to the next: it \
                     blows up, a term is undefined, or the model needs `@ meth=stiff`",
                    step.t0
                ));
            }
            let (reached, responses) = march.trial.y.split_at(n);
            let miss: Vec<f64> = step.y1.iter().zip(reached).map(|(row, u)| row - u).collect();
            let columns = || responses.chunks(n).chain([&miss[..]]);
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            products.extend(columns().flat_map(|a| columns().map(move |b| dot(a, b))));
        }
        Ok(products)
    }
}

/// The expressions of a term, unless they grow too large.
fn field_of(model: &mut Model, term: Term) -> Option<Vec<Id>> {
    let (f, graph) = (&model.field, &mut model.graph);
    let along = |graph: &mut Graph, of: &[Id], by: &[Id], clock: i32| {
        let clock = (clock != 0).then(|| graph.number(clock));
        graph.along(of, |node| match node {
            Node::Variable(i) => by.get(i).copied(),
            Node::Time => clock,
            _ => None,
        })
    };
    match term {
        Term::Y => return Some((0..f.len()).map(|i| graph.add(Node::Variable(i))).collect()),
        Term::F => return Some(f.clone()),
        _ => {}
    }
    let jf = along(graph, f, f, 1)?;
    if term == Term::Jf {
        return Some(jf);
    }
    let jjf = along(graph, f, &jf, 0)?;
    if term == Term::JJf {
        return Some(jjf);
    }
    // y‴ = f″(f, f) + J·J·f.
    let third = along(graph, &jf, f, 1)?;
    Some(third.iter().zip(jjf).map(|(&all, part)| graph.binary(Binary::Sub, all, part)).collect())
}
