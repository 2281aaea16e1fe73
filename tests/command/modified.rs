//! `orbitcert modified`.

use crate::harness::{Folder, number};

#[test]
fn each_order_gains_a_power_of_h_in_the_proved_residual() {
    let folder = Folder::new();
    folder.says("solve lorenz --method euler --t1 2 --step 0.001 -o coarse.csv", 0, "done");
    folder.says("solve lorenz --method euler --t1 2 --step 0.0005 -o fine.csv", 0, "done");
    for order in 0..3 {
        let line = format!("modified lorenz --method euler --order {order} --step 0.001 -o m.ode");
        folder.says(&line, 0, "model: m.ode");
        let [coarse, fine] = ["coarse.csv", "fine.csv --set h=0.0005"]
            .map(|run| number(&folder.proved(&format!("certify m.ode {run}")), "/residual/upper"));
        let observed = (coarse / fine).log2();
        assert!((observed - f64::from(order + 1)).abs() < 0.1, "order {order}: {observed}");
    }
}

#[test]
fn a_symplectic_method_gives_a_hamiltonian_model() {
    let folder = Folder::new();
    let json =
        folder.json("modified oscillator --method leapfrog --order 2 --step 1/8 -o m.ode", 0);
    assert_eq!(json["kind"], "modified");
    assert_eq!(json["hamiltonian"], serde_json::json!(["(v^2 + x^2)/2", "0", "-v^2/24 + x^2/12"]));
    assert_eq!(json["field"]["x"][2], "-v/12");
    let text = folder.text("m.ode");
    assert!(text.contains("par h=1/8\nhamiltonian") && text.contains("pairs (x,v)"), "{text}");
    assert!(folder.json("modified oscillator --method rk4 --order 2", 0)["hamiltonian"].is_null());
}

#[test]
fn latex_has_fractions_greek_and_subscripts() {
    let folder = Folder::new();
    folder.write("a.ode", "par omega=1\nq1'=-omega*q1");
    let expected = r"\begin{align*}
\dot{q}_{1} ={}& -\omega \, q_{1} \\
  &+ h \Bigl(\frac{-{\omega}^{2} \, q_{1}}{2}\Bigr) + O(h^{2})
\end{align*}
";
    assert_eq!(folder.run("modified a.ode --method euler --order 1 --latex").text, expected);
}

#[test]
fn bad_requests_are_refused() {
    let folder = Folder::new();
    folder.write("a.ode", "x'=-x");
    for (line, expected) in [
        ("henon --method euler --order 1", "is a map"),
        ("lorenz --method tsit5 --order 1", "backward-euler"),
        ("lorenz --method leapfrog --order 1", "separable"),
        ("lorenz --method euler --order 1000000", "limit of 100"),
        ("lorenz --method euler --order 1 --step 1/0", "finite"),
        ("lorenz --method euler --order 1 --step x", "the value of `h`"),
        ("a.ode --method euler --order 1 -o a.ode", "overwritten"),
    ] {
        folder.says(&format!("modified {line}"), 2, expected);
    }
}
