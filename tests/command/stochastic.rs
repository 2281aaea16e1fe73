//! Stochastic rounding, against a search of every way in exact rationals, and against closed forms.

use crate::harness::{Folder, npy, number};
use rug::Rational;
use serde_json::{Value, json};
use std::collections::BTreeSet;

/// The finite values of a format from zero up, and the one that would come next, if it overflows.
struct Values(Vec<Rational>, Option<Rational>);

impl Values {
    fn floating(fraction_bits: i32, bias: i32, count: i32) -> Values {
        let value = |pattern: i32| {
            let (field, fraction) = (pattern >> fraction_bits, pattern % (1 << fraction_bits));
            let significand = fraction + if field > 0 { 1 << fraction_bits } else { 0 };
            Rational::from(significand) << (field.max(1) - bias - fraction_bits)
        };
        Values((0..count).map(value).collect(), Some(value(count)))
    }

    fn posit8() -> Values {
        // Each regime has as many exponents and fractions as it leaves bits for.
        let regime = |k: i32| {
            let bits = (7 - if k >= 0 { k + 2 } else { 1 - k }).max(0);
            (0..1 << bits).map(move |rest: i32| {
                let (exponent, fraction) = ((rest << 2) >> bits, (rest << 2) % (1 << bits));
                (Rational::from((fraction, 1 << bits)) + 1u8) << (4 * k + exponent)
            })
        };
        Values([Rational::new()].into_iter().chain((-6..=6).flat_map(regime)).collect(), None)
    }

    /// The neighbours of `x`; `None` is an overflow.
    fn either(&self, x: Rational) -> BTreeSet<Option<Rational>> {
        let size = x.clone().abs();
        let below = self.0.iter().chain(&self.1).rfind(|&value| *value <= size);
        let above = self.0.iter().chain(&self.1).find(|&value| *value >= size);
        let signed = |value: Option<&Rational>| match self.1 {
            Some(_) => {
                value.filter(|value| self.0.contains(value)).map(|value| value * x.clone().signum())
            }
            // A posit never overflows, and never rounds to zero.
            None => Some(value.unwrap_or(&self.0[127]).max(&self.0[1]) * x.clone().signum()),
        };
        [below, above].map(signed).into()
    }
}

type Step = fn(&[Rational]) -> Rational;

/// The results of `steps`, each of which sees the state and those before it.
fn results(
    values: &Values,
    steps: &[Step],
    known: Vec<Rational>,
    is_once: bool,
) -> BTreeSet<Option<Rational>> {
    let exact = steps[0](&known);
    let next = if is_once && steps.len() > 1 { [Some(exact)].into() } else { values.either(exact) };
    let go_on = |value: Option<Rational>| match value {
        Some(value) if steps.len() > 1 => {
            results(values, &steps[1..], [known.clone(), vec![value]].concat(), is_once)
        }
        value => [value].into(),
    };
    next.into_iter().flat_map(go_on).collect()
}

#[test]
fn graphs_of_eight_bits_are_those_of_a_brute_force_search() {
    // After an overflow, none of these comes back to a finite value.
    let maps: [(&str, &[Step]); 3] = [
        (
            "3.5*x*(1-x)",
            &[|v| v[0].clone() * 7u8 / 2u8, |v| 1u8 - v[0].clone(), |v| v[1].clone() * &v[2]],
        ),
        (
            "fma(x,x,-1.5)/3",
            &[|v| v[0].clone().square() - Rational::from((3, 2)), |v| v[1].clone() / 3u8],
        ),
        (
            "(x/3)*(x/3)-x",
            &[|v| v[0].clone() / 3u8, |v| v[1].clone().square(), |v| v[2].clone() - &v[0]],
        ),
    ];
    let formats = [
        ("e3m4", Values::floating(4, 3, 112)),
        ("e5m2", Values::floating(2, 15, 124)),
        ("e4m3fn", Values::floating(3, 7, 127)),
        ("posit8", Values::posit8()),
    ];
    for ((formula, steps), (format, values)) in
        maps.iter().flat_map(|map| formats.iter().map(move |f| (map, f)))
    {
        let negatives = values.0.iter().skip(1).rev().map(|value| -value.clone());
        let states: Vec<Rational> =
            negatives.filter(|x| *x >= -2).chain(values.0.clone()).collect();
        for rounding in ["per-op", "once"] {
            let folder = Folder::new();
            folder.write("m.ode", format!("x(t+1)={formula}"));
            folder.proved(&format!(
                "audit m.ode --format {format} --stochastic --rounding {rounding} --domain -2:inf"
            ));
            let index = |image: Option<Rational>| {
                image.map_or(-1, |x| {
                    states.iter().position(|state| *state == x).map_or(-2, |k| k as i64)
                })
            };
            let mut expected = Vec::new();
            for (from, state) in states.iter().enumerate() {
                let images = results(values, steps, vec![state.clone()], rounding == "once");
                let targets: BTreeSet<i64> = images.into_iter().map(index).collect();
                expected.extend(targets.into_iter().flat_map(|to| [from as f64, to as f64]));
            }
            assert_eq!(
                folder.open("proof.npz").values("edge.npy"),
                expected,
                "{formula} {format} {rounding}"
            );
        }
    }
}

