//! Runs the checker's enclosure of a link: on balls, eight links at a time, and where those fail,
//! on inari's intervals or rug's.

use super::rows::Group;
use super::system::{Kind, System};
use super::table::{Part, Table};
use crate::arith::{Big, Enclosing, Iv, Number, Real};
use crate::certificate::chain::Chain;
use crate::check::frame::{Inverse, guess_inverse};
use crate::check::link;
use crate::check::step::{Course, Leg, Motion, Stepper, TANGENT_DEGREE};
use crate::model::{Expansion, sum};
use crate::simd::{Ball, LANES, Pack};
use rayon::prelude::*;

/// Balls keep a least radius, which would swamp numbers below this.
pub(super) const BALL_FLOOR: f64 = 1e-60;
/// The checker rounds otherwise, so its enclosures get room: an error, and the entries of a link's
/// matrix, are made this many times as wide.
const ERROR_ROOM: f64 = 1.25;
const MATRIX_ROOM: f64 = 2.0;
/// A thread takes links with about so many entries of Jacobians at a time, and no more than the other.
const ENTRIES_IN_PART: usize = 1 << 13;
const LINKS_IN_PART: usize = 64 * LANES;
/// The terms of a series that hold almost all of its rounding error.
const LEADING_TERMS: usize = 3;

/// `x`, about `factor` times as wide. Rounding to nearest is monotone, so the result holds `x`.
#[inline]
pub(super) fn widened(x: Iv, factor: f64) -> Iv {
    let margin = 0.5 * (factor - 1.0) * x.width();
    Iv::new(x.lo() - margin, x.hi() + margin)
}

/// What is proved of a link from its centre alone: its course and its motion, side by side.
#[derive(Clone, Copy)]
pub(super) struct Sheet<'a> {
    pub(super) miss: &'a [Iv],
    pub(super) residual: &'a [Iv],
    tail: &'a [Iv],
    pub(super) error: &'a [Iv],
    pub(super) velocity: &'a [Iv],
    pub(super) jacobian: &'a [Iv],
    /// The relative error of the Jacobian's series.
    pub(super) defect: f64,
}

impl<'a> Sheet<'a> {
    pub(super) fn width(n: usize) -> usize {
        n * (n + 5) + 1
    }

    #[inline]
    pub(super) fn new(row: &'a [Iv], n: usize) -> Self {
        let [miss, residual, tail, error, velocity] =
            std::array::from_fn(|part| &row[part * n..][..n]);
        Sheet {
            miss,
            residual,
            tail,
            error,
            velocity,
            jacobian: &row[5 * n..][..n * n],
            defect: row[row.len() - 1].hi(),
        }
    }

    pub(super) fn miss_mut(row: &mut [Iv], n: usize) -> &mut [Iv] {
        &mut row[..n]
    }

    fn fill<T>(
        row: &mut [Iv],
        (course, motion, defect): &(Course<T>, Motion<T>, T),
        to_iv: impl Fn(&T) -> Iv,
    ) {
        let mut entries = row.iter_mut();
        let parts = [
            &course.miss,
            &course.residual,
            &course.tail,
            &motion.error,
            &motion.velocity,
            &motion.jacobian,
        ];
        for part in parts.map(Vec::as_slice).into_iter().chain([std::slice::from_ref(defect)]) {
            part.iter().zip(entries.by_ref()).for_each(|(value, entry)| *entry = to_iv(value));
        }
    }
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

fn exact_lanes(count: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<Ball> {
    (0..count).map(|index| Ball::exact(Pack::from_fn(|lane| entry(lane, index)))).collect()
}

fn ball_leg(chain: &Chain, group: Group) -> Leg<Ball> {
    let degree = chain.degree(group.link(0));
    let centre =
        |row: usize| exact_lanes(chain.dimension, |lane, i| chain.z(group.link(lane) + row)[i]);
    let (time, duration) = if degree == 0 {
        (
            Ball::exact(Pack::from_fn(|lane| chain.t[group.link(lane)])),
            Ball::exact(Pack::splat(1.0)),
        )
    } else {
        let spans: [(Iv, Iv); LANES] =
            std::array::from_fn(|lane| chain.span(group.link(lane), &Iv::ZERO));
        (Ball::by_lanes(|lane| spans[lane].0), Ball::by_lanes(|lane| spans[lane].1))
    };
    Leg { time, duration, from: centre(0), to: centre(1), degree }
}

/// The motion from the centre, and the size of the Jacobian's defect, which mirrored entries give
/// without units.
fn from_centre<T: Enclosing>(
    stepper: &mut Stepper<T>,
    leg: &Leg<T>,
    course: Course<T>,
    has_velocity: bool,
) -> (Course<T>, Motion<T>, T) {
    let (n, zero) = (leg.from.len(), leg.time.lift(0.0));
    let motion =
        stepper.motion(leg, &course, &vec![zero.clone(); n], has_velocity.then_some(&zero));
    let mirrored = |index: usize| {
        stepper.defect[index].times(&stepper.defect[index % n * n + index / n]).size()
    };
    let squared =
        (0..stepper.defect.len()).fold(zero, |largest, index| largest.larger(&mirrored(index)));
    (course, motion, squared)
}

impl<'a> Encloser<'a> {
    pub(super) fn new(system: &'a System, is_tiny: bool) -> Self {
        Encloser { system, is_tiny, balls: None, doubles: None, precise: None }
    }

    fn balls(&mut self) -> &mut Stepper<'a, Ball> {
        let (program, highest) = (&self.system.program, self.system.top_degree());
        let constants = || program.constants.iter().map(|&x| Ball::around(x)).collect();
        self.balls.get_or_insert_with(|| {
            Stepper::new(Expansion::new(program, highest, constants(), &Ball::around(Iv::ZERO)))
        })
    }

    fn doubles(&mut self) -> &mut Stepper<'a, Iv> {
        let system = self.system;
        let highest = if system.limbs() == 1 { system.top_degree() } else { TANGENT_DEGREE };
        self.doubles.get_or_insert_with(|| Stepper::in_doubles(&system.program, highest))
    }

