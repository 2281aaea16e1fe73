//! Writes a modified equation in the syntax of model files.

use super::derive::{Derivation, too_large};
use crate::error::Result;
use crate::model::Model;
use crate::model::graph::Id;
use std::cell::Cell;

/// The most text that the expressions of one equation may take, in bytes.
const MAX_TEXT: usize = 4 << 20;

/// Prints expressions until the room for them is used up.
pub(super) struct Printer<'a> {
    derivation: &'a Derivation,
    room: Cell<usize>,
}

impl<'a> Printer<'a> {
    pub(super) fn new(derivation: &'a Derivation) -> Self {
        Printer { derivation, room: Cell::new(MAX_TEXT) }
    }

    fn expression(&self, id: Id) -> Result<String> {
        let text = self.derivation.model.expression(id, self.room.get());
        let Some(room) = self.room.get().checked_sub(text.len()) else {
            return too_large(self.derivation.field[0].len() - 1);
        };
        self.room.set(room);
        Ok(text)
    }

    pub(super) fn list(&self, ids: &[Id]) -> Result<Vec<String>> {
        ids.iter().map(|&id| self.expression(id)).collect()
    }

    /// Σ hᵏ·coefficientₖ, with a line for each power.
    fn sum(&self, coefficients: &[Id], h: &str) -> Result<String> {
        let term = |(k, text): (usize, String)| match k {
            0 => format!("({text})"),
            _ if text == "0" => String::new(),
            1 => format!(" \\\n  + {h}*({text})"),
            _ => format!(" \\\n  + {h}^{k}*({text})"),
        };
        Ok(self.list(coefficients)?.into_iter().enumerate().map(term).collect())
    }

    /// The statements of a model in which the parameter `h` has the value `step`.
    pub(super) fn model(&self, h: &str, step: Id) -> Result<String> {
        let Derivation { model, field, hamiltonian } = self.derivation;
        let names = model.printed_variables();
        let mut text = format!("par {h}={}\n", self.expression(step)?);
        for (name, parameter) in model.printed_parameters().iter().zip(&model.parameters) {
            text += &format!("par {name}={}\n", self.expression(parameter.value)?);
        }
        // The derivatives of a kink jump, and a Hamiltonian must not.
        let is_continuous =
            |terms: &&Vec<Id>| terms.iter().all(|&id| model.graph.possible_jump(id).is_none());
        if let Some(energy) = hamiltonian.as_ref().filter(is_continuous) {
            let pairs: Vec<_> =
                names.chunks(2).map(|pair| format!("({})", pair.join(","))).collect();
            text += &format!("hamiltonian {}\npairs {}\n", self.sum(energy, h)?, pairs.join(", "));
        } else {
            for (name, coefficients) in names.iter().zip(field) {
                text += &format!("{name}' = {}\n", self.sum(coefficients, h)?);
            }
        }
        for (name, id) in &model.auxiliaries {
            text += &format!("aux {name}={}\n", self.expression(*id)?);
        }
        for (name, &start) in names.iter().zip(&model.start) {
            text += &format!("init {name}={}\n", self.expression(start)?);
        }
        let settings = &model.settings;
        for (key, value) in [
            ("t0", &settings.t0),
            ("total", &settings.total),
            ("dt", &settings.dt),
            ("tol", &settings.rtol),
            ("atol", &settings.atol),
        ] {
            text.extend(value.iter().map(|value| format!("@ {key}={}\n", Model::number(value))));
        }
        Ok(text + if settings.stiff { "@ meth=stiff\n" } else { "" })
    }
}
