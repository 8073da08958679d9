//! What a loss must give.

use aladmm_linop::simd::vectorized;
use aladmm_linop::vector::{axpy, sum};

use crate::error::Error;

/// The derivatives of the weighted loss in each entry of η.
#[derive(Clone, Default)]
pub(crate) struct Derivatives {
    /// The first, negated: the weight times the target less its fitted mean.
    pub(crate) residual: Vec<f64>,
    /// The second. Under a coupled loss, a row's Hessian is diag(d) − ddᵀ / weight for these d.
    pub(crate) curvature: Vec<f64>,
}

impl Derivatives {
    pub(crate) fn zeros(length: usize) -> Self {
        Self { residual: vec![0.0; length], curvature: vec![0.0; length] }
    }
}

pub(crate) trait Loss: Sync {
    /// Refuses a target that the loss is not defined for.
    fn check(&self, y: &[f64]) -> Result<(), Error>;

    /// The η whose fitted mean is `mean`, or why a fit of output number `output` has no finite intercept.
    fn link(&self, mean: f64, output: usize) -> Result<f64, String>;

    /// Replaces η by the fitted means. This and the origin are those of the log link, unless a loss has another.
    fn means(&self, predictors: &mut [f64], _rows: usize) {
        predictors.iter_mut().for_each(|value| *value = value.exp());
    }

    /// What [`Loss::evaluate`] wants taken off η first, so that a close fit keeps its digits.
    fn origin(&self, y: f64) -> f64 {
        if y > 0.0 { y.ln() } else { 0.0 }
    }

    /// The weighted sum of the loss at η less its origin, and its derivatives.
    fn evaluate(&self, y: &[f64], weights: &[f64], predictors: &[f64], out: &mut Derivatives) -> f64;

    /// ℓ(η) + ℓ*(−dual) + η dual for one entry of weight 1, from the derivatives at η. It is infinite if `dual` lies
    /// more than `slack` outside the conjugate's domain.
    ///
    /// It is not asked while `dual` is within half the curvature of the residual. There it must be at most their
    /// squared distance over the curvature, as it is wherever |ℓ‴| ≤ ℓ″.
    fn divergence(&self, y: f64, residual: f64, curvature: f64, dual: f64, slack: f64) -> f64;

    /// Whether the curvature is the same everywhere.
    fn is_quadratic(&self) -> bool {
        false
    }

    /// Whether y is the number of a class, with an output for each class, and the outputs of a row act on each other.
    fn is_coupled(&self) -> bool {
        false
    }
}

/// [`Loss::check`] for a `rule` that each entry must meet.
pub(super) fn check_each(
    y: &[f64],
    meets: impl Fn(f64) -> bool,
    rule: &str,
    advice: &str,
) -> Result<(), Error> {
    let Some(row) = y.iter().position(|y| !meets(*y)) else { return Ok(()) };
    Err(Error::Invalid(format!("{rule}, but row {row} has {}{advice}", y[row])))
}

/// [`Loss::evaluate`] for a `rule` from y and η to the loss, the residual and the curvature. It must be marked
/// `#[inline(always)]`.
#[inline(always)]
pub(super) fn by_entries(
    y: &[f64],
    weights: &[f64],
    predictors: &[f64],
    out: &mut Derivatives,
    rule: impl Fn(f64, f64) -> [f64; 3],
) -> f64 {
    // A sum inside the loop would keep it from being vectorised.
    const RUN: usize = 256;
    let (mut total, mut losses) = (0.0, [0.0; RUN]);
    for first in (0..predictors.len()).step_by(weights.len().max(1)) {
        for (start, weights) in (first..).step_by(RUN).zip(weights.chunks(RUN)) {
            let span = start..start + weights.len();
            let (residual, curvature) = (&mut out.residual[span.clone()], &mut out.curvature[span.clone()]);
            let inputs = || y[span.clone()].iter().zip(&predictors[span.clone()]).zip(weights);
            vectorized(
                #[inline(always)]
                || {
                    let outputs = losses.iter_mut().zip(residual.iter_mut()).zip(curvature.iter_mut());
                    for (((loss, residual), curvature), ((y, predictor), weight)) in outputs.zip(inputs()) {
                        let [value, first, second] = rule(*y, *predictor);
                        (*loss, *residual, *curvature) = (weight * value, weight * first, weight * second);
                    }
                },
            );
            total += sum(&losses[..weights.len()]);
        }
    }
    total
}

/// The generalised Kullback–Leibler divergence of `mass` from `fitted`. A mass within `slack` of zero counts as zero.
pub(super) fn relative_entropy(mass: f64, fitted: f64, slack: f64) -> f64 {
    match () {
        () if mass > 0.0 => mass * (mass / fitted).ln() - mass + fitted,
        () if mass >= -slack => fitted,
        () => f64::INFINITY,
    }
}

/// For each entry, the sum of the row's other outputs. Taking it off the row's total would lose it beside a large one.
pub(crate) fn sums_of_others(values: &[f64], rows: usize) -> Vec<f64> {
    let (mut others, mut running) = (vec![0.0; values.len()], vec![0.0; rows]);
    for (others, values) in others.chunks_mut(rows).zip(values.chunks(rows)) {
        others.copy_from_slice(&running);
        axpy(1.0, values, &mut running);
    }
    running.fill(0.0);
    for (others, values) in others.chunks_mut(rows).zip(values.chunks(rows)).rev() {
        axpy(1.0, &running, others);
        axpy(1.0, values, &mut running);
    }
    others
}
