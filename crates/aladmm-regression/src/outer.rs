//! The outer loop of every model: the fit without penalised columns, the stages on the way to a small α, and the rounds.

use std::ops::Range;

use aladmm_solver::{Limits, Progress, Settings, Status};

use crate::design::{Term, Totals};
use crate::error::Error;
use crate::fit::{Fit, Optimality};
use crate::gains::Gains;
use crate::path::PathSolver;

/// The gap to which the unpenalised part is fitted, so that `alpha_max` has all its digits.
const NULL_TOL: f64 = 1e-20;
/// A leap to a small α fills the support with columns that must then leave one by one, so it goes in stages (2.3 times as
/// fast at 0.001 of `alpha_max` on 100 × 5000). They are solved to this gap.
const STAGE_TOL: f64 = 0.1;
/// They end within this factor of α, or at this share of `alpha_max`, below which the support no longer changes.
const NEAR_STAGE: f64 = 2.0;
const LEAST_STAGE: f64 = 1e-12;
/// With this many rows for each column, few columns enter only to leave again, and stages gain nothing.
const TALL: usize = 4;
/// A rare column hardly moves the objective, so a small gap can hide a large error in its coefficient. The rounds go on
/// until no coefficient alone would move by more than this share of its standard error, or for this many more.
const STANDARD_ERROR_SHARE: f64 = 0.002;
const MOST_REFINEMENTS: usize = 10;
/// On a path most values of α take one round, so a second would double the work.
const STANDARD_ERROR_SHARE_ON_PATH: f64 = 0.01;
/// Above this tolerance a fit is meant to be rough, and only its gap counts.
const ROUGH_TOL: f64 = 1e-3;

/// The share of its standard error by which a coefficient may be off, with `remaining` values of α to fit.
pub(crate) fn accuracy(tol: f64, remaining: usize) -> f64 {
    match remaining {
        _ if tol > ROUGH_TOL => f64::INFINITY,
        1 => STANDARD_ERROR_SHARE,
        _ => STANDARD_ERROR_SHARE_ON_PATH,
    }
}

/// A current point with its working set, and a way to improve it.
pub(crate) trait InnerStep {
    /// The most rounds of a stage.
    const STAGE_ROUNDS: usize;

    /// The totals of the rows, and the number of columns.
    fn size(&self) -> (&Totals, usize);

    /// Confines the steps to the unpenalised part. Returns whether it needs any.
    fn begin_null_fit(&mut self) -> bool;

    /// Lifts that again, and returns `alpha_max`.
    fn end_null_fit(&mut self) -> Result<f64, Error>;

    /// As in [`PathSolver`].
    fn total_curvature(&self) -> f64;

    /// Takes this α without moving, and returns the objective.
    fn objective_at(&mut self, alpha: f64) -> f64;

    /// Moves to these coefficients, unless they are worse than `objective`. Returns whether it did.
    fn try_terms(&mut self, terms: Vec<Term>, objective: f64) -> Result<bool, Error>;

    /// The α of the stage that follows the one `reached`.
    fn next_stage(&self, reached: f64, alpha_max: f64) -> f64;

    /// Prepares the rounds at this α. `remaining` counts the values still to come, with this one.
    fn move_on(&mut self, alpha: f64, remaining: usize) -> Result<(), Error>;

    /// Bounds the error of the current point.
    fn assess(&mut self, gains: &Gains) -> Result<Optimality, Error>;

    /// Whether the coefficients of the point that was assessed have the [`accuracy`].
    fn is_accurate(&mut self, at: &Optimality, tol: f64) -> bool;

    /// Takes one round from there. Returns whether it was cut short, since another method would be faster.
    fn step(&mut self, at: &Optimality, gains: &Gains) -> Result<bool, Error>;

    fn fit(&self, at: &Optimality) -> Fit;

    /// Whether the point shows that the loss has no least value.
    fn is_unbounded(&self, _tol: f64) -> bool {
        false
    }

    /// As in [`PathSolver`].
    fn predictors(&self) -> Option<&[f64]> {
        None
    }
}

/// Runs a named method at one α, from the point of the default one and to its gap.
pub(crate) type Named<'a, M> = Box<dyn Fn(&mut M, f64) -> Result<Fit, Error> + 'a>;

pub(crate) struct Outer<'a, M> {
    pub(crate) inner: M,
    /// It takes the place of the rounds.
    pub(crate) named: Option<Named<'a, M>>,
    settings: Settings,
    limits: &'a Limits<'a>,
    alpha_max: f64,
    /// The α whose solution the point was last near.
    reached: f64,
    /// The fit of the unpenalised part, while the point is still there.
    null: Option<Fit>,
}

impl<'a, M: InnerStep> Outer<'a, M> {
    pub(crate) fn new(inner: M, settings: Settings, limits: &'a Limits<'a>) -> Result<Self, Error> {
        let mut this =
            Self { inner, named: None, settings, limits, alpha_max: f64::NAN, reached: f64::NAN, null: None };
        if this.inner.begin_null_fit() {
            this.null = Some(this.rounds(NULL_TOL, 0..usize::MAX)?);
        }
        let alpha_max = this.inner.end_null_fit()?;
        Ok(Self { alpha_max, reached: alpha_max, ..this })
    }

