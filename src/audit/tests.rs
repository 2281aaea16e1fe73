mod chains;
mod checker;
mod posits;
mod samples;

use super::evaluate::{self, Evaluator};
use super::round::{FastRounder, odd};
use super::*;
use crate::arith::{Direction, Family, Rounder};
use crate::certificate::audit::Rounding;
use crate::check::audit::{image, operation};
use crate::model::graph::{BINARY_FUNCTIONS, Binary, OPERATORS, UNARY_FUNCTIONS};
use crate::testing::{NoValue, any_expression, float, seeded};
use proptest::prelude::*;
use rug::Float;
use rug::float::Round;

/// Each format's precision, least normal exponent, largest value and overflow, from its definition.
const FORMATS: [(&str, u32, i32, f64, f64); 14] = [
    ("f16", 11, -14, 65504.0, f64::INFINITY),
    ("bf16", 8, -126, 3.3895313892515355e38, f64::INFINITY),
    ("e3m4", 5, -2, 15.5, f64::INFINITY),
    ("e4m3", 4, -6, 240.0, f64::INFINITY),
    ("e5m2", 3, -14, 57344.0, f64::INFINITY),
    ("e2m5", 6, 0, 3.9375, f64::INFINITY),
    ("e9m1", 2, -254, 8.684406692798715e76, f64::INFINITY),
    ("e4m3fn", 4, -6, 448.0, f64::NAN),
    ("e4m3fnuz", 4, -7, 240.0, f64::NAN),
    ("e4m3b11fnuz", 4, -10, 30.0, f64::NAN),
    ("e5m2fnuz", 3, -15, 57344.0, f64::NAN),
    ("e2m3fn", 4, 0, 7.5, 7.5),
    ("e3m2fn", 3, -2, 28.0, 28.0),
    ("e2m1fn", 2, 0, 6.0, 6.0),
];

fn setting(model: &Model, format: Format, options: &AuditOptions) -> Result<Setting> {
    super::setting(model, format, options, &Deadline::default())
}

fn same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
}

fn rounders(format: &str) -> impl Iterator<Item = Rounder> {
    let format: Format = format.parse().unwrap();
    Direction::ALL
        .iter()
        .flat_map(move |&direction| {
            (0..8).map(move |flags| {
                let [saturate, signed_zero, flush] = [1, 2, 4].map(|bit| flags & bit != 0);
                Rounder {
                    format,
                    direction,
                    saturate,
                    flush,
                    signed_zero,
                    cut_bits: Rounder::LEAST_CUT,
                }
            })
        })
        .filter(|r| !(r.format.is_posit() && (r.saturate || r.flush || r.signed_zero)))
        .filter(|r| !(r.flush && r.saturate))
}

fn fast(rounder: Rounder, x: f64) -> f64 {
    let mut values = [x];
    FastRounder::new(rounder).unwrap().round(&mut values);
    values[0]
}

/// MPFR's own rounding to a precision, with its own gradual underflow.
fn mpfr(
    x: &Float,
    rounder: Rounder,
    (_, precision, least, largest, overflow): (&str, u32, i32, f64, f64),
) -> f64 {
    let round = if rounder.direction == Direction::Nearest { Round::Nearest } else { Round::Zero };
    let tiniest = float(2f64.powi(least + 1 - precision as i32));
    let (mut y, ternary) = Float::with_val_round(precision, x, round);
    let y = if x.clone().abs() < tiniest {
        if round == Round::Nearest && x.clone().abs() * 2u32 > tiniest {
            tiniest.copysign(x).to_f64()
        } else {
            0.0f64.copysign(x.to_f64())
        }
    } else {
        y.subnormalize_round(least + 1, ternary, round);
        y.to_f64()
    };
    let overflow = if rounder.saturate || round == Round::Zero { largest } else { overflow };
    let y = if rounder.flush && y.abs() < 2f64.powi(least) { 0f64.copysign(y) } else { y };
    let y = if y == 0.0 && !rounder.signed_zero { 0.0 } else { y };
    if y.abs() > largest { overflow.copysign(y) } else { y }
}

