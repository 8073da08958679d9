//! log(1 + exp η) − yη, less its least value, for a class 0 or 1 or a proportion between them: logistic regression.

use aladmm_linop::simd::larger;

use super::definition::{Derivatives, Loss, by_entries, check_each, relative_entropy};
use super::elementary::{exp_and_exp_m1, ln_1p};
use crate::error::Error;

pub(crate) struct Binomial;

fn is_class(y: f64) -> bool {
    (y == 0.0) | (y == 1.0)
}

#[inline(always)]
fn of_class(y: f64, predictor: f64) -> [f64; 3] {
    let (sign, odds) = (2.0 * y - 1.0, exp_and_exp_m1(-predictor.abs()).0);
    let (margin, likelier) = (sign * predictor, 1.0 / (1.0 + odds));
    let miss = if margin > 0.0 { odds * likelier } else { likelier };
    [larger(0.0, -margin) + ln_1p(odds), sign * miss, odds * likelier * likelier]
}

/// `log_ratio` is that of the fitted odds to those of y. The side that it lowers is called `lowered`.
fn of_proportion(y: f64, log_ratio: f64) -> [f64; 3] {
    let (lowered, other) = if log_ratio < 0.0 { (y, 1.0 - y) } else { (1.0 - y, y) };
    let (ratio, excess) = exp_and_exp_m1(-log_ratio.abs());
    let total = other + lowered * ratio;
    let log_total = if total > 0.5 { (lowered * excess).ln_1p() } else { total.ln() };
    let product = lowered * other / total;
    [
        (log_total + lowered * log_ratio.abs()).abs(),
        log_ratio.signum() * product * excess,
        product * ratio / total,
    ]
}

impl Loss for Binomial {
    fn check(&self, y: &[f64]) -> Result<(), Error> {
        let rule = "a binomial target is class 0 or 1, or a proportion between them";
        check_each(y, |y| (0.0..=1.0).contains(&y), rule, "; for more classes use multinomial")
    }

    fn link(&self, mean: f64, _: usize) -> Result<f64, String> {
        match mean {
            0.0 => Err("no row of class 1, and a fit needs both classes".into()),
            1.0.. => Err("no row of class 0, and a fit needs both classes".into()),
            _ => Ok(self.origin(mean)),
        }
    }

    fn means(&self, predictors: &mut [f64], _: usize) {
        predictors.iter_mut().for_each(|value| *value = 1.0 / (1.0 + (-*value).exp()));
    }

    fn origin(&self, y: f64) -> f64 {
        if is_class(y) { 0.0 } else { (y / (1.0 - y)).ln() }
    }

    fn evaluate(&self, y: &[f64], weights: &[f64], predictors: &[f64], out: &mut Derivatives) -> f64 {
        if y.iter().fold(true, |all, y| all & is_class(*y)) {
            #[allow(clippy::redundant_closure, reason = "only a closure can be marked to be inlined")]
            return by_entries(
                y,
                weights,
                predictors,
                out,
                #[inline(always)]
                |y, predictor| of_class(y, predictor),
            );
        }
        by_entries(y, weights, predictors, out, |y, at| {
            if is_class(y) { of_class(y, at) } else { of_proportion(y, at) }
        })
    }

    fn divergence(&self, y: f64, residual: f64, curvature: f64, dual: f64, slack: f64) -> f64 {
        // The lesser probability keeps its digits as the curvature over the greater.
        let (one, zero) = (y - residual, (1.0 - y) + residual);
        let (one, zero) = if one > zero { (one, curvature / one) } else { (curvature / zero, zero) };
        relative_entropy(y - dual, one, slack) + relative_entropy((1.0 - y) + dual, zero, slack)
    }
}
