//! The blocks outside the working set, and how near each is to entering.
//!
//! A block is read only if a bound from earlier dual points cannot show that it stays out (El Ghaoui, Viallon and
//! Rabbani, 2012). Those near entering are admitted before they violate anything (Tibshirani et al., 2012).

use aladmm_linop::simd::{larger, vectorized};

use super::members::Members;
use super::source::Source;
use crate::marks::are_many_clear;
use crate::penalty::{Penalty, Shape};

/// Reading some columns gives way to a whole pass at this share of its cost, since that also renews the bounds.
const MOST_READ: f64 = 0.4;
/// Scores are searched in runs of this many, most of which hold nothing.
const RUN: usize = 16;

pub(super) struct Outside<'a> {
    pub(super) penalty: Box<dyn Penalty + 'a>,
    /// For every coefficient. Those that cannot be violators may be estimates.
    correlations: Vec<f64>,
    /// For every block. A member has its own, and zero here.
    scores: Vec<f64>,
}

impl<'a> Outside<'a> {
    pub(super) fn new(penalty: Box<dyn Penalty + 'a>, shape: Shape) -> Self {
        Self {
            correlations: vec![0.0; shape.cols * shape.outputs()],
            scores: vec![0.0; penalty.blocks()],
            penalty,
        }
    }

    /// The blocks outside that score above `bar`.
    pub(super) fn above(&self, bar: f64) -> Vec<usize> {
        let mut found = Vec::new();
        vectorized(
            #[inline(always)]
            || {
                let (runs, _) = self.scores.as_chunks::<RUN>();
                for (first, run) in (0..).step_by(RUN).zip(runs) {
                    if run.iter().fold(false, |any, score| any | (*score > bar)) {
                        found.extend((first..first + RUN).filter(|&block| self.scores[block] > bar));
                    }
                }
                found.extend((runs.len() * RUN..self.scores.len()).filter(|&block| self.scores[block] > bar));
            },
        );
        found
    }

    fn score(&mut self, members: &mut Members, margins: &[f64]) {
        self.penalty.scores(&self.correlations, margins, &mut self.scores);
        members.blocks.iter_mut().for_each(|block| block.score = std::mem::take(&mut self.scores[block.id]));
    }

    /// Scores every block at the source's dual point, whose correlations with the members are `own`. Returns the
    /// largest score outside, or `l1` if that is more.
    pub(super) fn look(
        &mut self,
        source: &mut dyn Source,
        members: &mut Members,
        own: &[f64],
        l1: f64,
    ) -> f64 {
        if members.blocks.len() < self.scores.len() && !self.read_suspects(source, members, l1) {
            source.correlate_all(&mut self.correlations);
        }
        members.indices().zip(own).for_each(|(index, correlation)| self.correlations[index] = *correlation);
        self.score(members, &vec![0.0; members.shape.outputs()]);
        self.above(l1).into_iter().map(|block| self.scores[block]).fold(l1, larger)
    }

    fn read_suspects(&mut self, source: &dyn Source, members: &mut Members, l1: f64) -> bool {
        let Some(margins) = source.estimate_all(&mut self.correlations) else { return false };
        self.score(members, &margins);
        let (Shape { cols, classes, targets }, mut slots) = (members.shape, Vec::new());
        self.above(l1).into_iter().for_each(|block| self.penalty.slots(block, &mut slots));
        if slots.is_empty() {
            return true;
        }
        let columns: Vec<usize> =
            slots.iter().map(|&slot| if slot < cols { slot } else { slot % cols }).collect();
        if source.costs(Some(&columns)).read > MOST_READ * classes as f64 * source.costs(None).read {
            return false;
        }
        for (slot, exact) in slots.iter().zip(source.correlate(&slots).chunks(targets)) {
            exact.iter().enumerate().for_each(|(target, c)| self.correlations[slot + target * cols] = *c);
        }
        true
    }

    pub(super) fn admit(&mut self, members: &mut Members, blocks: impl IntoIterator<Item = usize>) {
        for block in blocks {
            members.admit(block, &*self.penalty, std::mem::take(&mut self.scores[block]));
        }
    }

    /// Admits the blocks outside whose slots are `wanted`, but for those that can only be zero.
    pub(super) fn admit_where(&mut self, members: &mut Members, wanted: impl Fn(&[usize]) -> bool) {
        let (mut is_outside, mut slots) = (vec![true; self.scores.len()], Vec::new());
        members.blocks.iter().for_each(|block| is_outside[block.id] = false);
        let is_wanted = |block: &usize| {
            slots.clear();
            self.penalty.slots(*block, &mut slots);
            is_outside[*block] && wanted(&slots) && self.penalty.of_block(*block).interval() != Some([0.0; 2])
        };
        let blocks: Vec<usize> = (0..is_outside.len()).filter(is_wanted).collect();
        self.admit(members, blocks)
    }

    /// Admits the best `batch` of the blocks that score above `bar`. Returns the best score that is left of those.
    pub(super) fn admit_best(&mut self, members: &mut Members, bar: f64, batch: usize) -> f64 {
        let (mut best, mut left) = (self.above(bar), 0.0);
        if best.len() > batch {
            let by_score = |a: &usize, b: &usize| self.scores[*b].total_cmp(&self.scores[*a]);
            left = self.scores[*best.select_nth_unstable_by(batch, by_score).1];
            best.truncate(batch);
            best.sort_unstable();
        }
        self.admit(members, best);
        left
    }

    /// Lets go of the idle members that score below `bar`, if they are many. Returns the slots' marks.
    pub(super) fn prune(&mut self, members: &mut Members, bar: f64) -> Option<Vec<bool>> {
        let keep: Vec<bool> =
            members.blocks.iter().map(|block| block.score >= bar || !members.is_idle(block)).collect();
        are_many_clear(&keep).then(|| {
            let leaving = members.blocks.iter().zip(&keep).filter(|pair| !pair.1);
            leaving.for_each(|(block, _)| self.scores[block.id] = block.score);
            members.retain(&keep)
        })
    }
}
