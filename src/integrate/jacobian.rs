//! The sparse Jacobian of a field, in doubles.

use crate::model::{Jet, Op, Tape};
use nalgebra::DMatrix;

/// The entries that are not always zero, and the diagonal.
pub(crate) struct Jacobian<'a> {
    jet: Jet<'a, f64>,
    /// The row and the column of each entry, column after column.
    pub(crate) places: Vec<(usize, usize)>,
    /// Columns of one colour share no row, so one derivative gives them all.
    colours: Vec<usize>,
    /// The rows of differential equations.
    moving: usize,
}

/// The variables that each output depends on, in order.
fn dependencies(tape: &Tape) -> Vec<Vec<usize>> {
    let mut last_use = vec![0; tape.ops.len()];
    for (slot, op) in tape.body() {
        op.operands().into_iter().for_each(|operand| last_use[operand] = slot);
    }
    tape.outputs.iter().for_each(|&output| last_use[output] = usize::MAX);
    let mut sets: Vec<Vec<usize>> = vec![Vec::new(); tape.ops.len()];
    (0..tape.dimension).for_each(|i| sets[tape.variable(i)] = vec![i]);
    for (slot, op) in tape.body().filter(|(_, op)| !matches!(op, Op::Test(..) | Op::Floor(_))) {
        let operands = op.operands();
        let mut set: Vec<usize> = operands.iter().flat_map(|&a| sets[a].iter().copied()).collect();
        set.sort();
        set.dedup();
        sets[slot] = set;
        for operand in operands.into_iter().filter(|&operand| last_use[operand] == slot) {
            sets[operand] = Vec::new();
        }
    }
    tape.outputs.iter().map(|&output| sets[output].clone()).collect()
}

impl<'a> Jacobian<'a> {
    pub(crate) fn new(tape: &'a Tape) -> Self {
        let mut places: Vec<(usize, usize)> = (0..tape.dimension).map(|i| (i, i)).collect();
        for (row, columns) in dependencies(tape).into_iter().enumerate() {
            places.extend(columns.into_iter().map(|column| (row, column)));
        }
        places.sort_by_key(|&(row, column)| (column, row));
        places.dedup();
        // For each colour, the rows that its columns have.
        let (mut taken, mut colours): (Vec<Vec<bool>>, _) = (Vec::new(), Vec::new());
        for column in places.chunk_by(|a, b| a.1 == b.1) {
            let is_free = |rows: &Vec<bool>| column.iter().all(|&(row, _)| !rows[row]);
            let colour = taken.iter().position(is_free).unwrap_or(taken.len());
            taken.resize(taken.len().max(colour + 1), vec![false; tape.dimension]);
            column.iter().for_each(|&(row, _)| taken[colour][row] = true);
            colours.push(colour);
        }
        Jacobian { jet: Jet::new(tape, 1, &0.0), places, colours, moving: tape.moving }
    }

    /// The factor of a row's slope: 1, or 0 for an algebraic equation.
    pub(crate) fn mass(&self, row: usize) -> f64 {
        f64::from(row < self.moving)
    }

    pub(crate) fn masses(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.dimension(), self.dimension(), |i, j| {
            if i == j { self.mass(i) } else { 0.0 }
        })
    }

    pub(crate) fn dimension(&self) -> usize {
        self.colours.len()
    }

    /// The entries at a point, on the branches that are `held`, if any are. One that is not finite,
    /// as after a harmless overflow or at the foot of a root, is taken as 0.
    pub(crate) fn at(&mut self, t: f64, y: &[f64], held: Option<&[f64]>) -> Vec<f64> {
        self.jet.freeze(held);
        self.jet.evaluate(&t, y);
        let mut entries = vec![0.0; self.places.len()];
        for colour in 0..=self.colours.iter().copied().max().unwrap_or(0) {
            self.jet.differentiate_along(|column| self.colours[column] == colour);
            for (entry, &(row, column)) in entries.iter_mut().zip(&self.places) {
                if self.colours[column] == colour && self.jet.output(row, 1).is_finite() {
                    *entry = *self.jet.output(row, 1);
                }
            }
        }
        entries
    }

    /// The matrix with these `entries`, times `x`.
    pub(crate) fn times(&self, entries: &[f64], x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; x.len()];
        for (entry, &(row, column)) in entries.iter().zip(&self.places) {
            product[row] += entry * x[column];
        }
        product
    }

    pub(crate) fn dense(&self, entries: &[f64]) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.dimension(), self.dimension());
        entries.iter().zip(&self.places).for_each(|(entry, &place)| matrix[place] = *entry);
        matrix
    }

    /// About the largest modulus of an eigenvalue, by power iteration in variables of these `sizes`.
    pub(crate) fn rate(&self, entries: &[f64], sizes: &[f64]) -> f64 {
        const SETTLING: usize = 4;
        const COUNTED: usize = 8;
        let mut x: Vec<f64> =
            sizes.iter().zip(1..).map(|(size, i)| size * f64::from(i * i).sin()).collect();
        let mut rate = 1.0;
        for round in 0..SETTLING + COUNTED {
            x = self.times(entries, &x);
            let growth = x.iter().zip(sizes).map(|(x, size)| (x / size).abs()).fold(0.0, f64::max);
            if growth == 0.0 || !growth.is_finite() {
                return growth;
            }
            x.iter_mut().for_each(|x| *x /= growth);
            rate *= if round < SETTLING { 1.0 } else { growth.powf(1.0 / COUNTED as f64) };
        }
        rate
    }
}
