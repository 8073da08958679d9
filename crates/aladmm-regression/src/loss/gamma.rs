//! y exp(−η) + η − log y − 1, for amounts above zero.

use super::definition::{Derivatives, Loss, by_entries, check_each, relative_entropy};
use super::elementary::exp_and_exp_m1;
use crate::error::Error;

pub(crate) struct Gamma;

impl Loss for Gamma {
    fn check(&self, y: &[f64]) -> Result<(), Error> {
        check_each(
            y,
            |y| y > 0.0,
            "a gamma target must be above zero",
            "; for amounts with zeros use tweedie",
        )
    }

    fn link(&self, mean: f64, _: usize) -> Result<f64, String> {
        Ok(mean.ln())
    }

    fn evaluate(&self, y: &[f64], weights: &[f64], predictors: &[f64], out: &mut Derivatives) -> f64 {
        by_entries(
            y,
            weights,
            predictors,
            out,
            #[inline(always)]
            |_, log_ratio| {
                let (ratio, excess) = exp_and_exp_m1(-log_ratio);
                [(excess + log_ratio).abs(), excess, ratio]
            },
        )
    }

    fn divergence(&self, _: f64, _: f64, ratio: f64, dual: f64, slack: f64) -> f64 {
        relative_entropy(1.0 + dual, ratio, slack)
    }
}
