//! The links of a chain, linearised in plain doubles, and in variables that are scaled to size 1.

use super::survey::Survey;
use super::system::{DEGREES, Kind, System};
use super::table::{Part, Table};
use crate::arith::{Iv, Number, Real};
use crate::certificate::chain::Chain;
use crate::check::step::{Leg, Stepper};
use crate::integrate::Field;
use crate::simd::{LANES, Pack};
use rayon::prelude::*;

/// Newton's method needs only so good a Jacobian.
pub(super) const JACOBIAN_DEGREE: usize = 11;
/// The links that one thread takes at a time.
const PART: usize = 32 * LANES;
/// A variable's scale is at least this share of what one link carries over from another's.
const SPILL: f64 = 0.125;
/// The scale of a variable that stays 0 whatever the others do. It has no unit to go by, and its
/// box should be too small to matter in any. Where its least scale is known, it is within the other
/// factor of that.
const NO_SCALE: f64 = 1e-40;
const ABOVE_NOISE: f64 = 1e10;
/// A scale is at least so many times the width that one link adds, and the other times its miss. A
/// variable that the trajectory has all wrong then has little say in where the others go.
const NOISE: f64 = 1e13;
const INACCURACY: f64 = 1e3;
/// One scale serves while a variable's size, over so many links, stays within the other factor.
const STRETCH: usize = 8;
const RANGE: f64 = 1e6;

pub(super) struct Linearisation {
    /// A variable over its scale has size 1 or less.
    pub(super) scales: Vec<f64>,
    /// For each link: its miss, the field at its end, and its Jacobian, column after column.
    links: Table<f64>,
}

impl Linearisation {
    pub(super) fn miss(&self, k: usize) -> &[f64] {
        &self.links[k][..self.scales.len()]
    }

    pub(super) fn slope(&self, k: usize) -> &[f64] {
        &self.links[k][self.scales.len()..][..self.scales.len()]
    }

    pub(super) fn jacobian(&self, k: usize) -> &[f64] {
        &self.links[k][2 * self.scales.len()..]
    }

    pub(super) fn links(&self) -> usize {
        self.links.len()
    }

    /// The first link that has no finite linearisation.
    pub(super) fn first_gap(&self) -> Option<usize> {
        self.links.rows().position(|link| link.iter().any(|x| !x.is_finite()))
    }

    pub(super) fn scaled<'a>(&'a self, vector: &'a [f64]) -> impl Iterator<Item = f64> + Clone {
        vector.iter().zip(&self.scales).map(|(x, scale)| x / scale)
    }

    pub(super) fn scaled_frame(&self, frame: &[f64]) -> Vec<f64> {
        frame.chunks(self.scales.len()).flat_map(|vector| self.scaled(vector)).collect()
    }

    pub(super) fn set_miss(&mut self, k: usize, miss: &[Iv]) {
        for ((entry, miss), scale) in self.links[k].iter_mut().zip(miss).zip(&self.scales) {
            *entry = middle(miss) / scale;
        }
    }

    /// By Taylor series in doubles, in the given `scales` or else in those of the chain.
    pub(super) fn new(system: &System, chain: &Chain, scales: Option<Vec<f64>>) -> Linearisation {
        Linearisation::of_degree(system, chain, scales, JACOBIAN_DEGREE)
    }

    /// The same, with Jacobians of this `degree`.
    pub(super) fn of_degree(
        system: &System,
        chain: &Chain,
        scales: Option<Vec<f64>>,
        degree: usize,
    ) -> Linearisation {
        let n = chain.dimension;
        let mut links = Table::new(chain.links(), n * (n + 2), 0.0);
        let stepper = || system.approximate(&Pack::splat(0.0));
        links
            .parts(PART)
            .into_par_iter()
            .for_each_init(stepper, |stepper, part| fill(system, stepper, (chain, degree), part));
        let own_scales = || {
            let largest_miss =
                |i: usize| links.rows().map(|link| finite(&link[i])).fold(0.0, f64::max);
            self::scales(chain, &links, (0..n).map(|i| INACCURACY * largest_miss(i)).collect())
        };
        Linearisation::in_scales(scales.unwrap_or_else(own_scales), links)
    }

    /// From the enclosures of a chain's links, in scales no smaller than the `least`.
    pub(super) fn of_survey(
        system: &System,
        survey: &Survey,
        chain: &Chain,
        mut least: Vec<f64>,
    ) -> Linearisation {
        let n = chain.dimension;
        let mut links = Table::new(chain.links(), n * (n + 2), 0.0);
        let (mut field, mut held) = (Field::new(&system.program.tape), None);
        for (k, link) in links.rows_mut().enumerate() {
            let (sheet, (miss, rest)) = (survey.sheet(k), link.split_at_mut(n));
            let (slope, jacobian) = rest.split_at_mut(n);
            for (entry, value) in
                miss.iter_mut().zip(sheet.miss).chain(jacobian.iter_mut().zip(sheet.jacobian))
            {
                *entry = middle(value);
            }
            for (least, (miss, error)) in least.iter_mut().zip(sheet.miss.iter().zip(sheet.error)) {
                *least = least.max(NOISE * (miss.width() + error.width()));
            }
            let (t, state) = (chain.t[k + 1], chain.near_centre(k + 1));
            match chain.side(k + 1).hold {
                _ if system.kind != Kind::Autonomous => {}
                None => field.evaluate(t, state, slope),
                hold => slope.copy_from_slice(
                    &held
                        .get_or_insert_with(|| system.approximate(&0.0))
                        .read(hold, &t, state)
                        .field,
                ),
            }
        }
        Linearisation::in_scales(scales(chain, &links, least), links)
    }

    /// Makes the variables from `first` on depend on none before it, as they do but for rounding.
    pub(super) fn decouple(&mut self, first: usize) {
        let n = self.scales.len();
        for link in self.links.rows_mut() {
            link[2 * n..].chunks_mut(n).take(first).for_each(|column| column[first..].fill(0.0));
        }
    }

    fn in_scales(scales: Vec<f64>, mut links: Table<f64>) -> Linearisation {
        let units = [1.0, 1.0].into_iter().chain(scales.iter().copied());
        let factors: Vec<f64> =
            units.flat_map(|unit| scales.iter().map(move |scale| unit / scale)).collect();
        for link in links.rows_mut() {
            link.iter_mut().zip(&factors).for_each(|(entry, factor)| *entry *= factor);
        }
        Linearisation { scales, links }
    }
}

