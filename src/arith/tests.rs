use super::range::{COARSE, FINE};
use super::*;
use crate::testing::{BITS, any_double, any_smooth, float, seeded, true_value};
use proptest::prelude::*;
use rug::ops::Pow;
use rug::{Float, Rational};

fn holds<R: Real>(enclosure: &R, value: &Float) -> bool {
    if value.is_nan() {
        enclosure.is_failed()
    } else {
        enclosure.lo() <= *value && *value <= enclosure.hi()
    }
}

fn polynomial_at(terms: &[f64], s: f64) -> Float {
    terms.iter().rev().fold(float(0.0), |sum, &c| sum * s + c)
}

fn enclosure_at(enclosure: &Enclosure<Iv>, s: f64) -> Big {
    let widen = |x: &Iv| Big::between(x.lo(), x.hi(), BITS);
    let zero = Big::zero(BITS);
    enclosure
        .terms()
        .iter()
        .rev()
        .fold(zero.clone(), |sum, c| sum.times_plus(&zero.lift(s), &widen(c)))
}

fn enclose(terms: &[f64]) -> Enclosure<Iv> {
    Enclosure::polynomial(terms.iter().map(|&c| Iv::point(c)).collect())
}

/// Coefficients that fall off as those of a step do.
fn any_terms() -> impl Strategy<Value = Vec<f64>> {
    let fall = |(terms, ratio): (Vec<f64>, f64)| {
        terms.iter().zip(0..).map(|(c, j)| c * ratio.powi(j)).collect()
    };
    (prop::collection::vec(-2.0..2.0, 1..7), prop::sample::select(vec![1e-3, 0.05, 0.3, 1.0]))
        .prop_map(fall)
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn intervals_hold_every_value_of_a_function(f in any_smooth(), ends in [any_double(), any_double()], part in 0.0..=1.0f64) {
        let (lo, hi) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        for x in [float(lo), float(hi), (float(lo) + (float(hi) - lo) * part).min(&float(hi))] {
            let value = true_value(f, x);
            prop_assert!(holds(&Iv::new(lo, hi).apply(f), &value));
            prop_assert!(holds(&Big::between(lo, hi, 100).apply(f), &value));
        }
    }

    #[test]
    fn big_arithmetic_holds_exact_results(a in [any_double(), any_double()], b in [any_double(), any_double()]) {
        let hull = |ends: [f64; 2]| Big::zero(53).lift(ends[0]).hull(&Big::zero(53).lift(ends[1]));
        let (x, y) = (hull(a), hull(b));
        for (p, q) in [(a[0], b[0]), (a[0], b[1]), (a[1], b[0]), (a[1], b[1])] {
            let (p, q) = (Float::with_val(4400, p), Float::with_val(4400, q));
            prop_assert!(holds(&x.plus(&y), &(p.clone() + &q)) && holds(&x.minus(&y), &(p.clone() - &q)));
            prop_assert!(holds(&x.times(&y), &(p.clone() * &q)) && holds(&x.squared(), &p.clone().square()));
            prop_assert!(holds(&x.over(&y), &(p / &q)));
        }
    }

    #[test]
    fn compositions_hold_the_function(f in any_smooth(), terms in any_terms(), degree in 1..9usize, s in -1.0..=1.0) {
        let composed = Enclosures::new(degree).smooth(f, &enclose(&terms));
        for s in [s, -1.0, 1.0] {
            let value = true_value(f, polynomial_at(&terms, s));
            prop_assert!(holds(&composed.bounds(), &value));
            prop_assert!(composed.is_failed() || holds(&enclosure_at(&composed, s), &value));
        }
    }

    #[test]
    fn cut_products_hold_the_product(a in any_terms(), b in any_terms(), degree in 0..8usize, s in -1.0..=1.0) {
        let product = Enclosures::new(degree).mul(&enclose(&a), &enclose(&b));
        prop_assert!(holds(&enclosure_at(&product, s), &(polynomial_at(&a, s) * polynomial_at(&b, s))));
    }

    /// The two meet at an end, or nearly, as they do where a solver has stopped at a kink.
    #[test]
    fn kinks_hold_the_larger(a in any_terms(), mut b in any_terms(), end in prop::sample::select(vec![-1.0, 0.999, 1.0]), s in -1.0..=1.0) {
        b[0] += (polynomial_at(&a, end) - polynomial_at(&b, end)).to_f64();
        let (mut on, [x, y]) = (Enclosures::new(8), [enclose(&a), enclose(&b)]);
        let lead = on.sub(&x, &y);
        let (larger, distance) = (on.max(&x, &y), on.abs(&lead));
        for s in [s, -1.0, 1.0] {
            let (x, y) = (polynomial_at(&a, s), polynomial_at(&b, s));
            prop_assert!(holds(&enclosure_at(&distance, s), &(x.clone() - &y).abs()));
            prop_assert!(holds(&enclosure_at(&larger, s), &x.max(&y)));
        }
    }

    #[test]
    fn bounds_print_outward(x in any_double()) {
        let (upper, lower) = (UpperBound::of(Iv::point(x)), LowerBound::of(Iv::point(x)));
        let (exact, read) = (Rational::from_f64(x).unwrap(), |text: String| exact::parse(&text).unwrap());
        prop_assert!(lower.value() <= x && x <= upper.value());
        prop_assert!(read(lower.to_string()) <= exact && exact <= read(upper.to_string()));
        prop_assert_eq!(read(serde_json::to_string(&upper).unwrap()), read(upper.to_string()));
    }

    #[test]
    fn literals_round_as_the_standard_library_does(digits in "[0-9]{1,25}", exponent in -345..300) {
        let text = format!("0.{digits}e{exponent}");
        let value = exact::literal(&text).unwrap();
        let (below, above) = exact::neighbours(&value);
        prop_assert_eq!(exact::nearest(&value), text.parse::<f64>().unwrap());
        prop_assert!(below <= value && value <= above && above <= below.next_up());
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_survey_misses_no_peak(terms in prop::collection::vec(-1.0..1.0f64, 1..12), width in 0.0..0.1) {
        // Each coefficient may be anywhere in its interval; this one is at the top.
        let intervals: Vec<Iv> = terms.iter().map(|&c| Iv::new(c - width, c)).collect();
        let largest = (-500..=500).map(|k| polynomial_at(&terms, f64::from(k) / 500.0).abs().to_f64()).fold(0.0, f64::max);
        for grid in [&*COARSE, &*FINE] {
            let survey = grid.survey(&[intervals.clone(), intervals.clone()]);
            prop_assert!(survey.components[0].upper >= largest && survey.norm.upper >= largest * 2f64.sqrt());
        }
    }
}

#[test]
fn a_peak_between_nodes_is_covered() {
    // 1 − (s − 0.098)² peaks midway between the two central nodes.
    let terms = [1.0 - 0.098 * 0.098, 2.0 * 0.098, -1.0].map(Iv::point);
    let upper = COARSE.survey(&[terms.to_vec()]).norm.upper;
    assert!((1.0..1.01).contains(&upper), "{upper}");
}

#[test]
fn series_are_the_scaled_derivatives() {
    // Central differences at 2000 bits give the derivatives independently.
    let (x, step) = (0.375f64, Float::with_val(2000, 2).pow(-100i32));
    for (f, x) in Smooth::ALL
        .map(|f| (f, x))
        .into_iter()
        .chain([(Smooth::Exprel, -5.0), (Smooth::Exprel, 0.0)])
    {
        let mut terms = Vec::new();
        series(f, &Iv::point(x), &Iv::point(1.0), 7, &mut terms);
        let mut values: Vec<Float> =
            (0..8).map(|k| true_value(f, step.clone() * (f64::from(k) + 0.5) + x)).collect();
        for (k, term) in terms.iter().enumerate() {
            assert!(term.width() < 1e-11 * term.mag().max(1.0), "{f:?} {k}");
            assert!(
                term.lo() - 1e-25 <= values[0].to_f64().next_up()
                    && values[0].to_f64().next_down() <= term.hi() + 1e-25,
                "{f:?} {k}"
            );
            values = values
                .windows(2)
                .map(|pair| (pair[1].clone() - &pair[0]) / &step / (k as u32 + 1))
                .collect();
        }
    }
}

#[test]
fn failure_is_never_lost() {
    fn check<R: Real>(one: R) {
        let (zero, failed) =
            (one.lift(0.0), one.lift(-1.0).hull(&one.lift(4.0)).apply(Smooth::Sqrt));
        let results = [
            failed.times(&zero),
            zero.over(&failed),
            one.hull(&failed),
            one.meet(&failed),
            one.max(&failed),
            failed.abs(),
            failed.spread(),
            failed.test(Test::Zero),
            failed.floor(),
            failed.select(&one, &one),
            zero.over(&zero),
            one.lift(f64::NAN),
        ];
        for result in results.into_iter().chain(Smooth::ALL.map(|f| failed.apply(f))) {
            assert!(
                result.is_failed()
                    && result.hi() == f64::INFINITY
                    && result.lo() == f64::NEG_INFINITY
            );
        }
    }
    check(Iv::point(1.0));
    check(Big::zero(80).lift(1.0));
}

#[test]
fn norms_survive_extreme_scales() {
    for scale in [1e-310, 1e-200, 1.0, 1e200] {
        let norm = Iv::norm([3.0 * scale, 4.0 * scale].map(Iv::point).into_iter());
        assert!(
            holds(&norm, &float(3.0 * scale).hypot(&float(4.0 * scale)))
                && norm.hi() < 5.001 * scale
        );
    }
}

#[test]
fn an_infinite_bound_is_null() {
    assert_eq!(serde_json::to_string(&UpperBound::of(Iv::FAILED)).unwrap(), "null");
}

#[test]
fn intervals_decide_only_what_holds_throughout() {
    fn check<R: Real>(one: R) {
        let between = |lo: f64, hi: f64| one.lift(lo).hull(&one.lift(hi));
        let undecided = [
            between(0.0, 1.0).test(Test::Positive),
            between(-1.0, 0.0).test(Test::NonNegative),
            between(0.0, 1.0).test(Test::Zero),
            between(0.5, 1.0).floor(),
            between(0.0, 1.0).select(&one, &one),
            one.over(&between(0.0, 1.0)),
            between(1.0, 2.0).apply(Smooth::Tan),
            between(0.0, 1.0).apply(Smooth::Recip),
            between(0.0, 1.0).apply(Smooth::Ln),
            between(0.0, 1.5).apply(Smooth::Asin),
        ];
        assert!(undecided.iter().all(R::is_failed));
    }
    check(Iv::point(1.0));
    check(Big::zero(80).lift(1.0));
}

#[test]
fn big_ends_round_outward() {
    // At 53 bits the operation's rounding shows; at 200, that of the conversion to doubles.
    for bits in [53, 200] {
        let three = Big::zero(bits).lift(3.0);
        assert!(holds(&three.apply(Smooth::Recip), &float(3.0).recip()));
        assert!(holds(&three.apply(Smooth::Ln), &float(3.0).ln()));
    }
}

#[test]
fn a_remainder_is_taken_back_to_the_centre() {
    // At s = −1 the argument is −1, but Lagrange's point lies near the centre 0.
    let argument = enclose(&[0.0, 1.0]).confined(&Iv::new(-1.0, -0.9));
    let composed = Enclosures::new(6).smooth(Smooth::Exp, &argument);
    assert!(composed.terms().len() > 1);
    assert!(holds(&enclosure_at(&composed, -1.0), &float(-1.0).exp()));
}

#[test]
fn a_switch_holds_both_branches_and_leaves_its_mark() {
    let mut on = Enclosures::new(4);
    let (s, zero, two) = (enclose(&[0.0, 1.0]), enclose(&[0.0]), enclose(&[2.0]));
    let (step, failed) = (on.test(Test::Positive, &s), Enclosure::within(Iv::FAILED));
    let slope = on.add(&s, &step);
    let small = on.mul(&enclose(&[1e-3]), &step);
    let nearly_smooth = on.add(&s, &small);
    // Each with its values at s = −1 and 1.
    let cases = [
        (on.floor(&s), [-1.0, 1.0]),
        (on.select(&step, &two, &s), [-1.0, 2.0]),
        (on.neg(&step), [0.0, -1.0]),
        (on.mul(&two, &step), [0.0, 2.0]),
        (on.smooth(Smooth::Sqrt, &step), [0.0, 1.0]),
        (on.pow(&step, &two, &failed), [0.0, 1.0]),
        (on.max(&slope, &zero), [0.0, 2.0]),
        (on.max(&small, &enclose(&[0.75, 1.0])), [0.0, 1.75]),
        (on.max(&enclose(&[0.75, 1.0]), &small), [0.0, 1.75]),
        (on.sub(&two, &step), [2.0, 1.0]),
        (on.sub(&step, &two), [-2.0, -1.0]),
        (on.abs(&slope), [1.0, 2.0]),
        (slope, [-1.0, 2.0]),
        (step.clone(), [0.0, 1.0]),
    ];
    for (index, (result, values)) in cases.iter().enumerate() {
        assert!(result.is_switching() && !result.is_failed(), "{index}");
        assert!(values.iter().all(|&value| holds(&result.bounds(), &float(value))), "{index}");
    }
    for (kink, values) in [(on.max(&s, &zero), [0.0, 1.0]), (on.abs(&s), [0.0, 1.0])] {
        assert!(!kink.is_switching() && values.iter().all(|&x| holds(&kink.bounds(), &float(x))));
    }
    assert!(on.smooth(Smooth::Exp, &nearly_smooth).is_switching());
    let undefined = [
        on.test(Test::Zero, &failed),
        on.select(&failed, &two, &two),
        on.select(&step, &two, &failed),
        on.pow(&s, &enclose(&[0.5]), &failed),
        on.pow(&step, &zero, &failed),
    ];
    assert!(undefined.iter().all(Enclosure::is_failed));
}

#[test]
fn claims_lie_strictly_outside_what_is_proved() {
    for x in [1.0, 0.25, 1e-300, 5e-324, 1.5e-323] {
        assert!(LowerBound::claimed(x).value() < x && x < UpperBound::claimed(x).value());
        let printed = exact::parse(&LowerBound::of(Iv::point(x)).to_string()).unwrap();
        assert!(printed <= x);
    }
}

#[test]
fn a_kink_at_the_end_of_a_step_costs_no_width() {
    let (mut on, zero) = (Enclosures::new(4), enclose(&[0.0]));
    for sign in [-1.0, 1.0] {
        // Just past 0 at s = −1.
        let a = enclose(&[sign * (0.9 - 1e-13), sign, sign * 0.1]);
        for kink in [on.abs(&a), on.max(&a, &zero), on.max(&zero, &a)] {
            assert!(kink.terms()[0].width() < 1e-12, "{kink:?}");
        }
        // Exactly 0 there, so that it has a root.
        let size = on.abs(&enclose(&[sign * 0.75, sign, sign * 0.25]));
        assert!(!on.smooth(Smooth::Sqrt, &size).is_failed());
    }
}
