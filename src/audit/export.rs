//! Writes an audit's orbit table as CSV, and its graph for Graphviz.

use super::AuditOptions;
use super::enumerate::Enumeration;
use super::evaluate::Evaluator;
use crate::arith::{Iv, UpperBound};
use crate::certificate::Checked;
use crate::certificate::audit::{ESCAPED, NON_FINITE};
use crate::certificate::space::Space;
use crate::check::audit::Map;
use crate::error::Result;
use crate::files::Output;
use crate::model::Model;
use rug::Rational;
use std::collections::HashMap;
use std::path::PathBuf;

/// The most states that a graph is drawn for, and that a table lists.
pub(super) const MAX_NODES: u64 = 1 << 17;
pub(super) const MAX_ROWS: u64 = 1 << 27;

/// The files that are asked for. They are opened first, so that a bad path wastes no work.
pub(super) struct Outputs {
    pub(super) table: Option<Output>,
    pub(super) dot: Option<Output>,
    pub(super) certificate: Option<Output>,
}

impl Outputs {
    pub(super) fn create(options: &AuditOptions) -> Result<Outputs> {
        let create = |path: &Option<PathBuf>| path.as_deref().map(Output::create).transpose();
        Ok(Outputs {
            table: create(&options.table)?,
            dot: create(&options.dot)?,
            certificate: create(&options.certificate)?,
        })
    }
}

/// The columns of a table that name a state.
pub(super) struct Columns<'a> {
    pub(super) model: &'a Model,
    pub(super) space: &'a Space,
}

impl Columns<'_> {
    fn titles(&self, title: &str) -> String {
        match self.model.variables() {
            [_] => title.to_owned(),
            names => {
                names.iter().map(|name| format!("{title}_{name}")).collect::<Vec<_>>().join(",")
            }
        }
    }

    pub(super) fn head(&self) -> String {
        format!("index,{},{}", self.titles("bits"), self.titles("value"))
    }

    pub(super) fn of(&self, index: u64) -> String {
        let state = self.space.state(index);
        let bits: Vec<String> =
            state.0.iter().map(|&value| self.space.format.pattern(value)).collect();
        format!("{index},{},{}", bits.join(","), listed(state.values()))
    }
}

fn listed(values: &[f64]) -> String {
    values.iter().map(|&x| exactly(x)).collect::<Vec<_>>().join(",")
}

/// All the digits of a double.
fn exactly(x: f64) -> String {
    let places = Rational::from_f64(x).map_or(0, |x| x.denom().significant_bits() - 1);
    format!("{x:.0$}", places as usize)
}

/// A state as short fractions where they are short, as in `3/64`.
pub(crate) fn label(space: &Space, index: u64) -> String {
    let fraction = |&x: &f64| {
        if x == 0.0 {
            return x.to_string();
        }
        Rational::from_f64(x)
            .map(|x| x.to_string())
            .filter(|text| text.len() < 12)
            .unwrap_or(format!("{x:e}"))
    };
    space.state(index).values().iter().map(fraction).collect::<Vec<_>>().join(", ")
}

pub(super) fn fate_name(end: i64) -> Option<&'static str> {
    [(NON_FINITE, "non-finite"), (ESCAPED, "escaped")]
        .into_iter()
        .find(|(code, _)| *code == end)
        .map(|(_, name)| name)
}

/// Calls `visit` with each state and its image.
fn each_image(map: &Map, mut visit: impl FnMut(u64, i64) -> Checked<()>) -> Checked<()> {
    let (mut evaluator, mut images) = (Evaluator::new(map), Vec::new());
    for first in (0..map.space.len).step_by(4096) {
        let states: Vec<i64> = (first as i64..map.space.len.min(first + 4096) as i64).collect();
        evaluator.images(&states, &mut images)?;
        (first..).zip(&images).try_for_each(|(state, &image)| visit(state, image))?;
    }
    Ok(())
}

pub(super) fn images(map: &Map) -> Checked<Vec<i64>> {
    let mut images = Vec::with_capacity(map.space.len as usize);
    each_image(map, |_, image| {
        images.push(image);
        Ok(())
    })?;
    Ok(images)
}

pub(super) fn table(
    mut output: Output,
    model: &Model,
    map: &Map,
    enumeration: &Enumeration,
    distances: &[[Iv; 2]],
) -> Checked<()> {
    let space = &map.space;
    let columns = Columns { model, space };
    let shadow = if distances.is_empty() { "" } else { ",shadow_u,shadow_ulps" };
    let (head, image) = (columns.head(), columns.titles("image"));
    output.write(format!("{head},{image},image_index,cycle,transient{shadow}\n").as_bytes())?;
    let cycles: HashMap<i64, usize> = enumeration
        .census
        .cycles
        .iter()
        .map(|cycle| space.locate(cycle.least.values()))
        .zip(0..)
        .collect();
    each_image(map, |index, image| {
        let (state, (end, steps)) = (space.state(index), (enumeration.fate)(index));
        let (values, image) = match u64::try_from(image) {
            Ok(image) => (space.state(image).0, image.to_string()),
            Err(_) => {
                (map.computed.reference.image(state.values()).unwrap_or_default(), String::new())
            }
        };
        let cycle = fate_name(end).map_or_else(|| cycles[&end].to_string(), str::to_owned);
        let shadow: String = distances
            .get(index as usize)
            .into_iter()
            .flatten()
            .map(|&distance| format!(",{}", UpperBound::of(distance)))
            .collect();
        let (own, values) = (columns.of(index), listed(&values));
        let row = format!("{own},{values},{image},{cycle},{steps}{shadow}\n");
        Ok(output.write(row.as_bytes())?)
    })?;
    Ok(output.commit()?)
}

pub(super) fn graph_head(model: &Model, space: &Space) -> String {
    // In a quoted label, Graphviz reads backslashes and entities.
    let name: String = model
        .name()
        .replace('\\', "\\\\")
        .replace('"', "\\\"")
        .replace('&', "&amp;")
        .replace(char::is_control, " ");
    format!("digraph orbits {{\n  label=\"{name} in {}\";\n  node [shape=ellipse];\n", space.format)
}

pub(super) fn graph(
    mut output: Output,
    model: &Model,
    map: &Map,
    enumeration: &Enumeration,
) -> Checked<()> {
    output.write(graph_head(model, &map.space).as_bytes())?;
    each_image(map, |index, image| {
        let style =
            if (enumeration.fate)(index).1 == 0 { ", style=filled, fillcolor=gold" } else { "" };
        let target = fate_name(image).map_or(image.to_string(), |name| format!("\"{name}\""));
        Ok(output.write(
            format!(
                "  {index} [label=\"{}\"{style}];\n  {index} -> {target};\n",
                label(&map.space, index)
            )
            .as_bytes(),
        )?)
    })?;
    output.write(b"}\n")?;
    Ok(output.commit()?)
}
