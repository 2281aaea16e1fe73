//! Confirms claims of kind `set`. See `proofs/sets.md`.

use super::bend::{Bender, MAX_TERMS};
use super::chain::{Checker, exact_times, is_within, sense};
use super::link::{Link, Role, columns, is_inside};
use super::matrix::identity;
use super::step::{Leg, Motion, Stepper, around};
use super::subject::Points;
use super::{Confirmed, Monitor, theorem};
use crate::arith::{Big, Enclosing, Iv, Number, Polynomial, Real, exact};
use crate::certificate::chain::{Chain, ChainArrays, Enclosed};
use crate::certificate::set::SetClaim;
use crate::certificate::{Certificate, Checked, refuse};
use crate::model::{Model, Ranged, Start};
use crate::progress::Progress;
use rayon::prelude::*;
use std::io::{Read, Seek};
use std::ops::Range;

/// The highest degree of a link of a bent chain.
const MAX_BENT_DEGREE: usize = 24;

/// A part of the box: how far along each range it begins and ends.
pub(crate) type Part = Vec<[f64; 2]>;

pub(crate) fn halves(part: &Part, axis: usize) -> [Part; 2] {
    let ([lower, upper], mut halves) = (part[axis], [part.clone(), part.clone()]);
    (halves[0][axis][1], halves[1][axis][0]) = (lower.midpoint(upper), lower.midpoint(upper));
    halves
}

impl Ranged {
    /// The middle of a `part`, and its radius, as values of all the variables.
    pub(crate) fn around(&self, part: &Part, like: &Big) -> [Vec<Big>; 2] {
        let own = vec![like.lift(0.0); self.model.variables().len() - part.len()];
        let (mut middle, mut radius) = (own.clone(), own);
        for ((_, _, [lower, upper]), shares) in self.ranges.iter().zip(part) {
            let [first, last] = shares.map(|share| lower.plus(&upper.minus(lower).scaled(share)));
            let values = like.lift(0.0).plus(&first.hull(&last));
            radius.push(values.minus(&values.centre()).size());
            middle.push(values.centre());
        }
        [middle, radius]
    }

    /// The starts of a `part`, and a box of the first row of `chain` that holds them all.
    pub(crate) fn starts(&self, part: &Part, chain: &Chain) -> (Start, Vec<Iv>) {
        let (like, n) = (chain.precise(), chain.dimension);
        let ([from, radius], zero) = (self.around(part, &like), like.lift(0.0));
        let to = (0..n).map(|i| chain.centre(0, i, 0.0, &like)).collect();
        let leg = Leg {
            time: zero.clone(),
            duration: zero,
            from,
            to,
            degree: 0,
            holds: [None; 2],
            is_backward: false,
        };
        let mut stepper = Stepper::precise(&self.start, 0, &like);
        let course = stepper.course(&leg);
        let motion = stepper.motion(&leg, &course, &radius, None);
        let frame = Vec::from_iter(identity(n).into_iter().map(|x| like.around(x)));
        let link = columns(&motion, &frame, &chain.inverse(0, &like));
        let (link, sides) =
            (link.iter().map(Big::to_iv), radius.iter().map(|size| size.spread().to_iv()));
        let (link, sides) = (Vec::from_iter(link), Vec::from_iter(sides));
        let needed =
            (0..n).map(|i| Link(&link).solve(i, Role::Forward, &sides, Iv::ZERO, Iv::ZERO));

        stepper.expansion.evaluate(&leg.time, &around(&leg.from, &radius));
        let values = (0..n).map(|i| stepper.expansion.output(i).clone()).collect();
        let exact = (0..n).map(|i| self.start.tape.exact_output(i).cloned()).collect();
        (Start { values, exact }, needed.collect())
    }
}

