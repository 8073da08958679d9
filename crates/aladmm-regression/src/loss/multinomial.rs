//! log Σₖ exp ηₖ − η_y, for y among the classes 0, 1, 2 and so on.

use aladmm_linop::simd::{larger, vectorized};
use aladmm_linop::vector::axpy;

use super::definition::{Derivatives, Loss, check_each, relative_entropy};
use super::elementary::exp_and_exp_m1;
use crate::error::Error;

pub(crate) struct Multinomial;

/// Sets `out` to exp η over the row's largest. Returns that largest η, and the row's sum.
fn exponentials(predictors: &[f64], rows: usize, out: &mut [f64]) -> (Vec<f64>, Vec<f64>) {
    let (mut tops, mut totals) = (predictors[..rows].to_vec(), vec![0.0; rows]);
    for class in predictors.chunks(rows) {
        tops.iter_mut().zip(class).for_each(|(top, value)| *top = larger(*top, *value));
    }
    for (class, out) in predictors.chunks(rows).zip(out.chunks_mut(rows)) {
        vectorized(
            #[inline(always)]
            || {
                for ((out, value), top) in out.iter_mut().zip(class).zip(&tops) {
                    *out = exp_and_exp_m1(value - top).0;
                }
            },
        );
        axpy(1.0, out, &mut totals);
    }
    (tops, totals)
}

impl Loss for Multinomial {
    fn check(&self, y: &[f64]) -> Result<(), Error> {
        let rule = "a multinomial target is a class 0, 1, 2 and so on";
        check_each(y, |y| y >= 0.0 && y.fract() == 0.0, rule, "")
    }

    fn link(&self, share: f64, class: usize) -> Result<f64, String> {
        if share > 0.0 {
            Ok(share.ln())
        } else {
            Err(format!("no row of class {class}, and a fit needs every class"))
        }
    }

    fn means(&self, predictors: &mut [f64], rows: usize) {
        let inputs = predictors.to_vec();
        let (_, totals) = exponentials(&inputs, rows, predictors);
        predictors.iter_mut().zip(totals.iter().cycle()).for_each(|(value, total)| *value /= total);
    }

    fn origin(&self, _: f64) -> f64 {
        0.0
    }

    fn evaluate(&self, y: &[f64], weights: &[f64], predictors: &[f64], out: &mut Derivatives) -> f64 {
        let (rows, Derivatives { residual, curvature }) = (weights.len(), out);
        let (tops, mut scales) = exponentials(predictors, rows, curvature);
        // The other classes' sum keeps its digits where the row's own class is nearly certain.
        let mut others = vec![0.0; rows];
        scales.iter_mut().zip(weights).for_each(|(total, weight)| *total = weight / *total);
        for (class, (residual, curvature)) in
            residual.chunks_mut(rows).zip(curvature.chunks_mut(rows)).enumerate()
        {
            let rows = others.iter_mut().zip(y).zip(&scales);
            for ((residual, curvature), ((others, y), scale)) in residual.iter_mut().zip(curvature).zip(rows)
            {
                *others += if *y == class as f64 { 0.0 } else { *curvature };
                *curvature *= scale;
                *residual = -*curvature;
            }
        }
        let loss = |row: usize| {
            let own = y[row] as usize * rows + row;
            residual[own] = others[row] * scales[row];
            let lag = tops[row] - predictors[own];
            weights[row]
                * if lag > 0.0 { lag + (weights[row] / scales[row]).ln() } else { others[row].ln_1p() }
        };
        (0..rows).filter(|&row| weights[row] > 0.0).map(loss).sum()
    }

    fn divergence(&self, _: f64, residual: f64, share: f64, dual: f64, slack: f64) -> f64 {
        relative_entropy(share + (residual - dual), share, slack)
    }

    fn is_coupled(&self) -> bool {
        true
    }
}
