//! Which values of α to fit.

use crate::error::{Error, require};
use crate::path::PathSolver;

/// The grid of ridge starts at this many times the loss's total curvature, which leaves less than a tenth of any direction.
const RIDGE_START: f64 = 10.0;

/// The weight of the penalty.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Alpha {
    /// α itself. Zero is least squares.
    Value(f64),
    /// A share of `alpha_max`, the least α at which every penalised coefficient is zero.
    Ratio(f64),
}

/// The values of α on a path.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Grid {
    /// Values in equal ratios, from `alpha_max` down.
    ///
    /// Ridge has no `alpha_max`. Its values start where every direction is shrunk to less than a tenth, and end at the
    /// square of `min_ratio` times that, since it shrinks more slowly than the Lasso.
    Geometric {
        /// How many.
        count: usize,
        /// The last, as a share of `alpha_max`.
        min_ratio: f64,
    },
    /// These values. They are fitted from the largest down, and reported in this order.
    Values(Vec<f64>),
}

impl Default for Grid {
    /// 100 values, down to 0.001 of `alpha_max`.
    fn default() -> Self {
        Self::Geometric { count: 100, min_ratio: 1e-3 }
    }
}

impl Alpha {
    pub(crate) fn value(self, alpha_max: f64) -> Result<f64, Error> {
        let (name, number) = match self {
            Self::Value(alpha) => ("alpha", alpha),
            Self::Ratio(ratio) => ("alpha_ratio", ratio),
        };
        require((0.0..f64::INFINITY).contains(&number), || {
            format!("{name} must be finite and at least 0, not {number}")
        })?;
        if let Self::Value(alpha) = self {
            return Ok(alpha);
        }
        require(alpha_max.is_finite(), || {
            "l1_ratio 0 is ridge, which has no alpha_max to take a ratio of; give alpha itself, or a grid"
                .into()
        })?;
        Self::Value(number * alpha_max).value(alpha_max)
    }
}

impl Grid {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Geometric { count, .. } => *count,
            Self::Values(values) => values.len(),
        }
    }

    pub(crate) fn values(&self, solver: &dyn PathSolver) -> Result<Vec<f64>, Error> {
        let alpha_max = solver.alpha_max();
        let values: Result<Vec<f64>, Error> = match *self {
            Self::Values(ref values) => {
                values.iter().map(|&alpha| Alpha::Value(alpha).value(alpha_max)).collect()
            }
            Self::Geometric { count, min_ratio } => {
                require(min_ratio > 0.0 && min_ratio <= 1.0, || {
                    format!("min_ratio must be above 0 and at most 1, not {min_ratio}")
                })?;
                require(count <= 10_000_000, || {
                    format!("a grid of {count} values is past the limit of 10000000")
                })?;
                let (first, min_ratio) = match alpha_max.is_finite() {
                    true => (alpha_max, min_ratio),
                    false => (RIDGE_START * solver.total_curvature(), min_ratio * min_ratio),
                };
                let ratio = |k: usize| min_ratio.powf(k as f64 / (count - 1).max(1) as f64);
                (0..count).map(|k| Alpha::Ratio(ratio(k)).value(first)).collect()
            }
        };
        let values = values?;
        require(!values.is_empty(), || "a grid needs at least one alpha".into())?;
        Ok(values)
    }
}

/// The positions of `alphas` from the largest to the least.
pub(crate) fn descending(alphas: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..alphas.len()).collect();
    order.sort_by(|&a, &b| alphas[b].total_cmp(&alphas[a]));
    order
}
