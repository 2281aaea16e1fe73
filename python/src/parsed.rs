//! A model, as the prover reads it.

use crate::{bytes, doubles, refusal};
use orbitcert::{Model, RightSide};
use pyo3::prelude::*;
use serde_json::{Map, json};

#[pyclass(frozen)]
pub struct Parsed {
    model: Model,
    right_side: RightSide,
}

#[pymethods]
impl Parsed {
    /// With no `text`, the name is that of a file or of a built-in model.
    #[new]
    fn new(name: &str, text: Option<&str>) -> PyResult<Parsed> {
        let read = text.map_or_else(|| Model::load(name), |text| Model::parse(name, text));
        let model = read.map_err(refusal)?;
        Ok(Parsed { right_side: RightSide::of(&model), model })
    }

    /// The attributes of `orbitcert.Model`, as JSON.
    fn describe(&self) -> String {
        let model = &self.model;
        let parameters: Map<_, _> =
            model.parameters().into_iter().map(|(name, value)| (name, value.into())).collect();
        let attributes = json!({
            "name": model.name(),
            "text": model.text(),
            "variables": model.variables(),
            "parameters": parameters,
            "is_map": model.is_map(),
            "warnings": model.warnings(),
        });
        attributes.to_string()
    }

    /// The right-hand side at each row.
    fn values(&self, py: Python, t: &[u8], y: &[u8]) -> PyResult<Vec<u8>> {
        py.detach(|| self.at_rows(t, y, |t, y| self.right_side.value(t, y)))
    }

    /// The same, with the two ends of an interval for each value.
    fn ranges(&self, py: Python, t: &[u8], y: &[u8]) -> PyResult<Vec<u8>> {
        let ends = |t: f64, y: &[f64]| {
            Ok(self.right_side.ranges(t, y)?.into_iter().flat_map(<[f64; 2]>::from).collect())
        };
        py.detach(|| self.at_rows(t, y, ends))
    }
}

impl Parsed {
    fn at_rows(
        &self,
        t: &[u8],
        y: &[u8],
        evaluate: impl Fn(f64, &[f64]) -> orbitcert::Result<Vec<f64>>,
    ) -> PyResult<Vec<u8>> {
        let mut results = Vec::new();
        for (t, y) in doubles(t).into_iter().zip(doubles(y).chunks(self.model.variables().len())) {
            results.extend(evaluate(t, y).map_err(refusal)?);
        }
        Ok(bytes(&results))
    }
}