/// From 32 to 64 the values of e4m5 are the integers; from 1024 to 2048, those of f16 are.
fn walk(formula: &str, options: &str) -> Value {
    let line = format!("audit m.ode --stochastic --rounding once {options}");
    Folder::new().write("m.ode", format!("x(t+1)={formula}")).proved(&line)
}

#[test]
fn measures_and_times_match_closed_forms() {
    // Each step goes up with chance 1/4. The starts are 512 steps from the top, on average.
    let json = walk("min(x+1/4, 2048)", "--format f16 --domain 1024:2048");
    assert!(json["classes"][0]["least"] == 2048.0 && json["classes"][0]["basin"] == 1025);
    assert!((number(&json, "/estimates/time_to_trap") - 2048.0).abs() < 1e-5);
    // A ring on which the lower half is left with chance 1/2, and the upper with 1/4.
    for (format, first) in [("e4m5", 32.0), ("f16", 1024.0)] {
        let (half, last) = (1.5 * first, 2.0 * first - 1.0);
        let formula = format!("if(x=={last})then({first})else(x+if(x<{half})then(1/2)else(1/4))");
        let json = walk(&formula, &format!("--format {format} --domain {first}:{last}"));
        assert!(
            json["classes"][0]["size"] == first as u64 && json["estimates"]["time_to_trap"] == 0.0
        );
        let total = first + 4.0 * (first / 2.0 - 1.0) + 1.0;
        for (place, visits) in [(0.0, 2.0), (first - 2.0, 4.0), (first - 1.0, 1.0)] {
            let weight = number(&json, &format!("/classes/0/estimates/measure/{place}/1"));
            assert!((weight * total / visits - 1.0).abs() < 1e-6, "{format} {place}");
        }
    }
}

#[test]
fn a_fair_walk_is_ruined_in_the_time_that_theory_gives() {
    // The difference is -1, 0 or 1, with chances 1/4, 1/2 and 1/4; from k of n it takes 2k(n - k) steps.
    let folder = Folder::new();
    folder.write("m.ode", "x(t+1)=if(x>1024 & x<1524)then(x+((x+0.5)-(0.5+x)))else(x)");
    let json =
        folder.proved("audit m.ode --format f16 --stochastic --domain 1024:1524 --table t.csv");
    assert!(json["mixed"] == 499 && json["classes"][1]["basin"] == 1);
    assert!((number(&json, "/classes/0/estimates/chance") - 0.5).abs() < 1e-7);
    assert!((number(&json, "/estimates/time_to_trap") / (249_999.0 / 3.0) - 1.0).abs() < 1e-6);
    assert!(folder.text("t.csv").contains(",0 1 2,2.5e-1 5e-1 2.5e-1\n"));
}

#[test]
fn stochastic_rounding_removes_the_short_cycles() {
    let json = Folder::new().json("audit logistic --set r=3.9 --format f16,f16:stochastic", 0);
    let [nearest, stochastic] = [0, 1].map(|row| &json["table"][row]);
    assert!(
        number(nearest, "/largest_trap") < 200.0 && number(stochastic, "/largest_trap") > 1000.0
    );
    let [before, after] =
        [nearest, stochastic].map(|row| number(row, "/long_run/reference_distance"));
    assert!(after < 0.03 && after < before, "{before} {after}");
}

#[test]
fn zero_keeps_its_sign_and_subnormals_are_flushed() {
    let folder = Folder::new();
    folder.write("m.ode", "x(t+1)=if(1/x>0)then(x/3)else(1)");
    let json = folder.proved("audit m.ode --format e3m4 --stochastic --flush-to-zero");
    assert!(json["negative_zero"] == json!(["x"]) && json["points"] == 50);
    folder.refuses("taken for one", |m| {
        m.claim(|claim| claim["arithmetic"]["negative_zero"] = json!([false]))
    });
    folder.refuses("is not the edge", |m| {
        m.claim(|claim| claim["arithmetic"]["flush_to_zero"] = json!(false))
    });
}

