//! exp η − yη + y log y − y, for counts and rates.

use super::definition::{Derivatives, Loss, by_entries, check_each, relative_entropy};
use super::elementary::exp_and_exp_m1;
use crate::error::Error;

pub(crate) struct Poisson;

impl Loss for Poisson {
    fn check(&self, y: &[f64]) -> Result<(), Error> {
        check_each(y, |y| y >= 0.0, "a Poisson target must not be negative", "")
    }

    fn link(&self, mean: f64, _: usize) -> Result<f64, String> {
        if mean > 0.0 {
            Ok(mean.ln())
        } else {
            Err("no count above zero, and a Poisson fit needs one".into())
        }
    }

    fn evaluate(&self, y: &[f64], weights: &[f64], predictors: &[f64], out: &mut Derivatives) -> f64 {
        by_entries(
            y,
            weights,
            predictors,
            out,
            #[inline(always)]
            |y, log_ratio| {
                let (ratio, excess) = exp_and_exp_m1(log_ratio);
                if y > 0.0 {
                    [y * (excess - log_ratio).abs(), -y * excess, y * ratio]
                } else {
                    [ratio, -ratio, ratio]
                }
            },
        )
    }

    fn divergence(&self, y: f64, _: f64, mean: f64, dual: f64, slack: f64) -> f64 {
        relative_entropy(y - dual, mean, slack)
    }
}
