//! The results of the residual kernel.

/// The low bits of a sampled value are replaced by the index of its node, so that a plain maximum
/// also says where it was found. This moves the value by less than 2⁻⁴⁴ of itself.
pub(super) const NODE_BITS: u64 = 0xff;
pub(super) const SIZE_BITS: u64 = (u64::MAX >> 1) & !NODE_BITS;

/// Bounds on each size of the residual (see `check::piece`) on each step that was asked for.
/// None is negative or NaN, so their bits are ordered as they are.
#[derive(Debug)]
pub(crate) struct Bounds {
    steps: usize,
    /// The room for each size, which is whole blocks.
    pub(super) stride: usize,
    pub(super) upper: Vec<f64>,
    /// With the node's index in the low bits.
    pub(super) lower: Vec<f64>,
    pub(super) noise: Vec<f64>,
}

fn largest(values: &[f64]) -> f64 {
    f64::from_bits(values.iter().fold(0, |top, x| top.max(x.to_bits() as i64)) as u64)
}

impl Bounds {
    pub(super) fn new(sizes: usize, steps: usize, block: usize) -> Bounds {
        let stride = steps.next_multiple_of(block);
        let zeros = |rows: usize| vec![0.0; rows * stride];
        Bounds { steps, stride, upper: zeros(sizes), lower: zeros(sizes), noise: zeros(1) }
    }

    pub(crate) fn sizes(&self) -> usize {
        self.upper.len() / self.stride
    }

    /// At or above the size on all of each step; infinite where the kernel could not tell.
    pub(crate) fn upper(&self, size: usize) -> &[f64] {
        &self.upper[size * self.stride..][..self.steps]
    }

    /// The largest upper bound.
    pub(crate) fn largest(&self, size: usize) -> f64 {
        largest(self.upper(size))
    }

    /// At or below the size at one node of the step at `position`.
    pub(crate) fn lower(&self, size: usize, position: usize) -> f64 {
        f64::from_bits(self.lower[size * self.stride + position].to_bits() & SIZE_BITS)
    }

    pub(super) fn node(&self, size: usize, position: usize) -> usize {
        (self.lower[size * self.stride + position].to_bits() & NODE_BITS) as usize
    }

    /// The position of the highest lower bound.
    pub(crate) fn highest(&self, size: usize) -> usize {
        let lower = &self.lower[size * self.stride..][..self.steps];
        let top = largest(lower);
        let block = lower.chunks(32).position(|block| block.contains(&top)).unwrap_or(0) * 32;
        block + lower[block..].iter().position(|&x| x == top).unwrap_or(0)
    }

    /// A residual so small, beside the curve's slope and size, that rounding blurs its bounds.
    pub(crate) fn noise(&self, position: usize) -> f64 {
        self.noise[position]
    }

    /// Takes in that a size is 0 wherever the residual is defined.
    pub(crate) fn vanish(&mut self, size: usize) {
        let uppers = &mut self.upper[size * self.stride..][..self.steps];
        uppers.iter_mut().filter(|upper| upper.is_finite()).for_each(|upper| *upper = 0.0);
    }

    /// Drops the lower bounds of the steps on which `size` has no upper one. The residual may be
    /// undefined at their nodes, in another component.
    pub(crate) fn forget_unbounded(&mut self, size: usize) {
        if self.largest(size).is_finite() {
            return;
        }
        for position in 0..self.steps {
            if self.upper(size)[position].is_infinite() {
                self.lower.chunks_mut(self.stride).for_each(|lower| lower[position] = 0.0);
            }
        }
    }

    /// Gives a step other proved upper bounds.
    pub(crate) fn replace(&mut self, position: usize, upper: impl Fn(usize) -> f64) {
        (0..self.sizes())
            .for_each(|size| self.upper[size * self.stride + position] = upper(size).abs());
    }
}
