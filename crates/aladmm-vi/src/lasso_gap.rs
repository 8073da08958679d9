//! The duality gap of the paper's Lasso.

use aladmm_linop::vector::dot;
use aladmm_linop::{Operator, Threads};

use crate::error::{Error, check_vector};

/// The relative duality gap of ½‖Xw − target‖² + weight ‖w‖₁: an upper bound on the objective's relative error.
#[derive(Clone, Copy, Debug)]
pub struct LassoGap<'a> {
    target: &'a [f64],
    weight: f64,
}

impl<'a> LassoGap<'a> {
    /// The gap for this target and this weight, the paper's ι.
    pub fn new(target: &'a [f64], weight: f64) -> Result<Self, Error> {
        check_vector("target", target, target.len(), "")?;
        if !(weight > 0.0 && weight.is_finite()) {
            return Err(Error::Parameter(format!("weight must be positive and finite, not {weight}")));
        }
        Ok(Self { target, weight })
    }

    /// The gap at `coef`, with its residual as the dual point. It costs one product each way.
    pub fn at(&self, design: &dyn Operator, coef: &[f64], threads: Threads) -> Result<f64, Error> {
        check_vector("target", self.target, design.rows(), "one for each row of the design")?;
        check_vector("coef", coef, design.cols(), "one for each column of the design")?;
        let mut residual = vec![0.0; design.rows()];
        design.apply(coef, &mut residual, threads);
        residual.iter_mut().zip(self.target).for_each(|(fit, target)| *fit = target - *fit);
        let mut correlations = vec![0.0; design.cols()];
        design.apply_adjoint(&residual, &mut correlations, threads);
        let objective =
            0.5 * dot(&residual, &residual) + self.weight * coef.iter().map(|w| w.abs()).sum::<f64>();
        self.given(objective, &residual, &correlations)
    }

    /// The gap between `objective` and the best feasible multiple of any vector `dual`, where `correlations` is
    /// ±Xᵀ`dual`. A linearized step has all three at hand, so this costs no product.
    pub fn given(&self, objective: f64, dual: &[f64], correlations: &[f64]) -> Result<f64, Error> {
        check_vector("dual", dual, self.target.len(), "one for each entry of the target")?;
        check_vector("correlations", correlations, correlations.len(), "")?;
        let limit = self.weight / correlations.iter().fold(0.0, |most: f64, c| most.max(c.abs()));
        let (along, squares) = (dot(dual, self.target), dot(dual, dual));
        let multiple = if squares > 0.0 { (along / squares).clamp(-limit, limit) } else { 0.0 };
        let gap = objective - multiple * (along - 0.5 * multiple * squares);
        Ok(if gap <= 0.0 { 0.0 } else { gap / objective })
    }
}
