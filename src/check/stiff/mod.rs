//! Encloses a long step of a stiff flow, along a guide. See `proofs/stiff.md`.
//!
//! The error e = y − u is followed as η = L·e, in which the slow directions stand still and the
//! fast ones are damped.

mod response;

pub(crate) use response::Response;

use super::frame::Inverse;
use super::growth::all;
use super::matrix::{product, sum};
use super::remainder::Remainders;
use super::step::{Leg, Stepper};
use crate::arith::{Chebyshev, Enclosing, Iv, Number, Real};
use crate::certificate::guide::{Guide, TERMS};
use crate::model::{Program, Slot};

/// The model's terms are expanded up to this degree, and a product keeps the other number of terms.
const DEGREE: usize = 2 * (TERMS - 1);
const KEPT: usize = TERMS + 4;
/// A tube is first tried this much wider than its linear part, and is doubled up to so many times.
const ROOM: f64 = 1.125;
const TRIES: usize = 4;

/// What is known of a link from its guide and its times, whatever its sets are.
pub(crate) struct Passage {
    /// The coefficients of u in powers of s; and u at both ends.
    curve: Vec<Vec<Iv>>,
    pub(crate) ends: [Vec<Iv>; 2],
    /// L at the start, and S at the end.
    entry: Vec<Iv>,
    pub(crate) exit: Vec<Iv>,
    /// Bounds on |S|, |L|, |I − S·L| and |G|, where G = L′ + h·L·D.
    frame: Vec<Iv>,
    inverse: Vec<Iv>,
    leak: Vec<Iv>,
    rates: Vec<Iv>,
    /// A bound on |L·(u′ − h·f(u))|, and an estimate of how much of that is rounding.
    pub(crate) residual: Vec<Iv>,
    pub(crate) noise: Vec<f64>,
    pub(crate) response: Response,
}

/// The product of two matrices of polynomials, or of one and a vector, added to `start`.
fn multiplied(
    a: &[Chebyshev],
    b: &[Chebyshev],
    start: impl Fn(usize, usize) -> Iv,
) -> Vec<Chebyshev> {
    let n = a.len().isqrt();
    let entry = |index: usize| {
        let (i, j) = (index % n, index / n);
        let mut total = Chebyshev::constant(start(i, j));
        (0..n).for_each(|k| total.add_product(&a[k * n + i], &b[j * n + k]));
        total
    };
    (0..b.len()).map(entry).collect()
}

fn sizes(polynomials: &[Chebyshev]) -> Vec<Iv> {
    polynomials.iter().map(|polynomial| polynomial.range().size()).collect()
}

fn each(values: &[Iv], f: impl Fn(&Iv) -> Iv) -> Vec<Iv> {
    values.iter().map(f).collect()
}

impl<'a> Stepper<'a, Iv> {
    /// One with room for the terms along a guide.
    pub(crate) fn for_guides(program: &'a Program) -> Self {
        Stepper::in_doubles(program, DEGREE + 1)
    }

    fn expand_along(&mut self, leg: &Leg<Iv>, curve: &[Vec<Iv>]) {
        let half = leg.duration.scaled(0.5);
        self.expansion.along(&leg.time.plus(&half), &half, curve, DEGREE);
    }

    fn remainders(&self) -> Remainders<'_, 'a, Iv> {
        Remainders::over(&self.expansion, self.expansion.program.terms.len(), Iv::new(-1.0, 1.0))
    }

