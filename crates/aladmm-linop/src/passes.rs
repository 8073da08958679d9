//! Passes over vectors, shared among threads when the vectors are long.
//!
//! ```
//! use aladmm_linop::Threads;
//! use aladmm_linop::passes::{totals, update};
//!
//! let (mut v, step) = ([1.0, 2.0], [2.0, 2.0]);
//! update(Threads::ONE, &mut v, [&step], |v, [step]| v + step);
//! assert_eq!(totals(Threads::ONE, [&v], |[v]| [v, v * v]), [7.0, 25.0]);
//! ```

use std::array::from_fn;
use std::ops::Range;

use crate::Threads;
use crate::scratch::with_scratch;
use crate::simd::vectorized;
use crate::vector::{axpy, sum};

/// The entries that [`totals`] adds up at a time. A shorter pass is over before a second thread could join it.
pub const PIECE: usize = 1 << 14;
/// The entries whose terms are written down, in a loop that vectorises, before they are added up.
const RUN: usize = 128;
/// The entries of which a few vectors fit the first cache, and those that a thread of [`sweep_totals`] takes at a time.
const CACHED: usize = 1024;
const SHARE: usize = 4 * CACHED;

/// Calls `body` on consecutive pieces of `outputs`, which have one length, with the range that each piece covers.
#[inline]
pub fn sweep<const N: usize>(
    threads: Threads,
    outputs: [&mut [f64]; N],
    body: impl Fn(Range<usize>, [&mut [f64]; N]) + Sync,
) {
    let length = outputs[0].len();
    match threads.parts(length, PIECE / 2) {
        1 => body(0..length, outputs),
        parts => split(outputs, parts, &|part| part * length / parts, &body),
    }
}

/// The part of `values` in `range`, in a form from which the compiler sees the length and drops the bounds checks.
#[inline(always)]
pub fn piece<'v>(values: &'v [f64], range: &Range<usize>) -> &'v [f64] {
    &values[range.start..][..range.len()]
}

/// Replaces each entry of `out` by `rule` of it and of the same entry of `inputs`.
pub fn update<const I: usize>(
    threads: Threads,
    out: &mut [f64],
    inputs: [&[f64]; I],
    rule: impl Fn(f64, [f64; I]) -> f64 + Sync,
) {
    sweep(threads, [out], |range, [out]| {
        vectorized(
            #[inline(always)]
            || {
                let inputs: [&[f64]; I] = from_fn(|k| &inputs[k][range.start..][..out.len()]);
                for i in 0..out.len() {
                    out[i] = rule(out[i], from_fn(|k| inputs[k][i]));
                }
            },
        )
    });
}

/// The sums of `terms` over the entries of `inputs`, which have one length. The threads do not change a bit of them.
pub fn totals<const I: usize, const N: usize>(
    threads: Threads,
    inputs: [&[f64]; I],
    terms: impl Fn([f64; I]) -> [f64; N] + Sync,
) -> [f64; N] {
    let length = inputs[0].len();
    let of_piece = |piece: usize| {
        vectorized(
            #[inline(always)]
            || {
                let (mut sums, mut written) = ([0.0; N], [[0.0; RUN]; N]);
                for start in (piece * PIECE..length.min((piece + 1) * PIECE)).step_by(RUN) {
                    let count = RUN.min(length - start);
                    let inputs: [&[f64]; I] = from_fn(|k| &inputs[k][start..][..count]);
                    for i in 0..count {
                        let terms = terms(from_fn(|k| inputs[k][i]));
                        (0..N).for_each(|n| written[n][i] = terms[n]);
                    }
                    for n in 0..N {
                        sums[n] += sum(&written[n][..count]);
                    }
                }
                sums
            },
        )
    };
    if length <= PIECE {
        return of_piece(0);
    }
    let mut parts = vec![[0.0; N]; length.div_ceil(PIECE)];
    threads.for_each(parts.iter_mut().enumerate(), |(piece, sums)| *sums = of_piece(piece));
    from_fn(|n| parts.iter().map(|sums| sums[n]).sum())
}

/// Calls `body` on pieces of `out` that fit the cache, so that it may pass over each several times, and adds up what it
/// returns. The threads do not change a bit of the sums.
pub fn sweep_totals<const N: usize>(
    threads: Threads,
    out: &mut [f64],
    body: impl Fn(Range<usize>, &mut [f64]) -> [f64; N] + Sync,
) -> [f64; N] {
    let add = |a: [f64; N], b: [f64; N]| from_fn(|n| a[n] + b[n]);
    let of_share = |start: usize, out: &mut [f64]| {
        let pieces = out.chunks_mut(CACHED).zip((start..).step_by(CACHED));
        pieces.map(|(out, start)| body(start..start + out.len(), out)).fold([0.0; N], add)
    };
    if out.len() <= SHARE {
        return of_share(0, out);
    }
    let mut sums = vec![[0.0; N]; out.len().div_ceil(SHARE)];
    let shares = out.chunks_mut(SHARE).zip(&mut sums).enumerate();
    threads.for_each(shares, |(share, (out, sums))| *sums = of_share(share * SHARE, out));
    sums.into_iter().fold([0.0; N], add)
}

/// Sets `out` to the sum of the vectors that `task` writes, each whole, for the parts `0..parts` side by side.
pub fn sum_parts(out: &mut [f64], parts: usize, task: &(dyn Fn(usize, &mut [f64]) + Sync)) {
    let length = out.len();
    if parts <= 1 || length == 0 {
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

type Body<'b, const N: usize> = dyn Fn(Range<usize>, [&mut [f64]; N]) + Sync + 'b;

/// As [`sweep`], with one thread for each of the `parts`, and part p starting at `cut(p)`.
pub(crate) fn split<const N: usize>(
    mut outputs: [&mut [f64]; N],
    parts: usize,
    cut: &(dyn Fn(usize) -> usize + Sync),
    body: &Body<'_, N>,
) {
    if parts == 1 {
        return body(0..outputs[0].len(), outputs);
    }
    let mut end = 0;
    let pieces = (1..=parts).map(|next| {
        let range = end..cut(next).max(end);
        end = range.end;
        let heads = outputs.each_mut().map(|output| {
            let (head, tail) = std::mem::take(output).split_at_mut(range.len());
            *output = tail;
            head
        });
        (range, heads)
    });
    Threads::new(parts).for_each(pieces, |(range, heads)| body(range, heads));
}
