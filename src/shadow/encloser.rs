//! Runs the checker's enclosure of a link: on balls, eight links at a time, and where those fail,
//! on inari's intervals or rug's.

mod flights;

use super::rows::Group;
use super::sheet::{LEADING_TERMS, Sheet, from_centre};
use super::stiff::plain_link;
use super::system::{Kind, System};
use super::table::{Part, Table};
use crate::arith::{Big, Enclosing, Iv, Number, Real};
use crate::certificate::chain::Chain;
use crate::check::frame::{Inverse, guess_inverse};
use crate::check::link;
use crate::check::step::{Course, Leg, Motion, Stepper, TANGENT_DEGREE};
use crate::check::stiff::Passage;
use crate::model::{Expansion, sum};
use crate::simd::{Ball, LANES, Pack};
use rayon::prelude::*;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Balls keep a least radius, which may swamp numbers below this, or above its reciprocal.
const BALL_FLOOR: f64 = 1e-60;
/// The checker rounds otherwise, so its enclosures get room: an error, and the entries of a link's
/// matrix, are made this many times as wide.
const ERROR_ROOM: f64 = 1.25;
const MATRIX_ROOM: f64 = 2.0;
/// A thread takes links with about so many entries of Jacobians at a time, and no more than the other.
const ENTRIES_IN_PART: usize = 1 << 13;
const LINKS_IN_PART: usize = 64 * LANES;

/// Whether the rounding of `x` is too small for balls.
pub(super) fn is_tiny(system: &System, x: f64) -> bool {
    x.abs() * system.rounding() < BALL_FLOOR * f64::EPSILON
}

/// `x`, about `factor` times as wide. Rounding to nearest is monotone, so the result holds `x`.
#[inline]
pub(super) fn widened(x: Iv, factor: f64) -> Iv {
    let margin = 0.5 * (factor - 1.0) * x.width();
    Iv::new(x.lo() - margin, x.hi() + margin)
}

/// On which starts a link is enclosed.
#[derive(Clone, Copy)]
pub(super) enum Starts<'a> {
    /// The centre alone, as its sheet says.
    Centre,
    /// All within these radii. The last of each row is the slack.
    Within(&'a Table<f64>),
}

pub(super) struct Encloser<'a> {
    system: &'a System<'a>,
    /// Whether some variable is too small for balls throughout.
    is_tiny: bool,
    /// Each is made when it is first needed.
    balls: Option<Stepper<'a, Ball>>,
    doubles: Option<Stepper<'a, Iv>>,
    precise: Option<Stepper<'a, Big>>,
    guided: Option<Stepper<'a, Iv>>,
}

/// Has threads fill the parts of a table, until the deadline.
pub(super) fn in_parts<'a>(
    system: &'a System,
    is_tiny: bool,
    table: &mut Table<Iv>,
    fill: impl Fn(&mut Encloser<'a>, Part<Iv>) + Sync,
) {
    let count = match system.limbs() {
        1 => (ENTRIES_IN_PART / system.dimension().pow(2))
            .next_multiple_of(LANES)
            .clamp(LANES, LINKS_IN_PART),
        _ => LANES,
    };
    table.parts(count).into_par_iter().for_each_init(
        || Encloser::new(system, is_tiny),
        |encloser, part| {
            if !system.deadline.is_due() {
                fill(encloser, part);
            }
        },
    );
}

/// A ball for each of `count` entries, which `entry(link, index)` gives.
fn gathered(group: Group, count: usize, entry: impl Fn(usize, usize) -> Iv) -> Vec<Ball> {
    (0..count).map(|index| Ball::by_lanes(|lane| entry(group.link(lane), index))).collect()
}

fn gathered_course<'a>(
    group: Group,
    course: impl Fn(usize) -> Option<&'a Course<Iv>>,
) -> Option<Course<Ball>> {
    let n = course(group.link(0))?.miss.len();
    let part = |part: fn(&Course<Iv>) -> &[Iv]| {
        gathered(group, n, |k, i| course(k).map_or(Iv::FAILED, |course| part(course)[i]))
    };
    Some(Course {
        miss: part(|c| &c.miss),
        residual: part(|c| &c.residual),
        tail: part(|c| &c.tail),
    })
}

