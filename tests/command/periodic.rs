//! `periodic`, `chaos` and `audit --shadow-cycles`, and forgeries of their certificates.

use crate::harness::{Folder, Members, ends, meets, npy, number};
use serde_json::{Value, json};

fn orbits(json: &Value) -> &[Value] {
    json["orbits"].as_array().unwrap()
}

#[test]
fn periods_and_multipliers_are_those_of_the_references() {
    let folder = Folder::new();
    let rossler = [
        (5.881088455553877, 2.40395353),
        (11.758626071660093, 3.51200698),
        (17.515791070335763, 2.3419235),
    ];
    let cases: [(&str, &[(f64, f64)]); 3] = [
        ("lorenz --max-period 2 --t1 300", &[(1.5586522107161747, 4.71294727)]),
        ("rossler --max-period 18 --t1 3000", &rossler),
        ("van-der-pol --set mu=1", &[(6.66328685932313, 8.59695e-4)]),
    ];
    for (line, references) in cases {
        let json = folder.proved(&format!("periodic {line}"));
        for &(period, multiplier) in references {
            let orbit = orbits(&json).iter().find(|orbit| meets(&orbit["period"], period, 1e-12));
            let orbit = orbit.unwrap_or_else(|| panic!("{period} {json}"));
            assert!(meets(&orbit["multiplier"], multiplier, 2e-8), "{orbit}");
            assert_eq!(
                orbit["stability"],
                if multiplier > 1.0 { "unstable" } else { "attracting" }
            );
        }
    }
    let json = folder.proved("periodic van-der-pol --set mu=1 --precision 128");
    let period = &orbits(&json)[0]["period"];
    assert_eq!(period[0].as_str().unwrap()[..32], period[1].as_str().unwrap()[..32]);
    assert!(period[0].as_str().unwrap().starts_with("6.663286859323130"));
}

#[test]
fn the_known_counts_are_found() {
    let folder = Folder::new();
    let count = |json: &Value, from: f64, to: f64| {
        orbits(json).iter().filter(|orbit| (from..to).contains(&ends(&orbit["period"])[0])).count()
    };
    let henon = folder.proved("periodic henon --max-period 15 --report page.html");
    let counts = Vec::from_iter((1..=15).map(|p| count(&henon, f64::from(p), f64::from(p) + 0.5)));
    assert_eq!(counts, [2, 1, 0, 1, 0, 2, 4, 7, 6, 10, 14, 19, 32, 44, 72]);
    assert!(folder.text("page.html").contains("Orbits 1 and 2"));
    let lorenz = folder.proved("periodic lorenz --max-period 4");
    assert_eq!(
        [[1.0, 2.0], [2.0, 2.6], [2.6, 3.4], [3.4, 4.0]].map(|[a, b]| count(&lorenz, a, b)),
        [1, 2, 3, 6]
    );
    let single = folder.json("periodic lorenz --max-period 4 --threads 1 -o other.npz", 0);
    assert!(single == lorenz && folder.read("other.npz") == folder.read("proof.npz"));
}

#[test]
fn a_failure_names_its_cause() {
    let folder = Folder::new();
    folder.says("periodic oscillator", 1, "one of a family");
    folder.says("periodic lorenz --set rho=5", 1, "comes to rest");
    folder.says("periodic lorenz --max-period 1 --t1 100", 1, "undecided");
    folder.write("m.ode", "x'=cos(t)+cos(pi*t)-x").says(
        "periodic m.ode",
        2,
        "not seen to be periodic",
    );
    folder.write("m.ode", "x(t+1)=x/2+t").says("chaos m.ode", 2, "does not depend on `t`");
    folder.says("periodic lorenz --max-period 0", 2, "positive");
}

