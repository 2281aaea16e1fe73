//! Bad usage exits 2 with its cause, and no file is harmed.

use crate::harness::Folder;

#[test]
fn bad_usage_names_its_cause() {
    let folder = Folder::new();
    folder
        .write("bad.ode", "x'=1\ny'=x*\n")
        .write("junk", "not a zip file")
        .write("run.csv", "t,x,y,z\n0,1,0,0\n1,1,0,0");
    let cases = [
        ("certify bad.ode", "bad.ode, line 2, column 6: expected a number"),
        ("certify lorentz", "built-in models are lorenz"),
        ("certify lorenz nowhere.csv", "nowhere.csv: No such file"),
        ("certify lorenz --tol 0", "must be positive"),
        ("certify lorenz --tol 1e999", "too large"),
        ("certify lorenz --set r=1", "no parameter `r`; it has sigma, rho, beta"),
        ("certify lorenz --init x=1/0", "not a finite double"),
        ("certify lorenz --method euler", "needs a step"),
        ("certify lorenz --method leapfrog --step 0.1", "separable"),
        ("certify lorenz run.csv --interpolant native", "no native interpolant"),
        ("certify lorenz run.csv --t1 3", "leave out the run options"),
        ("certify lorenz -o nowhere/proof.npz", "nowhere/proof.npz"),
        ("certify logistic", "is a map"),
        ("verify junk", "not a certificate"),
    ];
    for (line, cause) in cases {
        folder.says(line, 2, cause);
    }
}

#[test]
fn an_input_is_never_overwritten() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=1").write("run.csv", "t,x\n0,0\n1,1");
    for line in [
        "solve m.ode -o m.ode",
        "certify m.ode run.csv -o ./run.csv",
        "certify m.ode -o a --step-bounds a",
    ] {
        folder.says(line, 2, "would be overwritten");
    }
    assert_eq!(
        (folder.text("m.ode"), folder.text("run.csv")),
        ("x'=1".to_owned(), "t,x\n0,0\n1,1".to_owned())
    );
}

#[test]
fn a_failed_proof_leaves_an_earlier_certificate_alone() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=x^2\ninit x=1").write("proof.npz", "earlier").says(
        "certify m.ode -o proof.npz",
        1,
        "no certificate",
    );
    assert_eq!(folder.text("proof.npz"), "earlier");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}
