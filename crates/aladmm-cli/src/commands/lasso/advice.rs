//! Notes on data for which the defaults give a correct but useless answer, or none.

use aladmm_io::{Columns, Design};
use aladmm_linop::vector::dot;
use aladmm_linop::{Operator, Threads};

use crate::report::{digits, quote_some};

/// A column whose spread is this many times another's is in other units, and not merely more varied.
const OTHER_UNITS: f64 = 30.0;
/// Below this multiple of the least α, the penalty takes more than a tenth off a coefficient all along the grid.
const ROOM_TO_ENTER: f64 = 10.0;

/// Each row's share of the total weight.
fn shares(design: &Design) -> Vec<f64> {
    let weights = design.weights.clone().unwrap_or_else(|| vec![1.0; design.y.len()]);
    let total: f64 = weights.iter().sum();
    weights.into_iter().map(|weight| weight / total).collect()
}

/// The standard deviation of each feature.
pub(super) fn spreads(design: &Design, threads: Threads) -> Vec<f64> {
    let (x, shares) = (&design.x, shares(design));
    let (mut means, mut squares) = (vec![0.0; x.cols()], vec![0.0; x.cols()]);
    x.apply_adjoint(&shares, &mut means, threads);
    x.column_squares(&shares, &mut squares, threads);
    // What is left of a constant column is rounding.
    let variance =
        |(squares, mean): (f64, f64)| Some(squares - mean * mean).filter(|left| *left > 1e-13 * squares);
    squares.into_iter().zip(means).map(|moments| variance(moments).map_or(0.0, f64::sqrt)).collect()
}

/// Says so if an offset under the log link is likelier an exposure than the logarithm of one.
pub(super) fn on_offset(offset: &[f64], y: &[f64]) -> Option<String> {
    /// No exposure has a larger logarithm.
    const LARGEST_LOGARITHM: f64 = 40.0;
    // That of Poisson counts at the best common rate, up to a constant.
    let log_likelihood = |offset: &[f64]| {
        dot(y, offset) - y.iter().sum::<f64>() * offset.iter().map(|value| value.exp()).sum::<f64>().ln()
    };
    let logarithms: Vec<f64> = offset.iter().map(|value| value.ln()).collect();
    let is_likelier =
        offset.iter().all(|value| *value > 0.0) && log_likelihood(&logarithms) > log_likelihood(offset) + 1.0;
    (is_likelier || offset.iter().any(|value| *value > LARGEST_LOGARITHM)).then(|| {
        "the offset is added to the logarithm of the mean, but does not look like a logarithm itself; --exposure takes \
         that of its column"
            .into()
    })
}

/// Says so if a column in large units, such as an ID, makes `alpha_max` too large for the feature that says most
/// about the target. The least α is `least_ratio` of `alpha_max`.
pub(super) fn on_units(design: &Design, least_ratio: f64, threads: Threads) -> Option<String> {
    let Design { x, y, columns, .. } = design;
    let (shares, spreads, mut covariances) = (shares(design), spreads(design, threads), vec![0.0; x.cols()]);
    // Of several classes, the first stands for all.
    let is_multinomial = columns.classes().len() > 2;
    let y: Vec<f64> = y.iter().map(|&y| if is_multinomial { f64::from(y == 0.0) } else { y }).collect();
    let mean = dot(&shares, &y);
    let weighted: Vec<f64> = y.iter().zip(&shares).map(|(y, share)| share * (y - mean)).collect();
    let deviation = y.iter().zip(&weighted).map(|(y, weighted)| (y - mean) * weighted).sum::<f64>().sqrt();
    x.apply_adjoint(&weighted, &mut covariances, threads);
    let varying = || (0..x.cols()).filter(|&j| spreads[j] > 0.0);
    let correlation = |j: usize| covariances[j].abs() / (spreads[j] * deviation);
    let widest = varying().max_by(|&a, &b| covariances[a].abs().total_cmp(&covariances[b].abs()))?;
    let narrow = varying().filter(|&j| spreads[widest] > OTHER_UNITS * spreads[j]);
    let best = narrow.max_by(|&a, &b| correlation(a).total_cmp(&correlation(b)))?;

    // The largest of p correlations that are only noise is about √(2 log p / n).
    let noise = ((2.0 * (x.cols() as f64).ln()).sqrt() + 2.0) / (y.len() as f64).sqrt();
    let is_shut_out = covariances[best].abs() < ROOM_TO_ENTER * least_ratio * covariances[widest].abs();
    (is_shut_out && correlation(best) > noise.min(0.7)).then(|| {
        let (names, ratio) =
            ([widest, best].map(|j| columns.feature_name(j)), digits(spreads[widest] / spreads[best], 2));
        format!(
            "\"{0}\" spreads {ratio} times as widely as \"{1}\", so the penalty holds \"{1}\" back; pass \
             --standardize, or --ignore \"{0}\" if it is a label",
            names[0], names[1]
        )
    })
}

/// Names the nearly `dependent` features of a fit that has stalled.
pub(super) fn on_dependence(columns: &Columns, dependent: &[usize]) -> Option<String> {
    let names: Vec<String> = dependent.iter().map(|&j| columns.feature_name(j)).collect();
    (!names.is_empty()).then(|| {
        format!(
            "the features {} nearly depend on each other; centre and rescale a column before taking its powers or \
             products, or --ignore some of them",
            quote_some(&names)
        )
    })
}

/// Says so if `folds` runs of rows each hold their own range of the target.
pub(super) fn on_order(y: &[f64], folds: usize) -> Option<String> {
    let mut sorted = y.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    // Ranks about their mean, so that one huge value does not hide the order of the rest.
    let rank = |value: &f64| {
        let (below, up_to) = (sorted.partition_point(|v| v < value), sorted.partition_point(|v| v <= value));
        (below + up_to) as f64 - y.len() as f64
    };
    let ranks: Vec<f64> = y.iter().map(rank).collect();
    let runs = ranks.chunks(y.len().div_ceil(folds));
    let between: f64 = runs.map(|run| run.iter().sum::<f64>().powi(2) / run.len() as f64).sum();
    let share = between / dot(&ranks, &ranks);
    // In a random order, Kruskal and Wallis's statistic is about the number of folds.
    let is_ordered = share > 0.5 && share * y.len() as f64 > 3.0 * folds as f64 + 10.0;
    let is_sorted = y.len() >= 10 && share > 0.0 && (y.is_sorted() || y.iter().rev().is_sorted());
    (is_sorted || is_ordered).then(|| {
        let order = if is_sorted { "are sorted by" } else { "are largely in the order of" };
        format!(
            "the rows {order} the target, so each fold is tested on values unlike those that it was fitted on; \
             pass --shuffle, unless the order is that of time"
        )
    })
}
