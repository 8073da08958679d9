//! The termination check: how far a point is from optimal, from the point alone.
//!
//! Write w for (x, y), M for [A B], h for f + g, and r for Mw − rhs. Let s be a subgradient of h at w up to a slack ε,
//! and e = s − Mᵀλ. Convexity then gives, for any solution w* with multiplier λ*,
//!
//! ```text
//! λ*ᵀr  ≤  h(w) − h(w*)  ≤  λᵀr + ε + eᵀ(w − w*).
//! ```
//!
//! The check removes the two unknowns where it can, and estimates them where it cannot:
//!
//! | module | its part |
//! | --- | --- |
//! | `residuals` | r and e, each entry against its own terms |
//! | `objective` | the two bounds above, and the duality gap, which needs neither w* nor λ* |
//! | `correction` | a multiplier with e = 0, which gives a gap or shows that w* is far away |
//! | `descent` | where there is none, how far the objective falls along what is left of e |
//! | `ascent` | likewise, how far the dual function rises along the part of r that is hardest to remove |

mod ascent;
mod cgls;
mod correction;
mod descent;
mod objective;
mod residuals;
mod side;
mod sizes;
mod trial;

use aladmm_linop::Threads;
use serde::{Deserialize, Serialize};

use self::objective::ObjectiveError;
use self::trial::Trial;
use crate::{Error, Point, Problem, Scaling};

/// A gap this many times the estimate of the error comes from a bound or a radius that is merely far away.
const LOOSE_GAP: f64 = 1e3;
/// With larger residuals a point is plainly no solution, and its multiplier is not worth correcting.
const CORRECTABLE: f64 = 1e-3;
/// The steps of a search where the caller names none.
const SEARCH_STEPS: usize = 256;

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
    /// What is compared with the tolerance: the largest of the residuals and the gap, or an estimate in its place.
    pub error: f64,
}

impl Assessment {
    /// The assessment of a point with this objective and this relative duality gap.
    pub fn from_gap(objective: f64, gap: f64) -> Self {
        Self { objective, gap: Some(gap), error: gap, ..Self::default() }
    }
}

/// Measures how far points of one problem are from optimal.
///
/// The error is the largest of the primal residual, the dual residual, and the relative error in the objective. That
/// last one is a duality gap wherever the conjugates give one, and an estimate elsewhere.
pub struct Kkt<'a> {
    scaling: Scaling,
    trial: Trial<'a>,
}

impl<'a> Kkt<'a> {
    /// Prepares to check points of `problem`, which includes equilibrating it.
    pub fn new(problem: &Problem<'a>, threads: Threads) -> Self {
        let scaling = Scaling::new(problem, threads);
        Self { trial: Trial::new(problem, &scaling, threads), scaling }
    }

    /// Turns to another problem, and keeps the equilibration if it has the same sizes and kinds of function.
    pub fn update(&mut self, problem: &Problem<'a>) {
        let sizes = |problem: &Problem<'_>| (problem.rhs().len(), problem.a().cols(), problem.b().cols());
        let (old, threads) = (&self.trial, self.trial.threads);
        let kept =
            (sizes(problem) == sizes(&old.problem)).then(|| Trial::new(problem, &self.scaling, threads));
        match kept.filter(|new| new.sides.iter().zip(&old.sides).all(|(new, old)| new.is_scaled_like(old))) {
            Some(trial) => self.trial = trial,
            None => *self = Self::new(problem, threads),
        }
    }

    /// Makes errors below this share of a typical entry count as rounding, in a row and in an objective that may be
    /// zero. That is for a point which no method can improve, and forfeits the gap. At first the share is zero.
    pub fn set_resolution(&mut self, share: f64) {
        self.trial.resolution = share;
    }

    /// The equilibration in use.
    pub fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    /// Checks `point`. That takes a few products by A and by B, and some tens where the multiplier needs correcting.
    pub fn assess(&mut self, point: &Point) -> Result<Assessment, Error> {
        Ok(self.screen(point, None)?.examine(f64::INFINITY).0)
    }

