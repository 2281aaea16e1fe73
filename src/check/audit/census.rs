//! Counts the cycles and basins of a table of images, in the plainest way.

use crate::certificate::audit::{Census, Cycle, ESCAPED, NON_FINITE};
use crate::certificate::space::Space;

/// Where a start ends, as the least state of its cycle or as a negative image; and after how many
/// steps.
pub(crate) type Fate = (i64, u64);

/// The fate of every state. `images` holds indices into itself, or negative codes.
pub(crate) fn fates(images: &[i64]) -> Vec<Fate> {
    const UNSEEN: i64 = i64::MIN;
    const ON_PATH: i64 = i64::MIN + 1;
    let mut fates: Vec<Fate> = vec![(UNSEEN, 0); images.len()];
    for start in 0..images.len() {
        let (mut path, mut next) = (Vec::new(), start as i64);
        while next >= 0 && fates[next as usize].0 == UNSEEN {
            fates[next as usize] = (ON_PATH, path.len() as u64);
            path.push(next);
            next = images[next as usize];
        }
        if next >= 0 && fates[next as usize].0 == ON_PATH {
            let cycle = path.split_off(fates[next as usize].1 as usize);
            let least = cycle.iter().copied().fold(next, i64::min);
            cycle.iter().for_each(|&state| fates[state as usize] = (least, 0));
        }
        let (end, steps) = if next >= 0 { fates[next as usize] } else { (next, 0) };
        path.iter()
            .rev()
            .zip(steps + 1..)
            .for_each(|(&state, steps)| fates[state as usize] = (end, steps));
    }
    fates
}

/// The census of groups of starts, each with its fate, its size and its least member. A cycle's own
/// states are those with no steps.
pub(crate) fn census(space: &Space, groups: impl Iterator<Item = (Fate, u64, u64)>) -> Census {
    let mut cycles = std::collections::BTreeMap::<i64, Cycle>::new();
    let (mut non_finite, mut escaped, mut longest) = (0, 0, None);
    for ((end, steps), size, least) in groups {
        match end {
            NON_FINITE => non_finite += size,
            ESCAPED => escaped += size,
            _ => {
                let new = || Cycle {
                    length: 0,
                    least: space.state(end as u64),
                    basin: 0,
                    longest_transient: 0,
                    shadow: None,
                };
                let cycle = cycles.entry(end).or_insert_with(new);
                cycle.length += if steps == 0 { size } else { 0 };
                cycle.basin += size;
                cycle.longest_transient = cycle.longest_transient.max(steps);
                longest = longest.max(Some((steps, std::cmp::Reverse(least))));
            }
        }
    }
    let mut cycles: Vec<Cycle> = cycles.into_values().collect();
    cycles.sort_by_key(|cycle| cycle.length);
    Census {
        points: space.len,
        non_finite,
        escaped,
        cycles,
        longest_transient: longest.map_or(0, |(steps, _)| steps),
        transient_start: longest.map(|(_, start)| space.state(start.0)),
    }
}
