//! The graph of a map whose every rounding may go either way, and its closed classes.

use super::map::Map;
use super::theorem;
use crate::arith::Direction;
use crate::certificate::audit::{BareClass, ESCAPED, NON_FINITE, Setting, State, StochasticClaim};
use crate::certificate::{Certificate, Checked, refuse};
use crate::check::subject::{Points, Rows};
use crate::check::{Confirmed, Monitor};
use rayon::prelude::*;
use std::io::{Read, Seek};

pub(crate) const MAX_STATES: u64 = 1 << 22;
const MAX_EDGES: usize = 1 << 26;
/// The states whose edges are found at a time.
const BLOCK: u64 = 1 << 12;

/// A state that can come next, or `NON_FINITE` or `ESCAPED`; and about its chance.
pub(crate) type Edge = (i64, f64);

/// The edges from a state, in order.
pub(crate) fn edges(map: &Map, index: u64) -> Checked<Vec<Edge>> {
    map.computed.monitor.check_deadline()?;
    let follow = |state: &State| {
        let outcomes =
            map.computed.reference.outcomes(state.values(), map.computed.monitor.deadline());
        let outcomes = outcomes
            .map_err(|cause| format!("the images of {state} cannot be decided: {cause}"))?;
        let mut edges: Vec<Edge> =
            outcomes.iter().map(|(image, chance)| (map.space.locate(image), *chance)).collect();
        edges.sort_by_key(|edge| edge.0);
        let joined = |same: &[Edge]| (same[0].0, same.iter().map(|edge| edge.1).sum());
        Ok(edges.chunk_by(|a, b| a.0 == b.0).map(joined).collect::<Vec<Edge>>())
    };
    map.computed.with_either_zero(&map.space.state(index), follow, |a, b| {
        a.iter().map(|edge| edge.0).eq(b.iter().map(|edge| edge.0))
    })
}

/// The edges from every state.
pub(crate) fn graph(map: &Map) -> Checked<Vec<Vec<Edge>>> {
    let (mut graph, mut count, states) = (Vec::new(), 0, map.space.len);
    if states > MAX_STATES || map.computed.reference.rounder.direction != Direction::Nearest {
        return refuse(format!(
            "stochastic rounding takes at most {MAX_STATES} states, and constants that are rounded to nearest"
        ));
    }
    for first in (0..states).step_by(BLOCK as usize) {
        let block = (first..states.min(first + BLOCK)).into_par_iter();
        for edges in block.map(|index| edges(map, index)).collect::<Vec<_>>() {
            graph.push(edges?);
            count += graph.last().map_or(0, Vec::len);
        }
        if count > MAX_EDGES {
            return refuse(format!("the graph has more than the limit of {MAX_EDGES} edges"));
        }
        map.computed.monitor.report(first as f64 / states as f64);
    }
    Ok(graph)
}

/// What a node can reach, among the roots so far.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reach {
    Nothing,
    /// The root with this number alone.
    Only(usize),
    Several,
}

/// The closed classes of a graph, and where its states can end.
pub(crate) struct Ends {
    /// The states of each class, in order; by size, and then by least state.
    pub(crate) classes: Vec<Vec<usize>>,
    /// For each state. The roots are the classes, then `NON_FINITE`, and then `ESCAPED`.
    pub(crate) reach: Vec<Reach>,
}

/// Goes through `nodes`, and takes as a root each that reaches none so far. Returns the roots, and
/// which of them each node reaches.
fn flood(before: &[Vec<usize>], nodes: impl Iterator<Item = usize>) -> (Vec<usize>, Vec<Reach>) {
    let (mut roots, mut reach) = (Vec::new(), vec![Reach::Nothing; before.len()]);
    for root in nodes {
        if reach[root] != Reach::Nothing {
            continue;
        }
        let (own, mut stack) = (Reach::Only(roots.len()), vec![root]);
        roots.push(root);
        while let Some(node) = stack.pop() {
            if reach[node] != own && reach[node] != Reach::Several {
                reach[node] = if reach[node] == Reach::Nothing { own } else { Reach::Several };
                stack.extend(&before[node]);
            }
        }
    }
    (roots, reach)
}

