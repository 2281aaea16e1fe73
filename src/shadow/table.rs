//! Rows of one width, one for each link or row of a chain.

use std::ops::{Index, IndexMut};

#[derive(Clone, Debug)]
pub(super) struct Table<T> {
    width: usize,
    values: Vec<T>,
}

impl<T: Clone> Table<T> {
    pub(super) fn new(rows: usize, width: usize, value: T) -> Self {
        Table { width, values: vec![value; rows * width] }
    }

    pub(super) fn len(&self) -> usize {
        self.values.len() / self.width
    }

    pub(super) fn rows(&self) -> impl DoubleEndedIterator<Item = &[T]> + ExactSizeIterator {
        self.values.chunks(self.width)
    }

    pub(super) fn rows_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.values.chunks_mut(self.width)
    }

    /// Row `k` and the next.
    pub(super) fn pair_mut(&mut self, k: usize) -> (&mut [T], &mut [T]) {
        self.values[k * self.width..][..2 * self.width].split_at_mut(self.width)
    }

    /// The rows in parts of `count`, each with the number of its first, for threads to fill.
    pub(super) fn parts(&mut self, count: usize) -> Vec<Part<'_, T>> {
        let width = self.width;
        let chunks = self.values.chunks_mut(count * width).zip((0..).step_by(count));
        chunks.map(|(values, first)| Part { first, width, values }).collect()
    }

    pub(super) fn push(&mut self, row: &[T]) {
        self.values.extend_from_slice(row);
    }

    pub(super) fn append(&mut self, mut later: Table<T>) {
        if self.values.is_empty() { *self = later } else { self.values.append(&mut later.values) }
    }

    /// Drops the rows before `first`.
    pub(super) fn discard(&mut self, first: usize) {
        self.values.drain(..first * self.width);
    }

    pub(super) fn into_values(self) -> Vec<T> {
        self.values
    }
}

impl<T> Index<usize> for Table<T> {
    type Output = [T];

    #[inline]
    fn index(&self, k: usize) -> &[T] {
        &self.values[k * self.width..][..self.width]
    }
}

impl<T> IndexMut<usize> for Table<T> {
    #[inline]
    fn index_mut(&mut self, k: usize) -> &mut [T] {
        &mut self.values[k * self.width..][..self.width]
    }
}

/// Some consecutive rows of a table, under their numbers in the whole.
pub(super) struct Part<'a, T> {
    first: usize,
    width: usize,
    values: &'a mut [T],
}

impl<T> Part<'_, T> {
    pub(super) fn numbers(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.values.len() / self.width
    }

    #[inline]
    pub(super) fn row(&mut self, k: usize) -> &mut [T] {
        &mut self.values[(k - self.first) * self.width..][..self.width]
    }
}
