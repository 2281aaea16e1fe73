//! One step of a method, as a power series in h.

use super::algebra::Algebra;
use super::polynomial::Polynomial;
use rug::Rational;

/// Entry k is the coefficient of hᵏ. Missing entries are zero.
pub(super) type Series = Vec<Polynomial>;

/// The step y ↦ y + h·slope(y, h) on the extended phase space.
pub(super) struct Step {
    /// One series for each coordinate.
    pub(super) slope: Vec<Series>,
    /// For a symplectic step: as h grows, the step's end moves along a Hamiltonian field. This is
    /// that Hamiltonian at the end, as a function of the start.
    pub(super) generator: Option<Series>,
}

type Fraction = (i32, i32);

/// A Runge–Kutta method. Row i of `a` has i entries if the stage is explicit.
pub(super) struct Tableau {
    a: &'static [&'static [Fraction]],
    b: &'static [Fraction],
}

pub(super) const EULER: Tableau = Tableau { a: &[&[]], b: &[(1, 1)] };
pub(super) const BACKWARD_EULER: Tableau = Tableau { a: &[&[(1, 1)]], b: &[(1, 1)] };
pub(super) const MIDPOINT: Tableau = Tableau { a: &[&[(1, 2)]], b: &[(1, 1)] };
pub(super) const RK4: Tableau = Tableau {
    a: &[&[], &[(1, 2)], &[(0, 1), (1, 2)], &[(0, 1), (0, 1), (1, 1)]],
    b: &[(1, 6), (1, 3), (1, 3), (1, 6)],
};

/// A field that is constant along its own solutions, so that Euler's step is its exact flow.
struct Part {
    field: Vec<Polynomial>,
    hamiltonian: Polynomial,
}

