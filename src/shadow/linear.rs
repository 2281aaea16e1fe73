//! Steps of a flow or a map in plain doubles, eight at a time: their misses and Jacobians.

use crate::arith::{Dual, Number};
use crate::certificate::chain::Chain;
use crate::check::flow::Leg;
use crate::model::{Jet, Tape};
use crate::simd::{LANES, Pack};
use rayon::prelude::*;

/// The degree of the Taylor polynomials in doubles.
pub(super) const ORDER: usize = 22;
/// Newton's method and the frames need only so good a Jacobian.
const JACOBIAN_ORDER: usize = 12;
/// The links that one thread takes at a time.
pub(super) const CHUNK: usize = 32 * LANES;

/// A model, as the search needs it.
#[derive(Clone, Copy)]
pub(super) struct System<'a> {
    pub(super) tape: &'a Tape,
    /// The degree of the proof's Taylor polynomials; `None` for a map.
    pub(super) order: Option<usize>,
    /// Whether this is a flow that does not depend on the time.
    pub(super) is_autonomous_flow: bool,
}

/// For each link: its miss; the slope f at its end; and its Jacobian, column after column.
pub(super) struct Linearisation {
    dimension: usize,
    values: Vec<f64>,
}

impl Linearisation {
    fn link(&self, k: usize) -> &[f64] {
        let width = self.dimension * (self.dimension + 2);
        &self.values[k * width..][..width]
    }

    pub(super) fn miss(&self, k: usize) -> &[f64] {
        &self.link(k)[..self.dimension]
    }

    pub(super) fn slope(&self, k: usize) -> &[f64] {
        &self.link(k)[self.dimension..2 * self.dimension]
    }

    pub(super) fn jacobian(&self, k: usize) -> &[f64] {
        &self.link(k)[2 * self.dimension..]
    }
}

/// The links from `first` on, one in each lane, with `lift` applied. The last is repeated as needed.
pub(super) fn legs<T: Number>(chain: &Chain, first: usize, lift: impl Fn(Pack) -> T) -> Leg<T> {
    let lanes = |value: &dyn Fn(usize) -> f64| {
        lift(Pack::from_fn(|lane| value((first + lane).min(chain.links() - 1))))
    };
    let centre =
        |row: usize| (0..chain.dimension).map(|i| lanes(&|k| chain.z(k + row)[i])).collect();
    let mut time = lanes(&|k| chain.t[k]);
    let mut duration = lanes(&|k| chain.t[k + 1]).minus(&time).plus(&lanes(&|k| chain.timing(k).0));
    for k in first..chain.t.len().min(first + LANES + 1) {
        let Some(excess) = chain.exact.excess(chain.t[k], &time) else { continue };
        let starts = excess.times(&lanes(&|link| f64::from(link == k)));
        let ends = excess.times(&lanes(&|link| f64::from(link + 1 == k)));
        (time, duration) = (time.plus(&starts), duration.plus(&ends.minus(&starts)));
    }
    Leg { time, duration, from: centre(0), to: centre(1) }
}

impl System<'_> {
    pub(super) fn linearise(&self, chain: &Chain) -> Linearisation {
        let (n, zero, is_flow) = (chain.dimension, Pack::splat(0.0), self.order.is_some());
        let width = n * (n + 2);
        let mut values = vec![0.0; chain.links() * width];
        values.par_chunks_mut(CHUNK * width).enumerate().for_each(|(chunk, values)| {
            let mut series = Jet::new(self.tape, if is_flow { ORDER } else { 0 }, &zero);
            let mut tangent = Jet::new(
                self.tape,
                if is_flow { JACOBIAN_ORDER } else { 0 },
                &Dual::constant(zero),
            );
            for (group, values) in values.chunks_mut(LANES * width).enumerate() {
                let Leg { time, duration, from, to } =
                    legs(chain, chunk * CHUNK + group * LANES, |pack| pack);
                let mut store = |offset: usize, pack: Pack| {
                    values
                        .chunks_mut(width)
                        .zip(pack.0)
                        .for_each(|(link, value)| link[offset] = value)
                };
                let (base, change) = step(&mut series, is_flow, &time, &duration, &from);
                (0..n).for_each(|i| store(i, base[i].minus(&to[i]).plus(&change[i])));
                if self.is_autonomous_flow {
                    series.evaluate(&time, &to);
                    (0..n).for_each(|i| store(n + i, *series.output(i, 0)));
                }
                for j in 0..n {
                    let seeded: Vec<_> = (0..n)
                        .map(|i| Dual { value: from[i], slope: Pack::splat(f64::from(i == j)) })
                        .collect();
                    let (base, change) = step(
                        &mut tangent,
                        is_flow,
                        &Dual::constant(time),
                        &Dual::constant(duration),
                        &seeded,
                    );
                    (0..n)
                        .for_each(|i| store((2 + j) * n + i, base[i].slope.plus(&change[i].slope)));
                }
            }
        });
        Linearisation { dimension: n, values }
    }
}

/// The end of a step, as two parts that are to be added.
pub(super) fn step<T: Number>(
    jet: &mut Jet<T>,
    is_flow: bool,
    time: &T,
    duration: &T,
    from: &[T],
) -> (Vec<T>, Vec<T>) {
    let zero = time.lift(0.0);
    if !is_flow {
        jet.evaluate(time, from);
        return (
            (0..from.len()).map(|i| jet.output(i, 0).clone()).collect(),
            vec![zero; from.len()],
        );
    }
    jet.expand(time, from, duration, &[]);
    let change =
        |i: usize| jet.state(i)[1..].iter().rev().fold(zero.clone(), |sum, term| sum.plus(term));
    (from.to_vec(), (0..from.len()).map(change).collect())
}
