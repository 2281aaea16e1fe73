//! Writes a trajectory so that it reads back to the same doubles.

use super::Trajectory;
use crate::error::Result;
use crate::files::npy::Array;
use crate::files::{Output, npz};
use crate::integrate::Field;
use crate::model::Model;
use std::fmt::Write;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    /// With this separator.
    Text(char),
    Npy,
    Npz,
}

impl Format {
    pub(crate) fn of(path: &Path) -> Format {
        match path
            .extension()
            .map(|extension| extension.to_string_lossy().to_lowercase())
            .as_deref()
        {
            Some("npz") => Format::Npz,
            Some("npy") => Format::Npy,
            Some("tsv") => Format::Text('\t'),
            _ => Format::Text(','),
        }
    }
}

/// Text has a header and the model's `aux` columns. An `.npy` file is one table with the time in its
/// first column. An `.npz` file holds `t`, `y` with a row for each time, and the model.
pub(crate) fn write(
    mut output: Output,
    format: Format,
    model: &Model,
    trajectory: &Trajectory,
) -> Result<()> {
    let is_new =
        |name: &str| name != "t" && !model.variables().iter().any(|variable| variable == name);
    let (titles, roots): (Vec<&str>, Vec<_>) = model
        .auxiliaries
        .iter()
        .filter(|(name, _)| is_new(name))
        .map(|(name, id)| (name.as_str(), *id))
        .unzip();
    match format {
        Format::Npz => {
            return npz::write(
                output,
                &[("model.ode", model.text())],
                &[("t", &trajectory.t), ("y", &trajectory.y)],
            );
        }
        Format::Npy => output.write(
            &Array {
                shape: vec![trajectory.steps() + 1, trajectory.dimension() + 1],
                ..Array::default()
            }
            .header(),
        )?,
        Format::Text(separator) => {
            let quoted = |title: &str| {
                if title.contains([separator, '"']) {
                    format!("\"{}\"", title.replace('"', "\"\""))
                } else {
                    title.to_owned()
                }
            };
            let names = std::iter::once("t")
                .chain(model.variables().iter().map(String::as_str))
                .chain(titles);
            output.write(
                (names.map(quoted).collect::<Vec<_>>().join(&separator.to_string()) + "\n")
                    .as_bytes(),
            )?;
        }
    }
    let (tape, mut line) = (model.lower(&roots), String::new());
    let mut auxiliaries = Field::new(&tape);
    for (index, rows) in trajectory.slices().enumerate() {
        let rows = rows?;
        for (k, &t) in rows.t.iter().enumerate().skip(usize::from(index > 0)) {
            let Format::Text(separator) = format else {
                output.write(&t.to_le_bytes())?;
                output.write(bytemuck::cast_slice(rows.row(k)))?;
                continue;
            };
            line.clear();
            // Writing to a string cannot fail.
            let _ = if model.is_map() { write!(line, "{t}") } else { write!(line, "{t:?}") };
            for value in rows.row(k).iter().chain(&auxiliaries.value(t, rows.row(k))) {
                let _ = write!(line, "{separator}{value:?}");
            }
            line.push('\n');
            output.write(line.as_bytes())?;
        }
    }
    output.commit()
}
