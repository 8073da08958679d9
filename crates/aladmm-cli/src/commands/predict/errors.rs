//! How far predictions are from the true values, in the measures that suit the family.

use aladmm_io::Model;
use aladmm_models::lasso::{Family, area_under_curve};
use serde::Serialize;

use crate::commands::lasso::model::of_family;
use crate::report::digits;

/// Over the rows that have both a prediction and a true value. A measure that is not defined is null.
#[derive(Serialize)]
pub(super) struct Errors {
    pub(super) compared_rows: usize,
    #[serde(flatten)]
    measures: Measures,
    #[serde(skip_serializing_if = "Option::is_none")]
    deviance: Option<f64>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Measures {
    Numbers {
        mse: f64,
        rmse: f64,
        mae: f64,
        r2: f64,
    },
    Classes {
        accuracy: f64,
        log_loss: f64,
        #[serde(skip_serializing_if = "Option::is_none")]
        auc: Option<f64>,
    },
}

impl Errors {
    /// `predictors` has a run of rows for each output. `guesses` are expected values, or the numbers of classes.
    pub(super) fn of(
        (model, family): (&Model, Family),
        predictors: &[f64],
        guesses: &[f64],
        target: &[f64],
    ) -> Option<Self> {
        let rows: Vec<usize> =
            (0..target.len()).filter(|&i| !guesses[i].is_nan() && !target[i].is_nan()).collect();
        if rows.is_empty() {
            return None;
        }
        let pick = |runs: &[f64]| -> Vec<f64> {
            runs.chunks(target.len()).flat_map(|run| rows.iter().map(|&row| run[row])).collect()
        };
        let (predictors, guesses, target) = (pick(predictors), pick(guesses), pick(target));
        let mean = |term: &dyn Fn(f64, f64) -> f64| {
            guesses.iter().zip(&target).map(|(&guess, &truth)| term(guess, truth)).sum::<f64>()
                / rows.len() as f64
        };
        // It is not defined for a target that the family does not allow, such as a negative count.
        let deviance = || of_family(family, model.family_parameter()).deviance(&target, &predictors, None);
        let deviance = (family != Family::Gaussian).then(|| deviance().unwrap_or(f64::NAN));
        let measures = match deviance {
            Some(deviance) if !model.columns().classes().is_empty() => Measures::Classes {
                accuracy: mean(&|guess, truth| f64::from(guess == truth)),
                log_loss: deviance / 2.0,
                auc: (family == Family::Binomial).then(|| area_under_curve(&target, &predictors, None)),
            },
            _ => {
                let (mse, center) = (mean(&|guess, truth| (guess - truth).powi(2)), mean(&|_, truth| truth));
                let r2 = 1.0 - mse / mean(&|_, truth| (truth - center).powi(2));
                Measures::Numbers {
                    mse,
                    rmse: mse.sqrt(),
                    mae: mean(&|guess, truth| (guess - truth).abs()),
                    r2,
                }
            }
        };
        Some(Self { compared_rows: rows.len(), measures, deviance })
    }

    pub(super) fn describe(&self) -> String {
        let measures = match self.measures {
            Measures::Numbers { rmse, mae, r2, .. } => {
                vec![
                    ("deviance", self.deviance, 6),
                    ("RMSE", Some(rmse), 6),
                    ("MAE", Some(mae), 6),
                    ("R²", Some(r2), 4),
                ]
            }
            Measures::Classes { accuracy, log_loss, auc } => {
                vec![("accuracy", Some(accuracy), 4), ("log loss", Some(log_loss), 4), ("AUC", auc, 4)]
            }
        };
        let shown = |(name, value, count): (&str, Option<f64>, usize)| {
            Some(format!("{name} {}", digits(value.filter(|value| value.is_finite())?, count)))
        };
        measures.into_iter().filter_map(shown).collect::<Vec<_>>().join(", ")
    }
}
