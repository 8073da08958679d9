//! Sparse matrices, in compressed columns or compressed rows.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use aladmm_linop::simd::{larger, vectorized};
use aladmm_linop::vector::axpy;
use aladmm_linop::{Indices, Layout, Threads};
use aladmm_solver::Limits;

use super::storage::{Costs, Moments, Storage, Term, UnitColumn, or_zero, parts, run_length, sum_over};
use super::views::{Real, Shape, SparseView};
use super::{cache::prefetch, compact::Compact};

/// In a map from columns to their places in a list: not in it.
const ABSENT: u32 = u32::MAX;
/// How many lines ahead of the one being read to ask for.
const AHEAD: usize = 8;
/// The vectors that share a read of the matrix. Their entries fill a cache line.
const BATCH: usize = 8;
/// The most entries of a Gram matrix of which each thread may have a copy.
const SMALL_GRAM: usize = 1 << 19;

pub(crate) fn of<T: Real>(x: SparseView<'_, T>, threads: Threads) -> Box<dyn Storage + '_> {
    match (x.shape.layout, x.indices) {
        (Layout::ColumnMajor, Indices::U32(indices)) => Box::new(Csc(Lines::new(x, indices, threads))),
        (Layout::ColumnMajor, Indices::Usize(indices)) => Box::new(Csc(Lines::new(x, indices, threads))),
        (Layout::RowMajor, Indices::U32(indices)) => Box::new(Csr(Lines::new(x, indices, threads))),
        (Layout::RowMajor, Indices::Usize(indices)) => Box::new(Csr(Lines::new(x, indices, threads))),
    }
}

/// Whether the arrays are those of a matrix of this shape with `count` entries, whose indices rise in each line.
pub(crate) fn is_canonical(shape: Shape, offsets: &Indices<'_>, indices: &Indices<'_>, count: usize) -> bool {
    let (lines, length) = shape.by_lines((shape.rows, shape.cols));
    let size = |numbers: &Indices<'_>| match numbers {
        Indices::U32(numbers) => numbers.len(),
        Indices::Usize(numbers) => numbers.len(),
    };
    let rises = |line: usize| {
        let span = offsets.at(line)..offsets.at(line + 1);
        let is_inside = span.start <= span.end && span.end <= count;
        is_inside && span.map(|at| indices.at(at)).chain([length]).is_sorted_by(|a, b| a < b)
    };
    (size(offsets), size(indices)) == (lines.saturating_add(1), count)
        && (offsets.at(0), offsets.at(lines)) == (0, count)
        && (0..lines).all(rises)
}

trait Index: Copy + Sync + TryInto<usize> {
    #[inline(always)]
    fn get(self) -> usize {
        self.try_into().unwrap_or(usize::MAX)
    }
}

impl Index for u32 {}
impl Index for usize {}

struct Lines<'a, I, T> {
    x: SparseView<'a, T>,
    indices: &'a [I],
    threads: Threads,
}

/// Takes a row's number and its entries in the chosen columns, as (place in the list, shifted value).
type RowVisitor<'v> = &'v mut dyn FnMut(usize, &[(u32, f64)]);

impl<'a, I: Index, T: Real> Lines<'a, I, T> {
    fn new(x: SparseView<'a, T>, indices: &'a [I], threads: Threads) -> Self {
        Self { x, indices, threads }
    }

    #[inline(always)]
    fn span(&self, line: usize) -> Range<usize> {
        self.x.offsets.at(line)..self.x.offsets.at(line + 1)
    }

    /// Asks for a line that will soon be read, out of order.
    #[inline(always)]
    fn fetch(&self, line: usize) {
        let span = self.span(line);
        if !span.is_empty() {
            prefetch(&self.indices[span.start]);
            prefetch(&self.x.values[span.start]);
            prefetch(&self.x.values[span.end - 1]);
        }
    }

    #[inline(always)]
    fn entries(&self, span: Range<usize>) -> impl Iterator<Item = (usize, f64)> {
        self.indices[span.clone()]
            .iter()
            .zip(&self.x.values[span])
            .map(|(index, value)| (index.get(), value.wide()))
    }

    #[inline(always)]
    fn line(&self, line: usize) -> impl Iterator<Item = (usize, f64)> {
        self.entries(self.span(line))
    }

    /// The part of a line whose indices lie in `range`.
    fn clipped(&self, line: usize, range: &Range<usize>) -> Range<usize> {
        let span = self.span(line);
        let before = |end| span.start + self.indices[span.clone()].partition_point(|index| index.get() < end);
        before(range.start)..before(range.end)
    }

