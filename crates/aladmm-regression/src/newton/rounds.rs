//! The rounds at each α, and the way from one α to the next.

use std::ops::Range;

use aladmm_solver::{Limits, Settings, Status};

use super::iterate::{Iterate, Problem};
use super::source::Source;
use super::strategy::{Certificate, Strategy};
use crate::design::Term;
use crate::error::Error;
use crate::fit::Fit;
use crate::path::{LEAST_STAGE, NULL_TOL, PathSolver, STAGE_TOL};
use crate::penalty::Scalar;
use crate::progress::{Gains, report};

/// The ratio of one stage on the way to a small α to the next, and the most rounds of each.
const STAGE_RATIO: f64 = 0.25;
const STAGE_ROUNDS: usize = 3;
/// With this many rows for each column, few columns enter only to leave again, and stages gain nothing.
const TALL: usize = 4;
/// The line through two solutions is trusted for this many times their distance.
const LONGEST_REACH: f64 = 2.0;

pub(crate) struct Newton<'a, S> {
    pub(super) point: Iterate<'a, S>,
    pub(super) strategy: Strategy,
    pub(super) settings: Settings,
    pub(super) limits: &'a Limits<'a>,
    pub(super) alpha_max: f64,
    /// The values of α of the point and of the one before it, as far as they were near their solutions.
    reached: [f64; 2],
    /// The fit of the unpenalised part, while the point is still there.
    null: Option<Fit>,
}

impl<'a, S: Source> Newton<'a, S> {
    /// Fits the unpenalised part, and reads `alpha_max` off its dual point.
    pub(crate) fn new(
        source: S,
        problem: Problem<'a>,
        settings: Settings,
        limits: &'a Limits<'a>,
    ) -> Result<Self, Error> {
        let (point, reached) = (Iterate::new(source, problem, settings, limits)?, [f64::INFINITY; 2]);
        let mut this = Self {
            point,
            strategy: Strategy::default(),
            settings,
            limits,
            alpha_max: f64::NAN,
            reached,
            null: None,
        };
        let members = &mut this.point.members;
        for block in members.blocks.iter_mut().filter(|block| block.is_penalised()) {
            block.penalty = Box::new(Scalar::fixed(members.values[block.entries.start]));
        }
        this.strategy.remaining = 1;
        this.null = Some(this.rounds(NULL_TOL, 0..usize::MAX)?);
        let Iterate { source, members, outside, loss, l1_ratio, .. } = &mut this.point;
        members.blocks.iter_mut().for_each(|block| block.penalty = outside.penalty.of_block(block.id));
        if source.dual().length == 0.0 {
            // The start was a perfect fit, or the limits came before any step.
            source.begin_step(Vec::new());
            *loss = source.advance(0.0, &|| members.nonzeros())?;
        }
        let own = source.correlate(&members.slots);
        let largest = outside.look(source, members, &own, 0.0);
        let largest = members.blocks.iter().map(|block| block.score).fold(largest, f64::max);
        this.alpha_max = if largest > 0.0 { largest / *l1_ratio } else { 0.0 };
        (this.reached[0], this.strategy.first_step) = (this.alpha_max, f64::INFINITY);
        Ok(this)
    }

    /// Takes some of these rounds, until the gap is at most `tol`.
    fn rounds(&mut self, tol: f64, rounds: Range<usize>) -> Result<Fit, Error> {
        let (mut gains, mut at, mut round) = (Gains::new(tol), Certificate::NONE, rounds.start);
        let (point, mut least) = (&mut self.point, f64::INFINITY);
        loop {
            let objective = point.objective();
            // The objective only falls, so an earlier gap still holds.
            least = least.min(at.gap);
            let gap = point.rounding().widen(least, objective).1;
            report(self.limits, round, objective, gap);
            let ending = match () {
                () if gap <= tol && (round > rounds.start || objective == 0.0) => Some(Status::Solved),
                () if point.is_separable(tol) => Some(Status::Unbounded),
                () => self.limits.halted().or(gains.ending(objective, round >= rounds.end)),
            };
            if let Some(status) = ending {
                return Ok(point.fit([least, at.violations[1]], self.alpha_max, status, round));
            }
            self.strategy.is_first = round == rounds.start;
            at = self.strategy.round(point, tol, &at, gains.is_stuck())?;
            gains.note(point.objective(), at.violations[0], at.is_cut_short);
            round += 1;
        }
    }

    /// The fit of the unpenalised part, if that is the answer at `alpha`.
    pub(super) fn null_fit(&mut self, alpha: f64) -> Option<Fit> {
        let is_answer = |null: &Fit| {
            null.status == Status::Unbounded || (alpha >= self.alpha_max && null.gap <= self.settings.tol)
        };
        let null = self.null.take().filter(is_answer)?;
        self.point.alpha = alpha;
        let status = if null.status == Status::Unbounded { null.status } else { Status::Solved };
        let (alpha_max, objective) = (self.alpha_max, self.point.objective());
        Some(self.null.insert(Fit { alpha, alpha_max, objective, status, iterations: 0, ..null }).clone())
    }

    /// Moves on to `alpha`, along the line through the last two solutions over its logarithm.
    fn move_on(&mut self, alpha: f64) -> Result<(), Error> {
        let [last, before] = self.reached;
        let factor = (alpha / last).ln() / (last / before).ln();
        (self.point.alpha, self.reached) = (alpha, [alpha, last]);
        self.point.extrapolate(if (0.0..=LONGEST_REACH).contains(&factor) { factor } else { 0.0 })
    }
}

impl<S: Source> PathSolver for Newton<'_, S> {
    fn alpha_max(&self) -> f64 {
        self.alpha_max
    }

    fn total_curvature(&self) -> f64 {
        self.point.trace * self.point.source.total_curvature() / self.point.members.shape.classes as f64
    }

    fn start_from(&mut self, terms: Vec<Term>, alpha: f64) -> Result<(), Error> {
        self.point.alpha = alpha;
        let is_unbounded = self.null.as_ref().is_some_and(|null| null.status == Status::Unbounded);
        if !is_unbounded && self.point.try_terms(terms)? {
            (self.null, self.reached, self.strategy.due) = (None, [alpha, f64::INFINITY], 1);
        }
        Ok(())
    }

    fn solve(&mut self, alpha: f64, remaining: usize) -> Result<Fit, Error> {
        let _span = tracing::debug_span!("newton", alpha).entered();
        if let Some(fit) = self.null_fit(alpha) {
            return Ok(fit);
        }
        let (Iterate { totals, members, l1_ratio, .. }, most, mut round) =
            (&self.point, self.settings.max_iter, 0);
        let has_stages = totals.live_rows < TALL * members.shape.cols && *l1_ratio > 0.0 && alpha > 0.0;
        self.strategy.remaining = remaining;
        while has_stages
            && STAGE_RATIO * self.reached[0] > (2.0 * alpha).max(LEAST_STAGE * self.alpha_max)
            && self.limits.halted().is_none()
        {
            self.move_on(STAGE_RATIO * self.reached[0])?;
            round = self.rounds(STAGE_TOL, round..most.min(round + STAGE_ROUNDS))?.iterations;
        }
        self.move_on(alpha)?;
        self.rounds(self.settings.tol, round..most)
    }

    fn predictors(&self) -> Option<&[f64]> {
        self.point.source.predictors()
    }
}