    /// Takes some of these rounds, until the gap is at most `tol` and the coefficients are accurate.
    fn rounds(&mut self, tol: f64, rounds: Range<usize>) -> Result<Fit, Error> {
        let (inner, mut gains, mut round) = (&mut self.inner, Gains::new(tol), rounds.start);
        let (mut best, mut cut_short, mut refinements) = (None::<Fit>, false, 0);
        loop {
            let at = inner.assess(&gains)?;
            let Optimality { objective, gap, violation, .. } = at;
            tracing::debug!(round, objective, gap);
            let mut progress = Progress::default();
            (progress.iteration, progress.error, progress.objective) = (round, Some(gap), Some(objective));
            self.limits.report(progress);

            let has_stalled = gains.note(round, objective, violation, cut_short);
            refinements += usize::from(gap <= tol || refinements > 0);
            let may_refine =
                refinements <= MOST_REFINEMENTS && !gains.is_stuck && gap > 0.0 && tol <= ROUGH_TOL;
            let ending = match () {
                () if gap <= tol && (!may_refine || inner.is_accurate(&at, tol)) => Some(Status::Solved),
                () if inner.is_unbounded(tol) => Some(Status::Unbounded),
                () if let Some(status) = self.limits.halted() => Some(status),
                () if !objective.is_finite() => Some(Status::Diverged),
                () if round >= rounds.end => Some(Status::MaxIterations),
                () => has_stalled.then_some(Status::Stalled),
            };
            // A point that was solved stays the best until another is.
            best.take_if(|best| {
                gap <= tol || (best.gap > tol && (objective <= best.objective || gap < 0.5 * best.gap))
            });
            if let Some(status) = ending {
                let fit = best.filter(|_| status != Status::Unbounded).unwrap_or_else(|| inner.fit(&at));
                return Ok(Fit {
                    status: if fit.gap <= tol { Status::Solved } else { status },
                    iterations: round,
                    ..fit
                });
            }
            if best.is_none() && violation.is_finite() {
                best = Some(inner.fit(&at));
            }
            (cut_short, round) = (inner.step(&at, &gains)?, round + 1);
        }
    }

    /// The fit of the unpenalised part, if that is the answer at `alpha`.
    fn null_fit(&mut self, alpha: f64) -> Option<Fit> {
        let is_answer = |null: &mut Fit| {
            null.status == Status::Unbounded || (alpha >= self.alpha_max && null.gap <= self.settings.tol)
        };
        let null = self.null.take_if(is_answer)?;
        let status = if null.status == Status::Unbounded { null.status } else { Status::Solved };
        let objective = self.inner.objective_at(alpha);
        Some(self.null.insert(Fit { alpha, objective, status, iterations: 0, ..null }).clone())
    }

    fn descend(&mut self, alpha: f64, remaining: usize) -> Result<Fit, Error> {
        self.null = None;
        if let Some(named) = &self.named {
            return named(&mut self.inner, alpha);
        }
        let ((totals, cols), most, mut round) = (self.inner.size(), self.settings.max_iter, 0);
        let has_stages = totals.live_rows < TALL * cols && self.alpha_max.is_finite() && alpha > 0.0;
        while has_stages
            && let stage = self.inner.next_stage(self.reached, self.alpha_max)
            && stage > (NEAR_STAGE * alpha).max(LEAST_STAGE * self.alpha_max)
            && self.limits.halted().is_none()
        {
            self.inner.move_on(stage, remaining)?;
            self.reached = stage;
            round =
                self.rounds(STAGE_TOL, round..most.min(round.saturating_add(M::STAGE_ROUNDS)))?.iterations;
        }
        self.inner.move_on(alpha, remaining)?;
        self.reached = alpha;
        self.rounds(self.settings.tol, round..most)
    }
}

impl<M: InnerStep> PathSolver for Outer<'_, M> {
    fn alpha_max(&self) -> f64 {
        self.alpha_max
    }

    fn total_curvature(&self) -> f64 {
        self.inner.total_curvature()
    }

    fn start_from(&mut self, terms: Vec<Term>, alpha: f64) -> Result<(), Error> {
        let objective = self.inner.objective_at(alpha);
        let is_unbounded = self.null.as_ref().is_some_and(|null| null.status == Status::Unbounded);
        if !is_unbounded && self.inner.try_terms(terms, objective)? {
            (self.null, self.reached) = (None, alpha);
        }
        Ok(())
    }

    fn solve(&mut self, alpha: f64, remaining: usize) -> Result<Fit, Error> {
        let _span = tracing::debug_span!("lasso", alpha).entered();
        let fit = self.null_fit(alpha).map_or_else(|| self.descend(alpha, remaining), Ok)?;
        Ok(Fit { alpha_max: self.alpha_max, ..fit })
    }

    fn predictors(&self) -> Option<&[f64]> {
        self.inner.predictors()
    }
}