    /// Checks `point`, for which the caller already holds By and Bᵀλ.
    pub fn assess_given(&mut self, point: &Point, by: &[f64], adjoint: &[f64]) -> Result<Assessment, Error> {
        Ok(self.screen(point, Some((by, adjoint)))?.examine(f64::INFINITY).0)
    }

    /// Begins the check of `point`, with one product each way, or none by B if By and Bᵀλ are `given`.
    pub fn screen<'k>(
        &'k mut self,
        point: &'k Point,
        given: Option<(&[f64], &[f64])>,
    ) -> Result<Screening<'k, 'a>, Error> {
        self.trial.load(point, given)?;
        Ok(Screening { normwise: self.trial.normwise(point), trial: &mut self.trial, point })
    }
}

/// The cheap half of a check, which shows that most iterates fail.
pub struct Screening<'k, 'a> {
    trial: &'k mut Trial<'a>,
    point: &'k Point,
    normwise: Assessment,
}

impl Screening<'_, '_> {
    /// The normwise residuals. The whole check finds no smaller error, and may find a far larger one.
    pub fn normwise(&self) -> Assessment {
        self.normwise
    }

    /// The whole check, which ends early once it knows that the error is above `threshold`.
    ///
    /// It also returns the columns of B, counted from 0, that are so nearly dependent that they hid an error from the
    /// residuals. Centring or dropping one of them mends that.
    pub fn examine(self, threshold: f64) -> (Assessment, Vec<usize>) {
        self.examine_within(threshold, SEARCH_STEPS)
    }

    /// [`Screening::examine`], in which a search for a hidden error may take about `steps` products each way. At zero
    /// there is no search, and so without a gap the result is a backward error and no more.
    pub fn examine_within(self, threshold: f64, steps: usize) -> (Assessment, Vec<usize>) {
        let (Self { trial, point, normwise }, mut dependent) = (self, Vec::new());
        if !normwise.error.is_finite() {
            return (normwise, dependent);
        }
        // A gap between two feasible points is a proof, and needs no look at the terms.
        if let Some(gap) = trial.gap_between_feasible_points(point)
            && gap <= LOOSE_GAP * normwise.error.max(sizes::ROUNDING)
        {
            return (Assessment { gap: Some(gap), error: normwise.error.max(gap), ..normwise }, dependent);
        }

        trial.search_steps = steps;
        trial.measure_terms(point);
        let (primal_residual, dual_residual) = trial.entrywise(point);
        let primal_residual = primal_residual.max(normwise.primal_residual);
        let dual_residual = dual_residual.max(normwise.dual_residual);
        let error = sizes::worst([normwise.error, primal_residual]);

        let enough = if threshold.is_finite() { threshold } else { 0.0 };
        let mut bounds = trial.objective_error(point, &point.multiplier, enough);
        let is_proved = |bounds: &ObjectiveError| bounds.gap.is_some_and(|gap| gap <= enough);
        let may_pass = steps > 0 && error <= threshold.min(CORRECTABLE) && dual_residual <= CORRECTABLE;
        if may_pass && !is_proved(&bounds) && !trial.is_dual_feasible() {
            dependent = trial.look_farther(point, &mut bounds, enough);
        }
        let bound = bounds.gap.filter(|&gap| is_proved(&bounds) || gap <= LOOSE_GAP * bounds.estimate);
        // A lower bound makes up for whatever an entry of the multiplier lacks.
        let dual_residual = if bound.is_some() { normwise.dual_residual } else { dual_residual };
        let mut error = sizes::worst([error, dual_residual, bound.unwrap_or(bounds.estimate)]);
        if steps > 0 && bounds.guesses_shortfall && error <= threshold.min(CORRECTABLE) {
            error = error.max(trial.distant_cost(point, threshold));
        }
        let gap = bound.filter(|_| !bounds.guesses_shortfall && trial.resolution == 0.0);
        (Assessment { primal_residual, dual_residual, gap, error, ..normwise }, dependent)
    }
}
