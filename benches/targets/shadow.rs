//! The cost of shadows and enclosures, on one thread.

use crate::Outcome;
use crate::measure::{Target, command, keep_least, row, timed};
use orbitcert::{EncloseOptions, Model, Run, ShadowOptions, Status, enclose, shadow};

/// The distance and the seconds of a shadow of the whole run.
fn whole(model: &Model, run: &Run) -> orbitcert::Result<(f64, f64)> {
    let (result, seconds) = timed(1, || shadow(model, run, &ShadowOptions::default()));
    let result = result?;
    assert_eq!(result.status, Status::Proved, "{:?}", result.reason);
    Ok((result.distance.value(), seconds))
}

pub fn maps() -> Outcome {
    let mut logistic = Model::built_in("logistic")?;
    logistic.set_parameter("r", "3.8")?;
    let (distance, seconds) = whole(&logistic, &Run::default().with_steps(10_000_000))?;
    row("logistic at 3.8, 10^7 iterates: distance", distance, "", Target::AtMost(1e-9));
    row("its time", seconds, "s", Target::AtMost(10.0));
    let (distance, seconds) =
        whole(&Model::built_in("henon")?, &Run::default().with_steps(1_000_000))?;
    row(
        &format!("Henon, 10^6 iterates in {seconds:.1} s: distance"),
        distance,
        "",
        Target::AtMost(1e-9),
    );
    Ok(())
}

pub fn lorenz() -> Outcome {
    let arguments =
        "shadow lorenz --method taylor --tol 1e-15 --t1 1e5 --max-distance 1e-7 --threads 1";
    let (seconds, megabytes) = command(&arguments.split(' ').collect::<Vec<_>>())?;
    row(
        "Lorenz for 100,000 time units, within 1e-7",
        1e3 * seconds / 1e5,
        "ms/unit",
        Target::AtMost(1.6),
    );
    row("its memory", megabytes, "MB", Target::AtMost(2147.0));
    Ok(())
}

pub fn enclosures() -> Outcome {
    let mut model = Model::built_in("lorenz")?;
    let mut options = EncloseOptions::default();
    options.precision = Some(128);
    let (result, seconds) = timed(1, || enclose(&model, &Run::default(), &options));
    row(
        &format!("Lorenz to t = 50 with 128 bits, in {seconds:.1} s: width"),
        result?.width.value(),
        "",
        Target::AtMost(1e-10),
    );
    row(
        "the time that doubles reach",
        enclose(&model, &Run::default(), &EncloseOptions::default())?.time,
        "",
        Target::None,
    );
    [("x", "15"), ("y", "15"), ("z", "36")]
        .into_iter()
        .try_for_each(|(name, value)| model.set_start(name, value))?;
    let mut least = [f64::INFINITY; 2];
    for _ in 0..20 {
        let (result, seconds) =
            timed(1, || enclose(&model, &Run::default().until(20.0), &EncloseOptions::default()));
        keep_least(&mut least, [result?.width.value(), 1e3 * seconds]);
    }
    row("Lorenz from (15, 15, 36) to t = 20: width", least[0], "", Target::AtMost(1e-4));
    row("its time", least[1], "ms", Target::AtMost(25.0));
    Ok(())
}

pub fn long() -> Outcome {
    let ring = "x[0..39]'=(u[j]-w[j])*v[j]-x[j]+8\ninit x0=1\n".to_owned();
    let neighbours = |i: usize| {
        format!("u{i}=x{}\nv{i}=x{}\nw{i}=x{}\n", (i + 1) % 40, (i + 39) % 40, (i + 38) % 40)
    };
    let ring = Model::parse("lorenz96", &(ring + &(0..40).map(neighbours).collect::<String>()))?;
    for (name, model, span, limit) in [
        ("regular Henon-Heiles", Model::built_in("henon-heiles")?, 20_000.0, 20.0),
        ("Lorenz-96 with 40 variables", ring, 50.0, 30.0),
    ] {
        let (distance, seconds) = whole(&model, &Run::default().until(span))?;
        row(&format!("{name} to t = {span}: distance"), distance, "", Target::None);
        row("its time", seconds, "s", Target::AtMost(limit));
    }
    Ok(())
}

/// Burrau's problem: masses 3, 4 and 5, at rest on the corners of a right triangle.
pub fn three_bodies() -> Outcome {
    let mut text = "init x3=1, y3=3, x4=-2, y4=-1, x5=1, y5=-1\n".to_owned();
    for (body, others) in [(3, [4, 5]), (4, [3, 5]), (5, [3, 4])] {
        for axis in ["x", "y"] {
            let pull = |other: i32| {
                let (a, b) = (body.min(other), body.max(other));
                format!("{other}*({axis}{other}-{axis}{body})/((x{a}-x{b})^2+(y{a}-y{b})^2)^1.5")
            };
            text += &format!(
                "{axis}{body}'=v{axis}{body}\nv{axis}{body}'={}\n",
                others.map(pull).join("+")
            );
        }
    }
    let (model, mut options) = (Model::parse("bodies", &text)?, EncloseOptions::default());
    options.precision = Some(106);
    let (result, seconds) = timed(1, || enclose(&model, &Run::default().until(70.0), &options));
    let result = result?;
    assert_eq!(result.status, Status::Proved, "{:?}", result.reason);
    row(
        "three bodies to t = 70 with 106 bits: width",
        result.width.value(),
        "",
        Target::AtMost(1e-7),
    );
    row("its time", seconds, "s", Target::AtMost(600.0));
    Ok(())
}

pub fn chua() -> Outcome {
    let model = Model::parse("chua", include_str!("../gallery/switching/chua.ode"))?;
    let run = Run::default().until(200.0).with_tolerance(1e-12);
    let (result, seconds) = timed(1, || shadow(&model, &run, &ShadowOptions::default()));
    let result = result?;
    assert_eq!(result.status, Status::Proved, "{:?}", result.reason);
    row("Chua's circuit for 200 time units: distance", result.distance.value(), "", Target::None);
    row("  time", seconds, "s", Target::AtMost(5.0));
    let (result, seconds) = timed(1, || enclose(&model, &Run::default(), &Default::default()));
    row("its enclosure at t = 20: width", result?.width.value(), "", Target::AtMost(1e-7));
    row("  time", 1e3 * seconds, "ms", Target::None);
    Ok(())
}
