//! Confirms the links of a chain: in doubles, and where those are too coarse, with rug.

use super::link::Link;
use super::recurrence::Propagator;
use super::step::{Course, Leg, Motion, Stepper};
use crate::arith::{Big, Enclosing, Iv, Real};
use crate::certificate::chain::{Chain, Dynamics};
use crate::model::{Program, Tape};

/// How much of a link's enclosure rug takes. Rounding mostly matters in the miss; but also in the
/// rest, on a box of about an ulp.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Precise {
    Nothing,
    Miss,
    All,
}

pub(super) const PRECISIONS: [Precise; 3] = [Precise::Nothing, Precise::Miss, Precise::All];

/// What is wanted of a link.
#[derive(Clone, Copy)]
enum Wanted {
    Columns,
    Flight,
}

pub(super) struct Links<'a> {
    tape: &'a Tape,
    /// `None` for a chain of version 1.
    program: Option<&'a Program>,
    dynamics: Dynamics,
    chain: &'a Chain,
    like: Big,
    /// Each of these is made when it is first needed.
    steppers: (Option<Stepper<'a, Iv>>, Option<Stepper<'a, Big>>),
    guided: Option<Stepper<'a, Iv>>,
    propagators: (Option<Propagator<'a, Iv>>, Option<Propagator<'a, Big>>),
}

impl<'a> Links<'a> {
    pub(super) fn new(
        tape: &'a Tape,
        program: Option<&'a Program>,
        dynamics: Dynamics,
        chain: &'a Chain,
    ) -> Self {
        Links {
            tape,
            program,
            dynamics,
            chain,
            like: chain.precise(),
            steppers: (None, None),
            guided: None,
            propagators: (None, None),
        }
    }

    /// Whether link `k` passes the test. `is_before_turn` says which coordinates are solved backward.
    pub(super) fn holds(&mut self, k: usize, is_before_turn: impl Fn(usize) -> bool) -> bool {
        let (chain, sizes) = (self.chain, self.chain.radii(k));
        if let Some((guide, program)) = chain.guide(k).zip(self.program) {
            let stepper = self.guided.get_or_insert_with(|| Stepper::for_guides(program));
            let passage = stepper.passage(&chain.leg(k, &Iv::ZERO), guide);
            return Link(&chain.guided(k, stepper, &passage, &sizes)).holds(
                chain,
                k,
                is_before_turn,
            );
        }
        PRECISIONS.into_iter().any(|precise| {
            let columns = match self.program {
                Some(program) => {
                    self.by_taylor_model(program, k, &sizes, (precise, Wanted::Columns))
                }
                None => chain.link(k, &self.by_recurrence(k, &sizes, precise)),
            };
            Link(&columns).holds(chain, k, &is_before_turn)
        })
    }

    /// The row of the flight of link `k`.
    pub(super) fn flight(&mut self, program: &'a Program, k: usize, precise: Precise) -> Vec<Iv> {
        self.by_taylor_model(program, k, &self.chain.radii(k), (precise, Wanted::Flight))
    }

    fn by_taylor_model(
        &mut self,
        program: &'a Program,
        k: usize,
        sizes: &[f64],
        (precise, wanted): (Precise, Wanted),
    ) -> Vec<Iv> {
        let (chain, highest, like) = (self.chain, self.dynamics.highest_degree(), &self.like);
        let doubles = self.steppers.0.get_or_insert_with(|| Stepper::in_doubles(program, highest));
        let leg = chain.leg(k, &Iv::ZERO);
        if precise == Precise::Nothing {
            let course = doubles.course(&leg);
            return enclosed(doubles, (chain, k), (&leg, &course), sizes, wanted);
        }
        let finer = self.steppers.1.get_or_insert_with(|| Stepper::precise(program, highest, like));
        if precise == Precise::Miss {
            let course = finer.narrow_course(&chain.leg(k, like));
            return enclosed(doubles, (chain, k), (&leg, &course), sizes, wanted);
        }
        let leg = chain.leg(k, like);
        let course = finer.course(&leg);
        narrowed(&enclosed(finer, (chain, k), (&leg, &course), sizes, wanted))
    }

    fn by_recurrence(&mut self, k: usize, sizes: &[f64], precise: Precise) -> Motion<Iv> {
        let (chain, tape, dynamics, like) = (self.chain, self.tape, self.dynamics, &self.like);
        let doubles =
            self.propagators.0.get_or_insert_with(|| Propagator::new(tape, dynamics, &Iv::ZERO));
        let (radius, slack) = lifted(sizes, &Iv::ZERO);
        let motion = doubles.motion(&chain.leg(k, &Iv::ZERO), &radius, &slack);
        if precise == Precise::Nothing {
            return motion;
        }
        let finer = self.propagators.1.get_or_insert_with(|| Propagator::new(tape, dynamics, like));
        if precise == Precise::Miss {
            return Motion { miss: narrowed(&finer.miss(&chain.leg(k, like))), ..motion };
        }
        let (radius, slack) = lifted(sizes, like);
        let Motion { miss, error, jacobian, velocity } =
            finer.motion(&chain.leg(k, like), &radius, &slack);
        let [miss, error, jacobian, velocity] =
            [miss, error, jacobian, velocity].map(|part| narrowed(&part));
        Motion { miss, error, jacobian, velocity }
    }
}

fn enclosed<T: Enclosing>(
    stepper: &mut Stepper<T>,
    (chain, k): (&Chain, usize),
    (leg, course): (&Leg<T>, &Course<T>),
    sizes: &[f64],
    wanted: Wanted,
) -> Vec<T> {
    let (radius, slack) = lifted(sizes, &leg.time);
    let slack = (!chain.timing.is_empty()).then_some(&slack);
    match wanted {
        Wanted::Columns => chain.link(k, &stepper.motion(leg, course, &radius, slack)),
        Wanted::Flight => chain.flown(k, stepper.flight(leg, course, &radius, slack)),
    }
}

/// The radius of each variable, and the slack, which is the last of `sizes`.
fn lifted<T: Enclosing>(sizes: &[f64], like: &T) -> (Vec<T>, T) {
    let (radius, slack) = sizes.split_at(sizes.len() - 1);
    (radius.iter().map(|&size| like.lift(size)).collect(), like.lift(slack[0]))
}

fn narrowed(values: &[Big]) -> Vec<Iv> {
    values.iter().map(Big::to_iv).collect()
}
