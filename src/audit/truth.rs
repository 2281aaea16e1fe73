//! The true statistics of a map of one variable, where they are known; and else a stand-in.

use crate::integrate::Field;
use crate::model::{Jet, Model, Tape};
use crate::stats::Random;
use std::f64::consts::{LN_2, PI};

pub(super) const BINS: usize = 4096;
/// The orbits in doubles: their number, the steps that are left out, and those that count.
const ORBITS: usize = 256;
const SETTLING: usize = 256;
const COUNTED: usize = 2048;
/// Noise of this share of the domain keeps doubles from running out of bits, as in a tent map.
const NOISE: f64 = 1e-12;
/// Their exponent must be above this, and the measures of their two halves within the other.
const CHAOTIC: f64 = 0.01;
const SETTLED: f64 = 0.02;

/// A map whose true statistics are known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Known {
    Gauss,
    Logistic,
    Bernoulli,
}

impl Known {
    /// Recognises a map by its values, however it is written. No proof rests on this.
    pub(super) fn recognise(model: &Model) -> Option<Known> {
        let tape = model.tape();
        let mut field = (model.is_map() && tape.dimension == 1).then(|| Field::new(&tape))?;
        let points = (1..200).map(|k| (f64::from(k) * PI).fract());
        let probes: Vec<(f64, f64)> = points.map(|x| (x, field.value(x, &[x])[0])).collect();
        let fits =
            |known: &Known| probes.iter().all(|&(x, image)| (known.image(x) - image).abs() < 1e-13);
        [Known::Gauss, Known::Logistic, Known::Bernoulli].into_iter().find(fits)
    }

    fn image(self, x: f64) -> f64 {
        match self {
            Known::Gauss => x.recip().fract(),
            Known::Logistic => 4.0 * x * (1.0 - x),
            Known::Bernoulli => (2.0 * x).fract(),
        }
    }

    /// The invariant measure of [0, x].
    fn measure(self, x: f64) -> f64 {
        match self {
            Known::Gauss => x.ln_1p() / LN_2,
            Known::Logistic => x.sqrt().asin() * 2.0 / PI,
            Known::Bernoulli => x,
        }
    }

    fn lyapunov(self) -> f64 {
        if self == Known::Gauss { PI * PI / (6.0 * LN_2) } else { LN_2 }
    }
}

/// Gives ln|f′|.
pub(super) struct Growth<'a>(Jet<'a, f64>);

impl<'a> Growth<'a> {
    pub(super) fn new(tape: &'a Tape) -> Self {
        Growth(Jet::new(tape, 1, &0.0))
    }

    pub(super) fn at(&mut self, x: f64) -> Option<f64> {
        self.0.evaluate(&0.0, &[x]);
        self.0.differentiate(0);
        Some(self.0.output(0, 1).abs().ln()).filter(|growth| growth.is_finite())
    }
}

/// The measure that computed orbits are compared with.
pub(super) struct Truth {
    pub(super) range: [f64; 2],
    pub(super) known: Option<Known>,
    /// The measure below each edge of the bins. It is empty if there is none to compare with.
    below: Vec<f64>,
}

impl Truth {
    pub(super) fn of(model: &Model, range: [f64; 2]) -> Truth {
        let known = Known::recognise(model).filter(|_| range == [0.0, 1.0]);
        let mut truth = Truth { range, known, below: Vec::new() };
        truth.below = match known {
            Some(known) => {
                (0..=BINS).map(|edge| known.measure(edge as f64 / BINS as f64)).collect()
            }
            None => truth.in_doubles(model).unwrap_or_default(),
        };
        truth
    }

    /// From orbits in doubles, if they are chaotic and have settled. The measure of an orbit that
    /// is attracted, or drifts, is nothing to compare with.
    fn in_doubles(&self, model: &Model) -> Option<Vec<f64>> {
        let (tape, [lo, hi]) = (model.tape(), self.range);
        let (mut field, mut growth, mut random) =
            (Field::new(&tape), Growth::new(&tape), Random::new(0, 0));
        let (mut halves, mut stretching) = ([(); 2].map(|()| vec![0.0f64; BINS + 1]), Vec::new());
        for k in 0..ORBITS {
            let (mut x, mut orbit) =
                ([lo + (hi - lo) * (k as f64 + random.uniform()) / ORBITS as f64], Vec::new());
            while orbit.len() < SETTLING + COUNTED && (lo..=hi).contains(&x[0]) {
                orbit.push(x[0]);
                let shaken = x[0] + NOISE * (hi - lo) * (random.uniform() - 0.5);
                field.evaluate(0.0, &[shaken.max(lo).min(hi)], &mut x);
            }
            if orbit.len() == SETTLING + COUNTED {
                for (counts, half) in halves.iter_mut().zip(orbit[SETTLING..].chunks(COUNTED / 2)) {
                    half.iter().for_each(|&x| counts[self.bin(x) + 1] += 1.0);
                }
                stretching.extend(orbit[COUNTED..].iter().filter_map(|&x| growth.at(x)));
            }
        }
        let [early, late] = halves.map(|mut below| {
            (1..=BINS).for_each(|edge| below[edge] += below[edge - 1]);
            Vec::from_iter(below.iter().map(|count| count / below[BINS]))
        });
        let is_chaotic = stretching.iter().sum::<f64>() > CHAOTIC * stretching.len() as f64;
        let has_settled = early.iter().zip(&late).all(|(a, b)| (a - b).abs() <= SETTLED);
        (is_chaotic && has_settled)
            .then(|| early.iter().zip(late).map(|(a, b)| a.midpoint(b)).collect())
    }

    pub(super) fn bin(&self, x: f64) -> usize {
        let [lo, hi] = self.range;
        (((x - lo) / (hi - lo) * BINS as f64) as usize).min(BINS - 1)
    }

    pub(super) fn lyapunov(&self) -> Option<f64> {
        self.known.map(Known::lyapunov)
    }

    /// The measure of each bin.
    pub(super) fn histogram(&self) -> Vec<f64> {
        self.below.windows(2).map(|ends| ends[1] - ends[0]).collect()
    }

    /// The largest gap between the distribution functions, at the edges of the bins, of this
    /// measure and of one with these shares in these bins, which must be in order.
    pub(super) fn distance(&self, shares: impl IntoIterator<Item = (usize, f64)>) -> Option<f64> {
        let (mut own, mut gap, mut last) = (0.0, 0.0f64, 0);
        for (bin, share) in shares.into_iter().chain([(BINS, 0.0)]) {
            // From the last bin to this one, only the true function rises.
            if last <= bin {
                for edge in [last, bin] {
                    gap = gap.max((own - self.below.get(edge)?).abs());
                }
            }
            (own, last) = (own + share, bin + 1);
        }
        Some(gap)
    }
}
