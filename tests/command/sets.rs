//! Enclosures from ranges of starts and parameters, and forgeries of their certificates.

use crate::harness::{Folder, ends, number};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

const BRUSSELATOR: &str = include_str!("../../benches/sets/brusselator.ode");
const BALL: &str = "x'=v\nv'=-9.8\nglobal -1 x {v=-0.8*v}";

/// A flag, a name and its range.
type Ranges = [(&'static str, &'static str, f64, f64)];

fn flags(ranges: &Ranges, value: impl Fn(usize, f64, f64) -> String) -> String {
    let flag = |(j, &(flag, name, low, high)): (usize, _)| {
        format!("{flag} {name}={} ", value(j, low, high))
    };
    ranges.iter().enumerate().map(flag).collect()
}

#[test]
fn a_set_holds_accurate_runs_from_its_corners_and_from_within() {
    let folder = Folder::new();
    folder.write("brusselator.ode", BRUSSELATOR).write("ball.ode", BALL);
    folder.write("kaps.ode", include_str!("../../benches/stiff/kaps.ode"));
    folder.write("gompertz.ode", "par k=1\nx'=-k*x*ln(x)+sin(t)/(3+x)");
    let cases: [(&str, &Ranges); 7] = [
        ("brusselator.ode", &[("--init", "x", 0.9, 1.1), ("--init", "y", 0.9, 1.1)]),
        ("lorenz --t1 2", &[("--set", "rho", 27.99, 28.01)]),
        ("lorenz --t1 -0.2", &[("--init", "x", 0.9, 1.1)]),
        ("henon --steps 4", &[("--init", "x", 0.0, 0.1), ("--set", "a", 1.3, 1.4)]),
        ("gompertz.ode --t1 3", &[("--init", "x", 0.5, 2.0), ("--set", "k", 0.5, 1.0)]),
        ("ball.ode --t1 1", &[("--init", "x", 0.99, 1.01)]),
        ("kaps.ode --t1 1 --set rate=1e6", &[("--init", "y", 0.999, 1.001)]),
    ];
    for (line, ranges) in cases {
        let set = folder
            .proved(&format!("enclose {line} {}", flags(ranges, |_, a, b| format!("{a}:{b}"))));
        let state = set["state"].as_object().unwrap();
        assert!(
            state.keys().all(|name| number(&set, &format!("/real/{name}/share")) > 1.0 / 1.5),
            "{set}"
        );
        let holds = |shares: [f64; 2]| {
            let start = flags(ranges, |j, a, b| format!("{a}+({b}-{a})*{}", shares[j]));
            let single = folder.json(&format!("enclose {line} {start}"), 0);
            state.iter().all(|(name, range)| {
                let ([low, high], [first, last]) = (ends(range), ends(&single["state"][name]));
                low <= last && first <= high && last - first < 1e-9
            })
        };
        assert!([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]].into_iter().all(holds), "{line}");
        let config = Config {
            cases: 12,
            rng_seed: RngSeed::Fixed(18),
            failure_persistence: None,
            ..Config::default()
        };
        let inside = |shares| if holds(shares) { Ok(()) } else { Err(TestCaseError::fail(line)) };
        TestRunner::new(config).run(&[0.0..1.0, 0.0..1.0], inside).unwrap();
    }
}

#[test]
fn a_turning_box_is_not_wrapped() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=y\ny'=-x");
    let json =
        folder.proved("enclose m.ode --t1 100 --init x=0.9:1.1,y=-0.1:0.1 --report page.html");
    let (sine, cosine) = 100f64.sin_cos();
    let ([low, high], radius) = (ends(&json["state"]["x"]), 0.1 * (sine.abs() + cosine.abs()));
    assert!(
        (0.0..1e-4).contains(&(cosine - radius - low))
            && (0.0..1e-4).contains(&(high - cosine - radius))
    );
    assert!(json["pieces"] == 1 && folder.text("page.html").contains("<svg"));
    folder.says("verify proof.npz", 0, "0.9");
}

#[test]
fn a_set_ends_where_some_of_its_solutions_do() {
    let folder = Folder::new();
    let json = folder
        .write("m.ode", "x'=x^2")
        .json("enclose m.ode --t1 2 --init x=0.4:0.6 -o proof.npz", 1);
    let (time, [low, high]) = (number(&json, "/time"), ends(&json["state"]["x"]));
    assert!(
        (1.5..1.0 / 0.6).contains(&time) && json["reason"].as_str().unwrap().contains("a corner")
    );
    assert!(low <= 1.0 / (2.5 - time) && 1.0 / (1.0 / 0.6 - time) <= high * (1.0 + 1e-12));
    folder.says("verify proof.npz", 0, "valid");
    folder.says("enclose lorenz --init x=2:1", 2, "lower end comes first");
    folder.says("enclose lorenz --init x=1:2 --tol 1e-6", 2, "many solutions");
    assert_eq!(folder.run("certify lorenz --init x=1:2").code, 2);
}

