//! A copy of the working set in few bits, which stays in the cache where the matrix does not.
//!
//! It serves only to find steps. Each round starts from exact correlations, so its rounding slows the solve a little
//! and never shows in the answer.

use std::ops::Range;

use pulp::{Arch, Simd, WithSimd};

use super::cache::Aligned;
use super::quantized::{Blank, Store, padded};
use crate::marks::retain_marked;

/// How many columns are compared to tell whether they are alike, and by what factor they must then beat chance.
const SAMPLE: usize = 32;
const ALIKE: f64 = 10.0;
/// Up to this many entries, a wrong guess at a branch costs more than adding zeros.
const SHORT: usize = 16;

/// Columns of unit length, weighted. The dense ones are centred; the sparse ones carry their mean.
#[derive(Default)]
pub(crate) struct Compact {
    dense: Store,
    /// Where each sparse column ends in `entries`, and its mean.
    ends: Vec<usize>,
    means: Vec<f32>,
    entries: Vec<(u32, f32)>,
}

/// A sum of multiples of the columns: `entries`, less `mean` in every row.
pub(crate) struct Image {
    pub(crate) entries: Aligned<f32>,
    pub(crate) mean: f64,
}

impl Image {
    pub(crate) fn zeros(rows: usize) -> Self {
        Self { entries: Aligned::zeros(padded(rows)), mean: 0.0 }
    }

    /// The sum of the squares of `entries`.
    pub(crate) fn squares(&self) -> f64 {
        let mut sums = [0.0; 8];
        for entries in self.entries.as_chunks::<8>().0 {
            (0..8).for_each(|k| sums[k] += f64::from(entries[k]).powi(2));
        }
        sums.iter().sum()
    }

    /// Carries on by this share of the change from `last`, which becomes the image as it was.
    pub(crate) fn extrapolate(&mut self, last: &mut Self, momentum: f64) {
        for (entry, last) in self.entries.iter_mut().zip(last.entries.iter_mut()) {
            (*entry, *last) = (*entry + momentum as f32 * (*entry - *last), *entry);
        }
        (self.mean, last.mean) = (self.mean + momentum * (self.mean - last.mean), self.mean);
    }
}

impl Compact {
    pub(crate) fn len(&self) -> usize {
        self.dense.len() + self.ends.len()
    }

    pub(crate) fn grow_dense(&mut self, count: usize, rows: usize) -> Vec<Blank<'_>> {
        self.dense.grow(count, rows)
    }

    pub(crate) fn reserve_sparse(&mut self, count: usize, entries: usize) {
        self.ends.reserve_exact(count);
        self.means.reserve_exact(count);
        self.entries.reserve_exact(entries);
    }

    pub(crate) fn push_sparse(&mut self, entries: impl Iterator<Item = (u32, f32)>, mean: f64) {
        self.entries.extend(entries);
        self.ends.push(self.entries.len());
        self.means.push(mean as f32);
    }

    pub(crate) fn retain(&mut self, keep: &[bool]) {
        self.dense.retain(keep);
        let (mut start, mut kept) = (0, 0);
        for (end, &keep) in self.ends.iter_mut().zip(keep) {
            let span = std::mem::replace(&mut start, *end)..*end;
            if keep {
                self.entries.copy_within(span.clone(), kept);
                kept += span.len();
            }
            *end = kept;
        }
        self.entries.truncate(kept);
        retain_marked(&mut self.ends, keep);
        retain_marked(&mut self.means, keep);
    }

    /// Whether the first few dense columns are far more alike than chance would make them. Knowing that from the start makes
    /// one fit of 1000 × 3000 equally correlated columns 1.7 times as fast.
    pub(crate) fn is_coherent(&self, rows: usize) -> bool {
        let (order, mut squares): (Vec<u32>, _) = ((0..self.dense.len().min(SAMPLE) as u32).collect(), 0.0);
        // Each meets the sum of those before it, which by chance gives 1 / rows for each.
        self.sweep(&order, &mut Image::zeros(rows), |k, inner| {
            squares += inner * inner / k.max(1) as f64;
            1.0
        });
        squares * rows as f64 > ALIKE * order.len() as f64
    }

    #[inline(always)]
    fn sparse_column(&self, k: usize) -> (&[(u32, f32)], f64) {
        (&self.entries[if k == 0 { 0 } else { self.ends[k - 1] }..self.ends[k]], f64::from(self.means[k]))
    }

    /// Adds multiples of the columns `added` to the images, and then sets `out` to the inner products of the columns
    /// `read` with them. Both have an entry for each image side by side.
    #[inline]
    pub(crate) fn add_and_dot(
        &self,
        (added, factors): (Range<usize>, &[f64]),
        (read, out): (Range<usize>, &mut [f64]),
        images: &mut [Image],
    ) {
        if self.dense.len() > 0 {
            return Arch::new().dispatch(DenseBlock {
                columns: &self.dense,
                added,
                factors,
                read,
                out,
                images,
            });
        }
        let count = images.len();
        for (number, image) in images.iter_mut().enumerate() {
            let rows = &mut image.entries[..];
            for (place, k) in added.clone().enumerate() {
                let ((column, mean), factor) = (self.sparse_column(k), factors[place * count + number]);
                column.iter().for_each(|&(i, value)| rows[i as usize] += factor as f32 * value);
                image.mean += factor * mean;
            }
            for (place, k) in read.clone().enumerate() {
                let (column, mean) = self.sparse_column(k);
                out[place * count + number] = f64::from(sparse_dot(column, rows)) - mean * image.mean;
            }
        }
    }

    /// For each column k of `order` in turn, adds `step(k, its inner product with image)` times it to `image`.
    #[inline(always)]
    pub(crate) fn sweep(&self, order: &[u32], image: &mut Image, mut step: impl FnMut(usize, f64) -> f64) {
        if self.dense.len() == 0 {
            let (rows, mut image_mean) = (&mut image.entries[..], image.mean);
            for k in order.iter().map(|&k| k as usize) {
                let (column, mean) = self.sparse_column(k);
                let change = step(k, f64::from(sparse_dot(column, rows)) - mean * image_mean);
                if column.len() <= SHORT || change != 0.0 {
                    column.iter().for_each(|&(i, value)| rows[i as usize] += change as f32 * value);
                    image_mean += change * mean;
                }
            }
            image.mean = image_mean;
            return;
        }
        Arch::new().dispatch(DenseSweep { columns: &self.dense, order, image: &mut image.entries, step })
    }
}