    /// The Gram matrix as a sum of outer products of the rows that `visit_rows` lists, a range at a time.
    fn gram(
        &self,
        weights: &[f64],
        (count, first, entries): (usize, usize, usize),
        limits: &Limits,
        visit_rows: &(dyn Fn(Range<usize>, RowVisitor<'_>) + Sync),
    ) -> Option<Vec<f64>> {
        let (mut out, stopped) = (vec![0.0; count * (count - first)], AtomicBool::new(false));
        let parts = if out.len() <= SMALL_GRAM { parts(self.threads, 8 * entries) } else { 1 };
        let (weights, largest) = relative(weights);
        let block = weights.len().div_ceil(1 + entries / (32 * count).max(1 << 15));
        sum_over(weights.len(), parts, &mut out, &|rows, out| {
            for start in rows.clone().step_by(block) {
                if limits.halted().is_some() {
                    return stopped.store(true, Relaxed);
                }
                visit_rows(start..rows.end.min(start + block), &mut |i, row| {
                    // Each pair lands in the column of whichever comes later in the row and is new.
                    for (k, &(a, value)) in
                        row.iter().enumerate().filter(|(_, entry)| entry.0 as usize >= first)
                    {
                        let (column, factor) =
                            (&mut out[(a as usize - first) * count..][..count], value * weights[i]);
                        row[..=k].iter().for_each(|&(b, value)| column[b as usize] += factor * value);
                    }
                });
            }
        });
        for a in first..count {
            for b in first..a {
                let (upper, lower) = ((a - first) * count + b, (b - first) * count + a);
                out[upper] += out[lower];
                out[lower] = out[upper];
            }
        }
        out.iter_mut().for_each(|sum| *sum *= largest);
        (!stopped.into_inner()).then_some(out)
    }

    /// [`Storage::add_products`], whose results have an entry for each line if `to_lines`, or else its vectors do.
    fn add_products(&self, shift: &[f64], to_lines: bool, count: usize, vectors: &[f64], out: &mut [f64]) {
        let (from, to, shape) = (vectors.len() / count, out.len() / count, self.x.shape);
        let batches = out.chunks_mut(BATCH * to).zip(vectors.chunks(BATCH * from));
        self.threads.for_each(batches, |(out, vectors)| {
            let entry = |i: usize| std::array::from_fn(|k| or_zero(vectors, k * from + i));
            let (inputs, mut sums): (Vec<[f64; BATCH]>, _) =
                ((0..from).map(entry).collect(), vec![[0.0; BATCH]; to]);
            vectorized(
                #[inline(always)]
                || {
                    for line in 0..if to_lines { to } else { from } {
                        let mut own = if to_lines { [0.0; BATCH] } else { inputs[line] };
                        for (index, value) in self.line(line) {
                            let value = value - or_zero(shift, shape.by_lines((line, index)).1);
                            match to_lines {
                                true => own = std::array::from_fn(|k| own[k] + value * inputs[index][k]),
                                false => {
                                    sums[index] = std::array::from_fn(|k| sums[index][k] + value * own[k])
                                }
                            }
                        }
                        if to_lines {
                            sums[line] = own;
                        }
                    }
                },
            );
            for (k, out) in out.chunks_mut(to).enumerate() {
                out.iter_mut().zip(&sums).for_each(|(out, sums)| *out += sums[k]);
            }
        })
    }

    fn costs(&self, count: usize, entries: usize, read: f64) -> Costs {
        let (count, entries) = (count as f64, entries as f64);
        let gram = read + entries * (3.0 + 0.4 * entries / self.x.shape.rows as f64) + 4.0 * count * count;
        Costs { read, gram, rough_gram: f64::INFINITY, sweep: 12.0 * count + 1.2 * entries }
    }
}

/// The weights over the largest, and the largest. Counts then add up exactly, where a long sum of equal fractions
/// would round the same way again and again.
fn relative(weights: &[f64]) -> (Vec<f64>, f64) {
    let largest = weights.iter().copied().fold(f64::MIN_POSITIVE, larger);
    (weights.iter().map(|weight| weight / largest).collect(), largest)
}

/// Sorts what `entries` lists by a key below `count`, and hands each key with its entries to `visit`, in order.
fn by_keys<V: Copy + Default, E: Iterator<Item = (usize, V)>>(
    count: usize,
    entries: impl Fn() -> E,
    mut visit: impl FnMut(usize, &[V]),
) {
    let mut ends = vec![0; count + 1];
    entries().for_each(|(key, _)| ends[key + 1] += 1);
    (0..count).for_each(|key| ends[key + 1] += ends[key]);
    let mut sorted = vec![V::default(); ends[count]];
    entries().for_each(|(key, entry)| (sorted[ends[key]], ends[key]) = (entry, ends[key] + 1));
    (0..count).for_each(|key| visit(key, &sorted[if key == 0 { 0 } else { ends[key - 1] }..ends[key]]));
}

struct Csc<'a, I, T>(Lines<'a, I, T>);

impl<I: Index, T: Real> Storage for Csc<'_, I, T> {
    fn anchors(&self, row: usize, weights: &[f64]) -> Vec<f64> {
        let (lines, mut anchors) = (&self.0, Vec::new());
        let live = weights.iter().filter(|weight| **weight != 0.0).count();
        for j in (0..lines.x.shape.cols).filter(|&j| lines.span(j).len() >= live) {
            if lines.line(j).filter(|entry| weights[entry.0] != 0.0).count() == live {
                anchors.resize(lines.x.shape.cols, 0.0);
                anchors[j] = lines.entries(lines.clipped(j, &(row..row + 1))).map(|entry| entry.1).sum();
            }
        }
        anchors
    }

