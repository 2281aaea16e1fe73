//! Two copies of a model that start together, and are disturbed differently.

use super::course::walk;
use super::random::Random;
use crate::arith::Smooth;
use crate::error::Result;
use crate::integrate::dense::norm;
use crate::integrate::{Plan, Solver};
use crate::model::graph::{Binary, Graph, Id, Node, Unary};
use crate::model::{Model, Tape};
use crate::progress::Progress;
use rug::Rational;
use std::ops::ControlFlow;

fn number(graph: &mut Graph, x: f64) -> Id {
    graph.number(Rational::from_f64(x).unwrap_or_default())
}

/// The mean of two sines, with random phases and with frequencies within a factor of 4 of `typical`.
pub(super) fn random_wave(graph: &mut Graph, typical: f64, random: &mut Random) -> Id {
    let [first, second] = [(); 2].map(|()| {
        let frequency = number(graph, typical * 4f64.powf(2.0 * random.uniform() - 1.0));
        let (t, phase) = (graph.add(Node::Time), std::f64::consts::TAU * random.uniform());
        let (turned, phase) = (graph.binary(Binary::Mul, frequency, t), number(graph, phase));
        let angle = graph.binary(Binary::Add, turned, phase);
        graph.unary(Unary::Smooth(Smooth::Sin), angle)
    });
    let (sum, half) = (graph.binary(Binary::Add, first, second), number(graph, 0.5));
    graph.binary(Binary::Mul, half, sum)
}

/// `plan` moved to another start, and made to last `span` or, with a fixed step, just over that.
pub(super) fn moved(plan: &Plan, t0: f64, start: &[f64], span: f64) -> Plan {
    let steps = plan.step.map(|h| (span / h - 1e-6).ceil().max(1.0) as u64);
    let t1 = if steps.is_some() { f64::INFINITY.copysign(span) } else { t0 + span };
    Plan { t0, t1, steps, start: start.to_vec(), ..plan.clone() }
}

/// How two solutions moved apart.
pub(super) struct Parting {
    /// The time that they took to separate, if they did.
    pub(super) time: Option<f64>,
    /// The p for which their greatest distance so far grew like tᵖ, over the last 7/8 of their run.
    pub(super) power: Option<f64>,
    pub(super) halted: Option<String>,
}

/// The system y₁′ = f(y₁) + ε·v₁, y₂′ = f(y₂) + ε·v₂, or the like for a map. Both copies take the
/// same steps, so the solver's errors all but cancel in their difference, even if they exceed ε.
fn doubled(model: &Model, disturbances: &[Vec<Id>; 2], eps: f64, is_adaptive: bool) -> Model {
    let (n, mut twin) = (model.field.len(), model.clone());
    twin.add_variables(n);
    let second =
        twin.graph.import(&model.graph, &[&model.field[..], &disturbances[1]].concat(), |i| n + i);
    let pushes = [&disturbances[0], &second[n..]].concat();
    twin.field.extend(&second[..n]);
    let eps = number(&mut twin.graph, eps);
    for (f, &v) in twin.field.iter_mut().zip(&pushes) {
        let push = twin.graph.binary(Binary::Mul, eps, v);
        *f = twin.graph.binary(Binary::Add, *f, push);
    }
    // The error control cannot see a tiny disturbance, but resolves its integral at full size.
    if is_adaptive {
        twin.add_variables(n);
        let difference = |i: usize| twin.graph.binary(Binary::Sub, pushes[n + i], pushes[i]);
        twin.field.extend((0..n).map(difference));
    }
    twin
}

/// Follows both copies through `plan`, or until they are `threshold` apart.
pub(super) fn part(
    model: &Model,
    tape: &Tape,
    mut plan: Plan,
    disturbances: &[Vec<Id>; 2],
    eps: f64,
    threshold: f64,
) -> Result<Parting> {
    let (n, t0) = (tape.dimension, plan.t0);
    let twin = doubled(model, disturbances, eps, plan.step.is_none());
    let wide = twin.tape();
    // Near the origin, the solutions themselves are of the size of ε.
    plan.tolerance.absolute = plan.tolerance.absolute.min((1e-4 * eps).max(1e-16));
    plan.start.extend_from_within(..);
    plan.start.resize(wide.dimension, 0.0);
    let mut solver = Solver::with_stepper(&twin, &wide, plan.wide_stepper(tape, &wide)?, plan);
    // The time since the start and the greatest distance so far: now, and at times in a ratio.
    let (mut now, mut marks, mut time) = ((0.0, 0.0), Vec::<(f64, f64)>::new(), None);
    let halted = walk(&mut solver, &Progress::default(), |step| {
        let distance = norm((0..n).map(|i| step.y1[n + i] - step.y1[i]));
        let before = now;
        now = ((step.t1 - t0).abs(), distance.max(before.1));
        if marks.last().is_none_or(|mark| now.0 > 1.05 * mark.0) {
            marks.push(now);
        }
        if distance < threshold {
            return ControlFlow::Continue(());
        }
        time = Some(now.0 - (now.0 - before.0) * (distance - threshold) / (distance - before.1));
        ControlFlow::Break(None)
    });
    let early = marks.iter().rfind(|mark| mark.0 <= now.0 / 8.0).or(marks.first());
    let power = match now.1 {
        0.0 => halted.is_none().then_some(0.0),
        _ => early.map(|early| (now.1 / early.1).ln() / (now.0 / early.0).ln()),
    };
    Ok(Parting {
        time: time.filter(|t| t.is_finite()),
        power: power.filter(|p| p.is_finite()),
        halted,
    })
}
