//! Passes over vectors, shared among threads when the vectors are long.

use std::ops::Range;

use aladmm_linop::{Entries, Threads};

/// Below this length, handing a piece to another thread takes longer than the pass.
const SHORTEST_SHARE: usize = 1 << 13;

/// Calls `body` on consecutive pieces of `outputs`, which have one length, with the range that each piece covers.
#[inline]
pub(crate) fn sweep<const N: usize>(
    threads: Threads,
    outputs: [&mut [f64]; N],
    body: impl Fn(Range<usize>, [&mut [f64]; N]) + Sync,
) {
    let length = outputs[0].len();
    match threads.count().min(length / SHORTEST_SHARE) {
        0 | 1 => body(0..length, outputs),
        parts => split(parts, outputs, &body),
    }
}

type Body<'b, const N: usize> = dyn Fn(Range<usize>, [&mut [f64]; N]) + Sync + 'b;

fn split<const N: usize>(parts: usize, mut outputs: [&mut [f64]; N], body: &Body<'_, N>) {
    let length = outputs[0].len();
    let pieces = (0..parts).map(|part| {
        let range = part * length / parts..(part + 1) * length / parts;
        let heads = outputs.each_mut().map(|output| {
            let (head, tail) = std::mem::take(output).split_at_mut(range.len());
            *output = tail;
            head
        });
        (range, heads)
    });
    Threads::new(parts).for_each(pieces, |(range, heads)| body(range, heads));
}

/// The part of `entries` in `range`.
#[inline(always)]
pub(crate) fn within<'e>(entries: Entries<'e>, range: &Range<usize>) -> Entries<'e> {
    match entries {
        Entries::Each(values) => Entries::Each(&values[range.start..][..range.len()]),
        uniform => uniform,
    }
}

/// The part of `values` in `range`, in a form from which the compiler sees the length.
#[inline(always)]
pub(crate) fn piece<'v>(values: &'v [f64], range: &Range<usize>) -> &'v [f64] {
    &values[range.start..][..range.len()]
}

/// Σᵢ term(i), in four running sums so that the additions overlap.
#[inline(always)]
pub(crate) fn sum(length: usize, term: impl Fn(usize) -> f64) -> f64 {
    let mut lanes = [0.0; 4];
    for start in (0..length / 4).map(|block| 4 * block) {
        for (offset, lane) in lanes.iter_mut().enumerate() {
            *lane += term(start + offset);
        }
    }
    lanes.iter().sum::<f64>() + (length - length % 4..length).map(term).sum::<f64>()
}
