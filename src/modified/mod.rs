//! Modified equations: the differential equation that a fixed-step method solves more nearly than
//! the one that it was given.

mod algebra;
mod derive;
mod latex;
mod polynomial;
mod step;
mod text;

pub(crate) use derive::{derive, is_symplectic};

use crate::error::{Error, Result};
use crate::files::Output;
use crate::integrate::Method;
use crate::model::Model;
use crate::progress::Progress;
use indexmap::IndexMap;
use serde::Serialize;
use std::path::PathBuf;
use text::Printer;

/// Options for [`modified`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ModifiedOptions {
    /// The exact value of h in the modified model, written as for [`Model::set_parameter`]; by
    /// default the model's `dt`, or 0.01.
    pub step: Option<String>,
    /// Where to write the modified model.
    pub output: Option<PathBuf>,
    /// Whether to give the equation as LaTeX too.
    pub latex: bool,
    /// Told how far the work has come.
    pub progress: Progress,
}

/// The result of [`modified`]. Each list holds expressions in model syntax, and its entry k is the
/// exact coefficient of hᵏ.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename = "modified")]
#[non_exhaustive]
pub struct Modified {
    /// The method.
    pub method: Method,
    /// The highest power of h.
    pub order: usize,
    /// The name of the step: `h`, unless the model has taken that name.
    pub step_name: String,
    /// The modified right-hand side of each variable.
    pub field: IndexMap<String, Vec<String>>,
    /// The modified Hamiltonian, for a symplectic method on a Hamiltonian model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hamiltonian: Option<Vec<String>>,
    /// An `align*` environment, if it was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub latex: Option<String>,
    /// What limits the equation's meaning.
    pub notes: Vec<String>,
    /// The modified equation as a model, with the step as a parameter.
    #[serde(skip)]
    pub model: Model,
}

/// Derives the modified equation y′ = f₀ + h·f₁ + … + hᴷ·f_K of `method`, where K is `order`. One
/// step of the method differs from its exact flow by O(hᴷ⁺²). The arithmetic is exact, and
/// parameters stay symbolic.
///
/// The methods are Euler, backward Euler, midpoint, RK4 and leapfrog. An equation with more than
/// 50,000 terms in an expression or 4 MB of text, or that takes more than 10⁷ products of terms, is
/// refused.
///
/// ```
/// use orbitcert::{Method, Model, ModifiedOptions, modified};
///
/// let growth = Model::parse("growth", "par k=1\nx' = k*x")?;
/// let result = modified(&growth, Method::Euler, 2, &ModifiedOptions::default())?;
/// assert_eq!(result.field["x"], ["k*x", "-k^2*x/2", "k^3*x/3"]);
/// # Ok::<(), orbitcert::Error>(())
/// ```
pub fn modified(
    model: &Model,
    method: Method,
    order: usize,
    options: &ModifiedOptions,
) -> Result<Modified> {
    model.require_continuous("a modified equation")?;
    let output = options.output.as_deref().map(Output::create).transpose()?;
    let (mut model, h) = (model.clone(), step_name(model));
    let usual = model.settings.dt.as_ref().map_or("0.01".to_owned(), Model::number);
    let step = model.constant(&h, options.step.as_ref().unwrap_or(&usual))?;
    let value = model.lower(&[step]);
    if !value.constants(&0.0)[value.outputs[0]].is_finite() {
        return Error::options("`--step` must be a finite number");
    }
    let result = derive(&model, method, order, |derivation| {
        options.progress.report(0.8);
        let printer = Printer::new(&derivation);
        let lists = model.variables().iter().zip(&derivation.field);
        let field = lists.map(|(name, ids)| Ok((name.clone(), printer.list(ids)?)));
        let field = field.collect::<Result<_>>()?;
        let energy = derivation.hamiltonian.as_deref().map(|ids| printer.list(ids)).transpose()?;
        let text = format!("# The modified equation of {method}, through {h}^{order}.\n")
            + &Printer::new(&derivation).model(&h, step)?;
        Ok(Modified {
            model: read_back(&format!("{}, modified", model.name()), &text)?,
            method,
            order,
            step_name: h.clone(),
            field,
            latex: options.latex.then(|| latex::equations(&derivation, &h)),
            notes: notes(&model, method, &h, energy.is_some()),
            hamiltonian: energy,
        })
    })?;
    if let Some(mut output) = output {
        output.write(result.model.text().as_bytes())?;
        output.commit()?;
    }
    options.progress.report(1.0);
    Ok(result)
}

/// The model of a text that we wrote, which may pass the limits on a model's size.
fn read_back(name: &str, text: &str) -> Result<Model> {
    Model::parse(name, text).map_err(|error| {
        let cause = if let Error::Model { cause, .. } = error { cause } else { error.to_string() };
        Error::Options(format!(
            "the modified equation is no valid model: {cause}; try a lower order"
        ))
    })
}

/// `h`, or else the first of `h1`, `h2`, … that the model leaves free.
fn step_name(model: &Model) -> String {
    let taken = model.variables().iter().chain(model.parameters.iter().map(|p| &p.name));
    let taken: std::collections::HashSet<&String> = taken.collect();
    let mut names = std::iter::once("h".to_owned()).chain((1..).map(|k| format!("h{k}")));
    names.find(|name| !taken.contains(name)).unwrap_or_default()
}

fn notes(model: &Model, method: Method, h: &str, has_hamiltonian: bool) -> Vec<String> {
    let mut notes = Vec::new();
    if h != "h" {
        notes.push(format!("The model has an `h` of its own, so the step is called `{h}`."));
    }
    if model.tape().has_switches() {
        notes.push("The model switches: the equation holds on steps that cross no switch.".into());
    }
    if model.hamiltonian.is_some() && !has_hamiltonian {
        notes.push(match is_symplectic(method) {
            true => "No modified Hamiltonian is given: H is not written as T(p) + V(q).".into(),
            false => format!("`{method}` is not symplectic, so it has no modified Hamiltonian."),
        });
    }
    notes
}

#[cfg(test)]
mod tests;
