use super::*;

/// A deadline that has passed ends the search as the limit on pieces does, and far sooner.
#[test]
fn an_unfinished_cover_proves_nothing() {
    let model = Model::parse("test", "x'=0").unwrap();
    let (tape, progress) = (model.tape(), crate::Progress::default());
    let past = crate::deadline::Deadline::new(Some(std::time::Duration::ZERO), &Default::default());
    let checker = Checker {
        model: &model,
        tape: &tape,
        doubles: Residual::new(&tape, Iv::ZERO),
        finer: Default::default(),
        limits: vec![1.0; 3],
        elsewhere: vec![1.0; 3],
        windows: BTreeMap::new(),
        monitor: &Monitor { progress: &progress, deadline: past },
    };
    assert!(checker.step(0, Step { t0: 0.0, t1: 1.0, y0: &[0.0], y1: &[0.0], q: &[] }).is_err());
}
