use crate::harness::{Folder, Members, number};
use serde_json::{Value, json};

/// Each cycle's length and basin, in order.
fn cycles(json: &Value) -> Vec<(u64, u64)> {
    let pair =
        |cycle: &Value| (cycle["length"].as_u64().unwrap(), cycle["basin"].as_u64().unwrap());
    let mut pairs: Vec<_> = json["cycles"].as_array().unwrap().iter().map(pair).collect();
    pairs.sort();
    pairs
}

fn cells(table: &str) -> Vec<Vec<&str>> {
    table.lines().skip(1).map(|line| line.split(',').collect()).collect()
}

#[test]
fn the_gauss_map_matches_an_independent_census() {
    type Row = (&'static str, [u64; 3], &'static [(u64, u64)], f64);
    let rows: [Row; 5] = [
        ("e3m4 --rounding once", [49, 0, 7], &[(1, 17), (2, 10), (2, 14), (3, 8)], 0.1556),
        ("e3m4", [49, 6, 4], &[(1, 5), (1, 38)], 0.8824),
        ("e5m2", [61, 1, 2], &[(1, 60)], 0.6),
        (
            "f16",
            [15361, 256, 30],
            &[
                (1, 1),
                (1, 38),
                (1, 11119),
                (2, 126),
                (2, 587),
                (3, 198),
                (3, 286),
                (6, 1273),
                (18, 1477),
            ],
            0.998,
        ),
        ("bf16", [16257, 32, 12], &[(1, 1), (1, 16105), (3, 9), (3, 110)], 0.9845),
    ];
    for (format, counts, expected, worst) in rows {
        let json = Folder::new().proved(&format!("audit gauss --format {format}"));
        assert_eq!(
            ["points", "non_finite", "longest_transient"].map(|key| json[key].as_u64().unwrap()),
            counts,
            "{format}"
        );
        assert_eq!(cycles(&json), expected, "{format}");
        assert!(
            (number(&json, "/shadow/worst_u") - worst).abs() < 6e-5,
            "{format}: {}",
            json["shadow"]
        );
        assert!(
            json["shadow"]["within_4u"] == "proved" && json["shadow"]["within_4_ulps"] == "proved"
        );
    }
}

#[test]
fn the_table_and_the_graph_show_the_published_orbits() {
    let folder = Folder::new();
    folder.json("audit gauss --format f16 --table t.csv", 0);
    let table = folder.text("t.csv");
    // The paper counts down from 1, starting at 1.
    let rows: Vec<Vec<&str>> = cells(&table).into_iter().rev().collect();
    assert_eq!(rows.iter().rposition(|row| row[3] != "0" && row[3] != "NaN"), Some(10224 - 1));
    assert_eq!(rows.iter().position(|row| row[3] == "NaN"), Some(15105 - 1));
    assert_eq!(
        rows[1][..7],
        ["15359", "0x3bff", "0.99951171875", "0.0009765625", "5120", "0", "2"]
    );

    let json = folder.json("audit gauss --format e3m4 --rounding once --dot g.dot", 0);
    let least: Vec<f64> =
        (0..4).map(|k| 64.0 * number(&json, &format!("/cycles/{k}/least"))).collect();
    assert_eq!(least, [0.0, 3.0, 7.0, 18.0]);
    let graph = folder.text("g.dot");
    assert!(
        graph.matches("->").count() == 49
            && graph.matches("filled").count() == 8
            && graph.contains("label=\"25/32\", style=filled")
    );
}

#[test]
fn overflow_and_direction_follow_the_format_and_the_flags() {
    let folder = Folder::new();
    folder.write("m.ode", "x(t+1)=3*x");
    let image = |options: &str, value: &str| {
        folder.proved(&format!("audit m.ode --domain -inf:inf --table t.csv --format {options}"));
        cells(&folder.text("t.csv")).iter().find(|row| row[2] == value).unwrap()[3].to_owned()
    };
    let cases = [
        ("e4m3", "inf"),
        ("e4m3fn", "NaN"),
        ("e4m3fnuz", "NaN"),
        ("e4m3fn --saturate", "448"),
        ("e4m3 --toward-zero", "240"),
    ];
    for (options, expected) in cases {
        assert_eq!(image(options, "224"), expected, "{options}");
    }
    assert_eq!(
        [image("e2m1fn", "-4"), image("e4m3", "9"), image("e4m3 --toward-zero", "9")],
        ["-6", "28", "26"]
    );
}

#[test]
fn maps_of_several_variables() {
    let folder = Folder::new();
    // The swap fixes the diagonal, and pairs the rest.
    let json = folder.write("m.ode", "x(t+1)=y\ny(t+1)=x").proved("audit m.ode --format e2m1fn");
    assert_eq!(cycles(&json), [(1, 1), (1, 1), (1, 1), (2, 2), (2, 2), (2, 2)]);
    assert_eq!(json["cycles"][3]["least"], json!([0.0, 0.5]));
    let json = folder.proved("audit henon --format e4m3 --domain -1.5:1.5,-0.5:0.5");
    let basins: u64 = cycles(&json).iter().map(|cycle| cycle.1).sum();
    assert!(
        json["escaped"].as_u64() > Some(0)
            && json["points"] == basins + json["escaped"].as_u64().unwrap()
    );
}

#[test]
fn a_bound_that_fails_is_refuted() {
    // Saturation gives the smallest starts a digit that is far too small.
    let json = Folder::new().proved("audit gauss --format e3m7 --saturate");
    assert!(
        json["shadow"]["within_4u"] == "refuted" && json["shadow"]["within_4_ulps"] == "refuted"
    );
}

