//! Switches, events, tables, algebraic equations and invariants.

use crate::fixtures::{PULSE, table};
use crate::harness::{Folder, number};
use rug::Float;
use serde_json::{Value, json};

const BALL: &str = include_str!("../../examples/ball.ode");
const CHUA: &str = "par al=15.6, be=28\nnumber m0=-8/7, m1=-5/7\n\
                    x'=al*(y-x-(m1*x+0.5*(m0-m1)*(abs(x+1)-abs(x-1))))\ny'=x-y+z\nz'=-be*y\ninit x=0.7";

/// Asserts that a range holds a value that is known to its last digit.
fn holds(range: &Value, truth: &str) {
    let read = |text: &str| Float::with_val(200, Float::parse(text).unwrap());
    let doubt =
        read(&format!("1e-{}", truth.split_once('.').map_or(40, |(_, digits)| digits.len())));
    let [lower, upper] = [0, 1].map(|end| read(range[end].as_str().unwrap()));
    assert!(lower - &doubt <= read(truth) && read(truth) <= upper + doubt, "{range} {truth}");
}

#[test]
fn enclosures_pass_kinks_jumps_and_events() {
    let folder = Folder::new();
    let cases = [
        (PULSE, "52", "a", "0.25447389824286270289", 1e-14),
        (CHUA, "20", "x", "1.192933195439265502845", 1e-7),
        (BALL, "20", "y", "3.1613914342996938983", 1e-9),
        ("table w % 4 0 3 t+1\ny'=-2*y+w(t)\ninit y=1", "3", "y", "1.7518590641324997688", 1e-14),
        ("x'=v\nv'=-sign(x)\ninit v=1", "21", "x", "0.5", 1e-12),
        ("x'=v\nv'=-sign(x)\ninit v=1", "-9", "x", "-0.5", 1e-12),
        ("x'=1+heav(x-0.1)\ninit x=0.1", "1", "x", "2.10000000000000000000", 1e-14),
    ];
    for (model, end, name, truth, width) in cases {
        let json = folder.write("m.ode", model).proved(&format!("enclose m.ode --t1 {end}"));
        holds(&json["state"][name], truth);
        assert!(number(&json, "/width") < width, "{json}");
    }
    let json = folder.write("m.ode", BALL).json("enclose m.ode --t1 30 -o proof.npz", 1);
    assert!(
        json["reason"].as_str().unwrap().contains("pile up")
            && (number(&json, "/time") - 28.749445425).abs() < 1e-6
    );
    folder.says("verify proof.npz", 0, "global -1 {y} {v = -0.8*v}");
    folder.says("solve m.ode --t1 30", 1, "pile up at t = 28.74944");
    folder.says("solve m.ode --t1 -1", 2, "runs forward");
}

#[test]
fn every_crossing_is_listed() {
    let folder = Folder::new();
    let cases: [(&str, &str, &[&str]); 6] = [
        ("x'=1", "heav(x-1)-0.5", &["1"]),
        ("y'=3*t^2+12*t-4\ninit y=-120\n@ t0=-8, total=12", "y", &["-6", "-2", "2"]),
        ("y'=v\nv'=-10+0.01*v^2\ninit y=1000\n@ total=40", "y", &["33.814700444347721307"]),
        (BALL, "y --t1 9", &["3.19438282499969957", "8.30539534499921887"]),
        // v starts at 0, jumps across it at the bounce, and passes it at the top.
        (BALL, "v --t1 6", &["3.19438282499969957", "5.74988908499945922"]),
        (
            "x'=1\naux dip=(x-1)^2-1e-8",
            "dip",
            &["0.99990000000000000000", "1.00010000000000000000"],
        ),
    ];
    for (model, options, times) in cases {
        let json =
            folder.write("m.ode", model).proved(&format!("enclose m.ode --crossing {options}"));
        assert_eq!(json["crossings"].as_array().unwrap().len(), times.len(), "{json}");
        times.iter().enumerate().for_each(|(k, time)| holds(&json["crossings"][k]["time"], time));
    }
    folder.says("enclose m.ode --crossing abs(sign(x-1))", 1, "the switch");
    folder.write("map.ode", "x(t+1)=x-1\ninit x=2").proved("enclose map.ode --t1 4");
    folder.refuses("to a flow", |m| {
        m.claim(|claim| claim["crossings"] = json!({"expression": "x", "list": []}))
    });
    folder.says("enclose m.ode --crossing nothing", 2, "unknown name");
}

