//! The Hessian at unit diagonal times a step that changes block by block, from a Gram matrix or from compact columns.

use std::ops::Range;

use aladmm_linop::simd::vectorized;

use super::gram::Gram;
use crate::design::{Compact, Image};

/// Each slot has an entry for each target, side by side.
pub(crate) trait Products {
    /// Sets `out` to the product's entries for these slots.
    fn inner(&mut self, slots: Range<usize>, out: &mut [f64]);

    /// Adds to the step.
    fn add(&mut self, slots: Range<usize>, changes: &[f64]);

    /// Carries on by this share of the change since the last call.
    fn extrapolate(&mut self, momentum: f64);

    /// The step's square under the Hessian. A Gram matrix needs it again, with the norms that bring it to unit length.
    fn square(&self, step: &[f64], norms: &[f64]) -> f64;

    /// Each slot's class and its place there, if a sweep is fastest by visiting one class after the other.
    fn homes(&self) -> Option<&[(usize, usize)]> {
        None
    }

    /// Ends a sweep. Returns the longest step that it took on variables of its own.
    fn finish_sweep(&mut self) -> f64 {
        0.0
    }
}

/// Products with one target and a unit of 1, whose slots can be swept without a call for each.
pub(crate) trait Sweeper: Products {
    /// For each slot of `order`, adds `step(slot, the product's entry)` to the step.
    fn sweep(&mut self, order: &[u32], step: impl FnMut(usize, f64) -> f64);

    /// Whether the columns are far more alike than chance would make them.
    fn is_coherent(&self, rows: usize) -> bool;
}

/// Adds this share of the change from `last`, which becomes the values as they were.
pub(crate) fn carry_on(values: &mut [f64], last: &mut [f64], momentum: f64) {
    vectorized(
        #[inline(always)]
        || {
            for (value, last) in values.iter_mut().zip(last.iter_mut()) {
                (*value, *last) = (*value + momentum * (*value - *last), *value);
            }
        },
    )
}

pub(crate) struct GramProducts<'a> {
    pub(super) gram: &'a Gram,
    pub(super) targets: usize,
    /// One run of slots for each target.
    pub(super) image: Vec<f64>,
    last: Vec<f64>,
}

impl<'a> GramProducts<'a> {
    pub(crate) fn new(gram: &'a Gram, targets: usize) -> Self {
        let zeros = vec![0.0; gram.len() * targets];
        Self { gram, targets, image: zeros.clone(), last: zeros }
    }

    /// The whole product.
    pub(crate) fn entries(&self) -> Vec<f64> {
        let mut out = vec![0.0; self.image.len()];
        self.read(0..self.gram.len(), &mut out);
        out
    }

    fn read(&self, slots: Range<usize>, out: &mut [f64]) {
        for (slot, out) in slots.zip(out.chunks_mut(self.targets)) {
            out.iter_mut()
                .enumerate()
                .for_each(|(target, out)| *out = self.image[target * self.gram.len() + slot]);
        }
    }
}

impl Products for GramProducts<'_> {
    fn inner(&mut self, slots: Range<usize>, out: &mut [f64]) {
        self.read(slots, out)
    }

    fn add(&mut self, slots: Range<usize>, changes: &[f64]) {
        let (gram, targets, image) = (self.gram, self.targets, &mut self.image);
        vectorized(
            #[inline(always)]
            || {
                for (slot, changes) in slots.clone().zip(changes.chunks(targets)) {
                    for (image, change) in
                        image.chunks_mut(gram.len()).zip(changes).filter(|pair| *pair.1 != 0.0)
                    {
                        image
                            .iter_mut()
                            .zip(gram.column(slot))
                            .for_each(|(out, entry)| *out += change * entry);
                    }
                }
            },
        )
    }

    fn extrapolate(&mut self, momentum: f64) {
        carry_on(&mut self.image, &mut self.last, momentum)
    }

    fn square(&self, step: &[f64], norms: &[f64]) -> f64 {
        self.entries().iter().zip(step).zip(norms).map(|((entry, step), norm)| entry * step * norm).sum()
    }
}

/// One copy for all targets. The images are held in `unit`s, so that single precision has the range for any data.
pub(crate) struct CompactProducts<'a> {
    copy: &'a Compact,
    images: Vec<Image>,
    last: Vec<Image>,
    unit: f64,
    /// The last change, which is added on the way to the next inner products.
    pending: (Range<usize>, Vec<f64>),
}

impl<'a> CompactProducts<'a> {
    pub(crate) fn new(copy: &'a Compact, rows: usize, targets: usize, unit: f64) -> Self {
        let [images, last] = [0; 2].map(|_| (0..targets).map(|_| Image::zeros(rows)).collect());
        Self { copy, images, last, unit, pending: Default::default() }
    }
}

impl Products for CompactProducts<'_> {
    fn inner(&mut self, slots: Range<usize>, out: &mut [f64]) {
        self.copy.add_and_dot(
            (std::mem::take(&mut self.pending.0), &self.pending.1),
            (slots, out),
            &mut self.images,
        );
        out.iter_mut().for_each(|out| *out *= self.unit);
    }

    fn add(&mut self, slots: Range<usize>, changes: &[f64]) {
        self.finish_sweep();
        let per_unit = 1.0 / self.unit;
        self.pending.0 = slots;
        self.pending.1.clear();
        self.pending.1.extend(changes.iter().map(|change| change * per_unit));
    }

    fn extrapolate(&mut self, momentum: f64) {
        self.images.iter_mut().zip(&mut self.last).for_each(|(image, last)| image.extrapolate(last, momentum))
    }

    fn square(&self, _: &[f64], _: &[f64]) -> f64 {
        self.images.iter().map(|image| image.squares() - image.mean * image.mean).sum::<f64>()
            * self.unit
            * self.unit
    }

    fn finish_sweep(&mut self) -> f64 {
        if !self.pending.0.is_empty() {
            self.inner(0..0, &mut []);
        }
        0.0
    }
}

impl Sweeper for CompactProducts<'_> {
    #[inline(always)]
    fn sweep(&mut self, order: &[u32], step: impl FnMut(usize, f64) -> f64) {
        self.copy.sweep(order, &mut self.images[0], step)
    }

    fn is_coherent(&self, rows: usize) -> bool {
        self.copy.is_coherent(rows)
    }
}
