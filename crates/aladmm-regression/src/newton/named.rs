//! Any model for the paper's methods.
//!
//! x holds the linear predictors, weighted so that the loss has a curvature near 1.

use std::sync::{Mutex, PoisonError};

use aladmm_linop::simd::larger;
use aladmm_prox::Custom;
use aladmm_solver::{Limits, Settings};

use super::curvature::add_constants;
use super::local::{Local, Observed};
use super::source::Source;
use super::step::Newton;
use crate::design::Rows;
use crate::loss::Derivatives;
use crate::named::Design;
use crate::outer::Named;

/// Newton's steps for the loss's prox. Far from the root each moves η by several units, and near it they converge at once.
const MOST_STEPS: usize = 200;
/// After a step this short, the error is its square.
const LAST_STEP: f64 = 1e-7;

/// The loss as a function of x = `roots` ∘ (η − `base`).
struct Fitted<'a> {
    observed: Observed<'a>,
    weights: &'a [f64],
    base: Vec<f64>,
    roots: &'a [f64],
    scale: f64,
    /// The last prox, as a start for the next.
    last: Mutex<Vec<f64>>,
}

impl Fitted<'_> {
    fn predictors(&self, x: &[f64]) -> Vec<f64> {
        (0..x.len())
            .map(|at| self.base[at] + if self.roots[at] > 0.0 { x[at] / self.roots[at] } else { 0.0 })
            .collect()
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.observed.loss.evaluate(
            self.observed.y,
            self.weights,
            &self.predictors(x),
            &mut Derivatives::zeros(x.len()),
        )
    }

    /// Newton's method in each row, with the damped step for generalised self-concordance (Sun and Tran-Dinh, 2019).
    fn prox(&self, v: &[f64], step: f64, out: &mut [f64]) {
        let (Observed { loss, y, .. }, rows) = (self.observed, self.weights.len());
        let (centres, ones, nearness) = (self.predictors(v), vec![1.0; rows], self.scale * self.scale / step);
        let (mut point, mut at) =
            (self.last.lock().unwrap_or_else(PoisonError::into_inner), Derivatives::zeros(v.len()));
        for _ in 0..MOST_STEPS {
            loss.evaluate(y, &ones, &point, &mut at);
            let mut longest = 0.0;
            for row in (0..rows).filter(|&row| self.weights[row] > 0.0) {
                let entries = (row..v.len()).step_by(rows);
                let inverse = |k: usize| 1.0 / (at.curvature[k] + nearness);
                entries.clone().for_each(|k| {
                    out[k] = (at.residual[k] - nearness * (point[k] - centres[k])) * inverse(k)
                });
                if loss.is_coupled() {
                    // Sherman and Morrison's formula, with 1 − Σ d² / (d + nearness) written so that it does not cancel.
                    let along: f64 = entries.clone().map(|k| at.curvature[k] * out[k]).sum();
                    let rest: f64 = entries.clone().map(|k| nearness * at.curvature[k] * inverse(k)).sum();
                    entries.clone().for_each(|k| out[k] += along / rest * at.curvature[k] * inverse(k));
                }
                let size = entries.clone().map(|k| 2.0 * out[k].abs()).fold(0.0, larger);
                let share = if loss.is_quadratic() || size == 0.0 { 1.0 } else { size.ln_1p() / size };
                entries.for_each(|k| point[k] += share * out[k]);
                longest = larger(longest, size);
            }
            if longest <= LAST_STEP || loss.is_quadratic() {
                break;
            }
        }
        (0..v.len()).for_each(|k| {
            out[k] = if self.roots[k] > 0.0 { (point[k] - self.base[k]) * self.roots[k] } else { v[k] }
        });
    }
}

/// It takes the scale of x from the point where `own` stands now.
pub(crate) fn named<'a>(
    own: &Newton<'a, Local<'a>>,
    rows: &'a Rows<'a>,
    observed: Observed<'a>,
    settings: Settings,
    limits: &'a Limits<'a>,
) -> Named<'a, Newton<'a, Local<'a>>> {
    let total: f64 = own.point.source.derivatives().curvature.iter().sum();
    let scale = (total / observed.shape.outputs() as f64).sqrt();
    Box::new(move |own, alpha| {
        let point = &mut own.point;
        point.alpha = alpha;
        point.outside.admit_where(&mut point.members, |_| true);
        let (count, cols, strength) = (rows.weights.len(), observed.shape.cols, point.strength());
        let (indices, intercepts) =
            (&Vec::from_iter(point.members.indices()), point.source.centred_intercepts());
        let norms = indices.iter().map(|index| point.norms[index % cols]);
        let constants = vec![1.0; if rows.target_mean.is_some() { intercepts.len() } else { 0 }];
        let scales: Vec<f64> =
            norms.chain(constants).map(|norm| 1.0 / scale / if norm > 0.0 { norm } else { 1.0 }).collect();
        let roots = rows
            .weights
            .iter()
            .map(|weight| scale * weight.sqrt())
            .collect::<Vec<_>>()
            .repeat(intercepts.len());
        let design = Design { rows, cols, indices, scales: &scales, roots: &roots };
        let values = point.members.values.iter().chain(std::iter::repeat(&0.0));
        let mut start = design.point(values.zip(&scales).map(|(value, scale)| value / scale).collect());
        let residual = point.source.derivatives().residual.iter().zip(&roots);
        start.multiplier = residual.map(|(r, root)| if *root > 0.0 { -r / root } else { 0.0 }).collect();

        let mut base = observed.base(count);
        add_constants(&intercepts, &mut base);
        let last = Mutex::new(point.source.predictors().unwrap_or(&base).to_vec());
        let fitted = Fitted { observed, weights: &rows.weights, base, roots: &roots, scale, last };
        let loss = Custom::new(|x| fitted.value(x), |v, step, out| fitted.prox(v, step, out));
        let members = point.members.blocks.iter();
        let blocks: Vec<_> =
            members.map(|block| (block.entries.clone(), point.outside.penalty.of_block(block.id))).collect();
        let unscaled = |y: &[f64]| y.iter().zip(&scales).map(|(y, scale)| y * scale).collect::<Vec<f64>>();
        let value = |y: &[f64]| {
            let w = unscaled(y);
            blocks.iter().map(|(span, penalty)| penalty.value(strength, &w[span.clone()])).sum()
        };
        let prox = |v: &[f64], step: f64, out: &mut [f64]| {
            let (w, zeros) = (unscaled(v), vec![0.0; v.len()]);
            let curvatures: Vec<f64> = scales.iter().map(|scale| 1.0 / (scale * scale * step)).collect();
            out.copy_from_slice(&w);
            for (span, penalty) in &blocks {
                let [curvatures, zeros, w] = [&curvatures, &zeros, &w].map(|all| &all[span.clone()]);
                penalty.prox(strength, curvatures, zeros, w, &mut out[span.clone()]);
            }
            out.iter_mut().zip(&scales).for_each(|(out, scale)| *out /= scale);
        };
        design.solve((loss, Custom::new(value, prox)), Some(start), (settings, limits), &mut |y, _| {
            let (mut values, mut intercepts) = (unscaled(y), intercepts.clone());
            intercepts.iter_mut().zip(values.split_off(indices.len())).for_each(|(c, change)| *c += change);
            own.point.members.set_values(values);
            own.point.move_to(&intercepts)?;
            own.certify_here(settings.tol)
        })
    })
}