    fn moments(&self, shift: &[f64], weights: &[f64], u: &[f64], which: Option<&[usize]>) -> Moments {
        let (lines, cols) = (&self.0, which.map_or(self.0.x.shape.cols, <[_]>::len));
        let (weights, largest) = relative(weights);
        let factors: Vec<[f64; 2]> = weights.iter().zip(u).map(|(weight, u)| [*weight, *u]).collect();
        let mut moments = Moments::zeros(cols);
        let runs = moments.runs(run_length(lines.threads, cols, 4 * self.entry_count(which)));
        lines.threads.for_each(runs, |(first, [sums, squares, dots])| {
            for k in 0..sums.len() {
                let j = which.map_or(first + k, |which| which[first + k]);
                let shift = or_zero(shift, j);
                let [sum, square, dot] = lines.line(j).fold([0.0; 3], |[sum, square, dot], (i, value)| {
                    let (t, [weight, u]) = (value - shift, factors[i]);
                    [sum + weight * t, square + weight * t * t, dot + u * t]
                });
                (sums[k], squares[k], dots[k]) = (sum * largest, square * largest, dot);
            }
        });
        moments
    }

    fn dots(&self, shift: &[f64], u: &[f64], which: Option<&[usize]>, out: &mut [f64]) {
        let lines = &self.0;
        if let Some(x) = lines.x.operator.filter(|_| which.is_none() && shift.is_empty()) {
            return x.apply_adjoint(u, out, lines.threads);
        }
        let length = run_length(lines.threads, out.len(), 4 * self.entry_count(which));
        lines.threads.for_each(out.chunks_mut(length).enumerate(), |(run, out)| {
            for (place, out) in (run * length..).zip(out) {
                let j = which.map_or(place, |which| which[place]);
                which.and_then(|which| which.get(place + AHEAD)).inspect(|&&next| lines.fetch(next));
                let shift = or_zero(shift, j);
                *out = lines.line(j).map(|(i, value)| (value - shift) * u[i]).sum();
            }
        });
    }

    fn subtract(&self, shift: &[f64], terms: &[Term], first_row: usize, out: &mut [f64]) {
        let (lines, rows) = (&self.0, first_row..first_row + out.len());
        let entries: usize = terms.iter().map(|term| lines.span(term.0).len()).sum();
        let mut fit = vec![0.0; out.len()];
        let parts = parts(lines.threads, entries).min(1 + entries / (2 * out.len() + 1));
        sum_over(terms.len(), parts, &mut fit, &|range, fit| {
            for (place, &(j, coef)) in range.clone().zip(&terms[range]) {
                terms.get(place + AHEAD).inspect(|next| lines.fetch(next.0));
                let span =
                    if rows.len() == lines.x.shape.rows { lines.span(j) } else { lines.clipped(j, &rows) };
                let shift = or_zero(shift, j);
                lines.entries(span).for_each(|(i, value)| fit[i - first_row] += (value - shift) * coef);
            }
        });
        axpy(-1.0, &fit, out);
    }

