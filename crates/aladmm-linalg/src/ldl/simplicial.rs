//! LDLᵀ column by column, for a factor too sparse for products of dense blocks.
//!
//! A solver makes dozens of factorisations with one pattern, so every search is done once, here. A short column
//! updates the later ones at once, through a list of places. Long ones are gathered by each column that they update,
//! a supernode at a time, as in the "sup-col" method of Ng and Peyton (1993).

use std::ops::Range;

use aladmm_linop::simd::vectorized;

use super::block::{self, Block};
use super::triangle::{Triangle, zeros};
use crate::cost::Stop;

/// The most entries below the diagonal of a short column. Its list of places grows as their square.
const SHORT: usize = 8;
/// The rows that one pass over a supernode keeps in registers. As many numbers pad the factor's start.
const LANES: usize = 16;
/// From this width and this length a supernode is faster as a dense block in a solve.
const DENSE_SOLVE_WIDTH: usize = 3;
const DENSE_SOLVE_LENGTH: usize = 20;
/// Stands for any count above [`SHORT`].
const LONG: usize = SHORT + 1;
const NONE: u32 = u32::MAX;

pub(super) struct Simplicial {
    /// L by columns, each after its pivot.
    starts: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<f64>,
    /// Where each entry of the matrix lies in `values`.
    entry_places: Vec<u32>,
    /// Where each product of two entries of a short column goes, in the order in which they are made.
    product_places: Vec<u32>,
    /// The supernodes that update each column.
    update_ends: Vec<u32>,
    updates: Vec<Update>,
    runs: Vec<Run>,
    factors: Vec<f64>,
    sums: Vec<f64>,
}

/// Consecutive short columns with `count` entries each, or a supernode whose first column has that many.
#[derive(Clone)]
struct Run {
    columns: Range<usize>,
    count: usize,
    is_dense: bool,
}

/// Evaluates `$body` with `$count` as a constant, so that its loops are unrolled. Most columns have two or three entries.
macro_rules! with_count {
    ($count:expr, |$constant:ident| $body:expr) => {
        with_count!($count, $constant, $body, 0 1 2 3 4 5 6 7 8)
    };
    ($count:expr, $constant:ident, $body:expr, $($short:literal)*) => {
        match $count {
            $($short => {
                const $constant: usize = $short;
                $body
            })*
            _ => {
                const $constant: usize = LONG;
                $body
            }
        }
    };
}

/// The last `length` entries of `width` consecutive columns.
#[derive(Clone, Copy)]
struct Update {
    first: u32,
    width: u32,
    length: u32,
}

/// How far a factorisation has come in the lists of updates and of products.
#[derive(Default)]
struct Next {
    update: usize,
    product: usize,
}

