//! What Newton's method needs of the data: sums over its rows, wherever they lie.
//!
//! A source stands at a point, and keeps the intercepts itself. Vectors over slots have each slot's targets side by side.

use aladmm_solver::Limits;

use crate::design::{Compact, Costs, Term};
use crate::error::Error;
use crate::subproblem::Coupling;

/// Some columns of the model's Hessian, with the intercepts eliminated.
pub(crate) struct Hessian {
    /// Column-major, with a row for each slot.
    pub(crate) block: Vec<f64>,
    /// For each column, its diagonal entry before and after the elimination of its own intercept.
    pub(crate) squares: Vec<[f64; 2]>,
}

/// The dual point θ of the last step.
#[derive(Clone, Copy, Default)]
pub(crate) struct Dual {
    /// Its length, which times a column's bounds their inner product.
    pub(crate) length: f64,
    /// The largest of its sums over the rows of an output, which an intercept wants zero.
    pub(crate) imbalance: f64,
    /// The step's square under the model's curvature.
    pub(crate) step_square: f64,
}

pub(crate) trait Source {
    /// The costs of these columns, or of all, for one output.
    fn costs(&self, which: Option<&[usize]>) -> Costs;

    /// Moves to these coefficients, and these intercepts of the centred columns. Returns the loss.
    fn move_to(&mut self, terms: &[Term], intercepts: &[f64]) -> Result<f64, Error>;

    fn centred_intercepts(&self) -> Vec<f64>;

    /// Makes the loss's curvature here that of the model.
    fn reweigh(&mut self);

    /// The mean square of the relative error in the model's curvature.
    fn staleness(&self) -> f64;

    /// The columns from `first` on of the Hessian on these slots, unless `limits` stops it.
    fn hessian(
        &mut self,
        slots: &[usize],
        first: usize,
        limits: &Limits<'_>,
    ) -> Result<Option<Hessian>, Error>;

    /// Appends slots of one class to a compact copy, and returns their lengths. It is never asked of a source whose
    /// sweeps cost infinitely much, and nor are the next two.
    fn compact(&self, _slots: &[usize], _copy: &mut Compact) -> Vec<f64> {
        Vec::new()
    }

    /// Appends columns whose inner products are the Hessian, with an entry for each row and class.
    fn copy(&self, _slots: &[usize], _out: &mut Vec<f64>) {}

    fn coupling(&self) -> Option<Coupling> {
        None
    }

    /// The model's correlations with these slots, whose Hessian is held, at the best intercepts.
    fn gradient(&mut self, slots: &[usize]) -> Vec<f64>;

    /// The loss's correlations with these slots, and the largest violation of an intercept at unit length. They may be left
    /// out if every linear predictor is `within` this of the one that the dual point implies.
    fn suspect_gradient(&self, slots: &[usize], within: f64) -> Option<(Vec<f64>, f64)>;

    /// Sets `out` to the Hessian times a vector with an entry for every coefficient. It is asked only of rows in memory.
    fn hessian_product(&self, _vector: &[f64], _out: &mut [f64]) {}

    /// Fixes a step from here, with the model's best intercepts for it, and its dual point.
    fn begin_step(&mut self, step: Vec<Term>);

    /// Moves to this share of that step, which leads to `terms`. Returns the loss.
    fn advance(&mut self, length: f64, terms: &dyn Fn() -> Vec<Term>) -> Result<f64, Error>;

    fn dual(&self) -> Dual;

    /// The loss's part of the duality gap between this point and a multiple of θ, whose entries may be off by `slack`.
    fn divergence(&self, multiple: f64, slack: f64) -> f64;

    /// The correlations of θ with these slots.
    fn correlate(&self, slots: &[usize]) -> Vec<f64>;

    /// The same for every coefficient.
    fn correlate_all(&mut self, out: &mut [f64]);

    /// Estimates those without a read. Returns for each output what, times a column's length, bounds the error.
    fn estimate_all(&self, _out: &mut [f64]) -> Option<Vec<f64>> {
        None
    }

    /// Whether every row has its own class as more likely than not, also without its offsets. The coefficients and
    /// intercepts are then a direction in which the loss falls for ever.
    fn separates(&self) -> bool;

    /// The sum of the model's curvature over the rows.
    fn total_curvature(&self) -> f64;

    /// What was taken off a column to centre it.
    fn mean(&self, column: usize) -> f64;

    /// The linear predictors less their origins, in all rows, if they are at hand.
    fn predictors(&self) -> Option<&[f64]> {
        None
    }
}

impl Hessian {
    /// A column's length from its `squares`. One that is all rounding, or zero, is given a length that keeps it still.
    pub(crate) fn norm([raw, centred]: [f64; 2]) -> f64 {
        if raw > 0.0 { centred.max(1e-12 * raw).sqrt() } else { 1.0 }
    }
}
