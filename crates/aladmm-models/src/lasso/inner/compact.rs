//! A copy of the working set in few bits, which stays in the cache where the matrix does not.
//!
//! It serves only to find steps. Each round starts from exact correlations, so its rounding slows the solve a little
//! and never shows in the answer.

use pulp::Arch;

use super::retain_marked;

/// Numbers that the compiler handles as a few SIMD registers. Columns are padded to a multiple of it.
const LANES: usize = 32;

/// A dense column in 16 bits for each entry.
#[derive(Clone, Default)]
pub(in crate::lasso) struct Quantized {
    entries: Vec<[i16; LANES]>,
    unit: f32,
}

impl Quantized {
    pub(in crate::lasso) fn new(column: &[f32]) -> Self {
        let mut entries = vec![[0; LANES]; column.len().div_ceil(LANES)];
        let unit = Arch::new().dispatch(
            #[inline(always)]
            || {
                // The bits of magnitudes are ordered as the magnitudes are, and integer maxima vectorise.
                let largest = f32::from_bits(column.iter().map(|x| x.abs().to_bits()).fold(1, u32::max));
                let scale = 32767.0 / largest;
                // Adding 1.5 × 2²³ rounds to an integer, and leaves it in the low bits.
                for (entry, x) in entries.as_flattened_mut().iter_mut().zip(column) {
                    *entry = (x * scale + 12_582_912.0).to_bits() as i16;
                }
                1.0 / scale
            },
        );
        Self { entries, unit }
    }
}

/// Columns of unit length, weighted. The dense ones are centred; the sparse ones carry their mean.
#[derive(Default)]
pub(in crate::lasso) struct Compact {
    dense: Vec<Quantized>,
    /// Where each sparse column ends in `entries`, and its mean.
    sparse: Vec<(usize, f64)>,
    entries: Vec<(u32, f32)>,
}

/// A sum of multiples of the columns: `entries`, less `mean` in every row.
#[derive(Clone)]
pub(super) struct Image {
    pub(super) entries: Vec<f32>,
    pub(super) mean: f64,
}

impl Image {
    pub(super) fn zeros(rows: usize) -> Self {
        Self { entries: vec![0.0; rows.next_multiple_of(LANES)], mean: 0.0 }
    }
}

impl Compact {
    pub(in crate::lasso) fn len(&self) -> usize {
        self.dense.len() + self.sparse.len()
    }

    pub(in crate::lasso) fn grow_dense(&mut self, count: usize) -> &mut [Quantized] {
        let old = self.dense.len();
        self.dense.resize(old + count, Quantized::default());
        &mut self.dense[old..]
    }

    pub(in crate::lasso) fn reserve_sparse(&mut self, entries: usize) {
        self.entries.reserve_exact(entries);
    }

    pub(in crate::lasso) fn push_sparse(&mut self, entries: impl Iterator<Item = (u32, f32)>, mean: f64) {
        self.entries.extend(entries);
        self.sparse.push((self.entries.len(), mean));
    }

    pub(in crate::lasso) fn retain(&mut self, keep: &[bool]) {
        retain_marked(&mut self.dense, keep);
        let (mut start, mut kept) = (0, 0);
        for ((end, _), &keep) in self.sparse.iter_mut().zip(keep) {
            let span = std::mem::replace(&mut start, *end)..*end;
            if keep {
                self.entries.copy_within(span.clone(), kept);
                kept += span.len();
            }
            *end = kept;
        }
        self.entries.truncate(kept);
        retain_marked(&mut self.sparse, keep);
    }

    /// For each column k of `order` in turn, adds `step(k, its inner product with image)` times it to `image`.
    #[inline(always)]
    pub(super) fn sweep(&self, order: &[usize], image: &mut Image, mut step: impl FnMut(usize, f64) -> f64) {
        if self.dense.is_empty() {
            let (rows, mut image_mean) = (&mut image.entries[..], image.mean);
            for &k in order {
                let (end, mean) = self.sparse[k];
                let column = &self.entries[if k == 0 { 0 } else { self.sparse[k - 1].0 }..end];
                let change = step(k, f64::from(sparse_dot(column, rows)) - mean * image_mean);
                if change != 0.0 {
                    column.iter().for_each(|&(i, value)| rows[i as usize] += change as f32 * value);
                    image_mean += change * mean;
                }
            }
            image.mean = image_mean;
            return;
        }
        let rows = image.entries.as_chunks_mut().0;
        Arch::new().dispatch(
            #[inline(always)]
            || {
                for &k in order {
                    let Quantized { entries, unit } = &self.dense[k];
                    let change = step(k, f64::from(dense_dot(entries, rows) * unit));
                    if change != 0.0 {
                        dense_axpy(change as f32 * unit, entries, rows);
                    }
                }
            },
        )
    }
}

#[inline(always)]
fn sparse_dot(column: &[(u32, f32)], rows: &[f32]) -> f32 {
    let (pairs, last) = column.as_chunks::<2>();
    let term = |(i, value): (u32, f32)| value * rows[i as usize];
    let sums = pairs.iter().fold([0.0; 2], |sums, pair| [sums[0] + term(pair[0]), sums[1] + term(pair[1])]);
    sums[0] + sums[1] + last.first().map_or(0.0, |entry| term(*entry))
}

#[inline(always)]
fn dense_dot(column: &[[i16; LANES]], rows: &[[f32; LANES]]) -> f32 {
    let mut sums = [0.0; LANES];
    for (entries, rows) in column.iter().zip(rows) {
        for lane in 0..LANES {
            sums[lane] += f32::from(entries[lane]) * rows[lane];
        }
    }
    let folded: [f32; 8] = std::array::from_fn(|k| (sums[k] + sums[k + 8]) + (sums[k + 16] + sums[k + 24]));
    folded.iter().sum()
}

#[inline(always)]
fn dense_axpy(factor: f32, column: &[[i16; LANES]], rows: &mut [[f32; LANES]]) {
    for (row, entry) in rows.as_flattened_mut().iter_mut().zip(column.as_flattened()) {
        *row += factor * f32::from(*entry);
    }
}
