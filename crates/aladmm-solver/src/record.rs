//! The course of one solve's error: the best point, when to look for a certificate, and when to give up.

use aladmm_vi::{Assessment, Point};

/// An error that stops falling below this is put down to rounding.
const ROUNDING_ERROR: f64 = 1e-9;
/// The fewest steps without progress after which a solve has stalled.
const PATIENCE: usize = 1000;
/// An objective that grows by this factor between two checks may be running away.
const LEAP: f64 = 30.0;

pub(crate) struct Record {
    pub(crate) latest: Option<Assessment>,
    best: Option<(Assessment, Point)>,
    /// The error at the last clear gain, and its step.
    milestone: (f64, usize),
    /// The least error at the last look for a certificate, and the step of the next.
    next_look: (f64, usize),
    has_leapt: bool,
}

impl Record {
    pub(crate) fn new() -> Self {
        Self {
            latest: None,
            best: None,
            milestone: (f64::INFINITY, 0),
            next_look: (f64::INFINITY, 25),
            has_leapt: false,
        }
    }

    /// Notes an assessment. `point` is given if it is worth a copy when it is the best so far.
    pub(crate) fn note(&mut self, assessment: Assessment, iteration: usize, point: Option<&Point>) {
        self.has_leapt = self.latest.replace(assessment).is_some_and(|earlier| {
            assessment.error > 0.1 && assessment.objective.abs() > LEAP * earlier.objective.abs()
        });
        if assessment.error < 0.9 * self.milestone.0 {
            self.milestone = (assessment.error, iteration);
        }
        let Some(point) = point.filter(|_| !assessment.error.is_nan()) else { return };
        match &mut self.best {
            Some((best, _)) if best.error < assessment.error => {}
            Some((best, kept)) => {
                *best = assessment;
                kept.x.copy_from_slice(&point.x);
                kept.y.copy_from_slice(&point.y);
                kept.multiplier.copy_from_slice(&point.multiplier);
            }
            None => self.best = Some((assessment, point.clone())),
        }
    }

    /// The best point that was kept, if it beats the latest.
    pub(crate) fn take_better(&mut self) -> Option<(Assessment, Point)> {
        self.best.take().filter(|(best, _)| !self.latest.is_some_and(|latest| latest.error <= best.error))
    }

    /// Whether the error has stopped falling for good. `at_rest` says whether the steps have shrunk to rounding.
    pub(crate) fn has_stalled(&self, iteration: usize, at_rest: impl FnOnce() -> bool) -> bool {
        let (error, since) = self.milestone;
        iteration - since >= PATIENCE.max(since) && (error < ROUNDING_ERROR || at_rest())
    }

    /// Whether the point that was last judged may lie far out on a ray. It is true only once for each.
    pub(crate) fn suspects_flight(&mut self) -> bool {
        std::mem::take(&mut self.has_leapt)
    }

    /// Whether the step after this one should be searched for a certificate, which is when progress is slow.
    pub(crate) fn suspects_drift(&mut self, iteration: usize) -> bool {
        let (earlier_error, due) = self.next_look;
        if iteration < due {
            return false;
        }
        self.next_look = (self.milestone.0, iteration + (iteration / 4).max(25));
        !(self.milestone.0 < 0.5 * earlier_error)
    }
}
