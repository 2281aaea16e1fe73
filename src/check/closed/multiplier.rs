//! Encloses the largest modulus of a periodic orbit's multipliers.

use super::cycle::{Operator, middle};
use crate::arith::{Big, Iv, Number, Real, Smooth};
use crate::certificate::lap::Stability;
use crate::check::frame::{Inverse, guess_inverse};
use crate::check::matrix::{identity, product};

/// A product is kept between this and its reciprocal in size.
const RANGE: f64 = (1u128 << 100) as f64;

/// The derivative of the return to the first row, in that row's frame: `matrix`·`RANGE`^`power`.
pub(crate) struct Monodromy {
    pub(crate) matrix: Vec<Iv>,
    power: i64,
}

impl Monodromy {
    pub(crate) fn of(operator: &Operator, n: usize) -> Monodromy {
        Monodromy::product(operator.maps.iter().chain([&operator.joint]).map(Vec::as_slice), n)
    }

    /// Of the matrices at the start of these `maps`, each after the one before.
    pub(crate) fn product<'a>(maps: impl IntoIterator<Item = &'a [Iv]>, n: usize) -> Monodromy {
        let (mut matrix, mut power) = (identity(n), 0);
        for map in maps {
            matrix = product(&map[..n * n], &matrix);
            let size = matrix.iter().map(Iv::mag).fold(0.0, f64::max);
            let change = i32::from(size > RANGE) - i32::from(size < RANGE.recip());
            let factor = [RANGE, 1.0, RANGE.recip()][(change + 1) as usize];
            matrix.iter_mut().for_each(|entry| *entry = entry.scaled(factor));
            power += i64::from(change);
        }
        Monodromy { matrix, power }
    }

    /// Encloses the spectral radius. Any `basis` is sound; in a good one the matrix is nearly diagonal.
    pub(crate) fn radius(&self, basis: &[f64]) -> Big {
        let (n, like) = (basis.len().isqrt(), Big::zero(128));
        let lifted = |values: &[f64]| Vec::from_iter(values.iter().map(|&x| Iv::point(x)));
        let (inverse, mut similar) =
            (Inverse::new(&lifted(basis), lifted(&guess_inverse(basis))), Vec::new());
        for column in product(&self.matrix, &lifted(basis)).chunks(n) {
            inverse.apply(column, &mut similar);
        }
        if !similar.iter().all(Iv::is_bounded) {
            return like.failed();
        }
        let scale = like.lift(RANGE).apply(Smooth::Ln).scaled(self.power as f64).apply(Smooth::Exp);
        like.around(outermost(moduli(&similar, n))).times(&scale)
    }
}

/// Gershgorin's discs, as ranges of moduli. Each is about a real number, or the two eigenvalues of a
/// block that turns and scales.
fn moduli(matrix: &[Iv], n: usize) -> Vec<Iv> {
    let (at, mut ranges, mut i) = (|i: usize, j: usize| middle(matrix[j * n + i]), Vec::new(), 0);
    while i < n {
        let is_pair = i + 1 < n && {
            let unlike = (at(i, i) - at(i + 1, i + 1)).abs() + (at(i, i + 1) + at(i + 1, i)).abs();
            unlike < at(i + 1, i).abs()
        };
        let (real, imaginary) = (at(i, i), if is_pair { at(i + 1, i) } else { 0.0 });
        let block = i..i + 1 + usize::from(is_pair);
        let mut radius = Iv::ZERO;
        for (row, column) in block.clone().flat_map(|row| (0..n).map(move |column| (row, column))) {
            let normal = match row.cmp(&column) {
                _ if !block.contains(&column) => 0.0,
                std::cmp::Ordering::Equal => real,
                std::cmp::Ordering::Greater => imaginary,
                std::cmp::Ordering::Less => -imaginary,
            };
            radius = radius.plus(&matrix[column * n + row].minus(&Iv::point(normal)).abs());
        }
        let modulus = Iv::norm([real, imaginary].map(Iv::point).into_iter());
        ranges.push(modulus.plus(&Iv::new(-radius.hi(), radius.hi())));
        i = block.end;
    }
    ranges
}

/// The highest connected part of the `ranges`, which holds at least one eigenvalue.
fn outermost(mut ranges: Vec<Iv>) -> Iv {
    ranges.sort_by(|a, b| b.hi().total_cmp(&a.hi()));
    let joined = |top: Iv, next: &Iv| if next.hi() >= top.lo() { top.hull(next) } else { top };
    ranges.iter().fold(ranges[0], joined).max(&Iv::ZERO)
}

impl Stability {
    pub(crate) fn of(radius: &Big) -> Stability {
        match (radius.hi() < 1.0, radius.lo() > 1.0) {
            (true, _) => Stability::Attracting,
            (_, true) => Stability::Unstable,
            _ => Stability::Undecided,
        }
    }
}
