//! Any file is a trajectory or an error; a trajectory is finite, and its times are in order.
#![no_main]

mod archive;

use orbitcert::{Layout, Model, ReadOptions, Trajectory};
use std::sync::LazyLock;

/// Its trajectories may repeat a time, or be XPPAUT's own output with a column for `e`.
const BALL: &str = "y'=v\nv'=-9.8\nglobal -1 y {v=-0.8*v}\naux e=v^2/2+9.8*y";

static MODELS: LazyLock<[Model; 4]> = LazyLock::new(|| {
    let [a, b, c] = ["lorenz", "oscillator", "logistic"].map(Model::built_in);
    [a, b, c, Model::parse("ball", BALL)].map(|model| model.expect("it is a model"))
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (model, mut options) = (&MODELS[data.len() % 4], ReadOptions::default());
    match data.len() % 7 {
        0 => options.columns = Some("_,t,x,v".to_owned()),
        1 => options.columns = Some("x=2".to_owned()),
        2 => options.layout = Some(Layout::Rows),
        _ => {}
    }
    let Ok(trajectory) = Trajectory::read_from("fuzz", &archive::packed(data)[..], model, &options)
    else {
        return;
    };
    let (times, states) =
        (trajectory.times().expect("it is stored"), trajectory.states().expect("it is stored"));
    assert!(times.len() > 1 && states.len() == times.len() * model.variables().len());
    assert!(times.iter().chain(&states).all(|value| value.is_finite()));
    assert!(times.is_sorted_by(|a, b| a <= b) || times.is_sorted_by(|a, b| a >= b));
    assert!(data.len() % 4 == 3 || times.windows(2).all(|pair| pair[0] != pair[1]));
});