fn exact_lanes(count: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Ball> {
    (0..count).map(|index| Ball::exact(Pack::from_fn(|lane| entry(lane, index)))).collect()
}

fn ball_leg(chain: &Chain, group: Group) -> Leg<Ball> {
    let degree = chain.degree(group.link(0));
    let centre = |row: usize| match chain.limbs {
        1 => exact_lanes(chain.dimension, |lane, i| chain.z(group.link(lane) + row)[i]),
        _ => gathered(group, chain.dimension, |k, i| chain.centre(k + row, i, 0.0, &Iv::ZERO)),
    };
    let (time, duration) = if degree == 0 && chain.sides.is_empty() {
        (
            Ball::exact(Pack::from_fn(|lane| chain.t[group.link(lane)])),
            Ball::exact(Pack::splat(1.0)),
        )
    } else {
        let spans: [(Iv, Iv); LANES] =
            std::array::from_fn(|lane| chain.span(group.link(lane), &Iv::ZERO));
        (Ball::by_lanes(|lane| spans[lane].0), Ball::by_lanes(|lane| spans[lane].1))
    };
    Leg {
        time,
        duration,
        from: centre(0),
        to: centre(1),
        degree,
        holds: chain.holds(group.link(0)),
        is_backward: chain.is_backward,
    }
}

impl<'a> Encloser<'a> {
    pub(super) fn new(system: &'a System, is_tiny: bool) -> Self {
        Encloser { system, is_tiny, balls: None, doubles: None, precise: None, guided: None }
    }

    /// With more bits than doubles have, rug takes a link's course, and doubles only its motion.
    fn degree_in_doubles(&self) -> usize {
        if self.system.limbs() == 1 { self.system.top_degree() } else { TANGENT_DEGREE }
    }

    fn balls(&mut self) -> &mut Stepper<'a, Ball> {
        let (program, highest) = (&self.system.program, self.degree_in_doubles());
        let constants = || program.constants.iter().map(|&x| Ball::around(x)).collect();
        self.balls.get_or_insert_with(|| {
            Stepper::new(Expansion::new(program, highest, constants(), &Ball::around(Iv::ZERO)))
        })
    }

    fn doubles(&mut self) -> &mut Stepper<'a, Iv> {
        let (system, highest) = (self.system, self.degree_in_doubles());
        self.doubles.get_or_insert_with(|| Stepper::in_doubles(&system.program, highest))
    }

    fn precise(&mut self, like: &Big) -> &mut Stepper<'a, Big> {
        let system = self.system;
        self.precise
            .get_or_insert_with(|| Stepper::precise(&system.program, system.top_degree(), like))
    }

    fn suits_balls(&self, chain: &Chain, k: usize) -> bool {
        let mut ends = chain.z(k).iter().chain(chain.z(k + 1));
        !self.is_tiny && ends.any(|&x| !is_tiny(self.system, x))
    }

    /// Whether some term of the latest link in this lane is out of the range that suits balls.
    fn has_extreme_term(&mut self, lane: usize) -> bool {
        let expansion = &self.balls().expansion;
        (0..expansion.program.terms.len())
            .map(|slot| expansion.term(slot)[0].mid.0[lane].abs())
            .any(|size| size != 0.0 && size.min(size.recip()) < BALL_FLOOR)
    }

    /// Fills the sheets of the links from `first` on; that of link `first + k` is row k.
    pub(super) fn sheets(&mut self, chain: &Chain, first: usize, mut part: Part<Iv>) {
        let has_velocity = self.system.kind == Kind::Autonomous && !chain.timing.is_empty();
        let setting = (self.system.rounding(), has_velocity);
        let (guided, explicit): (Vec<usize>, Vec<usize>) =
            part.numbers().map(|row| first + row).partition(|&k| chain.guide(k).is_some());
        for k in guided {
            if let Some((stepper, passage)) = self.passage(chain, k) {
                Sheet::fill_guided(
                    part.row(k - first),
                    &plain_link(
                        stepper,
                        (&chain.leg(k, &Iv::ZERO), &passage),
                        &vec![0.0; chain.dimension],
                    ),
                );
            }
        }
        let (mut for_balls, mut others): (Vec<usize>, Vec<usize>) =
            explicit.into_iter().partition(|&k| self.suits_balls(chain, k));
        let courses: Vec<_> =
            part.numbers().map(|row| self.precise_course(chain, first + row)).collect();
        let offset = first + part.numbers().start;
        for group in chain.groups(&mut for_balls) {
            let course = gathered_course(group, |k| courses[k - offset].as_ref());
            let found = from_centre(self.balls(), &ball_leg(chain, group), course, setting);
            for (lane, &k) in group.0.iter().enumerate() {
                let row = part.row(k - first);
                Sheet::fill(row, true, &found, |ball| ball.lane(lane));
                let sheet = Sheet::new(row, chain.dimension);
                let is_blunt = !sheet.is_sharp() || sheet.is_truncated();
                if !row.iter().all(Iv::is_bounded) || (is_blunt && self.has_extreme_term(lane)) {
                    others.push(k);
                }
            }
        }
        for k in others {
            let (leg, course) = (chain.leg(k, &Iv::ZERO), courses[k - offset].clone());
            let found = from_centre(self.doubles(), &leg, course, setting);
            Sheet::fill(part.row(k - first), false, &found, |x| *x);
        }
    }

    /// That of a link with a guide, and the stepper for it.
    fn passage(&mut self, chain: &Chain, k: usize) -> Option<(&mut Stepper<'a, Iv>, Arc<Passage>)> {
        let (system, guide) = (self.system, chain.guide(k)?);
        let stepper = self.guided.get_or_insert_with(|| Stepper::for_guides(&system.program));
        let passage = system.memo.passage(stepper, &chain.leg(k, &Iv::ZERO), guide);
        Some((stepper, passage))
    }

    /// The course of a link, if it needs rug.
    fn precise_course(&mut self, chain: &Chain, k: usize) -> Option<Course<Iv>> {
        let like = (chain.limbs > 1).then(|| chain.precise())?;
        Some(self.precise(&like).narrow_course(&chain.leg(k, &like)))
    }

    /// Encloses a link's miss with rug.
    pub(super) fn precise_miss(&mut self, chain: &Chain, k: usize) -> Vec<Iv> {
        let like = chain.precise();
        self.precise(&like).miss(&chain.leg(k, &like)).iter().map(Big::to_iv).collect()
    }

    /// Narrows the misses on the sheets of `links`. Rug takes only the first terms of a flow's
    /// series, which is nearly as good as all of them, and far cheaper.
    pub(super) fn sharpen(&mut self, chain: &Chain, links: &mut [usize], part: &mut Part<Iv>) {
        let (n, like) = (chain.dimension, chain.precise());
        for group in chain.groups(links).filter(|group| chain.guide(group.link(0)).is_none()) {
            let (leg, balls) = (ball_leg(chain, group), self.balls());
            balls.miss(&leg);
            let (degree, zero) = (leg.degree.min(LEADING_TERMS), leg.time.lift(0.0));
            let later = |i: usize| sum(balls.expansion.variable(i)[degree + 1..].iter(), &zero);
            let rests: Vec<Ball> =
                if degree == 0 { vec![zero; n] } else { (0..n).map(later).collect() };
            for (lane, &k) in group.0.iter().enumerate() {
                let heads = self.precise(&like).miss(&Leg { degree, ..chain.leg(k, &like) });
                for ((miss, head), rest) in
                    Sheet::miss_mut(part.row(k), n).iter_mut().zip(heads).zip(&rests)
                {
                    let narrower = head.to_iv().plus(&rest.lane(lane));
                    if narrower.width() < miss.width() {
                        *miss = narrower;
                    }
                }
            }
        }
    }

    /// Fills the columns of `links` in their frames, with room for the checker's. The links after
    /// the first that is `lost` are of no use, and may be left as they are.
    pub(super) fn links(
        &mut self,
        (chain, sheets): (&Chain, &Table<Iv>),
        starts: Starts,
        mut links: Vec<usize>,
        mut part: Part<Iv>,
        lost: &AtomicUsize,
    ) {
        if chain.dimension == 1 && matches!(starts, Starts::Centre) {
            // The frame of one variable is 1, so the sheet is all that an estimate needs.
            return links.into_iter().for_each(|k| {
                let Sheet { jacobian, miss, error, velocity, .. } = Sheet::new(&sheets[k], 1);
                part.row(k).copy_from_slice(&[jacobian[0], miss[0].plus(&error[0]), velocity[0]]);
            });
        }
        let is_of_use = |k: usize| k <= lost.load(Ordering::Relaxed);
        for group in chain.groups(&mut links).filter(|group| is_of_use(group.link(0))) {
            let suits_balls =
                group.0.iter().any(|&k| Sheet::new(&sheets[k], chain.dimension).is_by_balls);
            let balls = suits_balls.then(|| self.ball_link(chain, sheets, starts, group));
            for (lane, &k) in group.0.iter().enumerate().filter(|&(_, &k)| is_of_use(k)) {
                let (sheet, columns) = (Sheet::new(&sheets[k], chain.dimension), part.row(k));
                let balls = balls.as_ref().filter(|_| sheet.is_by_balls);
                for (entry, ball) in columns.iter_mut().zip(balls.into_iter().flatten()) {
                    *entry = ball.lane(lane);
                }
                if balls.is_none() || !columns.iter().all(Iv::is_bounded) {
                    columns.copy_from_slice(&self.interval_link(chain, sheet, starts, k));
                }
                if !columns.iter().all(Iv::is_bounded) {
                    lost.fetch_min(k, Ordering::Relaxed);
                } else if chain.guide(k).is_none() {
                    self.make_room(columns, sheet);
                }
            }
        }
    }

    fn make_room(&self, columns: &mut [Iv], sheet: Sheet) {
        let n = self.system.dimension();
        let (matrix, rest) = columns.split_at_mut(n * n);
        for entry in matrix.iter_mut().chain(&mut rest[n..]) {
            *entry = widened(*entry, MATRIX_ROOM);
        }
        // A map has no error but its miss. So an exact orbit keeps boxes of no width, which the
        // floor of balls would not allow, and can pass right through a switch.
        if self.system.kind == Kind::Map && sheet.miss.iter().all(|miss| miss.mag() == 0.0) {
            rest[..n].fill(Iv::ZERO);
        }
    }

    fn interval_link(&mut self, chain: &Chain, sheet: Sheet, starts: Starts, k: usize) -> Vec<Iv> {
        if let Some((stepper, passage)) = self.passage(chain, k) {
            return match starts {
                Starts::Centre => chain.guided(k, stepper, &passage, &vec![0.0; chain.dimension]),
                Starts::Within(radii) => {
                    roomy_guided(chain.guided(k, stepper, &passage, &radii[k]), chain.dimension)
                }
            };
        }
        let sizes = match starts {
            Starts::Centre => None,
            Starts::Within(radii) => Some(radii[k].iter().map(|&x| Iv::point(x)).collect()),
        };
        let (leg, read) = (|| chain.leg(k, &Iv::ZERO), |part: SheetPart| part(sheet).to_vec());
        chain.link(k, &roomy_motion(self.doubles(), chain, leg, sizes, read))
    }

    fn ball_link(
        &mut self,
        chain: &Chain,
        sheets: &Table<Iv>,
        starts: Starts,
        group: Group,
    ) -> Vec<Ball> {
        let n = chain.dimension;
        let sizes = match starts {
            Starts::Centre => None,
            Starts::Within(radii) => Some(exact_lanes(n + 1, |lane, i| radii[group.link(lane)][i])),
        };
        let lanes: [Sheet; LANES] =
            std::array::from_fn(|lane| Sheet::new(&sheets[group.link(lane)], n));
        let gather = |part: SheetPart| {
            let parts = lanes.map(part);
            (0..parts[0].len()).map(|i| Ball::by_lanes(|lane| parts[lane][i])).collect()
        };
        let motion = roomy_motion(self.balls(), chain, || ball_leg(chain, group), sizes, gather);
        if n == 1 {
            // The frame of one variable is 1.
            return vec![
                motion.jacobian[0],
                motion.miss[0].plus(&motion.error[0]),
                motion.velocity[0],
            ];
        }
        let frame = |row: usize| {
            exact_lanes(n * n, |lane, index| chain.frame(group.link(lane) + row)[index])
        };
        let guesses: [Vec<f64>; LANES] =
            std::array::from_fn(|lane| guess_inverse(chain.frame(group.link(lane) + 1)));
        let inverse =
            Inverse::new(&frame(1), exact_lanes(n * n, |lane, index| guesses[lane][index]));
        link::columns(&motion, &frame(0), &inverse)
    }
}

