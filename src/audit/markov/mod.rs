//! Audits a map under stochastic rounding. The checker itself finds the graph and its classes.

mod export;
mod measures;
mod outcome;
mod visits;

pub use outcome::{ChainEstimates, ClassEstimates, ClosedClass, MarkovChain};

use super::export::Outputs;
use super::statistics::{Point, Sums};
use super::truth::{Growth, Truth};
use super::{Audit, AuditOptions};
use crate::certificate::audit::{Rounding, STOCHASTIC_KIND, Setting, StochasticClaim};
use crate::certificate::space::Space;
use crate::certificate::{self, Checked};
use crate::check::audit::Map;
use crate::check::audit::markov::{self, Edge, Ends};
use crate::files::npy::Array;
use crate::model::Model;
use crate::model::graph::{Binary, Id, Node, Unary};
use measures::Passage;
use rayon::prelude::*;
use std::collections::HashSet;

/// The largest class whose measure the result lists.
const MOST_LISTED: usize = 1 << 16;
/// The most text of an expression that a note quotes.
const QUOTED: usize = 60;

/// A chain, with all that is computed of it.
struct Solved {
    graph: Vec<Vec<Edge>>,
    ends: Ends,
    passage: Option<Passage>,
    /// The stationary measure of each class.
    measures: Vec<Option<Vec<f64>>>,
}

pub(super) fn carry_out(
    model: &Model,
    (map, setting): (&Map, Setting),
    options: &AuditOptions,
    result: &mut Audit,
) -> Checked<()> {
    let (outputs, deadline) = (Outputs::create(options)?, map.computed.monitor.deadline());
    let graph = markov::graph(map)?;
    let ends = Ends::of(&graph);
    let claim = ends.claim(map, &graph, setting);
    result.proved =
        ["every possible step", "the closed classes and their basins"].map(str::to_owned).to_vec();
    if let Some(output) = outputs.certificate {
        let mut array = Array::of_rows(&[2]);
        for (from, edges) in graph.iter().enumerate() {
            let rows = edges.iter().flat_map(|edge| [from as f64, edge.0 as f64]);
            array.push(edges.len(), &rows.collect::<Vec<_>>())?;
        }
        certificate::write(output, STOCHASTIC_KIND, model, &claim, &[("edge", &array)])?;
        result.certificate_written = true;
    }
    let (passage, measures) = rayon::join(
        || measures::passage(&map.space, &graph, &ends, deadline),
        || {
            ends.classes
                .par_iter()
                .map(|class| measures::stationary(&graph, class, deadline))
                .collect()
        },
    );
    let chain = Solved { graph, ends, passage, measures };
    if chain.passage.is_none() || chain.measures.contains(&None) {
        let cause = deadline.reason().unwrap_or(
            "their equations could not be solved in doubles. Orbits may wander for over 1e10 steps before they leave some set of states",
        );
        result.notes.push(format!("Some estimates are missing: {cause}."));
    }
    let repeated = repeated_rounding(model).filter(|_| options.rounding == Rounding::PerOp);
    result.notes.extend(repeated.map(|id| {
        let expression = model.expression(id, QUOTED);
        format!(
            "`{expression}` is used more than once. Any such expression is computed once, so all its uses round alike."
        )
    }));
    result.chain = Some(chain.outcome(model, map, claim));
    outputs.table.map_or(Ok(()), |output| export::table(output, model, &map.space, &chain))?;
    Ok(outputs.dot.map_or(Ok(()), |output| export::graph(output, model, &map.space, &chain))?)
}

/// The last operation that may round, and whose result is used twice.
fn repeated_rounding(model: &Model) -> Option<Id> {
    use Binary::{Add, Atan2, Div, Mod, Mul, Pow, Sub};
    let (graph, mut used) = (&model.graph, HashSet::new());
    let operands = graph.reach(&model.field).into_iter().flat_map(|id| graph.node(id).operands());
    operands
        .chain(model.field.iter().copied())
        .filter(|&id| !used.insert(id))
        .filter(|&id| {
            matches!(
                graph.node(id),
                Node::Binary(Add | Sub | Mul | Div | Pow | Mod | Atan2, ..)
                    | Node::Unary(Unary::Smooth(_) | Unary::Frac, _)
                    | Node::Fma(..)
            )
        })
        .max()
}

