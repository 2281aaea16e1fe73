//! Enclosures of stiff problems, and forgeries of their certificates.

use crate::fixtures::{ROBERTSON, VAN_DER_POL};
use crate::harness::{Folder, meets, number};
use serde_json::json;

const KAPS: &str = include_str!("../../benches/stiff/kaps.ode");

#[test]
fn the_steps_follow_the_solution_and_not_the_rate() {
    let folder = Folder::new();
    folder.write("m.ode", KAPS);
    let steps = ["1e4", "1e10"].map(|rate| {
        let json = folder.proved(&format!("enclose m.ode --set rate={rate}"));
        assert!(meets(&json["state"]["x"], (-20f64).exp(), 1e-22), "{json}");
        assert!(meets(&json["state"]["y"], (-10f64).exp(), 1e-18), "{json}");
        number(&json, "/steps")
    });
    assert!(steps[1] <= 3.0 * steps[0] && steps[1] < 100.0, "{steps:?}");
}

#[test]
fn the_classic_problems_hold_their_references() {
    let folder = Folder::new();
    let relaxed = (1e12 * 10f64.cos() + 1e6 * 10f64.sin()) / (1e12 + 1.0);
    let cases = [
        ("x'=1e6*(cos(t)-x)\ninit x=1\n@ total=10", "x", relaxed, 1e-15),
        (ROBERTSON, "a", 5.2083451768e-8, 5e-14),
        (VAN_DER_POL, "y1", 1.70616773217, 1e-11),
        (include_str!("../../benches/stiff/hires.ode"), "y1", 7.371312573325668e-4, 1e-15),
        // The fast modes turn as they decay.
        (
            "x'=-1e5*(x-cos(t))+1e6*y-sin(t)\ny'=-1e6*(x-cos(t))-1e5*y\n@ total=3",
            "x",
            3f64.cos(),
            1e-14,
        ),
        // A run backward is stiff where the modes grow.
        ("x'=1e7*(x-sin(t))+cos(t)\n@ total=-2", "x", -(2f64.sin()), 1e-15),
    ];
    for (model, name, reference, error) in cases {
        let json = folder.write("m.ode", model).proved("enclose m.ode --time-limit 100");
        assert!(
            meets(&json["state"][name], reference, error) && number(&json, "/steps") < 5e3,
            "{json}"
        );
    }
}

#[test]
fn a_stiff_solution_passes_a_switch() {
    let folder = Folder::new();
    let json = folder
        .write("m.ode", "x'=1e10*(y-x)\ny'=if(t<1)then(1)else(-2)")
        .proved("enclose m.ode --t1 3");
    assert!(meets(&json["state"]["x"], -3.0 + 2e-10, 1e-13), "{json}");
}

#[test]
fn a_long_step_resolves_a_steep_exponential() {
    let diode =
        "i=1e-12*(exp((u-v)/0.02585)-1)\nu'=((5*sin(100*pi*t)-u)/10-i)*1e9\nv'=(i-v/1000)*1e4";
    let json = Folder::new().write("m.ode", diode).proved("enclose m.ode --t1 0.01");
    assert!(number(&json, "/width") < 1e-8, "{json}");
}

#[test]
fn forged_guides_are_refused() {
    const TERMS: usize = 15;
    let folder = Folder::new();
    folder.write("m.ode", KAPS).proved("enclose m.ode --set rate=1e6");
    // A term of u, of S and of L.
    for polynomial in [1, 2, 9] {
        folder.refuses("not proved to hold", |m| {
            m.array("guide.npy", |terms| terms[polynomial * TERMS + 3] += 1e6)
        });
    }
    folder.refuses("not proved to hold", |m| m.array("guide.npy", |terms| terms.fill(0.0)));
    folder.refuses("must be finite", |m| m.array("guide.npy", |terms| terms[0] = f64::NAN));
    folder.refuses("not proved to hold", |m| {
        m.claim(|claim| claim["parameters"]["rate"] = json!("-1e6"))
    });
    folder.refuses("each degree", |m| m.array("degree.npy", |degrees| degrees[0] = -1e6));
    folder.refuses("each degree", |m| m.array("degree.npy", |degrees| degrees[0] = 1.0));
}