#[test]
fn forged_crossings_are_refused() {
    let folder = Folder::new();
    folder.write("m.ode", BALL).proved("enclose m.ode --t1 5 --crossing y");
    let sides = folder.open("proof.npz").values("side.npy");
    let after = sides.chunks(4).position(|side| side[3] > 0.0).unwrap();
    let list = |change: fn(&mut Value)| {
        move |m: &mut crate::harness::Members| {
            m.claim(|claim| change(&mut claim["crossings"]["list"]))
        }
    };
    folder.refuses("has 1 crossings", list(|list| *list = json!([])));
    folder.refuses("crossing 1", list(|list| list[0]["time"][0] = json!("3.1943828251")));
    folder.refuses("crossing 1", list(|list| list[0]["state"][1][1] = json!("-32")));
    folder.refuses("crossing 1", list(|list| list[0]["state"] = json!([])));
    folder.refuses("to pass the switch", |m| m.array("side.npy", |side| side[4 * after + 3] = 0.0));
    folder.refuses("to pass the switch", |m| m.array("side.npy", |side| side[4 * after + 3] = 9.0));
    folder
        .refuses("to pass the switch", |m| m.array("side.npy", |side| side[4 * after - 1] = 1e-30));
    folder.refuses("must start", |m| m.array("side.npy", |side| side[3] = 1e-30));
    folder.refuses("does not have", |m| m.array("side.npy", |side| side[4 * after + 1] = 7.0));
    folder.refuses("does not have", |m| m.array("side.npy", |side| side[4 * after + 2] = 1.0));
    folder.refuses("in order", |m| m.array("t.npy", |t| t[after] += 1e-9));
    folder.refuses("not proved to hold", |m| m.replace("model.ode", "0.8", "0.7"));
    folder.refuses("needs `link`", |m| m.claim(|claim| claim["link"] = Value::Null));
    folder.write("other.ode", BALL.replace("0.8", "0.7")).says(
        "verify proof.npz --model other.ode",
        1,
        "events",
    );
    folder.says("verify proof.npz --model m.ode", 0, "These are the equations");

    // An event is slipped into a model, or an expression is watched, that has two zeros within one link.
    folder.write("m.ode", "x'=1\ndone").proved("enclose m.ode --t1 2");
    folder.refuses("not proved to hold", |m| {
        m.replace("model.ode", "done", "global -1 (x-1.1)^2-1e-9 {x=9}")
    });
    folder.refuses("not proved to hold", |m| {
        m.claim(|claim| claim["crossings"] = json!({"expression": "(x-1.1)^2-1e-9", "list": []}))
    });

    // A start just short of a guard has its event; and one at the end may or may not.
    folder.write("m.ode", "x'=1\nglobal 1 x-0.1 {x=-5}\ninit x=0.1").proved("enclose m.ode --t1 2");
    folder.refuses("the start must be", |m| {
        m.claim(|claim| claim["start"]["x"] = json!("0.1-1e-40"))
    });
    folder.write("m.ode", "x'=heav(t-2)\ndone").proved("enclose m.ode --t1 2");
    folder.refuses("fall on the end", |m| m.replace("model.ode", "done", "global 1 t-2 {x=9}"));
}

