//! The checker's images at the edges of what can be decided, and its Gauss shadows against MPFR.

use super::*;
use crate::arith::{Iv, Real};
use crate::audit::options::unsigned_setting;
use crate::check::audit::gauss;

fn options(rounding: Rounding, domain: &str) -> AuditOptions {
    AuditOptions { rounding, domain: domain.to_owned(), ..Default::default() }
}

fn map(formula: &str) -> Model {
    Model::parse("test", &format!("x(t+1)={formula}")).unwrap()
}

#[test]
fn an_image_is_right_or_undecided() {
    // At x = 2. No precision shows that sqrt(x)^2 is x.
    let cases = [
        (Rounding::Once, "(sqrt(x)^2-x)*1e1000*1e1000*1e1000", None),
        (Rounding::Once, "exp(x*1e10)-exp(x*2e10)", None),
        (Rounding::Once, "if(sqrt(x)^2>=x)then(1)else(2)", None),
        (Rounding::Once, "sqrt(sqrt(x)^2-x)", None),
        (Rounding::Once, "(-x)^(sqrt(x)^2)", None),
        (Rounding::Once, "(-x)^x", Some(4.0)),
        (Rounding::Once, "(-x)^(1/2)", Some(f64::NAN)),
        (Rounding::Once, "(x-2)^(1/2)", Some(0.0)),
        (Rounding::Once, "(x-2)^(-1/2)", Some(f64::NAN)),
        (Rounding::Once, "0*ln(-x)", Some(f64::NAN)),
        (Rounding::Once, "if(x>1)then(1)else(ln(-x))", Some(1.0)),
        (Rounding::PerOp, "if(ln(-x))then(1)else(2)", Some(f64::NAN)),
    ];
    let reference = |formula: &str, rounding| {
        let (model, format) = (map(formula), "e4m3fn".parse().unwrap());
        image::Reference::new(
            &model,
            &unsigned_setting(&model, format, &options(rounding, "0:2")).unwrap(),
        )
    };
    for (rounding, formula, expected) in cases {
        let found = reference(formula, rounding).unwrap().image(&[2.0]).ok().map(|image| image[0]);
        assert_eq!(format!("{found:?}"), format!("{expected:?}"), "{formula}");
    }
    assert!(Rounding::ALL.iter().all(|&rounding| reference("x+t", rounding).is_err()));
}

/// Each state of a map in e4m4, with its image and the distances to its Gauss shadow.
fn shadows(formula: &str, options: &AuditOptions) -> Result<Vec<(f64, i64, [Iv; 2])>, String> {
    let (model, monitor) = (map(formula), Monitor::unhurried(&options.progress));
    let setting = setting(&model, "e4m4".parse().unwrap(), options).unwrap();
    let map = Map::new(&model, &setting, &monitor).unwrap();
    let images = export::images(&map).unwrap();
    let fates = map.confirm_table(&images).unwrap().0;
    let distances = gauss::distances(&setting, &map.space, &images, &fates)?;
    Ok((0..images.len())
        .map(|k| (map.space.state(k as u64).0[0], images[k], distances[k]))
        .collect())
}

#[test]
fn gauss_shadows_hold_the_continued_fractions() {
    for &rounding in Rounding::ALL {
        let states = shadows("if(x==0)then(0)else(frac(1/x))", &options(rounding, "0:1")).unwrap();
        for (start, &(x, _, [in_u, in_ulps])) in states.iter().enumerate() {
            let next = |&state: &usize| usize::try_from(states[state].1).ok();
            let orbit: Vec<f64> = std::iter::successors(Some(start), next)
                .take(300)
                .map(|state| states[state].0)
                .collect();
            let shadow = orbit.windows(2).rev().fold(float(orbit[orbit.len() - 1]), |y, pair| {
                let inverse = float(pair[0]).recip();
                let digit = match rounding {
                    Rounding::PerOp => float(Float::with_val(5, inverse).to_f64()).floor(),
                    Rounding::Once => inverse.floor(),
                };
                (digit + y).recip()
            });
            let ulp = 2f64.powi(float(x).get_exp().map_or(-5, |exponent| exponent.max(-5)) - 5);
            for (found, unit) in [(in_u, 1.0 / 32.0), (in_ulps, ulp)] {
                let truth = (shadow.clone() - x).abs() / unit;
                assert!(found.lo() <= truth && truth <= found.hi() && found.width() < 1e-12, "{x}");
            }
        }
    }
}

#[test]
fn digits_that_belong_to_no_exact_orbit_give_no_shadows() {
    // The Gauss map takes no point to 1 or below 0, and it takes 0 nowhere else.
    let cases = [("(x>0)*(x<1)", "0:1"), ("1/2", "0:1"), ("if(x<0)then(2)else(-x/2)", "-1:1")];
    for (formula, domain) in cases {
        assert!(shadows(formula, &options(Rounding::Once, domain)).is_err(), "{formula}");
    }
}
