//! Files are read as their writers meant, or refused by name.

use crate::harness::{Folder, Members, npy, number};

const DECAY: &str = "x'=-x\ny'=-2*y\ninit x=1,y=1";

/// Eleven rows of a table, from t = 0 in steps of `step`, with the eight digits that XPPAUT writes.
fn rows(step: f64, cells: impl Fn(f64) -> Vec<f64>) -> String {
    let row =
        |k: u32| cells(step * f64::from(k)).iter().map(|x| format!("{x:.7e} ")).collect::<String>();
    (0..=10).map(|k| row(k) + "\n").collect()
}

fn residual(model: &str, file: impl AsRef<[u8]>) -> f64 {
    let folder = Folder::new();
    number(
        &folder.write("m.ode", model).write("file", file).proved("certify m.ode file"),
        "/residual/upper",
    )
}

fn refused(model: &str, file: impl AsRef<[u8]>, cause: &str) {
    Folder::new().write("m.ode", model).write("file", file).says("certify m.ode file", 2, cause);
}

fn in_order(t: f64) -> Vec<f64> {
    vec![t, (-t).exp(), (-2.0 * t).exp()]
}

fn swapped(t: f64) -> Vec<f64> {
    vec![t, (-2.0 * t).exp(), (-t).exp()]
}

fn with_commas(rows: String) -> String {
    rows.replace(" \n", "\n").replace(' ', ",")
}

#[test]
fn xppauts_output_is_read_with_its_model() {
    let block = "%[1..2]\nu[j]'=-u[j]\nv[j]'=1\n%\ninit u1=1,u2=2";
    assert!(residual(block, rows(0.05, |t| vec![t, (-t).exp(), t, 2.0 * (-t).exp(), t])) < 1e-5);

    // Here the times could number the rows.
    let (aux, x) = ("x'=-x/10\naux e=x^2\ninit x=1", |t: f64| (-t / 10.0).exp());
    assert!(residual(aux, rows(1.0, |t| vec![t, x(t), x(t) * x(t)])) < 1e-6);
    assert!(residual(aux, rows(1.0, |t| vec![t, 3.0 * x(t), 9.0 * x(t) * x(t)])) < 1e-6);
    assert!(residual(aux, rows(1.0, |k| vec![k, k / 2.0, x(k / 2.0)])) < 1e-6);
    assert!(
        residual(&format!("{aux}\naux f=t"), rows(0.5, |t| vec![t, x(t), x(t) * x(t), t])) < 1e-6
    );
    refused(aux, rows(0.5, |t| vec![t, 7.0, x(t)]), "--columns");

    let only = "x'=-x\ny'=-2*y\ninit x=3,y=1\nonly t,y,x";
    assert!(residual(only, rows(0.1, |t| vec![t, (-2.0 * t).exp(), 3.0 * (-t).exp()])) < 1e-5);
    assert!(residual(only, rows(0.1, |t| vec![t, 3.0 * (-t).exp(), (-2.0 * t).exp()])) < 1e-5);
    // The first row alone would suggest the other order.
    assert!(residual(only, rows(0.1, |t| vec![t, (-t).exp(), 3.0 * (-2.0 * t).exp()])) < 1e-5);
    refused(only, rows(0.1, |t| vec![t, t, t]), "may be XPPAUT's output");

    let partial = format!("{DECAY}\naux e=x+y\nonly t,x,e");
    assert!(residual(&partial, rows(0.1, in_order)) < 1e-5);
    let written = rows(0.1, |t| vec![t, (-t).exp(), (-t).exp() + (-2.0 * t).exp()]);
    refused(&partial, written, "`--columns t,x,y`");
}

#[test]
fn a_map_may_have_a_row_for_every_few_iterates() {
    let folder = Folder::new();
    folder
        .write("m.ode", "x'=x/2+1\n@ meth=discrete,njmp=3")
        .write("file", rows(3.0, |t| vec![t, 2.0 - (1.0 - t).exp2()]));
    assert!(number(&folder.proved("shadow m.ode file"), "/distance") < 1e-6);
    folder.says("verify proof.npz --trajectory file", 0, "11 marked rows of 31");
    folder.write("file", rows(2.0, |t| vec![t, 2.0])).says("shadow m.ode file", 2, "one by one");
}

