use crate::harness::{Folder, number};
use serde_json::Value;

fn bounds(json: &Value) -> (f64, f64) {
    (number(json, "/residual/lower"), number(json, "/residual/upper"))
}

/// A folder with the model x′ = `slope`, and the trajectory x = 0 on [0, 1] in one step.
fn at_rest(slope: &str) -> Folder {
    let folder = Folder::new();
    folder.write("m.ode", format!("x'={slope}")).write("zero.csv", "t,x\n0,0\n1,0\n");
    folder
}

#[test]
fn lorenz_matches_the_published_residuals() {
    let folder = Folder::new();
    for (tolerance, published) in [("1e-8", 1.57e-4), ("1e-9", 2.36e-5), ("1e-10", 3.67e-6)] {
        let (lower, upper) = bounds(
            &folder.proved(&format!("certify lorenz --interpolant native --tol {tolerance}")),
        );
        assert!(
            upper <= 1.01 * lower && upper < 1.5 * published && lower > published / 1.5,
            "{lower} {upper}"
        );
    }
    assert!(bounds(&folder.proved("certify lorenz")).1 < 1.5e-6);
    folder.says("verify proof.npz", 0, "z' = x*y - beta*z\nwith sigma = 10, rho = 28, beta = 8/3");
}

#[test]
fn every_method_and_interpolant_verifies() {
    let folder = Folder::new();
    for method in orbitcert::Method::ALL {
        let step = if method.is_adaptive() { "" } else { "--step 1/16" };
        let uppers = orbitcert::Interpolant::ALL.iter().map(|interpolant| {
            bounds(&folder.proved(&format!(
                "certify henon-heiles --t1 -3 --method {method} {step} --interpolant {interpolant}"
            )))
            .1
        });
        let uppers: Vec<f64> = uppers.collect();
        assert!(
            uppers.iter().all(|&upper| uppers[0] <= 1.3 * upper),
            "best is not best for {method}: {uppers:?}"
        );
    }
}

#[test]
fn closed_forms() {
    // A line from (0, 1) to (1, 2) under x′ = x has the residual −t; y is at rest under 1/10.
    let folder = Folder::new();
    folder.write("m.ode", "x'=x\ny'=0.1").write("line.csv", "t,x,y\n0,1,0\n1,2,0\n");
    let json = folder.proved("certify m.ode line.csv --interpolant linear --step-bounds steps.csv");
    let truths = [
        ("residual", 1.01f64.sqrt()),
        ("relative", 1.01f64.sqrt() / 2.0),
        ("components/x", 1.0),
        ("components/y", 0.1),
    ];
    for ((key, truth), cells) in truths.into_iter().zip(folder.rows("steps.csv")[0][2..].chunks(2))
    {
        for pair in [cells, &["lower", "upper"].map(|end| number(&json, &format!("/{key}/{end}")))]
        {
            assert!(
                pair[0] <= truth && truth <= pair[1] && pair[1] < 1.01 * pair[0],
                "{key}: {pair:?}"
            );
        }
    }
    assert_eq!(number(&json, "/residual/time"), 1.0);
}

#[test]
fn each_step_is_bounded_tightly_on_request() {
    let folder = Folder::new();
    let json = folder.json("certify lorenz --t1 3 --interpolant native --step-bounds steps.csv", 0);
    let rows = folder.rows("steps.csv");
    assert_eq!(rows.len() as f64, number(&json, "/steps"));
    assert!(rows.iter().all(|row| row[3] <= 1.01 * row[2] && row[3] <= bounds(&json).1));
}

#[test]
fn rounding_is_not_taken_for_exactness() {
    let folder = Folder::new();
    // The double 0.1 is not one tenth; 0.3 − 0.1 is not the double nearest to it; 1e-400 is not 0.
    for (model, rows) in
        [("x'=0.1", "0,0\n1,0.1"), ("x'=1", "0.1,0\n1.1,1"), ("x'=x^2", "0,1e-200\n1,1e-200")]
    {
        folder.write("m.ode", model).write("rows.csv", format!("t,x\n{rows}"));
        assert!(
            bounds(&folder.proved("certify m.ode rows.csv --interpolant linear")).1 > 0.0,
            "{model}"
        );
    }
    assert_eq!(bounds(&at_rest("0").proved("certify m.ode zero.csv --max-residual 0")), (0.0, 0.0));
}

#[test]
fn narrow_spikes_and_fast_oscillations_are_bounded_tightly() {
    for (slope, truth) in [
        ("exp(-((t-0.37)/1e-6)^2)", 1.0),
        ("2/(1+(1e6*(t-0.61))^2)", 2.0),
        ("4*t*(1-t)*sin(30000*t)", 1.0),
    ] {
        let (lower, upper) =
            bounds(&at_rest(slope).proved("certify m.ode zero.csv --interpolant linear"));
        assert!(
            lower <= truth && truth <= upper + 1e-7 && upper < 1.1 * lower,
            "{slope}: {lower} {upper}"
        );
    }
}

