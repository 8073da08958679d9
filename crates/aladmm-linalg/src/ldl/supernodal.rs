//! Left-looking supernodal LDLᵀ (Ng and Peyton, 1993). faer finds the supernodes and multiplies the blocks. The loop
//! is our own so that a caller can stop it: a wide supernode is cut into panels, and no product is larger than one.

use std::ops::Range;

use aladmm_linop::simd::vectorized;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use faer::{Accum, MatMut, MatRef, Par};

use super::block::{self, Block};
use super::triangle::{Triangle, zeros};
use crate::cost::{PANEL, Stop};

/// Up to this many columns are eliminated one by one. More are halved, with a product between the halves.
const NARROW: usize = 8;
/// An update of fewer multiplications than this is not worth a call to a blocked product.
const SMALL_UPDATE: usize = 600;
/// From this many columns a product leaves out the upper triangle of its target.
const TRIANGULAR_FROM: usize = 48;
/// From this many multiplications a product gains by threads.
const THREADED_PRODUCT: usize = 1 << 21;

pub(super) struct Supernodal {
    panels: Vec<Panel>,
    /// Each supernode's own columns, and then the rows below them.
    rows: Vec<u32>,
    values: Vec<f64>,
    /// What earlier panels add to each, sorted by target.
    updates: Vec<Update>,
    /// For each row, its place in the panel that is being computed.
    local: Vec<u32>,
    scaled: Vec<f64>,
    product: Vec<f64>,
}

/// Consecutive columns of the factor that share their rows, as one dense block with the pivots on its diagonal.
struct Panel {
    start: usize,
    width: usize,
    rows: Range<usize>,
    offset: usize,
}

/// The rows of the panel `source` from `first` on, of which the first `count` are columns of the panel `target`.
#[derive(Clone, Copy)]
struct Update {
    target: u32,
    source: u32,
    first: u32,
    count: u32,
}

impl Panel {
    fn values(&self) -> Range<usize> {
        self.offset..self.offset + self.width * self.rows.len()
    }
}

impl Supernodal {
    pub(super) fn new(upper: &Triangle) -> Option<Self> {
        let (pattern, size) = (upper.pattern(), upper.starts.len() - 1);
        let mut memory =
            MemBuffer::try_new(supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(size))
                .ok()?;
        let (stack, mut parents, mut counts) =
            (MemStack::new(&mut memory), vec![0i32; size], vec![0u32; size]);
        let tree = simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, pattern, stack);
        let symbolic = supernodal::factorize_supernodal_symbolic_cholesky(
            pattern,
            tree,
            &counts,
            stack,
            Default::default(),
        )
        .ok()?;

        let (mut panels, mut rows, mut owners, mut offset) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for node in 0..symbolic.n_supernodes() {
            let (begin, end, first) =
                (symbolic.supernode_begin()[node], symbolic.supernode_end()[node], rows.len());
            rows.extend((begin..end).chain(symbolic.supernode(node).pattern().iter().copied()));
            for start in (begin as usize..end as usize).step_by(PANEL) {
                let width = PANEL.min(end as usize - start);
                owners.resize(start + width, panels.len() as u32);
                let panel = Panel { start, width, rows: first + start - begin as usize..rows.len(), offset };
                offset = panel.values().end;
                panels.push(panel);
            }
        }
        let (mut updates, mut largest) = (Vec::new(), 0);
        for (source, panel) in panels.iter().enumerate() {
            let mut first = panel.width;
            for run in
                rows[panel.rows.clone()][first..].chunk_by(|&a, &b| owners[a as usize] == owners[b as usize])
            {
                let target = owners[run[0] as usize];
                updates.push(Update {
                    target,
                    source: source as u32,
                    first: first as u32,
                    count: run.len() as u32,
                });
                largest = largest.max(run.len() * (panel.rows.len() - first));
                first += run.len();
            }
        }
        updates.sort_by_key(|update| update.target);
        let widest = panels.iter().map(|panel| panel.width).max().unwrap_or(0);
        let (scaled, product) = (vec![0.0; widest * widest], zeros(largest)?);
        Some(Self { panels, rows, values: zeros(offset)?, updates, local: vec![0; size], scaled, product })
    }

    /// `mend(row, pivot)` gives the pivot to use. False if it was stopped.
    pub(super) fn factorize(
        &mut self,
        lower: &Triangle,
        mend: impl Fn(usize, f64) -> f64,
        inverse_pivots: &mut [f64],
        par: Par,
        stop: &mut Stop<'_>,
    ) -> bool {
        let Self { panels, rows, values, updates, local, scaled, product } = self;
        let mut updates = updates.iter().peekable();
        for (index, panel) in panels.iter().enumerate() {
            let (done, own) = values[..panel.values().end].split_at_mut(panel.offset);
            let height = panel.rows.len();
            rows[panel.rows.clone()].iter().zip(0..).for_each(|(&row, place)| local[row as usize] = place);
            own.fill(0.0);
            for (column, ends) in own.chunks_exact_mut(height).zip(lower.starts[panel.start..].windows(2)) {
                let entries = ends[0] as usize..ends[1] as usize;
                for (&row, &value) in lower.rows[entries.clone()].iter().zip(&lower.values[entries]) {
                    column[local[row as usize] as usize] = value;
                }
            }
            while let Some(update) = updates.next_if(|update| update.target as usize == index) {
                let (from, first) = (&panels[update.source as usize], update.first as usize);
                let source = Source {
                    values: &done[from.values()],
                    height: from.rows.len(),
                    width: from.width,
                    diagonal: 0,
                };
                let (reached, count) = (&rows[from.rows.clone()][first..], update.count as usize);
                let (work, place) =
                    (reached.len() * count * from.width, |row: u32| local[row as usize] as usize);
                if stop.after(work) {
                    return false;
                }
                if from.width == 1 || work < SMALL_UPDATE {
                    for (c, &row) in reached[..count].iter().enumerate() {
                        let target = &mut own[place(row) * height..][..height];
                        for (k, column) in source.values.chunks_exact(source.height).enumerate() {
                            let (tail, factor) = (&column[first + c..], column[k] * column[first + c]);
                            reached[c..]
                                .iter()
                                .zip(tail)
                                .for_each(|(&i, entry)| target[place(i)] -= factor * entry);
                        }
                    }
                    continue;
                }
                let corner = place(reached[0]);
                if place(reached[reached.len() - 1]) == corner + reached.len() - 1 {
                    let whole = MatMut::from_column_major_slice_mut(own, height, panel.width);
                    let target = whole.submatrix_mut(corner, corner, reached.len(), count);
                    source.multiply(first, target, Accum::Add, scaled, par);
                    continue;
                }
                let product = &mut product[..reached.len() * count];
                let target = MatMut::from_column_major_slice_mut(product, reached.len(), count);
                source.multiply(first, target, Accum::Replace, scaled, par);
                for (c, column) in product.chunks_exact(reached.len()).enumerate() {
                    let target = &mut own[place(reached[c]) * height..][..height];
                    reached[c..].iter().zip(&column[c..]).for_each(|(&i, entry)| target[place(i)] += entry);
                }
            }
            eliminate(own, height, 0, &|j, pivot| mend(panel.start + j, pivot), scaled, par);
            (0..panel.width).for_each(|j| inverse_pivots[panel.start + j] = 1.0 / own[j * (height + 1)]);
        }
        true
    }

    pub(super) fn substitute(&self, inverse_pivots: &[f64], v: &mut [f64], scratch: &mut [f64]) {
        let block = |panel: &Panel| {
            let (values, height) = (&self.values[panel.values()], panel.rows.len());
            let column = move |j: usize| &values[j * height..][j + 1..height];
            Block {
                start: panel.start,
                width: panel.width,
                rows: &self.rows[panel.rows.clone()][panel.width..],
                column,
            }
        };
        for block in self.panels.iter().map(block) {
            match block.width {
                1 => block::forward(v[block.start], block.rows, (block.column)(0), v),
                _ => block.forward(v, scratch),
            }
        }
        for block in self.panels.iter().rev().map(block) {
            let j = block.start;
            match block.width {
                1 => v[j] = block::backward(v[j] * inverse_pivots[j], block.rows, (block.column)(0), v),
                _ => block.backward(inverse_pivots, v, scratch),
            }
        }
    }
}

