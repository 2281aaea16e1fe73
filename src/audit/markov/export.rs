//! Writes the states of a Markov chain as CSV, and its graph for Graphviz.

use super::Solved;
use crate::audit::export::{Columns, fate_name, graph_head, label};
use crate::certificate::space::Space;
use crate::error::Result;
use crate::files::Output;
use crate::model::Model;

/// For each state of a class, the class's number and the state's stationary weight.
fn memberships(chain: &Solved) -> Vec<Option<(usize, Option<f64>)>> {
    let mut memberships = vec![None; chain.graph.len()];
    for (number, (class, measure)) in chain.ends.classes.iter().zip(&chain.measures).enumerate() {
        for (place, &state) in class.iter().enumerate() {
            memberships[state] = Some((number, measure.as_ref().map(|measure| measure[place])));
        }
    }
    memberships
}

pub(super) fn table(
    mut output: Output,
    model: &Model,
    space: &Space,
    chain: &Solved,
) -> Result<()> {
    let columns = Columns { model, space };
    output.write(format!("{},class,measure,visits,images,chances\n", columns.head()).as_bytes())?;
    let number = |x: Option<f64>| x.map_or(String::new(), |x| format!("{x:e}"));
    for (index, (edges, membership)) in chain.graph.iter().zip(memberships(chain)).enumerate() {
        let class = membership.map_or(String::new(), |(class, _)| class.to_string());
        let measure = number(membership.and_then(|(_, weight)| weight));
        let passage = chain.passage.as_ref().filter(|_| membership.is_none());
        let visits = number(passage.map(|passage| passage.visits[index]));
        let edge = |&(to, chance): &(i64, f64)| {
            (fate_name(to).map_or(to.to_string(), str::to_owned), format!("{chance:e}"))
        };
        let (images, chances): (Vec<String>, Vec<String>) = edges.iter().map(edge).unzip();
        let (own, images, chances) =
            (columns.of(index as u64), images.join(" "), chances.join(" "));
        output
            .write(format!("{own},{class},{measure},{visits},{images},{chances}\n").as_bytes())?;
    }
    output.commit()
}

pub(super) fn graph(
    mut output: Output,
    model: &Model,
    space: &Space,
    chain: &Solved,
) -> Result<()> {
    output.write(graph_head(model, space).as_bytes())?;
    for (index, (edges, membership)) in chain.graph.iter().zip(memberships(chain)).enumerate() {
        let style = if membership.is_some() { ", style=filled, fillcolor=gold" } else { "" };
        let mut lines = format!("  {index} [label=\"{}\"{style}];\n", label(space, index as u64));
        for &(to, chance) in edges {
            let target = fate_name(to).map_or(to.to_string(), |name| format!("\"{name}\""));
            lines += &format!("  {index} -> {target} [label=\"{chance:.3}\"];\n");
        }
        output.write(lines.as_bytes())?;
    }
    output.write(b"}\n")?;
    output.commit()
}