/// The pieces, which cover the box, and then the samples.
fn parts(claim: &SetClaim) -> Checked<Vec<Part>> {
    let (mut open, mut parts) = (vec![vec![[0.0, 1.0]; claim.ranges.len()]], Vec::new());
    for split in &claim.splits {
        match (open.pop(), *split) {
            (Some(part), None) => parts.push(part),
            (Some(part), Some(axis)) if axis < part.len() => {
                open.extend(halves(&part, axis).into_iter().rev())
            }
            _ => return refuse("`splits` is no division of the box"),
        }
    }
    let is_inside = |sample: &Vec<f64>| {
        sample.len() == claim.ranges.len() && sample.iter().all(|share| (0.0..=1.0).contains(share))
    };
    if !open.is_empty() || !claim.samples.iter().all(is_inside) {
        return refuse("the pieces must cover the box, and the samples lie in it");
    }
    parts.extend(
        claim.samples.iter().map(|sample| sample.iter().map(|&share| [share; 2]).collect()),
    );
    Ok(parts)
}

/// Each of these confirms the chain of one part, and encloses the states at its end.
impl Checker<'_> {
    fn straight_end(
        &self,
        (ranged, part): (&Ranged, &Part),
        rows: Range<usize>,
        times: [f64; 2],
    ) -> Checked<Vec<Big>> {
        self.stretch(rows.clone(), &vec![0; self.tape.dimension], 0, None)?;
        let [first, last] = self.ends(rows, times)?;
        let (start, needed) = ranged.starts(part, &first);
        self.check_start(&first, &start, &needed)?;
        Ok((0..last.dimension).map(|i| last.state(0, i)).collect())
    }

    fn bent_end(
        &self,
        (ranged, part): (&Ranged, &Part),
        rows: Range<usize>,
        times: [f64; 2],
        order: usize,
    ) -> Checked<Vec<Big>> {
        let is_small = Polynomial::size(part.len(), order, MAX_TERMS) <= MAX_TERMS;
        let Some(program) = self.program.as_ref().filter(|_| is_small && rows.len() > 1) else {
            return refuse(format!("a bent chain needs two rows, and at most {MAX_TERMS} terms"));
        };
        self.ends(rows.clone(), times)?;
        let chain = self.chain(rows, times[1] < times[0])?;
        let zero = Polynomial::zero(part.len(), order);
        let mut bender =
            Bender::new(program, self.dynamics.highest_degree().min(MAX_BENT_DEGREE), zero);
        let mut bent =
            bender.start(&ranged.start, &ranged.around(part, &chain.precise()), part.len());
        if !bent
            .first_box(&chain)
            .iter()
            .zip(chain.r#box(0))
            .all(|(&side, &whole)| is_inside(side, whole))
        {
            return refuse("the first box does not hold the start");
        }
        for k in 0..chain.links() {
            self.monitor.check_deadline()?;
            if chain.holds(k) != [None; 2]
                || !self.is_ordered(&chain, k)
                || chain.degree(k) > MAX_BENT_DEGREE
            {
                return refuse(format!(
                    "a bent chain holds no side, and has its times in order and degrees up to {MAX_BENT_DEGREE}"
                ));
            }
            self.check_degree(&chain, k)?;
            let (next, motion) = bender.step(&chain, k, &bent);
            let columns = chain.link(k, &Motion { miss: next.miss(&chain, k + 1), ..motion });
            if !Link(&columns).holds(&chain, k, |_| false) {
                return refuse(format!(
                    "the box at t = {} is not proved to hold the solutions",
                    chain.t[k + 1]
                ));
            }
            bent = next;
        }
        Ok((0..chain.dimension).map(|i| bent.state(&chain, chain.links(), i)).collect())
    }
}

/// The certificate's model, with the values of the user's `own` for the parameters that have ranges.
/// Those must hold them.
pub(crate) fn at_own_values<R: Read + Seek>(
    certificate: &Certificate<R>,
    own: &Model,
) -> Checked<Model> {
    let (claim, mut model) = (certificate.claim::<SetClaim>()?, certificate.model.clone());
    let ranged = model.ranged(&claim.ranges).map_err(|error| error.to_string())?;
    for (range, &(place, ..)) in
        claim.ranges.iter().zip(&ranged.ranges).filter(|(range, _)| range.is_parameter)
    {
        let name = &certificate.model.parameters[place].name;
        let about = format!("it is about {}", exact::abridged(&range.to_string()));
        let Some((_, value)) = own.parameters().into_iter().find(|(own, _)| own == name) else {
            return refuse(format!("{about}, but the model has no such parameter"));
        };
        if !model.set_within(range, &value).map_err(|error| error.to_string())? {
            return refuse(format!("{about}, but the model has {value}"));
        }
    }
    Ok(model)
}