#[test]
fn a_forged_chain_is_refused() {
    let folder = Folder::new();
    folder.proved("audit logistic --set r=3.75 --format e3m4 --stochastic");
    let edges = folder.open("proof.npz").values("edge.npy");
    let with = |expected: &str, edges: Vec<f64>| {
        folder.refuses(expected, |m| {
            m.set("edge.npy", npy(&format!("({}, 2)", edges.len() / 2), false, &edges));
            m.claim(|claim| claim["edges"] = json!(edges.len() / 2));
        })
    };
    for missing in [0, 40, edges.len() - 2] {
        with("is not the edge", [&edges[..missing], &edges[missing + 2..]].concat());
    }
    with("edges is", [&edges[..], &[48.0, 1.0]].concat());
    for key in [
        "/points",
        "/edges",
        "/mixed",
        "/non_finite",
        "/escaped",
        "/classes/0/size",
        "/classes/0/basin",
    ] {
        folder.refuses("invalid", |m| {
            m.claim(|claim| *claim.pointer_mut(key).unwrap() = json!(number(claim, key) as u64 + 1))
        });
    }
    folder.refuses("unlike the claim's", |m| {
        m.claim(|claim| claim["classes"][0]["least"] = json!(0.5))
    });
    folder.refuses("number of classes", |m| m.claim(|claim| claim["classes"] = json!([])));
    folder.refuses("needs version 2", |m| m.claim(|claim| claim["version"] = json!(1)));
    folder.refuses("to nearest", |m| {
        m.claim(|claim| claim["arithmetic"]["direction"] = json!("toward-zero"))
    });
}

#[test]
fn a_result_that_may_be_a_value_is_undecided() {
    let folder = Folder::new();
    folder.write("m.ode", "x(t+1)=sqrt(x)^2");
    folder.says("audit m.ode --format e3m4 --stochastic --rounding once", 1, "cannot be decided");
}

#[test]
fn tiny_chances_keep_their_ratio() {
    let folder = Folder::new();
    folder.write("m.ode", "par a=1,b=1\nx(t+1)=if(x>1 & x<2)then((x+a)-b)else(x)");
    for (rates, least) in [("a=1e-30,b=1e-20", 0), ("a=1e-20,b=1e-30", 1)] {
        let json = folder
            .json(&format!("audit m.ode --format bf16 --domain 1:2 --stochastic --set {rates}"), 0);
        assert!(number(&json, &format!("/classes/{least}/estimates/chance")) > 0.99);
        assert!((number(&json, "/estimates/time_to_trap") / 0.5e20 - 1.0).abs() < 0.02, "{json}");
    }
}

#[test]
fn a_slow_drift_stalls_unless_it_is_rounded_stochastically() {
    let folder = Folder::new();
    folder.write("m.ode", "par h=1e-4\nx(t+1)=x+h*(1-x)");
    let json = folder.json("audit m.ode --format f16,f16:stochastic,e4m3", 0);
    let [nearest, stochastic] = [0, 1].map(|row| &json["table"][row]["long_run"]);
    assert!(number(nearest, "/mean") < 0.6 && number(stochastic, "/mean") > 0.999);
    assert!(
        nearest["reference_distance"].is_null()
            && json["audits"][2]["notes"].to_string().contains("`h` rounds to 0")
    );
}

#[test]
fn a_model_that_shares_other_roundings_is_another_chain() {
    let folder = Folder::new();
    folder
        .write("m.ode", "par a=0.3,b=0.3\nx(t+1)=x+(a*x-a*x)")
        .proved("audit m.ode --format e4m3 --stochastic");
    for (rest, code) in
        [("u=a*x\nx(t+1)=x+(u-u)", 0), ("x(t+1)=x+(a*x-x*a)", 1), ("x(t+1)=x+(a*x-b*x)", 1)]
    {
        folder.write("own.ode", format!("par a=0.3,b=0.3\n{rest}"));
        folder.says("verify proof.npz --model own.ode", code, "valid");
    }
}

#[test]
fn too_many_ways_to_round_are_undecided() {
    let nested = (1..=20).fold("x".to_owned(), |sum, k| format!("x/{k}.1+({sum})"));
    let line = "audit m.ode --format f16 --stochastic --domain 0.7:0.7003";
    Folder::new().write("m.ode", format!("x(t+1)={nested}")).says(line, 1, "pass the limit");
}
