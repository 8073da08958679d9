//! y exp(−aη) / a + exp(bη) / b − yᵇ / (ab), for amounts with exact zeros. With a power between 1 and 2, a is the power
//! less 1, and b is 1 − a.

use serde::{Deserialize, Serialize};

use super::definition::{Derivatives, Loss, by_entries, check_each, relative_entropy};
use super::elementary::{exp_and_exp_m1, ln};
use crate::error::Error;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tweedie {
    pub(crate) power: f64,
}

impl Loss for Tweedie {
    fn check(&self, y: &[f64]) -> Result<(), Error> {
        check_each(y, |y| y >= 0.0, "a Tweedie target must not be negative", "")
    }

    fn link(&self, mean: f64, _: usize) -> Result<f64, String> {
        if mean > 0.0 {
            Ok(mean.ln())
        } else {
            Err("no amount above zero, and a Tweedie fit needs one".into())
        }
    }

    fn evaluate(&self, y: &[f64], weights: &[f64], predictors: &[f64], out: &mut Derivatives) -> f64 {
        let (a, b) = (self.power - 1.0, 2.0 - self.power);
        by_entries(
            y,
            weights,
            predictors,
            out,
            #[inline(always)]
            |y, log_ratio| {
                let (falling, falling_m1) = exp_and_exp_m1(-a * log_ratio);
                let (rising, rising_m1) = exp_and_exp_m1(b * log_ratio);
                let terms = [
                    (falling_m1 / a + rising_m1 / b).abs(),
                    falling_m1 - rising_m1,
                    a * falling + b * rising,
                ];
                let scale = exp_and_exp_m1(b * ln(y)).0;
                if y > 0.0 { terms.map(|term| scale * term) } else { [rising / b, -rising, b * rising] }
            },
        )
    }

    /// The conjugate has no closed form, but any split of `dual` between the two exponentials bounds it. This one is the
    /// best to second order.
    fn divergence(&self, y: f64, residual: f64, curvature: f64, dual: f64, slack: f64) -> f64 {
        let (a, b) = (self.power - 1.0, 2.0 - self.power);
        if y == 0.0 {
            return relative_entropy(-dual, -residual, slack) / b;
        }
        let [falling, rising] = [b, -a].map(|share| (curvature + share * residual).max(f64::MIN_POSITIVE));
        let moved = (rising * (1.0 - b * (dual - residual) / curvature)).max(-dual).max(0.0);
        relative_entropy(dual + moved, falling, slack) / a + relative_entropy(moved, rising, slack) / b
    }
}
