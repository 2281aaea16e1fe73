//! Chains of one or two links, made by hand, each false in just one way.

use crate::harness::{Folder, Members, npy};
use serde_json::{Value, json};

const NO_ORBIT: &str = "not proved to hold an orbit";
const TOO_FAR: &str = "over the claimed bound";

fn certificate(model: &str, kind: &str, mut claim: Value) -> Members {
    let mut members = Members::default();
    (claim["format"], claim["version"]) = (json!("orbitcert"), json!(1));
    (claim["kind"], claim["parameters"]) = (json!(kind), json!({}));
    members.set("claim.json", claim.to_string());
    members.set("model.ode", model);
    members
}

/// A shadow in one variable, solved forward. A row is its time, its centre and the ends of its box.
fn chain(model: &str, rows: &[[f64; 4]]) -> Members {
    let (count, order) = (rows.len(), model.contains('\'').then_some(16));
    let stretch = json!({
        "rows": count, "steps": count - 1, "t0": rows[0][0], "t1": rows[count - 1][0],
        "distance": 100, "time_shift": 100, "turns": [0],
    });
    let claim = json!({"order": order, "steps": count - 1, "stretches": [stretch]});
    let mut members = certificate(model, "shadow", claim);
    let mut put = |name: &str, shape: &str, part: fn(&[f64; 4]) -> &[f64]| {
        let values: Vec<f64> = rows.iter().flat_map(part).copied().collect();
        members.set(&format!("{name}.npy"), npy(&format!("({count},{shape})"), false, &values));
    };
    put("t", "", |row| &row[..1]);
    put("given", "", |_| &[1.0]);
    put("y", " 1", |row| &row[1..2]);
    put("z", " 1, 1", |row| &row[1..2]);
    put("frame", " 1, 1", |_| &[1.0]);
    put("box", " 1, 2", |row| &row[2..]);
    put("timing", " 0", |_| &[]);
    members
}

impl Members {
    /// With σ and the ends of τ for its one link.
    fn timed(mut self, timing: [f64; 3]) -> Members {
        self.set("timing.npy", npy("(2, 3)", false, &[timing, [0.0; 3]].concat()));
        self
    }

    fn with(mut self, key: &str, value: Value) -> Members {
        self.claim(|claim| claim["stretches"][0][key] = value);
        self
    }

    fn with_array(mut self, name: &str, values: &[f64]) -> Members {
        self.array(name, |old| old.copy_from_slice(values));
        self
    }

    fn is_valid(&self) {
        Folder::new().write("c.npz", self.zipped()).says("verify c.npz", 0, "valid");
    }

    fn is_refused(&self, reason: &str) {
        Folder::new().write("c.npz", self.zipped()).says("verify c.npz", 1, reason);
    }
}

#[test]
fn a_box_must_hold_the_whole_image() {
    // The Taylor polynomial is 0, and the solution ends at 1.
    let flow = |lo, hi| chain("x'=17*t^16", &[[0.0; 4], [1.0, 0.0, lo, hi]]);
    flow(-1.1, 1.1).is_valid();
    flow(-1.1, 0.9).is_refused(NO_ORBIT);
    flow(1.05, 1.1).is_refused(NO_ORBIT);
    // The derivative is 0 at the centre, and the orbit is 1/2, 1/4.
    let map = |size: f64| chain("x(t+1)=x^2", &[[0.0, 0.0, 0.5, 0.5], [1.0, 0.0, -size, size]]);
    map(0.6).is_valid();
    map(0.1).is_refused(NO_ORBIT);
    // The link lasts a little less than 1.
    let brief = |lo| chain("x'=1", &[[1e-20, 0.0, 0.0, 0.0], [1.0, 1.0, lo, 0.0]]);
    brief(-2e-20).is_valid();
    brief(0.0).is_refused(NO_ORBIT);
}

#[test]
fn a_backward_link_must_have_a_preimage() {
    let backward = |model, size: f64| {
        chain(model, &[[0.0, 0.0, -size, size], [1.0, 0.0, -1.0, -1.0]]).with("turns", json!([1]))
    };
    backward("x(t+1)=2*x", 0.5).is_valid();
    backward("x(t+1)=2*x", 0.4).is_refused(NO_ORBIT);
    backward("x(t+1)=x^2", 10.0).is_refused(NO_ORBIT);
}

