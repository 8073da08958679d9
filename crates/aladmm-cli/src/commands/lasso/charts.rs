//! The coefficient path and the cross-validation curve.

use std::collections::BTreeMap;

use aladmm_io::Columns;
use aladmm_models::lasso::{CrossValidation, Fit};

use super::classes::coef_name;
use crate::plot::{COLORS, Chart, GREY, Mark, Series};

/// The largest coefficients get a colour and a name, and the next few hundred are grey. With the features' `spreads`
/// they are drawn in standardised units.
pub(super) fn path(fits: &[Fit], columns: &Columns, spreads: Option<&[f64]>) -> Chart {
    const DRAWN: usize = 300;
    let unit = |feature: usize| spreads.map_or(1.0, |spreads| spreads[feature % spreads.len()]);
    let mut peaks = BTreeMap::new();
    for &(feature, value) in fits.iter().flat_map(Fit::nonzeros) {
        let peak = peaks.entry(feature).or_insert(0.0);
        *peak = (value * unit(feature)).abs().max(*peak);
    }
    let mut features: Vec<usize> = peaks.keys().copied().collect();
    features.sort_by(|a, b| peaks[b].total_cmp(&peaks[a]));
    features.truncate(DRAWN);
    let line = |feature: usize| {
        let value = |fit: &Fit| {
            fit.nonzeros()
                .iter()
                .find(|(own, _)| *own == feature)
                .map_or(0.0, |(_, coef)| coef * unit(feature))
        };
        Mark::Line(fits.iter().map(|fit| (fit.alpha, value(fit))).collect())
    };
    let (named, others) = features.split_at(features.len().min(COLORS.len()));
    let others = others.iter().map(|&feature| Series { mark: line(feature), color: GREY, label: None });
    let named = named.iter().map(|&feature| coef_name(feature, &fits[0], columns)).zip(named).zip(COLORS);
    Chart {
        title: "Coefficient path".into(),
        x_label: "alpha".into(),
        y_label: if spreads.is_some() { "standardised coefficient" } else { "coefficient" }.into(),
        log_x: true,
        series: others
            .chain(named.map(|((name, &feature), color)| Series::named(name, color, line(feature))))
            .collect(),
        ..Chart::default()
    }
}

pub(super) fn cross_validation(validation: &CrossValidation, error_name: &str) -> Chart {
    let CrossValidation { alphas, mse, se, .. } = validation;
    let bars = (0..alphas.len()).map(|index| (alphas[index], mse[index], se[index])).collect();
    Chart {
        title: format!("{}-fold cross-validation", validation.fold_mse.len()),
        x_label: "alpha".into(),
        y_label: error_name.into(),
        log_x: true,
        // The minimum is what matters, and the error of the empty model can dwarf it.
        log_y: (0..mse.len()).all(|at| mse[at] > se[at]) && mse.iter().any(|error| 10.0 * error < mse[0]),
        series: vec![
            Series::named("mean ± se", COLORS[0], Mark::ErrorBars(bars)),
            Series::named("alpha_min", COLORS[1], Mark::Vertical(validation.alpha_min)),
            Series::named("alpha_1se", COLORS[2], Mark::Vertical(validation.alpha_1se)),
        ],
        ..Chart::default()
    }
}
