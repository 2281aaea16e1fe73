//! Takes expressions to polynomials over atoms and back, and differentiates them there.
//!
//! An atom is whatever is not a sum, a product or an integer power: a variable, a parameter,
//! `sin(x)`, or a sum that is divided by. Its derivative is again a polynomial over atoms.

use super::polynomial::{Budget, Monomial, Polynomial};
use crate::model::graph::{Binary, Graph, Id, Node, Unary, postorder};
use rug::{Integer, Rational};
use std::collections::{BTreeMap, HashMap};

/// Higher powers are not multiplied out.
const MAX_EXPANDED_POWER: i32 = 16;

/// The derivatives by the coordinates; those that vanish may be missing.
pub(super) type Gradient = BTreeMap<usize, Polynomial>;

/// How the coefficients are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    /// Multiplied out, which is canonical for a polynomial model.
    Expanded,
    /// As polynomials in f and its partial derivatives, which is far shorter for an intricate f.
    Factored,
}

/// Functions of the extended phase space. Its coordinates are the model's variables, then the
/// momentum that is conjugate to the time, and then the time.
pub(super) struct Algebra<'a> {
    graph: &'a mut Graph,
    /// The number of the model's variables.
    pub(super) dimension: usize,
    pub(super) budget: Budget,
    form: Form,
    expansions: HashMap<Id, Polynomial>,
    /// The polynomials that have been made atoms.
    sealed: HashMap<Id, Polynomial>,
    gradients: HashMap<Id, Gradient>,
}

impl<'a> Algebra<'a> {
    pub(super) fn new(graph: &'a mut Graph, dimension: usize, form: Form) -> Self {
        let (budget, expansions, sealed, gradients) = Default::default();
        Algebra { graph, dimension, budget, form, expansions, sealed, gradients }
    }

    /// In the factored form, makes a sum one atom, whose derivatives are sealed in turn. Sums that
    /// are equal up to their sign give the same atom, so terms still cancel.
    pub(super) fn seal(&mut self, sum: Polynomial) -> Polynomial {
        if self.form == Form::Expanded || sum.terms().len() < 2 {
            return sum;
        }
        let sign = if sum.terms().next().is_some_and(|term| *term.1 < 0) { -1 } else { 1 };
        let sum = sum.scaled(sign, &self.budget);
        let atom = self.node(&sum);
        self.sealed.insert(atom, sum);
        Polynomial::term(vec![(atom, 1)], sign)
    }

    /// The coordinate of the time.
    pub(super) fn clock(&self) -> usize {
        self.dimension + 1
    }

    /// The momentum that is conjugate to the time.
    pub(super) fn conjugate(&mut self) -> Polynomial {
        Polynomial::atom(self.graph.add(Node::Variable(self.dimension)))
    }

    pub(super) fn expand(&mut self, root: Id) -> Polynomial {
        use Binary::{Add, Div, Mul, Pow, Sub};
        let open_operands = |id| {
            let node = self.graph.node(id);
            let is_open = !self.expansions.contains_key(&id)
                && matches!(
                    node,
                    Node::Unary(Unary::Neg, _)
                        | Node::Binary(Add | Sub | Mul | Div | Pow, ..)
                        | Node::Fma(..)
                );
            node.operands().filter(move |_| is_open)
        };
        for id in postorder(&[root], open_operands) {
            if !self.expansions.contains_key(&id) {
                let expansion = self.expand_node(id);
                self.expansions.insert(id, expansion);
            }
        }
        self.expansions[&root].clone()
    }

    /// Expands a node whose operands have been.
    fn expand_node(&mut self, id: Id) -> Polynomial {
        let (of, budget) = (|id: Id| &self.expansions[&id], &self.budget);
        match self.graph.node(id) {
            Node::Number(index) => Polynomial::constant(self.graph.value(index)),
            Node::Unary(Unary::Neg, a) => of(a).scaled(-1, budget),
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => {
                let mut sum = of(a).scaled(1, budget);
                sum.add_scaled(if op == Binary::Add { 1 } else { -1 }, of(b), budget);
                sum
            }
            Node::Binary(Binary::Mul, a, b) => of(a).times(of(b), budget),
            Node::Fma(a, b, c) => {
                let mut sum = of(a).times(of(b), budget);
                sum.add_scaled(1, of(c), budget);
                sum
            }
            Node::Binary(Binary::Div, a, b) => of(a).times(&self.power(b, -1), budget),
            Node::Binary(Binary::Pow, a, b) => match of(b).as_integer() {
                Some(exponent) => self.power(a, exponent),
                None => {
                    let exponent = self.node(&of(b).clone());
                    Polynomial::atom(self.graph.binary(Binary::Pow, a, exponent))
                }
            },
            _ => Polynomial::atom(id),
        }
    }

