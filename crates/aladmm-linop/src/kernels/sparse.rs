//! Sparse products.
//!
//! Offsets and indices are checked at each use, although construction has validated them: those borrowed from another
//! language can be overwritten meanwhile. A loop then ends at the first that lies outside the matrix, which
//! costs less than passing over it, and its result is only wrong numbers.

use crate::Threads;
use crate::indices::Index;
use crate::passes::{split, sum_parts};

/// Entries that make a thread worth waking.
const GRAIN: usize = 1 << 16;
/// The entries that a loop takes at a time. The compiler does not unroll one that checks its indices.
const BLOCK: usize = 4;

/// The three arrays of a compressed matrix.
#[derive(Clone, Copy)]
pub(crate) struct Lines<'a, O, I> {
    pub(crate) offsets: &'a [O],
    pub(crate) indices: &'a [I],
    pub(crate) values: &'a [f64],
}

impl<'a, O: Index, I: Index> Lines<'a, O, I> {
    /// Sets `out[k]` to the inner product of line k with `v`.
    pub(crate) fn dots<const SQUARED: bool>(self, v: &[f64], out: &mut [f64], threads: Threads) {
        let parts = threads.parts(self.values.len() + out.len(), GRAIN);
        split([out], parts, &|part| self.cut(part, parts), &|range, [out]| {
            let mut lines = out.iter_mut().zip(self.offsets[range.start..].windows(2));
            let set =
                |(out, ends): (&mut f64, _)| gather::<_, SQUARED>(self.line(ends)?, v).map(|sum| *out = sum);
            if lines.try_for_each(set).is_none() {
                out.fill(0.0);
            }
        });
    }

    /// Sets `out[k]` to the inner product of line `chosen[k]` with `v`.
    pub(crate) fn chosen_dots(self, v: &[f64], chosen: &[usize], out: &mut [f64], threads: Threads) {
        let parts = threads.parts(chosen.len() * (self.values.len() / self.offsets.len() + 1), GRAIN);
        split([out], parts, &|part| chosen.len() * part / parts, &|range, [out]| {
            for (out, &k) in out.iter_mut().zip(&chosen[range]) {
                *out = self
                    .line(&self.offsets[k..k + 2])
                    .and_then(|line| gather::<_, false>(line, v))
                    .unwrap_or(0.0);
            }
        });
    }

    /// Sets `out` to the sum of `v[k]` times line k, without reading the lines where `v` is zero.
    pub(crate) fn combine<const SQUARED: bool>(self, v: &[f64], out: &mut [f64], threads: Threads) {
        // Each thread fills and adds a vector of its own, which must be worth its while.
        let grain = GRAIN.max(out.len());
        let mut parts = threads.parts(self.values.len(), grain);
        if parts > 1 {
            let nonzeros = v.iter().filter(|value| **value != 0.0).count();
            parts = threads.parts(self.values.len().saturating_mul(nonzeros) / v.len(), grain);
        }
        sum_parts(out, parts, &|part, out| {
            let (first, end) = (self.cut(part, parts), self.cut(part + 1, parts));
            out.fill(0.0);
            _ = self.scatter::<SQUARED>(first, &v[first..end.max(first)], out);
        });
    }

    /// Adds `factors` times the lines from `first` on to `out`.
    fn scatter<const SQUARED: bool>(self, first: usize, factors: &[f64], out: &mut [f64]) -> Option<()> {
        for (&factor, ends) in factors.iter().zip(self.offsets[first..].windows(2)) {
            if factor == 0.0 {
                continue;
            }
            let mut add = |index: I, value: f64| {
                out.get_mut(index.get()).map(|out| *out += entry::<SQUARED>(value) * factor)
            };
            let (indices, values) = self.line(ends)?;
            let ((index_blocks, indices), (value_blocks, values)) =
                (indices.as_chunks::<BLOCK>(), values.as_chunks::<BLOCK>());
            for (indices, values) in index_blocks.iter().zip(value_blocks) {
                for k in 0..BLOCK {
                    add(indices[k], values[k])?;
                }
            }
            for (index, value) in indices.iter().zip(values) {
                add(*index, *value)?;
            }
        }
        Some(())
    }

    /// The indices and values between two offsets.
    #[inline(always)]
    fn line(self, ends: &[O]) -> Option<(&'a [I], &'a [f64])> {
        let span = ends[0].get()..ends[1].get();
        Some((self.indices[..self.values.len()].get(span.clone())?, self.values.get(span)?))
    }

    /// The first line of the `part`-th of `parts` runs of lines that hold about as many entries.
    fn cut(self, part: usize, parts: usize) -> usize {
        let (count, before) = (self.offsets.len() - 1, self.values.len() * part / parts);
        match part {
            0 => 0,
            _ if part == parts => count,
            _ => self.offsets[..count].partition_point(|offset| offset.get() < before),
        }
    }
}

#[inline(always)]
fn gather<I: Index, const SQUARED: bool>((indices, values): (&[I], &[f64]), v: &[f64]) -> Option<f64> {
    let term = |index: I, value: f64| Some(entry::<SQUARED>(value) * v.get(index.get())?);
    let ((index_blocks, indices), (value_blocks, values)) =
        (indices.as_chunks::<BLOCK>(), values.as_chunks::<BLOCK>());
    let mut sums = [0.0; BLOCK];
    for (i, x) in index_blocks.iter().zip(value_blocks) {
        let terms = [term(i[0], x[0])?, term(i[1], x[1])?, term(i[2], x[2])?, term(i[3], x[3])?];
        (0..BLOCK).for_each(|k| sums[k] += terms[k]);
    }
    let mut sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (index, value) in indices.iter().zip(values) {
        sum += term(*index, *value)?;
    }
    Some(sum)
}

#[inline(always)]
fn entry<const SQUARED: bool>(value: f64) -> f64 {
    if SQUARED { value * value } else { value }
}