#[test]
fn forged_sets_are_refused() {
    let folder = Folder::new();
    folder.write("brusselator.ode", BRUSSELATOR).write("ball.ode", BALL);
    for line in ["brusselator.ode --t1 2 --init x=0.5:1.5", "ball.ode --t1 1 --init x=0.99:1.01"] {
        let json = folder.proved(&format!("enclose {line}"));
        let set = |expected: &str, pointer: &str, value: Value| {
            folder.refuses(expected, |m| {
                m.claim(|claim| *claim.pointer_mut(pointer).unwrap() = value)
            });
        };
        set("claimed bounds on x", "/state/x/1", json["real"]["x"]["range"][0].clone());
        set("no sample", "/real/x/0", json!("-1"));
        set("no sample", "/real/x/1", json!("9"));
        set("", "/ranges/0/upper", json!("1.6"));
        set("cover the box", "/splits", json!([0, null]));
        set("no division", "/splits", json!([null, null]));
        set("samples lie in it", "/samples/0/0", json!(1.5));
        set("terms", "/bends/0", json!(1000));
        set("unlike the claim", "/time", json!(3.0));
        folder.refuses("", |m| m.array("box.npy", |sides| sides[30..36].fill(0.0)));
        folder.refuses("", |m| m.array("z.npy", |z| z[0] += 1e-3));
        folder.refuses("", |m| m.array("z.npy", |z| z[15] += 0.1));
    }
}

#[test]
fn a_range_takes_the_place_of_the_value_in_the_model() {
    let folder = Folder::new();
    folder.write("m.ode", "par k=1\nx'=-k*x\ninit x=1").write("fixed.ode", "x'=-1*x");
    folder.proved("enclose m.ode --t1 1/3 --set k=5:6 --report r.html");
    let page = folder.text("r.html");
    assert!(
        page.contains("any k between 5 and 6")
            && page.contains("t = 1/3")
            && !page.contains("k = 1")
    );
    for value in ["5", "5.5", "6"] {
        folder.says(&format!("verify proof.npz --model m.ode --set k={value}"), 0, "valid");
    }
    for options in ["m.ode", "m.ode --set k=6.0000000000000000001", "fixed.ode"] {
        folder.says(&format!("verify proof.npz --model {options}"), 1, "any k between 5 and 6");
    }
    folder.says("enclose m.ode --set k=5:6 --set k=2", 2, "both a range and a value");
}

#[test]
fn a_range_gives_no_quotient_a_limit_that_it_lacked() {
    for rest in [
        "x'=-x\nx(0)=a/(exp(a)-1)",
        "x'=1\nglobal 1 x-1 {x=a/(exp(a)-1)-1}",
        "x'=a/(exp(a)-1)+(x-b)/(exp(x-2)-1)",
    ] {
        let line = "enclose m.ode --t1 1.5 --set a=-1:1,b=1.9:2.1";
        Folder::new().write("m.ode", format!("par a=1,b=2\n{rest}")).says(line, 2, "by its limit");
    }
}

#[test]
fn a_box_may_hold_the_state_of_rest() {
    for (range, least) in [("0:1", 0.0), ("-1:1", -(-1f64).exp())] {
        let json = Folder::new()
            .write("m.ode", "x'=-x")
            .proved(&format!("enclose m.ode --t1 1 --init x={range}"));
        let [lower, upper] = crate::harness::ends(&json["state"]["x"]);
        assert!(
            (0.0..0.02).contains(&(least - lower))
                && (0.0..0.02).contains(&(upper - (-1f64).exp()))
        );
    }
}

#[test]
fn a_set_passes_an_event_at_any_time() {
    // The spikes fall on both sides of t = 28.125 and of t = 56.25, where the tube is drawn.
    let folder = Folder::new();
    folder.write("m.ode", "par i=20\nv'=(i-v)/20\nglobal 1 v-15 {v=0}");
    let json = folder.proved("enclose m.ode --t1 100 --set i=19.8:20.2 --init v=-1:1");
    let [lower, upper] = crate::harness::ends(&json["state"]["v"]);
    for (i, start) in [(19.8, -1.0), (20.2, 1.0f64)] {
        let spikes = 20.0 * (((i - start) / (i - 15.0)).ln() + 2.0 * (i / (i - 15.0)).ln());
        let end = i * (1.0 - ((spikes - 100.0) / 20.0).exp());
        assert!(lower <= end && end <= upper && upper - lower < 5.0, "{json}");
    }
}