struct DenseBlock<'a> {
    columns: &'a Store,
    added: Range<usize>,
    factors: &'a [f64],
    read: Range<usize>,
    out: &'a mut [f64],
    images: &'a mut [Image],
}

impl WithSimd for DenseBlock<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { columns, added, factors, read, out, images } = self;
        // The last addition shares its pass with the first inner product.
        let (count, shared) = (images.len(), usize::from(!added.is_empty() && !read.is_empty()));
        for (place, k) in (added.start..added.end - shared).enumerate() {
            let own = columns.column(k);
            for (image, factor) in images.iter_mut().zip(&factors[place * count..]) {
                own.add_and_dot::<S, true>(simd, (own, *factor as f32 * own.unit), own, &mut image.entries);
            }
        }
        for (place, k) in read.enumerate() {
            let (own, next) = (columns.column(k), columns.column((k + 1).min(columns.len() - 1)));
            for (number, (image, out)) in images.iter_mut().zip(&mut out[place * count..]).enumerate() {
                let inner = if place < shared {
                    let (last, factor) =
                        (columns.column(added.end - 1), factors[(added.len() - 1) * count + number]);
                    own.add_and_dot::<S, true>(
                        simd,
                        (last, factor as f32 * last.unit),
                        next,
                        &mut image.entries,
                    )
                } else {
                    own.add_and_dot::<S, false>(simd, (own, 0.0), next, &mut image.entries)
                };
                *out = f64::from(inner * own.unit);
            }
        }
    }
}

struct DenseSweep<'a, F> {
    columns: &'a Store,
    order: &'a [u32],
    image: &'a mut [f32],
    step: F,
}

impl<F: FnMut(usize, f64) -> f64> WithSimd for DenseSweep<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let mut pending = (self.columns.column(0), 0.0);
        for (place, k) in self.order.iter().map(|&k| k as usize).enumerate() {
            let column = self.columns.column(k);
            let next = self.order.get(place + 1).map_or(column, |&next| self.columns.column(next as usize));
            let inner = match pending.1 == 0.0 {
                true => column.add_and_dot::<S, false>(simd, pending, next, self.image),
                false => column.add_and_dot::<S, true>(simd, pending, next, self.image),
            };
            pending = (column, (self.step)(k, f64::from(inner * column.unit)) as f32 * column.unit);
        }
        pending.0.add_and_dot::<S, true>(simd, pending, pending.0, self.image);
    }
}

#[inline(always)]
fn sparse_dot(column: &[(u32, f32)], rows: &[f32]) -> f32 {
    let (pairs, last) = column.as_chunks::<2>();
    let term = |(i, value): (u32, f32)| value * rows[i as usize];
    let sums = pairs.iter().fold([0.0; 2], |sums, pair| [sums[0] + term(pair[0]), sums[1] + term(pair[1])]);
    sums[0] + sums[1] + last.first().map_or(0.0, |entry| term(*entry))
}
