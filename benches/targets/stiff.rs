//! Stiff problems and sets of starts, on one thread.

use crate::Outcome;
use crate::measure::{Target, row, timed};
use orbitcert::{
    EncloseOptions, Enclosure, Model, Run, Status, ValueRange, certify, enclose, parse_number,
    solve,
};
use std::path::Path;

fn load(name: &str) -> orbitcert::Result<Model> {
    Model::load(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("benches/{name}.ode")))
}

fn enclosed(model: &Model, run: &Run, ranges: Vec<ValueRange>) -> Result<(Enclosure, f64), String> {
    let mut options = EncloseOptions::default();
    options.ranges = ranges;
    let (result, seconds) = timed(1, || enclose(model, run, &options));
    let result = result.map_err(|error| error.to_string())?;
    result.reason.clone().map_or(Ok((result, seconds)), Err)
}

pub fn enclosures() -> Outcome {
    let cases = [
        ("relaxation", Target::AtMost(1e-9)),
        ("robertson", Target::AtMost(5e-4)),
        ("van-der-pol", Target::AtMost(5e-6)),
        ("oregonator", Target::AtMost(5e-6)),
        ("hires", Target::None),
        ("pollution", Target::None),
    ];
    for (name, target) in cases {
        let (result, seconds) =
            enclosed(&load(&format!("stiff/{name}"))?, &Run::default(), Vec::new())?;
        let (lower, upper) =
            (parse_number(&result.state[0].1.lower)?, parse_number(&result.state[0].1.upper)?);
        row(
            &format!("{name}: relative width of its first variable"),
            (upper - lower) / upper.abs(),
            "",
            target,
        );
        row(&format!("its {} steps", result.steps), seconds, "s", Target::AtMost(10.0));
    }
    let (mut kaps, mut steps) = (load("stiff/kaps")?, Vec::new());
    for rate in ["1e4", "1e10"] {
        kaps.set_parameter("rate", rate)?;
        steps.push(enclosed(&kaps, &Run::default(), Vec::new())?.0.steps as f64);
    }
    row(
        "kaps: steps at a rate of 1e10, over those at 1e4",
        steps[1] / steps[0],
        "",
        Target::AtMost(3.0),
    );
    Ok(())
}

pub fn sets() -> Outcome {
    let square = ["x", "y"].map(|name| ValueRange::of_start(name, "0.9", "1.1")).to_vec();
    let rho = vec![ValueRange::of_parameter("rho", "27.99", "28.01")];
    let mut lorenz = Model::built_in("lorenz")?;
    for (name, value) in [("x", "15"), ("y", "15"), ("z", "36")] {
        lorenz.set_start(name, value)?;
    }
    let cases = [
        ("brusselator", load("sets/brusselator")?, Run::default(), square),
        ("lorenz", lorenz, Run::default().until(2.0), rho),
    ];
    for (name, model, run, ranges) in cases {
        let (result, seconds) = enclosed(&model, &run, ranges)?;
        let least = result.real.iter().map(|(_, part)| part.share.value()).fold(1.0, f64::min);
        row(
            &format!("{name}: width over the true width, at most"),
            least.recip(),
            "",
            Target::AtMost(1.5),
        );
        row("its proof", seconds, "s", Target::AtMost(10.0));
    }
    Ok(())
}

/// The Brusselator with diffusion, on a line of cells.
pub fn diffusion() -> Outcome {
    for (cells, most) in [(100, 0.5), (1000, 10.0)] {
        let end = cells + 1;
        let text = format!(
            "par c=0.02*{end}^2\nu0=1\nu{end}=1\nv0=3\nv{end}=3\n\
             u[1..{cells}]'=1+u[j]^2*v[j]-4*u[j]+c*(u[j-1]-2*u[j]+u[j+1])\n\
             v[1..{cells}]'=3*u[j]-u[j]^2*v[j]+c*(v[j-1]-2*v[j]+v[j+1])\n\
             init u[1..{cells}]=1+sin(2*pi*[j]/{end})\ninit v[1..{cells}]=3\n@ total=10, meth=stiff"
        );
        let (model, run) = (Model::parse("diffusion", &text)?, Run::default().with_tolerance(1e-5));
        let (solution, seconds) = timed(1, || solve(&model, &run, &Default::default()));
        solution?;
        row(&format!("solving {} variables", 2 * cells), seconds, "s", Target::AtMost(most));
        let (proof, seconds) = timed(1, || certify(&model, &run, &Default::default()));
        let seconds = if proof?.status == Status::Proved { seconds } else { f64::INFINITY };
        row("solving and certifying them", seconds, "s", Target::AtMost(60.0));
    }
    Ok(())
}
