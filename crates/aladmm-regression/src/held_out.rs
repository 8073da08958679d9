//! The error of a fit on the rows that it has not seen.

use std::ops::Range;

use crate::data::Data;
use crate::design::{Rows, Term};
use crate::family::Likelihood;

/// Adding this rounds a linear predictor to about ten decimals.
const TIES: f64 = 1e6;

/// What cross-validation optimises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Score {
    /// The [deviance](crate::Family::deviance), which for the Gaussian family is the mean squared error.
    #[default]
    Deviance,
    /// The [area under the ROC curve](area_under_curve), for the binomial family.
    Auc,
}

/// The chance that a row of class 1 has a higher predictor than one of class 0, where a tie counts half. A proportion
/// counts toward both classes. It is NaN if a class is missing.
pub fn area_under_curve(y: &[f64], predictors: &[f64], weights: Option<&[f64]>) -> f64 {
    let weights = weights.unwrap_or_default().iter().copied().chain(std::iter::repeat(1.0));
    let mut rows: Vec<_> =
        predictors.iter().zip(y).zip(weights).filter(|(_, weight)| *weight > 0.0).collect();
    rows.sort_unstable_by(|((a, _), _), ((b, _), _)| a.total_cmp(b));
    let (mut ones, mut zeros, mut pairs) = (0.0, 0.0, 0.0);
    for tied in rows.chunk_by(|((a, _), _), ((b, _), _)| a == b) {
        let own_ones: f64 = tied.iter().map(|((_, y), weight)| weight * *y).sum();
        let own_zeros: f64 = tied.iter().map(|((_, y), weight)| weight * (1.0 - *y)).sum();
        pairs += own_ones * (zeros + 0.5 * own_zeros);
        (ones, zeros) = (ones + own_ones, zeros + own_zeros);
    }
    pairs / (ones * zeros)
}

/// The rows from the first that is tested on to the last.
pub(crate) struct HeldOut<'a> {
    likelihood: &'a Likelihood,
    score: Score,
    data: &'a Data<'a>,
    span: Range<usize>,
    weights: &'a [f64],
    y: Vec<f64>,
}

/// The entries for the rows in `span`, from each run of `rows` values.
fn cut(values: &[f64], rows: usize, span: &Range<usize>) -> Vec<f64> {
    values.chunks(rows).map(|run| &run[span.clone()]).collect::<Vec<_>>().concat()
}

impl<'a> HeldOut<'a> {
    pub(crate) fn new(
        likelihood: &'a Likelihood,
        score: Score,
        data: &'a Data<'a>,
        weights: &'a [f64],
    ) -> Self {
        let first = weights.iter().position(|weight| *weight > 0.0).unwrap_or(0);
        let span = first..weights.iter().rposition(|weight| *weight > 0.0).unwrap_or(0) + 1;
        Self {
            likelihood,
            score,
            data,
            y: cut(data.y, weights.len(), &span),
            weights: &weights[span.clone()],
            span,
        }
    }

    pub(crate) fn can_score(&self) -> bool {
        self.score == Score::Deviance || !self.error(vec![0.0; self.y.len()]).is_nan()
    }

    fn error(&self, mut predictors: Vec<f64>) -> f64 {
        if self.score == Score::Deviance {
            return self.likelihood.deviance_from_origin(&self.y, &predictors, self.weights);
        }
        predictors.iter_mut().zip(&self.y).for_each(|(value, y)| *value += self.likelihood.loss().origin(*y));
        // Taking the origins of proportions off and on again must not break ties.
        predictors.iter_mut().for_each(|value| *value = (*value + TIES) - TIES);
        1.0 - area_under_curve(&self.y, &predictors, Some(self.weights))
    }

    /// The error of linear predictors for all rows, less their origins.
    pub(crate) fn of_predictors(&self, predictors: &[f64]) -> f64 {
        self.error(cut(predictors, self.data.x.rows(), &self.span))
    }

    /// The error of these coefficients and intercepts.
    pub(crate) fn of_terms(&self, rows: &Rows<'_>, terms: &[Term], intercepts: &[f64]) -> f64 {
        let (loss, cols, count) = (self.likelihood.loss(), self.data.x.cols(), self.span.len());
        let offsets = cut(self.data.offsets.unwrap_or_default(), self.data.x.rows(), &self.span);
        let mut negated: Vec<f64> =
            self.y.iter().cycle().take(count * intercepts.len()).map(|y| loss.origin(*y)).collect();
        negated.iter_mut().zip(offsets).for_each(|(value, offset)| *value -= offset);
        for (output, (negated, intercept)) in negated.chunks_mut(count).zip(intercepts).enumerate() {
            let own = terms.iter().filter(|term| (output * cols..(output + 1) * cols).contains(&term.0));
            let own: Vec<Term> = own.map(|&(index, coef)| (index - output * cols, coef)).collect();
            negated.iter_mut().for_each(|value| *value -= intercept);
            rows.storage.subtract(&[], &own, self.span.start, negated);
        }
        negated.iter_mut().for_each(|value| *value = -*value);
        self.error(negated)
    }
}