impl Algebra<'_> {
    /// The first `length` terms of p(y + h·slope).
    fn shifted(&mut self, p: &Polynomial, slope: &[Series], length: usize) -> Series {
        self.taylor(p, slope, length, (0, 0))
    }

    /// Taylor's formula in Horner's form. Each mixed derivative is taken once, by coordinates in
    /// order; `last` is the coordinate that p was last differentiated by, and how often.
    fn taylor(
        &mut self,
        p: &Polynomial,
        slope: &[Series],
        length: usize,
        last: (usize, i32),
    ) -> Series {
        let mut series = vec![Polynomial::default(); length];
        series[0] = p.clone();
        if length == 1 {
            return series;
        }
        for (&i, partial) in self.gradient(p).range(last.0..) {
            if slope[i].iter().all(Polynomial::is_zero) {
                continue;
            }
            let count = if i == last.0 { last.1 + 1 } else { 1 };
            let partial = partial.scaled((1, count), &self.budget);
            let inner = self.taylor(&partial, slope, length - 1, (i, count));
            for (j, factor) in slope[i].iter().enumerate().take(length - 1) {
                for (sum, term) in series[j + 1..].iter_mut().zip(&inner) {
                    sum.add_product(factor, term, &self.budget);
                }
            }
        }
        series
    }

    fn add_series(&self, sum: &mut Series, weight: Fraction, series: &Series) {
        sum.resize(sum.len().max(series.len()), Polynomial::default());
        for (sum, term) in sum.iter_mut().zip(series) {
            sum.add_scaled(Rational::from(weight), term, &self.budget);
        }
    }

    /// Σ weightᵢ·stageᵢ.
    fn combined(&self, weights: &[Fraction], stages: &[Vec<Series>]) -> Vec<Series> {
        let mut sum = vec![Series::new(); self.clock() + 1];
        for (&weight, stage) in weights.iter().zip(stages) {
            sum.iter_mut().zip(stage).for_each(|(sum, own)| self.add_series(sum, weight, own));
        }
        sum
    }

    /// −∂H/∂t, the rate of the time's conjugate momentum.
    fn power_lost(&mut self, hamiltonian: &Polynomial) -> Polynomial {
        let by_time = self.gradient(hamiltonian).remove(&self.clock());
        by_time.unwrap_or_default().scaled(-1, &self.budget)
    }

    /// `length` terms of a Runge–Kutta step. `hamiltonian` is given for the midpoint rule alone,
    /// whose generator is the extended Hamiltonian at the stage.
    pub(super) fn runge_kutta(
        &mut self,
        tableau: &Tableau,
        field: &[Polynomial],
        hamiltonian: Option<&Polynomial>,
        length: usize,
    ) -> Step {
        let hamiltonian = hamiltonian.map(|h| self.seal(h.clone()));
        let lost = hamiltonian.as_ref().map(|h| self.power_lost(h)).unwrap_or_default();
        let field = [field, &[lost, Polynomial::constant(1)]].concat();
        let mut stages = vec![Vec::new(); tableau.a.len()];
        for (i, row) in tableau.a.iter().enumerate() {
            // Each round of an implicit stage settles one more term.
            for known in if row.len() > i { 1 } else { length }..=length {
                let slope = self.combined(row, &stages);
                stages[i] = field.iter().map(|f| self.shifted(f, &slope, known)).collect();
            }
        }
        let generator = hamiltonian.map(|hamiltonian| {
            let mut extended = self.conjugate();
            extended.add_scaled(1, &hamiltonian, &self.budget);
            self.shifted(&extended, &self.combined(tableau.a[0], &stages), length)
        });
        Step { slope: self.combined(tableau.b, &stages), generator }
    }

    /// `length` terms of drift, kick, drift, with the clock advanced between them. The generator of
    /// a composition of exact flows is the weighted sum of their Hamiltonians, each where it acts.
    pub(super) fn leapfrog(
        &mut self,
        is_position: &[bool],
        field: &[Polynomial],
        hamiltonian: Option<&Polynomial>,
        length: usize,
    ) -> Step {
        let energies = hamiltonian.and_then(|h| self.kinetic_and_potential(h, is_position));
        let has_generator = energies.is_some();
        let (kinetic, potential) = energies.unwrap_or_default();
        let [drift, kick] = [(true, kinetic), (false, potential)].map(|(moves, hamiltonian)| {
            let own = |(f, &is): (&Polynomial, &bool)| {
                if is == moves { f.clone() } else { Polynomial::default() }
            };
            let rest = [self.power_lost(&hamiltonian), Polynomial::default()];
            Part {
                field: field.iter().zip(is_position).map(own).chain(rest).collect(),
                hamiltonian,
            }
        });
        let mut tick = Part {
            field: vec![Polynomial::default(); self.clock()],
            hamiltonian: self.conjugate(),
        };
        tick.field.push(Polynomial::constant(1));

        let (mut slope, mut generator) = (vec![Series::new(); self.clock() + 1], Series::new());
        let (half, whole) = ((1, 2), (1, 1));
        for (weight, part) in
            [(half, &drift), (half, &tick), (whole, &kick), (half, &tick), (half, &drift)]
        {
            let energy = self.shifted(&part.hamiltonian, &slope, length);
            self.add_series(&mut generator, weight, &energy);
            let moves: Vec<_> =
                part.field.iter().map(|f| self.shifted(f, &slope, length)).collect();
            slope.iter_mut().zip(&moves).for_each(|(sum, own)| self.add_series(sum, weight, own));
        }
        Step { slope, generator: has_generator.then_some(generator) }
    }

    /// The terms that depend on the momenta, and the others; `None` if a term mixes both kinds.
    fn kinetic_and_potential(
        &mut self,
        hamiltonian: &Polynomial,
        is_position: &[bool],
    ) -> Option<(Polynomial, Polynomial)> {
        let (mut kinetic, mut potential) = (Polynomial::default(), Polynomial::default());
        for (monomial, value) in hamiltonian.terms() {
            let gradient = self.gradient(&Polynomial::term(monomial.clone(), 1));
            let uses = |kind: bool| gradient.keys().any(|&i| is_position.get(i) == Some(&kind));
            match (uses(true), uses(false)) {
                (true, true) => return None,
                (_, true) => kinetic.add_term(monomial.clone(), value.clone()),
                _ => potential.add_term(monomial.clone(), value.clone()),
            }
        }
        Some((self.seal(kinetic), self.seal(potential)))
    }
}
