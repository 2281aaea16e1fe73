//! The padded sums hold inari's, and are hardly wider.

use crate::arith::{Iv, Real};
use crate::certificate::chain::{Chain, Leeway};
use crate::check::link::{Link, Role};
use crate::shadow::padded;
use crate::testing::seeded;
use proptest::collection::vec;
use proptest::prelude::*;

const N: usize = 3;

/// Points, narrow and wide intervals of about this `size`, and a few that are 0 or have failed.
fn interval(size: f64) -> impl Strategy<Value = Iv> {
    let width = prop::sample::select(vec![0.0, 1e-16, 1e-3, 3.0]);
    let proper = (-1.0..1.0f64, width).prop_map(move |(x, w)| Iv::new(size * x, size * (x + w)));
    prop_oneof![60 => proper, 3 => Just(Iv::ZERO), 1 => Just(Iv::FAILED)]
}

/// So many intervals of one size, at which products may underflow or overflow.
fn intervals(count: usize) -> impl Strategy<Value = Vec<Iv>> {
    let size = prop::sample::select(vec![1e-320, 1e-160, 1e-16, 1.0, 1.0, 1e160]);
    size.prop_flat_map(move |size| vec(interval(size), count))
}

fn holds(whole: Iv, part: Iv) -> bool {
    if part.is_failed() {
        return whole.is_failed();
    }
    whole.lo() <= part.lo() && part.hi() <= whole.hi()
}

fn row(frames: Vec<f64>, boxes: Vec<Iv>, z: Vec<f64>, y: Vec<f64>) -> Chain {
    Chain { dimension: y.len(), limbs: z.len() / y.len(), frames, boxes, z, y, ..Chain::default() }
}

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn a_padded_solution_holds_the_checkers(columns in intervals(N * (N + 2)), sides in intervals(N + 2), i in 0..N) {
        for role in [Role::Forward, Role::Backward, Role::Time] {
            let (link, start, end, slack) = (Link(&columns), &sides[..N], sides[N], sides[N + 1]);
            let ours = padded::solve(link, i, role, start, end, slack);
            prop_assert!(holds(ours, link.solve(i, role, start, end, slack)));
        }
    }

    #[test]
    fn a_padded_set_holds_the_checkers(frame in vec(-2.0..2.0f64, N * N), sides in intervals(N), y in vec(-1.0..1.0f64, N), shift in prop::sample::select(vec![0.0, 1e-15, 0.3])) {
        let chain = row(frame, sides, y.iter().map(|y| y + shift).collect(), y);
        prop_assert!((0..N).all(|i| holds(padded::offset(&chain, 0, i), chain.offset(0, i))));
        prop_assert!(padded::distance(&chain, 0).is_none_or(|bound| bound >= chain.distance(0)));
    }
}

#[test]
fn a_padded_distance_is_tight_or_left_to_the_checker() {
    let side = vec![Iv::new(1e-16, 2e-16)];
    let mut chain = row(vec![1.0], side.clone(), vec![1.0], vec![1.0]);
    assert!(padded::distance(&chain, 0).is_some_and(|bound| bound < 2.0001e-16));
    chain.leeways.insert(0, Leeway { state: vec![1.0], ..Leeway::default() });
    assert_eq!(padded::distance(&chain, 0), None);
    assert_eq!(padded::distance(&row(vec![1.0], side, vec![1.0, 1e-17], vec![1.0]), 0), None);
}
