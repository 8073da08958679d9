//! The default method. Each round reads the matrix once, which gives the gap and the columns that want to enter, and
//! then solves on a working set.

use aladmm_linop::vector::norm;
use aladmm_solver::{Progress, Status};

use super::Fit;
use super::gap::Verdict;
use super::inner::{Goal, sweep_to_goal};
use super::state::State;
use super::working_set::Held;
use crate::Error;

/// Rounds without progress after which rounding is taken to be the cause.
const PATIENCE: usize = 6;
/// The sweeps that an easy problem takes.
const USUAL_SWEEPS: f64 = 25.0;
/// How far the violations can fall before the rounding of the compact copy shows.
const COMPACT_DEPTH: f64 = 1e-4;

/// Tells when the rounds have stopped gaining.
struct Gains {
    objective: f64,
    violation: f64,
    idle_rounds: usize,
}

impl Gains {
    fn note(&mut self, verdict: &Verdict, tol: f64) {
        let gained = verdict.objective < self.objective - (1e-3 * tol).max(1e-14) * verdict.size
            || verdict.violation < 0.5 * self.violation;
        self.idle_rounds = if gained { 0 } else { self.idle_rounds + 1 };
        if gained {
            (self.objective, self.violation) = (self.objective.min(verdict.objective), verdict.violation);
        }
    }
}

