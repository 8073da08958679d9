//! What the first pass over the rows finds.
//!
//! The weights add up to 1. With an intercept, the columns and the target are centred.

use aladmm_linop::simd::vectorized;
use aladmm_linop::vector::axpy;

use super::storage::Moments;
use crate::error::{Error, require};

/// How the columns enter the model.
#[derive(Clone, Copy)]
pub(crate) struct Centring {
    pub(crate) intercept: bool,
    pub(crate) standardize: bool,
}

pub(crate) struct Summary {
    /// The length of each column. It is zero for one that cannot enter the model.
    pub(crate) norms: Vec<f64>,
    /// The standard deviations if standardising, else empty.
    pub(crate) spreads: Vec<f64>,
    /// Each column's inner product with the target.
    pub(crate) correlations: Vec<f64>,
    pub(crate) totals: Totals,
}

#[derive(Clone, Copy)]
pub(crate) struct Totals {
    pub(crate) rows: usize,
    /// The rows whose weight is not zero.
    pub(crate) live_rows: usize,
    /// The target's square.
    pub(crate) squares: f64,
    /// The most by which centring magnifies the rounding of a sum.
    pub(crate) cancellation: f64,
}

impl Totals {
    /// About that of a coefficient whose column has unit length under the loss's curvature.
    pub(crate) fn standard_error(&self, objective: f64) -> f64 {
        (2.0 * objective / self.live_rows as f64).sqrt()
    }

    /// The relative rounding of a sum over the rows.
    pub(crate) fn rounding(&self) -> f64 {
        f64::EPSILON * (16.0 + (self.rows as f64).sqrt()) * self.cancellation.sqrt()
    }
}

/// Sums of squares below this have lost digits to underflow.
const LEAST_SQUARES: f64 = 1e-290;

pub(crate) fn check_rows(rows: usize, cols: usize, live_rows: usize) -> Result<(), Error> {
    require(rows > 0 && cols > 0, || {
        format!("a fit needs rows and columns, but the features are {rows} × {cols}")
    })?;
    require(live_rows > 0, || "weights must not all be zero".into())
}

impl Summary {
    /// From moments about `centres`. Also returns each column's mean less its centre.
    pub(crate) fn new(
        moments: Moments,
        centres: &[f64],
        (target_sum, mut totals): (f64, Totals),
        form: Centring,
    ) -> Result<(Self, Vec<f64>), Error> {
        let Moments { sums, squares: mut norms, dots: mut correlations } = moments;
        let is_lost =
            |(squares, sum): (&f64, &f64)| (*squares < LEAST_SQUARES) & ((*squares != 0.0) | (*sum != 0.0));
        if norms.iter().zip(&sums).fold(false, |any, pair| any | is_lost(pair)) {
            let j = norms.iter().zip(&sums).position(is_lost).unwrap_or(0);
            return Err(Error::Invalid(format!("column {j} is too small to be squared; rescale it")));
        }
        let spread = |(sum, squares): (&f64, &f64)| {
            Some(variance(*sum, *squares).sqrt()).filter(|spread| *spread > 0.0)
        };
        let spreads = sums.iter().zip(&norms).map(|pair| spread(pair).unwrap_or(1.0));
        let spreads = if form.standardize { spreads.collect() } else { Vec::new() };
        if form.intercept {
            axpy(-target_sum, &sums, &mut correlations);
            for (squares, sum) in norms.iter_mut().zip(&sums) {
                let variance = variance(*sum, *squares);
                if *squares > totals.cancellation * variance && variance > 0.0 {
                    totals.cancellation = *squares / variance;
                }
                *squares = variance;
            }
        } else if !centres.is_empty() {
            axpy(target_sum, &centres[..sums.len()], &mut correlations);
            for ((squares, sum), centre) in norms.iter_mut().zip(&sums).zip(centres) {
                *squares = (*squares + centre * (centre + 2.0 * sum)).max(variance(*sum, *squares));
            }
        }
        let are_finite = vectorized(
            #[inline(always)]
            || {
                norms.iter_mut().for_each(|squares| *squares = squares.sqrt());
                norms.iter().filter(|norm| **norm < 1e150).count() == norms.len()
            },
        );
        require(are_finite, || "the features are too large to be squared; rescale them".into())?;
        let squares = totals.squares;
        require(squares < 1e300, || "the target is too large to be squared; rescale it".into())?;
        require(
            squares >= LEAST_SQUARES || (squares == 0.0 && correlations.iter().all(|c| *c == 0.0)),
            || "the target is too small to be squared; rescale it".into(),
        )?;
        totals.squares = if form.intercept { variance(target_sum, squares) } else { squares };
        Ok((Self { norms, spreads, correlations, totals }, sums))
    }
}

/// Exactly zero where only rounding keeps it from that.
fn variance(mean: f64, squares: f64) -> f64 {
    let variance = squares - mean * mean;
    if variance > 1e-11 * squares { variance } else { 0.0 }
}
