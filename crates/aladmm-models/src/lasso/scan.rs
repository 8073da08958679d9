//! Loops over the columns outside the working set. On wide data they rival the pass over the matrix, so they work on
//! blocks and without branches.

use super::penalty::Penalty;
use super::simd::{larger, vectorized};
use super::source::Summary;

const BLOCK: usize = 32;
type Block = [f64; BLOCK];

/// What the columns outside the working set add to the gap.
pub(super) struct Outside {
    /// The largest pull over its factor on α.
    pub(super) largest_pull: f64,
    /// The sum of their penalties' conjugates.
    pub(super) conjugates: f64,
    pub(super) violation: f64,
}

/// A block of columns. The pull is NaN for members of the working set, columns left out, and padding.
struct Columns {
    pulls: Block,
    norms: Block,
    factors: Block,
}

/// The block that starts at `first`, where `values` is empty or has an entry for each column.
#[inline(always)]
fn load(values: &[f64], first: usize, padding: f64) -> Block {
    let rest = values.get(first..).unwrap_or_default();
    match rest.first_chunk() {
        Some(block) => *block,
        None => {
            let mut block = [padding; BLOCK];
            if !rest.is_empty() {
                block[..rest.len()].copy_from_slice(rest);
            }
            block
        }
    }
}

impl Columns {
    /// Each pull has `margin` times its column's length added.
    #[inline(always)]
    fn at(first: usize, penalty: &Penalty<'_>, summary: &Summary, margin: f64) -> Self {
        let (mut pulls, norms) = (load(&summary.correlations, first, 0.0), load(&summary.norms, first, 0.0));
        let (mut factors, flip) =
            (load(penalty.weights, first, 1.0), if penalty.positive { 1.0 } else { -1.0 });
        for k in 0..BLOCK {
            pulls[k] =
                if norms[k] > 0.0 { larger(pulls[k], flip * pulls[k]) + margin * norms[k] } else { f64::NAN };
        }
        if !penalty.spreads.is_empty() {
            let spreads = load(&penalty.spreads, first, 1.0);
            (0..BLOCK).for_each(|k| factors[k] *= spreads[k]);
        }
        Self { pulls, norms, factors }
    }

    /// How far each pull lies above `l1` times its factor.
    #[inline(always)]
    fn excess(&self, l1: f64) -> Block {
        let (mut excess, l1) = (self.pulls, l1.min(f64::MAX));
        for k in 0..BLOCK {
            excess[k] -= l1 * self.factors[k];
        }
        excess
    }
}

#[inline(always)]
fn any(test: impl Fn(usize) -> bool) -> bool {
    let mut count = 0u64;
    for k in 0..BLOCK {
        count += u64::from(test(k));
    }
    count > 0
}

#[inline(always)]
fn for_each_where(test: impl Fn(usize) -> bool, mut visit: impl FnMut(usize)) {
    let mut marks = 0u64;
    for k in 0..BLOCK {
        marks |= u64::from(test(k)) << k;
    }
    while marks != 0 {
        visit(marks.trailing_zeros() as usize);
        marks &= marks - 1;
    }
}

/// Sums up the violators, with `doubt` times its column's length added to each pull.
pub(super) fn outside(penalty: &Penalty<'_>, summary: &Summary, doubt: f64) -> Outside {
    let [mut pulls, mut conjugates, mut violations] = [[0.0; BLOCK]; 3];
    vectorized(
        #[inline(always)]
        || {
            for first in (0..summary.norms.len()).step_by(BLOCK) {
                let block = Columns::at(first, penalty, summary, doubt);
                let excess = block.excess(penalty.l1);
                if !any(|k| excess[k] > 0.0) {
                    continue;
                }
                for k in 0..BLOCK {
                    pulls[k] = larger(pulls[k], block.pulls[k] / block.factors[k]);
                    violations[k] = larger(violations[k], excess[k] / block.norms[k]);
                }
                if penalty.l2 > 0.0 {
                    let spreads = load(&penalty.spreads, first, 1.0);
                    for k in 0..BLOCK {
                        conjugates[k] += conjugate(excess[k], penalty.l2 * block.factors[k] * spreads[k]);
                    }
                }
            }
        },
    );
    let [largest_pull, violation] = [pulls, violations].map(|block| block.into_iter().fold(0.0, larger));
    let conjugates =
        if penalty.l2 == 0.0 && violation > 0.0 { f64::INFINITY } else { conjugates.iter().sum() };
    Outside { largest_pull, conjugates, violation }
}

/// The conjugate of a column's penalty, where its pull lies `excess` above its ℓ1 weight.
#[inline(always)]
pub(super) fn conjugate(excess: f64, l2: f64) -> f64 {
    if excess > 0.0 { 0.5 * excess * (excess / l2) } else { 0.0 }
}

/// The `count` columns that are nearest to entering, among those whose pull is above `share` of their ℓ1 weight, and
/// the largest violation among the others.
pub(super) fn candidates(
    penalty: &Penalty<'_>,
    summary: &Summary,
    count: usize,
    (share, margin): (f64, f64),
) -> (Vec<usize>, f64) {
    // The list is halved whenever it fills, so that memory stays in proportion to `count`.
    let (mut best, mut bar) = (Vec::new(), f64::MIN);
    let trim = |best: &mut Vec<(f64, usize)>, bar: &mut f64| {
        *bar = best.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0)).1.0;
        best.truncate(count);
    };
    vectorized(
        #[inline(always)]
        || {
            for first in (0..summary.norms.len()).step_by(BLOCK) {
                let block = Columns::at(first, penalty, summary, margin);
                let (near, excess) = (block.excess(share * penalty.l1), block.excess(penalty.l1));
                for_each_where(
                    |k| (near[k] > 0.0) & (excess[k] > bar * block.norms[k]),
                    |k| best.push((excess[k] / block.norms[k], first + k)),
                );
                if best.len() > 2 * count {
                    trim(&mut best, &mut bar);
                }
            }
        },
    );
    if best.len() > count {
        trim(&mut best, &mut bar);
    }
    let mut columns: Vec<usize> = best.iter().map(|candidate| candidate.1).collect();
    columns.sort_unstable();
    (columns, (bar - margin).max(0.0))
}

/// The columns that would be violators with `doubt` times their length added to their pull, if at most `most`.
pub(super) fn suspects(
    penalty: &Penalty<'_>,
    summary: &Summary,
    doubt: f64,
    most: usize,
) -> Option<Vec<usize>> {
    let (mut found, cols) = (Vec::new(), summary.norms.len());
    vectorized(
        #[inline(always)]
        || {
            for first in (0..cols).step_by(BLOCK) {
                let excess = Columns::at(first, penalty, summary, doubt).excess(penalty.l1);
                for_each_where(|k| excess[k] > 0.0, |k| found.push(first + k));
                // At this rate they will be too many.
                if found.len() > most || found.len() > 64 + 2 * most * (first + BLOCK) / cols {
                    return None;
                }
            }
            Some(std::mem::take(&mut found))
        },
    )
}