/// A value, the tie above it, the doubles beside both, and reals between those.
fn check_around(rounder: Rounder, definition: (&str, u32, i32, f64, f64), ordinal: i64) {
    let (format, quick) = (rounder.format, FastRounder::new(rounder).unwrap());
    let value = format.value(ordinal);
    assert!(quick.value(ordinal) == value && quick.ordinal(value) == ordinal);
    let Family::Floating(floating) = format.0 else { panic!("{format} has no spacing") };
    for point in [value, value + 0.5 * floating.spacing(ordinal).copysign(value)] {
        for (x, error) in [
            (point, 0.0),
            (point.next_down(), 0.0),
            (point.next_up(), 0.0),
            (point, point * 1e-30),
            (point, point * -1e-30),
        ] {
            let exact = float(x) + error;
            let expected = mpfr(&exact, rounder, definition);
            assert!(
                same(rounder.result(&exact), expected)
                    && same(fast(rounder, odd(x, error)), expected),
                "{rounder:?} {x:e} {error:e}"
            );
        }
    }
}

#[test]
fn rounding_matches_mpfr_at_every_value_and_tie() {
    use rayon::prelude::*;
    for definition in FORMATS {
        for rounder in rounders(definition.0) {
            assert_eq!(
                (rounder.format.largest(), rounder.format.precision()),
                (definition.3, definition.1)
            );
            (-rounder.format.top()..=rounder.format.top())
                .into_par_iter()
                .for_each(|ordinal| check_around(rounder, definition, ordinal));
        }
    }
}

#[test]
fn singles_round_as_mpfr_and_the_processor_do() {
    for rounder in rounders("f32") {
        // Both ends of every binade, and a stride through the rest.
        let edges =
            (0..=255i64).flat_map(|field| (-2..2).map(move |offset| (field << 23) + offset));
        for ordinal in edges
            .chain((0..1 << 31).step_by(100_003))
            .filter(|ordinal| ordinal.abs() <= rounder.format.top())
        {
            check_around(rounder, ("f32", 24, -126, f32::MAX.into(), f64::INFINITY), ordinal);
            assert_eq!(
                rounder.format.value(ordinal.abs()),
                f64::from(f32::from_bits(ordinal.unsigned_abs() as u32))
            );
        }
    }
}

#[test]
fn cases_that_double_rounding_gets_wrong() {
    let cases = [
        ("f16", 1.0 + 2f64.powi(-11) + 2f64.powi(-22), half::f16::from_bits(0x3c01).to_f64()),
        ("f16", 1.0 + 2f64.powi(-11) + 2f64.powi(-40), half::f16::from_bits(0x3c01).to_f64()),
        ("f16", 0x1ffdffffff_u64 as f64 * 2f64.powi(-26), 2047.0),
        ("e4m3fn", -431.99999999999994, -416.0),
    ];
    for (format, x, expected) in cases {
        let rounder = rounders(format).next().unwrap();
        assert_eq!([fast(rounder, x), rounder.result(x)], [expected; 2]);
    }
}

#[test]
fn every_operation_agrees_with_rug_on_every_operand() {
    for rounder in ["e3m2", "e3m2fn", "e4m3fn", "posit7"].into_iter().flat_map(rounders) {
        let (quick, top) = (FastRounder::new(rounder).unwrap(), rounder.format.top());
        let mut values: Vec<f64> =
            (-top..=top).map(|ordinal| rounder.format.value(ordinal)).collect();
        values.extend([f64::NAN, rounder.infinity(), -rounder.infinity()]);
        let mut out = values.clone();
        for (name, op) in UNARY_FUNCTIONS {
            evaluate::unary(quick, op, &values, &mut out);
            values.iter().zip(&out).for_each(|(&x, &y)| {
                assert!(
                    same(y, rounder.round(operation::unary(rounder, op, x))),
                    "{rounder:?} {name}({x}) = {y}"
                )
            });
        }
        for (&b, &c) in values.iter().step_by(5).zip(values.iter().step_by(7).cycle()) {
            let [bs, cs] = [b, c].map(|x| vec![x; values.len()]);
            evaluate::fma(quick, [&values, &bs, &cs], &mut out);
            values.iter().zip(&out).for_each(|(&a, &y)| {
                assert!(
                    same(y, rounder.round(operation::fma(rounder, a, b, c))),
                    "{rounder:?} {a} {b} {c}"
                )
            });
        }
        let operations: Vec<Binary> =
            OPERATORS.iter().map(|op| op.1).chain(BINARY_FUNCTIONS.map(|op| op.1)).collect();
        for (&b, &op) in values
            .iter()
            .step_by(if top > 100 { 9 } else { 1 })
            .flat_map(|b| operations.iter().map(move |op| (b, op)))
        {
            evaluate::binary(quick, op, &values, &vec![b; values.len()], &mut out);
            values.iter().zip(&out).for_each(|(&a, &y)| {
                assert!(
                    same(y, rounder.round(operation::binary(rounder, op, a, b))),
                    "{rounder:?} {a} {op:?} {b} = {y}"
                )
            });
        }
    }
}

