//! Encloses a step of a chain whose centres are polynomials in the ranges of a set. See `proofs/sets.md`.
//!
//! Row k stands for z + β(x) + frame·box, where x runs over a piece of the ranges. The bend β is no
//! part of the witness: each follows from the one before.

use super::step::{Leg, Motion, Stepper};
use crate::arith::{Big, Iv, Number, Polynomial, Real};
use crate::certificate::chain::Chain;
use crate::model::{Expansion, Program};

/// A polynomial may have so many terms.
pub(crate) const MAX_TERMS: usize = 128;

/// A state, as z + β(x) + something in `rest`.
pub(crate) struct Bent {
    pub(crate) bend: Vec<Polynomial>,
    pub(crate) rest: Vec<Iv>,
}

impl Bent {
    fn of(state: &[Polynomial]) -> Bent {
        let bend = Vec::from_iter(state.iter().map(Polynomial::bend));
        Bent {
            rest: state.iter().zip(&bend).map(|(x, bend)| x.minus(bend).range()).collect(),
            bend,
        }
    }

    /// `rest`, less the centre of row `k`.
    pub(crate) fn miss(&self, chain: &Chain, k: usize) -> Vec<Iv> {
        self.rest
            .iter()
            .enumerate()
            .map(|(i, rest)| rest.minus(&chain.centre(k, i, 0.0, rest)))
            .collect()
    }

    /// The least box of the first row that holds this state.
    pub(crate) fn first_box(&self, chain: &Chain) -> Vec<Iv> {
        let mut sides = Vec::new();
        chain.inverse(0, &Iv::ZERO).apply(&self.miss(chain, 0), &mut sides);
        sides
    }

    /// Encloses component `i` of the set of row `k`, which has this bend.
    pub(crate) fn state(&self, chain: &Chain, k: usize, i: usize) -> Big {
        chain.state(k, i).plus(&chain.precise().around(self.bend[i].range()))
    }
}

pub(crate) struct Bender<'a> {
    zero: Polynomial,
    polynomials: Stepper<'a, Polynomial>,
    doubles: Stepper<'a, Iv>,
}

fn expansion<'a>(
    program: &'a Program,
    degree: usize,
    zero: &Polynomial,
) -> Expansion<'a, Polynomial> {
    let constants = program.constants.iter().map(|&value| zero.constant(value)).collect();
    Expansion::new(program, degree, constants, zero)
}

impl<'a> Bender<'a> {
    /// For steps up to the `highest` degree, with polynomials like `zero`.
    pub(crate) fn new(program: &'a Program, highest: usize, zero: Polynomial) -> Self {
        let polynomials = Stepper::new(expansion(program, highest, &zero));
        Bender { zero, polynomials, doubles: Stepper::in_doubles(program, highest) }
    }

    /// The image under `start` of a box with this `middle` and `radius`, whose last `ranges` vary.
    pub(crate) fn start(
        &self,
        start: &Program,
        [middle, radius]: &[Vec<Big>; 2],
        ranges: usize,
    ) -> Bent {
        let input = |i: usize| match (i + ranges).checked_sub(middle.len()) {
            Some(unknown) => self.zero.line(middle[i].to_iv(), radius[i].to_iv(), unknown),
            None => self.zero.clone(),
        };
        let mut expansion = expansion(start, 0, &self.zero);
        expansion.evaluate(&self.zero, &Vec::from_iter((0..middle.len()).map(input)));
        Bent::of(&Vec::from_iter((0..middle.len()).map(|i| expansion.output(i).clone())))
    }

    /// Where link `k` takes the centres, from the bend of `first`; and its motion, whose miss is
    /// still to be filled in. The link holds no side, and so fails at any switch.
    pub(crate) fn step(&mut self, chain: &Chain, k: usize, first: &Bent) -> (Bent, Motion<Iv>) {
        let mut leg = Leg { holds: [None; 2], ..chain.leg(k, &self.zero) };
        leg.from.iter_mut().zip(&first.bend).for_each(|(from, bend)| *from = from.plus(bend));
        leg.to.fill(self.zero.clone());
        let end = Bent::of(&self.polynomials.miss(&leg));

        let from = leg.from.iter().map(Polynomial::range).collect();
        let leg = Leg { from, holds: [None; 2], ..chain.leg(k, &Iv::ZERO) };
        let ranges = Stepper::new(self.polynomials.expansion.map(Polynomial::range));
        let course = ranges.course_with(end.rest.clone(), leg.degree, &leg.duration);
        let radius =
            Vec::from_iter((0..chain.dimension).map(|i| Iv::point(chain.offset(k, i).mag())));
        (end, self.doubles.motion(&leg, &course, &radius, None))
    }
}
