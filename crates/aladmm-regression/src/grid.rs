//! Which values of α to fit.

use crate::error::{Error, require};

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
            "l1_ratio 0 is ridge, which has no alpha_max for a ratio or a grid to start from; give alpha itself, or \
             a small l1_ratio such as 0.001"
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

    pub(crate) fn values(&self, alpha_max: f64) -> Result<Vec<f64>, Error> {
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
                let ratio = |k: usize| min_ratio.powf(k as f64 / (count - 1).max(1) as f64);
                (0..count).map(|k| Alpha::Ratio(ratio(k)).value(alpha_max)).collect()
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
