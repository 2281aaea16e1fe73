use crate::harness::{Folder, number};

fn page(folder: &Folder, line: &str) -> String {
    let outcome = folder.run(&format!("{line} --report page.html"));
    assert!(outcome.code < 2, "{line}: {}", outcome.text);
    folder.text("page.html")
}

#[test]
fn every_command_writes_a_page_that_stands_alone() {
    let folder = Folder::new();
    folder.write("pole.ode", "x'=1/t").write("rest.ode", "x'=0");
    let pages = [
        ("solve henon", "in phase space"),
        ("solve lorenz --t1 1 --max-residual 1e-6", "bound asked for"),
        ("certify lorenz --t1 5 -o proof.npz", "worst place"),
        ("certify pole.ode", "Undecided"),
        ("certify rest.ode", "≤ 0"),
        ("verify proof.npz", "Valid: proof.npz"),
        ("shadow logistic", "distance to the true orbit"),
        ("enclose lorenz --max-error 1", "error of the computed run"),
        ("audit gauss --format e3m4 --rounding once", "A cycle of length 3, with a basin of 8"),
        ("audit henon --format e2m1fn --domain -2:2", "leave the domain"),
        ("audit gauss --format f16 --sweep 4:9", "transient fit"),
        ("modified lorenz --method euler --order 1", "h^1"),
        ("stats lorenz --t1 100 --tol 1e-5,1e-6", "The measure of z"),
        ("stats lorenz --disturb --trials 4 --eps 1e-3,1e-4,1e-5", "ln(1/ε)"),
        ("stats lorenz --fit --t1 1 --method euler --step 0.001", "Jf"),
        ("scan henon-heiles --method leapfrog --steps 500 --step 0.5,1,3", "drift of the energy"),
    ];
    for (line, expected) in pages {
        let html = page(&folder, line);
        assert!(
            html.contains(expected)
                && html.contains(&format!("orbitcert {line} --report page.html")),
            "{line}"
        );
        let drawn = html.split(" d=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
        assert!(
            drawn.into_iter().all(|path| !path.contains("NaN") && !path.contains("inf")),
            "{line}"
        );
        assert!(
            ["<script", "src=", "href=", "url("].iter().all(|outside| !html.contains(outside)),
            "{line}"
        );
    }
}

#[test]
fn markup_stays_text() {
    let (folder, markup) = (Folder::new(), "<b>&amp;\"x");
    folder
        .write(&format!("{markup}.ode"), "x(t+1)=x/2\ninit x=1")
        .write("m.ode", "x'=(x<1)-x # <b>");
    folder
        .write("run.csv", format!("t,{markup}\n0,2\n0.5,1.2\n"))
        .run(&format!("certify m.ode run.csv -o {markup}.npz"));
    for line in [
        "certify m.ode run.csv".to_owned(),
        format!("audit {markup}.ode --format e2m2 --dot g.dot"),
        format!("verify {markup}.npz"),
    ] {
        let html = page(&folder, &line);
        assert!(
            !html.contains("<b>")
                && !html.contains("x < 1")
                && html.contains("&lt;b&gt;&amp;amp;&quot;x"),
            "{line}"
        );
    }
    assert!(folder.text("g.dot").contains(r#"label="<b>&amp;amp;\"x.ode in e2m2";"#));
}

#[test]
fn a_long_run_gives_a_small_page_that_shows_its_one_peak() {
    // Euler's method has a residual of about h/2, except on the one step that holds the pulse.
    let folder = Folder::new();
    folder.write("m.ode", "x'=cos(t)+exp(-((t-700.0005)/1e-5)^2)");
    let line = "certify m.ode --method euler --step 0.001 --t1 1000 --interpolant native";
    assert!(number(&folder.json(line, 0), "/residual/lower") > 0.99);
    let html = page(&folder, line);
    let outline = html
        .split(" d=\"")
        .map(|rest| rest.split('"').next().unwrap())
        .find(|path| path.matches('L').count() > 1000)
        .unwrap();
    let points: Vec<[f64; 2]> = outline[1..]
        .split('L')
        .map(|point| point.split_once(' ').unwrap())
        .map(|(x, y)| [x, y].map(|v| v.parse().unwrap()))
        .collect();
    let top = points.iter().min_by(|a, b| a[1].total_cmp(&b[1])).unwrap();
    let place = (top[0] - points[0][0]) / (points[points.len() - 2][0] - points[0][0]);
    assert!(
        html.len() < 500_000
            && (place - 0.7).abs() < 0.002
            && points.iter().filter(|point| point[1] < top[1] + 100.0).count() == 2
    );
}

#[test]
fn the_paper_is_redone_with_its_differences_shown() {
    let folder = Folder::new();
    let json = folder.json("paper -o redone", 0);
    let claims = json["claims"].as_array().unwrap();
    let differing: Vec<_> = claims.iter().filter(|claim| claim["verdict"] == "differs").collect();
    for known in [
        "Euler's modified",
        "as the appendix does",
        "every Float16 start",
        "drift of H0",
        "three drifts",
        "initial energy",
        "1e-8",
        "1e-9",
        "cycle grows as the square root of the number of values, up to double",
    ] {
        assert!(
            differing
                .iter()
                .any(|claim| claim["claim"].as_str().unwrap().contains(known)
                    && claim["remark"] != ""),
            "{known}"
        );
    }
    let page = folder.text("redone/index.html");
    let titles = Vec::from_iter(page.split("<title>").map(|rest| rest.split('<').next().unwrap()));
    assert_eq!(std::collections::BTreeSet::from_iter(&titles).len(), titles.len(), "{titles:?}");
    assert_eq!(differing.len(), 9, "{differing:#?}");
    assert!(
        json["certificates"].as_array().unwrap().len() >= 10
            && folder.text("redone/index.html").matches("<svg").count() >= 20
    );
}