#[test]
fn forged_orbits_are_refused() {
    let folder = Folder::new();
    folder.proved("periodic lorenz --max-period 2 --t1 300");
    let set = |pointer: &'static str, value: Value| {
        move |m: &mut Members| {
            m.claim(|claim| *claim["orbits"][0].pointer_mut(pointer).unwrap() = value)
        }
    };
    folder.refuses("claimed period", set("/period/1", json!("1.55865221071")));
    folder.refuses("claimed point", set("/point/z", json!(["0", "1"])));
    folder.refuses("claimed point", set("/time", json!(1.0)));
    folder.refuses("claimed multiplier", set("/multiplier/0", json!("4.713")));
    folder.refuses("and stability", set("/stability", json!("attracting")));
    folder.refuses("claimed multiplier", set("/basis", json!(vec![1.0; 9])));
    folder.refuses("only an angle winds", set("/lap/winding/0", json!(1)));
    folder.refuses("whole periods", set("/lap/periods", json!(1)));
    folder.refuses("two rows", set("/lap/first", json!(1_000_000)));
    folder.refuses("one periodic orbit", |m| m.array("box.npy", |sides| sides[62..64].fill(0.0)));
    folder.refuses("one periodic orbit", |m| m.array("z.npy", |z| z[30] += 1e-6));
    folder.refuses("one periodic orbit", |m| {
        m.array("timing.npy", |timing| timing[10..12].copy_from_slice(&[1e-9, 2e-9]))
    });
    folder.refuses("one periodic orbit", |m| {
        m.claim(|claim| claim["parameters"]["rho"] = json!("28.000001"))
    });
    folder.refuses("no orbit", |m| m.claim(|claim| claim["orbits"] = json!([])));

    // Every point is fixed, and none is the only one nearby.
    folder.write("m.ode", "x(t+1)=x/2\ninit x=1").proved("periodic m.ode");
    folder.refuses("one periodic orbit", |m| m.set("model.ode", "x(t+1)=x"));
}

/// Appends a lap that goes through the `links` of the first one in this order, and returns it.
fn append_lap(members: &mut Members, lap: &Value, links: &[usize]) -> Value {
    let (first, count) = (number(lap, "/first") as usize, members.values("t.npy").len());
    let (n, times) = (members.values("y.npy").len() / count, members.values("t.npy"));
    let rows = Vec::from_iter(links.iter().chain(&links[..1]).map(|k| first + k));
    for name in ["t", "given", "y", "z", "frame", "box", "timing", "degree"] {
        let mut values = members.values(&format!("{name}.npy"));
        let width = values.len() / count;
        for &row in &rows {
            values.extend_from_within(row * width..(row + 1) * width);
        }
        if name == "t" {
            values[count] = times[first];
            (1..rows.len()).for_each(|k| {
                values[count + k] =
                    values[count + k - 1] + times[rows[k - 1] + 1] - times[rows[k - 1]]
            });
        }
        // The first row of a lap takes in the rounding of its joint.
        if name == "box" {
            let side = &mut values[count * width..][..2];
            (side[0], side[1]) = (side[0].min(-1e-26), side[1].max(1e-26));
        }
        let rest = match name {
            "y" | "timing" => format!(" {width}"),
            "z" => format!(" 1, {n}"),
            "frame" => format!(" {n}, {n}"),
            "box" => format!(" {n}, 2"),
            _ => String::new(),
        };
        members.set(
            &format!("{name}.npy"),
            npy(&format!("({},{rest})", count + rows.len()), false, &values),
        );
    }
    let mut lap = lap.clone();
    (lap["first"], lap["rows"]) = (json!(count), json!(rows.len()));
    lap
}

