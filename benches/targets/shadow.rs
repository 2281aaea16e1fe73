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
    row("Lorenz from (15, 15, 36) to t = 20: width", least[0], "", Target::AtMost(1.2e-4));
    row("its time", least[1], "ms", Target::AtMost(25.0));
    Ok(())
}
