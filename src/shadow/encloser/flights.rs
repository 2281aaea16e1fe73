//! Runs the checker's enclosure of a link's derivative, on the box that its row has now.

use super::{ERROR_ROOM, Encloser, SheetPart, ball_leg, exact_lanes, gathered, widened};
use crate::arith::{Enclosing, Iv, Real};
use crate::certificate::chain::Chain;
use crate::check::flight::Flight;
use crate::check::frame::{Inverse, guess_inverse};
use crate::check::step::{Course, Leg, Stepper};
use crate::shadow::rows::Group;
use crate::shadow::sheet::Sheet;
use crate::shadow::table::Table;
use crate::simd::{Ball, LANES};

/// The checker rounds otherwise, so each entry of a link gets so many roundings of room.
const ROUNDINGS: f64 = 4.0 * f64::EPSILON;

impl Encloser<'_> {
    /// The row of each link's flight, for `radii` that hold its box and its slack.
    pub(in crate::shadow) fn flights(
        &mut self,
        chain: &Chain,
        sheets: &Table<Iv>,
        radii: &[Vec<f64>],
    ) -> Vec<Vec<Iv>> {
        let mut rows = vec![Vec::new(); chain.links()];
        let mut for_balls = Vec::from_iter(
            (0..rows.len()).filter(|&k| Sheet::new(&sheets[k], chain.dimension).is_by_balls),
        );
        for group in chain.groups(&mut for_balls) {
            let balls = self.ball_flight(chain, sheets, radii, group);
            for (lane, &k) in group.0.iter().enumerate() {
                rows[k] = balls.iter().map(|ball| ball.lane(lane)).collect();
            }
        }
        let n = chain.dimension;
        for (k, row) in rows.iter_mut().enumerate() {
            if row.is_empty() || !row.iter().all(Iv::is_bounded) {
                let sizes = radii[k].iter().map(|&x| Iv::point(x)).collect();
                let (leg, read) = (chain.leg(k, &Iv::ZERO), |part: SheetPart| {
                    part(Sheet::new(&sheets[k], chain.dimension)).to_vec()
                });
                *row = chain.flown(k, roomy_flight(self.doubles(), chain, &leg, sizes, read));
            }
            if !row.iter().all(Iv::is_bounded) {
                // One link that has no enclosure is enough to fail.
                return vec![vec![Iv::FAILED; row.len()]; chain.links()];
            }
            for entry in &mut row[..n * (n + 2)] {
                let room = ROUNDINGS * entry.mag();
                *entry = widened(Iv::new(entry.lo() - room, entry.hi() + room), ERROR_ROOM);
            }
            row[n * (n + 2)..]
                .iter_mut()
                .for_each(|size| *size = Iv::point(ERROR_ROOM * size.mag()));
        }
        rows
    }

    fn ball_flight(
        &mut self,
        chain: &Chain,
        sheets: &Table<Iv>,
        radii: &[Vec<f64>],
        group: Group,
    ) -> Vec<Ball> {
        let n = chain.dimension;
        let sizes = exact_lanes(n + 1, |lane, i| radii[group.link(lane)][i]);
        let read = |part: SheetPart| {
            gathered(group, n, |k, i| part(Sheet::new(&sheets[k], chain.dimension))[i])
        };
        let flight = roomy_flight(self.balls(), chain, &ball_leg(chain, group), sizes, read);
        let frame = |row: usize| {
            exact_lanes(n * n, |lane, index| chain.frame(group.link(lane) + row)[index])
        };
        let guesses: [Vec<f64>; LANES] =
            std::array::from_fn(|lane| guess_inverse(chain.frame(group.link(lane) + 1)));
        let inverse =
            Inverse::new(&frame(1), exact_lanes(n * n, |lane, index| guesses[lane][index]));
        flight.row(&frame(0), &inverse)
    }
}

/// `sizes` are the radii and then the slack. `read` fetches a part of the link's sheet.
fn roomy_flight<T: Enclosing>(
    stepper: &mut Stepper<T>,
    chain: &Chain,
    leg: &Leg<T>,
    sizes: Vec<T>,
    read: impl Fn(SheetPart) -> Vec<T>,
) -> Flight<T> {
    let (miss, residual) = (read(|sheet| sheet.miss), read(|sheet| sheet.residual));
    let course = Course { miss, residual, tail: read(|sheet| sheet.tail) };
    let (radius, slack) = sizes.split_at(chain.dimension);
    stepper.flight(leg, &course, radius, slack.first().filter(|_| !chain.timing.is_empty()))
}
