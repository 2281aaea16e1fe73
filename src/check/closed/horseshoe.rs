//! The tests of a horseshoe: loops that leave one set, the hub, and return to it.

use crate::arith::{Big, Iv, Number, Real, Smooth};
use crate::certificate::chain::Chain;
use crate::check::link::{Link, Role, is_inside};

/// The links from the hub into a loop, and back.
pub(crate) struct Joints {
    pub(crate) entry: Vec<Iv>,
    pub(crate) exit: Vec<Iv>,
}

impl Joints {
    pub(crate) fn new(hub: &Chain, chain: &Chain, shift: &[Option<Big>]) -> Joints {
        Joints { entry: hub.joint(0, &[], chain), exit: chain.joint(chain.links(), shift, hub) }
    }

    /// Whether a loop passes the test of `proofs/shadow.md` on every link, the joints included. If
    /// its time stretches, then each timed link ends on a section, and the last link is one.
    pub(crate) fn pass(
        &self,
        hub: &Chain,
        chain: &Chain,
        links: &[Vec<Iv>],
        backward: &[bool],
    ) -> bool {
        let last = chain.links();
        let holds = |joint: &[Iv], start: &[Iv], end: &[Iv]| {
            backward.iter().enumerate().all(|(i, &is_backward)| {
                let found =
                    Link(joint).solve(i, Role::of(i, false, is_backward), start, end[i], Iv::ZERO);
                is_inside(found, if is_backward { start[i] } else { end[i] })
            })
        };
        let is_sound = |k: usize| {
            Link(&links[k]).holds(chain, k, |i| backward[i])
                && links[k].iter().all(Iv::is_bounded)
                && (!chain.is_timed(k) || chain.r#box(k + 1)[0].mag() == 0.0)
        };
        hub.boxes.iter().chain(&chain.boxes).all(Iv::is_bounded)
            && (chain.timing.is_empty() || chain.is_timed(last - 1))
            && holds(&self.entry, hub.r#box(0), chain.r#box(0))
            && holds(&self.exit, chain.r#box(last), hub.r#box(0))
            && (0..last).all(is_sound)
    }
}

/// Whether the words in loops of these `lengths` multiply at the rate `entropy` or more, and that is positive.
pub(crate) fn supports(lengths: &[Iv], entropy: f64) -> bool {
    let share = |length: &Iv| length.scaled(-entropy).apply(Smooth::Exp);
    entropy > 0.0 && lengths.iter().fold(Iv::ZERO, |sum, x| sum.plus(&share(x))).lo() >= 1.0
}
