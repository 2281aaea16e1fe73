//! The conditions under which the prover takes a window as proved, and joins it to the next.

use super::{checked, parse};
use crate::Run;
use crate::arith::{Iv, Real};
use crate::certificate::chain::{Chain, Side};
use crate::model::Hold;
use crate::shadow::boxes::Boxes;
use crate::shadow::frames::Bases;
use crate::shadow::linear::Linearisation;
use crate::shadow::newton::Framing;
use crate::shadow::remesh::remeshed;
use crate::shadow::roles::{Cut, Roles};
use crate::shadow::rows::{Shape, Stride};
use crate::shadow::survey::{Mending, Survey};
use crate::shadow::system::System;
use crate::shadow::window::{Request, prove};

/// The rows of a map of one variable.
fn chain(z: &[f64]) -> Chain {
    let mut chain = Chain::starting(0.0, &z[..1], 1, Default::default());
    for k in 1..z.len() {
        chain.push(k as f64, Some(&z[k..=k]), Stride { degree: 0, extra: 0.0 });
    }
    chain
}

fn within(size: f64) -> Shape {
    Shape { frame: vec![1.0], sides: vec![Iv::new(-size, size)] }
}

#[test]
fn a_box_that_outgrows_its_radius_is_enclosed_again() {
    // At the centres the derivative is 0, so the first estimate of the later boxes is 0 too.
    let (model, mut chain, mut survey) = (parse("x(t+1)=x^2"), chain(&[0.0; 3]), Survey::new(1));
    let system = System::new(&model, None, None, Default::default()).unwrap();
    assert!(
        survey
            .extend(
                &system,
                &mut chain,
                Mending { parts: 1, deadline: &system.deadline, keeps_centres: true }
            )
            .is_ok()
    );
    chain.frames = vec![1.0; 3];
    let roles = Roles::forward(1, 2);
    let boxes = Boxes::estimate(&system, &mut chain, &survey, &roles, Some(&within(0.125)));
    assert!(boxes.prove(&mut chain, &survey, &system.deadline).is_ok());
    assert!(chain.r#box(2)[0].hi() >= 0.125f64.powi(4));
}

#[test]
fn a_window_must_fit_the_box_at_its_seam() {
    // The orbit that stays near the later rows is 0, which is 1e-9 from the first.
    let model = parse("x(t+1)=2*x");
    let system = System::new(&model, None, None, Default::default()).unwrap();
    for (size, fits) in [(2e-9, true), (0.5e-9, false)] {
        let mesh = chain(&[vec![1e-9], vec![0.0; 30]].concat());
        let request = Request {
            mesh: &mesh,
            first: Some(&within(size)),
            settled: &[false],
            cut: Cut::Never,
            conceded: 0.0,
            allowed: f64::INFINITY,
        };
        assert_eq!(prove(&system, &mut mesh.clone(), &request).is_ok(), fits);
    }
}

#[test]
fn a_seam_is_plain_in_the_mesh_too() {
    let model = parse("x(t+1)=x/2");
    let system = System::new(&model, None, None, Default::default()).unwrap();
    let rows = chain(&[1.0, 0.5, 0.25, 0.125]);
    let mut held = Chain { sides: vec![Side::default(); 4], ..rows.clone() };
    held.hold_last(Some(Hold { switch: 0, level: 0, is_above: true }));
    for (mesh, seam) in [(&rows, 3), (&held, 2)] {
        let request = Request {
            mesh,
            first: None,
            settled: &[true],
            cut: Cut::Always,
            conceded: 0.0,
            allowed: f64::INFINITY,
        };
        assert_eq!(prove(&system, &mut rows.clone(), &request).ok().unwrap().seam, Some(seam));
    }
}

#[test]
fn a_new_mesh_gives_a_seam_no_hold() {
    struct Pinned;
    impl Framing for Pinned {
        fn frame(&self, chain: &Chain, linear: &Linearisation) -> (Bases, Roles) {
            let untimed = vec![false; chain.links()];
            (Bases::carry(&[1.0], linear, &untimed), Roles::forward(1, chain.links()))
        }

        fn is_pinned(&self) -> bool {
            true
        }
    }
    let model = parse("x'=1+abs(x)/10");
    let system = System::new(&model, None, None, Default::default()).unwrap();
    for (start, is_laid) in [(0.1, true), (1e-7, false)] {
        let mut guesses = chain(&[start, 1.1, 2.2]);
        guesses.degrees.fill(system.top_degree());
        assert_eq!(remeshed(&system, &guesses, &Pinned).is_some(), is_laid);
    }
}

#[test]
fn a_slow_start_does_not_settle_how_a_coordinate_is_solved() {
    let model = parse("x(t+1)=if(t<9999.5)then(x+1/100000)else(3.9*x*(1-x))\ninit x=0.1");
    let result = checked(&model, &Run::default().with_steps(11_000), false).0;
    assert!(result.stretches.len() == 1 && result.distance.value() < 1e-11, "{result:?}");
}

#[test]
fn a_coordinate_that_is_solved_forward_stays_so_after_a_seam() {
    // The longest window is neutral. The next would fit its box if it could be solved backward.
    let model = parse("x(t+1)=if(t<599999.5)then(x+1/1000000)else(3.9*x*(1-x))\ninit x=0.1");
    let result = checked(&model, &Run::default().with_steps(600_500), false).0;
    assert!(result.certificate_written && result.stretches.len() > 1, "{result:?}");
}
