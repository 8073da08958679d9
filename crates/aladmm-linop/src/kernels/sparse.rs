//! Sparse products, without bounds checks on the indices that construction has validated.
#![allow(unsafe_code)]

use std::ops::Range;

use crate::indices::{Index, with_indices};
use crate::parallel::{fill_pieces, sum_parts};
use crate::{Sparse, Threads};

/// Entries that make a thread worth waking.
const GRAIN: usize = 1 << 16;

/// Sets `out[k]` to the inner product of line k with `v`.
pub(crate) fn dots<const SQUARED: bool>(matrix: &Sparse<'_>, v: &[f64], out: &mut [f64], threads: Threads) {
    assert_eq!((out.len(), v.len()), matrix.lines_and_length());
    let parts = threads.parts(matrix.values().len() + out.len(), GRAIN);
    fill_pieces(out, parts, &|part| cut(matrix, part, parts), &|first, out| {
        let values = matrix.values();
        with_indices!(matrix.offsets(), |offsets| with_indices!(matrix.indices(), |indices| {
            for (out, ends) in out.iter_mut().zip(offsets[first..].windows(2)) {
                // SAFETY: a `Sparse` holds only rising offsets into its entries, and indices below the length of a line,
                // which is that of `v`.
                *out = unsafe { gather::<_, SQUARED>(line(ends, indices, values), v) };
            }
        }))
    });
}

/// Sets `out` to the sum of `v[k]` times line k, without reading the lines where `v` is zero.
pub(crate) fn combine<const SQUARED: bool>(
    matrix: &Sparse<'_>,
    v: &[f64],
    out: &mut [f64],
    threads: Threads,
) {
    assert_eq!((v.len(), out.len()), matrix.lines_and_length());
    // Each thread fills and adds a vector of its own, which must be worth its while.
    let grain = GRAIN.max(out.len());
    let mut parts = threads.parts(matrix.values().len(), grain);
    if parts > 1 {
        let nonzeros = v.iter().filter(|value| **value != 0.0).count();
        parts = threads.parts(matrix.values().len().saturating_mul(nonzeros) / v.len(), grain);
    }
    sum_parts(out, parts, &|part, out| {
        let lines = cut(matrix, part, parts)..cut(matrix, part + 1, parts);
        with_indices!(matrix.offsets(), |offsets| with_indices!(matrix.indices(), |indices| {
            // SAFETY: a `Sparse` holds only rising offsets into its entries, and indices below the length of a line,
            // which is that of `out`.
            unsafe { scatter::<_, _, SQUARED>(offsets, indices, matrix.values(), lines, v, out) }
        }))
    });
}

/// The first line of the `part`-th of `parts` runs of lines that hold about as many entries.
fn cut(matrix: &Sparse<'_>, part: usize, parts: usize) -> usize {
    if part == 0 || part == parts {
        return if part == 0 { 0 } else { matrix.lines_and_length().0 };
    }
    let before = matrix.values().len() * part / parts;
    with_indices!(matrix.offsets(), |offsets| offsets.partition_point(|offset| offset.get() < before))
}

/// # Safety
/// The two `ends` rise and lie within both arrays.
#[inline(always)]
unsafe fn line<'a, O: Index, I>(ends: &[O], indices: &'a [I], values: &'a [f64]) -> (&'a [I], &'a [f64]) {
    let span = ends[0].get()..ends[1].get();
    // SAFETY: the caller's promise.
    unsafe { (indices.get_unchecked(span.clone()), values.get_unchecked(span)) }
}

/// # Safety
/// Every index is below `v.len()`.
#[inline(always)]
unsafe fn gather<I: Index, const SQUARED: bool>((indices, values): (&[I], &[f64]), v: &[f64]) -> f64 {
    let term = |index: I, value: f64| {
        // SAFETY: the caller's promise.
        let v = unsafe { *v.get_unchecked(index.get()) };
        if SQUARED { value * value * v } else { value * v }
    };
    if indices.len() < 24 {
        let ((index_pairs, index), (value_pairs, value)) =
            (indices.as_chunks::<2>(), values.as_chunks::<2>());
        let odd = index.first().zip(value.first()).map_or(0.0, |(index, value)| term(*index, *value));
        let pairs = index_pairs.iter().zip(value_pairs);
        return pairs.fold(odd, |sum, (i, v)| sum + (term(i[0], v[0]) + term(i[1], v[1])));
    }
    let ((index_blocks, indices), (value_blocks, values)) =
        (indices.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (indices, values) in index_blocks.iter().zip(value_blocks) {
        for k in 0..4 {
            sums[k] += term(indices[k], values[k]);
        }
    }
    let sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    indices.iter().zip(values).fold(sum, |sum, (index, value)| sum + term(*index, *value))
}

/// # Safety
/// The offsets rise and lie within the entries, and every index is below `out.len()`.
unsafe fn scatter<O: Index, I: Index, const SQUARED: bool>(
    offsets: &[O],
    indices: &[I],
    values: &[f64],
    lines: Range<usize>,
    v: &[f64],
    out: &mut [f64],
) {
    out.fill(0.0);
    for (&factor, ends) in v[lines.clone()].iter().zip(offsets[lines.start..].windows(2)) {
        if factor != 0.0 {
            // SAFETY: the caller's promise.
            let (indices, values) = unsafe { line(ends, indices, values) };
            for (index, value) in indices.iter().zip(values) {
                // SAFETY: the caller's promise.
                let out = unsafe { out.get_unchecked_mut(index.get()) };
                *out += if SQUARED { value * value * factor } else { value * factor };
            }
        }
    }
}