#[test]
fn titles_that_end_in_a_name_are_matched() {
    let headers = [
        "time,m.y,m.x",
        "timestamp,sys₊y(t),sys₊x(t)",
        "m.time,a::b::y [mM],a::b::x [mM]",
        "t,sol$y,sol$x",
        "$t$,$y$,$x$",
        "time,[y],[x]",
        "time,conc_y,conc_x",
        "Time,Values[y],Values[x]",
    ];
    for (x, y, header) in [
        ("x1", "x2", "t,x₂(t),x₁(t)"),
        ("u2", "u1", "t,u[1],u[2]"),
        ("omega", "theta", "t,θ(t),ω(t)"),
    ] {
        let file = format!("{header}\n{}", with_commas(rows(0.25, swapped)));
        assert!(residual(&format!("{x}'=-{x}\n{y}'=-2*{y}"), file) < 1e-6, "{header}");
    }
    assert!(residual(DECAY, format!("Time,[T],[I]\n{}", with_commas(rows(0.25, in_order)))) < 1e-6);
    for header in headers {
        assert!(
            residual(DECAY, format!("{header}\n{}", with_commas(rows(0.25, swapped)))) < 1e-6,
            "{header}"
        );
    }
    assert!(residual(DECAY, format!("# Time [y] [x]\n{}", rows(0.25, swapped))) < 1e-6);
    assert!(
        residual(DECAY, format!("# Time\t[y]\t[x]\n{}", rows(0.25, swapped).replace(' ', "\t")))
            < 1e-6
    );
    for header in ["t,pos_x,vel_x", "t,x,dx/dt", "t,x,x_dot", "t,a.x,b.x", "t,u[1],u[2]"] {
        assert!(
            residual(DECAY, format!("{header}\n{}", with_commas(rows(0.25, in_order)))) < 1e-6,
            "{header}"
        );
    }
}

#[test]
fn titles_are_never_overruled_in_silence() {
    let cases = [
        ("t,y_mean,x_mean", "out of its place"),
        ("t,other,m.x", "out of its place"),
        ("t,u[2],u[1]", "`u[2]` comes before `u[1]`"),
        ("time,2,1", "out of order"),
        ("t,x,e", "is an `aux`"),
    ];
    for (header, cause) in cases {
        refused(
            &format!("{DECAY}\naux e=x"),
            format!("{header}\n{}", with_commas(rows(0.25, swapped))),
            cause,
        );
    }
}

#[test]
fn states_may_be_titled_by_number() {
    let body = with_commas(rows(0.25, in_order));
    let named: String =
        body.lines().zip(1..).map(|(line, k)| format!("\"{k}\",{line}\n")).collect();
    assert!(residual(DECAY, format!("\"time\",\"1\",\"2\"\n{body}")) < 1e-6);
    assert!(residual(DECAY, format!("\"\",\"time\",\"1\",\"2\"\n{named}")) < 1e-6);
    assert!(residual(DECAY, format!("\"time\",\"1\",\"2\"\n{named}").replace(',', " ")) < 1e-6);
    assert!(residual(DECAY, "t,0,1,2\nx,0,0,0\ny,0,0,0") == 0.0);
}

#[test]
fn other_kinds_of_file_are_read_or_refused_by_name() {
    let zipped = |names: &[&str]| {
        let mut members = Members::default();
        names.iter().for_each(|name| members.set(name, rows(0.25, in_order)));
        members.zipped()
    };
    let typed = |dtype: &str, values: &[f64]| {
        let mut members = Members::default();
        members.set("a", npy("(8, 3)", false, values));
        members.replace("a", "'<f8', ", &format!("{:<7}", format!("'{dtype}',")));
        members.0.remove("a").unwrap()
    };
    assert!(residual(DECAY, zipped(&["run.csv"])) < 1e-6);
    let bytes: Vec<u8> = (0..8).flat_map(|t| [t, 0, 0]).collect();
    assert!(residual(DECAY, [typed("|u1", &[]), bytes].concat()) == 0.0);
    refused(DECAY, zipped(&["a.csv", "b.csv"]), "unpack it");
    refused(DECAY, zipped(&["[Content_Types].xml", "xl/workbook.xml"]), "an Excel (.xlsx) file");
    refused(DECAY, "{\n  \"t\": [0, 1],\n  \"x\": [1, 2],\n  \"y\": [1, 2]\n}", "a JSON file");
    refused(DECAY, "[[0, 1, 1], [1, 2, 2]]", "JSON");
    refused(DECAY, typed("<f16", &[]), "long doubles");
    refused(DECAY, typed("|S8", &[]), "strings of bytes");
    refused(DECAY, typed("<c16", &[]), "imaginary part");
    refused(DECAY, " (0+0j)  (1+2j)  (1-2j)\n (1+0j)  (1+3j)  (1-3j)", "imaginary part");
    refused(DECAY, "t,x,y\n0,1.0 + 2.0im,1\n1,1.0 + 3.0im,1", "imaginary part");
}

#[test]
fn a_warning_goes_beside_the_answer() {
    let folder = Folder::new();
    folder.write("m.ode", "par b=8/3\nx'=-b*x").says(
        "certify m.ode",
        0,
        "warning: m.ode, line 1: this value",
    );
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_permissions() {
    use std::os::unix::fs::PermissionsExt;
    let folder = Folder::new();
    std::fs::set_permissions(
        folder.write("proof.npz", "").path("proof.npz"),
        PermissionsExt::from_mode(0o600),
    )
    .unwrap();
    folder.proved("certify lorenz --t1 1");
    assert_eq!(folder.path("proof.npz").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}
