//! A fit as min loss(x) + penalty(y) subject to −x + Zy = 0.
//!
//! x has the linear predictors of the rows with weight. y has some coefficients and then the intercept, which is held
//! at zero if the model has none.

use std::sync::Arc;

use aladmm_linop::{Dense, Identity, Matrix, Sparse};
use aladmm_prox::{self as prox, Function};
use aladmm_solver::{Limits, Method, Problem, Settings, Solver, Status};

use crate::design::{Rows, Term};
use crate::error::Error;
use crate::fit::Fit;
use crate::loss::Robust;
use crate::penalty::ElasticNet;

/// These losses are nearly flat about their minimum, so the coefficients are close only if the objective is very close.
const COEFFICIENT_TOL: f64 = 1e-8;
/// An objective of this share of the loss at zero is the rounding of an exact fit.
const EXACT_FIT: f64 = 1e-14;

pub(super) struct Model<'a> {
    pub(super) rows: &'a Rows<'a>,
    pub(super) loss: Robust,
    pub(super) net: ElasticNet<'a>,
    /// Zero for a column that cannot enter.
    pub(super) norms: Vec<f64>,
    pub(super) settings: Settings,
    pub(super) limits: &'a Limits<'a>,
}

impl Model<'_> {
    /// The coefficient of a column that is left out: the one nearest to zero that its bounds allow.
    pub(super) fn rest(&self, j: usize) -> f64 {
        let [lower, upper] = self.net.interval(j);
        0f64.clamp(lower, upper)
    }

    fn penalty(&self, columns: &[usize]) -> Result<prox::ElasticNet, prox::Error> {
        let (mut weights, mut ratios, mut lowers, mut uppers) = (vec![], vec![], vec![], vec![]);
        let widest = if self.rows.target_mean.is_some() { f64::INFINITY } else { 0.0 };
        let terms = columns.iter().map(|&j| (self.net.l1_of(j), self.net.l2_of(j), self.net.interval(j)));
        for (l1, l2, [lower, upper]) in terms.chain([(0.0, 0.0, [-widest, widest])]) {
            weights.push(l1 + l2);
            ratios.push(if l2 > 0.0 { l1 / (l1 + l2) } else { 1.0 });
            lowers.push(lower);
            uppers.push(upper);
        }
        prox::ElasticNet::new(ratios)?.with_weight(weights)?.with_bounds(lowers, uppers)
    }

    fn loss(&self, weights: Vec<f64>, target: Vec<f64>) -> Result<Arc<dyn Function>, prox::Error> {
        Ok(match self.loss {
            Robust::Pinball { quantile } => {
                Arc::new(prox::Quantile::new(quantile)?.with_weight(weights)?.with_center(target)?)
            }
            Robust::Huber { delta } => {
                Arc::new(prox::Huber::new(delta)?.with_weight(weights)?.with_center(target)?)
            }
        })
    }

    /// The `live` rows of these columns, less their shifts, and a column of ones. A sparse matrix stays sparse.
    fn matrix(&self, live: &[usize], columns: &[usize]) -> Result<Matrix<'static>, Error> {
        let (mut column, mut values, mut entries) = (vec![0.0; self.rows.weights.len()], vec![], vec![]);
        for k in 0..=columns.len() {
            column.fill(f64::from(k == columns.len()));
            if k < columns.len() {
                self.rows.storage.copy(&self.rows.shift, &columns[k..=k], &mut column);
            }
            let own = live.iter().map(|&row| column[row]);
            if self.rows.is_dense {
                values.extend(own);
            } else {
                entries.extend(
                    own.enumerate().filter(|(_, value)| *value != 0.0).map(|(i, value)| (i, k, value)),
                );
            }
        }
        Ok(match self.rows.is_dense {
            true => Dense::column_major(live.len(), columns.len() + 1, values)?.into(),
            false => Sparse::from_triplets(live.len(), columns.len() + 1, &entries)?.into(),
        })
    }
}

/// The solver for some of the columns, with the others at rest.
pub(super) struct Subset {
    solver: Solver<'static>,
    live: Vec<usize>,
    columns: Vec<usize>,
    resting: Vec<Term>,
}

