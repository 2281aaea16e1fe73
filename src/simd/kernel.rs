//! Bounds the residual on many steps at once, one step in each lane.

use super::ball::{TINY, U};
use super::bounds::{Bounds, NODE_BITS, SIZE_BITS};
use super::polynomial::{HEADER, Outer, Polynomial, inflated};
use super::program::{Code, Program, Register};
use super::row::Row;
use crate::arith::Number;
use crate::arith::range::{COARSE, FINE, Grid};
use crate::certificate::Curve;
use crate::check::piece::{COMPONENTS, NORM, RELATIVE, first_degree};
use crate::model::Tape;
use pulp::{Arch, Simd, WithSimd};
use std::cell::Cell;

/// Covers the node's bits in a sample, and the rounding of a sum of squares of up to a million components.
const MARGIN: f64 = 1.0 / (1u64 << 30) as f64;

/// The residual of one model on curves of one degree.
pub(crate) struct Kernel {
    program: Program,
    survey: Survey,
    pub(super) arch: Arch,
}

/// How the residual's polynomial is bounded.
enum Survey {
    /// From above by its coefficients in Chebyshev's basis, and from below at its centre.
    Chebyshev,
    Grid(&'static Grid),
}

impl Survey {
    fn nodes(&self) -> &'static [f64] {
        match self {
            Survey::Chebyshev => &[0.0],
            Survey::Grid(grid) => &grid.nodes,
        }
    }
}

impl Kernel {
    /// Each is tighter and slower than the one before, and takes only the steps that may still hold a maximum.
    pub(crate) fn passes(tape: &Tape, terms: usize) -> [Kernel; 3] {
        let first = first_degree(terms);
        let passes = [
            (first, Survey::Chebyshev),
            (first, Survey::Grid(&COARSE)),
            (terms + terms.min(8) + 10, Survey::Grid(&FINE)),
        ];
        passes.map(|(degree, survey)| Kernel {
            program: Program::new(tape, terms, degree),
            survey,
            arch: Arch::new(),
        })
    }

    /// The θ at which `Bounds::lower` holds.
    pub(crate) fn theta(&self, bounds: &Bounds, size: usize, position: usize) -> f64 {
        (1.0 + self.survey.nodes()[bounds.node(size, position)]) / 2.0
    }

    /// Bounds the residual on the `steps` of `curve`, which has the terms that the kernel was made
    /// for. The result for a step depends neither on the other steps nor on the processor.
    pub(crate) fn run(&self, curve: &Curve, steps: &[usize]) -> Bounds {
        self.arch.dispatch(Job { kernel: self, curve, steps })
    }
}

struct Job<'a> {
    kernel: &'a Kernel,
    curve: &'a Curve,
    steps: &'a [usize],
}

impl WithSimd for Job<'_> {
    type Output = Bounds;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Bounds {
        let Job { kernel, curve, steps } = self;
        let (program, zero, width) = (&kernel.program, Row::new(simd, 0.0), Row::<S>::WIDTH);
        let stride = HEADER + program.degree + 1;
        let mut rows = vec![zero; (program.registers + 3) * stride];
        let mut block = Block {
            curve,
            survey: &kernel.survey,
            rows: Cell::from_mut(&mut rows[..]).as_slice_of_cells(),
            stride,
            steps: vec![0; width],
            is_consecutive: false,
            outer: Outer::new(zero, program.degree),
            squares: vec![zero; kernel.survey.nodes().len()],
            sums: Sums::new(zero),
            zero,
            bounds: Bounds::new(curve.dimension + COMPONENTS, steps.len(), width),
            position: 0,
        };
        for chunk in steps.chunks(width) {
            block.steps.fill(chunk[0]);
            block.steps[..chunk.len()].copy_from_slice(chunk);
            block.is_consecutive = block
                .steps
                .iter()
                .enumerate()
                .fold(true, |all, (lane, &step)| all & (step == chunk[0] + lane));
            block.run(program);
            block.position += width;
        }
        block.bounds
    }
}