#[test]
fn forged_audits_are_refused() {
    let folder = Folder::new();
    folder.proved("audit gauss --format f16");
    folder.refuses("the image of state 12000", |m| {
        m.array("image.npy", |images| images[12000] += 1.0)
    });
    folder.refuses("not an integer", |m| m.array("image.npy", |images| images[0] = 0.5));
    folder.refuses("basin 11119", |m| m.claim(|claim| claim["cycles"][0]["basin"] = json!(11118)));
    folder.refuses("number of cycles", |m| {
        m.claim(|claim| drop(claim["cycles"].as_array_mut().unwrap().pop()))
    });
    folder.refuses("non_finite is 256", |m| m.claim(|claim| claim["non_finite"] = json!(0)));
    folder.refuses("longest_transient is 30", |m| {
        m.claim(|claim| claim["longest_transient"] = json!(29))
    });
    folder.refuses("transient_start", |m| m.scale("/transient_start", 0.5));
    folder.refuses("the image of state", |m| {
        m.claim(|claim| claim["arithmetic"]["rounding"] = json!("once"))
    });
    folder.refuses("the image of state", |m| m.replace("model.ode", "1/x", "2/x"));
    for key in ["worst_u", "worst_ulps"] {
        folder.refuses("not proved to be within", |m| m.scale(&format!("/shadow/{key}"), 0.999));
        folder.refuses("does not follow", |m| m.scale(&format!("/shadow/{key}_lower"), 1.001));
    }
    folder.refuses("does not follow", |m| {
        m.claim(|claim| claim["shadow"]["within_4u"] = json!("refuted"))
    });
}

#[test]
fn a_large_census_says_what_is_only_computed() {
    let folder = Folder::new();
    let json = folder.proved("audit logistic --format e5m21");
    assert!(
        json["computed"].to_string().contains("basins") && json["points"] == 15 * (1 << 21) + 1
    );
    folder.says("verify proof.npz", 0, "no others is not claimed");
    folder.refuses("least state", |m| {
        m.claim(|claim| claim["cycles"][2]["length"] = json!(1_000_000))
    });
    folder.refuses("further cycle", |m| {
        m.claim(|claim| claim["cycles"][1] = claim["cycles"][0].clone())
    });
    for length in [1, u64::MAX] {
        folder.refuses("does not take just", |m| {
            m.claim(|claim| claim["transient"]["length"] = json!(length))
        });
    }
    assert!((number(&json, "/estimates/until_repeat/lyapunov") - 2f64.ln()).abs() < 0.01);
    assert!(number(&json, "/estimates/until_repeat/measure_distance") < 0.05);
}

#[test]
fn a_claim_of_cycles_is_followed_step_by_step() {
    // Below 1 all states go to 1. From there on, x and 3 − x make a cycle.
    let says = |cycles: &[(f64, u64)], transient: Option<u64>, code: i32, expected: &str| {
        let cycles: Vec<Value> = cycles
            .iter()
            .map(|(least, length)| json!({"least": least, "length": length}))
            .collect();
        let claim = json!({
            "format": "orbitcert", "version": 1, "kind": "cycles", "parameters": {},
            "arithmetic": {
                "format": "e3m4", "rounding": "per-op", "direction": "nearest", "saturate": false,
                "domain": [[0, 2]],
            },
            "cycles": cycles,
            "transient": transient.map(|length| json!({"start": 0, "length": length})),
        });
        let mut members = Members::default();
        members.set("claim.json", claim.to_string());
        members.set("model.ode", "x(t+1)=if(x<1)then(1)else(3-x)");
        Folder::new().write("c.npz", members.zipped()).says("verify c.npz", code, expected);
    };
    says(&[(1.0, 2), (1.5, 1)], Some(1), 0, "valid");
    for cycle in [(2.0, 2), (0.0, 3), (1.0, 4), (1.001, 2), (3.0, 1)] {
        says(&[cycle], None, 1, "invalid");
    }
    says(&[(1.0, 2), (1.0, 0)], None, 1, "further cycle");
    for length in [0, 2] {
        says(&[(1.0, 2)], Some(length), 1, "does not take just");
    }
}

#[test]
fn the_gauss_theorem_is_cited_only_for_its_own_arithmetic() {
    let cites = |flags: &str| {
        let json = Folder::new().json(&format!("audit gauss --format e5m17 {flags}"), 0);
        json["notes"].to_string().contains("gauss.md")
    };
    assert!(cites("") && !cites("--saturate") && !cites("--toward-zero"));
}

#[test]
fn bernoulli_orbits_fall_to_zero() {
    let json = Folder::new().json("audit bernoulli --format f16", 0);
    assert!(cycles(&json) == [(1, 15361)] && json["longest_transient"] == 24);
    assert!(number(&json, "/estimates/on_cycles/measure_distance") > 0.99);
}

#[test]
fn transients_grow_about_as_a_square_root() {
    let json = Folder::new().json("audit logistic --format f16 --sweep 6:18", 0);
    assert!((number(&json, "/transient_growth/exponent") - 0.5).abs() < 0.15, "{json}");
}

#[test]
fn what_cannot_be_audited_says_why() {
    let folder = Folder::new();
    folder.says("audit gauss --format f64", 2, "f32 fits one variable");
    folder.says("audit henon --format f32", 2, "at most 2^32");
    folder.says("audit gauss --format f8", 2, "there is no format");
    folder.says("audit gauss --format f16 --domain 1:0", 2, "holds no value");
    folder.says("audit gauss --format f32 --dot g.dot", 2, "`--dot` takes at most");
    folder.says("audit lorenz --format e3m4", 2, "needs a map");
    folder.write("m.ode", "x(t+1)=sqrt(x)^2").says(
        "audit m.ode --format e3m4 --rounding once --toward-zero",
        1,
        "cannot be decided",
    );
}