    /// It uses only the time and the duration of `leg`.
    pub(crate) fn passage(&mut self, leg: &Leg<Iv>, guide: &Guide) -> Passage {
        let (program, n) = (self.expansion.program, leg.from.len());
        let [u, s, l] =
            guide.parts(n).map(|part| Vec::from_iter(part.chunks(TERMS).map(Chebyshev::exact)));
        let curve = Vec::from_iter(u.iter().map(Chebyshev::powers));
        self.expand_along(leg, &curve);
        let rho = self.remainders().given(std::iter::repeat_n(Iv::ZERO, n));
        let scaled = |slot: Slot, factor: Iv| {
            Chebyshev::of_powers(&each(self.expansion.term(slot), |term| term.times(&factor)))
        };
        let defect = |(u, &slot): (&Chebyshev, &Slot)| {
            let mut defect = scaled(slot, leg.duration.negated());
            defect.add_product(&u.slope(), &Chebyshev::constant(Iv::point(1.0)));
            defect
        };
        let rests = Vec::from_iter(
            program.outputs.iter().map(|&slot| rho[slot].times(&leg.duration).size()),
        );
        let defects = Vec::from_iter(u.iter().zip(&program.outputs).map(defect));
        let residual = multiplied(&l, &defects, |_, _| Iv::ZERO);
        let mut g = Vec::from_iter(l.iter().map(Chebyshev::slope));
        for entry in &program.entries {
            let d = scaled(entry.slot, leg.duration);
            (0..n).for_each(|i| g[entry.column * n + i].add_product(&l[entry.row * n + i], &d));
        }
        let g = Vec::from_iter(g.into_iter().map(|entry| entry.truncated(KEPT)));
        let at = |polynomials: &[Chebyshev], end: f64| {
            Vec::from_iter(polynomials.iter().map(|p| p.at(end)))
        };
        Passage {
            ends: [at(&u, -1.0), at(&u, 1.0)],
            entry: at(&l, -1.0),
            exit: at(&s, 1.0),
            frame: sizes(&s),
            inverse: sizes(&l),
            leak: sizes(&multiplied(&s, &l, |i, j| Iv::point(-f64::from(i == j)))),
            rates: sizes(&g),
            noise: residual.iter().map(Chebyshev::uncertainty).collect(),
            residual: sum(&sizes(&residual), &product(&sizes(&l), &rests)),
            response: Response::of(&multiplied(&g, &s, |_, _| Iv::ZERO), n),
            curve,
        }
    }

    /// The columns of the link, for all starts within `radius`, from its first frame and the inverse
    /// of its second. They have failed unless it is proved.
    pub(crate) fn guided(
        &mut self,
        (leg, passage): (&Leg<Iv>, &Passage),
        radius: &[Iv],
        frame: &[Iv],
        inverse: &Inverse<Iv>,
    ) -> Vec<Iv> {
        let (n, response) = (radius.len(), &passage.response);
        let offset = sum(&leg.from, &each(&passage.ends[0], Iv::negated));
        let start =
            product(&each(&passage.entry, Iv::size), &sum(&each(&offset, Iv::size), radius));
        let (push, slip) = self.forcing(leg, passage, &product(&response.rise, &start));
        let mut exit = Vec::new();
        passage.exit.chunks(n).for_each(|column| inverse.apply(column, &mut exit));
        let carried = |vectors: &[Iv]| product(&response.carry, &product(&passage.entry, vectors));
        let mut columns = product(&exit, &carried(frame));

        let settled = sum(&carried(&offset), &each(&product(&response.settle, &push), Iv::spread));
        let miss =
            sum(&sum(&passage.ends[1], &each(&leg.to, Iv::negated)), &each(&slip, Iv::spread));
        let mut direct = Vec::new();
        inverse.apply(&miss, &mut direct);
        columns.extend(sum(&direct, &product(&exit, &settled)));
        columns.resize(n * (n + 2), Iv::ZERO);
        columns
    }

    /// Bounds on |g| and on |e − S·η| in a tube that holds every solution, given the bound on η
    /// that its start alone leads to.
    fn forcing(&mut self, leg: &Leg<Iv>, passage: &Passage, unforced: &[Iv]) -> (Vec<Iv>, Vec<Iv>) {
        self.expand_along(leg, &passage.curve);
        let (program, remainders) = (self.expansion.program, self.remainders());
        let reach = |push: &[Iv]| {
            product(&passage.frame, &sum(unforced, &product(&passage.response.swell, push)))
        };
        let wider =
            |tube: &[Iv], room: f64| each(tube, |x| x.scaled(room).plus(&x.sliver()).size());
        let mut trial = wider(&reach(&passage.residual), ROOM);
        for _ in 0..TRIES {
            let (rho, mut bend) =
                (remainders.given(trial.iter().copied()), vec![Iv::ZERO; trial.len()]);
            for entry in &program.entries {
                let change = rho[entry.slot].times(&leg.duration).size();
                bend[entry.row] = change.times_plus(&trial[entry.column], &bend[entry.row]);
            }
            let slip = product(&passage.leak, &trial);
            let push = sum(
                &sum(&passage.residual, &product(&passage.inverse, &bend)),
                &product(&passage.rates, &slip),
            );
            let tube = sum(&reach(&push), &slip);
            let inside =
                tube.iter().zip(&trial).map(|(tube, trial)| tube.size().provided_below(trial));
            let defined = program.outputs.iter().map(|&slot| rho[slot]);
            let clear = self.is_clear(|slot| remainders.values(slot, &rho), &Iv::ZERO);
            if !all(inside.chain(defined).chain([clear]), &Iv::ZERO).is_failed() {
                return (push, slip);
            }
            trial = wider(&tube, 2.0);
        }
        (vec![Iv::FAILED; trial.len()], vec![Iv::FAILED; trial.len()])
    }
}

#[cfg(test)]
mod tests;