/// The checker encloses a guided link as we do, but may need a wider tube for it.
fn roomy_guided(mut columns: Vec<Iv>, n: usize) -> Vec<Iv> {
    columns[n * n..].iter_mut().for_each(|error| *error = widened(*error, ERROR_ROOM));
    columns
}

type SheetPart = for<'a> fn(Sheet<'a>) -> &'a [Iv];

/// The motion on a box of these `sizes`, or with none, that of the centre. `read` fetches a part of
/// the link's sheet.
fn roomy_motion<T: Enclosing>(
    stepper: &mut Stepper<T>,
    chain: &Chain,
    leg: impl FnOnce() -> Leg<T>,
    sizes: Option<Vec<T>>,
    read: impl Fn(SheetPart) -> Vec<T>,
) -> Motion<T> {
    let miss = read(|sheet| sheet.miss);
    let mut motion = match sizes {
        None => Motion {
            miss,
            error: read(|sheet| sheet.error),
            jacobian: read(|sheet| sheet.jacobian),
            velocity: read(|sheet| sheet.velocity),
        },
        Some(sizes) => {
            let course = Course {
                miss,
                residual: read(|sheet| sheet.residual),
                tail: read(|sheet| sheet.tail),
            };
            let (radius, slack) = sizes.split_at(chain.dimension);
            stepper.motion(
                &leg(),
                &course,
                radius,
                slack.first().filter(|_| !chain.timing.is_empty()),
            )
        }
    };
    motion.error.iter_mut().for_each(|error| *error = error.scaled(ERROR_ROOM));
    motion
}
