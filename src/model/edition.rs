//! The editions of the model language. A certificate's version says which one its model is in.

use super::Model;
use super::graph::{Node, Unary};
use crate::arith::Smooth;

/// The language as one version of the certificate format reads it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Edition {
    /// A `%` block is repeated line by line, and a Hamiltonian stands for its formal derivatives.
    /// There is no `erf` or `fma`, and no range that counts down.
    First,
    /// As `docs/models.md` describes it.
    #[default]
    Second,
}

impl Edition {
    pub(super) const LACKS: &str = "version 1 has no events, tables, sums or algebraic equations";
}

impl Model {
    /// The earliest edition in which the model's text means what it does now.
    pub(crate) fn earliest_edition(&self) -> Edition {
        let meaning = |edition| {
            let model = Model::parse_in(edition, &self.name, &self.text).ok()?;
            let mut lines = model.printed().equations_and_starts();
            lines.sort();
            Some((model.variables, lines))
        };
        // These may have been set since the text was read.
        let values = self
            .parameters
            .iter()
            .map(|parameter| parameter.value)
            .chain(self.start.iter().copied());
        let is_later = |id| {
            matches!(
                self.graph.node(id),
                Node::Fma(..) | Node::Unary(Unary::Smooth(Smooth::Erf | Smooth::Erfc), _)
            )
        };
        let has_later = self.graph.reach(&values.collect::<Vec<_>>()).into_iter().any(is_later);
        if !has_later && meaning(Edition::First) == meaning(Edition::Second) {
            Edition::First
        } else {
            Edition::Second
        }
    }
}