impl State<'_> {
    /// Solves at `alpha` from the current point. `remaining` counts the values of α still to come, with this one.
    pub(super) fn solve(&mut self, alpha: f64, remaining: usize) -> Result<Fit, Error> {
        self.set_alpha(alpha);
        let tol = self.settings.tol;
        let mut gains = Gains { objective: f64::INFINITY, violation: f64::INFINITY, idle_rounds: 0 };
        let (mut best, mut round, mut cut_short) = (None::<Fit>, 0, false);
        loop {
            let verdict = self.judge(gains.idle_rounds > 0)?;
            let Verdict { objective, gap, .. } = verdict;
            tracing::debug!(round, alpha, objective, gap, working_set = self.set.columns.len());
            let mut progress = Progress::default();
            (progress.iteration, progress.error, progress.objective) = (round, Some(gap), Some(objective));
            self.watch.report(progress);
            if gap <= tol {
                return Ok(self.fit(verdict, Status::Solved, round));
            }
            let was_idle = gains.idle_rounds;
            gains.note(&verdict, tol);
            if cut_short {
                gains.idle_rounds = gains.idle_rounds.min(was_idle);
            }
            let ending = self.watch.halted().or(match () {
                () if !objective.is_finite() => Some(Status::Diverged),
                () if round >= self.settings.max_iter => Some(Status::MaxIterations),
                () => (gains.idle_rounds >= PATIENCE).then_some(Status::Stalled),
            });
            if best.as_ref().is_none_or(|best| objective <= best.objective || gap < 0.5 * best.gap) {
                // Dropping the old one first keeps one copy in memory.
                drop(best.take());
                best = Some(self.fit(verdict, Status::Stalled, round));
            }
            if let Some(status) = ending
                && let Some(best) = best
            {
                return Ok(Fit { status, iterations: round, ..best });
            }
            cut_short = self.round(&verdict, remaining, gains.idle_rounds > 0)?;
            round += 1;
        }
    }

    /// Renews the working set, solves on it and evaluates. Returns whether the solve ran out of sweeps.
    fn round(&mut self, verdict: &Verdict, remaining: usize, is_stuck: bool) -> Result<bool, Error> {
        let left_violators = self.renew(remaining);
        let as_gram = self.prefers_gram(remaining, is_stuck);
        if !self.set.hold(as_gram, &mut *self.source, &self.summary.norms, self.watch)? {
            return Ok(false);
        }
        let fine = self.fine_goal(verdict);
        // While columns are still entering, accuracy is worth only as much time as another round would take.
        let rough = match left_violators {
            true => 0.1 * verdict.outside,
            false => 0.01 * verdict.outside,
        };
        let (rank, threads) = (self.summary.live_rows, self.settings.threads);
        let mut cut_short = false;
        match &mut self.set.held {
            Held::Gram(gram) => {
                let goal = if left_violators { fine.max(0.1 * rough) } else { fine };
                gram.solve(&mut self.set.problem, goal, rank, threads, self.watch)
            }
            Held::Compact(_) => cut_short = self.sweep(fine, rough.max(fine), left_violators)?,
        }
        if is_stuck || !self.evaluate_by_gram() {
            self.evaluate()?;
        }
        Ok(cut_short)
    }

    /// Returns whether violators were left outside.
    fn renew(&mut self, remaining: usize) -> bool {
        if self.set.is_whole {
            return false;
        }
        let (cols, rows, all) = (self.summary.norms.len(), self.summary.live_rows, self.source.costs(None));
        let is_tall = cols <= rows && self.set.can_factor(cols, &self.settings);
        let all_enter =
            self.penalty.l1 == 0.0 && !self.penalty.positive && (is_tall || self.penalty.l2 > 0.0);
        if all_enter
            || (is_tall && self.alpha.is_finite() && all.gram <= all.read * (6 + 2 * remaining) as f64)
        {
            self.admit_all();
            return false;
        }
        let support = self.set.support();
        let first = if all.sweep.is_finite() { (cols / 16).clamp(32, (rows / 4).max(32)) } else { 256 };
        // Without an ℓ2 term there is a solution with no more nonzeros than rows.
        let room = if self.penalty.l2 > 0.0 { cols } else { rows.saturating_sub(support).max(support / 4) };
        let margin = 1e-9 * self.squares.sqrt();
        self.set.renew(&self.penalty, &mut self.summary, support.min(room).max(first), margin)
    }

    /// Rough nanoseconds to extend the Gram matrix to the working set and factorise it.
    fn gram_price(&self) -> f64 {
        let count = self.set.columns.len() as f64;
        let known = if let Held::Gram(gram) = &self.set.held { gram.len() as f64 / count } else { 0.0 };
        (1.0 - known * known) * (self.source.costs(Some(&self.set.columns)).gram + count.powi(3) / 60.0)
    }

    /// Renting before buying: sweeps go on until they have cost as much as the Gram matrix would.
    fn prefers_gram(&self, remaining: usize, is_stuck: bool) -> bool {
        let sweep = self.source.costs(Some(&self.set.columns)).sweep;
        let expected = self.swept + USUAL_SWEEPS * sweep * remaining.min(8) as f64;
        let is_worth_it = is_stuck || self.set.columns.is_empty() || self.gram_price() <= expected;
        sweep.is_infinite() || (is_worth_it && self.set.can_factor(self.set.columns.len(), &self.settings))
    }

    /// The violation at which the gap should meet the tolerance.
    fn fine_goal(&self, verdict: &Verdict) -> f64 {
        let problem = &self.set.problem;
        let least =
            |weights: &[f64]| weights.iter().copied().filter(|w| *w > 0.0).reduce(f64::min).unwrap_or(0.0);
        let allowed = self.settings.tol * verdict.size;
        let penalty = problem.penalty();
        let by_l1 = least(&problem.l1) * allowed / if penalty > 0.0 { penalty } else { verdict.size };
        let by_l2 = (least(&problem.l2) * allowed / problem.values.len() as f64).sqrt();
        let rounding = 0.25 * f64::EPSILON * (self.squares.sqrt() + norm(&problem.values));
        (0.3 * by_l1.max(by_l2)).min(0.2 * verdict.violation).max(rounding)
    }

    /// Solves on the compact copy, with exact correlations now and then. Returns whether it ran out of sweeps.
    fn sweep(&mut self, fine: f64, rough: f64, left_violators: bool) -> Result<bool, Error> {
        let (own, pass) = (self.source.costs(Some(&self.set.columns)), self.source.costs(None).read);
        let free = if left_violators { 0.0 } else { pass / own.sweep };
        let mut free = free as usize;
        loop {
            let Held::Compact(copy) = &self.set.held else { return Ok(false) };
            let depth = COMPACT_DEPTH * self.set.problem.largest_violation();
            let until_gram = match self.set.can_factor(self.set.columns.len(), &self.settings) {
                true => (self.gram_price() - self.swept) / own.sweep,
                false => f64::INFINITY,
            };
            let limit = until_gram.clamp(USUAL_SWEEPS, 2000.0) as usize;
            let goal = Goal { fine: fine.max(depth), rough: rough.max(depth), free, limit };
            let sweeps = sweep_to_goal(copy, self.summary.rows, &mut self.set.problem, goal, self.watch);
            self.swept += sweeps as f64 * own.sweep;
            free = free.saturating_sub(sweeps);
            let is_done = fine >= depth || (rough >= depth && free == 0) || self.watch.halted().is_some();
            if is_done || sweeps >= limit || 2.0 * own.read > pass {
                return Ok(sweeps >= limit);
            }
            self.evaluate_members()?;
            if !(COMPACT_DEPTH * self.set.problem.largest_violation() < 0.1 * depth) {
                return Ok(false);
            }
        }
    }
}