/// Finished columns of a panel. The first has its pivot in the row `diagonal`.
struct Source<'s> {
    values: &'s [f64],
    height: usize,
    width: usize,
    diagonal: usize,
}

impl Source<'_> {
    /// Puts −LDLᵀ into the lower part of `target`, whose rows and columns are the source's rows from `first` on.
    fn multiply(&self, first: usize, target: MatMut<'_, f64>, accum: Accum, scaled: &mut [f64], par: Par) {
        let (length, count) = target.shape();
        let scaled = &mut scaled[..count * self.width];
        for (k, (out, column)) in
            scaled.chunks_exact_mut(count).zip(self.values.chunks_exact(self.height)).enumerate()
        {
            let pivot = column[self.diagonal + k];
            out.iter_mut().zip(&column[first..]).for_each(|(out, entry)| *out = pivot * entry);
        }
        let left =
            MatRef::from_column_major_slice(self.values, self.height, self.width).subrows(first, length);
        let right = MatRef::from_row_major_slice(scaled, self.width, count);
        let par = if length * count * self.width >= THREADED_PRODUCT { par } else { Par::Seq };
        if count < TRIANGULAR_FROM {
            return matmul(target, accum, left, right, -1.0, par);
        }
        let ((corner, below), (top, bottom)) = (target.split_at_row_mut(count), left.split_at_row(count));
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        triangular::matmul(corner, lower, accum, top, full, right, full, -1.0, par);
        matmul(below, accum, bottom, right, -1.0, par);
    }
}

/// Factorises these columns of a panel, to which all earlier ones have been applied. The first is column `diagonal`.
fn eliminate(
    columns: &mut [f64],
    height: usize,
    diagonal: usize,
    mend: &impl Fn(usize, f64) -> f64,
    scaled: &mut [f64],
    par: Par,
) {
    let width = columns.len() / height;
    if width > NARROW {
        let half = (width / 2).next_multiple_of(NARROW);
        let ((left, right), next) = (columns.split_at_mut(half * height), diagonal + half);
        eliminate(left, height, diagonal, mend, scaled, par);
        let target =
            MatMut::from_column_major_slice_mut(right, height, width - half).subrows_mut(next, height - next);
        Source { values: left, height, width: half, diagonal }.multiply(
            next,
            target,
            Accum::Add,
            scaled,
            par,
        );
        return eliminate(right, height, next, mend, scaled, par);
    }
    vectorized(
        #[inline(always)]
        || {
            for j in 0..width {
                let (done, rest) = columns.split_at_mut(j * height);
                let column = &mut rest[diagonal + j..height];
                for (k, earlier) in done.chunks_exact(height).enumerate() {
                    let (tail, factor) =
                        (&earlier[diagonal + j..], earlier[diagonal + k] * earlier[diagonal + j]);
                    column.iter_mut().zip(tail).for_each(|(entry, own)| *entry -= factor * own);
                }
                column[0] = mend(diagonal + j, column[0]);
                let inverse = 1.0 / column[0];
                column[1..].iter_mut().for_each(|entry| *entry *= inverse);
            }
        },
    );
}
