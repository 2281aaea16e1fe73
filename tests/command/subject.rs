//! `verify --model --trajectory` ties a certificate to the user's own equations and rows.

use crate::harness::Folder;

const LORENZ: &str = "par s=10, r=28\nx'=s*(y-x)\ny'=x*(r-z)-y\nz'=x*y-8*z/3\ninit x=1";

#[test]
fn other_equations_are_refused() {
    let folder = Folder::new();
    folder.write("m.ode", LORENZ).proved("certify m.ode --t1 1");
    let tied = |text: &str, options: &str, code: i32, words: &str| {
        folder.write("own.ode", text).says(
            &format!("verify proof.npz --model own.ode {options}"),
            code,
            words,
        );
    };
    tied(LORENZ, "", 0, "These are the equations of own.ode");
    tied("# the same\nf(a,b)=b*a\nz'=f(x,y)-8*z/3\nx'=10*(y-x)\ny'=f(x,28-z)-y", "", 0, "valid");
    tied(&LORENZ.replace("28", "29"), "", 1, "about r = 28, but the model has 29");
    tied(&LORENZ.replace("28", "29"), "--set r=28", 0, "valid");
    tied(&LORENZ.replace(")-y", ")+y"), "", 1, "`x*(r - z) - y` with r = 28 as the equation of y");
    tied(&LORENZ.replace("(y-x)", "(x-y)"), "", 1, "as the equation of x");
    tied(&LORENZ.replace('z', "w"), "", 1, "the variables differ");
    tied(&format!("{LORENZ}\nw'=0"), "", 1, "the variables differ");
    tied(&format!("{LORENZ}\n@ meth=discrete"), "", 1, "one is a map");
    folder.says("verify proof.npz --model missing.ode", 2, "no such file");

    folder.write("m.ode", "par w=2*pi\nx'=w").proved("certify m.ode");
    tied("par w=3*pi\nx'=w", "", 1, "about w = 2*pi");
}

#[test]
fn other_rows_are_refused() {
    let cases = [
        ("certify", "lorenz", "--t1 1 --tol 1e-3"),
        ("shadow", "lorenz", "--t1 1"),
        ("enclose", "lorenz", "--t1 1"),
        ("shadow", "henon", "--steps 50"),
        ("shadow", "gauss", "--steps 50"),
    ];
    for (command, model, run) in cases {
        let folder = Folder::new();
        folder.json(&format!("solve {model} {run} -o run.csv"), 0);
        folder.proved(&format!("{command} {model} run.csv"));
        folder.says(
            &format!("verify proof.npz --model {model} --trajectory run.csv"),
            0,
            "rows of the trajectory are among",
        );
        let lines: Vec<String> = folder.text("run.csv").lines().map(str::to_owned).collect();
        let refused = |lines: &[String], words: &str| {
            folder.write("own.csv", lines.join("\n")).says(
                "verify proof.npz --trajectory own.csv",
                1,
                words,
            );
        };
        let mut rows = folder.rows("run.csv");
        rows[3][1] = rows[3][1].next_up();
        let text = |row: &Vec<f64>| row.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
        refused(&rows.iter().map(text).collect::<Vec<_>>(), "row 4, at t =");
        refused(&lines[..lines.len() - 1], "invalid");
        refused(&lines[2..], "invalid");
        let mut longer = rows.pop().unwrap();
        longer[0] += 1.0;
        refused(&[&lines[..], &[text(&longer)]].concat(), "invalid");
    }
}

#[test]
fn a_claim_about_no_rows_is_about_no_trajectory() {
    let folder = Folder::new();
    folder.json("solve logistic --steps 5 -o run.csv", 0);
    for command in ["audit logistic --format e3m4", "enclose logistic --steps 5"] {
        folder.proved(command);
        folder.says("verify proof.npz --model logistic", 0, "valid");
        folder.says("verify proof.npz --trajectory run.csv", 1, "nothing about any trajectory");
    }
}

#[test]
fn rows_are_read_in_the_order_of_the_users_model() {
    let folder = Folder::new();
    folder
        .write("m.ode", "x'=-x\ny'=-2*y")
        .write("run.csv", "0,1,2\n1,0.37,0.27")
        .proved("certify m.ode run.csv");
    folder.write("own.ode", "y'=-2*y\nx'=-x").write("own.csv", "0,2,1\n1,0.27,0.37");
    folder.says("verify proof.npz --model own.ode --trajectory own.csv", 0, "valid");
    folder.says("verify proof.npz --model own.ode --trajectory run.csv", 1, "row 1");
    folder.says("verify proof.npz --trajectory own.csv --columns t,y,x", 0, "valid");
}

#[test]
fn an_enclosure_is_about_only_the_rows_within_its_error() {
    let folder = Folder::new();
    folder.write("m.ode", "x'=0").write("run.csv", "t,x\n0,1\n1,1\n2,5");
    folder.json("enclose m.ode run.csv --max-error 0.1 -o proof.npz", 1);
    folder.says("verify proof.npz --trajectory run.csv", 1, "row 3");
    folder.write("run.csv", "t,x\n0,1\n1,1").says(
        "verify proof.npz --trajectory run.csv",
        0,
        "valid",
    );
}

#[test]
fn only_the_quotients_that_take_their_limit_are_said_to() {
    let (folder, model) =
        (Folder::new(), "x'=x*y/(exp(x*y)-1)\ny'=sin(y)/(exp(y)-1)\ninit x=1,y=1");
    folder.write("m.ode", model).proved("certify m.ode --t1 1");
    folder.says("verify proof.npz", 0, "exponential is 1:\n    x*y/(exp(x*y) - 1)\nThe");
    folder.write("own.ode", model.replacen("x*y", "y*x", 1));
    folder.says("verify proof.npz --model own.ode", 1, "as the equation of x");
}