fn finite(x: &f64) -> f64 {
    if x.is_finite() { x.abs() } else { 0.0 }
}

#[inline]
fn middle(x: &Iv) -> f64 {
    0.5 * x.lo() + 0.5 * x.hi()
}

fn fill(
    system: &System,
    stepper: &mut Stepper<Pack>,
    (chain, degree): (&Chain, usize),
    mut part: Part<f64>,
) {
    let (n, mut links) = (chain.dimension, Vec::from_iter(part.numbers()));
    for group in chain.groups(&mut links) {
        let lanes = |value: &dyn Fn(usize) -> f64| Pack::from_fn(|lane| value(group.link(lane)));
        let centre = |row: usize| (0..n).map(|i| lanes(&|k| chain.z(k + row)[i])).collect();
        let leg = Leg {
            time: lanes(&|k| chain.t[k]),
            duration: lanes(&|k| chain.t[k + 1] - chain.t[k] + chain.timing(k).0),
            from: centre(0),
            to: centre(1),
            degree: chain.degree(group.link(0)).min(DEGREES[DEGREES.len() - 1]),
            holds: chain.holds(group.link(0)),
            is_backward: chain.is_backward,
        };
        let (mut values, jacobian) = miss_and_jacobian(stepper, &leg, degree);
        if system.kind == Kind::Autonomous {
            let expansion = &mut stepper.expansion;
            expansion.hold(leg.holds[1]);
            expansion.evaluate(&leg.time, &leg.to);
            values.extend((0..n).map(|i| *expansion.output(i)));
        }
        values.resize(2 * n, leg.time.lift(0.0));
        values.extend(jacobian);
        for (lane, &k) in group.0.iter().enumerate() {
            part.row(k).iter_mut().zip(&values).for_each(|(entry, pack)| *entry = pack.0[lane]);
        }
    }
}

fn miss_and_jacobian(
    stepper: &mut Stepper<Pack>,
    leg: &Leg<Pack>,
    degree: usize,
) -> (Vec<Pack>, Vec<Pack>) {
    if let Some(hold) = leg.crossing() {
        return stepper.leap_of_centre(leg, hold);
    }
    let (miss, expansion) = (stepper.miss(leg), &mut stepper.expansion);
    expansion.differentiate(degree);
    (
        miss,
        if leg.degree == 0 { expansion.jacobian() } else { expansion.tangent(&leg.duration).end() },
    )
}

/// Each variable's largest size; or more, where that is under the `least`, or the rounding of others
/// spills into it.
fn scales(chain: &Chain, links: &Table<f64>, least: Vec<f64>) -> Vec<f64> {
    let n = chain.dimension;
    let (mut scales, mut coupling) = (vec![0.0f64; n], vec![0.0; n * n]);
    for k in 0..=chain.links() {
        scales
            .iter_mut()
            .zip(chain.near_centre(k))
            .for_each(|(scale, x)| *scale = scale.max(finite(x)));
    }
    for link in links.rows() {
        coupling
            .iter_mut()
            .zip(&link[2 * n..])
            .for_each(|(sum, x)| *sum += finite(x) / links.len() as f64);
    }
    // The variable that takes in least, for its size, is settled first, and spills into the rest.
    let mut pending: Vec<usize> = (0..n).collect();
    let inflow = |i: usize, scales: &[f64], pending: &[usize]| {
        let spill = |j: &usize| SPILL * coupling[j * n + i] * scales[*j];
        pending.iter().filter(|&&j| j != i).map(spill).fold(0.0, f64::max) / scales[i]
    };
    while !pending.is_empty() {
        let ratios = pending
            .iter()
            .map(|&i| if scales[i] > 0.0 { inflow(i, &scales, &pending) } else { f64::INFINITY });
        let place =
            ratios.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(place, _)| place);
        let source = pending.remove(place);
        let blind =
            if least[source] > 0.0 { NO_SCALE.min(ABOVE_NOISE * least[source]) } else { NO_SCALE };
        let own = if scales[source] > 0.0 { scales[source] } else { blind };
        scales[source] = own.max(least[source]).clamp(1e-290, 1e290);
        for &i in &pending {
            scales[i] = scales[i].max(SPILL * coupling[source * n + i] * scales[source]);
        }
    }
    scales
}

/// How many of the first `links` links of `chain` one scale for each variable serves.
pub(super) fn in_one_scale(chain: &Chain, links: usize) -> usize {
    let mut ranges = vec![(f64::INFINITY, 0.0f64); chain.dimension];
    let is_outside = |first: &usize| {
        ranges.iter_mut().enumerate().any(|(i, (least, most))| {
            let size = chain.largest(i, *first..=first + STRETCH);
            (*least, *most) = (if size > 0.0 { least.min(size) } else { *least }, most.max(size));
            *most > RANGE * *least
        })
    };
    (0..links.saturating_sub(STRETCH)).step_by(STRETCH).find(is_outside).unwrap_or(links)
}