pub(super) fn check<R: Read + Seek>(
    certificate: &mut Certificate<R>,
    monitor: &Monitor,
) -> Checked<Confirmed> {
    let claim: SetClaim = certificate.claim()?;
    let mut model = certificate.model.clone();
    let names = model.variables().to_vec();
    if !claim.state.keys().eq(&names)
        || !claim.start.keys().chain(claim.real.keys()).all(|name| names.contains(name))
    {
        return refuse("a set gives the state of just the model's variables");
    }
    for (name, value) in &claim.start {
        model.set_start(name, value).map_err(|error| error.to_string())?;
    }
    let ranged = model.ranged(&claim.ranges).map_err(|error| error.to_string())?;
    let size = ranged.model.variables().len();
    let arrays = ChainArrays::of_dimension(certificate, Enclosed::TaylorModel, size)?;
    if claim.splits.len() >= 2 * claim.rows.len()
        || claim.rows.len() + claim.samples.len() > arrays.rows()
    {
        return refuse("a set has a chain for each piece and each sample");
    }
    let (parts, quiet) = (parts(&claim)?, Progress::default());
    let rows = claim.rows.iter().try_fold(0, |sum: usize, &rows| sum.checked_add(rows));
    if arrays.is_timed()
        || [claim.rows.len(), claim.bends.len()] != [parts.len(); 2]
        || rows != Some(arrays.rows())
    {
        return refuse("a set has no timing, and has a chain for each piece and each sample");
    }
    let exact =
        exact_times([(&claim.exact_t0, claim.t0), (&claim.exact_time, claim.time)], &model)?;
    let inner = Monitor::new(&quiet, monitor.deadline().clone());
    let checker =
        Checker { exact, ..Checker::new((&ranged.model, None), claim.order, &arrays, &inner)? };
    let firsts =
        claim.rows.iter().scan(0, |next, rows| Some(std::mem::replace(next, *next + rows)));
    let end = |(index, first): (usize, usize)| {
        let rows = first..first + claim.rows[index];
        let (piece, times) = ((&ranged, &parts[index]), [claim.t0, claim.time]);
        let end = match claim.bends[index] {
            0 => checker.straight_end(piece, rows.clone(), times),
            order => checker.bent_end(piece, rows.clone(), times, order),
        };
        monitor.report(rows.end as f64 / arrays.rows() as f64);
        end
    };
    let ends: Vec<Checked<Vec<Big>>> =
        Vec::from_iter(firsts.enumerate()).into_par_iter().map(end).collect();
    let ends = ends.into_iter().collect::<Checked<Vec<_>>>()?;
    let (pieces, samples) = ends.split_at(parts.len() - claim.samples.len());
    for (i, name) in names.iter().enumerate() {
        for piece in pieces {
            if !is_within(&piece[i], &claim.state[name])? {
                return refuse(format!("a last box is not within the claimed bounds on {name}"));
            }
        }
        if let Some([low, high]) = claim.real.get(name) {
            let (low, high) = (exact::parse(low)?, exact::parse(high)?);
            let mut ranges = samples
                .iter()
                .filter(|sample| sample[i].is_bounded())
                .filter_map(|sample| sample[i].finite_ends());
            if !(ranges.clone().any(|[_, hi]| hi <= low) && ranges.any(|[lo, _]| lo >= high)) {
                return refuse(format!(
                    "no sample is proved to reach as far in {name} as the claim says"
                ));
            }
        }
    }
    certificate.check_contents(&arrays.named())?;
    let theorem = theorem::set(&model, &ranged, &claim) + sense(&arrays);
    certificate.model = model;
    Ok(Confirmed { theorem, points: Points::None })
}
