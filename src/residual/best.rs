//! The `best` interpolant where one Taylor series spans a step: it is taken from the first row, and
//! its miss at the second is spread evenly. Other steps go to `shooting`.

use super::local::Misses;
use super::series::{Code, Expander};
use super::setting::Setting;
use super::shooting::Shooter;
use crate::certificate::{Curve, Step};
use crate::integrate::{Field, first_flip};
use crate::simd::LANES;
use std::ops::Range;

/// The degrees that are tried, and the one that is used where steps need rows in between.
const DEGREES: [usize; 7] = [8, 10, 12, 16, 20, 24, 28];
const SPARSE_DEGREE: usize = 16;
/// One step in so many is tried for the degree, within these numbers. A step that is shot costs as much
/// as a hundred that are spanned, so a small sample would miss what matters in a long run.
const SAMPLED: usize = 3;
const LEAST_SAMPLE: usize = 8 * LANES;
const MOST_SAMPLE: usize = 64 * LANES;
/// A curve takes no further step once it holds so many doubles.
const MAX_DOUBLES: usize = 1 << 22;

/// A curve through some consecutive rows of a trajectory.
pub(super) struct Laid {
    pub(super) curve: Curve,
    /// The curve's row for each of those.
    pub(super) given: Vec<usize>,
    /// The steps, counted from the first, that were shot; each with the residual that it should have.
    pub(super) expected: Vec<(usize, f64)>,
    pub(super) misses: Misses,
}

pub(super) struct Best<'a> {
    setting: Setting<'a>,
    terms: usize,
    pub(super) series: Expander<'a>,
}

impl<'a> Best<'a> {
    pub(super) fn new(setting: Setting<'a>, terms: usize, code: Code) -> Self {
        Best { setting, terms, series: Expander::new(setting.tape, terms, setting.yardstick, code) }
    }

    /// The fewest terms that span nearly as many of a sample of `rows`' steps as any number does.
    /// There are at least as many as `rows` has.
    pub(super) fn terms_for(setting: Setting, rows: &Curve) -> usize {
        let size = (rows.steps() / SAMPLED).clamp(LEAST_SAMPLE, MOST_SAMPLE);
        let mut spanned = Vec::new();
        for degree in DEGREES {
            spanned.push(count_spanned(setting, rows, degree - 1, size));
            if spanned.last() == Some(&size) {
                break;
            }
        }
        let most = spanned.iter().copied().max().unwrap_or(0);
        let least = spanned.iter().position(|&count| count + 1 >= most).filter(|_| 2 * most > size);
        rows.terms.max(least.map_or(SPARSE_DEGREE, |index| DEGREES[index]) - 1)
    }

    /// Whether more than these `terms` would span clearly more of `rows`' steps.
    pub(super) fn are_too_few(terms: usize, setting: Setting, rows: &Curve) -> bool {
        let spanned = |terms: usize| count_spanned(setting, rows, terms, LEAST_SAMPLE);
        let nearly = spanned(terms) + 1;
        nearly < LEAST_SAMPLE && nearly < spanned(DEGREES[DEGREES.len() - 1] - 1)
    }

    /// Terms that suit any steps.
    pub(super) fn usual_terms(rows: &Curve) -> usize {
        rows.terms.max(SPARSE_DEGREE - 1)
    }

    /// The curve through these steps of `rows`; or through the first of them, where they take much room.
    pub(super) fn lay(&mut self, rows: &Curve, steps: Range<usize>) -> Laid {
        let (setting, first) = (self.setting, steps.start);
        let mut curve = Curve::starting(rows.t[first], rows.row(first), self.terms);
        curve.reserve(steps.len().min(MAX_DOUBLES / self.series.q.len() + 1));
        let mut laid =
            Laid { curve, given: vec![0], expected: Vec::new(), misses: Misses::default() };
        let mut switches = setting.tape.has_switches().then(|| Field::new(setting.tape));
        let (mut shooter, mut q) = (None, vec![0.0; self.series.q.len()]);
        for group in steps.collect::<Vec<_>>().chunks(LANES) {
            let spans = self.series.expand(rows, group);
            for (lane, &index) in group.iter().enumerate() {
                q.iter_mut().zip(&self.series.q).for_each(|(term, pack)| *term = pack.0[lane]);
                let step = Step { q: &q, ..rows.step(index) };
                let stays = |field: &mut Field| {
                    field.hold_at(step.t0, step.y0);
                    first_flip(field, step, &field.branches.clone()).is_none()
                };
                if spans[lane] && switches.as_mut().is_none_or(stays) {
                    laid.curve.push(step.t1, step.y1, step.q);
                    if let Some(tolerance) = setting.tolerance {
                        laid.misses.add(
                            tolerance,
                            step,
                            self.series.miss.iter().map(|miss| miss.0[lane]),
                        );
                    }
                } else {
                    let new = || {
                        Shooter::new(
                            setting.tape,
                            self.terms,
                            setting.pilot(self.terms),
                            setting.yardstick,
                        )
                    };
                    laid.shoot(shooter.get_or_insert_with(new), rows.step(index), setting);
                }
                laid.given.push(laid.curve.steps());
                if laid.curve.q.len() > MAX_DOUBLES {
                    return laid;
                }
            }
        }
        laid
    }
}

/// How many steps of an even sample of this `size` a curve of so many `terms` spans.
fn count_spanned(setting: Setting, rows: &Curve, terms: usize, size: usize) -> usize {
    let sample: Vec<usize> = (0..size).map(|k| k * rows.steps() / size).collect();
    let mut series = Expander::new(setting.tape, terms, setting.yardstick, Code::default());
    let spanned = |steps: &[usize]| {
        series.expand(rows, steps)[..steps.len()].iter().filter(|&&spans| spans).count()
    };
    sample.chunks(LANES).map(spanned).sum()
}

impl Laid {
    fn shoot(&mut self, shooter: &mut Shooter, step: Step, setting: Setting) {
        let bridge = shooter.bridge(step);
        self.expected.push((self.given.len() - 1, bridge.expected));
        self.curve.append(&bridge.path, 0..bridge.path.steps());
        match (setting.tolerance, bridge.miss) {
            (Some(tolerance), Some(miss)) => self.misses.add(tolerance, step, miss.into_iter()),
            _ => self.misses.add_unknown(),
        }
    }
}
