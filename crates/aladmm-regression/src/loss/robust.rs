//! The losses that resist outliers. They lack the curvature that Newton's method needs, so the general solver fits them.

use serde::{Deserialize, Serialize};

use super::definition::{Derivatives, Loss, by_entries};
use crate::error::Error;

/// A loss of the error η − y.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Robust {
    Pinball { quantile: f64 },
    Huber { delta: f64 },
}

impl Loss for Robust {
    fn check(&self, _: &[f64]) -> Result<(), Error> {
        Ok(())
    }

    fn link(&self, mean: f64, _: usize) -> Result<f64, String> {
        Ok(mean)
    }

    fn means(&self, _: &mut [f64], _: usize) {}

    fn origin(&self, y: f64) -> f64 {
        y
    }

    fn evaluate(&self, y: &[f64], weights: &[f64], predictors: &[f64], out: &mut Derivatives) -> f64 {
        by_entries(y, weights, predictors, out, |_, error| match *self {
            Self::Pinball { quantile } => {
                let slope = f64::from(error > 0.0) - quantile;
                [slope * error, -slope, 0.0]
            }
            Self::Huber { delta } => {
                let slope = error.clamp(-delta, delta);
                [slope * (error - 0.5 * slope), -slope, f64::from(slope == error)]
            }
        })
    }

    /// The derivatives do not tell how large the error is, so they bound nothing.
    fn divergence(&self, _: f64, _: f64, _: f64, _: f64, _: f64) -> f64 {
        f64::INFINITY
    }
}
