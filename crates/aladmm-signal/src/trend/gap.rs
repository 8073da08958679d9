//! The duality gap of a trend.
//!
//! For ν with |ν| ≤ λ and Dᵀν = 0 in the gaps, it is ½‖series − x − Dᵀν‖² + λ‖u‖₁ − ν·u, where u = Dx.

use aladmm_linop::Threads;
use aladmm_linop::passes::{totals, update};
use aladmm_linop::vector::largest;
use aladmm_solver::{Assessment, Settings};

use super::riccati::Riccati;
use super::series::Series;

/// Up to this λ, differences of ν keep enough digits.
const PLAIN_LAMBDA: f64 = 1e7;
/// Below this λ, a correction for the rounding of x at the observed points would swamp ν, so only the gaps get one.
const TINY_LAMBDA: f64 = 1e-6;

pub(super) struct Gap<'a> {
    series: &'a Series<'a>,
    lambda: f64,
    tol: f64,
    threads: Threads,
    /// series − x − Dᵀν.
    mismatch: Vec<f64>,
}

/// The parts of the gap, before ν is scaled into its bounds.
#[derive(Clone, Copy)]
struct Parts {
    loss: f64,
    penalty: f64,
    pairing: f64,
    largest_slope: f64,
    mismatch_squares: f64,
    /// The most that the rounding left of Dᵀν in the gaps is worth, over the range of the trend.
    gap_mismatch: f64,
}

impl Parts {
    fn gap(&self, lambda: f64) -> f64 {
        let scale = (lambda / self.largest_slope).min(1.0);
        let mismatch = self.mismatch_squares.sqrt();
        let mismatch = mismatch + (1.0 - scale) * (mismatch + (2.0 * self.loss).sqrt());
        (self.penalty - scale * self.pairing).abs() + 0.5 * mismatch * mismatch + self.gap_mismatch
    }
}

impl<'a> Gap<'a> {
    pub(super) fn new(series: &'a Series<'a>, lambda: f64, settings: &Settings) -> Self {
        let mismatch = vec![0.0; series.values.len()];
        Self { series, lambda, tol: settings.tol, threads: settings.threads, mismatch }
    }

    /// Assesses, in the units of the series, the trend `x` with the differences `u` by the dual point `slopes`, which it may improve.
    pub(super) fn assess(&mut self, x: &[f64], u: &[f64], slopes: &mut [f64], last: bool) -> Assessment {
        let Self { series, lambda, threads, .. } = *self;
        // On this grid the differences of ν are exact.
        let coarse = 32.0 * lambda;
        update(threads, slopes, [], |slope, []| (slope + coarse) - coarse);
        update(threads, &mut self.mismatch, [&series.values, x, &series.weights], |_, [s, x, w]| w * (s - x));
        let [loss] = totals(threads, [&self.mismatch], |[residual]| [0.5 * residual * residual]);
        series.spacing.subtract_adjoint(slopes, &mut self.mismatch);
        let mut parts = self.parts(loss, x, u, slopes);

        let objective = parts.loss + parts.penalty;
        let rest = Parts { mismatch_squares: 0.0, gap_mismatch: 0.0, ..parts }.gap(lambda);
        let allowed = self.tol * objective;
        if (last || rest <= allowed) && parts.gap(lambda) > allowed.max(2.0 * rest) {
            self.refine(slopes);
            let refined = self.parts(loss, x, u, slopes);
            parts = if refined.gap(lambda) < parts.gap(lambda) { refined } else { parts };
        }
        let mut assessment = Assessment::from_gap(objective, parts.gap(lambda) / objective);
        assessment.dual_residual = (parts.largest_slope / lambda - 1.0).max(0.0);
        assessment
    }

    fn parts(&self, loss: f64, x: &[f64], u: &[f64], slopes: &[f64]) -> Parts {
        let [length, pairing] = totals(self.threads, [u, slopes], |[u, slope]| [u.abs(), u * slope]);
        let [mismatch_squares, in_gaps] =
            totals(self.threads, [&self.mismatch, &self.series.weights], |[mismatch, weight]| {
                [weight * mismatch * mismatch, (1.0 - weight) * mismatch.abs()]
            });
        let gap_mismatch = if in_gaps > 0.0 { 2.0 * in_gaps * largest(x).max(1.0) } else { 0.0 };
        let (penalty, largest_slope) = (self.lambda * length, largest(slopes));
        Parts { loss, penalty, pairing, largest_slope, mismatch_squares, gap_mismatch }
    }

    /// Where λ dwarfs the series, the last digit of ν is worth more than the residual. This finds the correction
    /// that holds further digits, and takes it out of the mismatch before it is added to `slopes` and rounded.
    fn refine(&mut self, slopes: &mut [f64]) {
        let mut riccati = Riccati::new(self.series);
        riccati.regularization.fill((PLAIN_LAMBDA / self.lambda).powi(2).min(1.0));
        let (mut correction, mut u) = (vec![0.0; slopes.len()], vec![0.0; slopes.len()]);
        let (mut wanted, ignored) = (self.mismatch.clone(), f64::from(self.lambda < TINY_LAMBDA));
        update(self.threads, &mut wanted, [&self.series.weights], move |all, [weight]| {
            all - ignored * weight * all
        });
        riccati.minimize(&wanted, &mut correction, &mut vec![0.0; self.mismatch.len()], &mut u);
        self.series.spacing.subtract_adjoint(&correction, &mut self.mismatch);
        update(self.threads, slopes, [&correction], |slope, [correction]| slope + correction);
    }
}
