//! Posits against their definition, in exact rationals.

use super::*;
use rug::Rational;

/// The value of a positive pattern of `bits` bits, read bit by bit as the standard does.
fn decoded(bits: u32, pattern: i64) -> Rational {
    let digits: Vec<i32> = (0..bits - 1).rev().map(|k| (pattern >> k & 1) as i32).collect();
    let run = digits.iter().take_while(|&&digit| digit == digits[0]).count();
    let regime = if digits[0] == 1 { run as i32 - 1 } else { -(run as i32) };
    let digit = |k: usize| digits.get(run + 1 + k).copied().unwrap_or(0);
    let fraction = (1..32).map(|k| Rational::from(digit(k + 1)) >> k as u32).sum::<Rational>();
    (fraction + 1u8) << (4 * regime + 2 * digit(0) + digit(1))
}

/// The checker and the fast path must round `base`, moved a hair in the direction of `side`, to
/// `expected`; and its negative to the negative.
fn check(rounder: Rounder, base: &Rational, side: i32, expected: f64) {
    for sign in [1, -1] {
        let exact = (base.clone() + (base.clone() >> 200u32) * side) * sign;
        let double = odd(base.to_f64() * f64::from(sign), f64::from(side * sign));
        let found = [rounder.result(&exact), fast(rounder, double)];
        assert_eq!(found, [expected * f64::from(sign); 2], "{rounder:?} {base} {side}");
    }
}

#[test]
fn posits_round_rightly_at_every_value_and_tie() {
    for (bits, stride) in [(6, 1), (8, 1), (16, 1), (32, 1_000_003)] {
        let [nearest, inward] = rounders(&format!("posit{bits}")).collect::<Vec<_>>()[..] else {
            panic!("a posit has two directions")
        };
        let (format, quick) = (nearest.format, FastRounder::new(nearest).unwrap());
        let top = (1 << (bits - 1)) - 1;
        for pattern in (1..top).step_by(stride).chain(1..20).chain(top - 20..top) {
            let [low, high] = [pattern, pattern + 1].map(|pattern| decoded(bits, pattern));
            let tie = decoded(bits + 1, 2 * pattern + 1);
            let [below, above] = [&low, &high].map(Rational::to_f64);
            assert!(format.value(-pattern) == -low.clone() && quick.ordinal(-below) == -pattern);
            let even = if pattern % 2 == 0 { below } else { above };
            let cases = [
                (&low, 0, below, below),
                (&low, 1, below, below),
                (&tie, -1, below, below),
                (&tie, 0, even, below),
                (&tie, 1, above, below),
                (&high, -1, above, below),
                (&high, 0, above, above),
            ];
            for (base, side, to_nearest, toward_zero) in cases {
                check(nearest, base, side, to_nearest);
                check(inward, base, side, toward_zero);
            }
            assert_eq!(nearest.either(nearest.cut(&tie)).values, [below, above]);
            assert_eq!(nearest.either(nearest.cut(&low)).values, [below; 2]);
        }
        // Nothing rounds to zero, and nothing overflows.
        let largest = 2f64.powi(4 * (bits as i32 - 2));
        for (rounder, far) in [nearest, inward].into_iter().flat_map(|r| [(r, 1u32), (r, 700)]) {
            check(rounder, &(decoded(bits, 1) >> far), 0, 1.0 / largest);
            check(rounder, &(decoded(bits, top) << far), 0, largest);
        }
    }
}

#[test]
fn what_has_no_real_value_is_nar() {
    let cases = [
        ("1/x", f64::NAN),
        ("1/(1/x)", f64::NAN),
        ("ln(x)", f64::NAN),
        ("x^0", f64::NAN),
        ("(1/x)^0", f64::NAN),
        ("1^(1/x)", f64::NAN),
        ("1/x < -1000", 1.0),
        ("1/x == ln(x)", 1.0),
        // These are beyond MPFR's own exponents.
        ("exp(-1e15)", 2f64.powi(-56)),
        ("exp(1e15)", 2f64.powi(56)),
    ];
    for (formula, expected) in cases {
        let model = Model::parse("test", &format!("x(t+1)={formula}")).unwrap();
        let setting =
            setting(&model, "posit16".parse().unwrap(), &AuditOptions::default()).unwrap();
        let image = image::Reference::new(&model, &setting).unwrap().image(&[0.0]).unwrap();
        assert!(same(image[0], expected), "{formula}: {image:?}");
    }
}
