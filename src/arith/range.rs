//! Bounds the size of a polynomial on [−1, 1] from its values on a grid.
//!
//! Let p(s) = Σ cⱼ·sʲ be vector-valued, and put s = cos φ. The second derivative of cosʲ φ is at
//! most j in size. Where |p| is largest, the slope of its component along p vanishes, and a node
//! lies within half a gap Δ of that angle. So
//!
//! ```text
//! sup |p| ≤ max over the nodes of |p| + (Δ²/8)·|Σ j·|cⱼ||.
//! ```
//!
//! The same values give a lower bound, and say where the maximum is.

use super::{Enclosing, Iv, Number, Real, Smooth};
use std::sync::LazyLock;

/// Nodes that fall from 1 to −1, symmetric about 0, at nearly even angles.
#[derive(Debug)]
pub(crate) struct Grid {
    /// Multiples of 2⁻²⁴, so that s² and (1 + s)/2 are exact.
    pub(crate) nodes: Vec<f64>,
    /// At least Δ²/8, for the widest gap Δ between the angles of two neighbours.
    pub(crate) sag: f64,
}

/// The grid of 17 nodes, which bounds a typical residual to within a quarter.
pub(crate) static COARSE: LazyLock<Grid> = LazyLock::new(|| Grid::new(16));
/// The grid of 193 nodes, which bounds a typical residual to a few parts in a thousand.
pub(crate) static FINE: LazyLock<Grid> = LazyLock::new(|| Grid::new(192));

impl Grid {
    /// The nodes come from the system's cosine, which is not trusted: the gaps are measured.
    fn new(gaps: usize) -> Grid {
        let unit = f64::from(1 << 24);
        let angle = |i: usize| std::f64::consts::PI * i as f64 / gaps as f64;
        let mut half = vec![1.0];
        half.extend((1..gaps / 2).map(|i| (angle(i).cos() * unit).round() / unit));
        let mirror: Vec<f64> = half.iter().rev().map(|s| -s).collect();
        half.push(0.0);
        let angles: Vec<Iv> = half.iter().map(|&s| Iv::point(s).apply(Smooth::Acos)).collect();
        let sags =
            angles.windows(2).map(|pair| pair[1].minus(&pair[0]).squared().divided(8.0).hi());
        Grid { sag: sags.fold(0.0, f64::max), nodes: [half, mirror].concat() }
    }

    /// Bounds a vector of polynomials with interval coefficients.
    pub(crate) fn survey(&self, components: &[Vec<Iv>]) -> Survey {
        let count = self.nodes.len();
        let mut sizes = Vec::with_capacity(components.len() * count);
        let mut slacks = Vec::with_capacity(components.len());
        for terms in components {
            let centres: Vec<Iv> = terms.iter().map(Iv::centre).collect();
            let (mut radius, mut bend) = (Iv::ZERO, Iv::ZERO);
            for (j, (term, centre)) in terms.iter().zip(&centres).enumerate() {
                radius = radius.plus(&term.minus(centre).abs());
                bend = bend.plus(&centre.abs().scaled(j as f64));
            }
            slacks.push(radius.plus(&bend.scaled(self.sag)));
            // Nodes s and −s share the even and the odd part.
            let first = sizes.len();
            sizes.resize(first + count, Iv::ZERO);
            for (node, &s) in self.nodes[..=count / 2].iter().enumerate() {
                let (s, square) = (Iv::point(s), Iv::point(s * s));
                let [even, odd] = [0, 1].map(|parity| {
                    let terms = centres.iter().skip(parity).step_by(2).rev().copied();
                    terms.reduce(|sum, c| sum.times_plus(&square, &c)).unwrap_or(Iv::ZERO)
                });
                let odd = odd.times(&s);
                (sizes[first + node], sizes[first + count - 1 - node]) =
                    (even.plus(&odd), even.minus(&odd));
            }
        }
        let peak = |sizes: &mut dyn Iterator<Item = f64>, slack: Iv| {
            let higher =
                |best: (usize, f64), next: (usize, f64)| if next.1 > best.1 { next } else { best };
            let (node, size) = sizes.enumerate().fold((0, 0.0), higher);
            Peak { upper: Iv::new(0.0, size).plus(&slack).hi(), at: self.nodes[node] }
        };
        let norm_at = |node: usize| Iv::norm(sizes[node..].iter().step_by(count).copied()).hi();
        Survey {
            norm: peak(&mut (0..count).map(norm_at), Iv::norm(slacks.iter().copied())),
            components: (sizes.chunks(count).zip(&slacks))
                .map(|(sizes, &slack)| peak(&mut sizes.iter().map(Iv::mag), slack))
                .collect(),
        }
    }
}

/// An upper bound on a size over all of [−1, 1], and the node where that size was largest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    pub(crate) upper: f64,
    pub(crate) at: f64,
}

/// The peaks of a vector's Euclidean norm and of each component's absolute value.
#[derive(Clone, Debug)]
pub(crate) struct Survey {
    pub(crate) norm: Peak,
    pub(crate) components: Vec<Peak>,
}
