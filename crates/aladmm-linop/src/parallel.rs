//! The two ways a product is shared among threads.

use crate::Threads;
use crate::scratch::with_scratch;
use crate::vector::axpy;

/// Fills the pieces `out[cut(p)..cut(p + 1)]` for each part p, side by side. `task` gets a piece and its start.
pub(crate) fn fill_pieces(
    mut out: &mut [f64],
    parts: usize,
    cut: &(dyn Fn(usize) -> usize + Sync),
    task: &(dyn Fn(usize, &mut [f64]) + Sync),
) {
    if parts == 1 {
        return task(0, out);
    }
    let pieces = (0..parts).map(|part| {
        let (piece, rest) = std::mem::take(&mut out).split_at_mut(cut(part + 1) - cut(part));
        out = rest;
        (cut(part), piece)
    });
    Threads::new(parts).for_each(pieces, |(start, piece)| task(start, piece));
}

/// Sets `out` to the sum of the vectors that `task` writes for each of the parts.
pub(crate) fn sum_parts(out: &mut [f64], parts: usize, task: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    let length = out.len();
    if parts == 1 || length == 0 {
        return task(0, out);
    }
    // The gap keeps two threads off one cache line.
    let stride = length + 16;
    with_scratch((parts - 1) * stride, |others| {
        let sums = std::iter::once(&mut *out).chain(others.chunks_mut(stride).map(|sum| &mut sum[..length]));
        Threads::new(parts).for_each(sums.enumerate(), |(part, sum)| task(part, sum));
        others.chunks(stride).for_each(|sum| axpy(1.0, &sum[..length], out));
    })
}