#[test]
fn jumps_are_held_against_their_events() {
    let folder = Folder::new();
    let mut rows = folder.write("m.ode", BALL).solved("m.ode --t1 10");
    let json = folder.proved("certify m.ode run.csv");
    assert!(json["resets"].as_array().unwrap().len() == 2 && json["quality"] == "good", "{json}");
    assert!((number(&json, "/resets/1/time") - 8.3053953449992).abs() < 1e-12);
    folder.says("verify proof.npz --trajectory run.csv", 0, "At 2 repeated times");
    for command in ["shadow", "enclose", "assess"] {
        folder.proved(&format!("{command} m.ode run.csv"));
        folder.says("verify proof.npz --trajectory run.csv", 0, "All ");
    }
    folder.write("smooth.ode", "y'=v\nv'=-9.8").says(
        "certify smooth.ode run.csv",
        2,
        "needs an event",
    );

    // The first jump comes 0.25 above the floor, and gives 0.5 too much speed.
    let k = rows.windows(2).position(|pair| pair[0][0] == pair[1][0]).unwrap();
    (rows[k][1], rows[k + 1][1], rows[k + 1][2]) = (0.25, 0.25, rows[k + 1][2] + 0.5);
    let json = folder.write("run.csv", table("t,y,v", rows)).proved("certify m.ode run.csv");
    assert!(
        (number(&json, "/resets/0/guard") - 0.25).abs() < 1e-5
            && (number(&json, "/resets/0/reset") - 0.5).abs() < 1e-5
    );
    folder.refuses("not as near", |m| m.scale("/resets/guard", 0.99));
    folder.refuses("not as near", |m| m.scale("/resets/reset", 0.99));
    folder.refuses("has 2 jumps", |m| m.claim(|claim| claim["resets"]["count"] = json!(1)));
    folder.refuses("`resets`", |m| m.claim(|claim| claim["resets"] = Value::Null));

    // A ball that falls through the floor; and one that is reset for no reason.
    folder.solved("smooth.ode --init y=50 --t1 5");
    let json = folder.json("certify m.ode run.csv", 1);
    assert!(
        (number(&json, "/missed_events/0/time") - 3.19).abs() < 0.3 && json["quality"] == "unclear"
    );
    assert_eq!(
        folder.json("assess m.ode run.csv --time-limit 100", 1)["diagnosis"][0]["kind"],
        "event"
    );
    folder.write("run.csv", "t,y,v\n0,50,0\n1,45.1,-9.8\n1,45.1,7.84\n2,48.04,-1.96\n");
    folder.says("certify m.ode run.csv", 0, "jump at t = 1 is not close to any event");
    folder.says("assess m.ode run.csv --time-limit 100", 1, "inaccurate");

    // The last row counts, though no step leads on from it.
    folder.write("run.csv", "t,y,v\n0,50,0\n1,45.1,-9.8\n1,45.1,-50\n");
    assert_eq!(folder.json("assess m.ode run.csv --time-limit 100", 1)["horizon"], 0.0);
    assert!(
        number(&folder.proved("certify m.ode run.csv --invariant v"), "/invariants/v/upper")
            >= 50.0
    );
    folder.refuses("at the jump", |m| m.scale("/invariants/v", 0.9));
}

/// The last row of `solve`, for a model whose slopes are constant between its events.
fn last_row(folder: &Folder, model: &str, options: &str) -> Vec<f64> {
    let rows = folder.write("m.ode", model).solved(&format!("m.ode {options}"));
    rows[rows.len() - 1].iter().map(|x| (x * 1e6).round() / 1e6).collect()
}

#[test]
fn events_are_made_as_xppaut_makes_them() {
    let folder = Folder::new();
    let cases = [
        ("global 1 x-1.2 {x=0;y=x+5}", [0.8, 5.0]),
        ("r=x+5\nglobal 1 {x-1.2} {x=0;y=r}", [0.8, 6.2]),
        ("global 1 x {y=7}", [2.0, 0.0]),
        ("global -1 x-1 {y=7}", [2.0, 0.0]),
        ("global 1 x-0.7 {y=y+1}\nglobal 1 x-0.7 {y=y*10}", [2.0, 10.0]),
        ("global 1 y-1 {x=5}\nglobal 1 x-0.7 {y=2}", [6.3, 2.0]),
        ("global 1 sin(100*t) {y=y+1}", [2.0, 31.0]),
    ];
    for (events, state) in cases {
        for options in ["", "--method rk4 --step 0.5", "--method taylor"] {
            assert_eq!(
                last_row(&folder, &format!("x'=1\ny'=0\n{events}"), &format!("--t1 2 {options}"))
                    [1..],
                state,
                "{events} {options}"
            );
        }
    }
    // The printed model reads back as the same events.
    let model =
        orbitcert::Model::parse("m", "x'=1\ny'=0\nr=x\nglobal 1 x-1.2 {x=y;y=r+x}").unwrap();
    assert_eq!(last_row(&folder, &model.listing(), "--t1 2")[1..], [0.8, 1.2]);
}

