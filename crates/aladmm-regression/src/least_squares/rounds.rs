//! The default method. Each round reads the matrix at most once, which gives the gap and the columns that want to
//! enter, and then solves on a working set.

use aladmm_solver::{Limits, Settings, Status};

use super::correction::Corrector;
use super::gap::{Certificate, certify};
use super::iterate::Iterate;
use super::strategy::Strategy;
use crate::design::Term;
use crate::error::Error;
use crate::fit::Fit;
use crate::path::{LEAST_STAGE, NULL_TOL, PathSolver, STAGE_TOL};
use crate::progress::{Gains, report};

/// The ratio of one stage on the way to a small α to the next. One within this factor of α is left out.
const STAGE_RATIO: f64 = 0.1;
const NEAR_STAGE: f64 = 3.0;
/// A rough Gram matrix that leaves this share of the violation is too rough.
const TOO_ROUGH: f64 = 0.1;

pub(crate) struct LeastSquares<'a> {
    pub(super) point: Iterate<'a>,
    corrector: Corrector<'a>,
    strategy: Strategy<'a>,
    pub(super) settings: Settings,
    pub(super) limits: &'a Limits<'a>,
    alpha_max: f64,
    /// The least α that the point has been near the solution of.
    reached: f64,
}

impl<'a> LeastSquares<'a> {
    /// Fits the unpenalised columns, and reads `alpha_max` off their residual.
    pub(crate) fn new(point: Iterate<'a>, settings: Settings, limits: &'a Limits<'a>) -> Result<Self, Error> {
        let (corrector, strategy) = (Corrector::new(settings, limits), Strategy::new(settings, limits));
        let mut this = Self {
            point,
            corrector,
            strategy,
            settings,
            limits,
            alpha_max: f64::NAN,
            reached: f64::INFINITY,
        };
        let weights = this.point.penalty().weights;
        if weights.contains(&0.0) {
            this.rounds(f64::INFINITY, NULL_TOL, 0..usize::MAX)?;
        }
        // What is left of an unpenalised column's correlation is rounding.
        this.point.set_alpha(0.0);
        this.point.set.admit((0..weights.len()).filter(|&j| weights[j] == 0.0).collect());
        let largest = this.point.set.pool.violators(0.0).score;
        this.alpha_max = if largest > 0.0 { largest / this.point.penalty().l1_ratio } else { 0.0 };
        Ok(this)
    }

    pub(super) fn certify(&mut self, tol: f64, at_rounding: bool) -> Result<Certificate, Error> {
        certify(&mut self.point, &mut self.corrector, tol, at_rounding)
    }

    /// Takes some of these rounds, until the gap is at most `tol`.
    fn rounds(&mut self, alpha: f64, tol: f64, rounds: std::ops::Range<usize>) -> Result<Fit, Error> {
        self.point.set_alpha(alpha);
        self.strategy.newton_rounds = 0;
        let (mut gains, mut best, mut cut_short, mut round) =
            (Gains::new(tol), None::<Fit>, false, rounds.start);
        loop {
            let at = self.certify(tol, gains.is_at_rounding())?;
            let Certificate { objective, gap, violation, .. } = at;
            report(self.limits, round, objective, gap);
            if gap <= tol {
                drop(best);
                return Ok(at.fit(&self.point, self.alpha_max, Status::Solved, round));
            }
            gains.note(objective, violation, cut_short);
            best.take_if(|best| objective <= best.objective || gap < 0.5 * best.gap);
            let best =
                best.get_or_insert_with(|| at.fit(&self.point, self.alpha_max, Status::Stalled, round));
            if let Some(status) = self.limits.halted().or(gains.ending(objective, round >= rounds.end)) {
                return Ok(Fit { status, iterations: round, ..best.clone() });
            }
            round += 1;
            if self.corrector.take_step(&mut self.point, tol * objective)? {
                continue;
            }
            cut_short = self.strategy.descend(&mut self.point, &at, tol, gains.is_stuck())?;
            if gains.is_stuck() || !self.point.evaluate_by_gram(tol) {
                self.point.evaluate()?;
            }
            let set = &self.point.set;
            self.strategy.needs_digits |=
                set.held.in_gram(true) > 0 && set.problem.largest_violation() > TOO_ROUGH * violation;
        }
    }
}

impl PathSolver for LeastSquares<'_> {
    fn alpha_max(&self) -> f64 {
        self.alpha_max
    }

    fn total_curvature(&self) -> f64 {
        self.point.penalty().trace(&self.point.set.pool.norms)
    }

    fn start_from(&mut self, terms: Vec<Term>, alpha: f64) -> Result<(), Error> {
        self.point.set_alpha(alpha);
        let (old_terms, old_objective) = (self.point.set.terms(), self.point.objective());
        self.point.move_to(terms)?;
        if !(self.point.objective() < old_objective) {
            return self.point.move_to(old_terms);
        }
        self.reached = alpha;
        Ok(())
    }

    fn solve(&mut self, alpha: f64, remaining: usize) -> Result<Fit, Error> {
        let _span = tracing::debug_span!("lasso", alpha).entered();
        self.strategy.remaining = remaining;
        // The wider the data, the sooner the support nears the rows in number. On tall data it never does.
        let (rows, cols, most) = (self.point.totals.live_rows, self.point.cols(), self.settings.max_iter);
        let (mut stage, mut round) = (if cols >= 4 * rows { 1e-2 } else { 1e-3 } * self.alpha_max, 0);
        let has_stages = rows < 2 * cols && self.point.penalty().l1_ratio > 0.0 && alpha > 0.0;
        while has_stages && stage > (NEAR_STAGE * alpha).max(LEAST_STAGE * self.alpha_max) {
            if NEAR_STAGE * stage < self.reached {
                round = self.rounds(stage, STAGE_TOL, round..most)?.iterations;
            }
            stage *= STAGE_RATIO;
        }
        self.reached = self.reached.min(alpha);
        self.rounds(alpha, self.settings.tol, round..most)
    }
}
