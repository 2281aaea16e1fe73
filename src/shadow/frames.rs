//! Orthonormal frames along an orbit, in which each link's Jacobian is triangular; and from their
//! growth, the direction in which each coordinate is solved.

use super::linear::Linearisation;
use crate::certificate::chain::Chain;
use nalgebra::{DMatrix, Matrix2, Matrix3, Matrix4};

/// A coordinate that grows by less than e to this power is solved forward.
const NEUTRAL: f64 = 2.0;
/// The end of a window is forgotten once a coordinate has grown by e to this power.
const FORGOTTEN: f64 = 46.0;
/// A coordinate that has shrunk by e to this power since its peak has turned for good.
const TURNED: f64 = 20.0;

/// Replaces `vectors` by an orthonormal basis with the same flags.
fn orthonormalise(vectors: &mut [f64], n: usize) {
    macro_rules! with {
        ($matrix:expr) => {{
            let basis = $matrix.qr().q();
            vectors.copy_from_slice(basis.as_slice())
        }};
    }
    // Only the directions matter, and their squares must not overflow or vanish.
    for vector in vectors.chunks_mut(n).filter(|_| n > 1) {
        let size = vector.iter().fold(f64::MIN_POSITIVE, |size, x| size.max(x.abs()));
        vector.iter_mut().for_each(|x| *x /= size);
    }
    match n {
        1 => vectors[0] = 1.0,
        2 => with!(Matrix2::from_column_slice(vectors)),
        3 => with!(Matrix3::from_column_slice(vectors)),
        4 => with!(Matrix4::from_column_slice(vectors)),
        _ => with!(DMatrix::from_column_slice(n, n, vectors)),
    }
}

/// A frame in general position, which lies in no invariant subspace; but for `first`, if given.
pub(super) fn first_frame(n: usize, first: Option<&[f64]>) -> Vec<f64> {
    let mut frame: Vec<f64> =
        (0..n * n).map(|k| ((k * k + 1) as f64).sin() + f64::from(k % (n + 1) == 0)).collect();
    if let Some(first) = first {
        frame[..n].copy_from_slice(first);
    }
    orthonormalise(&mut frame, n);
    frame
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Carries the first frame of `chain` along it, and returns each link's Jacobian in its frames.
/// After a link that is `aligned`, the first vector points along the flow.
pub(super) fn carry(chain: &mut Chain, linear: &Linearisation, aligned: &[bool]) -> Vec<f64> {
    let (n, size) = (chain.dimension, chain.dimension * chain.dimension);
    chain.frames.resize(chain.t.len() * size, 0.0);
    let (mut triangles, mut images) = (vec![0.0; chain.links() * size], vec![0.0; size]);
    for (k, triangle) in triangles.chunks_mut(size).enumerate() {
        let (frame, next) = chain.frames[k * size..][..2 * size].split_at_mut(size);
        for (index, image) in images.iter_mut().enumerate() {
            let (vector, row) =
                (&frame[index / n * n..][..n], linear.jacobian(k)[index % n..].iter().step_by(n));
            *image = row.zip(vector).map(|(a, b)| a * b).sum();
        }
        next.copy_from_slice(&images);
        if aligned[k] {
            next[..n].copy_from_slice(linear.slope(k));
        }
        orthonormalise(next, n);
        triangle.iter_mut().enumerate().for_each(|(index, entry)| {
            *entry = dot(&next[index % n * n..][..n], &images[index / n * n..][..n])
        });
    }
    triangles
}

/// How the links of a window are solved.
#[derive(Clone, Debug)]
pub(super) struct Directions {
    /// Coordinate i is solved backward on the links before `turns[i]`, and forward from there.
    pub(super) turns: Vec<usize>,
    /// A row up to which the solution hardly depends on what follows the window.
    pub(super) seam: Option<usize>,
}

/// Each coordinate is solved outward from where it has grown the most, so that errors shrink both
/// ways. One that is `settled` is solved forward; if `must_cut`, so is any that would prevent a seam.
pub(super) fn directions(triangles: &[f64], settled: &[bool], must_cut: bool) -> Directions {
    let (n, links) = (settled.len(), triangles.len() / (settled.len() * settled.len()));
    let (mut turns, mut earliest, mut latest) = (vec![0; n], 1, links);
    for i in (0..n).filter(|&i| !settled[i]) {
        let growth = triangles[i * n + i..].iter().step_by(n * n).scan(0.0, |sum, entry| {
            *sum += entry.abs().max(1e-300).ln();
            Some(*sum)
        });
        let growth: Vec<f64> = std::iter::once(0.0).chain(growth).collect();
        let peak = (0..=links).fold(0, |peak, k| if growth[k] > growth[peak] { k } else { peak });
        let forgets = (1..peak)
            .rev()
            .find(|&k| growth[peak] - growth[k] >= FORGOTTEN)
            .filter(|&k| !must_cut || 8 * k > links);
        turns[i] = if growth[peak] < NEUTRAL || (must_cut && forgets.is_none()) { 0 } else { peak };
        match forgets {
            _ if turns[i] == 0 => {}
            _ if growth[peak] - growth[links] >= TURNED && 2 * peak < links => {
                earliest = earliest.max(peak)
            }
            Some(row) => latest = latest.min(row),
            None => latest = 0,
        }
    }
    Directions { turns, seam: (earliest <= latest || (must_cut && latest > 0)).then_some(latest) }
}
