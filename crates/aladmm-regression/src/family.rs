//! The kinds of target, each with its loss.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, require};
use crate::loss::{Binomial, Derivatives, Gamma, Loss, Multinomial, Poisson, Robust, Squared, Tweedie};

/// The distribution of the target, which gives the loss ℓ of the linear predictor η.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Family {
    /// ℓ = (y − η)² / 2.
    #[default]
    Gaussian,
    /// ℓ = log(1 + exp η) − yη, for y of 0 or 1. A proportion between them adds y log y + (1 − y) log(1 − y), and takes
    /// its number of trials as its weight.
    Binomial,
    /// ℓ = exp η − yη + y log y − y, for y of at least 0.
    Poisson,
    /// ℓ = log Σₖ exp ηₖ − η_y, for y among 0, 1, 2 and so on, with an output for each class.
    Multinomial,
    /// ℓ = y exp(−η) + η − log y − 1, for y above 0.
    Gamma,
    /// ℓ = y exp(−aη) / a + exp(bη) / b − yᵇ / (ab), for y of at least 0. With the [power](crate::Lasso::power) p,
    /// a = p − 1 and b = 2 − p.
    Tweedie,
    /// ℓ = q (y − η) where y is above η, and (1 − q)(η − y) elsewhere, for the [quantile](crate::Lasso::quantile) q.
    Quantile,
    /// ℓ = (y − η)² / 2 up to an error of [δ](crate::Lasso::delta), and δ (|y − η| − δ / 2) beyond it.
    Huber,
}

impl Family {
    /// Every family.
    pub const ALL: &[Self] = &[
        Self::Gaussian,
        Self::Binomial,
        Self::Poisson,
        Self::Multinomial,
        Self::Gamma,
        Self::Tweedie,
        Self::Quantile,
        Self::Huber,
    ];

    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gaussian => "gaussian",
            Self::Binomial => "binomial",
            Self::Poisson => "poisson",
            Self::Multinomial => "multinomial",
            Self::Gamma => "gamma",
            Self::Tweedie => "tweedie",
            Self::Quantile => "quantile",
            Self::Huber => "huber",
        }
    }

    pub(crate) fn has_classes(self) -> bool {
        matches!(self, Self::Binomial | Self::Multinomial)
    }

    /// Replaces linear predictors, one run of rows for each of the `outputs`, by probabilities or expected values.
    pub fn means(self, predictors: &mut [f64], outputs: usize) {
        if let Some(rows) = predictors.len().checked_div(outputs).filter(|rows| *rows > 0) {
            Likelihood::of(self).loss().means(&mut predictors[..rows * outputs], rows)
        }
    }

    /// Twice the weighted mean loss of linear predictors, one run of rows for each output. For the Gaussian family
    /// that is the mean squared error, which is averaged over several targets.
    ///
    /// A family has its default power, quantile or δ here. [`Lasso::deviance`](crate::Lasso::deviance) takes any other.
    pub fn deviance(self, y: &[f64], predictors: &[f64], weights: Option<&[f64]>) -> Result<f64, Error> {
        Likelihood::of(self).deviance(y, predictors, weights)
    }
}

/// A family with the parameters that some have.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Likelihood {
    pub(crate) family: Family,
    pub(crate) tweedie: Tweedie,
    pub(crate) pinball: Robust,
    pub(crate) huber: Robust,
}

impl Default for Likelihood {
    fn default() -> Self {
        Self {
            family: Family::default(),
            tweedie: Tweedie { power: 1.5 },
            pinball: Robust::Pinball { quantile: 0.5 },
            huber: Robust::Huber { delta: 1.0 },
        }
    }
}

impl Likelihood {
    fn of(family: Family) -> Self {
        Self { family, ..Self::default() }
    }

    pub(crate) fn validate(&self) -> Result<(), Error> {
        require((1.0..=2.0).contains(&self.tweedie.power), || {
            format!("power must lie between 1 and 2, where the loss is convex, not {}", self.tweedie.power)
        })?;
        [self.pinball, self.huber].into_iter().try_for_each(|loss| match loss {
            Robust::Pinball { quantile } => require(quantile > 0.0 && quantile < 1.0, || {
                format!("quantile must lie above 0 and below 1, not {quantile}")
            }),
            Robust::Huber { delta } => require(delta > 0.0 && delta.is_finite(), || {
                format!("delta must be finite and above 0, not {delta}")
            }),
        })
    }

    /// The loss, if it is one that the general solver fits.
    pub(crate) fn robust(&self) -> Option<Robust> {
        match self.family {
            Family::Quantile => Some(self.pinball),
            Family::Huber => Some(self.huber),
            _ => None,
        }
    }

    pub(crate) fn loss(&self) -> &dyn Loss {
        match (self.family, self.tweedie.power) {
            (Family::Gaussian, _) => &Squared,
            (Family::Binomial, _) => &Binomial,
            (Family::Multinomial, _) => &Multinomial,
            (Family::Poisson, _) | (Family::Tweedie, 1.0) => &Poisson,
            (Family::Gamma, _) | (Family::Tweedie, 2.0) => &Gamma,
            (Family::Tweedie, _) => &self.tweedie,
            (Family::Quantile, _) => &self.pinball,
            (Family::Huber, _) => &self.huber,
        }
    }

    pub(crate) fn deviance(
        &self,
        y: &[f64],
        predictors: &[f64],
        weights: Option<&[f64]>,
    ) -> Result<f64, Error> {
        self.validate()?;
        let (loss, ones) = (self.loss(), vec![1.0; if weights.is_none() { y.len() } else { 0 }]);
        let weights = weights.unwrap_or(&ones);
        let outputs = predictors.len().checked_div(weights.len()).unwrap_or(0);
        let targets = if loss.is_coupled() { weights.len() } else { predictors.len() };
        require(outputs > 0 && predictors.len() == outputs * weights.len() && y.len() == targets, || {
            format!(
                "{} predictors do not suit {} targets in {} rows",
                predictors.len(),
                y.len(),
                weights.len()
            )
        })?;
        loss.check(y)?;
        require(!loss.is_coupled() || y.iter().all(|class| *class < outputs as f64), || {
            format!("the target has a class beyond the {outputs} that were fitted")
        })?;
        let moved: Vec<f64> =
            predictors.iter().zip(y.iter().cycle()).map(|(value, y)| value - loss.origin(*y)).collect();
        Ok(self.deviance_from_origin(y, &moved, weights))
    }

    pub(crate) fn deviance_from_origin(&self, y: &[f64], predictors: &[f64], weights: &[f64]) -> f64 {
        let loss = self.loss().evaluate(y, weights, predictors, &mut Derivatives::zeros(predictors.len()));
        2.0 * loss / weights.iter().sum::<f64>() / (y.len() / weights.len()) as f64
    }
}

impl fmt::Display for Family {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Family {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().copied().find(|family| family.name() == name).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|family| family.name()).collect();
            Error::Invalid(format!("family must be one of {}, not {name:?}", names.join(", ")))
        })
    }
}