#[test]
fn a_pole_or_a_domain_error_is_undecided() {
    let cases = [
        ("0*(1/(t-0.3))", "1/(t - 0.3)", 0.3),
        ("(1/(t-0.3))^0", "1/(t - 0.3)", 0.3),
        ("0*sqrt((t-0.7)^2-1e-20)", "sqrt(", 0.7),
        ("ln(abs(t-0.25))", "ln(", 0.25),
        ("tan(2*t)", "tan(2*t)", std::f64::consts::FRAC_PI_4),
        ("sinh(frac(tan(2*t)))", "tan(2*t)", std::f64::consts::FRAC_PI_4),
        ("min(0,asin(2*t))", "asin(2*t)", 0.5),
    ];
    for (slope, term, time) in cases {
        let folder = at_rest(slope);
        let json = folder.json("certify m.ode zero.csv -o proof.npz", 1);
        assert!(
            json["status"] == "undecided"
                && json["residual"]["upper"].is_null()
                && !folder.path("proof.npz").exists()
        );
        assert!(
            json["reason"].as_str().unwrap().contains(term)
                && (number(&json, "/residual/time") - time).abs() < 1e-9,
            "{json}"
        );
    }
}

#[test]
fn the_edge_of_a_domain_is_inside_it() {
    for slope in [
        "sqrt(t)",
        "t^1.5",
        "sqrt(abs(t-0.3))",
        "if(t>0.3)then(sqrt(t-0.3))else(0)",
        "if(t<2)then(1)else(1/x)",
        "asin(t)",
    ] {
        let (lower, upper) =
            bounds(&at_rest(slope).proved("certify m.ode zero.csv --interpolant linear"));
        assert!(upper < 1.01 * lower, "{slope}");
    }
}

#[test]
fn switches_inside_a_step_are_bounded() {
    for (slope, truth) in [
        ("heav(t-0.3)*heav(0.3000001-t)", 1.0),
        ("mod(t,0.3)", 0.3),
        ("flr(7.5*t)", 7.0),
        ("0.5-abs(t-0.4)", 0.5),
        ("min(t,0.2)", 0.2),
    ] {
        let (lower, upper) =
            bounds(&at_rest(slope).proved("certify m.ode zero.csv --interpolant linear"));
        assert!(
            lower <= truth && truth <= upper && upper < 1.01 * lower,
            "{slope}: {lower} {upper}"
        );
    }
    let folder = Folder::new();
    let json = folder.write("m.ode", "x'=v\nv'=-sign(x)\ninit x=1").proved("certify m.ode");
    assert!(
        bounds(&json).1 >= 1.0
            && number(&json, "/switching/elsewhere") < 1e-10
            && number(&json, "/switching/integral") < 1e-9
    );
    folder.says("verify proof.npz", 0, "Carathéodory");
}

#[test]
fn a_single_instant_refutes_nothing() {
    // The rows solve this model exactly; the last term only makes the search look at t = 1.
    let folder = Folder::new();
    folder.write("m.ode", "x'=(t>1)+0/(t^2-3*t+2.3)").write("rows.csv", "t,x\n0,0\n1,0\n2,1");
    folder.says(
        "certify m.ode rows.csv --interpolant linear --max-residual 0.5 -o proof.npz",
        1,
        "undecided",
    );
    let residual =
        serde_json::json!({"lower": 0.9, "upper": 1.0001, "time": 1.0, "step": 1, "theta": 0.0});
    folder.refuses("does not reach", |m| {
        m.claim(|claim| (claim["residual"], claim["status"]) = (residual, "refuted".into()))
    });
}

#[test]
fn parameters_of_any_size_survive_a_certificate() {
    let folder = Folder::new();
    folder
        .write(
            "m.ode",
            "par hbar=6.62607015e-34/(2*pi), a=1e-1000, b=-0x1p-1074, c=12e400\nx'=hbar+a*c+b",
        )
        .proved("certify m.ode");
    folder.says("verify proof.npz", 0, "hbar = 6.62607015e-34/(2*pi), a = 1e-1000");
}

#[test]
fn a_missed_pulse_is_refuted_where_it_is() {
    let folder = Folder::new();
    folder
        .write("m.ode", "a'=-a+0.8*heav(t-49)*heav(51-t)")
        .write("zero.csv", "t,a\n0,0\n11,0\n100,0\n");
    let json = folder.json("certify m.ode zero.csv --max-residual 1e-6 -o proof.npz", 1);
    assert!(
        json["status"] == "refuted" && (49.0..=51.0).contains(&number(&json, "/residual/time")),
        "{json}"
    );
    folder.says("verify proof.npz", 0, "does exceed 1e-6");
}

