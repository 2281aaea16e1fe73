//! Posits, flushing, fused products, samples, and several arithmetics at once.

use crate::harness::{Folder, number};
use half::f16;
use serde_json::json;

/// Each value of a table with its image.
fn images(folder: &Folder, line: &str) -> Vec<[f64; 2]> {
    folder.proved(&format!("{line} --table t.csv"));
    let row =
        |line: &str| [2, 3].map(|column| line.split(',').nth(column).unwrap().parse().unwrap());
    folder.text("t.csv").lines().skip(1).map(row).collect()
}

#[test]
fn a_fused_product_is_rounded_once() {
    let folder = Folder::new();
    folder.write("m.ode", "x(t+1)=fma(-x, x, 1)");
    let fused = images(&folder, "audit m.ode --format f16");
    assert_eq!(fused, images(&folder, "audit m.ode --format f16 --rounding once"));
    folder.says("verify proof.npz", 0, "fma(-x, x, 1)");
    folder.write("m.ode", "FMA(a,b,c)=a*b+c\nx(t+1)=fma(-x, x, 1)");
    let own = images(&folder, "audit m.ode --format f16");
    let in_half = |x: f16| (-x * x + f16::ONE).to_f64();
    assert!(own != fused && own.iter().all(|&[x, image]| image == in_half(f16::from_f64(x))));
    folder.write("m.ode", "x(t+1)=fma(x, x)").says("audit m.ode --format f16", 2, "takes 3");
}

#[test]
fn in_exact_arithmetic_a_fused_product_is_a_sum() {
    let folder = Folder::new();
    folder.write("fused.ode", "pairs (q,p)\nhamiltonian fma(q, q, p*p)/2\ninit q=1");
    let json = folder.proved("enclose fused.ode --t1 1");
    assert!(crate::harness::meets(&json["state"]["q"], 1f64.cos(), 1e-14), "{json}");
}

#[test]
fn subnormal_results_are_flushed() {
    let folder = Folder::new();
    folder.write("m.ode", "x(t+1)=x*x*1000");
    let flushed = |x: f16| if x.is_normal() { x } else { f16::ZERO };
    let rows = images(&folder, "audit m.ode --format f16 --flush-to-zero");
    let image = |x: f16| flushed(flushed(x * x) * f16::from_f32(1000.0)).to_f64();
    assert!(rows.len() == 15361 && rows.iter().all(|row| row[1] == image(f16::from_f64(row[0]))));
    folder.says("verify proof.npz", 0, "subnormal value becomes zero");
    folder.refuses("needs version 2", |m| m.claim(|claim| claim["version"] = json!(1)));
}

#[test]
fn posits_have_their_own_values_and_patterns() {
    let folder = Folder::new();
    folder.write("m.ode", "x(t+1)=x*x");
    let rows = images(&folder, "audit m.ode --format posit8 --domain -inf:inf");
    let (least, largest) = (2f64.powi(-24), 2f64.powi(24));
    assert_eq!((rows.len(), rows[0], rows[128]), (255, [-largest, largest], [least, least]));
    assert!(folder.text("t.csv").contains(",0xc0,-1,1,"));
    folder
        .refuses("no overflow", |m| m.claim(|claim| claim["arithmetic"]["saturate"] = json!(true)));
    folder.refuses("needs version 2", |m| m.claim(|claim| claim["version"] = json!(1)));
    assert_eq!(folder.proved("audit gauss --format posit16")["points"], (1 << 14) + 1);
}

#[test]
fn a_sample_finds_the_cycles_of_the_processor() {
    let folder = Folder::new();
    let json = folder.proved("audit logistic --format f32 --sample 200");
    assert_eq!(json, folder.proved("audit logistic --format f32 --sample 200 --threads 1"));
    let cycles = json["cycles"].as_array().unwrap();
    assert!(cycles.len() > 2 && cycles.iter().map(|c| number(c, "/starts")).sum::<f64>() == 200.0);
    for cycle in cycles {
        let least = number(cycle, "/least") as f32;
        let orbit = std::iter::successors(Some(least), |x| Some(4.0 * x * (1.0 - x)));
        let length = orbit.skip(1).position(|x| x <= least).unwrap() + 1;
        assert_eq!(cycle["length"], length);
    }
}

