//! The two ways a product is shared among threads.

use std::ops::Range;

use crate::scratch::with_scratch;
use crate::vector::axpy;

/// Fills the pieces `out[cut(p)..cut(p + 1)]` for p in `parts`, side by side. `task` gets a piece and its start.
pub(crate) fn fill_pieces(
    out: &mut [f64],
    parts: Range<usize>,
    cut: &(dyn Fn(usize) -> usize + Sync),
    task: &(dyn Fn(usize, &mut [f64]) + Sync),
) {
    let start = cut(parts.start);
    if parts.len() == 1 {
        return task(start, out);
    }
    let middle = parts.start + parts.len() / 2;
    let (left, right) = out.split_at_mut(cut(middle) - start);
    rayon::join(
        || fill_pieces(left, parts.start..middle, cut, task),
        || fill_pieces(right, middle..parts.end, cut, task),
    );
}

/// Sets `out` to the sum of the vectors that `task` writes for each of the parts.
pub(crate) fn sum_parts(out: &mut [f64], parts: usize, task: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    let length = out.len();
    if parts == 1 || length == 0 {
        return task(0, out);
    }
    // The gap keeps two threads off one cache line.
    let stride = length + 16;
    with_scratch(parts * stride, |sums| {
        fill_pieces(sums, 0..parts, &|part| part * stride, &|start, sum| {
            task(start / stride, &mut sum[..length])
        });
        out.copy_from_slice(&sums[..length]);
        sums.chunks(stride).skip(1).for_each(|sum| axpy(1.0, &sum[..length], out));
    })
}
