//! The sum over consecutive blocks of a vector.

use std::ops::Range;
use std::sync::Arc;

use aladmm_linop::{Entries, Operator, Threads};

use crate::error::{Error, Result};
use crate::{Cone, Function, Piecewise, QuadraticForm};

/// h₁(v₁) + h₂(v₂) + …, where v₁, v₂, … are consecutive blocks of v.
#[derive(Clone)]
pub struct Blocks<'a> {
    blocks: Vec<(Range<usize>, Arc<dyn Function + 'a>)>,
    size: usize,
}

impl<'a> Blocks<'a> {
    /// The sum of these functions, each given with the length of its block.
    pub fn new(blocks: Vec<(usize, Arc<dyn Function + 'a>)>) -> Result<Self> {
        let mut sum = Self { blocks: Vec::with_capacity(blocks.len()), size: 0 };
        for (k, (length, function)) in blocks.into_iter().enumerate() {
            if !function.accepts(length) {
                let own =
                    function.size().map_or("cannot take that".to_owned(), |size| format!("has size {size}"));
                return Err(Error::invalid(
                    "size",
                    format!("of block {} is {length}, but its function {own}", k + 1),
                ));
            }
            let start = sum.size;
            sum.size = start.checked_add(length).ok_or_else(|| Error::invalid("size", "is too large"))?;
            if length > 0 {
                sum.blocks.push((start..sum.size, function));
            }
        }
        Ok(sum)
    }

    fn each(&self) -> impl Iterator<Item = (Range<usize>, &(dyn Function + 'a))> {
        self.blocks.iter().map(|(range, function)| (range.clone(), &**function))
    }
}

impl Function for Blocks<'_> {
    fn value(&self, v: &[f64]) -> f64 {
        self.each().map(|(at, h)| h.value(&v[at])).sum()
    }

    fn prox(&self, v: &[f64], step: Entries<'_>, out: &mut [f64], threads: Threads) {
        for (at, h) in self.each() {
            h.prox(&v[at.clone()], step.part(&at), &mut out[at], threads);
        }
    }

    fn size(&self) -> Option<usize> {
        Some(self.size)
    }

    fn has_value(&self) -> bool {
        self.each().all(|(_, h)| h.has_value())
    }

    fn limit_factor_memory(&self, bytes: u64) {
        self.each().for_each(|(_, h)| h.limit_factor_memory(bytes));
    }

    fn tie_steps(&self, steps: &mut [f64]) {
        self.each().for_each(|(at, h)| h.tie_steps(&mut steps[at]));
    }

    fn share_sizes(&self, sizes: &mut [f64]) {
        self.each().for_each(|(at, h)| h.share_sizes(&mut sizes[at]));
    }

    fn conjugate(&self, u: &[f64]) -> Option<f64> {
        self.each().map(|(at, h)| h.conjugate(&u[at])).sum()
    }

    fn clamp_slope(&self, u: &mut [f64]) {
        self.each().for_each(|(at, h)| h.clamp_slope(&mut u[at]));
    }

    fn as_quadratic(&self, length: usize) -> Option<QuadraticForm<'_>> {
        let mut linear = Vec::with_capacity(length);
        let mut blocks = Vec::new();
        for (at, h) in self.each() {
            let form = h.as_quadratic(at.len())?;
            linear.extend(form.linear);
            blocks.push((at, form.hessian));
        }
        let mut diagonal = Vec::with_capacity(length);
        for (at, hessian) in &blocks {
            let Some(entries) = hessian.as_diagonal() else {
                return Some(QuadraticForm {
                    hessian: Box::new(BlockHessian { blocks, size: length }),
                    linear,
                });
            };
            diagonal.extend((0..at.len()).map(|i| entries.at(i)));
        }
        QuadraticForm::diagonal(diagonal, linear)
    }

    fn as_piecewise(&self, terms: &mut [Piecewise]) -> bool {
        self.each().all(|(at, h)| h.as_piecewise(&mut terms[at]))
    }

    fn as_cones(&self, _: usize, cones: &mut Vec<Cone>) -> bool {
        self.each().all(|(at, h)| h.as_cones(at.len(), cones))
    }

    fn as_blocks(&self) -> Option<Vec<(usize, &dyn Function)>> {
        Some(self.each().map(|(at, h)| (at.len(), h as _)).collect())
    }

    fn is_indicator(&self) -> bool {
        self.each().all(|(_, h)| h.is_indicator())
    }

    fn mark_pinned(&self, pinned: &mut [bool]) {
        self.each().for_each(|(at, h)| h.mark_pinned(&mut pinned[at]));
    }

    fn curvature(&self, v: &[f64], out: &mut [f64]) -> bool {
        self.each().all(|(at, h)| h.curvature(&v[at.clone()], &mut out[at]))
    }

    fn magnitudes(&self, point: &mut [f64], slope: &mut [f64]) {
        self.each().for_each(|(at, h)| h.magnitudes(&mut point[at.clone()], &mut slope[at]));
    }

    fn natural_units(&self, slopes: &[f64], units: &mut [f64]) -> bool {
        self.each().all(|(at, h)| h.natural_units(&slopes[at.clone()], &mut units[at]))
    }

    fn domain_support(&self, direction: &mut [f64]) -> Option<f64> {
        self.each().map(|(at, h)| h.domain_support(&mut direction[at])).sum()
    }

    fn recession(&self, direction: &mut [f64]) -> Option<f64> {
        self.each().map(|(at, h)| h.recession(&mut direction[at])).sum()
    }
}

/// Symmetric blocks along a diagonal.
struct BlockHessian<'a> {
    blocks: Vec<(Range<usize>, Box<dyn Operator + 'a>)>,
    size: usize,
}

impl Operator for BlockHessian<'_> {
    fn rows(&self) -> usize {
        self.size
    }

    fn cols(&self) -> usize {
        self.size
    }

    fn apply(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        for (at, block) in &self.blocks {
            block.apply(&v[at.clone()], &mut out[at.clone()], threads);
        }
    }

    fn apply_adjoint(&self, v: &[f64], out: &mut [f64], threads: Threads) {
        self.apply(v, out, threads);
    }

    fn row_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.blocks
            .iter()
            .all(|(at, block)| block.row_squares(&weights[at.clone()], &mut out[at.clone()], threads))
    }

    fn column_squares(&self, weights: &[f64], out: &mut [f64], threads: Threads) -> bool {
        self.row_squares(weights, out, threads)
    }

    fn entry_count(&self) -> Option<usize> {
        self.blocks.iter().map(|(_, block)| block.entry_count()).sum()
    }

    fn for_each_entry(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        for (at, block) in &self.blocks {
            block.for_each_entry(&mut |i, j, value| visit(at.start + i, at.start + j, value));
        }
    }
}