/// For a map of one variable: its true measure, and its states.
struct Line {
    truth: Truth,
    points: Vec<Point>,
}

impl Line {
    fn of(model: &Model, map: &Map) -> Option<Line> {
        let &[range] = &map.computed.domain.ranges[..] else { return None };
        let (tape, truth) = (model.tape(), (range[0] < range[1]).then(|| Truth::of(model, range))?);
        let mut growth = Growth::new(&tape);
        let values = (0..map.space.len).map(|index| map.space.state(index).0[0]);
        Some(Line { points: values.map(|x| Point::new(x, &truth, &mut growth)).collect(), truth })
    }
}

impl Solved {
    fn outcome(&self, model: &Model, map: &Map, claim: StochasticClaim) -> MarkovChain {
        let line = Line::of(model, map);
        let classes = claim.classes.into_iter().enumerate().map(|(number, class)| ClosedClass {
            size: class.size,
            least: class.least,
            basin: class.basin,
            estimates: self.of_class(number, &map.space, line.as_ref()),
        });
        MarkovChain {
            points: claim.points,
            edges: claim.edges,
            classes: classes.collect(),
            non_finite: claim.non_finite,
            escaped: claim.escaped,
            mixed: claim.mixed,
            estimates: self.passage.as_ref().map(|passage| self.overall(passage, line.as_ref())),
        }
    }

    fn of_class(&self, number: usize, space: &Space, line: Option<&Line>) -> ClassEstimates {
        let chance = self.passage.as_ref().map(|passage| passage.chances[number]);
        let mut estimates = ClassEstimates { chance, ..Default::default() };
        let Some(measure) = &self.measures[number] else { return estimates };
        let weights = || self.ends.classes[number].iter().copied().zip(measure.iter().copied());
        let states = || weights().map(|(state, weight)| (space.state(state as u64), weight));
        let mean = |i: usize| states().map(|(state, weight)| weight * state.0[i]).sum();
        estimates.mean = Some((0..space.axes.len()).map(mean).collect());
        estimates.measure = (measure.len() <= MOST_LISTED).then(|| states().collect());
        let Some(Line { truth, points }) = line else { return estimates };
        let growths = weights().filter_map(|(state, weight)| Some((points[state].growth?, weight)));
        let (sum, total) = growths.fold((0.0, 0.0), |all, (x, w)| (all.0 + x * w, all.1 + w));
        let distance = truth.distance(weights().map(|(state, weight)| (points[state].bin, weight)));
        estimates.lyapunov = (total > 0.0).then(|| sum / total);
        estimates.measure_distance = distance.filter(|_| truth.known.is_some());
        estimates.reference_distance = distance.filter(|_| truth.known.is_none());
        estimates
    }

    fn overall(&self, passage: &Passage, line: Option<&Line>) -> ChainEstimates {
        let averages = |weights: &mut dyn Iterator<Item = (usize, f64)>| {
            let (Line { truth, points }, mut sums) = (line?, Sums::new(1));
            weights.for_each(|(state, weight)| sums.add(0, points[state], weight));
            sums.averages(truth)
        };
        let classes = self.ends.classes.iter().zip(&self.measures).zip(&passage.chances);
        let mut long_run = classes.flat_map(|((class, measure), chance)| {
            class.iter().copied().zip(measure.iter().flatten().map(move |weight| weight * chance))
        });
        let lost = self.graph.iter().zip(&passage.visits).flat_map(|(edges, visits)| {
            edges.iter().filter(|edge| edge.0 < 0).map(move |edge| edge.1 * visits)
        });
        ChainEstimates {
            time_to_trap: passage.visits.iter().sum(),
            chance_lost: lost.fold(0.0, |sum: f64, chance| sum + chance).min(1.0),
            true_lyapunov: line.and_then(|line| line.truth.lyapunov()),
            until_trapped: averages(&mut passage.visits.iter().copied().enumerate()),
            on_classes: averages(&mut long_run).filter(|_| !self.measures.contains(&None)),
        }
    }
}