#[test]
fn a_repeated_or_shifted_orbit_is_refused() {
    let folder = Folder::new();
    for line in ["van-der-pol --set mu=1", "logistic --set r=3.2 --max-period 2"] {
        let json = folder.proved(&format!("periodic {line}"));
        let last = orbits(&json).len() - 1;
        let forged = |links: fn(usize) -> Vec<usize>, is_added: bool| {
            move |m: &mut Members| {
                let mut orbit = Value::Null;
                m.claim(|claim| orbit = claim["orbits"][last].clone());
                let links = links(number(&orbit, "/lap/rows") as usize - 1);
                orbit["lap"] = append_lap(m, &orbit["lap"], &links);
                let wide = json!(["-100", "100"]);
                orbit["point"]
                    .as_object_mut()
                    .unwrap()
                    .values_mut()
                    .for_each(|range| *range = wide.clone());
                (orbit["period"], orbit["multiplier"], orbit["stability"]) =
                    (wide.clone(), wide, json!("undecided"));
                m.claim(|claim| match is_added {
                    true => claim["orbits"].as_array_mut().unwrap().push(orbit),
                    false => claim["orbits"][last] = orbit,
                });
            }
        };
        let shifted = |links: usize| Vec::from_iter((0..links).map(|k| (k + links / 2) % links));
        let mut members = folder.open("proof.npz");
        members.claim(|claim| claim["sha256"] = Value::Null);
        forged(shifted, false)(&mut members);
        folder.write("honest.npz", members.zipped()).says("verify honest.npz", 0, "valid");
        folder.refuses("differ from the others", forged(shifted, true));
        folder.refuses("differ from the others", forged(|links| (0..links).collect(), true));
        folder.refuses(
            "no shorter period",
            forged(|links| (0..2 * links).map(|k| k % links).collect(), false),
        );
        folder.refuses(
            "no shorter period",
            forged(|links| (0..5 * links).map(|k| k % links).collect(), false),
        );
    }
}

#[test]
fn chaos_is_proved_below_the_true_entropy() {
    let folder = Folder::new();
    folder.write("tent.ode", "x(t+1)=1-1.5*abs(x)\ninit x=0.3");
    let golden = (0.5 + 1.25f64.sqrt()).ln();
    let cases = [
        ("logistic", 0.3, 2f64.ln()),
        ("logistic --set r=3.83", 0.1, golden),
        ("tent.ode", 0.2, 1.5f64.ln()),
        ("henon", 0.3, 0.465),
        ("lorenz --report page.html", 0.1, 1.0),
        ("forced-pendulum", 0.0, 1.0),
    ];
    for (line, least, most) in cases {
        let entropy = number(&folder.proved(&format!("chaos {line}")), "/entropy");
        assert!(least < entropy && entropy < most, "{line}: {entropy}");
    }
    folder.says("verify proof.npz", 0, "x is an angle");
    folder.says("verify proof.npz", 0, "not claimed that this set attracts");
    assert!(folder.text("page.html").contains("Loops 1 and 2"));
}

#[test]
fn what_is_not_chaotic_is_undecided() {
    let folder = Folder::new();
    folder.write(
        "kepler.ode",
        "hamiltonian (p^2+q^2)/2-1/sqrt(x^2+y^2)\npairs (x,p),(y,q)\ninit x=1,q=1.1",
    );
    folder.write("circle.ode", "x(t+1)=mod(x+0.3+0.15*sin(2*pi*x),1)");
    for line in [
        "logistic --set r=3.5",
        "logistic --set r=3.569",
        "oscillator",
        "van-der-pol --set mu=1",
        "kepler.ode",
        "circle.ode",
    ] {
        let json = folder.json(&format!("chaos {line} -o proof.npz"), 1);
        assert!(
            json["status"] == "undecided"
                && json["entropy"].is_null()
                && !folder.path("proof.npz").exists()
        );
    }
}

