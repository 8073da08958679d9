//! The blocks of the working set, with their coefficients.

use crate::design::Term;
use crate::marks::retain_marked;
use crate::penalty::{Penalty, Shape, Strength};
use crate::subproblem::{Block, BlockProblem, carry_on};

pub(super) struct Members {
    pub(super) shape: Shape,
    pub(super) blocks: Vec<Block>,
    pub(super) slots: Vec<usize>,
    /// Each slot's targets side by side, in the data's units.
    pub(super) values: Vec<f64>,
    /// The values at the last extrapolation.
    earlier: Vec<f64>,
}

impl Members {
    pub(super) fn new(shape: Shape) -> Self {
        Self { shape, blocks: Vec::new(), slots: Vec::new(), values: Vec::new(), earlier: Vec::new() }
    }

    /// Adds a block at rest.
    pub(super) fn admit(&mut self, id: usize, penalty: &dyn Penalty, score: f64) {
        let (first, targets, own) = (self.slots.len(), self.shape.targets, penalty.of_block(id));
        penalty.slots(id, &mut self.slots);
        let (slots, entries) = (first..self.slots.len(), first * targets..self.slots.len() * targets);
        self.values.resize(entries.end, 0.0);
        own.confine(&mut self.values[entries.clone()]);
        self.earlier.extend(&self.values[entries.clone()]);
        self.blocks.push(Block { id, slots, entries, penalty: own, eigenvalue: None, score });
    }

    /// Takes these values, moved within their bounds.
    pub(super) fn set_values(&mut self, mut values: Vec<f64>) {
        self.blocks.iter().for_each(|block| block.penalty.confine(&mut values[block.entries.clone()]));
        self.values = values;
    }

    pub(super) fn is_zero(&self, block: &Block) -> bool {
        self.values[block.entries.clone()].iter().all(|value| *value == 0.0)
    }

    /// Whether a block may leave: it is zero, was so at the last extrapolation, and has a kink to rest on.
    pub(super) fn is_idle(&self, block: &Block) -> bool {
        block.is_penalised()
            && self.is_zero(block)
            && self.earlier[block.entries.clone()].iter().all(|value| *value == 0.0)
    }

    /// Keeps the marked blocks, and returns the marks of their slots.
    pub(super) fn retain(&mut self, keep: &[bool]) -> Vec<bool> {
        let spread = |size: &dyn Fn(&Block) -> usize| -> Vec<bool> {
            self.blocks
                .iter()
                .zip(keep)
                .flat_map(|(block, keep)| std::iter::repeat_n(*keep, size(block)))
                .collect()
        };
        let (slots, entries) = (spread(&|block| block.slots.len()), spread(&|block| block.entries.len()));
        retain_marked(&mut self.blocks, keep);
        retain_marked(&mut self.slots, &slots);
        retain_marked(&mut self.values, &entries);
        retain_marked(&mut self.earlier, &entries);
        let (mut first, targets) = (0, self.shape.targets);
        for block in &mut self.blocks {
            let end = first + block.slots.len();
            (block.slots, block.entries, first) = (first..end, first * targets..end * targets, end);
        }
        slots
    }

    pub(super) fn columns(&self) -> Vec<usize> {
        self.slots.iter().map(|slot| slot % self.shape.cols).collect()
    }

    /// The index of each coefficient.
    pub(super) fn indices(&self) -> impl Iterator<Item = usize> {
        let Shape { cols, targets, .. } = self.shape;
        self.slots.iter().flat_map(move |slot| (0..targets).map(move |target| slot + target * cols))
    }

    /// The entries of a vector over the coefficients that are not zero.
    pub(super) fn terms(&self, values: &[f64]) -> Vec<Term> {
        self.indices().zip(values.iter().copied()).filter(|term| term.1 != 0.0).collect()
    }

    pub(super) fn nonzeros(&self) -> Vec<Term> {
        self.terms(&self.values)
    }

    /// The quadratic model about the current values.
    pub(super) fn problem<'a>(
        &'a self,
        strength: Strength,
        norms: &'a [f64],
        gradient: &'a [f64],
    ) -> BlockProblem<'a> {
        BlockProblem { blocks: &self.blocks, strength, norms, start: &self.values, gradient }
    }

    pub(super) fn penalty(&self, strength: Strength, values: &[f64]) -> f64 {
        self.blocks.iter().map(|block| block.penalty.value(strength, &values[block.entries.clone()])).sum()
    }

    /// Carries on by `factor` times the change since the last call, but stops at kinks.
    pub(super) fn extrapolate(&mut self, factor: f64, strength: Strength) {
        carry_on(&mut self.values, &mut self.earlier, factor);
        for Block { entries, penalty, .. } in &self.blocks {
            penalty.stop_at_kink(strength, &self.earlier[entries.clone()], &mut self.values[entries.clone()]);
        }
    }

    /// Takes back the last extrapolation.
    pub(super) fn go_back(&mut self) {
        self.values.clone_from(&self.earlier)
    }
}