    fn gram(
        &self,
        shift: &[f64],
        weights: &[f64],
        columns: &[usize],
        first: usize,
        limits: &Limits,
    ) -> Option<Vec<f64>> {
        let lines = &self.0;
        let sizes = (columns.len(), first, self.entry_count(Some(columns)));
        lines.gram(weights, sizes, limits, &|rows, visit| {
            let spans: Vec<_> = columns.iter().map(|&j| lines.clipped(j, &rows)).collect();
            let column = |place: usize| {
                let (start, shift) = (rows.start, or_zero(shift, columns[place]));
                lines
                    .entries(spans[place].clone())
                    .map(move |(i, value)| (i - start, (place as u32, value - shift)))
            };
            by_keys(rows.len(), || (0..columns.len()).flat_map(column), |i, row| visit(rows.start + i, row))
        })
    }

    fn add_products(
        &self,
        shift: &[f64],
        is_transposed: bool,
        count: usize,
        vectors: &[f64],
        out: &mut [f64],
    ) {
        self.0.add_products(shift, is_transposed, count, vectors, out)
    }

    fn compact(&self, columns: &[UnitColumn], weights: &[f64], copy: &mut Compact) {
        let lines = &self.0;
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        copy.reserve_sparse(columns.len(), columns.iter().map(|column| lines.span(column.index).len()).sum());
        for (place, &UnitColumn { index, shift, offset, norm }) in columns.iter().enumerate() {
            columns.get(place + AHEAD).inspect(|next| lines.fetch(next.index));
            let scale = 1.0 / norm;
            let live = lines.line(index).filter(|entry| roots[entry.0] != 0.0);
            let entries = live.map(|(i, value)| (i as u32, ((value - shift) * roots[i] * scale) as f32));
            copy.push_sparse(entries, offset * scale);
        }
    }

    fn costs(&self, which: Option<&[usize]>) -> Costs {
        let (count, entries) = (which.map_or(self.0.x.shape.cols, <[_]>::len), self.entry_count(which));
        self.0.costs(count, entries, 0.4 * entries as f64 + 3.0 * count as f64)
    }
}

impl<I: Index, T: Real> Csc<'_, I, T> {
    fn entry_count(&self, which: Option<&[usize]>) -> usize {
        which.map_or(self.0.indices.len(), |which| which.iter().map(|&j| self.0.span(j).len()).sum())
    }
}

struct Csr<'a, I, T>(Lines<'a, I, T>);

impl<I: Index, T: Real> Csr<'_, I, T> {
    fn places(&self, columns: impl Iterator<Item = usize>) -> Vec<u32> {
        let mut places = vec![ABSENT; self.0.x.shape.cols];
        columns.enumerate().for_each(|(place, j)| places[j] = place as u32);
        places
    }

    fn sum_over_rows(&self, out: &mut [f64], task: &(dyn Fn(Range<usize>, &mut [f64]) + Sync)) {
        let entries = self.0.indices.len();
        sum_over(
            self.0.x.shape.rows,
            parts(self.0.threads, entries).min(1 + entries / (8 * out.len() + 1)),
            out,
            task,
        )
    }
}