#[test]
fn exponents_count_the_stretching_at_jumps() {
    let folder = Folder::new();
    let exponent = |model: &str| {
        number(&folder.write("m.ode", model).json("stats m.ode --t1 3000", 0), "/runs/0/lyapunov/0")
    };
    // A periodic orbit has the exponent 0, though the flow between its jumps contracts.
    assert!(exponent("v'=1.2-v\nglobal 1 v-1 {v=0}").abs() < 0.01);
    assert!(exponent("x'=v\nv'=sign(v)-x-v\ninit x=2").abs() < 0.01);
    // The logistic map acts on y once in each unit of time.
    assert!(
        (exponent("x'=1\ny'=0\nglobal 1 x-1 {x=0;y=4*y*(1-y)}\ninit y=0.3") - 2f64.ln()).abs()
            < 0.02
    );
}

#[test]
fn tables_and_sums_are_read_as_xppaut_reads_them() {
    let folder = Folder::new();
    folder
        .write("w.tab", "5\n0\n4\n0 # cubes\n1\n8\n27\n64\n")
        .write("s.tab", "s5\r\n0\r\n4\r\n0\r\n1\r\n8\r\n27\r\n64")
        .write("i.tab", "i 5 0 4 0 1 8 27 64");
    let cases = [
        ("table w % 5 0 4 t^3", "w(2.5)", 17.5),
        ("table w w.tab", "w(2.5+0*x)", 17.5),
        ("table w w.tab", "w(5+0*x)+w(-2+0*x)", 99.0),
        ("table w s.tab", "w(2.5+0*x)+w(0.5)", 16.125),
        ("table w i.tab", "w(2.5+0*x)+w(5)", 109.0),
        ("", "sum(1,3)of(i'^2)*2+sum(3,1)of(i')", 28.0),
        ("par a=1,b=2,c=4", "sum(0,2)of(shift(a,i')*sum(1,2)of(i'))", 21.0),
    ];
    for (lines, slope, value) in cases {
        assert_eq!(
            last_row(&folder, &format!("{lines}\nx'={slope}"), "--t1 1")[1],
            value,
            "{slope}"
        );
    }
    folder.write("m.ode", "table w w.tab\ny'=w(t)-y").proved("certify m.ode --t1 4");
    std::fs::remove_file(folder.path("w.tab")).unwrap();
    folder.says("verify proof.npz", 0, "valid");
    folder.refuses("itself read from a file", |m| m.set("model.ode", "table w i.tab\ny'=w(t)-y"));
    assert!(
        folder.write("m.ode", "table w % 41 0 4 sin(t)\ny'=w(t)-y").proved("certify m.ode --t1 4")
            ["switching"]
            .is_null()
    );
}

#[test]
fn a_table_cannot_be_read_from_outside_the_models_folder() {
    let folder = Folder::new();
    std::fs::create_dir(folder.path("inner")).unwrap();
    folder.write("secret.tab", "2 0 1 5 6").write("inner/words.tab", "2 0 1 password");
    let absolute = folder.path("secret.tab").display().to_string();
    let mut names = vec!["../secret.tab", &absolute];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&absolute, folder.path("inner/link.tab")).unwrap();
        names.push("link.tab");
    }
    for name in names {
        folder.write("inner/m.ode", format!("table w {name}\nx'=w(t)")).says(
            "solve inner/m.ode",
            2,
            "own folder",
        );
    }
    folder.write("inner/m.ode", "table w words.tab\nx'=w(t)").says(
        "solve inner/m.ode",
        2,
        "other than a number in line 1",
    );
}

#[test]
fn an_algebraic_equation_of_index_1_is_solved() {
    let folder = Folder::new();
    let rows =
        folder.write("m.ode", include_str!("../../examples/robertson-dae.ode")).solved("m.ode");
    assert!((rows[rows.len() - 1][1] - 0.715827).abs() < 1e-6);
    let json = folder.proved("certify m.ode run.csv");
    assert!(json["quality"] == "good" && number(&json, "/constraints/upper") < 1e-12, "{json}");
    // z = 2·e⁻ᵗ, from a poor guess.
    assert_eq!(
        last_row(&folder, "x'=-z/2\n0=z^3-8*x^3\nsolve z=9\ninit x=1", "--t1 1")[1..],
        [0.367879, 0.735759]
    );
    for command in
        ["enclose", "shadow", "stats", "modified --method euler --order 1", "solve --method tsit5"]
    {
        folder.says(&format!("{command} m.ode"), 2, "algebraic equations");
    }
}

