//! The model's curvature H in the rows, and the elimination of the intercepts from it.

use std::borrow::Cow;

use aladmm_linalg::UpdatedCholesky;
use aladmm_linop::Threads;
use aladmm_linop::passes::{totals, update};
use aladmm_linop::simd::larger;
use aladmm_linop::vector::{axpy, dot, sum};

use crate::loss::{Derivatives, sums_of_others};
use crate::subproblem::Coupling;

/// The least curvature, as a share of the residual. A row far on the wrong side would otherwise ask for an endless step.
const LEAST_CURVATURE: f64 = 1e-8;
/// The largest factor of a coupling. Beyond it a class's own part cancels from the row's sum with too few digits left.
const LARGEST_FACTOR: f64 = 1e4;

/// Adds each output's constant to its run of rows.
pub(super) fn add_constants(constants: &[f64], out: &mut [f64]) {
    for (out, constant) in out.chunks_mut(out.len() / constants.len()).zip(constants) {
        out.iter_mut().for_each(|entry| *entry += constant);
    }
}

#[derive(Default)]
pub(super) struct Curvature {
    rows: usize,
    /// H's diagonal, for each class. Several targets share one.
    diagonal: Vec<f64>,
    /// Off the diagonal H is −qₖqₘ for these q. It is empty with one class.
    roots: Vec<f64>,
    /// The diagonal's sum for each class.
    pub(super) totals: Vec<f64>,
    /// The factor of the intercepts' Hessian at unit diagonal, with several classes.
    factor: Option<UpdatedCholesky>,
}

impl Curvature {
    /// `inverse_weights` is zero where the weight is.
    pub(super) fn new(at: &Derivatives, inverse_weights: &[f64], classes: usize, is_quadratic: bool) -> Self {
        let rows = inverse_weights.len();
        let mut this = Self { rows, diagonal: at.curvature[..rows * classes].to_vec(), ..Self::default() };
        if classes > 1 {
            let scales: Vec<f64> = inverse_weights.iter().map(|inverse| inverse.sqrt()).collect();
            this.roots =
                at.curvature.iter().zip(scales.iter().cycle()).map(|(entry, scale)| entry * scale).collect();
            this.diagonal = sums_of_others(&this.roots, rows);
            this.diagonal.iter_mut().zip(&this.roots).for_each(|(others, root)| *others *= root);
        } else if !is_quadratic {
            this.diagonal
                .iter_mut()
                .zip(&at.residual)
                .for_each(|(entry, r)| *entry = larger(*entry, LEAST_CURVATURE * r.abs()));
        }
        this.totals = this.diagonal.chunks(rows).map(|class| sum(class).max(f64::MIN_POSITIVE)).collect();
        if classes > 1 {
            // A constant added to every class changes nothing. That direction is given a curvature of 1.
            let (all, roots): (f64, Vec<f64>) =
                (this.totals.iter().sum(), this.totals.iter().map(|total| total.sqrt()).collect());
            let entry = |k: usize, m: usize| {
                let own = if k == m { 1.0 } else { -dot(this.root(k), this.root(m)) / roots[k] / roots[m] };
                own + roots[k] * roots[m] / all
            };
            this.factor = UpdatedCholesky::new(classes, &entry, f64::EPSILON, Threads::ONE, &|| false);
        }
        this
    }

    fn root(&self, class: usize) -> &[f64] {
        &self.roots[class * self.rows..][..self.rows]
    }

    /// H between two classes as weights on the rows, and their sign.
    pub(super) fn between(&self, k: usize, m: usize) -> (Cow<'_, [f64]>, f64) {
        match k == m {
            true => (self.diagonal[k * self.rows..][..self.rows].into(), 1.0),
            false => (self.root(k).iter().zip(self.root(m)).map(|(a, b)| a * b).collect(), -1.0),
        }
    }

    /// Takes Hu from `out`.
    pub(super) fn subtract(&self, u: &[f64], out: &mut [f64]) {
        for (out, u) in out.chunks_mut(self.diagonal.len()).zip(u.chunks(self.diagonal.len())) {
            update(Threads::ONE, out, [u, &self.diagonal], |out, [u, entry]| out - entry * u);
        }
        if !self.roots.is_empty() {
            let parts: Vec<f64> = u.iter().zip(&self.roots).map(|(u, root)| u * root).collect();
            update(
                Threads::ONE,
                out,
                [&sums_of_others(&parts, self.rows), &self.roots],
                |out, [others, root]| out + root * others,
            );
        }
    }

    /// Replaces u by a vector whose square is uᵀHu.
    pub(super) fn root_times(&self, u: &mut [f64]) {
        if self.roots.is_empty() {
            return u.iter_mut().zip(&self.diagonal).for_each(|(u, entry)| *u *= entry.sqrt());
        }
        for row in 0..self.rows {
            let entries = (row..u.len()).step_by(self.rows);
            let total: f64 = entries.clone().map(|at| self.roots[at]).sum();
            let mean =
                entries.clone().map(|at| self.roots[at] * u[at]).sum::<f64>() / total.max(f64::MIN_POSITIVE);
            entries.for_each(|at| u[at] = (u[at] - mean) * (self.roots[at] * total).sqrt());
        }
    }

    /// Replaces each output's sum of residuals by the change of its intercept that makes it zero.
    pub(super) fn solve(&self, sums: &mut [f64]) {
        let Some(factor) = &self.factor else {
            return sums.iter_mut().zip(self.totals.iter().cycle()).for_each(|(sum, total)| *sum /= total);
        };
        sums.iter_mut().zip(&self.totals).for_each(|(sum, total)| *sum /= total.sqrt());
        factor.solve(sums);
        sums.iter_mut().zip(&self.totals).for_each(|(sum, total)| *sum /= total.sqrt());
    }

    /// Takes from a residual what the best change of the intercepts does, and returns that change.
    pub(super) fn balance(&self, residual: &mut [f64]) -> Vec<f64> {
        let mut changes: Vec<f64> = residual.chunks(self.rows).map(sum).collect();
        self.solve(&mut changes);
        if self.roots.is_empty() {
            residual
                .chunks_mut(self.rows)
                .zip(&changes)
                .for_each(|(residual, change)| axpy(-change, &self.diagonal, residual));
        } else {
            let constants: Vec<f64> =
                changes.iter().flat_map(|change| std::iter::repeat_n(*change, self.rows)).collect();
            self.subtract(&constants, residual);
        }
        changes
    }

    /// The mean square of the relative distance from another curvature, weighted by their sum.
    pub(super) fn distance(&self, other: &Self) -> f64 {
        let [squares, total] = totals(Threads::ONE, [&self.diagonal, &other.diagonal], |[old, new]| {
            [(old - new).powi(2) / (old + new + f64::MIN_POSITIVE), old + new]
        });
        4.0 * squares / total
    }

    pub(super) fn coupling(&self, has_intercepts: bool) -> Coupling {
        let (mut factors, mut constants) = (self.roots.clone(), vec![0.0; self.roots.len()]);
        for (at, entry) in self.diagonal.iter().enumerate().filter(|pair| *pair.1 > 0.0) {
            factors[at] = (factors[at] / entry.sqrt()).min(LARGEST_FACTOR);
            constants[at] = if has_intercepts { (entry / self.totals[at / self.rows]).sqrt() } else { 0.0 };
        }
        Coupling { factors, constants }
    }
}