impl<I: Index, T: Real> Storage for Csr<'_, I, T> {
    fn anchors(&self, row: usize, weights: &[f64]) -> Vec<f64> {
        let lines = &self.0;
        let mut full: Vec<_> = lines.line(row).collect();
        for i in (0..weights.len()).filter(|&i| weights[i] != 0.0) {
            let mut stored = lines.line(i).map(|entry| entry.0).peekable();
            full.retain(|&(j, _)| {
                while stored.next_if(|stored| *stored < j).is_some() {}
                stored.peek() == Some(&j)
            });
            if full.is_empty() {
                return Vec::new();
            }
        }
        let mut anchors = vec![0.0; lines.x.shape.cols];
        full.into_iter().for_each(|(j, value)| anchors[j] = value);
        anchors
    }

    fn moments(&self, shift: &[f64], weights: &[f64], u: &[f64], which: Option<&[usize]>) -> Moments {
        let lines = &self.0;
        let (mut moments, (weights, largest)) = (Moments::zeros(lines.x.shape.cols), relative(weights));
        // Threads share out the columns, since a copy of the sums for each would outweigh a very sparse matrix.
        let parts = parts(lines.threads, lines.indices.len()).min(1 + lines.indices.len() / (32 * u.len()));
        lines.threads.for_each(
            moments.runs(lines.x.shape.cols.div_ceil(parts)),
            |(first, [sums, squares, dots])| {
                for i in 0..u.len() {
                    let span = if parts == 1 {
                        lines.span(i)
                    } else {
                        lines.clipped(i, &(first..first + sums.len()))
                    };
                    for (j, value) in lines.entries(span) {
                        let t = value - or_zero(shift, j);
                        sums[j - first] += weights[i] * t;
                        squares[j - first] += weights[i] * t * t;
                        dots[j - first] += u[i] * t;
                    }
                }
                sums.iter_mut().chain(squares).for_each(|sum| *sum *= largest);
            },
        );
        moments.pick(which)
    }

    fn dots(&self, shift: &[f64], u: &[f64], which: Option<&[usize]>, out: &mut [f64]) {
        let lines = &self.0;
        if let Some(which) = which {
            let mut all = vec![0.0; lines.x.shape.cols];
            self.dots(shift, u, None, &mut all);
            return out.iter_mut().zip(which).for_each(|(out, &j)| *out = all[j]);
        }
        if let Some(x) = lines.x.operator.filter(|_| shift.is_empty()) {
            return x.apply_adjoint(u, out, lines.threads);
        }
        self.sum_over_rows(out, &|rows, out| {
            rows.for_each(|i| {
                lines.line(i).for_each(|(j, value)| out[j] += (value - or_zero(shift, j)) * u[i])
            })
        });
    }

    fn subtract(&self, shift: &[f64], terms: &[Term], first_row: usize, out: &mut [f64]) {
        let (lines, places) = (&self.0, self.places(terms.iter().map(|term| term.0)));
        let length = run_length(lines.threads, out.len(), 2 * lines.indices.len());
        let coef: Vec<f64> = terms.iter().map(|term| term.1).chain([0.0]).collect();
        lines.threads.for_each(out.chunks_mut(length).enumerate(), |(run, out)| {
            for (i, out) in (first_row + run * length..).zip(out) {
                let term = |(j, value): (usize, f64)| {
                    (value - or_zero(shift, j)) * coef[(places[j] as usize).min(terms.len())]
                };
                *out -= lines.line(i).map(term).sum::<f64>();
            }
        });
    }

    fn gram(
        &self,
        shift: &[f64],
        weights: &[f64],
        columns: &[usize],
        first: usize,
        limits: &Limits,
    ) -> Option<Vec<f64>> {
        let (lines, places) = (&self.0, self.places(columns.iter().copied()));
        lines.gram(weights, (columns.len(), first, lines.indices.len()), limits, &|rows, visit| {
            let mut row = Vec::new();
            for i in rows.filter(|&i| weights[i] != 0.0) {
                row.clear();
                // The old columns must come before the new ones.
                for range in
                    [0..first as u32, first as u32..ABSENT].into_iter().filter(|range| !range.is_empty())
                {
                    let chosen = lines.line(i).filter(|entry| range.contains(&places[entry.0]));
                    row.extend(chosen.map(|(j, value)| (places[j], value - or_zero(shift, j))));
                }
                visit(i, &row);
            }
        })
    }

    fn add_products(
        &self,
        shift: &[f64],
        is_transposed: bool,
        count: usize,
        vectors: &[f64],
        out: &mut [f64],
    ) {
        self.0.add_products(shift, !is_transposed, count, vectors, out)
    }

    fn copy(&self, shift: &[f64], columns: &[usize], out: &mut [f64]) {
        let (rows, places) = (self.0.x.shape.rows, self.places(columns.iter().copied()));
        for i in 0..rows {
            for (j, value) in self.0.line(i).filter(|entry| places[entry.0] != ABSENT) {
                out[places[j] as usize * rows + i] = value - or_zero(shift, j);
            }
        }
    }

    fn compact(&self, columns: &[UnitColumn], weights: &[f64], copy: &mut Compact) {
        let (lines, places) = (&self.0, self.places(columns.iter().map(|column| column.index)));
        let mut entries = Vec::new();
        for (i, weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            for (j, value) in lines.line(i).filter(|entry| places[entry.0] != ABSENT) {
                let column = &columns[places[j] as usize];
                let unit = (value - column.shift) * weight.sqrt() / column.norm;
                entries.push((places[j], (i as u32, unit as f32)));
            }
        }
        copy.reserve_sparse(columns.len(), entries.len());
        let listed = || entries.iter().map(|&(place, entry)| (place as usize, entry));
        by_keys(columns.len(), listed, |k, own| {
            copy.push_sparse(own.iter().copied(), columns[k].offset / columns[k].norm)
        })
    }

    fn costs(&self, which: Option<&[usize]>) -> Costs {
        let (cols, entries) = (self.0.x.shape.cols, self.0.indices.len());
        let count = which.map_or(cols, <[_]>::len);
        self.0.costs(count, entries.saturating_mul(count) / cols, 0.6 * entries as f64)
    }
}
