//! Holds stiff links against closed forms. The guides are poor on purpose, so that each term matters.

use super::Response;
use crate::arith::{Chebyshev, Iv, Real};
use crate::certificate::guide::{GUIDED, Guide, TERMS};
use crate::check::frame::Inverse;
use crate::check::link::{Link, Role};
use crate::check::matrix::{identity, product};
use crate::check::step::{Leg, Stepper};
use crate::model::{Model, Program};
use crate::testing::seeded;
use nalgebra::{Matrix3, Vector3};
use proptest::prelude::*;
use proptest::sample::select;

fn small() -> impl Strategy<Value = f64> {
    select(vec![0.0, 0.0, 0.0, 0.02, -0.05])
}

/// Where x′ = −rate·x + y², y′ = −y² takes a start, by the trapezoidal rule on its integral.
fn exact_end(rate: f64, [x, y]: [f64; 2], h: f64) -> [f64; 2] {
    const PARTS: usize = 4000;
    let (part, at) = (h / PARTS as f64, |t: f64| y / (1.0 + y * t));
    let kept = (-rate * part).exp();
    let step =
        |x: f64, k: usize| kept * x + (1.0 - kept) / rate * at((k as f64 + 0.5) * part).powi(2);
    [(0..PARTS).fold(x, step), at(h)]
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_guided_link_holds_the_solutions(
        rate in select(vec![30.0, 300.0]),
        radius in [select(vec![0.0, 1e-3, 0.05]), select(vec![0.0, 0.05, 0.2])],
        faults in prop::array::uniform8(small()),
    ) {
        let h = 0.1;
        let model = Model::parse("m", &format!("x'=-{rate}*x+y^2\ny'=-y^2")).unwrap();
        let program = Program::new(model.tape()).unwrap();
        let line = |middle: f64, slope: f64| [vec![middle, slope], vec![0.0; TERMS - 2]].concat();
        let (y, lean) = (1.0 / 1.05, 1.9 / rate);
        let guide = [
            line(y * y / rate * (1.0 + faults[0]), -0.086 / rate),
            line(y + faults[1], -0.045 + faults[2]),
            line(1.0 + faults[3], 0.0), line(faults[4], 0.0), line(lean, 0.0), line(1.0, -0.09),
            line(1.0, 0.0), line(faults[5], 0.0), line(-lean, 0.0), line(1.0 + faults[6], 0.09 + faults[7]),
        ];
        let from = [1.0 / rate, 1.0];
        let leg = Leg {
            time: Iv::ZERO,
            duration: Iv::point(h),
            from: from.map(Iv::point).to_vec(),
            to: vec![Iv::ZERO; 2],
            degree: GUIDED,
            holds: [None; 2],
            is_backward: false,
        };
        let mut stepper = Stepper::for_guides(&program);
        let passage = stepper.passage(&leg, &Guide(guide.concat()));
        let unit = Inverse::new(&identity(2), identity(2));
        let columns = stepper.guided((&leg, &passage), &radius.map(Iv::point), &identity(2), &unit);
        prop_assert!(columns.iter().all(Iv::is_bounded) || radius[1] > 0.05 || faults[3..].iter().any(|x| *x != 0.0));
        for corner in 0..4 {
            let offset = [0, 1].map(|i| if corner >> i & 1 == 0 { radius[i] } else { -radius[i] });
            let truth = exact_end(rate, [from[0] + offset[0], from[1] + offset[1]], h);
            for (i, truth) in truth.into_iter().enumerate() {
                let end = Link(&columns).solve(i, Role::Forward, &offset.map(Iv::point), Iv::ZERO, Iv::ZERO);
                prop_assert!(end.lo() - 1e-9 <= truth && truth <= end.hi() + 1e-9, "{truth} {end:?}");
            }
        }
    }

    #[test]
    fn a_response_bounds_the_solutions(
        diagonal in prop::array::uniform3(select(vec![0.0, 0.1, -0.5, -3.0, -40.0])),
        others in prop::array::uniform9(select(vec![0.0, 0.0, 0.1, -0.1, 1.0])),
        turn in select(vec![0.0, 60.0]),
        start in prop::array::uniform3(select(vec![0.0, 1.0, -1.0])),
        push in prop::array::uniform3(select(vec![0.0, 0.0, 1.0, -1.0])),
    ) {
        const PARTS: usize = 200;
        let mut b = Matrix3::from_column_slice(&others);
        b.set_diagonal(&diagonal.into());
        (b[(1, 2)], b[(2, 1)]) = (b[(1, 2)] + turn, b[(2, 1)] - turn);
        let response = Response::of(&Vec::from_iter(b.iter().map(|&x| Chebyshev::exact(&[x]))), 3);
        let times = |matrix: &[Iv], vector: [f64; 3]| product(matrix, &vector.map(Iv::point));
        let (free, forced) = (times(&response.rise, start.map(f64::abs)), times(&response.swell, push.map(f64::abs)));
        let mut whole = b.insert_column(3, 0.0).insert_row(3, 0.0);
        whole.fixed_view_mut::<3, 1>(0, 3).copy_from(&Vector3::from(push));
        let (step, mut state) = ((whole / PARTS as f64).exp(), Vector3::from(start).push(1.0));
        for _ in 0..PARTS {
            state = step * state;
            prop_assert!((0..3).all(|i| state[i].abs() <= free[i].hi() + forced[i].hi() + 1e-12));
        }
        let (carried, settled) = (times(&response.carry, start), times(&response.settle, push.map(f64::abs)));
        for i in 0..3 {
            let slack = settled[i].hi() + 1e-12;
            prop_assert!(carried[i].lo() - slack <= state[i] && state[i] <= carried[i].hi() + slack);
        }
    }
}

#[test]
fn a_response_fails_where_the_rows_drive_each_other_too_hard() {
    let b = [0.0, 2.0, 2.0, 0.0].map(|x| Chebyshev::exact(&[x]));
    assert!(Response::of(&b, 2).carry.iter().all(Iv::is_failed));
}
