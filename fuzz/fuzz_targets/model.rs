//! Any text is a model or an error; a model prints, takes its own parameters back, and runs.
#![no_main]

use orbitcert::{Method, Model, Run, SolveOptions, solve};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Ok(mut model) = Model::parse("fuzz", &String::from_utf8_lossy(data)) else { return };
    assert!(model.equations().len() >= model.variables().len());
    for (name, value) in model.parameters().into_iter().take(20) {
        model.set_parameter(&name, &value).expect("a printed value reads back");
    }
    let run = Run::default().with_steps(2);
    let run = if model.is_map() { run } else { run.with_method(Method::Rk4).with_step(0.01) };
    let _ = solve(&model, &run, &SolveOptions::default());
});
