//! The options of a model file: its `@` lines, and `only`.

use super::lex::{Name, Parsed, flaw};
use super::statement::Statement;
use super::xppaut::{Doubt, Doubts, is_plain_number};
use crate::arith::exact;
use rug::Rational;

/// The `@` options that bear on a run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub(crate) t0: Option<Rational>,
    pub(crate) total: Option<Rational>,
    pub(crate) dt: Option<Rational>,
    pub(crate) rtol: Option<Rational>,
    pub(crate) atol: Option<Rational>,
    pub(crate) discrete: bool,
    /// Whether `meth` names a method for stiff problems.
    pub(crate) stiff: bool,
    /// XPPAUT writes one row for so many steps.
    pub(crate) steps_in_row: Option<u32>,
    /// The columns that `only` chooses for XPPAUT's output; empty for all.
    pub(crate) columns: Vec<String>,
}

impl Settings {
    pub(super) fn read(statements: &[Statement], doubts: &mut Doubts) -> Parsed<Settings> {
        let mut settings = Settings::default();
        for statement in statements {
            match statement {
                Statement::Column(name) => settings.columns.push(name.clone()),
                Statement::Setting { key, value, is_askew } => {
                    let doubt = settings.set(key, value, *is_askew)?;
                    doubts.extend(doubt.map(|doubt| (value.at, doubt)));
                }
                _ => {}
            }
        }
        Ok(settings)
    }

    /// Takes one option, and says if XPPAUT would take it otherwise.
    fn set(&mut self, key: &str, value: &Name, is_askew: bool) -> Parsed<Option<Doubt>> {
        let target = match key {
            "total" => &mut self.total,
            "t0" => &mut self.t0,
            "dt" => &mut self.dt,
            "tol" | "toler" => &mut self.rtol,
            "atol" | "atoler" => &mut self.atol,
            "meth" | "method" => {
                let doubt = self.set_method(&value.text.to_lowercase());
                return Ok(is_askew.then_some(Doubt::OptionForm).or(doubt));
            }
            "njmp" | "nout" => {
                self.steps_in_row = value.text.parse().ok();
                return Ok(None);
            }
            _ => return Ok(None),
        };
        let number = exact::parse(&value.text).or_else(|cause| flaw(value.at, cause))?;
        if !exact::nearest(&number).is_finite() {
            return flaw(value.at, format!("`{key}` is too large for a double"));
        }
        let runs_backward = key == "total" && number < 0;
        *target = Some(number);
        let is_plain = !is_askew && is_plain_number(&value.text);
        Ok(if is_plain {
            runs_backward.then_some(Doubt::NegativeTotal)
        } else {
            Some(Doubt::OptionForm)
        })
    }

    /// XPPAUT reads the first character alone.
    fn set_method(&mut self, method: &str) -> Option<Doubt> {
        let is_dormand_prince = method.starts_with("dop") || method.starts_with("dor");
        self.discrete = method.starts_with('d') && !is_dormand_prince;
        self.stiff = method.starts_with(['g', 's', 'c', 'b', '2']) && !method.starts_with("sy");
        is_dormand_prince.then_some(Doubt::MethodIsDiscrete)
    }
}
