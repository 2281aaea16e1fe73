//! Single orbits against rug, and samples against the whole census.

use super::*;
use crate::audit::step::Stepper;
use crate::audit::trails::{Ending, Trails};
use crate::certificate::audit::State;
use crate::check::audit::image::Program;

const OPERATIONS: [&str; 13] = [
    "x+y",
    "x-y",
    "x*y",
    "x/y",
    "sqrt(x)",
    "x^2",
    "frac(x)",
    "mod(x,1)",
    "flr(x)",
    "fma(x,y,x)",
    "sin(x)",
    "if(x<=y)then(-x)else(abs(y))",
    "(x>y)+2*(x==y)+4*(ln(x)!=y)+8*(x>=0)+16*(y<1)",
];

/// A double with few bits set, so that results often lie on or beside a tie.
fn sparse() -> impl Strategy<Value = f64> {
    let exponent = prop_oneof![8 => -4..4i32, 2 => -60..60i32, 1 => -1080..1020i32];
    (exponent, any::<bool>(), prop::collection::vec((0..54i32, any::<bool>()), 0..4)).prop_map(
        |(exponent, is_negative, bits)| {
            let signed = |x: f64, is_negative| if is_negative { -x } else { x };
            let tail: f64 = bits.iter().map(|&(k, minus)| signed(2f64.powi(-k), minus)).sum();
            signed((1.0 + tail) * f64::from(exponent).exp2(), is_negative)
        },
    )
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_step_is_rounded_as_rug_rounds_it(
        format in prop::sample::select(vec!["f64", "e11m51", "e11m50", "e5m52", "e11m26", "f32", "f16", "e4m3fn", "posit32"]),
        direction in prop::sample::select(Direction::ALL),
        flush_to_zero in prop::bool::weighted(0.2),
        points in prop::collection::vec([sparse(), sparse()], 40),
    ) {
        let options = AuditOptions { direction, flush_to_zero, domain: "-inf:inf".to_owned(), sample: Some(1), ..Default::default() };
        let monitor = Monitor::unhurried(&options.progress);
        for formula in OPERATIONS {
            let model = Model::parse("test", &format!("x(t+1)={formula}\ny(t+1)=y")).unwrap();
            let map = Computed::new(&model, &setting(&model, format.parse().unwrap(), &options).unwrap(), &monitor).unwrap();
            let Program::PerOp { operations, outputs, .. } = &map.reference.program else { panic!("it is rounded once") };
            let (rounder, mut stepper) = (map.reference.rounder, Stepper::new(&map));
            for state in points.iter().map(|point| point.map(|x| rounder.result(x))) {
                let mut v = Vec::new();
                operations.iter().for_each(|operation| v.push(rounder.round(operation.unrounded(rounder, &state, &v))));
                prop_assert!(same(map.reference.image(&state).unwrap()[0], v[outputs[0]]), "{formula} at {state:?}");
                let mut stepped = state;
                let _ = stepper.step(&mut stepped).unwrap();
                prop_assert!(same(stepped[0], v[outputs[0]]), "{formula} at {state:?}: {stepped:?}");
            }
        }
    }
}

#[test]
fn trails_end_where_the_census_says() {
    // Short cycles with no rare state; long transients and cycles with several; starts that are lost.
    let cases = [
        ("4*x*(1-x)", "e5m14", "0:1"),
        ("if(x<200000)then(x+1)else(x-130001)", "e6m18", "65536:262144"),
        ("frac(1/x)", "posit16", "0:1"),
        ("1-2.1*x^2", "f16", "-1:1"),
    ];
    for (formula, format, domain) in cases {
        let model = Model::parse("test", &format!("x(t+1)={formula}")).unwrap();
        let options = AuditOptions { domain: domain.to_owned(), ..Default::default() };
        let monitor = Monitor::unhurried(&options.progress);
        let map = Map::new(
            &model,
            &setting(&model, format.parse().unwrap(), &options).unwrap(),
            &monitor,
        )
        .unwrap();
        let whole = enumerate::enumerate(&map, &options.progress).unwrap();
        let indices: Vec<u64> = (0..60).map(|k| k * (map.space.len - 1) / 59).collect();
        let mut trails = Trails::new(&map.computed);
        for round in indices.chunks(20) {
            let starts: Vec<State> = round.iter().map(|&index| map.space.state(index)).collect();
            for (ending, &index) in trails.follow(&starts).unwrap().into_iter().zip(round) {
                let (end, steps) = (whole.fate)(index);
                let Ending::Cycle(number, transient) = ending else {
                    assert_eq!(ending, Ending::Lost(end));
                    continue;
                };
                let cycle = trails.cycles().nth(number).unwrap();
                assert_eq!((map.space.locate(cycle.least.values()), transient), (end, steps));
                assert!(
                    whole
                        .census
                        .cycles
                        .iter()
                        .any(|c| (c.length, &c.least) == (cycle.length, &cycle.least))
                );
            }
        }
    }
}
