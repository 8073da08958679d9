//! The result at one α.

use aladmm_linop::{Operator, Threads};
use aladmm_solver::Status;
use serde::Serialize;

use crate::error::{Error, require};

/// A fitted model. Unless it is solved, it is the best point that was seen.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// The weight of the penalty.
    pub alpha: f64,
    /// The least α at which every penalised coefficient is zero. For ridge it is infinite.
    pub alpha_max: f64,
    /// How the solve ended. It is `unbounded` if columns without a penalty separate the classes, so that there is no
    /// optimum. The coefficients then separate them.
    pub status: Status,
    /// The objective, with the penalty on the standardised coefficients if that was asked for.
    pub objective: f64,
    /// `duality_gap` over the objective. It is zero for a fit so close that only its residual's rounding is left.
    pub gap: f64,
    /// A bound on how far the objective of these coefficients lies above the optimum.
    pub duality_gap: f64,
    /// The relative error in a named method's constraint. The default method has none.
    pub primal_residual: f64,
    /// The largest violation of an optimality condition, with the columns and the target scaled to unit length.
    pub dual_residual: f64,
    /// The rounds of the working set, or the steps of a named method.
    pub iterations: usize,
    /// The constant term, or that of the first output.
    pub intercept: f64,
    pub(crate) intercepts: Vec<f64>,
    pub(crate) features: usize,
    pub(crate) nonzeros: Vec<(usize, f64)>,
}

/// How near a point is to the optimum. The other fields are as in [`Fit`].
#[derive(Clone, Copy)]
pub(crate) struct Optimality {
    pub(crate) objective: f64,
    pub(crate) duality_gap: f64,
    pub(crate) gap: f64,
    pub(crate) dual_residual: f64,
    /// The largest violation of an optimality condition, for columns of unit length. It is infinite until it is known.
    pub(crate) violation: f64,
}

impl Fit {
    /// The fit at some point, of which the caller has yet to say how it was reached.
    pub(crate) fn new(
        alpha: f64,
        at: &Optimality,
        nonzeros: Vec<(usize, f64)>,
        intercepts: Vec<f64>,
        features: usize,
    ) -> Self {
        let Optimality { objective, duality_gap, gap, dual_residual, .. } = *at;
        Self {
            alpha,
            alpha_max: f64::NAN,
            status: Status::Stalled,
            objective,
            gap,
            duality_gap,
            primal_residual: 0.0,
            dual_residual,
            iterations: 0,
            intercept: intercepts[0],
            intercepts,
            features,
            nonzeros,
        }
    }

    /// The number of classes of a multinomial model, or of targets. It is 1 for any other.
    pub fn outputs(&self) -> usize {
        self.intercepts.len()
    }

    /// The constant term of each output. Those of a multinomial model add up to zero.
    pub fn intercepts(&self) -> &[f64] {
        &self.intercepts
    }

    /// One coefficient for each column, output after output, in the data's units. The zeros are exact.
    pub fn coef(&self) -> Vec<f64> {
        let mut coef = vec![0.0; self.features * self.outputs()];
        self.nonzeros.iter().for_each(|&(index, value)| coef[index] = value);
        coef
    }

    /// The position in [`Fit::coef`] and the value of each coefficient that is not zero, in order.
    pub fn nonzeros(&self) -> &[(usize, f64)] {
        &self.nonzeros
    }

    /// The linear predictor for each row of `x`, which has the columns that were fitted, output after output.
    ///
    /// Offsets are not added. [`Family::means`](crate::Family::means) turns it into probabilities or expected counts.
    pub fn predict(&self, x: &dyn Operator, threads: Threads) -> Result<Vec<f64>, Error> {
        require(x.cols() == self.features, || {
            format!("the features have {} columns, but the fit has {}", x.cols(), self.features)
        })?;
        let (mut values, coef) = (vec![0.0; x.rows() * self.outputs()], self.coef());
        for ((values, coef), intercept) in
            values.chunks_mut(x.rows().max(1)).zip(coef.chunks(self.features)).zip(&self.intercepts)
        {
            x.apply(coef, values, threads);
            values.iter_mut().for_each(|value| *value += intercept);
        }
        Ok(values)
    }

    /// Makes the coefficients of each of these columns add up to zero over the classes, which changes no probability.
    pub(crate) fn centre_classes(&mut self, columns: Vec<usize>) {
        if columns.is_empty() {
            return;
        }
        let (mut coef, classes) = (self.coef(), self.outputs() as f64);
        for j in columns {
            let mean = coef[j..].iter().step_by(self.features).sum::<f64>() / classes;
            coef[j..].iter_mut().step_by(self.features).for_each(|value| *value -= mean);
        }
        self.nonzeros = coef.into_iter().enumerate().filter(|(_, value)| *value != 0.0).collect();
    }

    /// Renumbers a fit on these `columns` as one on all the `features`.
    pub(crate) fn widen(&mut self, columns: &[usize], features: usize) {
        for (index, _) in &mut self.nonzeros {
            *index = *index / columns.len() * features + columns[*index % columns.len()];
        }
        self.features = features;
    }
}