#[test]
fn a_goal_between_the_usual_bounds_is_decided() {
    let folder = at_rest("sin(3*t)");
    folder.says("certify m.ode zero.csv --interpolant linear --max-residual 1.001", 0, "proved");
    folder.says("certify m.ode zero.csv --interpolant linear --max-residual 0.999", 1, "refuted");
    folder.says("certify m.ode zero.csv --interpolant linear --max-residual 1", 1, "undecided");
}

#[test]
fn best_finds_the_forcing_of_sparse_and_stiff_rows() {
    // The rows solve a model that is disturbed by a known constant.
    let cases = [
        (
            "x'=10*(y-x)\ny'=x*(28-z)-y+c\nz'=x*y-8/3*z\ninit x=1\n@ total=5",
            "--method taylor --tol 1e-15",
            12,
        ),
        ("x'=v\nv'=1000*(1-x^2)*v-x+c\ninit x=2\n@ total=700", "--method radau --tol 1e-13", 5),
    ];
    for (model, options, stride) in cases {
        let folder = Folder::new();
        folder
            .write("m.ode", format!("par c=0\n{model}"))
            .json(&format!("solve m.ode --set c=1e-6 {options} -o all.csv"), 0);
        let sparse: Vec<String> =
            folder.text("all.csv").lines().skip(1).step_by(stride).map(str::to_owned).collect();
        let json = folder.write("sparse.csv", sparse.join("\n")).proved("certify m.ode sparse.csv");
        assert!(
            bounds(&json).1 < 2e-6 && number(&json, "/steps") > number(&json, "/trajectory_steps"),
            "{json}"
        );
    }
}

#[test]
fn few_digits_are_noticed() {
    let folder = Folder::new();
    folder.json("solve lorenz --t1 2 -o run.csv", 0);
    let short = |row: &Vec<f64>| row.iter().map(|x| format!("{x:.4e} ")).collect::<String>() + "\n";
    folder.write("short.txt", folder.rows("run.csv").iter().map(short).collect::<String>());
    folder.says("certify lorenz short.txt", 0, "only 5 significant digits");
    assert!(!folder.run("certify lorenz run.csv").text.contains("digits"));
}

#[test]
fn a_certificate_has_the_same_bytes_on_any_number_of_threads() {
    let folder = Folder::new();
    for threads in [1, 3] {
        folder.json(&format!("certify lorenz --t1 200 --threads {threads} -o {threads}.npz"), 0);
    }
    assert!(folder.read("1.npz") == folder.read("3.npz"));
}

#[test]
fn a_blow_up_says_how_far_it_got() {
    let folder = Folder::new();
    let json = folder.write("m.ode", "x'=x^2\ninit x=1").json("certify m.ode", 1);
    assert!(
        json["reason"].as_str().unwrap().contains("blows up")
            && (number(&json, "/t1") - 1.0).abs() < 1e-6
    );
    assert!(json["residual"]["upper"].is_null());
    folder.says("certify m.ode -o m.npz", 1, "since the proof is incomplete");
}

#[test]
fn a_worst_time_far_from_0_keeps_its_digits() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=1/(1+(t-1000000031.25)^2)");
    folder.write("m.csv", "t,x\n1000000000,0\n1000000100,0\n");
    folder.says("certify m.ode m.csv --interpolant linear", 0, " 1.000000031");
}

#[test]
fn a_curve_gains_terms_when_later_steps_need_them() {
    let folder = Folder::new();
    // The first thousands of steps are short, and the rest are a hundred times as long.
    let times =
        (0..5000).map(|k| f64::from(k) / 200.0).chain((50..3000).map(|k| f64::from(k) / 2.0));
    let rows: String = times.map(|t| format!("{t},{},{}\n", t.cos(), -t.sin())).collect();
    folder.write("m.ode", "x'=v\nv'=-x").write("m.csv", format!("t,x,v\n{rows}"));
    let json = folder.proved("certify m.ode m.csv");
    assert!(json["steps"] == json["trajectory_steps"] && bounds(&json).1 < 1e-12, "{json}");
}

#[test]
fn equal_subnormal_rows_have_no_slope_however_short_their_step() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=1/4").write("m.csv", "t,x\n0,5e-324\n2e-320,5e-324\n");
    let (lower, upper) = bounds(&folder.proved("certify m.ode m.csv --interpolant linear"));
    assert!(lower <= 0.25 && (0.25..0.26).contains(&upper), "{lower} to {upper}");
}
