//! Operators made of other operators: stacks and products.

use crate::error::check_size;
use crate::scratch::with_scratch;
use crate::vector::axpy;
use crate::{Entries, Error, Operator, Scaled, Threads};

/// Operators one above the other, or side by side.
pub struct Stack<'a> {
    blocks: Vec<Box<dyn Operator + 'a>>,
    vertical: bool,
}

type Product<'p> = &'p dyn Fn(&dyn Operator, &[f64], &mut [f64]) -> bool;

impl<'a> Stack<'a> {
    /// The blocks one above the other. They must have the same number of columns.
    pub fn vertical(blocks: Vec<Box<dyn Operator + 'a>>) -> Result<Self, Error> {
        Self { blocks, vertical: true }.validated("the number of columns of a stacked operator")
    }

    /// The blocks side by side. They must have the same number of rows.
    pub fn horizontal(blocks: Vec<Box<dyn Operator + 'a>>) -> Result<Self, Error> {
        Self { blocks, vertical: false }.validated("the number of rows of a stacked operator")
    }

    fn validated(self, what: &'static str) -> Result<Self, Error> {
        let first =
            self.blocks.first().ok_or(Error::Invalid("a stack needs at least one operator".into()))?;
        for block in &self.blocks {
            check_size(what, self.sizes(first.as_ref()).1, self.sizes(block.as_ref()).1)?;
        }
        Ok(self)
    }

    /// A block's size along the stack, and across it.
    fn sizes(&self, block: &dyn Operator) -> (usize, usize) {
        if self.vertical { (block.rows(), block.cols()) } else { (block.cols(), block.rows()) }
    }

    /// Each block with the range that it takes up along the stack.
    fn placed(&self) -> impl Iterator<Item = (&dyn Operator, std::ops::Range<usize>)> {
        self.blocks.iter().scan(0, |end, block| {
            let start = *end;
            *end += self.sizes(block.as_ref()).0;
            Some((block.as_ref(), start..*end))
        })
    }

    /// Lays the blocks' products end to end, or adds them up.
    fn run(&self, adjoint: bool, v: &[f64], out: &mut [f64], product: Product<'_>) -> bool {
        if adjoint != self.vertical {
            return self.placed().all(|(block, range)| product(block, v, &mut out[range]));
        }
        with_scratch(out.len(), |term| {
            self.placed().enumerate().all(|(index, (block, range))| {
                if index == 0 {
                    return product(block, &v[range], out);
                }
                let known = product(block, &v[range], term);
                axpy(1.0, term, out);
                known
            })
        })
    }
}

impl Operator for Stack<'_> {
    fn rows(&self) -> usize {
        if self.vertical { self.blocks.iter().map(|block| block.rows()).sum() } else { self.blocks[0].rows() }
    }
    fn cols(&self) -> usize {
        if self.vertical { self.blocks[0].cols() } else { self.blocks.iter().map(|block| block.cols()).sum() }
    }
    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.run(false, v, out, &|block, v, out| {
            block.apply(v, out, threads);
            true
        });
    }
    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.run(true, v, out, &|block, v, out| {
            block.apply_adjoint(v, out, threads);
            true
        });
    }
    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.run(false, weights, out, &|block, v, out| block.row_squares(v, out, threads))
    }
    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.run(true, weights, out, &|block, v, out| block.column_squares(v, out, threads))
    }
    fn entry_count(&self) -> Option<usize> {
        self.blocks.iter().try_fold(0usize, |count, block| Some(count.saturating_add(block.entry_count()?)))
    }
    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        for (block, range) in self.placed() {
            let (down, right) = if self.vertical { (range.start, 0) } else { (0, range.start) };
            block.for_each_entry(&mut |row, column, value| visit(row + down, column + right, value));
        }
    }
}

/// The product of two operators, never formed. Its entries are known where one factor is diagonal.
#[derive(Clone, Debug)]
pub struct Composition<L, R> {
    left: L,
    right: R,
}

impl<L: Operator, R: Operator> Composition<L, R> {
    /// `left` × `right`, which applies `right` first.
    pub fn new(left: L, right: R) -> Result<Self, Error> {
        check_size("the number of rows of the right factor", left.cols(), right.rows())?;
        Ok(Self { left, right })
    }

    fn as_scaled(&self) -> Option<Scaled<'_, &dyn Operator>> {
        let listed = |entries: Entries<'_>| (0..self.left.cols()).map(|k| entries.at(k)).collect::<Vec<_>>();
        match (self.left.as_diagonal(), self.right.as_diagonal()) {
            (Some(entries), _) => Scaled::by_rows(&self.right as &dyn Operator, listed(entries)).ok(),
            (_, Some(entries)) => Scaled::by_columns(&self.left as &dyn Operator, listed(entries)).ok(),
            _ => None,
        }
    }
}

impl<L: Operator, R: Operator> Operator for Composition<L, R> {
    fn rows(&self) -> usize {
        self.left.rows()
    }
    fn cols(&self) -> usize {
        self.right.cols()
    }
    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        with_scratch(self.left.cols(), |between| {
            self.right.apply(v, between, threads);
            self.left.apply(between, out, threads);
        })
    }
    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        with_scratch(self.left.cols(), |between| {
            self.left.apply_adjoint(v, between, threads);
            self.right.apply_adjoint(between, out, threads);
        })
    }
    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.as_scaled().is_some_and(|scaled| scaled.row_squares(weights, out, threads))
    }
    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.as_scaled().is_some_and(|scaled| scaled.column_squares(weights, out, threads))
    }
    fn entry_count(&self) -> Option<usize> {
        self.as_scaled()?.entry_count()
    }
    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        if let Some(scaled) = self.as_scaled() {
            scaled.for_each_entry(visit)
        }
    }
    fn known_norm(&self) -> Option<f64> {
        // A product of norms is close to the norm of the product only if one factor is a number.
        let uniform = |factor: &dyn Operator| matches!(factor.as_diagonal(), Some(Entries::Uniform(_)));
        if !(uniform(&self.left) || uniform(&self.right)) {
            return None;
        }
        Some(self.left.known_norm()? * self.right.known_norm()?)
    }
}
