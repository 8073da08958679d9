//! The three kinds of result, as a report, as JSON and as CSV.

use std::io::{self, Write};
use std::time::Duration;

use aladmm_io::{Columns, CsvWriter, write_npy};
use aladmm_models::lasso::{CrossValidation, Family, Fit};
use aladmm_solver::Status;
use serde::{Serialize, Serializer};
use serde_json::Value;

use super::classes::{coef_name, for_output, labels};
use crate::report::{Outcome, Report, digits, error_digits, with_share};

const INTERCEPT: &str = "(intercept)";

pub(super) enum Fitted {
    One(Fit),
    Path(Vec<Fit>),
    Validated(CrossValidation),
}

#[derive(Serialize)]
struct Details<'a> {
    alpha: f64,
    alpha_max: f64,
    rows: usize,
    dropped_rows: usize,
    target: &'a str,
    #[serde(serialize_with = "feature_names")]
    features: &'a Columns,
    #[serde(skip_serializing_if = "Option::is_none")]
    family: Option<Family>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    classes: Vec<Value>,
    #[serde(flatten)]
    coefficients: Coefficients,
    #[serde(skip_serializing_if = "<[Fit]>::is_empty", serialize_with = "path_points")]
    path: &'a [Fit],
    #[serde(skip_serializing_if = "Option::is_none")]
    cv: Option<Curve<'a>>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Coefficients {
    One { intercept: f64, coef: Vec<f64> },
    ForEachClass { intercept: Vec<f64>, coef: Vec<Vec<f64>> },
}

impl Coefficients {
    fn of(fit: &Fit) -> Self {
        let coef = fit.coef();
        match fit.outputs() {
            1 => Self::One { intercept: fit.intercept, coef },
            classes => Self::ForEachClass {
                intercept: fit.intercepts().into(),
                coef: coef.chunks(coef.len() / classes).map(Into::into).collect(),
            },
        }
    }
}

#[derive(Serialize)]
struct Curve<'a> {
    alphas: &'a [f64],
    mse: &'a [f64],
    se: &'a [f64],
    alpha_min: f64,
    alpha_1se: f64,
}

fn feature_names<S: Serializer>(columns: &Columns, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(columns.feature_names())
}

/// One point at a time, so that a long path over many columns is never dense in memory.
fn path_points<S: Serializer>(fits: &[Fit], serializer: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Point {
        alpha: f64,
        status: Status,
        objective: f64,
        gap: f64,
        #[serde(flatten)]
        coefficients: Coefficients,
    }
    serializer.collect_seq(fits.iter().map(|fit| {
        let Fit { alpha, status, objective, gap, .. } = *fit;
        Point { alpha, status, objective, gap, coefficients: Coefficients::of(fit) }
    }))
}

impl Fitted {
    pub(super) fn fits(&self) -> &[Fit] {
        match self {
            Self::One(fit) | Self::Validated(CrossValidation { fit, .. }) => std::slice::from_ref(fit),
            Self::Path(fits) => fits,
        }
    }

    /// The fit that stands for the result. For a path it is the last.
    pub(super) fn chosen(&self) -> &Fit {
        &self.fits()[self.fits().len() - 1]
    }

    /// It is solved only if every fit behind it is.
    pub(super) fn outcome(&self, elapsed: Duration) -> Outcome {
        let Fit { objective, primal_residual, dual_residual, gap, .. } = *self.chosen();
        let mut statuses = self.fits().iter().map(|fit| fit.status);
        let status = match self {
            Self::Validated(validation) => validation.status,
            _ => statuses.rfind(|&status| status != Status::Solved).unwrap_or(Status::Solved),
        };
        let iterations = self.fits().iter().map(|fit| fit.iterations).sum();
        let solve_seconds = elapsed.as_secs_f64();
        Outcome {
            status,
            objective,
            iterations,
            primal_residual,
            dual_residual,
            gap: Some(gap).filter(|gap| !gap.is_nan()),
            solve_seconds,
            error: if gap.is_nan() { primal_residual.max(dual_residual) } else { gap },
        }
    }

