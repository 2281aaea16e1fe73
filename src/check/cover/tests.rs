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
    let step = Step { t0: 0.0, t1: 1.0, y0: &[0.0], y1: &[0.0], q: &[] };
    assert!(checker.cover(&checker.doubles, step, &[]).is_err());
}

#[test]
fn a_glance_keeps_the_least_double() {
    let tape = Model::parse("test", "x'=0").unwrap().tape();
    let glance = Glance::new(&tape).unwrap();
    // Half of the change, or a quarter of q, rounds to 0. The slope reaches about 5e-24.
    for (y1, q) in [([5e-324], [0.0]), ([0.0], [5e-324])] {
        let step = Step { t0: 0.0, t1: 1e-300, y0: &[0.0], y1: &y1, q: &q };
        assert!(!glance.confirms(step, &[1e-24, f64::INFINITY, 1e-24]));
        assert!(glance.confirms(step, &[1e-22, f64::INFINITY, 1e-22]));
    }
}