#[test]
fn forged_horseshoes_are_refused() {
    let folder = Folder::new();
    for line in ["logistic --steps 200", "rossler --t1 1000"] {
        folder.proved(&format!("chaos {line}"));
        folder.refuses("claimed entropy", |m| m.scale("/entropy", 1.001));
        folder.refuses("claimed entropy", |m| m.scale("/entropy", 0.0));
        folder.refuses("claimed entropy", |m| {
            m.claim(|claim| drop(claim["loops"].as_array_mut().unwrap().remove(0)))
        });
        folder
            .refuses("to part", |m| m.claim(|claim| claim["loops"][1] = claim["loops"][0].clone()));
        for factor in [0.5, 4.0] {
            let sides = 2 * folder.open("proof.npz").values("y.npy").len()
                / folder.open("proof.npz").values("t.npy").len();
            folder.refuses("from the hub", |m| {
                m.array("box.npy", |all| all[..sides].iter_mut().for_each(|side| *side *= factor))
            });
        }
        folder.refuses("from the hub", |m| {
            m.claim(|claim| {
                claim["backward"]
                    .as_array_mut()
                    .unwrap()
                    .iter_mut()
                    .for_each(|flag| *flag = json!(false))
            })
        });
        // The same orbit, with its rows and so its boxes copied.
        folder.refuses("to part", |m| {
            let mut lap = Value::Null;
            m.claim(|claim| lap = claim["loops"][0].clone());
            let rows = number(&lap, "/rows") as usize;
            let mut copy = append_lap(m, &lap, &Vec::from_iter(0..rows));
            copy["rows"] = json!(rows);
            m.claim(|claim| claim["loops"][1] = copy);
        });
    }
    // A timed link must end on its section.
    folder.refuses("from the hub", |m| {
        m.array("box.npy", |sides| sides[60..62].copy_from_slice(&[-1e-200, 1e-200]))
    });

    // The one orbit of a flow in the plane, and the same shifted in time.
    folder.proved("periodic van-der-pol --set mu=1");
    folder.refuses("loop", |m| {
        let mut lap = Value::Null;
        m.claim(|claim| lap = claim["orbits"][0]["lap"].clone());
        let links = number(&lap, "/rows") as usize - 1;
        let shifted = append_lap(m, &lap, &Vec::from_iter((1..=links).map(|k| k % links)));
        m.claim(|claim| {
            claim.as_object_mut().unwrap().remove("orbits");
            (claim["kind"], claim["entropy"]) = (json!("chaos"), json!(0.01));
            (claim["backward"], claim["loops"]) = (json!([false, false]), json!([lap, shifted]));
        });
    });
}

#[test]
fn computed_cycles_lie_near_true_orbits() {
    let folder = Folder::new();
    let json = folder.proved("audit logistic --format f16 --shadow-cycles");
    let cycles = json["cycles"].as_array().unwrap();
    for cycle in cycles {
        // The points of period n are sin²(πk/(2ⁿ ± 1)).
        let (length, distance) =
            (number(cycle, "/length") as i32, number(cycle, "/shadow/distance"));
        let (least, count) = (number(cycle, "/least"), 2f64.powi(length));
        let nearest = |count: f64| {
            let k = (least.sqrt().asin() * count / std::f64::consts::PI).round();
            ((std::f64::consts::PI * k / count).sin().powi(2) - least).abs()
        };
        assert!(
            nearest(count - 1.0).min(nearest(count + 1.0)) <= distance + 1e-15 && distance < 0.05,
            "{cycle}"
        );
    }
    folder.says("verify proof.npz", 0, "has a periodic orbit near each of these cycles");
    let last = cycles.len() - 1;
    folder.refuses("that near", |m| m.scale(&format!("/near/{last}/distance"), 0.99));
    folder.refuses("that near", |m| m.claim(|claim| claim["near"][last]["cycle"] = json!(0)));
    folder.refuses("that near", |m| m.array("y.npy", |y| *y.last_mut().unwrap() += 1e-9));

    // Rounding makes every large number a fixed point of this map, which has none.
    let json =
        folder.write("m.ode", "x(t+1)=x+1/64").proved("audit m.ode --format e4m3 --shadow-cycles");
    assert!(
        json["cycles"]
            .as_array()
            .unwrap()
            .iter()
            .all(|cycle| cycle["shadow"]["status"] == "undecided")
    );
}