    pub(super) fn describe(&self, report: &mut Report, columns: &Columns, error_name: &str) {
        const SHOWN: usize = 30;
        let fit = self.chosen();
        report.field("alpha", with_share(fit.alpha, fit.alpha_max, "alpha_max"));
        if let Self::Validated(CrossValidation {
            alphas,
            mse,
            se,
            fold_mse,
            alpha_min,
            alpha_1se,
            status,
            ..
        }) = self
        {
            let at = alphas.iter().position(|&alpha| alpha == fit.alpha).unwrap_or(0);
            let (mse, se, folds) = (digits(mse[at], 6), digits(se[at], 3), fold_mse.len());
            report.field("", format!("by {folds}-fold cross-validation: {error_name} {mse} ± {se}"));
            report.field(
                "",
                format!("alpha_min {}, alpha_1se {}", digits(*alpha_min, 6), digits(*alpha_1se, 6)),
            );
            if *status == Status::Solved && alphas.len() > 1 && alphas.last() == Some(&fit.alpha) {
                report.field("", "the least on the grid; try --standardize, or a smaller --min-ratio");
            }
        }
        if let Self::Path(fits) = self {
            report.field("", format!("the last of {} on the path", fits.len()));
        }
        report.field("nonzeros", fit.nonzeros().len().to_string());
        if let Self::Path(fits) = self {
            let step = fits.len().div_ceil(12);
            let shown =
                fits.iter().enumerate().filter(|(index, _)| index % step == 0 || index + 1 == fits.len());
            let row = |(_, fit): (usize, &Fit)| {
                [
                    digits(fit.alpha, 4),
                    fit.nonzeros().len().to_string(),
                    digits(fit.objective, 6),
                    error_digits(fit.gap),
                ]
            };
            return report.table(
                ["alpha", "nonzeros", "objective", "gap"],
                shown.map(row).collect(),
                fits.len(),
                "-o FILE.csv",
            );
        }
        let mut nonzeros = fit.nonzeros().to_vec();
        nonzeros.sort_by(|(_, a), (_, b)| b.abs().total_cmp(&a.abs()));
        nonzeros.truncate(SHOWN);
        nonzeros.sort_by_key(|&(feature, _)| feature);
        let rows =
            nonzeros.into_iter().map(|(feature, value)| [coef_name(feature, fit, columns), digits(value, 6)]);
        let intercepts = fit.intercepts().iter().enumerate();
        let intercepts =
            intercepts.map(|(k, value)| [for_output(INTERCEPT.into(), k, fit, columns), digits(*value, 6)]);
        let total = fit.outputs() + fit.nonzeros().len();
        report.table(["feature", "coef"], intercepts.chain(rows).collect(), total, "-o FILE.csv");
    }

    pub(super) fn details<'a>(
        &'a self,
        features: &'a Columns,
        family: Family,
        target: &'a str,
        rows: usize,
        dropped_rows: usize,
    ) -> impl Serialize {
        let Fit { alpha, alpha_max, .. } = *self.chosen();
        let (path, cv) = match self {
            Self::One(_) => (&[][..], None),
            Self::Path(fits) => (&fits[..], None),
            Self::Validated(CrossValidation { alphas, mse, se, alpha_min, alpha_1se, .. }) => {
                (&[][..], Some(Curve { alphas, mse, se, alpha_min: *alpha_min, alpha_1se: *alpha_1se }))
            }
        };
        let (family, classes) = ((family != Family::Gaussian).then_some(family), labels(features.classes()));
        let coefficients = Coefficients::of(self.chosen());
        Details {
            alpha,
            alpha_max,
            rows,
            dropped_rows,
            target,
            features,
            family,
            classes,
            coefficients,
            path,
            cv,
        }
    }

    /// A row for each feature with a column for each class, or for a path a row for each alpha.
    pub(super) fn write_csv(&self, out: &mut dyn Write, columns: &Columns) -> io::Result<()> {
        let (mut csv, fit, features) = (CsvWriter::new(out), self.chosen(), columns.feature_count());
        let names = || [INTERCEPT.into()].into_iter().chain(columns.feature_names());
        // Entry 0 is the intercept.
        let value = |fit: &Fit, coef: &[f64], output: usize, entry: usize| match entry {
            0 => fit.intercepts()[output],
            _ => coef[output * features + entry - 1],
        };
        let Self::Path(fits) = self else {
            csv.text("feature")?;
            (0..fit.outputs()).try_for_each(|k| csv.text(&for_output("coef".into(), k, fit, columns)))?;
            csv.end_row()?;
            let coef = fit.coef();
            return names().enumerate().try_for_each(|(entry, name)| {
                csv.text(&name)?;
                (0..fit.outputs()).try_for_each(|k| csv.number(value(fit, &coef, k, entry)))?;
                csv.end_row()
            });
        };
        csv.text("alpha")?;
        for k in 0..fit.outputs() {
            names().try_for_each(|name| csv.text(&for_output(name, k, fit, columns)))?;
        }
        csv.end_row()?;
        fits.iter().try_for_each(|fit| {
            csv.number(fit.alpha)?;
            let coef = fit.coef();
            for k in 0..fit.outputs() {
                (0..=features).try_for_each(|entry| csv.number(value(fit, &coef, k, entry)))?;
            }
            csv.end_row()
        })
    }

    /// The axes are alpha on a path, the class if there are coefficients for each, and the feature.
    pub(super) fn write_npy(&self, out: &mut dyn Write, features: usize) -> io::Result<()> {
        let alphas = matches!(self, Self::Path(_)).then_some(self.fits().len());
        let classes = Some(self.chosen().outputs()).filter(|&outputs| outputs > 1);
        let shape: Vec<usize> = alphas.into_iter().chain(classes).chain([features]).collect();
        write_npy(out, &shape, self.fits().iter().flat_map(Fit::coef))
    }
}
