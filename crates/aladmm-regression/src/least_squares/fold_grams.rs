//! Gram matrices for all the folds of tall data, at the price of one. Five folds of 20,000 × 300 are twice as fast for it.
//!
//! Where each row is held out exactly once, a fold's Gram matrix is the sum of those of the other folds' test rows.

use aladmm_linop::vector::axpy;
use aladmm_solver::{Limits, Method, Settings};

use crate::data::Data;
use crate::design::{Rows, Summary, or_zero};
use crate::error::Error;
use crate::folds::Splits;

/// The most by which a fold's own mean may magnify the rounding of the shared sums.
const MOST_CANCELLATION: f64 = 1e3;
/// A path without the whole Gram matrix takes about this many reads.
const MOST_READS: f64 = 200.0;

pub(crate) struct FoldGrams {
    /// For each fold, the weight of its test rows and their sums of products.
    blocks: Vec<(f64, Vec<f64>)>,
    /// What was taken off each column.
    shift: Vec<f64>,
}

impl FoldGrams {
    /// The sums, if the folds are of that kind and the data is tall enough for them to pay.
    pub(crate) fn new(
        data: &Data<'_>,
        rows: &Rows<'_>,
        folds: &Splits<'_>,
        settings: &Settings,
        limits: &Limits,
    ) -> Result<Option<Self>, Error> {
        let (count, cols, costs) = (folds.count(), data.x.cols(), rows.storage.costs(None));
        let entries = count.saturating_mul(cols).saturating_mul(cols);
        let is_small = entries <= data.x.entry_count() / 4 && 8 * entries as u64 <= settings.factor_memory;
        if !is_small || costs.gram > MOST_READS * costs.read || settings.method != Method::Auto {
            return Ok(None);
        }
        let mut untested = data.all_weights();
        for fold in 0..count {
            let [train, test] = folds.weights(fold, data)?;
            if (0..train.len()).any(|i| train[i] + test[i] != data.weight(i)) {
                return Ok(None);
            }
            axpy(-1.0, &test, &mut untested);
        }
        if untested.iter().any(|weight| *weight != 0.0) {
            return Ok(None);
        }
        let (all, mut blocks): (Vec<usize>, _) = ((0..cols).collect(), Vec::new());
        for fold in 0..count {
            let [_, mut test] = folds.weights(fold, data)?;
            test.iter_mut()
                .zip(&rows.weights)
                .filter(|pair| *pair.0 > 0.0)
                .for_each(|(test, share)| *test = *share);
            let Some(block) = rows.storage.gram(&rows.shift, &test, &all, 0, limits) else { return Ok(None) };
            blocks.push((test.iter().sum(), block));
        }
        Ok(Some(Self { blocks, shift: rows.shift.clone() }))
    }

    /// The Gram matrix of the rows of a fold, or of all rows.
    pub(crate) fn lend(
        &self,
        fold: Option<usize>,
        rows: &Rows<'_>,
        summary: &mut Summary,
    ) -> Option<Vec<Vec<f64>>> {
        let cols = summary.norms.len();
        let mean = |j: usize| (or_zero(&rows.shift, j) - or_zero(&self.shift, j)) + or_zero(&rows.offset, j);
        let means: Vec<f64> = (0..cols).map(mean).collect();
        let live = means.iter().zip(&summary.norms).filter(|pair| *pair.1 > 0.0);
        let cancellation =
            live.map(|(mean, norm)| 1.0 + (mean / norm).powi(2)).fold(summary.totals.cancellation, f64::max);
        if cancellation > MOST_CANCELLATION * summary.totals.cancellation {
            return None;
        }
        let (mut weight, mut sums) = (0.0, vec![0.0; cols * cols]);
        for (_, block) in self.blocks.iter().enumerate().filter(|(other, _)| Some(*other) != fold) {
            weight += block.0;
            axpy(1.0, &block.1, &mut sums);
        }
        summary.totals.cancellation = cancellation;
        let column =
            |j: usize| (0..cols).map(|i| sums[j * cols + i] / weight - means[i] * means[j]).collect();
        Some((0..cols).map(column).collect())
    }
}