/// Sums of squares over the components.
#[derive(Clone, Copy)]
struct Sums<S: Simd> {
    /// Of the rows at the start and the end.
    rows: [Row<S>; 2],
    /// Of the error in a sampled value, and of that plus the most that the samples can miss; or,
    /// with no grid, plus the most that the polynomial can be.
    error: Row<S>,
    slack: Row<S>,
    /// Of the residual's coefficient norms, and of the slope.
    norm: Row<S>,
    slope: Row<S>,
}

impl<S: Simd> Sums<S> {
    #[inline(always)]
    fn new(zero: Row<S>) -> Self {
        Sums { rows: [zero; 2], error: zero, slack: zero, norm: zero, slope: zero }
    }
}

struct Block<'a, S: Simd> {
    curve: &'a Curve,
    survey: &'a Survey,
    rows: &'a [Cell<Row<S>>],
    stride: usize,
    /// The step in each lane.
    steps: Vec<usize>,
    is_consecutive: bool,
    outer: Outer<S>,
    /// The squared norm of the residual at each node.
    squares: Vec<Row<S>>,
    sums: Sums<S>,
    zero: Row<S>,
    bounds: Bounds,
    /// Where the block's results go.
    position: usize,
}

impl<'a, S: Simd> Block<'a, S> {
    #[inline(always)]
    fn register(&self, register: Register) -> Polynomial<'a, S> {
        Polynomial::new(&self.rows[register.index * self.stride..], register.degree)
    }

    /// Entry `column` of the row of `table` that has the index of each lane's step.
    #[inline(always)]
    fn gather(&self, table: &[f64], columns: usize, column: usize) -> Row<S> {
        let mut row = self.zero;
        if self.is_consecutive {
            let rows = &table[self.steps[0] * columns..][..Row::<S>::WIDTH * columns];
            for lane in 0..Row::<S>::WIDTH {
                row.lanes_mut()[lane] = rows[lane * columns + column];
            }
        } else {
            for (lane, step) in row.lanes_mut().iter_mut().zip(&self.steps) {
                *lane = table[step * columns + column];
            }
        }
        row
    }

    #[inline(always)]
    fn run(&mut self, program: &Program) {
        let zero = self.zero;
        let (t0, t1) = (self.gather(&self.curve.t, 1, 0), self.gather(&self.curve.t[1..], 1, 0));
        // ds/dt = 2/h, to two roundings. Above 2⁴⁰⁰ it could underflow.
        let is_moderate = (t1 - t0).abs() * zero.splat(TINY);
        let rate = is_moderate.if_below(
            zero.splat(1.0),
            zero.splat(2.0) / (t1 - t0),
            zero.splat(f64::NAN),
        );
        self.sums = Sums::new(zero);
        for square in &mut self.squares {
            *square = zero;
        }
        for instruction in &program.instructions {
            let out = self.register(instruction.out);
            let operands = &instruction.operands[..];
            let (a, b) = match *operands {
                [] => (out, out),
                [a] => (self.register(a), out),
                [a, b, ..] => (self.register(a), self.register(b)),
            };
            match instruction.code {
                Code::Constant(mid, radius) => {
                    out.set_constant(zero.splat(mid), zero.splat(radius))
                }
                Code::Time => {
                    let half = zero.splat(0.5);
                    out.c[0].set((t0 + t1) * half);
                    out.c[1].set((t1 - t0) * half);
                    out.close(out.c[1].get().abs(), zero);
                }
                Code::Curve(component) => self.load(component, out),
                Code::Add => out.set_sum(a, 1.0, b),
                Code::Sub => out.set_sum(a, -1.0, b),
                Code::Mul => out.set_product(a, b),
                Code::Neg => out.set_negative(a),
                Code::Shift(mid, radius) => {
                    out.set_copy(a);
                    out.shift(zero.splat(mid), zero.splat(radius));
                }
                Code::Scale(mid, radius) => out.set_scaled(a, zero.splat(mid), zero.splat(radius)),
                Code::Smooth(f) if instruction.out.degree == 0 => {
                    out.set_of_range(a, &|x| x.apply(f))
                }
                Code::Smooth(f) => {
                    let (index, degree) = (program.registers, program.degree);
                    let spare = [
                        self.register(Register { index, degree }),
                        self.register(Register { index: index + 1, degree }),
                        self.register(Register { index: index + 2, degree }),
                    ];
                    out.set_composition(f, a, spare, &mut self.outer);
                }
                Code::Test(test) => out.set_of_range(a, &|x| x.test(test)),
                Code::Floor => out.set_of_range(a, &|x| x.floor()),
                Code::Select => out.set_choice(a, b, self.register(operands[2])),
                Code::Larger => out.set_larger(a, b, self.register(operands[2])),
                Code::Residual(component) => {
                    let rate = if component < program.moving { rate } else { rate * zero };
                    self.subtract_from_slope(out, a, rate, b);
                    self.survey(component, out);
                }
            }
        }
        self.finish();
    }

    /// u = (y0 + y1)/2 + s·(y1 − y0)/2 + (1 − s²)·q(s)/4.
    #[inline(always)]
    fn load(&mut self, component: usize, out: Polynomial<S>) {
        let (zero, Curve { dimension: n, terms, y, q, .. }) = (self.zero, self.curve);
        let (y0, y1) = (self.gather(y, *n, component), self.gather(&y[*n..], *n, component));
        self.sums.rows = [y0.fma(y0, self.sums.rows[0]), y1.fma(y1, self.sums.rows[1])];
        let (mean, change) = ((y0 + y1) * zero.splat(0.5), (y1 - y0) * zero.splat(0.5));
        out.c[0].set(mean);
        out.c[1].set(change);
        for j in 0..*terms {
            let quarter = self.gather(q, terms * n, j * n + component) * zero.splat(0.25);
            out.c[j].set(out.c[j].get() + quarter);
            out.c[j + 2].set(-quarter);
        }
        let (mut swing, mut slope) = (zero, change.abs());
        for (j, c) in out.c.iter().enumerate().skip(1) {
            swing = swing + c.get().abs();
            slope = c.get().abs().fma(zero.splat(j as f64), slope);
        }
        out.close(swing, (mean.abs() + change.abs()) * zero.splat(U));
        // One rounding in each coefficient, and three more on the way to du/dt.
        out.slope_error.set(inflated(slope * zero.splat(4.0 * U)));
    }

    /// du/dt − f.
    #[inline(always)]
    fn subtract_from_slope(
        &mut self,
        out: Polynomial<S>,
        u: Polynomial<S>,
        rate: Row<S>,
        f: Polynomial<S>,
    ) {
        let mut swing = self.zero;
        for (j, out) in out.c.iter().enumerate() {
            let mut c = if j < f.c.len() { -f.c[j].get() } else { self.zero };
            if j + 1 < u.c.len() {
                c = u.c[j + 1].get().fma(rate * rate.splat((j + 1) as f64), c);
            }
            out.set(c);
            swing = if j > 0 { swing + c.abs() } else { swing };
        }
        out.close(swing, u.slope_error.get().fma(rate.abs(), f.radius.get()));
        let slope = u.norm().fma(rate.splat(1.0 / 4096.0), u.swing.get()) * rate;
        self.sums.slope = slope.fma(slope, self.sums.slope);
    }

    /// Bounds one component.
    #[inline(always)]
    fn survey(&mut self, component: usize, r: Polynomial<S>) {
        let (zero, peak) = (self.zero, self.sample(r));
        let error = r.norm().fma(zero.splat(r.c.len() as f64 * U), r.radius.get());
        let slack = match self.survey {
            Survey::Chebyshev => r.chebyshev_norm() + error,
            Survey::Grid(grid) => r.bend().fma(zero.splat(grid.sag), error),
        };
        let sums = &mut self.sums;
        (sums.error, sums.slack) = (error.fma(error, sums.error), slack.fma(slack, sums.slack));
        sums.norm = r.norm().fma(r.norm(), sums.norm);
        let (upper, lower) = self.bracket(peak, error, slack);
        self.store(COMPONENTS + component, r.norm() + slack, upper, lower, peak);
    }

    /// The largest value at the nodes. Nodes s and −s share the even and the odd part.
    #[inline(always)]
    fn sample(&mut self, r: Polynomial<S>) -> Row<S> {
        let (zero, nodes) = (self.zero, self.survey.nodes());
        let (pairs, top) = r.c.as_chunks::<2>();
        let top = if top.is_empty() { zero } else { top[0].get() };
        let (middle, centre) = (nodes.len() / 2, r.c[0].get());
        let mut peak = tagged(centre, middle);
        self.squares[middle] = centre.fma(centre, self.squares[middle]);
        for (node, &s) in nodes[..middle].iter().enumerate() {
            let (square, mut even, mut odd) = (zero.splat(s * s), top, zero);
            for [c_even, c_odd] in pairs.iter().rev() {
                even = even.fma(square, c_even.get());
                odd = odd.fma(square, c_odd.get());
            }
            let (right, left, mirror) =
                (odd.fma(zero.splat(s), even), odd.fma(zero.splat(-s), even), 2 * middle - node);
            self.squares[node] = right.fma(right, self.squares[node]);
            self.squares[mirror] = left.fma(left, self.squares[mirror]);
            peak = peak.max(tagged(right, node).max(tagged(left, mirror)));
        }
        peak
    }

    /// The upper and lower bound that follow from the highest sample. `error` and `slack` are at least
    /// `TINY`, whose margin covers a sample that underflowed.
    #[inline(always)]
    fn bracket(&self, peak: Row<S>, error: Row<S>, slack: Row<S>) -> (Row<S>, Row<S>) {
        let (more, less) = (peak.splat(1.0 + MARGIN), peak.splat(1.0 - MARGIN));
        let upper = match self.survey {
            Survey::Chebyshev => slack,
            Survey::Grid(_) => peak + slack,
        };
        (upper * more, peak * less - error * more)
    }

    /// Bounds the norm, and the norm relative to the rows.
    #[inline(always)]
    fn finish(&mut self) {
        let (zero, sums) = (self.zero, self.sums);
        let mut peak = zero;
        for (node, &square) in self.squares.iter().enumerate() {
            peak = peak.max(tagged(square, node));
        }
        let (upper, lower) = self.bracket(peak.sqrt(), sums.error.sqrt(), sums.slack.sqrt());
        let scale = (sums.norm + sums.slack).sqrt();
        self.store(NORM, scale, upper, lower, peak);
        // Rows under 2⁻⁴⁰⁰ or over 2⁴⁰⁰ could be lost in their squares.
        let rows = sums.rows[0].max(sums.rows[1]).sqrt();
        let inverse = zero.splat(1.0) / rows;
        let (upper, lower) = (
            upper * inverse * zero.splat(1.0 + MARGIN),
            lower * inverse * zero.splat(1.0 - MARGIN),
        );
        self.store(RELATIVE, scale + rows + inverse, upper, lower - zero.splat(TINY), peak);
        let noise = sums.slope.sqrt() * zero.splat(4096.0 * U);
        self.bounds.noise[self.position..][..Row::<S>::WIDTH].copy_from_slice(noise.lanes());
    }

    /// Stores bounds, or none where `scale` is NaN, or so large that a sample may have overflowed.
    #[inline(always)]
    fn store(&mut self, size: usize, scale: Row<S>, upper: Row<S>, lower: Row<S>, peak: Row<S>) {
        let (zero, limit) = (self.zero, self.zero.splat(1.0 / TINY));
        let upper = scale.if_below(limit, upper, zero.splat(f64::INFINITY));
        let node = peak.masked(NODE_BITS, zero);
        let lower = scale.if_below(limit, lower.max(zero).masked(SIZE_BITS, node), zero);
        let start = size * self.bounds.stride + self.position;
        self.bounds.upper[start..][..Row::<S>::WIDTH].copy_from_slice(upper.lanes());
        self.bounds.lower[start..][..Row::<S>::WIDTH].copy_from_slice(lower.lanes());
    }
}

/// |value|, with `node` in its low bits.
#[inline(always)]
fn tagged<S: Simd>(value: Row<S>, node: usize) -> Row<S> {
    value.masked(SIZE_BITS, value.splat(f64::from_bits(node as u64)))
}

/// Terms that later roundings would hide from a test of the whole kernel.
#[cfg(test)]
mod tests;