impl Simplicial {
    pub(super) fn new(upper: &Triangle) -> Option<Self> {
        let size = upper.starts.len() - 1;
        let (mut parents, mut counts, mut marks) = (vec![NONE; size], vec![0u32; size], vec![NONE; size]);
        (0..size).for_each(|j| visit_row(upper, j, &mut parents, &mut marks, |k| counts[k] += 1));
        let is_short = |k: usize| counts[k] as usize <= SHORT;

        // The width of each supernode of long columns, at its first column.
        let (mut widths, mut first) = (vec![0u32; size], 0);
        let (mut starts, mut product_starts) = (Vec::with_capacity(size + 1), Vec::with_capacity(size));
        let (mut total, mut products) = (LANES as u32, 0usize);
        for (k, &count) in counts.iter().enumerate() {
            starts.push(total);
            product_starts.push(products);
            total = total.checked_add(count + 1)?;
            if is_short(k) {
                products += (count * (count + 1) / 2) as usize;
            } else {
                let continues = k > 0 && parents[k - 1] as usize == k && counts[k - 1] == count + 1;
                first = if continues { first } else { k };
                widths[first] += 1;
            }
        }
        starts.push(total);

        let (values, mut rows) = (zeros(total as usize)?, zeros(total as usize)?);
        let (mut last, mut entry_places) = (starts.clone(), Vec::with_capacity(upper.rows.len()));
        let (mut updates, mut update_ends) = (Vec::new(), Vec::with_capacity(size));
        let (mut short_entries, mut short_ends) =
            (Vec::with_capacity(upper.rows.len()), Vec::with_capacity(size));
        marks.fill(NONE);
        for j in 0..size {
            rows[starts[j] as usize] = j as u32;
            visit_row(upper, j, &mut parents, &mut marks, |k| {
                last[k] += 1;
                rows[last[k] as usize] = j as u32;
                if is_short(k) {
                    short_entries.push((k as u32, last[k]));
                } else if widths[k] > 0 {
                    let width = widths[k].min((j - k) as u32);
                    updates.push(Update { first: k as u32, width, length: starts[k + 1] - last[k] });
                }
            });
            entry_places.extend(upper.rows[span(&upper.starts, j)].iter().map(|&k| last[k as usize]));
            update_ends.push(updates.len() as u32);
            short_ends.push(short_entries.len());
        }

        let (mut product_places, places, mut from) = (zeros(products)?, &mut marks, 0);
        for (j, end) in short_ends.into_iter().enumerate() {
            let sources = &short_entries[std::mem::replace(&mut from, end)..end];
            if !sources.is_empty() {
                span(&starts, j).for_each(|place| places[rows[place] as usize] = place as u32);
            }
            for &(k, place) in sources {
                for &row in &rows[place as usize..starts[k as usize + 1] as usize] {
                    product_places[product_starts[k as usize]] = places[row as usize];
                    product_starts[k as usize] += 1;
                }
            }
        }
        let (mut runs, mut start) = (Vec::new(), 0);
        while start < size {
            let (count, width) = (counts[start] as usize, widths[start] as usize);
            let alike = || counts[start..].iter().take_while(|&&other| other as usize == count).count();
            let end = start + if is_short(start) { alike() } else { width };
            let is_dense = width >= DENSE_SOLVE_WIDTH && count >= DENSE_SOLVE_LENGTH;
            runs.push(Run { columns: std::mem::replace(&mut start, end)..end, count, is_dense });
        }
        let longest = counts.iter().max().map_or(0, |&count| count as usize);
        let (factors, sums) = (vec![0.0; longest], vec![0.0; longest + LANES]);
        Some(Self {
            starts,
            rows,
            values,
            entry_places,
            product_places,
            update_ends,
            updates,
            runs,
            factors,
            sums,
        })
    }

    /// `mend(row, pivot)` gives the pivot to use. False if it was stopped.
    pub(super) fn factorize(
        &mut self,
        upper: &Triangle,
        mend: impl Fn(usize, f64) -> f64,
        inverse_pivots: &mut [f64],
        work: &mut [f64],
        stop: &mut Stop<'_>,
    ) -> bool {
        self.values.fill(0.0);
        self.entry_places
            .iter()
            .zip(&upper.values)
            .for_each(|(&place, &value)| self.values[place as usize] = value);
        work.fill(0.0);
        let mut next = Next::default();
        for run in 0..self.runs.len() {
            let Run { columns, count, .. } = self.runs[run].clone();
            if stop.after(columns.len() * count * count) {
                return false;
            }
            with_count!(count, |N| self.eliminate::<N>(columns, &mut next, &mend, inverse_pivots, work));
        }
        true
    }

    /// Finishes these columns, of `N` entries each unless that is `LONG`.
    #[inline(always)]
    fn eliminate<const N: usize>(
        &mut self,
        columns: Range<usize>,
        next: &mut Next,
        mend: impl Fn(usize, f64) -> f64,
        inverse_pivots: &mut [f64],
        work: &mut [f64],
    ) {
        for j in columns {
            let updates = std::mem::replace(&mut next.update, self.update_ends[j] as usize)..next.update;
            if !updates.is_empty() {
                self.gather(j, updates, work);
            }
            let (own, values) = (span(&self.starts, j), &mut self.values[..]);
            values[own.start] = mend(j, values[own.start]);
            let inverse = 1.0 / values[own.start];
            inverse_pivots[j] = inverse;
            if N == LONG {
                values[own.start + 1..own.end].iter_mut().for_each(|value| *value *= inverse);
                continue;
            }
            let (column, mut given) = (&mut values[own.start + 1..][..N], [0.0; N]);
            for i in 0..N {
                (given[i], column[i]) = (column[i], column[i] * inverse);
            }
            let (places, mut count) = (&self.product_places[next.product..][..N * (N + 1) / 2], 0);
            for first in 0..N {
                for second in first..N {
                    values[places[count] as usize] -= given[first] * inverse * given[second];
                    count += 1;
                }
            }
            next.product += count;
        }
    }

