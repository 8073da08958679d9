//! All the columns, from which the working set is drawn.
//!
//! On wide data the loops over them rival the pass over the matrix, so they work on blocks and without branches.

use aladmm_linop::simd::{larger, vectorized};

use crate::penalty::ElasticNet;

const BLOCK: usize = u32::BITS as usize;
type Block = [f64; BLOCK];

pub(crate) struct Pool<'a> {
    pub(crate) penalty: ElasticNet<'a>,
    /// The length of each column. It is zero for one that cannot enter the model.
    pub(crate) norms: Vec<f64>,
    /// Their inner products with the residual. Those of members are zero here, and kept in the working set.
    pub(crate) correlations: Vec<f64>,
    /// A bit for each column, which is set for the members of the working set.
    members: Vec<u32>,
}

/// What the columns outside the working set add to the gap.
pub(crate) struct Violators {
    /// The largest correlation over its factor on α.
    pub(crate) score: f64,
    /// The sum of their penalties' conjugates.
    pub(crate) conjugates: f64,
    pub(crate) violation: f64,
}

const ONES: Block = [1.0; BLOCK];

/// A block of columns.
#[derive(Clone, Copy)]
struct Run<'a> {
    first: usize,
    members: u32,
    correlations: &'a Block,
    norms: &'a Block,
    factors: &'a Block,
    /// −1, or 1 if only positive correlations count.
    flip: f64,
}

impl Run<'_> {
    /// The size of a correlation with `margin` times the column's length added, or zero for a column left out.
    #[inline(always)]
    fn magnitude(self, k: usize, margin: f64) -> f64 {
        let size = larger(self.correlations[k], self.flip * self.correlations[k]) + margin * self.norms[k];
        if self.norms[k] > 0.0 { size } else { 0.0 }
    }

    /// How far that lies above `l1` times the column's factor.
    #[inline(always)]
    fn excess(self, k: usize, margin: f64, l1: f64) -> f64 {
        self.magnitude(k, margin) - l1 * self.factors[k]
    }

    /// A bit for each column outside the working set that passes `test`.
    #[inline(always)]
    fn outside_where(self, test: impl Fn(usize) -> bool) -> u32 {
        let mut bits = [0u64; BLOCK];
        for k in 0..BLOCK {
            bits[k] = if test(k) { 1 << k } else { 0 };
        }
        bits.iter().fold(0, |marks, bit| marks | bit) as u32 & !self.members
    }
}

/// The block of `values` that starts at `first`. It is all ones if `values` is empty, and the last is padded in `spare`.
#[inline(always)]
fn load<'a>(values: &'a [f64], first: usize, spare: &'a mut Block) -> &'a Block {
    let Some(rest) = values.get(first..).filter(|rest| !rest.is_empty()) else { return &ONES };
    rest.first_chunk().unwrap_or_else(|| {
        spare[..rest.len()].copy_from_slice(rest);
        spare
    })
}

#[inline(always)]
fn any(test: impl Fn(usize) -> bool) -> bool {
    (0..BLOCK).fold(0u64, |count, k| count + u64::from(test(k))) > 0
}

#[inline(always)]
fn for_each_bit(mut marks: u32, mut visit: impl FnMut(usize)) {
    while marks != 0 {
        visit(marks.trailing_zeros() as usize);
        marks &= marks - 1;
    }
}

/// The conjugate of a column's penalty, where its correlation lies `excess` above its ℓ1 weight.
#[inline(always)]
pub(crate) fn conjugate(excess: f64, l2: f64) -> f64 {
    if excess > 0.0 { 0.5 * excess * (excess / l2) } else { 0.0 }
}

impl<'a> Pool<'a> {
    pub(crate) fn new(penalty: ElasticNet<'a>, norms: Vec<f64>, correlations: Vec<f64>) -> Self {
        Self { members: vec![0; norms.len().div_ceil(BLOCK)], penalty, norms, correlations }
    }

    pub(crate) fn can_enter(&self, j: usize) -> bool {
        self.norms[j] > 0.0 && self.members[j / BLOCK] >> (j % BLOCK) & 1 == 0
    }

    /// Marks a column as a member, and hands over its correlation at unit length.
    pub(crate) fn take(&mut self, j: usize) -> f64 {
        self.members[j / BLOCK] |= 1 << (j % BLOCK);
        std::mem::take(&mut self.correlations[j]) / self.norms[j]
    }

    pub(super) fn give_back(&mut self, j: usize, correlation: f64) {
        self.members[j / BLOCK] &= !(1 << (j % BLOCK));
        self.correlations[j] = correlation * self.norms[j];
    }

