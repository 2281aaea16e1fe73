//! What is printed around a bound is true as it is read.

use crate::harness::{Folder, Members, npy, number};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rug::{Float, Rational};
use serde_json::{Value, json};

const BITS: u32 = 400;

fn decimal(text: &str) -> Float {
    Float::with_val(BITS, Float::parse(text).unwrap())
}

fn holds(json: &Value, name: &str, value: &Float) -> bool {
    let end = |index: usize| decimal(json["state"][name][index].as_str().unwrap());
    end(0) <= *value && *value <= end(1)
}

fn version(folder: &Folder) -> Value {
    serde_json::from_slice::<Value>(&folder.open("proof.npz").0["claim.json"]).unwrap()["version"]
        .clone()
}

#[test]
fn an_enclosure_goes_between_the_times_that_were_written() {
    let folder = Folder::new();
    let json =
        folder.write("m.ode", "x'=1\n@ t0=1000.1, total=1").proved("enclose m.ode --t1 1001.3");
    assert!(holds(&json, "x", &decimal("1.2")) && number(&json, "/width") < 1e-14);
    assert!(json["time"] == 1001.3 && json["exact_time"] == "1001.3" && version(&folder) == 2);
    folder.says("verify proof.npz", 0, "at t = 1000.1 exists up to t = 1001.3,");
    folder.refuses("not proved", |m| m.claim(|claim| claim["exact_time"] = Value::Null));
    folder.refuses("not proved", |m| m.claim(|claim| claim["exact_t0"] = Value::Null));
    folder.refuses("must round", |m| m.claim(|claim| claim["exact_time"] = json!("1001.4")));
    folder.refuses("version 2", |m| m.claim(|claim| claim["version"] = json!(1)));
    assert!(holds(&folder.proved("enclose m.ode"), "x", &decimal("1")));

    let json = folder.proved("enclose lorenz --t1 0.1 --precision 128");
    let end = |index: usize| json["state"]["x"][index].as_str().unwrap();
    assert!(
        [0, 1].map(end).iter().all(|end| end.starts_with("1.2714596537182546626477558307562043")),
        "{json}"
    );
}

proptest! {
    #![proptest_config(Config { cases: 24, rng_seed: RngSeed::Fixed(2025), failure_persistence: None, ..Config::default() })]

    /// x = t − t₀ and y = sin(t) − sin(t₀), at the times that the theorem prints.
    #[test]
    fn the_printed_times_and_box_hold_the_closed_form(start in -2_000_000..2_000_000i64, span in 1..3000i64, backward: bool, precise: bool) {
        let (folder, end) = (Folder::new(), if backward { start - span } else { start + span });
        let options = if precise { "--precision 100" } else { "" };
        folder.write("m.ode", "x'=1\ny'=cos(t)").proved(&format!("enclose m.ode --t0 {start}e-3 --t1 {end}e-3 {options}"));
        let theorem = folder.run("verify proof.npz").text;
        let word = |before: &str| theorem.split(before).nth(1).unwrap().split([' ', ',']).next().unwrap();
        let [t0, t1] = [word("at t = "), word("up to t = ")].map(decimal);
        prop_assert_eq!([t0.clone(), t1.clone()], [start, end].map(|t| Float::with_val(BITS, Rational::from((t, 1000)))));
        for (name, value) in [("x", t1.clone() - &t0), ("y", t1.sin() - t0.sin())] {
            let (lower, upper) = theorem.lines().find_map(|line| line.trim().split_once(&format!(" <= {name} <= "))).unwrap();
            let slack = decimal("1e-100");
            prop_assert!(decimal(lower) - &slack <= value && value <= decimal(upper) + slack, "{theorem}");
            prop_assert!(decimal(upper) - decimal(lower) < if precise { 1e-24 } else { 1e-11 }, "{theorem}");
        }
    }
}

