//! Closed classes against the transitive closure.

use super::*;
use crate::check::audit::markov::{Edge, Ends, Reach};
use std::collections::BTreeSet;

/// All that `state` can reach, itself and the codes included.
fn closure(graph: &[Vec<Edge>], state: i64) -> BTreeSet<i64> {
    let mut reached = BTreeSet::from([state]);
    for _ in 0..graph.len() {
        let edges =
            reached.iter().filter(|&&from| from >= 0).flat_map(|&from| &graph[from as usize]);
        reached.extend(edges.map(|edge| edge.0).collect::<Vec<_>>());
    }
    reached
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn classes_and_basins_are_those_of_the_closure(
        targets in prop::collection::vec(prop::collection::vec(prop_oneof![1 => -2..12i64, 4 => 100..103i64], 1..3), 12),
    ) {
        // Most edges go to a neighbour, so that there are many classes.
        let edge = |from: i64, to: i64| (if to < 100 { to } else { (from + to - 101).clamp(0, 11) }, 0.5);
        let graph: Vec<Vec<Edge>> = (0..).zip(&targets).map(|(from, row)| row.iter().map(|&to| edge(from, to)).collect()).collect();
        let closures: Vec<BTreeSet<i64>> = (0..12).map(|state| closure(&graph, state)).collect();
        let is_closed = |set: &&BTreeSet<i64>| set.iter().all(|&state| state >= 0 && closures[state as usize] == **set);
        let classes: BTreeSet<(usize, Vec<usize>)> =
            closures.iter().filter(is_closed).map(|set| (set.len(), set.iter().map(|&state| state as usize).collect())).collect();
        let ends = Ends::of(&graph);
        prop_assert_eq!(&ends.classes, &classes.into_iter().map(|class| class.1).collect::<Vec<_>>());
        let roots: Vec<i64> = ends.classes.iter().map(|class| class[0] as i64).chain([-1, -2]).collect();
        for (closure, &reach) in closures.iter().zip(&ends.reach) {
            let reached: Vec<usize> = (0..roots.len()).filter(|&k| closure.contains(&roots[k])).collect();
            prop_assert_eq!(reach, if let [only] = reached[..] { Reach::Only(only) } else { Reach::Several });
        }
    }
}
