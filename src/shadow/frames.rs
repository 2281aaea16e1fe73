//! The form of the sets: frames that the flow carries, so that a link maps a box onto a box.
//!
//! In orthonormal bases each link's Jacobian is triangular. That suits chaos, where directions
//! separate; but an error that only turns and shears is wrapped anew at each link. So the frames are
//! the bases of the window's *last* row, carried backward. Each rounding error then reaches that
//! row by its exact image. A vector is set upright again where it leans too far.

use super::linear::Linearisation;
use super::table::Table;
use nalgebra::{DMatrix, Matrix3, Matrix4, Vector2, Vector3};

/// How far a vector may lean toward those before it: 1 over the sine of their angle. More wraps
/// less, but makes the sets inside a window larger, and with them the nonlinear terms. So these
/// are tried in turn; the last gives the orthonormal bases.
pub(super) const LEANS: [f64; 5] = [1e6, 3e4, 1e3, 3e1, 1.0];

/// Replaces `vectors` by an orthonormal basis with the same flags.
pub(super) fn orthonormalise(vectors: &mut [f64], n: usize) {
    macro_rules! with {
        ($matrix:expr) => {{
            let basis = $matrix.qr().q();
            vectors.copy_from_slice(basis.as_slice())
        }};
    }
    if n == 1 {
        return vectors[0] = 1.0;
    }
    // Only the directions matter, and their squares must not overflow or vanish.
    for vector in vectors.chunks_mut(n) {
        let size = vector.iter().fold(f64::MIN_POSITIVE, |size, x| size.max(x.abs()));
        vector.iter_mut().for_each(|x| *x /= size);
    }
    match *vectors {
        [x, y, _, _] => {
            let first = Vector2::new(x, y).try_normalize(0.0).unwrap_or(Vector2::x());
            vectors.copy_from_slice(&[first.x, first.y, -first.y, first.x]);
        }
        _ if n == 3 => match by_cross_products(vectors) {
            Some(basis) => vectors.copy_from_slice(basis.as_slice()),
            None => with!(Matrix3::from_column_slice(vectors)),
        },
        _ if n == 4 => with!(Matrix4::from_column_slice(vectors)),
        _ => with!(DMatrix::from_column_slice(n, n, vectors)),
    }
}

/// The same for three vectors, if the first two are far from parallel.
fn by_cross_products(vectors: &[f64]) -> Option<Matrix3<f64>> {
    const LEAST_SINE: f64 = 1e-8;
    let first = Vector3::from_column_slice(&vectors[..3]).try_normalize(0.0)?;
    let normal = first.cross(&Vector3::from_column_slice(&vectors[3..6]));
    let second = normal.cross(&first).try_normalize(LEAST_SINE)?;
    Some(Matrix3::from_columns(&[first, second, first.cross(&second)]))
}

/// Vectors in general position, which lie in no invariant subspace; but for `first`, if given.
pub(super) fn general_position(n: usize, first: Option<&[f64]>) -> Vec<f64> {
    let mut vectors: Vec<f64> =
        (0..n * n).map(|k| ((k * k + 1) as f64).sin() + f64::from(k % (n + 1) == 0)).collect();
    if let Some(first) = first {
        vectors[..n].copy_from_slice(first);
    }
    vectors
}

#[inline]
pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Sets `image` to the sum of the `columns`, each times its entry of `vector`.
#[inline]
pub(super) fn combine(columns: &[f64], vector: &[f64], image: &mut [f64]) {
    image.fill(0.0);
    for (column, factor) in columns.chunks(image.len()).zip(vector) {
        image.iter_mut().zip(column).for_each(|(sum, x)| *sum += factor * x);
    }
}

/// Orthonormal bases along a window, in scaled variables. Matrices are held column after column.
pub(super) struct Bases {
    pub(super) dimension: usize,
    pub(super) vectors: Table<f64>,
    /// Each link's Jacobian in its two bases.
    triangles: Table<f64>,
}

