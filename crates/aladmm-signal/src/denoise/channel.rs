//! One channel in units of its own, and how good a restoration of it is.
//!
//! For a multiplier λ within its bounds and a q with Kᵀq = ∇ᵀλ, the duality gap at u is
//! ½‖Ku − channel − q‖² + weight × Σ|∇u| + λ·∇u. It is always taken at the pixels as they will be returned.

use aladmm_linop::passes::{totals, update};
use aladmm_linop::vector::sum;
use aladmm_linop::{Operator, Threads};
use aladmm_solver::Assessment;

use super::blur::Blur;
use super::grid::Grid;
use super::variation::Variation;
use crate::input::unit_near;

/// A smaller weight moves no pixel of a channel of size one by enough to matter, and is lost in the rounding of a step.
const NEGLIGIBLE_WEIGHT: f64 = 1e-11;
/// The least typical gradient and the least first penalty, which keep the first step well conditioned.
const LEAST_GRADIENT: f64 = 1e-3;
const LEAST_PENALTY: f64 = 1e-9;

/// A channel without its mean, and of size one.
pub(super) struct Channel<'a> {
    pub(super) grid: Grid,
    pub(super) values: Vec<f64>,
    pub(super) variation: Variation,
    pub(super) blur: Option<&'a Blur>,
    pub(super) threads: Threads,
    /// Kᵀ`values`, if there is a blur.
    adjoint: Vec<f64>,
    /// ½‖`values`‖².
    pub(super) flat_loss: f64,
    /// What must be added to a restored pixel, before it is brought to the user's units.
    pub(super) shift: f64,
    unit: f64,
}

impl<'a> Channel<'a> {
    pub(super) fn new(given: &[f64], variation: Variation, blur: Option<&'a Blur>, threads: Threads) -> Self {
        let (count, first) = (given.len() as f64, given[0]);
        let (gain, sum) = blur.map_or((1.0, 1.0), |blur| (blur.gain, blur.sum));
        let mean = first + totals(threads, [given], |[value]| [value - first])[0] / count;
        let offset = if sum == 0.0 { 0.0 } else { mean };
        let unit = unit_near(totals(threads, [given], |[value]| [(value - offset).abs()])[0] / count);
        let (mut values, scale) = (vec![0.0; given.len()], 1.0 / unit);
        update(threads, &mut values, [given], move |_, [value]| scale * (value - offset));
        let [flat_loss] = totals(threads, [&values], |[value]| [0.5 * value * value]);
        // A flat channel has no size of its own.
        let unit = if flat_loss == 0.0 { 1.0 } else { unit };
        let mut adjoint = Vec::new();
        if let Some(blur) = blur {
            adjoint = vec![0.0; values.len()];
            blur.operator.apply_adjoint(&values, &mut adjoint, threads);
        }
        let variation = Variation { weight: (variation.weight / unit / gain).min(f64::MAX), ..variation };
        let shift = if sum == 0.0 { 0.0 } else { offset / unit / sum };
        Self { grid: variation.grid, values, variation, blur, threads, adjoint, flat_loss, shift, unit }
    }

    pub(super) fn in_user_units(&self, mut pixels: Vec<f64>) -> Vec<f64> {
        let (scale, shift) = (self.unit / self.blur.map_or(1.0, |blur| blur.gain), self.shift);
        update(self.threads, &mut pixels, [], move |value, []| scale * (value + shift));
        pixels
    }

    /// Kᵀ`values`: minus the gradient of the loss at the flat image.
    pub(super) fn adjoint(&self) -> &[f64] {
        if self.blur.is_some() { &self.adjoint } else { &self.values }
    }

    /// The weight over a typical gradient.
    pub(super) fn natural_penalty(&self) -> f64 {
        let length = Variation { weight: 1.0, anisotropic: true, ..self.variation }
            .of_image(&self.values, self.threads);
        (self.variation.weight / (length / self.values.len() as f64).max(LEAST_GRADIENT)).max(LEAST_PENALTY)
    }

    /// The most that rounding the pixels can add to the objective, in the user's units.
    pub(super) fn rounding(&self) -> f64 {
        // Without a weight there is no penalty to adapt, so steps that gain nothing never will.
        if self.variation.weight == 0.0 {
            return f64::INFINITY;
        }
        let error = f64::EPSILON * (1.0 + self.shift.abs());
        self.values.len() as f64 * error * (error + 6.0 * self.variation.weight) * self.unit * self.unit
    }

    /// The assessment of an `objective` that is at most `gap` above the optimum.
    pub(super) fn assessment(&self, objective: f64, gap: f64) -> Assessment {
        // The kernel's sum is rounded, so the blurred shift is not quite the offset.
        let unknown =
            self.blur.map_or(0.0, |_| self.values.len() as f64 * (f64::EPSILON * self.shift).powi(2));
        let share = if objective == 0.0 { 0.0 } else { (gap + unknown) / objective };
        Assessment::from_gap(objective * self.unit * self.unit, share)
    }

    /// The flat image, if a multiplier made of running sums along the axes shows that it is optimal.
    pub(super) fn flat_solution(&self) -> Option<Assessment> {
        let Self { grid: Grid { height, width, .. }, variation, .. } = *self;
        let mean = |values: &[f64]| sum(values) / values.len() as f64;
        let (whole, mut deep) = (mean(self.adjoint()), 0.0);
        for slice in self.adjoint().chunks(height * width) {
            let (of_slice, mut down) = (mean(slice), 0.0);
            deep += of_slice - whole;
            for row in slice.chunks(width) {
                let (of_row, mut right) = (mean(row), 0.0);
                down += of_row - of_slice;
                for value in row {
                    right += value - of_row;
                    let square =
                        [deep, down, right].iter().fold(0.0, |all, &entry| variation.extend_dual(all, entry));
                    if square > variation.weight * variation.weight {
                        return None;
                    }
                }
            }
        }
        // The offset is the mean only to rounding.
        let missed = if self.blur.is_some_and(|blur| blur.sum == 0.0) { 0.0 } else { mean(&self.values) };
        Some(self.assessment(self.flat_loss, 0.5 * self.values.len() as f64 * missed * missed))
    }

    /// The channel as it is, if the weight is negligible. The multiplier −weight × ∇u / |∇u| leaves the gap ½‖∇ᵀλ‖².
    pub(super) fn unchanged_solution(&self) -> Option<Assessment> {
        let (Variation { weight, .. }, threads) = (self.variation, self.threads);
        (self.blur.is_none() && weight < NEGLIGIBLE_WEIGHT).then(|| {
            let gap = 0.5 * self.values.len() as f64 * (2.0 * self.grid.axes as f64 * weight).powi(2);
            self.assessment(self.variation.of_image(&self.values, threads), gap)
        })
    }

    /// The gap of denoising, where q is ∇ᵀλ, once λ is scaled into its bounds.
    pub(super) fn gap<T: Copy + Into<f64> + Sync>(&self, u: &[T], multiplier: &[T]) -> Assessment {
        let sums = self.variation.sums(u, self.shift, multiplier, &self.values, self.threads);
        let (residual, mismatch) = (sums.residual_squares.sqrt(), sums.mismatch_squares.sqrt());
        let mismatch = mismatch + (1.0 - sums.scale) * (mismatch + residual);
        let gap = (sums.penalty - sums.scale * sums.pairing).abs() + 0.5 * mismatch * mismatch;
        let mut assessment = self.assessment(0.5 * sums.residual_squares + sums.penalty, gap);
        assessment.dual_residual = mismatch / (2.0 * self.flat_loss).sqrt();
        assessment
    }
}