    /// Subtracts from column j what these supernodes add to it. `work` is zero before and after.
    #[inline(never)]
    fn gather(&mut self, j: usize, updates: Range<usize>, work: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || self.gather_in_lanes(j, updates.clone(), work),
        );
    }

    #[inline(always)]
    fn gather_in_lanes(&mut self, j: usize, updates: Range<usize>, work: &mut [f64]) {
        let (own, starts) = (span(&self.starts, j), &self.starts[..]);
        let (done, column) = self.values[..own.end].split_at_mut(own.start);
        for update in &self.updates[updates] {
            let (first, length) = (update.first as usize, update.length as usize);
            let (pivots, ends) = (&starts[first..], &starts[first + 1..][..update.width as usize]);
            let tail = ends[0] as usize - length..ends[0] as usize;
            if ends.len() == 1 {
                block::forward(
                    done[tail.start] * done[pivots[0] as usize],
                    &self.rows[tail.clone()],
                    &done[tail],
                    work,
                );
                continue;
            }
            for ((factor, &pivot), &end) in self.factors.iter_mut().zip(pivots).zip(ends) {
                *factor = done[end as usize - length] * done[pivot as usize];
            }
            // The passes start at the columns' ends, so the last one reads numbers above the tails and drops their sums.
            let sums = &mut self.sums[..length.next_multiple_of(LANES)];
            for (pass, out) in sums.as_chunks_mut::<LANES>().0.iter_mut().rev().enumerate() {
                let mut lanes = [0.0; LANES];
                for (&end, factor) in ends.iter().zip(&self.factors) {
                    let entries = &done[end as usize - (pass + 1) * LANES..][..LANES];
                    for lane in 0..LANES {
                        lanes[lane] += factor * entries[lane];
                    }
                }
                *out = lanes;
            }
            let sums = &sums[sums.len() - length..];
            if length == column.len() {
                for (entry, sum) in column.iter_mut().zip(sums) {
                    *entry -= sum;
                }
            } else {
                block::forward(1.0, &self.rows[tail], sums, work);
            }
        }
        for (entry, &i) in column.iter_mut().zip(&self.rows[own]) {
            *entry += std::mem::take(&mut work[i as usize]);
        }
    }

    /// Solves LDLᵀ in place. These loops are most of a step, and beat faer's, which serve many right-hand sides.
    pub(super) fn substitute(&self, inverse_pivots: &[f64], v: &mut [f64], scratch: &mut [f64]) {
        for Run { columns, count, is_dense } in &self.runs {
            if *is_dense {
                self.block(columns).forward(v, scratch);
                continue;
            }
            with_count!(*count, |N| for j in columns.clone() {
                let (rows, column) = self.below::<N>(j);
                block::forward(v[j], rows, column, v);
            });
        }
        for Run { columns, count, is_dense } in self.runs.iter().rev() {
            if *is_dense {
                self.block(columns).backward(inverse_pivots, v, scratch);
                continue;
            }
            with_count!(*count, |N| for j in columns.clone().rev() {
                let (rows, column) = self.below::<N>(j);
                v[j] = block::backward(v[j] * inverse_pivots[j], rows, column, v);
            });
        }
    }

    /// The rows and the entries below the diagonal of column j, of which there are `N` unless that is `LONG`.
    #[inline(always)]
    fn below<const N: usize>(&self, j: usize) -> (&[u32], &[f64]) {
        let start = self.starts[j] as usize + 1;
        let end = if N == LONG { self.starts[j + 1] as usize } else { start + N };
        (&self.rows[start..end], &self.values[start..end])
    }

    fn block<'s>(&'s self, &Range { start, end }: &Range<usize>) -> Block<'s, impl Fn(usize) -> &'s [f64]> {
        let column = move |j| self.below::<LONG>(start + j).1;
        Block { start, width: end - start, rows: self.below::<LONG>(end - 1).0, column }
    }
}

/// Visits the columns in which row j of L has an entry, by climbing the elimination tree (Liu, 1990), and extends that.
#[inline(always)]
fn visit_row(
    upper: &Triangle,
    j: usize,
    parents: &mut [u32],
    marks: &mut [u32],
    mut visit: impl FnMut(usize),
) {
    marks[j] = j as u32;
    for &row in &upper.rows[span(&upper.starts, j)] {
        let mut k = row as usize;
        while std::mem::replace(&mut marks[k], j as u32) != j as u32 {
            visit(k);
            parents[k] = parents[k].min(j as u32);
            k = parents[k] as usize;
        }
    }
}

#[inline(always)]
fn span(starts: &[u32], j: usize) -> Range<usize> {
    starts[j] as usize..starts[j + 1] as usize
}