impl Bases {
    /// Carries the flags of `first` along. After a link that is `aligned`, the first vector points
    /// along the flow.
    pub(super) fn carry(first: &[f64], linear: &Linearisation, aligned: &[bool]) -> Bases {
        let (n, links) = (linear.scales.len(), linear.links());
        let (mut vectors, mut triangles) =
            (Table::new(links + 1, n * n, 0.0), Table::new(links, n * n, 0.0));
        vectors[0].copy_from_slice(first);
        orthonormalise(&mut vectors[0], n);
        let mut images = vec![0.0; n * n];
        for (k, triangle) in triangles.rows_mut().enumerate() {
            let (basis, next) = vectors.pair_mut(k);
            for (vector, image) in basis.chunks(n).zip(images.chunks_mut(n)) {
                combine(linear.jacobian(k), vector, image);
            }
            next.copy_from_slice(&images);
            if aligned[k] {
                next[..n].copy_from_slice(linear.slope(k));
            }
            orthonormalise(next, n);
            for (column, image) in triangle.chunks_mut(n).zip(images.chunks(n)) {
                column
                    .iter_mut()
                    .zip(next.chunks(n))
                    .for_each(|(entry, axis)| *entry = dot(axis, image));
            }
        }
        Bases { dimension: n, vectors, triangles }
    }

    pub(super) fn links(&self) -> usize {
        self.triangles.len()
    }

    /// How much of coordinate `j` link `k` carries into coordinate `i`.
    #[inline]
    pub(super) fn entry(&self, k: usize, i: usize, j: usize) -> f64 {
        self.triangles[k][j * self.dimension + i]
    }

    /// The frames for each of `leans` in turn, but for those that come out as the ones before.
    pub(super) fn choices(
        &self,
        scales: &[f64],
        aligned: &[bool],
        leans: &[f64],
    ) -> impl Iterator<Item = Vec<f64>> {
        let mut before = Vec::new();
        leans.iter().map(move |&lean| self.frames(scales, aligned, lean)).filter(move |frames| {
            let is_new = *frames != before;
            before.clone_from(frames);
            is_new
        })
    }

    /// The frames of all rows, in the model's own units. A vector along the flow is upright to all
    /// others, since a shift in time takes up what they carry into it.
    fn frames(&self, scales: &[f64], aligned: &[bool], lean: f64) -> Vec<f64> {
        let (n, last) = (self.dimension, self.links());
        if n == 1 {
            return vec![1.0; last + 1];
        }
        let mut frames = Table::new(last + 1, n * n, 0.0);
        // The frame in the coordinates of its basis: upper triangular, with columns of size 1.
        let mut carried: Vec<f64> =
            (0..n * n).map(|index| f64::from(index % (n + 1) == 0)).collect();
        for k in (0..=last).rev() {
            for (j, (column, vector)) in
                carried.chunks_mut(n).zip(frames[k].chunks_mut(n)).enumerate()
            {
                if k < last {
                    self.carry_back(k, &mut column[..=j], aligned[k.saturating_sub(1)], lean);
                }
                combine(&self.vectors[k], &column[..=j], vector);
                vector.iter_mut().zip(scales).for_each(|(x, scale)| *x *= scale);
            }
        }
        frames.into_values()
    }

    /// Replaces `vector` by the one that link `k` maps onto it, or else by its own axis.
    fn carry_back(&self, k: usize, vector: &mut [f64], is_aligned: bool, lean: f64) {
        let own = vector.len() - 1;
        for j in (0..=own).rev() {
            vector[j] /= self.entry(k, j, j);
            let (above, rest) = vector.split_at_mut(j);
            let column = &self.triangles[k][j * self.dimension..];
            above.iter_mut().zip(column).for_each(|(x, entry)| *x -= entry * rest[0]);
        }
        if is_aligned && own > 0 {
            vector[0] = 0.0;
        }
        let size = dot(vector, vector).sqrt();
        vector.iter_mut().for_each(|x| *x /= size);
        if !(size.is_normal() && vector[own].abs() * lean > 1.0) {
            vector.fill(0.0);
            vector[own] = 1.0;
        }
    }
}
