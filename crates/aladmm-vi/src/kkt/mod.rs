//! The honest stop: the relative error in the optimality conditions, from the point alone.

mod residual;
mod side;

use aladmm_linop::Threads;
use serde::{Deserialize, Serialize};

use self::residual::{Residual, larger, largest, relative};
use self::side::{FARTHEST, Side, Stated};
use crate::{Error, Point, Problem, Scaling};

/// Where the sums in a residual cancel, this share of their terms is the least size that it is compared with.
const TERMS_SHARE: f64 = 1e-3;
/// Against its own size a row may be off by 100 times the tolerance, so that large rows cannot hide it.
const ROW_ALLOWANCE: f64 = 1e-2;
/// The least size of a row in that test, as a share of the largest variable.
const SMALL_ROW: f64 = 1e-4;
/// A row that states a smaller number, in its right-hand side or a bound, counts at that size down to this share.
const SMALL_STATED_ROW: f64 = 1e-6;
/// Numbers below this share of the largest variable are rounding.
const ROUNDING: f64 = 1e-14;
/// An optimum may be 0, so errors in the objective are relative to at least this share of its value at zero.
const SHARE_AT_ZERO: f64 = 1e-4;
/// The same for its terms. It is smaller, since a point can inflate them by drifting where they cancel.
const SHARE_OF_TERMS: f64 = 1e-6;
/// The prox step that finds a subgradient, against the natural one: short, but long enough to survive rounding.
const PROBE_STEP: f64 = 1e-3;

/// How good a point is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Assessment {
    /// f(x) + g(y).
    pub objective: f64,
    /// The relative error in the constraint.
    pub primal_residual: f64,
    /// The relative error in Aᵀλ ∈ ∂f(x) and Bᵀλ ∈ ∂g(y).
    pub dual_residual: f64,
    /// The relative duality gap, where one is known.
    pub gap: Option<f64>,
    /// What is compared with the tolerance: the gap, or else the relative KKT error.
    pub error: f64,
}

impl Assessment {
    /// The assessment of a point with this objective and this relative duality gap.
    pub fn from_gap(objective: f64, gap: f64) -> Self {
        Self { objective, gap: Some(gap), error: gap, ..Self::default() }
    }
}

/// Measures the relative KKT error of points of one problem.
///
/// The error is the largest of three: the primal residual, the dual residual, and the change in the objective that
/// these residuals can cause. Each residual is taken in the user's units and in equilibrated ones, and the worse
/// counts, so neither a large row nor a small one can hide a fault.
pub struct Kkt<'a> {
    problem: Problem<'a>,
    scaling: Scaling,
    threads: Threads,
    x: Side,
    y: Side,
    /// The largest number that each row states, in equilibrated units.
    stated: Vec<f64>,
    most_stated: Stated,
    ax: Vec<f64>,
    by: Vec<f64>,
}

impl<'a> Kkt<'a> {
    /// Prepares to judge points of `problem`, which includes equilibrating it.
    pub fn new(problem: &Problem<'a>, threads: Threads) -> Self {
        Self::with_scaling(problem, Scaling::new(problem, threads), threads)
    }

    fn with_scaling(problem: &Problem<'a>, scaling: Scaling, threads: Threads) -> Self {
        let rows = problem.rhs().len();
        let (x, y) = (Side::new(&**problem.f(), scaling.x()), Side::new(&**problem.g(), scaling.y()));
        let mut stated: Vec<f64> =
            problem.rhs().iter().zip(scaling.rows()).map(|(rhs, unit)| rhs.abs() * unit).collect();
        for (side, operator) in [(&x, problem.a()), (&y, problem.b())] {
            let Some(diagonal) = operator.as_diagonal() else { continue };
            for (i, (stated, size)) in stated.iter_mut().zip(&side.sizes).enumerate() {
                *stated = larger(*stated, diagonal.at(i).abs() * size * scaling.rows()[i]);
            }
        }
        let most_stated = Stated {
            length: largest(stated.iter().copied()).max(x.point).max(y.point),
            slope: x.steepest.max(y.steepest),
        };
        Self {
            problem: problem.clone(),
            scaling,
            threads,
            x,
            y,
            stated,
            most_stated,
            ax: vec![0.0; rows],
            by: vec![0.0; rows],
        }
    }

    /// Turns to another problem, and keeps the equilibration if it has the same sizes.
    pub fn update(&mut self, problem: &Problem<'a>) {
        let sizes = |problem: &Problem<'_>| (problem.rhs().len(), problem.a().cols(), problem.b().cols());
        *self = if sizes(problem) == sizes(&self.problem) {
            Self::with_scaling(problem, self.scaling.clone(), self.threads)
        } else {
            Self::new(problem, self.threads)
        };
    }

