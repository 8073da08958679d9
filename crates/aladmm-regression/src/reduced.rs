//! Tall Gaussian data as a few rows with the same loss: the Cholesky factor of the Gram matrix of the centred columns
//! and targets. A path then never reads the data again, and on 20,000 × 200 is 5 to 9 times as fast.
//!
//! At unit diagonal, let rounding change that matrix by at most δ in norm, and let its eigenvalues be at least μ. Then
//! the loss of any coefficients is off by at most the share δ / μ, which is added to each gap.

use aladmm_linalg::cholesky;
use aladmm_linop::Dense;
use aladmm_linop::vector::dot;
use aladmm_solver::{Limits, Settings};

use crate::data::Data;
use crate::design::{Features, Rows, Summary, Term, or_zero};
use crate::error::Error;
use crate::fit::Fit;
use crate::path::PathSolver;

/// The share of the tolerance that δ / μ may be.
const ROUNDING_SHARE: f64 = 0.05;
/// A path on the rows takes this many reads of the whole matrix at least, for each target.
const LEAST_READS: f64 = 100.0;
/// The data has at least this many entries for each of the factor, whose copies then stay small beside it.
const LEAST_GAIN: usize = 16;

pub(crate) struct Reduced {
    pub(crate) x: Features<'static>,
    /// The targets end to end, and what was taken off each.
    pub(crate) y: Vec<f64>,
    means: Vec<f64>,
    /// The settings that leave room for the rounding, and its share of an objective.
    pub(crate) settings: Settings,
    error: f64,
}

impl Reduced {
    pub(crate) fn is_small(data: &Data<'_>) -> bool {
        (data.x.cols() + data.targets).saturating_pow(2) <= data.x.entry_count() / LEAST_GAIN
    }

    /// The rows, if they pay and μ is large enough.
    pub(crate) fn new(
        data: &Data<'_>,
        rows: &Rows<'_>,
        summary: &Summary,
        settings: Settings,
        limits: &Limits<'_>,
    ) -> Option<Self> {
        let (cols, size, costs) = (data.x.cols(), data.x.cols() + data.targets, rows.storage.costs(None));
        let entries = size.saturating_mul(size);
        let is_small = Self::is_small(data) && 24 * entries as u64 <= settings.factor_memory;
        let (totals, error) = (summary.totals, ROUNDING_SHARE * settings.tol);
        let change =
            size as f64 * (totals.rounding() * totals.cancellation.sqrt() + size as f64 * f64::EPSILON);
        if !is_small || costs.gram > LEAST_READS * data.targets as f64 * costs.read || change >= error {
            return None;
        }
        let (mut gram, means) = joint_gram(data, rows, limits)?;
        let lengths: Vec<f64> = (0..size)
            .map(|j| summary.norms.get(j).copied().unwrap_or_else(|| gram[j * size + j].sqrt()))
            .collect();
        for (at, entry) in gram.iter_mut().enumerate() {
            let scale = lengths[at / size] * lengths[at % size];
            *entry = if scale > 0.0 { *entry / scale } else { f64::from(at / size == at % size) };
        }
        let (mut lowered, stop) = (gram.clone(), || limits.halted().is_some());
        lowered.iter_mut().step_by(size + 1).for_each(|entry| *entry -= change / error + change);
        if ![&mut lowered, &mut gram]
            .into_iter()
            .all(|matrix| cholesky::factorize(matrix, size, settings.threads, &stop))
        {
            return None;
        }
        let entry = |at: usize| {
            if at % size <= at / size { gram[at % size * size + at / size] * lengths[at / size] } else { 0.0 }
        };
        let x = Dense::column_major(size, cols, Vec::from_iter((0..size * cols).map(entry))).ok()?.into();
        let settings = settings.with_tol(settings.tol - 4.0 * error);
        Some(Self { x, y: (size * cols..entries).map(entry).collect(), means, settings, error })
    }
}

/// The lower triangle of the Gram matrix of the columns and then the targets, and what was taken off the targets.
fn joint_gram(data: &Data<'_>, rows: &Rows<'_>, limits: &Limits<'_>) -> Option<(Vec<f64>, Vec<f64>)> {
    let (count, cols, size) = (data.x.rows(), data.x.cols(), data.x.cols() + data.targets);
    let (mut gram, mut means) = (vec![0.0; size * size], vec![0.0; data.targets]);
    let block = rows.gram(&Vec::from_iter(0..cols), 0, limits)?;
    gram.chunks_mut(size)
        .zip(block.chunks(cols))
        .for_each(|(out, column)| out[..cols].copy_from_slice(column));
    let mut y: Vec<f64> =
        (0..data.y.len()).map(|at| data.y[at] - or_zero(data.offsets.unwrap_or_default(), at)).collect();
    for (target, mean) in y.chunks_mut(count).zip(&mut means).filter(|_| rows.target_mean.is_some()) {
        // The second pass takes off the rounding of the first.
        for _ in 0..2 {
            let rest = dot(target, &rows.weights);
            target.iter_mut().for_each(|value| *value -= rest);
            *mean += rest;
        }
    }
    for (row, target) in (cols..).zip(y.chunks(count)) {
        let (weighted, mut products) = (rows.weighted(target), vec![0.0; cols]);
        rows.correlate(&weighted, None, &mut products);
        products.extend(y.chunks(count).map(|other| dot(&weighted, other)));
        gram.chunks_mut(size).zip(products).for_each(|(column, product)| column[row] = product);
    }
    Some((gram, means))
}

/// A solver on the reduced rows, which has no intercepts, as one on the given `rows`.
pub(crate) struct Restored<'a, S> {
    pub(crate) solver: S,
    pub(crate) reduced: &'a Reduced,
    pub(crate) rows: &'a Rows<'a>,
}

impl<S: PathSolver> PathSolver for Restored<'_, S> {
    fn alpha_max(&self) -> f64 {
        self.solver.alpha_max()
    }

    fn total_curvature(&self) -> f64 {
        self.solver.total_curvature()
    }

    fn start_from(&mut self, terms: Vec<Term>, alpha: f64) -> Result<(), Error> {
        self.solver.start_from(terms, alpha)
    }

    fn solve(&mut self, alpha: f64, remaining: usize) -> Result<Fit, Error> {
        let (fit, mut intercepts) = (self.solver.solve(alpha, remaining)?, self.reduced.means.clone());
        for &(at, coef) in &fit.nonzeros {
            intercepts[at / fit.features] -= self.rows.mean(at % fit.features) * coef;
        }
        // The error counts here and at the optimum, and a little more for being relative to the rounded loss.
        let added = 3.0 * self.reduced.error;
        let (gap, duality_gap) = (fit.gap + added, fit.duality_gap + added * fit.objective);
        Ok(Fit { gap, duality_gap, intercept: intercepts[0], intercepts, ..fit })
    }
}
