//! Where the orbits of a Markov chain spend their time. These are estimates, in doubles.

use super::visits::visits;
use crate::certificate::space::{Axis, Space};
use crate::check::audit::markov::{Edge, Ends};
use crate::deadline::Deadline;

/// The steps that show which state of a class is visited often.
const SURVEYING_STEPS: usize = 64;

/// Where orbits from evenly spread starts go until they are trapped or lost.
pub(super) struct Passage {
    /// The mean visits to each state; 0 within a class.
    pub(super) visits: Vec<f64>,
    /// The chance of ending in each class.
    pub(super) chances: Vec<f64>,
}

/// The share of the domain that is nearest to each state.
fn volumes(space: &Space) -> Vec<f64> {
    let shares = |&axis: &Axis| {
        let last = axis.count as i64 - 1;
        let half = |place: i64| 0.5 * space.format.value(axis.ordinal(place.clamp(0, last)).0);
        let width = half(last) - half(0);
        let share = |place| match width > 0.0 {
            true => 0.5 * (half(place + 1) - half(place - 1)) / width,
            false => 1.0 / axis.count as f64,
        };
        (0..=last).map(share).collect::<Vec<f64>>()
    };
    space.axes.iter().map(shares).fold(vec![1.0], |volumes, shares| {
        volumes.iter().flat_map(|volume| shares.iter().map(move |share| volume * share)).collect()
    })
}

pub(super) fn passage(
    space: &Space,
    graph: &[Vec<Edge>],
    ends: &Ends,
    deadline: &Deadline,
) -> Option<Passage> {
    let (mut entering, mut is_free) = (volumes(space), vec![true; graph.len()]);
    ends.classes.iter().flatten().for_each(|&state| is_free[state] = false);
    let free: Vec<usize> = (0..graph.len()).filter(|&state| is_free[state]).collect();
    let found =
        visits(graph, &free, free.iter().map(|&state| entering[state]).collect(), deadline)?;
    let mut visits = vec![0.0; graph.len()];
    for (&state, count) in free.iter().zip(found) {
        visits[state] = count;
        for &(to, chance) in graph[state].iter().filter(|edge| edge.0 >= 0) {
            entering[to as usize] += count * chance;
        }
    }
    let chance =
        |class: &Vec<usize>| class.iter().map(|&state| entering[state]).sum::<f64>().min(1.0);
    let is_finite = visits.iter().all(|count| count.is_finite());
    is_finite.then(|| Passage { visits, chances: ends.classes.iter().map(chance).collect() })
}

/// The stationary measure of a class: the visits to each state between two visits to a common one.
pub(super) fn stationary(
    graph: &[Vec<Edge>],
    class: &[usize],
    deadline: &Deadline,
) -> Option<Vec<f64>> {
    let place = |state: i64| class.partition_point(|&member| (member as i64) < state);
    let spread = |weights: &[f64]| {
        let mut next = vec![0.0; class.len()];
        for (&state, weight) in class.iter().zip(weights) {
            graph[state].iter().for_each(|&(to, chance)| next[place(to)] += weight * chance);
        }
        next
    };
    let weights = (0..SURVEYING_STEPS).fold(vec![1.0; class.len()], |weights, _| spread(&weights));
    let common = (0..class.len()).max_by(|&a, &b| weights[a].total_cmp(&weights[b]))?;
    let mut source = spread(&Vec::from_iter((0..class.len()).map(|k| f64::from(k == common))));
    let mut others = class.to_vec();
    others.remove(common);
    source.remove(common);
    let mut measure = visits(graph, &others, source, deadline)?;
    measure.insert(common, 1.0);
    let total = Some(measure.iter().sum::<f64>()).filter(|total| total.is_finite())?;
    Some(measure.iter().map(|weight| weight / total).collect())
}