#[test]
fn a_constrained_pendulum_is_certified() {
    let folder = Folder::new();
    let angles = folder
        .write("m.ode", "a'=w\nw'=-sin(a)\ninit a=1")
        .solved("m.ode --method taylor --step 0.05 --t1 5");
    let cartesian = |radius: f64| {
        let row = |row: &Vec<f64>| {
            let ((sin, cos), w) = (row[1].sin_cos(), row[2]);
            vec![
                row[0],
                radius * sin,
                -radius * cos,
                radius * w * cos,
                radius * w * sin,
                w * w + cos,
            ]
        };
        table("t,x,y,u,v,tension", angles.iter().map(row))
    };
    folder
        .write(
            "m.ode",
            "par g=1\nx'=u\ny'=v\nu'=-tension*x\nv'=-tension*y-g\n0=x^2+y^2-1\nsolve tension",
        )
        .write("run.csv", cartesian(1.0));
    let json = folder.proved("certify m.ode run.csv");
    assert!(
        number(&json, "/residual/upper") < 1e-8 && number(&json, "/constraints/upper") < 1e-12,
        "{json}"
    );
    folder.says("solve m.ode --init x=1", 2, "the index is above 1");

    // A longer rod under more gravity solves the differential equations just as well.
    let json = folder.write("run.csv", cartesian(1.5)).proved("certify m.ode run.csv --set g=1.5");
    assert!(
        (1.25..1.26).contains(&number(&json, "/constraints/upper")) && json["quality"] == "unclear",
        "{json}"
    );
    folder.refuses("in `constraints`", |m| m.scale("/constraints", 0.99));
    folder.refuses("`constraints`", |m| m.claim(|claim| claim["constraints"] = Value::Null));
    folder.says("assess m.ode run.csv --set g=1.5", 1, "undecided");
}

#[test]
fn invariants_are_bounded_at_every_instant() {
    let folder = Folder::new();
    // The chords of a circle keep x² + y² at their ends, and halve it in their middles.
    folder
        .write("m.ode", "x'=-y\ny'=x\nr=x^2+y^2\naux twice=2*r")
        .write("run.csv", "t,x,y\n0,1,0\n1.5,0,1\n3,-1,0\n");
    let json = folder.proved("certify m.ode run.csv --interpolant linear --invariant r,twice");
    assert!(
        (0.5..0.503).contains(&number(&json, "/invariants/r/upper"))
            && (1.0..1.006).contains(&number(&json, "/invariants/twice/upper"))
    );
    folder.refuses("in `invariants`", |m| m.scale("/invariants/r", 0.99));
    folder.refuses("unknown name", |m| m.claim(|claim| claim["invariants"]["other"] = json!(1)));
    folder.says("certify m.ode run.csv --invariant 1/x", 1, "has no bound");
    assert!(number(&folder.proved("certify henon-heiles --t1 100"), "/invariants/H/upper") < 1e-7);
    folder.says("verify proof.npz", 0, "of its first value");
}

#[test]
fn a_kink_is_no_jump_and_a_stretch_is_no_instant() {
    let folder = Folder::new();
    let json = folder
        .write("m.ode", "x'=-max(x,y)\ny'=-max(x,y)\ninit x=1,y=1")
        .proved("certify m.ode --t1 2");
    assert!(json["switching"].is_null() && number(&json, "/residual/upper") < 1e-9, "{json}");
    let json = folder
        .write("m.ode", "x'=1-heav(x-0.3)")
        .write("run.csv", "t,x\n0,0.3\n100,0.3\n")
        .proved("certify m.ode run.csv");
    assert!(json["switching"].is_null() && number(&json, "/residual/lower") > 0.99, "{json}");
}

#[test]
fn chuas_circuit_is_shadowed_in_one_stretch() {
    let folder = Folder::new();
    let json = folder.write("m.ode", CHUA).proved("shadow m.ode --t1 30 --tol 1e-9");
    assert!(number(&json, "/distance") < 1e-6, "{json}");
}