#[test]
fn a_double_is_called_one() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=-x\ninit x=0.1").proved("certify m.ode --t1 0.3");
    for words in
        ["starts at (double(0.1))", "from t = 0 to double(0.3).", "the double nearest to x"]
    {
        folder.says("verify proof.npz", 0, words);
    }
    folder.says("certify m.ode --t1 0.3", 0, "t = 0 to 0.3 (as doubles),");
    folder.says("certify m.ode --t1 0.25", 0, "t = 0 to 0.25,");
}

/// A residual certificate of x′ = t, with x = 0 from t = 0 to 1.
fn by_hand(residual: &str) -> Members {
    let mut members = Members::default();
    let keys =
        r#""format": "orbitcert", "version": 1, "kind": "residual", "parameters": {}, "steps": 1"#;
    members.set("claim.json", format!(r#"{{{keys}, "components": null, "residual": {residual}}}"#));
    members.set("model.ode", "x'=t");
    members.set("t.npy", npy("(2,)", false, &[0.0, 1.0]));
    members.set("y.npy", npy("(2, 1)", false, &[0.0, 0.0]));
    members.set("q.npy", npy("(1, 0, 1)", false, &[]));
    members
}

const TRUE_BOUNDS: &str = r#"{"lower": 0.0, "upper": 1.01, "time": 0.0}"#;

#[test]
fn only_a_lower_bound_is_said_to_be_reached() {
    let folder = Folder::new();
    folder.write("proof.npz", by_hand(TRUE_BOUNDS).zipped());
    folder.says("verify proof.npz", 0, "    0 <= sup |r| <= 1.01\n");
    folder.write("proof.npz", by_hand(r#"{"lower": 0.2, "upper": 1.01, "time": 0.25}"#).zipped());
    folder.says("verify proof.npz", 0, "<= 1.01; the lower bound is reached at about t = 0.25\n");
}

#[test]
fn the_theorem_holds_a_model_that_gives_the_same_proof() {
    let long = format!("x' = 1{}", "+t/7".repeat(1500));
    for (text, printed) in [
        ("par pi=3\nx' = π", "x' = π\nwith pi = 3"),
        ("x[-1]' = 1\nx' = x[-1]", "x' = x[-1]"),
        (&long, "t/7\nThe"),
    ] {
        let folder = Folder::new();
        folder.write("m.ode", text).proved("certify m.ode --t1 1");
        folder.says("verify proof.npz", 0, printed);
        let listing = folder.json("verify proof.npz", 0)["certificates"][0]["model"].clone();
        folder.write("printed.ode", listing.as_str().unwrap());
        folder.says("verify proof.npz --model printed.ode", 0, "the equations of printed.ode");
    }
}

#[test]
fn a_file_that_readers_see_differently_is_refused() {
    let folder = Folder::new();
    let refused =
        |bytes: Vec<u8>, cause: &str| folder.write("f.npz", bytes).says("verify f.npz", 1, cause);
    refused(
        by_hand(r#"{"upper": 1e-30, "lower": 0.0, "upper": 2, "time": 0.0}"#).zipped(),
        "`upper` occurs twice",
    );
    refused(by_hand("[0.0, 2, 0.0, null, null]").zipped(), "a list or an object");
    for (from, to) in [("(2, 1), ", "(2 , 01),"), ("'<f8', ", "'<f 8',"), ("\x01\0", "\x01\x07")] {
        let mut members = by_hand(TRUE_BOUNDS);
        members.replace("y.npy", from, to);
        refused(members.zipped(), "y.npy");
    }

    // One more entry in the directory than the end record counts: a second `y.npy`.
    let mut members = by_hand(TRUE_BOUNDS);
    let honest = members.zipped();
    members.set("z.npy", npy("(2, 1)", false, &[5.0, 5.0]));
    let mut hidden = members.zipped();
    while let Some(at) = hidden.windows(5).position(|name| name == b"z.npy") {
        hidden[at] = b'y';
    }
    let end = hidden.len() - 22;
    (hidden[end + 8], hidden[end + 10]) = (5, 5);
    refused(hidden, "other readers");
    refused([&npy("(1,)", false, &[7.0])[..], &honest].concat(), "other readers");
    refused([&honest[..], b"more"].concat(), "other readers");

    // A member with a second name, in an extra field.
    let mut renamed = honest.clone();
    let (end, entry) =
        (honest.len() - 22, honest.windows(4).rposition(|mark| mark == b"PK\x01\x02").unwrap());
    let name = honest[entry + 46..end].to_vec();
    let field = [&[0x75, 0x70, 5 + name.len() as u8, 0, 1][..], &crc32(&name).to_le_bytes(), &name]
        .concat();
    renamed[entry + 30] += field.len() as u8;
    let size =
        u32::from_le_bytes(honest[end + 12..end + 16].try_into().unwrap()) + field.len() as u32;
    renamed[end + 12..end + 16].copy_from_slice(&size.to_le_bytes());
    renamed.splice(end..end, field);
    refused(renamed, "other readers");

    // A member that is longer than it says, where Python stops short.
    let mut longer = honest.clone();
    let entry = longer.windows(9).rposition(|name| name == b"model.ode").unwrap() - 46;
    longer[entry + 24] -= 1;
    refused(longer, "declared");
}

fn crc32(bytes: &[u8]) -> u32 {
    let shift = |sum: u32, _| (sum >> 1) ^ (0xedb8_8320 * (sum & 1));
    !bytes.iter().fold(!0, |sum, &byte| (0..8).fold(sum ^ u32::from(byte), shift))
}

#[test]
fn a_shadow_says_which_rows_it_is_about() {
    let folder = Folder::new();
    folder
        .write("m.ode", "x'=-x\ninit x=1")
        .write("rows.csv", "t,x\n0,1\n8,0.00033546262790251185");
    folder.proved("shadow m.ode rows.csv");
    let theorem = folder.run("verify proof.npz").text;
    assert!(
        theorem.contains("given.npy marks") && theorem.contains("2 marked rows of"),
        "{theorem}"
    );
}

#[test]
fn a_hamiltonian_keeps_its_jumps_and_its_domain() {
    let folder = Folder::new();
    // The first quotient takes its limit at t = 0, but the second has none.
    folder.write("pole.ode", "hamiltonian p*t/(exp(t)-1)+1/(exp(t)-1)\npairs (q,p)");
    folder.says("enclose pole.ode --t0 -1 --t1 1", 1, "may have a pole");
    folder.write("wall.ode", "hamiltonian p^2/2 + 100*heav(q)\npairs (q,p)\ninit q=-1,p=1");
    folder.says(
        "solve wall.ode --t1 2 --max-residual 1e-9",
        2,
        "line 1, column 25: the Hamiltonian may jump",
    );
    folder.write("log.ode", "hamiltonian p^2/2 - ln(q)\npairs (q,p)\ninit q=-1");
    folder.says(
        "certify log.ode --t1 2",
        1,
        "undecided: the run got to t = 0, where `ln(q)` (line 1) is undefined",
    );
    folder.proved("certify log.ode --t1 2 --init q=1 --method leapfrog --step 0.125");
    assert_eq!(version(&folder), 2);

    // So do its modified equations, where the derivatives of a kink would jump.
    folder.says("modified log.ode --method leapfrog --order 2 -o modified.ode", 0, "");
    folder.says("certify modified.ode --t1 2", 1, "`ln(q)`");
    folder.write("kink.ode", "hamiltonian p^2/2 + abs(q) + q\npairs (q,p)\ninit q=1");
    folder.says(
        "modified kink.ode --method leapfrog --order 2 -o modified.ode",
        0,
        "cross no switch",
    );
    assert!(!folder.text("modified.ode").contains("hamiltonian"));
}

#[test]
fn zero_has_a_sign_where_the_map_can_tell() {
    let folder = Folder::new();
    // In NumPy, −0 and 11,717 other starts overflow.
    let json = folder
        .write("m.ode", "x(t+1) = exp(1/(-x))")
        .proved("audit m.ode --format f16 --domain -inf:inf");
    assert!(
        json["non_finite"] == 11_718
            && json["points"] == 63_488
            && json["negative_zero"] == json!(["x"]),
        "{json}"
    );
    folder.says("verify proof.npz", 0, "-0 is a state of its own for x");
    folder.refuses("version 2", |m| m.claim(|claim| claim["version"] = json!(1)));

    // The sign counts on the way, though the two zeros have one image.
    let json =
        folder.write("m.ode", "x(t+1) = exp(1/(-(x*x)))").proved("audit m.ode --format e4m3");
    assert!(json["non_finite"] == 0 && json["points"] == 57 && version(&folder) == 2, "{json}");
    folder.refuses("tells -0 from", |m| m.replace("model.ode", "(x*x)", "(x*abs(x))"));
    let json = folder.proved("audit m.ode --format e4m3fnuz");
    assert!(json["non_finite"] != 0 && version(&folder) == 1);

    // The sign of y shows a step later, in x.
    folder.write("m.ode", "x(t+1) = y\ny(t+1) = atan(1/x)\nz(t+1) = z");
    assert_eq!(
        folder.proved("audit m.ode --format e2m1 --domain -2:2")["negative_zero"],
        json!(["x", "y"])
    );
    folder
        .write("m.ode", "x(t+1) = if(1/x<0)then(x)else(1)")
        .proved("audit m.ode --format e4m3 --domain 0:0");
    folder
        .refuses("unlike the claim", |m| m.claim(|claim| claim["cycles"][0]["least"] = json!(0.0)));
    folder.refuses("does not fit", |m| {
        m.claim(|claim| claim["arithmetic"]["domain"] = json!([[1, 1]]))
    });
    folder.refuses("no negative zero", |m| {
        m.claim(|claim| claim["arithmetic"]["rounding"] = json!("once"))
    });

    assert!(folder.proved("audit gauss --format f16")["points"] == 15_361 && version(&folder) == 1);
}

#[test]
fn a_message_names_the_cause_that_was_found() {
    let folder = Folder::new();
    let json = folder.json("audit logistic --format f32 --domain 0.1:0.108", 0);
    assert!(
        number(&json, "/points") > f64::from(1 << 20)
            && json["proved"] == json!(["every image", "the census"])
    );
    folder.says("audit logistic --format f16 --domain 0.1:0.2", 0, "there is no cycle");
    folder.says("audit logistic --format f32 --domain 0.04:0.2", 1, "undecided: no cycle is found");
    folder.write("m.ode", "x(t+1) = x^x");
    folder.says(
        "audit m.ode --format e4m3fn --rounding once --domain -448:-448",
        1,
        "exponent beyond the limit",
    );

    folder
        .write("m.ode", "par phi=pi\nx' = -x + abs(sin(phi)) + max(sin(phi),0)\ninit x=1")
        .proved("certify m.ode --t1 1");
    folder.write("rows.csv", "0,0\n1,0");
    folder.write("m.ode", "x' = sqrt(sin(pi))").says(
        "certify m.ode rows.csv",
        1,
        "may have a pole",
    );
    folder.write("m.ode", "x' = sqrt(x-1)").says(
        "certify m.ode rows.csv",
        1,
        "has a pole or leaves",
    );

    folder.write("m.ode", "c'=1e50/c\ninit c=1e6\n@ t0=1, total=1");
    folder.says(
        "certify m.ode",
        1,
        "below the spacing of doubles, which is 2.2e-16 there. The field is smooth",
    );
    let rows = (0..40).map(|k| f64::from(k).powi(8) * 1e-45).map(|t| {
        format!("{t:e},{}\n", (1e12 + 2e50 * t).sqrt() + if t == 1e-45 { 9.0 } else { 0.0 })
    });
    folder.write("rows.csv", rows.collect::<String>()).says(
        "certify m.ode rows.csv",
        0,
        "steps in t = 0 to 1e-45",
    );
}