#[test]
fn extra_time_moves_the_end_and_counts_in_the_shift() {
    // The solution is 0.6065 at time 0.5 and 0.4966 at 0.7, where the tangent from 0.5 is 0.4852.
    let decay = |end, size: f64| chain("x'=-x", &[[0.0, 1.0, 0.0, 0.0], [0.5, end, -size, size]]);
    for timing in [[0.2, 0.0, 0.0], [0.0, 0.2, 0.2]] {
        decay(0.4966, 0.1).timed(timing).with("time_shift", json!(0.21)).is_valid();
        decay(0.4966, 0.1).timed(timing).with("time_shift", json!(0.19)).is_refused(TOO_FAR);
        for end in [0.6065, 0.4852] {
            decay(end, 0.003).timed(timing).is_refused(NO_ORBIT);
        }
    }
}

#[test]
fn rows_are_in_order_and_all_accounted_for() {
    let at = |t: f64| [t, 0.0, 0.0, 0.0];
    let back = chain("x'=1", &[at(0.0), [1.0, -1.0, -0.1, 0.1]]);
    back.timed([-2.0, 0.0, 0.0]).is_refused(NO_ORBIT);
    chain("x'=0", &[at(0.0), at(1.0), at(0.5)]).is_refused("in order");
    chain("x(t+1)=x", &[at(0.0), at(2.0)]).is_refused("in order");
    let rest = || chain("x(t+1)=x", &[at(0.0), at(1.0)]);
    rest().is_valid();
    rest().with_array("given.npy", &[0.0, 1.0]).is_refused("given row");
    rest().timed([0.0; 3]).is_refused("only in a flow");
    let mut longer = rest();
    longer.claim(|claim| claim["steps"] = json!(2));
    longer.is_refused("add up");
}

#[test]
fn the_distance_covers_the_first_box_and_the_printed_decimal() {
    let far = || chain("x(t+1)=0", &[[0.0, 0.0, 5.0, 5.0], [1.0, 0.0, 0.0, 0.0]]);
    far().with("distance", json!(5.1)).is_valid();
    far().with("distance", json!(5.0)).is_refused(TOO_FAR);
}

#[test]
fn an_enclosure_holds_its_start_and_its_last_set() {
    // The solution rests at 1, which is the whole of each box.
    let enclosure = |upper: &str| {
        let claim =
            json!({"order": 16, "start": {}, "t0": 0, "time": 1, "state": {"x": ["0", upper]}});
        let mut members = chain("x'=0", &[[0.0, 0.0, 1.0, 1.0], [1.0, 0.0, 1.0, 1.0]]);
        members.0.extend(certificate("x'=0\ninit x=1", "enclosure", claim).0);
        members
    };
    enclosure("1").is_valid();
    enclosure("0.5").is_refused("within the claimed bounds");
    enclosure("1").with_array("frame.npy", &[-1.0; 2]).is_refused("does not hold the start");
    enclosure("1").timed([0.5, 0.0, 0.0]).is_refused("no timing");
}

#[test]
fn a_continued_fraction_must_be_an_exact_orbit() {
    let (plain, guarded) = ("x(t+1)=frac(1/x)", "x(t+1)=if(x>0)then(frac(1/x))else(0)");
    let orbit = |model, y: [f64; 2]| {
        let claim = json!({"steps": 1, "distance": 9});
        let mut members = certificate(model, "continued-fraction", claim);
        members.set("y.npy", npy("(2, 1)", false, &y));
        members
    };
    orbit(guarded, [0.0, 0.0]).is_valid();
    // The digit is 0, and the shadow starts at 1/0.9. The nearest integer, −1, would give −10.
    orbit(guarded, [10.0, 0.9]).is_valid();
    let cases = [
        (plain, [0.5, -0.25]),
        (plain, [0.5, 1.0]),
        (plain, [0.0, 0.0]),
        (guarded, [0.0, 0.5]),
        (guarded, [-0.5, 0.5]),
    ];
    for (model, y) in cases {
        orbit(model, y).is_refused("does not belong");
    }
}
