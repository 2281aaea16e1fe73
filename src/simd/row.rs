//! One double from each step of a block, in the widest vectors that the processor has.
//!
//! Everything here must be inlined into the function that `pulp` compiles for that processor, so
//! the loops are written without closures.

use super::{LANES, Pack};
use pulp::Simd;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// Vectors in a row. Their operations are independent, which hides each one's latency.
const VECTORS: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Row<S: Simd> {
    simd: S,
    vectors: [S::f64s; VECTORS],
}

/// The row whose vector `$i` is `$value`.
macro_rules! each {
    ($row:expr, |$simd:ident, $i:ident| $value:expr) => {{
        let ($simd, mut out) = ($row.simd, $row);
        for $i in 0..VECTORS {
            out.vectors[$i] = $value;
        }
        out
    }};
}

impl<S: Simd> Row<S> {
    /// The steps in a block.
    pub(super) const WIDTH: usize = VECTORS * size_of::<S::f64s>() / size_of::<f64>();

    #[inline(always)]
    pub(super) fn new(simd: S, x: f64) -> Self {
        Row { simd, vectors: [simd.splat_f64s(x); VECTORS] }
    }

    #[inline(always)]
    pub(super) fn splat(self, x: f64) -> Self {
        Row::new(self.simd, x)
    }

    #[inline(always)]
    pub(super) fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(&self.vectors)
    }

    #[inline(always)]
    pub(super) fn lanes_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.vectors)
    }

    /// The lanes from `first` on; zeros where the row is too short.
    #[inline(always)]
    pub(super) fn pack(&self, first: usize) -> Pack {
        let (mut pack, count) = (Pack::splat(0.0), LANES.min(Self::WIDTH));
        pack.0[..count].copy_from_slice(&self.lanes()[first..][..count]);
        pack
    }

    #[inline(always)]
    pub(super) fn set_pack(&mut self, first: usize, pack: Pack) {
        let count = LANES.min(Self::WIDTH);
        self.lanes_mut()[first..][..count].copy_from_slice(&pack.0[..count]);
    }

    #[inline(always)]
    pub(super) fn abs(self) -> Self {
        // The processor's own `abs` and `neg` are not inlined by `pulp`.
        self.masked(u64::MAX >> 1, self.splat(0.0))
    }

    #[inline(always)]
    pub(super) fn sqrt(self) -> Self {
        each!(self, |simd, i| simd.sqrt_f64s(self.vectors[i]))
    }

    /// `self * factor + term`, rounded once.
    #[inline(always)]
    pub(super) fn fma(self, factor: Self, term: Self) -> Self {
        each!(self, |simd, i| simd.mul_add_f64s(
            self.vectors[i],
            factor.vectors[i],
            term.vectors[i]
        ))
    }

    /// `yes` where `self < limit`, and `no` elsewhere, which includes every NaN.
    #[inline(always)]
    pub(super) fn if_below(self, limit: Self, yes: Self, no: Self) -> Self {
        each!(self, |simd, i| {
            simd.select_f64s(
                simd.less_than_f64s(self.vectors[i], limit.vectors[i]),
                yes.vectors[i],
                no.vectors[i],
            )
        })
    }

    /// The larger; it may lose a NaN.
    #[inline(always)]
    pub(super) fn max(self, other: Self) -> Self {
        each!(self, |simd, i| simd.max_f64s(self.vectors[i], other.vectors[i]))
    }

    /// Keeps the bits of `mask`, and then sets those of `other`.
    #[inline(always)]
    pub(super) fn masked(self, mask: u64, other: Self) -> Self {
        each!(self, |simd, i| {
            let kept =
                simd.and_u64s(simd.transmute_u64s_f64s(self.vectors[i]), simd.splat_u64s(mask));
            simd.transmute_f64s_u64s(simd.or_u64s(kept, simd.transmute_u64s_f64s(other.vectors[i])))
        })
    }
}

macro_rules! operator {
    ($trait:ident, $method:ident, $vector_method:ident) => {
        impl<S: Simd> $trait for Row<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                each!(self, |simd, i| simd.$vector_method(self.vectors[i], other.vectors[i]))
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd> Neg for Row<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.splat(-0.0) - self
    }
}