impl Subset {
    pub(super) fn new(model: &Model<'_>, is_wanted: impl Fn(usize) -> bool) -> Result<Self, Error> {
        let (rows, norms, mut settings) = (model.rows, &model.norms, model.settings);
        let (columns, others): (Vec<_>, Vec<_>) =
            (0..norms.len()).partition(|&j| norms[j] > 0.0 && is_wanted(j));
        let resting: Vec<Term> =
            others.into_iter().map(|j| (j, model.rest(j))).filter(|(_, coef)| *coef != 0.0).collect();
        let mut target = rows.target.clone();
        rows.storage.subtract(&rows.shift, &resting, 0, &mut target);
        let live: Vec<usize> = (0..target.len()).filter(|&row| rows.weights[row] > 0.0).collect();
        let pick = |values: &[f64]| live.iter().map(|&row| values[row]).collect();
        let (loss, penalty) = (model.loss(pick(&rows.weights), pick(&target))?, model.penalty(&columns)?);
        let (minus, matrix) = (Identity::scaled(live.len(), -1.0), model.matrix(&live, &columns)?);
        let problem = Problem::new(loss, penalty, minus, matrix, vec![0.0; live.len()]);
        if settings.method == Method::Auto {
            settings.tol = settings.tol.min(COEFFICIENT_TOL);
        }
        let solver = Solver::new(problem.map_err(aladmm_solver::Error::from)?, settings)?;
        Ok(Self { solver, live, columns, resting })
    }

    pub(super) fn set_penalty(&mut self, model: &Model<'_>) -> Result<(), Error> {
        Ok(self.solver.set_g(model.penalty(&self.columns)?)?)
    }

    /// The fit, and minus the weighted slope of the loss in each row.
    pub(super) fn solve(&mut self, model: &Model<'_>) -> Result<(Fit, Vec<f64>), Error> {
        let (rows, net) = (model.rows, &model.net);
        let solution = self.solver.solve_within(None, model.limits, 0);
        let mut residual = vec![0.0; rows.weights.len()];
        self.live.iter().zip(&solution.multiplier).for_each(|(&row, multiplier)| residual[row] = *multiplier);
        let fitted =
            self.columns.iter().copied().zip(solution.y.iter().copied()).filter(|(_, coef)| *coef != 0.0);
        let mut nonzeros: Vec<Term> = fitted.chain(self.resting.iter().copied()).collect();
        nonzeros.sort_unstable_by_key(|&(j, _)| j);
        let shift: f64 = nonzeros.iter().map(|&(j, coef)| coef * rows.shift.get(j).unwrap_or(&0.0)).sum();
        let intercept = rows.target_mean.map_or(0.0, |mean| mean + solution.y[self.columns.len()] - shift);

        // The solver's x meets the constraint only to the tolerance, so the objective is taken at Zy.
        let (problem, mut predictors) = (self.solver.problem(), vec![0.0; self.live.len()]);
        problem.b().apply(&solution.y, &mut predictors, model.settings.threads);
        let own = problem.f().value(&predictors) + problem.g().value(&solution.y);
        let at_rest = self
            .resting
            .iter()
            .map(|&(j, coef)| net.l1_of(j) * coef.abs() + net.l2_of(j) * coef * coef / 2.0);
        let objective = own + at_rest.sum::<f64>();
        let bound = solution.gap.map_or(f64::NAN, |gap| solution.objective * (1.0 - gap));
        let rounding = EXACT_FIT * problem.f().value(&vec![0.0; self.live.len()]);
        let duality_gap = if own <= rounding { 0.0 } else { (own - bound).clamp(0.0, f64::INFINITY) };
        let gap = if duality_gap == 0.0 { 0.0 } else { duality_gap / objective };
        // The solver aims beyond the tolerance, and need not get there.
        let is_close =
            matches!(solution.status, Status::Stalled | Status::MaxIterations) && gap <= model.settings.tol;
        let fit = Fit {
            alpha: net.alpha,
            alpha_max: f64::INFINITY,
            status: if is_close { Status::Solved } else { solution.status },
            objective,
            gap,
            duality_gap,
            primal_residual: solution.primal_residual,
            dual_residual: solution.dual_residual,
            iterations: solution.iterations,
            intercept,
            intercepts: vec![intercept],
            features: model.norms.len(),
            nonzeros,
        };
        Ok((fit, residual))
    }
}