#[test]
fn a_cycle_among_all_doubles_is_proved() {
    let folder = Folder::new();
    folder.write("m.ode", "x(t+1)=if(x<1e5)then(flr(x)+1)else(-7)");
    let json = folder.proved("audit m.ode --format f64 --domain -1e5:1e6 --sample 20 --seed 3");
    assert!(json["cycles"][0]["length"] == 100_008 && json["cycles"][0]["least"] == -7.0);
    folder.refuses("needs version 2", |m| m.claim(|claim| claim["version"] = json!(1)));
    for length in [100_007, 200_016, u64::MAX] {
        folder.refuses("least state", |m| {
            m.claim(|claim| claim["cycles"][0]["length"] = json!(length))
        });
    }
    // This start never comes back, and the walk must still end.
    folder.refuses("least state", |m| {
        m.claim(|claim| claim["cycles"][0] = json!({"least": -9, "length": u64::MAX}))
    });
    folder.refuses("least state", |m| {
        m.claim(|claim| claim["arithmetic"]["domain"] = json!([[-7, 99_999]]))
    });
}

#[test]
fn a_sample_with_no_cycle_is_undecided() {
    let folder = Folder::new();
    folder.says(
        "audit henon --format f64 --domain -2:2 --sample 50 --time-limit 0.2",
        1,
        "time limit",
    );
    folder.write("m.ode", "x(t+1)=x+2").says(
        "audit m.ode --format f64 --sample 5",
        1,
        "no start reaches",
    );
}

#[test]
fn a_sampled_sweep_goes_beyond_what_can_be_enumerated() {
    let json = Folder::new().json("audit logistic --format f64 --sweep 12:38 --sample 8", 0);
    assert!((number(&json, "/transient_growth/exponent") - 0.5).abs() < 0.1, "{json}");
    Folder::new().says(
        "audit henon --format f64 --domain -2:2 --sweep 8:53 --sample 8 --time-limit 0.3",
        1,
        "ends early",
    );
}

#[test]
fn a_list_of_formats_gives_one_table_and_one_report() {
    let folder = Folder::new();
    let json = folder.json(
        "audit logistic --format e4m3,posit8,e4m3:stochastic,f32 --sample 9 --report r.html",
        0,
    );
    assert_eq!(json["audits"][1], folder.json("audit logistic --format posit8", 0));
    assert_eq!(json["audits"][2], folder.json("audit logistic --format e4m3 --stochastic", 0));
    assert!(json["table"][2]["complete"] == true && json["table"][3]["complete"] == false);
    assert!(folder.text("r.html").contains("e4m3:stochastic"));
    for options in ["e4m3 --stochastic", "f32 --sample 9"] {
        folder.json(&format!("audit logistic --format {options} --report r.html"), 0);
        assert!(folder.text("r.html").contains("true density"));
    }
}

#[test]
fn options_that_do_not_go_together_say_why() {
    let cases = [
        ("f16 --stochastic --sample 5", "has none"),
        ("f16 --stochastic --toward-zero", "either stochastic or"),
        ("f16 --stochastic --sweep 5:9", "has none"),
        ("f32 --stochastic", "takes at most"),
        ("f64 --sample 0", "from 1 to"),
        ("f64 --sample 5 --table t.csv", "only some"),
        ("f16,bf16 -o c.npz", "one arithmetic"),
        ("f16,f64", "--sample"),
        ("f16:up", "there is no way of rounding"),
        ("posit64", "there is no format"),
    ];
    for (options, expected) in cases {
        Folder::new().says(&format!("audit logistic --format {options}"), 2, expected);
    }
}