#[test]
fn per_op_is_what_half_computes() {
    let model = Model::parse("test", "x(t+1)=3.8*x*(1-x)/(1+x/3)").unwrap();
    let reference = image::Reference::new(
        &model,
        &setting(&model, Format::F16, &AuditOptions::default()).unwrap(),
    )
    .unwrap();
    let [r, one, three] = [3.8, 1.0, 3.0].map(half::f16::from_f32);
    for x in (0..0x4400).map(half::f16::from_bits) {
        assert_eq!(
            reference.image(&[x.to_f64()]).unwrap()[0],
            (r * x * (one - x) / (one + x / three)).to_f64()
        );
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn random_maps_agree_with_rug_and_verify(
        pair in [any_expression(), any_expression()],
        format in prop::sample::select(vec!["e3m1", "e2m1fn", "e2m2"]),
        rounding in prop::sample::select(Rounding::ALL),
        direction in prop::sample::select(Direction::ALL),
    ) {
        let model = Model::parse("random", &format!("x(t+1)=f(0.25)\ny(t+1)=g(0.25)\nf(t)={}\ng(t)={}", pair[0], pair[1])).unwrap();
        let (folder, format) = (tempfile::tempdir().unwrap(), format.parse().unwrap());
        let path = folder.path().join("audit.npz");
        let options = AuditOptions { rounding, direction, domain: "-2:3,-1:1".to_owned(), certificate: Some(path.clone()), ..Default::default() };
        let result = audit(&model, format, &options).unwrap();
        if let Some(reason) = result.reason {
            prop_assert!(rounding == Rounding::Once && reason.contains("cannot be decided"), "{reason}");
            return Ok(());
        }
        prop_assert!(crate::verify(&path, &Default::default()).unwrap().is_valid());
        if rounding != Rounding::Once {
            return Ok(());
        }
        let monitor = Monitor::unhurried(&options.progress);
        let map = Map::new(&model, &setting(&model, format, &options).unwrap(), &monitor).unwrap();
        for state in (0..map.space.len).map(|index| map.space.state(index).0) {
            let image = map.computed.reference.image(&state).unwrap();
            match pair[0].value(&[float(0.25), float(state[0]), float(state[1])]) {
                Ok(value) => prop_assert!([-1e-80, 0.0, 1e-80].iter().any(|&slack| same(map.computed.reference.rounder.result(value.clone() + slack), image[0]))),
                Err(NoValue::Undefined) => prop_assert!(image[0].is_nan()),
                Err(NoValue::TooClose) => {}
            }
        }
    }
}

#[test]
fn the_shared_census_is_the_plain_one() {
    // Long cycles for threads to meet on; more fates than two bytes hold; a format too wide for doubles.
    let cases = [
        ("mod(x+5,4099)", "e5m14", "0:4100"),
        ("x", "e5m13", "0:1"),
        ("4*x*(1-x)", "e10m5", "0:1"),
    ];
    for (map, format, domain) in cases {
        let model = Model::parse("test", &format!("x(t+1)={map}")).unwrap();
        let options = AuditOptions { domain: domain.to_owned(), ..Default::default() };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
        let monitor = Monitor::unhurried(&options.progress);
        let map = Map::new(
            &model,
            &setting(&model, format.parse().unwrap(), &options).unwrap(),
            &monitor,
        )
        .unwrap();
        let (mut images, states) = (Vec::new(), (0..map.space.len as i64).collect::<Vec<_>>());
        Evaluator::new(&map).images(&states, &mut images).unwrap();
        let (fates, census) = map.confirm_table(&images).unwrap();
        let enumeration = pool.install(|| enumerate::enumerate(&map, &options.progress)).unwrap();
        assert!(
            enumeration.census == census
                && fates.iter().zip(0..).all(|(&fate, state)| (enumeration.fate)(state) == fate)
        );
    }
}
