//! The conditions under which the prover takes a window as proved, and joins it to the next.

use super::{checked, parse};
use crate::Run;
use crate::arith::{Big, Iv, Real};
use crate::certificate::chain::Chain;
use crate::shadow::linear::System;
use crate::shadow::window::{Request, prove};

/// The rows of a map of one variable.
fn chain(z: Vec<f64>) -> Chain {
    let (t, given) = ((0..z.len()).map(|k| k as f64).collect(), vec![true; z.len()]);
    Chain { dimension: 1, limbs: 1, t, given, y: z.clone(), z, ..Chain::default() }
}

/// Whether the chain is proved: as an enclosure if there is a start, and else as a shadow.
fn is_proved(text: &str, chain: &mut Chain, start: Option<&[Big]>) -> bool {
    let request = Request {
        refines: start.is_none(),
        start,
        settled: &[start.is_some()],
        is_last: true,
        must_cut: false,
        conceded: 0.0,
        allowed: f64::INFINITY,
    };
    let (model, tape) = (parse(text), parse(text).tape());
    prove(&System::new(&model, &tape, 16).unwrap(), chain, &request).is_ok()
}

#[test]
fn a_box_that_outgrows_its_radius_is_enclosed_again() {
    // At the centres the derivative is 0, so the first estimate of the later boxes is 0 too.
    let mut chain = chain(vec![0.0; 3]);
    assert!(is_proved("x(t+1)=x^2", &mut chain, Some(&[Big::between(-0.125, 0.125, 128)])));
    assert!(chain.r#box(2)[0].hi() >= 0.125f64.powi(4));
}

#[test]
fn a_window_must_fit_the_box_at_its_seam() {
    // The orbit that stays near the later rows is 0, which is 1e-9 from the first.
    for (size, fits) in [(2e-9, true), (0.5e-9, false)] {
        let mut chain = chain([vec![1e-9], vec![0.0; 30]].concat());
        (chain.frames, chain.boxes) = (vec![1.0], vec![Iv::new(-size, size)]);
        assert_eq!(is_proved("x(t+1)=2*x", &mut chain, None), fits);
    }
}

#[test]
fn a_coordinate_that_is_solved_forward_stays_so_after_a_seam() {
    // The first window is neutral. The second would fit its box if it could be solved backward.
    let model = parse("x(t+1)=if(t<65535.5)then(x+1/100000)else(3.9*x*(1-x))\ninit x=0.1");
    let result = checked(&model, &Run::default().with_steps(66_000), false).0;
    assert!(result.certificate_written && result.stretches.len() > 1, "{result:?}");
}