    /// The equilibration in use.
    pub fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    /// Judges `point`, with one product each way by A and by B.
    pub fn assess(&mut self, point: &Point) -> Result<Assessment, Error> {
        self.problem.check(point)?;
        self.problem.b().apply(&point.y, &mut self.by, self.threads);
        self.problem.b().apply_adjoint(&point.multiplier, &mut self.y.pull, self.threads);
        Ok(self.finish(point))
    }

    /// Judges `point`, for which the caller already holds By and Bᵀλ.
    pub fn assess_given(&mut self, point: &Point, by: &[f64], adjoint: &[f64]) -> Result<Assessment, Error> {
        self.problem.check(point)?;
        crate::error::check_vector("By", by, self.by.len(), "one for each row of B")?;
        crate::error::check_vector("Bᵀλ", adjoint, self.y.pull.len(), "one for each column of B")?;
        self.by.copy_from_slice(by);
        self.y.pull.copy_from_slice(adjoint);
        Ok(self.finish(point))
    }

    fn finish(&mut self, point: &Point) -> Assessment {
        let (problem, scaling, threads) = (&self.problem, &self.scaling, self.threads);
        problem.a().apply(&point.x, &mut self.ax, threads);
        problem.a().apply_adjoint(&point.multiplier, &mut self.x.pull, threads);

        let x = self.x.largest_entries(&point.x, scaling.x());
        let y = self.y.largest_entries(&point.y, scaling.y());
        let held = x.0.max(y.0).max(self.x.point).max(self.y.point);
        // Free entries can drift where their columns cancel, and must not loosen the test by it.
        let variables = held.max(x.1.max(y.1).min(FARTHEST * held.max(self.most_stated.length)));
        let multipliers = largest(point.multiplier.iter().zip(scaling.rows()).map(|(v, unit)| v / unit));

        let (mut primal, mut worst_row) = (Residual::default(), 0.0);
        for (i, (&rhs, &unit)) in problem.rhs().iter().zip(scaling.rows()).enumerate() {
            let size = larger(larger(self.ax[i].abs(), self.by[i].abs()), rhs.abs());
            let residual = self.ax[i] + self.by[i] - rhs;
            primal.add(residual, size, unit, point.multiplier[i]);
            let stated = if self.stated[i] > ROUNDING * variables { self.stated[i] } else { variables };
            let least = larger(SMALL_STATED_ROW * variables, stated).min(SMALL_ROW * variables);
            worst_row = larger(
                (unit * residual.abs() - ROUNDING * variables) / larger(unit * size, least),
                worst_row,
            );
        }

        let ratio = if variables > 0.0 { variables } else { 1.0 } / multipliers.max(1e-100);
        let step = PROBE_STEP * ratio.clamp(1e-100, 1e100);
        let f = self.x.judge(&**problem.f(), &point.x, scaling.x(), step, self.most_stated, threads);
        let g = self.y.judge(&**problem.g(), &point.y, scaling.y(), step, self.most_stated, threads);

        // Multipliers can grow along a direction that changes nothing, so the objective's own slopes set the floor.
        // They are averaged by the entries' sizes, so that a huge weight on an entry at zero loosens nothing.
        let terms = f.terms + g.terms;
        let steepest = self.most_stated.slope;
        let capped_multipliers = if steepest > 0.0 { multipliers.min(steepest) } else { multipliers };
        let slopes = relative(terms, f.length + g.length);
        let slopes = if steepest > 0.0 {
            slopes.max(capped_multipliers)
        } else if terms > 0.0 {
            slopes
        } else {
            multipliers
        };
        let primal_residual = primal.relative(TERMS_SHARE * variables).max(ROW_ALLOWANCE * worst_row);
        let mut dual_residual =
            f.dual.relative(TERMS_SHARE * slopes).max(g.dual.relative(TERMS_SHARE * slopes));

        let objective = f.value + g.value;
        let terms = terms.max(f.value.abs() + g.value.abs());
        let floor = (SHARE_AT_ZERO * (self.x.at_zero + self.y.at_zero))
            .max(SHARE_OF_TERMS * terms)
            .max(SHARE_OF_TERMS * 0.1 * slopes * variables);
        let shift = primal.objective_shift()
            + f.dual.objective_shift()
            + g.dual.objective_shift()
            + f.slack
            + g.slack;
        let mut objective_error =
            relative((shift - f64::EPSILON * terms).max(0.0), objective.abs().max(floor));
        if multipliers == 0.0 && problem.f().is_indicator() && problem.g().is_indicator() {
            // Every feasible point is optimal.
            (dual_residual, objective_error) = (0.0, 0.0);
        }
        // `max` passes over NaN, and a sum does not.
        let all_finite = (objective + primal.signed + f.dual.signed + g.dual.signed + shift).is_finite();
        let error =
            if all_finite { primal_residual.max(dual_residual).max(objective_error) } else { f64::INFINITY };
        Assessment { objective, primal_residual, dual_residual, gap: None, error }
    }
}