    /// Visits the blocks in turn, until `visit` returns false. It must be marked `#[inline(always)]`.
    #[inline(always)]
    fn all_blocks(&self, mut visit: impl FnMut(Run<'_>) -> bool) -> bool {
        let ([a, b, c], flip) = (&mut [[0.0; BLOCK]; 3], if self.penalty.positive { 1.0 } else { -1.0 });
        let factors = self.penalty.factors();
        vectorized(
            #[inline(always)]
            || {
                for (first, &members) in (0..).step_by(BLOCK).zip(&self.members) {
                    let (correlations, norms) =
                        (load(&self.correlations, first, a), load(&self.norms, first, b));
                    if !visit(Run {
                        first,
                        members,
                        correlations,
                        norms,
                        factors: load(factors, first, c),
                        flip,
                    }) {
                        return false;
                    }
                }
                true
            },
        )
    }

    /// Sums up the violators, with `margin` times its column's length added to each correlation.
    pub(crate) fn violators(&self, margin: f64) -> Violators {
        let ([mut scores, mut conjugates, mut violations, mut spare], penalty) =
            ([[0.0; BLOCK]; 4], &self.penalty);
        let (l1, l2, is_even) = (penalty.l1.min(f64::MAX), penalty.l2, penalty.factors().is_empty());
        self.all_blocks(
            #[inline(always)]
            |run| {
                if !any(|k| run.excess(k, margin, l1) > 0.0) {
                    return true;
                }
                let (mut own, mut excess) = ([0.0; BLOCK], [0.0; BLOCK]);
                for k in 0..BLOCK {
                    (own[k], excess[k]) = (run.magnitude(k, margin), run.excess(k, margin, l1));
                }
                if margin > 0.0 {
                    for_each_bit(run.members, |k| (own[k], excess[k]) = (0.0, 0.0));
                }
                if !is_even {
                    (0..BLOCK).for_each(|k| own[k] /= run.factors[k]);
                }
                let (norms, factors) = (*run.norms, *run.factors);
                (0..BLOCK).for_each(|k| scores[k] = larger(scores[k], own[k]));
                (0..BLOCK).for_each(|k| violations[k] = larger(violations[k], excess[k] / norms[k]));
                if l2 > 0.0 {
                    let spreads = *load(&penalty.spreads, run.first, &mut spare);
                    (0..BLOCK)
                        .for_each(|k| conjugates[k] += conjugate(excess[k], l2 * factors[k] * spreads[k]));
                }
                true
            },
        );
        let [score, violation] = [scores, violations].map(|block| block.into_iter().fold(0.0, larger));
        let conjugates = if l2 == 0.0 && violation > 0.0 { f64::INFINITY } else { conjugates.iter().sum() };
        Violators { score, conjugates, violation }
    }

    /// The `count` columns that are nearest to entering, among those whose correlation with `margin` added is above
    /// `share` of their ℓ1 weight, and whether violators are left among the others.
    pub(super) fn candidates(&self, count: usize, share: f64, margin: f64) -> (Vec<usize>, bool) {
        // The list is halved whenever it fills, so that memory stays in proportion to `count`.
        let (mut best, mut bar) = (Vec::new(), f64::MIN);
        let trim = |best: &mut Vec<(f64, usize)>, bar: &mut f64| {
            *bar = best.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0)).1.0;
            best.truncate(count);
        };
        let (l1, near) = (self.penalty.l1.min(f64::MAX), (share * self.penalty.l1).min(f64::MAX));
        self.all_blocks(
            #[inline(always)]
            |run| {
                let marks = run.outside_where(|k| {
                    (run.excess(k, margin, near) > 0.0) & (run.excess(k, margin, l1) > bar * run.norms[k])
                });
                for_each_bit(marks, |k| best.push((run.excess(k, margin, l1) / run.norms[k], run.first + k)));
                if best.len() > 2 * count {
                    trim(&mut best, &mut bar);
                }
                true
            },
        );
        if best.len() > count {
            trim(&mut best, &mut bar);
        }
        let mut columns: Vec<usize> = best.iter().map(|candidate| candidate.1).collect();
        columns.sort_unstable();
        (columns, bar > margin)
    }

    /// The columns that would be violators with `margin` times their length added, if they are at most `most`.
    pub(crate) fn suspects(&self, margin: f64, most: usize) -> Option<Vec<usize>> {
        let (mut found, l1) = (Vec::new(), self.penalty.l1.min(f64::MAX));
        let rate = 2.0 * most as f64 / self.norms.len() as f64;
        let are_few = self.all_blocks(
            #[inline(always)]
            |run| {
                let marks = run.outside_where(|k| run.excess(k, margin, l1) > 0.0);
                for_each_bit(marks, |k| found.push(run.first + k));
                // It gives up once they come at a rate at which they will be too many.
                found.len() <= most.min(64 + (rate * (run.first + BLOCK) as f64) as usize)
            },
        );
        are_few.then_some(found)
    }
}
