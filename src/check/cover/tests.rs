use super::*;

/// A deadline that has passed ends the search as the limit on pieces does, and far sooner.
#[test]
fn an_unfinished_cover_proves_nothing() {
    let model = Model::parse("test", "x'=0").unwrap();
    let (tape, progress) = (model.tape(), crate::Progress::default());
    let past = crate::deadline::Deadline::new(Some(std::time::Duration::ZERO), &Default::default());
    let monitor = Monitor { progress: &progress, deadline: past };
    let limits = Limits { everywhere: vec![1.0; 3], elsewhere: vec![1.0; 3], ..Limits::default() };
    let checker = Checker::new(&model, &tape, 0, limits, &monitor).unwrap();
    assert!(checker.step(0, Step { t0: 0.0, t1: 1.0, y0: &[0.0], y1: &[0.0], q: &[] }).is_err());
}