impl Ends {
    pub(crate) fn of(graph: &[Vec<Edge>]) -> Ends {
        // The two codes are nodes with no edges, after the states.
        let (states, mut before) = (graph.len(), vec![Vec::new(); graph.len() + 2]);
        let node = |target: i64| match target {
            NON_FINITE => states,
            ESCAPED => states + 1,
            state => state as usize,
        };
        for (from, edges) in graph.iter().enumerate() {
            edges.iter().for_each(|edge| before[node(edge.0)].push(from));
        }
        let (candidates, _) = flood(&before, 0..states + 2);
        let (roots, _) = flood(&before, candidates.into_iter().rev());
        let mut is_member = vec![false; states];
        let class = |root: usize| {
            let (mut members, mut stack) = (Vec::new(), vec![root]);
            while let Some(state) = stack.pop() {
                if !std::mem::replace(&mut is_member[state], true) {
                    members.push(state);
                    stack.extend(graph[state].iter().map(|edge| node(edge.0)));
                }
            }
            members.sort();
            members
        };
        let mut classes: Vec<Vec<usize>> =
            roots.into_iter().filter(|&root| root < states).map(class).collect();
        classes.sort_by_key(|class| (class.len(), class[0]));
        let roots = classes.iter().map(|class| class[0]).chain([states, states + 1]);
        let (_, mut reach) = flood(&before, roots);
        reach.truncate(states);
        Ends { classes, reach }
    }

    /// The true claim about `graph`.
    pub(crate) fn claim(
        &self,
        map: &Map,
        graph: &[Vec<Edge>],
        arithmetic: Setting,
    ) -> StochasticClaim {
        let (count, mut mixed) = (self.classes.len(), 0);
        let mut basins = vec![0; count + 2];
        for &reach in &self.reach {
            *(if let Reach::Only(root) = reach { &mut basins[root] } else { &mut mixed }) += 1;
        }
        let class = |(class, &basin): (&Vec<usize>, &u64)| BareClass {
            size: class.len() as u64,
            least: map.space.state(class[0] as u64),
            basin,
        };
        StochasticClaim {
            arithmetic,
            points: map.space.len,
            edges: graph.iter().map(|edges| edges.len() as u64).sum(),
            classes: self.classes.iter().zip(&basins).map(class).collect(),
            non_finite: basins[count],
            escaped: basins[count + 1],
            mixed,
        }
    }
}

pub(in crate::check) fn check<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: StochasticClaim = certificate.claim()?;
    let map = Map::new(&certificate.model, &claim.arithmetic, monitor)?;
    let (array, graph) = (certificate.array("edge", &[None, Some(2)])?, graph(&map)?);
    let (mut rows, mut row) = (Rows::new(&array), 0);
    for (from, edges) in graph.iter().enumerate() {
        for &(to, _) in edges {
            if row == array.shape[0] || rows.row(row)? != [from as f64, to as f64] {
                let state = map.space.state(from as u64);
                return refuse(format!(
                    "row {row} of edge.npy is not the edge from state {from}, {state}, to {to}"
                ));
            }
            row += 1;
        }
    }
    let found = Ends::of(&graph).claim(&map, &graph, claim.arithmetic.clone());
    let counts = [
        ("points", claim.points, found.points),
        ("edges", claim.edges, found.edges),
        ("the number of edges", array.shape[0] as u64, found.edges),
        ("the number of classes", claim.classes.len() as u64, found.classes.len() as u64),
        ("non_finite", claim.non_finite, found.non_finite),
        ("escaped", claim.escaped, found.escaped),
        ("mixed", claim.mixed, found.mixed),
    ];
    if let Some((key, claimed, found)) = counts.into_iter().find(|count| count.1 != count.2) {
        return refuse(format!("{key} is {found}, and not {claimed}"));
    }
    let facts =
        |class: &BareClass| (class.size, map.space.locate(class.least.values()), class.basin);
    if let Some((_, BareClass { size, least, basin })) =
        claim.classes.iter().zip(&found.classes).find(|(own, found)| facts(own) != facts(found))
    {
        return refuse(format!(
            "the class of {least} has size {size} and basin {basin}, unlike the claim's"
        ));
    }
    certificate.check_contents(&[("edge", &array)])?;
    Ok(Confirmed { theorem: theorem::stochastic(&certificate.model, &found), points: Points::None })
}
