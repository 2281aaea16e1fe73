//! Enclosures of a function of s ∈ [−1, 1]: polynomials with interval coefficients.

use super::{Enclosing, Iv, Number, Real, Smooth, Test, series};

/// An arithmetic of functions on one step. Each result encloses the exact result at every
/// instant, or fails. The checker's intervals and the vector kernel both implement it.
pub(crate) trait StepArithmetic {
    type Value: Clone;
    fn add(&mut self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn sub(&mut self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn mul(&mut self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn neg(&mut self, a: &Self::Value) -> Self::Value;
    fn sqr(&mut self, a: &Self::Value) -> Self::Value;
    fn smooth(&mut self, function: Smooth, a: &Self::Value) -> Self::Value;
    /// `base` to the power `exponent`, given `inside` = exp(exponent·ln(base)), which has failed
    /// where the base reaches zero.
    fn pow(
        &mut self,
        base: &Self::Value,
        exponent: &Self::Value,
        inside: &Self::Value,
    ) -> Self::Value;
    fn abs(&mut self, a: &Self::Value) -> Self::Value;
    fn max(&mut self, a: &Self::Value, b: &Self::Value) -> Self::Value;
    fn test(&mut self, test: Test, a: &Self::Value) -> Self::Value;
    fn floor(&mut self, a: &Self::Value) -> Self::Value;
    /// `a` minus its `floor`.
    fn frac(&mut self, a: &Self::Value, floor: &Self::Value) -> Self::Value {
        self.sub(a, floor)
    }
    /// `yes` where `condition` is 1 and `no` where it is 0.
    fn select(
        &mut self,
        condition: &Self::Value,
        yes: &Self::Value,
        no: &Self::Value,
    ) -> Self::Value;
}

/// A function g with g(s) ∈ Σ terms[j]·sʲ and g(s) ∈ `range` for every s ∈ [−1, 1].
///
/// The point of each interval that makes this true may depend on s, so a remainder is just more
/// width in `terms[0]`, and g need not be continuous.
#[derive(Clone, Debug)]
pub(crate) struct Enclosure<R> {
    /// Never empty.
    terms: Vec<R>,
    /// Failed if g may be undefined somewhere.
    range: R,
    /// Whether g depends on a switch that may jump here.
    switching: bool,
}

impl<R: Real> Enclosure<R> {
    /// Any function with values in `range`.
    pub(crate) fn within(range: R) -> Self {
        Enclosure { terms: vec![range.clone()], range, switching: false }
    }

    /// A polynomial, lowest term first; there is at least one.
    pub(crate) fn polynomial(terms: Vec<R>) -> Self {
        let range = natural_range(&terms);
        Enclosure { terms, range, switching: false }
    }

    /// Adds the knowledge that all values lie in `range`.
    pub(crate) fn confined(mut self, range: &R) -> Self {
        self.range = self.range.meet(range);
        self
    }

    pub(crate) fn terms(&self) -> &[R] {
        &self.terms
    }

    pub(crate) fn is_failed(&self) -> bool {
        self.range.is_failed()
    }

    /// The value of a condition, if it has just one.
    pub(crate) fn truth(&self) -> Option<bool> {
        self.range.decides(Test::Zero).map(|is_zero| !is_zero)
    }

    pub(crate) fn is_switching(&self) -> bool {
        self.switching
    }

    /// An interval that holds every value.
    pub(crate) fn bounds(&self) -> R {
        let natural = natural_range(&self.terms);
        // Overflow in the terms costs only the terms.
        if natural.is_bounded() { self.range.meet(&natural) } else { self.range.clone() }
    }

    /// The same, but closer if the sign is in doubt: a monotone polynomial lies between its ends. A
    /// solver ends its steps at kinks, and `bounds` would see a crossing in each of those.
    fn signed_bounds(&self) -> R {
        let (bounds, zero) = (self.bounds(), self.range.lift(0.0));
        if self.terms.len() < 3 || bounds.decides(Test::NonNegative).is_some() {
            return bounds;
        }
        let bends = self.terms.iter().enumerate().skip(2);
        let slope = bends.fold(self.terms[1].clone(), |sum, (j, term)| {
            sum.plus(&term.spread().scaled(j as f64))
        });
        let [even, odd] = [0, 1].map(|parity| {
            self.terms[parity..].iter().step_by(2).fold(zero.clone(), |sum, term| sum.plus(term))
        });
        let ends = even.plus(&odd.spread());
        if slope.decides(Test::Zero) == Some(false) && ends.is_bounded() {
            bounds.meet(&ends)
        } else {
            bounds
        }
    }

    fn flagged(mut self, switching: bool) -> Self {
        self.switching |= switching;
        self
    }

    /// The larger of this function and one that exceeds it by `excess`, given its `range`. That is
    /// continuous wherever both are.
    fn kinked(mut self, excess: &R, range: R) -> Self {
        let gain = excess.max(&excess.lift(0.0));
        if 2.0 * gain.width() < range.width() && self.terms.iter().all(R::is_bounded) {
            self.terms[0] = self.terms[0].plus(&gain);
            return Enclosure { range, ..self };
        }
        Enclosure::within(range).flagged(self.switching)
    }

    fn across_switch(range: R) -> Self {
        Enclosure::within(range).flagged(true)
    }
}

impl Enclosure<Iv> {
    /// A polynomial whose terms above `degree` join its constant. No work is spent on its range.
    pub(crate) fn cut(terms: &[Iv], degree: usize) -> Self {
        let (kept, rest) = terms.split_at(terms.len().min(degree + 1));
        let mut terms = kept.to_vec();
        terms[0] = rest.iter().fold(kept[0], |sum, term| sum.plus(&term.spread()));
        Enclosure { terms, range: Iv::new(f64::NEG_INFINITY, f64::INFINITY), switching: false }
    }
}

/// Holds every value of a polynomial on [−1, 1].
pub(crate) fn natural_range<R: Real>(terms: &[R]) -> R {
    terms[1..].iter().fold(terms[0].clone(), |sum, term| sum.plus(&term.spread()))
}

/// The product up to s^`degree`. Each higher term aᵢ·bⱼ·sⁱ⁺ʲ goes into the constant as ±|aᵢ·bⱼ|.
fn product<R: Real>(a: &[R], b: &[R], degree: usize) -> Vec<R> {
    let zero = a[0].lift(0.0);
    let mut out = vec![zero.clone(); (a.len() + b.len() - 1).min(degree + 1)];
    let (mut dropped, mut tail, mut kept) = (zero.clone(), zero, b.len());
    for (i, x) in a.iter().enumerate() {
        while kept > (degree + 1).saturating_sub(i) {
            kept -= 1;
            tail = tail.plus(&b[kept].spread());
        }
        for (j, y) in b[..kept].iter().enumerate() {
            out[i + j] = x.times_plus(y, &out[i + j]);
        }
        if kept < b.len() {
            dropped = x.times_plus(&tail, &dropped);
        }
    }
    if kept < b.len() {
        out[0] = out[0].plus(&dropped);
    }
    out
}

/// The arithmetic of enclosures whose products stop at s^`degree`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Enclosures<R> {
    degree: usize,
    number: std::marker::PhantomData<R>,
}

impl<R: Real> Enclosures<R> {
    pub(crate) fn new(degree: usize) -> Self {
        Enclosures { degree, number: std::marker::PhantomData }
    }

    /// Taylor's theorem about a point c: with z = (a − c)/w and m = degree + 1,
    /// f(a) = Σ_{k<m} f⁽ᵏ⁾(c)·wᵏ/k!·zᵏ + f⁽ᵐ⁾(ξ)·wᵐ/m!·zᵐ for some ξ between c and a.
    fn compose(&self, function: Smooth, a: &Enclosure<R>, bounds: &R) -> Vec<R> {
        let centre = a.terms[0].centre();
        let mut z = a.terms.clone();
        z[0] = z[0].minus(&centre);
        if function.is_scale_free() {
            z.iter_mut().for_each(|term| *term = term.over(&centre));
        }
        let (mut at_centre, mut anywhere) = (Vec::new(), Vec::new());
        series(function, &centre, &centre, self.degree, &mut at_centre);
        series(function, &bounds.hull(&centre), &centre, self.degree + 1, &mut anywhere);
        let mut sum = anywhere.split_off(self.degree + 1);
        for (k, coefficient) in at_centre.iter().enumerate().rev() {
            // This partial sum will be multiplied by zᵏ, so it needs k fewer terms.
            sum = product(&sum, &z, self.degree - k);
            sum[0] = sum[0].plus(coefficient);
        }
        sum
    }
}

impl<R: Real> StepArithmetic for Enclosures<R> {
    type Value = Enclosure<R>;

    fn add(&mut self, a: &Enclosure<R>, b: &Enclosure<R>) -> Enclosure<R> {
        let (long, short) = if a.terms.len() < b.terms.len() { (b, a) } else { (a, b) };
        let mut terms = long.terms.clone();
        terms.iter_mut().zip(&short.terms).for_each(|(sum, term)| *sum = sum.plus(term));
        Enclosure { terms, range: a.range.plus(&b.range), switching: a.switching || b.switching }
    }

    fn sub(&mut self, a: &Enclosure<R>, b: &Enclosure<R>) -> Enclosure<R> {
        let mut terms = a.terms.clone();
        terms.iter_mut().zip(&b.terms).for_each(|(rest, term)| *rest = rest.minus(term));
        terms.extend(b.terms.iter().skip(a.terms.len()).map(R::negated));
        Enclosure { terms, range: a.range.minus(&b.range), switching: a.switching || b.switching }
    }

    fn mul(&mut self, a: &Enclosure<R>, b: &Enclosure<R>) -> Enclosure<R> {
        let terms = product(&a.terms, &b.terms, self.degree);
        Enclosure { terms, range: a.range.times(&b.range), switching: a.switching || b.switching }
    }

    fn neg(&mut self, a: &Enclosure<R>) -> Enclosure<R> {
        let terms = a.terms.iter().map(R::negated).collect();
        Enclosure { terms, range: a.range.negated(), switching: a.switching }
    }

    fn sqr(&mut self, a: &Enclosure<R>) -> Enclosure<R> {
        Enclosure { range: a.bounds().squared(), ..self.mul(a, a) }
    }

    fn smooth(&mut self, function: Smooth, a: &Enclosure<R>) -> Enclosure<R> {
        let bounds = a.bounds();
        let range = bounds.apply(function);
        if a.terms.len() > 1 && !range.is_failed() {
            let terms = self.compose(function, a, &bounds);
            if terms[0].width() < range.width() && terms.iter().all(R::is_bounded) {
                return Enclosure { terms, range, switching: a.switching };
            }
        }
        Enclosure::within(range).flagged(a.switching)
    }

    fn pow(
        &mut self,
        base: &Enclosure<R>,
        exponent: &Enclosure<R>,
        inside: &Enclosure<R>,
    ) -> Enclosure<R> {
        let (x, p) = (base.bounds(), exponent.bounds());
        if !inside.is_failed() || x.lo() < 0.0 || p.lo() <= 0.0 {
            return inside.clone();
        }
        // For p > 0 the power increases with x, from 0 at 0.
        let zero = x.lift(0.0);
        let top = match x.hi() {
            0.0 => zero.clone(),
            hi => x.lift(hi).apply(Smooth::Ln).times(&p).apply(Smooth::Exp),
        };
        Enclosure::within(zero.hull(&top)).flagged(base.switching || exponent.switching)
    }

    fn abs(&mut self, a: &Enclosure<R>) -> Enclosure<R> {
        let bounds = a.signed_bounds();
        if bounds.lo() >= 0.0 {
            a.clone().confined(&bounds)
        } else if bounds.hi() <= 0.0 {
            self.neg(a).confined(&bounds.negated())
        } else if bounds.hi() >= -bounds.lo() {
            a.clone().kinked(&bounds.scaled(-2.0), bounds.abs())
        } else {
            self.neg(a).kinked(&bounds.scaled(2.0), bounds.abs())
        }
    }

    fn max(&mut self, a: &Enclosure<R>, b: &Enclosure<R>) -> Enclosure<R> {
        let lead = self.sub(a, b).signed_bounds();
        let range = a.bounds().max(&b.bounds());
        if lead.lo() >= 0.0 {
            a.clone().confined(&range)
        } else if lead.hi() <= 0.0 {
            b.clone().confined(&range)
        } else if lead.hi() >= -lead.lo() {
            a.clone().kinked(&lead.negated(), range).flagged(b.switching)
        } else {
            b.clone().kinked(&lead, range).flagged(a.switching)
        }
    }

    fn test(&mut self, test: Test, a: &Enclosure<R>) -> Enclosure<R> {
        let x = a.bounds();
        match x.decides(test) {
            Some(holds) => Enclosure::within(x.lift(f64::from(holds))),
            None if x.is_failed() => Enclosure::within(x),
            None => Enclosure::across_switch(x.lift(0.0).hull(&x.lift(1.0))),
        }
    }

    fn frac(&mut self, a: &Enclosure<R>, floor: &Enclosure<R>) -> Enclosure<R> {
        self.sub(a, floor).confined(&a.range.lift(0.0).hull(&a.range.lift(1.0)))
    }

    fn floor(&mut self, a: &Enclosure<R>) -> Enclosure<R> {
        let floors = a.bounds().floors();
        let switching = floors.lo() != floors.hi();
        Enclosure::within(floors).flagged(switching)
    }

    fn select(
        &mut self,
        condition: &Enclosure<R>,
        yes: &Enclosure<R>,
        no: &Enclosure<R>,
    ) -> Enclosure<R> {
        match condition.truth() {
            Some(true) => yes.clone(),
            Some(false) => no.clone(),
            None if condition.is_failed() => condition.clone(),
            None => Enclosure::across_switch(yes.bounds().hull(&no.bounds())),
        }
    }
}