    fn power(&self, base: Id, exponent: i32) -> Polynomial {
        let expansion = &self.expansions[&base];
        let factor = if exponent < 0 { expansion.reciprocal() } else { Some(expansion.clone()) };
        match factor.filter(|_| exponent.abs() <= MAX_EXPANDED_POWER) {
            Some(factor) => (0..exponent.abs())
                .fold(Polynomial::constant(1), |power, _| power.times(&factor, &self.budget)),
            None => Polynomial::term(vec![(base, exponent)], 1),
        }
    }

    pub(super) fn gradient(&mut self, polynomial: &Polynomial) -> Gradient {
        let mut gradient = Gradient::new();
        for (atom, partial) in polynomial.partials(&self.budget) {
            if !self.gradients.contains_key(&atom) {
                let own = self.atom_gradient(atom);
                self.gradients.insert(atom, own);
            }
            for (&coordinate, slope) in &self.gradients[&atom] {
                gradient.entry(coordinate).or_default().add_product(&partial, slope, &self.budget);
            }
        }
        gradient.retain(|_, slope| !slope.is_zero());
        gradient
    }

    fn atom_gradient(&mut self, atom: Id) -> Gradient {
        if let Some(sum) = self.sealed.remove(&atom) {
            return self
                .gradient(&sum)
                .into_iter()
                .map(|(i, slope)| (i, self.seal(slope)))
                .collect();
        }
        let mut gradient = Gradient::new();
        let parts = self.graph.reach(&[atom]);
        for &part in &parts {
            let (leaf, coordinate) = match self.graph.node(part) {
                leaf @ Node::Variable(index) => (leaf, index),
                Node::Time => (Node::Time, self.clock()),
                _ => continue,
            };
            match self.budget.spend(parts.len()).then(|| self.graph.partial(atom, leaf)).flatten() {
                Some(slope) => drop(gradient.insert(coordinate, self.expand(slope))),
                None => self.budget.exhaust(),
            }
        }
        gradient
    }

    /// The expression of a polynomial: a sum of terms such as `5*x^2*y/12`, lowest degree first.
    pub(super) fn node(&mut self, polynomial: &Polynomial) -> Id {
        let mut terms: Vec<_> = polynomial.terms().collect();
        terms.sort_by_key(|(monomial, _)| monomial.iter().map(|f| i64::from(f.1)).sum::<i64>());
        let mut sum = None;
        for (monomial, value) in terms {
            let term = self.term(monomial, value, sum.is_none() && *value < 0);
            let op = if *value < 0 { Binary::Sub } else { Binary::Add };
            sum = Some(sum.map_or(term, |sum| self.graph.binary(op, sum, term)));
        }
        sum.unwrap_or_else(|| self.graph.number(0))
    }

    /// |value|·monomial, or its negative.
    fn term(&mut self, monomial: &Monomial, value: &Rational, is_negative: bool) -> Id {
        let mut top = self.factors(value.numer().clone().abs(), monomial, 1);
        let bottom = self.factors(value.denom().clone(), monomial, -1);
        if top.is_empty() {
            top.push(self.graph.number(1));
        }
        if is_negative {
            top[0] = self.graph.unary(Unary::Neg, top[0]);
        }
        let mut times = |a, b| self.graph.binary(Binary::Mul, a, b);
        let top = top[1..].iter().fold(top[0], |a, &b| times(a, b));
        let bottom = bottom.into_iter().reduce(times);
        bottom.map_or(top, |bottom| self.graph.binary(Binary::Div, top, bottom))
    }

    /// The number, unless it is 1, and the powers whose exponents have this sign; parameters first.
    fn factors(&mut self, number: Integer, monomial: &Monomial, sign: i32) -> Vec<Id> {
        let mut powers: Vec<_> = monomial.iter().filter(|f| f.1.signum() == sign).collect();
        powers.sort_by_key(|&&(atom, _)| match self.graph.node(atom) {
            Node::Parameter(index) => (0, index),
            Node::Variable(index) => (1, index),
            _ => (2, atom),
        });
        let mut factors = Vec::from_iter((number != 1).then(|| self.graph.number(number)));
        for &(atom, power) in powers {
            let exponent = (power.abs() > 1).then(|| self.graph.number(power.abs()));
            factors.push(exponent.map_or(atom, |n| self.graph.binary(Binary::Pow, atom, n)));
        }
        factors
    }
}