    fn precise(&mut self, like: &Big) -> &mut Stepper<'a, Big> {
        let system = self.system;
        self.precise
            .get_or_insert_with(|| Stepper::precise(&system.program, system.top_degree(), like))
    }

    fn suits_balls(&self, chain: &Chain, k: usize) -> bool {
        let mut ends = chain.z(k).iter().chain(chain.z(k + 1));
        chain.limbs == 1 && !self.is_tiny && ends.any(|x| x.abs() > BALL_FLOOR)
    }

    /// Fills the sheets of the links from `first` on; that of link `first + k` is row k.
    pub(super) fn sheets(&mut self, chain: &Chain, first: usize, mut part: Part<Iv>) {
        let has_velocity = self.system.kind == Kind::Autonomous && !chain.timing.is_empty();
        let (mut for_balls, mut others): (Vec<usize>, Vec<usize>) =
            part.numbers().map(|row| first + row).partition(|&k| self.suits_balls(chain, k));
        for group in chain.groups(&mut for_balls) {
            let (leg, stepper) = (ball_leg(chain, group), self.balls());
            let course = stepper.course(&leg);
            let found = from_centre(stepper, &leg, course, has_velocity);
            for (lane, &k) in group.0.iter().enumerate() {
                Sheet::fill(part.row(k - first), &found, |ball| ball.lane(lane));
                if !part.row(k - first).iter().all(Iv::is_bounded) {
                    others.push(k);
                }
            }
        }
        for k in others {
            let (leg, like) = (chain.leg(k, &Iv::ZERO), chain.precise());
            let course = match chain.limbs {
                1 => self.doubles().course(&leg),
                _ => self.precise(&like).narrow_course(&chain.leg(k, &like)),
            };
            Sheet::fill(
                part.row(k - first),
                &from_centre(self.doubles(), &leg, course, has_velocity),
                |x| *x,
            );
        }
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
        for group in chain.groups(links) {
            let (leg, balls) = (ball_leg(chain, group), self.balls());
            balls.miss(&leg);
            let degree = leg.degree.min(LEADING_TERMS);
            let later = |i: usize| sum(balls.expansion.variable(i)[degree + 1..].iter(), &leg.time);
            let rests: Vec<Ball> = if degree == 0 {
                vec![Ball::around(Iv::ZERO); n]
            } else {
                (0..n).map(later).collect()
            };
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

    /// Fills the columns of `links` in their frames, with room for the checker's. After the first
    /// that fails, the rest are of no use.
    pub(super) fn links(
        &mut self,
        chain: &Chain,
        sheets: &Table<Iv>,
        starts: Starts,
        links: Vec<usize>,
        mut part: Part<Iv>,
    ) {
        let n = chain.dimension;
        let (mut for_balls, mut others): (Vec<usize>, Vec<usize>) =
            links.iter().partition(|&&k| self.suits_balls(chain, k));
        for group in chain.groups(&mut for_balls) {
            let columns = self.ball_link(chain, sheets, starts, group);
            for (lane, &k) in group.0.iter().enumerate() {
                part.row(k)
                    .iter_mut()
                    .zip(&columns)
                    .for_each(|(entry, ball)| *entry = ball.lane(lane));
                if !part.row(k).iter().all(Iv::is_bounded) {
                    others.push(k);
                }
            }
        }
        others.sort_unstable();
        for k in others {
            let sheet = Sheet::new(&sheets[k], n);
            let radii = if let Starts::Within(radii) = starts { Some(&radii[k]) } else { None };
            let sizes = radii.map(|radii| radii.iter().map(|&radius| Iv::point(radius)).collect());
            let leg = || chain.leg(k, &Iv::ZERO);
            let motion =
                roomy_motion(self.doubles(), chain, leg, sizes, |part| part(sheet).to_vec());
            part.row(k).copy_from_slice(&chain.link(k, &motion));
            if !part.row(k).iter().all(Iv::is_bounded) {
                break;
            }
        }
        for k in links {
            let (matrix, rest) = part.row(k).split_at_mut(n * n);
            for entry in matrix.iter_mut().chain(&mut rest[n..]) {
                *entry = widened(*entry, MATRIX_ROOM);
            }
            // A map has no error but its miss. An exact orbit keeps boxes of no width, which the
            // floor of balls would not allow, and so can pass right through a switch.
            let is_exact = Sheet::new(&sheets[k], n).miss.iter().all(|miss| miss.mag() == 0.0);
            if self.system.kind == Kind::Map && is_exact && rest.iter().all(Iv::is_bounded) {
                rest[..n].fill(Iv::ZERO);
            }
        }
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
        let gather = |part: SheetPart| {
            gathered(group, part(Sheet::new(&sheets[0], n)).len(), |k, i| {
                part(Sheet::new(&sheets[k], n))[i]
            })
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
