//! The penalty that `auto` starts from.

use aladmm_linop::vector::norm;
use aladmm_linop::{Entries, Threads};
use aladmm_vi::{Problem, Scaling};

use crate::penalty::outlier_bound;

/// A bound this far out stands for none.
const FAR: f64 = 1e19;

/// A penalty in the problem's own units: a typical slope over a typical length, or a typical curvature.
pub(super) fn natural(problem: &Problem<'_>, scaling: &Scaling, threads: Threads) -> f64 {
    let (mut slopes, mut lengths, mut bounds, mut curvatures) =
        (Mean::default(), Mean::default(), Mean::default(), Mean::default());
    problem.rhs().iter().zip(scaling.rows()).for_each(|(rhs, unit)| lengths.add(rhs * unit));
    for (function, units) in [(problem.f(), scaling.x()), (problem.g(), scaling.y())] {
        let (mut point, mut slope) = (vec![0.0; units.len()], vec![0.0; units.len()]);
        function.magnitudes(&mut point, &mut slope);
        for ((point, slope), unit) in point.iter().zip(&slope).zip(units) {
            lengths.add(point / unit);
            slopes.add(slope * unit);
        }
        if let Some(form) = function.as_quadratic(units.len()) {
            form.hessian_diagonal()
                .0
                .iter()
                .zip(units)
                .for_each(|(own, unit)| curvatures.add(own * unit * unit));
        } else if lengths.0.is_empty() && function.curvature(&point, &mut slope) {
            // Bounds that allow zero are the only hint of a length that is left.
            for far in [-FAR, FAR] {
                point.fill(far);
                function.prox(&point, Entries::Uniform(1e-100), &mut slope, threads);
                slope
                    .iter()
                    .zip(units)
                    .filter(|(bound, _)| bound.abs() < FAR)
                    .for_each(|(bound, unit)| bounds.add(bound / unit));
            }
        }
    }
    slopes.drop_outliers();
    lengths.drop_outliers();
    let ratio = slopes.value().zip(lengths.value().or(bounds.value())).map(|(slope, length)| slope / length);
    let beta = match (ratio, curvatures.value()) {
        (Some(ratio), Some(curvature)) => ratio.sqrt() * curvature.sqrt(),
        (one, other) => one.or(other).or_else(|| curvature_at_zero(problem, scaling)).unwrap_or(1.0),
    };
    beta.clamp(1e-100, 1e100)
}

/// The typical curvature at zero, which is all that a loss centred there says of its unit.
fn curvature_at_zero(problem: &Problem<'_>, scaling: &Scaling) -> Option<f64> {
    let mut curvatures = Mean::default();
    for (function, units) in [(problem.f(), scaling.x()), (problem.g(), scaling.y())] {
        let mut curvature = vec![0.0; units.len()];
        if function.curvature(&vec![0.0; units.len()], &mut curvature) {
            curvature.iter().zip(units).for_each(|(curvature, unit)| curvatures.add(curvature * unit * unit));
        }
    }
    curvatures.value()
}

/// The magnitudes that are not zero.
#[derive(Default)]
struct Mean(Vec<f64>);

impl Mean {
    fn add(&mut self, value: f64) {
        self.0.extend((value != 0.0 && value.abs() < 1e150).then_some(value.abs()));
    }

    /// Their root mean square.
    fn value(&self) -> Option<f64> {
        Some(norm(&self.0) / (self.0.len() as f64).sqrt()).filter(|_| !self.0.is_empty())
    }

    fn drop_outliers(&mut self) {
        let most = outlier_bound(self.0.clone());
        self.0.retain(|&value| value <= most);
    }
}
