//! The course of one solve's error: the best point, and when to give up.

use aladmm_linop::vector::norm;
use aladmm_vi::{Assessment, Certificate, Point};

use crate::{Solution, StallMonitor, Status, Step};

/// An error that stops falling below this is put down to rounding.
const ROUNDING_ERROR: f64 = 1e-9;
/// A step below this share of the iterate changes only its last few bits.
const ROUNDING_STEP: f64 = 1e-14;
/// The fewest steps without progress after which a solve has stalled.
const PATIENCE: usize = 1000;
/// An error below this share of a running mean of the last ones, in which each has this weight, is still falling.
const STILL_FALLING: f64 = 0.5;
const MEAN_WEIGHT: f64 = 0.2;
/// The error swings with the penalty while the objective keeps improving, so an earlier point replaces the last one
/// only if its error is below this share.
const MUCH_BETTER: f64 = 0.2;

/// Why a solve ends.
pub(crate) enum Ending {
    Status(Status),
    /// There is no solution, and this proves it.
    Refuted(Certificate),
}

pub(crate) struct History {
    pub(crate) latest: Option<Assessment>,
    /// The error by which points are compared, of the latest.
    rank: f64,
    /// That running geometric mean.
    recent: f64,
    best: Option<(f64, Assessment, Point)>,
    monitor: StallMonitor,
}

impl Default for History {
    fn default() -> Self {
        Self { latest: None, rank: 0.0, recent: 0.0, best: None, monitor: StallMonitor::new(PATIENCE) }
    }
}

impl History {
    /// Notes an assessment with its `rank`. `point` is given if it is worth a copy when it is the best so far.
    pub(crate) fn note(
        &mut self,
        assessment: Assessment,
        rank: f64,
        iteration: usize,
        point: Option<&Point>,
    ) {
        let Assessment { objective, error, primal_residual, dual_residual, .. } = assessment;
        tracing::debug!(iteration, objective, error, primal_residual, dual_residual);
        (self.latest, self.rank) = (Some(assessment), rank);
        self.recent =
            if self.recent.is_normal() { self.recent * (rank / self.recent).powf(MEAN_WEIGHT) } else { rank };
        self.monitor.note(iteration, rank);
        let Some(point) = point.filter(|_| !rank.is_nan()) else { return };
        match &mut self.best {
            Some((least, ..)) if *least < rank => {}
            Some((least, best, kept)) => {
                (*least, *best) = (rank, assessment);
                kept.x.copy_from_slice(&point.x);
                kept.y.copy_from_slice(&point.y);
                kept.multiplier.copy_from_slice(&point.multiplier);
            }
            None => self.best = Some((rank, assessment, point.clone())),
        }
    }

    pub(crate) fn least_error(&self) -> f64 {
        self.best.as_ref().map_or(f64::INFINITY, |(rank, ..)| *rank)
    }

    /// Whether the best point's normwise error is at most `error`, or else its residuals are, as where the optimum is zero.
    pub(crate) fn best_is_within(&self, error: f64) -> bool {
        self.best
            .as_ref()
            .is_some_and(|(rank, own, _)| rank.min(own.primal_residual.max(own.dual_residual)) <= error)
    }

    pub(crate) fn best_point(&self) -> Option<&Point> {
        self.best.as_ref().map(|(_, _, point)| point)
    }

    /// The best point with its assessment, if its rank is below `error`.
    pub(crate) fn best_below(&self, error: f64) -> Option<(&Assessment, &Point)> {
        self.best
            .as_ref()
            .filter(|(rank, ..)| *rank < error)
            .map(|(_, assessment, point)| (assessment, point))
    }

    /// Whether the error has stopped falling for good: at the level of rounding, or at any level if the iterate is at
    /// rest or the problem `is_hard`.
    pub(crate) fn has_stalled(&self, iteration: usize, step: &Step<'_>, is_hard: bool) -> bool {
        let error = self.monitor.error();
        // An objective that is small against its terms keeps the error high when the residuals are only rounding.
        let residual = self.latest.filter(|latest| latest.primal_residual + latest.dual_residual > 0.0);
        let error =
            residual.map_or(error, |latest| error.min(latest.primal_residual.max(latest.dual_residual)));
        let still = |new: &[f64], old: &[f64]| {
            new.iter().zip(old).map(|(new, old)| (new - old).powi(2)).sum::<f64>().sqrt()
                <= ROUNDING_STEP * norm(new)
        };
        let is_at_rest =
            || still(&step.after.y, &step.before.y) && still(&step.after.multiplier, &step.before.multiplier);
        self.monitor.has_stalled_for_good(iteration)
            && !(self.rank < STILL_FALLING * self.recent)
            && (error < ROUNDING_ERROR || is_hard || is_at_rest())
    }

    /// The result, with the point `last` of the latest assessment, or with a much better one unless that ended the solve.
    pub(crate) fn conclude(self, ending: Ending, last: Point, iterations: usize) -> Solution {
        let (status, certificate) = match ending {
            Ending::Status(status) => (status, None),
            Ending::Refuted(proof @ Certificate::Infeasible { .. }) => (Status::Infeasible, Some(proof)),
            Ending::Refuted(proof) => (Status::Unbounded, Some(proof)),
        };
        let latest = self.latest.unwrap_or_else(unknown);
        let has_arrived = matches!(status, Status::Solved | Status::PaperStop);
        let better = self.best.filter(|(least, ..)| !has_arrived && !(MUCH_BETTER * self.rank <= *least));
        let (_, assessment, point) = better.unwrap_or((self.rank, latest, last));
        Solution { iterations, certificate, ..Solution::new(status, assessment, point) }
    }
}

/// The assessment of a point that cannot be checked.
pub(super) fn unknown() -> Assessment {
    let mut assessment = Assessment::from_gap(f64::NAN, f64::NAN);
    (assessment.primal_residual, assessment.dual_residual, assessment.gap) = (f64::NAN, f64::NAN, None);
    assessment
}
